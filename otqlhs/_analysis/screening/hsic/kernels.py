"""Default kernels, and ``ot.CovarianceModel`` objects as Gram matrices."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._analysis.screening.hsic.defaults import default_scales, rescaled
from otqlhs._analysis.screening.hsic.gram import GaussianKernel, Gram
from otqlhs._common.arrays import TOLERANCE, Floats
from otqlhs._common.conversions import to_sample

_TOLERANCE = 1e-13
# OpenTURNS adds a nugget of 1e-12 by default, which alone would make every matrix of full rank.
_NUGGET_TOLERANCE = 1e-11


@dataclass(frozen=True)
class _ModelKernel:
    model: ot.CovarianceModel

    def __call__(self, first: Floats, second: Floats) -> Floats:
        try:
            matrix = self.model.computeCrossCovariance(to_sample(first), to_sample(second))
        except RuntimeError:  # some classes can only discretize
            parts = np.array_split(second, math.ceil(len(second) / max(len(first), 32)))
            squares = (self.model.discretize(to_sample(np.vstack([first, each]))) for each in parts)
            return np.hstack([np.array(square)[: len(first), len(first) :] for square in squares])
        return np.array(matrix, order="C")


class Grams:
    """The Gram matrices of each block and of the output."""

    def __init__(
        self, models: list[Any], sides: list[Floats], weights: Floats, scaling: str
    ) -> None:
        self._models = models
        self._sides = sides
        self._weights = weights
        self._scaling = scaling
        self._usual = [self._build(side, weights) for side in range(len(sides))]

    def __call__(self, side: int, masses: Floats | None) -> Gram:
        """Return a side's matrix. Ranks and default bandwidths come from any ``masses``."""
        shares = self._weights if masses is None else masses / masses.sum()
        fixed = self._models[side] is not None and self._scaling != "rank"
        if fixed or np.allclose(shares, self._weights, TOLERANCE, 0):
            return self._usual[side]
        return self._build(side, shares)

    def _build(self, side: int, shares: Floats) -> Gram:
        model = self._models[side]
        # A kernel that the user gave is meant for the values, unless ranks were asked for.
        scaling = "standard" if model is not None and self._scaling == "auto" else self._scaling
        return _build_gram(model, rescaled(self._sides[side], shares, scaling), shares)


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
