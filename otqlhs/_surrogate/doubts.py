"""Why the answers of a fit should not be taken as they stand, and what would cure it."""

from collections.abc import Sequence

import numpy as np

from otqlhs._common.arrays import Floats
from otqlhs._common.ties import has_few_values
from otqlhs._design import intervals
from otqlhs._design.blind_spots import upper_tail
from otqlhs._study.blind_spots import wild_runs
from otqlhs._surrogate.analysis import Analysis
from otqlhs._surrogate.law import FINEST_TAIL, ConstantLaw, Law
from otqlhs._surrogate.mean import USELESS_Q2

_LEAST_TAIL_Q2 = 0.98
# A probability is too rough if it may be off by this factor. A quantile is if it may be off by this
# share of the way to the median, plus as much of the deviation.
_MOST_FACTOR, _MOST_SHARE = 2.0, 0.25
# The bound on an event that no row of a random pool meets is already about ten rows.
_FEWEST_ROWS, _FEWEST_OTHER_RUNS = 15, 4


def judged(analysis: Analysis, doubts: Sequence[str | None]) -> list[str]:
    """Keep each output's doubt. A series has one, and only if most of its dates are in doubt."""
    found = [doubt for doubt in doubts if doubt]
    if not analysis.metamodel.is_series:
        return found
    if 2 * len(found) <= analysis.metamodel.varying.sum():
        return []
    return [f"Most dates of the series are in doubt, like this one. {found[len(found) // 2]}"]


def of_means(analysis: Analysis, names: Sequence[str]) -> list[str | None]:
    """Say where the fit is too poor for a mean or a variance, unless a wild run is the cause."""
    wild = wild_runs(analysis.study)
    return [_of_mean(analysis, *each, each[0] in wild) for each in enumerate(names)]


def of_probability(law: Law | ConstantLaw, name: str, threshold: float, which: str) -> str | None:
    """Say if a probability's own interval is too wide. ``which`` names the output in a call."""
    found, lower, upper = law.exceedance(threshold, 0.95)
    rare, *ends = (found, lower, upper) if found < 0.5 else (1 - found, 1 - upper, 1 - lower)
    if rare / _MOST_FACTOR <= ends[0] and ends[1] <= _MOST_FACTOR * rare:
        return None
    subject = (
        f"The probability that {name!r} is {'over' if found < 0.5 else 'at most'} {threshold:g}"
    )
    if ends[1] <= _FEWEST_ROWS * law.grain:
        return (
            f"{subject} is under {ends[1]:.2g}. The inputs' table, or the sample drawn from their "
            "generator, has too few rows to tell more, and more runs would not help. Give a "
            "larger table, or a law."
        )
    if ends[1] <= FINEST_TAIL:
        return (
            f"{subject} is under {ends[1]:.2g}, which is the least that the estimator resolves. If "
            "it cannot happen, say so with bounds=."
        )
    cure = (
        f"{_more_runs(law, f'threshold={threshold:g}{which}')} If it is impossible, pass bounds=."
    )
    if isinstance(law, Law) and law.evidence.is_flat_at(threshold):
        cure = (
            "Many runs give the same value there, which hides how near they came to the event. "
            "Use an output that does not stop at the threshold, such as a level for an overflow."
        )
    return f"{subject} may be anywhere from {ends[0]:.2g} to {ends[1]:.2g}. {cure}"


def of_quantile(law: Law | ConstantLaw, name: str, probability: float, which: str) -> str | None:
    """Do the same for a quantile."""
    (found, median), (lower, _), (upper, _) = law.quantiles(np.array([probability, 0.5]), 0.95)
    if max(found - lower, upper - found) <= _MOST_SHARE * (abs(found - median) + law.deviation()):
        return None
    cure = _more_runs(law, f"probability={probability:.12g}{which}")
    if (tail := min(probability, 1 - probability)) < FINEST_TAIL:
        cure = "No estimate reaches that far into a tail: ask for a probability nearer to 0.5."
    elif tail < law.grain:
        cure = "The inputs have too few rows to reach that far. Give a larger table, or a law."
    return (
        f"The quantile of {name!r} at {probability:.12g} may be anywhere from {lower:.4g} to "
        f"{upper:.4g}. {cure}"
    )


def _more_runs(law: Law | ConstantLaw, aim: str) -> str:
    cure = f"Aim more runs at it with proposeRuns(size, {aim})."
    if law.trust == 1:
        return cure
    return f"The fit is poor. {cure} If the model is noisy, use a larger design instead."


def _of_mean(analysis: Analysis, output: int, name: str, is_wild: bool) -> str | None:
    record, q2 = analysis.record, analysis.q2[output]
    values = analysis.metamodel.values[analysis.weights > 0, output]
    if q2 < _LEAST_TAIL_Q2 and _has_long_tail(values, analysis.weights[analysis.weights > 0]):
        cure = intervals.tail_cure(record) if record else "more runs"
        return (
            f"{name!r} has a very long tail, which the fit follows only roughly (Q2 = {q2:.2f}), "
            f"so the interval may miss the mean. Use {cure}."
        )
    is_rare = len(values) - np.unique(values, return_counts=True)[1].max() < _FEWEST_OTHER_RUNS
    if is_rare and analysis.metamodel.varying[output] and not analysis.weights.all():
        return (
            f"{name!r} is the same in nearly all the design's runs, so its mean rests on the fit "
            "of a rare event, and the interval may miss it. Use a larger design."
        )
    if q2 >= USELESS_Q2 or is_wild:
        return None
    if record is None:
        return (
            f"The fit of {name!r} is poor (Q2 = {q2:.2f}), and without a design every estimate "
            "rests on it. Add runs with proposeRuns, or draw a design."
        )
    return (
        f"The fit of {name!r} is poor (Q2 = {q2:.2f}), so the estimates fall back on the "
        "design's own. Make more runs, or get an interval from replications."
    )


def _has_long_tail(values: Floats, weights: Floats) -> bool:
    count = max(len(values) // 20, 1)
    return not has_few_values(values) and any(
        upper_tail(sign * values, weights, count, np.inf)[1] for sign in (1, -1)
    )
