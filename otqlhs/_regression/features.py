"""How the inputs enter the process."""

import numpy as np

from otqlhs._common.arrays import Floats, mean_and_deviation, standard_ranks, standardise

# A normal column has a correlation of 0.98 with its ranks, and an exponential one 0.87.
_LEAST_EVENNESS = 0.93


def uneven_columns(points: Floats) -> list[int]:
    """Return the columns, of more than two values, that are far from evenly spread."""
    evenness = (standardise(points, np.ones(len(points))) * standard_ranks(points)).mean(axis=0)
    return np.flatnonzero((evenness > 0) & (evenness < _LEAST_EVENNESS)).tolist()


class Features:
    """Each column, standardised. An uneven one enters a second time, with its tails drawn in."""

    def __init__(self, points: Floats) -> None:
        self._uneven = uneven_columns(points)
        self.columns = np.array([*range(points.shape[1]), *self._uneven], dtype=np.intp)
        tailed = points[:, self._uneven]
        self._lowest, self._median = tailed.min(axis=0), np.median(tailed, axis=0)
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
