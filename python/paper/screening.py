"""The protocol of the paper's Table 2, on a simple filter strip.

The strip stands in for BUVARD_MES, and is not for sizing real strips.
"""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import openturns as ot
from benchmarks import peers
from benchmarks.reporting import Floats, parse_arguments, report, run_jobs

import otqlhs
from otqlhs.usecases import FilterStrip
from paper.soils import soil_table

METHODS = ["Monte Carlo", "LHSD", "QLHS", "blocks"]
OURS = METHODS[2:]
SOIL_GROUP = [range(5)]
LEVEL = 0.05
BUILDS = 5


def make_drawer(method: str, table: Floats, strip: FilterStrip, size: int) -> Callable[[], Any]:
    """Return a function that draws a design, or a plain sample for the peers."""
    if method == "QLHS":
        paper = otqlhs.QuantizationLHSExperiment(table, strip.independent, size, draw="random")
        return paper.generateDesign
    if method == "blocks":
        inputs = [table, strip.independent]
        return otqlhs.BlockQuantizationExperiment(inputs, size, pairing="random").generateDesign
    if method == "LHSD":
        parts = peers.fitted_copula(table)(size), ot.LHSExperiment(strip.independent, size, True)
    else:
        parts = peers.resampled(table)(size), ot.MonteCarloExperiment(strip.independent, size)
    return lambda: np.hstack([part.generateWithWeights()[0] for part in parts])


def screen(drawn: Any, strip: FilterStrip) -> otqlhs.WeightedHSICEstimator:
    """Run the model, and return the estimator."""
    points = drawn.getSample() if isinstance(drawn, otqlhs.Design) else drawn
    return otqlhs.WeightedHSICEstimator(
        drawn, strip.model(points), groups=SOIL_GROUP, scaling="standard"
    )


def p_values(method: str, table: Floats, size: int, draws: int) -> list[list[float]]:
    """Return the permutation p-values of several draws in one set of cells."""
    strip = FilterStrip()
    draw = make_drawer(method, table, strip, size)
    return [list(screen(draw(), strip).getPValuesPermutation()) for _ in range(draws)]


def both_p_values(method: str, table: Floats, size: int, draws: int) -> Floats:
    """Return p_values[draw, test, input], for HSIC and for the test on residuals."""
    strip = FilterStrip()
    found = []
    draw = make_drawer(method, table, strip, size)
    for design in (draw() for _ in range(draws)):
        residuals = otqlhs.ResidualScreening(design, strip.model(design.getSample()))
        residuals.setPermutationSize(199)
        found.append([screen(design, strip).getPValuesPermutation(), residuals.getPValues()])
    return np.array(found)


def rates_against_truth(
    table: Floats, names: list[str], size: int, builds: int, draws: int
) -> list[Any]:
    """Return how often each input is found, beside whether the model uses it."""
    jobs = [partial(both_p_values, m, table, size, draws) for m in OURS for _ in range(builds)]
    found = np.reshape(run_jobs(jobs, "residuals"), (len(OURS), builds * draws, 2, -1)) <= LEVEL
    used = [name not in FilterStrip().inertInputs for name in names]
    rates = np.column_stack(
        [found.mean(axis=1).reshape(-1, len(names)), (found == used).mean(axis=(1, 3)).ravel()]
    )
    labels = [*zip(names, np.where(used, "yes", "no"), strict=True), ("right verdicts", "")]
    return [
        [*label, *(f"{100 * r:.0f}" for r in row)]
        for label, row in zip(labels, rates.T, strict=True)
    ]


def main() -> None:
    """Write the table of one draw, and the rates of agreement."""
    arguments = parse_arguments(__doc__, "build/paper", "soils")
    table, kind = soil_table(arguments)
    strip = FilterStrip()
    large, size, builds, draws = (500, 40, 1, 1) if arguments.quick else (10_000, 400, BUILDS, 20)
    print(__doc__)
    sample = make_drawer("Monte Carlo", table, strip, large)()
    # The paper's protocol has the default kernel, whatever the tails.
    warnings.simplefilter("ignore", otqlhs.ReliabilityWarning)
    reference = np.array(screen(sample, strip).getPValuesAsymptotic())
    jobs = [partial(p_values, m, table, size, draws) for m in METHODS for _ in range(builds)]
    found = np.reshape(run_jobs(jobs, "screenings"), (len(METHODS), builds * draws, -1))
    names = ["soil group", *strip.independent.getDescription()]

    def decided(p_value: float) -> str:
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
    header = [
        "Input",
        "Used",
        *(f"{m}, {test} (%)" for m in OURS for test in ("HSIC", "residuals")),
    ]
    rows = rates_against_truth(table, names, size, builds, math.ceil(draws / 2))
    report(arguments.out / f"paper_found_{kind}.csv", header, rows)


if __name__ == "__main__":
    main()
