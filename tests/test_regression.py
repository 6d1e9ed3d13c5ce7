"""The Gaussian processes, against scikit-learn and brute force, and their blend."""

import numpy as np
import pytest
from scipy import optimize
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from otqlhs._analysis.kriging.features import ShapedFeatures
from otqlhs._analysis.kriging.fit import Regression
from otqlhs._analysis.kriging.kernels import Kernel, gaussian, matern
from otqlhs._analysis.kriging.process import GaussianProcess
from otqlhs._analysis.kriging.tuning import tuned
from otqlhs._analysis.kriging.warps import KnownEnds, candidate_warps
from otqlhs._designs.inputs.columns import levels_of

RNG = np.random.default_rng(0)
FEATURES = RNG.normal(size=(25, 3))
VALUES = np.sin(FEATURES[:, 0]) + FEATURES[:, 1] + 7
NO_BOUNDS = np.array([[-np.inf], [np.inf]])
RATES = np.array([0.8, 0.3, 1.5])
PARAMETERS = np.log([*RATES, 0.1, 0.02])
PEERS = {matern: kernels.Matern(5**0.5, nu=2.5), gaussian: kernels.RBF(3**0.5)}
every_profile = pytest.mark.parametrize("correlation", PEERS)


def reference(correlation, rows, points, **options):
    """A huge constant kernel is a free mean."""
    kernel = (
        PEERS[correlation] + 0.1 * kernels.DotProduct(0.0, "fixed") + kernels.ConstantKernel(1e7)
    )
    regressor = GaussianProcessRegressor(kernel, alpha=0.02, optimizer=None)
    return regressor.fit(FEATURES[rows] * RATES, VALUES[rows]).predict(points * RATES, **options)


def process_of(correlation):
    return GaussianProcess(FEATURES, VALUES, PARAMETERS, Kernel(correlation, trend=0.1))


def tuning_of(points, values):
    is_discrete, rows = np.array(levels_of(points)) > 0, np.arange(len(points))
    runs = points, values[:, None], NO_BOUNDS
    return tuned(*runs, is_discrete, points.min(axis=0), rows, np.ones(len(rows)), 0)


def fit(points, values):
    return Regression(points, values[:, None], NO_BOUNDS, tuning_of(points, values), seed=0)


@every_profile
def test_predictions_and_their_errors_are_scikit_learns(correlation):
    process, points = process_of(correlation), 2 * FEATURES[:9]
    means, deviations = reference(correlation, slice(None), points, return_std=True)
    rows = process.cross_covariance(points)
    np.testing.assert_allclose(process.mean + rows @ process.coefficients, means, atol=1e-5)
    np.testing.assert_allclose(process.variances(points, rows), deviations**2, atol=1e-5)


@every_profile
def test_left_out_residuals_are_those_of_refits(correlation):
    refits = [reference(correlation, np.arange(25) != row, FEATURES[[row]])[0] for row in range(25)]
    np.testing.assert_allclose(
        process_of(correlation).left_out_residuals(), VALUES - refits, atol=1e-5
    )


@every_profile
@pytest.mark.parametrize("has_waves", [False, True])
def test_the_gradient_is_that_of_the_loss(correlation, has_waves):
    points = np.column_stack([FEATURES, np.arange(25) % 5, np.arange(25) % 2])
    shaped = ShapedFeatures(points, [], [3, 4])
    kernel = Kernel(correlation, 1.0, 0.1, shaped.shapes if has_waves else None)
    features = shaped(points) if has_waves else points
    runs = features, np.column_stack([VALUES, VALUES**3])
    start = kernel.start(5)
    start += np.random.default_rng(1).normal(size=len(start)) / 3
    slopes = optimize.approx_fprime(start, lambda each: GaussianProcess(*runs, each, kernel).loss)
    np.testing.assert_allclose(GaussianProcess(*runs, start, kernel).gradient(), slopes, atol=1e-3)


def test_warps_go_back_and_keep_a_slope_everywhere():
    values = np.random.default_rng(3).beta(1, 3, (50, 1)) * [1, -5, 1.2, 1] + [0, 0, -0.5, 0.05]
    far = np.linspace(-60, 60, 4001)[:, None] * np.ones(4)
    for warp in candidate_warps(values, KnownEnds(*np.outer([-np.inf, np.inf, 1], np.ones(4)))):
        warp = warp.widened(0.5)
        np.testing.assert_allclose(warp.inverse(warp(values))[0], values)
        found, slopes = warp.inverse(far)
        np.testing.assert_allclose(np.gradient(found, far[:, 0], axis=0), slopes, rtol=0.02)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_power_law_is_fitted_far_into_its_tail(sign):
    points, fresh = np.random.default_rng(1).lognormal(0, 1.5, (2, 40, 2))
    found = fit(points, sign * points[:, 0] ** 2 / points[:, 1])(fresh)[:, 0]
    np.testing.assert_allclose(found, sign * fresh[:, 0] ** 2 / fresh[:, 1], rtol=0.05)


def test_many_columns_do_not_explain_noise():
    rng = np.random.default_rng(2)
    fits = [fit(rng.random((20, 16)), rng.normal(size=20)) for _ in range(8)]
    assert np.mean([np.mean((f.values - f.left_out) ** 2) / f.values.var() for f in fits]) > 0.95


@pytest.mark.parametrize("wild", [-50.0, 0.0, 1e4])
def test_a_left_out_prediction_has_not_seen_its_run(wild):
    values = np.exp(FEATURES[:, 0]) + FEATURES[:, 1] ** 2
    changed = np.where(np.arange(25) == 7, wild, values)
    assert tuning_of(FEATURES, changed).left_out[:, 7, 0] == pytest.approx(
        tuning_of(FEATURES, values).left_out[:, 7, 0], rel=1e-4
    )


def test_a_sum_of_wavy_effects_is_found():
    def model(points):
        return np.sin(9 * points[:, 0]) + np.cos(7 * points[:, 1]) + (points[:, 2:] ** 2).sum(1)

    points, fresh = np.random.default_rng(4).random((2, 60, 5))
    assert np.std(fit(points, model(points))(fresh)[:, 0] - model(fresh)) < 0.05


@pytest.mark.parametrize(("count", "size"), [(8, 40), (30, 90)])
def test_unordered_codes_are_learnt_like_their_dummy_columns(count, size):
    rng = np.random.default_rng(count)
    effects, codes = rng.normal(size=count), np.arange(2 * size) % count
    others = rng.random((2 * size, 2))
    values = effects[codes] * (1 + others[:, 0] / 2) + others[:, 1] ** 2
    errors = []
    for coded in (codes[:, None] * 10.0, np.eye(count)[codes]):
        points = np.hstack([coded, others])
        errors.append(
            np.std(fit(points[:size], values[:size])(points[size:])[:, 0] - values[size:])
        )
    assert errors[0] < max(1.2 * errors[1], 0.02)


@pytest.mark.parametrize("seed", range(2))
def test_a_run_that_contradicts_its_folds_fit_does_not_spoil_the_rest_of_the_fold(seed):
    points = np.random.default_rng(seed).random((60, 2))
    values = np.sqrt(1 + points[:, 0]) + points[:, 1] ** 2 + np.append(0.5, np.zeros(59))
    errors = np.abs(fit(points, values).left_out[:, 0] - values)
    assert errors[0] == pytest.approx(0.5, abs=0.01)
    assert np.sum(errors < 1e-3) >= 14
