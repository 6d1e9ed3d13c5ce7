"""Cells and draws against exact values and brute force."""

import numpy as np
import openturns as ot
import pytest
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from support import (
    POOL,
    assert_latin,
    assert_unbiased,
    draw,
    pair,
    replicate_means,
    skewed_table,
)

from otqlhs import BlockQuantizationExperiment as Blocks
from otqlhs import DoubleQuantizationLHSExperiment as Double
from otqlhs import QuantizationLHSExperiment as QLHS
from otqlhs import RandomQuantizationExperiment as RQ
from otqlhs._designs.quantization.equal import equal_partition
from otqlhs._designs.quantization.features import draw_features
from otqlhs._designs.quantization.pairing import balanced_orders
from otqlhs._designs.quantization.partition import Pool
from otqlhs._designs.quantization.scaling import snap
from otqlhs._designs.quantization.voronoi import NearestSite

UNIFORM = ot.Uniform(0.0, 1.0)


def random_problem(seed):
    """Return a table with many ties, and a size that it allows."""
    rng = np.random.default_rng(seed)
    table = np.round(rng.lognormal(size=(rng.integers(5, 150), rng.integers(1, 5))), seed % 3)
    return table, int(rng.integers(1, len(np.unique(table, axis=0)) + 1))


@pytest.mark.parametrize("seed", range(25))
def test_voronoi_cells_share_out_any_table(seed):
    table, size = random_problem(seed)
    experiment = RQ(table, size, scaling=("standard", "rank", "none")[seed // 3 % 3])
    labels = np.array(experiment.computeCellIndices(table))
    np.testing.assert_allclose(experiment.getCellProbabilities(), np.bincount(labels) / len(table))
    means = [table[labels == cell].mean(axis=0) for cell in range(size)]
    np.testing.assert_allclose(experiment.getCentres(), means)


@pytest.mark.parametrize("seed", range(25))
def test_equal_cells_share_out_any_table_exactly(seed):
    table, size = random_problem(seed)
    partition = equal_partition(Pool.uniform(snap(table)), size)
    assert set(np.bincount(partition.rows, partition.masses)) == {size}
    assert list(np.bincount(partition.cell_of_pieces(), partition.masses)) == [len(table)] * size


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_nearest_site_is_the_brute_force_one(dimension):
    points, sites = np.split(np.random.default_rng(0).normal(size=(9100, dimension)), [8700])
    np.testing.assert_array_equal(NearestSite(sites)(points), cdist(points, sites).argmin(axis=1))


def test_distortion_is_close_to_full_k_means():
    table = np.array(ot.Normal(3).getSample(20_000)) * [1, 2, 3]
    experiment = RQ(table, 40, scaling="none")
    nearest = cdist(table, np.array(experiment.getCentres()), "sqeuclidean").min(axis=1).mean()
    assert experiment.getDistortion() == pytest.approx(nearest, rel=0.01)
    assert nearest < 1.03 * KMeans(40, random_state=0).fit(table).inertia_ / len(table)


def test_the_two_point_quantizer_of_a_normal_law():
    experiment = RQ(ot.Normal(0.0, 3.0), 2)
    centre = 3 * np.sqrt(2 / np.pi)
    np.testing.assert_allclose(experiment.getCentres(), [[-centre], [centre]], rtol=2e-3)
    assert experiment.getDistortion() == pytest.approx(1 - 2 / np.pi, rel=2e-3)
    assert experiment.computeCubature(lambda x: x[0] ** 2)[0] == pytest.approx(centre**2, rel=2e-3)
    assert list(experiment.computeCellIndices([-1.0, 2.0, 0.5])) == [0, 1, 1]


def test_the_cubature_misses_a_square_by_the_distortion():
    table = skewed_table()
    experiment = RQ(table, 12, scaling="none")
    cubature = experiment.computeCubature(ot.SymbolicFunction(["a", "b"], ["a", "a^2 + b^2"]))
    expected = [table[:, 0].mean(), (table**2).sum(axis=1).mean() - experiment.getDistortion()]
    assert list(cubature) == pytest.approx(expected, rel=1e-5)
    with pytest.raises(ValueError, match="one group"):
        QLHS(table, UNIFORM, 12).computeCubature(sum)


def test_the_variance_is_the_papers():
    table = skewed_table()
    experiment = RQ(table, 10, draw="random")
    labels = np.array(experiment.computeCellIndices(table))
    exact = sum((labels == c).mean() ** 2 * table[labels == c, 1].var() for c in range(10))
    assert replicate_means(experiment, lambda _, b: b, 4000).var() == pytest.approx(exact, rel=0.1)


def test_double_weights_are_normalised_products():
    experiment = Double(pair(), ot.LogNormal(), 15, poolSize=POOL)
    design = experiment.generateDesign()
    first, second = (
        np.array(experiment.getCellProbabilities(block))[list(design.getCellIndices(block))]
        for block in (0, 1)
    )
    np.testing.assert_allclose(design.getWeights(), first * second / (first @ second))


@pytest.mark.parametrize("cells", ["voronoi", "equal"])
@pytest.mark.parametrize("mode", ["random", "balanced"])
def test_each_row_comes_up_with_its_exact_probability(cells, mode):
    table, count = skewed_table(11), 2500
    design = RQ(table, 4, cells=cells, draw=mode).generateDesign(replications=count)
    weights = np.array(design.getWeights()) * count
    drawn = np.array(design.getRowIndices())
    for row in range(11):
        assert_unbiased((weights * (drawn == row)).reshape(count, -1).sum(axis=1), 1 / 11)


@pytest.mark.parametrize("cells", ["voronoi", "equal"])
@pytest.mark.parametrize("pairing", ["random", "balanced"])
@pytest.mark.long
def test_an_indicator_across_blocks_has_no_bias(cells, pairing):
    table = skewed_table(23)
    experiment = QLHS(table, UNIFORM, 5, cells=cells, draw="balanced", pairing=pairing)
    estimates = replicate_means(experiment, lambda a, b, y: y < np.sin(3 * a * b) ** 2, 1000)
    assert_unbiased(estimates, (np.sin(3 * table.prod(axis=1)) ** 2).mean())


@pytest.mark.long
def test_balanced_pairing_gives_each_row_each_point_equally_often():
    rng, size, count = np.random.default_rng(0), 7, 2000
    blocks = [Pool(rng.normal(size=(size, width)), rng.random(size)) for width in (2, 1, 2)]
    frequencies = np.zeros((2, size, size))
    for _ in range(count):
        first, second, third = balanced_orders(blocks, [], rng)
        frequencies[0, first, third] += 1 / count
        frequencies[1, second, third] += 1 / count
    np.testing.assert_allclose(frequencies, 1 / size, atol=4.2 * np.sqrt(6 / 49 / count))


def test_balancing_cuts_the_error():
    def spread(**options):
        experiment = QLHS(pair(), UNIFORM, 50, poolSize=2**14, **options)
        both = replicate_means(experiment, lambda a, b, y: a * b, 60).std()
        return both, replicate_means(experiment, lambda a, b, y: a * y, 60).std()

    plain, balanced = spread(draw="random"), spread(pairing="balanced")
    assert balanced[0] < 0.5 * plain[0]
    assert balanced[1] < 0.5 * plain[1]


@pytest.mark.parametrize("size", [17, 1100])
def test_balanced_independent_columns_stay_latin(size):
    sample = draw(Blocks([skewed_table(), ot.IndependentCopula(2)], size, pairing="balanced"))[0]
    assert_latin(sample[:, 2])
    assert_latin(sample[:, 3])


@pytest.mark.long
def test_three_groups_are_unbiased():
    table = skewed_table(30)
    experiment = Blocks([pair(), table, pair(-0.5)], 7, poolSize=POOL)
    estimates = replicate_means(experiment, lambda a, b, c, d, e, f: a * b * c * e * f, 500)
    assert_unbiased(estimates, 0.8 * table[:, 0].mean() * -0.5)


def test_features_grow_linearly_with_a_wide_group():
    points = np.random.default_rng(0).normal(size=(500, 50))
    assert draw_features(points, np.ones(500)).shape[1] < 6 * 50
    assert draw(Blocks(points, 20))[0].shape == (20, 50)
