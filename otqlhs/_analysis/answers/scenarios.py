"""Answers about the inputs: the effect of one of them, and the state in which an event happens."""

from itertools import groupby

import numpy as np

from otqlhs._analysis.answers.answers import FINEST_TAIL, Answers
from otqlhs._analysis.answers.predictions import even_normals
from otqlhs._analysis.kriging.paths import PATHS
from otqlhs._analysis.study.input_law import InputLaw
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import Floats, midpoints
from otqlhs._tables.table import Table

_OUTER_SHARE = 0.01
# The steps along one input, and along each of two.
_STEPS = {1: 20, 2: 9}
# An exceedance curve goes down to this probability, or to this return period if that is rarer.
_LEAST_CHANCE, _LONGEST_PERIOD, _CURVE_POINTS = 1e-4, 100, 60
_CHECKED_POINTS = 1024
_FEW_VALUES = 12


def usual_values(inputs: InputLaw, column: int, axes: int) -> Floats:
    """Return a column's levels, or else even steps over nearly all of its law."""
    values = inputs.sample(inputs.count).points[:, column]
    if inputs.columns.is_discrete[column]:
        return np.unique(values)
    lowest, highest = np.quantile(values, [_OUTER_SHARE, 1 - _OUTER_SHARE])
    return np.linspace(float(lowest), float(highest), _STEPS[axes])


def class_names(study: Study, column: int, codes: Floats) -> list[str] | None:
    """Return the text of each code of a column of classes, or of one with a few values."""
    if texts := study.schema.categories.get(column):
        return [texts[int(code)] for code in codes]
    if column in study.schema.categories or 0 < study.law.columns.levels[column] <= _FEW_VALUES:
        return [f"{code:g}" for code in codes]
    return None


def exceedance_curve(answers: Answers, output: int, rate: float | None, level: float) -> Floats:
    """Return rows of a probability of exceeding, its quantile and the bounds, as far as they go."""
    least = min(_LEAST_CHANCE, 1 / (_LONGEST_PERIOD * rate)) if rate else _LEAST_CHANCE
    chances = np.geomspace(0.5, max(least, FINEST_TAIL * 10), _CURVE_POINTS)
    rows = []
    for tail, own in groupby(chances, lambda chance: answers.tail_of_level(1 - chance)):
        shares = np.array(list(own))
        quantiles = answers.quantiles(output, 1 - shares, level, tail)
        is_resolved = (shares >= answers.resolution(output, tail)) | (shares == chances[0])
        rows.append(np.column_stack([shares, quantiles.T])[is_resolved])
    curve = np.vstack(rows)
    # Each depth of the tail has its own points, and the curve must not turn back where two meet.
    curve[:, 1:] = np.maximum.accumulate(curve[:, 1:])
    return curve


def expected_share(
    study: Study, output: int, points: Floats, threshold: float, *, upper: bool
) -> float:
    """Return the share of some points at which a run would meet an event, by the paths."""
    if not study.metamodel.varying[output]:
        return 1.0
    noise = even_normals(PATHS)[None, :, None]
    latent = next(study.paths(points[:_CHECKED_POINTS], [output], noise))
    thresholds = study.paths.support(output).path_thresholds(threshold, PATHS)
    return float(np.mean((latent > thresholds) == upper))


def event_points(answers: Answers, output: int, threshold: float, size: int, upper: bool) -> Table:
    """Draw among the points where the central path meets the event, by systematic resampling."""
    points, weights, rows = next(answers.inputs.sets(answers.inputs.count))
    is_over = np.full(len(points), answers.metamodel.values[0, output] > threshold)
    if answers.metamodel.varying[output]:
        tail = answers.tail_of_threshold(output, threshold)
        predictions = answers.predictions([output], tail, answers.counts[-1])
        latent = answers.study.paths.support(output).latent_threshold(threshold)
        points = predictions.points
        weights = predictions.weights
        rows = predictions.rows
        is_over = predictions.central.values[0] > latent
    rng = np.random.default_rng(answers.metamodel.seed)
    met = rng.permutation(np.flatnonzero(is_over == upper))
    if not len(met):
        raise ValueError(
            f"The fit finds no point where {answers.names[output]!r} is "
            f"{'over' if upper else 'at most'} {threshold:g}. Take a threshold nearer to the "
            f"outputs, or aim runs at this one with proposeRuns(size, threshold={threshold:g})."
        )
    ends = np.cumsum(weights[met])[:-1] / weights[met].sum()
    chosen = rng.permutation(met[ends.searchsorted(midpoints(size))])
    return answers.inputs.runs_at(points[chosen], rows[chosen])
