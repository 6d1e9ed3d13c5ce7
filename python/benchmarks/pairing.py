"""Balanced pairing against random pairing, from few inputs to many."""

from functools import partial
from typing import Any

import numpy as np
import openturns as ot

import otqlhs
from benchmarks.reporting import Floats, Targets, parse_arguments, report, rmse, run_jobs

SIZES = (30, 100)
DESIGNS = 50
QUICK_DESIGNS = 4
_MODELS = 50


def normal_table(columns: int, rows: int = 600) -> Floats:
    """Return normal rows whose columns are correlated at a half."""
    normals = np.random.default_rng([columns, rows]).normal(size=(rows, columns + 1))
    return normals[:, 1:] + normals[:, :1]


def over_random_pairing(inputs: Any, size: int, designs: int) -> Floats:
    """Return the ratios of the largest and typical correlations across blocks, and of an error.

    The error is that of the mean of models that add up random products across the blocks.
    """
    found = []
    for pairing in ("balanced", "random"):
        ot.RandomGenerator.SetSeed(size)
        experiment = otqlhs.BlockQuantizationExperiment(inputs, size, pairing=pairing)
        owners = np.concatenate([[block[0]] * len(block) for block in experiment.getBlocks()])
        across = np.triu(owners[:, None] != owners)
        samples = np.array([experiment.generate() for _ in range(designs)])
        correlations = np.array([np.corrcoef(sample.T)[across] for sample in samples])
        law = experiment.getDistribution()
        scaled = (samples - np.array(law.getMean())) / np.array(law.getStandardDeviation())
        products = np.array([(each.T @ each)[across] / size for each in scaled])
        slopes = np.random.default_rng(0).normal(size=(across.sum(), _MODELS))
        largest = np.abs(correlations).max(axis=1).mean()
        found.append([largest, rmse(correlations.ravel()), rmse((products @ slopes).ravel())])
    return np.asarray(np.divide(found[0], found[1]))


def main() -> None:
    """Run the benchmark."""
    arguments = parse_arguments(__doc__, "build/benchmarks")
    cases = {f"{n} uniforms": [ot.IndependentCopula(n)] for n in (70, 2, 10, 30, 64, 100, 150)}
    for widths in ([45], [150], [8, 8, 8], [30, 30]):
        name = f"5 normals beside tables of {' + '.join(map(str, widths))} columns"
        cases[name] = [*map(normal_table, widths), ot.Normal(5)]
    grid = [(name, size) for name in cases for size in SIZES][: 2 if arguments.quick else None]
    designs = QUICK_DESIGNS if arguments.quick else DESIGNS
    targets = Targets(quick_designs=designs if arguments.quick else None)
    jobs = [partial(over_random_pairing, cases[name], size, designs) for name, size in grid]
    titles = ["Largest correlation", "Typical correlation", "Error"]
    rows = []
    for (name, size), ratios in zip(grid, run_jobs(jobs, "pairing"), strict=True):
        for title, ratio in zip(titles, ratios, strict=True):
            targets.check(f"{title}, {name}, N = {size}", ratio, high=1)
        rows.append([name, size, *(f"{ratio:.2f}" for ratio in ratios)])
    report(arguments.out / "pairing.csv", ["Inputs", "N", *titles], rows)
    targets.enforce()


if __name__ == "__main__":
    main()
