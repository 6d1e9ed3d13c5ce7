"""The paper's flood model."""

import openturns as ot

_CORRELATIONS = {("Q", "Ks"): 0.5, ("Zv", "Zm"): 0.3, ("L", "B"): 0.3}
_HEIGHT = "(Q / (B * Ks * sqrt((Zm - Zv) / L)))^0.6"


class FloodModel:
    """A river behind a dyke, with the inputs of the paper's Table 1 and its normal copula.

    Attributes
    ----------
    distribution : ot.Distribution
        The law of Q, Ks, Zv, Zm, Hd, Cb, L and B.
    model : ot.Function
        The overflow S, then the water height H, in metres.
    exactMean : float
        The mean of S, to six decimals.

    Examples
    --------
    >>> from otqlhs.usecases import FloodModel
    >>> print(FloodModel().model.getOutputDescription())
    [S,H]
    """

    def __init__(self) -> None:
        marginals = {
            # The paper writes the location first, and ot.Gumbel takes the scale first.
            "Q": ot.TruncatedDistribution(ot.Gumbel(558.0, 1013.0), ot.Interval(500.0, 3000.0)),
            "Ks": ot.TruncatedDistribution(
                ot.Normal(30.0, 8.0), 15.0, ot.TruncatedDistribution.LOWER
            ),
            "Zv": ot.Triangular(49.0, 50.0, 51.0),
            "Zm": ot.Triangular(54.0, 55.0, 56.0),
            "Hd": ot.Uniform(7.0, 9.0),
            "Cb": ot.Triangular(55.0, 55.5, 56.0),
            "L": ot.Triangular(4990.0, 5000.0, 5010.0),
            "B": ot.Triangular(295.0, 300.0, 305.0),
        }
        names = list(marginals)
        correlation = ot.CorrelationMatrix(len(names))
        for (first, second), value in _CORRELATIONS.items():
            correlation[names.index(first), names.index(second)] = value
        copula = ot.NormalCopula(correlation)
        self.distribution = ot.JointDistribution(list(marginals.values()), copula)
        self.distribution.setDescription(names)
        self.model = ot.SymbolicFunction(names, [f"Zv + {_HEIGHT} - Hd - Cb", _HEIGHT])
        self.model.setOutputDescription(["S", "H"])
        self.exactMean = -10.993965
