"""How often the 95 % interval across replications holds the true value, and how wide it is."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import otqlhs
from benchmarks import peers
from benchmarks.integrands import Integrand, awkward_integrands, paper_integrands, table_integrands
from benchmarks.reporting import Floats, Targets, parse_arguments, percent, report, run_jobs

SIZE, BUILDS, DESIGNS_PER_BUILD, QUICK_DESIGNS = 20, 5, 100, 40
REPLICATIONS = [2, 5]
SMOOTH, FEW_VALUED = ("toy", "flood"), ("indicator", "step")
# Voronoi cells put most of these soils in one heavy cell, which the threshold crosses.
CEILINGS = {
    "Width, conductivity past its 90% level, Voronoi": 1.2,
}


def experiment_of(case: Integrand, cells: str) -> Any:
    """Return the paper's design, or one with equal cells and balanced draws."""
    if cells == "equal":
        return otqlhs.BlockQuantizationExperiment(case.inputs, SIZE)
    if case.family in SMOOTH:
        return peers.paper_design(case.inputs, case.groups, SIZE)
    return otqlhs.RandomQuantizationExperiment(case.inputs, SIZE)


def judge(compute: Callable[[], Any], exact: float) -> tuple[bool, bool, float]:
    """Return whether an interval covers, whether it warns, and its width."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", otqlhs.ReliabilityWarning)
        interval = compute()
    return interval.contains([exact]), bool(caught), interval.getVolume()


def peer_width(case: Integrand, design: otqlhs.Design, outputs: Floats) -> float:
    """Return the width of Wilson's interval for Monte Carlo, or of Student's on the design."""
    if case.family == "indicator":
        runs, z = design.getSize(), stats.norm.ppf(0.975)
        spread = case.exact * (1 - case.exact) / runs + (z / runs / 2) ** 2
        return float(2 * z * spread**0.5 / (1 + z**2 / runs))
    count = design.getReplicationNumber()
    means = count * (outputs[:, 0] * design.getWeights()).reshape(count, -1).sum(axis=1)
    return float(2 * stats.t.ppf(0.975, count - 1) * stats.sem(means))


def coverage(case: Integrand, cells: str, builds: int, designs: int) -> Floats:
    """Return, by replications: the shares covered, warned and either, and the relative width."""
    found = []
    for experiment in (experiment_of(case, cells) for _ in range(builds)):
        for design in map(experiment.generateDesign, REPLICATIONS * designs):
            outputs = np.array(case.model(design.getSample()))
            method = design.computeMeanConfidenceInterval
            if case.family == "indicator":
                method = design.computeProbabilityConfidenceInterval
            covers, warns, width = judge(partial(method, outputs), case.exact)
            found.append([covers, warns, covers or warns, width, peer_width(case, design, outputs)])
    table = np.reshape(found, (-1, len(REPLICATIONS), 5))
    ours, theirs = np.median(table[..., 3:], axis=0).T
    return np.column_stack(
        [table[..., :3].mean(axis=0), ours / np.maximum(theirs, 1e-3 * ours + 1e-300)]
    )


def main() -> None:
    """Run the study."""
    arguments = parse_arguments(__doc__, "build/benchmarks", "soils", "waves")
    targets, rows = Targets(CEILINGS, QUICK_DESIGNS if arguments.quick else None), []
    effort = (1, QUICK_DESIGNS) if arguments.quick else (BUILDS, DESIGNS_PER_BUILD)
    tables = table_integrands(arguments.soils, arguments.waves)
    cases = [*paper_integrands(), *tables, *awkward_integrands(tables)]
    grid = [(case, cells) for case in cases for cells in ("equal", "Voronoi")]
    grid = grid[:: 7 if arguments.quick else 1]
    results = run_jobs([partial(coverage, *each, *effort) for each in grid], "coverage")
    for (case, cells), result in zip(grid, results, strict=True):
        for count, (covered, warned, either, width) in zip(REPLICATIONS, result, strict=True):
            shares = map(percent, (covered, warned, either))
            rows.append([case.family, case.name, cells, count, *shares, f"{width:.2f}"])
        (covered, warned, either, width), what = result[-1], f"{case.name}, {cells}"
        if case.family in FEW_VALUED:
            targets.check_share(f"Coverage, {what}", covered, 0.92)
        targets.check_share(f"Coverage or a warning, {what}", either, 0.9)
        targets.check_share(f"Coverage, warned or not, {what}", covered, 0.9)
        if case.family in (*SMOOTH, "indicator"):
            targets.check(f"Width, {what}", width, high=1.1 if case.family in SMOOTH else 1.0)
        if case.family in SMOOTH:
            targets.check_share(f"Warnings, {what}", warned, high=0.01)
    header = ["Kind", "Output", "Cells", "R", "Covers (%)", "Warns (%)", "Either (%)", "Width"]
    report(arguments.out / "coverage.csv", header, rows)
    targets.enforce()


if __name__ == "__main__":
    main()
