"""How high the sea runs up a dyke, from one changed line to a report."""

from pathlib import Path

import numpy as np
import openturns as ot
from benchmarks.reporting import parse_arguments, rmse
from openturns.usecases import coles

import otqlhs

# An invented formula, which ignores the temperature. It stands for a costly simulator.
MODEL = ot.SymbolicFunction(
    ["wave", "surge", "tide", "temperature"], ["tide + surge + wave * (0.5 + max(surge, 0))"]
)
MODEL.setOutputDescription(["level"])
SEA = ot.JointDistribution([ot.WeibullMin(3.0, 2.0), ot.Normal(0.1, 0.3)], ot.GumbelCopula(2.0))
OTHERS = ot.JointDistribution([ot.Uniform(-1.0, 1.0), ot.Normal(12.0, 3.0)])
OTHERS.setDescription(["tide", "temperature"])
RUNS = 50
DESIGNS = 400
BATCH_SIZE = 15
CREST = 8.0


def compare_experiments() -> None:
    """Print the error of a plain mean, for LHS and for each of the paper's classes."""
    law = ot.BlockIndependentDistribution([SEA, OTHERS])
    many_points = ot.LowDiscrepancyExperiment(ot.SobolSequence(), law, 2**17).generate()
    truth = MODEL(many_points).computeMean()[0]
    print(f"Change one line. The error of the mean level (m) from {RUNS} runs is then:\n")
    for kind in [
        ot.LHSExperiment,
        otqlhs.RandomQuantizationExperiment,
        otqlhs.QuantizationLHSExperiment,
        otqlhs.DoubleQuantizationLHSExperiment,
    ]:
        experiment = kind(law, RUNS)
        experiment.setAlwaysShuffle(True)
        means = np.array([MODEL(experiment.generate()).computeMean()[0] for _ in range(DESIGNS)])
        print(f"    {kind.__name__:32} {rmse(means - truth):.3f}")


def study_the_measured_sea(folder: Path) -> None:
    """Go from a table of measurements to the answers, the study's file and its report."""
    measured = coles.Coles().wavesurge
    design = otqlhs.BlockQuantizationExperiment([measured, OTHERS], RUNS).generateDesign()
    estimator = otqlhs.SurrogateEstimator(design, design.evaluate(MODEL))
    print(f"\nNo law is needed. Here are {RUNS} runs on {len(measured):,} measured sea states:\n")
    print(estimator)

    print("\nWhich inputs matter?\n")
    print(otqlhs.ResidualScreening(estimator, groups=[]))

    batch = estimator.proposeRuns(BATCH_SIZE, threshold=CREST)
    estimator.addRuns(batch, batch.evaluate(MODEL))
    probability = estimator.computeExceedanceProbability(CREST)[0]
    interval = estimator.computeExceedanceConfidenceInterval(CREST)
    lower = interval.getLowerBound()[0]
    upper = interval.getUpperBound()[0]
    print(f"\nHow likely is the sea to pass the crest, at {CREST:g} m?")
    print(f"After {BATCH_SIZE} aimed runs: {probability:.2g}, from {lower:.3g} to {upper:.3g}")

    study = folder / "demo.zip"
    report = folder / "demo.html"
    estimator.save(study, overwrite=True)
    estimator.exportToHTMLFile(report, CREST, "How high does the sea run up?", overwrite=True)
    print(f"\nThe study is saved in {study}. Open its report in a browser:\n{report}")


def main() -> None:
    """Run both parts."""
    folder = parse_arguments(__doc__, "build").out
    ot.RandomGenerator.SetSeed(0)
    compare_experiments()
    study_the_measured_sea(folder)


if __name__ == "__main__":
    main()
