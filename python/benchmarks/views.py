"""Each kind of view against brute force, and a system of components."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import openturns as ot

import otqlhs
from benchmarks import peers
from benchmarks.groups import Clayton
from benchmarks.models import Model, all_models
from benchmarks.reporting import Floats, Targets, parse_arguments, percent, report, run_jobs
from benchmarks.series import SERIES
from otqlhs.usecases import FloodModel

SIZE = 80
DESIGNS = 8
SYSTEM_DESIGNS = 10
QUICK_DESIGNS = 2
TRUE_POINTS = 2**19
FIRST_RUNS, BATCHES, BATCH_SIZE = 40, 2, 15
# The rows of a table that stand for a given value: this share of them, the nearest.
NEAR_SHARE = 0.03


@dataclass(frozen=True)
class Question:
    """A view of a ``model``'s study, and the ``truth``: a sample of the output that it shows."""

    kind: str
    name: str
    inputs: list[Any]
    model: Callable[[Floats], Any]
    view: Callable[[Any], Any]
    truth: Floats


def _call(method: str, argument: Any, estimator: Any) -> Any:
    return getattr(estimator, method)(argument)


def _given(model: Model, column: int, level: float, count: int) -> Question:
    """Keep the nearest of many draws, or a lone column's every draw, at a quantile of it."""
    is_table = isinstance(model.inputs[0], np.ndarray)
    points = np.vstack([model.sample(count) for _ in range(1 if model.is_table else 8)])
    value = np.quantile(points[:, column], level)
    blocks = peers.recommended(model.inputs, 10).getBlocks()
    if is_grouped := any(column in block and len(block) > 1 for block in blocks):
        kept = round(len(points) * NEAR_SHARE / (1 if is_table else 10))
        points = points[np.argsort(np.abs(points[:, column] - value))[:kept]]
    points[:, column] = value
    kind = "given, " + (("in a table" if is_table else "in a group") if is_grouped else "alone")
    view = partial(_call, "given", {column: value})
    return Question(kind, f"{model.name}, at {level:.0%}", model.inputs, model, view, model(points))


def _other(model: Model, what: str, inputs: list[Any], count: int) -> Question:
    other = Model(model.name, model.family, inputs, model.formula, model.noise)
    view = partial(_call, "withInputs", inputs)
    name = f"{model.name}, {what}"
    return Question("withInputs", name, model.inputs, model, view, other(other.sample(count)))


def _composed(name: str, inputs: list[Any], model: Any, function: Any, count: int) -> Question:
    points = Model(name, "", inputs, model).sample(count)
    truth = np.concatenate([function(model(part)) for part in np.array_split(points, 32)])
    return Question("compose", name, inputs, model, partial(_call, "compose", function), truth)


def pipes(points: Floats) -> Floats:
    """Return the margins of three pipes that share a load. Each fails under 0."""
    load, first, second, third = points.T
    return np.column_stack(
        [
            4.4 + first - 0.8 * load - 0.05 * load**2,
            3.3 * np.exp(0.2 * second) - np.exp(0.28 * load) + 0.1 * np.sin(third),
            3.9 - third - 0.3 * load * (1 + np.tanh(first)) + 0.2 * np.cos(2 * second),
        ]
    )


def _least(outputs: Floats) -> Any:
    return outputs.min(axis=1)


def _overflows(points: Floats) -> Floats:
    return np.maximum(2.5 - pipes(points), 0)


def _twins(points: Floats) -> Floats:
    shared = np.sin(7 * points[:, 0]) * np.cos(5 * points[:, 1]) + points[:, 2]
    return np.column_stack([shared, shared + 0.05 * points[:, 3]])


def _every_tenth_date(points: Floats) -> Any:
    return SERIES["hydrograph"](points)[:, ::10]


