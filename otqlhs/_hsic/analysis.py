"""Indices and p-values of several inputs against one output."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import special

from otqlhs._common.arrays import Floats, Progress, ignore_progress
from otqlhs._hsic.gram import LARGEST_HELD_SIZE, Gram
from otqlhs._hsic.nulls import Null, Repairing
from otqlhs._hsic.statistic import reordered_indices

_MOMENT_DRAWS = 1000
# Rows times statistics in a batch. It stays in cache, unless each batch must recompute a matrix.
_SMALL_BATCH, _LARGE_BATCH = 2**15, 2**19
_TYPICAL_RANK = 20
_TIE_TOLERANCE = 1e-9


class Analysis:
    """A fixed problem. A constant input or output has index 0 and p-value 1."""

    def __init__(
        self, inputs: list[Gram], output: Gram, weights: Floats, tests: list[Null]
    ) -> None:
        self._inputs, self._output, self._weights, self.tests = inputs, output, weights, tests
        constant = output.is_constant_on(weights)
        self._varying = [
            index
            for index, gram in enumerate(inputs)
            if not (constant or gram.is_constant_on(weights))
        ]

    @cached_property
    def indices(self) -> Floats:
        """HSIC of each input with the output."""
        unmoved = np.arange(self._output.size)[:, None]
        found = reordered_indices(self._inputs, self._output, unmoved, self._weights[:, None])
        indices = np.zeros(len(self._inputs))
        indices[self._varying] = found[self._varying, 0]
        return indices

    @cached_property
    def r2_indices(self) -> Floats:
        """HSIC divided by the geometric mean of each side's HSIC with itself."""
        roots = np.sqrt(self._weights)
        grams = (*self._inputs, self._output)
        *inputs, output = (gram.moments(self._weights, roots).squares for gram in grams)
        norms = np.sqrt(np.multiply(inputs, output))
        return np.divide(self.indices, norms, out=np.zeros_like(norms), where=norms > 0)

    @cached_property
    def gamma_p_values(self) -> Floats:
        """P-values from a gamma law with the mean and variance of each test's null statistic."""
        moments = np.zeros((2, len(self._inputs)))
        simulated = [index for index in self._varying if not self.has_closed_moments(index)]
        # A fixed seed keeps these p-values a function of the data, like the closed form.
        for chosen, values in self._null_draws(simulated, _MOMENT_DRAWS, np.random.default_rng(0)):
            moments[:, chosen] += np.stack([values, values**2]).sum(axis=2) / _MOMENT_DRAWS
        moments[1] -= moments[0] ** 2
        p_values = np.ones(len(self._inputs))
        for index in self._varying:
            test, (mean, variance) = self.tests[index], moments[:, index]
            if isinstance(test, Repairing) and index not in simulated:
                mean, variance = test.closed_moments(
                    self._inputs[index], self._output, self._weights
                )
            if mean > 0 and variance > _TIE_TOLERANCE * mean**2:
                observed = max(self.indices[index], 0.0)
                p_values[index] = special.gammaincc(mean**2 / variance, observed * mean / variance)
        return p_values

    def has_closed_moments(self, index: int) -> bool:
        """Tell whether an input's gamma test needs no simulation."""
        test = self.tests[index]
        return isinstance(test, Repairing) and test.has_closed_moments()

    def resampled_p_values(
        self, count: int, rng: np.random.Generator, progress: Progress
    ) -> Floats:
        """Return (1 + number of null statistics at least as large) / (count + 1)."""
        # Rounding must not turn a tie into evidence.
        noise = [1e-15 * gram.diagonal.max() * self._output.diagonal.max() for gram in self._inputs]
        thresholds = self.indices * (1 - _TIE_TOLERANCE) - noise
        reached = np.full(len(self._inputs), count)
        reached[self._varying] = 0
        for chosen, values in self._null_draws(self._varying, count, rng, progress):
            reached[chosen] += (values >= thresholds[chosen, None]).sum(axis=1)
        progress(1.0)
        return (1 + reached) / (count + 1)

    def _null_draws(
        self,
        wanted: list[int],
        count: int,
        rng: np.random.Generator,
        progress: Progress = ignore_progress,
    ) -> Iterator[tuple[list[int], Floats]]:
        """Yield batches of null statistics, with the inputs that they belong to."""
        done = 0
        for test in dict.fromkeys(self.tests[index] for index in wanted):
            chosen = [index for index in wanted if self.tests[index] is test]
            grams = [self._inputs[index] for index in chosen]
            step = self._batch_size(test, grams)
            for start in range(0, count, step):
                progress(done / (count * len(wanted)))
                values = test.draw(grams, self._output, min(step, count - start), rng)
                done += values.size
                yield chosen, values

    def _batch_size(self, test: Null, grams: list[Gram]) -> int:
        size = self._output.size
        if not isinstance(test, Repairing):
            return max(1, _LARGE_BATCH // size)
        factors = [gram.factor for gram in (self._output, *grams)]
        rank = max((factor.shape[1] for factor in factors if factor is not None), default=1)
        recomputed = size > LARGEST_HELD_SIZE and any(factor is None for factor in factors)
        budget = _LARGE_BATCH if recomputed else _SMALL_BATCH
        return max(1, budget * _TYPICAL_RANK // (size * max(rank, _TYPICAL_RANK)))
