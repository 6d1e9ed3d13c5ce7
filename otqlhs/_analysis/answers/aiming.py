"""Choosing the next runs: by the risk of misclassification, then by variance reduction."""

import math
from typing import Any

import numpy as np
from scipy import stats
from scipy.spatial import KDTree

from otqlhs._analysis.answers.answers import Answers, Tail
from otqlhs._analysis.answers.predictions import predictions_over
from otqlhs._analysis.kriging.constants import FREEDOM
from otqlhs._analysis.study.failures import may_fail
from otqlhs._analysis.study.metamodel import seed_of
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import TINY, Floats, Integers, standardise
from otqlhs._designs.drawn.points import Batch, Points
from otqlhs._tables.intake import read_like
from otqlhs._tables.table import Table, stacked

_CANDIDATES, _MOST_CHOSEN_TOGETHER = 1500, 150
_LEAST_CHANCE = 1e-12
# As a share of the variance. With less, a run beside another would seem to tell the slope there.
_LEAST_BLUR = 0.05


def next_batch(
    answers: Answers, size: int, aims: dict[int, float | None], level: float | None, pending: Any
) -> Batch:
    """Share a batch among some outputs, each with any threshold, beside the ``pending`` runs."""
    if size < len(aims):
        raise ValueError(
            f"{size} runs are too few to aim at {len(aims)} thresholds. Ask for more, or give a "
            "dict of the thresholds to aim at."
        )
    schema = answers.study.schema
    if not (isinstance(pending, (list, tuple)) and all(isinstance(b, Points) for b in pending)):
        pending = [] if pending is None else [pending]
    parts = [read_like(batch, schema, "pending") for batch in pending]
    seen = np.vstack([answers.metamodel.points, *(part.values for part in parts)])
    for turn, (output, threshold) in enumerate(sorted(aims.items())):
        taken = np.vstack([part.identities() for part in (schema, *parts)])
        share = len(range(turn, size, len(aims)))
        parts.append(_next_runs(answers, taken, output, share, threshold, level))
    chosen = stacked(parts[len(pending) :])
    return Batch._of(schema.with_values(chosen.values, chosen.labels), seen)


def _next_runs(
    answers: Answers,
    taken: Floats,
    output: int,
    size: int,
    threshold: float | None,
    level: float | None,
) -> Table:
    """Return the points to run, for a threshold, for a quantile's level, or for the whole fit.

    ``taken`` has the identities of points that will be run: pending ones, and those of this batch.
    """
    study, inputs = answers.study, answers.inputs
    made = np.vstack([study.metamodel.points, study.failures, taken[:, :-1]])
    rng = np.random.default_rng(seed_of(made))
    points, weights, rows = next(inputs.sets(inputs.count))
    is_unmet = (points != made[0])[:, np.ptp(made, axis=0) == 0].any(axis=1)
    for column in inputs.categories:
        is_unmet |= ~np.isin(points[:, column], made[:, column])
    # The fit is no guide if the output never varied, nor for an input or a class that no run has.
    is_blind = is_unmet.any() or not study.metamodel.varying[output]
    if is_blind:
        chances = weights * np.where(is_unmet, 1, _LEAST_CHANCE)
    else:
        points, rows, chances = _risks(answers, output, threshold, level)
    chances *= np.where(may_fail(study, points), _LEAST_CHANCE, 1)
    table = inputs.runs_at(points, rows)
    known = np.vstack([study.log.table.identities(), taken])
    points = table.values
    if not table.labels:
        known[:, -1] = 0
    chosen = _candidates(table.identities(), chances, known, size, rng)
    if not is_blind:
        # Choosing costs the square of the candidates at each step, so a large batch goes in parts.
        count = math.ceil(size / _MOST_CHOSEN_TOGETHER)
        parts = [(chosen[part::count], len(range(part, size, count))) for part in range(count)]
        chosen = np.concatenate(
            [part[_choose(study, output, taken[:, :-1], points[part], n)] for part, n in parts]
        )
    elif not (is_unmet.any() or len(study.failures)):
        chosen = chosen[_furthest(points[chosen], made, size)]
    return table.take(chosen[:size])


