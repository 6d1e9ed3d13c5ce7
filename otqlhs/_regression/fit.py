"""A regression of some outputs that share their kernels, with its honest errors."""

from bisect import bisect
from collections.abc import Iterator
from typing import Any

import numpy as np

from otqlhs._common.arrays import Floats, Integers, mean_and_deviation, weighted_mean
from otqlhs._regression.blend import Family, Member, Recipe, tuning_rows
from otqlhs._regression.features import ShapedFeatures, Shapes
from otqlhs._regression.threads import suited_threads

FEWEST_RUNS, MOST_RUNS, MOST_COLUMNS = 10, 5000, 200
# The more runs there are, the larger a part of them can be held back from the tuning.
_FOLDS, _RUNS_FOR_FEWER_FOLDS = 4, (150, 800)
_CONTRADICTION = 5.0  # deviations
_CHUNK_VALUES = 2**16  # which stay in cache


def check_fit_size(points: Floats, cure: str) -> None:
    """Refuse runs that are too few to fit, or too many. ``cure`` is for the second."""
    runs, columns = points.shape
    if runs < FEWEST_RUNS:
        raise ValueError(f"{runs} runs are too few to fit: make at least {FEWEST_RUNS}.")
    if runs > MOST_RUNS or columns > MOST_COLUMNS:
        raise ValueError(
            f"{runs} runs of {columns} columns are past the limit of {MOST_RUNS} runs and "
            f"{MOST_COLUMNS} columns, since a fit costs the cube of the runs. {cure}"
        )


