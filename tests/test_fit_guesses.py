"""What the runs merely suggest is never certain, and a poor fit gives way to the runs."""

import itertools

import numpy as np
import openturns as ot
import pytest
from scipy import stats
from support import study_of

import otqlhs
from otqlhs import InputTable, ReliabilityWarning, ResidualScreening, SurrogateEstimator

pytestmark = pytest.mark.filterwarnings("ignore::otqlhs.ReliabilityWarning")


def uniform(lower, upper, count):
    return ot.JointDistribution([ot.Uniform(lower, upper)] * count)


@pytest.mark.parametrize("step", [1.0, 0.3])
def test_a_grid_of_runs_makes_no_count(step):
    runs = step * np.array(list(itertools.product(range(5), repeat=2)))
    estimator = SurrogateEstimator(runs, runs.sum(axis=1), uniform(0, 4 * step, 2))
    assert estimator.computeExceedanceProbability(6 * step)[0] == pytest.approx(0.125, abs=1e-3)
    assert estimator.computeExceedanceConfidenceInterval(6 * step).contains([0.125])


def test_a_count_is_one_only_under_inputs_like_its_runs():
    dice = ot.JointDistribution([ot.Binomial(5, 0.5)] * 2)
    estimator = study_of(lambda a, b: a + b, dice, 30)
    assert estimator.computeExceedanceProbability(6)[0] == pytest.approx(
        stats.binom.sf(6, 10, 0.5), abs=1e-3
    )
    assert estimator.given({0: 1.25}).getMean()[0] == pytest.approx(3.75, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_few_ties_are_no_certain_floor(seed):
    ot.RandomGenerator.SetSeed(seed)
    estimator = study_of(lambda z: np.round(5 * np.exp(z)), ot.Normal(), 40)
    assert estimator.computeCDFConfidenceInterval(0.5).contains([stats.norm.cdf(np.log(0.1))])


def test_only_a_declared_floor_rules_out_what_lies_under_it():
    def hinge(a, b):
        return np.maximum(a + b, 0)

    suggested, declared = (study_of(hinge, ot.Normal(2), 40, bounds=b) for b in (None, (0, None)))
    assert suggested.computeCDF(-0.1)[0] == 0
    assert suggested.computeCDFConfidenceInterval(-0.1).getUpperBound()[0] > 0.05
    assert suggested.computeQuantileConfidenceInterval(1e-4).getLowerBound()[0] < 0
    assert suggested.given({0: -8.0}).getMeanConfidenceInterval().getLowerBound()[0] < 0
    assert suggested.computeQuantileConfidenceInterval(0.3) == ot.Interval(0.0, 0.0)
    assert declared.computeCDFConfidenceInterval(-0.1) == ot.Interval(0.0, 0.0)
    assert declared.computeQuantileConfidenceInterval(1e-4) == ot.Interval(0.0, 0.0)


def test_repeats_of_one_point_are_no_cap():
    rows = np.append(np.linspace(0, 1, 200), [2, 3, 4, 5, 6])
    weights = np.append(np.full(200, 0.896 / 200), [0.1, 0.001, 0.001, 0.001, 0.001])
    estimator = study_of(lambda x: 2 * x, InputTable(rows[:, None], weights=weights), 40)
    assert estimator.getOutputSample().getMax()[0] == 4
    assert estimator.getMean()[0] == pytest.approx(2 * rows @ weights, abs=1e-3)
    assert estimator.getMetaModel()([5.0])[0] == pytest.approx(10, rel=0.01)


def test_composing_moves_no_value_across_a_threshold():
    estimator = study_of(lambda u, v: np.floor(3 * u + 3 * v) / 10, uniform(0, 1, 2), 80)
    plain = estimator.computeExceedanceProbability(0.3)[0]
    composed = estimator.compose(lambda y: y).computeExceedanceProbability(0.3)[0]
    assert composed == pytest.approx(plain, abs=0.01)
    assert composed == pytest.approx(2 / 9, abs=0.04)


@pytest.mark.parametrize("seed", range(2))
def test_the_noise_of_far_runs_stays_out_of_a_mean(seed):
    rng = np.random.default_rng(seed)
    runs = rng.uniform(-2, 2, 100)
    outputs = np.exp(2 * runs + 0.5 * rng.normal(size=100))
    estimator = SurrogateEstimator(runs, outputs, ot.Normal(-1, 0.3))
    interval = estimator.getMeanConfidenceInterval()
    assert interval.contains([np.exp(-2 + 0.18 + 0.125)])
    assert interval.getVolume() < 0.15


@pytest.mark.parametrize("step", [1e-4, 1e-3])
def test_a_near_twin_does_not_predict_its_run(step):
    def model(points):
        return np.sin(5 * points[:, 0] * points[:, 1]) + np.cos(6 * points[:, 2]) * points[:, 3]

    cube, rng = uniform(0, 1, 4), np.random.default_rng(0)
    centres, fresh = rng.random((20, 4)), rng.random((2000, 4))
    runs = (centres[:, None] + step * np.vstack([np.zeros(4), np.eye(4)])).reshape(-1, 4)
    estimator = SurrogateEstimator(runs, model(runs), cube)
    errors = np.ravel(estimator.getMetaModel()(fresh)) - model(fresh)
    assert 1 - estimator.getQ2()[0] > np.mean(errors**2) / model(fresh).var() / 4


@pytest.mark.parametrize("seed", [4, 5, 6])
def test_a_fit_is_never_worse_than_a_constant(seed):
    def spill(d, t, a, b, c, *_):
        return np.maximum(
            90 * d * (0.8 + 0.4 * a) + 100 * b * np.maximum(d - 30, 0) - 900 * c - t, 0
        )

    ot.RandomGenerator.SetSeed(seed)
    laws = [ot.LogNormal(1.8, 1, 8), ot.Uniform(500, 4000), *[ot.Uniform(0, 1)] * 6]
    estimator = study_of(spill, law := ot.JointDistribution(laws), 60)
    fresh = np.array(law.getSample(20_000))
    errors = np.ravel(estimator.getMetaModel()(fresh)) - spill(*fresh.T)
    assert estimator.getQ2()[0] > -0.15
    assert np.mean(errors**2) < 1.3 * spill(*fresh.T).var()
    assert estimator.getStandardDeviation()[0] > 0.75 * np.std(estimator.getOutputSample())


def test_a_useless_fit_gives_the_designs_own_mean():
    rng = np.random.default_rng(0)
    estimator = study_of(lambda a, *_: rng.normal(size=len(a)), uniform(0, 1, 12), 30)
    values = np.ravel(estimator.getOutputSample())
    assert estimator.getMean()[0] == pytest.approx(values.mean(), abs=0.3 * stats.sem(values))
    assert estimator.getStandardDeviation()[0] == pytest.approx(values.std(), rel=0.15)


def cliff(a, b, c):
    return 13 + 0.5 * c - 12 * (1 - a) * (a + 0.6 * b < 0.5)


def test_shares_that_sum_to_nothing_are_not_given():
    screening = ResidualScreening(study_of(cliff, uniform(0, 1, 3), 100).given({0: 0.9}))
    with pytest.warns(ReliabilityWarning, match="cannot tell"):
        assert np.isnan(screening.getTotalOrderIndices()).all()
    assert "cannot tell" in str(screening)
    assert (
        "0.00" not in str(screening).replace("0.001", "").replace("0.000999", "").split("Test")[0]
    )
    assert 0 not in screening.getInfluentialBlocks()
    assert screening.getTotalOrderIndicesInterval().getUpperBound()[2] > 0.95


@pytest.mark.long
def test_intervals_widen_where_the_fit_misses_most():
    def model(a, b, c, soil):
        return cliff(a, b, c) - 2 * (soil == 1) * (a < 0.2)

    inputs, covers = [uniform(0, 1, 3), InputTable({"soil": ["clay", "loam", "sand"]})], []
    exact = 13.25 - 10.8 * 2 / 3 - np.array([0, 2, 0])
    for _ in range(8):
        effect = study_of(model, inputs, 100).given({0: 0.1}).computeEffect("soil")
        _, _, lower, upper = np.array(effect).T
        covers.append((lower <= exact) & (exact <= upper))
    assert np.sum(covers) >= 19


@pytest.mark.long
def test_classes_that_few_runs_repeat_have_no_order():
    misses = 0
    for seed in range(4):
        effects = np.random.default_rng(seed).normal(size=30)
        classes = InputTable({"site": [f"s{number:02d}" for number in range(30)] * 2})
        estimator = study_of(lambda s, x: effects[s.astype(int)] + x, [classes, ot.Normal()], 35)  # noqa: B023
        _, _, lower, upper = np.array(estimator.computeEffect("site")).T
        misses += np.sum((effects < lower) | (effects > upper))
    assert misses <= 14


def test_a_heavy_row_is_not_its_own_donor():
    rows = np.random.default_rng(0).uniform(-3, 3, (20_000, 3))
    table = InputTable(rows, weights=np.exp(-2 * np.square(rows).sum(axis=1)))
    screening = ResidualScreening(study_of(lambda a, b, c: a + b + c, table, 30), groups=[])
    np.testing.assert_allclose(screening.getTotalOrderIndices(), 1 / 3, atol=0.06)
    assert screening.getTotalOrderIndicesInterval(level=0.99).contains([1 / 3] * 3)


def test_a_repeated_row_is_not_its_own_donor():
    rng = np.random.default_rng(0)
    rows = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 1000)
    table = rng.permutation(np.repeat(rows, rng.integers(1, 20, 1000), axis=0))
    screening = ResidualScreening(study_of(lambda a, _: a, table, 30), groups=[])
    assert screening.getTotalOrderIndices()[0] == pytest.approx(0.64, abs=0.06)


