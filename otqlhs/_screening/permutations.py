"""Pairing the blocks again, and the p-values that follow."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np

from otqlhs._common.arrays import Floats, Integers, Progress

EXACT, APPROXIMATE = "exact permutation", "approximate permutation"


def shuffled_rows(sizes: Sequence[int], count: int, rng: np.random.Generator) -> Integers:
    """Return ``count`` orders of the rows, each of which keeps them in their replications."""
    orders, start = [], 0
    for size, alike in groupby(sizes):
        rows = start + np.arange(size * len(list(alike))).reshape(-1, size)
        orders.append(rng.permuted(np.tile(rows, (count, 1, 1)), axis=2).reshape(count, -1))
        start += rows.size
    return np.hstack(orders)


def batches(count: int, step: int, progress: Progress) -> Iterator[int]:
    """Yield sizes of at most ``step`` that add up to ``count``, and report after each."""
    for start in range(0, count, step):
        yield min(step, count - start)
        progress(min(start + step, count) / count)


def p_values_of(thresholds: Floats, null_draws: Iterable[Floats]) -> Floats:
    """Return the share of draws that reach each threshold, with the observed one counted in."""
    reached, count = np.ones(len(thresholds)), 1
    for values in null_draws:
        reached += (values >= thresholds[:, None]).sum(axis=1)
        count += values.shape[1]
    return reached / count
