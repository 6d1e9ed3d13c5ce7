"""Matching columns by name. Positions serve only where a side has no names of its own."""

import re
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import check_index, list_many
from otqlhs._inputs.labels import is_labelled
from otqlhs._inputs.tables import given_names

_UNCHOSEN_NAME = re.compile(r"([XYvxy]|data_)?\d+")


def name_order(given: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Return the place of each wanted column: by name if both sides hold the same, or its own."""
    if len(set(given)) < len(given) or sorted(given) != sorted(wanted):
        return list(range(len(wanted)))
    places = {name: place for place, name in enumerate(given)}
    return [places[name] for name in wanted]


def as_rows(table: Any, width: int) -> Any:
    """Put one row in a list, be it a flat sequence, a dict, a Series or a number."""
    if is_labelled(table) and all(isinstance(key, str) for key in table.keys()):  # noqa: SIM118
        is_one_row = len(table) == width and not any(np.ndim(table[k]) for k in table.keys())  # noqa: SIM118
        return [table] if is_one_row else table
    if isinstance(table, (list, tuple)) and any(map(np.ndim, table[:1])):
        return table
    is_flat = np.ndim(table) == 1 and not any(map(is_labelled, list(table)[:1]))
    return [list(table)] if is_flat and len(table) == width > 1 else table


def matched_order(given: Sequence[str], width: int, names: Sequence[str], what: str) -> list[int]:
    """Return the place of each of ``names`` among some columns, or refuse other columns."""
    is_named = not any(all(map(_UNCHOSEN_NAME.fullmatch, each)) for each in (given, names))
    if width != len(names) or (is_named and sorted(given) != sorted(names)):
        raise ValueError(
            f"Expected the column(s) {list_many(names)} in {what}, got "
            f"{list_many(given) or f'{width} with no names'}. Give those, by name or in that "
            "order."
        )
    return name_order(given, names)


def in_order(table: Any, values: Floats, names: Sequence[str], what: str) -> Floats:
    """Put the values of a table in the order of ``names``."""
    return values[:, matched_order(given_names(table), values.shape[1], names, what)]


def by_name(given: Any, names: Sequence[str], what: str) -> dict[int, Any] | None:
    """Return the items of a dict or a Series by column, or ``None`` for what goes by position."""
    if not is_labelled(given) or (hasattr(given, "ndim") and given.index.dtype.kind in "iu"):
        return None
    try:
        return {column_index(key, names): value for key, value in given.items()}
    except ValueError as error:
        raise ValueError(f"The {what} do not fit the outputs. {error}") from None


def output_index(output: object, names: Sequence[str]) -> int:
    """Return the position of the output that a ``marginalIndex`` names or numbers."""
    if isinstance(output, str):
        return column_index(output, names)
    return check_index("marginalIndex", output, len(names))


def column_index(column: object, names: Sequence[str]) -> int:
    """Return the position of a column given by index or by name."""
    if isinstance(column, str) and column in names:
        return names.index(column)
    if (
        isinstance(column, Integral)
        and not isinstance(column, bool)
        and column in range(len(names))
    ):
        return int(column)
    raise ValueError(
        f"There is no column {column!r}. Use an index from 0 to {len(names) - 1}, or one of "
        f"{list_many(map(repr, names))}."
    )
