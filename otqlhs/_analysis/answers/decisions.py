"""Comparing two views, and finding the value of an input at which an answer meets a target."""

from collections.abc import Callable
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from otqlhs._analysis.answers.answers import Answers, Effort, Question
from otqlhs._analysis.answers.statistics import Answer, refined
from otqlhs._analysis.study.conditions import ImpossibleError
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import TINY, Floats

_FIRST_VALUES, _REFINEMENTS = 9, 3


def differences(first: Study, second: Study, questions: list[Question], level: float) -> Floats:
    """Return for each output its answer in one view less that in another, then the bounds."""
    pair = Answers(first, is_aligned=True), Answers(second, is_aligned=True)
    return np.array([_difference(pair, *each, level) for each in enumerate(questions)])


def _difference(
    pair: tuple[Answers, Answers], output: int, question: Question, level: float
) -> Floats:
    readers = [answers.reader(output, question) for answers in pair]
    counts = max((answers.counts for answers in pair), key=len)
    terms = refined(
        lambda count: [read(count) for read in readers], counts, lambda t: t[0].minus(t[1])
    )
    difference = terms[0].minus(terms[1])
    lower, upper = difference.interval(level)
    # An open end, or the chance of what no run has shown, is on no path and does not cancel.
    first_under, first_over = pair[0].unseen(output, question, terms[0], level)
    second_under, second_over = pair[1].unseen(output, question, terms[1], level)
    lower -= first_under + second_over
    upper += first_over + second_under
    return np.array([difference.estimate, lower, upper])


class _Curve(NamedTuple):
    """At rising ``values`` of an input, how far an answer lies over its target."""

    values: Floats
    gaps: Answer

    @classmethod
    def of(cls, gaps: dict[float, Answer]) -> "_Curve":
        values = sorted(gaps)
        return cls(
            np.array(values),
            Answer(
                np.array([gaps[value].estimate for value in values]),
                np.array([gaps[value].draws for value in values]),
                np.array([[gaps[value].error] for value in values]),
            ),
        )

    def crossings(self, gaps: Floats) -> Floats:
        """Return the values at which some gaps, joined by straight lines, change their sign."""
        before = np.flatnonzero(np.diff(gaps > 0))
        shares = gaps[before] / (gaps[before] - gaps[before + 1])
        return np.asarray(self.values[before] + shares * np.diff(self.values)[before])

    def required(self, slope: float, near: float) -> Answer:
        """Return the crossing of the estimate and of each path, or infinity where one has none."""
        estimate = _nearest(self.crossings(self.gaps.estimate), near)
        draws = []
        for gaps in self.gaps.draws.T:
            beyond = -np.inf if (gaps[0] > 0) == (slope > 0) else np.inf
            draws.append(_nearest(np.append(self.crossings(gaps), beyond), estimate))
        error = np.interp(estimate, self.values, self.gaps.error) / (abs(slope) + TINY)
        return Answer(np.array(estimate), np.array(draws), np.array([error]))


def _nearest(values: Floats, near: float) -> float:
    return float(values[np.abs(values - near).argmin()]) if len(values) else near


def check_required(study: Study, column: int, target: Any) -> None:
    """Refuse a question that has no value for an answer."""
    name = study.first.names[column]
    columns = study.law.columns
    if not (isinstance(target, Real) and np.isfinite(float(target))):
        raise ValueError(f"The target must be one finite number, got {target!r}.")
    if column in study.schema.categories:
        raise ValueError(f"The classes of {name!r} have no order. Compare them with computeEffect.")
    if columns.lowest[column] == columns.highest[column]:
        raise ValueError(f"{name!r} has one value here. Ask a view in which it has a range.")
    if not study.metamodel.varying[0]:
        raise ValueError(
            f"{study.first.output_names[0]!r} is the same in every run, so it never meets another "
            "target. Add runs in which it varies, with proposeRuns."
        )


