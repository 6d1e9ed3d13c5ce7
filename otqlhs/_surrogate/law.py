"""The law of one output through its fit, with a band of doubt. All is in arrays.

The constants were set on the cases of the benchmarks that are not held out.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import ndimage, special, stats

from otqlhs._common.arrays import Floats, mean_and_deviation, weighted_quantiles
from otqlhs._common.ties import at_atom
from otqlhs._surrogate.mean import WITHOUT_DESIGN, doubt_beyond_runs
from otqlhs._surrogate.reading import Reading
from otqlhs._surrogate.scale import Scale, piled_range, piles_up

# A law is its quantiles at these levels, which crowd into the tails.
_SCORES = np.linspace(-5.75, 5.75, 8001)
LEVELS = special.ndtr(_SCORES)
_TAILS = np.minimum(LEVELS, 1 - LEVELS)
_EDGES = np.concatenate([[0], special.ndtr((_SCORES[1:] + _SCORES[:-1]) / 2), [1]])
FINEST_TAIL = 10 * _EDGES[1]
# The law is the runs' own under the first Q², and the fit's from the second.
_BLENDED_Q2 = (0.2, 0.7)
# The band is worked out at two deviations, and scaled to the level that is asked for.
_SHIFT = 2.0
# Past the runs, a poor fit or one that leaves a pile must be right by this many deviations.
_SURE = 5.0
_DOUBT_BEYOND_RUNS, _DOUBT_OF_TAIL = 0.25, 0.5
# One range of the outputs past the runs, a smooth process errs by this many times what it expects.
_SURPRISE_BEYOND_RUNS = 6.0
# The fit's errors cancel along a contour, roughly as if this many runs beyond it made one patch.
_RUNS_PER_PATCH = 30.0
_NEIGHBOURS = 0.1


@dataclass(frozen=True)
class Evidence:
    """One output at the runs. Added runs have no weight, and without a design none has any.

    ``bounds`` are those that were ``declared``, or else that the output is seen to saturate at.
    """

    values: Floats
    left_out: Floats
    expected_errors: Floats
    noises: Floats
    weights: Floats | None
    bounds: Floats
    declared: Floats
    q2: float

    def surprise(self, predicted: Floats) -> Floats:
        """Return how many times larger the errors were than expected, near each prediction."""
        order = np.argsort(self.left_out)
        squares = ndimage.gaussian_filter1d(self.ratios()[order] ** 2, _NEIGHBOURS * len(order))
        return np.interp(predicted, self.left_out[order], np.sqrt(np.maximum(squares, 1)))

    def beyond(self, predicted: Floats) -> Floats:
        """Return how far each prediction lies past all the runs' outputs."""
        return np.abs(predicted - np.clip(predicted, self.values.min(), self.values.max()))

    def unexplored(self, quantiles: Floats) -> Floats:
        """Return how far the quantiles at ``LEVELS`` may be off where no run has been: down, up.

        A fit can only guess past the extreme runs. And if it falls short of a tail, that tail may
        still go on as it started, which is taken to be exponential.
        """
        values, found = self.values, []
        is_added = np.ones(len(values), bool) if self.weights is None else self.weights == 0
        drawn = values if is_added.all() else values[~is_added]
        for sign in (-1, 1):
            top = np.sort(sign * drawn)[-max(3, round(_NEIGHBOURS * len(drawn))) :]
            nearby = (sign * quantiles[::sign])[_places(1 - 3 * (1 - LEVELS))]
            added = np.sort(sign * values[is_added])
            seen = len(drawn) * (1 - LEVELS) + len(added) - added.searchsorted(nearby)
            found.append((np.mean(top[1:] - top[0]) * np.maximum(-np.log(seen), 0))[::sign])
        beyond = _DOUBT_BEYOND_RUNS * self.beyond(quantiles)
        return np.hypot(beyond, _DOUBT_OF_TAIL * np.array(found))

    def prediction_reach(self, predicted: Floats, deviations: Floats, level: float) -> Floats:
        """Return the half width of an interval for new runs, from their expected errors."""
        ratios = np.sort(self.ratios())
        seen = ratios[min(int(np.ceil(level * (len(ratios) + 1))), len(ratios)) - 1]
        local = stats.t.ppf((1 + level) / 2, len(ratios) / 4) * self.surprise(predicted)
        return np.asarray(np.maximum(seen, local) * deviations)

    def is_flat_at(self, threshold: float) -> bool:
        """Tell whether most runs on one side of a threshold share the value that is nearest to it.

        They then do not show how far they are from crossing it.
        """
        sides = [-self.values[self.values <= threshold], self.values[self.values > threshold]]
        return all(map(len, sides)) and any(
            at_atom(side)[side.argmin()] and np.mean(side == side.min()) > 0.5 for side in sides
        )

    def ratios(self) -> Floats:
        """Return each left-out error over the one that was expected."""
        least = 1e-6 * np.mean(self.expected_errors) + 1e-12 * np.ptp(self.values)
        return np.abs(self.values - self.left_out) / np.maximum(self.expected_errors, least)


