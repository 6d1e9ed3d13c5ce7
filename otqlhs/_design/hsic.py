"""A design in OpenTURNS's HSIC estimators, and the defaults that ours shares with them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import ROUNDING, TOLERANCE, Floats, mean_and_deviation
from otqlhs._common.checks import list_some
from otqlhs._common.conversions import to_sample
from otqlhs._common.warn import ReliabilityWarning, warn
from otqlhs._design.record import DesignRecord
from otqlhs._inputs.tables import to_array

OutputFunction = Callable[[ot.Point], Any]
_JITTER = 1e-13  # of the range of the outputs


def native_estimator(
    record: DesignRecord, target: ot.Sample, conditioning: Floats, kernels: Any
) -> ot.HSICEstimatorImplementation:
    """Return OpenTURNS's estimator of the weighted indices of each column."""
    values, weights = np.array(target), record.weights * conditioning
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
        kernel_or_default(kernel, sides[side], record.weights, side in record.texts.categories)
        for side, kernel in enumerate(given)
    ]
    sample = to_sample(record.sample, record.names)
    if not np.ptp(weights):
        return ot.HSICEstimatorGlobalSensitivity(models, sample, target, ot.HSICVStat())
    # Weights can enter only as a function of the output, so each run needs an output of its own.
    parted = to_sample(_without_ties(values[:, 0])[:, None], list(target.getDescription()))
    gram = models[-1].discretize(target)
    if not np.allclose(
        models[-1].discretize(parted), gram, rtol=TOLERANCE, atol=TOLERANCE * gram[0, 0]
    ):
        models[-1] = ot.UserDefinedCovarianceModel(ot.Mesh(parted), gram)  # as for Dirac's kernel
    function = weight_function(np.array(parted), weights / weights.mean())
    return ot.HSICEstimatorConditionalSensitivity(models, sample, parted, function)


def _without_ties(values: Floats) -> Floats:
    """Move each value up, by a hair more than the one before it in their order."""
    step = max(_JITTER * np.ptp(values), 2 * np.spacing(np.abs(values).max()))
    return np.asarray(values + step * np.argsort(np.argsort(values, kind="stable")))


def weight_function(outputs: Floats, weights: Floats) -> ot.Function:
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


def filtered(outputs: Floats, function: OutputFunction | None) -> Floats:
    """Return what a target analysis screens."""
    return outputs if function is None else _applied(function, outputs, "filter function")


def conditioning_of(outputs: Floats, function: OutputFunction | None, weights: Floats) -> Floats:
    """Return what a conditional analysis multiplies the weights by."""
    if function is None:
        return np.ones(len(outputs))
    values = _applied(function, outputs, "weight function")
    if values.shape[1] != 1 or values.min() < 0:
        raise ValueError("The weight function must return one number, and never a negative one.")
    if not values[weights > 0].any():
        raise ValueError("The weight function is 0 at every output. Widen its region.")
    return values[:, 0]


def _applied(function: OutputFunction, outputs: Floats, name: str) -> Floats:
    if not callable(function):
        raise TypeError(f"The {name} must be a function of the output, got {function!r}.")
    values = [function(ot.Point(row)) for row in outputs.tolist()]
    return to_array(values, f"the values of the {name}", cure="Make it finite everywhere.")[0]


def kernel_or_default(
    kernel: Any, points: Floats, weights: Floats, is_category: Any
) -> ot.CovarianceModel:
    """Return a copy of a kernel, or for ``None`` the Gaussian one that suits these points.

    On a category it is so narrow that any two classes are equally unlike.
    """
    if kernel is not None:
        return ot.CovarianceModel(kernel)
    gaps = np.array([np.diff(np.unique(column)).min(initial=1) for column in points.T])
    scales = np.where(is_category, gaps / 10, default_scales(points, weights))
    return ot.CovarianceModel(ot.SquaredExponential(scales))


def default_scales(points: Floats, weights: Floats) -> Floats:
    """Return each column's weighted standard deviation, times the root of their number."""
    deviation = mean_and_deviation(points, weights)[1]
    # With equal weights this is Bessel's correction, as in ot.Sample.computeStandardDeviation.
    correction = 1 - weights @ weights
    if not (deviation.any() and correction > 0):
        return np.ones_like(deviation)
    return np.where(deviation > 0, deviation * np.sqrt(np.count_nonzero(deviation) / correction), 1)


def check_kernels(
    kernels: Any, widths: Sequence[int], names: Sequence[str], unit: str
) -> list[Any]:
    """Return private copies of the kernels. ``None`` stands for a default one."""
    if kernels is None:
        return [None] * len(widths)
    if not hasattr(kernels, "__len__") or len(kernels) != len(widths):
        raise ValueError(
            f"kernels must be a list of {len(widths)} covariance models: one for each {unit}, "
            "then one for the output. Put None where the default will do."
        )
    return [_check_kernel(*each) for each in zip(kernels, widths, names, strict=True)]


def _check_kernel(kernel: Any, width: int, name: str) -> ot.CovarianceModel | None:
    if kernel is None:
        return None
    if not isinstance(kernel, (ot.CovarianceModel, ot.CovarianceModelImplementation)):
        raise TypeError(f"The kernel of {name} must be an ot.CovarianceModel, got {kernel!r}.")
    dimensions = kernel.getInputDimension(), kernel.getOutputDimension()
    if dimensions != (width, 1):
        raise ValueError(
            f"The kernel of {name} must have input dimension {width} and output dimension 1, "
            f"got {dimensions[0]} and {dimensions[1]}."
        )
    return ot.CovarianceModel(kernel)
