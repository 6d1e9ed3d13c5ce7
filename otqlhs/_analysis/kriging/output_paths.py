"""The paths of one output: its fit, calibrated by its cross-validation errors."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from otqlhs._analysis.kriging.constants import (
    EXTRAPOLATION,
    FURTHER_MARGIN,
    MOST_UNTESTED_STEPS,
    PRECISION,
    TESTED_SHARE,
    UNTESTED_STEP,
)
from otqlhs._analysis.kriging.fit import Posterior, Regression
from otqlhs._analysis.kriging.noise import CENTRAL, noise_laws, normal_laws
from otqlhs._analysis.kriging.recalibration import RisingMaps, recalibration
from otqlhs._analysis.kriging.support import Support
from otqlhs._common.arrays import TINY, Floats, Integers, weighted_quantiles
from otqlhs._common.ties import at_atom, has_few_values, lattice_step

_MEAN_SIZE_OF_NORMAL = np.sqrt(2 / np.pi)


class Draws(NamedTuple):
    """The random numbers of the paths, by run and path, which all the outputs share.

    They are weights for a Bayesian bootstrap, and standard normals for the error and for the noise
    that are simulated at each run.
    """

    bootstrap: Floats
    of_errors: Floats
    of_noise: Floats


class Central(NamedTuple):
    """The fit, the same with its noise, that once recalibrated, and a cautious error.

    The third is the *central path*. It has no error, which would only add to the tails.
    """

    fitted: Floats
    noisy: Floats
    values: Floats
    deviations: Floats

    @classmethod
    def of_zeros(cls, outputs: int, points: int) -> "Central":
        """Return arrays by output and point, to be filled."""
        return cls._make(np.zeros((outputs, points)) for _ in cls._fields)

    def joined(self, other: "Central") -> "Central":
        """Return it with the points of another after its own."""
        return Central(*(np.hstack(pair) for pair in zip(self, other, strict=True)))

    def first(self, count: int) -> "Central":
        """Return it at its first points."""
        return Central(*(array[:, :count] for array in self))


class OutputPaths:
    """Errors and noise are added on the warped scale of the blend's main member.

    ``at_runs`` is the posterior of this output at the runs, and ``profile`` the size of the noise
    there. Without ``keeps_ties``, the runs' ties come from their grid, and mean nothing. All is in
    the fit's own unit, but for what is returned.
    """

    def __init__(
        self,
        fit: Regression,
        column: int,
        at_runs: Posterior,
        profile: Floats,
        weights: Floats,
        draws: Draws,
        *,
        keeps_ties: bool,
    ) -> None:
        self._unit = fit.unit[column]
        self._warp = fit.main_member(column).warp.of_column(column)
        # Past a knee, half of the paths go straight as the fit does, and a sixth follow the curve.
        self._further_warp = self._warp.widened(FURTHER_MARGIN)
        self._curve_shares = draws.of_errors[0].clip(0, 1)
        fitted, fitted_slopes = self._warp.forward(at_runs.mean)
        # On the warped scale, or it would swamp the small values of an output that spans decades.
        self._least_error = PRECISION * fitted.std()
        self.support = _support(fit, column, at_runs.mean * self._unit, keeps_ties)
        warped, slopes = self._warp.forward(fit.latent_left_out[:, column] / self._unit)
        expected = fit.left_out_deviations[:, column] / self._unit / slopes
        self._tested = weighted_quantiles(
            expected[:, None], weights, np.array([TESTED_SHARE])
        ).item()
        self._sizes = _error_sizes(fit, column, expected, _raised(profile), draws.bootstrap)
        if self.support.has_few_values:
            # Most runs lie on a flat and are predicted exactly, which tells nothing of the steps.
            self._sizes = np.maximum(self._sizes, 1)
        # Where nothing was tested, errors are larger, and small left-out ones earn no trust.
        self._growths = EXTRAPOLATION * np.maximum(self._sizes, 1) - self._sizes
        self._calibrate_noise(fit, column, profile, draws)
        # Each path simulates the runs from their left-out predictions, and is matched with them.
        # One that goes wild says nothing of the fit, which keeps near the runs.
        warped = np.clip(warped, fitted.min(), fitted.max())
        noise = np.minimum(at_runs.noise / fitted_slopes, expected)
        deviations = np.sqrt(expected**2 - noise**2) * _raised(profile)
        errors = deviations[:, None] * self._sizes * draws.of_errors
        every_path = np.arange(len(self._sizes))
        noise = (noise * profile)[:, None] * self._noise_laws(draws.of_noise, every_path)
        match = _matching(fit, column, at_runs.mean, weights, keeps_ties)
        self._maps, self._ends = match(self._warp.backward(warped[:, None] + errors + noise))
        maps, _ = match(self._warp.backward(warped[:, None] + noise))
        self._central_map = RisingMaps(maps.knots.mean(axis=1, keepdims=True), maps.targets)

    def _calibrate_noise(self, fit: Regression, column: int, profile: Floats, draws: Draws) -> None:
        """Size each path's noise by a bootstrap of the standardised left-out errors."""
        rows = fit.is_informative[:, column]
        errors = fit.standardised_errors[rows, column]
        bootstrap = draws.bootstrap[rows]
        squares = errors**2 @ bootstrap / bootstrap.sum(axis=0) + TINY
        # There is no more noise than the errors show.
        self._noise_share = min(np.sqrt(squares.max()), 1)
        spreads = np.sqrt(squares / squares.mean())
        if fit.noise_profile is None:  # the noise is too small for the errors to show its shape
            self._noise_laws = normal_laws(spreads)
        else:
            self._noise_laws = noise_laws(errors / profile[rows], spreads, draws.of_noise)

    def central(self, posterior: Posterior, profile: Floats, noise: Floats) -> Central:
        """Return the central path, given the profile and the noise's normal score at each point."""
        warped, slopes = self._warp.forward(posterior.mean)
        steps = self._noise(posterior, profile, noise[:, None], CENTRAL)[:, 0]
        noisy = self._warp.backward(warped + steps / slopes)
        recalibrated = self._central_map(noisy[:, None], CENTRAL)[:, 0].clip(*self._ends)
        # It only ranks points, and would put too few of them between the runs if it were small.
        sizes = max(np.median(self._sizes), 1) * (
            1 + (EXTRAPOLATION - 1) * self._untested(posterior, slopes)
        )
        deviations = sizes * posterior.deviation * _raised(profile)
        return Central(
            fitted=posterior.mean * self._unit,
            noisy=noisy * self._unit,
            values=recalibrated * self._unit,
            deviations=deviations * self._unit,
        )

    def __call__(
        self,
        posterior: Posterior,
        profile: Floats,
        errors: Floats,
        noise: Floats | None,
        paths: Integers,
    ) -> Floats:
        """Return latent[point, path], given standard ``errors[point, path]``.

        Without ``noise`` these are the paths of the regression alone, which are not recalibrated.
        """
        warped, slopes = self._warp.forward(posterior.mean)
        deviations = posterior.deviation * _raised(profile)
        least = self._least_error * slopes[:, None]
        steps = errors * np.hypot(np.outer(deviations, self._sizes[paths]), least)
        if noise is not None:
            steps += self._noise(posterior, profile, np.broadcast_to(noise, errors.shape), paths)
        latent = self._warp.backward(warped[:, None] + steps / slopes[:, None])
        # The growth stays out of the warp, whose exponential would blow it up.
        latent += (
            np.outer(deviations * self._untested(posterior, slopes), self._growths[paths]) * errors
        )
        bends = self._further_warp.backward(warped) - self._warp.backward(warped)
        latent += np.outer(bends, self._curve_shares[paths])
        return (latent if noise is None else self._maps(latent, paths)) * self._unit

    def _noise(
        self, posterior: Posterior, profile: Floats, scores: Floats, paths: Integers
    ) -> Floats:
        sizes = self._noise_share * posterior.noise * profile
        return np.asarray(sizes[:, None] * self._noise_laws(scores, paths))

    def _untested(self, posterior: Posterior, slopes: Floats) -> Floats:
        """Return by how many steps a prediction is less sure than those that were tested."""
        excess = np.hypot(posterior.deviation, posterior.noise) / slopes / (self._tested + TINY)
        steps = np.log(np.maximum(excess, 1)) / np.log(UNTESTED_STEP)
        return np.asarray(np.minimum(steps, MOST_UNTESTED_STEPS))


