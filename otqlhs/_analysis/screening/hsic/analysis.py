"""Indices and p-values of several inputs against one output."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from otqlhs._analysis.screening.hsic.gram import LARGEST_HELD_SIZE, Gram, check_square_cost
from otqlhs._analysis.screening.hsic.nulls import Null, PermutationNull
from otqlhs._analysis.screening.hsic.p_values import SharedTest
from otqlhs._analysis.screening.hsic.statistic import observed_indices
from otqlhs._common.arrays import Floats, Progress, ignore_progress
from otqlhs._common.progress import stage

OUTPUT = -1
# Takes an input's number or OUTPUT, and masses to use for a default bandwidth.
GramMaker = Callable[[int, Floats | None], Gram]


class Analysis:
    """A fixed problem. A constant input or output has index 0 and p-value 1."""

    def __init__(self, make_gram: GramMaker, weights: Floats, tests: list[Null]) -> None:
        self._make_gram, self._weights, self.tests = make_gram, weights, tests
        if not all(isinstance(test, PermutationNull) for test in tests):
            check_square_cost(len(weights))
        self.progress: Progress = ignore_progress
        self._inputs = [make_gram(index, None) for index in range(len(tests))]
        self._output = make_gram(OUTPUT, None)
        constant = self._output.is_constant_on(weights)
        self._varying = [not (constant or gram.is_constant_on(weights)) for gram in self._inputs]

    @cached_property
    def indices(self) -> Floats:
        """HSIC of each input with the output."""
        with self._metered([*self._inputs, self._output], 1):
            indices = observed_indices(self._inputs, self._output, self._weights)
        return np.where(self._varying, indices, 0)

    @cached_property
    def r2_indices(self) -> Floats:
        """HSIC divided by the geometric mean of each side's HSIC with itself."""
        roots = np.sqrt(self._weights)
        grams = [*self._inputs, self._output]
        with self._metered(grams, 3):
            *inputs, output = (gram.sums(self._weights, roots).squares for gram in grams)
        norms = np.sqrt(np.multiply(inputs, output))
        return np.divide(self.indices, norms, out=np.zeros_like(norms), where=norms > 0)

    @cached_property
    def gamma_p_values(self) -> Floats:
        """P-values of the gamma approximation."""
        p_values = np.ones(len(self._inputs))
        grams = [
            gram for _, shared in self._shared_tests for gram in (*shared.inputs, shared.output)
        ]
        with self._metered(grams, 4):
            for chosen, shared in self._shared_tests:
                p_values[chosen] = shared.gamma_p_values()
        return p_values

    @contextmanager
    def _metered(self, grams: list[Gram], passes: int) -> Iterator[None]:
        """Report the progress through the matrices that are too large to hold or to factor."""
        slow = {gram for gram in grams if gram.factor is None and gram.size > LARGEST_HELD_SIZE}
        done = 0.0

        def advance(share: float) -> None:
            nonlocal done
            done += share / (passes * len(slow))
            # Some tests take more passes, so the end is only approached.
            self.progress(done if done < 0.9 else 1 - 0.09 / done)

        for gram in slow:
            gram.on_chunk = advance
        try:
            yield
        finally:
            for gram in slow:
                gram.on_chunk = ignore_progress
        if slow:
            self.progress(1.0)

    def has_closed_moments(self, index: int) -> bool:
        """Tell whether an input's gamma test needs no simulation."""
        test = self.tests[index]
        return isinstance(test, PermutationNull) and test.has_closed_moments()

    def resampled_p_values(
        self, count: int, rng: np.random.Generator, progress: Progress
    ) -> Floats:
        """Return the p-values of ``count`` permutations or bootstrap draws."""
        p_values = np.ones(len(self._inputs))
        progress(0.0)
        for done, (chosen, shared) in enumerate(self._shared_tests):
            report = stage(progress, done, len(self._shared_tests))
            p_values[chosen] = shared.resampled_p_values(count, rng, report)
        progress(1.0)
        return p_values

    @cached_property
    def _shared_tests(self) -> list[tuple[list[int], SharedTest]]:
        members: dict[Null, list[int]] = {}
        for index in np.flatnonzero(self._varying).tolist():
            members.setdefault(self.tests[index], []).append(index)
        return [(chosen, self._shared_test(null, chosen)) for null, chosen in members.items()]

    def _shared_test(self, null: Null, chosen: list[int]) -> SharedTest:
        if not isinstance(null, PermutationNull):
            return SharedTest(null, [self._inputs[i] for i in chosen], self._output, self._weights)
        # A bandwidth that depended on the pairing would favour the observed one.
        inputs = [self._make_gram(index, null.input_masses) for index in chosen]
        return SharedTest(null, inputs, self._make_gram(OUTPUT, null.other_masses), self._weights)
