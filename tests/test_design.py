"""A design's estimators."""

import copy

import numpy as np
import openturns as ot
import pytest
from scipy import stats
from support import FiniteLaw, skewed_generator, skewed_table

import otqlhs


@pytest.fixture
def design():
    return otqlhs.QuantizationLHSExperiment(skewed_table(), ot.Normal(), 10).generateDesign(3)


def test_estimators_are_those_of_the_discrete_law(design):
    outputs = design.getSample()
    law = FiniteLaw(outputs, design.getWeights())
    np.testing.assert_allclose(design.computeMean(outputs), law.getMean())
    np.testing.assert_allclose(design.computeStandardDeviation(outputs), law.getStandardDeviation())
    np.testing.assert_allclose(design.computeVariance(outputs), np.diag(law.getCovariance()))
    for level in (0.1234, 0.8765):
        expected = [law.getMarginal(column).computeQuantile(level)[0] for column in range(3)]
        assert list(design.computeQuantile(outputs, level)) == expected
    extremes = design.computeQuantile(outputs, [0, 1])
    np.testing.assert_array_equal(extremes, [outputs.getMin(), outputs.getMax()])


def test_a_quantile_on_a_step_takes_the_lower_value():
    design = otqlhs.BlockQuantizationExperiment(ot.Normal(), 10).generateDesign()
    assert list(design.computeQuantile(range(10), 0.8)) == [7]
    assert design.getEffectiveSampleSize() == 10


def test_replications_are_stacked(design):
    weights = np.array(design.getWeights())
    assert (len(design), design.getReplicationNumber(), design.getDimension()) == (30, 3, 3)
    np.testing.assert_allclose(weights.reshape(3, 10).sum(axis=1), 1 / 3)
    assert design.getEffectiveSampleSize() == pytest.approx(1 / (weights**2).sum())


def test_the_interval_is_students(design):
    outputs = np.array(design.getSample())[:, 1]
    means = 3 * (outputs * design.getWeights()).reshape(3, 10).sum(axis=1)
    interval = design.computeMeanConfidenceInterval(outputs, 0.9)
    expected = stats.ttest_1samp(means, 0).confidence_interval(0.9)
    assert (interval.getLowerBound()[0], interval.getUpperBound()[0]) == pytest.approx(expected)


@pytest.mark.long
def test_the_interval_covers_even_with_a_small_random_pool():
    covered = []
    for _ in range(200):
        experiment = otqlhs.RandomQuantizationExperiment(
            skewed_generator, 16, cells="equal", poolSize=200
        )
        design = experiment.generateDesign(replications=10)
        covered.append(
            design.computeMeanConfidenceInterval(design.getSample()[:, 1]).contains([0.0])
        )
    assert np.mean(covered) == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 200))


def test_one_replication_has_no_interval():
    design = otqlhs.RandomQuantizationExperiment(skewed_table(), 10).generateDesign()
    with pytest.raises(ValueError, match="replications="):
        design.computeMeanConfidenceInterval(np.arange(10))


def test_lost_rows_are_an_error(design):
    outputs = np.ones(30)
    outputs[[3, 7]] = np.nan, np.inf
    with pytest.raises(ValueError, match=r"2 row\(s\).*row\(s\) 3, 7.*lost cell"):
        design.computeMean(outputs)
    with pytest.raises(ValueError, match=r"29 rows for 30 points.*lost cell"):
        design.computeVariance(np.ones(29))
    with pytest.raises(ValueError, match="between 0 and 1"):
        design.computeQuantile(np.ones(30), 95)
    with pytest.raises(ValueError, match="between 0 and 1"):
        design.computeMeanConfidenceInterval(np.ones(30), 95)


def test_a_design_cannot_be_changed(design):
    before = copy.deepcopy(design)
    design.getSample()[0, 0] = 99.0
    design.getWeights()[0] = 99.0
    assert (design.getSample(), design.getWeights()) == (before.getSample(), before.getWeights())
    with pytest.raises(AttributeError):
        design.weights = 1
