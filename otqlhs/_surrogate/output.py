"""All that a fit says of one output."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from otqlhs._common.arrays import Floats
from otqlhs._common.warn import ReliabilityWarning, warn
from otqlhs._design import intervals
from otqlhs._design.blind_spots import upper_tail
from otqlhs._design.record import DesignRecord
from otqlhs._quantization.partition import Pool
from otqlhs._regression.fit import Regression
from otqlhs._surrogate.mean import Mean, corrected_mean
from otqlhs._surrogate.reference import Reference

_USELESS_Q2, _LEAST_TAIL_Q2 = 0.25, 0.98
# The law of the output is the fit's above the second Q², and the design's below the first.
_BLENDED_Q2 = (0.5, 0.8)
_NEIGHBOURS = 4


class FittedOutput:
    """Each result is computed when first asked for. A constant output has no fit."""

    def __init__(
        self, record: DesignRecord, values: Floats, name: str, reference: Reference, seed: int
    ) -> None:
        self._record, self.values, self.name = record, values, name
        self._reference, self._seed = reference, seed

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "law"}

    @cached_property
    def fit(self) -> Regression | None:
        """The regression."""
        rng = np.random.default_rng(self._seed)
        return Regression(self._record.sample, self.values, rng) if np.ptp(self.values) else None

    @property
    def q2(self) -> float:
        """The share of the variance that the fit predicts on left-out runs."""
        return self.fit.q2(self._record.weights) if self.fit else 1.0

    @cached_property
    def mean(self) -> Mean:
        """The corrected mean. A smooth fit has little to add to an output of a few values."""
        record = self._record
        if self.fit is None or intervals.has_few_values(self.values):
            return Mean(float(record.weights @ self.values), np.nan, 0.0)
        return corrected_mean(self.fit, record.sample, record.weights, self._reference.sets())

    def interval(self, level: float) -> tuple[float, float]:
        """Return the bounds on the mean."""
        if np.isnan(self.mean.error):
            return intervals.few_valued_interval(self._record, self.values, self.name, level)
        half_width = stats.t.ppf((1 + level) / 2, len(self.values) - 1) * self.mean.error
        return self.mean.value - half_width, self.mean.value + half_width

    def doubt(self) -> str | None:
        """Say why the mean or its interval should not be taken as they stand."""
        if self._misses_tail():
            cure = intervals.tail_cure(self._record)
            return (
                f"{self.name!r} has a very long tail that the fit does not master (Q2 = "
                f"{self.q2:.2f}), and its interval may miss the mean. Use {cure}."
            )
        if self.q2 < _USELESS_Q2:
            return (
                f"The fit of {self.name!r} is poor (Q2 = {self.q2:.2f}), so the estimates fall "
                "back on the design's own. Make more runs, or get an interval from replications."
            )
        return None

    def _misses_tail(self) -> bool:
        if self.q2 >= _LEAST_TAIL_Q2 or intervals.has_few_values(self.values):
            return False
        weights, count = self._record.weights, max(len(self.values) // 20, 1)
        return any(upper_tail(sign * self.values, weights, count, np.inf)[1] for sign in (1, -1))

    def warn_of_doubt(self) -> None:
        """Warn if there is a doubt."""
        if doubt := self.doubt():
            warn(doubt, ReliabilityWarning)

    @property
    def law_trust(self) -> float:
        """The share of the output's law that comes from the fit."""
        if self.fit is None or intervals.has_few_values(self.values):
            return 0.0
        return float(np.interp(self.q2, _BLENDED_Q2, (0, 1)))

    @cached_property
    def law(self) -> Pool:
        """Weighted values of the output: predictions with residuals added, and the runs."""
        values, masses = [self.values], [(1 - self.law_trust) * self._record.weights]
        if self.fit and self.law_trust:
            pools = [
                (self._with_residuals(self.fit, p.points), p.masses) for p in self._reference.sets()
            ]
            values += [each for each, _ in pools]
            masses += [self.law_trust / len(pools) * each for _, each in pools]
        kept = np.concatenate(masses) > 0
        return Pool(np.concatenate(values)[kept, None], np.concatenate(masses)[kept])

    def _with_residuals(self, fit: Regression, points: Floats) -> Floats:
        """Add to each prediction the left-out residual of a run that was predicted alike."""
        predicted, order = fit(points), np.argsort(fit.left_out)
        steps = np.arange(len(points)) % (2 * _NEIGHBOURS) - _NEIGHBOURS
        places = np.searchsorted(fit.left_out[order], predicted)
        runs = order[np.clip(places, _NEIGHBOURS, len(order) - _NEIGHBOURS) + steps]
        return fit.warp.inverse(fit.warp(predicted) + fit.residuals[runs])
