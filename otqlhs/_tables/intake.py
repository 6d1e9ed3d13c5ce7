"""Where a user's data comes in, and becomes a checked :class:`Table`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import list_many, list_some
from otqlhs._tables import cells as kinds
from otqlhs._tables.frames import Frame, as_rows, count_values, is_labelled, to_frame
from otqlhs._tables.indexes import Index, rows_by_index, rows_by_run
from otqlhs._tables.names import bookkeeping_names, declared_columns, matched_order, unique_names
from otqlhs._tables.table import Categories, Labels, Table

MOST_VALUES = 200_000_000
_CORRECT = "Correct or remove those rows."
_LOST_CELL = (
    "Each row stands for a cell, and a lost cell biases the result: run it again. If it fails for "
    "good, give it NaN and call design.dropFailedRuns(outputs)."
)
# The weights in a file of runs may have lost digits in a spreadsheet.
_MOST_TOTAL_WEIGHT = 1.01


def read_table(
    data: Any, what: str, categories: Any = None, labels: Any = None, weights: Any = None
) -> Table:
    """Read inputs. Beside the declared columns, texts are categories, and dates are labels.

    ``weights`` is a column, or has a value for each row.
    """
    own = table_inside(data)
    if own is not None and categories is None and labels is None and weights is None:
        return own
    frame = _frame_of_table(own) if own is not None else _checked_frame(data, what)
    names = unique_names(_named(frame, "X"))
    coded = declared_columns("categories", categories, names)
    carried = declared_columns("labels", labels, names)
    skipped = []
    weight = weight_column_of_runs(frame)
    if isinstance(weights, (str, int, np.integer)):
        skipped = declared_columns("weights", weights, names)
        weights = frame.columns[skipped[0]]
    elif weight is not None and {0, weight}.isdisjoint([*coded, *carried]):
        # A file of runs that we exported. What follows the weight are its labels.
        skipped = [0, weight]
        carried = [*carried, *range(weight + 1, len(names))]
    if twice := {*coded} & {*carried} | {*coded, *carried} & {*skipped}:
        raise ValueError(
            f"{list_some(repr(names[column]) for column in sorted(twice))} can be only one of a "
            "category, a label and the weights. Choose one."
        )
    if own is not None:
        carried += [names.index(name) for name in own.labels if names.index(name) not in coded]
    table = _typed(frame, names, what, {*coded}, {*carried}, {*skipped})
    if weights is not None:
        return replace(table, weights=read_weights(weights, table))
    return table if own is None else replace(table, weights=own.weights, is_sample=own.is_sample)


def read_like(data: Any, schema: Table, what: str) -> Table:
    """Read one point or several of known inputs. Columns match by name, and classes by text."""
    if (table := table_inside(data)) is None:
        has_labels = is_labelled(data) and len(data) == len(schema.names) + len(schema.labels)
        data = as_rows(data, len(schema.names) + (len(schema.labels) if has_labels else 0))
        table = _typed_like(_checked_frame(data, what), schema, what, isinstance(data, ot.Sample))
    given = table.names if table.has_names else [""] * len(table.names)
    table = replace(table.select(matched_order(given, schema.names, what)), names=schema.names)
    strangers = [
        c for c, texts in table.categories.items() if texts and not schema.categories.get(c)
    ]
    if strangers:
        listed = list_some(repr(schema.names[column]) for column in strangers)
        raise ValueError(f"{listed} of {what} holds texts, where the inputs have numbers.")
    respelt = {
        column: tuple(kinds.known_text(text, schema.categories[column]) or text for text in texts)
        for column, texts in table.categories.items()
    }
    table = replace(table, categories=respelt).recoded(schema.categories)
    for column, texts in table.categories.items():
        if texts and not np.isin(table.values[:, column], range(len(texts))).all():
            raise ValueError(
                f"{table.names[column]!r} of {what} must be one of {list_many(texts)}."
            )
    return table


def read_numbers(data: Any, what: str, prefix: str = "X", cure: str | None = _CORRECT) -> Table:
    """Read a table that has only numbers. NaN and infinity pass if there is no ``cure``."""
    frame = _checked_frame(data, what)
    names = _named(frame, prefix)
    columns = [
        kinds.to_numbers(cells, f"Column {name!r} of {what}")
        for name, cells in zip(names, frame.columns, strict=True)
    ]
    values = _finite(columns, names, what, cure)
    return Table(values, tuple(names), index=frame.index, has_names=any(frame.names))


def read_outputs(
    data: Any,
    runs: Table,
    *,
    are_numbered: bool = True,
    with_failures: bool = False,
    cure: str = _LOST_CELL,
) -> Table:
    """Return one finite row of outputs for each of some runs, in their order.

    Runs that ``are_numbered`` are a design's or a batch's. ``cure`` is for a run with no outputs.
    """
    what = "the outputs"
    outputs = read_numbers(data, what, "Y", None if with_failures else cure)
    if len(outputs) != len(runs):
        raise ValueError(
            f"The outputs have {len(outputs)} rows for {len(runs)} points. Give one row per point, "
            f"in the same order. {cure if len(outputs) < len(runs) else ''}".rstrip()
        )
    if not are_numbered:
        return outputs.take(rows_by_index(outputs.index, runs.index, what))
    if "run" in outputs.names:
        return outputs.take(rows_by_run(outputs.values[:, outputs.names.index("run")], [], what))
    return outputs.take(rows_by_run(outputs.index, indexes_of(runs), what))


def read_weights(data: Any, table: Table) -> Floats:
    """Check the weights of a table's rows, in any unit."""
    weights = read_numbers(data, "the weights", cure="Give each row a weight.")
    if weights.values.shape != (len(table), 1):
        raise ValueError(
            f"Got {weights.values.size} weights for {len(table)} rows. Give one per row."
        )
    values = weights.values[rows_by_index(weights.index, table.index, "the weights"), 0]
    if values.min() < 0:
        rows = list_some(np.flatnonzero(values < 0))
        raise ValueError(f"The weights are negative in row(s) {rows}. They must be probabilities.")
    if not values.any():
        raise ValueError("The weights are all 0. At least one must be positive.")
    return values


