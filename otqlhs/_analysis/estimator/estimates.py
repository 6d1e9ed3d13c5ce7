"""The estimator's means, quantiles and probabilities, and their pictures."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._analysis.answers import (
    reliability,
    scenarios,
)
from otqlhs._analysis.answers.answers import Question, Tail
from otqlhs._analysis.estimator import thresholds
from otqlhs._analysis.estimator.base import StudyHolder
from otqlhs._common.arrays import Floats
from otqlhs._common.checks import USUAL_CONFIDENCE, check_level, percent
from otqlhs._common.conversions import to_interval, to_point
from otqlhs._common.graphs.law import CDF_LEVELS, draw_cdf, draw_exceedance
from otqlhs._common.graphs.series import dates_of, draw_series
from otqlhs._common.graphs.validation import draw_validation
from otqlhs._common.kinds import Table, Thresholds
from otqlhs._designs.drawn.quantiles import to_levels
from otqlhs._tables.intake import read_like, read_numbers
from otqlhs._tables.named import named_sample


class Estimates(StudyHolder):
    """The methods that describe the law of the outputs."""

    def run(self) -> None:
        """Fit every output and compute its mean now."""
        self._means()

    def getMean(self) -> ot.Point:
        """Return the mean of each output. A :class:`ReliabilityWarning` tells of a poor fit."""
        self._study.warn_once(self._warnings())
        return to_point(self._means())

    def getMeanConfidenceInterval(self, level: float = USUAL_CONFIDENCE) -> ot.Interval:
        """Return an interval for each mean."""
        level = check_level("level", level)
        self._study.warn_once(self._warnings())
        return to_interval(list(self._answers.mean_bounds(level)))

    def getCorrectionShare(self) -> ot.Point:
        """Return how much of the fit's correction each mean takes. At 0 it is the design's own."""
        self._fit()
        return to_point(self._study.metamodel.kept_shares())

    def getQ2(self) -> ot.Point:
        """Return the share of each output's variance that the fit predicts on left-out runs."""
        self._fit()
        return to_point(self._answers.q2)

    def getVariance(self) -> ot.Point:
        """Return the variance of each output, under the same law as its quantiles."""
        return ot.Point(np.square(self.getStandardDeviation()))

    def getStandardDeviation(self) -> ot.Point:
        """Return the square root of :meth:`getVariance`."""
        self._study.warn_once(self._warnings())
        return to_point(np.array([each.estimate for each in self._answers.deviations()]))

    def getStandardDeviationConfidenceInterval(
        self, level: float = USUAL_CONFIDENCE
    ) -> ot.Interval:
        """Return an interval for each standard deviation."""
        level = check_level("level", level)
        self._study.warn_once(self._warnings())
        return to_interval(list(self._answers.deviation_bounds(level)))

    def computeQuantile(self, probability: float | Sequence[float]) -> ot.Point | ot.Sample:
        """Return each output's quantile, or an ``ot.Sample`` with a row for each of several.

        A :class:`ReliabilityWarning` says when its interval is too wide for it to mean much.
        """
        rows = []
        for level in to_levels(probability):
            rows.append(self._quantiles(level, USUAL_CONFIDENCE)[:, 0])
            self._warn([reliability.of_quantile(self._answers, y, level) for y in self._outputs])
        return (
            named_sample(np.array(rows), self._names) if np.ndim(probability) else to_point(rows[0])
        )

    def computeQuantileConfidenceInterval(
        self, probability: float, level: float = USUAL_CONFIDENCE
    ) -> ot.Interval:
        """Return an interval for each output's quantile. An end may be infinite."""
        level = check_level("level", level)
        levels = to_levels(probability)
        if len(levels) > 1:
            raise ValueError(f"An interval is for one probability at a time, got {probability}.")
        self._warn()
        return to_interval(list(self._quantiles(levels[0], level)[:, 1:]))

    def computeExceedanceProbability(self, threshold: "Thresholds") -> ot.Point:
        """Return the probability that each output exceeds a threshold, its own or a shared one.

        A :class:`ReliabilityWarning` says when it, or 1 less it, may be off by over two times.
        """
        return ot.Point(1 - np.array(self.computeCDF(threshold)))

    def computeExceedanceConfidenceInterval(
        self, threshold: "Thresholds", level: float = USUAL_CONFIDENCE
    ) -> ot.Interval:
        """Return an interval for each probability. An event never seen gets an upper bound."""
        level = check_level("level", level)
        cases = self._cases(threshold)
        self._warn()
        bounded = [self._answers.bounded(y, Question(threshold=limit), level) for y, limit in cases]
        return to_interval([each[1:] for each in bounded])

    def computeCDF(self, threshold: "Thresholds") -> ot.Point:
        """Return the probability that each output is at most a threshold, however small it is."""
        cases = self._cases(threshold)
        self._warn([reliability.of_probability(self._answers, *case) for case in cases])
        return ot.Point([self._answers.cdf(*case, USUAL_CONFIDENCE)[0] for case in cases])

    def computeCDFConfidenceInterval(
        self, threshold: "Thresholds", level: float = USUAL_CONFIDENCE
    ) -> ot.Interval:
        """Return an interval for each such probability."""
        level = check_level("level", level)
        cases = self._cases(threshold)
        self._warn()
        return to_interval([self._answers.cdf(*case, level)[1:] for case in cases])

    def computePredictionInterval(
        self, points: "Table", level: float = USUAL_CONFIDENCE
    ) -> tuple[ot.Sample, ot.Sample]:
        """Return the lower and the upper bounds on what new runs at these points would give."""
        level = check_level("level", level)
        rows = read_like(points, self._study.schema, "the points").values
        self._warn()
        lower, upper = self._answers.prediction_bounds(rows, level)
        return named_sample(lower, self._names), named_sample(upper, self._names)

    def drawValidation(self, marginalIndex: int | str = 0) -> ot.Graph:
        """Draw each run's output against its prediction from the other runs."""
        output = self._output(marginalIndex)
        metamodel = self._answers.metamodel
        q2 = self.getQ2()[output]
        both = (metamodel.values, metamodel.left_out())
        values, predicted = (self._study.in_given_order(each[:, output]) for each in both)
        return self._titled(draw_validation(values, predicted, self._names[output], q2))

    def drawCDF(self, marginalIndex: int | str = 0, level: float = USUAL_CONFIDENCE) -> ot.Graph:
        """Draw an output's distribution function, in the band of its intervals."""
        output = self._output(marginalIndex)
        level = check_level("level", level)
        self._warn()
        curves = np.sort(self._answers.quantiles(output, CDF_LEVELS, level, Tail()))
        runs = self._study.metamodel
        # Under other inputs, the runs may lie far from all that can happen.
        seen = np.zeros(0) if self._study.has_other_inputs else runs.values[:, output]
        graph = draw_cdf(curves, self._names[output], level, seen, runs.bounds[:, output])
        return self._titled(graph)

    def drawExceedance(
        self,
        marginalIndex: int | str = 0,
        eventsPerYear: float | None = None,
        level: float = USUAL_CONFIDENCE,
    ) -> ot.Graph:
        """Draw an output's upper tail on a log scale, in the band of its intervals.

        With ``eventsPerYear``, each point of the inputs is one event, such as a storm. The graph
        then shows the value that is exceeded once in each return period.
        """
        output = self._output(marginalIndex)
        level = check_level("level", level)
        rate = eventsPerYear
        if rate is not None and not (isinstance(rate, Real) and 0 < rate < np.inf):
            raise ValueError(f"eventsPerYear must be a positive number, got {rate!r}.")
        self.getMarginal(output)._warn()
        rows = scenarios.exceedance_curve(self._answers, output, rate, level)
        return self._titled(draw_exceedance(rows, self._names[output], level, rate))

    def drawSeries(self, level: float = 0.9, dates: Sequence[float] | None = None) -> ot.Graph:
        """Draw the outputs' means against their dates, in a band that holds a share ``level``.

        By default the dates are the numbers in the outputs' names, or else 0, 1, 2 and so on.
        """
        level = check_level("level", level)
        count = len(self._names)
        places = (
            dates_of(self._names)
            if dates is None
            else read_numbers(dates, "the dates").values.ravel()
        )
        if len(places) != count or count < 2:
            raise ValueError(
                f"A series needs two or more outputs, and a date for each: got {count} output(s) "
                f"and {len(places)} date(s)."
            )
        means = np.array(self.getMean())
        ends = np.array([1 - level, 1 + level]) / 2
        band = [
            self._answers.quantiles(y, ends, USUAL_CONFIDENCE, Tail())[0] for y in self._outputs
        ]
        legend = f"quantiles from {percent(ends[0])} to {percent(ends[1])}"
        return self._titled(draw_series(places, means, np.transpose(band), legend))

    def _quantiles(self, probability: float, level: float) -> Floats:
        """Return by output its quantile, then the bounds."""
        self._fit()
        asked = np.array([probability]), level, self._answers.tail_of_level(probability)
        return np.array([self._answers.quantiles(y, *asked)[:, 0] for y in self._outputs])

    def _cases(self, threshold: Any) -> list[tuple[int, float]]:
        """Pair each output with its threshold."""
        limits = thresholds.of_outputs(threshold, self._names, self._outputs)
        self._fit()
        return list(enumerate(limits))
