"""The answers that decide something, against brute force, and the dyke that they would build."""

import math
import time
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import openturns as ot
from scipy import stats

import otqlhs
from benchmarks import peers
from benchmarks.models import Model, all_models, seed_by_name
from benchmarks.reporting import (
    DATA_FILES,
    Floats,
    Targets,
    parse_arguments,
    pd,
    percent,
    process_megabytes,
    report,
    run_jobs,
)
from benchmarks.truth import true_indices
from otqlhs.usecases import FloodModel

SIZES = (40, 100)
SUITE_STEP = 3
QUICK_STEP = 12
SCRAMBLES, TRUE_POINTS, TAIL_POINTS = 4, 2**15, 2**19
QUANTILE, FAR_QUANTILE = 0.9, 0.999
COVERAGE, MOST_RELATIVE_WIDTH = (0.90, 0.99), 0.5
DYKE_DESIGNS, DYKE_RISK, DYKE_TOLERANCE = 10, 1e-3, 0.05
FIRST_RUNS, BATCHES, BATCH_SIZE = 40, 2, 15
EFFECTS = {"a mean": None, "a common event": -10.0, "a rare event": -6.5}
MOST_EFFECT_COST = 5
TABLE_ROWS, MOST_MEGABYTES = (10**5, 10**6), 2000


class Reply(NamedTuple):
    """An estimate with its bounds, and the true value on each of several sets of points.

    A difference also has the width that its two terms' intervals would give it.
    """

    kind: str
    bounded: Floats
    truths: Floats
    width_of_terms: float = np.nan

    @property
    def covers(self) -> bool:
        """Whether its interval holds the truth, as far as that is known."""
        truth = self.truths.mean()
        blur = 2 * stats.sem(self.truths) if len(self.truths) > 1 else 0.0
        blur += 1e-9 * abs(truth)
        return bool(self.bounded[1] - blur <= truth <= self.bounded[2] + blur)

    @property
    def relative_width(self) -> float:
        """The width of a difference, over that of its terms."""
        if not self.width_of_terms > 0:
            return np.nan
        return float((self.bounded[2] - self.bounded[1]) / self.width_of_terms)


class BruteForce:
    """A model on several sets of evenly spread points, or on its whole table."""

    def __init__(self, model: Model) -> None:
        seed_by_name(model.name)
        self.model = model
        self.sets = [
            model.even_points(TRUE_POINTS) for _ in range(1 if model.is_table else SCRAMBLES)
        ]
        self.outputs = [model(points) for points in self.sets]
        self.many_outputs = [model.even_outputs(TAIL_POINTS) for _ in self.sets]
        # The inputs that stand alone and are continuous, from the most influential.
        totals = true_indices(model, 2**10)[1] if len(model.inputs) > 1 else np.zeros(1)
        self.lone_columns = [
            model.columns[number][0]
            for number in np.argsort(-totals)
            if model.widths[number] == 1 and not isinstance(model.inputs[number], np.ndarray)
        ]

    def value_at(self, column: int, level: float) -> float:
        """Return a quantile of an input."""
        return float(np.quantile(self.sets[0][:, column], level))

    def given(self, values: dict[int, float]) -> list[Floats]:
        """Return the outputs of each set, with some lone inputs fixed."""
        outputs = []
        for points in self.sets:
            fixed = points.copy()
            fixed[:, list(values)] = list(values.values())
            outputs.append(self.model(fixed))
        return outputs

    def within(self, column: int, lower: float, upper: float) -> list[Floats]:
        """Return those of the points in a range."""
        return [
            outputs[(lower <= points[:, column]) & (points[:, column] <= upper)]
            for points, outputs in zip(self.sets, self.outputs, strict=True)
        ]


def true_answers(by_set: list[Floats], question: dict[str, float]) -> Floats:
    """Return on each set the mean, or what a threshold or a probability asks for."""
    if "threshold" in question:
        return np.array([np.mean(outputs > question["threshold"]) for outputs in by_set])
    if "probability" in question:
        level = question["probability"]
        return np.array([np.quantile(outputs, level, method="inverted_cdf") for outputs in by_set])
    return np.array([outputs.mean() for outputs in by_set])


