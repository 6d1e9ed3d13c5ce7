"""Pairing: which point of each block goes to which row of the design.

With several groups of unequal cells, the weights are products of masses divided by their sum. That
ratio has no bias if a pairing's chance is in proportion to that sum (Lahiri, Midzuno and Sen). So
each such group draws an *anchor* cell by its mass, and the anchors share a row.
"""

import math

import numpy as np

from otqlhs._common.arrays import Flags, Floats, Integers, standardise
from otqlhs._designs.quantization.equal import equal_partition
from otqlhs._designs.quantization.features import polynomial_features
from otqlhs._designs.quantization.partition import Pool
from otqlhs._designs.quantization.scaling import snap
from otqlhs._designs.quantization.signs import MOST_VECTORS, fair_balanced_signs

_MOST_POINT_FEATURES = 24
# With fewer rows for each feature of the earlier blocks, a design is wide.
_ROWS_PER_FEATURE = 4
# The constant feature carries the main effects that unequal weights would leave to chance.
_CONSTANT_WEIGHT = 2.0


def draw_anchors(masses: list[Floats], rng: np.random.Generator) -> list[int]:
    """Draw a cell of each group by its mass. A lone group has no ratio to correct."""
    if len(masses) < 2:
        return []
    return [int(rng.choice(len(each), p=each / each.sum())) for each in masses]


def random_orders(
    count: int, size: int, anchors: list[int], rng: np.random.Generator
) -> list[Integers]:
    """Order the cells of ``count`` blocks at random, but for the ``anchors`` of the first ones."""
    orders = [rng.permutation(size) for _ in range(count)]
    for order, anchor in zip(orders[1:], anchors[1:], strict=False):
        rows = [_row_of(anchors[0], orders[0]), _row_of(anchor, order)]
        order[rows] = order[rows[::-1]]
    return orders


def balanced_orders(
    blocks: list[Pool], anchors: list[int], rng: np.random.Generator
) -> list[Integers]:
    """Order each block's drawn points so that products across blocks nearly cancel.

    Whatever the earlier blocks hold, each row gets each point of the next with the same chance.
    The result is then conditioned on the ``anchors`` of the first blocks sharing a row.
    """
    size = len(blocks[0].masses)
    orders = [_neighbourly_order(blocks[0])]
    row_masses = blocks[0].masses[orders[0]]
    row_features = _features(blocks[0])[orders[0]]
    for number, block in enumerate(blocks[1:], start=1):
        point_features = _features(block)
        leaves = _neighbourly_order(block)
        point_terms = (point_features[:, :_MOST_POINT_FEATURES] * block.masses[:, None])[leaves]
        # Neighbours in the first block cancel best, but many blocks that all parted the same
        # pairs of rows would come out alike.
        is_narrow = _ROWS_PER_FEATURE * row_features.shape[1] < size
        rows = np.arange(size) if is_narrow else rng.permutation(size)
        anchor = None
        if number < len(anchors):
            anchor = _row_of(anchors[0], orders[0][rows]), _row_of(anchors[number], leaves)
        row_features = _compressed(row_features)
        dealt = _deal((row_features * row_masses[:, None])[rows], point_terms, anchor, rng)
        orders.append(leaves[dealt[np.argsort(rows)]])
        row_masses = row_masses * block.masses[orders[-1]] / block.masses.mean()
        row_features = np.hstack([row_features, point_features[orders[-1], 1:]])
    return orders


def _row_of(cell: int, order: Integers) -> int:
    return int(np.flatnonzero(order == cell)[0])


def _compressed(features: Floats) -> Floats:
    """Keep the products between rows, on which alone the balance depends, in fewer columns."""
    has_spare_columns = features.shape[1] > 2 * len(features)
    return np.asarray(np.linalg.qr(features.T, mode="r")).T if has_spare_columns else features


def _features(block: Pool) -> Floats:
    constant = np.full((len(block.points), 1), _CONSTANT_WEIGHT)
    return np.hstack([constant, polynomial_features(block.points, block.masses)])


def _neighbourly_order(block: Pool) -> Integers:
    if block.points.shape[1] == 1:
        return np.argsort(block.points[:, 0], kind="stable")
    scaled = snap(standardise(block.points, block.masses))
    return equal_partition(Pool.uniform(scaled), len(scaled)).rows


def _deal(
    row_terms: Floats, point_terms: Floats, anchor: tuple[int, int] | None, rng: np.random.Generator
) -> Integers:
    """Send half of the rows to each half of the points, and again inside each half.

    An ``anchor`` is a row with the point that it must get. A halving that sends it the wrong way is
    drawn again, which is exact because the chance of that never depends on the earlier halvings.
    """
    size = len(row_terms)
    totals = np.vstack([np.zeros(point_terms.shape[1]), np.cumsum(point_terms, axis=0)])
    low = np.zeros(size, dtype=np.intp)
    high = np.full(size, size)
    while (high - low > 1).any():
        middle = (low + high) // 2
        upper = _halve(row_terms, totals, low, high, rng)
        if anchor is None or upper[anchor[0]] == (anchor[1] >= middle[anchor[0]]):
            low = np.where(upper, middle, low)
            high = np.where(upper, high, middle)
    return low


def _halve(
    row_terms: Floats, totals: Floats, low: Integers, high: Integers, rng: np.random.Generator
) -> Flags:
    """Tell which rows go to the upper half of their range of points."""
    upper = np.ones(len(row_terms), dtype=bool)
    pairs = _pair_rows(low, high, rng)
    for batch in np.array_split(pairs, math.ceil(len(pairs) / MOST_VECTORS)):
        first, second = batch.T
        start = low[first]
        end = high[first]
        cut = (start + end) // 2
        gap = (totals[end] - totals[cut]) / (end - cut)[:, None]
        gap -= (totals[cut] - totals[start]) / (cut - start)[:, None]
        effects = np.einsum("pr,pf->prf", row_terms[first] - row_terms[second], gap)
        upper[first] = fair_balanced_signs(effects.reshape(1, len(batch), -1), rng)[0]
        upper[second] = ~upper[first]
    return upper


def _pair_rows(low: Integers, high: Integers, rng: np.random.Generator) -> Integers:
    """Pair neighbouring rows bound for the same range of points.

    An odd range leaves out a random row, which goes to the larger, upper half.
    """
    rows = np.argsort(low, kind="stable")
    starts = np.unique(low)
    counts = high[rows[starts]] - starts
    left_out = (starts + rng.integers(counts))[counts % 2 == 1]
    return np.delete(rows, left_out).reshape(-1, 2)
