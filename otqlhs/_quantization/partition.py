"""A pool of points, and a way to cut it into cells."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from otqlhs._common.arrays import Floats, Integers, weighted_mean
from otqlhs._quantization.scaling import snap

_AXIS_SAMPLE = 2000


@dataclass(frozen=True)
class Pool:
    """Points that stand for a law, with their masses in any unit."""

    points: Floats
    masses: Floats

    @classmethod
    def uniform(cls, points: Floats) -> "Pool":
        """Give every point the same mass."""
        return cls(points, np.ones(len(points)))


class Locator(Protocol):
    """The geometry of a partition."""

    def __call__(self, scaled: Floats) -> Integers:
        """Return the cell of each scaled point."""

    def half_spaces(self, cell: int) -> tuple[Floats, Floats]:
        """Return A and b such that the cell is where A x <= b."""


@dataclass(frozen=True)
class Partition:
    """Pieces of pool rows, listed cell after cell. A row that two cells share is two pieces."""

    rows: Integers
    masses: Floats
    starts: Integers
    probabilities: Floats
    locator: Locator

    def cell_of_pieces(self) -> Integers:
        """Return the cell that holds each piece."""
        counts = np.diff(self.starts, append=len(self.rows))
        return np.repeat(np.arange(len(self.starts)), counts)

    def cell_means(self, points: Floats) -> Floats:
        """Average the pool's ``points`` over each cell."""
        totals = np.add.reduceat(points[self.rows] * self.masses[:, None], self.starts)
        return np.asarray(totals / np.add.reduceat(self.masses, self.starts)[:, None])

    def sorted_within_cells(self, scaled: Floats) -> "Partition":
        """Line up each cell's pieces along its longest axis, so that they can be stratified."""
        orders = []
        for pieces in np.split(np.arange(len(self.rows)), self.starts[1:]):
            points = scaled[self.rows[pieces]]
            orders.append(pieces[np.argsort(points @ principal_axis(points, self.masses[pieces]))])
        order = np.concatenate(orders)
        return Partition(
            self.rows[order], self.masses[order], self.starts, self.probabilities, self.locator
        )


def principal_axis(points: Floats, masses: Floats) -> Floats:
    """Return the direction in which the points spread most."""
    if points.shape[1] == 1:
        return np.ones(1)
    # An even stride would keep only half of the range of a Sobol sequence.
    stride = (len(points) // _AXIS_SAMPLE) | 1
    points, masses = points[::stride], masses[::stride]
    centred = points - weighted_mean(points, masses)
    axis = np.linalg.eigh(np.einsum("ij,ik->jk", centred * masses[:, None], centred))[1][:, -1]
    return snap(axis * np.sign(axis[np.abs(axis).argmax()]))


def count_distinct(points: Floats, enough: int) -> int:
    """Count distinct rows. The count is exact when it is below ``enough``."""
    count = len(np.unique(points[: 2 * enough] + 0.0, axis=0))
    return count if count >= enough else len(np.unique(points + 0.0, axis=0))
