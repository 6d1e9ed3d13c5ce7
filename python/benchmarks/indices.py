"""Sobol' indices, their intervals and Shapley effects, against the truth."""

import time
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import openturns as ot

import otqlhs
from benchmarks import integrands, peers
from benchmarks.groups import Clayton, Clusters, linear_truth, sampled_truth
from benchmarks.models import Model, all_models
from benchmarks.reporting import Floats, Targets, parse_arguments, percent, report, run_jobs

SIZE, DESIGNS, TRUE_POINTS = 100, 10, 2**20
FULL_EFFORT = DESIGNS, SIZE, TRUE_POINTS
MOST_ERRORS = {"flood": 0.03, "wing weight": 0.03, "long-tailed input": 0.05}
GOOD_Q2 = 0.99
QUICK_DESIGNS = 2
CEILINGS = {
    "Coverage, long-tailed input, inputs: no": 0.6,
    "Coverage, lognormal, inputs: no": 0.8,
    "Width, piston, inputs: yes": 0.07,
    "Width, cosine, inputs: yes": 0.09,
    "Width, dead zone, inputs: yes": 0.145,
    "Width, plateau, inputs: yes": 0.145,
    "Width, hyperbola, inputs: yes": 0.19,
    "Width, soft hinge, inputs: yes": 0.3,
    "Width, lognormal, inputs: yes": 0.77,
    "Width, dyke, inputs: yes": 1.0,  # no interval is wider, so only its median can fail
    "Width, 6 normals at 0.5, as 5000 rows": 0.085,
    "Width, Clayton, 3 columns, as 500 rows": 0.21,
    "Width, Clusters, 5 columns, as 1000 rows": 0.16,
    "Shapley effects, Clayton, 3 columns, as 500 rows": 0.05,
    "Shapley effects, Clusters, 5 columns, as 1000 rows": 0.04,
}
_LOGNORMAL = ot.JointDistribution([ot.LogNormal(0.0, 1.5), ot.Normal()])
_SLOPE = 2**0.5 / _LOGNORMAL.getStandardDeviation()[0]
LONG_TAILED = Model(
    "long-tailed input", "long tail", [_LOGNORMAL], integrands.function(2, f"{_SLOPE} * x0 + x1")
)
# Their fits level off in a tail where the truth goes on rising.
STEEP_TAILS = [
    Model(name, "rough", [law], integrands.function(3, formula))
    for name, law, formula in [
        ("hyperbola", ot.Normal(3), "sin(x0 + x1) + sqrt(1 + x2^2)"),
        (
            "soft hinge",
            ot.JointDistribution([ot.Gumbel()] * 3),
            "log(1 + exp(2 * x0 - 3)) + cos(x1)",
        ),
    ]
]


def true_indices(model: Model, blocks: list[list[int]], count: int) -> Floats:
    """Return the first-order and total indices. The noise counts in the variance alone."""
    if model.name == LONG_TAILED.name:  # which no sample can tell
        return np.tile([2 / 3, 1 / 3], (2, 1))
    first, second = model.sample(count), model.sample(count)
    base, other, found = np.ravel(model.formula(first)), np.ravel(model.formula(second)), []
    for block in blocks:
        mixed = np.where(np.isin(np.arange(first.shape[1]), block), second, first)
        change = np.ravel(model.formula(mixed)) - base
        found.append([np.mean(change * (other - other.mean())), np.mean(change**2) / 2])
    return np.asarray(np.transpose(found) / (np.var([base, other]) + model.noise**2))


