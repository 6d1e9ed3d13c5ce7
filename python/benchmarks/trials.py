"""Asking SurrogateEstimator for every number, on designs that each release meets alike."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import otqlhs
from benchmarks import peers
from benchmarks.baseline import seed_by_name
from benchmarks.models import Model
from benchmarks.reporting import Floats
from benchmarks.truth import LEVELS, PROBABILITIES, Truth

# A probability under 0.5 % takes seconds, so it is asked of one design in this many.
RARE_THINNING = 4
# A design, its outputs, and their estimator.
Fitted = tuple[Any, Floats, Any]


class Trials(NamedTuple):
    """Arrays by design, then by number. The last is by design alone.

    ``plain`` is the estimate from the weighted runs, and ``plain_width`` is from order statistics.
    """

    estimate: Floats
    lower: Floats
    upper: Floats
    warns: Floats
    plain: Floats
    plain_width: Floats
    prediction_covers: Floats


def experiments_of(model: Model, size: int) -> dict[str, Any]:
    """Return the recommended design, and one with Voronoi cells where they differ."""
    seed_by_name(model.name, size)
    equal = peers.recommended(model.inputs, size)
    width = sum(map(len, equal.getBlocks()))
    if "codes" in model.name:
        return {"equal": equal}
    if len(model.inputs) == 1 and width <= peers.MOST_INPUTS_IN_ONE_GROUP:
        voronoi = peers.one_group(model.inputs[0], size)
    else:
        build = partial(otqlhs.BlockQuantizationExperiment, cells="voronoi", pairing="balanced")
        voronoi = build(model.inputs, size)
    return {"equal": equal} | ({} if voronoi.hasUniformWeights() else {"Voronoi": voronoi})


def fits_of(model: Model, experiment: Any, designs: int) -> Iterator[Fitted]:
    """Fit the first designs of an experiment."""
    for number in range(designs):
        seed_by_name(model.name, experiment.getSize(), number)
        design = experiment.generateDesign()
        values = model(design.getSample())
        yield design, values, otqlhs.SurrogateEstimator(design, values, experiment)


def trials_of(model: Model, truth: Truth, fits: Iterable[Fitted], aimed: int = 0) -> Trials:
    """Question each fit, after adding to it some runs that are ``aimed`` at the 99 % quantile."""
    rows = [_one_design(model, truth, each, number, aimed) for number, each in enumerate(fits)]
    return Trials(*map(np.array, zip(*rows, strict=True)))


def _one_design(
    model: Model, truth: Truth, fitted: Fitted, number: int, aimed: int
) -> tuple[Any, ...]:
    design, values, fit = fitted
    seed_by_name(model.name, "new runs", number)
    new = model(truth.fresh)[:, None]
    if aimed:
        batch = fit.proposeRuns(aimed, probability=0.99)
        fit.addRuns(batch, model(batch.getSample()))
    mean = _answer(fit.getMean, fit.getMeanConfidenceInterval)
    deviations = fit.getStandardDeviation()[0], design.computeStandardDeviation(values)[0]
    rows = [
        [*mean, design.computeMean(values)[0], np.nan],
        [deviations[0], np.nan, np.nan, np.nan, deviations[1], np.nan],
    ]
    padded = np.array([-np.inf, *np.sort(values), np.inf])
    for level in LEVELS:
        found = _answer(fit.computeQuantile, fit.computeQuantileConfidenceInterval, level)
        ranks = stats.binom.interval(0.95, len(values), level) + np.array([0, 1])
        plain = design.computeQuantile(values, level)[0]
        rows.append([*found, plain, np.ptp(padded[ranks.astype(int)])])
    asks = fit.computeExceedanceProbability, fit.computeExceedanceConfidenceInterval
    for threshold, probability in zip(truth.thresholds, PROBABILITIES, strict=True):
        is_skipped = probability < 0.005 and number % RARE_THINNING
        found = [np.nan] * 4 if is_skipped else _answer(*asks, threshold)
        plain = np.array(design.getWeights()) @ (values > threshold)
        rows.append([*found, plain, np.nan])
    lower, upper = map(np.array, fit.computePredictionInterval(truth.fresh))
    return *np.transpose(rows), np.mean((lower <= new) & (new <= upper))


def _answer(ask: Callable[..., Any], ask_interval: Callable[..., Any], *given: Any) -> list[float]:
    """Return the estimate, the ends of its interval, and whether either warns."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", otqlhs.ReliabilityWarning)
        estimate, interval = ask(*given), ask_interval(*given)
    return [estimate[0], interval.getLowerBound()[0], interval.getUpperBound()[0], bool(caught)]
