"""The paper's five toy integrals."""

import math
from collections.abc import Callable

import openturns as ot

from otqlhs._common.checks import check_choice


def _correlated_pair() -> ot.Distribution:
    return ot.Normal([0.0, 0.0], ot.CorrelationMatrix([[1.0, 0.8], [0.8, 1.0]]))


def _beside_uniform(group: ot.Distribution) -> ot.Distribution:
    return ot.BlockIndependentDistribution([group, ot.Uniform(0.0, 1.0)])


# formula: (inputs, law, the groups that the paper quantizes, exact mean)
_TOYS: dict[str, tuple[list[str], Callable[[], ot.Distribution], list[list[int]], float]] = {
    "X^2": (["X"], ot.Normal, [[0]], 1.0),
    "X1*X2": (["X1", "X2"], _correlated_pair, [[0, 1]], 0.8),
    "X^2*Y": (["X", "Y"], lambda: _beside_uniform(ot.Normal()), [[0]], 0.5),
    "(X1+X2)^2*Y": (["X1", "X2", "Y"], lambda: _beside_uniform(_correlated_pair()), [[0, 1]], 1.8),
    "X*Y^2+Y^2": (
        ["X", "Y"],
        lambda: ot.JointDistribution([ot.LogNormal(0.0, 1.0), ot.Normal()]),
        [[0], [1]],
        1.0 + math.exp(0.5),
    ),
}


class ToyIntegral:
    """One of the five expectations of the paper's Section 3.

    Parameters
    ----------
    name : str
        Its formula, one of :meth:`GetNames`.

    Attributes
    ----------
    distribution : ot.Distribution
        The joint law of the inputs.
    model : ot.Function
        The integrand.
    groups : list of lists of int
        The groups that the paper quantizes, for ``groups=``.
    exactMean : float
        The value of the integral.

    Examples
    --------
    >>> from otqlhs.usecases import ToyIntegral
    >>> ToyIntegral("X1*X2").exactMean
    0.8
    """

    def __init__(self, name: str) -> None:
        inputs, build_law, groups, self.exactMean = _TOYS[check_choice("name", name, list(_TOYS))]
        self.name = name
        self.groups = [list(group) for group in groups]
        self.distribution = build_law()
        self.distribution.setDescription(inputs)
        self.model = ot.SymbolicFunction(inputs, [name])
        self.model.setOutputDescription([name])

    @staticmethod
    def GetNames() -> list[str]:
        """Return the five formulas, in the paper's order."""
        return list(_TOYS)