class Law:
    """Quantiles and probabilities, each with its interval."""

    def __init__(self, evidence: Evidence, reading: Reading) -> None:
        self.evidence, values, weights = evidence, evidence.values, evidence.weights
        is_added = np.zeros(len(values), dtype=bool) if weights is None else weights == 0
        scale = Scale.of(values, evidence.left_out, evidence.noises, is_added)
        noise = reading.noise
        surprise = np.hypot(
            evidence.surprise(reading.predicted),
            _SURPRISE_BEYOND_RUNS * evidence.beyond(reading.predicted) / np.ptp(values),
        )
        doubts = np.hypot(surprise * reading.doubts, noise / np.sqrt(len(values)))
        shifted = reading.predicted + noise + _SHIFT * np.outer([0, -1, 1], doubts)
        centre, *band = weighted_quantiles(shifted.T, reading.masses, LEVELS).T
        piled = piled_range(values, evidence.left_out, scale(centre[[0, -1]]))
        # At such an end the fit has nothing to add to the runs, until some are aimed there.
        self._is_blind = np.isfinite(piled[1]) & ~is_added[[values.argmin(), values.argmax()]]
        self._ends = np.clip(piled, *evidence.bounds)
        size = len(values) if weights is None else 1 / (weights**2).sum()
        patches = 1 if weights is None else 1 + size * _TAILS / _RUNS_PER_PATCH
        errors = [
            (band - centre) / _SHIFT / np.sqrt(patches),
            scale(centre) - centre,
            np.hypot.reduce(evidence.noises) / np.sqrt(len(values) * size),
            doubt_beyond_runs(evidence.q2) * evidence.unexplored(centre),
        ]
        self._reaches = reduce(np.hypot, errors)
        self._reaches *= WITHOUT_DESIGN if weights is None else 1
        self._scale, self._scores, self.grain = scale, centre, reading.grain
        self._level_errors, self._last_masses = _errors_of_levels(shifted[0], reading)
        self.trust = 1.0 if weights is None else float(np.interp(evidence.q2, _BLENDED_Q2, (0, 1)))
        if self.trust == 0:
            self._last_masses = np.maximum(self._last_masses, 1 / size)
        sure = scale(shifted[0] + _SURE * np.outer([1, -1], doubts))
        reach = [sure[0].min(initial=values.min()), sure[1].max(initial=values.max())]
        ends = np.where(piles_up(values) | (self.trust < 1), reach, [-np.inf, np.inf])
        self._centre = np.clip(np.clip(scale(centre), *ends), *self._ends[0])
        if weights is not None and self.trust < 1:
            both = np.append(self._centre, values)[:, None]
            masses = np.append(self.trust * np.diff(_EDGES), (1 - self.trust) * weights)
            self._centre = weighted_quantiles(both, masses, LEVELS)[:, 0]

    def allows(self, threshold: float) -> bool:
        """Tell whether the estimate can fall on both sides of a threshold."""
        return bool(self._ends[0, 0] <= threshold < self._ends[0, 1])

    def deviation(self) -> float:
        """Return the standard deviation."""
        return float(mean_and_deviation(self._centre, np.diff(_EDGES))[1])

    def curves(self, level: float) -> Floats:
        """Return the quantiles at ``LEVELS``, then their lower and their upper bounds."""
        z, weights = special.ndtri((1 + level) / 2), self.evidence.weights
        bounds = []
        last = self._last_masses[(LEVELS > 0.5).astype(int)] * (self._level_errors > 0)
        for sign, reach in zip((-1, 1), self._reaches, strict=True):
            levels = LEVELS + sign * z * (self._level_errors + last)
            places = np.clip(_places(levels) + sign, 0, len(LEVELS) - 1)
            bound = self._scale((self._scores + sign * z * reach)[places])
            bound[(levels <= 0) | (levels >= 1)] = sign * np.inf
            if weights is not None:
                own = _bound_from_runs(self.evidence.values, weights, sign, level)
                if self.trust == 1:
                    bound = sign * np.minimum(sign * bound, sign * own)
                else:  # A middling fit speaks only where the runs cannot, and a useless one never.
                    bound = np.where(np.isfinite(own) | (self.trust == 0), own, bound)
                bound[np.isinf(own) & self._is_blind[int(sign > 0)]] = sign * np.inf
            bound = sign * np.maximum(sign * np.clip(bound, *self._ends[1]), sign * self._centre)
            bounds.append(sign * np.maximum.accumulate(sign * bound[::sign])[::sign])
        return np.array([self._centre, *bounds])

    def quantiles(self, probabilities: Floats, level: float) -> Floats:
        """Return some quantiles, then their lower and their upper bounds."""
        found, lower, upper = self.curves(level)[:, _places(probabilities)]
        # Many outputs keep one sign, so one that no run has must be borne out by the interval.
        is_new = ~np.isin(np.sign(found), np.sign(self.evidence.values))
        return np.array([np.where(is_new & (lower <= 0) & (upper >= 0), 0, found), lower, upper])

    def exceedance(self, threshold: float, level: float) -> Floats:
        """Return the probability of being over a threshold, then its lower and upper bounds."""
        places = [np.searchsorted(curve, threshold, "right") for curve in self.curves(level)]
        found = _EDGES[len(LEVELS) - np.array(places)]
        # What was never seen keeps a chance, unless a declared bound rules it out.
        is_possible = (
            threshold >= self.evidence.declared[0],
            threshold < self.evidence.declared[1],
        )
        unseen = -np.log(1 - level) * self._last_masses * is_possible
        return np.array([found[0], min(found[1], 1 - unseen[0]), max(found[2], unseen[1])])


