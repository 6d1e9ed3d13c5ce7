"""A regression of some outputs that share their kernels, with its left-out errors."""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from otqlhs._analysis.kriging.blend import Candidates, Member
from otqlhs._analysis.kriging.features import InputScales
from otqlhs._analysis.kriging.noise import NoiseProfile
from otqlhs._analysis.kriging.threads import suited_threads
from otqlhs._analysis.kriging.tuning import Tuning, unit_of
from otqlhs._analysis.kriging.warps import KnownEnds
from otqlhs._common.arrays import ROUNDING, TINY, Flags, Floats

_CHUNK_VALUES = 2**17
_LEAST_NOISE = 0.1  # of the expected left-out error


class Posterior(NamedTuple):
    """By point and output, in the fit's unit: the latent prediction, its deviation, the noise's."""

    mean: Floats
    deviation: Floats
    noise: Floats

    def of(self, column: int) -> "Posterior":
        """Return those of one output."""
        return Posterior(*(each[:, column] for each in self))


class Regression:
    """A blend of Gaussian processes, fitted to ``values[run, output]`` within ``bounds``."""

    def __init__(
        self, points: Floats, values: Floats, bounds: Floats, tuning: Tuning, seed: int
    ) -> None:
        self.points = points
        self.values = values
        self.tuning = tuning
        self._seed = seed
        self.declared, self.bounds = bounds, tuning.bounds
        self.scales = InputScales(points, tuning.uneven, tuning.coded, tuning.knees)
        self.unit = unit_of(values)
        candidates = Candidates(
            self.scales,
            points,
            values / self.unit,
            KnownEnds.of(bounds, self.unit),
            self.bounds / self.unit,
            seen=np.arange(len(values)),
        )
        with suited_threads(len(values)):
            self.members = [candidates.member(hyperparameters) for hyperparameters in tuning.chosen]
        self.shrinkage = tuning.shrinkage
        self.latent_left_out, self.left_out_deviations = tuning.left_out
        self.left_out = np.clip(self.latent_left_out, *self.bounds)

    def __call__(self, points: Floats, *, is_rough: bool = False) -> Floats:
        """Predict the outputs. Rough predictions are for integrals."""
        latent = np.zeros((len(points), len(self.unit)))
        with suited_threads(len(self.values)):
            for chunk, member, features in self._chunks(points):
                warped = member.process.predict(features, is_rough=is_rough)
                latent[chunk] += member.weights * member.warp.inverse(warped)[0]
        return self.shrunk(np.clip(latent * self.unit, *self.bounds))

    def shrunk(self, predicted: Floats) -> Floats:
        """Draw predicted[point, output] towards a constant, if the fit is poor.

        The paths need none of this: they are recalibrated, which keeps the fit's order.
        """
        if np.all(self.shrinkage.shares == 1):
            return predicted
        return np.asarray(self.shrinkage(predicted / self.unit) * self.unit)

    def posterior(self, points: Floats, *, with_deviation: bool = True) -> Posterior:
        """Predict the latent values. The deviation of their error costs the square of the runs."""
        mean, deviation, noise = np.zeros((3, len(points), len(self.unit)))
        with suited_threads(len(self.values)):
            for chunk, member, features in self._chunks(points):
                process = member.process
                if with_deviation:
                    warped, variances = process.posterior(features)
                else:
                    warped = process.predict(features, is_rough=True)
                    variances = np.zeros(1)
                values, slopes = member.warp.inverse(warped)
                sizes = member.weights * slopes * np.sqrt(process.variance)
                mean[chunk] += member.weights * values
                deviation[chunk] += sizes * np.sqrt(variances + process.jitter)[:, None]
                noise[chunk] += sizes * np.sqrt(process.noise)
        return Posterior(mean, deviation, noise)

    def _chunks(self, points: Floats) -> Iterator[tuple[slice, Member, Floats]]:
        """Yield some rows of the points, a member, and its features there."""
        step = _CHUNK_VALUES // max(len(self.values), points.shape[1]) + 1
        for start, member in product(range(0, len(points), step), self.members):
            chunk = slice(start, start + step)
            yield chunk, member, self.features(member, points[chunk])

    @cached_property
    def at_runs(self) -> Posterior:
        """The posterior at the runs, with no deviation."""
        return self.posterior(self.points, with_deviation=False)

    @cached_property
    def noise_profile(self) -> NoiseProfile | None:
        """How the noise follows the inputs, if there is any. Its parameters join the tuning."""
        expected = self.left_out_deviations.mean(axis=0) / self.unit
        if np.all(self.at_runs.noise.mean(axis=0) <= _LEAST_NOISE * expected):
            return None
        sizes = np.abs(self.standardised_errors).mean(axis=1)
        with suited_threads(len(self.points)):
            profile = NoiseProfile(self.points, sizes, self._seed, self.tuning.noise)
        self.tuning = self.tuning._replace(noise=profile.parameters)
        return profile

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
