"""Telling the titles, the header and the data apart, in the first rows of a file."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from otqlhs._common.checks import list_some
from otqlhs._common.warn import warn
from otqlhs._files.names import is_marked, names_on, unit_likeness
from otqlhs._files.numbers import is_censored, is_number, is_word
from otqlhs._files.splitting import SAMPLE_ROWS, SPACES, VECTOR, Row, is_comment

_CURE = "Pass headerLine= with the line of the names, or 0 if there is none."
_COUNTER = re.compile(r"run|id|no|n|i|index|time|t|step|day|sample|#|.*[_ ](id|no)", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    """The names if there are any, where the data start, and the rows that a repeat would match."""

    names: list[str] | None
    first_line: int
    rows: list[list[str]] = field(default_factory=list)


class _Body:
    """The shape of the data, judged from rows well below any title."""

    def __init__(self, rows: list[Row]) -> None:
        numeric = [row for row in rows if any(map(is_number, row.cells))]
        numeric = [row for row in numeric if not is_comment(row)] or numeric
        if not numeric:
            raise ValueError(
                "it holds no numbers. Check the file, and its separator= and encoding=."
            )
        self.rows = numeric[len(numeric) // 2 :][:SAMPLE_ROWS]
        columns = [
            [row.cells[index] for row in self.rows if index < len(row.cells) and row.cells[index]]
            for index in range(max(len(row.cells) for row in self.rows))
        ]
        half = len(self.rows) / 2
        self.filled = [index for index, cells in enumerate(columns) if len(cells) > half]
        self.numeric = [i for i, cells in enumerate(columns) if sum(map(is_number, cells)) > half]
        self.width = max(self.filled, default=0) + 1

    def is_spanned_by(self, cells: list[str]) -> bool:
        """Tell whether a row is as wide as the data. An index column may have no name."""
        named = [index for index in self.filled if index < len(cells) and cells[index]]
        return bool(named) and len(cells) >= self.width and 2 * len(named) >= len(self.filled)

    def is_matched_by(self, cells: list[str]) -> bool:
        """Tell whether a row is plainly data."""
        held = [cells[index] for index in self.numeric if index < len(cells)]
        held = ["0" if is_censored(cell) else cell for cell in held]
        return (
            self.is_spanned_by(cells) and any(map(is_number, held)) and not any(map(is_word, held))
        )


def find_header(
    rows: list[Row], lines: list[str], separator: str, header_line: int | None
) -> Header:
    """Find the header among the rows of these lines, or read the one that the user points to."""
    if header_line == 0:
        return Header(None, 1)
    body = _Body(rows)
    is_data = (body.is_matched_by(r.cells) and not is_marked(lines[r.line - 1]) for r in rows)
    start = next((index for index, found in enumerate(is_data) if found), None)
    if start is None:
        start = next((i for i, row in enumerate(rows) if body.is_matched_by(row.cells)), len(rows))
    above = rows[:start] if header_line is None else [r for r in rows if r.line == header_line]
    named = []
    for row in above:
        cells = names_on(lines[row.line - 1], row.cells, separator, body.width)
        if cells and (header_line or separator != SPACES or len(cells) <= body.width):
            named.append(Row(row.line, cells))
    if header_line and not named:
        raise ValueError(f"line {header_line} holds no names, so it cannot be the header. {_CURE}")
    marked = {row.line for row in above if is_marked(lines[row.line - 1])}
    header = named[0] if header_line else _choose(named, marked, body)
    short = header or next((row for row in named[::-1] if row.line not in marked), None)
    if short and _lacks_first_name(
        short, [r for r in rows if r.line > short.line], lines, separator
    ):
        header = Row(short.line, ["", *short.cells])
    if header is None:
        return _headless(rows, start, lines, separator)
    return _below(header, rows, lines)


def _choose(named: list[Row], marked: set[int], body: _Body) -> Row | None:
    wide = [row for row in named if body.is_spanned_by(row.cells)]
    worded = [row for row in wide if not any(map(is_number, row.cells))]
    # Units stand under names. Alone, only brackets and rules cannot be names.
    worded = [row for row in worded if row is worded[0] or unit_likeness(row.cells) < 2]
    worded = [
        row
        for row in worded
        if not all(re.fullmatch(r"\(.*\)|\[.*\]|[-=_]*", c) for c in row.cells)
    ]
    likely, lines = worded, {row.line for row in named}
    # Each of these says which of several rows of words is the header, and not a title.
    tests: list[Callable[[Row], bool]] = [
        lambda row: row.line not in marked,
        lambda row: any(map(is_word, row.cells)),
        lambda row: len(row.cells) == body.width,
        lambda row: all(row.cells[1:]),
        lambda row: row.line + 1 in lines or row is named[-1],
    ]
    for is_likelier in tests:
        likely = list(filter(is_likelier, likely)) or likely
    doubtful = likely or [r for r in wide if r.line not in marked and any(map(is_number, r.cells))]
    if len(doubtful) > 1 or (doubtful and not likely):
        listed = list_some(row.line for row in doubtful)
        raise ValueError(f"line(s) {listed} could be the header, a title or bad data. {_CURE}")
    if likely and likely[0] is not worded[0] and unit_likeness(likely[0].cells):
        warn(f"Line {likely[0].line} was taken for names, though it may hold units. {_CURE}")
    return likely[0] if likely else None


def _lacks_first_name(header: Row, below: list[Row], lines: list[str], separator: str) -> bool:
    """Tell the header of R and pandas, which give their row labels no name."""
    data = [row for row in below if any(map(is_number, row.cells)) and not is_comment(row)]
    labels, count = [row.cells[0] for row in data], len(header.cells)
    usual = Counter(row.width for row in data).most_common(1)
    if not data or usual[0][0] != count + 1 or len(set(labels)) < len(labels):
        return False
    if (
        any(map(is_number, header.cells))
        or not header.cells[0]
        or (count == 1 and separator != SPACES)
    ):
        return False
    is_quoted = lines[header.line - 1][0] == lines[data[0].line - 1][0] == '"'
    numbers = sorted(map(int, labels)) if all(map(str.isdecimal, labels)) else []
    counts_up = bool(numbers) and numbers[0] <= 1 and numbers[-1] - numbers[0] == len(numbers) - 1
    if any(len(row.cells) > count for row in data):
        return (
            is_quoted
            or counts_up
            or all(map(is_word, labels))
            or (bool(numbers) and separator != ",")
        )
    # The last cells are all empty: a column with no values, or only a separator too many.
    if is_quoted and numbers and lines[data[0].line - 1].count('"') < 2 * count:
        return True
    if is_quoted or (counts_up and numbers[0] == 1 and not _COUNTER.fullmatch(header.cells[0])):
        warn(
            f"Line {header.line} has one cell fewer than the rows, which all end in an empty one. "
            f"If their first cells are row labels, start that line with {separator!r}."
        )
    return False


def _below(header: Row, rows: list[Row], lines: list[str]) -> Header:
    """Pass over what stands between the names and the data."""
    passed = [row for row in rows if row.line == header.line]
    for row in (row for row in rows if row.line > header.line):
        has_number, line = any(map(is_number, row.cells)), lines[row.line - 1]
        is_note = is_comment(row) or (is_marked(line) and is_word(row.cells[0]) and not has_number)
        is_units = unit_likeness(row.cells) == 2 and not set(row.cells) <= {"-", "", "1"}
        if not (is_note or is_units):
            is_dashes = row.cells == ["-"] * len(header.cells)
            is_gaps = not (is_dashes or any(map(is_word, row.cells)))
            if has_number or is_gaps or len(header.cells) == 1:
                return Header(header.cells, row.line, [each.cells for each in passed])
            warn(f"Skipped line {row.line}, which holds no number, as part of the header.")
        passed.append(row)
    raise ValueError("it has no rows of data.")


def _headless(rows: list[Row], start: int, lines: list[str], separator: str) -> Header:
    start = next(
        (i for i, row in enumerate(rows[:start]) if not any(map(is_word, row.cells))), start
    )
    if start == len(rows):
        raise ValueError(f"it has no rows of data. {_CURE}")
    titles = [row for row in rows[:start] if not is_marked(lines[row.line - 1])]
    if titles and separator != SPACES and len(titles[-1].cells) > 1:
        raise ValueError(
            f"line {titles[-1].line} has {len(titles[-1].cells)} cells, fewer than the rows below. "
            f"If a separator is also used for decimals, save the file with another. {_CURE}"
        )
    if titles:
        warn(f"Line(s) {list_some(row.line for row in titles)} were taken for a title. {_CURE}")
    first, second = rows[start], rows[min(start + 1, len(rows) - 1)]
    if start and VECTOR.search(lines[first.line - 1]):
        warn("Each number in parentheses became a column, so the names above them were not used.")
    # pandas writes 0, 1, 2 above columns that have no names.
    is_counting = first.cells == list(map(str, range(len(first.cells)))) and len(first.cells) > 1
    if is_counting and not second.cells[0].isdigit():
        raise ValueError(f"line {first.line} could be data or numbered columns. {_CURE}")
    return Header(None, first.line)
