"""A model's own noise, as the cross-validation errors show it."""

from collections.abc import Callable

import numpy as np
from scipy import special, stats

from otqlhs._analysis.kriging.blend import tuning_rows
from otqlhs._analysis.kriging.constants import SIGNIFICANCE
from otqlhs._analysis.kriging.features import Features
from otqlhs._analysis.kriging.process import GaussianProcess, tune
from otqlhs._analysis.kriging.recalibration import RisingMaps
from otqlhs._common.arrays import TINY, Floats, Integers, midpoints, standardise

_STEPS = 15
CENTRAL = np.array([-1])
# Maps from a normal score to noise of variance near 1: one by path, then a ``CENTRAL`` one.
NoiseLaws = Callable[[Floats, Integers], Floats]


class NoiseProfile:
    """How the size of the errors follows the inputs: a second process, on their square roots.

    It is flat unless it predicts left-out errors better than chance. Its mean square is 1.
    """

    def __init__(
        self, points: Floats, errors: Floats, seed: int, parameters: Floats | None
    ) -> None:
        self._features = Features(points)
        roots = np.sqrt(errors)
        features = self._features(points)
        if parameters is None:
            rows = tuning_rows(np.arange(len(points)), np.random.default_rng(seed))
            parameters = tune(features[rows], standardise(roots[rows], np.ones(len(rows))), _STEPS)
        self.parameters = parameters
        self._process = GaussianProcess(features, roots, parameters)
        left_out = roots - self._process.left_out_residuals()
        explained = 1 - np.mean((roots - left_out) ** 2) / max(roots.var(), TINY)
        self.is_flat = explained * len(roots) < stats.chi2.isf(SIGNIFICANCE, 1)
        self._least = np.quantile(roots, 0.1) + 1e-100
        self._unit = 1.0
        self._unit = np.sqrt(np.mean(self._sizes(left_out) ** 2))
        self.at_runs = np.ones(len(points)) if self.is_flat else self._sizes(left_out)

    def __call__(self, points: Floats) -> Floats:
        """Return the factor on the noise at each point."""
        if self.is_flat:
            return np.ones(len(points))
        return self._sizes(self._process.predict(self._features(points), is_rough=True))

    def _sizes(self, roots: Floats) -> Floats:
        return np.asarray(np.maximum(roots, self._least) ** 2 / self._unit)


def normal_laws(sizes: Floats) -> NoiseLaws:
    """Return normal noise, of each path's own size."""
    return lambda scores, paths: scores * np.append(sizes, 1)[paths]


def noise_laws(errors: Floats, sizes: Floats, normals: Floats) -> NoiseLaws:
    """Return normal noise if the errors allow, or else put them at random order statistics."""
    scaled = np.sort(standardise(errors, np.ones(len(errors))))
    if len(errors) < 3 or not scaled.any() or stats.shapiro(scaled).pvalue > SIGNIFICANCE:
        return normal_laws(sizes)
    central = special.ndtri(midpoints(len(errors)))
    drawn = np.sort(normals[: len(errors)], axis=0)
    return RisingMaps(np.column_stack([drawn, central]), scaled)
