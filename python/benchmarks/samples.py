"""Intervals for a population from a sample of its rows, and for rows that are described in part."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import signal

import otqlhs
from benchmarks import peers
from benchmarks.models import real_models, seed_by_name
from benchmarks.reporting import Floats, Targets, parse_arguments, percent, report, run_jobs

SIZE, TABLES, QUICK_TABLES = 50, 60, 3
LEVELS = [0.1, 0.5, 0.9]


@dataclass(frozen=True)
class Population:
    """Its ``rows`` and their ``outputs``. A table takes ``count`` of them, at random or in a row.

    With no count, the table is the population itself.
    """

    name: str
    rows: Floats
    outputs: Floats
    count: int | None
    is_in_time: bool = False


def _of_formula(
    name: str, rows: Floats, formula: Callable[[Floats], Any], *rest: Any
) -> Population:
    return Population(name, rows, np.ravel(formula(rows)), *rest)


def _storms(count: int, memory: float) -> Population:
    """Describe each storm by its total and its wettest hour, and route it through a reservoir."""
    rng = np.random.default_rng(count)
    rain = rng.gamma(0.4, rng.lognormal(1, 0.5, (count, 1)), (count, 48))
    peaks = signal.lfilter([1 - memory], [1, -memory], rain).max(axis=1)
    features = np.column_stack([rain.sum(axis=1), rain.max(axis=1)])
    return Population(f"{count} storms, memory {memory}", features, peaks, None)


def populations(arguments: Any) -> list[Population]:
    """Return invented ones, and the measured soils."""
    shocks = np.random.default_rng(0).normal(size=(2**19, 3))
    found = [_storms(200, 0.75)]
    for memory, count in ((0.0, 150), (0.9, 2000), (0.99, 8760)):
        rows = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)
        name = f"{count} times, correlated at {memory}"
        found.append(_of_formula(name, rows, lambda x: x[:, 0] + np.exp(x[:, 1] / 2), count, True))
    found += [_storms(200, 0.3), _storms(2000, 0.9)]
    for model in real_models(arguments):
        if model.name in ("water content", "conductivity"):
            found.append(
                _of_formula(f"150 soils, {model.name}", model.inputs[0], model.formula, 150)
            )
    return found


def one_table(population: Population, number: int) -> list[float]:
    """Return whether the mean, the quantiles and a probability are covered, and the mean's width.

    That width is over the classical one, from the outputs of all the table's rows.
    """
    seed_by_name(population.name, number)
    rng = np.random.default_rng(number)
    truth = population.outputs
    count = population.count
    rows = np.arange(len(truth)) if count is None else rng.integers(len(truth), size=count)
    if population.is_in_time:
        rows = (rows[0] + np.arange(len(rows))) % len(truth)
    columns = {f"x{column}": values for column, values in enumerate(population.rows[rows].T)}
    labels = {} if count else {"row": rows}
    table = otqlhs.InputTable(columns | labels, labels=list(labels), isSample=bool(count))
    design = peers.recommended([table], SIZE).generateDesign()
    estimator = otqlhs.SurrogateEstimator(design, truth[rows[list(design.getRowIndices())]], table)
    mean = estimator.getMeanConfidenceInterval()
    quantiles = np.quantile(truth, LEVELS)
    intervals = map(estimator.computeQuantileConfidenceInterval, LEVELS)
    return [
        mean.contains([truth.mean()]),
        np.mean([each.contains([q]) for each, q in zip(intervals, quantiles, strict=True)]),
        estimator.computeCDFConfidenceInterval(quantiles[-1]).contains([LEVELS[-1]]),
        mean.getVolume() / (2 * 1.96 * truth[rows].std(ddof=1) / len(rows) ** 0.5),
    ]


def main() -> None:
    """Run the benchmark."""
    arguments = parse_arguments(__doc__, "build/benchmarks", "soils", "waves")
    quick = QUICK_TABLES if arguments.quick else None
    targets = Targets(quick and 2 * quick)
    cases = populations(arguments)[: quick and 2]
    rows = []
    jobs = [partial(one_table, case, number) for case in cases for number in range(quick or TABLES)]
    results = np.reshape(run_jobs(jobs, "samples"), (len(cases), -1, 4))
    for case, (*covers, widths) in zip(cases, results.transpose(0, 2, 1), strict=True):
        width = np.median(widths) if case.count and not case.is_in_time else np.nan
        if np.isfinite(width):
            targets.check(f"Width, {case.name}", width, low=0.8, high=1.4)
        shares = [percent(covered.mean()) for covered in covers]
        rows.append([case.name, *shares, f"{width:.2f}".replace("nan", "")])
    header = ["Table", "Mean covered (%)", "Quantiles", "Probability", "Width over the classical"]
    report(arguments.out / "samples.csv", header, rows)
    for what, covered in zip(
        ("mean", "quantiles", "probability"), results.mean(axis=(0, 1)), strict=False
    ):
        targets.check_share(f"Coverage, {what}", covered, 0.9, 0.99)
    targets.enforce()


if __name__ == "__main__":
    main()
