"""Array types, and the weighted summaries that several subpackages need."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Flags = NDArray[np.bool_]
Progress = Callable[[float], None]
# What keeps a 0 out of a divisor or a logarithm, and what a long sum loses to rounding.
TINY, ROUNDING = 1e-300, 1e-12
# Numbers that differ by under this share are the same, though they came by different routes.
TOLERANCE = 1e-9
# The nearest that a level comes to 0 or 1, where quantiles are infinite.
SMALLEST_LEVEL = 2.0**-53
_SOBOL_BITS = 30


def ignore_progress(_fraction: float) -> None:
    """Stand in where nobody follows the progress."""


def midpoints(count: int) -> Floats:
    """Return the middles of so many equal parts of [0, 1]."""
    return (np.arange(count) + 0.5) / count


def sobol_levels(width: int, count: int, rng: np.random.Generator) -> Floats:
    """Return scrambled Sobol' points, levels[point, axis], each in the middle of its grid step."""
    sobol = stats.qmc.Sobol(width, bits=_SOBOL_BITS, rng=rng)
    levels = sobol.random_base2((count - 1).bit_length())[:count]
    return np.asarray(levels + 2.0 ** -(_SOBOL_BITS + 1))


def effective_count(masses: Floats) -> float:
    """Return how many equal masses would give a mean the same variance (Kish 1965)."""
    return float(masses.sum() ** 2 / (masses**2).sum())


def weighted_mean(values: Floats, weights: Floats) -> Floats:
    """Average the rows. Unlike a BLAS product, the sum does not depend on the thread count."""
    return np.asarray(np.einsum("i,i...->...", weights, values) / weights.sum())


def mean_and_deviation(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return each column's mean and standard deviation, exactly 0 for a constant column."""
    # Working on [0, 1] keeps squares of huge or tiny units from overflowing or vanishing.
    lowest = points.min(axis=0)
    span = points.max(axis=0) - lowest
    reduced = (points - lowest) / np.where(span > 0, span, 1.0)
    mean = weighted_mean(reduced, weights)
    deviation = np.sqrt(weighted_mean((reduced - mean) ** 2, weights))
    return lowest + span * mean, span * deviation


def standardise(points: Floats, weights: Floats) -> Floats:
    """Give each column mean 0 and variance 1. A constant column becomes 0."""
    mean, deviation = mean_and_deviation(points, weights)
    return (points - mean) / np.where(deviation > 0, deviation, 1.0)


def standard_ranks(points: Floats) -> Floats:
    """Return each column's ranks, standardised. Ties share theirs."""
    return standardise(stats.rankdata(points, axis=0), np.ones(len(points)))


def normal_scores(points: Floats) -> Floats:
    """Return the normal quantiles of each column's ranks, standardised."""
    levels = (stats.rankdata(points, axis=0) - 0.5) / len(points)
    return standardise(special.ndtri(levels), np.ones(len(points)))


def weighted_quantiles(values: Floats, weights: Floats, probabilities: Floats) -> Floats:
    """Return each column's smallest values at which the weighted CDF reaches each probability."""
    columns = []
    for column in values.T:
        order = np.argsort(column)
        reached = np.cumsum(weights[order])[:-1] / weights.sum()
        slack = np.where(probabilities < 1, ROUNDING, -np.inf)
        columns.append(column[order][np.searchsorted(reached, probabilities - slack)])
    return np.column_stack(columns)
