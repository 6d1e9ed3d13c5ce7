"""A quick version of the calibration study."""

import numpy as np
import pytest
from benchmarks.levels import LEVEL, level_scenarios, skewed_generator
from benchmarks.power import detection_rates, power_cases

pytestmark = pytest.mark.filterwarnings("ignore::otqlhs.ReliabilityWarning")
DESIGNS = 180
SCENARIOS = [each for each in level_scenarios() if each.model is None]


@pytest.mark.parametrize(("name", "test"), sorted({(each.design, each.test) for each in SCENARIOS}))
def test_an_inert_block_is_rejected_at_the_level(name, test):
    sharing = [each for each in SCENARIOS if (each.design, each.test) == (name, test)]
    first, table, p_values = sharing[0], skewed_generator(600), []
    designs = DESIGNS // 3 if test == "gamma" and name != "QLHS" else DESIGNS
    # A table's inert column has a chance dependence of its own, so it is drawn again more often.
    builds = designs // 20 if first.tested == "column" else 3
    for _ in range(builds):
        experiment = first.build(table, 30 // first.replications)
        for _ in range(designs // builds):
            design = experiment.generateDesign(first.replications)
            p_values.append([each.p_values(design, table.shape[1]) for each in sharing])
    rates = np.mean(np.array(p_values) <= LEVEL, axis=0)
    assert rates.max() < LEVEL + 3.3 * np.sqrt(LEVEL * (1 - LEVEL) / designs)
    if first.limits[0]:
        assert rates.min() > 0  # an exact test gives this once in ten thousand


@pytest.mark.parametrize("model", ["Ishigami", "12 codes", "log-uniform"])
def test_residuals_find_what_hsic_misses(model):
    case = next(case for case in power_cases(None, None) if case.model == model)
    hsic, _, residuals = detection_rates(case, 10, 1)
    assert residuals.min() >= 0.7
    assert residuals.min() > hsic.min()
