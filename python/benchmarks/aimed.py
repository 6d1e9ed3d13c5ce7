"""Small probabilities from runs that are aimed at them, against OpenTURNS's active learning."""

import argparse
import time
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import openturns as ot
from openturns import experimental
from scipy import integrate, stats

import otqlhs
from benchmarks import integrands, peers
from benchmarks.models import Model, all_models
from benchmarks.reporting import Floats, Targets, parse_arguments, percent, report, run_jobs

FIRST_RUNS, BATCHES, BATCH_SIZE = 40, 4, 15
DESIGNS = 5
PEER_DESIGNS = 2
PEER_POINTS = 2**17
PEER_FINAL_BLOCKS = 32
# Their probability of 0.001 is asked in the upper tail, or with -1 in the lower one.
TAILS = [("Flood", 1), ("Piston", 1), ("FourBranch", -1), ("dyke", 1), ("Piston", -1)]
TAILS += [("UndampedOscillator", -1), ("Ishigami", 1), ("Borehole", 1), ("noise", 1)]
QUANTILE_EVENTS = 4
# The peer takes minutes for a design. Of the events that it can take, it does best on these.
PEER_MODELS = ("Flood", "FourBranch", "two regions", "wavy")


@dataclass(frozen=True)
class Event:
    """An output over a threshold, or under it if ``sign`` is -1, with its true probability.

    ``tail`` has true quantiles around the threshold, then their probabilities.
    """

    model: Model
    threshold: float
    probability: float
    sign: int
    tail: Any = None

    @property
    def name(self) -> str:
        """The model, and the side of the threshold."""
        return f"{self.model.name}, {'lower' if self.sign < 0 else 'upper'} tail"


