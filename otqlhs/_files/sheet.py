"""The one reader under measurements and results."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import check_choice, check_count, list_some
from otqlhs._common.warn import warn
from otqlhs._files import splitting
from otqlhs._files.atomic import FilePath
from otqlhs._files.decoding import read_text
from otqlhs._files.header import split_header
from otqlhs._files.numbers import Convention

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SUMMARY = re.compile(r"(grand |sub-?)?(totals?|sum|mean|average):?", re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    """What the user says of a file. ``None`` asks for detection."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header_line: int | None = None

    def __post_init__(self) -> None:
        if self.separator is not None:
            check_separator(self.separator)
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.header_line is not None:
            check_count("headerLine", self.header_line, minimum=0)


@dataclass(frozen=True)
class Sheet:
    """Columns of text cells, with the line of each row. A name is empty where none is given."""

    names: list[str]
    columns: list[tuple[str, ...]]
    lines: list[int]
    separator: str
    decimal: str | None
    assumed_code_page: bool

    def numbers(self, chosen: Sequence[int], decimal: str | None = None) -> Floats:
        """Read some columns, with NaN for each cell that is not a finite number."""
        columns = [self.columns[index] for index in chosen]
        convention = Convention.of(chain(*columns), self.separator, decimal or self.decimal)
        return np.array([convention.parse(column, self.lines) for column in columns]).T

    def is_row_numbering(self, index: int) -> bool:
        """Tell the unnamed first column that pandas and R add."""
        unnamed = index == 0 and not self.names[0] and any(self.names)
        return unnamed and all(map(str.isdigit, self.columns[0]))

    def is_blank(self, index: int) -> bool:
        """Tell a column with neither a name nor a value."""
        return not (self.names[index] or any(self.columns[index]))

    def warn_of_doubtful(self, names: Sequence[str]) -> None:
        """Warn if these names may have been read in the wrong code page."""
        if self.assumed_code_page and (odd := [name for name in names if not name.isascii()]):
            warn(
                f"The file is not UTF-8, so the name(s) {list_some(map(repr, odd))} rest on a "
                "guess. If they look wrong, pass encoding=. The numbers are not affected."
            )


def check_separator(separator: object) -> str:
    """Return a separator that the reader knows."""
    return check_choice("separator", separator, (",", ";", "\t", "|", splitting.SPACES))


def read_sheet(path: FilePath, dialect: Dialect) -> Sheet:
    """Read a delimited text file."""
    text, assumed = read_text(path, dialect.encoding)
    text, declared = splitting.take_declaration(text)
    separator = dialect.separator or declared or splitting.detect_separator(text, dialect.decimal)
    rows = list(splitting.split_rows(text, separator))
    names, data = split_header(rows, text, separator, dialect.header_line)
    data = [row for row in data if not splitting.is_comment(row)]
    if not data:
        raise ValueError("it has no rows of data.")
    width = len(names) if names else Counter(len(row.cells) for row in data).most_common(1)[0][0]
    width = width if names or separator == splitting.SPACES else max(len(r.cells) for r in data)
    _check_rows(data, width)
    padded = [_padded(row.cells, width, separator) for row in data]
    return Sheet(
        names=[_clean_name(name) for name in names or [""] * width],
        columns=list(zip(*padded, strict=True)),
        lines=[row.line for row in data],
        separator=separator,
        decimal=dialect.decimal,
        assumed_code_page=assumed,
    )


def _padded(cells: list[str], width: int, separator: str) -> list[str]:
    if len(cells) < width and separator == splitting.SPACES:
        # Nothing tells which cell is the missing one. Only a leading run number is kept.
        cells = cells[:1] if cells[0].isdigit() else []
    return cells + [""] * (width - len(cells))


def _check_rows(data: list[splitting.Row], width: int) -> None:
    if long := [row.line for row in data if len(row.cells) > width]:
        raise ValueError(
            f"line(s) {list_some(long)} have more than the table's {width} cells. Name every "
            "column, and quote any text or decimal comma that holds the separator."
        )
    labels = [row.cells[0] for row in data]
    if _SUMMARY.fullmatch(labels[-1]) and labels.count(labels[-1]) == 1:
        raise ValueError(f"line {data[-1].line} is a {labels[-1]!r} row and not data. Delete it.")


def _clean_name(name: str) -> str:
    name = unicodedata.normalize("NFC", " ".join(name.split()))
    return name[1:] if name.startswith("'") and name[1:].startswith(FORMULA_STARTS) else name
