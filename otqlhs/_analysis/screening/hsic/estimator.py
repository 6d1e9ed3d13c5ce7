"""The public HSIC estimator."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import openturns as ot

from otqlhs._analysis.screening.base import USUAL_LEVEL, Screening
from otqlhs._analysis.screening.hsic.analysis import Analysis
from otqlhs._analysis.screening.hsic.problem import OPTIONS, Problem
from otqlhs._analysis.storage.studies import runs_document, runs_of
from otqlhs._analysis.study.runs import Runs
from otqlhs._common.arrays import Floats
from otqlhs._common.checks import check_choice
from otqlhs._common.graphs.bars import draw_bars
from otqlhs._common.kinds import Correction, Groups, KernelScaling, OutputFunction, Outputs, Table
from otqlhs._common.pickling import PublicMethod
from otqlhs._common.results import Row, formatted
from otqlhs._common.seeds import take_generator
from otqlhs._common.ties import with_exact_constants
from otqlhs._designs.drawn.design import Design
from otqlhs._tables.intake import read_outputs, read_table, read_weights
from otqlhs._tables.named import named_sample, sample_of
from otqlhs._tables.names import name_order


class WeightedHSICEstimator(Screening):
    r"""HSIC screening with design weights, groups of inputs and vector outputs.

    There is one index per block, :math:`\sum_{i,j} w_i w_j \tilde K_{ij} \tilde L_{ij}`, where the
    Gram matrices of the block and of the output are centred with the weights. Results are computed
    on demand, and ``print`` shows them all.

    Parameters
    ----------
    sample : Design or table
        A :class:`Design` brings its weights and blocks, and allows exact tests.
    outputs : table
        One row per point. Several columns count as one vector output.
    weights : sequence of float, optional
        For a table only, in any unit. A row of weight 0 is ignored.
    groups : list of lists of int or str, or dict of them, optional
        Columns that count as one input. They replace a design's blocks, and each unlisted column
        stands alone, so ``groups=[]`` screens every column.
    kernels : list of ot.CovarianceModel or None, optional
        One per block, then the output's. The default is Gaussian, on standardised columns.
    scaling : {"auto", "standard", "rank"}
        Whether every kernel sees each column's values, or its weighted ranks in [0, 1]. With
        ``"auto"`` they see the values, but a default kernel ranks a column with a long tail.
    filterFunction : callable, optional
        Target analysis: screen this function of the output.
    weightFunction : callable, optional
        Conditional analysis: multiply the weights by this function of the output.

    Examples
    --------
    >>> import openturns as ot, otqlhs
    >>> ot.RandomGenerator.SetSeed(0)
    >>> experiment = otqlhs.QuantizationLHSExperiment(ot.ClaytonCopula(2.0), ot.Normal(2), 80)
    >>> design = experiment.generateDesign()
    >>> hsic = otqlhs.WeightedHSICEstimator(design, design.evaluate(lambda x: 4 * x[0] + x[2]))
    >>> [hsic.getBlockNames()[block] for block in hsic.getInfluentialBlocks(0.01)]
    ['(X0, X1)', 'X2']
    """

    _problem: Problem

    def __init__(
        self,
        sample: "Design | Table",
        outputs: "Outputs",
        weights: "Table | None" = None,
        groups: "Groups | None" = None,
        kernels: Sequence[ot.CovarianceModel | None] | None = None,
        *,
        scaling: KernelScaling = "auto",
        filterFunction: OutputFunction | None = None,
        weightFunction: OutputFunction | None = None,
    ) -> None:
        runs = Runs.of(sample, outputs).grouped(groups)
        if runs.design is not None and weights is not None:
            raise ValueError("A Design brings its own weights: leave weights= out.")
        masses = runs.table.weights if weights is None else read_weights(weights, runs.table)
        if masses is not None:
            runs = replace(runs, weights=masses / masses.sum())
        self._problem = Problem(
            **vars(runs),
            kernels=kernels,
            filter_function=filterFunction,
            weight_function=weightFunction,
            scaling=scaling,
        )
        super().__init__()

    def __reduce__(self) -> tuple[Any, ...]:
        options = {name: getattr(self._problem, name) for name in OPTIONS}
        state = {
            "name": self._name,
            "permutations": self._permutation_size,
            "pValues": self._permutation_p_values,
        }
        runs = runs_document(self._problem)
        return PublicMethod(WeightedHSICEstimator, "_of_data"), (runs, options, state)

    @classmethod
    def _of_data(
        cls, runs: dict[str, Any], options: dict[str, Any], state: dict[str, Any]
    ) -> "WeightedHSICEstimator":
        estimator = object.__new__(cls)
        estimator._restore(runs_of(runs), options, state)
        return estimator

    def _restore(self, runs: Runs, options: dict[str, Any], state: dict[str, Any]) -> None:
        super().__init__()
        self._problem = Problem(**vars(runs), **options)
        self._name = state["name"]
        self._permutation_size = state["permutations"]
        self._permutation_p_values = state["pValues"]

    @property
    def _analysis(self) -> Analysis:
        analysis = self._problem.analysis
        analysis.progress = self._reporter
        return analysis

    def _change(self, **changes: Any) -> None:
        self._problem = replace(self._problem, **changes)
        self._permutation_p_values = None

    def getHSICIndices(self) -> ot.Point:
        """Return the index of each block."""
        return ot.Point(self._analysis.indices)

    def getR2HSICIndices(self) -> ot.Point:
        """Return the indices normalised to [0, 1]."""
        return ot.Point(self._analysis.r2_indices)

    def getPValuesPermutation(self) -> ot.Point:
        """Return (1 + count of resampled indices at least as large) / (permutation size + 1)."""
        return ot.Point(self._p_values())

    def _test(self) -> Floats:
        count, analysis = self._permutation_size, self._analysis
        return analysis.resampled_p_values(count, take_generator(), self._reporter)

    def getPValuesAsymptotic(self) -> ot.Point:
        """Return the p-values of a gamma approximation, which needs a few hundred points."""
        return ot.Point(self._analysis.gamma_p_values)

    def getPermutationTestNames(self) -> ot.Description:
        """Say which test gives each permutation p-value.

        It is ``"exact permutation"``, ``"conservative permutation"`` after balanced pairing, or
        ``"wild bootstrap"`` for part of a group and for unequal weights without their design.
        """
        return ot.Description([test.name for test in self._analysis.tests])

    def getAsymptoticTestNames(self) -> ot.Description:
        """Say whether each gamma test has closed-form or simulated moments."""
        closed = map(self._analysis.has_closed_moments, range(self.getDimension()))
        return ot.Description(
            [f"gamma, {'closed-form' if c else 'simulated'} moments" for c in closed]
        )

    def getInfluentialBlocks(
        self,
        level: float = USUAL_LEVEL,
        *,
        correction: Correction | None = None,
        test: Literal["permutation", "asymptotic"] = "permutation",
    ) -> ot.Indices:
        """Return the numbers of the blocks whose p-value is at most ``level``.

        Parameters
        ----------
        level : float
            The risk of keeping an inert block.
        correction : {None, "holm", "benjamini-hochberg"}
            Make ``level`` the risk of keeping any inert block, or their expected share among those
            kept.
        test : {"permutation", "asymptotic"}
            Which p-values to use.
        """
        if check_choice("test", test, ("permutation", "asymptotic")) == "asymptotic":
            return self._select(level, correction, np.array(self.getPValuesAsymptotic()))
        return self._select(level, correction)

    def getScaling(self) -> str:
        """Return ``"rank"`` if every kernel sees ranks, and else ``"standard"``."""
        return "rank" if self._problem.scaling == "rank" else "standard"

    def setScaling(self, scaling: KernelScaling) -> None:
        """Choose whether the kernels see the values or their ranks."""
        self._change(scaling=scaling)

    def getWeights(self) -> ot.Point:
        """Return the points' weights, which sum to 1, before any weight function."""
        return ot.Point(self._problem.weights)

    def getEstimator(self) -> ot.HSICStat:
        """Return the kind of estimator, which is always the V-statistic."""
        return ot.HSICStat(ot.HSICVStat())

    def getCovarianceModelCollection(self) -> ot.CovarianceModelCollection:
        """Return the kernels in use: one per block, then the output's."""
        return ot.CovarianceModelCollection(self._problem.covariance_models())

    def setCovarianceModelCollection(
        self, kernels: Sequence[ot.CovarianceModel | None] | None
    ) -> None:
        """Set the kernels. ``None``, for the list or for an item, means the default."""
        self._change(kernels=kernels)

    def getInputSample(self) -> ot.Sample:
        """Return the points."""
        return sample_of(self._problem.table)

    def setInputSample(self, sample: "Table") -> None:
        """Replace the points by a table of the same shape. The weights stay, as bare ones."""
        table = read_table(sample, "the input sample")
        if (points := table.values).shape != self._problem.sample.shape:
            raise ValueError(
                f"The new sample has the shape {points.shape}, and the weights and blocks fit "
                f"{self._problem.sample.shape}. Build a new estimator."
            )
        order = name_order(table.names if table.has_names else [], self._problem.names)
        self._change(table=table.select(order), design=None)

    def getOutputSample(self) -> ot.Sample:
        """Return the outputs, before any filter."""
        return named_sample(self._problem.outputs, self._problem.output_names)

    def setOutputSample(self, outputs: "Outputs") -> None:
        """Replace the outputs."""
        given = read_outputs(outputs, self._problem.table, are_numbered=bool(self._problem.design))
        self._change(outputs=with_exact_constants(given.values), output_names=given.names)

    def getFilterFunction(self) -> OutputFunction | None:
        """Return the function of a target analysis, or ``None``."""
        return self._problem.filter_function

    def setFilterFunction(self, function: OutputFunction | None) -> None:
        """Screen this function of the output, or the output itself for ``None``."""
        self._change(filter_function=function)

    def getWeightFunction(self) -> OutputFunction | None:
        """Return the function of a conditional analysis, or ``None``."""
        return self._problem.weight_function

    def setWeightFunction(self, function: OutputFunction | None) -> None:
        """Multiply the weights by this function of the output, or by nothing for ``None``."""
        self._change(weight_function=function)

    def drawHSICIndices(self) -> ot.Graph:
        """Draw the indices, as sorted bars."""
        return draw_bars(self._analysis.indices, self._problem.block_names, "HSIC indices")

    def drawR2HSICIndices(self) -> ot.Graph:
        """Draw the normalised indices, as sorted bars."""
        return draw_bars(self._analysis.r2_indices, self._problem.block_names, "R2-HSIC indices")

    def drawPValuesPermutation(self) -> ot.Graph:
        """Draw the permutation p-values from the smallest, with a line at 5 %."""
        return self._p_value_bars(self._p_values(), "p-values by permutation")

    def drawPValuesAsymptotic(self) -> ot.Graph:
        """Draw the asymptotic p-values from the smallest, with a line at 5 %."""
        return self._p_value_bars(self._analysis.gamma_p_values, "Asymptotic p-values")

    def _columns(self) -> dict[str, Any]:
        return {
            "HSIC": self.getHSICIndices(),
            "R2-HSIC": self.getR2HSICIndices(),
            "p (gamma)": self.getPValuesAsymptotic(),
            "p (test)": self._p_values(),
            "Test": self.getPermutationTestNames(),
            "Influential at 5 %": self._verdicts("none"),
        }

    def _printed(self, rows: list[Row]) -> list[dict[str, str]]:
        formats = {"HSIC": ".3g", "R2-HSIC": ".3f", "p (gamma)": ".2g", "p (test)": ".3g"}
        return [formatted(row, formats) for row in rows]