def bounded_answer(view: Any, question: dict[str, float]) -> Floats:
    """Return the same from a view, with its bounds."""
    if "threshold" in question:
        estimate = view.computeExceedanceProbability(question["threshold"])
        interval = view.computeExceedanceConfidenceInterval(question["threshold"])
    elif "probability" in question:
        estimate = view.computeQuantile(question["probability"])
        interval = view.computeQuantileConfidenceInterval(question["probability"])
    else:
        estimate = view.getMean()
        interval = view.getMeanConfidenceInterval()
    return np.array([estimate[0], interval.getLowerBound()[0], interval.getUpperBound()[0]])


def questions_on(brute: BruteForce) -> list[dict[str, float]]:
    """Return the three kinds of question."""
    threshold = float(np.quantile(brute.outputs[0], 0.7))
    return [{}, {"probability": QUANTILE}, {"threshold": threshold}]


def of_ranges(brute: BruteForce, estimator: Any) -> Iterator[Reply]:
    """Ask about a range of an input, its difference from another, a cost, and the whole law."""
    column = brute.lone_columns[0] if brute.lone_columns else 0
    low, middle, high = (brute.value_at(column, level) for level in (0.1, 0.5, 0.9))
    first = estimator.given({column: (middle, high)})
    second = estimator.given({column: (low, middle)})
    inside = brute.within(column, middle, high)
    below = brute.within(column, low, middle)
    for question in questions_on(brute):
        truths = true_answers(inside, question)
        yield Reply("given a range", bounded_answer(first, question), truths)
        difference = np.array(first.computeDifference(second, **question))[0]
        yield Reply("difference of ranges", difference, truths - true_answers(below, question))
    price = brute.outputs[0].std() / brute.sets[0][:, column].std()
    cost = estimator.compose(lambda y, x: y[:, 0] - price * x[:, column])
    costs = [y - price * x[:, column] for x, y in zip(brute.sets, brute.outputs, strict=True)]
    for question in questions_on(brute)[:2]:
        yield Reply("cost", bounded_answer(cost, question), true_answers(costs, question))
    spread = estimator.getStandardDeviationConfidenceInterval()
    bounded = np.ravel(
        [estimator.getStandardDeviation(), spread.getLowerBound(), spread.getUpperBound()]
    )
    yield Reply("standard deviation", bounded, np.std(brute.outputs, axis=1))
    far = {"probability": FAR_QUANTILE}
    yield Reply("upper tail", bounded_answer(estimator, far), true_answers(brute.many_outputs, far))


def of_values(brute: BruteForce, estimator: Any) -> Iterator[Reply]:
    """Compare two nearby values of the main input, change its law, and read a grid."""
    column = brute.lone_columns[0]
    low = brute.value_at(column, 0.55)
    high = brute.value_at(column, 0.6)
    views = [estimator.given({column: value}) for value in (high, low)]
    outputs = [brute.given({column: value}) for value in (high, low)]
    for question in questions_on(brute):
        difference = np.array(views[0].computeDifference(views[1], **question))[0]
        truths = true_answers(outputs[0], question) - true_answers(outputs[1], question)
        widths = [np.ptp(bounded_answer(view, question)[1:]) for view in views]
        yield Reply("difference of near values", difference, truths, math.hypot(*widths))

    ends = brute.value_at(column, 0.4), brute.value_at(column, 0.95)
    changed = estimator.withInputs({column: ot.Uniform(*ends)})
    moved = []
    for points in brute.sets:
        levels = (stats.rankdata(points[:, column]) - 0.5) / len(points)
        points = points.copy()
        points[:, column] = ends[0] + (ends[1] - ends[0]) * levels
        moved.append(brute.model(points))
    for question in questions_on(brute)[:2]:
        yield Reply("another law", bounded_answer(changed, question), true_answers(moved, question))

    if len(columns := brute.lone_columns[:2]) == 2:
        axes = [[brute.value_at(each, level) for level in (0.2, 0.8)] for each in columns]
        for row in np.array(estimator.computeEffect(columns, axes)):
            by_set = brute.given(dict(zip(columns, row[:2], strict=True)))
            yield Reply("grid", row[2:], true_answers(by_set, {}))


