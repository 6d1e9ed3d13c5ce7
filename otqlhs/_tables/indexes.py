"""Matching rows by their index. Positions serve only where an index says nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otqlhs._common.arrays import Integers

Index = NDArray[Any]
_BY_POSITION = "If its rows are in the right order all the same, pass it with .to_numpy()."


def index_of(data: Any) -> Index | None:
    """Return the index of a pandas frame or Series."""
    return data.index.to_numpy() if hasattr(data, "iloc") else None


def rows_by_index(own: Index | None, wanted: Index | None, what: str) -> Integers | slice:
    """Return the rows of one table that go with those of another, whose index is ``wanted``."""
    if own is None or (wanted is not None and _are_equal(own, wanted)):
        return slice(None)
    if wanted is not None and (rows := _places(own, wanted)) is not None:
        return rows
    if wanted is None and _rows_by_number(own) is not None:
        raise ValueError(
            f"The index of {what} is shuffled, and the rows that it goes with have none to match. "
            f"If they were not shuffled with it, call sort_index(). {_BY_POSITION}"
        )
    if wanted is None or _are_equal(own, np.arange(len(own))):  # pandas's own, which says nothing
        return slice(None)
    raise ValueError(
        f"The index of {what} cannot be matched with that of the rows that it goes with: it has "
        f"other values, or repeats some in another order. Give both the same index. {_BY_POSITION}"
    )


def rows_by_run(own: Index | None, others: Sequence[Index], what: str) -> Integers | slice:
    """Return the row of each run, from an index of run numbers.

    ``others`` are indexes that the runs also go by, such as that of the table they were drawn from.
    """
    if own is None or any(_are_equal(own, other) for other in others):
        return slice(None)
    # A sorted index is that of the runs in their order, or of rows that were sorted by it.
    by_number = _rows_by_number(own)
    is_numbering = by_number is not None or _are_equal(own, np.arange(len(own)))
    by_other = [rows for other in others if (rows := _places(own, other)) is not None]
    if is_numbering and not (by_other and by_number is not None):
        return slice(None) if by_number is None else by_number
    if by_other and not is_numbering:
        return by_other[0]
    if not is_numbering and (own.dtype.kind not in "iu" or (np.diff(own) >= 0).all()):
        return slice(None)
    raise ValueError(
        f"The index of {what} is out of order, and does not tell the run of each row. Index it by "
        f"run number, from 0, and call sort_index(). {_BY_POSITION}"
    )


def _rows_by_number(numbers: Index) -> Integers | None:
    """Return the order that sorts a shuffle of run numbers, which count from 0 or from 1."""
    if numbers.dtype.kind not in "iuf" or numbers.min() not in (0, 1):
        return None
    order = np.argsort(numbers, kind="stable")
    is_shuffle = (np.diff(numbers[order]) == 1).all() and (np.diff(numbers) != 1).any()
    return order if is_shuffle else None


def _are_equal(first: Index, second: Index) -> bool:
    import pandas as pd  # here, since each worker of a simulator imports us, and this is slow

    return bool(pd.Index(first).equals(pd.Index(second)))


def _places(own: Index, wanted: Index) -> Integers | None:
    """Return where each wanted value stands, if the two indexes hold the same ones, each once."""
    import pandas as pd

    if len(own) != len(wanted) or not (pd.Index(own).is_unique and pd.Index(wanted).is_unique):
        return None
    places: Integers = pd.Index(own).get_indexer(pd.Index(wanted))
    return places if (places >= 0).all() else None
