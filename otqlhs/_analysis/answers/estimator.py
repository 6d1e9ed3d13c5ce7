"""The public estimator through a surrogate."""

from collections.abc import Callable, Mapping, Sequence, Sized
from contextlib import suppress
from numbers import Real
from typing import Any, cast

import numpy as np
import openturns as ot

from otqlhs._analysis.answers import (
    aiming,
    decisions,
    effects,
    reliability,
    report,
    scenarios,
    thresholds,
)
from otqlhs._analysis.answers.answers import Answers, Question, Tail
from otqlhs._analysis.study import diagnostics
from otqlhs._analysis.study.conditions import ImpossibleError
from otqlhs._analysis.study.function import as_function
from otqlhs._analysis.study.study import MOST_RUNS, Study
from otqlhs._analysis.study.views import View
from otqlhs._common.arrays import Floats
from otqlhs._common.checks import USUAL_CONFIDENCE, check_count, check_level, list_some, percent
from otqlhs._common.conversions import to_interval, to_point
from otqlhs._common.graphs.effect import Axis, draw_effect
from otqlhs._common.graphs.law import CDF_LEVELS, draw_cdf, draw_exceedance
from otqlhs._common.graphs.series import dates_of, draw_series
from otqlhs._common.graphs.style import with_subtitle
from otqlhs._common.graphs.validation import draw_validation
from otqlhs._common.kinds import Bounds, Inputs, Outputs, Table, Thresholds
from otqlhs._common.progress import Reporter
from otqlhs._common.results import Row, Tabulated
from otqlhs._designs.drawn.design import Design
from otqlhs._designs.drawn.points import Batch
from otqlhs._designs.drawn.quantiles import to_levels
from otqlhs._designs.experiments.base import QuantizationExperiment
from otqlhs._designs.experiments.settings import check_design_values
from otqlhs._tables import table as tables
from otqlhs._tables.intake import read_like, read_numbers
from otqlhs._tables.named import named_sample, sample_of
from otqlhs._tables.names import column_index, output_index

_BOUNDED = "estimate", "lower", "upper"
_TOO_MANY = "With so many, use replications and Design.computeMean."