class Regression:
    """A blend of Gaussian processes, fitted to ``values[run, output]`` within ``bounds``.

    ``left_out`` predicts each run from the others, by a blend that was chosen and tuned without it,
    and ``left_out_deviations`` are the errors that this blend expected. ``tuning`` is all that took
    time, as plain data from which the same regression is built again.
    """

    def __init__(
        self, points: Floats, values: Floats, bounds: Floats, seed: int, tuning: Any = None
    ) -> None:
        self.values, self._features = values, ShapedFeatures(points)
        # A power of two changes no digit, and keeps squares from overflowing or vanishing.
        self._unit = 2.0 ** np.frexp(np.abs(values).max(axis=0))[1].clip(-1000, 1000)
        marks = np.vstack([bounds, np.ones(len(self._unit))]) / self._unit
        runs = self._features(points), values / self._unit, marks
        rows, rng = np.arange(len(values)), np.random.default_rng(seed)
        with suited_threads(len(values)):
            family = Family(self._features.shapes, *runs, rows)
            if tuning is None:
                recipes = list(map(tuple, family.choose(tuning_rows(rows, rng))))
                tuning = recipes, _left_out(self._features.shapes, runs, rng) * self._unit
            self._members = [family.member(Recipe(*recipe)) for recipe in tuning[0]]
        self.tuning, self.bounds = tuning, family.bounds * self._unit
        self.left_out, self.left_out_deviations = tuning[1]

    def __call__(self, points: Floats, slack: Floats | float = 0.0) -> Floats:
        """Predict the outputs, which may pass their bounds by some ``slack``."""
        values = np.zeros((len(points), len(self._unit)))
        for chunk, member, _, _, own, _ in self._sweep(points):
            values[chunk] += member.weights * own
        return np.clip(values * self._unit, self.bounds[0] - slack, self.bounds[1] + slack)

    def q2(self, weights: Floats) -> Floats:
        """Return the share of each output's variance that the left-out predictions explain."""
        found = []
        for own in (weights, np.ones(len(weights))):
            deviations = mean_and_deviation(self.values, own)[1]
            errors = (self.values - self.left_out) / np.where(deviations > 0, deviations, np.nan)
            found.append(1 - weighted_mean(errors**2, own))
        # Where only the runs without a weight vary, they count too.
        return np.where(np.ptp(self.values[weights > 0], axis=0) > 0, *found)

    def predictions(self, points: Floats) -> Floats:
        """Return the outputs, then the deviations that are expected of their error and of noise."""
        found = np.zeros((3, len(points), len(self._unit)))
        for chunk, member, features, rows, values, slopes in self._sweep(points):
            process = member.process
            scales = slopes * np.sqrt(process.variance)
            doubts = scales * np.sqrt(process.variances(features, rows))[:, None]
            found[:, chunk] += member.weights * np.array(
                [values, doubts, scales * process.nugget**0.5]
            )
        found *= self._unit
        found[0] = np.clip(found[0], *self.bounds)
        return found

    def correlations(self, points: Floats) -> Floats:
        """Return the correlations between the fit's errors at some points, by the main process."""
        process = max(self._members, key=lambda member: member.weights.sum()).process
        covariances = process.covariances(self._features(points)[:, : len(process.rates)])
        deviations = np.sqrt(np.maximum(covariances.diagonal(), 1e-14))
        return np.clip(covariances / deviations / deviations[:, None], -1, 1)

    def _sweep(
        self, points: Floats
    ) -> Iterator[tuple[slice, Member, Floats, Floats, Floats, Floats]]:
        """Yield, for chunks of points and each member: features, kernel rows, values and slopes."""
        step = max(64, _CHUNK_VALUES // max(self.values.shape))
        shapes = self._features.shapes
        with_waves = any(member.process.kernel.shapes is shapes for member in self._members)
        with suited_threads(len(self.values)):
            for chunk in (slice(start, start + step) for start in range(0, len(points), step)):
                every = self._features(points[chunk], with_waves=with_waves)
                for member in self._members:
                    rows = member.process.rows(features := every[:, : len(member.process.rates)])
                    warped = member.process.mean + rows @ member.process.coefficients
                    yield chunk, member, features, rows, *member.warp.inverse(warped)


def _left_out(
    shapes: Shapes, runs: tuple[Floats, Floats, Floats], rng: np.random.Generator
) -> Floats:
    """Choose and tune afresh without each fold, since so many parameters can fit pure noise."""
    found, shuffled = np.zeros((2, *runs[1].shape)), rng.permutation(len(runs[1]))
    folds = _FOLDS - bisect(_RUNS_FOR_FEWER_FOLDS, len(shuffled))
    for fold in np.array_split(shuffled, folds):
        family = Family(shapes, *runs, seen := np.setdiff1d(shuffled, fold))
        for recipe in family.choose(tuning_rows(seen, rng)):
            found[:, fold] += recipe.weights * _of_fold(family, recipe, runs[0], seen, fold)
        found[0, fold] = np.clip(found[0, fold], *family.bounds)
    return found


def _of_fold(
    family: Family, recipe: Recipe, features: Floats, seen: Integers, fold: Integers
) -> Floats:
    """Predict each run of a fold from the others, and return the expected errors too.

    A run that contradicts the recipe helps to predict no other. It would have been tuned away, and
    a process that is forced through it swings wildly.
    """
    member, tuned = family.member(recipe), family.member(recipe, seen).process
    process, features = member.process, features[:, : len(tuned.rates)]
    variances = process.variance / process.precision.diagonal()[fold, None]
    rows = tuned.rows(features[fold])
    squares = np.square(process.values[fold] - tuned.mean - rows @ tuned.coefficients)
    expected = np.outer(tuned.variances(features[fold], rows) + tuned.nugget, tuned.variance)
    is_odd = np.mean(squares > _CONTRADICTION**2 * expected, axis=1) > 0.5
    kept = np.setdiff1d(np.arange(len(features)), fold[is_odd])
    process = family.member(recipe, kept).process if is_odd.any() else process
    warped = process.mean + process.rows(features) @ process.coefficients
    warped[kept] = process.values - process.left_out_residuals()
    values, slopes = member.warp.inverse(warped[fold])
    return np.array([values, slopes * np.sqrt(variances)])
