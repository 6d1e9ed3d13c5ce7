"""A number with its value on each path, the interval that they give, and when it is fine enough."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import stats

from otqlhs._analysis.kriging.constants import FREEDOM, SMALL_ERROR
from otqlhs._analysis.study.input_law import SETS
from otqlhs._common.arrays import ROUNDING, TINY, Flags, Floats

Reading = TypeVar("Reading")
# The paths are too few to resolve a higher level, for which their spread is scaled.
_RESOLVED_LEVEL = 0.9
# So many evenly ranked paths can stand for them all.
RANKS = 21
_FREEDOM_OF_MANY_PARTS = 7


class Answer(NamedTuple):
    """Some estimates, their ``draws[..., path]``, and the ``errors[..., part]`` of integration.

    The parts add up in squares to a standard error.
    """

    estimate: Floats
    draws: Floats
    errors: Floats

    @classmethod
    def exact(cls, value: float) -> "Answer":
        """Return a number that is known."""
        return cls(np.array(value), np.array([value]), np.zeros(0))

    def at(self, index: int | tuple[int, ...]) -> "Answer":
        """Return some of the estimates."""
        return Answer(self.estimate[index], self.draws[index], self.errors[index])

    def minus(self, other: "Answer") -> "Answer":
        """Subtract an answer that was read on the same paths.

        If it was read on the same sets of points too, their errors cancel part by part.
        """
        if self.errors.shape == other.errors.shape:
            errors = self.errors - other.errors
            if errors.shape[-1] > SETS:  # the blur of a single point is each one's own
                errors[..., -1] = np.hypot(self.errors[..., -1], other.errors[..., -1])
        else:
            errors = np.concatenate([self.errors, -other.errors], axis=-1)
        return Answer(self.estimate - other.estimate, self.draws - other.draws, errors)

    @property
    def error(self) -> Floats:
        """The standard error of integration."""
        unit = np.abs(self.errors).max(axis=-1, keepdims=True, initial=0) + TINY
        return np.asarray(unit[..., 0] * np.linalg.norm(self.errors / unit, axis=-1))

    def interval(self, level: float) -> Floats:
        """Return the lower bounds, then the upper ones."""
        tails = (1 - np.array([level, min(level, _RESOLVED_LEVEL)])) / 2
        asked, resolved = stats.t.isf(tails, FREEDOM)
        ranks = tails[1], 0.5, 1 - tails[1]
        lower, middle, upper = np.quantile(self.draws, ranks, axis=-1, method="nearest")
        # Paths may all lie to one side of the estimate, which then keeps their spread on the other.
        inner, outer = np.sort(np.broadcast_arrays(middle, self.estimate), axis=0)
        of_paths = np.array([outer - lower, upper - inner]) * (asked / resolved)
        # A mean has only the few sets' own errors. Other answers have more, or a known one.
        freedom = SETS - 1 if self.errors.shape[-1] == SETS else _FREEDOM_OF_MANY_PARTS
        below, above = np.hypot(of_paths, stats.t.isf(tails[0], freedom) * self.error)
        return np.array([self.estimate - below, self.estimate + above])

    def interval_of_share(self, level: float) -> Floats:
        """Do the same for numbers from 0 to 1, on the scale where their spread is even."""
        lower, upper = (_angle(self.estimate + sign * self.error) for sign in (-1, 1))
        errors = ((upper - lower) / 2)[..., None]
        ends = Answer(_angle(self.estimate), _angle(self.draws), errors).interval(level)
        lower, upper = np.sin(np.clip(ends, 0, np.pi / 2)) ** 2
        rounding = ROUNDING * self.estimate * (1 - self.estimate)
        least = self.estimate - rounding
        most = self.estimate + rounding
        return np.array([np.minimum(lower, least), np.maximum(upper, most)])


def _angle(shares: Floats) -> Floats:
    return np.asarray(np.arcsin(np.sqrt(np.clip(shares, 0, 1))))


def refined(
    read: Callable[[int], Reading], counts: Sequence[int], judged: Callable[[Reading], Answer]
) -> Reading:
    """Read on ever more points, until most of the estimates have enough."""
    for count in counts:
        reading = read(count)
        answer = judged(reading)
        if is_too_rough(answer.error, spread_of(answer.draws)).mean() < 0.5:
            break
    return reading


def is_too_rough(errors: Floats, spreads: Floats) -> Flags:
    """Tell which answers need more points. This one rule serves them all."""
    return np.asarray(errors > SMALL_ERROR * spreads)


def spread_of(draws: Floats) -> Floats:
    """Return the standard deviation of draws[..., path], as their central part shows it."""
    lower, upper = np.quantile(draws, stats.norm.cdf([-1, 1]), axis=-1)
    return np.asarray((upper - lower) / 2)


def errors_of_sets(by_set: Floats) -> Floats:
    """Return errors[..., set] of the mean of by_set[set, ...], over independent sets of points."""
    count = len(by_set)
    deviations = (by_set - by_set.mean(axis=0)) / np.sqrt(count * max(count - 1, 1))
    return np.moveaxis(deviations, 0, -1)


def ranked(draws: Floats) -> Floats:
    """Keep ``RANKS`` of the paths, along the last axis, from the lowest to the highest."""
    return np.sort(draws)[..., np.linspace(0, draws.shape[-1] - 1, RANKS).round().astype(int)]
