"""Balanced pairing: which point of a block goes to which row of the design."""

import numpy as np

from otqlhs._common.arrays import Floats, Integers, standardise
from otqlhs._quantization.equal import equal_partition
from otqlhs._quantization.features import polynomial_features
from otqlhs._quantization.partition import Pool
from otqlhs._quantization.scaling import snap
from otqlhs._quantization.signs import MOST_VECTORS, fair_balanced_signs

# A design is wide if a block is balanced against more features than this.
_MOST_NARROW_FEATURES = 128
_MOST_POINT_FEATURES = 24
# The constant feature carries the main effects that unequal weights would leave to chance.
_CONSTANT_WEIGHT = 2.0


def balanced_orders(blocks: list[Pool], rng: np.random.Generator) -> list[Integers]:
    """Order each block's drawn points so that products across blocks nearly cancel.

    Whatever the earlier blocks hold, each row gets each point of the next with the same chance.
    """
    features, orders = list(map(_features, blocks)), [_neighbourly_order(blocks[0])]
    is_wide = 1 + sum(each.shape[1] - 1 for each in features[:-1]) > _MOST_NARROW_FEATURES
    row_masses, row_features = blocks[0].masses[orders[0]], features[0][orders[0]]
    for block, point_features in zip(blocks[1:], features[1:], strict=True):
        leaves = _neighbourly_order(block)
        point_terms = (point_features[:, :_MOST_POINT_FEATURES] * block.masses[:, None])[leaves]
        rows = np.arange(len(leaves))
        if is_wide:
            # Many blocks that all parted the same neighbouring rows would come out alike.
            rows, row_features = rng.permutation(rows), _compressed(row_features)
        dealt = _deal((row_features * row_masses[:, None])[rows], point_terms, rng)
        orders.append(leaves[dealt[np.argsort(rows)]])
        row_masses = row_masses * block.masses[orders[-1]] / block.masses.mean()
        row_features = np.hstack([row_features, point_features[orders[-1], 1:]])
    return orders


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


def _deal(row_terms: Floats, point_terms: Floats, rng: np.random.Generator) -> Integers:
    """Send half of the rows to each half of the points, and again inside each half."""
    size = len(row_terms)
    totals = np.vstack([np.zeros(point_terms.shape[1]), np.cumsum(point_terms, axis=0)])
    low, high = np.zeros(size, dtype=np.intp), np.full(size, size)
    while (high - low > 1).any():
        middle = (low + high) // 2
        upper = np.ones(size, dtype=bool)
        pairs = _pair_rows(low, high, rng)
        for batch in np.array_split(pairs, -(-len(pairs) // MOST_VECTORS)):
            first, second = batch.T
            start, cut, end = low[first], middle[first], high[first]
            gap = (totals[end] - totals[cut]) / (end - cut)[:, None]
            gap -= (totals[cut] - totals[start]) / (cut - start)[:, None]
            effects = np.einsum("pr,pf->prf", row_terms[first] - row_terms[second], gap)
            upper[first] = fair_balanced_signs(effects.reshape(1, len(batch), -1), rng)[0]
            upper[second] = ~upper[first]
        low, high = np.where(upper, middle, low), np.where(upper, high, middle)
    return low


def _pair_rows(low: Integers, high: Integers, rng: np.random.Generator) -> Integers:
    """Pair neighbouring rows bound for the same range of points.

    An odd range leaves out a random row, which goes to the larger, upper half.
    """
    rows = np.argsort(low, kind="stable")
    starts = np.unique(low)
    counts = high[rows[starts]] - starts
    left_out = (starts + rng.integers(counts))[counts % 2 == 1]
    return np.delete(rows, left_out).reshape(-1, 2)
