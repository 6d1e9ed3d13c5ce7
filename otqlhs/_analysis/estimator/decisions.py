"""The estimator's answers about the inputs: differences, required values and effects."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import openturns as ot

from otqlhs._analysis.answers import (
    decisions,
    effects,
    reliability,
    scenarios,
)
from otqlhs._analysis.estimator.estimates import Estimates
from otqlhs._analysis.study.conditions import ImpossibleError
from otqlhs._analysis.study.study import Study
from otqlhs._common.checks import USUAL_CONFIDENCE, check_count, check_level
from otqlhs._common.conversions import to_point
from otqlhs._common.graphs.effect import Axis, draw_effect
from otqlhs._common.kinds import Thresholds
from otqlhs._designs.drawn.points import Batch
from otqlhs._designs.experiments.settings import check_design_values
from otqlhs._tables import table as tables
from otqlhs._tables.named import named_sample, sample_of
from otqlhs._tables.names import column_index

if TYPE_CHECKING:
    from otqlhs._analysis.estimator.public import SurrogateEstimator

_BOUNDED = "estimate", "lower", "upper"


class Decisions(Estimates):
    """The methods that compare views."""

    def computeDifference(
        self,
        second: "SurrogateEstimator",
        threshold: "Thresholds | None" = None,
        probability: float | None = None,
        level: float = USUAL_CONFIDENCE,
    ) -> ot.Sample:
        """Return this view's answer less that of another view of the same study.

        Each output has a row: the estimate, and its lower and upper bounds. What the two views
        share cancels, so a difference can be sure where neither of its terms is.

        Parameters
        ----------
        second : SurrogateEstimator
            The view to subtract. It has as many outputs, in the same order.
        threshold : float, sequence or dict, optional
            Compare the probabilities of exceeding it, in place of the means.
        probability : float, optional
            Compare the quantiles at this probability.
        level : float
            That of the intervals.
        """
        if not isinstance(second, Decisions):
            raise TypeError(f"A difference is between two views of an estimator, got {second!r}.")
        if second._study.whole is not self._study.whole:
            raise ValueError(
                "These are two studies, whose errors do not cancel. Take both views from one "
                "estimator, with given, withInputs or compose. To join two sets of runs, use "
                "addRuns."
            )
        if len(second._names) != len(self._names):
            raise ValueError(
                f"One view has {len(self._names)} output(s), and the other {len(second._names)}. "
                "Choose as many in each, with getMarginal."
            )
        if second._names != self._names and set(second._names) == set(self._names):
            second = second.getMarginal(list(self._names))
        questions = [self._question(threshold, probability, output) for output in self._outputs]
        level = check_level("level", level)
        for view in (self, second):
            view._warn_of(view._study)
        rows = decisions.differences(self._study, second._study, questions, level)
        return named_sample(rows, _BOUNDED)

    def computeRequiredValue(
        self,
        column: int | str,
        target: float,
        threshold: "Thresholds | None" = None,
        probability: float | None = None,
        marginalIndex: int | str = 0,
        level: float = USUAL_CONFIDENCE,
    ) -> ot.Point:
        """Return the value of an input at which an output's mean meets a target, then its bounds.

        The value is sought over the input's range. A bound is infinite if some paths never meet
        the target there. If the estimate meets it twice, or never, the error says so.

        Parameters
        ----------
        column : int or str
            The input.
        target : float
            What the answer must be.
        threshold : float, optional
            The target is for the probability of exceeding it, in place of the mean.
        probability : float, optional
            The target is for the quantile at this probability.
        marginalIndex : int or str
            The output.
        level : float
            That of the interval.
        """
        column = column_index(column, self._inputs)
        output = self._output(marginalIndex)
        question = self._question(threshold, probability, output)
        level = check_level("level", level)
        if question.threshold is not None:
            target = check_level("A target for a probability", target)
        marginal = self.getMarginal(output)
        decisions.check_required(marginal._study, column, target)
        marginal._fit()

        def given(value: float) -> Study:
            return marginal.given({column: value})._study

        found = decisions.required_value(
            marginal._study, column, given, question, float(target), level
        )
        with suppress(ImpossibleError):  # between two values of a discrete input
            self._warn_of(given(found[0]))
        return to_point(found)

    def computeEffect(
        self,
        column: int | str | Sequence[int | str],
        values: Sequence[Any] | None = None,
        threshold: "Thresholds | None" = None,
        marginalIndex: int | str = 0,
        level: float = USUAL_CONFIDENCE,
        probability: float | None = None,
    ) -> ot.Sample:
        """Return an output's mean :meth:`given` each value of one input, or of two.

        The columns are the value of each input, the estimate, and its lower and upper bounds.
        Those are NaN where two inputs never take such values together.

        Parameters
        ----------
        column : int or str, or a list of two
            The input. Two make a grid, on which the second changes fastest.
        values : sequence, or a list of two, optional
            By default an input's levels, or 20 steps from its 1 % to its 99 % quantile. On a grid
            there are 9 steps.
        threshold : float, optional
            Return the probability of exceeding it, in place of the mean.
        marginalIndex : int or str
            The output.
        level : float
            That of the intervals.
        probability : float, optional
            Return the quantile at this probability.
        """
        columns = effects.columns_of(column, self._inputs)
        output = self._output(marginalIndex)
        question = self._question(threshold, probability, output)
        level = check_level("level", level)
        marginal = self.getMarginal(output)
        marginal._fit()
        rows, extremes = effects.effect(
            marginal._study, columns, values, lambda at: marginal.given(at)._study, question, level
        )
        for study in extremes:
            self._warn_of(study)
        schema = self._study.schema.select(columns)
        return sample_of(tables.Table(rows, (*schema.names, *_BOUNDED), schema.categories))

    def drawEffect(
        self,
        column: int | str | Sequence[int | str],
        threshold: "Thresholds | None" = None,
        marginalIndex: int | str = 0,
        level: float = USUAL_CONFIDENCE,
        probability: float | None = None,
    ) -> ot.Graph:
        """Draw :meth:`computeEffect` with its intervals, or for two inputs its contours.

        Each class has a row, or beside a continuous input a curve. Small probabilities get a log
        scale.
        """
        rows = self.computeEffect(column, None, threshold, marginalIndex, level, probability)
        columns = effects.columns_of(column, self._inputs)
        output = self._output(marginalIndex)
        question = self._question(threshold, probability, output)
        table = np.array(rows)
        axes = [
            Axis(self._inputs[each], values, scenarios.class_names(self._study, each, values))
            for each, values in zip(columns, table.T, strict=False)
        ]
        words = question.words(self._names[output])
        is_probability = threshold is not None
        graph = draw_effect(
            table[:, len(axes) :], axes, words, level, is_probability=is_probability
        )
        return self._titled(graph)

    def sampleEvent(
        self, size: int, threshold: "Thresholds", marginalIndex: int | str = 0, upper: bool = True
    ) -> Batch:
        """Draw inputs given that an output exceeds a threshold, or without ``upper`` does not.

        The fit decides where that is. If it expects under 95 % of the points to meet the event when
        they are run, a :class:`ReliabilityWarning` gives that share. They come from a finite set,
        such as the rows of a table, and repeat if too few of those meet the event.
        """
        size = check_count("size", size)
        output = self._output(marginalIndex)
        check_design_values(size, len(self._inputs))
        limit = self._threshold(threshold, output)
        marginal = self.getMarginal(output)
        marginal._fit()
        points = scenarios.event_points(self._answers, output, limit, size, bool(upper))
        marginal._warn([reliability.of_probability(self._answers, output, limit)])
        share = scenarios.expected_share(
            self._study, output, points.values, limit, upper=bool(upper)
        )
        self._study.warn_once(reliability.of_event_points(self._answers, output, limit, share))
        return Batch._of(points)
