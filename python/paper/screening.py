"""The protocol of the paper's Table 2, on a simple filter strip.

The strip stands in for BUVARD_MES, and is not for sizing real strips.
"""

import numpy as np
import openturns as ot
from benchmarks import peers
from benchmarks.reporting import parse_arguments, report, run_jobs
from paper_soils import soil_table

import otqlhs
from otqlhs.usecases import FilterStrip

METHODS = ["Monte Carlo", "LHSD", "QLHS", "blocks"]
SOIL_GROUP = [range(5)]
LEVEL = 0.05
BUILDS = 5


def make_drawer(method, table, strip, size):
    """Return a function that draws a design, or a plain sample for the peers."""
    if method == "QLHS":
        return otqlhs.QuantizationLHSExperiment(table, strip.independent, size).generateDesign
    if method == "blocks":
        return otqlhs.BlockQuantizationExperiment([table, strip.independent], size).generateDesign
    if method == "LHSD":
        parts = peers.fitted_copula(table)(size), ot.LHSExperiment(strip.independent, size, True)
    else:
        parts = peers.resampled(table)(size), ot.MonteCarloExperiment(strip.independent, size)
    return lambda: np.hstack([part.generateWithWeights()[0] for part in parts])


def screen(drawn, strip):
    """Run the model, and return the estimator."""
    points = drawn.getSample() if isinstance(drawn, otqlhs.Design) else drawn
    return otqlhs.WeightedHSICEstimator(drawn, strip.model(points), groups=SOIL_GROUP)


def p_values(job):
    """Return the permutation p-values of several draws in one set of cells."""
    seed, method, table, size, draws = job
    ot.RandomGenerator.SetSeed(seed)
    strip = FilterStrip()
    draw = make_drawer(method, table, strip, size)
    return [list(screen(draw(), strip).getPValuesPermutation()) for _ in range(draws)]


def main():
    """Write the table of one draw, and the rates of agreement."""
    arguments = parse_arguments(__doc__, "build/paper", data="soils")
    (table, kind), strip = soil_table(arguments), FilterStrip()
    large, size, builds, draws = (500, 40, 1, 1) if arguments.quick else (10_000, 400, BUILDS, 20)
    print(__doc__)
    sample = make_drawer("Monte Carlo", table, strip, large)()
    reference = np.array(screen(sample, strip).getPValuesAsymptotic())
    jobs = [(seed, m, table, size, draws) for seed, m in enumerate(np.repeat(METHODS, builds), 1)]
    found = np.reshape(run_jobs(p_values, jobs, "screenings"), (len(METHODS), builds * draws, -1))
    names = ["soil group", *strip.independent.getDescription()]

    def decided(p_value):
        return f"{p_value:.2g} {'yes' if p_value <= LEVEL else 'no'}"

    one_draw = np.vstack([reference, found[:, 0]]).T
    rows = [[name, *map(decided, row)] for name, row in zip(names, one_draw, strict=True)]
    report(arguments.out / f"paper_table2_{kind}.csv", ["Input", "Reference", *METHODS], rows)
    agrees = (found <= LEVEL) == (reference <= LEVEL)
    rates = [*agrees.mean(axis=1).T, agrees.mean(axis=(1, 2)), agrees.all(axis=2).mean(axis=1)]
    labels = [*names, "mean over the inputs", "all 12 at once"]
    rows = [
        [name, *(f"{100 * r:.0f}" for r in row)] for name, row in zip(labels, rates, strict=True)
    ]
    header = ["Input", *(f"{method} (%)" for method in METHODS)]
    report(arguments.out / f"paper_agreement_{kind}.csv", header, rows)


if __name__ == "__main__":
    main()
