"""The benchmarks' checks can fail, and their score is the interval score."""

import math

import numpy as np
import pytest
from benchmarks.models import suite_models
from benchmarks.reporting import Targets
from benchmarks.scores import judged
from benchmarks.truth import Exact


def passes(targets, method, *arguments, **options):
    getattr(targets, method)("figure", *arguments, **options)
    try:
        targets.enforce()
    except SystemExit:
        return False
    return True


@pytest.mark.parametrize(("value", "passed"), [(1.3, True), (1.4, False), (math.nan, False)])
def test_a_quick_run_is_allowed_its_sampling_error_and_no_more(value, passed):
    assert passes(Targets(quick_designs=100), "check", value, high=1) == passed
    assert passes(Targets(quick_designs=100), "check_share", 2.14 - value, low=0.9) == passed


def test_the_interval_score_is_least_at_the_right_width():
    errors = np.random.default_rng(0).normal(size=20_000)
    reply = errors + np.array([[0], [-1.96], [1.96]])
    exact = Exact(*np.zeros((2, len(errors))), np.ones(len(errors)))
    half, right, twice = (judged(reply, exact, stretch) for stretch in (0.5, 1, 2))
    assert right["score"] == pytest.approx(4.676, rel=0.02)  # 80 times the density at 1.96
    assert right["score"] < min(half["score"], twice["score"]) / 1.5
    assert (right["covers"], right["reach"]) == pytest.approx((0.95, 0.344), abs=0.01)


def test_the_laws_of_the_suite_are_its_own():
    import uqtestfuns

    for model in suite_models():
        if model.name in ("Flood", "Borehole", "RSSpeedReducerShaft"):
            marginals = getattr(uqtestfuns, model.name)().prob_input.marginals
            for law, marginal in zip(model.inputs, marginals, strict=True):
                expected = marginal.icdf(np.array([0.1, 0.9]))
                np.testing.assert_allclose(np.ravel(law.computeQuantile([0.1, 0.9])), expected)