@dataclass(frozen=True)
class ConstantLaw:
    """The law of an output that was the same in all of some runs."""

    value: float
    declared: Floats
    size: float
    grain, trust = 0.0, 1.0

    def allows(self, _threshold: float) -> bool:
        """Tell that the estimate stays on one side of any threshold."""
        return False

    def deviation(self) -> float:
        """Return 0."""
        return 0.0

    def curves(self, level: float) -> Floats:
        """Return the value at ``LEVELS``, and its bounds."""
        return self.quantiles(LEVELS, level)

    def quantiles(self, probabilities: Floats, _level: float) -> Floats:
        """Return the value, and its bounds."""
        return np.full((3, len(probabilities)), self.value)

    def exceedance(self, threshold: float, level: float) -> Floats:
        """Return 0 or 1, and bounds that leave a chance to what the runs may have missed."""
        unseen = (1 - (1 - level) ** (1 / self.size)) * (
            self.declared[0] <= threshold < self.declared[1]
        )
        return np.array([1, 1 - unseen, 1] if self.value > threshold else [0, 0, unseen])


def _places(levels: Floats) -> np.ndarray:
    return _EDGES[1:-1].searchsorted(levels)


def _errors_of_levels(scores: Floats, reading: Reading) -> tuple[Floats, Floats]:
    """Return the standard error of each level, and the mass of the last point at each end."""
    masses = reading.masses[np.argsort(scores)]
    variances = [np.interp(LEVELS, np.cumsum(m), np.cumsum(m**2)) for m in (masses, masses[::-1])]
    both = (1 - LEVELS) ** 2 * variances[0] + LEVELS**2 * variances[1][::-1]
    of_pool = reading.is_random * reading.grain * LEVELS * (1 - LEVELS)
    last = np.maximum(masses[[0, -1]], max(reading.grain, _EDGES[1]))
    return np.sqrt(reading.roughness * both + of_pool), last


def _bound_from_runs(values: Floats, weights: Floats, sign: int, level: float) -> Floats:
    """Bound each quantile by an order statistic, as if the runs were independent draws."""
    values, weights = sign * values[weights > 0], weights[weights > 0]
    order, size = np.argsort(values), 1 / (weights**2).sum()
    counts = size * np.cumsum(weights[order])
    reached = stats.beta.ppf((1 - level) / 2, counts, np.maximum(size - counts, 0) + 1)
    return sign * np.append(values[order], np.inf)[reached.searchsorted(LEVELS)][::sign]