def of_required_values(brute: BruteForce, estimator: Any) -> Iterator[Reply]:
    """Seek the value that gives a true answer, where that answer only rises or only falls."""
    column = brute.lone_columns[0]
    levels = [0.001, 0.1, 0.3, 0.45, 0.6, 0.75, 0.9, 0.999]
    values = [brute.value_at(column, level) for level in levels]
    outputs = [brute.given({column: value}) for value in values]
    sought = levels.index(0.6)
    for question in questions_on(brute)[:2]:
        curves = np.array([true_answers(by_set, question) for by_set in outputs])
        slopes = np.diff(curves.mean(axis=1)) / np.diff(values)
        if not (slopes > 0).all() and not (slopes < 0).all():
            continue
        target = curves[sought].mean()
        truths = values[sought] + (target - curves[sought]) / slopes[sought]
        try:
            found = np.array(estimator.computeRequiredValue(column, target, **question))
        except ValueError:  # a refusal counts as a miss
            found = np.full(3, np.nan)
        yield Reply("required value", found, truths)


def replies_of(model: Model, sizes: tuple[int, ...]) -> list[Reply]:
    """Put every question that suits a model to one design of each size."""
    brute = BruteForce(model)
    replies: list[Reply] = []
    for size in sizes:
        seed_by_name(model.name, size, "decisions")
        design = peers.recommended(model.inputs, size).generateDesign()
        estimator = otqlhs.SurrogateEstimator(design, model(design.getSample()))
        replies += of_ranges(brute, estimator)
        if brute.lone_columns and len(model.inputs) > 1:
            replies += [*of_values(brute, estimator), *of_required_values(brute, estimator)]
    return replies


def low_bank() -> tuple[Any, Any]:
    """Return the flood with a bank 2 m lower, which needs a dyke, and its overflow."""
    flood = FloodModel()
    marginals = [flood.distribution.getMarginal(column) for column in range(8)]
    marginals[4], marginals[5] = ot.Uniform(0.0, 3.0), ot.Triangular(53.0, 53.5, 54.0)
    law = ot.JointDistribution(marginals, flood.distribution.getCopula())
    law.setDescription(flood.distribution.getDescription())
    return law, flood.model.getMarginal(0)


def true_dyke(count: int) -> float:
    """Return the height that the water passes with the probability ``DYKE_RISK``."""
    law, model = low_bank()
    points = peers.scrambled_sobol(law)(count).generateWithWeights()[0]
    levels = np.ravel(model(points)) + np.array(points)[:, 4]
    return float(np.quantile(levels, 1 - DYKE_RISK))


def built_dyke() -> Floats:
    """Return the required height with its bounds, from runs that are aimed at the overflow."""
    law, model = low_bank()
    design = peers.recommended(law, FIRST_RUNS).generateDesign()
    estimator = otqlhs.SurrogateEstimator(design, design.evaluate(model))
    for _ in range(BATCHES):
        batch = estimator.proposeRuns(BATCH_SIZE, threshold=0.0)
        estimator.addRuns(batch, batch.evaluate(model))
    return np.array(estimator.computeRequiredValue("Hd", DYKE_RISK, threshold=0.0))


def cost_of_given(rows: int) -> tuple[float, float]:
    """Return the seconds of a mean given a value of a table, and the process's megabytes."""
    table = np.random.default_rng(0).multivariate_normal(np.zeros(3), 0.5 + np.eye(3) / 2, rows)
    estimator = otqlhs.SurrogateEstimator(table[:50], table[:50].sum(axis=1), table)
    estimator.run()
    start = time.process_time()
    estimator.given({0: 0.7}).getMean()
    return time.process_time() - start, process_megabytes()


