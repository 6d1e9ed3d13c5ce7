"""The Gaussian process, against scikit-learn and brute force."""

import numpy as np
import pytest
from scipy import optimize
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from otqlhs._regression.fit import Regression
from otqlhs._regression.process import Process, matern

RNG = np.random.default_rng(0)
FEATURES = RNG.normal(size=(25, 3))
VALUES = np.sin(FEATURES[:, 0]) + FEATURES[:, 1] + 7
PARAMETERS = np.log([0.8, 0.3, 1.5, 0.02])


def reference(rows, points, **options):
    """A huge constant kernel is a free mean."""
    kernel = kernels.Matern(5**0.5 / np.exp(PARAMETERS[:3]), nu=2.5) + kernels.ConstantKernel(1e7)
    regressor = GaussianProcessRegressor(kernel, alpha=0.02, optimizer=None)
    return regressor.fit(FEATURES[rows], VALUES[rows]).predict(points, **options)


def test_predictions_are_scikit_learns():
    process, points = Process(FEATURES, VALUES, PARAMETERS), FEATURES[:9] + 0.4
    sums = matern(points * process.rates, process.sites)[0] @ process.coefficients
    expected = reference(slice(None), points)
    np.testing.assert_allclose(process.mean_weights @ VALUES + sums, expected, atol=1e-5)


def test_deviations_are_scikit_learns():
    process, points = Process(FEATURES, VALUES, PARAMETERS), 2 * FEATURES[:9]
    found = process.deviations(matern(points * process.rates, process.sites)[0])
    expected = reference(slice(None), points, return_std=True)[1]
    np.testing.assert_allclose(found / process.variance**0.5, expected, atol=1e-4)


def test_left_out_residuals_are_those_of_refits():
    refits = [reference(np.arange(25) != row, FEATURES[[row]])[0] for row in range(25)]
    residuals = Process(FEATURES, VALUES, PARAMETERS).left_out_residuals()
    np.testing.assert_allclose(residuals, VALUES - refits, atol=1e-5)


def test_the_gradient_is_that_of_the_loss():
    slopes = optimize.approx_fprime(PARAMETERS, lambda each: Process(FEATURES, VALUES, each).loss)
    np.testing.assert_allclose(Process(FEATURES, VALUES, PARAMETERS).gradient(), slopes, atol=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_power_law_is_fitted_far_into_its_tail(sign):
    rng = np.random.default_rng(1)
    points, fresh = rng.lognormal(0, 1.5, (2, 40, 2))
    fit = Regression(points, sign * points[:, 0] ** 2 / points[:, 1], rng)
    np.testing.assert_allclose(fit(fresh), sign * fresh[:, 0] ** 2 / fresh[:, 1], rtol=0.05)


def test_many_columns_do_not_explain_noise():
    rng = np.random.default_rng(2)
    fits = [Regression(rng.random((20, 16)), rng.normal(size=20), rng) for _ in range(20)]
    assert np.mean([fit.q2(np.ones(20)) for fit in fits]) < 0.05
