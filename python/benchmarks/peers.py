"""The designs that ours are compared with, and those of ours that the manual advises."""

from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot
from numpy.random import Generator
from openturns import experimental
from scipy import special, stats

import otqlhs

MOST_INPUTS_IN_ONE_GROUP = 5
Factory = Callable[[int], Any]


def balanced_design(inputs: Any, dimension: int, size: int, mode: Any = "balanced") -> Any:
    """Return one group for a few inputs and blocks for more, or random draws in the same cells."""
    if dimension <= MOST_INPUTS_IN_ONE_GROUP:
        return otqlhs.RandomQuantizationExperiment(inputs, size, draw=mode)
    return otqlhs.BlockQuantizationExperiment(inputs, size, draw=mode, pairing=mode)


def recommended(inputs: Any, size: int) -> Any:
    """Return the design that the manual recommends."""
    return otqlhs.BlockQuantizationExperiment(inputs, size)


def one_group(inputs: Any, size: int, **options: Any) -> Any:
    """Return its exception, for a few dependent inputs with long tails."""
    return otqlhs.RandomQuantizationExperiment(inputs, size, **options)


ADVISED: dict[str, Callable[[Any, int], Any]] = {"recommended": recommended, "one group": one_group}


def paper_design(law: Any, groups: Any, size: int) -> Any:
    """Return the class that the paper uses, with its draws, for these groups or the law's."""
    if groups and len(groups) == 2:
        return otqlhs.DoubleQuantizationLHSExperiment(law, size, groups=groups, draw="random")
    return otqlhs.QuantizationLHSExperiment(law, size, groups=groups, draw="random")


def latin_levels(size: int, dimension: int, rng: Generator) -> Any:
    """Return a Latin hypercube."""
    strata = rng.permuted(np.tile(np.arange(size)[:, None], dimension), axis=0)
    return (strata + rng.random(strata.shape)) / size


def sobol_levels(size: int, dimension: int, rng: Generator) -> Any:
    """Return the first points of a freshly scrambled Sobol sequence."""
    sobol = stats.qmc.Sobol(dimension, rng=rng)
    return sobol.random_base2((size - 1).bit_length())[:size] + 2.0**-31


class Peer:
    """Equal weights on the points of ``draw(size, rng)``, with an experiment's methods."""

    def __init__(self, draw: Callable[[int, Generator], Any], size: int) -> None:
        self._draw, self._size = draw, size

    def getSize(self) -> int:
        """Return the number of points."""
        return self._size

    def generateWithWeights(self) -> tuple[ot.Sample, ot.Point]:
        """Draw a design that follows OpenTURNS's seed."""
        rng = np.random.default_rng(int(ot.RandomGenerator.Generate() * 2**52))
        points = np.asarray(self._draw(self._size, rng))
        return ot.Sample(points.tolist()), ot.Point(self._size, 1 / self._size)


def scrambled_sobol(law: Any) -> Factory:
    """Return a factory of Sobol designs, through the inverse Rosenblatt transform."""
    transform = law.getInverseIsoProbabilisticTransformation()

    def draw(size: int, rng: Generator) -> Any:
        return transform(special.ndtri(sobol_levels(size, law.getDimension(), rng)).tolist())

    return lambda size: Peer(draw, size)


def sparse_chaos(law: Any, sample: Any, outputs: Any) -> Any:
    """Return the result of OpenTURNS's sparse polynomial chaos.

    The degree is the highest, up to 8, that keeps the basis under 500 terms.
    """
    marginals = [law.getMarginal(index) for index in range(law.getDimension())]
    if not law.hasIndependentCopula():  # its polynomials then live in the normal space
        marginals = [ot.Normal()] * len(marginals)
    basis = ot.OrthogonalProductPolynomialFactory(marginals)
    counts = map(basis.getEnumerateFunction().getBasisSizeFromTotalDegree, range(9))
    terms = ot.FixedStrategy(basis, max(count for count in counts if count < 500))
    selection = ot.LeastSquaresStrategy(ot.LeastSquaresMetaModelSelectionFactory())
    chaos = ot.FunctionalChaosAlgorithm(sample, outputs, law, terms, selection)
    chaos.run()
    return chaos.getResult()


def gaussian_process_fitter(scaled: Any, outputs: Any) -> Any:
    """Return OpenTURNS's fitter, not yet run, with a Matérn 5/2 kernel on standardised inputs."""
    home = ot if hasattr(ot, "GaussianProcessFitter") else experimental
    width = len(scaled[0])
    model = ot.MaternModel([1.0] * width, 2.5)
    trend = ot.ConstantBasisFactory(width).build()
    return home.GaussianProcessFitter(scaled, outputs, model, trend)


def resampled(table: Any) -> Factory:
    """Return a factory of Monte Carlo designs on a table's rows."""
    rows = np.array(table)
    return lambda size: Peer(lambda count, rng: rows[rng.integers(len(rows), size=count)], size)


def fitted_copula(table: Any, levels: Any = latin_levels, *, independent: bool = False) -> Factory:
    """Return a factory of LHSD designs: a Gaussian copula with empirical quantiles.

    The copula's correlation is that of the normal scores.
    """
    rows = np.array(table)
    scores = special.ndtri(stats.rankdata(rows, axis=0) / (len(rows) + 1))
    correlation = np.eye(rows.shape[1]) if independent else np.corrcoef(scores.T)
    factor = np.linalg.cholesky(correlation)
    ordered = np.sort(rows, axis=0)

    def draw(size: int, rng: Generator) -> Any:
        uniform = special.ndtr(special.ndtri(levels(size, len(factor), rng)) @ factor.T)
        ranks = np.minimum((uniform * len(rows)).astype(int), len(rows) - 1)
        return np.take_along_axis(ordered, ranks, axis=0)

    return lambda size: Peer(draw, size)