class SurrogateEstimator(Tabulated):
    """Means, quantiles and probabilities from few runs, each with its interval.

    A regression is fitted to the runs, and read at many points of the inputs. Where it is poor, the
    answers fall back on the design's own. Unlike those, they are **not exactly unbiased**. Results
    are computed on demand, and ``print`` shows the main ones. They depend on the runs, and not on
    any seed. Wherever an output is chosen or given a value, its name will do.

    :meth:`getMarginal`, :meth:`withInputs`, :meth:`given` and :meth:`compose` return *views*:
    estimators that share these runs and their fit, and that can be chained.

    Parameters
    ----------
    design : Design, Batch or table
        From 10 to 5,000 runs, of at most 200 columns. A table holds runs that exist already, made
        under any law or none. The answers then rest on the fit alone.
    outputs : table
        One row per point. Where many columns move together, as the dates of a series do, they
        share the work of fitting.
    inputs : experiment, or its inputs, optional
        The experiment, or the law, table, generator or list of them that it was built from. A
        fresh design knows them.
    bounds : pair, list or dict of pairs, or ot.Interval, optional
        The range that the outputs keep to, such as ``(0, None)``, or a pair for each. The answers
        and the metamodel then stay within it.

    Examples
    --------
    >>> import openturns as ot, otqlhs
    >>> ot.RandomGenerator.SetSeed(0)
    >>> experiment = otqlhs.BlockQuantizationExperiment(ot.IndependentCopula(2), 30)
    >>> design = experiment.generateDesign()
    >>> outputs = design.evaluate(lambda x: x[0] * x[1])
    >>> estimator = otqlhs.SurrogateEstimator(design, outputs)
    >>> round(estimator.getMean()[0], 3)
    0.25
    >>> estimator.getMeanConfidenceInterval().contains([0.25])
    True
    """

    _known: Answers

    def __init__(
        self,
        design: "Design | Batch | Table",
        outputs: "Outputs",
        inputs: "QuantizationExperiment | Inputs | list[Inputs] | None" = None,
        bounds: "Bounds | None" = None,
    ) -> None:
        if inputs is None and not (isinstance(design, Design) and design._inputs):
            raise TypeError(
                "inputs must be the experiment, or the law or table of the inputs. Only a design "
                "that is fresh from generateDesign knows them, and not a table or a stored one."
            )
        self._hold(None, View(), Answers(Study.of(design, outputs, inputs, bounds, _TOO_MANY)))
        self._study.warn_once(diagnostics.of_failed_runs(self._study))

    def run(self) -> None:
        """Fit every output and compute its mean now."""
        self._means()

    def setProgressCallback(self, callback: Callable[[float], object] | None) -> None:
        """Have ``callback`` receive a percentage during the fits. It is not pickled."""
        self._reporter = Reporter(callback)

    def getSize(self) -> int:
        """Return the number of runs, added ones too. Failed runs and repeats do not count."""
        return len(self._study.numbers)

    def getInputSample(self) -> ot.Sample:
        """Return the points of those runs, in the order in which they were given.

        With classes or labels, a name gives a column of them, and ``asDataFrame`` gives them all.
        """
        return sample_of(self._study.log.table.take(np.sort(self._study.numbers)))

    def getOutputSample(self) -> ot.Sample:
        """Return their outputs."""
        return named_sample(self._study.in_given_order(self._study.metamodel.values), self._names)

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
        level, levels = check_level("level", level), to_levels(probability)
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
        level, cases = check_level("level", level), self._cases(threshold)
        self._warn()
        return to_interval([1 - self._answers.cdf(*case, level)[:0:-1] for case in cases])

    def computeCDF(self, threshold: "Thresholds") -> ot.Point:
        """Return the probability that each output is at most a threshold, however small it is."""
        cases = self._cases(threshold)
        self._warn([reliability.of_probability(self._answers, *case) for case in cases])
        return ot.Point([self._answers.cdf(*case, USUAL_CONFIDENCE)[0] for case in cases])

    def computeCDFConfidenceInterval(
        self, threshold: "Thresholds", level: float = USUAL_CONFIDENCE
    ) -> ot.Interval:
        """Return an interval for each such probability."""
        level, cases = check_level("level", level), self._cases(threshold)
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

    def getMetaModel(self) -> ot.Function:
        """Return the fit, as a function from the inputs to the outputs.

        A pickle or an ``ot.Study`` holds it as data. It stays the same function in later releases,
        and on other versions of Python.
        """
        self._fit()
        return as_function(self._study)

    def getMarginal(self, outputs: int | str | Sequence[int | str]) -> "SurrogateEstimator":
        """Return a view of some outputs, which computes, and warns about, those alone."""
        is_several = isinstance(outputs, Sized) and not isinstance(outputs, str)
        chosen = list(cast(Any, outputs)) if is_several else [outputs]
        if not chosen:
            raise ValueError("Choose at least one output, by its name or its number.")
        return self._viewed(self._view.with_outputs(self._study, list(map(self._output, chosen))))

    def withInputs(
        self, inputs: "QuantizationExperiment | Inputs | list[Inputs] | Mapping[Any, Inputs]"
    ) -> "SurrogateEstimator":
        """Return a view under another law of the same inputs. What was given stays so.

        A dict changes some blocks alone, as in ``{"rain": law, ("wave", "surge"): table}``. Where
        the inputs go beyond the runs, intervals widen and a warning says how much of them does.
        """
        return self._viewed(self._view.with_inputs(self._study, inputs))

    def given(self, values: Mapping[Any, Any]) -> "SurrogateEstimator":
        """Return a view of the inputs that meet some conditions, as in ``{"height": 8.0}``.

        A tuple such as ``(30, None)`` is a closed range, and a list is a set. A label can stand in
        place of an input. The other columns of a dependent group follow their law given these.
        """
        return self._viewed(self._view.with_values(self._study, values))

    def compose(
        self, function: Callable[..., Any], names: str | Sequence[str] | None = None
    ) -> "SurrogateEstimator":
        """Return a view of a function of the outputs, such as ``lambda y: y.min(axis=1)``.

        Parameters
        ----------
        function : callable
            From an array ``y[point, output]``, within ``bounds``, to a value or a row per point.
            If it requires a second argument, that is ``x[point, input]``. A name gives a column
            of either, as in ``y["damage"] + 3 * x["height"]``.
        names : str or list of str, optional
            The names of what it returns.
        """
        return self._viewed(self._view.with_function(self._study, function, names))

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
        if not isinstance(second, SurrogateEstimator):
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
        column, output = column_index(column, self._inputs), self._output(marginalIndex)
        question, level = (
            self._question(threshold, probability, output),
            check_level("level", level),
        )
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
        columns, output = effects.columns_of(column, self._inputs), self._output(marginalIndex)
        question, level = (
            self._question(threshold, probability, output),
            check_level("level", level),
        )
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

        If one of the two is a class, each class has a curve. Small probabilities get a log scale.
        """
        rows = self.computeEffect(column, None, threshold, marginalIndex, level, probability)
        columns, output = effects.columns_of(column, self._inputs), self._output(marginalIndex)
        question, table = self._question(threshold, probability, output), np.array(rows)
        axes = [
            Axis(self._inputs[each], scenarios.class_names(self._study, each, values))
            for each, values in zip(columns, table.T, strict=False)
        ]
        words = question.words(self._names[output])
        return self._titled(
            draw_effect(table, axes, words, level, is_probability=threshold is not None)
        )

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
        output, level = self._output(marginalIndex), check_level("level", level)
        rate = eventsPerYear
        if rate is not None and not (isinstance(rate, Real) and 0 < rate < np.inf):
            raise ValueError(f"eventsPerYear must be a positive number, got {rate!r}.")
        self.getMarginal(output)._warn()
        rows = scenarios.exceedance_curve(self._answers, output, rate, level)
        return self._titled(draw_exceedance(rows, self._names[output], level, rate))

    def sampleEvent(
        self, size: int, threshold: "Thresholds", marginalIndex: int | str = 0, upper: bool = True
    ) -> Batch:
        """Draw inputs given that an output exceeds a threshold, or without ``upper`` does not.

        The fit decides where that is. If it expects under 95 % of the points to meet the event when
        they are run, a :class:`ReliabilityWarning` gives that share. They come from a finite set,
        such as the rows of a table, and repeat if too few of those meet the event.
        """
        size, output = check_count("size", size), self._output(marginalIndex)
        check_design_values(size, len(self._inputs))
        limit, marginal = self._threshold(threshold, output), self.getMarginal(output)
        marginal._fit()
        points = scenarios.event_points(self._answers, output, limit, size, bool(upper))
        marginal._warn([reliability.of_probability(self._answers, output, limit)])
        share = scenarios.expected_share(
            self._study, output, points.values, limit, upper=bool(upper)
        )
        self._study.warn_once(reliability.of_event_points(self._answers, output, limit, share))
        return Batch._of(points)

    def proposeRuns(
        self,
        size: int,
        threshold: "Thresholds | None" = None,
        probability: float | None = None,
        marginalIndex: int | str = 0,
        pending: "Batch | Table | Sequence[Batch] | None" = None,
    ) -> Batch:
        """Choose the next runs, among the points that the inputs can take.

        They repeat no run, and keep away from those that failed. On one kind of processor, the same
        runs give the same batch, whatever the seed, and however they were added. Make it, then call
        :meth:`addRuns`.

        Parameters
        ----------
        size : int
            The number of runs.
        threshold : float, sequence or dict, optional
            Aim at the probability of this threshold, in either tail. Several outputs' thresholds
            share the batch, unless ``marginalIndex`` names one of them or is over 0.
        probability : float, optional
            Aim at the quantile of this probability. With neither, aim at the fit as a whole.
        marginalIndex : int or str
            The output to aim at.
        pending : Batch or list of them, optional
            Runs that have not come back yet. The new ones go elsewhere, as if those were made.
        """
        size, output = check_count("size", size), self._output(marginalIndex)
        if threshold is not None and probability is not None:
            raise ValueError("Give a threshold or a probability, and not both.")
        if size > (room := MOST_RUNS - self.getSize()):
            raise ValueError(f"A fit takes at most {MOST_RUNS} runs. Ask for {room} or fewer.")
        level = None if probability is None else check_level("probability", probability)
        aims: Any = {output: None}
        if threshold is not None:
            aims = thresholds.by_output(threshold, self._names, output)
        if marginalIndex != 0 and threshold is not None:
            aims = {output: self._threshold(threshold, output)}
        self._fit()
        return aiming.next_batch(self._answers, size, aims, level, pending)

    def addRuns(self, batch: "Batch | Table", outputs: "Outputs") -> None:
        """Add runs to the fit, or a single one. They are no sample of the inputs, and bias nothing.

        A row of ``outputs`` with NaN is a failed run, which :meth:`proposeRuns` keeps away from.
        A run that is given twice counts once, even if it was rounded to six digits. On a view, give
        the model's own inputs and outputs. The runs reach the estimator and all its views.
        """
        study = self._study.whole.with_runs(batch, outputs, _TOO_MANY)
        (self._root or self)._known = Answers(study)
        study.warn_once(diagnostics.of_failed_runs(study))

    def drawValidation(self, marginalIndex: int | str = 0) -> ot.Graph:
        """Draw each run's output against its prediction from the other runs."""
        output, metamodel = self._output(marginalIndex), self._answers.metamodel
        q2, both = self.getQ2()[output], (metamodel.values, metamodel.left_out())
        values, predicted = (self._study.in_given_order(each[:, output]) for each in both)
        return self._titled(draw_validation(values, predicted, self._names[output], q2))

    def drawCDF(self, marginalIndex: int | str = 0, level: float = USUAL_CONFIDENCE) -> ot.Graph:
        """Draw an output's distribution function, in the band of its intervals."""
        output, level = self._output(marginalIndex), check_level("level", level)
        self._warn()
        curves = np.sort(self._answers.quantiles(output, CDF_LEVELS, level, Tail()))
        return self._titled(draw_cdf(curves, self._names[output], level))

    def drawSeries(self, level: float = 0.9, dates: Sequence[float] | None = None) -> ot.Graph:
        """Draw the outputs' means against their dates, in a band that holds a share ``level``.

        By default the dates are the numbers in the outputs' names, or else 0, 1, 2 and so on.
        """
        level, count = check_level("level", level), len(self._names)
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
        means, ends = np.array(self.getMean()), np.array([1 - level, 1 + level]) / 2
        band = [
            self._answers.quantiles(y, ends, USUAL_CONFIDENCE, Tail())[0] for y in self._outputs
        ]
        legend = f"quantiles from {percent(ends[0])} to {percent(ends[1])}"
        return self._titled(draw_series(places, means, np.transpose(band), legend))

    def __reduce__(self) -> tuple[Any, ...]:
        if self._root is not None:
            return SurrogateEstimator._of_view, (self._root, self._view.to_data())
        return SurrogateEstimator._of_data, (self._study.to_data(),)

    @classmethod
    def _of_view(cls, root: "SurrogateEstimator", view: tuple[Any, ...]) -> "SurrogateEstimator":
        return root._viewed(View.of_data(*view))

    @classmethod
    def _of_data(cls, study: dict[str, Any]) -> "SurrogateEstimator":
        estimator = object.__new__(cls)
        estimator._hold(None, View(), Answers(Study.of_data(study)))
        return estimator

    @property
    def _answers(self) -> Answers:
        if self._root is not None and self._known.study.whole is not self._root._study:
            self._known = Answers(self._view.of(self._root._study))
        return self._known

    @property
    def _study(self) -> Study:
        return self._answers.study

    @property
    def _inputs(self) -> tuple[str, ...]:
        return self._study.first.names

    @property
    def _names(self) -> tuple[str, ...]:
        return self._study.first.output_names

    @property
    def _outputs(self) -> range:
        return range(len(self._names))

    def _output(self, index: object) -> int:
        return output_index(index, self._names)

    def _viewed(self, view: View) -> "SurrogateEstimator":
        other = object.__new__(SurrogateEstimator)
        other._hold(self._root or self, view, Answers(view.of(self._study.whole)))
        other._reporter = self._reporter
        return other

    def _hold(self, root: "SurrogateEstimator | None", view: View, answers: Answers) -> None:
        """A view has the estimator that holds its study for a ``root``."""
        self._root, self._view, self._known, self._reporter = root, view, answers, Reporter()

    def _fit(self) -> None:
        self._study.metamodel.run(self._reporter)

    def _means(self) -> Floats:
        return np.array([mean.estimate for mean in self._answers.means(self._reporter)])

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

    def _threshold(self, threshold: Any, output: int) -> float:
        return thresholds.of_outputs(threshold, self._names, [output])[0]

    def _question(self, threshold: Any, probability: Any, output: int) -> Question:
        if threshold is not None and probability is not None:
            raise ValueError("Give a threshold or a probability, and not both.")
        if threshold is not None:
            return Question(threshold=self._threshold(threshold, output))
        if probability is not None:
            return Question(probability=check_level("probability", probability))
        return Question()

    def _titled(self, graph: ot.Graph) -> ot.Graph:
        return with_subtitle(graph, self._study.words)

    def _warn_of(self, study: Study) -> None:
        """Issue the warnings that the mean of a view would."""
        study.metamodel.run(self._reporter)
        answers = Answers(study)
        unknown = *diagnostics.unseen_inputs(study), *diagnostics.of_wild_runs(study)
        study.warn_once([*unknown, *reliability.judged(answers, reliability.of_means(answers))])

    def _judged(self, by_output: Sequence[str | None]) -> list[str]:
        self._fit()
        unknown = *diagnostics.unseen_inputs(self._study), *diagnostics.of_wild_runs(self._study)
        return [*unknown, *reliability.judged(self._answers, by_output)]

    def _warn(self, by_output: Sequence[str | None] = ()) -> None:
        self._study.warn_once(self._judged(by_output))

    def _issue(self, warnings: list[str]) -> None:
        self._study.warn_once(warnings)

    def _warnings(self) -> list[str]:
        self._means()
        return self._judged(reliability.of_means(self._answers))

    def _rows(self) -> list[Row]:
        return report.table_of(self._answers, self._means())

    def _printed(self, rows: list[Row]) -> list[dict[str, str]]:
        return report.printed(self._answers, rows)

    def _notes(self) -> list[str]:
        return report.notes_of(self._answers)

    def __repr__(self) -> str:
        names = list_some(self._names)
        words = f", {self._study.words}" if self._study.words else ""
        return f"SurrogateEstimator(size={self.getSize()}, outputs=[{names}]{words})"
