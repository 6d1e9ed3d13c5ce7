"""A regression of some outputs that share their kernels, with its honest errors."""

from collections.abc import Iterator

import numpy as np

from otqlhs._common.arrays import Floats, mean_and_deviation, weighted_mean
from otqlhs._regression.blend import Family, Member, Recipe
from otqlhs._regression.features import ShapedFeatures
from otqlhs._regression.threads import suited_threads
from otqlhs._regression.tuning import Tuning, in_units

_CHUNK_VALUES = 2**16  # which stay in cache


class Regression:
    """A blend of Gaussian processes, fitted to ``values[run, output]`` within ``bounds``."""

    def __init__(self, points: Floats, values: Floats, bounds: Floats, tuning: Tuning) -> None:
        self.values, self._features = values, ShapedFeatures(points, tuning.uneven, tuning.coded)
        self._unit, scaled = in_units(values, bounds)
        with suited_threads(len(values)):
            runs = self._features(points), *scaled, np.arange(len(values))
            family = Family(self._features.shapes, *runs)
            self._members = [family.member(Recipe(*recipe)) for recipe in tuning.recipes]
        self.bounds = family.bounds * self._unit
        self.left_out, self.left_out_deviations = tuning.left_out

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
