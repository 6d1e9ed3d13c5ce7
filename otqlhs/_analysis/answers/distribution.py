"""An output's distribution on each path. Its quantiles and its probabilities are read from it."""

import numpy as np
from scipy import ndimage, special

from otqlhs._analysis.answers.predictions import PathSample, logit_edges
from otqlhs._analysis.answers.statistics import Answer, ranked, standard_error
from otqlhs._analysis.study.input_law import InputLaw
from otqlhs._analysis.study.resampling import bootstrap_sums
from otqlhs._common.arrays import ROUNDING, Floats

# The few sets give a rough error at each level, so it is averaged over this many levels.
_NEARBY_LEVELS = 33


class Distribution:
    """The quantile functions of latent[point, path], read at a subsample of the predictions.

    Each is shifted by what the fit itself gains from all the points, as a control variate. That fit
    also gives the detail between two levels, such as the steps of a discrete input.
    """

    def __init__(self, inputs: InputLaw, sample: PathSample) -> None:
        predictions, subsample, place, latent = sample
        order = np.argsort(predictions.values[place])
        # The central path's distribution function, and its quantiles at the levels of the paths.
        self._values = predictions.values[place, order]
        self._reached = np.cumsum(np.append(0, predictions.weights[order]))
        self._reached /= self._reached[-1]
        self._levels = _spread_levels(logit_edges(predictions.weights[order]), len(latent))
        self._knots = self._central_at(self._levels)
        curves, central = (
            _quantile_functions(values, subsample.weights, self._levels)
            for values in (latent.T, subsample.values[[place]])
        )
        is_atom = np.pad(np.diff(curves) == 0, ((0, 0), (0, 1)))
        is_atom |= np.roll(is_atom, 1, axis=1)
        curves = np.sort(np.where(is_atom, curves, self._knots + (curves - central)))
        if inputs.sampled:
            self._resample(curves, inputs, sample)
        self._curves = ranked(curves.T).T
        rows = self._values.searchsorted(self._knots, "right") - 1
        by_set = np.cumsum(predictions.weights_by_set()[:, order], axis=1)[:, rows]
        variances = ndimage.uniform_filter1d(standard_error(by_set) ** 2, _NEARBY_LEVELS)
        self._errors = np.sqrt(variances.clip(0))

    def quantiles(self, levels: Floats) -> Answer:
        """Return the latent quantiles at some levels."""
        steps = np.interp(levels, self._levels, self._errors)
        lower, estimate, upper = (self._central_at(levels + k * steps) for k in (-1, 0, 1))
        cells = self._levels[1:-1].searchsorted(levels)
        guesses = [np.interp(estimate, self._knots, curve) for curve in self._curves]
        draws = np.clip(guesses, self._curves[:, cells], self._curves[:, cells + 1])
        return Answer(estimate, draws.T, (upper - lower) / 2)

    def cdf(self, threshold: float) -> Answer:
        """Return the probability that the latent output is at most a threshold."""
        edges, cells = np.concatenate([[0], self._levels, [1]]), (self._curves <= threshold).sum(1)
        guesses = [
            np.interp(threshold, curve, self._knots, -np.inf, np.inf) for curve in self._curves
        ]
        estimate, *draws = self._reached[self._values.searchsorted([threshold, *guesses], "right")]
        error = np.interp(estimate, self._levels, self._errors, 0, 0)
        return Answer(estimate, np.clip(draws, edges[cells], edges[cells + 1]), error)

    def _resample(self, curves: Floats, inputs: InputLaw, sample: PathSample) -> None:
        """Read each of curves[path, level] at the levels that its own weights on the rows give."""
        _, weights, _, rows, *_ = sample.predictions
        bins = self._knots.searchsorted(sample.predictions.values[sample.place])
        sums = bootstrap_sums(inputs, rows, weights, bins).clip(0).cumsum(axis=1)
        edges = np.append(0, np.bincount(bins, weights).cumsum())
        for curve, reached in zip(curves, sums / sums[:, -1:], strict=True):
            levels = np.interp(self._levels, np.append(0, reached), edges)
            curve[:] = np.interp(levels, self._levels, curve)

    def _central_at(self, levels: Floats) -> Floats:
        return self._values[self._reached[1:-1].searchsorted(levels - ROUNDING)]


def _spread_levels(edges: Floats, count: int) -> Floats:
    """Space levels as the few points are: a third evenly, and the rest on the logistic scale."""
    logits, shares = np.linspace(edges[0], edges[-1], count), np.linspace(0, 1, count)
    mixed = special.expit(logits) + 2 * shares
    return np.asarray(special.expit(np.interp(shares, (mixed - mixed[0]) / np.ptp(mixed), logits)))


def _quantile_functions(values: Floats, weights: Floats, levels: Floats) -> Floats:
    """Return quantiles[path, level] of values[path, point]."""
    curves = np.empty((len(values), len(levels)))
    for curve, path in zip(curves, np.ascontiguousarray(values), strict=True):
        order = np.argsort(path)
        curve[:] = path[order[np.cumsum(weights[order])[:-1].searchsorted(levels)]]
    return curves
