"""The quantile function of a scalar law, and whether it is cheap and right."""

from collections.abc import Callable, Sequence

import numpy as np
import openturns as ot
from scipy import special

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import list_some
from otqlhs._common.conversions import to_point
from otqlhs._common.seeds import borrowed_global_generators
from otqlhs._common.warn import warn
from otqlhs._designs.inputs.agreement import plain_sample
from otqlhs._designs.inputs.structure import block_members, unwrap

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
    """Tell whether a scalar law has quantiles that agree with its draws."""
    if unwrap(law)[0] in _FORMULAS:
        return True
    quantiles = _check_quantiles(law)
    return quantiles is not None and _are_quantiles_of(plain_sample(law, _CHECK_SIZE), quantiles)


def warn_of_contradiction(distribution: ot.Distribution, names: Sequence[str]) -> None:
    """Warn if the draws of a law, which we are about to follow, deny its marginal quantiles."""
    kind, law = unwrap(distribution)
    members = block_members(kind, law)
    if kind == "JointDistribution":
        members = [law.getCore(), *law.getDistributionCollection()]
    for member in members:
        warn_of_contradiction(member, names)
    # A PythonDistribution must declare a CDF, so one that can only be sampled has a dummy.
    if members or kind in ("PythonDistribution", "IndependentCopula", *_FORMULAS):
        return
    if law.isCopula():
        quantiles = np.tile(_CHECK_LEVELS[:, None], law.getDimension())
    elif law.getDimension() > 1 or (found := _check_quantiles(distribution)) is None:
        return
    else:
        quantiles = found
    # A search ends only near an atom, which is no contradiction.
    if not _are_quantiles_of(plain_sample(distribution, _CHECK_SIZE), quantiles, 1e-6):
        warn(
            f"OpenTURNS's draws of the {kind} in ({list_some(names)}) disagree with its quantiles, "
            "so one of them is wrong. The design follows the draws. Check that law, or give the "
            "inputs as a table or a generator."
        )


def _check_quantiles(law: ot.Distribution) -> Floats | None:
    try:
        with borrowed_global_generators(np.random.default_rng(0)):
            return Quantile(law)(_CHECK_LEVELS)[:, None]
    except Exception:  # a user's law may raise anything
        return None


def _are_quantiles_of(draws: Floats, quantiles: Floats, rounding: float = 0.0) -> bool:
    slack = rounding * np.ptp(draws, axis=0)
    levels = _CHECK_LEVELS[:, None]
    below = (draws[:, None] < quantiles - slack).mean(axis=0)
    up_to = (draws[:, None] <= quantiles + slack).mean(axis=0)
    return bool(np.maximum(below - levels, levels - up_to).max() < _CHECK_TOLERANCE)
