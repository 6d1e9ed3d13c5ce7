"""Which rows under the header are data, and their cells."""

from collections.abc import Iterable
from statistics import mode

from otqlhs._common.checks import list_some
from otqlhs._common.warn import warn
from otqlhs._files.header import Header
from otqlhs._files.numbers import is_word
from otqlhs._files.splitting import SPACES, Row, is_comment
from otqlhs._files.summary import check_last_words

_CLOSING = ("end", "eof", "stop", "done")


class RowFilter:
    """What the first rows under the header say of all the others."""

    def __init__(self, first: list[Row], header: Header, separator: str) -> None:
        if not (rows := [row for row in first if not is_comment(row)]):
            raise ValueError("it has no rows of data.")
        usual = (mode if separator == SPACES else max)(len(row.cells) for row in rows)
        self.separator, self._header_rows = separator, header.rows
        self.width = len(header.names or ()) or usual
        self.spare_cells = max(mode(row.width for row in rows) - self.width, 0)
        self._has_marked_labels = 2 * sum(map(_is_commented_out, rows)) > len(rows)  # such as #12

    def may_keep(self, row: Row) -> bool:
        """Tell a row that is neither a comment nor the header again."""
        return not is_comment(row) and row.cells not in self._header_rows

    def data(self, rows: Iterable[Row]) -> list[Row]:
        """Return the rows that are data, each with all its cells."""
        kept = list(filter(self.may_keep, rows))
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
        check_last_words(rows)
        return rows

    def _is_closing(self, row: Row) -> bool:
        if row.has_number() or not any(map(is_word, row.cells)):
            return False
        is_short = row.width < self.width or (self.separator == SPACES and row.width > self.width)
        return is_short or (len(row.cells) == 1 and row.cells[0].lower().strip("*#/ .") in _CLOSING)


def _is_commented_out(row: Row) -> bool:
    """Tell a row that starts with the sign of a comment, and is no spreadsheet error."""
    return row.cells[0].startswith(("#", "%")) and is_word(row.cells[0])
