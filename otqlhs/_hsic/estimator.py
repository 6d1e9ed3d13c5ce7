"""The public HSIC estimator."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common import text_tables
from otqlhs._common.arrays import Floats
from otqlhs._common.checks import check_choice, check_count, check_level
from otqlhs._common.progress import Reporter
from otqlhs._common.seeds import take_generator
from otqlhs._design.design import Design
from otqlhs._graphs.values import draw_values
from otqlhs._hsic.corrections import CORRECTIONS, adjusted
from otqlhs._hsic.problem import OutputFunction, Problem, to_weights
from otqlhs._inputs.groups import copy_groups, resolve_groups, with_lone_columns
from otqlhs._inputs.tables import to_array, to_outputs, to_sample

_DEFAULT_PERMUTATIONS = 1000
_USUAL_LEVEL = 0.05


class WeightedHSICEstimator:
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
    groups : list of lists of int or str, optional
        Columns that count as one input. They replace a design's blocks, and each unlisted column
        stands alone, so ``groups=[]`` screens every column.
    kernels : list of ot.CovarianceModel or None, optional
        One per block, then the output's. The default is Gaussian, on standardised columns.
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

    def __init__(
        self,
        sample: Any,
        outputs: Any,
        weights: Any = None,
        groups: Any = None,
        kernels: Any = None,
        *,
        filterFunction: OutputFunction | None = None,
        weightFunction: OutputFunction | None = None,
    ) -> None:
        design = sample._record if isinstance(sample, Design) else None
        if design is None:
            points, names = to_array(sample, "the input sample")
            masses, found = to_weights(weights, len(points)), []
        elif weights is None:
            points, names, masses = design.sample, design.names, design.weights
            found = [block.columns for block in design.blocks]
        else:
            raise ValueError("A Design brings its own weights: leave weights= out.")
        if groups is not None:
            found = resolve_groups(copy_groups(groups), names)
        self._problem = Problem(
            points,
            names,
            masses,
            design,
            with_lone_columns(found, len(names)),
            *to_outputs(outputs, len(points)),
            kernels,
            filterFunction,
            weightFunction,
        )
        self._permutation_size = _DEFAULT_PERMUTATIONS
        self._permutation_p_values: Floats | None = None
        self._reporter = Reporter()
        self._name = "Unnamed"

    def _change(self, **changes: Any) -> None:
        self._problem = dataclasses.replace(self._problem, **changes)
        self._permutation_p_values = None

    def run(self) -> None:
        """Compute all the indices and p-values now."""
        self._table()

    def getHSICIndices(self) -> ot.Point:
        """Return the index of each block."""
        return ot.Point(self._problem.analysis.indices)

    def getR2HSICIndices(self) -> ot.Point:
        """Return the indices normalised to [0, 1]."""
        return ot.Point(self._problem.analysis.r2_indices)

    def getPValuesPermutation(self) -> ot.Point:
        """Return (1 + count of resampled indices at least as large) / (permutation size + 1)."""
        if self._permutation_p_values is None:
            self._permutation_p_values = self._problem.analysis.resampled_p_values(
                self._permutation_size, take_generator(), self._reporter
            )
        return ot.Point(self._permutation_p_values)

    def getPValuesAsymptotic(self) -> ot.Point:
        """Return the p-values of a gamma approximation, which needs a few hundred points."""
        return ot.Point(self._problem.analysis.gamma_p_values)

    def getPermutationTestNames(self) -> ot.Description:
        """Say which test gives each permutation p-value.

        It is ``"exact permutation"``, ``"conservative permutation"`` after balanced pairing, or
        ``"wild bootstrap"`` for part of a group and for unequal weights without their design.
        """
        return ot.Description([test.name for test in self._problem.analysis.tests])

    def getAsymptoticTestNames(self) -> ot.Description:
        """Say whether each gamma test has closed-form or simulated moments."""
        closed = map(self._problem.analysis.has_closed_moments, range(self.getDimension()))
        return ot.Description(
            [f"gamma, {'closed-form' if c else 'simulated'} moments" for c in closed]
        )

    def getInfluentialBlocks(
        self,
        level: float = _USUAL_LEVEL,
        *,
        correction: str | None = None,
        test: str = "permutation",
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
        level = check_level("level", level)
        correction = check_choice("correction", correction or "none", CORRECTIONS)
        if check_choice("test", test, ("permutation", "asymptotic")) == "asymptotic":
            p_values = self.getPValuesAsymptotic()
        else:
            self._check_resolution(level / self.getDimension() if correction == "holm" else level)
            p_values = self.getPValuesPermutation()
        return ot.Indices(
            np.flatnonzero(adjusted(np.array(p_values), correction) <= level).tolist()
        )

    def _check_resolution(self, smallest_level: float) -> None:
        needed = math.ceil(1 / smallest_level - 1 - 1e-9)
        if self._permutation_size < needed:
            raise ValueError(
                f"With {self._permutation_size} permutations no block could pass at this level. "
                f"Call setPermutationSize({needed}) or more."
            )

    def getBlocks(self) -> list[ot.Indices]:
        """Return the columns of each block, in the order of the indices."""
        return [ot.Indices(block) for block in self._problem.blocks]

    def getBlockNames(self) -> ot.Description:
        """Return the name of each block."""
        return ot.Description(self._problem.block_names)

    def getDimension(self) -> int:
        """Return the number of blocks."""
        return len(self._problem.blocks)

    def getSize(self) -> int:
        """Return the number of points."""
        return len(self._problem.sample)

    def getWeights(self) -> ot.Point:
        """Return the points' weights, which sum to 1, before any weight function."""
        return ot.Point(self._problem.weights)

    def getEstimator(self) -> ot.HSICStat:
        """Return the kind of estimator, which is always the V-statistic."""
        return ot.HSICStat(ot.HSICVStat())

    def getPermutationSize(self) -> int:
        """Return the number of permutations, 1,000 by default."""
        return self._permutation_size

    def setPermutationSize(self, size: int) -> None:
        """Set the number of permutations."""
        self._permutation_size = check_count("The permutation size", size)
        self._permutation_p_values = None

    def getCovarianceModelCollection(self) -> ot.CovarianceModelCollection:
        """Return the kernels in use: one per block, then the output's."""
        return ot.CovarianceModelCollection(self._problem.covariance_models())

    def setCovarianceModelCollection(self, kernels: Any) -> None:
        """Set the kernels. ``None``, for the list or for an item, means the default."""
        self._change(kernels=kernels)

    def getInputSample(self) -> ot.Sample:
        """Return the points."""
        return to_sample(self._problem.sample, self._problem.names)

    def setInputSample(self, sample: Any) -> None:
        """Replace the points by a table of the same shape. The weights stay, as bare ones."""
        points, names = to_array(sample, "the input sample")
        if points.shape != self._problem.sample.shape:
            raise ValueError(
                f"The new sample has the shape {points.shape}, and the weights and blocks fit "
                f"{self._problem.sample.shape}. Build a new estimator."
            )
        self._change(sample=points, names=names, design=None)

    def getOutputSample(self) -> ot.Sample:
        """Return the outputs, before any filter."""
        return to_sample(self._problem.outputs, self._problem.output_names)

    def setOutputSample(self, outputs: Any) -> None:
        """Replace the outputs."""
        values, names = to_outputs(outputs, self.getSize())
        self._change(outputs=values, output_names=names)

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

    def setProgressCallback(self, callback: Callable[[float], object] | None) -> None:
        """Have ``callback`` receive a percentage during the permutations. It is not pickled."""
        self._reporter = Reporter(callback)

    def getClassName(self) -> str:
        """Return the name of the class."""
        return type(self).__name__

    def getName(self) -> str:
        """Return the object's name."""
        return self._name

    def setName(self, name: str) -> None:
        """Set the object's name."""
        self._name = name

    def drawHSICIndices(self) -> ot.Graph:
        """Draw the indices."""
        return draw_values(self.getHSICIndices(), self._problem.block_names, "HSIC indices")

    def drawR2HSICIndices(self) -> ot.Graph:
        """Draw the normalised indices."""
        return draw_values(self.getR2HSICIndices(), self._problem.block_names, "R2-HSIC indices")

    def drawPValuesPermutation(self) -> ot.Graph:
        """Draw the permutation p-values, with a line at 5 %."""
        names, title = self._problem.block_names, "p-values by permutation"
        return draw_values(self.getPValuesPermutation(), names, title, _USUAL_LEVEL)

    def drawPValuesAsymptotic(self) -> ot.Graph:
        """Draw the asymptotic p-values, with a line at 5 %."""
        names, title = self._problem.block_names, "Asymptotic p-values"
        return draw_values(self.getPValuesAsymptotic(), names, title, _USUAL_LEVEL)

    def _table(self) -> list[list[str]]:
        p_values = self.getPValuesPermutation()
        decidable = 1 / (self._permutation_size + 1) <= _USUAL_LEVEL
        refusal = "no" if decidable else "too few permutations"
        columns = {
            "Input": self._problem.block_names,
            "HSIC": [f"{value:.3g}" for value in self.getHSICIndices()],
            "R2-HSIC": [f"{value:.3f}" for value in self.getR2HSICIndices()],
            "p (gamma)": [f"{value:.2g}" for value in self.getPValuesAsymptotic()],
            "p (test)": [f"{value:.3g}" for value in p_values],
            "Test": list(self.getPermutationTestNames()),
            "Influential at 5 %": ["yes" if p <= _USUAL_LEVEL else refusal for p in p_values],
        }
        return [list(columns), *map(list, zip(*columns.values(), strict=True))]

    def __str__(self) -> str:
        return text_tables.as_text(self._table())

    def _repr_html_(self) -> str:
        return text_tables.as_html(self._table())

    def __repr__(self) -> str:
        blocks = ", ".join(self._problem.block_names)
        return f"{self.getClassName()}(size={self.getSize()}, blocks=[{blocks}])"
