"""What a run gives, from whatever the model returned."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._tables.frames import is_labelled, unmasked
from otqlhs._tables.indexes import Index, index_of, rows_by_run


@dataclass(frozen=True)
class Outputs:
    """A run's finite values, with their names if the model gave any."""

    values: list[float]
    names: tuple[str, ...] = ()


# A run's outputs, or the cause of its failure. Text survives any trip between processes.
Outcome = Outputs | str
DEATH = "A worker died"
# This one is no failure yet, since any of the runs under way may have been the cause.
SUSPECTED = f"{DEATH} while this run and others were under way."


def describe(error: BaseException) -> str:
    """Return the cause of a failure."""
    details = getattr(error, "stderr", None) or ""  # where an external program said why
    details = details.decode(errors="replace") if isinstance(details, bytes) else str(details)
    return f"{type(error).__name__}: {error} {details[-500:]}".strip()


def read_run(returned: Any) -> Outcome:
    """Read a number, a sequence, a dict or a Series."""
    try:
        named = _named(returned)
        parts = [np.asarray(unmasked(part)).ravel() for part in (named or {"": returned}).values()]
        values = np.concatenate(parts)
    except ValueError:  # ragged
        values = np.empty(0)
    if values.dtype.kind not in "biuf" or not values.size or not np.isfinite(values).all():
        return f"it returned {repr(returned)[:200]} instead of finite numbers"
    names = [
        name if len(part) == 1 else f"{name}_{index}"
        for name, part in zip(named, parts, strict=False)
        for index in range(len(part))
    ]
    return Outputs(values.astype(float).tolist(), tuple(names))


def read_batch(returned: Any, count: int, indexes: list[Index]) -> list[Outcome]:
    """Read a row per point, or columns in a dict, a DataFrame or a tuple.

    Rows that have an index are matched by it: as places in the batch, or as one of ``indexes``.
    """
    returned = np.array(returned) if isinstance(returned, ot.Sample) else returned
    named = {} if getattr(returned, "ndim", 0) == 1 else _named(returned)
    in_columns = isinstance(returned, tuple) and all(np.ndim(each) for each in returned)
    if named:
        columns = list(named.values())
    elif in_columns:
        columns = list(returned)
    else:
        columns = [returned]
    columns = [_in_order(each, count, indexes) for each in columns]
    columns = [
        unmasked(each if isinstance(each, list | tuple) else np.asanyarray(each))
        for each in columns
    ]
    lengths = [
        len(each) if isinstance(each, list | tuple) or each.ndim else None for each in columns
    ]
    if count == 1 and lengths == [None]:
        return [read_run(returned)]
    if set(lengths) != {count}:
        return [wrong_layout(lengths[0])] * count
    rows = zip(*columns, strict=True)
    if named:
        return [read_run(dict(zip(named, row, strict=True))) for row in rows]
    return [read_run(row if in_columns else row[0]) for row in rows]


def _in_order(column: Any, count: int, indexes: list[Index]) -> Any:
    if (index := index_of(column)) is None or len(index) != count:
        return column
    return column.iloc[rows_by_run(index, indexes, "what the model returned")]


def wrong_layout(rows: int | None) -> str:
    """Return the cause of a failure for a batch whose rows are not its points."""
    return (
        f"it returned {rows or 'no'} row(s), and not one per point. If they are the outputs, "
        "return numpy.column_stack of them"
    )


def _named(returned: Any) -> dict[str, Any]:
    """Return the parts by name, or nothing if they go by position."""
    if isinstance(returned, Mapping):
        return {str(key): value for key, value in returned.items()}
    keys = list(returned.keys() if is_labelled(returned) else getattr(returned, "columns", ()))
    if all(isinstance(key, str) for key in keys) and len(set(keys)) == len(keys):
        return {key: returned[key] for key in keys}
    return {}