@pytest.mark.long
def test_every_date_of_a_series_gets_a_scale_that_suits_it():
    dates = np.linspace(0.1, 10, 400)

    def curve(a, b, c, _):
        return (1 + a[:, None]) * dates * np.exp(-dates / (1 + b[:, None])) + 0.2 * c[:, None]

    design = otqlhs.BlockQuantizationExperiment(uniform(0, 1, 4), 80).generateDesign()
    estimator = SurrogateEstimator(design, curve(*np.array(design.getSample()).T))
    scales = 1 + (np.arange(10_000) + 0.5) / 10_000
    exact = 1.5 * dates * np.exp(-dates / scales[:, None]).mean(axis=0) + 0.1
    assert np.abs(np.array(estimator.getMean()) - exact).max() < 3e-5


def test_an_output_may_pass_its_bound_by_rounding():
    runs = np.linspace(0, 1, 12)
    estimator = SurrogateEstimator(runs, 0.1 * 3 * 10 * runs, ot.Uniform(0, 1), bounds=(0, 3))
    assert estimator.getOutputSample().getMax()[0] == 3
    estimator.addRuns([[0.99999]], [3.0000000000000004])
    with pytest.raises(ValueError, match="outside its bounds"):
        estimator.addRuns([[0.5]], [3.00001])
