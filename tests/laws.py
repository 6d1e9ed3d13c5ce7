"""A law of each OpenTURNS class, with strong dependence and awkward cases among them."""

import numpy as np
import openturns as ot
import openturns.experimental
from support import FiniteLaw, pair, skewed_table


def find(name):
    return getattr(ot, name, None) or getattr(openturns.experimental, name)


def law_classes():
    modules = (ot, openturns.experimental)
    return {
        name: kind
        for module in modules
        for name, kind in vars(module).items()
        if isinstance(kind, type) and issubclass(kind, ot.DistributionImplementation)
    }


def correlation(dimension, **entries):
    matrix = ot.CorrelationMatrix(dimension)
    for key, value in entries.items():
        matrix[int(key[1]), int(key[2])] = value
    return matrix


def normals(copula):
    return ot.JointDistribution([ot.Normal()] * copula.getDimension(), copula)


def conditioned_copula():
    """Its two columns are independent only before the conditioning."""
    copula = ot.NormalCopula(correlation(3, r02=0.65, r12=0.65))
    return find("PointConditionalDistribution")(copula, [2], [0.5])


BUILT = {
    **{
        f"{kind.__name__}({theta})": lambda kind=kind, theta=theta: normals(kind(theta))
        for kind, thetas in {
            ot.ClaytonCopula: (-0.9, 2, 30, 120, 300),
            ot.GumbelCopula: (1.0, 2, 30, 200),
            ot.FrankCopula: (-30, 5, 100),
            ot.AliMikhailHaqCopula: (-1, 0.999),
            ot.FarlieGumbelMorgensternCopula: (0.0, 1),
            ot.PlackettCopula: (1.0, 500),
            ot.GalambosCopula: (10,),
        }.items()
        for theta in thetas
    },
    "tight normal copula": lambda: normals(ot.NormalCopula(correlation(2, r01=-0.9999))),
    "Student copula": lambda: normals(ot.StudentCopula(2.5, correlation(3, r01=0.99))),
    "Marshall-Olkin": lambda: ot.MarshallOlkinCopula(0.9, 0.6),
    "minimum copula": lambda: ot.MinCopula(3),
    "ordinal sum": lambda: ot.OrdinalSumCopula([ot.IndependentCopula(2)] * 2, [0.5]),
    "Bernstein": lambda: ot.EmpiricalBernsteinCopula(skewed_table(40), 8),
    "Sklar": lambda: ot.SklarCopula(pair()),
    "conditioned copula": conditioned_copula,
    "conditioned copula, with marginals": lambda: normals(conditioned_copula()),
    "conditioned normal": lambda: find("PointConditionalDistribution")(
        ot.Normal([0.0] * 3, correlation(3, r02=0.6, r12=0.6)), [2], [1.0]
    ),
    "conditioned independent laws": lambda: find("PointConditionalDistribution")(
        ot.JointDistribution([ot.Gamma(2.0, 1.0)] * 3), [1], [1.0]
    ),
    "marginal": lambda: ot.MarginalDistribution(
        ot.Normal([0.0, 1.0, 2.0], correlation(3, r02=0.9)), [2, 1, 0]
    ),
    "mixture of one": lambda: ot.Mixture([ot.Normal(2)]),
    "mixture of independent laws": lambda: ot.Mixture([ot.Normal(2), ot.Normal([4, 4], [1, 1])]),
    "mixture with an atom": lambda: ot.Mixture([ot.Dirac(0.0), ot.Exponential()], [3, 1]),
    "discrete mixture": lambda: ot.Mixture([ot.Poisson(2.0), ot.Binomial(30, 0.7)]),
    "kernel smoothing": lambda: ot.KernelSmoothing(ot.Epanechnikov()).build(skewed_table(40)),
    "truncated pair": lambda: ot.TruncatedDistribution(pair(), ot.Interval(2)),
    "truncated far out": lambda: ot.TruncatedDistribution(ot.Normal(), ot.Interval(6.0, 7.0)),
    "truncated count": lambda: ot.TruncatedDistribution(ot.Poisson(5.0), ot.Interval(3.0, 7.0)),
    "counts with a copula": lambda: ot.JointDistribution(
        [ot.Poisson(4.0), ot.Geometric(0.2)], ot.GumbelCopula(5.0)
    ),
    "squared count": lambda: ot.Poisson(3.0).sqr(),
    "largest count": lambda: ot.MaximumDistribution(ot.Poisson(3.0), 4),
    "scaled count": lambda: 0.1 * ot.Binomial(20, 0.4) + 1,
    "sum of counts": lambda: ot.Poisson(3.0) + ot.Binomial(5, 0.5),
    "huge count": lambda: ot.Geometric(1e-9),
    "Dirichlet": lambda: ot.Dirichlet([1.0, 2.0, 3.0, 0.5]),
    "multinomial": lambda: ot.Multinomial(12, [0.3, 0.4]),
    "order statistics": lambda: find("UniformOrderStatistics")(3),
    "Student": lambda: ot.Student(5.0, 3),
    "weighted rows": lambda: FiniteLaw(skewed_table(40), np.arange(40.0) / 780),
}
