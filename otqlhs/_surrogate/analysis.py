"""All that a fit says of the outputs. Each result is computed when first needed."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice

import numpy as np
from scipy import stats

from otqlhs._common.arrays import Floats, Progress
from otqlhs._common.ties import has_few_values
from otqlhs._design import intervals
from otqlhs._inputs.transport import FailedSearchError
from otqlhs._regression.fit import Regression
from otqlhs._study.study import Study
from otqlhs._surrogate.law import ConstantLaw, Evidence, Law
from otqlhs._surrogate.mean import corrected_means
from otqlhs._surrogate.reading import Reading, TailWalk, overall_readings

# Under this probability, the points that span the inputs are too few.
_RARE = 0.005
_MOST_DEPTH = 7
_SERIES_THINNING = 4


class Analysis:
    """Of a study that has its inputs. ``means`` are those that were computed already, if any."""

    def __init__(self, study: Study, means: Floats | None = None) -> None:
        assert study.inputs is not None
        self.study, self.metamodel, self.inputs = study, study.metamodel, study.inputs
        self.record, self.weights, self.known_means = study.first.design, study.weights, means
        self._laws: dict[tuple[int, int, int], Law] = {}
        self._walks: dict[tuple[int, int], TailWalk] = {}

    def means(self, progress: Progress) -> Floats:
        """Return each output's mean, its standard error, and the share of its correction."""
        if self.known_means is None:
            metamodel, count = self.metamodel, len(self.metamodel.groups)
            means = np.outer([1, np.nan, 0], self.weights @ metamodel.values)
            plain, runs = means.copy(), (metamodel.points, self.weights, self.inputs)
            for group, columns in enumerate(metamodel.groups):
                progress(group / count)
                fit = metamodel.fit(group)
                progress((group + 0.5) / count)
                means[:, columns] = corrected_means(fit, *runs, is_design=self.record is not None)
            # A smooth fit has little to add to a design, for an output of a few values.
            is_design = self.record is not None and bool(self.weights.all())
            few = [is_design and has_few_values(v) for v in metamodel.values.T]
            self.known_means = np.where(few, plain, means)
            progress(1.0)
        return self.known_means

    def mean_intervals(self, names: Sequence[str], level: float) -> list[tuple[float, float]]:
        """Return the bounds on each mean, once :meth:`means` has run. No date of a series warns."""
        named = [None if self.metamodel.is_series else name for name in names]
        return [self._mean_interval(*each, level) for each in enumerate(named)]

    def _mean_interval(self, output: int, name: str | None, level: float) -> tuple[float, float]:
        assert self.known_means is not None
        mean, error, _ = self.known_means[:, output]
        if np.isnan(error) and self.record:
            values = self.metamodel.values[: len(self.record.weights), output]
            return intervals.few_valued_interval(self.record, values, name, level)
        reach = stats.t.ppf((1 + level) / 2, len(self.weights) - 1) * np.nan_to_num(error)
        lower, upper = np.clip([mean - reach, mean + reach], *self.metamodel.bounds[:, output])
        return min(lower, mean), max(upper, mean)

    @cached_property
    def q2(self) -> Floats:
        """The share of each output's variance that the fit predicts on left-out runs."""
        return self.metamodel.q2(self.weights)

    def fit_of(self, output: int) -> tuple[Regression, int]:
        """Return the regression of an output that varies, and its column there."""
        group = next(g for g, columns in enumerate(self.metamodel.groups) if output in columns)
        return self.metamodel.fit(group), self.metamodel.groups[group].index(output)

    @cached_property
    def evidence(self) -> dict[int, Evidence]:
        """What the runs show of each output that varies."""
        found, weights = {}, self.weights if self.record else None
        for columns, fit in self.metamodel.fits():
            noises = fit.predictions(self.metamodel.points)[2]
            arrays = np.array([fit.values, fit.left_out, fit.left_out_deviations, noises])
            for place, output in enumerate(columns):
                values, left_out, expected, noise = arrays[:, :, place]
                rest = (
                    weights,
                    fit.bounds[:, place],
                    self.metamodel.bounds[:, output],
                    self.q2[output],
                )
                found[output] = Evidence(values, left_out, expected, noise, *rest)
        return found

    def prediction_bounds(self, points: Floats, level: float) -> Floats:
        """Return the lower and the upper bounds on new runs."""
        bounds = np.tile(self.metamodel.values[0], (2, len(points), 1))
        for columns, fit in self.metamodel.fits():
            found = fit.predictions(points).transpose(2, 0, 1)
            for output, (predicted, doubts, noises) in zip(columns, found, strict=True):
                evidence = self.evidence[output]
                reach = evidence.prediction_reach(predicted, np.hypot(doubts, noises), level)
                ends = np.array([predicted - reach, predicted + reach])
                bounds[:, :, output] = np.clip(ends, *evidence.bounds)
        return bounds

    def law(self, output: int, sign: int = 0, depth: int = 0) -> Law | ConstantLaw:
        """Return an output's law, read all over the inputs or to some depth in a tail."""
        if not self.metamodel.varying[output]:
            values, bounds = self.metamodel.values, self.metamodel.bounds
            return ConstantLaw(values[0, output], bounds[:, output], 1 / (self.weights**2).sum())
        if depth and (output, sign, depth) not in self._laws:
            reading = self.reading(output, sign, depth)
            self._laws[output, sign, depth] = Law(self.evidence[output], reading)
        elif not depth and (output, 0, 0) not in self._laws:
            columns = next(each for each in self.metamodel.groups if output in each)
            for column, reading in zip(columns, self._overall(output), strict=True):
                self._laws[column, 0, 0] = Law(self.evidence[column], reading)
        return self._laws[output, sign * bool(depth), depth]

    def reading(self, output: int, sign: int, depth: int) -> Reading:
        """Return the points behind that law."""
        fit, column = self.fit_of(output)
        if depth:
            with suppress(FailedSearchError):  # the law's formula overflows that far out
                if (output, sign) not in self._walks:
                    self._walks[output, sign] = TailWalk(fit, column, sign, self.inputs)
                return self._walks[output, sign].reading(depth)
        return next(islice(self._overall(output), column, None))

    def depth_for_level(self, probability: float) -> tuple[int, int]:
        """Return the tail and the depth at which to read a quantile."""
        tail = min(probability, 1 - probability)
        depths = (d for d in range(1, _MOST_DEPTH) if tail >= TailWalk.share(d + 1))
        depth = next(depths, _MOST_DEPTH) if 0 < tail < _RARE and self._can_walk else 0
        return 1 if probability > 0.5 else -1, depth

    def depth_for_threshold(self, output: int, threshold: float) -> tuple[int, int]:
        """Do the same for a probability, by going deeper until it is met, or cannot be."""
        depth, sign = 0, 1 if self.law(output).exceedance(threshold, 0.5)[0] < 0.5 else -1
        can_walk = self._can_walk and self.metamodel.varying[output]
        while can_walk and depth < _MOST_DEPTH and self.law(output).allows(threshold):
            law = self.law(output, sign, depth)
            tail = abs(law.exceedance(threshold, 0.5)[0] - (sign < 0))
            if max(tail, law.grain) >= (TailWalk.share(depth + 1) if depth else _RARE):
                break
            depth += 1
        return sign, depth

    @property
    def _can_walk(self) -> bool:
        return self.inputs.whole is None and not self.metamodel.is_series

    def _overall(self, output: int) -> Iterator[Reading]:
        thinning = _SERIES_THINNING if self.metamodel.is_series else 1
        return overall_readings(self.fit_of(output)[0], self.inputs, thinning)
