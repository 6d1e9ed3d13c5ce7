"""Quantiles and probabilities through a fit, and what a fit cannot know."""

import numpy as np
import openturns as ot
import pytest
from scipy import special, stats
from support import skewed_table

import otqlhs
from otqlhs import ReliabilityWarning, SurrogateEstimator

NORMALS = ot.Normal(2)


def estimate(formula, inputs=NORMALS, size=50, **options):
    design = otqlhs.BlockQuantizationExperiment(inputs, size, pairing="balanced").generateDesign()
    outputs = formula(*np.array(design.getSample()).T)
    return SurrogateEstimator(design, outputs, inputs, **options)


def assert_probability(estimator, threshold, exact, tolerance):
    assert estimator.computeExceedanceProbability(threshold)[0] == pytest.approx(
        exact, abs=tolerance
    )
    assert estimator.computeExceedanceConfidenceInterval(threshold).contains([exact])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_floor_or_a_cap_keeps_its_probability(sign):
    estimator = estimate(lambda a, b: sign * np.maximum(a + b - 0.5, 0))
    share = stats.norm.sf(0.5 / 2**0.5)
    assert_probability(estimator, min(0, sign * 1e-9), share if sign > 0 else 1 - share, 0.04)
    assert estimator.computeQuantile(0.5 - sign * 0.45)[0] == 0
    assert estimator.computeQuantileConfidenceInterval(0.5 - sign * 0.3).getVolume() == 0


def test_an_atom_in_the_middle_keeps_its_probability():
    estimator = estimate(lambda a, b: np.sign(a) * np.maximum(np.abs(a) - 0.6, 0) * np.exp(b / 5))
    assert list(estimator.computeQuantile([0.35, 0.5, 0.65]).asPoint()) == [0, 0, 0]
    assert_probability(estimator, 0, stats.norm.sf(0.6), 0.04)


@pytest.mark.filterwarnings("ignore:The (quantile|probability)")
def test_no_quantile_is_impossible():
    levels = np.linspace(0.01, 0.99, 50)
    assert set(np.ravel(estimate(lambda a, b: np.sign(a + b)).computeQuantile(levels))) == {-1, 1}
    percent = estimate(lambda a, b: 100 * special.expit(3 * a + 2 * b))
    assert 0 < percent.computeQuantile(0.005)[0] < percent.computeQuantile(0.995)[0] < 100
    assert percent.computeExceedanceProbability(100)[0] == 0


@pytest.mark.parametrize(
    "bounds", [(0, 100), [(0, 100)], ot.Interval(0.0, 100.0), np.array([0.0, 100.0])]
)
def test_declared_bounds_hold_everywhere_and_need_no_warning(bounds):
    estimator = estimate(lambda a, b: 100 * special.expit(a + b**2 - 1), size=20, bounds=bounds)
    far = 3 * np.array(NORMALS.getSample(200))
    found = np.array([estimator.getMetaModel()(far), *estimator.computePredictionInterval(far)])
    assert 0 <= found.min() < found.max() <= 100
    assert estimator.computeExceedanceProbability(100)[0] == 0
    assert estimator.computeExceedanceConfidenceInterval(100).getVolume() == 0


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ((0, None), "Run .* outside"),
        ((1, 0), "lower < upper"),
        (3, "pair"),
        ([(0, 1)] * 2, "1 such"),
    ],
)
def test_wrong_bounds_are_refused(bounds, message):
    with pytest.raises(ValueError, match=message):
        estimate(lambda a, b: a, size=10, bounds=bounds)