def questions_of(arguments: argparse.Namespace, count: int) -> list[Question]:
    """Return them for laws and for the measured tables."""
    ot.RandomGenerator.SetSeed(0)
    models = all_models(arguments)
    normals = [ot.Normal(4)]
    cube = [ot.IndependentCopula(4)]
    dyke = models["dyke"]
    noisy = models["noise"]
    ours = FloodModel()
    flood = Model("flood", "", [ours.distribution], ours.model.getMarginal(0))
    law = flood.inputs[0]
    sea = dyke.inputs[0]
    marginals = [law.getMarginal(column) for column in range(law.getDimension())]
    marginals[0] = ot.TruncatedDistribution(ot.Gumbel(650, 1300), ot.Interval(500.0, 3600.0))
    wetter = ot.JointDistribution(marginals, law.getCopula())
    wetter.setDescription(law.getDescription())
    bent = Model("Clayton", "", [Clayton(3, 2.0)(2**16), ot.Normal()], _twins)
    tables = [models[name] for name in ("water content", "wave power") if name in models]
    return [
        _given(flood, 4, 0.8, count),
        _other(flood, "wetter", [wetter], count),
        _composed("least of three", normals, pipes, _least, count),
        _given(flood, 0, 0.9, count),
        *(_given(models[name], 0, 0.7, count) for name in ("noise", "floor", "Ishigami")),
        *(_given(models[name], 1, 0.3, count) for name in ("cap", "jump", "Borehole")),
        _given(dyke, 3, 0.9, count),
        _given(dyke, 0, 0.9, count),
        *(_given(model, 1, level, count) for model in tables for level in (0.3, 0.9)),
        _other(noisy, "shifted", [ot.Normal([0.7, -0.5, 0], [1, 1.2, 1])], count),
        _other(models["Piston"], "narrower", [_narrower(models["Piston"].inputs)], count),
        _other(models["dead zone"], "linked", [_linked(3)], count),
        _other(dyke, "storms", [sea[sea[:, 0] > 4], *dyke.inputs[1:]], count),
        *(_other(m, "upper half", [_upper_half(m.inputs[0])], count) for m in tables),
        _composed("greatest of three", normals, pipes, partial(np.max, axis=1), count),
        _composed("sum of overflows", normals, _overflows, partial(np.sum, axis=1), count),
        _composed("difference", cube, _twins, _difference, count),
        _composed("difference, on a table", bent.inputs, _twins, _difference, count),
        _composed("peak of 40 dates", cube, _every_tenth_date, partial(np.max, axis=1), count),
    ]


def _difference(outputs: Floats) -> Any:
    return outputs[:, 1] - outputs[:, 0]


def _narrower(marginals: list[Any]) -> Any:
    law = ot.JointDistribution(marginals)
    ends = zip(law.getMean(), law.getRange().getUpperBound(), strict=True)
    return ot.JointDistribution([ot.Uniform(*each) for each in ends])


def _linked(width: int) -> Any:
    return ot.Normal([0.0] * width, ot.CorrelationMatrix(0.5 + 0.5 * np.eye(width)))


def _upper_half(table: Floats) -> Floats:
    return table[table[:, 0] > np.median(table[:, 0])]


def figures_of_model(questions: list[Question], designs: int) -> list[Floats]:
    """Put the questions about one model to the same fits."""
    experiment = peers.recommended(questions[0].inputs, SIZE)
    model = questions[0].model
    estimators = [
        otqlhs.SurrogateEstimator(design, model(np.array(design.getSample())), experiment)
        for design in (experiment.generateDesign() for _ in range(designs))
    ]
    return [figures_of(question, estimators) for question in questions]


