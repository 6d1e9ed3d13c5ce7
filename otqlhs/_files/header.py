"""Telling the titles, the header and the data apart."""

import re
from dataclasses import dataclass

from otqlhs._common.checks import list_some
from otqlhs._common.warn import warn
from otqlhs._files.numbers import is_number, is_word
from otqlhs._files.splitting import SAMPLE_ROWS, SPACES, Row

_UNIT = re.compile(r"\(.*\)|\[.*\]|-?")
_CURE = "Pass headerLine= with the line of the names, or 0 if there is none."


@dataclass(frozen=True)
class _Body:
    """The shape of the data, judged from rows well below any title."""

    filled: list[int]
    numeric: list[int]

    @classmethod
    def of(cls, rows: list[Row]) -> "_Body":
        sample = rows[:SAMPLE_ROWS]
        last = max(
            (i for i, row in enumerate(sample) if any(map(is_number, row.cells))), default=-1
        )
        if last < 0:
            raise ValueError(
                "it holds no numbers. Check the file, and its separator= and encoding=."
            )
        body = [row.cells for row in sample[: last + 1] if any(map(is_number, row.cells))]
        body = body[len(body) // 2 :]
        columns = [
            [cells[index] for cells in body if index < len(cells) and cells[index]]
            for index in range(max(map(len, body)))
        ]
        return cls(
            [index for index, cells in enumerate(columns) if 2 * len(cells) > len(body)],
            [i for i, cells in enumerate(columns) if 2 * sum(map(is_number, cells)) > len(body)],
        )

    def is_spanned_by(self, cells: list[str]) -> bool:
        """Tell whether a row is as wide as the data. An index column may have no name."""
        named = [index for index in self.filled if index < len(cells) and cells[index]]
        return bool(named) and len(cells) > max(self.filled) and 2 * len(named) >= len(self.filled)

    def is_matched_by(self, cells: list[str]) -> bool:
        """Tell whether a row is plainly data."""
        held = [cells[index] for index in self.numeric if index < len(cells)]
        return (
            self.is_spanned_by(cells) and any(map(is_number, held)) and not any(map(is_word, held))
        )


def split_header(
    rows: list[Row], text: str, separator: str, header_line: int | None
) -> tuple[list[str] | None, list[Row]]:
    """Return the column names, if there are any, and the rows of data."""
    if header_line == 0:
        return None, rows
    body = _Body.of(rows)
    start = next((i for i, row in enumerate(rows) if body.is_matched_by(row.cells)), len(rows))
    if header_line is None:
        preamble = rows[: min(start, SAMPLE_ROWS)]
    elif not (preamble := [row for row in rows if row.line == header_line]):
        raise ValueError(f"line {header_line} is empty, so it cannot be the header. {_CURE}")
    lines = re.split(r"\r\n?|\n", text, maxsplit=preamble[-1].line) if preamble else []
    named = [_as_names(row, lines[row.line - 1], separator, body, rows[-1]) for row in preamble]
    if separator == SPACES and header_line is None:
        # More words than there are columns make a sentence.
        named = [row for row in named if len(row.cells) <= max(body.filled, default=0) + 1]
    header = named[0] if header_line else _choose_header(named, preamble, body)
    if header is None:
        return None, _headless_data(rows, start, separator)
    repeated = next(row.cells for row in preamble if row.line == header.line)
    first_data_line = rows[start].line if start < len(rows) else 0
    return header.cells, [
        row
        for row in rows
        if row.line > header.line
        and row.cells != repeated
        and not (row.line < first_data_line and _is_annotation(row.cells))
    ]


def _as_names(row: Row, line: str, separator: str, body: _Body, last: Row) -> Row:
    """Read a row as a header would be written."""
    cells, width = list(row.cells), max(body.filled, default=0) + 1
    if cells[0].startswith("#") and (cells[0] != "#" or separator == SPACES):
        cells[0] = cells[0].lstrip("# ")
        cells = cells[1:] if not cells[0] and separator == SPACES else cells
    if separator == SPACES and len(cells) > width:
        aligned = re.split(r"\s{2,}|\t", line.strip().lstrip("# "))
        cells = aligned if len(aligned) == width else cells
    if len(cells) == width - 1 and line.startswith('"') and last.cells[0].isdigit():
        # R quotes its names, and gives none to its column of row numbers.
        cells = ["", *cells] if len(cells) > 1 or separator == SPACES else cells
    return Row(row.line, cells)


def _choose_header(named: list[Row], preamble: list[Row], body: _Body) -> Row | None:
    commented = {row.line for row in preamble if row.cells[0].startswith("#")}
    wide = [row for row in named if body.is_spanned_by(row.cells) and not _is_annotation(row.cells)]
    worded = [row for row in wide if not any(map(is_number, row.cells))]
    # Each of these says which of several rows of words is the header, and not a title.
    for is_likelier in (
        lambda row: row.line not in commented,
        lambda row: any(map(is_word, row.cells)),
        lambda row: len(row.cells) == max(body.filled) + 1,
        lambda row: all(row.cells[1:]),
        lambda row: row.line + 1 in {each.line for each in named} or row is named[-1],
    ):
        worded = list(filter(is_likelier, worded)) or worded
    doubtful = worded or [row for row in wide if row.line not in commented]
    if len(doubtful) > 1 or (doubtful and not worded):
        lines = list_some(row.line for row in doubtful)
        raise ValueError(f"line(s) {lines} could be the header, a title or bad data. {_CURE}")
    return worded[0] if worded else None


def _is_annotation(cells: list[str]) -> bool:
    """Tell a row of units, a rule or a comment."""
    units = any(len(cell) > 1 for cell in cells) and all(map(_UNIT.fullmatch, cells))
    rule = all(re.fullmatch(r"[-=_]{2,}", cell) for cell in cells)
    return (
        units
        or rule
        or (cells[0].startswith("#") and is_word(cells[0]) and not cells[0][1:].isdigit())
    )


def _headless_data(rows: list[Row], start: int, separator: str) -> list[Row]:
    start = next(
        (i for i, row in enumerate(rows[:start]) if not any(map(is_word, row.cells))), start
    )
    titles = [row for row in rows[:start] if not row.cells[0].startswith("#")]
    if titles and separator != SPACES and len(titles[-1].cells) > 1:
        raise ValueError(
            f"line {titles[-1].line} has {len(titles[-1].cells)} cells, fewer than the rows below. "
            f"If a separator is also used for decimals, save the file with another. {_CURE}"
        )
    if titles:
        warn(f"Line(s) {list_some(row.line for row in titles)} were taken for a title. {_CURE}")
    data = rows[start:]
    if len(data) > 1 and _numbers_the_columns(data[0].cells, data[1].cells):
        raise ValueError(f"line {data[0].line} could be data or numbered columns. {_CURE}")
    return data


def _numbers_the_columns(first: list[str], second: list[str]) -> bool:
    """Tell the 0, 1, 2 that pandas writes above unnamed columns."""
    counting = first == [str(index) for index in range(len(first))]
    return counting and len(first) > 1 and not second[0].isdigit()
