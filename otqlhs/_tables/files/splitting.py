"""From text to rows of cells, and finding the separator."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from statistics import mode
from typing import NamedTuple

from otqlhs._tables.files.numbers import is_number, is_word

SPACES = " "
WHOLE_LINE = "\n"
SAMPLE_ROWS = 60
SEPARATORS = ("\t", ";", "|", ",", SPACES)
_COMMENT = re.compile(r"[#%](\s|[#%]|$)")
_TOKEN = re.compile(r'"((?:[^"]|"")*)"|([^ \t]+)')
VECTOR = re.compile(r"\(([ \t]*[-+]?[\d.][\d.eE+-]*(?:[ \t]+[-+]?[\d.][\d.eE+-]*)+[ \t]*)\)")


class Row(NamedTuple):
    """A line's number from 1, its trimmed cells less the empty last ones, and their full count."""

    line: int
    cells: list[str]
    width: int = 0

    def has_number(self, start: int = 0) -> bool:
        """Tell whether any cell is a number, from a column on."""
        return any(map(is_number, self.cells[start:]))


def split_rows(text: str, separator: str, first_line: int = 1) -> Iterator[Row]:
    """Yield the rows that are not empty."""
    for line, raw in _raw_rows(text, separator, first_line):
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, cells, len(raw))


def _raw_rows(text: str, separator: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
    lines = io.StringIO(text)
    if separator in (SPACES, WHOLE_LINE):
        for number, line in enumerate(lines, start=first_line):
            if separator == WHOLE_LINE:
                yield number, [line.strip().rstrip(",;").strip('"')]
                continue
            while "(" in line and VECTOR.search(line):
                line = VECTOR.sub(r" \1 ", line)
            yield (
                number,
                [
                    quoted.replace('""', '"') or bare
                    for quoted, bare in _TOKEN.findall(line.strip())
                ],
            )
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = first_line
    with suppress(csv.Error):
        for cells in reader:
            if first_line + reader.line_num > start + 1:
                later = (line.split(separator) for cell in cells for line in cell.split("\n")[1:])
                if any(is_number(part.strip()) for parts in later for part in parts):
                    raise csv.Error  # the quote swallowed a row
            yield start, cells
            start = first_line + reader.line_num
        return
    raise ValueError(f"line {start} opens a quote that it does not close. Correct it.")


def is_comment(row: Row) -> bool:
    """Tell a comment from a spreadsheet error such as #N/A, or a label such as #12."""
    return bool(_COMMENT.match(row.cells[0]))


def has_the_shape(row: Row, width: int, separator: str) -> bool:
    """Tell a line that could be a row. Between spaces, the words of any comment would pass."""
    return separator != SPACES and len(row.cells) == width and row.has_number(1)


class _Fit(NamedTuple):
    """How well a separator explains the first rows. The first three fields rank it."""

    only_numbers: bool
    matches_header: bool
    digits: int
    width: int


def detect_separator(start: str, decimal: str | None) -> str:
    """Return the separator that makes the most sense of the first rows."""
    present = set(start.replace("\t", "\t "))  # a tab also counts as spaces
    fits = {each: _fit(start, each) for each in SEPARATORS if each in present}
    splitting = [each for each in fits if fits[each].width > 1]
    if not splitting:
        return WHOLE_LINE
    best = max(splitting, key=lambda each: fits[each][:3])
    # Above 1,5 the header "flow, in m3/s" may be one name.
    prose = re.search(r", [^\r\n]*[\r\n]+[+-]?\d+,\d", start[:10_000])
    in_doubt = best == "," and (prose or not fits[best].matches_header)
    if in_doubt and (unsplit := _fit(start, WHOLE_LINE)).only_numbers:
        if decimal == "," or (unsplit.matches_header and not fits[best].matches_header):
            return WHOLE_LINE
        if decimal is None:
            raise ValueError(
                'its commas may split columns or mark decimals. Pass separator="," or decimal=",".'
            )
    return best


def _fit(text: str, separator: str) -> _Fit:
    rows: list[list[str]] = []
    with suppress(ValueError):  # The full reading reports an unclosed quote, if this one wins.
        rows.extend(row.cells for row in split_rows(text, separator) if not is_comment(row))
    body = [cells for cells in rows[len(rows) // 2 :][-SAMPLE_ROWS:] if any(map(is_number, cells))]
    if not body:
        return _Fit(False, False, 0, 0)
    width = mode(map(len, body))
    headers = [cells for cells in rows[: 2 * SAMPLE_ROWS] if not any(map(is_number, cells))]
    return _Fit(
        only_numbers=not any(is_word(cell) for cells in body for cell in cells),
        matches_header=separator != SPACES and any(len(cells) >= width for cells in headers),
        digits=sum(sum(map(str.isdigit, c)) for cells in body for c in cells if is_number(c)),
        width=width if separator in (SPACES, ",") else max([width, *map(len, headers)]),
    )
