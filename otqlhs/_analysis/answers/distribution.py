"""An output's distribution on each path. Its quantiles and its probabilities are read from it."""

import numpy as np
from scipy import ndimage, special

from otqlhs._analysis.answers.predictions import PathSample, Predictions, logit_edges
from otqlhs._analysis.answers.statistics import Answer, errors_of_sets
from otqlhs._analysis.kriging.support import Support
from otqlhs._analysis.study.input_law import InputLaw
from otqlhs._analysis.study.resampling import bootstrap_sums
from otqlhs._common.arrays import ROUNDING, TINY, Floats, mean_and_deviation

_NEAR_POINTS = 8
# How far the nearby levels lie, as shares of the way to 0 or to 1.
_NEARBY_SHARES = np.linspace(-0.2, 0.2, 9)


class PathQuantiles:
    """How far each path's quantile function lies from the central one's, at a few points."""

    def __init__(self, sample: PathSample) -> None:
        edges = logit_edges(sample.weights[np.argsort(sample.central, kind="stable")])
        self.levels = _spread_levels(edges, max(len(sample.central), 2))
        self._curves = _quantile_functions(sample.latent.T, sample.weights, self.levels)
        self._central = _quantile_functions(sample.central[None], sample.weights, self.levels)

    def around(self, knots: Floats) -> Floats:
        """Return curves[path, level], given the central path's quantiles on many more points."""
        is_atom = np.pad(np.diff(self._curves) == 0, ((0, 0), (0, 1)))
        is_atom |= np.roll(is_atom, 1, axis=1)
        # A quantile errs as the path does on average where it takes that value, not at one point.
        shifts = ndimage.uniform_filter1d(
            self._curves - self._central, _NEAR_POINTS * 2 - 1, axis=1
        )
        return np.sort(np.where(is_atom, self._curves, knots + shifts))


