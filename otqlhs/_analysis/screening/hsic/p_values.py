"""The p-values of the inputs that share one test."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from otqlhs._analysis.screening.hsic.gram import LARGEST_HELD_SIZE, Gram
from otqlhs._analysis.screening.hsic.nulls import Null, PermutationNull
from otqlhs._analysis.screening.hsic.statistic import observed_indices
from otqlhs._analysis.screening.permutations import batches, p_values_of
from otqlhs._common.arrays import TOLERANCE, Floats, Progress, ignore_progress

_MOMENT_DRAWS = 1000
# Rows times statistics in a batch. It stays in cache, unless each batch must recompute a matrix.
_SMALL_BATCH, _LARGE_BATCH = 2**15, 2**19
_TYPICAL_RANK = 20


@dataclass(frozen=True)
class SharedTest:
    """Some inputs and the output, under the hypothesis that they are independent."""

    null: Null
    inputs: list[Gram]
    output: Gram
    weights: Floats

    def resampled_p_values(
        self, count: int, rng: np.random.Generator, progress: Progress
    ) -> Floats:
        """Return (1 + number of null statistics at least as large) / (count + 1)."""
        # Rounding must not turn a tie into evidence.
        noise = [1e-15 * gram.diagonal.max() * self.output.diagonal.max() for gram in self.inputs]
        thresholds = self._observed * (1 - TOLERANCE) - noise
        return p_values_of(thresholds, self._null_draws(count, rng, progress))

    def gamma_p_values(self) -> Floats:
        """Return the p-values of a gamma law with the null statistic's mean and variance."""
        mean, variance = self._null_moments()
        p_values = np.ones(len(self.inputs))
        spread = (mean > 0) & (variance > TOLERANCE * mean**2)
        rate = mean[spread] / variance[spread]
        observed = np.maximum(self._observed[spread], 0)
        p_values[spread] = special.gammaincc(rate * mean[spread], rate * observed)
        return p_values

    @cached_property
    def _observed(self) -> Floats:
        return observed_indices(self.inputs, self.output, self.weights)

    def _null_moments(self) -> Floats:
        if isinstance(self.null, PermutationNull) and self.null.has_closed_moments():
            return self.null.closed_moments(self.inputs, self.output, self.weights)
        moments = np.zeros((2, len(self.inputs)))
        # A fixed seed keeps these p-values a function of the data, like the closed form.
        for values in self._null_draws(_MOMENT_DRAWS, np.random.default_rng(0)):
            moments += np.stack([values, values**2]).sum(axis=2) / _MOMENT_DRAWS
        moments[1] -= moments[0] ** 2
        return moments

    def _null_draws(
        self, count: int, rng: np.random.Generator, progress: Progress = ignore_progress
    ) -> Iterator[Floats]:
        for batch in batches(count, self._batch_size(), progress):
            yield self.null.draw(self.inputs, self.output, batch, rng)

    def _batch_size(self) -> int:
        size = self.output.size
        if not isinstance(self.null, PermutationNull):
            return max(1, _LARGE_BATCH // size)
        factors = [gram.factor for gram in (self.output, *self.inputs)]
        rank = max((factor.shape[1] for factor in factors if factor is not None), default=1)
        recomputed = size > LARGEST_HELD_SIZE and any(factor is None for factor in factors)
        budget = _LARGE_BATCH if recomputed else _SMALL_BATCH
        return max(1, budget * _TYPICAL_RANK // (size * max(rank, _TYPICAL_RANK)))