def _risks(
    answers: Answers, output: int, threshold: float | None, level: float | None
) -> tuple[Floats, Integers, Floats]:
    """Return points, their rows, and their risks of lying on the wrong side or squared errors."""
    tail = Tail()
    if level is not None:
        tail = answers.tail_of_level(level)
        threshold = (
            answers.distribution(output, tail).latent_quantiles(np.array([level])).estimate[0]
        )
    elif threshold is not None:
        tail = answers.tail_of_threshold(output, threshold)
        latent = answers.study.paths.support(output).latent_threshold(threshold)
        threshold = latent if np.isfinite(latent) else threshold
    if tail.depth:
        predictions = answers.predictions([output], tail, answers.counts[-1])
    if not (tail.depth and predictions.central.deviations.any()):
        predictions = predictions_over(
            answers.study, [output], answers.counts[-1], with_deviation=True
        )
    unit = np.ptp(answers.metamodel.values[:, output]) or 1.0
    deviations = predictions.central.deviations[0] / unit + _LEAST_CHANCE**2
    if threshold is None:
        return predictions.points, predictions.rows, predictions.weights * deviations**2
    # A composed output may rest on the threshold, and surely so.
    distances = np.abs(predictions.central.noisy[0] - threshold) / unit + _LEAST_CHANCE
    return (
        predictions.points,
        predictions.rows,
        predictions.weights * stats.t.sf(distances / deviations, FREEDOM),
    )


def _furthest(candidates: Floats, made: Floats, size: int) -> list[int]:
    """Take, one by one, the candidate that lies furthest from every run."""
    both = np.vstack([candidates, made])
    scaled = standardise(both, np.ones(len(both)))
    remaining = scaled[: len(candidates)]
    chosen: list[int] = []
    gaps = KDTree(scaled[len(candidates) :]).query(remaining)[0]
    for _ in range(size):
        best = int(gaps.argmax())
        chosen.append(best)
        gaps = np.minimum(gaps, np.linalg.norm(remaining - remaining[best], axis=1))
    return chosen


def _candidates(
    points: Floats, chances: Floats, made: Floats, size: int, rng: np.random.Generator
) -> Integers:
    """Draw distinct points that were never run, with these chances."""
    order = np.argsort(-np.log(np.maximum(chances, TINY)) - rng.gumbel(size=len(chances)))
    ranked = np.vstack([made, points[order]]) + 0.0  # which turns -0 into 0
    firsts = np.sort(np.unique(ranked.view(f"V{8 * ranked.shape[1]}"), return_index=True)[1])
    firsts = firsts[firsts >= len(made)]
    if len(firsts) < size:
        raise ValueError(
            f"Only {len(firsts)} point(s) of the inputs have not been run, so {size} cannot be "
            "proposed. Ask for fewer."
        )
    # A small table would otherwise put all its rows forward, as equals.
    return order[firsts[: max(min(_CANDIDATES, len(firsts) // 20), 2 * size)] - len(made)]


def _choose(study: Study, output: int, taken: Floats, candidates: Floats, size: int) -> list[int]:
    """Take, one by one, the candidate whose run would most narrow the paths at all of them."""
    points = np.vstack([candidates, taken[-_CANDIDATES:]])
    central = study.paths.central(points, [output], np.ones(len(points)))
    noise = np.abs(central.noisy - central.fitted)[0]
    deviations = central.deviations[0]
    chosen: list[int] = []
    blur = np.square(noise / np.maximum(deviations, 1e-6 * noise + TINY)) + _LEAST_BLUR
    errors = next(study.paths(points, [output], None)).T
    errors = standardise(errors, np.ones(len(errors)))
    left = errors.T @ errors / len(errors)
    forced = list(range(len(candidates), len(points)))
    while len(chosen) < size:
        variances = np.maximum(left.diagonal(), 0) + blur
        gains = np.einsum("ij,ij->j", left, left)[: len(candidates)] / variances[: len(candidates)]
        gains[chosen] = -1
        if forced:
            best = forced.pop()
        else:
            best = int(gains.argmax())
            chosen.append(best)
        left -= np.outer(left[best], left[best] / variances[best])
    return chosen
