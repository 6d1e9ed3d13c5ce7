"""The quantile function of a scalar law, and whether it is cheap and right."""

from collections.abc import Callable

import numpy as np
import openturns as ot
from scipy import special

from otqlhs._common.arrays import Floats
from otqlhs._common.seeds import borrowed_global_generators
from otqlhs._inputs.structure import unwrap
from otqlhs._inputs.tables import to_point

# Other laws search for a root of their CDF, at up to a thousand times the cost of a draw.
_CHEAP_QUANTILES = frozenset(
    """Arcsine Bernoulli Beta Binomial Burr Chi ChiSquare Dirac Epanechnikov Exponential
    FiniteDiscreteDistribution FisherSnedecor Frechet Gamma GeneralizedExtremeValue
    GeneralizedPareto Geometric Gumbel Histogram IndependentCopula InverseChiSquare InverseGamma
    Laplace Logistic LogNormal LogUniform Normal Pareto Poisson Rayleigh Student Trapezoidal
    Triangular TruncatedNormal Uniform UserDefined WeibullMax WeibullMin""".split()
)
_FORMULAS: dict[str, Callable[[Floats, float, float], Floats]] = {
    "Normal": lambda levels, mean, deviation: mean + deviation * special.ndtri(levels),
    "Uniform": lambda levels, lower, upper: lower + (upper - lower) * levels,
}
_CHECK_LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_CHECK_SIZE = 1000
_CHECK_TOLERANCE = 0.07  # over four standard errors


class Quantile:
    """A law's quantile function, on arrays."""

    def __init__(self, law: ot.Distribution) -> None:
        self.law = law
        self._kind, concrete = unwrap(law)
        # For the two commonest laws, the trip to C++ costs ten times the formula.
        self._parameters = list(concrete.getParameter()) if self._kind in _FORMULAS else []

    def __call__(self, levels: Floats) -> Floats:
        """Return the quantiles."""
        if self._parameters:
            return _FORMULAS[self._kind](levels, *self._parameters)
        if not len(levels):
            return np.empty(0)
        return np.array(self.law.computeQuantile(to_point(levels)))[:, 0]


def has_cheap_quantile(distribution: ot.Distribution) -> bool:
    """Tell whether a scalar law's quantiles cost about as much as its draws."""
    kind, law = unwrap(distribution)
    if kind == "TruncatedDistribution":
        return has_cheap_quantile(law.getDistribution())
    if kind == "JointDistribution":
        return bool(law.getCore().isCopula()) and has_cheap_quantile(law.getMarginal(0))
    return kind in _CHEAP_QUANTILES


def has_sound_quantile(law: ot.Distribution) -> bool:
    """Tell whether a scalar law's quantiles agree with its draws.

    A ``PythonDistribution`` must declare a CDF, so one that can only be sampled has a dummy.
    """
    if has_cheap_quantile(law):
        return True
    with borrowed_global_generators(np.random.default_rng(0)):
        try:
            quantiles = Quantile(law)(_CHECK_LEVELS)
        except Exception:  # a user's law may raise anything
            return False
        draws = np.array(law.getSample(_CHECK_SIZE))
    below, up_to = (draws < quantiles).mean(axis=0), (draws <= quantiles).mean(axis=0)
    return bool(np.maximum(below - _CHECK_LEVELS, _CHECK_LEVELS - up_to).max() < _CHECK_TOLERANCE)
