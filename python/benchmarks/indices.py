"""Sobol' indices and Shapley effects of the columns of a group, against the truth."""

import time
from functools import partial
from typing import Any

import numpy as np
import openturns as ot

import otqlhs
from benchmarks import peers, rivals
from benchmarks.groups import Clayton, Clusters, linear_truth, sampled_truth
from benchmarks.reporting import Floats, Targets, parse_arguments, percent, report, run_jobs

SIZE = 100
DESIGNS = 5
TRUE_POINTS = 2**20


def _judged(found: Any, intervals: list[Any], exact: Floats, slack: float) -> list[float]:
    """Return the worst error, the coverage of the shares that matter, and the widest interval."""
    lower, upper = np.swapaxes(list(map(rivals.ends, intervals)), 0, 1)
    covers = ((lower - slack <= exact) & (exact <= upper + slack))[exact > 0.01]
    return [np.abs(np.array(found) - exact).max(), covers.mean(), (upper - lower).max()]


def normal_figures(width: int, link: float, rows: int | None, designs: int, size: int) -> Floats:
    """Return figures[design, figure] for the columns of a linear model, on a law or on tables."""
    places = np.arange(width)
    correlation = link ** np.abs(places[:, None] - places) ** 0.5
    slopes = (places % 4) * (-1.0) ** (places // 5)
    law = ot.Normal([0.0] * width, ot.CorrelationMatrix(correlation))
    inputs = (law.getSample(rows) if rows else law for _ in range(designs))
    exact = linear_truth(correlation, slopes)
    return np.array([_of_columns(each, lambda x: x @ slopes, size, exact, 0) for each in inputs])


def curved_figures(group: Any, rows: int | None, designs: int, size: int, count: int) -> Floats:
    """Do the same for a model with a product, on a generator or on tables that it drew."""
    exact = sampled_truth(group, _with_product, count)
    inputs = (group(rows) if rows else group for _ in range(designs))
    return np.array([_of_columns(i, _with_product, size, exact, 2 / count**0.5) for i in inputs])


def _with_product(points: Floats) -> Floats:
    return points[:, 0] - points[:, 1] + points[:, 0] * points[:, -1] / 2


def _of_columns(inputs: Any, formula: Any, size: int, exact: Floats, slack: float) -> list[float]:
    """Judge the indices of one design, then its Shapley effects, and time those."""
    design = peers.recommended(inputs, size).generateDesign()
    screening = otqlhs.ResidualScreening(design, formula(np.array(design.getSample())), [])
    indices = [screening.getFirstOrderIndices(), screening.getTotalOrderIndices()]
    intervals = [screening.getFirstOrderIndicesInterval(), screening.getTotalOrderIndicesInterval()]
    start = time.process_time()
    effects = screening.getShapleyEffects()
    interval = screening.getShapleyEffectsInterval()
    seconds = time.process_time() - start
    of_effects = _judged([effects], [interval], exact[2:], slack)
    return [*_judged(indices, intervals, exact[:2], slack), *of_effects, seconds]


def _column_cases(count: int) -> dict[str, Any]:
    curved = partial(curved_figures, count=count)
    return {
        "3 normals at 0.9": partial(normal_figures, 3, 0.9, None),
        "6 normals at 0.5, as 5000 rows": partial(normal_figures, 6, 0.5, 5000),
        "10 normals at 0.7": partial(normal_figures, 10, 0.7, None),
        "13 normals at 0.8": partial(normal_figures, 13, 0.8, None),
        "Clayton, 5 columns": partial(curved, Clayton(5, 2.5), None),
        "Clayton, 3 columns, as 500 rows": partial(curved, Clayton(3, 1.5), 500),
        "Clusters, 3 columns": partial(curved, Clusters(3, 100), None),
        "Clusters, 5 columns, as 1000 rows": partial(curved, Clusters(5, 101), 1000),
        "Clusters, 7 columns": partial(curved, Clusters(7, 102), None),
    }


def main() -> None:
    """Run the benchmark."""
    arguments = parse_arguments(__doc__, "build/benchmarks")
    designs, count, step = (1, 2**16, 5) if arguments.quick else (DESIGNS, TRUE_POINTS, 1)
    groups = list(_column_cases(count).items())[::step]
    jobs = [partial(figures, designs=designs, size=SIZE) for _, figures in groups]
    figures = np.mean(run_jobs(jobs, "indices"), axis=1)
    rows = []
    for (name, _), own in zip(groups, figures, strict=True):
        cells = [
            [f"{error:.3f}", percent(covers), f"{width:.3f}"]
            for error, covers, width in own[:6].reshape(2, 3)
        ]
        rows.append([name, *cells[0], *cells[1], f"{own[6]:.1f}"])
    titles = ["worst error", "covers (%)", "widest interval"]
    header = [f"{kind}, {title}" for kind in ("Sobol'", "Shapley") for title in titles]
    report(arguments.out / "column_indices.csv", ["Group", *header, "Shapley, time (s)"], rows)
    targets = Targets(10 if arguments.quick else None)
    for kind, (error, covers, width) in zip(
        ("Sobol'", "Shapley"), figures.mean(axis=0)[:6].reshape(2, 3), strict=True
    ):
        targets.check(f"{kind}, worst error", error, high=0.03)
        targets.check_share(f"{kind}, coverage", covers, 0.9)
        targets.check(
            f"{kind}, worst error over half of the widest interval", 2 * error / width, 0.15, 0.7
        )
    targets.enforce()


if __name__ == "__main__":
    main()
