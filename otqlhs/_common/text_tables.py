"""Tables of results, for a terminal and for a notebook."""

import html
import textwrap
from collections.abc import Sequence

Rows = Sequence[Sequence[str]]
_NOTE_WIDTH = 96


class Tabulated:
    """A result that ``print`` and a notebook show as one table, with notes below."""

    def _table(self) -> Rows:
        """Return the header, then the rows."""
        raise NotImplementedError

    def _notes(self) -> list[str]:
        return []

    def __str__(self) -> str:
        rows = self._table()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        ruled = [rows[0], ["-" * width for width in widths], *rows[1:]]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in ruled]
        return "\n".join([*lines, *(textwrap.fill(note, _NOTE_WIDTH) for note in self._notes())])

    def _repr_html_(self) -> str:
        header, *rows = self._table()
        lines = "".join(
            f"<tr>{_tagged(tag, row)}</tr>"
            for tag, row in [("th", header), *(("td", row) for row in rows)]
        )
        return f"<table>{lines}</table>{_tagged('p', self._notes())}"


def _tagged(tag: str, texts: Sequence[str]) -> str:
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)
