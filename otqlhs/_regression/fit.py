"""Fitting one output: to predict it, or only to take out what some inputs explain."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from otqlhs._common.arrays import (
    Floats,
    Integers,
    mean_and_deviation,
    normal_scores,
    standardise,
    weighted_mean,
)
from otqlhs._regression.features import Features
from otqlhs._regression.process import Process, kernel_rows, suited_threads, tune

FEWEST_RUNS, MOST_RUNS, MOST_COLUMNS = 10, 5000, 200
_MOST_TUNING_ROWS = 400
_TRIAL_STEPS, _ROUGH_STEPS, _FINE_STEPS = 7, 12, 35
_FOLDS = 4
_MOST_ERROR_RATIO = 1.1
_SATURATED_SHARE = 0.03
_CHANCE_Q2 = 0.12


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


def explain(features: Floats, values: Floats, rng: np.random.Generator) -> Process:
    """Fit the values or their normal scores, whichever leaves less out. It predicts nothing.

    A fit that is no better than chance would only add noise, and gives way to a constant.
    """
    rows = _tuning_rows(np.arange(len(values)), rng)
    forms = np.array([standardise(values, np.ones(len(values))), normal_scores(values)])
    start = tune(features[rows], forms[1, rows], _TRIAL_STEPS)
    precision = Process(features[rows], forms[1, rows], start).precision
    missed = forms[:, rows] @ precision / precision.diagonal()
    form = forms[np.square(missed).sum(axis=1).argmin()]
    process = Process(features, form, tune(features[rows], form[rows], _ROUGH_STEPS, start))
    if np.square(process.left_out_residuals()).mean() < 1 - _CHANCE_Q2:
        return process
    return Process(features[:, :0], forms[1], np.zeros(1))


@dataclass(frozen=True)
class Warp:
    """An output standardised, after taking the logarithm of its size if ``sign`` is not 0."""

    sign: float
    mean: float
    deviation: float
    bounds: Floats

    @classmethod
    def of(cls, values: Floats, sign: float) -> "Warp":
        """Fit to the runs."""
        taken = np.log(sign * values) if sign else values
        mean, deviation = map(float, mean_and_deviation(taken, np.ones(len(values))))
        # An exponential would turn a small slip beyond the runs into a huge value.
        margin = np.ptp(taken) / 2 if sign else np.inf
        # A value that many runs share at one end is a bound that the model saturates at.
        ends = np.array([taken.min(), taken.max()])
        is_bound = (taken[:, None] == ends).sum(axis=0) >= max(3, _SATURATED_SHARE * len(taken))
        return cls(sign, mean, deviation, ends + np.where(is_bound, 0, [-margin, margin]))

    def __call__(self, values: Floats) -> Floats:
        """Return what the process sees."""
        return ((np.log(self.sign * values) if self.sign else values) - self.mean) / self.deviation

    def inverse(self, warped: Floats) -> Floats:
        """Go back to the output's unit."""
        taken = np.clip(self.mean + self.deviation * warped, *self.bounds)
        return np.asarray(self.sign * np.exp(taken) if self.sign else taken)

    def stretch(self, values: Floats) -> Floats:
        """Return the slope of the inverse, at these outputs."""
        return self.deviation * (values if self.sign else np.ones_like(values))


class Regression:
    """A function fitted to an output that is not constant, or to its logarithm if likelier.

    ``left_out`` predicts each run from the others, with parameters that have not seen it either.
    ``residuals`` are its errors, after the warp.
    """

    def __init__(self, points: Floats, values: Floats, rng: np.random.Generator) -> None:
        self.values, self.features = values, Features(points)
        self._runs, rows = self.features(points), _tuning_rows(np.arange(len(values)), rng)
        with suited_threads(len(values)):
            self.warp, self._parameters = _likeliest(self._runs[rows], values, rows)
            process = self.process()
            self._rates, self._sites = process.rates, process.sites
            self._coefficients = process.coefficients
            self._mean = process.mean
            self.residuals = _left_out_residuals(self._runs, process.values, rng)
        self.left_out = self.warp.inverse(process.values - self.residuals)

    def process(self) -> Process:
        """Build the process again, whose matrices are too large to keep."""
        return Process(self._runs, self.warp(self.values), self._parameters)

    def sweep(self, points: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
        """Yield chunks of points: their slice, their rows of the kernel, and the predictions."""
        with suited_threads(len(self._sites)):
            for chunk, rows in kernel_rows(self._sites, self.features(points) * self._rates):
                yield chunk, rows, self.warp.inverse(self._mean + rows @ self._coefficients)

    def __call__(self, points: Floats) -> Floats:
        """Predict the output."""
        return np.concatenate([np.empty(0), *(values for _, _, values in self.sweep(points))])

    def q2(self, weights: Floats) -> float:
        """Return the share of the variance that the left-out predictions explain."""
        deviation = mean_and_deviation(self.values, weights)[1]
        return 1 - float(weighted_mean(((self.values - self.left_out) / deviation) ** 2, weights))


def _tuning_rows(rows: Integers, rng: np.random.Generator) -> Integers:
    # The first rows would not do: a design may list them in the order of one block's cells.
    many = len(rows) > _MOST_TUNING_ROWS
    return rng.choice(rows, _MOST_TUNING_ROWS, replace=False) if many else rows


def _likeliest(features: Floats, values: Floats, rows: Integers) -> tuple[Warp, Floats]:
    """Choose by likelihood, among the warps whose errors in the output's unit are not far worse."""
    signs = [0.0, *(sign for sign in (1.0, -1.0) if (sign * values).min() > 0)]
    trials, taken = [], values[rows]
    for warp in (Warp.of(values, sign) for sign in signs):
        if warp.deviation > 0:
            process = Process(features, warp(taken), tune(features, warp(taken), _FINE_STEPS))
            log_stretch = np.log(np.abs(warp.stretch(taken))).mean() * (len(rows) - 1)
            missed = taken - warp.inverse(process.values - process.left_out_residuals())
            error = np.abs(missed).mean()
            trials.append((process.loss + log_stretch, error, warp, process.parameters))
    fair = [trial for trial in trials if trial[1] <= _MOST_ERROR_RATIO * trials[0][1]]
    return min(fair, key=lambda trial: trial[0])[2:]


def _left_out_residuals(features: Floats, values: Floats, rng: np.random.Generator) -> Floats:
    """Tune afresh without each fold: with few runs, many rates can fit pure noise."""
    residuals, shuffled = np.empty(len(values)), rng.permutation(len(values))
    for fold in np.array_split(shuffled, _FOLDS):
        rows = _tuning_rows(np.setdiff1d(shuffled, fold), rng)
        parameters = tune(features[rows], values[rows], _FINE_STEPS)
        residuals[fold] = Process(features, values, parameters).left_out_residuals()[fold]
    return residuals
