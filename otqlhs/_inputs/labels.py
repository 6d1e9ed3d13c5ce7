"""What a table says besides its numbers: masks, names and the order of its rows."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import list_some
from otqlhs._common.warn import warn

_BY_POSITION = "Rows are matched with the runs by position, so the results may be wrong."


def warn_of_run_column(outputs: Floats, names: Sequence[str]) -> None:
    """Warn if a column says that the outputs are not in the order of the runs."""
    if "run" in names and _is_shuffled(outputs[:, names.index("run")]):
        warn(f"The column 'run' of the outputs is not in order. {_BY_POSITION} Sort them by it.")


def warn_of_order(table: Any, what: str, inputs: Any = None) -> None:
    """Warn if an index says that these rows are not in the order of the runs, or of ``inputs``."""
    own, other = _index_of(table), _index_of(inputs)
    if own is None or own == other:
        return
    if other is not None and Counter(own) == Counter(other):
        cure = "Call sort_index() on both."
        warn(f"The index of {what} is in another order than the inputs'. {_BY_POSITION} {cure}")
    elif _is_shuffled(np.array(own)):
        warn(f"The index of {what} is a shuffle of run numbers. {_BY_POSITION} Call sort_index().")


def _index_of(table: Any) -> list[Any] | None:
    return table.index.tolist() if hasattr(table, "sort_index") else None


def _is_shuffled(numbers: np.ndarray[Any, Any]) -> bool:
    if numbers.ndim != 1 or numbers.dtype.kind not in "iuf" or numbers.min() not in (0, 1):
        return False
    return bool((np.diff(np.sort(numbers)) == 1).all() and (np.diff(numbers) != 1).any())


def unmasked(values: Any) -> Any:
    """Put NaN wherever a value is masked, in an array or at any depth of a list."""
    if np.ma.isMaskedArray(values):
        numeric = values.dtype.kind in "biuf"
        return np.ma.filled(values.astype(float if numeric else object), np.nan)
    if isinstance(values, (list, tuple)) and not set(map(type, values)) <= {float, int}:
        return [unmasked(each) for each in values]
    return values


def is_labelled(row: Any) -> bool:
    """Tell a dict or a Series, whose values go by name."""
    return isinstance(row, Mapping) or (hasattr(row, "keys") and getattr(row, "ndim", 0) == 1)


def lined_up(rows: Sequence[Any], what: str) -> Sequence[Any]:
    """Put labelled rows in the order of the first, unless their labels are no names."""
    keys = [list(row.keys()) for row in rows]
    odd = [index for index, own in enumerate(keys) if Counter(own) != Counter(keys[0])]
    if odd and (all(isinstance(key, str) for key in keys[0]) or isinstance(rows[0], Mapping)):
        raise ValueError(
            f"Row 0 of {what} has the names {list_some(keys[0])}, unlike row(s) "
            f"{list_some(odd)}. Give every row the same names."
        )
    if odd or len(set(keys[0])) < len(keys[0]):
        return rows
    return [[row[key] for key in keys[0]] for row in rows]
