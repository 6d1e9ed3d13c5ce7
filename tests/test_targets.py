"""The benchmarks' checks can fail."""

import math

import numpy as np
import pytest
from benchmarks.reporting import Targets


def passes(targets, method, *arguments, **options):
    getattr(targets, method)("figure", *arguments, **options)
    try:
        targets.enforce()
    except SystemExit:
        return False
    return True


@pytest.mark.parametrize(("value", "passed"), [(1.4, True), (1.6, False), (math.nan, False)])
def test_a_published_miss_cannot_grow(value, passed):
    assert passes(Targets({"figure": 1.5}), "check", value, high=1) == passed
    assert passes(Targets({"figure": 0.5}), "check_share", 2 - value, low=0.9) == passed


@pytest.mark.parametrize(("value", "passed"), [(1.3, True), (1.4, False), (math.nan, False)])
def test_a_quick_run_is_allowed_its_sampling_error_and_no_more(value, passed):
    assert passes(Targets(quick_designs=100), "check", value, high=1) == passed
    assert passes(Targets(quick_designs=100), "check_share", 2.14 - value, low=0.9) == passed


@pytest.mark.parametrize(("count", "passed"), [(20, True), (16, False)])
def test_a_rate_is_judged_by_its_own_number_of_trials(count, passed):
    assert passes(Targets(), "check_rate", np.arange(25) < count, 0.9) == passed
