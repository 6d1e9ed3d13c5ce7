"""The public estimator through a surrogate."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import openturns as ot
from scipy import stats

from otqlhs._common.arrays import Floats, mean_and_deviation, weighted_quantiles
from otqlhs._common.checks import check_index, check_level, list_some
from otqlhs._common.conversions import to_interval, to_point, to_sample
from otqlhs._common.kinds import Inputs, Outputs
from otqlhs._common.progress import Reporter
from otqlhs._common.seeds import take_seed
from otqlhs._common.text_tables import Rows, Tabulated
from otqlhs._common.warn import ReliabilityWarning, warn
from otqlhs._design import intervals, storage
from otqlhs._design.design import Design
from otqlhs._design.quantiles import to_levels, warn_out_of_reach
from otqlhs._design.record import DesignRecord
from otqlhs._experiments.base import QuantizationExperiment
from otqlhs._graphs.series import dates_of, draw_series
from otqlhs._graphs.validation import draw_validation
from otqlhs._inputs.tables import to_array, to_outputs
from otqlhs._metamodel.metamodel import Metamodel
from otqlhs._metamodel.reference import Reference
from otqlhs._quantization.partition import Pool
from otqlhs._regression.fit import check_fit_size
from otqlhs._surrogate.doubts import doubts_of_means
from otqlhs._surrogate.law import laws
from otqlhs._surrogate.mean import corrected_means

_EXTRAPOLATING_Q2 = 0.99
_SHOWN_DATES = 9


class SurrogateEstimator(Tabulated):
    """A mean with an error bar from one design, and far less error on a smooth model.

    A regression is fitted to the runs, and averaged over the inputs. The design's mean is then
    corrected by the error that the design makes on that fit. Where the fit is poor, the correction
    is shrunk or dropped. Unlike :meth:`Design.computeMean`, the result is **not exactly
    unbiased**. Results are computed on demand, from a seed taken at construction, and ``print``
    shows the main ones.

    Parameters
    ----------
    design : Design
        From 10 to 5,000 runs, of at most 200 columns.
    outputs : table
        One row per point. Where many columns move together, as the dates of a series do, they
        share the work of fitting.
    inputs : experiment, or its inputs
        The experiment, or the law, table, generator or list of them that it was built from.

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
        design: Design,
        outputs: "Outputs",
        inputs: "QuantizationExperiment | Inputs | list[Inputs]",
    ) -> None:
        if not isinstance(design, Design):
            raise TypeError(
                f"design must be a Design, got a {type(design).__name__}. Get one from "
                "experiment.generateDesign() or Design.Load(path)."
            )
        record = design._record
        check_fit_size(record.sample, "With so many, use replications and Design.computeMean.")
        (values, names), seed = to_outputs(outputs, len(design)), take_seed()
        reference = Reference.of_inputs(record, inputs, seed)
        self._start(record, names, Metamodel(record.sample, values, seed), reference)
        if record.lost_probability:
            warn(
                f"Runs of probability {record.lost_probability:.3g} were dropped. The fit fills "
                "them in, as if the model went on smoothly where it fails. For results that are "
                "conditional on success, use the design's own estimators.",
                ReliabilityWarning,
            )

    def run(self) -> None:
        """Fit every output and compute its mean now."""
        self._fitted()

    def setProgressCallback(self, callback: Callable[[float], object] | None) -> None:
        """Have ``callback`` receive a percentage during the fits. It is not pickled."""
        self._reporter = Reporter(callback)

    def getMean(self) -> ot.Point:
        """Return the mean of each output. A :class:`ReliabilityWarning` tells of a poor fit."""
        return to_point(self._checked()[0])

    def getMeanConfidenceInterval(self, level: float = 0.95) -> ot.Interval:
        """Return an interval for each mean."""
        level = check_level("level", level)
        self._checked()
        return to_interval([self._interval(index, level) for index in range(len(self._names))])

    def getCorrectionShare(self) -> ot.Point:
        """Return how much of the fit's correction each mean takes. At 0 it is the design's own."""
        return to_point(self._fitted()[2])

    def getQ2(self) -> ot.Point:
        """Return the share of each output's variance that the fit predicts on left-out runs."""
        self._fitted()
        return to_point(self._metamodel.q2(self._record.weights))

    def getVariance(self) -> ot.Point:
        """Return the variance of each output: that of the fit, with the runs' residuals added."""
        return ot.Point(np.square(self.getStandardDeviation()))

    def getStandardDeviation(self) -> ot.Point:
        """Return the square root of :meth:`getVariance`."""
        self._checked()
        return ot.Point([self._deviation(index) for index in range(len(self._names))])

    def computeQuantile(self, probability: float | Sequence[float]) -> ot.Point | ot.Sample:
        """Return each output's quantile, or an ``ot.Sample`` with a row for each of several.

        Beyond the runs it is an extrapolation, which warns unless Q² is at least 0.99.
        """
        levels, weights = to_levels(probability), self._record.weights
        self._checked()
        for index in np.flatnonzero(np.less(self.getQ2(), _EXTRAPOLATING_Q2)):
            values = self._metamodel.values[:, [index]]
            warn_out_of_reach(values, weights, levels, [self._names[index]])
        result = self._quantiles(levels)
        return to_sample(result, self._names) if np.ndim(probability) else ot.Point(result[0])

    def computeExceedanceProbability(self, threshold: float | Sequence[float]) -> ot.Point:
        """Return the probability that each output exceeds a threshold, its own or a shared one."""
        given, found = to_array(np.atleast_1d(threshold), "the threshold")[0].ravel(), []
        if len(given) not in (1, len(self._names)):
            raise ValueError(f"Give one threshold, or one for each of {len(self._names)} outputs.")
        self._checked()
        for index, limit in enumerate(np.resize(given, len(self._names))):
            law = self._law(index)
            found.append(min(law.masses[law.points[:, 0] > limit].sum(), 1.0))
        return ot.Point(np.array(found))

    def getMetaModel(self) -> ot.Function:
        """Return the fit, as a function from the inputs to the outputs."""
        self._fitted()
        return self._metamodel.as_function(self._record.names, self._names)

    def drawValidation(self, marginalIndex: int = 0) -> ot.Graph:
        """Draw each run's output against its prediction from the other runs."""
        index = check_index("marginalIndex", marginalIndex, len(self._names))
        q2, values, predicted = self.getQ2(), self._metamodel.values, self._metamodel.left_out()
        return draw_validation(values[:, index], predicted[:, index], self._names[index], q2[index])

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
        ends = np.array([1 - level, 1 + level]) / 2
        legend = f"quantiles from {100 * ends[0]:.3g} to {100 * ends[1]:.3g} %"
        return draw_series(places, self._checked()[0], self._quantiles(ends), legend)

    def _start(
        self,
        record: DesignRecord,
        names: tuple[str, ...],
        metamodel: Metamodel,
        reference: Reference,
    ) -> None:
        self._record, self._names, self._reporter = record, names, Reporter()
        self._metamodel, self._reference = metamodel, reference
        self._means: Floats | None = None
        self._laws: dict[int, Pool] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": 1,
            "design": storage.to_document(self._record),
            "names": self._names,
            "metamodel": self._metamodel.__getstate__(),
            "reference": vars(self._reference),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "version" in state:
            record, names = storage.from_document(state["design"]), state["names"]
            metamodel = Metamodel.of_data(state["metamodel"])
            reference = Reference(**state["reference"])
        else:  # from version 0.2
            record, names, outputs = state["_design"]._record, state["_names"], state["_outputs"]
            values = np.column_stack([output.values for output in outputs])
            metamodel = Metamodel(record.sample, values, outputs[0]._seed)
            reference = Reference.of_version_0_2(outputs[0]._reference)
        self._start(record, names, metamodel, reference)

    def _fitted(self) -> Floats:
        """Return each output's mean, its standard error, and the share of its correction."""
        if self._means is None:
            metamodel, runs, weights = self._metamodel, self._record.sample, self._record.weights
            means = np.outer([1, np.nan, 0], weights @ metamodel.values)
            plain, count = means.copy(), len(metamodel.groups)
            for group, columns in enumerate(metamodel.groups):
                self._reporter(group / count)
                fit = metamodel.fit(group)
                self._reporter((group + 0.5) / count)
                means[:, columns] = corrected_means(fit, runs, weights, self._reference)
            # A smooth fit has little to add to an output of a few values.
            few = list(map(intervals.has_few_values, metamodel.values.T))
            self._means = np.where(few, plain, means)
            self._reporter(1.0)
        return self._means

    def _checked(self) -> Floats:
        means = self._fitted()
        for doubt in doubts_of_means(self._record, self._metamodel, self._names):
            warn(doubt, ReliabilityWarning)
        return means

    def _interval(self, index: int, level: float) -> tuple[float, float]:
        (mean, error, _), values = self._fitted()[:, index], self._metamodel.values[:, index]
        if np.isnan(error):
            name = None if self._metamodel.is_series else self._names[index]
            return intervals.few_valued_interval(self._record, values, name, level)
        half_width = stats.t.ppf((1 + level) / 2, len(values) - 1) * error
        return mean - half_width, mean + half_width

    def _law(self, index: int) -> Pool:
        if not self._metamodel.varying[index]:
            return Pool.uniform(self._metamodel.values[:1, [index]])
        if index not in self._laws:
            columns, fit = next(each for each in self._metamodel.fits() if index in each[0])
            trusts = np.interp(fit.q2(self._record.weights), (0.5, 0.8), (0, 1))
            trusts[np.isnan(self._fitted()[1, columns])] = 0
            found = laws(fit, self._record.weights, trusts, self._reference)
            self._laws.update(zip(columns, found, strict=True))
        return self._laws[index]

    def _quantiles(self, levels: Floats) -> Floats:
        every = map(self._law, range(len(self._names)))
        return np.hstack([weighted_quantiles(law.points, law.masses, levels) for law in every])

    def _deviation(self, index: int) -> float:
        return float(mean_and_deviation(self._law(index).points, self._law(index).masses)[1][0])

    def _table(self) -> Rows:
        rows = [
            ["Output", "Mean", "95 % interval", "Design's mean", "Deviation", "Q2", "Corrected"]
        ]
        (means, _, trusts), q2, count = self._fitted(), self.getQ2(), len(self._names)
        shown = np.linspace(0, count - 1, _SHOWN_DATES if self._metamodel.is_series else count)
        for index in shown.round().astype(int).tolist():
            lower, upper = self._interval(index, 0.95)
            plain = self._record.weights @ self._metamodel.values[:, index]
            digits = _digits(lower, upper)
            rows.append(
                [
                    self._names[index],
                    f"{means[index]:.{digits}g}",
                    f"[{lower:.{digits}g}, {upper:.{digits}g}]",
                    f"{plain:.{digits}g}",
                    f"{self._deviation(index):.3g}",
                    f"{q2[index]:.3f}",
                    f"{100 * trusts[index]:.0f} %",
                ]
            )
        return rows

    def _notes(self) -> list[str]:
        notes = doubts_of_means(self._record, self._metamodel, self._names)
        if self._metamodel.is_series:
            q2 = np.array(self.getQ2())
            notes.append(
                f"These are {_SHOWN_DATES} of the {len(q2)} outputs of a series: drawSeries shows "
                f"them all. Their median Q2 is {np.median(q2[self._metamodel.varying]):.3f}, and "
                f"the lowest is {q2.min():.3f}, for {self._names[q2.argmin()]!r}."
            )
        if not notes and min(self.getCorrectionShare()) < 0.5:
            notes.append(
                "Where little is corrected, the fit is too poor or finds nothing to mend, and the "
                "mean falls back on the design's own."
            )
        return notes

    def __repr__(self) -> str:
        names = list_some(self._names, 20)
        return f"SurrogateEstimator(size={len(self._record.sample)}, outputs=[{names}])"


def _digits(lower: float, upper: float) -> int:
    """Return enough significant digits to show the width of an interval."""
    size = max(abs(lower), abs(upper))
    return int(np.clip(np.log10(size / (upper - lower)) + 3, 3, 15)) if upper > lower else 6
