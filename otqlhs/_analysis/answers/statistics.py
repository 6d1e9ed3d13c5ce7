"""A number with its value on each path, and the interval that their spread gives."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from otqlhs._analysis.kriging.constants import FREEDOM
from otqlhs._common.arrays import ROUNDING, TINY, Floats

# The paths are too few to resolve a higher level, for which their spread is scaled.
_RESOLVED_LEVEL = 0.9
# So many evenly ranked paths can stand for them all.
RANKS = 21


class Answer(NamedTuple):
    """Some estimates, their ``draws[..., path]``, and the standard error of their integration."""

    estimate: Floats
    draws: Floats
    error: Floats

    def interval(self, level: float) -> Floats:
        """Return the lower bounds, then the upper ones."""
        tails = (1 - np.array([level, min(level, _RESOLVED_LEVEL)])) / 2
        asked, resolved = stats.t.isf(tails, FREEDOM)
        ranks = tails[1], 0.5, 1 - tails[1]
        lower, middle, upper = np.quantile(self.draws, ranks, axis=-1, method="nearest")
        # Paths may all lie to one side of the estimate, which then keeps their spread on the other.
        inner, outer = np.sort(np.broadcast_arrays(middle, self.estimate), axis=0)
        half_widths = np.array([outer - lower, upper - inner]) / resolved
        below, above = asked * np.hypot(half_widths, self.error)
        return np.array([self.estimate - below, self.estimate + above])

    def interval_of_share(self, level: float) -> Floats:
        """Do the same for numbers from 0 to 1, on the scale where their spread is even."""
        estimate, draws, moved = (
            np.arcsin(np.sqrt(np.clip(each, 0, 1)))
            for each in (
                self.estimate,
                self.draws,
                self.estimate + np.multiply.outer([-1, 1], self.error),
            )
        )
        ends = Answer(estimate, draws, (moved[1] - moved[0]) / 2).interval(level)
        lower, upper = np.sin(np.clip(ends, 0, np.pi / 2)) ** 2
        rounding = ROUNDING * self.estimate * (1 - self.estimate)
        least, most = self.estimate - rounding, self.estimate + rounding
        return np.array([np.minimum(lower, least), np.maximum(upper, most)])


def standard_error(by_set: Floats) -> Floats:
    """Return that of the mean over independent sets of points, along the first axis."""
    unit = np.abs(by_set).max(axis=0) + TINY
    return np.asarray(unit * (by_set / unit).std(axis=0) / np.sqrt(max(len(by_set) - 1, 1)))


def ranked(draws: Floats) -> Floats:
    """Keep ``RANKS`` of the paths, along the last axis, from the lowest to the highest."""
    return np.sort(draws)[..., np.linspace(0, draws.shape[-1] - 1, RANKS).round().astype(int)]
