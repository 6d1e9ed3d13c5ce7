"""Cells of equal mass, by cutting the pool again and again across its longest axis."""

from dataclasses import dataclass

import numpy as np

from otqlhs._common.arrays import Floats, Integers
from otqlhs._designs.quantization.partition import Partition, Pool, principal_axis

_Pieces = tuple[Integers, Floats]


@dataclass(frozen=True)
class CutTree:
    """The cuts. Cut ``k`` is the one that parts cell ``k - 1`` from cell ``k``."""

    axes: Floats
    thresholds: Floats

    def __call__(self, scaled: Floats) -> Integers:
        """Return the cell of each scaled point. A point on a cut goes to the lower side."""
        low = np.zeros(len(scaled), dtype=np.intp)
        high = np.full(len(scaled), len(self.axes))
        while (high - low > 1).any():
            cut = (low + high) // 2
            above = np.einsum("ij,ij->i", scaled, self.axes[cut]) > self.thresholds[cut]
            above |= cut == low
            low = np.where(above, cut, low)
            high = np.where(above, high, cut)
        return low

    def half_spaces(self, cell: int) -> tuple[Floats, Floats]:
        """Return A and b such that the cell is where A x <= b."""
        sides = np.zeros(len(self.axes))
        low = 0
        high = len(self.axes)
        while high - low > 1:
            cut = (low + high) // 2
            if cell < cut:
                sides[cut], high = 1, cut
            else:
                sides[cut], low = -1, cut
        return sides[:, None] * self.axes, sides * self.thresholds


def equal_partition(pool: Pool, size: int) -> Partition:
    """Cut a scaled pool into ``size`` cells of the same mass. Neighbours get close numbers."""
    tree = CutTree(np.zeros((size, pool.points.shape[1])), np.zeros(size))
    cells: list[_Pieces] = []
    # Counting each row's mass `size` times makes every cut of a table a whole number.
    pending = [(0, size, (np.arange(len(pool.points)), pool.masses * size))]
    while pending:
        low, high, (rows, masses) = pending.pop()
        if high - low == 1:
            cells.append((rows, masses))
            continue
        cut = (low + high) // 2
        points = pool.points[rows]
        tree.axes[cut] = principal_axis(points, masses)
        order = np.argsort(points @ tree.axes[cut], kind="stable")
        below, above = _split(rows[order], masses[order], masses.sum() / (high - low) * (cut - low))
        tree.thresholds[cut] = pool.points[[below[0][-1], above[0][0]]].mean(0) @ tree.axes[cut]
        pending += [(cut, high, above), (low, cut, below)]
    cell_rows, cell_masses = zip(*cells, strict=True)
    starts = np.cumsum([0, *map(len, cell_rows[:-1])])
    shares = np.full(size, 1 / size)
    return Partition(np.concatenate(cell_rows), np.concatenate(cell_masses), starts, shares, tree)


def _split(rows: Integers, masses: Floats, mass_below: float) -> tuple[_Pieces, _Pieces]:
    """Cut ordered pieces at a given mass. The piece that straddles the cut is shared."""
    reached = np.cumsum(masses)
    last = int(np.searchsorted(reached, mass_below))
    excess = reached[last] - mass_below
    below = masses[: last + 1].copy()
    above = masses[last:].copy()
    below[-1] = mass_below - (reached[last - 1] if last else 0.0)
    above[0] = excess
    skip = 1 if excess == 0 else 0  # the cut then falls between two pieces
    return (rows[: last + 1], below), (rows[last + skip :], above[skip:])
