"""One design of 100 runs: a mean with its interval, and which inputs matter."""

import openturns as ot
from benchmarks.reporting import parse_arguments, save_graph
from openturns.usecases import coles

import otqlhs

OTHER_INPUTS = {
    "tide": ot.Uniform(-1.0, 1.0),
    "slope": ot.Uniform(0.15, 0.35),
    "roughness": ot.Triangular(0.6, 0.8, 1.0),
    "temperature": ot.Normal(12.0, 3.0),
}
# An invented formula, which ignores the temperature. It stands for a costly simulator.
MODEL = ot.SymbolicFunction(
    ["wave", "surge", *OTHER_INPUTS], ["tide + surge + 8 * roughness * slope * sqrt(wave)"]
)
MODEL.setOutputDescription(["run-up"])


def main() -> None:
    """Run the study."""
    picture = parse_arguments(__doc__, "build").out / "demo.png"
    ot.RandomGenerator.SetSeed(0)
    sea, others = coles.Coles().wavesurge, ot.JointDistribution(list(OTHER_INPUTS.values()))
    others.setDescription(list(OTHER_INPUTS))
    experiment = otqlhs.BlockQuantizationExperiment([sea, others], 100, pairing="balanced")
    design = experiment.generateDesign()
    outputs = design.evaluate(MODEL)
    print(
        f"How high does the sea run up a dyke (m)? 100 runs, on {sea.getSize():,} measured waves "
        f"and surges\nbeside {len(OTHER_INPUTS)} other inputs.\n"
    )
    print(otqlhs.SurrogateEstimator(design, outputs, experiment))
    screening = otqlhs.ResidualScreening(design, outputs, inputs=experiment)
    print(f"\nWhich inputs matter?\n\n{screening}")
    save_graph(screening.draw(), picture, (7, 3.5))
    print(f"\nThe same is drawn in {picture}")


if __name__ == "__main__":
    main()
