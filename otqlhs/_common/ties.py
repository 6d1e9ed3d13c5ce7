"""When values count as the same: constant outputs, atoms, and rows that differ by rounding."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from otqlhs._common.arrays import Flags, Floats, Integers

_ARITHMETIC_ROUNDING = 1e-13
# Six digits survive a text file. They must still be a small share of a column's range.
_PRINTED_ROUNDING, _MOST_SHARE_OF_RANGE = 1e-5, 1e-3
_FEWEST_AT_ATOM, _LEAST_SHARE_AT_ATOM = 3, 0.03
_MOST_LEVELS = 12
_NEIGHBOURS = 16
_TWIN_SHARE = 0.05
_MOST_STEPS, LATTICE_ROUNDING = 1e6, 1e-7


def with_exact_constants(values: Floats) -> Floats:
    """Give one value to each column that varies only by the rounding of arithmetic."""
    lowest = values.min(axis=0)
    highest = values.max(axis=0)
    is_constant = highest / 2 - lowest / 2 <= _ARITHMETIC_ROUNDING * np.abs(highest)
    return np.where(is_constant, values[0], values)


def at_atom(values: Floats) -> Flags:
    """Tell which of an output's values so many runs share that it has a probability of its own."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return is_atom(counts[places], len(values))


def is_atom(ties: Integers | int, runs: int) -> Flags:
    """Tell whether so many runs with one value are enough for that."""
    return np.asarray(ties >= max(_FEWEST_AT_ATOM, _LEAST_SHARE_AT_ATOM * runs))


def has_few_values(values: Floats) -> bool:
    """Tell an indicator or a step from a continuous output, even one that is mostly zeros."""
    levels, counts = np.unique(values, return_counts=True)
    few = len(levels) <= min(_MOST_LEVELS, len(values) / 3) and (counts == 1).sum() <= 2
    return bool(few or len(levels) == 1 or set(levels) == {0, 1})


def lattice_step(values: Floats) -> float:
    """Return the step of a lattice that holds all the values, as with counts, or else 0."""
    levels = np.unique(values)
    if len(levels) < 2:
        return 0.0
    steps = (levels - levels[0]) / np.diff(levels).min()
    if steps[-1] > _MOST_STEPS or np.abs(steps - steps.round()).max() > LATTICE_ROUNDING:
        return 0.0
    return float(np.ptp(levels) / steps[-1].round())


def leave_grid(points: Floats, runs: Floats) -> bool:
    """Tell whether the runs keep to a grid in some column, and most of the points lie off it."""
    for column, of_runs in zip(points.T, runs.T, strict=True):
        levels = np.unique(of_runs)
        step = lattice_step(of_runs)
        if step:
            steps = (column - levels[0]) / step
            is_off = np.abs(steps - steps.round()) > LATTICE_ROUNDING
        else:
            is_off = ~np.isin(column, levels) & (1 < len(levels) <= _MOST_LEVELS)
        if is_off.mean() > 0.5:
            return True
    return False


def first_alike(rows: Floats) -> Integers:
    """Return for each row the first one that it equals, up to the rounding of a text file."""
    distinct, firsts, places = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    sizes = np.abs(distinct)
    typical = np.array([np.median(own[own > 0]) if own.any() else 1.0 for own in sizes.T])
    # On this scale, small values differ by their decimals and large ones by their digits.
    digits = np.arcsinh(distinct / typical) / _PRINTED_ROUNDING
    # A few neighbours each are enough to link a cluster, and all its pairs could fill the memory.
    near = KDTree(digits).query(digits, _NEIGHBOURS, p=np.inf, distance_upper_bound=1)[1]
    pairs = np.array([np.nonzero(near < len(digits))[0], near[near < len(digits)]])
    gaps = np.abs(distinct[pairs[0]] - distinct[pairs[1]])
    pairs = pairs[:, (gaps <= _MOST_SHARE_OF_RANGE * np.ptp(distinct, axis=0)).all(axis=1)]
    links = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=[len(distinct)] * 2)
    clusters = sparse.csgraph.connected_components(links, directed=False)[1]
    earliest = np.full(len(distinct), len(rows))
    np.minimum.at(earliest, clusters, firsts)
    return np.asarray(earliest[clusters][places.ravel()])


def twin_numbers(points: Floats) -> Integers:
    """Number the points in their order, with one number for those that are all but the same.

    Each joins the first point that is far nearer to it than evenly spread points would be.
    """
    spreads = np.ptp(np.quantile(points, [0.25, 0.75], axis=0), axis=0)
    spreads = np.where(spreads > 0, spreads, np.ptp(points, axis=0))
    scaled = np.arcsinh((points - np.median(points, axis=0)) / np.where(spreads > 0, spreads, 1))
    spacing = 2 * len(points) ** (-1 / max(int(np.count_nonzero(spreads)), 1))
    tree = KDTree(scaled)
    numbers = np.full(len(points), -1)
    for row, point in enumerate(scaled):
        if numbers[row] < 0:
            near = np.array(tree.query_ball_point(point, _TWIN_SHARE * spacing, p=np.inf))
            numbers[near[numbers[near] < 0]] = numbers.max() + 1
    return numbers
