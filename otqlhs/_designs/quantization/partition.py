"""A pool of points, and a way to cut it into cells."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from otqlhs._common.arrays import ROUNDING, Floats, Integers, weighted_mean
from otqlhs._designs.quantization.scaling import snap

_AXIS_SAMPLE = 2000
_MOST_DENSE_SIZE = 128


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
            axis = principal_axis(points, self.masses[pieces])
            orders.append(pieces[np.argsort(points @ axis, kind="stable")])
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
    points = points[::stride]
    masses = masses[::stride]
    centred = points - weighted_mean(points, masses)
    axis = leading_axes(centred, masses, 1)[:, 0]
    return snap(axis * np.sign(axis[np.abs(axis).argmax()]))


def leading_axes(centred: Floats, masses: Floats, count: int) -> Floats:
    """Return the last ``count`` principal axes, as columns, by rising variance."""
    rows, columns = centred.shape
    if not centred.any():
        return np.eye(columns, count, count - columns)
    if columns <= _MOST_DENSE_SIZE:
        covariance = np.einsum("ij,ik->jk", centred * masses[:, None], centred)
        return np.asarray(np.linalg.eigh(covariance)[1][:, -count:])
    # Among many columns, work between the rows instead, so that the cost is linear in the columns.
    roots = centred * np.sqrt(masses)[:, None]
    if rows <= _MOST_DENSE_SIZE:
        sizes, vectors = np.linalg.eigh(np.einsum("ij,kj->ik", roots, roots))
    else:
        between = LinearOperator(
            (rows, rows),
            lambda v: np.einsum("ij,j->i", roots, np.einsum("ij,i->j", roots, v)),
            dtype=float,
        )
        sizes, vectors = eigsh(between, count, v0=np.cos(np.arange(rows)))
    sizes = sizes[-count:]
    vectors = vectors[:, -count:]
    lengths = np.sqrt(np.where(sizes > ROUNDING * sizes[-1], sizes, np.inf))
    return np.asarray(np.einsum("ij,ik->jk", roots, vectors / lengths))


def count_distinct(points: Floats, enough: int) -> int:
    """Count distinct rows. The count is exact when it is below ``enough``."""
    count = len(np.unique(points[: 2 * enough] + 0.0, axis=0))
    return count if count >= enough else len(np.unique(points + 0.0, axis=0))