def sampled_event(model: Model, probability: float, count: int, sign: int) -> Event:
    """Find the threshold of a probability, on several sets of scrambled Sobol' points."""
    values = np.concatenate([model.even_outputs(count // 8) for _ in range(8)])
    threshold = sign * np.quantile(sign * values, 1 - probability)
    around = probability * np.geomspace(100, 0.01, 201)
    tail = np.quantile(sign * values, 1 - around), around
    return Event(model, float(threshold), probability, sign, tail)


def rare_events() -> list[Event]:
    """Return events whose probabilities come from a formula or from an integral in one variable."""

    def event(name: str, law: Any, formula: str, threshold: float, probability: float) -> Event:
        model = Model(name, "formula", [law], integrands.function(law.getDimension(), formula))
        return Event(model, threshold, probability, 1 if threshold > 0 else -1)

    def along(tail: Any) -> float:
        return float(integrate.quad(lambda x: stats.norm.pdf(x) * tail(x), -9, 9, epsabs=0)[0])

    sf = stats.norm.sf
    linked = integrands.linked(3, 0.5)
    copula = ot.JointDistribution(
        [ot.LogNormal()] * 2, ot.NormalCopula(integrands.linked(2, 0.5).getR())
    )
    return [
        event("linear", linked, "x0 + x1 + x2", -12.7, sf(12.7 / 6**0.5)),
        event("lognormal product", copula, "x0 * x1", 4000.0, sf(np.log(4000) / 3**0.5)),
        event(
            "parabola", ot.Normal(4), "x0 + 0.1 * x1^2", 4.6, along(lambda x: sf(4.6 - x**2 / 10))
        ),
        event(
            "two regions",
            ot.Normal(3),
            "x0^2 + 0.5 * x1",
            24.0,
            along(lambda x: 2 * sf((24 - x / 2) ** 0.5)),
        ),
        event(
            "hyperbola, two regions",
            ot.Normal(2),
            "x0 * x1",
            12.0,
            along(lambda x: sf(12 / max(abs(x), 1e-9))),
        ),
        event("wavy", ot.Normal(3), "x0 + sin(x1)", 5.5, along(lambda x: sf(5.5 - np.sin(x)))),
    ]


def aim(event: Event, batches: int, **question: Any) -> tuple[Any, float]:
    """Return the estimator after the batches, and the seconds that the longest proposal took."""
    experiment = peers.recommended(event.model.inputs, FIRST_RUNS + (not batches) * 60)
    seconds = [0.0]
    design = experiment.generateDesign()
    estimator = otqlhs.SurrogateEstimator(design, event.model(design.getSample()), experiment)
    for _ in range(batches):
        start = time.process_time()
        batch = estimator.proposeRuns(BATCH_SIZE, **question)
        seconds.append(time.process_time() - start)
        estimator.addRuns(batch, event.model(batch.getSample()))
    return estimator, max(seconds)


def one_design(event: Event, batches: int, is_quantile: bool) -> list[float]:
    """Return the relative error of the probability, whether it is covered, its span, and times.

    A quantile is judged by the true probability of passing it.
    """
    start = time.process_time()
    level = event.probability if event.sign < 0 else 1 - event.probability
    question = {"probability": level} if is_quantile else {"threshold": event.threshold}
    estimator, longest = aim(event, batches, **question)
    if is_quantile:
        quantile = estimator.computeQuantile(level)[0]
        error = np.interp(event.sign * quantile, *event.tail) / event.probability - 1
        covers = estimator.computeQuantileConfidenceInterval(level).contains([event.threshold])
        return [error, covers, np.nan, longest, time.process_time() - start]
    interval = estimator.computeExceedanceConfidenceInterval(event.threshold)
    found = estimator.computeExceedanceProbability(event.threshold)[0]
    error = abs(found - (event.sign < 0)) / event.probability - 1
    span = interval.getVolume() / event.probability
    return [error, interval.contains([1 - level]), span, longest, time.process_time() - start]


def _simulation(function: Any, limit: float, probability: float, blocks: int) -> Any:
    """Return Monte Carlo on a function of standard normals, or for a very rare event subsets."""
    inputs = ot.RandomVector(ot.Normal(function.getInputDimension()))
    failure = ot.ThresholdEvent(ot.CompositeRandomVector(function, inputs), ot.Greater(), limit)
    if probability * PEER_POINTS > 10:
        simulation = ot.ProbabilitySimulationAlgorithm(failure, ot.MonteCarloExperiment())
        simulation.setBlockSize(PEER_POINTS)
        simulation.setMaximumCoefficientOfVariation(0.0)
    else:
        simulation = ot.SubsetSampling(failure)
        simulation.setBlockSize(PEER_POINTS // 8)
    simulation.setMaximumOuterSampling(blocks)
    return simulation


def active_learning(event: Event, runs: int, final_blocks: int) -> list[float]:
    """Return the relative error of OpenTURNS's algorithm with as many runs, and its seconds.

    It gets standard normal inputs, a standardised output, a Matérn kernel and the U function, and
    is kept from stopping early. Its kernel may be longer than by default, which suits smooth
    models. Its last fit is read on many more points than it learnt from, or their sampling error
    would count against it.
    """
    ot.Log.Show(ot.Log.NONE)
    ot.ResourceMap.SetAsScalar("GaussianProcessFitter-OptimizationUpperBoundScaleFactor", 10.0)
    inputs = event.model.inputs
    start = time.process_time()
    law = ot.JointDistribution(inputs) if len(inputs) > 1 else inputs[0]
    transform = law.getInverseIsoProbabilisticTransformation()
    width = law.getDimension()
    first = ot.LHSExperiment(ot.Normal(width), FIRST_RUNS).generate()
    values = event.model(transform(first))
    scale = event.sign / values.std()
    function = ot.PythonFunction(
        width, 1, func_sample=lambda u: scale * (event.model(transform(u))[:, None] - values.mean())
    )
    limit = scale * (event.threshold - values.mean())
    simulation = _simulation(function, limit, event.probability, 1)
    fitter = peers.gaussian_process_fitter(first, scale * (values[:, None] - values.mean()))
    criterion = experimental.ActiveLearningUFunction(limit, 1e9)
    algorithm = experimental.ActiveLearningReliabilityAlgorithm(fitter, simulation, criterion)
    algorithm.setConvergenceCriterion(algorithm.ACTIVE_LEARNING)
    algorithm.setMaximumIterations(runs)
    algorithm.setSimulationAlgorithmSeed(ot.RandomGenerator.IntegerGenerate(1, 2**31)[0])
    try:
        algorithm.run()
        fit = algorithm.getResult().getGprResult().getMetaModel()
        simulation = _simulation(fit, limit, event.probability, final_blocks)
        simulation.run()
    except (RuntimeError, TypeError):
        return [-1.0, time.process_time() - start]
    found = simulation.getResult().getProbabilityEstimate()
    return [found / event.probability - 1, time.process_time() - start]


def main() -> None:
    """Run the benchmark."""
    arguments = parse_arguments(__doc__, "build/benchmarks")
    designs = 1
    batches = 2
    events = rare_events()[:1]
    if not arguments.quick:
        designs = DESIGNS
        batches = BATCHES
        models = all_models(argparse.Namespace())
        events = [sampled_event(models[name], 1e-3, 2**23, sign) for name, sign in TAILS]
        events += rare_events()
    cases = [(event, False) for event in events]
    cases += [(event, True) for event in events[:QUANTILE_EVENTS] if event.tail]
    jobs = [
        partial(one_design, event, count, is_quantile)
        for event, is_quantile in cases
        for count in (0, batches)
        for _ in range(designs)
    ]
    at_once, aimed = np.reshape(run_jobs(jobs, "aimed"), (len(cases), 2, designs, -1)).swapaxes(
        0, 1
    )
    rows = []
    for (event, is_quantile), before, after in zip(cases, at_once, aimed, strict=True):
        errors, covers, spans, longest, seconds = after.T
        sizes = [np.abs(before[:, 0]).max(), np.abs(errors).max(), np.median(spans)]
        rows.append(
            [
                event.name,
                "quantile" if is_quantile else "probability",
                f"{event.probability:.1e}",
                *(f"{each:.2g}".replace("nan", "") for each in sizes),
                percent(before[:, 1].mean()),
                percent(covers.mean()),
                f"{np.median(longest):.1f}",
                f"{np.median(seconds):.0f}",
            ]
        )
    header = ["Event", "Asked", "Probability", "Worst error, 100 at once", "Worst error, aimed"]
    header += ["Width", "Covers, at once (%)", "Covers, aimed (%)", "A batch (s)", "In all (s)"]
    report(arguments.out / "aimed.csv", header, rows)
    targets = Targets(1 if arguments.quick else None)
    errors = np.abs(aimed[..., 0])
    targets.check_share("Coverage", np.mean([at_once[..., 1], aimed[..., 1]]), 0.9, 0.995)
    targets.check("Error, in nine designs of ten", float(np.quantile(errors, 0.9)), high=0.1)
    targets.check(
        "Error over half-width", float(np.nanmedian(2 * errors / aimed[..., 2])), 0.1, 0.6
    )
    report_peer(arguments, list(zip(events, aimed, strict=False)))
    targets.enforce()


def report_peer(arguments: Any, ours: list[tuple[Event, Floats]]) -> None:
    """Write a row per event of ``PEER_MODELS``."""
    if not hasattr(experimental, "ActiveLearningReliabilityAlgorithm"):
        return
    ours = [each for each in ours if each[0].model.name in PEER_MODELS or arguments.quick]
    full = PEER_DESIGNS, BATCHES * BATCH_SIZE, PEER_FINAL_BLOCKS
    designs, *effort = (1, 1, 1) if arguments.quick else full
    jobs = [partial(active_learning, event, *effort) for event, _ in ours for _ in range(designs)]
    rows = []
    results = np.reshape(run_jobs(jobs, "active learning"), (len(ours), designs, -1))
    for (event, own), peer in zip(ours, results, strict=True):
        errors = [float(np.median(np.abs(each[:, 0]))) for each in (own, peer)]
        times = [f"{np.median(each[:, -1]):.0f}" for each in (own, peer)]
        rows.append([event.name, f"{event.probability:.1e}", *(f"{e:.2g}" for e in errors), *times])
    header = [
        "Event",
        "Probability",
        "Our median error",
        "OpenTURNS's",
        "Our time (s)",
        "Its time (s)",
    ]
    report(arguments.out / "active_learning.csv", header, rows)


if __name__ == "__main__":
    main()
