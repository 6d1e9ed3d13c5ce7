"""The page's first part: the answers, in sentences and in tables."""

from typing import NamedTuple

import numpy as np
import openturns as ot

from otqlhs._analysis.estimator.public import SurrogateEstimator
from otqlhs._analysis.report import digits
from otqlhs._analysis.report.digits import Bounded
from otqlhs._common.checks import USUAL_CONFIDENCE

# Each quantile, with its name and its meaning.
_LOW, _MEDIAN, _HIGH, _RARE = 0.05, 0.5, 0.95, 0.99
_QUANTILES = {
    _LOW: ("5 % quantile", "1 case in 20 is lower"),
    _MEDIAN: ("Median", "half of the cases are lower"),
    _HIGH: ("95 % quantile", "1 case in 20 is higher"),
    _RARE: ("99 % quantile", "1 case in 100 is higher"),
}
# Under this, a probability is also told as one in so many.
_SMALL_PROBABILITY = 0.2


class Line(NamedTuple):
    """A row of an output's table."""

    name: str
    meaning: str
    answer: Bounded


class Chance(NamedTuple):
    """The probability of exceeding a threshold, and its bounds."""

    threshold: float
    estimate: float
    lower: float
    upper: float


class OutputAnswers(NamedTuple):
    """Those about one output."""

    name: str
    sentences: list[str]
    lines: list[Line]
    chances: list[Chance]


def answers_of(output: SurrogateEstimator, thresholds: list[float]) -> OutputAnswers:
    """Ask the usual questions of a view that has one output."""
    name = output._names[0]
    deviation = output.getStandardDeviation()[0]

    def written(estimate: ot.Point, interval: ot.Interval) -> Bounded:
        return digits.bounded(*_numbers(estimate, interval), scale=deviation)

    mean = written(output.getMean(), output.getMeanConfidenceInterval())
    spread = written(output.getStandardDeviation(), output.getStandardDeviationConfidenceInterval())
    lines = [
        Line("Mean", "the average of all cases", mean),
        Line("Standard deviation", "a typical distance from the mean", spread),
    ]
    quantiles = {}
    for level, (title, meaning) in _QUANTILES.items():
        # Its interval says how rough a quantile is, and nobody asked for it, so it does not warn.
        estimate, lower, upper = output._quantiles(level, USUAL_CONFIDENCE)[0]
        quantiles[level] = digits.bounded(estimate, lower, upper, scale=deviation)
        lines.append(Line(title, meaning, quantiles[level]))
    if output._study.metamodel.varying[0]:
        sentences = [
            f"On average, {name} is {mean.estimate} (95 % interval: {mean.interval}).",
            f"In nine cases out of ten it lies between {quantiles[_LOW].estimate} and "
            f"{quantiles[_HIGH].estimate}.",
        ]
    else:
        sentences = [
            f"In every run, {name} was {mean.estimate}. It may still differ in rare cases."
        ]
    chances = [_chance_of(output, threshold) for threshold in thresholds]
    for chance in chances:
        answer = digits.probability(*chance[1:])
        limit = digits.plain(chance.threshold, 12)
        in_odds = _in_odds(chance)
        lines.append(Line(f"Probability of exceeding {limit}", in_odds, answer))
        sentences.append(
            f"The probability that it exceeds {limit} is {answer.estimate} ({answer.interval})"
            + (f", or {in_odds}." if in_odds else ".")
        )
    return OutputAnswers(name, sentences, lines, chances)


def _chance_of(output: SurrogateEstimator, threshold: float) -> Chance:
    estimate = output.computeExceedanceProbability(threshold)
    return Chance(
        threshold, *_numbers(estimate, output.computeExceedanceConfidenceInterval(threshold))
    )


def _in_odds(chance: Chance) -> str:
    if not 0 < chance.upper <= _SMALL_PROBABILITY:
        return ""
    if chance.estimate < chance.upper / 10:
        return f"at most about {digits.odds(chance.upper)}"
    return f"about {digits.odds(chance.estimate)}"


def _numbers(estimate: ot.Point, interval: ot.Interval) -> tuple[float, float, float]:
    lower, upper = np.ravel([interval.getLowerBound(), interval.getUpperBound()]).tolist()
    return estimate[0], lower, upper
