"""Some columns of a continuous law, given the values of the others.

Only the joint density is asked of OpenTURNS. Its ``PointConditionalDistribution`` samples within
bounds that an optimiser must find, and fails or is biased where that does not converge.
"""

from collections.abc import Sequence

import numpy as np
import openturns as ot
from scipy import special

from otqlhs._common.arrays import Floats, effective_count, sobol_levels
from otqlhs._common.conversions import to_point, to_sample
from otqlhs._designs.inputs.quantiles import Quantile, has_cheap_quantile
from otqlhs._designs.inputs.sources import LawSource
from otqlhs._designs.inputs.structure import unwrap
from otqlhs._designs.quantization.partition import Pool

_BINS, _PROBE_POINTS = 4000, 2**10
# Further out, a level is too close to 1 to be told from it.
_FURTHEST_SCORE = 7.0
_DEGREES_OF_FREEDOM = 6
_ROUNDS, _ROUND_POINTS, _LEAST_EFFECTIVE_POINTS = 12, 2**11, 2**8


class NoDensityError(Exception):
    """No point was found that goes with the given values."""


class ConditionalLaw:
    """The free columns are read through their normal scores, in which most laws are near normal."""

    def __init__(
        self, law: ot.Distribution, places: Sequence[int], values: Floats, rng: np.random.Generator
    ) -> None:
        if not law.getMarginal(places).computePDF(to_point(values)) > 0:
            raise NoDensityError
        self._law = law
        self._given = list(places)
        self._values = values
        self._free = [place for place in range(law.getDimension()) if place not in places]
        self._marginals = [tabulated(law.getMarginal(place), rng) for place in self._free]
        self._rng = rng
        self._proposal: tuple[Floats, Floats] | None = None

    def as_distribution(self) -> ot.Distribution | None:
        """Return the law, if the joint one is normal or a single column is free."""
        if unwrap(self._law)[0] == "Normal":
            return self._normal()
        if len(self._free) == 1:
            return self._histogram()
        return None

    def pool(self, count: int) -> Pool:
        """Return points with their masses, by importance sampling."""
        if self._proposal is None:
            self._proposal = self._adapted_proposal()
        scores, log_masses = self._draw(*self._proposal, count)
        masses = _masses(log_masses)
        return Pool(self._points(scores[masses > 0]), masses[masses > 0])

    def _normal(self) -> ot.Distribution:
        given, free = self._given, self._free
        mean = np.array(self._law.getMean())
        deviation = np.array(self._law.getStandardDeviation())
        correlation = np.array(self._law.getCorrelation())
        across = correlation[np.ix_(given, free)]
        slopes = np.linalg.solve(correlation[np.ix_(given, given)], across)
        shift = (self._values - mean[given]) / deviation[given] @ slopes
        left = correlation[np.ix_(free, free)] - across.T @ slopes
        covariance = (left + left.T) / 2 * np.outer(deviation[free], deviation[free])
        centre = mean[free] + deviation[free] * shift
        return ot.Normal(to_point(centre), ot.CovarianceMatrix(covariance.tolist()))

    def _histogram(self) -> ot.Distribution:
        ends_and_middles = np.linspace(-_FURTHEST_SCORE, _FURTHEST_SCORE, 2 * _BINS + 1)[:, None]
        masses = _masses(self._log_density(ends_and_middles[1::2]))
        edges = np.maximum.accumulate(self._points(ends_and_middles[::2])[:, 0])
        widths = np.diff(edges)
        # Near the end of a bounded law, neighbouring edges round to the same number.
        has_width = widths > 0
        heights = masses[has_width] / widths[has_width]
        return ot.Histogram(edges[0], to_point(widths[has_width]), to_point(heights))

    def _adapted_proposal(self) -> tuple[Floats, Floats]:
        """Return the centre and the Cholesky factor of a Student law that is close to this one."""
        centre = np.zeros(len(self._free))
        factor: Floats = np.eye(len(self._free))
        for _ in range(_ROUNDS):
            scores, log_masses = self._draw(centre, factor, _ROUND_POINTS)
            # Where a few points have all the mass, go only part of the way towards them.
            power = 1.0
            least = min(_LEAST_EFFECTIVE_POINTS, np.isfinite(log_masses).sum() / 2)
            while effective_count(_masses(power * log_masses)) < least:
                power /= 2
            masses = _masses(power * log_masses)
            if effective_count(masses) <= 2 * len(self._free):
                break
            centre = np.average(scores, axis=0, weights=masses)
            factor = np.asarray(np.linalg.cholesky(np.cov(scores.T, aweights=masses)), float)
            if power == 1 and least == _LEAST_EFFECTIVE_POINTS:
                return centre, factor
        raise NoDensityError

    def _draw(self, centre: Floats, factor: Floats, count: int) -> tuple[Floats, Floats]:
        """Return normal scores from a Student law, and the logarithms of their masses."""
        width = len(self._free)
        levels = sobol_levels(width + 1, count, self._rng)
        radii = np.sqrt(_DEGREES_OF_FREEDOM / special.chdtri(_DEGREES_OF_FREEDOM, levels[:, -1:]))
        standard = special.ndtri(levels[:, :-1]) * radii
        squares = (standard**2).sum(axis=1)
        log_proposal = -(_DEGREES_OF_FREEDOM + width) / 2 * np.log1p(squares / _DEGREES_OF_FREEDOM)
        scores = centre + standard @ factor.T
        is_inside = (np.abs(scores) <= _FURTHEST_SCORE).all(axis=1)
        return scores[is_inside], self._log_density(scores[is_inside]) - log_proposal[is_inside]

    def _points(self, scores: Floats) -> Floats:
        by_column = zip(self._marginals, special.ndtr(scores).T, strict=True)
        return np.column_stack([Quantile(marginal)(levels) for marginal, levels in by_column])

    def _log_density(self, scores: Floats) -> Floats:
        """Return that of the normal scores, up to a constant."""
        points = self._points(scores)
        whole = np.empty((len(points), self._law.getDimension()))
        whole[:, self._given] = self._values
        whole[:, self._free] = points
        with np.errstate(divide="ignore", invalid="ignore"):
            found = np.log(np.ravel(self._law.computePDF(to_sample(whole))))
            for marginal, column in zip(self._marginals, points.T, strict=True):
                found -= np.log(np.ravel(marginal.computePDF(to_sample(column[:, None]))))
        return np.where(np.isfinite(found), found, -np.inf) - (scores**2).sum(axis=1) / 2


def tabulated(law: ot.Distribution, rng: np.random.Generator) -> ot.Distribution:
    """Return a scalar law, or a fine histogram of it if its quantiles are slow."""
    if has_cheap_quantile(ot.Distribution(law)):
        return law
    lower, middle, upper = np.quantile(LawSource(law).sample(_PROBE_POINTS, rng), [0.25, 0.5, 0.75])
    ends = np.array([law.getRange().getLowerBound()[0], law.getRange().getUpperBound()[0]])
    # The bins are narrow in the middle, and grow towards the tails.
    first, last = np.arcsinh((ends - middle) / (upper - lower))
    steps = np.linspace(first, last, _BINS + 1)
    edges = middle + (upper - lower) * np.sinh(steps)
    heights = np.ravel(law.computePDF(to_sample((edges[1:, None] + edges[:-1, None]) / 2)))
    return ot.Histogram(edges[0], to_point(np.diff(edges)), to_point(heights))


def _masses(logarithms: Floats) -> Floats:
    if not np.isfinite(logarithms).any():
        raise NoDensityError
    return np.asarray(np.exp(logarithms - logarithms.max()))
