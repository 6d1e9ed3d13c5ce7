"""Telling the titles, the header and the data apart, in the first rows of a file."""

import re
from collections.abc import Callable
from itertools import chain, takewhile, zip_longest
from statistics import mode
from typing import NamedTuple

from otqlhs._common.checks import list_some
from otqlhs._common.warn import warn
from otqlhs._tables.files.names import MARK, names_on, unit_likeness
from otqlhs._tables.files.numbers import is_censored, is_number, is_word
from otqlhs._tables.files.splitting import (
    SAMPLE_ROWS,
    SPACES,
    VECTOR,
    Row,
    has_the_shape,
    is_comment,
)

_CURE = (
    "Pass headerLine= with the line of the names or, if there are none, skipLines= with the "
    "number of lines above the data."
)
_COUNTER = re.compile(r"run|id|no|n|i|index|time|t|step|day|sample|#|.*[_ ](id|no)", re.IGNORECASE)
_NO_NAME = re.compile(r"\(.*\)|\[.*\]|[-=_]*")


class Header(NamedTuple):
    """The names if there are any, where the data start, and the rows that a repeat would match."""

    names: list[str] | None
    first_line: int
    rows: list[list[str]]


class _Body:
    """The shape of the data, judged from rows well below any title."""

    def __init__(self, rows: list[Row]) -> None:
        numeric = [row for row in rows if row.has_number()]
        numeric = [row for row in numeric if not is_comment(row)] or numeric
        if not numeric:
            raise ValueError("it holds no numbers. Check the file, its separator and its encoding.")
        rows = numeric[len(numeric) // 2 :][:SAMPLE_ROWS]
        columns = list(zip_longest(*(row.cells for row in rows), fillvalue=""))
        half = len(rows) / 2
        self.filled = [i for i, cells in enumerate(columns) if sum(map(bool, cells)) > half]
        self.numeric = [i for i, cells in enumerate(columns) if sum(map(is_number, cells)) > half]
        self.width = max(self.filled, default=0) + 1
        self.widest = max(row.width for row in rows)

    def is_spanned_by(self, row: Row) -> bool:
        """Tell whether a row is as wide as the data. An index column may have no name."""
        named = sum(index < len(row.cells) and row.cells[index] != "" for index in self.filled)
        is_wide = len(row.cells) >= self.width and 2 * named >= max(len(self.filled), 1)
        return is_wide and not row.has_number(self.widest)

    def is_matched_by(self, row: Row) -> bool:
        """Tell whether a row is plainly data."""
        held = [row.cells[index] for index in self.numeric if index < len(row.cells)]
        held = ["0" if is_censored(cell) else cell for cell in held]
        return self.is_spanned_by(row) and any(map(is_number, held)) and not any(map(is_word, held))


def find_header(rows: list[Row], lines: list[str], separator: str, given: int | None) -> Header:
    """Find the header among the rows of these lines, or read the one that the user points to."""
    body = _Body(rows)
    marked = {row.line for row in rows if MARK.match(lines[row.line - 1])}
    data = (i for i, row in enumerate(rows) if row.line not in marked and body.is_matched_by(row))
    start = next(chain(data, (i for i, r in enumerate(rows) if body.is_matched_by(r))), len(rows))
    named = []
    for row in [row for row in rows if row.line == given] if given else rows[:start]:
        cells = names_on(lines[row.line - 1], row.cells, separator, body.width)
        if cells and (given or separator != SPACES or len(cells) <= body.width):
            named.append(Row(row.line, cells))
    if given and not named:
        raise ValueError(f"line {given} holds no names, so it cannot be the header. {_CURE}")
    header = named[0] if given else _choose(named, marked, body)
    short = header or next((row for row in named[::-1] if row.line not in marked), None)
    if short and _lacks_first_name(short, rows, lines, separator):
        header = Row(short.line, ["", *short.cells])
    if header is None:
        return _headless(rows, start, lines, separator, body)
    return _below(header, rows, marked, separator)


def _choose(named: list[Row], marked: set[int], body: _Body) -> Row | None:
    wide = list(filter(body.is_spanned_by, named))
    worded = [row for row in wide if not row.has_number()]
    # Units stand under names. Alone, only brackets and rules cannot be names.
    worded = [row for row in worded if row is worded[0] or unit_likeness(row.cells) < 2]
    worded = [row for row in worded if not all(map(_NO_NAME.fullmatch, row.cells))]
    likely = worded
    lines = {row.line for row in named}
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
    doubtful = likely or [r for r in wide if r.line not in marked and r.has_number()]
    if len(doubtful) > 1 or (doubtful and not likely):
        listed = list_some(row.line for row in doubtful)
        raise ValueError(f"line(s) {listed} could be the header, a title or bad data. {_CURE}")
    if likely:
        _check_not_units(likely[0], wide[: wide.index(likely[0])], marked)
    return likely[0] if likely else None


def _check_not_units(header: Row, above: list[Row], marked: set[int]) -> None:
    """Doubt a header that may be the units of a row above it, whose names may be numbers."""
    line = header.line
    likeness = unit_likeness(header.cells)
    rivals = [row for row in above if not row.has_number() or row.line == line - 1]
    numbers = sum(map(is_number, rivals[-1].cells)) if rivals and line - 1 not in marked else 0
    if numbers and (likeness * numbers > 1 or len(set(header.cells)) < len(header.cells)):
        raise ValueError(
            f"line {line} looks like units, under names that are numbers. If so, pass "
            f"headerLine={line - 1}. If that line is only a title, skip it with skipLines=."
        )
    if rivals and likeness:
        warn(f"Line {line} was taken for names, though it may hold units. {_CURE}")


def _lacks_first_name(header: Row, rows: list[Row], lines: list[str], separator: str) -> bool:
    """Tell the header of R and pandas, which give their row labels no name."""
    data = [r for r in rows if r.line > header.line and r.has_number() and not is_comment(r)]
    labels = [row.cells[0] for row in data]
    count = len(header.cells)
    if not data or mode(row.width for row in data) != count + 1 or len(set(labels)) < len(labels):
        return False
    if header.has_number() or not header.cells[0] or (count == 1 and separator != SPACES):
        return False
    is_quoted = lines[header.line - 1][0] == lines[data[0].line - 1][0] == '"'
    numbers = sorted(map(int, labels)) if all(map(str.isdecimal, labels)) else []
    counts_up = bool(numbers) and numbers[0] <= 1 and numbers[-1] - numbers[0] == len(numbers) - 1
    if any(len(row.cells) > count for row in data):
        is_numbered = counts_up or (bool(numbers) and separator != ",")
        return is_quoted or is_numbered or all(map(is_word, labels))
    # The last cells are all empty: a column with no values, or only a separator too many.
    if is_quoted and numbers and lines[data[0].line - 1].count('"') < 2 * count:
        return True
    if is_quoted or (counts_up and numbers[0] == 1 and not _COUNTER.fullmatch(header.cells[0])):
        warn(
            f"Line {header.line} has one cell fewer than the rows, which all end in an empty one. "
            f"If their first cells are row labels, start that line with {separator!r}."
        )
    return False


def _below(header: Row, rows: list[Row], marked: set[int], separator: str) -> Header:
    """Pass over what stands between the names and the data."""
    passed = [row.cells for row in rows if row.line == header.line]
    for row in (row for row in rows if row.line > header.line):
        is_note = row.line in marked and is_word(row.cells[0]) and not row.has_number()
        is_units = unit_likeness(row.cells) == 2 and not set(row.cells) <= {"-", "", "1"}
        is_remark = is_comment(row) and not has_the_shape(row, len(header.cells), separator)
        if not (is_remark or is_note or is_units):
            is_dashes = row.width >= len(header.cells) and set(row.cells) <= {"-", ""}
            is_gaps = not (is_dashes or any(map(is_word, row.cells)))
            if row.has_number() or is_gaps or len(header.cells) == 1:
                return Header(header.cells, row.line, passed)
            if not is_dashes:
                warn(f"Skipped line {row.line}, which holds no number, as part of the header.")
        passed.append(row.cells)
    raise ValueError("it has no rows of data.")


def _headless(rows: list[Row], start: int, lines: list[str], separator: str, body: _Body) -> Header:
    """Start at the first row that has the shape of the data, even if it has gaps."""
    # A first row that stops short is data only if many others do.
    is_ragged = sum(r.width == rows[0].width for r in takewhile(Row.has_number, rows)) > 3
    least = min(body.width, rows[0].width) if is_ragged else body.width
    most = body.widest
    fitting = (i for i, row in enumerate(rows) if row.width >= least and not row.has_number(most))
    first = next((i for i in fitting if i >= start or not any(map(is_word, rows[i].cells))), None)
    if first is None:
        raise ValueError(f"it has no rows of data. {_CURE}")
    row = rows[first]
    second = rows[min(first + 1, len(rows) - 1)]
    titles = [each for each in rows[:first] if not MARK.match(lines[each.line - 1])]
    cure = f"Names need a cell for each column. If there are none, pass skipLines={row.line - 1}."
    worded = [each for each in titles if any(map(is_word, each.cells)) and separator != SPACES]
    if worded and (count := len(worded[-1].cells)) > 1:
        raise ValueError(
            f"line {worded[-1].line} has {count} cells, and the table's rows have {body.width}. "
            f"If a separator is also used for decimals, save the file with another. {cure}"
        )
    if titles:
        warn(f"Line(s) {list_some(each.line for each in titles)} were taken for a title. {cure}")
    if first and VECTOR.search(lines[row.line - 1]):
        warn("Each number in parentheses became a column, so the names above them were not used.")
    # pandas writes 0, 1, 2 above columns that have no names.
    is_counting = row.cells == list(map(str, range(len(row.cells)))) and len(row.cells) > 1
    has_units = unit_likeness(second.cells) == 2 and any(map(is_word, second.cells))
    if (has_units and not is_comment(second)) or (is_counting and not second.cells[0].isdigit()):
        raise ValueError(
            f"line {row.line} could be data, or names that are numbers. Pass "
            f"headerLine={row.line} if they are names, and 0 if the file has only data."
        )
    return Header(None, row.line, [])
