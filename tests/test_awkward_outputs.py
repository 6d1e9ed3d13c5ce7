"""Outputs and runs on which a fit could give a plausible wrong number."""

import itertools
import re

import numpy as np
import openturns as ot
import pytest
from scipy import signal, special, stats
from support import study_of

import otqlhs
from otqlhs import ReliabilityWarning, ResidualScreening, SurrogateEstimator
from otqlhs._analysis.screening.residuals import indices

SQUARE = ot.IndependentCopula(2)
GRID = (np.arange(1000) + 0.5) / 1000


@pytest.mark.parametrize("unit", [1, 7.3])
def test_no_value_of_an_output_is_special(unit):
    for _ in range(4):
        estimator = study_of(lambda a, _: unit * 1.03 * a, SQUARE, 20)
        assert estimator.computeExceedanceProbability(unit)[0] == pytest.approx(0.029, abs=0.002)


def test_the_highest_count_that_was_seen_is_no_cap():
    law = ot.JointDistribution([ot.Uniform(0.0, 1.0)] * 2)
    estimator = study_of(lambda a, _: 10.0 * np.searchsorted([0.5, 0.8, 0.99], a), law, 40)
    assert estimator.getOutputSample().getMax()[0] == 20
    assert estimator.computeExceedanceConfidenceInterval(25).contains([0.01])


def test_an_overflow_that_never_happened_has_an_open_end():
    estimator = study_of(lambda a, _: 0 * a, SQUARE, 40, bounds=(0, None))
    assert not estimator.computeQuantileConfidenceInterval(0.999).getFiniteUpperBound()[0]
    lower, upper = estimator.computePredictionInterval([0.5, 0.5])
    assert (lower[0, 0], upper[0, 0]) == (0, np.inf)
    with pytest.warns(ReliabilityWarning, match="from 0 to inf. It is the same in every run"):
        estimator.computeQuantile(0.999)


def test_a_floor_is_fitted_through_what_lies_under_it():
    points = np.array(ot.Normal(3).getSample(1000))
    estimator = study_of(lambda a, b, _: np.maximum(a + b - 0.5, 0), ot.Normal(3), 60)
    exact = np.maximum(points[:, 0] + points[:, 1] - 0.5, 0)
    np.testing.assert_allclose(np.ravel(estimator.getMetaModel()(points)), exact, atol=0.005)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_a_product_of_dependent_lognormals_has_its_total_index(seed):
    ot.RandomGenerator.SetSeed(seed)
    correlation, powers = 0.6 + 0.4 * np.eye(4), np.array([1, 0, 1, 0.7])
    copula = ot.NormalCopula(ot.CorrelationMatrix(correlation))
    law = ot.JointDistribution([ot.LogNormal(0.0, 0.4)] * 4, copula)
    estimator = study_of(lambda *x: np.prod(np.transpose(x) ** powers, axis=1), law, 80)
    left = 0.16 * powers**2 / np.linalg.inv(correlation).diagonal()
    exact = np.expm1(-left) / np.expm1(-0.16 * powers @ correlation @ powers)
    screening = ResidualScreening(estimator, groups=[])
    np.testing.assert_allclose(screening.getTotalOrderIndices(), exact, atol=0.03)
    assert screening.getTotalOrderIndicesInterval(level=0.99).contains(exact)


@pytest.mark.parametrize(("memory", "is_sorted"), [(0.9, False), (0.99, False), (0, True)])
def test_a_row_of_nearly_the_same_time_is_no_donor(memory, is_sorted, monkeypatch):
    monkeypatch.setattr(
        indices, "_COUNTS", (2**9, 2**10)
    )  # the fault is a bias, which more points keep
    shocks = np.random.default_rng(0).normal(size=(8760, 10))
    table = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)
    table = table[np.argsort(table[:, 0])] if is_sorted else table
    estimator = study_of(lambda a, b, *_: 2 * a + b, table, 60)
    screening = ResidualScreening(estimator, groups=[range(2, 10)])
    interval = screening.getTotalOrderIndicesInterval()
    assert interval.getLowerBound()[0] < 0.8 < interval.getUpperBound()[0]
    assert screening.getTotalOrderIndices()[0] == pytest.approx(0.8, abs=0.15)


