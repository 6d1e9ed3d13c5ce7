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
from benchmarks.reporting import (
    Floats,
    Targets,
    geometric_mean,
    parse_arguments,
    percent,
    report,
    run_jobs,
)

SIZE = 20
BUILDS = 2
DESIGNS_PER_BUILD = 50
QUICK_DESIGNS = 20
REPLICATIONS = [2, 5]
SMOOTH = ("toy", "flood")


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
        runs = design.getSize()
        z = stats.norm.ppf(0.975)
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
    targets = Targets(QUICK_DESIGNS if arguments.quick else None)
    rows = []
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
    covered, _, _, widths = np.array(results)[:, -1].T
    families = np.array([case.family for case, _ in grid])
    targets.check_share("Coverage", covered.mean(), 0.93, 0.99)
    for kinds, most in ((SMOOTH, 1.1), (("indicator",), 1.0)):
        targets.check(
            f"Width, {kinds[0]}", geometric_mean(widths[np.isin(families, kinds)]), 0.4, most
        )
    header = ["Kind", "Output", "Cells", "R", "Covers (%)", "Warns (%)", "Either (%)", "Width"]
    report(arguments.out / "coverage.csv", header, rows)
    targets.enforce()


if __name__ == "__main__":
    main()
