"""Cells that can be drawn from.

The cells of a block lie end to end on [0, 1], each as long as its probability. A uniform *level*
in a cell's stretch maps to a point that follows the law conditioned on that cell.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from otqlhs._common.arrays import (
    SMALLEST_LEVEL,
    Floats,
    Integers,
    mean_and_deviation,
    weighted_mean,
)
from otqlhs._designs.quantization.outline import outline
from otqlhs._designs.quantization.partition import Partition, Pool
from otqlhs._designs.quantization.scaling import Scaling, fit_scaling

_QUADRATURE_NODES = 48


class Cells(ABC):
    """The cells of one block of inputs."""

    def __init__(self, probabilities: Floats) -> None:
        self.probabilities = probabilities
        self._lower_levels = np.cumsum(probabilities) - probabilities

    def levels(self, fractions: Floats) -> Floats:
        """Go the given fractions of the way through each cell. The last axis runs over cells."""
        return self._lower_levels + fractions * self.probabilities

    def central_levels(self) -> Floats:
        """Return the level of the middle of each cell."""
        return self.levels(np.full(len(self.probabilities), 0.5))

    @abstractmethod
    def points_at(self, levels: Floats) -> tuple[Floats, Integers | None]:
        """Return the points at these levels, and their pool rows if there is a pool."""

    @abstractmethod
    def locate(self, points: Floats) -> Integers:
        """Return the cell of each point."""

    @abstractmethod
    def centres(self) -> Floats:
        """Return the mean of each cell, in the user's units."""

    @abstractmethod
    def distortion(self) -> float:
        """Return the mean squared distance to the centre, in the space of the scaling."""


class PoolCells(Cells):
    """Cells made of the rows of a pool."""

    def __init__(self, pool: Pool, partition: Partition, geometry: Scaling, scaling: str) -> None:
        super().__init__(partition.probabilities)
        self.pool = pool
        self.geometry = geometry
        self._scaling = scaling
        self.partition = partition
        self._piece_ends = np.cumsum(partition.masses)[:-1] / partition.masses.sum()

    def points_at(self, levels: Floats) -> tuple[Floats, Integers]:
        """Return the points at these levels, and their pool rows."""
        rows = self.partition.rows[self._piece_ends.searchsorted(levels, side="right")]
        return self.pool.points[rows], rows

    def central_levels(self) -> Floats:
        """Return the level of the row that is nearest to each cell's centre."""
        partition = self.partition
        distances = self._squared_distances(self.geometry)
        nearest = np.lexsort([distances, partition.cell_of_pieces()])[partition.starts]
        masses = partition.masses / partition.masses.sum()
        return (np.cumsum(masses) - masses / 2)[nearest]

    def locate(self, points: Floats) -> Integers:
        """Return the cell of each point."""
        return self.partition.locator(self.geometry(points))

    def outlines(self) -> list[Floats]:
        """Return the closed boundary of each cell of a planar pool, in the user's units."""
        scaled = self.geometry(self.pool.points)
        box = (scaled.min(axis=0), scaled.max(axis=0))
        locator = self.partition.locator
        shapes = (outline(*box, *locator.half_spaces(c)) for c in range(len(self.probabilities)))
        return [self.geometry.inverse(shape) for shape in shapes if len(shape)]

    def centres(self) -> Floats:
        """Return the mean of each cell, in the user's units."""
        return self.partition.cell_means(self.pool.points)

    def distortion(self) -> float:
        """Return the mean squared distance to the centre, in the space of the scaling."""
        scaling = fit_scaling(self._scaling, self.pool.points, self.pool.masses)
        mean_square = weighted_mean(self._squared_distances(scaling), self.partition.masses)
        return float(mean_square) * scaling.unit**2

    def _squared_distances(self, scaling: Scaling) -> Floats:
        """Return those from each piece to the centre of its cell."""
        scaled = scaling(self.pool.points)
        partition = self.partition
        offsets = scaled[partition.rows] - partition.cell_means(scaled)[partition.cell_of_pieces()]
        return np.asarray((offsets**2).sum(axis=1))


class IntervalCells(Cells):
    """Intervals of a scalar law. Its quantile function makes weights and draws exact."""

    def __init__(
        self, quantile: Callable[[Floats], Floats], probabilities: Floats, scaling: str
    ) -> None:
        super().__init__(probabilities)
        self._quantile = quantile
        self._scaling = scaling

    def points_at(self, levels: Floats) -> tuple[Floats, None]:
        """Return the quantiles at these levels."""
        inside = np.minimum(np.maximum(levels, SMALLEST_LEVEL), 1 - SMALLEST_LEVEL)
        return self._quantile(inside)[:, None], None

    def locate(self, points: Floats) -> Integers:
        """Return the cell of each point."""
        bounds = self.points_at(self._lower_levels[1:])[0][:, 0]
        return np.searchsorted(bounds, points[:, 0])

    def centres(self) -> Floats:
        """Return the mean of each cell, in the user's units."""
        values, weights = self._quadrature()
        return weighted_mean(values, weights)[:, None]

    def distortion(self) -> float:
        """Return the mean squared distance to the centre, in the space of the scaling."""
        if self._scaling == "rank":
            return float((self.probabilities**3).sum() / 12)
        values, weights = self._quadrature()
        within = weighted_mean((values - weighted_mean(values, weights)) ** 2, weights)
        masses = np.outer(weights, self.probabilities).ravel()
        deviation = float(mean_and_deviation(values.reshape(-1, 1), masses)[1][0]) or 1.0
        return float(within @ self.probabilities) / (1 if self._scaling == "none" else deviation**2)

    def _quadrature(self) -> tuple[Floats, Floats]:
        nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_NODES)
        levels = self.levels((nodes[:, None] + 1) / 2)
        return self.points_at(levels.ravel())[0].reshape(levels.shape), weights
