"""Comparing experiments on a cheap model."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats, weighted_mean
from otqlhs._common.checks import check_count, check_model
from otqlhs._common.conversions import to_sample
from otqlhs._common.graphs.comparison import draw_box_plots, draw_errors
from otqlhs._common.progress import Reporter
from otqlhs._common.results import Row, Tabulated, formatted, rows_of
from otqlhs._common.seeds import take_generator
from otqlhs._designs.experiments.base import QuantizationExperiment
from otqlhs._designs.inputs.sources import LawSource, PoolRequest
from otqlhs._runs.task import columns_for
from otqlhs._tables.intake import read_numbers
from otqlhs._tables.names import output_index, unique_names

_REFERENCE_POINTS = 2**18
_POINTS_PER_CALL = 2**15


class ExperimentComparison(Tabulated):
    """Bias, RMSE and box plots of several experiments' estimates of a mean, across sizes.

    The model runs thousands of times, so use a cheap one or a surrogate. Results are computed on
    demand. Where a method takes ``marginalIndex``, it chooses among the model's outputs.

    Parameters
    ----------
    experiments : dict or list
        Any weighted experiments, ours or OpenTURNS's, by name if in a dict. Each is copied and
        resized. An item can also be a function from a size to an experiment. ``ot.LHSExperiment``
        and ``ot.LowDiscrepancyExperiment`` are set to draw afresh each time.
    model : ot.Function or callable
        From one point to its outputs.
    sizes : list of int
        The design sizes.
    repetitions : int
        Designs drawn per experiment and size.
    reference : float or sequence of float, optional
        The true mean of each output. By default it is computed under the first experiment's
        distribution: exactly for a table, else from 262,144 points.

    Examples
    --------
    >>> import openturns as ot, otqlhs
    >>> law, square = ot.Normal(), ot.SymbolicFunction(["x"], ["x^2"])
    >>> experiments = [ot.LHSExperiment(law, 1), otqlhs.RandomQuantizationExperiment(law, 1)]
    >>> comparison = otqlhs.ExperimentComparison(experiments, square, [50], reference=1.0)
    >>> latin, quantized = comparison.getRMSE()[0]
    >>> quantized < latin / 2
    True
    """

    def __init__(
        self,
        experiments: Mapping[str, Any] | Sequence[Any],
        model: Callable[[ot.Point], Any],
        sizes: Sequence[int],
        *,
        repetitions: int = 500,
        reference: float | Sequence[float] | None = None,
    ) -> None:
        self._names, self._experiments = _name_experiments(experiments)
        check_model(model)
        self._model = model
        self._sizes = [
            check_count("A size", size) for size in (sizes if np.ndim(sizes) else [sizes])
        ]
        if not self._sizes:
            raise ValueError("sizes is empty: give at least one.")
        self._repetitions = check_count("repetitions", repetitions, minimum=2)
        self._reference: Floats | None = None
        if reference is not None:
            self._reference = read_numbers(np.atleast_1d(reference), "the reference").values.ravel()
        self._estimates: Floats | None = None
        self._output_names: tuple[str, ...] = ()
        self._reporter = Reporter()

    def setProgressCallback(self, callback: Callable[[float], object] | None) -> None:
        """Have ``callback`` receive a percentage during the run."""
        self._reporter = Reporter(callback)

    def run(self) -> None:
        """Draw all the designs now, afresh."""
        self._estimates = self._drawn()

    def getSizes(self) -> ot.Indices:
        """Return the sizes, which are the rows of :meth:`getBias` and :meth:`getRMSE`."""
        return ot.Indices(self._sizes)

    def getReference(self) -> ot.Point:
        """Return the mean that the estimates are compared with."""
        if self._reference is None:
            law = _resized(self._experiments[0], self._sizes[0]).getDistribution()
            pool = LawSource(law).pool(PoolRequest(1, _REFERENCE_POINTS), take_generator())[0]
            self._reference = weighted_mean(
                self._evaluate(pool.points, law.getDescription()), pool.masses
            )
        return ot.Point(self._reference)

    def getEstimates(self, size: int, marginalIndex: int | str = 0) -> ot.Sample:
        """Return the estimates at one size: a row per repetition and a column per experiment."""
        if size not in self._sizes:
            raise ValueError(f"size must be one of {self._sizes}, got {size!r}.")
        return to_sample(self._marginal(marginalIndex)[0][self._sizes.index(size)].T, self._names)

    def getBias(self, marginalIndex: int | str = 0) -> ot.Sample:
        """Return the mean error: a row per size and a column per experiment."""
        return to_sample(self._errors(marginalIndex).mean(axis=2), self._names)

    def getBiasStandardError(self, marginalIndex: int | str = 0) -> ot.Sample:
        """Return the sampling error of :meth:`getBias`. A bias within three of these may be 0."""
        spread = self._errors(marginalIndex).std(axis=2, ddof=1)
        return to_sample(spread / np.sqrt(self._repetitions), self._names)

    def getRMSE(self, marginalIndex: int | str = 0) -> ot.Sample:
        """Return the root mean squared error: a row per size and a column per experiment."""
        return to_sample(np.sqrt((self._errors(marginalIndex) ** 2).mean(axis=2)), self._names)

    def drawBoxPlots(self, marginalIndex: int | str = 0) -> ot.Graph:
        """Draw a box plot of the estimates for each size and experiment."""
        estimates, reference = self._marginal(marginalIndex)
        return draw_box_plots(
            estimates, self._sizes, self._names, reference, self._title(marginalIndex)
        )

    def drawRMSE(self, marginalIndex: int | str = 0) -> ot.Graph:
        """Draw each experiment's RMSE against the size."""
        errors = np.array(self.getRMSE(marginalIndex))
        return draw_errors(errors, self._sizes, self._names, self._title(marginalIndex))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_reporter"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _reporter=Reporter())

    def _drawn(self) -> Floats:
        """Return estimates[size, experiment, repetition, output]."""
        estimates: list[Floats] = []
        for size in self._sizes:
            for experiment in self._experiments:
                estimates.append(self._estimate(_resized(experiment, size)))
                self._reporter(len(estimates) / (len(self._sizes) * len(self._experiments)))
        return np.reshape(estimates, (len(self._sizes), -1, *estimates[0].shape))

    def _title(self, index: int | str) -> str:
        name = self._output_names[output_index(index, self._output_names)]
        return f"Mean of {name}, {self._repetitions} repetitions"

    def _marginal(self, index: int | str) -> tuple[Floats, float]:
        if self._estimates is None:
            self._estimates = self._drawn()
        count = self._estimates.shape[-1]
        reference = self.getReference()
        if len(reference) != count:
            raise ValueError(f"The model has {count} output(s): give a reference for each.")
        index = output_index(index, self._output_names)
        return self._estimates[..., index], reference[index]

    def _errors(self, index: int | str) -> Floats:
        estimates, reference = self._marginal(index)
        return estimates - reference

    def _estimate(self, experiment: Any) -> Floats:
        estimates: list[Floats] = []
        step = max(1, _POINTS_PER_CALL // experiment.getSize())
        for done in range(0, self._repetitions, step):
            draws = [
                experiment.generateWithWeights() for _ in range(min(step, self._repetitions - done))
            ]
            weights = np.array([ot.Sample.BuildFromPoint(each) for _, each in draws])
            if isinstance(experiment, ot.ImportanceSamplingExperiment):
                weights /= weights.shape[1]  # its weights have mean 1, and not sum 1
            points = np.concatenate([np.array(sample) for sample, _ in draws])
            outputs = self._evaluate(points, draws[0][0].getDescription())
            estimates += list((weights * outputs.reshape(*weights.shape[:2], -1)).sum(axis=1))
        return np.array(estimates)

    def _evaluate(self, points: Floats, names: Sequence[str]) -> Floats:
        points = points[:, columns_for(self._model, list(names))]
        if isinstance(self._model, ot.Function):
            outputs = self._model(to_sample(points))
        else:
            outputs = [self._model(ot.Point(point)) for point in points.tolist()]
        table = read_numbers(outputs, "the outputs", "Y")
        self._output_names = table.names
        return table.values

    def _rows(self) -> list[Row]:
        return rows_of(
            {
                "N": np.repeat(self._sizes, len(self._names)),
                "Experiment": [*self._names] * len(self._sizes),
                "RMSE": np.ravel(self.getRMSE()),
                "Bias": np.ravel(self.getBias()),
                "Its standard error": np.ravel(self.getBiasStandardError()),
            }
        )

    def _printed(self, rows: list[Row]) -> list[dict[str, str]]:
        formats = {"RMSE": ".3g", "Bias": "+.2g", "Its standard error": ".2g"}
        return [formatted(row, formats) for row in rows]

    def __repr__(self) -> str:
        return f"ExperimentComparison(experiments={self._names}, sizes={self._sizes})"


def _name_experiments(experiments: Any) -> tuple[list[str], list[Any]]:
    if not isinstance(experiments, (Mapping, list, tuple)) or not experiments:
        raise TypeError("experiments must be a dict or a list of at least one experiment.")
    items = list(experiments.values() if isinstance(experiments, Mapping) else experiments)
    for item in items:
        if not (callable(item) or hasattr(item, "generateWithWeights")):
            raise TypeError(
                f"Expected a weighted experiment or a function of a size, got {item!r}."
            )
    classes = [type(item).__name__ for item in items]
    names = list(map(str, experiments)) if isinstance(experiments, Mapping) else classes
    return list(unique_names(names)), items


def _resized(item: Any, size: int) -> Any:
    experiment = item(size) if callable(item) else item
    native = isinstance(experiment, ot.Object) and not isinstance(
        experiment, QuantizationExperiment
    )
    experiment = type(experiment)(experiment) if native else copy.copy(experiment)
    if experiment.getSize() != size:
        experiment.setSize(size)
    if isinstance(experiment, ot.LHSExperiment | QuantizationExperiment):
        experiment.setAlwaysShuffle(True)
    if isinstance(experiment, ot.LowDiscrepancyExperiment):
        experiment.setRandomize(True)
    return experiment
