"""From text to rows of cells, and finding the separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from otqlhs._files.numbers import is_number, is_word

SPACES = " "
WHOLE_LINE = "\n"
SAMPLE_ROWS = 1000
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_DECLARATION = re.compile(r'"?sep=(.)"?[;,\t ]*(?=[\r\n])', re.IGNORECASE)
_TOKEN = re.compile(r'"([^"]*)"|([^ \t]+)')


class Row(NamedTuple):
    """A line's number from 1, and its trimmed cells without the empty ones at its end."""

    line: int
    cells: list[str]


def take_declaration(text: str) -> tuple[str, str | None]:
    """Take off the ``sep=;`` line that spreadsheets honour, and return what it declares."""
    match = _DECLARATION.match(text)
    return (text[match.end() :], match[1]) if match else (text, None)


def split_rows(text: str, separator: str) -> Iterator[Row]:
    """Yield the rows that are not empty."""
    for line, raw in _raw_rows(text, separator):
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, cells)


def _raw_rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = io.StringIO(text, newline=None)
    if separator in (SPACES, WHOLE_LINE):
        for number, line in enumerate(lines, start=1):
            if separator == WHOLE_LINE:
                yield number, [line.strip().rstrip(",;").strip('"')]
            else:
                yield number, [quoted or bare for quoted, bare in _TOKEN.findall(line.strip())]
        return
    reader, start = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            if reader.line_num > start and any(_swallows_a_row(c, separator) for c in cells):
                raise csv.Error
            yield start, cells
            start = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"line {start} opens a quote that it does not close. Correct it."
        ) from None


def _swallows_a_row(cell: str, separator: str) -> bool:
    later_lines = cell.split("\n")[1:]
    return any(is_number(part.strip()) for line in later_lines for part in line.split(separator))


def is_comment(row: Row) -> bool:
    """Tell a comment from a spreadsheet error such as #N/A, or a label such as #12."""
    return bool(re.match(r"#(\s|#|$)", row.cells[0]))


class _Fit(NamedTuple):
    """How well a separator explains the first rows. The first three fields rank it."""

    only_numbers: bool
    matches_header: bool
    digits: int
    width: int


def detect_separator(text: str, decimal: str | None) -> str:
    """Return the separator that makes the most sense of the first rows."""
    start = text[: 2**22]
    fits = {separator: _fit(start, separator) for separator in _SEPARATORS}
    splitting = [each for each in _SEPARATORS if fits[each].width > 1]
    if not splitting:
        return WHOLE_LINE
    best = max(splitting, key=lambda each: fits[each][:3])
    unsplit = _fit(start, WHOLE_LINE)
    # Above 1,5 the header "flow, in m3/s" may be one name.
    prose = re.search(r", [^\r\n]*[\r\n]+[+-]?\d+,\d", start[:10_000])
    if best == "," and unsplit.only_numbers and (prose or not fits[best].matches_header):
        if decimal == "," or (unsplit.matches_header and not fits[best].matches_header):
            return WHOLE_LINE
        if decimal is None:
            raise ValueError(
                'its commas could part columns or mark decimals. Pass separator="," or decimal=",".'
            )
    return best


def _fit(text: str, separator: str) -> _Fit:
    rows = []
    try:
        for row in islice(split_rows(text, separator), SAMPLE_ROWS):
            if not is_comment(row):
                rows.append(row.cells)
    except ValueError:
        pass  # The full reading reports an unclosed quote, if this separator wins.
    body = [cells for cells in rows[len(rows) // 2 :] if any(map(is_number, cells))]
    if not body:
        return _Fit(False, False, 0, 0)
    widths = Counter(map(len, body))
    width = widths.most_common(1)[0][0]
    headers = [cells for cells in rows if not any(map(is_number, cells))]
    return _Fit(
        only_numbers=not any(is_word(cell) for cells in body for cell in cells),
        matches_header=separator != SPACES and any(len(cells) >= width for cells in headers),
        digits=sum(sum(map(str.isdigit, c)) for cells in body for c in cells if is_number(c)),
        width=max(width, *map(len, headers))
        if headers and separator not in (SPACES, ",")
        else width,
    )
