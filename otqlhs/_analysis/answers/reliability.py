"""Why the answers of a fit should not be taken as they stand, and what would cure it."""

from collections.abc import Sequence

import numpy as np

from otqlhs._analysis.answers.answers import FINEST_TAIL, Answers, Tail
from otqlhs._analysis.study.diagnostics import wild_runs
from otqlhs._analysis.study.failures import is_nearest_to_failure
from otqlhs._common.arrays import Floats
from otqlhs._common.checks import USUAL_CONFIDENCE, percent
from otqlhs._common.ties import has_few_values
from otqlhs._designs.drawn import intervals
from otqlhs._designs.drawn.allowances import upper_tail

_USELESS_Q2, _USEFUL_Q2, _LEAST_TAIL_Q2 = 0.25, 0.6, 0.98
# A probability is too rough if it may be off by this factor. A quantile is if it may be off by this
# share of the way to the mean, plus as much of the deviation.
_MOST_FACTOR, _MOST_SHARE = 2.0, 0.25
# The bound on an event that no row of a random pool meets is already about ten rows.
_FEWEST_ROWS, _FEWEST_OTHER_RUNS = 15, 4
_MOST_SHARE_IN_FAILURES = 0.1


def judged(answers: Answers, warnings: Sequence[str | None]) -> list[str]:
    """Keep each output's warning. A series has one, and only if most of its dates are in doubt."""
    given = [warning for warning in warnings if warning]
    if not answers.metamodel.is_series:
        return given
    if 2 * len(given) <= answers.metamodel.varying.sum():
        return []
    return [f"Most dates of the series are in doubt, like this one. {given[len(given) // 2]}"]


def of_means(answers: Answers) -> list[str | None]:
    """Say where the fit is too poor for a mean or a variance, unless a wild run is the cause."""
    wild = wild_runs(answers.study)
    return [_of_mean(answers, output, output in wild) for output in range(len(answers.q2))]


def of_probability(answers: Answers, output: int, threshold: float) -> str | None:
    """Say if a probability's own interval is too wide, or if its event lies where runs fail."""
    probability, lower, upper = answers.cdf(output, threshold, USUAL_CONFIDENCE)
    rare, side = probability, "at most"
    if probability >= 0.5:
        rare, side = 1 - probability, "over"
        lower, upper = 1 - upper, 1 - lower
    tail = answers.tail_of_threshold(output, threshold)
    subject = f"The probability that {answers.names[output]!r} is {side} {threshold:g}"
    if failures := _of_failures(answers, output, tail, probability):
        return f"{subject} rests on a guess. {failures}"
    if rare / _MOST_FACTOR <= lower and upper <= _MOST_FACTOR * rare:
        return None
    if upper <= 3 * FINEST_TAIL:
        return (
            f"{subject} is under {upper:.2g}, which is the least that the estimator resolves. If "
            "it cannot happen, say so with bounds=."
        )
    if is_past_resolution(answers, output, threshold, upper):
        return (
            f"{subject} is under {upper:.2g}. The inputs' table, or the sample drawn from their "
            "generator, has too few rows to tell more, and more runs would not help. Give a "
            "larger table, or a law."
        )
    cure = _more_runs(answers, output, f"threshold={threshold:g}")
    return (
        f"{subject} may be anywhere from {lower:.2g} to {upper:.2g}. {cure} If it is "
        "impossible, pass bounds=."
    )


def is_past_resolution(answers: Answers, output: int, threshold: float, most: float) -> bool:
    """Tell whether the inputs' points cannot resolve a tail, whose probability is at ``most``."""
    if most <= 3 * FINEST_TAIL:
        return True
    resolution = answers.resolution(output, answers.tail_of_threshold(output, threshold))
    return answers.has_rows and most <= _FEWEST_ROWS * resolution


