"""The same questions, put to our estimator and to its peers, on the same runs.

A reply has, for each kind of answer, a row of estimates, then rows of lower and upper bounds. A
method that has no interval gives NaN for those.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot
from openturns import experimental
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import otqlhs
from benchmarks import peers
from benchmarks.models import Model
from benchmarks.reporting import Floats
from benchmarks.truth import LEVELS, Truth

Reply = dict[str, Floats]
Predict = Callable[[Floats], Floats]
TAILS = np.array([0.025, 0.975])
_FIT_POINTS = 2**14
_PATH_POINTS = 2**9
_PATHS = 400


def ends(interval: Any) -> list[Floats]:
    """Return the bounds of an ``ot.Interval``, with infinity for an open end."""
    lower = np.where(interval.getFiniteLowerBound(), interval.getLowerBound(), -np.inf)
    return [lower, np.where(interval.getFiniteUpperBound(), interval.getUpperBound(), np.inf)]


def ours(model: Model, design: Any, outputs: Floats, truth: Truth) -> Reply:
    """Ask ``SurrogateEstimator``, and ``ResidualScreening`` for the indices."""
    fit = otqlhs.SurrogateEstimator(design, outputs)
    points = truth.new_points
    quantiles = [
        [fit.computeQuantile(level), *ends(fit.computeQuantileConfidenceInterval(level))]
        for level in LEVELS
    ]
    probabilities = [
        [fit.computeExceedanceProbability(t), *ends(fit.computeExceedanceConfidenceInterval(t))]
        for t in truth.thresholds
    ]
    reply = {
        "mean": np.array([fit.getMean(), *ends(fit.getMeanConfidenceInterval())]),
        "quantile": np.hstack(quantiles),
        "probability": np.hstack(probabilities),
        "prediction": np.array(
            [fit.getMetaModel()(points), *fit.computePredictionInterval(points)]
        )[..., 0],
    }
    if "index" in truth.exact:
        screening = otqlhs.ResidualScreening(fit, groups=model.columns)
        first = [screening.getFirstOrderIndices(), *ends(screening.getFirstOrderIndicesInterval())]
        total = [screening.getTotalOrderIndices(), *ends(screening.getTotalOrderIndicesInterval())]
        reply["index"] = np.hstack([first, total])
    return reply


def runs_alone(_model: Model, _design: Any, outputs: Floats, truth: Truth) -> Reply:
    """Take the runs for a random sample: Student's interval, order statistics, Clopper-Pearson."""
    count = len(outputs)
    mean = outputs.mean()
    padded = np.array([-np.inf, *np.sort(outputs), np.inf])
    ranks = stats.binom.ppf(TAILS[:, None], count, LEVELS).astype(int) + np.array([[0], [1]])
    met = np.sum(outputs[:, None] > truth.thresholds, axis=0)
    exact = [stats.binomtest(each, count).proportion_ci() for each in met]
    of_a_run = np.array([mean, *np.quantile(outputs, TAILS)])
    return {
        "mean": np.array([mean, *stats.t.ppf(TAILS, count - 1, mean, stats.sem(outputs))])[:, None],
        "quantile": np.vstack([np.quantile(outputs, LEVELS), padded[ranks]]),
        "probability": np.vstack([met / count, np.transpose(exact)]),
        "prediction": np.repeat(of_a_run[:, None], len(truth.new_points), axis=1),
    }


def scikit_learn(model: Model, design: Any, outputs: Floats, truth: Truth) -> Reply:
    """Fit its Gaussian process, with an anisotropic Matérn 5/2 kernel and a nugget."""
    runs, scaled = _scaled(design)
    kernel = kernels.ConstantKernel() * kernels.Matern(np.ones(runs.shape[1]), nu=2.5)
    kernel += kernels.WhiteKernel(1e-4, (1e-10, 10))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of parameters that reach their bounds
        process = GaussianProcessRegressor(kernel, normalize_y=True).fit(runs, outputs)
    return _of_process(
        model,
        truth,
        lambda points: process.predict(scaled(points)),
        lambda points: process.predict(scaled(points), return_cov=True)[1],
    )


