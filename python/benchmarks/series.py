"""What a series of 400 dates costs, and loses, by sharing its fits."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import openturns as ot
from scipy import stats

import otqlhs
from benchmarks import peers
from benchmarks.reporting import (
    Floats,
    Targets,
    geometric_mean,
    parse_arguments,
    percent,
    process_megabytes,
    report,
    rmse,
    run_jobs,
)

SIZE, DESIGNS = 64, 4
_DATES = np.linspace(0, 1, 400)
_LINK = ot.CorrelationMatrix(np.eye(4) + np.diag([0.6, 0, 0], 1) + np.diag([0.6, 0, 0], -1))


def _decay(points: Floats) -> Any:
    start, rate, _, _ = points.T[:, :, None]
    return (1 + 4 * start) * np.exp(-(1 + rate) * 8 * _DATES)


def _hydrograph(points: Floats) -> Any:
    """Rain through a cascade of reservoirs, after a delay during which the flow is 0."""
    rain, lag, shape, delay = points.T[:, :, None]
    times = np.maximum(_DATES - 0.05 * delay, 0)
    return np.exp(rain) * stats.gamma.pdf(times, 2.5 + 2 * shape, scale=0.03 + 0.04 * lag)


def _ringing(points: Floats) -> Any:
    size, damping, frequency, offset = points.T[:, :, None]
    waves = np.cos((20 + 4 * frequency) * _DATES)
    return (1 + size) * np.exp(-(2 + 2 * damping) * _DATES) * waves + offset * _DATES / 10


# Curves of 400 dates, from four inputs in [0, 1].
SERIES = {"decay": _decay, "hydrograph": _hydrograph, "ringing": _ringing}


def series_figures(curve: Callable[[Floats], Floats], designs: int, size: int) -> list[float]:
    """Set some dates of a series against their own fits: cost, errors, widths and coverage."""
    law = ot.JointDistribution([ot.Uniform(0, 1)] * 4, ot.NormalCopula(_LINK))
    experiment = peers.recommended(law, size)
    dates = np.arange(10, 400, 32)
    levels = peers.scrambled_sobol(law)(2**18).generateWithWeights()[0]
    exact = np.mean([curve(part).mean(0) for part in np.split(np.array(levels), 64)], axis=0)[dates]
    found = []
    seconds = []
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


def main() -> None:
    """Run the benchmark."""
    arguments = parse_arguments(__doc__, "build/benchmarks")
    designs, curves = (1, list(SERIES)[:1]) if arguments.quick else (DESIGNS, list(SERIES))
    jobs = [partial(series_figures, SERIES[name], designs, SIZE) for name in curves]
    figures = np.array(run_jobs(jobs, "series"))
    rows = []
    for name, (memory, *ratios, shared, own) in zip(curves, figures, strict=True):
        texts = [f"{memory:.0f}", *(f"{each:.2g}" for each in ratios)]
        rows.append([name, *texts, percent(shared), percent(own)])
    header = ["Series", "Process (MB)", "Time over one date", "RMSE, median", "RMSE, worst"]
    header += ["Width, median", "Width, worst", "Covers (%)", "Own fits cover (%)"]
    report(arguments.out / "series.csv", header, rows)
    memory, cost, error, _, width, _, covers, _ = figures.T
    targets = Targets(10 if arguments.quick else None)
    targets.check("Memory", memory.max(), high=1000)
    targets.check("Time over one date", geometric_mean(cost), high=30)
    targets.check("Error over own fits", geometric_mean(error), 0.5, 1.25)
    targets.check("Width over own fits", geometric_mean(width), 0.5, 1.25)
    targets.check_share("Coverage", covers.mean(), 0.9)
    targets.enforce()


if __name__ == "__main__":
    main()
