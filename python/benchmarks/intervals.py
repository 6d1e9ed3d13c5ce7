"""How often the 95 % interval for the mean holds the true value."""

import openturns as ot
import peers
from integrands import paper_integrands
from reporting import parse_arguments, report, run_jobs

SIZE, BUILDS, DESIGNS_PER_BUILD = 20, 5, 100
REPLICATIONS = [2, 5, 10]


def coverage(job):
    """Return the share of intervals that cover, for each number of replications."""
    seed, case, method, builds, designs = job
    ot.RandomGenerator.SetSeed(seed)
    covered = dict.fromkeys(REPLICATIONS, 0)
    for _ in range(builds):
        if method == peers.RULE:
            experiment = peers.by_the_rule(case.inputs, case.inputs.getDimension(), SIZE)
        else:
            experiment = peers.paper_design(case.inputs, case.groups, SIZE)
        for count in REPLICATIONS * designs:
            design = experiment.generateDesign(count)
            interval = design.computeMeanConfidenceInterval(case.model(design.getSample()))
            covered[count] += interval.contains([case.exact])
    return [f"{100 * count / (builds * designs):.1f}" for count in covered.values()]


def main():
    """Run the study."""
    arguments = parse_arguments(__doc__, "build/benchmarks")
    effort = (1, 2) if arguments.quick else (BUILDS, DESIGNS_PER_BUILD)
    grid = [(case, method) for case in paper_integrands() for method in ("paper", peers.RULE)]
    shares = run_jobs(coverage, [(i, *each, *effort) for i, each in enumerate(grid)], "coverage")
    rows = [[case.name, method, *row] for (case, method), row in zip(grid, shares, strict=True)]
    header = ["Integral", "Design", *(f"R = {count} (%)" for count in REPLICATIONS)]
    report(arguments.out / "coverage.csv", header, rows)


if __name__ == "__main__":
    main()
