"""Which rows under the header are data, and their cells."""

import re
from collections.abc import Iterable
from statistics import mode

from otqlhs._common.checks import list_some
from otqlhs._common.warn import warn
from otqlhs._files.header import Header
from otqlhs._files.numbers import is_number, is_word
from otqlhs._files.splitting import SPACES, Row, is_comment

LAST_ROWS = 20
_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|sum|mean|average|median|st(an)?d(ard)?[ ._]*dev\w*)[.:]?"
)
# Any one of these may also be a name, such as that of a state.
_STATISTIC = re.compile(
    r"(sd|std|se|cv|n|count|avg|(min|max)(imum)?|var(iance)?|range|q[13]|\d+%)[.:]?"
)
_CLOSING = ("end", "eof", "stop", "done")


class RowFilter:
    """What the first rows under the header say of all the others."""

    def __init__(self, first: list[Row], header: Header, separator: str) -> None:
        if not (rows := [row for row in first if not is_comment(row)]):
            raise ValueError("it has no rows of data.")
        lengths = [len(row.cells) for row in rows]
        usual = mode(lengths) if separator == SPACES else max(lengths)
        self.separator, self.header_rows = separator, header.rows
        self.width = len(header.names or ()) or usual
        self.spare_cells = max(mode(row.width for row in rows) - self.width, 0)
        self._has_marked_labels = 2 * sum(map(_is_commented_out, rows)) > len(rows)  # such as #12

    def data(self, rows: Iterable[Row]) -> list[Row]:
        """Return the rows that are data, each with all its cells."""
        kept = [row for row in rows if not is_comment(row) and row.cells not in self.header_rows]
        if not self._has_marked_labels and (out := [row for row in kept if _is_commented_out(row)]):
            warn(
                f"Skipped line(s) {list_some(row.line for row in out)} as commented out, starting "
                f"with {out[0].cells[0]!r}. To read them, take that sign off."
            )
            kept = [row for row in kept if not _is_commented_out(row)]
        if long := [row.line for row in kept if len(row.cells) > self.width]:
            raise ValueError(
                f"line(s) {list_some(long)} have more than the table's {self.width} cells. Name "
                "every column, and quote any text or decimal comma that holds the separator."
            )
        return [Row(row.line, self.padded(row.cells)) for row in kept]

    def padded(self, cells: list[str]) -> list[str]:
        """Return a row's cells, with empty ones where it stops short."""
        if len(cells) < self.width and self.separator == SPACES:
            # Nothing tells which cell is the missing one. Only a leading run number is kept.
            cells = cells[:1] if cells[0].isdigit() else []
        return cells[: self.width] + [""] * (self.width - len(cells))

    def without_ending(self, rows: list[Row]) -> list[Row]:
        """Take closing words off the last rows of a file, and refuse rows of statistics."""
        rows, closing = [row for row in rows if not is_comment(row)], list[Row]()
        while len(rows) > 1 and self._is_closing(rows[-1]):
            closing.insert(0, rows.pop())
        if closing:
            words = list_some(repr(" ".join(row.cells)) for row in closing)
            warn(f"Skipped {words}, from line {closing[0].line}, as closing words and not data.")
        _check_no_summary(rows)
        return rows

    def _is_closing(self, row: Row) -> bool:
        if any(map(is_number, row.cells)) or not any(map(is_word, row.cells)):
            return False
        is_short = row.width < self.width or (self.separator == SPACES and row.width > self.width)
        return is_short or (len(row.cells) == 1 and row.cells[0].lower().strip("*#/ .") in _CLOSING)


def _is_commented_out(row: Row) -> bool:
    """Tell a row that starts with the sign of a comment, and is no spreadsheet error."""
    return row.cells[0].startswith(("#", "%")) and is_word(row.cells[0])


def _check_no_summary(rows: list[Row]) -> None:
    labels = [next(filter(None, row.cells)) for row in rows]
    found = list[int]()
    for index in range(len(rows) - 1, max(len(rows) - LAST_ROWS, 0) - 1, -1):
        label = labels[index].lower()
        if (
            not (_SUMMARY.fullmatch(label) or _STATISTIC.fullmatch(label))
            or labels.count(labels[index]) > 1
        ):
            break
        found.insert(0, index)
    is_sure = any(_SUMMARY.fullmatch(labels[index].lower()) for index in found)
    if is_sure or 1 < len(found) < len(rows):
        raise ValueError(
            f"line {rows[found[0]].line} is a {labels[found[0]]!r} row and not data. Delete "
            f"line(s) {list_some(rows[index].line for index in found)}."
        )