def of_quantile(answers: Answers, output: int, probability: float) -> str | None:
    """Do the same for a quantile."""
    subject = f"The quantile of {answers.names[output]!r} at {probability:.12g}"
    tail = answers.tail_of_level(probability)
    share = min(probability, 1 - probability)
    if failures := _of_failures(answers, output, tail, probability):
        return f"{subject} rests on a guess. {failures}"
    quantile, lower, upper = answers.quantiles(
        output, np.array([probability]), USUAL_CONFIDENCE, tail
    )[:, 0]
    mean = quantile
    deviation = np.zeros(())
    if answers.metamodel.varying[output]:
        mean, deviation = answers.distribution(output, tail).moments
    if max(quantile - lower, upper - quantile) <= _MOST_SHARE * (abs(quantile - mean) + deviation):
        return None
    cure = _more_runs(answers, output, f"probability={probability:.12g}")
    if share < FINEST_TAIL:
        cure = "No estimate reaches that far into a tail: ask for a probability nearer to 0.5."
    elif share < answers.resolution(output, tail):
        cure = "The inputs have too few rows to reach that far. Give a larger table, or a law."
    return f"{subject} may be anywhere from {lower:.4g} to {upper:.4g}. {cure}"


def of_event_points(answers: Answers, output: int, threshold: float, share: float) -> list[str]:
    """Say if many of the points that were drawn for an event would not meet it."""
    if share >= USUAL_CONFIDENCE:
        return []
    return [
        f"About {percent(share, '.0f')} of these points are expected to meet the event when they "
        "are run, since the fit is unsure near its edge. "
        f"{_more_runs(answers, output, f'threshold={threshold:g}')}"
    ]


def _of_failures(answers: Answers, output: int, tail: Tail, level: float) -> str | None:
    """Say how much of the output's tail beyond a level lies nearest to a failed run."""
    if not (len(answers.study.failures) and answers.metamodel.varying[output] and 0 < level < 1):
        return None
    predictions = answers.predictions([output], tail)
    order = np.argsort(predictions.central.values[0] * (1 if level < 0.5 else -1), kind="stable")
    rows = order[: np.cumsum(predictions.weights[order]).searchsorted(min(level, 1 - level)) + 1]
    is_failing = is_nearest_to_failure(answers.study, predictions.points[rows])
    share = np.average(is_failing, weights=predictions.weights[rows])
    if share <= _MOST_SHARE_IN_FAILURES:
        return None
    return (
        f"{share:.0%} of that tail lies where runs failed, and the fit goes on smoothly there. The "
        "interval does not allow for a model that changes where it fails: make it run there."
    )


def _more_runs(answers: Answers, output: int, aim: str) -> str:
    name = answers.names[output]
    if len(answers.names) > 1:
        aim += f", marginalIndex={name if answers.names.count(name) == 1 else output!r}"
    cure = f"Aim more runs at it with proposeRuns(size, {aim})."
    if not answers.metamodel.varying[output]:
        return f"It is the same in every run. {cure}"
    if answers.q2[output] >= _USEFUL_Q2:
        return cure
    return f"The fit is poor. {cure} If the model is noisy, use a larger design instead."


def _of_mean(answers: Answers, output: int, is_wild: bool) -> str | None:
    name = answers.names[output]
    weights = answers.study.weights
    record = answers.study.design
    q2 = answers.q2[output]
    values = answers.metamodel.values[weights > 0, output]
    if q2 < _LEAST_TAIL_Q2 and _has_long_tail(values, weights[weights > 0]):
        cure = intervals.tail_cure(record) if record else "more runs"
        return (
            f"{name!r} has a very long tail, which the fit follows only roughly (Q2 = {q2:.2f}), "
            f"so the interval may miss the mean. Use {cure}."
        )
    is_rare = len(values) - np.unique(values, return_counts=True)[1].max() < _FEWEST_OTHER_RUNS
    if is_rare and answers.metamodel.varying[output] and not weights.all():
        return (
            f"{name!r} is the same in nearly all the design's runs, so its mean rests on the fit "
            "of a rare event, and the interval may miss it. Use a larger design."
        )
    if q2 >= _USELESS_Q2 or is_wild:
        return None
    if record is None:
        return (
            f"The fit of {name!r} is poor (Q2 = {q2:.2f}), and without a design every estimate "
            "rests on it. Add runs with proposeRuns, or draw a design."
        )
    return (
        f"The fit of {name!r} is poor (Q2 = {q2:.2f}), so the estimates are little better than the "
        "design's own. Make more runs, or get an interval from replications."
    )


def _has_long_tail(values: Floats, weights: Floats) -> bool:
    count = max(len(values) // 20, 1)
    return not has_few_values(values) and any(
        upper_tail(sign * values, weights, count, np.inf)[1] for sign in (1, -1)
    )
