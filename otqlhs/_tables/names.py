"""Matching columns by name. Positions serve only where a side has no names of its own."""

import re
from collections import Counter
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

from otqlhs._common.checks import check_index, list_many, list_some
from otqlhs._tables.frames import is_labelled

_DEFAULT_NAME = re.compile(r"(X|v|data_)\d+|")
_UNCHOSEN_NAME = re.compile(r"([XYvxy]|data_)?\d+|")


def is_default_name(name: str) -> bool:
    """Tell a name that nobody chose."""
    return bool(_DEFAULT_NAME.fullmatch(name))


def unique_names(names: Sequence[str]) -> tuple[str, ...]:
    """Keep the names, except that clashing ones take their column number."""
    counts = Counter(names)
    result: list[str] = []
    if len(counts) < len(names) and all(map(is_default_name, names)):
        return tuple(f"X{index}" for index in range(len(names)))
    taken = {name for name in names if name and counts[name] == 1}
    for index, name in enumerate(names):
        unique = name
        if name not in taken or counts[name] > 1:
            unique = f"X{index}" if is_default_name(name) else name
            while unique in taken:
                unique = f"{unique}_{index}"
            taken.add(unique)
        result.append(unique)
    return tuple(result)


def name_order(given: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Return the place of each wanted column: by name if both sides hold the same, or its own."""
    if len(set(given)) < len(given) or sorted(given) != sorted(wanted):
        return list(range(len(wanted)))
    places = {name: place for place, name in enumerate(given)}
    return [places[name] for name in wanted]


def matched_order(given: Sequence[str], wanted: Sequence[str], what: str) -> list[int]:
    """Return the place of each wanted column, or refuse others. A given name may be empty."""
    is_named = not any(all(map(_UNCHOSEN_NAME.fullmatch, each)) for each in (given, wanted))
    if len(given) != len(wanted) or (is_named and sorted(given) != sorted(wanted)):
        found = list_many(given) if any(given) else f"{len(given)} with no names"
        raise ValueError(
            f"Expected the column(s) {list_many(wanted)} in {what}, got {found}. Give those, by "
            "name or in that order."
        )
    return name_order(given, wanted)


def argument_order(arguments: Sequence[str], columns: Sequence[str]) -> list[int]:
    """Return the column that goes to each argument of a function. Other names go by position."""
    if len(arguments) != len(columns):
        raise ValueError(
            f"The function takes {len(arguments)} input(s), and would get {len(columns)}: "
            f"{list_some(columns)}. Build the two on the same variables."
        )
    order = name_order(columns, arguments)
    misplaced = [
        repr(name)
        for name, place in zip(arguments, order, strict=True)
        if name != columns[place] and name in columns and not _UNCHOSEN_NAME.fullmatch(name)
    ]
    if misplaced:
        raise ValueError(
            f"The function takes {list_some(arguments)}, and would get {list_some(columns)}. These "
            f"match neither by name nor by position, because of {list_some(misplaced)}. Give them "
            "the same names."
        )
    return order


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
    is_number = isinstance(column, Integral) and not isinstance(column, bool)
    if is_number and column in range(len(names)):
        return int(column)  # type: ignore[call-overload, no-any-return, unused-ignore]
    raise ValueError(
        f"There is no column {column!r}. Use an index from 0 to {len(names) - 1}, or one of "
        f"{list_many(map(repr, names))}."
    )


def declared_columns(option: str, given: Any, names: Sequence[str]) -> list[int]:
    """Return the columns that an option lists, by name or number."""
    if given is None:
        return []
    try:
        return [
            column_index(each, names)
            for each in ([given] if isinstance(given, (str, Real)) else given)
        ]
    except ValueError as error:
        raise ValueError(f"{option}= does not fit. {error}") from None


def bookkeeping_names(inputs: Sequence[str]) -> tuple[str, str]:
    """Return the names of the run and the weight in a file of runs, which step aside for inputs."""
    taken = {name.casefold() for name in inputs}
    ours = []
    for name in ("run", "weight"):
        while name in taken:
            name += "_"
        ours.append(name)
    return ours[0], ours[1]