def indexes_of(runs: Table) -> list[Index]:
    """Return what else than their numbers may stand for some runs in an index."""
    labels = [np.array(held, dtype=object) for held in runs.labels.values()]
    return labels if runs.index is None else [runs.index, *labels]


def table_inside(data: Any) -> Table | None:
    """Return the table of one of our own objects."""
    own = getattr(data, "_table", None)
    return own if isinstance(own, Table) else None


def weight_column_of_runs(frame: Frame) -> int | None:
    """Return the column of the weights, if these are the columns of a file of runs."""
    for column in range(2, len(frame.names)):
        if not frame.names[column].startswith("weight"):
            continue
        others = [name for place, name in enumerate(frame.names) if place not in (0, column)]
        runs = frame.columns[0]
        weights = frame.columns[column]
        if (frame.names[0], frame.names[column]) != bookkeeping_names(others):
            continue
        if isinstance(runs, np.ndarray) and isinstance(weights, np.ndarray):
            are_numbers = (runs % 1 == 0).all() and len(np.unique(runs)) == len(runs)
            if are_numbers and weights.min() >= 0 and weights.sum() <= _MOST_TOTAL_WEIGHT:
                return column
    return None


def _checked_frame(data: Any, what: str) -> Frame:
    if (count := count_values(data)) > MOST_VALUES:
        raise ValueError(
            f"The table has {count} values, and the limit is {MOST_VALUES}. Pass a random subset "
            "of its rows."
        )
    return to_frame(data, what)


def _frame_of_table(table: Table) -> Frame:
    columns = table.columns()
    return Frame(list(columns), list(columns.values()), table.index, frozenset(table.categories))


def _named(frame: Frame, prefix: str) -> list[str]:
    return [name or f"{prefix}{number}" for number, name in enumerate(frame.names)]


def _typed(
    frame: Frame,
    names: Sequence[str],
    what: str,
    coded: set[int],
    carried: set[int],
    skipped: set[int],
) -> Table:
    """Give each column its role."""
    inputs: dict[str, Floats] = {}
    categories = Categories()
    labels = Labels()
    for column, (name, cells) in enumerate(zip(names, frame.columns, strict=True)):
        if column in skipped:
            continue
        is_declared = column in coded or column in frame.categorical
        if column in carried or (not is_declared and kinds.are_dates(cells)):
            labels[name] = tuple(map(kinds.to_label, cells))
            continue
        if not (is_declared or isinstance(cells, np.ndarray)):
            kinds.check_no_durations(cells, f"Column {name!r} of {what}")
        if is_declared or kinds.are_texts(cells):
            codes, categories[len(inputs)] = kinds.to_classes(cells, name, what, is_declared)
            inputs[name] = codes
        else:
            inputs[name] = kinds.to_numbers(cells, f"Column {name!r} of {what}")
    if not inputs:
        raise ValueError(f"Every column of {what} is a label. Add numbers that describe each row.")
    values = _finite(list(inputs.values()), list(inputs), what, _CORRECT)
    return Table(values, tuple(inputs), categories, labels, frame.index, has_names=any(frame.names))


def _typed_like(frame: Frame, schema: Table, what: str, holds_codes: bool) -> Table:
    """Give each column the role that it has in known inputs."""
    texts_by_name = {schema.names[column]: texts for column, texts in schema.categories.items()}
    columns = list(frame.columns)
    coded = set()
    is_named = any(name in schema.names for name in frame.names)
    for column, name in enumerate(frame.names if is_named else schema.names[: len(columns)]):
        if texts := texts_by_name.get(name):
            coded.add(column)
            # A spreadsheet or pandas turns the class "2" into a number. Only bare rows hold codes.
            if is_named and not holds_codes and kinds.has_numerals(texts):
                columns[column] = [
                    texts[kinds.code_of(cell, name, texts)] for cell in columns[column]
                ]
    carried = {column for column, name in enumerate(frame.names) if name in schema.labels}
    weight = weight_column_of_runs(frame)
    skipped = set() if weight is None or frame.names[0] in schema.names else {0, weight}
    names = unique_names(_named(frame, "X"))
    return _typed(replace(frame, columns=columns), names, what, coded, carried, skipped)


def _finite(columns: list[Floats], names: Sequence[str], what: str, cure: str | None) -> Floats:
    """Return a read-only copy of some columns, side by side."""
    values = np.column_stack(columns)
    if cure and (invalid := ~np.isfinite(values)).any():
        rows = np.flatnonzero(invalid.any(axis=1))
        listed = [repr(names[column]) for column in np.flatnonzero(invalid.any(axis=0)).tolist()]
        raise ValueError(
            f"NaN or infinity in {len(rows)} row(s) of {what}: row(s) {list_some(rows)}, "
            f"column(s) {list_some(listed)}. {cure}"
        )
    values.flags.writeable = False
    return values
