"""A law given some values, against the formulas of elliptical laws and against brute force."""

import numpy as np
import openturns as ot
import pytest
from scipy import stats

import otqlhs
from otqlhs._analysis.study.conditional_law import ConditionalLaw
from otqlhs.usecases import FloodModel

CORRELATION = np.array([[1, 0.5, 0.3], [0.5, 1, -0.2], [0.3, -0.2, 1]])
FLOOD = FloodModel().distribution
MARGINALS = {
    "flood": [FLOOD.getMarginal(column) for column in (0, 2, 6)],
    "skewed": [ot.LogNormal(), ot.WeibullMin(1, 0.5), ot.Beta(2, 3, 0, 1e-4)],
    "slow": [ot.Mixture([ot.Normal(-3, 1), ot.Normal(3, 1)]), ot.Uniform(), ot.Student(3)],
}


def pool_of(law, places, values):
    conditional = ConditionalLaw(law, places, np.array(values), np.random.default_rng(0))
    if (distribution := conditional.as_distribution()) is None:
        pool = conditional.pool(2**14)
        return pool.points, pool.masses
    points = ot.LowDiscrepancyExperiment(ot.SobolSequence(), distribution, 2**12).generate()
    return np.array(points), np.ones(len(points))


@pytest.mark.parametrize("places", [[0], [1], [2], [0, 2], [2, 1]])
@pytest.mark.parametrize("score", [-4.0, -2.05, 0.3, 3.0])
@pytest.mark.parametrize("name", MARGINALS)
def test_a_gaussian_copula_is_normal_in_the_normal_scores(name, score, places):
    marginals = MARGINALS[name]
    law = ot.JointDistribution(marginals, ot.NormalCopula(ot.CorrelationMatrix(CORRELATION)))
    values = [marginals[place].computeQuantile(stats.norm.cdf(score))[0] for place in places]
    points, masses = pool_of(law, places, values)
    free = [place for place in range(3) if place not in places]
    levels = [marginals[place].computeCDF(points[:, [n]]) for n, place in enumerate(free)]
    scores = stats.norm.ppf(np.hstack(levels))
    across = CORRELATION[np.ix_(places, free)]
    slopes = np.linalg.solve(CORRELATION[np.ix_(places, places)], across)
    mean = np.average(scores, axis=0, weights=masses)
    np.testing.assert_allclose(mean, score * slopes.sum(axis=0), atol=0.01)
    covariance = CORRELATION[np.ix_(free, free)] - across.T @ slopes
    np.testing.assert_allclose(np.cov(scores.T, aweights=masses), covariance, atol=0.02)


@pytest.mark.parametrize("value", [0.0, 5.0])
@pytest.mark.parametrize("width", [2, 3])
def test_a_student_law_spreads_out_far_from_its_centre(width, value):
    shape = ot.CorrelationMatrix(CORRELATION[:width, :width])
    points, masses = pool_of(ot.Student(5, [0] * width, [1] * width, shape), [0], [value])
    exact = stats.t(6, 0.5 * value, np.sqrt(0.75 * (5 + value**2) / 6))
    for level in (0.05, 0.5, 0.9):
        share = np.average(points[:, 0] < exact.ppf(level), weights=masses)
        assert share == pytest.approx(level, abs=0.005)


def test_eight_columns_that_are_tightly_linked():
    correlation = ot.CorrelationMatrix(0.95 + 0.05 * np.eye(8))
    law = ot.JointDistribution([ot.LogNormal()] * 8, ot.NormalCopula(correlation))
    points, masses = pool_of(law, [3], [np.exp(3)])
    np.testing.assert_allclose(np.average(np.log(points), 0, masses), 0.95 * 3, atol=0.01)


def test_a_view_of_a_value_and_a_range_against_brute_force():
    ot.RandomGenerator.SetSeed(0)
    law = ot.JointDistribution(
        [ot.Uniform(0, 1)] * 3, ot.StudentCopula(4, ot.CorrelationMatrix(CORRELATION))
    )
    design = otqlhs.BlockQuantizationExperiment(law, 20).generateDesign()
    estimator = otqlhs.SurrogateEstimator(design, design.evaluate(sum))
    points = np.array(law.getSample(400_000))
    sums = points[(np.abs(points[:, 0] - 0.9) < 0.02) & (points[:, 1] < 0.5)].sum(axis=1)
    found = estimator.given({"X0": 0.9, "X1": (None, 0.5)}).getMean()[0]
    assert found == pytest.approx(sums.mean(), abs=4 * stats.sem(sums))
    with pytest.raises(ValueError, match="never gives"):
        estimator.given({"X0": 1.5})


def test_every_value_of_an_effect_in_the_flood_model_can_be_given():
    pair = FLOOD.getMarginal([0, 1])
    for place in (0, 1):
        for level in np.linspace(0.02, 0.98, 9):
            value = pair.getMarginal(place).computeQuantile(level)
            law = ConditionalLaw(pair, [place], np.array(value), np.random.default_rng(0))
            median = law.as_distribution().computeQuantile(0.5)
            found = stats.norm.ppf(pair.getMarginal(1 - place).computeCDF(median))
            assert found == pytest.approx(0.5 * stats.norm.ppf(level), abs=1e-3)