def openturns_kriging(model: Model, design: Any, outputs: Floats, truth: Truth) -> Reply:
    """Fit ``GaussianProcessRegression``, with that kernel."""
    runs, scaled = _scaled(design)
    mean = outputs.mean()
    unit = outputs.std() or 1.0
    home = ot if hasattr(ot, "GaussianProcessRegression") else experimental
    fitter = peers.gaussian_process_fitter(runs, (outputs[:, None] - mean) / unit)
    fitter.run()
    regression = home.GaussianProcessRegression(fitter.getResult())
    regression.run()
    function = regression.getResult().getMetaModel()
    posterior = home.GaussianProcessConditionalCovariance(regression.getResult())
    return _of_process(
        model,
        truth,
        lambda points: mean + unit * np.ravel(function(scaled(points))),
        lambda points: (
            unit**2 * np.array(posterior.getConditionalCovariance(ot.Sample(scaled(points))))
        ),
    )


def openturns_chaos(model: Model, design: Any, outputs: Floats, truth: Truth) -> Reply:
    """Fit its sparse polynomial chaos, which has no interval."""
    runs, scaled = _scaled(design)
    law = ot.Normal(runs.shape[1])
    if all(not isinstance(each, np.ndarray) and each.getDimension() == 1 for each in model.inputs):
        law = ot.JointDistribution(model.inputs)
        runs = np.array(design.getSample())
        scaled = np.asarray
    function = peers.sparse_chaos(law, runs, outputs[:, None]).getMetaModel()
    estimates = _estimates(model, truth, lambda points: np.ravel(function(scaled(points))))
    return {
        kind: np.vstack([values, np.full((2, len(values)), np.nan)])
        for kind, values in estimates.items()
    }


def _scaled(design: Any) -> tuple[Floats, Predict]:
    runs = np.array(design.getSample())
    centre = runs.mean(axis=0)
    unit = np.where(np.ptp(runs, axis=0) > 0, runs.std(axis=0), 1)
    return (runs - centre) / unit, lambda points: (points - centre) / unit


def _numbers(values: Floats, truth: Truth) -> Reply:
    """Return those of values[point, ...], along a first axis."""
    return {
        "mean": values.mean(axis=0)[None],
        "quantile": np.quantile(values, LEVELS, axis=0),
        "probability": np.array([np.mean(values > each, axis=0) for each in truth.thresholds]),
    }


def _estimates(model: Model, truth: Truth, predict: Predict) -> Reply:
    estimates = _numbers(predict(model.even_points(_FIT_POINTS)), truth)
    return estimates | {"prediction": predict(truth.new_points)}


def _of_process(model: Model, truth: Truth, predict: Predict, covariance: Predict) -> Reply:
    """Take the intervals from sample paths of the posterior, as Marrel and others (2009) do."""
    rng = np.random.default_rng(0)
    points = rng.permutation(model.even_points(_PATH_POINTS))[:_PATH_POINTS]
    variances, axes = np.linalg.eigh(covariance(points))
    errors = axes * np.sqrt(variances.clip(0)) @ rng.standard_normal((len(points), _PATHS))
    fitted = predict(points)[:, None]
    of_paths = _numbers(fitted + errors, truth)
    of_fit = _numbers(fitted, truth)
    shifts = {kind: np.quantile(of_paths[kind] - of_fit[kind], TAILS, axis=1) for kind in of_fit}
    deviations = np.sqrt(covariance(truth.new_points).diagonal().clip(0))
    shifts["prediction"] = np.outer(stats.norm.ppf(TAILS), deviations)
    estimates = _estimates(model, truth, predict)
    return {kind: np.vstack([values, values + shifts[kind]]) for kind, values in estimates.items()}


METHODS = {
    "otqlhs": ours,
    "runs alone": runs_alone,
    "scikit-learn": scikit_learn,
    "OpenTURNS kriging": openturns_kriging,
    "OpenTURNS chaos": openturns_chaos,
}
