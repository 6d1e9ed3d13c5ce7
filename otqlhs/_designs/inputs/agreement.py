"""Checking what OpenTURNS says of a law against a plain sample of it."""

import numpy as np
import openturns as ot

from otqlhs._common.arrays import TOLERANCE, Floats, midpoints, standard_ranks, weighted_quantiles
from otqlhs._common.seeds import borrowed_global_generators
from otqlhs._designs.quantization.partition import Pool

# A right law fails by chance about once in a million comparisons.
_STANDARD_ERRORS = 5.0
_MOST_COMPARED_POINTS = 2**13
_MOST_PAIRED_COLUMNS = 20
_LEVELS = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98])


def plain_sample(law: ot.Distribution, count: int) -> Floats:
    """Return the law's own draws, always the same, without moving any generator."""
    with borrowed_global_generators(np.random.default_rng(0)):
        return np.array(law.getSample(count))


def is_same_law(points: Floats, draws: Floats) -> bool:
    """Tell whether a pool and some draws agree on each column, and on the sums of neighbours."""
    points = points[:_MOST_COMPARED_POINTS]
    if not np.isfinite(points).all():
        return False
    both = np.vstack([points, draws])
    ranks = standard_ranks(both[:, :_MOST_PAIRED_COLUMNS])
    views = np.hstack([both, ranks[:, 1:] + ranks[:, :-1], ranks[:, 1:] - ranks[:, :-1]])
    for view in views.T.copy():
        below = view <= np.quantile(view, _LEVELS)[:, None]
        ours, theirs = (part.mean(axis=1) for part in np.split(below, [len(points)], axis=1))
        shares = below.mean(axis=1)
        error = np.sqrt(shares * (1 - shares) * (1 / len(points) + 1 / len(draws)))
        slack = 3 / min(len(points), len(draws))  # for a tiny pool
        if (np.abs(ours - theirs) > _STANDARD_ERRORS * error + slack).any():
            return False
    return True


def is_support_of(pool: Pool, draws: Floats) -> bool:
    """Tell whether the listed atoms of a scalar law hold all its mass, and agree with its draws."""
    if not abs(pool.masses.sum() - 1) < 1e-6:
        return False
    levels = midpoints(_MOST_COMPARED_POINTS)
    spread = weighted_quantiles(pool.points, pool.masses, levels)
    # An atom, reached by two routes, may differ in its last digits.
    unit = TOLERANCE * np.ptp(spread) or TOLERANCE
    return is_same_law(np.round(spread / unit), np.round(draws / unit))


def has_uniform_tails(levels: Floats) -> bool:
    """Tell whether both ends of a copula's column hold their share, down to a few points."""
    shares = np.geomspace(TOLERANCE, 0.3, 35)
    counts = np.array([np.searchsorted(np.sort(end), shares) for end in (levels, 1 - levels)])
    expected = len(levels) * shares
    allowed = _STANDARD_ERRORS * (1 + np.sqrt(expected))
    return bool((np.abs(counts - expected) < allowed).all())


def looks_independent(draws: Floats) -> bool:
    """Tell whether no two columns have a rank correlation beyond doubt."""
    ranks = standard_ranks(draws)
    return bool(np.abs(np.triu(ranks.T @ ranks, 1)).max() < _STANDARD_ERRORS * np.sqrt(len(draws)))
