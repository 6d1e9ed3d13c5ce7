"""Estimate two means from 100 runs: one under a known law, one from a table of measurements."""

import numpy as np
import openturns as ot
from benchmarks import peers
from benchmarks.reporting import parse_arguments, save_graph
from openturns.usecases import coles
from scipy import stats

import otqlhs
from otqlhs.usecases import FloodModel

SIZE, REPLICATIONS = 20, 5


def print_estimates(title, exact, model, rivals, ours):
    """Print each design's estimate with its 95 % interval."""
    print(f"\n{title}: exactly {exact:.6f}")
    for name, experiment in {**rivals, **ours}.items():
        if name in ours:
            design = experiment.generateDesign(REPLICATIONS)
            outputs = design.evaluate(model)
            mean = design.computeMean(outputs)[0]
            half_width = design.computeMeanConfidenceInterval(outputs).getUpperBound()[0] - mean
        else:
            samples = [experiment.generateWithWeights()[0] for _ in range(REPLICATIONS)]
            means = [model(sample).computeMean()[0] for sample in samples]
            mean = np.mean(means)
            half_width = stats.ttest_1samp(means, 0).confidence_interval().high - mean
        print(f"  {name:28} {mean:10.4f} +/- {half_width:.4f}   error {mean - exact:+.4f}")


def flood_study():
    """The paper's flood model."""
    flood = FloodModel()
    law = flood.distribution
    rivals = {
        "Monte Carlo": ot.MonteCarloExperiment(law, SIZE),
        "LHSD (ot.LHSExperiment)": ot.LHSExperiment(law, SIZE, True),
    }
    ours = {
        "the paper's QLHS": otqlhs.QuantizationLHSExperiment(law, SIZE),
        "balanced blocks": peers.by_the_rule(law, law.getDimension(), SIZE),
    }
    print_estimates(
        "Mean overflow of the dyke (m)", flood.exactMean, flood.model.getMarginal(0), rivals, ours
    )


def sea_study(path):
    """The wave and surge heights that OpenTURNS ships."""
    table = coles.Coles().wavesurge
    model = ot.SymbolicFunction(["wave", "surge"], ["wave^2 * (1 + surge)"])
    rivals = {
        "Monte Carlo": peers.resampled(table)(SIZE),
        "LHSD (fitted copula)": peers.fitted_copula(table)(SIZE),
    }
    ours = {
        "the paper's quantization": otqlhs.RandomQuantizationExperiment(table, SIZE),
        "one balanced group": peers.by_the_rule(table, 2, SIZE),
    }
    title = f"Mean of wave^2 (1 + surge) over {table.getSize()} measurements"
    print_estimates(title, model(table).computeMean()[0], model, rivals, ours)
    graph = ours["one balanced group"].drawCells()
    graph.setTitle(f"Measured wave and surge heights (m), in {SIZE} cells")
    save_graph(graph, path, (7, 4.5))
    print(f"\nThe cells are drawn in {path}")


if __name__ == "__main__":
    out = parse_arguments(__doc__, "build").out
    print(f"Each estimate takes {REPLICATIONS} designs of {SIZE} runs, and has a 95 % interval.")
    flood_study()
    sea_study(out / "demo.png")
