"""Answers about the inputs: the effect of one of them, and the state in which an event happens."""

import numpy as np

from otqlhs._analysis.answers.answers import Answers
from otqlhs._analysis.study.input_law import InputLaw
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import Floats, midpoints
from otqlhs._tables.table import Table

_VALUES, _OUTER_SHARE = 20, 0.01
# Each value of an effect is read at this many times fewer points than a single answer.
_THINNING = 8


def usual_values(inputs: InputLaw, column: int) -> Floats:
    """Return a column's levels, or else even steps over nearly all of its law."""
    values = inputs.sample(inputs.count).points[:, column]
    if inputs.columns.is_discrete[column]:
        return np.unique(values)
    lowest, highest = np.quantile(values, [_OUTER_SHARE, 1 - _OUTER_SHARE])
    return np.linspace(float(lowest), float(highest), _VALUES)


def class_names(study: Study, column: int, codes: Floats) -> list[str] | None:
    """Return the text of each code of a discrete column, which is empty for a number."""
    if study.inputs is None or not study.inputs.columns.is_discrete[column]:
        return None
    texts = study.schema.categories.get(column)
    return [texts[int(code)] if texts else "" for code in codes]


def effect_at(study: Study, threshold: float | None, level: float) -> Floats:
    """Return the mean of a study's one output, or its probability of exceeding, then the bounds."""
    answers = Answers(study, is_one_of_many=True)
    if threshold is None:
        return np.append(answers.means()[0].estimate, answers.mean_bounds(level))
    return 1 - answers.cdf(0, threshold, level)[[0, 2, 1]]


def event_points(answers: Answers, output: int, threshold: float, size: int, upper: bool) -> Table:
    """Draw among the points where the central path meets the event, by systematic resampling."""
    points, weights, rows = next(answers.inputs.sets(answers.inputs.count))
    is_over = np.full(len(points), answers.metamodel.values[0, output] > threshold)
    if answers.metamodel.varying[output]:
        predictions = answers.predictions([output], answers.tail_of_threshold(output, threshold))
        latent = answers.study.paths.support(output).latent_threshold(threshold)
        points = predictions.points
        weights = predictions.weights
        rows = predictions.rows
        is_over = predictions.central.values[0] > latent
    rng = np.random.default_rng(answers.metamodel.seed)
    if not len(met := rng.permutation(np.flatnonzero(is_over == upper))):
        raise ValueError(
            f"The fit finds no point where {answers.names[output]!r} is "
            f"{'over' if upper else 'at most'} {threshold:g}. Take a threshold nearer to the "
            f"outputs, or aim runs at this one with proposeRuns(size, threshold={threshold:g})."
        )
    ends = np.cumsum(weights[met])[:-1] / weights[met].sum()
    chosen = rng.permutation(met[ends.searchsorted(midpoints(size))])
    return answers.inputs.runs_at(points[chosen], rows[chosen])
