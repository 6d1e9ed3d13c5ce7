"""A quick version of the calibration study."""

from dataclasses import replace

import numpy as np
import pytest
from calibration import (
    LEVEL,
    detection_rates,
    level_scenarios,
    rejection_rate,
    skewed_generator,
)

DESIGNS = 300
SCENARIOS = [each for each in level_scenarios() if "balanced" not in each.design]


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda s: f"{s.design}-{s.tested}-{s.test}")
def test_an_inert_block_is_rejected_at_the_level(scenario):
    simulated = scenario.test == "gamma" and scenario.design != "QLHS"
    designs = DESIGNS // 3 if simulated else DESIGNS
    small = replace(scenario, size=min(scenario.size, 30))
    rate = rejection_rate(small, skewed_generator(600), designs, builds=3)
    margin = 3.3 * np.sqrt(LEVEL * (1 - LEVEL) / designs)
    assert rate < LEVEL + margin
    if scenario.test == "permutation":
        assert rate > LEVEL - margin


def test_equal_cells_keep_monte_carlos_power():
    table, designs = skewed_generator(600), 100
    plain, equal = (detection_rates(name, table, designs, 2) for name in ("Monte Carlo", "blocks"))
    assert plain.min() > 3 * LEVEL
    pooled = (plain + equal) / 2
    assert (equal >= plain - 3 * np.sqrt(2 * pooled * (1 - pooled) / designs)).all()
