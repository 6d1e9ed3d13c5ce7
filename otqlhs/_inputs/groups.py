"""The ``groups=`` argument: lists of columns, by index or by name."""

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

from otqlhs._common.checks import list_some
from otqlhs._inputs.structure import Parts

Groups = tuple[tuple[int | str, ...], ...]


def copy_groups(groups: Any) -> Groups:
    """Check the shape of ``groups`` and detach it from the caller's lists."""
    if _is_collection(groups):
        listed = list(groups)
        if all(map(_is_collection, listed)):
            return tuple(tuple(group) for group in listed)
    raise TypeError(
        f'groups must be a list of lists of columns, like [[0, 2], ["a", "b"]], got {groups!r}.'
    )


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
        f"{list_some(map(repr, names), 30)}."
    )


def resolve_columns(columns: Any, names: Sequence[str]) -> list[int]:
    """Return the positions of a list of columns, in its order."""
    listed = list(columns) if _is_collection(columns) else [columns]
    try:
        chosen = [column_index(column, names) for column in listed]
    except ValueError as error:
        raise ValueError(f"columns= does not fit. {error}") from None
    if not chosen or len(set(chosen)) < len(chosen):
        raise ValueError(f"columns= must list one or more columns, each once, got {columns!r}.")
    return chosen


def resolve_groups(groups: Groups, names: Sequence[str]) -> Parts:
    """Return the groups as sorted column indices."""
    try:
        resolved = [tuple(sorted(column_index(c, names) for c in group)) for group in groups]
    except ValueError as error:
        raise ValueError(f"The groups do not fit the inputs. {error}") from None
    if not all(resolved):
        raise ValueError("One of the groups is empty: give each group at least one column.")
    listed = [column for group in resolved for column in group]
    if repeated := sorted({names[column] for column in listed if listed.count(column) > 1}):
        raise ValueError(f"The groups list {list_some(repeated)} twice: list each column once.")
    return sorted(resolved)


def with_lone_columns(groups: Parts, dimension: int) -> Parts:
    """Add each unlisted column as a block of its own, and order blocks by their first column."""
    listed = {column for group in groups for column in group}
    return sorted([*groups, *((column,) for column in range(dimension) if column not in listed)])


def name_blocks(blocks: Parts, names: Sequence[str]) -> list[str]:
    """Return the name of each block, with a group's columns in brackets."""
    listed = [[names[column] for column in block] for block in blocks]
    return [own[0] if len(own) == 1 else f"({', '.join(own)})" for own in listed]


def _is_collection(value: object) -> bool:
    indexable = isinstance(value, Iterable) or hasattr(value, "__getitem__")
    return indexable and hasattr(value, "__len__") and not isinstance(value, str)
