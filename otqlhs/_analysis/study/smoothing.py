"""What goes with a value that few rows of a table have.

The rows near it are weighed by a kernel, and moved along a local linear regression to where they
would be (Beaumont, Zhang and Balding 2002). Both work on normal scores.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from otqlhs._analysis.study.input_law import PointMap
from otqlhs._common.arrays import ROUNDING, TOLERANCE, Flags, Floats, Integers, standardise

ENOUGH_ROWS = 30
# The kernel's half-width is at most this times the rows to the power -1 / (4 + columns).
_BANDWIDTH = 1.5
# It is narrowed while its rows differ from nearer ones by so many standard errors, down to these.
_DISAGREEMENT, _FEWEST_ROWS = 2.5, 10
# Values lie in a hole of the table if even the nearest row is this far out in the kernel.
_HOLE = 0.7
# Columns are parts of a whole if a combination of them has under this share of their deviations.
_LEAST_DEVIATION = 0.01


class Rows(NamedTuple):
    """Some points of a table, their masses, and the numbers of their rows."""

    points: Floats
    masses: Floats
    numbers: Integers

    @classmethod
    def of(cls, quantile_map: PointMap) -> "Rows":
        """Return those of a quantile map, in its order."""
        masses = quantile_map.masses
        return cls(quantile_map.points, masses, quantile_map.rows).take(masses > 0)

    @property
    def distinct_count(self) -> int:
        """The number of distinct rows."""
        return int(np.count_nonzero(np.bincount(self.numbers)))

    @property
    def quantile_map(self) -> PointMap:
        """The map along them."""
        return PointMap(self.points, np.cumsum(self.masses)[:-1] / self.masses.sum(), self.numbers)

    def take(self, kept: Flags) -> "Rows":
        """Return some of them."""
        return Rows(self.points[kept], self.masses[kept], self.numbers[kept])


def rows_near(rows: Rows, targets: Floats, is_discrete: Flags) -> Rows | None:
    """Return the rows that go with ``targets``, which is NaN for a free column, if any do."""
    fixed = np.flatnonzero(np.isfinite(targets))
    free = np.flatnonzero(np.isnan(targets) & ~is_discrete & (np.ptp(rows.points, axis=0) > 0))
    marginals = {c: _Marginal(rows.points[:, c], rows.masses) for c in (*fixed, *free)}
    gaps = np.transpose(
        [marginals[c].scores(rows.points[:, c]) - marginals[c].scores(targets[c]) for c in fixed]
    )
    distances = np.linalg.norm(gaps, axis=1)
    count = min(ENOUGH_ROWS * len(fixed), len(gaps))
    usual = _BANDWIDTH * len(distances) ** (-1 / (4 + len(fixed)))
    width = max(usual, np.partition(distances, count - 1)[count - 1] + TOLERANCE)
    if len(fixed) > 1 and distances.min() > _HOLE * width:
        return None
    is_near = distances < width
    near = rows.take(is_near)
    gaps = gaps[is_near]
    distances = distances[is_near]
    scores = (
        np.array([marginals[c].scores(near.points[:, c]) for c in free])
        .reshape(len(free), len(gaps))
        .T
    )
    classes = [np.equal.outer(each, np.unique(each)[1:]) for each in near.points.T[is_discrete]]
    width = _narrowed(width, near.masses, gaps, scores, classes)
    masses = near.masses * _epanechnikov(distances / width)
    near = near._replace(masses=masses).take(masses > 0)
    gaps = gaps[masses > 0]
    scores = scores[masses > 0]
    if len(free) and _are_parts_of_a_whole(near.points[:, [*fixed, *free]]):
        # Only their own units keep their sum.
        moved = _adjusted(near.points[:, free], near.points[:, fixed] - targets[fixed], near.masses)
        near.points[:, free] = np.clip(
            moved, rows.points[:, free].min(0), rows.points[:, free].max(0)
        )
    else:
        for column, moved in zip(free, _adjusted(scores, gaps, near.masses).T, strict=True):
            near.points[:, column] = marginals[column].values(moved)
    near.points[:, fixed] = targets[fixed]
    return near


def _narrowed(
    widest: float, masses: Floats, gaps: Floats, scores: Floats, classes: list[Flags]
) -> float:
    """Return the largest half-width whose means agree with those of the next two.

    This is Lepski's rule (1990). It keeps a kernel from reaching over a change of class or a bend.
    """
    distances = np.linalg.norm(gaps, axis=1)
    widths = [widest]
    while (
        _FEWEST_ROWS * gaps.shape[1] <= np.sum(distances < widths[-1] / 2)
        and widths[-1] > TOLERANCE
    ):
        widths.append(widths[-1] / 2)
    kernels = np.array([masses * _epanechnikov(distances / width) for width in widths])
    kernels /= kernels.sum(axis=1, keepdims=True)
    for place, (width, kernel) in enumerate(zip(widths, kernels, strict=True)):
        values = np.hstack([_adjusted(scores, gaps, kernel), *classes])
        deviations = np.sqrt(kernel @ np.square(values - kernel @ values))
        contrasts = kernels[place + 1 : place + 3] - kernel
        errors = np.outer(np.linalg.norm(contrasts, axis=1), deviations)
        if np.all(np.abs(contrasts @ values) <= _DISAGREEMENT * errors + TOLERANCE):
            return width
    return widths[-1]


class _Marginal:
    """One column's values, and their normal scores."""

    def __init__(self, column: Floats, masses: Floats) -> None:
        self._values, places = np.unique(column, return_inverse=True)
        shares = np.bincount(places, masses) / masses.sum()
        self._ends = np.cumsum(shares)
        self._scores = special.ndtri(np.clip(self._ends - shares / 2, ROUNDING, 1 - ROUNDING))

    def scores(self, values: Floats) -> Floats:
        return np.interp(values, self._values, self._scores)

    def values(self, scores: Floats) -> Floats:
        return np.asarray(self._values[self._ends[:-1].searchsorted(special.ndtr(scores))])


def _epanechnikov(distances: Floats) -> Floats:
    return np.asarray(np.maximum(1 - distances**2, 0))


def _adjusted(values: Floats, gaps: Floats, masses: Floats) -> Floats:
    """Take out of the values what a weighted regression puts down to the gaps."""
    centred = gaps - np.average(gaps, axis=0, weights=masses)
    weighted = masses * centred.T
    slopes = np.linalg.pinv(weighted @ centred) @ (weighted @ values)
    return np.asarray(values - gaps @ slopes)


def _are_parts_of_a_whole(points: Floats) -> bool:
    deviations = np.linalg.svd(standardise(points, np.ones(len(points))), compute_uv=False)
    return bool(deviations[-1] < _LEAST_DEVIATION * np.sqrt(len(points)))