@pytest.mark.filterwarnings("ignore:Some runs failed")
def test_the_fit_fills_in_runs_that_were_dropped():
    def model(a, b, c):
        return 5 * a + 0.3 * np.sin(9 * b * c)

    cube, covers = ot.IndependentCopula(3), 0
    exact = np.quantile(model(*stats.qmc.Sobol(3, rng=0).random(2**18).T), 0.9)
    for seed in range(6):
        ot.RandomGenerator.SetSeed(seed)
        design = otqlhs.BlockQuantizationExperiment(cube, 50).generateDesign()
        points = np.array(design.getSample()).T
        kept = design.dropFailedRuns(np.where(points[0] > 0.8, np.nan, model(*points)))
        covers += (
            SurrogateEstimator(*kept, cube).computeQuantileConfidenceInterval(0.9).contains([exact])
        )
    assert covers >= 5


def test_the_curve_of_a_smooth_output_has_no_false_steps():
    table = np.random.default_rng(0).normal(size=(20_000, 4))

    def model(a, b, c, d):
        return a + np.sin(2 * b) / 2 + c * d / 5

    values, levels = np.array(study_of(model, table, 60).drawCDF().getDrawable(1).getData()).T
    exact = np.searchsorted(np.sort(model(*table.T)), values) / len(table)
    assert np.abs(np.diff(levels) - np.diff(exact)).max() < 0.004


@pytest.mark.filterwarnings("ignore:The probability")
def test_noise_follows_the_inputs():
    rng, deviations = np.random.default_rng(0), 0.05 + 2 * (1 - GRID) ** 2

    def model(a, b):
        return 10 * a + 2 * b + (0.05 + 2 * (1 - a) ** 2) * rng.normal(size=len(a))

    estimator = study_of(model, SQUARE, 200)
    exact = special.ndtr((10 * GRID + 2 * GRID[:, None] - 11.37) / deviations).mean()
    assert estimator.computeExceedanceConfidenceInterval(11.37).contains([exact])
    both = estimator, study_of(model, SQUARE, 200)
    found = np.mean([each.computeExceedanceProbability(11.37) for each in both])
    assert found == pytest.approx(exact, rel=0.4)
    lower, upper = np.array(estimator.computePredictionInterval([[0.05, 0.5], [0.95, 0.5]]))
    ratios = np.ravel(upper - lower) / (3.92 * deviations[[50, 950]])
    assert 0.6 < ratios.min() < ratios.max() < 3


@pytest.mark.long
def test_noise_has_the_shape_of_the_residuals():
    rng = np.random.default_rng(0)

    def model(a, b):
        return 10 * a + 2 * b + rng.lognormal(size=len(a))

    exact, covers = np.quantile(model(*rng.random((2, 10**6))), 0.99), 0
    for _ in range(8):
        estimator = study_of(model, SQUARE, 100)
        covers += estimator.computeQuantileConfidenceInterval(0.99).contains([exact])
    assert covers >= 7
    lower, upper = np.ravel(estimator.computePredictionInterval([0.5, 0.5]))
    assert upper - 7 > 2 * (7 - lower)


@pytest.mark.filterwarnings("ignore:The inputs go beyond")
def test_the_levels_of_a_grid_of_runs_are_no_codes():
    runs = np.array(list(itertools.product([0, 0.5, 1], repeat=3)))
    a, b, c = runs.T
    outputs = a + 2 * b + 4 * (c - 0.5) ** 2 + a * b
    estimator = SurrogateEstimator(runs, outputs, ot.IndependentCopula(3))
    assert estimator.getMeanConfidenceInterval().contains([25 / 12])


def test_runs_that_stop_short_of_the_inputs_say_by_how_much():
    for runs in np.random.default_rng(0).random((4, 40, 2)) * [0.85, 1]:
        with pytest.warns(ReliabilityWarning, match=r"beyond the runs \([12]\d% of"):
            SurrogateEstimator(runs, runs @ [1, 2], SQUARE).getMeanConfidenceInterval()


def test_an_event_that_lies_where_runs_fail_says_how_much_of_it_does():
    estimator = study_of(lambda a, b: a + 0.3 * b, ot.Normal(2), 30)
    points = np.array(estimator.proposeRuns(10, threshold=3.3).getSample())
    with pytest.warns(ReliabilityWarning, match="Some runs failed"):
        estimator.addRuns(points, np.where(points[:, 0] > 2.3, np.nan, points @ [1, 0.3]))
    with pytest.warns(ReliabilityWarning, match=r"(9\d|100)% of that tail lies where runs failed"):
        estimator.computeExceedanceProbability(3.3)


def test_an_index_is_printed_inside_its_interval():
    text = str(ResidualScreening(study_of(lambda a, b: 0.585 * a + b, SQUARE, 20)))
    printed = np.array(re.findall(r"([\d.]+) \[([\d.]+), ([\d.]+)\]", text), dtype=float)
    assert len(printed) == 4
    assert all(lower <= index <= upper and lower < upper for index, lower, upper in printed)
