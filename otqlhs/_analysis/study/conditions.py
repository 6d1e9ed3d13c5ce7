"""What a view is given of one input or label: a value, a closed range, or a set of values."""

from collections.abc import Collection, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from otqlhs._common.arrays import TOLERANCE, Flags
from otqlhs._common.checks import list_some
from otqlhs._tables.cells import code_of
from otqlhs._tables.table import Table, spelt


class ImpossibleError(ValueError):
    """The inputs never meet some conditions."""


class Condition(NamedTuple):
    """On a column by its number, or on a label by its name.

    It is either a set of ``values``, or with none the range between two ``ends``.
    """

    key: int | str
    words: str
    values: tuple[Any, ...] = ()
    ends: tuple[Any, Any] = (None, None)

    @classmethod
    def of(cls, key: int | str, given: Any, schema: Table) -> "Condition":
        """Check what the user wrote, and turn the texts of classes into their codes."""
        name = key if isinstance(key, str) else schema.names[key]
        texts = None if isinstance(key, str) else schema.categories.get(key)
        if isinstance(given, tuple):
            return cls._of_range(key, name, given, is_class=bool(texts))
        values = list(given) if is_set(given) else [given]
        if not values:
            raise ValueError(f"The list for {name!r} is empty. Give one or more of its values.")
        if texts:
            values = [code_of(value, name, texts) for value in values]
        elif isinstance(key, int):
            values = [_number(value, name) for value in values]
        shown = [_shown(texts[value] if texts else value) for value in values]
        words = f"{name} = {shown[0]}" if len(values) == 1 else f"{name} in {{{list_some(shown)}}}"
        return cls(key, words, tuple(dict.fromkeys(values)))

    @classmethod
    def _of_range(
        cls, key: int | str, name: str, ends: Sequence[Any], *, is_class: bool
    ) -> "Condition":
        if is_class or len(ends) != 2 or all(end is None for end in ends):
            raise ValueError(
                f"A tuple is a range of numbers (lower, upper), with None for one open end. For "
                f"several values of {name!r}, give a list in place of {ends!r}."
            )
        if isinstance(key, int):
            ends = [None if end in (None, -np.inf, np.inf) else _number(end, name) for end in ends]
        lower, upper = ends
        if lower is None or upper is None:
            words = f"{name} ≤ {_shown(upper)}" if lower is None else f"{name} ≥ {_shown(lower)}"
        elif lower > upper:
            raise ValueError(f"The range of {name!r} is empty: give its lower end first.")
        elif lower == upper:
            return cls(key, f"{name} = {_shown(lower)}", (lower,))
        else:
            words = f"{_shown(lower)} ≤ {name} ≤ {_shown(upper)}"
        return cls(key, words, ends=(lower, upper))

    @property
    def is_value(self) -> bool:
        """Whether it leaves a column a single value."""
        return len(self.values) == 1 and isinstance(self.key, int)

    def of_numbers(self, column: Any) -> Flags:
        """Tell which numbers meet it. Those that differ only by rounding are equal."""
        if self.values:
            is_met = np.zeros(len(column), dtype=bool)
            for value in self.values:
                is_met |= np.abs(column - value) <= TOLERANCE * abs(value)
            return is_met
        lower = -np.inf if self.ends[0] is None else self.ends[0] - TOLERANCE * abs(self.ends[0])
        upper = np.inf if self.ends[1] is None else self.ends[1] + TOLERANCE * abs(self.ends[1])
        return np.asarray((lower <= column) & (column <= upper))

    def of_labels(self, cells: Sequence[Any]) -> Flags:
        """Tell which cells of a label meet it. A text stands for the label that it spells."""
        if self.values:
            texts = set(map(spelt, self.values))
            verdicts = {cell: cell in self.values or spelt(cell) in texts for cell in set(cells)}
        else:
            verdicts = {cell: self._is_between(cell) for cell in set(cells)}
        return np.fromiter(map(verdicts.__getitem__, cells), bool, len(cells))

    def _is_between(self, cell: Any) -> bool:
        lower, upper = self.ends
        if cell is None:
            return False
        try:
            return bool((lower is None or lower <= cell) and (upper is None or cell <= upper))
        except TypeError:
            raise ValueError(
                f"The label {self.key!r} holds values such as {cell!r}, which cannot be compared "
                f"with {self.ends!r}. Give ends of that type, or a list of its values."
            ) from None


def is_set(given: Any) -> bool:
    """Tell several values from one."""
    is_text_or_scalar = isinstance(given, (str, bytes)) or getattr(given, "ndim", 1) == 0
    return isinstance(given, Collection) and not is_text_or_scalar


def impossible(
    conditions: Sequence[Condition], cure: str = "Give values that occur."
) -> ImpossibleError:
    """Return the error for conditions that no row meets."""
    return ImpossibleError(
        f"The inputs have no rows with {' and '.join(each.words for each in conditions)}. {cure}"
    )


def _number(value: Any, name: str) -> float:
    if not (isinstance(value, (Real, np.bool_)) and np.isfinite(float(value))):
        raise ValueError(
            f"{name!r} takes one finite number, a tuple for a range or a list for a set. Got "
            f"{value!r}."
        )
    return float(value)


def _shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else spelt(value)
