"""The ``groups=`` argument: lists of columns, by index or by name."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from otqlhs._common.checks import list_some
from otqlhs._tables.names import column_index

Parts = list[tuple[int, ...]]
_Group = tuple[int | str, ...]
Groups = tuple[_Group, ...] | dict[str, _Group]
# The groups that the user gave a name, by their columns.
GroupNames = Mapping[tuple[int, ...], str]


def copy_groups(groups: Any) -> Groups:
    """Check the shape of ``groups`` and detach it from the caller's lists."""
    if isinstance(groups, Mapping):
        if all(map(_is_collection, groups.values())):
            return {str(name): tuple(group) for name, group in groups.items()}
    elif _is_collection(groups):
        listed = list(groups)
        if all(map(_is_collection, listed)):
            return tuple(tuple(group) for group in listed)
    raise TypeError(
        'groups must be a list of lists of columns, like [[0, 2], ["a", "b"]], or a dict that '
        f"names them, got {groups!r}."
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
    listed_groups = groups.values() if isinstance(groups, dict) else groups
    try:
        resolved = [tuple(sorted(column_index(c, names) for c in group)) for group in listed_groups]
    except ValueError as error:
        raise ValueError(f"The groups do not fit the inputs. {error}") from None
    if not all(resolved):
        raise ValueError("One of the groups is empty: give each group at least one column.")
    listed = [column for group in resolved for column in group]
    if repeated := sorted({names[column] for column in listed if listed.count(column) > 1}):
        raise ValueError(f"The groups list {list_some(repeated)} twice: list each column once.")
    return sorted(resolved)


def names_of_groups(groups: Groups | None, names: Sequence[str]) -> GroupNames:
    """Return the names that a dict gives to its groups."""
    named = groups.items() if isinstance(groups, dict) else ()
    return {resolve_groups((group,), names)[0]: name for name, group in named}


def with_lone_columns(groups: Parts, dimension: int) -> Parts:
    """Add each unlisted column as a block of its own, and order blocks by their first column."""
    listed = {column for group in groups for column in group}
    return sorted([*groups, *((column,) for column in range(dimension) if column not in listed)])


def name_blocks(blocks: Parts, names: Sequence[str], given: GroupNames | None = None) -> list[str]:
    """Return the name of each block: the given one, or else its columns, in brackets if several."""
    listed = [[names[column] for column in block] for block in blocks]
    joined = [own[0] if len(own) == 1 else f"({', '.join(own)})" for own in listed]
    return [(given or {}).get(*each) for each in zip(blocks, joined, strict=True)]


def _is_collection(value: object) -> bool:
    indexable = isinstance(value, Iterable) or hasattr(value, "__getitem__")
    return indexable and hasattr(value, "__len__") and not isinstance(value, str)