def _judged(screening: Any, exact: Floats, slack: float) -> list[float]:
    """Return the worst error, the coverage of the blocks that matter, the widest interval, Q²."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", otqlhs.ReliabilityWarning)
        intervals = (
            screening.getFirstOrderIndicesInterval(),
            screening.getTotalOrderIndicesInterval(),
        )
    lower, upper = np.array([[i.getLowerBound(), i.getUpperBound()] for i in intervals]).swapaxes(
        0, 1
    )
    found = np.array([screening.getFirstOrderIndices(), screening.getTotalOrderIndices()])
    covers = ((lower - slack <= exact) & (exact <= upper + slack))[:, exact[1] > 0.01]
    error, widest = np.abs(found - exact).max(), (upper - lower).max()
    return [error, covers.mean(), bool(caught), widest, screening.getQ2()[0]]


def block_figures(model: Model, designs: int, size: int, count: int) -> Floats:
    """Return figures[with the inputs or without, design, figure]."""
    experiment = peers.recommended(model.inputs, size)
    exact, found = true_indices(model, list(map(list, experiment.getBlocks())), count), []
    for design in (experiment.generateDesign() for _ in range(designs)):
        values = model(design.getSample())
        pair = [
            otqlhs.ResidualScreening(design, values, inputs=each) for each in (experiment, None)
        ]
        pair[1]._study = replace(pair[0]._study, inputs=None)  # one fit serves both
        found.append([_judged(screening, exact, 2 / count**0.5) for screening in pair])
    return np.swapaxes(found, 0, 1)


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
    """Judge the indices of one design, then add Shapley's worst error, coverage and seconds."""
    design = peers.recommended(inputs, size).generateDesign()
    screening = otqlhs.ResidualScreening(design, formula(np.array(design.getSample())), [], inputs)
    judged, start = _judged(screening, exact[:2], slack), time.process_time()
    error = np.abs(np.array(screening.getShapleyEffects()) - exact[2]).max()
    interval = screening.getShapleyEffectsInterval()
    lower, upper = np.array([interval.getLowerBound(), interval.getUpperBound()])
    covers = np.mean((lower - slack <= exact[2]) & (exact[2] <= upper + slack))
    return [*judged, error, covers, time.process_time() - start]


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


def _row(
    what: str, figures: Floats, targets: Targets, *, has_inputs: bool, is_smooth: bool = True
) -> list[str]:
    errors, covers, warns, widths, q2 = figures.T[:5]
    targets.check_share(f"Coverage, {what}", covers.mean(), 0.9)
    # A smooth model that no design fits well has no such width, and so fails.
    widest = max(widths[q2 > GOOD_Q2], default=np.nan)
    if has_inputs and (is_smooth or np.isfinite(widest)):
        targets.check(f"Width, {what}", widest, high=0.05)
        targets.check(f"Median width, {what}", float(np.median(widths)), high=0.47)
    shown = [np.median(q2), errors.mean(), errors.max(), np.median(widths), widest]
    texts = [f"{each:.3f}".replace("nan", "") for each in shown]
    return [*texts, percent(covers.mean()), percent(warns.mean())]


def main() -> None:
    """Run the benchmark."""
    arguments = parse_arguments(__doc__, "build/benchmarks")
    targets = Targets(CEILINGS, QUICK_DESIGNS if arguments.quick else None)
    designs, size, count = (QUICK_DESIGNS, SIZE, 2**16) if arguments.quick else FULL_EFFORT
    models = [LONG_TAILED, *all_models(arguments).values(), *STEEP_TAILS]
    models = models[: 2 if arguments.quick else None]
    models = [model for model in models if len(peers.recommended(model.inputs, 10).getBlocks()) > 1]
    results = run_jobs([partial(block_figures, m, designs, size, count) for m in models], "indices")
    header = [
        "Q²",
        "Worst index, mean error",
        "Largest",
        "Widest interval, median",
        "Largest at a Q² over 0.99",
        "Covers (%)",
        "Warns (%)",
    ]
    rows = []
    for model, both in zip(models, results, strict=True):
        most = MOST_ERRORS.get(model.name, np.inf)
        targets.check(f"Worst index, {model.name}", both[0, :, 0].max(), high=most)
        for figures, given in zip(both, ("yes", "no"), strict=True):
            what, is_smooth = f"{model.name}, inputs: {given}", model.kind == "smooth"
            row = _row(what, figures, targets, has_inputs=given == "yes", is_smooth=is_smooth)
            rows.append([model.name + " (held out)" * model.is_held_out, given, *row])
    report(arguments.out / "screening_indices.csv", ["Model", "Inputs given", *header], rows)
    groups, rows = list(_column_cases(count).items())[:: 5 if arguments.quick else 1], []
    jobs = [partial(figures, designs=-(-designs // 2), size=size) for _, figures in groups]
    for (what, _), figures in zip(groups, run_jobs(jobs, "columns"), strict=True):
        targets.check(f"Shapley effects, {what}", figures[:, 5].max(), high=0.03)
        targets.check_share(f"Coverage of Shapley effects, {what}", figures[:, 6].mean(), 0.9)
        shapley = [f"{figures[:, 5].max():.3f}", percent(figures[:, 6].mean())]
        shapley.append(f"{np.median(figures[:, 7]):.1f}")
        rows.append([what, *_row(what, figures, targets, has_inputs=True), *shapley])
    header = ["Group", *header, "Shapley, largest error", "It covers (%)", "Its time (s)"]
    report(arguments.out / "column_indices.csv", header, rows)
    targets.enforce()


if __name__ == "__main__":
    main()