class Distribution:
    """That of the output at ``place`` in some predictions, which are a control variate.

    They also give the detail between two levels of the paths, such as a discrete input's steps.
    """

    def __init__(
        self,
        inputs: InputLaw,
        support: Support,
        paths: PathQuantiles,
        predictions: Predictions,
        place: int,
    ) -> None:
        latent = predictions.central.values[place]
        order = np.argsort(latent, kind="stable")
        self._support = support
        self._latent = latent[order]
        self._sets = predictions.sets[order]
        self._reached = np.cumsum(np.append(0, predictions.weights[order]))
        self._reached /= self._reached[-1]
        self._has_every_row = inputs.lone_table is not None
        self._levels = paths.levels
        self._knots = self._central_at(paths.levels)
        self._curves = paths.around(self._knots)
        if inputs.sampled:
            self._resample(inputs, predictions, latent)

    @property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the central path."""
        return mean_and_deviation(self._support.nearest(self._latent), np.diff(self._reached))

    def latent_quantiles(self, levels: Floats) -> Answer:
        """Return the quantiles at some levels, before any rounding or clipping."""
        estimate = self._central_at(levels)
        cells = self._levels[1:-1].searchsorted(levels)
        guesses = [np.interp(estimate, self._knots, curve) for curve in self._curves]
        draws = np.clip(guesses, self._curves[:, cells], self._curves[:, cells + 1])
        errors = self._errors_of_shares(levels)
        sizes = np.linalg.norm(errors, axis=1)
        slopes = np.diff(self._central_at(levels + np.outer([-1, 1], sizes)), axis=0)[0] / (
            2 * sizes + TINY
        )
        # A set that puts too much under a value has too low a quantile.
        return Answer(estimate, draws.T, -slopes[:, None] * errors)

    def quantiles(self, levels: Floats) -> Answer:
        """Return the output's own quantiles."""
        latent = self.latent_quantiles(levels)
        nearest = self._support.nearest
        estimate = nearest(latent.estimate)
        errors = nearest(latent.estimate[:, None] + latent.errors) - estimate[:, None]
        return Answer(estimate, self._support.on_paths(latent.draws), errors)

    def cdf(self, threshold: float) -> Answer:
        """Return the probability that the output is at most a threshold."""
        latent = self._support.latent_threshold(threshold)
        by_path = self._support.path_thresholds(threshold, len(self._curves))
        edges = np.concatenate([[0], self._levels, [1]])
        cells = (self._curves <= by_path[:, None]).sum(axis=1)
        guesses = [
            np.interp(own, curve, self._knots, -np.inf, np.inf)
            for own, curve in zip(by_path, self._curves, strict=True)
        ]
        estimate, *draws = self._reached[self._latent.searchsorted([latent, *guesses], "right")]
        errors = self._errors_of_shares(np.array([estimate]))[0]
        return Answer(estimate, np.clip(draws, edges[cells], edges[cells + 1]), errors)

    def _errors_of_shares(self, levels: Floats) -> Floats:
        """Return errors[level, part] of the distribution function, where it reaches some levels.

        The few sets give a rough error at one level, so those at nearby levels count too. The last
        part is the blur of a single point, which a table's row does not have.
        """
        nearby = levels[:, None] + np.outer(np.minimum(levels, 1 - levels), _NEARBY_SHARES)
        places = self._latent.searchsorted(self._central_at(nearby), "right")
        weights = np.diff(self._reached) * np.equal.outer(np.unique(self._sets), self._sets)
        reached = np.pad(np.cumsum(weights, axis=1), ((0, 0), (1, 0)))
        by_set = errors_of_sets(reached[:, places] / reached[:, -1, None, None])
        parts = by_set.reshape(len(levels), -1) / np.sqrt(len(_NEARBY_SHARES))
        parts[(levels <= 0) | (levels >= 1)] = 0
        ends = self._reached.searchsorted(levels) + np.array([[-_NEAR_POINTS], [_NEAR_POINTS]])
        lower, upper = self._reached[np.clip(ends, 0, len(self._latent))]
        blur = np.minimum((upper - lower) / (2 * _NEAR_POINTS), np.minimum(levels, 1 - levels))
        return np.column_stack([parts, np.zeros_like(blur) if self._has_every_row else blur / 2])

    def _resample(self, inputs: InputLaw, predictions: Predictions, latent: Floats) -> None:
        """Read each path at the levels that its own weights on the rows give."""
        bins = self._knots.searchsorted(latent)
        sums = bootstrap_sums(inputs, predictions.rows, predictions.weights, bins=bins)
        sums = sums.clip(0).cumsum(axis=1)[: len(self._curves)]
        edges = np.append(0, np.bincount(bins, predictions.weights).cumsum())
        for curve, reached in zip(self._curves, sums / (sums[:, -1:] + TINY), strict=True):
            levels = np.interp(self._levels, np.append(0, reached), edges)
            curve[:] = np.interp(levels, self._levels, curve)

    def _central_at(self, levels: Floats) -> Floats:
        return self._latent[self._reached[1:-1].searchsorted(levels - ROUNDING)]


def _spread_levels(edges: Floats, count: int) -> Floats:
    """Space levels as the few points are: a third evenly, and the rest on the logistic scale."""
    logits = np.linspace(edges[0], edges[-1], count)
    shares = np.linspace(0, 1, count)
    mixed = special.expit(logits) + 2 * shares
    return np.asarray(special.expit(np.interp(shares, (mixed - mixed[0]) / np.ptp(mixed), logits)))


def _quantile_functions(values: Floats, weights: Floats, levels: Floats) -> Floats:
    """Return quantiles[path, level] of values[path, point]."""
    curves = np.empty((len(values), len(levels)))
    for curve, path in zip(curves, np.ascontiguousarray(values), strict=True):
        order = np.argsort(path)
        curve[:] = path[order[np.cumsum(weights[order])[:-1].searchsorted(levels)]]
    return curves
