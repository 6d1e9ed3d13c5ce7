"""A generator of Van Genuchten parameters, from Carsel and Parrish (1988)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import openturns as ot
from scipy import special

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import check_choice, check_count
from otqlhs._common.conversions import array_function, to_sample
from otqlhs._common.seeds import take_generator
from otqlhs._tables.intake import read_numbers
from otqlhs.usecases import _van_genuchten
from otqlhs.usecases._van_genuchten import SOIL_NAMES

_CM_PER_M = 100.0
_CM_PER_HOUR = 0.01 / 3600.0


@dataclass(frozen=True)
class _Parameter:
    """A bounded parameter that is a transform of a normal variable."""

    transform: str
    lower: float
    upper: float
    mean: float
    loadings: tuple[float, ...]

    def draw(self, normals: Floats) -> Floats:
        values = self.mean + (normals[:, : len(self.loadings)] * self.loadings).sum(axis=1)
        if self.transform == "logistic":
            values = self.lower + (self.upper - self.lower) * special.expit(values)
        elif self.transform == "exp":
            values = np.exp(values)
        return np.where((self.lower < values) & (values < self.upper), values, np.nan)


@dataclass(frozen=True)
class _Texture:
    """Ks (cm/h), theta_r, alpha (1/cm) and n, then the mean and deviation of theta_s."""

    joint: tuple[_Parameter, _Parameter, _Parameter, _Parameter]
    saturated: tuple[float, float]

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        kept = np.empty((0, len(SOIL_NAMES)))
        while len(kept) < count:
            normals = rng.standard_normal((count - len(kept), len(self.joint)))
            ksat, residual, alpha, n = (parameter.draw(normals) for parameter in self.joint)
            saturated = rng.normal(*self.saturated, len(normals))
            rows = np.column_stack([residual, saturated, alpha * _CM_PER_M, n, ksat * _CM_PER_HOUR])
            valid = np.isfinite(rows).all(axis=1) & (residual < saturated) & (saturated < 1)
            kept = np.vstack([kept, rows[valid]])
        return kept


_TEXTURES = {
    "sand": _Texture(
        (
            _Parameter("logistic", 0.0, 70.0, -0.394, (1.04,)),
            _Parameter("exp", 0.0, 0.1, -3.12, (-0.109, 0.182)),
            _Parameter("logistic", 0.0, 0.25, 0.378, (0.328, 0.258, 0.143)),
            _Parameter("exp", 1.5, 4.0, 0.978, (0.081, -0.047, -0.011, 0.017)),
        ),
        (0.43, 0.06),
    ),
    "loamy sand": _Texture(
        (
            _Parameter("logistic", 0.0, 51.0, -1.27, (1.48,)),
            _Parameter("logistic", 0.0, 0.11, 0.075, (-0.201, 0.522)),
            _Parameter("identity", 0.0, 0.25, 0.124, (0.037, 0.017, 0.014)),
            _Parameter("logistic", 1.35, 5.0, -1.11, (0.211, -0.194, 0.019, 0.108)),
        ),
        (0.41, 0.09),
    ),
}


class VanGenuchtenSoil:
    """Random soils, with their retention and conductivity curves.

    This stands in for the paper's generator, which is not public. The laws are those of Carsel and
    Parrish (1988), Water Resources Research 24(5):755, taken from a public transcription. They
    give the published means within 2 %. Their correlations, and the spread of ``theta_s`` in loamy
    sand, are not independently confirmed.

    Parameters
    ----------
    texture : {"mixture", "sand", "loamy sand"}
        The mixture draws either texture with probability 1/2.

    Examples
    --------
    >>> from otqlhs.usecases import VanGenuchtenSoil
    >>> soil = VanGenuchtenSoil("sand")
    >>> soil.getRetentionCurve([0.01, 0.1, 1.0])(soil.generator(5)).getDimension()
    3
    """

    def __init__(self, texture: str = "mixture") -> None:
        self.texture = check_choice("texture", texture, ["mixture", *_TEXTURES])

    def generator(self, count: int) -> ot.Sample:
        """Draw rows of theta_r, theta_s, alpha (1/m), n and Ksat (m/s), from OpenTURNS's seed."""
        textures = list(_TEXTURES) if self.texture == "mixture" else [self.texture]
        rng = take_generator()
        chosen = rng.integers(len(textures), size=check_count("count", count, minimum=0))
        rows = np.empty((len(chosen), len(SOIL_NAMES)))
        for index, texture in enumerate(textures):
            rows[chosen == index] = _TEXTURES[texture].draw(int((chosen == index).sum()), rng)
        return to_sample(rows, SOIL_NAMES)

    def getRetentionCurve(self, heads: Any) -> ot.Function:
        """Return the function from a soil to its water content at one or more heads, in metres."""
        return _curve(_van_genuchten.water_content, "theta", heads)

    def getConductivityCurve(self, heads: Any) -> ot.Function:
        """Return the function from a soil to its conductivity (m/s) at one or more heads (m)."""
        return _curve(_van_genuchten.conductivity, "K", heads)


def _curve(formula: Callable[..., Floats], symbol: str, heads: Any) -> ot.Function:
    grid = read_numbers(np.atleast_1d(heads), "the heads").values.ravel()
    outputs = [f"{symbol}({head:g})" for head in grid]
    return array_function(partial(formula, heads=grid), SOIL_NAMES, outputs)
