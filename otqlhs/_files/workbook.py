"""A sheet of an .xlsx, .xls or .ods workbook, as text."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from otqlhs._common.checks import list_some
from otqlhs._common.warn import warn

_ZIP = b"PK\x03\x04"
SIGNATURES = (_ZIP, b"\xd0\xcf\x11\xe0")
_NOT_A_WORKBOOK = "it is an archive, or a damaged or protected workbook. Save it as CSV."
_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d+)"')


def as_text(content: bytes, sheet: str | int | None, check_size: Callable[[int], None]) -> str:
    """Return a sheet with a line per row, so that line numbers are the spreadsheet's."""
    if content.startswith(_ZIP):
        _measure(content, check_size)
    try:
        import python_calamine as calamine
    except ImportError:
        raise ImportError(
            'Workbooks need the excel extra of otqlhs: pip install ".[excel]" in its folder, or '
            "pip install python-calamine."
        ) from None
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        rows = _choose(book, sheet).to_python(skip_empty_area=False)
    except calamine.CalamineError:
        raise ValueError(_NOT_A_WORKBOOK) from None
    check_size(sum(len(cell) for row in rows for cell in row if isinstance(cell, str)))
    margin = min((next(i for i, c in enumerate([*row, 0]) if c != "") for row in rows), default=0)
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        map(_spell, row[margin:]) for row in rows
    )
    return text.getvalue()


def _measure(content: bytes, check_size: Callable[[int], None]) -> None:
    """Check what a zipped workbook unpacks to, and the grid that its furthest cells span."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()))
            for member in archive.infolist():
                columns = rows = 0
                for found in _CELL.finditer(archive.read(member)):
                    column = sum((c - 64) * 26**i for i, c in enumerate(reversed(found[1])))
                    columns, rows = max(columns, column), max(rows, int(found[2]))
                check_size(8 * columns * rows)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise ValueError(_NOT_A_WORKBOOK) from None


def _choose(book: Any, sheet: str | int | None) -> Any:
    names = [each.name for each in book.sheets_metadata if "WorkSheet" in str(each.typ)]
    if sheet is None:
        filled = [name for name in names if book.get_sheet_by_name(name).height] or names
        if len(filled) > 1:
            warn(
                f"Read the first of the sheets {list_some(map(repr, filled))}. Choose with sheet=."
            )
        sheet = next(iter(filled), 0)
    if sheet in names or (type(sheet) is int and sheet in range(len(names))):
        return book.get_sheet_by_name(sheet if isinstance(sheet, str) else names[sheet])
    raise ValueError(
        f"it has no sheet {sheet!r}. Give sheet= a number from 0, or one of "
        f"{list_some(map(repr, names), 30)}."
    )


def _spell(cell: Any) -> str:
    if not isinstance(cell, float):
        return " ".join(str(cell).split())
    text = repr(cell).removesuffix(".0")
    # A fourth decimal shows that the dot does not group thousands.
    return f"{text}0" if re.search(r"\.\d{3}$", text) else text