def figures_of(question: Question, estimators: list[Any]) -> Floats:
    """Return the coverage, then the median error and width over the output's deviation.

    They are for the mean, three quantiles, and a probability of 0.1 that has no unit.
    """
    levels = [0.05, 0.5, 0.95]
    truth = question.truth
    threshold = np.quantile(truth, 0.9)

    def numbers(values: Floats) -> Floats:
        return np.array([values.mean(), *np.quantile(values, levels), np.mean(values > threshold)])

    rng = np.random.default_rng(0)
    distinct = len(np.unique(truth))
    slack = 2 * np.std([numbers(rng.choice(truth, distinct)) for _ in range(20)], axis=0)
    exact = numbers(truth)
    found = []
    for view in map(question.view, estimators):
        quantiles = list(map(view.computeQuantileConfidenceInterval, levels))
        intervals = [view.getMeanConfidenceInterval(), *quantiles]
        intervals.append(view.computeExceedanceConfidenceInterval(threshold))
        lower, upper = np.array([[i.getLowerBound(), i.getUpperBound()] for i in intervals])[
            ..., 0
        ].T
        estimates = [*view.getMean(), *np.ravel(view.computeQuantile(levels))]
        errors = np.abs([*estimates, *view.computeExceedanceProbability(threshold)] - exact)
        found.append([(lower - slack <= exact) & (exact <= upper + slack), errors, upper - lower])
    covers, *others = np.swapaxes(found, 0, 1)
    return np.array([covers.mean(), *(np.median(each[:, :4]) / truth.std() for each in others)])


def system_errors(probability: float) -> list[float]:
    """Return the relative error through compose, whether it is covered, and that of one output."""
    experiment = peers.recommended([ot.Normal(4)], FIRST_RUNS)
    design = experiment.generateDesign()
    found = []
    for model, function in ((pipes, _least), (lambda x: _least(pipes(x)), None)):
        system = otqlhs.SurrogateEstimator(design, model(np.array(design.getSample())), experiment)
        system = system.compose(function) if function else system
        for _ in range(BATCHES):
            batch = system.proposeRuns(BATCH_SIZE, threshold=0.0)
            system.addRuns(batch, model(np.array(batch.getSample())))
        found.append(abs(system.computeCDF(0.0)[0] / probability - 1))
        found.append(system.computeCDFConfidenceInterval(0.0).contains([probability]))
    return found[:3]


def main() -> None:
    """Run the benchmark."""
    arguments = parse_arguments(__doc__, "build/benchmarks", "soils", "waves")
    quick = QUICK_DESIGNS if arguments.quick else None
    targets = Targets(quick)
    rows: list[Any] = []
    questions = questions_of(arguments, TRUE_POINTS // 4**arguments.quick)[: quick and 3]
    by_model: dict[tuple[int, int], list[Question]] = {}
    for question in questions:
        by_model.setdefault((id(question.model), id(question.inputs)), []).append(question)
    jobs = [partial(figures_of_model, own, quick or DESIGNS) for own in by_model.values()]
    questions = [question for own in by_model.values() for question in own]
    figures = np.concatenate(run_jobs(jobs, "views"))
    targets.check_share("Coverage", figures[:, 0].mean(), 0.9, 0.99)
    for kind in sorted({question.kind for question in questions}):
        own = [number for number, question in enumerate(questions) if question.kind == kind]
        for number in own:
            covers, *others = figures[number]
            rows.append(
                [kind, questions[number].name, percent(covers), *(f"{x:.2g}" for x in others)]
            )
    report(arguments.out / "views.csv", ["View", "Model", "Covers (%)", "Error", "Width"], rows)
    normals = (np.array(ot.Normal(4).getSample(TRUE_POINTS)) for _ in range(4 if quick else 40))
    probability = float(np.mean([_least(pipes(points)) <= 0 for points in normals]))
    systems = [partial(system_errors, probability)] * (quick or SYSTEM_DESIGNS)
    composed, covers, alone = np.transpose(run_jobs(systems, "system"))
    ninths = np.quantile([composed, alone], 0.9, axis=1, method="inverted_cdf")
    targets.check("System, error", ninths[0], high=0.1)
    targets.check("System, over a fit of the minimum", ninths[0] / ninths[1], high=1)
    targets.check_share("System, coverage", covers.mean(), 0.9)
    rows = [
        ["The system's probability", probability],
        ["Its relative error through compose, in nine designs of ten", ninths[0]],
        ["The same, with the minimum as one output", ninths[1]],
        ["Coverage through compose", covers.mean()],
    ]
    report(arguments.out / "views_summary.csv", ["Measure", "Value"], rows)
    targets.enforce()


if __name__ == "__main__":
    main()
