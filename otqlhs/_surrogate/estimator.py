"""The public estimator through a surrogate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats, mean_and_deviation, weighted_quantiles
from otqlhs._common.checks import check_index, check_level
from otqlhs._common.conversions import array_function, to_interval, to_sample
from otqlhs._common.kinds import Inputs, Outputs
from otqlhs._common.progress import Reporter
from otqlhs._common.seeds import take_seed
from otqlhs._common.text_tables import Rows, Tabulated
from otqlhs._common.warn import ReliabilityWarning, warn
from otqlhs._design.design import Design
from otqlhs._design.quantiles import to_levels, warn_out_of_reach
from otqlhs._experiments.base import QuantizationExperiment
from otqlhs._graphs.validation import draw_validation
from otqlhs._inputs.tables import to_array, to_outputs
from otqlhs._regression.fit import Regression, check_fit_size
from otqlhs._surrogate.matching import block_sources
from otqlhs._surrogate.output import FittedOutput
from otqlhs._surrogate.reference import Reference

_GRADIENT_STEP, _HESSIAN_STEP = 3e-3, 3e-2
_EXTRAPOLATING_Q2 = 0.99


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
        One row per point. Each column gets its own fit.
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
        self._design, record = design, design._record
        check_fit_size(record.sample, "With so many, use replications and Design.computeMean.")
        values, self._names = to_outputs(outputs, len(design))
        sources, seed = block_sources(record, inputs), take_seed()
        reference = Reference(record, sources, seed)
        columns = zip(values.T, self._names, strict=True)
        self._outputs = [FittedOutput(record, *column, reference, seed) for column in columns]
        self._reporter = Reporter()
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
        return ot.Point([output.mean.value for output in self._checked()])

    def getMeanConfidenceInterval(self, level: float = 0.95) -> ot.Interval:
        """Return an interval for each mean, from the left-out residuals. It is often too wide."""
        level = check_level("level", level)
        return to_interval([output.interval(level) for output in self._checked()])

    def getCorrectionShare(self) -> ot.Point:
        """Return how much of the fit's correction each mean takes. At 0 it is the design's own."""
        return ot.Point([output.mean.trust for output in self._fitted()])

    def getQ2(self) -> ot.Point:
        """Return the share of each output's variance that the fit predicts on left-out runs."""
        return ot.Point([output.q2 for output in self._fitted()])

    def getVariance(self) -> ot.Point:
        """Return the variance of each output: that of the fit, with the runs' residuals added."""
        return ot.Point(np.square(self.getStandardDeviation()))

    def getStandardDeviation(self) -> ot.Point:
        """Return the square root of :meth:`getVariance`."""
        return ot.Point([_deviation(output) for output in self._checked()])

    def computeQuantile(self, probability: float | Sequence[float]) -> ot.Point | ot.Sample:
        """Return each output's quantile, or an ``ot.Sample`` with a row for each of several.

        Beyond the runs it is an extrapolation, which warns unless Q² is at least 0.99.
        """
        levels, columns = to_levels(probability), []
        for output in self._checked():
            if output.q2 < _EXTRAPOLATING_Q2:
                weights = self._design._record.weights
                warn_out_of_reach(output.values[:, None], weights, levels, [output.name])
            columns.append(weighted_quantiles(output.law.points, output.law.masses, levels))
        result = np.hstack(columns)
        return to_sample(result, self._names) if np.ndim(probability) else ot.Point(result[0])

    def computeExceedanceProbability(self, threshold: float | Sequence[float]) -> ot.Point:
        """Return the probability that each output exceeds a threshold, its own or a shared one.

        Beyond the runs it is an extrapolation, which warns unless Q² is at least 0.99.
        """
        given, found = to_array(np.atleast_1d(threshold), "the threshold")[0].ravel(), []
        if len(given) not in (1, len(self._names)):
            raise ValueError(f"Give one threshold, or one for each of {len(self._names)} outputs.")
        for output, limit in zip(self._checked(), np.resize(given, len(self._names)), strict=True):
            if output.q2 < _EXTRAPOLATING_Q2 and not np.ptp((output.values > limit).astype(int)):
                warn(
                    f"All the runs of {output.name!r} are on one side of {limit:g}, so this is a "
                    "guess. Design.computeProbabilityConfidenceInterval gives a bound.",
                    ReliabilityWarning,
                )
            found.append(min(output.law.masses[output.law.points[:, 0] > limit].sum(), 1.0))
        return ot.Point(np.array(found))

    def getMetaModel(self) -> ot.Function:
        """Return the fit, as a function from the inputs to the outputs."""
        record = self._design._record
        formula = _Predictor([output.fit or output.values[0] for output in self._fitted()])
        function = array_function(formula, record.names, self._names)
        # OpenTURNS's own steps take no account of units.
        spread = np.ptp(np.quantile(record.sample, [0.25, 0.75], axis=0), axis=0)
        spread = np.where(spread > 0, spread, np.ptp(record.sample, axis=0))
        steps, evaluation = np.where(spread > 0, spread, 1.0), function.getEvaluation()
        function.setGradient(
            ot.CenteredFiniteDifferenceGradient(_GRADIENT_STEP * steps, evaluation)
        )
        function.setHessian(ot.CenteredFiniteDifferenceHessian(_HESSIAN_STEP * steps, evaluation))
        return function

    def drawValidation(self, marginalIndex: int = 0) -> ot.Graph:
        """Draw each run's output against its prediction from the other runs."""
        output = self._fitted()[check_index("marginalIndex", marginalIndex, len(self._outputs))]
        predicted = output.fit.left_out if output.fit else output.values
        return draw_validation(output.values, predicted, output.name, output.q2)

    def _fitted(self) -> list[FittedOutput]:
        waiting = [output for output in self._outputs if "mean" not in vars(output)]
        for done, output in enumerate(waiting):
            for half, step in enumerate(("fit", "mean")):
                self._reporter((done + half / 2) / len(waiting))
                getattr(output, step)
        if waiting:
            self._reporter(1.0)
        return self._outputs

    def _checked(self) -> list[FittedOutput]:
        for output in self._fitted():
            output.warn_of_doubt()
        return self._outputs

    def _table(self) -> Rows:
        rows = [
            ["Output", "Mean", "95 % interval", "Design's mean", "Deviation", "Q2", "Corrected"]
        ]
        for output in self._fitted():
            lower, upper = output.interval(0.95)
            plain, digits = self._design.computeMean(output.values)[0], _digits(lower, upper)
            rows.append(
                [
                    output.name,
                    f"{output.mean.value:.{digits}g}",
                    f"[{lower:.{digits}g}, {upper:.{digits}g}]",
                    f"{plain:.{digits}g}",
                    f"{_deviation(output):.3g}",
                    f"{output.q2:.3f}",
                    f"{100 * output.mean.trust:.0f} %",
                ]
            )
        return rows

    def _notes(self) -> list[str]:
        notes = [doubt for output in self._outputs if (doubt := output.doubt())]
        if not notes and min(self.getCorrectionShare()) < 0.5:
            notes.append(
                "Where little is corrected, the fit is too poor or finds nothing to mend, and the "
                "mean falls back on the design's own."
            )
        return notes

    def __repr__(self) -> str:
        return f"SurrogateEstimator(size={len(self._design)}, outputs=[{', '.join(self._names)}])"


@dataclass(frozen=True)
class _Predictor:
    """Each output's fit, or its constant value."""

    fits: list[Regression | float]

    def __call__(self, points: Floats) -> Floats:
        ones = np.ones(len(points))
        return np.column_stack([fit(points) if callable(fit) else fit * ones for fit in self.fits])


def _deviation(output: FittedOutput) -> float:
    return float(mean_and_deviation(output.law.points, output.law.masses)[1][0])


def _digits(lower: float, upper: float) -> int:
    """Return enough significant digits to show the width of an interval."""
    size = max(abs(lower), abs(upper))
    return int(np.clip(np.log10(size / (upper - lower)) + 3, 3, 15)) if upper > lower else 6
