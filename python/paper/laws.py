"""The paper's studies under known laws: Figures 1 to 7, and Figure 9."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import openturns as ot
from benchmarks import peers
from benchmarks.integrands import Integrand, paper_integrands
from benchmarks.reporting import SIZES, parse_arguments, report, run_jobs, save_graph
from scipy.spatial import KDTree

import otqlhs
from otqlhs.usecases import ToyIntegral

# The number of each integral's figure, and its repetitions.
FIGURES = [(2, 1000), (3, 500), (4, 1000), (5, 500), (7, 1000), (9, 500)]


class RandomlyPaired:
    """Algorithm 5 to the letter: every pairing is as likely, which gives its ratio a bias."""

    def __init__(self, double: otqlhs.QuantizationExperiment) -> None:
        self._double = double

    def getSize(self) -> int:
        """Return the number of points."""
        return self._double.getSize()

    def generateWithWeights(self) -> tuple[ot.Sample, ot.Point]:
        """Draw a design of otqlhs, and pair its two groups again."""
        design = self._double.generateDesign()
        columns = list(self._double.getBlocks()[1])
        first, second = (
            np.array(self._double.getCellProbabilities(block))[list(design.getCellIndices(block))]
            for block in (0, 1)
        )
        points = np.array(design.getSample())
        order = np.argsort(ot.RandomGenerator.Generate(len(design)))
        points[:, columns] = points[order][:, columns]
        weights = first * second[order]
        return ot.Sample(points), ot.Point(weights / weights.sum())


def to_the_letter(law: Any, groups: Any, size: int) -> Any:
    """Return the paper's own design."""
    experiment = peers.paper_design(law, groups, size)
    return RandomlyPaired(experiment) if groups and len(groups) == 2 else experiment


def draw_tessellations(out: Path, size: int) -> None:
    """Figure 1: the cells of random points beside those of k-means."""
    law = ToyIntegral("X1*X2").distribution
    # With as many cells as rows, the sites are the rows.
    experiments = {
        "random points": otqlhs.RandomQuantizationExperiment(law.getSample(size), size),
        "k-means": otqlhs.RandomQuantizationExperiment(law, size),
    }
    grid = ot.GridLayout(1, 2)
    rows = []
    fresh = np.array(law.getSample(200_000))
    for column, (name, experiment) in enumerate(experiments.items()):
        graph = experiment.drawCells()
        graph.setDrawables([each for each in graph.getDrawables() if not each.getLegend()])
        graph.add(ot.Cloud(experiment.getCentres()))
        graph.setColors(["#555555"] * size + ["#0072b2"])
        graph.setTitle(f"{size} cells around {name}")
        graph.setBoundingBox(ot.Interval([-3.5] * 2, [3.5] * 2))
        grid.setGraph(0, column, graph)
        distances = KDTree(np.array(experiment.getCentres())).query(fresh)[0]
        rows.append([name, float(np.mean(distances**2))])
    save_graph(grid, out / "figure01.png", (12, 6))
    report(out / "paper_distortion.csv", ["Centres", "Distortion"], rows)


def compare(case: Integrand, figure: int, repetitions: int, out: Path, quick: bool) -> list[Any]:
    """Draw the box plots of one integral, and return its rows of results."""
    law = case.inputs
    sizes = SIZES[:1] if quick else SIZES
    experiments = {
        "Monte Carlo": partial(ot.MonteCarloExperiment, law),
        "LHSD": partial(ot.LHSExperiment, law),
        "paper": partial(to_the_letter, law, case.groups),
        "balanced": partial(peers.balanced_design, law, law.getDimension()),
    }
    comparison = otqlhs.ExperimentComparison(
        experiments,
        case.model,
        sizes,
        repetitions=10 if quick else repetitions,
        reference=case.exact,
    )
    graph = comparison.drawBoxPlots()
    graph.setTitle(f"Mean of {case.name}")
    save_graph(graph, out / f"figure{figure:02}.png")
    return [[case.name, n, *row] for n, row in zip(sizes, comparison.getRMSE(), strict=True)]


def draw_double_bias(out: Path, repetitions: int) -> None:
    """Figure 6: the mean of the double design's estimates, with its 95 % interval."""
    toy = ToyIntegral("X*Y^2+Y^2")
    experiments = {
        "paper": partial(to_the_letter, toy.distribution, toy.groups),
        "anchored": partial(peers.paper_design, toy.distribution, toy.groups),
    }
    comparison = otqlhs.ExperimentComparison(
        experiments, toy.model, SIZES, repetitions=repetitions, reference=toy.exactMean
    )
    bias = np.array(comparison.getBias())
    error = np.array(comparison.getBiasStandardError())
    graph = ot.Graph(f"Bias on {toy.name}, with 95 % intervals, {repetitions} repetitions")
    for column, (name, colour) in enumerate(zip(experiments, ["#0072b2", "#009e73"], strict=True)):
        for shift in (0, -1.96, 1.96):
            line = ot.Curve(np.column_stack([SIZES, bias[:, column] + shift * error[:, column]]))
            line.setColor(colour)
            line.setLineStyle("dotted" if shift else "solid")
            line.setLegend("" if shift else name)
            graph.add(line)
    graph.setAxes(True)
    graph.setXTitle("size N")
    graph.setYTitle("mean estimate minus exact value")
    graph.setLegendPosition("upper right")
    save_graph(graph, out / "figure06.png", (7, 5))
    rows = [
        [size, *(f"{b:+.3f} ± {1.96 * e:.3f}" for b, e in zip(biases, errors, strict=True))]
        for size, biases, errors in zip(SIZES, bias, error, strict=True)
    ]
    report(out / "paper_double_bias.csv", ["N", *(f"Bias, {name}" for name in experiments)], rows)


def main() -> None:
    """Draw the figures."""
    arguments = parse_arguments(__doc__, "build/paper")
    out, quick = arguments.out, arguments.quick
    jobs = [
        partial(compare, case, *figure, out, quick)
        for case, figure in zip(paper_integrands(), FIGURES, strict=True)
    ]
    rows = [row for rows in run_jobs(jobs, "integrals") for row in rows]
    header = ["Integral", "N", "Monte Carlo", "LHSD", "paper", "balanced"]
    report(out / "paper_laws_rmse.csv", header, rows)
    draw_tessellations(out, 30 if quick else 500)
    draw_double_bias(out, 10 if quick else 1000)


if __name__ == "__main__":
    main()
