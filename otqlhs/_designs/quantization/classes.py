"""Cells within the classes of a pool's categories, so that each class gets its share of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from otqlhs._common.arrays import TOLERANCE, Floats, Integers
from otqlhs._designs.quantization.equal import equal_partition
from otqlhs._designs.quantization.partition import Locator, Partition, Pool, count_distinct


@dataclass(frozen=True)
class ByClass:
    """For each class, by its values in some ``columns``: its first cell, and any that follow."""

    columns: list[int]
    classes: dict[tuple[float, ...], tuple[int, Locator | None]]

    def __call__(self, scaled: Floats) -> Integers:
        """Return the cell of each scaled point."""
        cells = np.zeros(len(scaled), dtype=np.intp)
        for values, (first, locator) in self.classes.items():
            if (is_in := (scaled[:, self.columns] == values).all(axis=1)).any():
                cells[is_in] = first + (locator(scaled[is_in]) if locator else 0)
        return cells

    def half_spaces(self, _cell: int) -> tuple[Floats, Floats]:
        """Such cells have no outline."""
        raise NotImplementedError


def partition_by_class(
    pool: Pool, columns: list[int], size: int, voronoi: Callable[[Pool, int], Partition] | None
) -> Partition:
    """Cut each class by itself. What is left of them all shares the last cells, in their order."""
    values, classes = np.unique(pool.points[:, columns], axis=0, return_inverse=True)
    classes = classes.ravel()
    members = [np.flatnonzero(classes == number) for number in range(len(values))]
    shares = np.bincount(classes, pool.masses) / pool.masses.sum()
    if voronoi:
        counts = _apportioned(shares, [count_distinct(pool.points[m], size) for m in members], size)
        taken = np.where(counts > 0, shares, 0.0)
    else:
        counts = np.floor(size * shares + TOLERANCE).astype(int)
        taken = counts / size
    pieces = []
    places: dict[tuple[float, ...], tuple[int, Locator | None]] = {}
    for value, rows, count, share, start in zip(
        values.tolist(), members, counts, taken, np.cumsum(counts) - counts, strict=True
    ):
        places[tuple(value)] = counts.sum(), None
        if count:
            own = (voronoi or equal_partition)(Pool(pool.points[rows], pool.masses[rows]), count)
            pieces.append((rows, own, share))
            places[tuple(value)] = start, own.locator
    if left := size - counts.sum():
        masses = pool.masses * (1 - taken / shares)[classes]
        rows = np.flatnonzero(masses > TOLERANCE * pool.masses)
        own = equal_partition(Pool(classes[rows, None].astype(float), masses[rows]), left)
        pieces.append((rows, own, 1 - taken.sum()))
    offsets = np.cumsum([0, *(len(own.rows) for _, own, _ in pieces)])
    probabilities = np.concatenate([share * own.probabilities for _, own, share in pieces])
    return Partition(
        np.concatenate([rows[own.rows] for rows, own, _ in pieces]),
        np.concatenate([share * own.masses / own.masses.sum() for _, own, share in pieces]),
        np.concatenate([own.starts + at for (_, own, _), at in zip(pieces, offsets, strict=False)]),
        probabilities if voronoi else np.full(size, 1 / size),
        ByClass(columns, places),
    )


def _apportioned(shares: Floats, most: list[int], size: int) -> Integers:
    """Give each class a cell, or leave one for all the rarest. Then go by Sainte-Laguë's rule."""
    counts = np.ones(len(shares), dtype=np.intp)
    if len(shares) > size:
        counts[np.argsort(-shares, kind="stable")[size - 1 :]] = 0
    for _ in range(size - len(shares)):
        counts[np.argmax(np.where(counts < most, shares / (counts + 0.5), 0))] += 1
    return counts
