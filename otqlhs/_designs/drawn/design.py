"""The public ``Design``."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats, mean_and_deviation, weighted_mean, weighted_quantiles
from otqlhs._common.checks import USUAL_CONFIDENCE, check_index, check_level
from otqlhs._common.conversions import to_interval, to_point
from otqlhs._common.graphs.style import CLOUD_SIZE
from otqlhs._common.kinds import Columns, Inputs, OutputFunction, Outputs
from otqlhs._common.pickling import PublicMethod
from otqlhs._designs.drawn import intervals, merging, storage
from otqlhs._designs.drawn.draw_pairs import draw_pairs
from otqlhs._designs.drawn.points import Points
from otqlhs._designs.drawn.quantiles import to_levels, warn_out_of_reach
from otqlhs._designs.drawn.record import DesignRecord, DrawnBlock
from otqlhs._designs.inputs.layout import Layout
from otqlhs._designs.inputs.sources import to_source
from otqlhs._runs.run_list import RunList
from otqlhs._tables.files.atomic import FilePath
from otqlhs._tables.files.formats import reading
from otqlhs._tables.intake import read_outputs
from otqlhs._tables.named import named_sample, sample_of


class Design(Points):
    """Drawn points with their weights and blocks. It never changes.

    Get one from an experiment's ``generateDesign``, or from :meth:`Load`. Replications are stacked
    one after the other, and all the weights together sum to 1. Rows and runs count from 0.
    ``outputs`` is a table, or a flat list, with one row per point. A fresh design knows the inputs
    that it was drawn from. One that comes from a file or a pickle does not.

    Examples
    --------
    >>> import openturns as ot, otqlhs
    >>> design = otqlhs.RandomQuantizationExperiment(ot.Normal(), 50).generateDesign(replications=4)
    >>> outputs = design.evaluate(lambda x: x[0] ** 2)
    >>> round(design.computeMean(outputs)[0], 1)
    1.0
    >>> design.computeMeanConfidenceInterval(outputs).getVolume() < 0.2
    True
    """

    __slots__ = ("_inputs",)
    _record: DesignRecord
    _inputs: Layout | None

    def __init__(self) -> None:
        raise TypeError("Get a Design from experiment.generateDesign() or Design.Load(path).")

    @classmethod
    def _of(cls, record: DesignRecord, inputs: Layout | None = None) -> "Design":
        design = object.__new__(cls)
        object.__setattr__(design, "_record", record)
        object.__setattr__(design, "_inputs", inputs)
        return design

    def __copy__(self) -> "Design":
        return self

    def __deepcopy__(self, _memo: Any) -> "Design":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return PublicMethod(Design, "_of_data"), (storage.to_document(self._record),)

    @classmethod
    def _of_data(cls, document: dict[str, Any]) -> "Design":
        return cls._of(storage.from_document(document))

    def getWeights(self) -> ot.Point:
        """Return the weights, which sum to 1."""
        return to_point(self._record.weights)

    def getReplicationNumber(self) -> int:
        """Return the number of independent designs that are stacked in this one."""
        return self._record.replications

    def getBlocks(self) -> list[ot.Indices]:
        """Return the columns of each block. Blocks are ordered by their first column."""
        return [ot.Indices(block.columns) for block in self._record.blocks]

    def getCellIndices(self, block: int | None = None) -> ot.Indices:
        """Return each point's cell in a block, by default the first group."""
        groups = [each for each in self._record.blocks if each.is_group]
        return ot.Indices(self._block(block, groups or self._record.blocks).cells.tolist())

    def getRowIndices(self, block: int | None = None) -> ot.Indices:
        """Return each point's row in the table of a block, by default the first that has one.

        For a ``FiniteDiscreteDistribution`` they are rows of its ``getSupport()``.
        """
        listed = [each for each in self._record.blocks if each.rows is not None]
        tables = sorted(listed, key=lambda each: each.rows_of_support)
        rows = self._block(block, tables or self._record.blocks).rows
        if rows is None:
            raise ValueError(
                "Only a block that was drawn from a table, or from a whole "
                "FiniteDiscreteDistribution, has row indices."
            )
        return ot.Indices(rows.tolist())

    def hasUniformWeights(self) -> bool:
        """Tell whether all the weights are equal."""
        return bool(np.ptp(self._record.weights) == 0)

    def getEffectiveSampleSize(self) -> float:
        r"""Return :math:`1 / \sum w_i^2`, which is the size when the weights are equal."""
        if self.hasUniformWeights():
            return float(self.getSize())
        return float(1 / (self._record.weights**2).sum())

    def getLostProbability(self) -> float:
        """Return the weight of the runs that :meth:`dropFailedRuns` has taken out."""
        return self._record.lost_probability

    def dropFailedRuns(self, outputs: "Outputs") -> tuple["Design", ot.Sample]:
        """Return the design and the outputs, less the runs that have NaN or infinity.

        The blocks stay, and the weights are scaled to sum to 1. So every result is then
        **conditional on success**, and :meth:`getLostProbability` says how much is left out.
        """
        given = read_outputs(outputs, self._table, with_failures=True)
        values = given.values
        kept = np.asarray(np.isfinite(values).all(axis=1))
        if not kept.any():
            raise ValueError("Every run has NaN or infinity in some output, so none can be kept.")
        design = (
            self if kept.all() else Design._of(merging.keep_runs(self._record, kept), self._inputs)
        )
        return design, sample_of(given.take(kept))

    @staticmethod
    def Merge(designs: Sequence["Design"]) -> "Design":
        """Join independent designs of the same inputs and blocks, of any sizes, in this order.

        Their replications are stacked, and each design weighs as much as its share of the runs.
        """
        listed = list(designs) if isinstance(designs, Iterable) else []
        if not listed or not all(isinstance(design, Design) for design in listed):
            raise TypeError(f"Merge takes a list of one or more designs, got {designs!r}.")
        inputs = next((design._inputs for design in listed if design._inputs), None)
        return Design._of(merging.merge([design._record for design in listed]), inputs)

    def save(self, path: FilePath, overwrite: bool = False) -> None:
        """Write the design to one JSON file, atomically and exact to the bit.

        A file that holds something else is replaced only with ``overwrite``.
        """
        storage.save(storage.to_document(self._record), path, overwrite)

    @staticmethod
    def Load(path: FilePath) -> "Design":
        """Read a design that :meth:`save` wrote. No code from the file is run."""
        with reading(path):
            return Design._of(storage.from_document(storage.load(path)))

    def computeMean(self, outputs: "Outputs") -> ot.Point:
        r"""Return :math:`m = \sum w_i y_i` for each output."""
        return ot.Point(weighted_mean(self._values(outputs), self._record.weights))

    def computeVariance(self, outputs: "Outputs") -> ot.Point:
        r"""Return :math:`\sum w_i (y_i - m)^2` for each output.

        On average it falls short by the variance of :math:`m`, which the cells keep small.
        """
        return ot.Point(np.square(self.computeStandardDeviation(outputs)))

    def computeStandardDeviation(self, outputs: "Outputs") -> ot.Point:
        """Return the square root of :meth:`computeVariance`."""
        return ot.Point(mean_and_deviation(self._values(outputs), self._record.weights)[1])

    def computeQuantile(
        self, outputs: "Outputs", probability: float | Sequence[float]
    ) -> ot.Point | ot.Sample:
        """Return, for each output, the smallest value whose weighted CDF reaches ``probability``.

        As in OpenTURNS, a list of probabilities gives an ``ot.Sample`` with a row for each. A
        :class:`ReliabilityWarning` says when the runs do not reach that far into a tail.
        """
        levels = to_levels(probability)
        table = read_outputs(outputs, self._table)
        warn_out_of_reach(table.values, self._record.weights, levels, table.names)
        result = weighted_quantiles(table.values, self._record.weights, levels)
        return named_sample(result, table.names) if np.ndim(probability) else ot.Point(result[0])

    def computeMeanConfidenceInterval(
        self, outputs: "Outputs", level: float = USUAL_CONFIDENCE
    ) -> ot.Interval:
        """Return an interval for each output's mean, across two or more replications.

        It is Student's, widened for any jump in the output, or a score interval for an output of
        few values. An output that is always 0, or always 1, counts as an event. A
        :class:`ReliabilityWarning` says when any other is constant, or too skewed.
        Where the pool is a random sample, as for a generator, the interval includes its error.
        With a table, the interval is for the mean over the table's rows, unless it ``isSample``.
        """
        level = check_level("level", level)
        table = read_outputs(outputs, self._table)
        columns = zip(table.values.T, table.names, strict=True)
        return to_interval(
            [intervals.mean_interval(self._record, *each, level) for each in columns]
        )

    def computeProbabilityConfidenceInterval(
        self, events: "Outputs", level: float = USUAL_CONFIDENCE
    ) -> ot.Interval:
        """Return an interval in [0, 1] for the probability of each event.

        ``events`` has a column of 0 and 1, or of Booleans, per event. One that never happened
        gets an upper bound. A single design will do, but replications give a narrower interval.
        """
        level = check_level("level", level)
        values = self._values(events)
        if (odd := values[(values != 0) & (values != 1)]).size:
            raise ValueError(
                f"An event is 0 or 1 in each run, got {odd[0]}. Compare the outputs with their "
                "threshold first, as in numpy.array(outputs) > 3."
            )
        return to_interval(
            [intervals.probability_interval(self._record, e, level) for e in values.T]
        )

    def buildHSICEstimator(
        self,
        outputs: "Outputs",
        kernels: Sequence[ot.CovarianceModel | None] | None = None,
        filterFunction: OutputFunction | None = None,
        weightFunction: OutputFunction | None = None,
    ) -> ot.HSICEstimatorImplementation:
        """Return one of OpenTURNS's own HSIC estimators, with the weights of this design.

        It has an index per column, equal to that of :class:`WeightedHSICEstimator` with
        ``groups=[]``. See :ref:`native-hsic` for its p-values. It is the global
        estimator if the weights are equal, and else the conditional one. Build another for other
        outputs or functions, since its setters would lose the weights.

        Parameters
        ----------
        outputs : table
            One column, unless the filter turns several into one.
        kernels : list of ot.CovarianceModel or None, optional
            One per column, then the output's.
        filterFunction : callable, optional
            Target analysis: screen this function of the output.
        weightFunction : callable, optional
            Conditional analysis: multiply the weights by this function of the output.
        """
        from otqlhs._analysis.screening.hsic.native import (
            native_estimator,  # which itself needs this class
        )

        return native_estimator(self, outputs, kernels, filterFunction, weightFunction)

    def getHSICWeights(self) -> ot.Point:
        """Return the weights times the size, as ``ot.HSICVStat.computeHSICIndex`` takes them."""
        return to_point(self._record.weights * self.getSize())

    def getHSICWeightFunction(self, outputs: "Outputs") -> ot.Function:
        """Return the weight function for ``ot.HSICEstimatorConditionalSensitivity``.

        It makes that estimator return the weighted indices, but not valid p-values for a group.
        It is meant for these outputs only: any other value gets the weight of the nearest one.
        """
        from otqlhs._analysis.screening.hsic.native import function_of_weights

        return function_of_weights(self._values(outputs), np.array(self.getHSICWeights()))

    def drawPairs(
        self, cloud: "Inputs | None" = None, columns: "Columns | None" = None
    ) -> ot.GridLayout:
        """Draw each pair of columns, with a disc per point whose area follows its weight.

        Parameters
        ----------
        cloud : distribution, random vector, table or generator, optional
            The inputs, to show behind the design. An experiment's ``drawPairs`` adds them itself.
        columns : list of int or str, optional
            The columns to show, by default the first five.
        """
        background = (
            None if cloud is None else to_source(cloud).sample(CLOUD_SIZE, np.random.default_rng(0))
        )
        return draw_pairs(self._table, self._record.weights, background, columns)

    def _runs(self) -> RunList:
        record = self._record
        return RunList(record.table, record.sizes, record.seeds)

    def _values(self, outputs: Any) -> Floats:
        return read_outputs(outputs, self._table).values

    def _block(self, block: int | None, preferred: Any) -> DrawnBlock:
        blocks = self._record.blocks
        return preferred[0] if block is None else blocks[check_index("block", block, len(blocks))]

    def __repr__(self) -> str:
        return (
            f"Design(size={self.getSize()}, replications={self.getReplicationNumber()}, "
            f"inputs=[{', '.join(self._record.names)}], "
            f"effectiveSize={self.getEffectiveSampleSize():.1f})"
        )
