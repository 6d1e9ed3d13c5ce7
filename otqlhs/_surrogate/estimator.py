"""The public estimator through a surrogate."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import check_count, check_index, check_level, list_some
from otqlhs._common.conversions import to_interval, to_point, to_sample
from otqlhs._common.kinds import Bounds, Inputs, Outputs, Table
from otqlhs._common.progress import Reporter
from otqlhs._common.results import Row, Tabulated, warn_of
from otqlhs._common.seeds import take_seed
from otqlhs._common.warn import ReliabilityWarning, warn
from otqlhs._design import storage
from otqlhs._design.design import Design
from otqlhs._design.points import Batch, Points
from otqlhs._design.quantiles import to_levels
from otqlhs._experiments.base import QuantizationExperiment
from otqlhs._graphs.law import draw_cdf
from otqlhs._graphs.series import dates_of, draw_series
from otqlhs._graphs.validation import draw_validation
from otqlhs._inputs.tables import to_array, to_outputs
from otqlhs._regression.fit import check_fit_size
from otqlhs._study.input_law import InputLaw
from otqlhs._study.matching import in_named_order, own_blocks, points_of
from otqlhs._study.metamodel import Metamodel, without_repeats
from otqlhs._study.study import Study
from otqlhs._surrogate import aiming, doubts, report
from otqlhs._surrogate.analysis import Analysis
from otqlhs._surrogate.bounds import check_within, to_bounds
from otqlhs._surrogate.law import LEVELS, ConstantLaw, Law

_TOO_MANY = "With so many, use replications and Design.computeMean."


class SurrogateEstimator(Tabulated):
    """Means, quantiles and probabilities from few runs, each with its interval.

    A regression is fitted to the runs, and read at many points of the inputs. Where it is poor, the
    answers fall back on the design's own. Unlike those, they are **not exactly unbiased**. Results
    are computed on demand, from a seed taken at construction, and ``print`` shows the main ones.

    Parameters
    ----------
    design : Design or table
        From 10 to 5,000 runs, of at most 200 columns. A table holds runs that exist already, made
        under any law or none. The answers then rest on the fit alone, and have wider intervals.
    outputs : table
        One row per point. Where many columns move together, as the dates of a series do, they
        share the work of fitting.
    inputs : experiment, or its inputs
        The experiment, or the law, table, generator or list of them that it was built from.
    bounds : pair, list of pairs or ot.Interval, optional
        The range that the outputs keep to, such as ``(0, None)``, or a pair for each. The answers
        and the metamodel then stay within it.

    Examples
    --------
    >>> import openturns as ot, otqlhs
    >>> ot.RandomGenerator.SetSeed(0)
    >>> experiment = otqlhs.BlockQuantizationExperiment(ot.IndependentCopula(2), 30)
    >>> design = experiment.generateDesign()
    >>> outputs = design.evaluate(lambda x: x[0] * x[1])
    >>> estimator = otqlhs.SurrogateEstimator(design, outputs, experiment)
    >>> round(estimator.getMean()[0], 3)
    0.25
    >>> estimator.getMeanConfidenceInterval().contains([0.25])
    True
    """

    def __init__(
        self,
        design: "Design | Table",
        outputs: "Outputs",
        inputs: "QuantizationExperiment | Inputs | list[Inputs]",
        bounds: "Bounds | None" = None,
    ) -> None:
        if record := design._record if isinstance(design, Design) else None:
            self._inputs, points = record.names, record.sample
        else:
            if isinstance(design, QuantizationExperiment):
                raise TypeError("Give the design that was run, from experiment.generateDesign().")
            self._inputs, blocks, sources = own_blocks(inputs)
            points = self._points_of(design, "the runs")
        check_fit_size(points, _TOO_MANY)
        values, self._names = to_outputs(outputs, len(points), design)
        check_within(values, ends := to_bounds(bounds, len(self._names)), self._names)
        if not record:
            points, values = without_repeats(points, values, 0)
            check_fit_size(points, _TOO_MANY)
        seed = take_seed()
        if record:
            reference = InputLaw.of_design(record, inputs, seed)
        else:
            reference = InputLaw.of_sources(blocks, sources, seed)
        failures = np.reshape(record.lost_points if record else (), (-1, len(self._inputs)))
        self._hold(Study(record, Metamodel(points, values, seed, ends), reference, failures))
        self._reporter = Reporter()
        if record and record.lost_probability:
            warn(
                f"Runs whose weights add up to {record.lost_probability:.3g} were dropped. The fit "
                "fills them in, as if the model went on smoothly where it fails. For results that "
                "are conditional on success, use the design's own estimators.",
                ReliabilityWarning,
            )

    def run(self) -> None:
        """Fit every output and compute its mean now."""
        self._means()

    def setProgressCallback(self, callback: Callable[[float], object] | None) -> None:
        """Have ``callback`` receive a percentage during the fits. It is not pickled."""
        self._reporter = Reporter(callback)

    def getMean(self) -> ot.Point:
        """Return the mean of each output. A :class:`ReliabilityWarning` tells of a poor fit."""
        warn_of(self._doubts())
        return to_point(self._means()[0])

    def getMeanConfidenceInterval(self, level: float = 0.95) -> ot.Interval:
        """Return an interval for each mean."""
        level = check_level("level", level)
        warn_of(self._doubts())
        return to_interval(self._analysis.mean_intervals(self._names, level))

    def getCorrectionShare(self) -> ot.Point:
        """Return how much of the fit's correction each mean takes. At 0 it is the design's own."""
        return to_point(self._means()[2])

    def getQ2(self) -> ot.Point:
        """Return the share of each output's variance that the fit predicts on left-out runs."""
        self._means()
        return to_point(self._analysis.q2)

    def getVariance(self) -> ot.Point:
        """Return the variance of each output, under the same law as its quantiles."""
        return ot.Point(np.square(self.getStandardDeviation()))

    def getStandardDeviation(self) -> ot.Point:
        """Return the square root of :meth:`getVariance`."""
        warn_of(self._doubts())
        return ot.Point([self._analysis.law(i).deviation() for i in range(len(self._names))])

    def computeQuantile(self, probability: float | Sequence[float]) -> ot.Point | ot.Sample:
        """Return each output's quantile, or an ``ot.Sample`` with a row for each of several.

        A :class:`ReliabilityWarning` says when its interval is too wide for it to mean much.
        """
        rows = []
        for level in to_levels(probability):
            laws = self._laws_at_level(level)
            named = zip(laws, self._names, strict=True)
            self._warn([doubts.of_quantile(*each, level) for each in named])
            rows.append([law.quantiles(np.array([level]), 0.95)[0, 0] for law in laws])
        return to_sample(np.array(rows), self._names) if np.ndim(probability) else ot.Point(rows[0])

    def computeQuantileConfidenceInterval(
        self, probability: float, level: float = 0.95
    ) -> ot.Interval:
        """Return an interval for each output's quantile. An end may be infinite."""
        level, levels = check_level("level", level), to_levels(probability)
        if len(levels) > 1:
            raise ValueError(f"An interval is for one probability at a time, got {probability}.")
        laws = self._laws_at_level(levels[0])
        self._warn()
        return to_interval([law.quantiles(levels, level)[1:, 0] for law in laws])

    def computeExceedanceProbability(self, threshold: float | Sequence[float]) -> ot.Point:
        """Return the probability that each output exceeds a threshold, its own or a shared one.

        A :class:`ReliabilityWarning` says when it, or 1 less it, may be off by over two times.
        """
        cases = self._laws_at_thresholds(threshold)
        named = zip(cases, self._names, strict=True)
        self._warn([doubts.of_probability(law, name, limit) for (law, limit), name in named])
        return ot.Point([float(law.exceedance(limit, 0.95)[0]) for law, limit in cases])

    def computeExceedanceConfidenceInterval(
        self, threshold: float | Sequence[float], level: float = 0.95
    ) -> ot.Interval:
        """Return an interval for each probability. An event never seen gets an upper bound."""
        level, cases = check_level("level", level), self._laws_at_thresholds(threshold)
        self._warn()
        return to_interval([law.exceedance(limit, level)[1:] for law, limit in cases])

    def computePredictionInterval(
        self, points: "Table", level: float = 0.95
    ) -> tuple[ot.Sample, ot.Sample]:
        """Return the lower and the upper bounds on what new runs at these points would give."""
        level, rows = check_level("level", level), self._points_of(points, "the points")
        self._warn()
        lower, upper = self._analysis.prediction_bounds(rows, level)
        return to_sample(lower, self._names), to_sample(upper, self._names)

    def getMetaModel(self) -> ot.Function:
        """Return the fit, as a function from the inputs to the outputs."""
        self._means()
        return self._analysis.metamodel.as_function(self._inputs, self._names)

    def proposeRuns(
        self,
        size: int,
        threshold: float | None = None,
        probability: float | None = None,
        marginalIndex: int = 0,
    ) -> Batch:
        """Choose the next runs, among the points that the inputs can take.

        They repeat no run, and keep away from those that failed. The same runs and seed give the
        same batch. Make it, then call :meth:`addRuns`.

        Parameters
        ----------
        size : int
            The number of runs.
        threshold : float, optional
            Aim at the probability of this threshold, in either tail.
        probability : float, optional
            Aim at the quantile of this probability. With neither, aim at the fit as a whole.
        marginalIndex : int
            The output to aim at.
        """
        size, output = check_count("size", size), self._output(marginalIndex)
        if threshold is not None and probability is not None:
            raise ValueError("Give a threshold or a probability, and not both.")
        check_fit_size(np.empty((len(self._analysis.weights) + size, 1)), "Ask for fewer.")
        level = None if probability is None else check_level("probability", probability)
        limit = None if threshold is None else float(self._thresholds(threshold)[output])
        self._means()
        points = aiming.next_runs(self._analysis, self._study.failures, output, size, limit, level)
        return Batch._of(points, self._inputs, self._analysis.metamodel.points)

    def addRuns(self, batch: "Batch | Table", outputs: "Outputs") -> None:
        """Add runs to the fit. They are no sample of the inputs, so they get no weight.

        A row of ``outputs`` with NaN is a failed run, which :meth:`proposeRuns` keeps away from.
        A run that is given twice counts once.
        """
        points, old = self._points_of(batch, "the new runs"), self._analysis.metamodel
        values, given = to_outputs(outputs, len(points), batch, with_failures=True)
        values = in_named_order(values, given, self._names, "the outputs")
        is_good = np.asarray(np.isfinite(values).all(axis=1))
        check_within(np.where(is_good[:, None], values, np.nan), old.bounds, self._names)
        runs = np.vstack([old.points, points[is_good]]), np.vstack([old.values, values[is_good]])
        runs = without_repeats(*runs, len(old.points))
        check_fit_size(runs[0], _TOO_MANY)
        metamodel = Metamodel(*runs, old.seed, old.bounds)
        failures = np.vstack([self._study.failures, points[~is_good]])
        self._hold(replace(self._study, metamodel=metamodel, failures=failures))
        if not is_good.all():
            warn(
                f"{np.sum(~is_good)} of the new runs failed. The fit fills them in, as if the "
                "model went on smoothly there.",
                ReliabilityWarning,
            )

    def drawValidation(self, marginalIndex: int = 0) -> ot.Graph:
        """Draw each run's output against its prediction from the other runs."""
        output, metamodel = self._output(marginalIndex), self._analysis.metamodel
        q2, values = self.getQ2()[output], metamodel.values[:, output]
        return draw_validation(values, metamodel.left_out()[:, output], self._names[output], q2)

    def drawCDF(self, marginalIndex: int = 0, level: float = 0.95) -> ot.Graph:
        """Draw an output's distribution function, in the band of its intervals."""
        output, level = self._output(marginalIndex), check_level("level", level)
        self._warn()
        return draw_cdf(
            LEVELS, self._analysis.law(output).curves(level), self._names[output], level
        )

    def drawSeries(self, level: float = 0.9, dates: Sequence[float] | None = None) -> ot.Graph:
        """Draw the outputs' means against their dates, in a band that holds a share ``level``.

        By default the dates are the numbers in the outputs' names, or else 0, 1, 2 and so on.
        """
        level, count = check_level("level", level), len(self._names)
        places = dates_of(self._names) if dates is None else to_array(dates, "the dates")[0].ravel()
        if len(places) != count or count < 2:
            raise ValueError(
                f"A series needs two or more outputs, and a date for each: got {count} output(s) "
                f"and {len(places)} date(s)."
            )
        means, ends = np.array(self.getMean()), np.array([1 - level, 1 + level]) / 2
        band = [self._analysis.law(output).quantiles(ends, 0.95)[0] for output in range(count)]
        legend = f"quantiles from {100 * ends[0]:.3g} to {100 * ends[1]:.3g} %"
        return draw_series(places, means, np.transpose(band), legend)

    def __getstate__(self) -> dict[str, Any]:
        record = self._analysis.record
        return {
            "version": 1,
            "design": record and storage.to_document(record),
            "names": (self._inputs, self._names),
            "failures": self._study.failures,
            "metamodel": self._analysis.metamodel.__getstate__(),
            "reference": vars(self._analysis.reference),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "version" in state:
            record = state["design"] and storage.from_document(state["design"])
            (self._inputs, self._names), failures = state["names"], state["failures"]
            metamodel = Metamodel.of_data(state["metamodel"])
            reference = InputLaw(**state["reference"])
        else:  # from version 0.2
            record, self._names, outputs = (
                state["_design"]._record,
                state["_names"],
                state["_outputs"],
            )
            self._inputs, failures = record.names, record.sample[:0]
            values = np.column_stack([output.values for output in outputs])
            metamodel = Metamodel(record.sample, values, outputs[0]._seed)
            reference = InputLaw.of_version_0_2(outputs[0]._reference)
        self._hold(Study(record, metamodel, reference, failures))
        self._reporter = Reporter()

    def _hold(self, study: Study) -> None:
        assert study.inputs is not None
        self._study, self._analysis = study, Analysis(study.design, study.metamodel, study.inputs)

    def _output(self, index: object) -> int:
        return check_index("marginalIndex", index, len(self._names))

    def _points_of(self, table: Any, what: str) -> Floats:
        return points_of(
            table.getSample() if isinstance(table, Points) else table, self._inputs, what
        )

    def _thresholds(self, threshold: Any) -> Floats:
        given = np.ravel(threshold)
        is_number = given.dtype.kind in "biuf" and np.isfinite(given).all()
        if not is_number or len(given) not in (1, len(self._names)):
            raise ValueError(
                f"Give one threshold, or one for each of {len(self._names)} outputs, as finite "
                f"numbers. Got {threshold!r}."
            )
        return np.resize(given.astype(float), len(self._names))

    def _means(self) -> Floats:
        return self._analysis.means(self._reporter)

    def _laws_at_level(self, level: float) -> list[Law | ConstantLaw]:
        self._means()
        tail = self._analysis.depth_for_level(level)
        return [self._analysis.law(output, *tail) for output in range(len(self._names))]

    def _laws_at_thresholds(self, threshold: Any) -> list[tuple[Law | ConstantLaw, float]]:
        limits, analysis = self._thresholds(threshold).tolist(), self._analysis
        self._means()
        return [
            (analysis.law(output, *analysis.depth_for_threshold(output, limit)), limit)
            for output, limit in enumerate(limits)
        ]

    def _judged(self, by_output: Sequence[str | None]) -> list[str]:
        self._means()
        blind_spots = doubts.blind_spots(self._analysis, self._inputs, self._names)
        return [*blind_spots, *doubts.judged(self._analysis, by_output)]

    def _warn(self, by_output: Sequence[str | None] = ()) -> None:
        warn_of(self._judged(by_output))

    def _doubts(self) -> list[str]:
        self._means()
        return self._judged(doubts.of_means(self._analysis, self._names))

    def _rows(self) -> list[Row]:
        return report.table_of(self._analysis, self._means(), self._names)

    def _printed(self, rows: list[Row]) -> list[dict[str, str]]:
        return report.printed(self._analysis, rows)

    def _notes(self) -> list[str]:
        return report.notes_of(self._analysis, self._means(), self._names)

    def __repr__(self) -> str:
        names = list_some(self._names, 20)
        return f"SurrogateEstimator(size={len(self._analysis.weights)}, outputs=[{names}])"
