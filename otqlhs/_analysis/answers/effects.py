"""An answer at each value of one input, or on a grid of two."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from otqlhs._analysis.answers.answers import Answers, Effort, Question
from otqlhs._analysis.answers.scenarios import usual_values
from otqlhs._analysis.study.conditions import Condition, ImpossibleError, is_set
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import Floats
from otqlhs._tables.names import column_index

_MOST_POINTS = 10_000


class Effect(NamedTuple):
    """Rows of the values, the estimate and its bounds, and the studies that are worth judging."""

    rows: Floats
    extremes: list[Study]


def columns_of(columns: Any, names: Sequence[str]) -> list[int]:
    """Check one input, or a list of two."""
    chosen = [column_index(each, names) for each in (columns if is_set(columns) else [columns])]
    if len(chosen) not in (1, 2) or len(set(chosen)) < len(chosen):
        raise ValueError(
            f"An effect is that of one input, or of two different ones. Got {columns!r}."
        )
    return chosen


def effect(
    study: Study,
    columns: list[int],
    values: Any,
    given: Callable[[dict[int, float]], Study],
    question: Question,
    level: float,
) -> Effect:
    """Ask about a study's one output, ``given`` each value. The last input changes fastest."""
    axes = _axes(study, columns, values)
    if (count := np.prod(list(map(len, axes)))) > _MOST_POINTS:
        raise ValueError(
            f"{count} values are past the limit of {_MOST_POINTS}. Give fewer values=."
        )
    rows = []
    extremes = []
    for point in product(*axes):
        try:
            view = given({c: _as_given(study, c, v) for c, v in zip(columns, point, strict=True)})
        except ImpossibleError:
            if len(columns) == 1 and values is not None:
                raise
            rows.append([*point, np.nan, np.nan, np.nan])  # two inputs that never go together so
            continue
        rows.append([*point, *Answers(view, Effort.SKETCH).bounded(0, question, level)])
        is_end = (
            value in (min(axis), max(axis)) or column in study.schema.categories
            for value, axis, column in zip(point, axes, columns, strict=True)
        )
        if all(is_end):
            extremes.append(view)
    return Effect(np.array(rows), extremes)


def _axes(study: Study, columns: list[int], values: Any) -> list[list[float]]:
    """Return the values of each input, with codes for texts."""
    if values is None or len(columns) == 1:
        values = [values] * len(columns)
    if (
        not is_set(values)
        or len(values) != len(columns)
        or (len(columns) == 2 and not all(each is None or is_set(each) for each in values))
    ):
        raise ValueError("For two inputs, values= is a list for each, or None for its usual ones.")
    axes = []
    for column, own in zip(columns, values, strict=True):
        if own is None:
            axes.append(usual_values(study.law, column, len(columns)).tolist())
            continue
        listed = np.array(own, dtype=object).ravel()
        if not len(listed):
            raise ValueError("Give one or more values, or leave values= out.")
        axes.append([Condition.of(column, each, study.schema).values[0] for each in listed])
    return axes


def _as_given(study: Study, column: int, value: float) -> Any:
    texts = study.schema.categories.get(column)
    return texts[int(value)] if texts else value