def required_value(
    study: Study,
    column: int,
    given: Callable[[float], Study],
    question: Question,
    target: float,
    level: float,
) -> Floats:
    """Return the value of an input at which a study's one output meets a target, then its bounds.

    ``given`` returns that study at a value of the input.
    """
    gaps: dict[float, Answer] = {}

    def add(value: float, effort: Effort = Effort.QUARTER) -> None:
        with suppress(ImpossibleError):  # a hole in a table
            answers = Answers(given(value), effort, is_aligned=True)
            gaps[value] = _gap(answers, question, target)

    taken = study.law.sample(study.law.count).points[:, column]
    is_discrete = study.law.columns.is_discrete[column] and not _is_alone(study, column)
    values = np.linspace(taken.min(), taken.max(), _FIRST_VALUES)
    for value in np.unique(taken if is_discrete else values).tolist():
        add(value)
    curve = _Curve.of(gaps)
    crossings = curve.crossings(curve.gaps.estimate)
    if len(crossings) != 1:
        raise _no_single_value(study, column, given, question, target, curve.values, crossings)
    after = curve.values.searchsorted(crossings[0]).clip(1, len(curve.values) - 1)
    slope = np.diff(curve.gaps.estimate)[after - 1] / np.diff(curve.values)[after - 1]
    required = curve.required(slope, crossings[0])
    # Read again at the estimate, and at the ends of its interval, where the curves may bend.
    for step in range(0 if is_discrete else _REFINEMENTS):
        ends = required.interval(level) if step == 1 else ()
        for value in (end for end in ends if curve.values[0] < end < curve.values[-1]):
            add(float(value))
        add(float(required.estimate), Effort.FULL if step == _REFINEMENTS - 1 else Effort.QUARTER)
        required = _Curve.of(gaps).required(slope, float(required.estimate))
    with np.errstate(invalid="ignore"):
        lower, upper = required.interval(level)
    return np.array(
        [
            required.estimate,
            lower if lower >= curve.values[0] else -np.inf,
            upper if upper <= curve.values[-1] else np.inf,
        ]
    )


def _is_alone(study: Study, column: int) -> bool:
    return (column,) in study.law.blocks


def _gap(answers: Answers, question: Question, target: float) -> Answer:
    """Return a number that is positive on the paths whose answer exceeds the target."""
    if question.is_mean:
        return answers.means()[0].minus(Answer.exact(target))
    # A probability meets its target where the quantile at that level meets the threshold. Unlike
    # a small probability, a latent quantile is nearly straight in an input.
    probability, threshold = question.probability, target
    if probability is None:
        probability = 1 - target
        threshold = float(question.threshold or 0)
    distribution = answers.distribution(0, answers.tail_of_level(probability))
    quantile = distribution.latent_quantiles(np.array([probability])).at(0)
    latent = answers.study.paths.support(0).latent_threshold(threshold)
    return quantile.minus(Answer.exact(np.nan_to_num(latent, posinf=1e300, neginf=-1e300)))


def _no_single_value(
    study: Study,
    column: int,
    given: Callable[[float], Study],
    question: Question,
    target: float,
    values: Floats,
    crossings: Floats,
) -> ValueError:
    name = study.first.names[column]
    what = question.words(study.first.output_names[0])
    if len(crossings):
        between = (crossings[0] + crossings[1]) / 2
        times = "twice" if len(crossings) == 2 else f"{len(crossings)} times"
        return ValueError(
            f"The {what} meets {target:g} {times}: near {name} = "
            f"{' and '.join(f'{value:.4g}' for value in crossings)}. Choose one with a range, as "
            f"in given({{{name!r}: (None, {between:.4g})}})."
        )
    first, last = (
        Answers(given(value), Effort.SKETCH).bounded(0, question, 0.5)[0]
        for value in values[[0, -1]]
    )
    return ValueError(
        f"The {what} never meets {target:g}. It goes from {first:.4g} to {last:.4g}, as {name} "
        f"goes from {values[0]:.4g} to {values[-1]:.4g}. Take another target, or give {name!r} a "
        "wider range with withInputs."
    )
