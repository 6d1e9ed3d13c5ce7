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


def with_exact_constants(values: Floats) -> Floats:
    """Give one value to each column that varies only by the rounding of arithmetic."""
    lowest, highest = values.min(axis=0), values.max(axis=0)
    is_constant = highest / 2 - lowest / 2 <= _ARITHMETIC_ROUNDING * np.abs(highest)
    return np.where(is_constant, values[0], values)


def at_atom(values: Floats) -> Flags:
    """Tell which of an output's values so many runs share that it has a probability of its own."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray(counts[places] >= max(_FEWEST_AT_ATOM, _LEAST_SHARE_AT_ATOM * len(values)))


def has_few_values(values: Floats) -> bool:
    """Tell an indicator or a step from a continuous output, even one that is mostly zeros."""
    levels, counts = np.unique(values, return_counts=True)
    few = len(levels) <= min(_MOST_LEVELS, len(values) / 3) and (counts == 1).sum() <= 2
    return bool(few or len(levels) == 1 or set(levels) == {0, 1})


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
