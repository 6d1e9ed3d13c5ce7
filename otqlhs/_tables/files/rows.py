"""Which lines under the header are data."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from statistics import mode

import numpy as np

from otqlhs._common.checks import list_some
from otqlhs._common.warn import warn
from otqlhs._tables.files.header import Header
from otqlhs._tables.files.numbers import is_word
from otqlhs._tables.files.splitting import (
    SPACES,
    WHOLE_LINE,
    Row,
    has_the_shape,
    is_comment,
    split_rows,
)
from otqlhs._tables.files.summary import check_last_words

# It stands for a line break inside a cell, so that every row is one line.
INNER_BREAK = "\x1e"
_CLOSING = ("end", "eof", "stop", "done")
_LAST_LINES = 50


class DataLines:
    """The ``text`` of the data alone, and the number of each of its ``lines`` in the file.

    Each line of that text follows a line feed. ``last_rows`` are its last ones, split.
    """

    def __init__(self, text: str, header: Header, first: list[Row], separator: str) -> None:
        self.separator, self._header_rows = separator, header.rows
        if not (rows := [row for row in first if not is_comment(row)] or first):
            raise ValueError("it has no rows of data.")
        usual = (mode if separator == SPACES else max)(len(row.cells) for row in rows)
        self.width = len(header.names or ()) or usual
        # Separators may trail, so pandas may find more cells than the table has.
        self.widest = (
            self.width if separator == SPACES else max(self.width, *(r.width for r in rows))
        )
        shaped = [row for row in first if self._has_the_shape(row) or not is_comment(row)]
        self._has_marked_labels = 2 * sum(map(_is_marked, shaped)) > len(shaped)  # such as #12
        self._commented_out: list[Row] = []
        if not shaped:
            raise ValueError("it has no rows of data.")
        text = self._without_ending(f"\n{text}", header.first_line)
        self.text = text
        self.lines = header.first_line + np.arange(text.count("\n"))
        if separator == WHOLE_LINE or _has_open_quote(text):
            self.tidy()
        else:
            self._drop_other_lines()
        if out := self._commented_out:
            warn(
                f"Skipped line(s) {list_some(row.line for row in out)} as commented out, starting "
                f"with {out[0].cells[0]!r}. To read them, take that sign off."
            )
        if not len(self.lines):
            raise ValueError("it has no rows of data.")

    def tidy(self) -> None:
        """Write every row again, as one line of the table's width, or say which cannot be."""
        file = io.StringIO()
        kept = []
        separator = "\t" if self.separator == WHOLE_LINE else self.separator
        writer = csv.writer(file, delimiter=separator, lineterminator="\n", quoting=csv.QUOTE_ALL)
        file.write("\n")
        for row in self._fitted(filter(self._keeps, self._rows_of_text())):
            writer.writerow(cell.replace("\n", INNER_BREAK) for cell in row.cells)
            kept.append(row.line)
        self.text = file.getvalue()[:-1]
        self.lines = np.array(kept, dtype=np.intp)
        self.separator, self.widest = separator, self.width

    def _rows_of_text(self) -> Iterator[Row]:
        first = int(self.lines[0])
        for row in split_rows(self.text[1:], self.separator, first):
            yield row._replace(line=int(self.lines[row.line - first]))

    def _drop_other_lines(self) -> None:
        """Split only the lines that start as an empty row, a comment or the header does."""
        text = self.text
        blank = re.escape(f' \t"{self.separator}')
        starts = {re.escape(next(filter(None, cells))) for cells in self._header_rows}
        odd = re.compile(rf"\n[{blank}]*(?:{'|'.join(['[#%]', *starts])}|(?![^\n]))[^\n]*")
        parts = []
        dropped = []
        end = counted = number = 0
        for found in odd.finditer(text):
            number = number + text.count("\n", counted, found.start())
            counted = found.start()
            rows = split_rows(found[0][1:], self.separator, int(self.lines[number]))
            if not any(map(self._keeps, rows)):
                parts.append(text[end : found.start()])
                dropped.append(number)
                end = found.end()
        if dropped:
            self.text = "".join([*parts, text[end:]])
            self.lines = np.delete(self.lines, dropped)

    def _without_ending(self, text: str, first_line: int) -> str:
        """Take closing words off the end, and refuse rows of statistics."""
        last_cell = len(text.rstrip("\n \t,;|"))
        text = text[: text.find("\n", last_cell)] if "\n" in text[last_cell:] else text
        start = len(text)
        for _ in range(_LAST_LINES):
            start = max(text.rfind("\n", 0, start), 0)
        if text.count('"', start) % 2:  # which would start inside a cell
            start = 0
        first_line += text.count("\n", 0, start)
        rows = [
            r for r in split_rows(text[start + 1 :], self.separator, first_line) if self._is_row(r)
        ]
        closing: list[Row] = []
        while len(rows) > 1 and self._is_closing(rows[-1]):
            closing.insert(0, rows.pop())
        check_last_words(rows)
        self.last_rows = list(self._fitted(row for row in rows if not self._is_commented_out(row)))
        if not closing:
            return text
        if not all(map(_is_end_mark, closing)):
            words = list_some(repr(" ".join(row.cells)) for row in closing)
            warn(f"Skipped {words}, from line {closing[0].line}, as closing words and not data.")
        return text[:start] + "\n".join(
            text[start:].split("\n")[: closing[0].line - first_line + 1]
        )

    def padded(self, cells: list[str]) -> list[str]:
        """Return a row's cells, with empty ones where it stops short."""
        if len(cells) < self.width and self.separator == SPACES:
            # Nothing tells which cell is the missing one. Only a leading run number is kept.
            cells = cells[:1] if cells[0].isdigit() else []
        return cells[: self.width] + [""] * (self.width - len(cells))

    def _fitted(self, rows: Iterable[Row]) -> Iterator[Row]:
        long = []
        for row in rows:
            if len(row.cells) > self.width:
                long.append(row.line)
            yield Row(row.line, self.padded(row.cells))
        if long:
            raise ValueError(
                f"line(s) {list_some(long)} have more than the table's {self.width} cells. Name "
                "every column, and quote any text or decimal comma that holds the separator."
            )

    def _keeps(self, row: Row) -> bool:
        """Tell a row of data, and note one that was commented out."""
        if not self._is_row(row):
            return False
        if is_out := self._is_commented_out(row):
            self._commented_out.append(row)
        return not is_out

    def _is_row(self, row: Row) -> bool:
        """Tell a row that is neither a comment nor the header again."""
        return row.cells not in self._header_rows and (
            not is_comment(row) or self._has_the_shape(row)
        )

    def _has_the_shape(self, row: Row) -> bool:
        return has_the_shape(row, self.width, self.separator)

    def _is_commented_out(self, row: Row) -> bool:
        return _is_marked(row) and not self._has_marked_labels

    def _is_closing(self, row: Row) -> bool:
        if row.has_number() or not any(map(is_word, row.cells)):
            return False
        is_short = row.width < self.width or (self.separator == SPACES and row.width > self.width)
        return is_short or _is_end_mark(row)


def _is_end_mark(row: Row) -> bool:
    return len(row.cells) == 1 and row.cells[0].lower().strip("*#/ .") in _CLOSING


def _is_marked(row: Row) -> bool:
    """Tell a row that starts with the sign of a comment, and is no spreadsheet error."""
    return row.cells[0].startswith(("#", "%")) and is_word(row.cells[0])


def _has_open_quote(text: str) -> bool:
    """Tell whether some line ends inside quotes."""
    return '"' in text and any(line.count('"') % 2 for line in text.split("\n"))
