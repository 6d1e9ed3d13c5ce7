"""Our designs against the plain samples of OpenTURNS's laws."""

import warnings

import numpy as np
import openturns as ot
import pytest
from laws import BUILT, conditioned_copula, find, law_classes, normals
from scipy import special, stats
from support import POOL, FiniteLaw, assert_unbiased, pair, replicate_means, skewed_table

import otqlhs
from otqlhs import BlockQuantizationExperiment as Blocks
from otqlhs import RandomQuantizationExperiment as Group
from otqlhs._designs.inputs import transport

# These are abstract, or their default object cannot be sampled.
UNUSABLE = (
    "ArchimedeanCopula DistributionImplementation EllipticalDistribution PushForwardDistribution"
)
LAWS = {**{n: k for n, k in law_classes().items() if n not in UNUSABLE.split()}, **BUILT}


@pytest.mark.filterwarnings("ignore:The tail of")
@pytest.mark.parametrize("name", LAWS)
def test_designs_follow_the_laws_own_sample(name):
    try:
        law = LAWS[name]()
        draws = np.array(law.getSample(3000))
    except (AttributeError, IndexError, RuntimeError, TypeError):
        pytest.skip("this version of OpenTURNS cannot build or sample it")
    size = min(6, len(np.unique(draws, axis=0)))
    for kind in (Blocks, Group):
        design = kind(law, size, draw="random", poolSize=POOL).generateDesign(60)
        points, weights = np.array(design.getSample()), np.array(design.getWeights())
        both = np.vstack([points, draws]).round(9)
        ranks = stats.rankdata(both, axis=0) / len(both)
        gaps = np.abs(ranks - np.roll(ranks, 1, axis=1))
        for view in np.hstack([ranks, ranks**4, gaps]).T:
            ours = 60 * (weights * view[: len(points)]).reshape(60, -1).sum(axis=1)
            theirs = view[len(points) :]
            error = np.sqrt(ours.var() / 60 + theirs.var() * (1 / len(draws) + 1 / POOL))
            assert abs(ours.mean() - theirs.mean()) <= 4.5 * error + 1e-9


@pytest.mark.parametrize("copula", [ot.ClaytonCopula(300.0), ot.GumbelCopula(200.0)], ids=str)
def test_very_strong_dependence_keeps_the_marginals(copula):
    design = Group(normals(copula), 30, poolSize=2**15).generateDesign(20)
    second = np.array(design.getSample())[:, 1]
    moments = design.computeMean(np.column_stack([second, second**2, second > 2]))
    np.testing.assert_allclose(moments, [0, 1, special.ndtr(-2)], atol=0.025)
    assert second.max() > 2.5


def test_a_regular_pool_that_the_draws_deny_is_not_used(monkeypatch):
    rng, law = np.random.default_rng(0), ot.NormalCopula(pair(0.4).getR())
    assert transport.regular_points(law, POOL, rng) is not None
    monkeypatch.setitem(
        transport._BUILDERS, "NormalCopula", transport._BUILDERS["IndependentCopula"]
    )
    assert transport.regular_points(law, POOL, rng) is None


def test_independence_is_not_taken_on_trust():
    class Boastful(ot.PythonDistribution):
        def getRange(self):
            return pair().getRange()

        def computeCDF(self, point):
            return pair().computeCDF(point)

        def getRealization(self):
            return pair().getRealization()

        def hasIndependentCopula(self):
            return True

    assert len(Blocks(ot.Distribution(Boastful(2)), 5).getBlocks()) == 1
    experiment = Blocks(conditioned_copula(), 10, poolSize=2**15)
    estimates = replicate_means(experiment, lambda *u: special.ndtri(u).sum(axis=0) ** 2, 30)
    assert_unbiased(estimates, 2 - 4 * 0.65**2)


@pytest.mark.parametrize("in_group", [False, True])
def test_draws_that_deny_the_quantiles_warn(in_group):
    joint = ot.JointDistribution(
        [ot.Uniform(0.0, 1.0), ot.Normal()], ot.NormalCopula(pair(0.65).getR())
    )
    law = find("PointConditionalDistribution")(joint, [0], [0.5])
    is_faulty = abs(law.getSample(2000).computeMedian()[0] - law.computeQuantile(0.5)[0]) > 0.2
    inputs = ot.JointDistribution([law, ot.Normal()], ot.FrankCopula(2.0)) if in_group else law
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        Blocks(inputs, 5, poolSize=512).generateDesign()
    assert any("disagree" in str(each.message) for each in caught) == is_faulty


def test_a_discrete_law_with_no_listed_support():
    experiment = Group(ot.Poisson(3.0).sqr(), 5, poolSize=2**17)
    assert np.mean(replicate_means(experiment, lambda x: x, 200)) == pytest.approx(12, abs=0.3)


@pytest.mark.parametrize("dust", [1e-16, 1e-10])
@pytest.mark.parametrize("columns", [1, 2])
def test_an_atom_of_no_weight_takes_no_cell(dust, columns):
    law = FiniteLaw(np.tile([[1.0], [5.0], [100.0]], columns), [1, 1, dust])
    assert sorted(np.array(Group(law, 2).getCentres())[:, 0]) == pytest.approx([1, 5])


@pytest.mark.parametrize("columns", [1, 2])
def test_weighted_rows_have_row_indices(columns):
    table, weights = skewed_table(40)[:, :columns], np.arange(40.0) % 5
    law = FiniteLaw(table, weights / weights.sum())
    for experiment in (Group(law, 8), Blocks([ot.Normal(), law], 8)):
        design = experiment.generateDesign(2)
        rows = law.getSupport()[design.getRowIndices()]
        np.testing.assert_array_equal(rows, np.array(design.getSample())[:, -columns:])
    estimates = replicate_means(Group(law, 8), lambda x, *_: x, 200)
    assert_unbiased(estimates, np.average(table[:, 0], weights=weights))
    beside = otqlhs.DoubleQuantizationLHSExperiment(law, table, 8).generateDesign()
    assert beside.getRowIndices() == beside.getRowIndices(1)
