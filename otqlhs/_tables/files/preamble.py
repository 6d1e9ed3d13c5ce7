"""Settings or a small table, which stand above the real one and pass for its first rows."""

import re
from itertools import pairwise

from otqlhs._common.arrays import Integers
from otqlhs._tables.cells import are_dates
from otqlhs._tables.files.header import Header
from otqlhs._tables.files.numbers import is_number, is_word, label_kind
from otqlhs._tables.files.splitting import SAMPLE_ROWS, Row, is_comment

_NO_NAME = re.compile(r"(?i)\b(failed|crashed|timeout|missing|error:)|^[<>\u2264\u2265]|^#-?\d")


def check_start(header: Header, rows: list[Row]) -> None:
    """Refuse data that run on into another table, and point to the last such table."""
    lines = {row.line for row in rows}
    own = ["" if name == "#" else name for name in header.names or ()]
    rows = [row for row in rows if row.line >= header.first_line and not is_comment(row)]
    numeric = [index for index, row in enumerate(rows) if row.has_number()]
    widest = 0
    for above, below in list(pairwise(numeric))[::-1]:
        last = rows[above]
        first = rows[below]
        widest = max(widest, rows[below].width)
        between = [r for r in rows[above + 1 : below] if r.cells not in (own, *header.rows)]
        is_set_off = last.line + 1 not in lines and first.line - 1 in lines  # by an empty line
        if above >= SAMPLE_ROWS and not is_set_off:
            continue
        # One word is a bad value rather than a name, unless something else starts there too.
        old, new, final = (label_kind(row.cells[0]) for row in (last, first, rows[-1]))
        is_new = is_set_off or not header.names or (old != new == final and is_word(first.cells[0]))
        least = 1 if is_new and (above == 0 or len(first.cells) > 1) else 2
        names = [row.line for row in between if _count_names(row, first) >= least]
        counts_on = last.cells[0].isdecimal() and first.cells[0] == str(int(last.cells[0]) + 1)
        is_wider = all(row.has_number(widest) for row in (rows[0], last)) and not counts_on
        if names or (is_wider and 2 * below < len(numeric)):
            option = f"headerLine={names[0]} or " if names and len(between) == 1 else ""
            raise ValueError(
                f"a table seems to start on line {[*names, first.line][0]}, under settings or "
                f"another table. To read it, pass {option}skipLines={last.line}. If it is all one "
                "table, delete the odd line."
            )


def _count_names(row: Row, below: Row) -> int:
    """Count the words above the numbers of the next row, if they could be their names."""
    # R and pandas give their row numbers no name.
    is_indexed = below.cells[0] in ("0", "1") and len(below.cells) == len(row.cells) + 1 > 2
    cells = below.cells[1:] if is_indexed else below.cells
    names = [name for name, cell in zip(row.cells, cells, strict=False) if name and is_number(cell)]
    words = {name for name in names if is_word(name) and not _NO_NAME.search(name)}
    is_in_series = is_word(cells[0]) and label_kind(row.cells[0]) == label_kind(cells[0])
    fits = len(cells) <= len(row.cells) <= below.width and 2 * len(words) > len(names)
    return sum(not name[0].isdigit() for name in words) if fits and not is_in_series else 0


def check_no_records(cells: list[str], lines: Integers) -> None:
    """Refuse one column in which some lines hold several numbers, as records of many lines do."""
    for cell, line in zip(cells, lines, strict=True):
        parts = cell.split()
        if len(parts) > 1 and not is_number(cell) and all(map(is_number, parts)):
            raise ValueError(
                f"line {line} holds {len(parts)} numbers, and the others one, so its records seem "
                "to take several lines each. Write each record on one line."
            )


def check_first_row(columns: list[list[str]], line: int) -> None:
    """Refuse a first row that has a word above a column of dates, as a second header has."""
    for first, *others in columns:
        if len(others) > 1 and is_word(first) and are_dates(others) and not are_dates([first]):
            raise ValueError(
                f"line {line} has {first!r} above a column of dates, so it seems to be part of the "
                "header. Delete it, or correct that date."
            )
