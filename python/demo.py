"""From a table of measurements to a mean, the inputs that matter, and a failure probability."""

import openturns as ot
from benchmarks.reporting import parse_arguments, save_graph
from openturns.usecases import coles

import otqlhs

OTHER_INPUTS = {
    "tide": ot.Uniform(-1.0, 1.0),
    "slope": ot.Uniform(0.15, 0.35),
    "temperature": ot.Normal(12.0, 3.0),
}
# An invented formula, which ignores the temperature. It stands for a costly simulator.
MODEL = ot.SymbolicFunction(
    ["wave", "surge", *OTHER_INPUTS],
    ["tide + surge + 6 * slope * sqrt(wave) * (1 + 4 * max(surge - 0.4, 0))"],
)
MODEL.setOutputDescription(["level"])
RUNS = 80
BATCHES = 2
BATCH_SIZE = 15
CREST = 9.0


def main() -> None:
    """Run the study."""
    picture = parse_arguments(__doc__, "build").out / "demo.png"
    ot.RandomGenerator.SetSeed(0)
    sea = coles.Coles().wavesurge
    others = ot.JointDistribution(list(OTHER_INPUTS.values()))
    others.setDescription(list(OTHER_INPUTS))
    experiment = otqlhs.BlockQuantizationExperiment([sea, others], RUNS)
    design = experiment.generateDesign()
    outputs = design.evaluate(MODEL)
    estimator = otqlhs.SurrogateEstimator(design, outputs, experiment)
    print(
        f"How high does the sea run up a dyke (m)? {RUNS} runs, on {len(sea):,} measured waves and "
        f"surges\nbeside {len(OTHER_INPUTS)} other inputs.\n\n{estimator}"
    )

    screening = otqlhs.ResidualScreening(estimator, groups=[])
    print(f"\nWhich inputs matter?\n\n{screening}")
    save_graph(screening.draw(), picture, (8, 4))
    print(f"The same is drawn in {picture}")

    print(f"\nHow likely is the sea to pass the crest, at {CREST:g} m?\n")
    for done in range(BATCHES + 1):
        if done:
            batch = estimator.proposeRuns(BATCH_SIZE, threshold=CREST)
            estimator.addRuns(batch, batch.evaluate(MODEL))
        interval = estimator.computeExceedanceConfidenceInterval(CREST)
        lower = interval.getLowerBound()[0]
        upper = interval.getUpperBound()[0]
        print(f"With {done * BATCH_SIZE:2} aimed runs: from {lower:.3g} to {upper:.3g}")
    print(f"The estimate is {estimator.computeExceedanceProbability(CREST)[0]:.2g}")


if __name__ == "__main__":
    main()
