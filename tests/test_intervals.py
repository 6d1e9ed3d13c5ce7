"""Intervals that stay honest on events, steps and long tails."""

import warnings

import numpy as np
import openturns as ot
import pytest
from scipy import stats

import otqlhs
from otqlhs import ReliabilityWarning

DESIGNS = 150


def outcomes(cells, formula, exact, method="computeMeanConfidenceInterval"):
    """Return whether each interval covers, whether it warns, and its width."""
    experiment = otqlhs.RandomQuantizationExperiment(ot.Normal(), 20, cells=cells, poolSize=4096)
    found = []
    for design in (experiment.generateDesign(5) for _ in range(DESIGNS)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            interval = getattr(design, method)(formula(np.array(design.getSample())))
        found.append([interval.contains([exact]), bool(caught), interval.getVolume()])
    return np.transpose(found)


def assert_covers(covered, target):
    assert np.mean(covered) > target - 3 * np.sqrt(target * (1 - target) / DESIGNS)


@pytest.mark.parametrize("cells", ["equal", "voronoi"])
@pytest.mark.parametrize("probability", [0.01, 0.1587, 0.49, 0.97])
def test_an_event_is_covered_more_tightly_than_by_monte_carlo(cells, probability):
    threshold = stats.norm.isf(probability)
    method = "computeProbabilityConfidenceInterval"
    covered, warned, widths = outcomes(cells, lambda x: x > threshold, probability, method)
    assert_covers(covered, 0.95)
    wilson = stats.binomtest(round(100 * probability), 100).proportion_ci(method="wilson")
    assert 0 < widths.min() <= np.median(widths) <= wilson.high - wilson.low
    assert not warned.any()


@pytest.mark.parametrize("cells", ["equal", "voronoi"])
@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        (lambda x: 3.0 - 7 * (x > 1), 3 - 7 * stats.norm.sf(1)),
        (np.floor, -0.5),
        (lambda x: (x > 1) + x / 100, stats.norm.sf(1)),
    ],
)
def test_steps_are_covered(cells, formula, exact):
    covered, _, widths = outcomes(cells, formula, exact)
    assert_covers(covered, 0.95)
    assert widths.min() > 0


@pytest.mark.parametrize("cells", ["equal", "voronoi"])
@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        (lambda x: np.exp(1.5 * x), np.exp(9 / 8)),
        (lambda x: -np.exp(x), -np.exp(1 / 2)),
        (
            lambda x: np.maximum(x - 1.5, 0) ** 2,
            stats.norm.expect(lambda x: (x - 1.5) ** 2, lb=1.5),
        ),
    ],
)
def test_long_tails_are_covered_or_warn(cells, formula, exact):
    covered, warned, _ = outcomes(cells, formula, exact)
    assert_covers(np.maximum(covered, warned), 0.9)


def test_an_event_that_never_happened_has_wilsons_upper_bound():
    design = otqlhs.BlockQuantizationExperiment(ot.Normal(2), 20).generateDesign(5)
    interval = design.computeProbabilityConfidenceInterval([[False, True]] * 100, 0.9)
    bound = stats.binomtest(0, 100).proportion_ci(0.9, "wilson").high
    np.testing.assert_allclose(interval.getLowerBound(), [0, 1 - bound])
    np.testing.assert_allclose(interval.getUpperBound(), [bound, 1])
    assert design.computeMeanConfidenceInterval([[0.0, 1.0]] * 100, 0.9) == interval
    with pytest.warns(ReliabilityWarning, match="the same in every run"):
        design.computeMeanConfidenceInterval(np.full(100, 2.0))
    with pytest.raises(ValueError, match="0 or 1"):
        design.computeProbabilityConfidenceInterval(design.getSample())


def test_one_design_bounds_a_probability_as_monte_carlo_would():
    design = otqlhs.BlockQuantizationExperiment(ot.Uniform(0.0, 1.0), 50).generateDesign()
    interval = design.computeProbabilityConfidenceInterval(np.array(design.getSample()) < 0.3)
    wilson = stats.binomtest(15, 50).proportion_ci(method="wilson")
    assert interval.contains([0.3])
    assert interval.getVolume() == pytest.approx(wilson.high - wilson.low, rel=0.05)


@pytest.mark.parametrize("level", [0.001, 0.999])
def test_a_quantile_beyond_the_runs_warns(level):
    design = otqlhs.BlockQuantizationExperiment(ot.LogNormal(), 20).generateDesign()
    design.computeQuantile(design.getSample(), [0.04, 0.96])
    with pytest.warns(ReliabilityWarning, match="0.025 to 0.975"):
        design.computeQuantile(design.getSample(), level)