def test_a_smooth_models_intervals_cover_and_beat_order_statistics():
    estimator, law = estimate(lambda a, b: np.exp(a / 2 + b / 3)), stats.lognorm(13**0.5 / 6)
    for level in (0.05, 0.5, 0.95):
        interval = estimator.computeQuantileConfidenceInterval(level)
        assert interval.contains([law.ppf(level)])
        spread = 4 * np.sqrt(level * (1 - level) / 50) / law.pdf(law.ppf(level))
        assert interval.getVolume() < spread / 5
        assert (
            estimator.computeQuantileConfidenceInterval(level, 0.5).getVolume()
            < interval.getVolume()
        )
    band, curve = (np.array(each.getData()) for each in estimator.drawCDF().getDrawables())
    np.testing.assert_allclose(law.cdf(curve[2:, 0]), curve[2:, 1], atol=0.003)
    np.testing.assert_allclose(law.cdf(band[:, 0]), band[:, 1], atol=0.02)


def test_intervals_allow_for_noise():
    rng, law = np.random.default_rng(0), stats.norm(0, 1.25**0.5)

    def model(a, _):
        return a + rng.normal(size=len(a)) / 2

    estimator, fresh = estimate(model, size=80), np.array(NORMALS.getSample(2000))
    lower, upper = np.array(estimator.computePredictionInterval(fresh, 0.9))[:, :, 0]
    assert 0.85 < np.mean((lower < (new := model(*fresh.T))) & (new < upper)) < 0.98
    assert estimator.computeQuantileConfidenceInterval(0.95).contains([law.ppf(0.95)])
    assert estimator.computePredictionInterval([0.0, 1.0])[0].getSize() == 1


def test_a_useless_fit_leaves_the_bounds_to_the_runs_and_a_larger_design_cures():
    rng = np.random.default_rng(0)
    estimator = estimate(lambda a, _: rng.normal(size=len(a)), size=20)
    assert estimator.computeExceedanceConfidenceInterval(6).getUpperBound()[0] > 0.14
    with pytest.warns(ReliabilityWarning, match="The fit is poor.*larger design"):
        estimator.computeExceedanceProbability(0.7)
    larger = estimate(lambda a, _: rng.normal(size=len(a)), size=100)
    assert_probability(larger, 0.7, stats.norm.sf(0.7), 0.1)


def test_an_interval_far_past_the_runs_allows_for_a_fit_that_levels_off():
    estimator = estimate(lambda a, b, _: a**2 + b / 2, ot.Normal(3), 100)
    assert estimator.getMetaModel()([4.9, 0, 0])[0] < 23
    assert estimator.computeExceedanceConfidenceInterval(24).contains([1e-6])


@pytest.mark.filterwarnings("ignore:The quantile")
@pytest.mark.parametrize("seed", range(3))
def test_a_fit_does_not_spill_past_a_smooth_extreme(seed):
    ot.RandomGenerator.SetSeed(seed)
    estimator = estimate(lambda a, b: 3 + np.cos(1 + a + 0.8 * b), size=40)
    assert estimator.computeQuantile(0.005)[0] > 2 - 0.003 * estimator.getStandardDeviation()[0]
    exact = 3 + np.quantile(np.cos(1 + 1.64**0.5 * special.ndtri(np.arange(1, 1e5) / 1e5)), 0.01)
    assert estimator.computeQuantileConfidenceInterval(0.01).contains([exact])


@pytest.mark.filterwarnings("ignore:The quantile")
@pytest.mark.parametrize("seed", [3, 5])
def test_a_quantile_takes_a_sign_that_no_run_has_only_if_its_interval_does(seed):
    ot.RandomGenerator.SetSeed(seed)
    creased = estimate(
        lambda a, b: abs(4 * a - 2) * (1 + abs(4 * b - 2)), ot.IndependentCopula(2), 30
    )
    estimate_, interval = (
        creased.computeQuantile(0.01)[0],
        creased.computeQuantileConfidenceInterval(0.01),
    )
    assert estimate_ >= 0
    assert interval.contains([0.0364])  # where the distribution function, t ln(3) / 4, is 0.01
    margin = estimate(lambda a, b: 3 + a + 0 * b, size=20)
    assert margin.computeQuantile(1e-4)[0] == pytest.approx(3 + special.ndtri(1e-4), abs=0.1)


