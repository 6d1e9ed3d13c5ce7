"""The space in which cells are built."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from otqlhs._common.arrays import Floats, mean_and_deviation

SCALINGS = ("standard", "rank", "none")
_GRID = 2.0**20


def snap(values: Floats, grid: float = _GRID) -> Floats:
    """Round to a binary grid, on which squared distances are exact in floating point.

    Ties then fall the same way whatever the thread count or a column's unit.
    """
    return np.rint(values * grid) / grid


def mid_ranks(values: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """Return the distinct values, and for each the mass below it plus half its own."""
    distinct, position = np.unique(values, return_inverse=True)
    shares = np.bincount(position, masses) / masses.sum()
    return distinct, np.cumsum(shares) - shares / 2


def column_ranks(points: Floats, masses: Floats) -> Floats:
    """Return each value's mid-rank in its column, in [0, 1]."""
    return np.column_stack([np.interp(column, *mid_ranks(column, masses)) for column in points.T])


class Scaling(Protocol):
    """A map from the user's units to snapped coordinates of order 1."""

    @property
    def unit(self) -> float:
        """Length of one coordinate step in the space that the user asked for."""

    def __call__(self, points: Floats) -> Floats:
        """Scale rows."""

    def inverse(self, scaled: Floats) -> Floats:
        """Go back to the user's units."""


@dataclass(frozen=True)
class AffineScaling:
    """Centre the columns and divide them."""

    mean: Floats
    divisor: Floats
    unit: float = 1.0

    def __call__(self, points: Floats) -> Floats:
        """Scale rows."""
        return snap((points - self.mean) / self.divisor)

    def inverse(self, scaled: Floats) -> Floats:
        """Go back to the user's units."""
        return self.mean + scaled * self.divisor


@dataclass(frozen=True)
class RankScaling:
    """Replace each value by its rank in the pool."""

    tables: tuple[tuple[Floats, Floats], ...]
    unit: float = 0.25

    def __call__(self, points: Floats) -> Floats:
        """Scale rows."""
        ranks = [
            np.interp(column, *table) for column, table in zip(points.T, self.tables, strict=True)
        ]
        return snap((np.column_stack(ranks) - 0.5) / self.unit)

    def inverse(self, scaled: Floats) -> Floats:
        """Go back to the user's units."""
        pairs = zip(scaled.T * self.unit + 0.5, self.tables, strict=True)
        return np.column_stack([np.interp(ranks, *table[::-1]) for ranks, table in pairs])


def fit_scaling(kind: str, points: Floats, masses: Floats) -> Scaling:
    """Fit one of ``SCALINGS`` to a pool."""
    if kind == "rank":
        return RankScaling(tuple(mid_ranks(column, masses) for column in points.T))
    mean, deviation = mean_and_deviation(points, masses)
    if kind == "standard":
        return AffineScaling(mean, np.where(deviation > 0, deviation, 1.0))
    # One divisor for all columns leaves the geometry as it is.
    common = float(deviation.max()) or 1.0
    return AffineScaling(mean, np.full_like(mean, common), common)