def effect_costs() -> list[float]:
    """Return the time of an effect over that of one answer given a value: means, then events."""
    flood = FloodModel()
    ratios = []
    design = peers.recommended([flood.distribution], 80).generateDesign()
    estimator = otqlhs.SurrogateEstimator(
        design, flood.model(design.getSample()), flood.distribution
    )
    estimator = estimator.getMarginal("S")
    estimator.run()
    for threshold in EFFECTS.values():
        start = time.process_time()
        view = estimator.given({"Hd": 8.0})
        view.getMean() if threshold is None else view.computeExceedanceProbability(threshold)
        middle = time.process_time()
        estimator.computeEffect("Hd", threshold=threshold)
        ratios.append((time.process_time() - middle) / (middle - start))
    return ratios


def main() -> None:
    """Run the benchmark."""
    arguments = parse_arguments(__doc__, "build/benchmarks", *DATA_FILES)
    every = list(all_models(arguments).values())
    suite = [model for model in every if model.family in ("suite", "set aside")]
    models = [*suite[1::SUITE_STEP], *every[len(suite) :]]
    sizes = SIZES
    designs = DYKE_DESIGNS
    table_rows = list(TABLE_ROWS)
    if arguments.quick:
        models = models[::QUICK_STEP]
        designs = 1
        table_rows = [10**4, 10**5]
    jobs = [partial(replies_of, model, sizes[:1] if arguments.quick else sizes) for model in models]
    replies = [reply for of_model in run_jobs(jobs, "decisions") for reply in of_model]
    table = pd.DataFrame([(each.kind, each.covers) for each in replies])
    coverage = table.groupby(0, sort=False)[1].agg(["size", "mean"])
    rows = [[kind, int(row["size"]), percent(row["mean"])] for kind, row in coverage.iterrows()]
    report(arguments.out / "decisions.csv", ["Answer", "Cases", "Covers (%)"], rows)

    heights = np.array(run_jobs([built_dyke] * designs, "dyke"))
    height = true_dyke(2**18 if arguments.quick else 2**22)
    dyke_error = np.quantile(np.abs(heights[:, 0] - height), 0.9, method="inverted_cdf")
    relative_width = np.nanmedian([reply.relative_width for reply in replies])
    (few, _), (many, megabytes) = (
        run_jobs([partial(cost_of_given, n)], "given")[0] for n in table_rows
    )
    figures = [
        ["Width of a difference of near values, over that of its terms", relative_width],
        ["The dyke's true height (m)", height],
        ["Its error in nine designs of ten (m)", dyke_error],
        ["Its coverage", np.mean((heights[:, 1] <= height) & (height <= heights[:, 2]))],
        [f"Time of given on {table_rows[1]:,} rows, over that on a tenth", many / few],
        ["Its process (MB)", round(megabytes)],
    ]
    costs = (
        dict(zip(EFFECTS, run_jobs([effect_costs], "costs")[0], strict=True))
        if not arguments.quick
        else {}
    )
    for what, cost in costs.items():
        figures.append([f"Time of an effect at 20 values over one answer, for {what}", cost])
    report(arguments.out / "decisions_summary.csv", ["Measure", "Value"], figures)

    targets = Targets(len(models) if arguments.quick else None)
    for kind, covers in coverage["mean"].items():
        targets.check_share(f"Coverage, {kind}", covers, *COVERAGE)
    targets.check("Width of a difference", relative_width, high=MOST_RELATIVE_WIDTH)
    targets.check("Error of the dyke", dyke_error, high=DYKE_TOLERANCE)
    targets.check("Memory of given", megabytes, high=MOST_MEGABYTES)
    for what, cost in costs.items():
        targets.check(f"Cost of an effect, {what}", cost, high=MOST_EFFECT_COST)
    targets.enforce()


if __name__ == "__main__":
    main()
