"""How the inputs enter the process."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from otqlhs._common.arrays import (
    Floats,
    Integers,
    mean_and_deviation,
    standard_ranks,
    standardise,
)

# A normal column has a correlation of 0.98 with its ranks, and an exponential one 0.87.
_LEAST_EVENNESS = 0.93
# The cosines span the runs and a margin on each side, so that they can have a slope at the ends.
_WAVES, _MARGIN = 14, 0.4


def uneven_columns(points: Floats) -> list[int]:
    """Return the columns, of more than two values, that are far from evenly spread."""
    evenness = (standardise(points, np.ones(len(points))) * standard_ranks(points)).mean(axis=0)
    return np.flatnonzero((evenness > 0) & (evenness < _LEAST_EVENNESS)).tolist()


class Features:
    """Each column, standardised. An uneven one enters a second time, with its tails drawn in."""

    def __init__(self, points: Floats, uneven: list[int] | None = None) -> None:
        self._uneven = uneven_columns(points) if uneven is None else uneven
        self.columns = np.array([*range(points.shape[1]), *self._uneven], dtype=np.intp)
        tailed = points[:, self._uneven]
        self._lowest = tailed.min(axis=0)
        self._median = np.median(tailed, axis=0)
        self._logged = (self._lowest > 0) & (tailed.mean(axis=0) > self._median)
        spread = np.median(np.abs(tailed - self._median), axis=0)
        self._spread = np.where(spread > 0, spread, np.abs(tailed - self._median).mean(axis=0))
        self._mean, deviation = mean_and_deviation(self._widened(points), np.ones(len(points)))
        self._deviation = np.where(deviation > 0, deviation, np.inf)

    def __call__(self, points: Floats) -> Floats:
        """Return the features of any points."""
        return (self._widened(points) - self._mean) / self._deviation

    def _widened(self, points: Floats) -> Floats:
        tailed = points[:, self._uneven]
        drawn_in = np.arcsinh((tailed - self._median) / self._spread)
        # The floor serves new points at or below zero, where the runs had none.
        np.log(np.maximum(tailed, self._lowest / 10), out=drawn_in, where=self._logged)
        return np.hstack([points, drawn_in])


class Shapes(NamedTuple):
    """What follows the plain features: for each, the number of its column, and its frequency."""

    plain_count: int
    owners: Integers
    frequencies: Floats

    @property
    def owner_count(self) -> int:
        """The number of columns that have shapes."""
        return int(self.owners.max(initial=-1)) + 1

    def of_codes(self) -> "Shapes":
        """Keep only the codes, which come first and have no frequency."""
        kept = self.frequencies == 0
        return Shapes(self.plain_count, self.owners[kept], self.frequencies[kept])


class ShapedFeatures:
    """The plain features, then a bump at each code of a ``coded`` column, or else its waves."""

    def __init__(self, points: Floats, uneven: list[int], coded: list[int]) -> None:
        self._features = Features(points, uneven)
        plain = self._features(points)
        levels = [np.unique(column) for column in plain.T[: points.shape[1]]]
        shaped = [column for column, values in enumerate(levels) if len(values) > 2]
        self._codes = {column: levels[column] for column in shaped if column in coded}
        # Waves suit an uneven column best with its tails drawn in.
        last = {int(column): place for place, column in enumerate(self._features.columns)}
        self._wavy = [last[column] for column in shaped if column not in coded]
        spans = np.ptp(plain[:, self._wavy], axis=0)
        self._starts = plain[:, self._wavy].min(axis=0) - _MARGIN * spans
        self._lengths = (1 + 2 * _MARGIN) * spans
        frequencies = [np.zeros(len(codes)) for codes in self._codes.values()]
        frequencies += [np.pi * np.arange(1, _WAVES + 1) / length for length in self._lengths]
        owners = np.repeat(
            np.arange(len(frequencies)), np.array(list(map(len, frequencies)), dtype=np.intp)
        )
        self.shapes = Shapes(plain.shape[1], owners, np.concatenate([[], *frequencies]))

    def __call__(self, points: Floats, *, with_waves: bool = True) -> Floats:
        """Return the features of any points."""
        plain = self._features(points)
        parts = [plain.T]  # with a row per feature, each step runs along contiguous memory
        for column, codes in self._codes.items():
            # The bumps are so narrow that a code that no run has met is like no other.
            gaps = (plain[:, column] - codes[:, None]) / np.diff(codes).min()
            parts.append(np.square(np.maximum(1 - gaps**2, 0)))
        if with_waves:
            places = np.clip((plain[:, self._wavy] - self._starts) / self._lengths, 0, 1)
            cosines = chebyshev.chebvander(np.cos(np.pi * places.T), _WAVES)
            parts += [of_column.T[1:] for of_column in cosines]
        return np.vstack(parts).T


def with_logarithms(points: Floats, knees: Floats) -> Floats:
    """Take the logarithm of each column whose knee is positive. Under it, go on straight."""
    logged = points.copy()
    above = np.maximum(points, knees)[:, knees > 0]
    logged[:, knees > 0] = np.log(above) + (points[:, knees > 0] - above) / knees[knees > 0]
    return logged


class InputScales:
    """The features of the inputs as they are, then of their logarithms if any has a knee."""

    def __init__(self, points: Floats, uneven: list[int], coded: list[int], knees: Floats) -> None:
        self._knees = [np.zeros_like(knees)]
        if knees.any():
            self._knees.append(knees)
        self._features = [
            ShapedFeatures(
                with_logarithms(points, of_scale), [c for c in uneven if not of_scale[c]], coded
            )
            for of_scale in self._knees
        ]
        self.shapes = [features.shapes for features in self._features]

    def __call__(self, scale: int, points: Floats, *, with_waves: bool = True) -> Floats:
        """Return the features of any points, on one of the scales."""
        scaled = with_logarithms(points, self._knees[scale]) if scale else points
        return self._features[scale](scaled, with_waves=with_waves)
