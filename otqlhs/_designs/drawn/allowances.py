"""What a few replications cannot show of an output: a jump inside a cell, and a long tail.

The constants were set on the cases of the coverage benchmark.
"""

import numpy as np

from otqlhs._common.arrays import Floats, weighted_quantiles

# A jump is a gap this many times as wide as the next few values span, on both of its sides.
_JUMP_RATIO, _JUMP_NEIGHBOURS, _FEWEST_BESIDE_JUMP = 4.0, 5, 3
_LEAST_ATOM = 0.2
_LEAST_SKEW, _WIDEST_TAIL, _TAIL_ERROR = 2.5, 0.26, 0.64
# Lengths are the 95 % quantile over the 75 % one, both from the median: 2.4 for a normal law, 3.9
# for its square and 4.3 for its exponential.
_LONG_TAIL, _DOUBTFUL_TAIL, _EXTREME_TAIL = 6.0, 9.0, 14.0
_SMALL_SHARE, _LARGE_SHARE = 0.15, 0.45


def largest_jump(values: Floats, weights: Floats) -> float:
    """Return the most that one run would move the mean by crossing a jump of the output."""
    levels, position, counts = np.unique(values, return_inverse=True, return_counts=True)
    heaviest = np.zeros(len(levels))
    gaps = np.diff(levels)
    below = np.cumsum(counts)[:-1]
    np.maximum.at(heaviest, position, weights)
    padded = np.pad(levels, _JUMP_NEIGHBOURS, mode="edge")
    spans = padded[_JUMP_NEIGHBOURS:] - padded[:-_JUMP_NEIGHBOURS]
    isolated = gaps > _JUMP_RATIO * np.maximum(spans[: len(gaps)], spans[_JUMP_NEIGHBOURS + 1 :])
    at_atom = np.maximum(counts[1:], counts[:-1]) > _LEAST_ATOM * len(values)
    peopled = np.minimum(below, len(values) - below) >= _FEWEST_BESIDE_JUMP
    moves = gaps * np.maximum(heaviest[1:], heaviest[:-1])
    return float(moves[peopled & (isolated | at_atom)].max(initial=0.0))


def upper_tail(
    values: Floats, weights: Floats, count: int, seen_error: float
) -> tuple[float, bool]:
    """Return the least error that a long upper tail leaves, and whether it is too long to tell.

    When the last cell falls short in all ``count`` replications, they agree and are all too low.
    So this error comes from where the tail starts, and not from their spread.
    """
    top = np.argsort(values, kind="stable")[-count - 1 :]
    quantiles = weighted_quantiles(values[:, None], weights, np.array([0.1, 0.5, 0.75, 0.9, 0.95]))
    median = quantiles[1, 0]
    mass = weights[top[1:]].sum()
    low, _, quartile, high, far = quantiles[:, 0] - median
    if mass > _WIDEST_TAIL or high < -_LEAST_SKEW * low or values.max() == median:
        return 0.0, False
    excess = weights * np.maximum(values - median, 0)
    length = far / quartile if quartile else np.inf
    share = excess[top[1:]].sum() / excess.sum()
    unit = _TAIL_ERROR * (values[top[:2]].mean() - median) * mass / np.sqrt(count)
    if mass * len(values) < count / 2:  # Voronoi cells are small in the inputs' tails
        is_long = length > _LONG_TAIL and share > _SMALL_SHARE
        error = unit * min(length, _EXTREME_TAIL) / 3 if is_long else 0.0
        return error, False
    # With large designs the last cell is small, and holds less of the excess.
    length = length if share > _LARGE_SHARE * min(20 * mass, 1) ** 0.5 else min(length, _LONG_TAIL)
    error = unit * (np.clip(length, 4, _EXTREME_TAIL) / 4) ** 2
    is_doubtful = error > 2 * seen_error and far > 2 * high
    return error, length > (_DOUBTFUL_TAIL if is_doubtful else _EXTREME_TAIL)
