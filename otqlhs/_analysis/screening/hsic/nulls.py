"""Ways to draw the statistic as it would be if an input had no influence."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from otqlhs._analysis.screening.hsic.gram import Gram, MatrixSums
from otqlhs._analysis.screening.hsic.statistic import reordered_indices, signed_indices
from otqlhs._analysis.screening.permutations import Pairings
from otqlhs._common.arrays import ROUNDING, TOLERANCE, Floats
from otqlhs._designs.drawn.record import over_replications


@dataclass(frozen=True, eq=False)
class PermutationNull:
    """Pair the blocks again, within each replication. Each block keeps its own cell masses.

    ``conditioning`` belongs to the output, and multiplies the design's normalised weights.
    ``shares`` gives each row the total weight of its replication.
    """

    pairings: Pairings
    conditioning: Floats
    shares: Floats
    name: str

    @property
    def input_masses(self) -> Floats:
        """Those of the tested block, which stays in place."""
        return self.pairings.fixed_masses

    @property
    def other_masses(self) -> Floats:
        """Those of the other blocks, which move with the output."""
        return self.pairings.moved_masses

    def draw(
        self, inputs: Sequence[Gram], output: Gram, count: int, rng: np.random.Generator
    ) -> Floats:
        """Return ``count`` statistics for each input."""
        orders = self.pairings.draw(count, rng)
        weights = self.input_masses * self.other_masses[orders]
        weights *= self.shares / over_replications(np.add, weights, self.pairings.sizes)
        weights *= self.conditioning[orders]
        weights /= weights.sum(axis=1, keepdims=True)
        return reordered_indices(inputs, output, orders.T.copy(), weights.T.copy())

    def has_closed_moments(self) -> bool:
        """Tell whether all the weights sit on one side of a single free permutation."""
        one_sided = _is_flat(self.input_masses) or _is_flat(self.other_masses * self.conditioning)
        return one_sided and len(self.pairings.sizes) == 1 and len(self.input_masses) > 3

    def closed_moments(self, inputs: Sequence[Gram], output: Gram, weights: Floats) -> Floats:
        """Return the means, then the variances, of the statistics over all permutations."""
        ones = np.ones(output.size)
        weighted = (weights, weights)
        plain = (ones / output.size, ones)
        of_input, other = (plain, weighted) if _is_flat(self.input_masses) else (weighted, plain)
        second = output.sums(*other)
        return np.array([permutation_moments(g.sums(*of_input), second, g.size) for g in inputs]).T


@dataclass(frozen=True, eq=False)
class WildBootstrap:
    """Give random signs to the weighted, centred terms. It needs no knowledge of the design."""

    weights: Floats
    name = "wild bootstrap"

    def draw(
        self, inputs: Sequence[Gram], output: Gram, count: int, rng: np.random.Generator
    ) -> Floats:
        """Return ``count`` statistics for each input."""
        signs = rng.choice([-1.0, 1.0], size=(count, output.size)).T
        # A heavy point pulls both means towards itself, which shrinks its term by (1 - w)^2.
        signs /= np.maximum(1 - self.weights, TOLERANCE)[:, None] ** 2
        return np.array([signed_indices(gram, output, self.weights, signs) for gram in inputs])


Null = PermutationNull | WildBootstrap


def permutation_moments(first: MatrixSums, second: MatrixSums, size: int) -> tuple[float, float]:
    """Return the mean and variance of sum A[i, j] B[s(i), s(j)] over permutations s.

    The rows of A and of B must sum to zero.
    """
    n = float(size)

    def spread(matrix: MatrixSums) -> float:
        return (n - 1) * matrix.squares - matrix.trace**2

    def diagonal_excess(matrix: MatrixSums) -> float:
        expected = (n - 1) * (matrix.trace**2 + 2 * matrix.squares)
        return n * (n + 1) * matrix.diagonal_squares - expected

    variance = 2 * spread(first) * spread(second) / (n - 1)
    variance += diagonal_excess(first) * diagonal_excess(second) / (n * (n - 3))
    return first.trace * second.trace / (n - 1), variance / ((n + 1) * (n - 1) * (n - 2))


def _is_flat(masses: Floats) -> bool:
    return bool(np.ptp(masses) <= ROUNDING * masses.max())
