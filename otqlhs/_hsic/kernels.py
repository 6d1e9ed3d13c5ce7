"""Default kernels, and ``ot.CovarianceModel`` objects as Gram matrices."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import TOLERANCE, Floats, mean_and_deviation, weighted_quantiles
from otqlhs._common.conversions import to_sample
from otqlhs._design.hsic import default_scales
from otqlhs._hsic.gram import GaussianKernel, Gram
from otqlhs._quantization.scaling import column_ranks

_TOLERANCE = 1e-13
# OpenTURNS adds a nugget of 1e-12 by default, which alone would make every matrix of full rank.
_NUGGET_TOLERANCE = 1e-11
# The interquartile range in standard deviations: 1.35 for a normal law, 0.67 for a lognormal one.
_LEAST_SPREAD = 0.3
_FEWEST_TO_JUDGE = 20


@dataclass(frozen=True)
class _ModelKernel:
    model: ot.CovarianceModel

    def __call__(self, first: Floats, second: Floats) -> Floats:
        try:
            matrix = self.model.computeCrossCovariance(to_sample(first), to_sample(second))
        except RuntimeError:  # some classes can only discretize
            parts = np.array_split(second, -(-len(second) // max(len(first), 32)))
            squares = (self.model.discretize(to_sample(np.vstack([first, each]))) for each in parts)
            return np.hstack([np.array(square)[: len(first), len(first) :] for square in squares])
        return np.array(matrix, order="C")


def rescaled(points: Floats, weights: Floats, scaling: str) -> Floats:
    """Return what the kernels see: the points, or each column's weighted ranks in [0, 1]."""
    return points if scaling == "standard" else column_ranks(points, weights)


def is_blinded(points: Floats, weights: Floats) -> bool:
    """Tell whether a few extreme values set a column's default bandwidth, and hide the rest."""
    lower, upper = weighted_quantiles(points, weights, np.array([0.25, 0.75]))
    narrow = upper - lower < _LEAST_SPREAD * mean_and_deviation(points, weights)[1]
    return len(points) >= _FEWEST_TO_JUDGE and bool((narrow & (upper > lower)).any())


class Grams:
    """The Gram matrices of each block and of the output."""

    def __init__(
        self, models: list[Any], sides: list[Floats], weights: Floats, scaling: str
    ) -> None:
        self._models, self._sides, self._weights, self._scaling = models, sides, weights, scaling
        self._usual = [self._build(side, weights) for side in range(len(sides))]

    def __call__(self, side: int, masses: Floats | None) -> Gram:
        """Return a side's matrix. Ranks and default bandwidths come from any ``masses``."""
        shares = self._weights if masses is None else masses / masses.sum()
        fixed = self._models[side] is not None and self._scaling == "standard"
        if fixed or np.allclose(shares, self._weights, TOLERANCE, 0):
            return self._usual[side]
        return self._build(side, shares)

    def _build(self, side: int, shares: Floats) -> Gram:
        points = rescaled(self._sides[side], shares, self._scaling)
        return _build_gram(self._models[side], points, shares)


def _build_gram(model: ot.CovarianceModel | None, points: Floats, weights: Floats) -> Gram:
    """Return the Gram matrix of a model, or of the default kernel."""
    if model is None:
        return _gaussian_gram(points, default_scales(points, weights), 1.0)
    gaussian = repr(model.getImplementation()).startswith("class=SquaredExponential ")
    if gaussian and model.getNuggetFactor() < _NUGGET_TOLERANCE:
        return _gaussian_gram(points, np.array(model.getScale()), model.getAmplitude()[0] ** 2)
    needed = points[:1] if model.isStationary() else points
    diagonal = np.resize([model(point, point)[0, 0] for point in needed], len(points))
    return Gram(_ModelKernel(model), points, diagonal, _NUGGET_TOLERANCE)


def _gaussian_gram(points: Floats, scales: Floats, variance: float) -> Gram:
    scaled = (points - points[0]) / scales
    return Gram(GaussianKernel(variance), scaled, np.full(len(points), variance), _TOLERANCE)
