"""The design's mean, corrected by what a fit says that the design missed.

The constants were set on the cases of the benchmarks that are not held out.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from otqlhs._common.arrays import Floats, weighted_mean
from otqlhs._regression.fit import Regression
from otqlhs._study.input_law import InputLaw, IntegrationSample

# The correction is dropped under the first Q², and counts in full from the second.
USELESS_Q2, _USEFUL_Q2 = 0.25, 0.6
# It also shrinks beside the process's error, and beside what a rough fit's guesses past all the
# runs add to it.
_SHRINKING_ERROR, _GUESSING = 1 / 3, 3.0
# A fit errs on both sides of a cap, and cutting one side off would bias its mean. So it may pass a
# bound by this many left-out errors.
_SLACK = 2.0
WITHOUT_DESIGN = 1.5
_CORRELATED_POINTS, _MOST_OUTSIDE_POINTS = 1024, 2048
# A part of each set is enough, unless its error passes this share of the others.
_THINNING, _NEGLIGIBLE = 4, 0.15
# What each error counts for: the process's own, that from the left-out errors, that where an input
# is past all the runs, the part of the fit that is past all the outputs, and the sets' own.
_OWN, _LEFT_OUT, _OUTSIDE, _OVERSHOOT, _SETS = 1.15, 0.45, 0.45, 0.4, 2.0
# Where one run holds most of the left-out errors, it hints at a change that the others missed.
_WORST_RUN = 1.0
# The part past the outputs is doubted less where the fit errs by under this share of the deviation.
_EXACT_ERROR, _LEAST_DOUBT = 0.02, 0.15


def doubt_beyond_runs(q2: Any) -> Any:
    """Return how much of the usual doubt a fit deserves beyond the runs' outputs."""
    return np.clip(np.sqrt(np.maximum(1 - q2, 0)) / _EXACT_ERROR, _LEAST_DOUBT, 1)


def corrected_means(
    fit: Regression, runs: Floats, weights: Floats, reference: InputLaw, *, is_design: bool
) -> Floats:
    """Return each output's mean, its standard error, and the share of the correction applied.

    Without a design there is nothing to fall back on, so all of it is applied, with more doubt.
    """
    unit = np.ptp(fit.values, axis=0)
    missed = (fit.values - fit.left_out) / unit
    expected = weighted_mean((fit.left_out_deviations / unit) ** 2, weights)
    typical = np.sqrt(weighted_mean(missed**2, weights))
    surprise, slack = typical / np.sqrt(np.maximum(expected, 1e-30)), _SLACK * typical * unit
    own, pool = _deviation_of_mean(fit, reference, unit), next(reference.sets())
    outside = _deviation_outside(fit, runs, pool.points, pool.weights) / unit
    shares = weights[:, None] * np.abs(missed)
    error = np.hypot(
        np.maximum(surprise, 1) * np.hypot(_OWN * own, _OUTSIDE * outside),
        np.hypot(_LEFT_OUT * np.linalg.norm(shares, axis=0), _WORST_RUN * shares.max(axis=0)),
    )
    mean, set_error, below, above = _read(fit, reference.sets(_THINNING), unit, slack)
    if (set_error > _NEGLIGIBLE * error).any():
        mean, set_error, below, above = _read(fit, reference.sets(), unit, slack)
    correction = mean - weights @ fit(runs, slack) / unit
    q2 = fit.q2(weights)
    guessed = (above - below) * np.minimum(_GUESSING * np.sqrt(np.maximum(1 - q2, 0)), 1.5)
    doubt = (_SHRINKING_ERROR * surprise * own) ** 2 + set_error**2 + guessed**2
    trust = np.interp(q2, (USELESS_Q2, _USEFUL_Q2), (0, 1))
    trust *= correction**2 / np.maximum(correction**2 + doubt, 1e-300)
    trust, error = (trust, error) if is_design else (np.ones_like(trust), WITHOUT_DESIGN * error)
    overshoot = (above + below) * doubt_beyond_runs(q2)
    errors = [error, _OVERSHOOT * overshoot, _SETS * set_error, (1 - trust) * correction]
    corrected = np.clip(weights @ fit.values + trust * correction * unit, *fit.bounds)
    return np.array([corrected, np.linalg.norm(errors, axis=0) * unit, trust])


def _read(
    fit: Regression, sets: Iterable[IntegrationSample], unit: Floats, slack: Floats
) -> tuple[Floats, ...]:
    """Return the fit's mean, the error of the sets, and its mean parts under and over the runs."""
    means, overshoots, reached = [], [], (fit.values.min(axis=0), fit.values.max(axis=0))
    for pool in sets:
        means.append(pool.weights @ (predicted := fit(pool.points, slack)) / unit)
        predicted = np.clip(predicted, *fit.bounds)
        past = np.maximum([reached[0] - predicted, predicted - reached[1]], 0)
        overshoots.append(pool.weights @ past / unit)
    error = np.std(means, axis=0) / np.sqrt(max(len(means) - 1, 1))
    return np.mean(means, axis=0), error, *np.mean(overshoots, axis=0)


def _deviation_of_mean(fit: Regression, reference: InputLaw, unit: Floats) -> Floats:
    """Return the error that the process expects of its mean, where its errors partly cancel."""
    points = reference.sample(_CORRELATED_POINTS).points
    deviations = fit.predictions(points)[1] / unit / len(points)
    return np.sqrt(np.maximum((deviations * (fit.correlations(points) @ deviations)).sum(0), 0))


def _deviation_outside(fit: Regression, runs: Floats, points: Floats, masses: Floats) -> Floats:
    """Add up the process's deviation where an input is past all the runs, as if none cancelled."""
    far = np.flatnonzero(((points < runs.min(axis=0)) | (points > runs.max(axis=0))).any(axis=1))
    rng, count = np.random.default_rng(0), min(len(far), _MOST_OUTSIDE_POINTS)
    some = rng.choice(far, count, replace=False)
    return masses[some] @ fit.predictions(points[some])[1] * len(far) / max(count, 1)
