"""The error of the fit on new points against other regressions, and the cost of a series."""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import openturns as ot
from openturns import experimental

import otqlhs
from benchmarks import baseline, peers
from benchmarks.models import SERIES, Model, all_models, coded
from benchmarks.reporting import (
    Floats,
    Targets,
    parse_arguments,
    percent,
    process_megabytes,
    report,
    rmse,
    run_jobs,
)

SIZE, DESIGNS, TEST_POINTS = 64, 12, 4000
MOST_RATIOS = {"Ishigami": 0.4, "cosine": 0.5, "g-function": 0.65}
# A fit that is exact would otherwise decide the geometric mean alone.
LEAST_COUNTED_RATIO = 0.1
QUICK_DESIGNS, BASELINE = 3, "0.2.0"
CEILINGS = {"Codes, (30, 64)": 0.12}


def openturns_fits(model: Model, points: Floats, values: Floats, fresh: Floats) -> list[Floats]:
    """Predict by OpenTURNS's Gaussian process, and by its sparse chaos."""
    runs, new = ((each - points.mean(axis=0)) / points.std(axis=0) for each in (points, fresh))
    outputs, law = (values[:, None] - values.mean()) / values.std(), model.inputs[0]
    (fitter := peers.gaussian_process_fitter(runs, outputs)).run()
    home = ot if hasattr(ot, "GaussianProcessRegression") else experimental
    (regression := home.GaussianProcessRegression(fitter.getResult())).run()
    found = [regression.getResult().getMetaModel()(new)]
    if len(model.inputs) > 1 or isinstance(law, np.ndarray):  # a chaos needs one law
        law, points, fresh = ot.Normal(points.shape[1]), runs, new
    found.append(peers.sparse_chaos(law, points, outputs).getMetaModel()(fresh))
    return [values.mean() + values.std() * np.ravel(each) for each in found]


def fit_errors(model: Model, designs: int, with_peers: bool) -> Floats:
    """Return errors[design, fit], over the output's deviation: ours, then OpenTURNS's two."""
    ot.Log.Show(ot.Log.NONE)
    experiment, fresh = peers.recommended(model.inputs, SIZE), model.sample(TEST_POINTS)
    exact, errors = np.ravel(model.formula(fresh)), []
    for design in (experiment.generateDesign() for _ in range(designs)):
        values = model(points := np.array(design.getSample()))
        ours = otqlhs.SurrogateEstimator(design, values, experiment).getMetaModel()(fresh)
        others = openturns_fits(model, points, values, fresh) if with_peers else []
        errors.append(rmse(np.subtract([np.ravel(ours), *others], exact), axis=1))
    return np.asarray(np.array(errors) / exact.std())


def code_errors(count: int, size: int, designs: int) -> Floats:
    """Return the RMSE over the deviation: with a column of codes, then with its dummies."""
    model, errors = coded(count), []
    fresh = model.sample(TEST_POINTS)
    for _ in range(designs):
        for table in (model.inputs[0], np.eye(count)):
            design = peers.recommended([table, model.inputs[1]], size).generateDesign()
            points = np.column_stack([design.getRowIndices(0), design.getSample()[:, -2:]])
            fit = otqlhs.SurrogateEstimator(design, model(points), [table, model.inputs[1]])
            found = fit.getMetaModel()(np.hstack([table[fresh[:, 0].astype(int)], fresh[:, 1:]]))
            errors.append(rmse(np.ravel(found) - model(fresh)))
    return np.asarray(rmse(np.reshape(errors, (-1, 2))) / model(fresh).std())


def series_figures(curve: Callable[[Floats], Floats], designs: int, size: int) -> list[float]:
    """Set some dates of a series against their own fits: cost, errors, widths and coverage."""
    law = ot.JointDistribution([ot.Uniform(0, 1)] * 4, ot.NormalCopula(_LINK))
    experiment, dates = peers.recommended(law, size), np.arange(10, 400, 32)
    levels = peers.scrambled_sobol(law)(2**18).generateWithWeights()[0]
    exact = np.mean([curve(part).mean(0) for part in np.split(np.array(levels), 64)], axis=0)[dates]
    found, seconds = [], []
    for design in (experiment.generateDesign() for _ in range(designs)):
        outputs = curve(np.array(design.getSample()))
        for values, kept in ((outputs, dates), (outputs[:, dates], slice(None))):
            start = time.process_time()
            estimator = otqlhs.SurrogateEstimator(design, values, experiment)
            interval = estimator.getMeanConfidenceInterval()
            seconds.append(time.process_time() - start)
            ends = [estimator.getMean(), interval.getLowerBound(), interval.getUpperBound()]
            found.append(np.array(ends)[:, kept])
    means, lower, upper = np.reshape(found, (designs, 2, 3, -1)).transpose(2, 0, 1, 3)
    ratios = [np.divide(*rmse(means - exact)), np.divide(*np.median(upper - lower, axis=0))]
    covered = ((lower <= exact) & (exact <= upper)).mean(axis=(0, 2))
    cost = np.divide(*np.reshape(seconds, (-1, 2)).sum(axis=0)) * len(dates)
    summaries = [each(ratio) for ratio in ratios for each in (np.median, np.max)]
    return [process_megabytes(), cost, *summaries, *covered]


