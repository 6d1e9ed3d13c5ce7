"""The paths of one output: its fit, calibrated by its cross-validation errors."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from otqlhs._analysis.kriging.constants import EXTRAPOLATION, TESTED_SHARE
from otqlhs._analysis.kriging.fit import Moments, Regression
from otqlhs._analysis.kriging.noise import CENTRAL, noise_laws
from otqlhs._analysis.kriging.recalibration import RisingMaps, recalibration
from otqlhs._analysis.kriging.support import Support
from otqlhs._common.arrays import TINY, Flags, Floats, Integers, weighted_quantiles
from otqlhs._common.ties import at_atom, has_few_values


class Draws(NamedTuple):
    """The random numbers of the paths, which all the outputs share. Their last axis is the path.

    They are weights for a Bayesian bootstrap of the runs, a Student factor, and standard normals:
    for each member of the blend, and for the error and the noise that are simulated at each run.
    """

    bootstrap: Floats
    student: Floats
    of_members: Floats
    of_errors: Floats
    of_noise: Floats


class OutputPaths:
    """Errors and noise are added on the warped scale of the blend's main member.

    ``at_runs`` are the moments of this output at the runs, and ``profile`` the size of the noise
    there. All is in the fit's own unit, but for what is returned.
    """

    def __init__(
        self,
        fit: Regression,
        column: int,
        at_runs: Moments,
        profile: Floats,
        weights: Floats,
        draws: Draws,
    ) -> None:
        self._unit, self._draws = fit.unit[column], draws
        self._warp = fit.main_member(column).warp.of_column(column)
        self.support = Support(fit.values[:, column], fit.bounds[:, column])
        self._calibrate(fit.standardised_errors[:, column], fit.is_informative[:, column], profile)
        warped, slopes = self._warp.forward(fit.latent_left_out[:, column] / self._unit)
        expected = fit.left_out_deviations[:, column] / self._unit / slopes
        level = np.array([TESTED_SHARE])
        self._tested = weighted_quantiles(expected[:, None], weights, level).item()
        squares = fit.standardised_errors[:, column] ** 2
        untested = squares[(expected >= self._tested) & fit.is_informative[:, column]]
        usual = max(squares[fit.is_informative[:, column]].mean(), 1)
        excess = untested.sum() / max(len(untested), 1) / usual
        self._inflation = EXTRAPOLATION * np.sqrt(max(excess, 1))
        # Each path simulates the runs from their left-out predictions, and is matched with them.
        noise = np.minimum(at_runs.noise / self._warp.forward(at_runs.mean)[1], expected)
        errors = np.sqrt(expected**2 - noise**2)[:, None] * self._sizes * draws.of_errors
        every_path = np.arange(len(self._sizes))
        noise = (noise * profile)[:, None] * self._noise_laws(draws.of_noise, every_path)
        match = _matching(fit, column, at_runs.mean, weights)
        self._maps, self._ends = match(self._warp.backward(warped[:, None] + errors + noise))
        maps, _ = match(self._warp.backward(warped[:, None] + noise))
        self._central_map = RisingMaps(maps.knots.mean(axis=1, keepdims=True), maps.targets)

    def _calibrate(self, errors: Floats, is_informative: Flags, profile: Floats) -> None:
        """Size each path's error and noise by a bootstrap of the standardised left-out errors."""
        errors, bootstrap = errors[is_informative], self._draws.bootstrap[is_informative]
        squares = errors**2 @ bootstrap / bootstrap.sum(axis=0) + TINY
        self._sizes = np.sqrt(np.maximum(squares, 1)) * self._draws.student
        # The nugget of an exact fit only serves the arithmetic, and the errors show no such noise.
        self._noise_share = min(np.sqrt(squares.max()), 1)
        spreads, shapes = np.sqrt(squares / squares.mean()), errors / profile[is_informative]
        self._noise_laws = noise_laws(shapes, spreads, self._draws.of_noise)

    def central(self, moments: Moments, noise: tuple[Floats, Floats]) -> Floats:
        """Return the fit, with its noise, recalibrated too, and last its typical error.

        This central path has no error, which would only add to the tails. ``noise`` holds each
        point's profile, then its normal score.
        """
        warped, slopes = self._warp.forward(moments.mean)
        steps = self._noise(moments, noise[0], noise[1][:, None], CENTRAL)[:, 0]
        deviation = np.median(self._sizes) * moments.deviation * self._inflation_at(moments, slopes)
        noisy = self._warp.backward(warped + steps / slopes)
        recalibrated = self._central_map(noisy[:, None], CENTRAL)[:, 0].clip(*self._ends)
        return np.array([moments.mean, noisy, recalibrated, deviation]) * self._unit

    def __call__(
        self, moments: Moments, errors: Floats, noise: tuple[Floats, Floats] | None, paths: Integers
    ) -> Floats:
        """Return latent[point, path], given standard ``errors[point, path]``.

        Without ``noise`` these are the paths of the regression alone, which are not recalibrated.
        """
        warped, slopes = self._warp.forward(moments.mean)
        steps = errors = moments.deviation[:, None] * self._sizes[paths] * errors
        if noise is not None:
            scores = np.broadcast_to(noise[1], errors.shape)
            steps = errors + self._noise(moments, noise[0], scores, paths)
        latent = self._warp.backward(warped[:, None] + steps / slopes[:, None])
        # These two stay out of the warp, whose exponential would blow them up.
        members = self._draws.of_members[: len(moments.disagreements), paths]
        grown = (self._inflation_at(moments, slopes)[:, None] - 1) * errors
        latent += grown + moments.disagreements.T @ members
        return (latent if noise is None else self._maps(latent, paths)) * self._unit

    def _noise(self, moments: Moments, profile: Floats, scores: Floats, paths: Integers) -> Floats:
        sizes = self._noise_share * moments.noise * profile
        return np.asarray(sizes[:, None] * self._noise_laws(scores, paths))

    def _inflation_at(self, moments: Moments, slopes: Floats) -> Floats:
        """Return how many times larger than expected the errors are, where no run tested them."""
        excess = np.hypot(moments.deviation, moments.noise) / slopes / (self._tested + TINY)
        return np.asarray(1 + self._inflation * (1 - 1 / np.maximum(excess, 1)))


def _matching(
    fit: Regression, column: int, fitted: Floats, weights: Floats
) -> Callable[[Floats], tuple[RisingMaps, Floats]]:
    """A run on a bound is matched through its latent value. If many stay there, it is a jump."""
    values, (floor, cap), unit = fit.values[:, column], fit.bounds[:, column], fit.unit[column]
    is_censored = ((values == floor) | (values == cap)) & (not has_few_values(values))
    misses, scaled = (values - fit.left_out[:, column]) / unit, values / unit
    latent = np.where(values == floor, np.minimum(fitted, scaled), np.maximum(fitted, scaled))
    latent = np.where(is_censored, latent, scaled)
    return partial(recalibration, latent, misses, weights, at_atom(latent) | has_few_values(values))
