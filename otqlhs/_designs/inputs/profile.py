"""A few numbers by which a saved design tells its inputs from others."""

from collections.abc import Callable, Sequence

import numpy as np

from otqlhs._common.arrays import TOLERANCE, Floats, weighted_quantiles
from otqlhs._designs.quantization.partition import Pool
from otqlhs._designs.quantization.scaling import column_ranks

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_MOST_POINTS = 2**14
_MOST_PAIRED_COLUMNS = 20


def band_levels(slack: float) -> Floats:
    """Return the levels just under ``LEVELS``, then those just over."""
    return np.clip(np.concatenate([LEVELS - slack, LEVELS + slack]), 0, 1)


def view_count(columns: int) -> int:
    """Return how many views a block has: its columns, then two for each pair of neighbours."""
    return columns + 2 * (min(columns, _MOST_PAIRED_COLUMNS) - 1)


def profile_of(points: Floats, masses: Floats, slack: float) -> Floats:
    """Return bands[level, view] that hold the inputs' quantiles, if ``slack`` covers the error."""
    ranks = column_ranks(points[:, :_MOST_PAIRED_COLUMNS], masses)
    pairs = np.hstack([ranks[:, 1:] + ranks[:, :-1], ranks[:, 1:] - ranks[:, :-1]])
    levels = band_levels(slack)
    bands = weighted_quantiles(np.hstack([points, pairs]), masses, levels)
    # Ranks have their own error.
    bands[:, points.shape[1] :] += np.repeat([-slack, slack], len(LEVELS))[:, None] / 3
    bands[levels == 0] = -np.finfo(float).max
    bands[levels == 1] = np.finfo(float).max
    return bands


def profile_of_pool(pool: Pool, *, is_exact: bool) -> Floats:
    """Return the bands of a pool, which are narrow if it is the inputs themselves, and small."""
    points = pool.points
    masses = pool.masses
    count = len(pool.points)
    if count > _MOST_POINTS:
        rows = np.random.default_rng(0).choice(count, _MOST_POINTS, p=masses / masses.sum())
        points = points[rows]
        masses = np.ones(len(rows))
        count = len(rows)
        is_exact = False
    return profile_of(points, masses, 1e-3 if is_exact else 2 / np.sqrt(count))


def profile_of_line(quantile: Callable[[Floats], Floats]) -> Floats:
    """Return the narrow bands of a scalar law whose quantiles are exact."""
    return quantile(band_levels(1e-3)).reshape(-1, 1)


def difference(first: Floats, second: Floats, names: Sequence[str]) -> str | None:
    """Say in what two profiles of a block plainly differ, if they do."""
    low, high = np.split(first, 2)
    other_low, other_high = np.split(second, 2)
    gaps = np.maximum(low / 2 - other_high / 2, other_low / 2 - high / 2)  # halves never overflow
    rounding = TOLERANCE * np.minimum(np.abs(low), np.abs(high))
    apart = np.flatnonzero((gaps > rounding).any(axis=0))
    if not apart.size:
        return None
    if apart[0] < len(names):
        return f"the law of {names[apart[0]]!r}"
    pair = (apart[0] - len(names)) % (min(len(names), _MOST_PAIRED_COLUMNS) - 1)
    return f"the dependence between {names[pair]!r} and {names[pair + 1]!r}"
