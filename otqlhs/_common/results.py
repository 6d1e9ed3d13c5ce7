"""Tables of results: as numbers, for a terminal and for a notebook."""

import html
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from otqlhs._common.warn import ReliabilityWarning, warn

Row = dict[str, Any]
_NOTE_WIDTH = 96


class Tabulated:
    """A result that ``print`` and a notebook show as one table, with notes and warnings."""

    def getTable(self) -> list[dict[str, Any]]:
        """Return the printed table unrounded, as a dict per row.

        It suits ``pandas.DataFrame`` and ``csv.DictWriter``. Each end of a 95 % interval has its
        own column, and verdicts stay words. The warnings that ``print`` shows are issued.
        """
        rows = self._rows()
        self._issue(self._warnings())
        return rows

    def _issue(self, warnings: list[str]) -> None:
        for warning in warnings:
            warn(warning, ReliabilityWarning)

    def _rows(self) -> list[Row]:
        raise NotImplementedError

    def _printed(self, rows: list[Row]) -> list[dict[str, str]]:
        """Return the rows to show, in their order, as text."""
        raise NotImplementedError

    def _notes(self) -> list[str]:
        return []

    def _warnings(self) -> list[str]:
        return []

    def _shown(self) -> tuple[list[str], list[list[str]], list[str]]:
        rows = self._printed(self._rows())
        return list(rows[0]), [list(row.values()) for row in rows], self._notes() + self._warnings()

    def __str__(self) -> str:
        header, rows, notes = self._shown()
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        ruled = [header, ["-" * width for width in widths], *rows]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in ruled]
        return "\n".join([*lines, *(textwrap.fill(note, _NOTE_WIDTH) for note in notes)])

    def _repr_html_(self) -> str:
        return html_table(*self._shown())


def html_table(header: Sequence[str], rows: Sequence[Sequence[str]], notes: Sequence[str]) -> str:
    """Write a table for a notebook, with every text escaped."""
    lines = [_tagged("th", header), *(_tagged("td", row) for row in rows)]
    return f"<table><tr>{'</tr><tr>'.join(lines)}</tr></table>{_tagged('p', notes)}"


def rows_of(columns: dict[str, Any]) -> list[Row]:
    """Turn named columns into rows of plain Python values."""
    lists = [np.array(list(column)).tolist() for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def formatted(row: Row, formats: dict[str, str]) -> dict[str, str]:
    """Write each value of a row, in the format of its column if it has one."""
    return {title: format(value, formats.get(title, "")) for title, value in row.items()}


def _tagged(tag: str, texts: Sequence[str]) -> str:
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)
