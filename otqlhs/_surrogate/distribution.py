"""An output's distribution on each path. Its quantiles and its probabilities are read from it."""

import numpy as np
from scipy import ndimage, special

from otqlhs._common.arrays import Floats
from otqlhs._study.input_law import InputLaw
from otqlhs._study.resampling import bootstrap_sums
from otqlhs._surrogate.predictions import Predictions, logit_edges
from otqlhs._surrogate.statistics import Answer, ranked, standard_error

# A path's error at a quantile is its average along a contour, for which this many points stand.
_CONTOUR = 33


class Distribution:
    """The quantile functions of latent[point, path], read at a subsample of the predictions.

    Each is shifted by what the fit itself gains from all the points, as a control variate. That fit
    also gives the detail between two levels, such as the steps of a discrete input.
    """

    def __init__(
        self,
        inputs: InputLaw,
        predictions: Predictions,
        subsample: Predictions,
        place: int,
        latent: Floats,
    ) -> None:
        order = np.argsort(predictions.values[place])
        self._values, self._reached = (
            predictions.values[place, order],
            np.cumsum(np.append(0, predictions.weights[order])),
        )
        self._reached /= self._reached[-1]
        self._levels = _spread_levels(logit_edges(predictions.weights[order]), len(latent))
        self._knots = self._central_at(self._levels)
        curves = _quantile_functions(latent.T, subsample.weights, self._levels)
        errors = curves - _quantile_functions(
            subsample.values[[place]], subsample.weights, self._levels
        )
        shifted = self._knots + _averaged(errors, curves)
        is_atom = np.pad(np.diff(curves) == 0, ((0, 0), (0, 1)))
        shifted = np.where(is_atom | np.roll(is_atom, 1, axis=1), curves, shifted)
        curves = np.sort(shifted)
        if inputs.sampled:
            bins = self._knots.searchsorted(predictions.values[place])
            sums = (
                bootstrap_sums(inputs, predictions.rows, predictions.weights, bins)
                .clip(0)
                .cumsum(axis=1)
            )
            edges = np.append(0, np.bincount(bins, predictions.weights).cumsum())
            for curve, reached in zip(curves, sums / sums[:, -1:], strict=True):
                levels = np.interp(self._levels, np.append(0, reached), edges)
                curve[:] = np.interp(levels, self._levels, curve)
        self._curves = ranked(curves.T).T
        rows = self._values.searchsorted(self._knots, "right") - 1
        by_set = np.cumsum(predictions.weights_by_set()[:, order], axis=1)[:, rows]
        self._errors = np.sqrt(
            ndimage.uniform_filter1d(standard_error(by_set) ** 2, _CONTOUR).clip(0)
        )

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

    def _central_at(self, levels: Floats) -> Floats:
        return self._values[self._reached[1:-1].searchsorted(levels - 1e-12)]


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


def _averaged(errors: Floats, curves: Floats) -> Floats:
    """Average errors[path, level] over nearby levels, as far as chance could have moved them."""
    reach = round(_CONTOUR**0.5)
    padded = np.pad(curves, ((0, 0), (reach, reach)), "edge")
    change = ndimage.uniform_filter1d(errors, _CONTOUR, mode="nearest") - errors
    return errors + np.clip(
        change, padded[:, : -2 * reach] - curves, padded[:, 2 * reach :] - curves
    )
