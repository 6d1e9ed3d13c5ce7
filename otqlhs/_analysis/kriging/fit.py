"""A regression of some outputs that share their kernels, with its left-out errors."""

from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from otqlhs._analysis.kriging.blend import Candidates, Hyperparameters, Member
from otqlhs._analysis.kriging.features import InputScales
from otqlhs._analysis.kriging.threads import suited_threads
from otqlhs._analysis.kriging.tuning import Tuning, in_units
from otqlhs._common.arrays import ROUNDING, TINY, Flags, Floats

_CHUNK_VALUES = 2**16  # which stay in cache


class Moments(NamedTuple):
    """By point and output, in the fit's unit: the latent prediction, its deviation, the noise's.

    ``disagreements[member]`` is how far each member of the blend lies off, times its root weight.
    """

    mean: Floats
    deviation: Floats
    noise: Floats
    disagreements: Floats

    def of(self, column: int) -> "Moments":
        """Return those of one output."""
        return Moments(*(each[..., column] for each in self))


class Regression:
    """A blend of Gaussian processes, fitted to ``values[run, output]`` within ``bounds``."""

    def __init__(self, points: Floats, values: Floats, bounds: Floats, tuning: Tuning) -> None:
        self.values, self.bounds = values, tuning.bounds
        self.scales = InputScales(points, tuning.uneven, tuning.coded, tuning.knees)
        self.unit, (scaled, landmarks) = in_units(values, bounds)
        with suited_threads(len(values)):
            ends, rows = self.bounds / self.unit, np.arange(len(values))
            candidates = Candidates(self.scales, points, scaled, landmarks, ends, rows)
            self.members = [
                candidates.member(Hyperparameters(*hyperparameters))
                for hyperparameters in tuning.chosen
            ]
        self.latent_left_out, self.left_out_deviations = tuning.left_out
        self.left_out = np.clip(self.latent_left_out, *self.bounds)

    def __call__(self, points: Floats) -> Floats:
        """Predict the outputs."""
        mean = np.zeros((len(points), len(self.unit)))
        with suited_threads(len(self.values)):
            for chunk, member in product(self._chunks(len(points)), self.members):
                covariances = member.process.cross_covariance(self.features(member, points[chunk]))
                mean[chunk] += member.weights * _kriged(member, covariances)[0]
        return np.clip(mean * self.unit, *self.bounds)

    def moments(self, points: Floats, *, with_deviation: bool = True) -> Moments:
        """Predict the latent values. The deviation of their error costs the square of the runs."""
        by_member = np.zeros((3, len(self.members), len(points), len(self.unit)))
        means, deviations, noises = by_member  # by member, point and output
        with suited_threads(len(self.values)):
            for chunk in self._chunks(len(points)):
                for number, member in enumerate(self.members):
                    process, features = member.process, self.features(member, points[chunk])
                    covariances = process.cross_covariance(features)
                    values, slopes = _kriged(member, covariances)
                    sizes = slopes * np.sqrt(process.variance)
                    means[number, chunk] = values
                    noises[number, chunk] = sizes * np.sqrt(process.nugget)
                    if with_deviation:
                        variances = process.variances(features, covariances)[:, None]
                        deviations[number, chunk] = sizes * np.sqrt(variances)
        weights = np.array([member.weights for member in self.members])[:, None]
        mean, deviation, noise = (weights * by_member).sum(axis=1)
        return Moments(mean, deviation, noise, np.sqrt(weights) * (means - mean))

    def main_member(self, column: int) -> Member:
        """Return the member that has the most weight in an output."""
        return max(self.members, key=lambda member: member.weights[column])

    @cached_property
    def standardised_errors(self) -> Floats:
        """Each left-out error over the one expected, on the warped scale of the main member."""
        errors = np.zeros_like(self.values)
        for column, unit in enumerate(self.unit):
            warp = self.main_member(column).warp.of_column(column)
            values, left_out, latent = (
                warp.forward(each[:, column] / unit)
                for each in (self.values, self.left_out, self.latent_left_out)
            )
            expected = self.left_out_deviations[:, column] / unit / latent[1]
            least = ROUNDING * np.ptp(values[0]) + TINY
            errors[:, column] = (values[0] - left_out[0]) / np.maximum(expected, least)
        return errors

    @cached_property
    def is_informative(self) -> Flags:
        """Whether each error says anything. That of a run rightly put on a bound does not."""
        is_inside = (self.values != self.bounds[:, None]).all(axis=0)
        is_informative = is_inside | (self.values != self.left_out)
        return np.asarray(is_informative | (is_informative.sum(axis=0) < 2))

    def features(self, member: Member, points: Floats) -> Floats:
        """Return what a member's kernel takes."""
        with_waves = member.process.kernel.shapes is self.scales.shapes[member.scale]
        return self.scales(member.scale, points, with_waves=with_waves)

    def _chunks(self, count: int) -> list[slice]:
        step = max(64, _CHUNK_VALUES // len(self.values))
        return [slice(start, start + step) for start in range(0, count, step)]


def _kriged(member: Member, covariances: Floats) -> tuple[Floats, Floats]:
    """Return the kriging mean back on the outputs' own scale, and the slope of that return."""
    return member.warp.inverse(member.process.mean + covariances @ member.process.coefficients)