def _raised(profile: Floats) -> Floats:
    """Where the noise is large, the fit errs more. Elsewhere it may still be biased."""
    return np.maximum(profile, 1)


def _error_sizes(
    fit: Regression, column: int, expected: Floats, profile: Floats, bootstrap: Floats
) -> Floats:
    """Return each path's scale on its error: the left-out errors over those that were expected.

    A run that surprised its fold has since raised the variance of the fit, and must not count
    twice. So the errors are set against what the final fit expects too, and the lower scale holds.
    """
    rows = fit.is_informative[:, column]
    process = fit.main_member(column).process
    errors = np.abs(fit.standardised_errors[:, column]) * expected
    final = np.sqrt(process.variance[column] / np.abs(process.precision.diagonal()))
    of_folds, of_final = (
        errors[rows] @ bootstrap[rows] / (deviations[rows] @ bootstrap[rows] + TINY)
        for deviations in (expected * profile, final * profile)
    )
    sizes = min(of_folds, of_final, key=np.median)
    return np.asarray(sizes / _MEAN_SIZE_OF_NORMAL)


def _support(fit: Regression, column: int, latent: Floats, keeps_ties: bool) -> Support:
    values = fit.values[:, column]
    floor, cap = fit.bounds[:, column]
    return Support(
        levels=np.unique(values) if keeps_ties else np.zeros(0),
        has_few_values=keeps_ties and has_few_values(values),
        step=lattice_step(values) if keeps_ties else 0.0,
        declared=fit.declared[:, column],
        bounds=fit.bounds[:, column],
        plateaus=np.maximum([floor - latent.min(), latent.max() - cap], 0),
    )


def _matching(
    fit: Regression, column: int, fitted: Floats, weights: Floats, keeps_ties: bool
) -> Callable[[Floats], tuple[RisingMaps, Floats]]:
    """A run on a bound is matched through its latent value. If many stay there, it is a jump."""
    values = fit.values[:, column]
    floor, cap = fit.bounds[:, column]
    unit = fit.unit[column]
    is_censored = ((values == floor) | (values == cap)) & (not has_few_values(values))
    misses = (values - fit.left_out[:, column]) / unit
    scaled = values / unit
    latent = np.where(values == floor, np.minimum(fitted, scaled), np.maximum(fitted, scaled))
    latent = np.where(is_censored, latent, scaled)
    is_atom = (at_atom(latent) | has_few_values(values)) & keeps_ties
    return partial(recalibration, latent, misses, weights, is_atom)
