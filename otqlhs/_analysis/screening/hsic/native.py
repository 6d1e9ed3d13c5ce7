"""A design in OpenTURNS's HSIC estimators."""

from typing import Any

import numpy as np
import openturns as ot

from otqlhs._analysis.screening.hsic.analysis import Analysis
from otqlhs._analysis.screening.hsic.defaults import (
    check_kernels,
    check_matrix_size,
    kernel_or_default,
)
from otqlhs._analysis.screening.hsic.functions import conditioning_of, filtered
from otqlhs._analysis.screening.hsic.kernels import Grams
from otqlhs._analysis.screening.hsic.plan import plan_tests
from otqlhs._common.arrays import (
    ROUNDING,
    TOLERANCE,
    Floats,
    ignore_progress,
)
from otqlhs._common.checks import list_some
from otqlhs._common.conversions import to_sample
from otqlhs._common.graphs.bars import draw_bars
from otqlhs._common.seeds import take_generator
from otqlhs._common.ties import with_exact_constants
from otqlhs._common.warn import ReliabilityWarning, warn
from otqlhs._designs.drawn.design import Design
from otqlhs._designs.drawn.record import DesignRecord
from otqlhs._tables.groups import with_lone_columns
from otqlhs._tables.intake import read_outputs

_JITTER = 1e-13  # of the range of the outputs


def native_estimator(
    design: Design, outputs: Any, kernels: Any, filter_function: Any, weight_function: Any
) -> ot.HSICEstimatorImplementation:
    """Return OpenTURNS's estimator of the weighted indices of each column."""
    record = design._record
    check_matrix_size(len(design))
    table = read_outputs(outputs, record.table)
    raw, names = table.values, table.names
    values = filtered(with_exact_constants(raw), filter_function)
    target = to_sample(values, names if filter_function is None else ())
    conditioning = conditioning_of(raw, weight_function, record.weights)
    weights = record.weights * conditioning
    if values.shape[1] > 1 or not np.ptp(values[weights > 0]):
        raise ValueError(
            "OpenTURNS's HSIC needs one output, which varies among the runs that count, after any "
            "filter. Choose such an output, or use otqlhs.WeightedHSICEstimator."
        )
    if fixed := np.array(record.names)[np.ptp(record.sample[weights > 0], axis=0) == 0].tolist():
        warn(
            f"The input(s) {list_some(fixed)} do not vary, so OpenTURNS's R2 and p-values for them "
            "mean nothing. otqlhs.WeightedHSICEstimator gives 0 and 1.",
            ReliabilityWarning,
        )
    sides = np.column_stack([record.sample, values]).T[:, :, None]
    given = check_kernels(kernels, [1] * len(sides), [*record.names, "the output"], "column")
    models = [
        kernel_or_default(
            kernel, sides[side], record.weights, side in record.table.categories, "auto"
        )
        for side, kernel in enumerate(given)
    ]
    sample = to_sample(record.sample, record.names)
    if not np.ptp(weights):
        return ot.HSICEstimatorGlobalSensitivity(models, sample, target, ot.HSICVStat())
    # Weights can enter only as a function of the output, so each run needs an output of its own.
    parted = to_sample(_without_ties(values[:, 0])[:, None], list(target.getDescription()))
    gram = models[-1].discretize(target)
    own_models = list(models)
    if not np.allclose(
        models[-1].discretize(parted), gram, rtol=TOLERANCE, atol=TOLERANCE * gram[0, 0]
    ):
        models[-1] = ot.UserDefinedCovarianceModel(ot.Mesh(parted), gram)  # as for Dirac's kernel
    function = function_of_weights(np.array(parted), weights / weights.mean())
    native = ot.HSICEstimatorConditionalSensitivity(models, sample, parted, function)
    mended = _MendedPValues(
        native, record, Grams(own_models, list(sides), record.weights, "auto"), conditioning
    )
    native.getPValuesPermutation, native.drawPValuesPermutation = mended.get, mended.draw
    return native


class _MendedPValues:
    """OpenTURNS's permutations move the weights with the output, even those of the tested group.

    So the columns of a group of unequal cells get our own test.
    """

    def __init__(
        self, native: Any, record: DesignRecord, grams: Grams, conditioning: Floats
    ) -> None:
        self._native, self._record, self._grams = native, record, grams
        self._conditioning = conditioning
        self._by_count: dict[int, Floats] = {}

    def get(self) -> ot.Point:
        """Return the p-values by permutation."""
        p_values = type(self._native).getPValuesPermutation(self._native)
        for block in self._record.blocks:
            if not np.ptp(block.probabilities):
                continue
            for column in block.columns:
                p_values[column] = self._tested(self._native.getPermutationSize())[column]
        return p_values

    def draw(self) -> ot.Graph:
        """Draw the p-values by permutation."""
        return draw_bars(np.array(self.get()), self._record.names, "p-values by permutation")

    def _tested(self, count: int) -> Floats:
        if count not in self._by_count:
            record = self._record
            columns = with_lone_columns([], len(self._record.names))
            tests = plan_tests(record.sample, columns, record.weights, self._conditioning, record)
            weights = record.weights * self._conditioning
            analysis = Analysis(self._grams, weights / weights.sum(), tests)
            self._by_count[count] = analysis.resampled_p_values(
                count, take_generator(), ignore_progress
            )
        return self._by_count[count]


def _without_ties(values: Floats) -> Floats:
    """Move each value up, by a hair more than the one before it in their order."""
    step = max(_JITTER * np.ptp(values), 2 * np.spacing(np.abs(values).max()))
    return np.asarray(values + step * np.argsort(np.argsort(values, kind="stable")))


def function_of_weights(outputs: Floats, weights: Floats) -> ot.Function:
    """Return the function that maps each output to the weight of its point."""
    _, first, position = np.unique(outputs + 0.0, axis=0, return_index=True, return_inverse=True)
    position = position.ravel()
    clashes = ~np.isclose(weights, weights[first][position], rtol=ROUNDING, atol=0)
    if clashes.any():
        rows = np.flatnonzero(position == position[clashes][0])
        raise ValueError(
            f"Rows {list_some(rows)} have the same output and different weights, so no function of "
            "the output gives the weights. Use buildHSICEstimator, which parts such outputs."
        )
    return ot.DatabaseFunction(ot.Sample(outputs[first]), ot.Sample(weights[first, None]))