_LINK = ot.CorrelationMatrix(np.eye(4) + np.diag([0.6, 0, 0], 1) + np.diag([0.6, 0, 0], -1))


def record_fits(arguments: argparse.Namespace) -> None:
    """Store the error of each fit, as a baseline."""
    models = list(all_models(arguments).values())
    results = run_jobs([partial(fit_errors, model, DESIGNS, False) for model in models], "fits")
    rows = [
        {"model": model.name, **dict(enumerate(errors[:, 0]))}
        for model, errors in zip(models, results, strict=True)
    ]
    baseline.record("fit", rows)


def report_fits(arguments: argparse.Namespace, targets: Targets, designs: int) -> None:
    """Write a row per model."""
    models = list(all_models(arguments).values())[: 4 if arguments.quick else None]
    results = run_jobs([partial(fit_errors, model, designs, True) for model in models], "fits")
    released, rows, ratios = baseline.stored("fit", BASELINE, ["model"]), [], []
    for model, errors in zip(models, results, strict=True):
        ours, *others = rmse(errors)
        others.insert(0, rmse(released.loc[model.name].to_numpy()[:designs]))
        ratios.append(max(ours / others[0], LEAST_COUNTED_RATIO))
        targets.check(f"Fit, {model.name}", ratios[-1], high=MOST_RATIOS.get(model.name, 1.15))
        named = model.name + " (held out)" * model.is_held_out
        rows.append([named, model.kind, f"{ours:.2g}", *(f"{ours / each:.2g}" for each in others)])
    targets.check("Fit, geometric mean", mean := float(np.exp(np.log(ratios).mean())), high=0.8)
    header = ["Model", "Kind", "RMSE over deviation", "Over version 0.2"]
    header += ["Over OpenTURNS's process", "Over its chaos"]
    rows.append(["geometric mean", "", "", f"{mean:.2g}", "", ""])
    report(arguments.out / "metamodel.csv", header, rows)


def main() -> None:
    """Run the benchmark."""
    files = "soils", "waves", "vfsmod", "ports"
    arguments = parse_arguments(__doc__, "build/benchmarks", *files, has_baseline=True)
    if arguments.record:
        record_fits(arguments)
        return
    designs = QUICK_DESIGNS if arguments.quick else DESIGNS
    targets = Targets(CEILINGS, designs if arguments.quick else None)
    report_fits(arguments, targets, designs)
    grid = [(8, 64), (20, 90), (30, 64), (30, 200)][: 1 if arguments.quick else None]
    errors = run_jobs([partial(code_errors, count, runs, designs) for count, runs in grid], "codes")
    for case, (ours, dummies) in zip(grid, errors, strict=True):
        targets.check(f"Codes, {case}", ours, high=max(1.15 * dummies, 0.01))
    rows = [[*case, *own] for case, own in zip(grid, errors, strict=True)]
    report(arguments.out / "codes.csv", ["Codes", "N", "As one column", "As dummy columns"], rows)
    curves, rows = list(SERIES)[: 1 if arguments.quick else None], []
    jobs = [partial(series_figures, SERIES[name], -(-designs // 3), SIZE) for name in curves]
    for name, (memory, *ratios, shared, own) in zip(curves, run_jobs(jobs, "series"), strict=True):
        targets.check(f"Memory of a series, {name}", memory, high=1000)
        targets.check(f"Cost of a series, {name}", ratios[0], high=30)
        targets.check(f"Median error and width, {name}", max(ratios[1], ratios[3]), high=1.25)
        targets.check_share(f"Coverage, {name}", shared, 0.9)
        texts = [f"{memory:.0f}", *(f"{each:.2g}" for each in ratios)]
        rows.append([name, *texts, percent(shared), percent(own)])
    header = [
        "Series",
        "Process (MB)",
        "Time over one date",
        "RMSE, median",
        "RMSE, worst",
        "Width, median",
    ]
    header += ["Width, worst", "Covers (%)", "Own fits cover (%)"]
    report(arguments.out / "series.csv", header, rows)
    targets.enforce()


if __name__ == "__main__":
    main()
