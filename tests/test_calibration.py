"""A quick version of the calibration study."""

from dataclasses import replace

import numpy as np
import pytest
from benchmarks.levels import LEVEL, level_scenarios, rejection_rates, skewed_generator
from benchmarks.power import detection_rates, power_cases

pytestmark = pytest.mark.filterwarnings("ignore::otqlhs.ReliabilityWarning")
DESIGNS = 180
SCENARIOS = [each for each in level_scenarios() if each.model is None]


@pytest.mark.parametrize(("name", "test"), sorted({(each.design, each.test) for each in SCENARIOS}))
def test_an_inert_block_is_rejected_at_the_level(name, test):
    sharing = [each for each in SCENARIOS if (each.design, each.test) == (name, test)]
    small = [replace(each, size=30 // each.replications, thinning=1) for each in sharing]
    designs = DESIGNS // 3 if test == "gamma" and name != "QLHS" else DESIGNS
    rates = rejection_rates(small, skewed_generator(600), designs, builds=3)
    assert np.nanmax(rates) < LEVEL + 3.3 * np.sqrt(LEVEL * (1 - LEVEL) / designs)
    if small[0].limits[0]:
        assert rates.min() > 0  # an exact test gives this once in ten thousand


@pytest.mark.parametrize("model", ["Ishigami", "12 codes", "log-uniform"])
def test_residuals_find_what_hsic_misses(model):
    case = next(case for case in power_cases(None, None) if case.model == model)
    hsic, _, residuals = detection_rates(case, 10, 1)
    assert residuals.min() >= 0.7
    assert residuals.min() > hsic.min()
