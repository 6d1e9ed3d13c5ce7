"""The page's second part: how good the fit is, which runs failed, and what more runs would do."""

from typing import NamedTuple

import numpy as np

from otqlhs._analysis.answers import reliability
from otqlhs._analysis.estimator.public import SurrogateEstimator
from otqlhs._analysis.report import digits
from otqlhs._analysis.report.answers import Chance, OutputAnswers
from otqlhs._analysis.study import diagnostics
from otqlhs._analysis.study.study import Study
from otqlhs._common.checks import list_some, percent
from otqlhs._tables.table import spelt

# The least Q² that deserves each word.
_VERDICTS = {0.99: "very good", 0.9: "good", 0.6: "fair", -np.inf: "poor"}
_GOOD_Q2, _MOST_SHOWN_FAILURES, _MOST_SHOWN_COLUMNS = 0.9, 10, 8
# A probability is worth narrowing if its interval is wider than this share of it.
_WIDE_SHARE = 0.5


class Failures(NamedTuple):
    """How many runs failed, and the first of them, each with its number and its inputs in words."""

    total: int
    shown: list[tuple[int, str]]


def quality_of(output: SurrogateEstimator) -> str:
    """Say how well the fit of a view's one output predicts."""
    name = output._names[0]
    q2 = output.getQ2()[0]
    if not output._study.metamodel.varying[0]:
        return f"There is nothing to fit in {name}, since it was the same in every run."
    verdict = next(word for least, word in _VERDICTS.items() if q2 >= least)
    share = percent(q2, ".1f") if q2 > 0 else "none"
    if q2 > 0.999:
        share = "over 99.9 %"
    return (
        f"The fit of {name} is {verdict}: it predicts {share} of the variance of runs that it has "
        "not seen."
    )


def failures_of(study: Study) -> Failures:
    """Describe the runs that gave no result."""
    numbers = np.flatnonzero(study.log.has_failed)[:_MOST_SHOWN_FAILURES]
    shown = []
    for number, row in zip(numbers.tolist(), study.log.table.take(numbers).rows(), strict=True):
        cells = [
            f"{name} = {digits.plain(cell, 4) if isinstance(cell, float) else spelt(cell)}"
            for name, cell in row.items()
            if cell is not None
        ]
        shown.append((number, list_some(cells, _MOST_SHOWN_COLUMNS)))
    return Failures(int(study.log.has_failed.sum()), shown)


def advice_of(outputs: list[SurrogateEstimator], answers: list[OutputAnswers]) -> list[str]:
    """Say what more runs, or more data, would be of use."""
    advice = []
    for output, own in zip(outputs, answers, strict=True):
        advice += [words for chance in own.chances if (words := _of_chance(output, chance))]
    if rough := [output._names[0] for output in outputs if output.getQ2()[0] < _GOOD_Q2]:
        advice.append(
            f"More runs all over the inputs would improve the fit of {list_some(rough)}, unless "
            "the model is noisy. If it is, a larger design would still narrow the intervals."
        )
    study = outputs[0]._study
    if diagnostics.unseen_inputs(study):
        advice.append(
            "The inputs take values that no run has had. Runs there would be of most use."
        )
    if len(study.failures):
        advice.append(
            "If the model can be made to work where it failed, those runs are worth making."
        )
    if not advice:
        advice.append(
            "None of these answers calls for more runs. For an event rarer than those above, aim "
            "runs at its threshold."
        )
    if study.law.sampled:
        advice.append(
            "Some inputs are known only through a sample of measurements. The intervals allow for "
            "that, and only more measurements can narrow that part of them."
        )
    return advice


def _of_chance(output: SurrogateEstimator, chance: Chance) -> str:
    width = chance.upper - chance.lower
    rare = min(chance.estimate, 1 - chance.estimate)
    if width <= _WIDE_SHARE * rare:
        return ""
    subject = (
        f"the probability that {output._names[0]} exceeds {digits.plain(chance.threshold, 12)}"
    )
    if reliability.is_past_resolution(output._answers, 0, chance.threshold, rare + width):
        return f"More runs would not narrow {subject}: the inputs are not known that far out."
    return f"One or two batches of about 15 runs, aimed at that threshold, would narrow {subject}."
