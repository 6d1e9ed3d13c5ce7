"""The sample paths, from which every interval comes."""

import tracemalloc

import numpy as np
import openturns as ot
import pytest
from scipy import integrate, special, stats
from support import study_of

from otqlhs import ResidualScreening, SurrogateEstimator
from otqlhs._analysis.answers.predictions import extended, predictions_over
from otqlhs._analysis.answers.statistics import Answer
from otqlhs._analysis.kriging.paths import PATHS

CUBE, NORMALS = ot.IndependentCopula(4), ot.Normal(3)
POINTS = np.random.default_rng(0).random((600, 4))


def wavy(a, b, c, _):
    return np.sin(7 * a) * np.cos(5 * b) + c


def test_a_path_is_one_function_whatever_points_are_read_with_it():
    paths = study_of(wavy, CUBE, 40)._study.paths
    noise = np.zeros((1, 1, 1))
    whole = next(paths(POINTS, [0], noise))
    beside_far_points = next(paths(np.vstack([POINTS[:5], 3 * POINTS]), [0], noise))
    np.testing.assert_allclose(beside_far_points[:5], whole[:5], atol=1e-6)
    np.testing.assert_allclose(next(paths(POINTS[:5] + 1e-7, [0], noise)), whole[:5], atol=1e-4)
    assert np.median(whole.std(axis=1)) > 0.001


def test_an_unused_input_may_have_no_effect():
    interval = ResidualScreening(study_of(wavy, CUBE, 80)).getTotalOrderIndicesInterval()
    assert interval.getLowerBound()[3] == 0


def test_outputs_that_err_alike_have_paths_that_do():
    def twins(*x):
        return np.column_stack([wavy(*x), wavy(*x) + 0.05 * x[3]])

    paths = study_of(twins, CUBE, 80)._study.paths
    first, second = paths(POINTS, [0, 1], None, loadings=paths.loadings([0, 1]))
    assert np.median((second - first).std(axis=1) / first.std(axis=1)) < 0.5  # or 1.4 if apart


def test_an_exact_fit_keeps_the_error_of_its_integration_and_its_tails():
    estimator = study_of(lambda a, b, c: a + b + c, NORMALS, 30)
    for probability in (0.0105, 1e-4):
        threshold = 3**0.5 * stats.norm.isf(probability)
        interval = estimator.computeExceedanceConfidenceInterval(threshold)
        assert interval.contains([probability])
        assert 0 < interval.getVolume() < probability / 2


@pytest.mark.parametrize("level", [0.5, 0.89, 0.91, 0.999, 0.99999])
def test_any_level_is_resolved(level):
    draws = stats.t.ppf((np.arange(PATHS) + 0.5) / PATHS, 4)
    found = Answer(np.zeros(()), draws, np.zeros(1)).interval(level)
    np.testing.assert_allclose(found, stats.t.interval(level, 4), rtol=0.03)


@pytest.mark.long
def test_the_paths_of_a_series_are_never_all_kept():
    dates = np.linspace(0, 1, 100)
    estimator = study_of(lambda a, b, *_: a[:, None] * np.exp(-np.outer(b, dates)), CUBE, 20)
    estimator.getQ2()
    tracemalloc.start()
    estimator.getMeanConfidenceInterval()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(dates) * 1024 * PATHS * 8 / 2


def test_choosing_latent_values_and_logarithms_does_not_flatter_noise():
    rng, law = np.random.default_rng(0), ot.JointDistribution([ot.LogNormal()] * 4)
    found = [
        study_of(lambda a, *_: np.maximum(rng.normal(size=len(a)), 0), law, 25).getQ2()[0]
        for _ in range(8)
    ]
    assert np.mean(found) < 0


def test_a_fit_on_logarithms_can_be_read_where_an_input_is_negative():
    law = ot.JointDistribution([ot.LogNormal(0.0, 0.5)] * 2)
    estimator, outside = study_of(lambda a, b: a / b**0.7, law, 30), [[-1.0, 1.0], [1.0, 0.0]]
    assert estimator.getMetaModel()([2.0, 3.0])[0] == pytest.approx(2 / 3**0.7, rel=1e-3)
    assert np.isfinite(estimator.getMetaModel()(outside)).all()
    assert np.isfinite(estimator.computePredictionInterval(outside)).all()


def test_points_that_are_added_to_the_sets_are_those_of_longer_sets():
    study = study_of(wavy, CUBE, 40)._study
    grown = extended(predictions_over(study, [0], 64), study, [0], 256)
    whole = predictions_over(study, [0], 256)
    by_set = np.argsort(grown.sets, kind="stable")
    assert np.array_equal(grown.points[by_set], whole.points)
    assert np.array_equal(grown.weights, whole.weights)
    np.testing.assert_allclose(grown.central.fitted[:, by_set], whole.central.fitted, atol=1e-3)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::otqlhs.ReliabilityWarning")
def test_a_nearly_exact_fit_is_not_trusted_far_beyond_its_runs():
    # The density of a product of two standard normals is K0(|y|) / pi.
    exact = integrate.quad(special.k0, 11, np.inf, epsabs=0)[0] / np.pi
    studies = [study_of(lambda a, b: a * b, ot.Normal(2), 80) for _ in range(6)]
    intervals = [study.computeExceedanceConfidenceInterval(11) for study in studies]
    assert sum(interval.contains([exact]) for interval in intervals) >= 5


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.filterwarnings("ignore::otqlhs.ReliabilityWarning")
def test_paths_follow_a_warp_past_the_knee_where_the_fit_goes_straight(sign):
    points = np.linspace(-1.5, 1.5, 15)[:, None]
    estimator = SurrogateEstimator(points, np.exp(points), ot.Normal())
    level = stats.norm.cdf(4 * sign)
    assert estimator.computeQuantileConfidenceInterval(level).contains([np.exp(4 * sign)])
