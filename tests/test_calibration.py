"""A quick version of the calibration study."""

from dataclasses import replace

import numpy as np
import openturns as ot
import pytest
from benchmarks.levels import LEVEL, inert_p_values, level_scenarios, skewed_generator
from benchmarks.power import detection_rates, power_cases

import otqlhs

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::otqlhs.ReliabilityWarning")]
DESIGNS = 180
SCENARIOS = [each for each in level_scenarios() if each.model is None]


@pytest.mark.parametrize(("name", "test"), sorted({(each.design, each.test) for each in SCENARIOS}))
def test_the_p_values_of_an_inert_block_are_uniform(name, test):
    """A few designs say little of the level itself, but much of the p-values as a whole."""
    sharing = [each for each in SCENARIOS if (each.design, each.test) == (name, test)]
    small = [replace(each, size=30 // each.replications, thinning=1) for each in sharing]
    designs = DESIGNS // 3 if test == "gamma" and name != "QLHS" else DESIGNS
    p_values = inert_p_values(small, skewed_generator(600), designs, builds=3).reshape(designs, -1)
    for own in p_values[:, ~np.isnan(p_values[0])].T:
        assert np.mean(own <= LEVEL) < LEVEL + 3.3 * np.sqrt(LEVEL * (1 - LEVEL) / designs)
        # Fisher's statistic, in standard errors.
        excess = (-np.log(own).mean() - 1) * np.sqrt(designs)
        assert excess < 3.3
        assert excess > -3.5 or not small[0].limits[0]


@pytest.mark.parametrize("method", ["HSIC", "residuals"])
def test_the_level_itself_on_enough_designs_to_tell_it_from_seven_percent(method):
    """Each design tests a group with very unequal weights and eleven scalars, all of them inert."""
    experiment = otqlhs.QuantizationLHSExperiment(skewed_generator(600), ot.Normal(12), 20)
    found = []
    for design in (experiment.generateDesign() for _ in range(125)):
        outputs = np.exp(np.array(design.getSample())[:, -1]) + np.ravel(ot.Normal().getSample(20))
        kind = otqlhs.WeightedHSICEstimator if method == "HSIC" else otqlhs.ResidualScreening
        screening = kind(design, outputs)
        screening.setPermutationSize(19)
        found += np.isin(range(12), list(screening.getInfluentialBlocks(LEVEL))).tolist()
    assert np.mean(found) == pytest.approx(LEVEL, abs=3.3 * np.sqrt(LEVEL * (1 - LEVEL) / 1500))


@pytest.mark.parametrize("model", ["Ishigami", "12 codes", "log-uniform"])
def test_residuals_find_what_hsic_misses(model):
    case = next(case for case in power_cases(None, None) if case.model == model)
    hsic, _, residuals = detection_rates(case, 10, 1)
    assert residuals.min() >= 0.7
    assert residuals.min() > hsic.min()
