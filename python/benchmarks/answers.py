"""Every number of SurrogateEstimator against the truth, on every kind of output."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import otqlhs
from benchmarks import peers
from benchmarks.models import Model, all_models
from benchmarks.reporting import Targets, parse_arguments, percent, report, rmse, run_jobs

SIZE, DESIGNS, TRUE_POINTS = 80, 50, 2**23
LEVELS = np.array([0.01, 0.05, 0.5, 0.95, 0.99])
CENTRAL = slice(1, 4)
PROBABILITIES = np.array([0.5, 0.1, 0.01, 0.001])
# A probability under 0.5 % takes seconds, so it is asked of one design in this many.
RARE_THINNING = 2
NUMBERS = ["mean", "deviation", *(f"{level:.0%} quantile" for level in LEVELS)]
NUMBERS += [*(f"probability {each:g}" for each in PROBABILITIES), "prediction"]
PUBLISHED_MISSES = (
    "Width, cosine, Voronoi",
    "Width, water content, Voronoi",
    "Impossible values, filter strip, equal",
    "Impossible values, filter strip, Voronoi",
    "Impossible values, water content, equal",
    "Central quantiles, VFSMOD, equal",
)
_EXACT = 1e6  # a ratio over this has a 0 under it


class Truth:
    """What a model's law gives: on a whole table, or on millions of random points."""

    def __init__(self, model: Model, count: int) -> None:
        parts = [model(model.sample(count // 16))]
        parts += [
            model(model.sample(count // 16)) for _ in range(15 * (len(parts[0]) == count // 16))
        ]
        values = np.sort(np.concatenate(parts))
        self.mean, self.deviation = values.mean(), values.std()
        # Random points stop a hair short of an end that the output reaches.
        self.range = values[[0, -1]] + 1e-5 * self.deviation * np.array([-1, 1])
        self.quantiles = np.quantile(values, LEVELS, method="inverted_cdf")
        self.thresholds = np.quantile(values, 1 - PROBABILITIES, method="inverted_cdf")
        self.probabilities = (values[:, None] > self.thresholds).mean(axis=0)
        # An interval need not be finer than the truth is known.
        self.slack = 2 * stats.sem(values) * (len(parts) > 1)
        self.fresh = model.sample(500)[:500]


def _asked(ask: Callable[..., Any], *arguments: Any) -> tuple[Any, bool]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", otqlhs.ReliabilityWarning)
        return ask(*arguments), bool(caught)


def _judged(asks: tuple[Any, Any], exact: float, slack: float, *arguments: Any) -> list[float]:
    """Return the estimate, whether its interval covers, whether either warns, and the width."""
    (found, doubts), (interval, warns) = (_asked(ask, *arguments) for ask in asks)
    lower, upper = interval.getLowerBound()[0], interval.getUpperBound()[0]
    return [found[0], lower - slack <= exact <= upper + slack, warns or doubts, upper - lower]


def one_design(model: Model, experiment: Any, truth: Truth, asks_rare: bool) -> list[list[float]]:
    """Return a row for each number: that of ``_judged``, then the runs' own estimate and width."""
    design = experiment.generateDesign()
    values = model(design.getSample())
    fit, weights = (
        otqlhs.SurrogateEstimator(design, values, experiment),
        np.array(design.getWeights()),
    )
    mean = _judged((fit.getMean, fit.getMeanConfidenceInterval), truth.mean, truth.slack)
    rows = [[*mean, design.computeMean(values)[0], np.nan]]
    own = design.computeStandardDeviation(values)[0]
    rows.append([fit.getStandardDeviation()[0], np.nan, np.nan, np.nan, own, np.nan])
    padded = np.array([-np.inf, *np.sort(values), np.inf])
    for level, exact in zip(LEVELS, truth.quantiles, strict=True):
        asks: Any = fit.computeQuantile, fit.computeQuantileConfidenceInterval
        ranks = stats.binom.interval(0.95, len(values), level) + np.array([0, 1])
        own, width = design.computeQuantile(values, level)[0], np.ptp(padded[ranks.astype(int)])
        rows.append([*_judged(asks, exact, 0, level), own, width])
    for threshold, exact in zip(truth.thresholds, truth.probabilities, strict=True):
        asks = fit.computeExceedanceProbability, fit.computeExceedanceConfidenceInterval
        judged = (
            _judged(asks, exact, 1e-9, threshold) if asks_rare or exact > 0.005 else [np.nan] * 4
        )
        rows.append([*judged, weights @ (values > threshold), np.nan])
    (lower, upper), warns = _asked(fit.computePredictionInterval, truth.fresh)
    new = model(truth.fresh)[:, None]
    return [
        *rows,
        [np.nan, np.mean((lower <= new) & (new <= np.array(upper))), warns, *[np.nan] * 3],
    ]


def measure(model: Model, designs: int, size: int, count: int) -> dict[str, dict[str, Any]]:
    """Return the figures of each number, by kind of cell."""
    truth, experiments = Truth(model, count), {"equal": peers.recommended(model.inputs, size)}
    if len(model.inputs) == 1 and truth.fresh.shape[1] <= peers.MOST_INPUTS_IN_ONE_GROUP:
        experiments["Voronoi"] = peers.one_group(model.inputs[0], size)
    elif "codes" not in model.name:
        build = partial(otqlhs.BlockQuantizationExperiment, cells="voronoi", pairing="balanced")
        experiments["Voronoi"] = build(model.inputs, size)
    exact = np.array([truth.mean, truth.deviation, *truth.quantiles, *truth.probabilities, np.nan])
    figures = {}
    for cells, experiment in experiments.items():
        if cells == "Voronoi" and experiment.hasUniformWeights():
            continue
        rows = [one_design(model, experiment, truth, not n % RARE_THINNING) for n in range(designs)]
        found, covers, warns, widths, own, own_widths = np.transpose(rows, (2, 0, 1))
        quantiles = found[:, 2 : 2 + len(LEVELS)]
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # of figures that some numbers lack
            errors = np.sqrt(np.nanmean((found - exact) ** 2, axis=0))
            allowance = 0.01 * np.ptp(truth.quantiles[CENTRAL]) * (np.arange(len(exact)) // 2 > 0)
            figures[cells] = {
                "ratio": errors / np.maximum(rmse(own - exact), 1e-12 * truth.deviation),
                "excess": errors / (rmse(own - exact) + allowance / 1.5),
                "covers": np.nanmean(covers, axis=0),
                "warns": np.nanmean(warns, axis=0),
                "either": np.nanmean(np.maximum(covers, warns), axis=0),
                "width": np.median(widths, axis=0) / np.median(own_widths, axis=0),
                "need": np.median(widths[:, 0]) / (2 * 1.96 * errors[0]),
                "is_resolved": errors[0] > truth.slack,
                "impossible": np.mean((quantiles < truth.range[0]) | (quantiles > truth.range[1])),
            }
    return figures


def _check(model: Model, cells: str, found: dict[str, Any], targets: Targets) -> None:
    what = f"{model.name}, {cells}"
    targets.check(f"Impossible values, {what}", found["impossible"], high=0)
    targets.check(f"Central quantiles, {what}", found["excess"][2:][CENTRAL].max(), high=1.5)
    targets.check(f"Mean, {what}", found["ratio"][0], high=1.25)
    if model.kind == "smooth":
        targets.check(f"Width, {what}", found["width"][2:][CENTRAL].max(), high=0.5)
    for number, either in zip(NUMBERS, found["either"], strict=True):
        if number != "deviation":
            targets.check(f"Coverage, {what}, {number}", either, 0.9)


def _short(figure: float) -> str:
    return f"{figure:.2g}".replace("nan", "") if not figure > _EXACT else "runs exact"


def _rows(model: Model, cells: str, found: dict[str, Any]) -> list[list[str]]:
    described = [model.name + " (held out)" * model.is_held_out, model.kind, cells]
    # A ratio of 0 mostly means that order statistics give no bound.
    widths = np.where(found["width"] > 0, found["width"], np.nan)
    widths[0] = found["need"] if found["is_resolved"] else np.nan
    shares = np.transpose([found[key] for key in ("covers", "warns", "either")])
    return [
        [*described, number, _short(ratio), _short(width), *map(percent, own)]
        for number, ratio, width, own in zip(NUMBERS, found["ratio"], widths, shares, strict=True)
    ]


def _summary(cases: list[dict[str, Any]]) -> list[list[str]]:
    """Sum each number up over the cases. An error of 0, ours or the runs', gives no ratio."""
    ratios, covers, warns, either = (
        np.array([found[key] for found in cases]) for key in ("ratio", "covers", "warns", "either")
    )
    ratios[(ratios == 0) | (ratios > _EXACT)] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of figures that some numbers lack
        errors = np.nanquantile(ratios, [0.5, 1], axis=0).T
    shares = np.transpose([covers.mean(0), covers.min(0), warns.mean(0), either.min(0)])
    return [
        [number, *map(_short, error), *map(percent, share)]
        for number, error, share in zip(NUMBERS, errors, shares, strict=True)
    ]


def main() -> None:
    """Run the benchmark."""
    arguments = parse_arguments(__doc__, "build/benchmarks", "soils", "waves", "vfsmod", "ports")
    models = list(all_models(arguments).values())[:: 13 if arguments.quick else 1]
    effort = (1, 20, 2**12) if arguments.quick else (DESIGNS, SIZE, TRUE_POINTS)
    results = run_jobs([partial(measure, model, *effort) for model in models], "answers")
    targets, rows = Targets(PUBLISHED_MISSES), []
    for model, result in zip(models, results, strict=True):
        for cells, found in result.items():
            _check(model, cells, found, targets)
            rows += _rows(model, cells, found)
    header = ["Model", "Kind", "Cells", "Number", "Error over the runs'", "Width"]
    report(arguments.out / "answers.csv", [*header, "Covers (%)", "Warns (%)", "Either (%)"], rows)
    cases = [found for result in results for found in result.values()]
    header = ["Number", "Error over the runs', median", "Worst", "Covers (%), on average", "Worst"]
    header += ["Warns (%), on average", "Covers or warns (%), worst"]
    report(arguments.out / "answers_summary.csv", header, _summary(cases))
    central = np.ravel([found["ratio"][2:][CENTRAL] for found in cases])
    targets.check("Central quantiles, median", float(np.median(central[central > 0])), high=0.6)
    need = np.median([found["need"] for found in cases if found["is_resolved"]] or [np.nan])
    print(f"In the median of {len(cases)} cases, the mean's interval is {need:.2g} times too wide")
    targets.enforce(arguments.quick)


if __name__ == "__main__":
    main()