def test_an_event_that_was_never_seen_gets_a_bound():
    table = skewed_table()
    estimator = estimate(lambda a, b: b, table, 20)
    with pytest.warns(ReliabilityWarning, match="is under 0.01.*too few rows"):
        assert estimator.computeExceedanceProbability(30)[0] == 0
    assert estimator.computeExceedanceConfidenceInterval(30).getUpperBound()[0] > 1 / len(table)


def test_an_input_that_no_run_varied_is_named_and_added_runs_cure_it():
    inputs = ot.JointDistribution([ot.Uniform(0.0, 1.0), ot.Bernoulli(0.005)])
    inputs.setDescription(["load", "breach"])
    for ask in (lambda e: e.getMeanConfidenceInterval(), lambda e: e.computeQuantile(0.5)):
        ot.RandomGenerator.SetSeed(0)
        estimator = estimate(lambda load, breach: load + 20 * breach, inputs, 20)
        with pytest.warns(ReliabilityWarning, match="'breach' vary in the law"):
            ask(estimator)
    added = np.column_stack([[0.1, 0.4, 0.6, 0.9], np.ones(4)])
    estimator.addRuns(added, added @ [1, 20])
    assert estimator.getMean()[0] == pytest.approx(0.6, abs=0.01)


def test_a_wild_run_is_named_and_dropping_it_cures():
    design = otqlhs.BlockQuantizationExperiment(NORMALS, 40).generateDesign()
    outputs = np.array(design.getSample()) @ [1, 2] + 11.5
    outputs[17] = -9999
    with pytest.warns(ReliabilityWarning, match=r"Run\(s\) 17 gave -9999.*dropFailedRuns") as said:
        SurrogateEstimator(design, outputs, NORMALS).getMean()
    assert len(said) == 1
    outputs[17] = np.nan
    with pytest.warns(ReliabilityWarning, match="Some runs failed"):
        cured = SurrogateEstimator(*design.dropFailedRuns(outputs), NORMALS)
    assert cured.getMean()[0] == pytest.approx(11.5, abs=0.01)


@pytest.mark.parametrize("unit", [2, 0.3])
def test_a_threshold_at_the_output_of_a_discrete_input_is_not_exceeded_there(unit):
    estimator = estimate(lambda a: unit * a, ot.Poisson(6.0), 20)
    for count in (4, 8, 9):
        assert_probability(estimator, unit * count, stats.poisson(6).sf(count), 0.002)


@pytest.mark.filterwarnings("ignore:The quantile")
def test_a_count_has_whole_quantiles():
    estimator = estimate(lambda a, b: 5 * np.floor(np.exp(2 + 0.7 * a + 0.2 * b)))
    assert not (np.array(estimator.computeQuantile(np.linspace(0.02, 0.99, 20))) % 5).any()


def test_the_law_does_not_depend_on_the_unit():
    found = []
    for unit in (2.0**-660, 1, 2.0**660):
        ot.RandomGenerator.SetSeed(0)
        estimator = estimate(lambda a, b, unit=unit: unit * (np.abs(a) + b), size=25)
        upper = estimator.computeQuantileConfidenceInterval(0.6).getUpperBound()
        found.append(np.array([*upper, *estimator.getStandardDeviation()]) / unit)
    np.testing.assert_allclose(found, [found[1]] * 3, rtol=0.02)


def test_what_no_run_could_cure_does_not_advise_more_runs():
    estimator = estimate(lambda a, b: a + b, size=15)
    with pytest.warns(ReliabilityWarning, match="nearer to 0.5"):
        estimator.computeQuantile(1)
    with pytest.warns(ReliabilityWarning, match="least that the estimator resolves"):
        estimator.computeExceedanceProbability(50)
    with pytest.raises(ValueError, match="as finite numbers"):
        estimator.computeExceedanceProbability(np.inf)
    with pytest.raises(TypeError, match="generateDesign"):
        SurrogateEstimator(otqlhs.BlockQuantizationExperiment(NORMALS, 12), [0] * 12, NORMALS)
