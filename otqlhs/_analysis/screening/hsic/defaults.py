"""The kernels: checking those that are given, and choosing the others."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import (
    Flags,
    Floats,
    mean_and_deviation,
    weighted_quantiles,
)
from otqlhs._common.conversions import to_sample
from otqlhs._designs.quantization.scaling import column_ranks

_MOST_NATIVE_POINTS = 5000
# The interquartile range in standard deviations: 1.35 for a normal law, 0.67 for a lognormal one.
_LEAST_SPREAD = 0.3
_FEWEST_TO_JUDGE = 20


def kernel_or_default(
    kernel: Any, points: Floats, weights: Floats, is_category: Any, scaling: str
) -> ot.CovarianceModel:
    """Return a copy of a kernel, or for ``None`` the Gaussian one that suits these points.

    On a category it is so narrow that any two classes are equally unlike.
    """
    if kernel is not None:
        return ot.CovarianceModel(kernel)
    seen = rescaled(points, weights, scaling)
    gaps = np.array([np.diff(np.unique(column)).min(initial=1) for column in seen.T])
    model = ot.SquaredExponential(np.where(is_category, gaps / 10, default_scales(seen, weights)))
    if scaling != "auto" or np.array_equal(seen, points):
        return ot.CovarianceModel(model)
    # OpenTURNS has no kernel on the ranks of some columns, so it gets the values of this one.
    check_matrix_size(len(points))
    distinct, rows = np.unique(points, axis=0, return_index=True)
    gram = model.discretize(to_sample(seen[rows]))
    return ot.CovarianceModel(ot.UserDefinedCovarianceModel(ot.Mesh(to_sample(distinct)), gram))


def rescaled(points: Floats, weights: Floats, scaling: str) -> Floats:
    """Return what a kernel sees: the values, their ranks in [0, 1], or ranks where they are due."""
    if scaling == "standard":
        return points
    if scaling == "rank":
        return column_ranks(points, weights)
    is_ranked = _has_long_tail(points, weights)
    return np.where(is_ranked, column_ranks(points, weights), points) if is_ranked.any() else points


def _has_long_tail(points: Floats, weights: Floats) -> Flags:
    """Tell the columns whose few extreme values would set the bandwidth, and hide the rest."""
    lower, upper = weighted_quantiles(points, weights, np.array([0.25, 0.75]))
    is_narrow = upper - lower < _LEAST_SPREAD * mean_and_deviation(points, weights)[1]
    # An atom also joins the quartiles, but hides nothing. One heavy point is no atom.
    is_atom = (upper == lower) & ((points == lower).sum(axis=0) > 1)
    return np.asarray(is_narrow & ~is_atom & (len(points) >= _FEWEST_TO_JUDGE))


def check_matrix_size(size: int) -> None:
    """Refuse to give OpenTURNS more points than its Gram matrices can hold."""
    if size > _MOST_NATIVE_POINTS:
        raise ValueError(
            f"{size} points are past the limit of {_MOST_NATIVE_POINTS} for OpenTURNS's Gram "
            "matrices, which it holds whole. Take the indices from otqlhs.WeightedHSICEstimator."
        )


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
