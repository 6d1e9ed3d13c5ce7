"""Pairing the blocks again, and the p-values that follow."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, groupby

import numpy as np

from otqlhs._common.arrays import Floats, Integers, Progress
from otqlhs._designs.drawn.record import first_rows

EXACT, APPROXIMATE = "exact permutation", "approximate permutation"


def shuffled_rows(sizes: Sequence[int], count: int, rng: np.random.Generator) -> Integers:
    """Return ``count`` orders of the rows, each of which keeps them in their replications."""
    orders = []
    start = 0
    for size, alike in groupby(sizes):
        rows = start + np.arange(size * len(list(alike))).reshape(-1, size)
        orders.append(rng.permuted(np.tile(rows, (count, 1, 1)), axis=2).reshape(count, -1))
        start += rows.size
    return np.hstack(orders)


@dataclass(frozen=True, eq=False)
class Pairings:
    """The law by which a design paired two sets of its blocks, within replications of ``sizes``.

    Where a replication is ``anchored``, a row of each side was drawn by its mass, and those two
    were put together. A test is exact only if its null pairings are drawn in the same way.
    """

    sizes: tuple[int, ...]
    anchored: tuple[bool, ...]
    fixed_masses: Floats
    moved_masses: Floats

    @classmethod
    def uniform(cls, sizes: tuple[int, ...]) -> "Pairings":
        """Give every permutation the same chance."""
        return cls(sizes, (False,) * len(sizes), np.ones(sum(sizes)), np.ones(sum(sizes)))

    def draw(self, count: int, rng: np.random.Generator) -> Integers:
        """Return orders[pairing, row]: the row of the moved side that each fixed row meets."""
        orders = shuffled_rows(self.sizes, count, rng)
        pairings = np.arange(count)
        if not (np.ptp(self.fixed_masses) and np.ptp(self.moved_masses)):
            return orders
        for start, size in compress(
            zip(first_rows(self.sizes), self.sizes, strict=True), self.anchored
        ):
            span = slice(start, start + size)
            fixed, moved = (
                start + rng.choice(size, count, p=masses[span] / masses[span].sum())
                for masses in (self.fixed_masses, self.moved_masses)
            )
            holder = start + (orders[:, span] == moved[:, None]).argmax(axis=1)
            orders[pairings, holder] = orders[pairings, fixed]
            orders[pairings, fixed] = moved
        return orders


def batches(count: int, step: int, progress: Progress) -> Iterator[int]:
    """Yield sizes of at most ``step`` that add up to ``count``, and report after each."""
    for start in range(0, count, step):
        yield min(step, count - start)
        progress(min(start + step, count) / count)


def p_values_of(thresholds: Floats, null_draws: Iterable[Floats]) -> Floats:
    """Return the share of draws that reach each threshold, with the observed one counted in."""
    reached = np.ones(len(thresholds))
    count = 1
    for values in null_draws:
        reached += (values >= thresholds[:, None]).sum(axis=1)
        count += values.shape[1]
    return reached / count
