"""A sheet of an .xlsx, .xls or .ods workbook, as text."""

import csv
import datetime
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable
from itertools import dropwhile
from typing import Any

from otqlhs._common.checks import list_many, list_some
from otqlhs._common.warn import warn

_ZIP = b"PK\x03\x04"
SIGNATURES = (_ZIP, b"\xd0\xcf\x11\xe0")
# A cell that holds something, and not only a colour.
_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>(?!</)')
# What marks a cell as an error, in .xlsx and in .ods.
_ERROR = re.compile(rb' t="e"(?=[^<>]*>)| office:string-value=""| calcext:value-type="error"')
# A formula that the program which wrote it did not compute, and the text that stands for it.
_UNCOMPUTED = re.compile(
    rb'<c (r="\w+")(?![^>]* t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)
_FORMULA = "#FORMULA!"


def as_text(content: bytes, sheet: str | int | None, check_size: Callable[[int], None]) -> str:
    """Return a sheet with a line per row, so that line numbers are the spreadsheet's."""
    try:
        import python_calamine as calamine
    except ImportError:
        raise ImportError(
            'Workbooks need the excel extra of otqlhs: pip install ".[excel]" in its folder, or '
            "pip install python-calamine."
        ) from None
    try:
        plain = _repacked(content, check_size) if content.startswith(_ZIP) else content
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(plain))
        with warnings.catch_warnings():
            # We read no merged cells, and only some versions of calamine can be told so.
            warnings.filterwarnings("ignore", ".*load_merged_cells", DeprecationWarning)
            rows = _choose(book, sheet).to_python(skip_empty_area=False)
    except BaseException as error:
        damage = calamine.CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError
        # Before 0.11, calamine panics on a file that is cut short. That class cannot be imported.
        if not (isinstance(error, damage) or type(error).__name__ == "PanicException"):
            raise
        raise ValueError(
            "it is an archive, which you must unpack, or else a damaged or protected workbook. "
            "Save it as CSV."
        ) from None
    check_size(sum(len(cell) for row in rows for cell in row if isinstance(cell, str)))
    if not content.startswith(_ZIP):  # in an .xls file, errors still come as empty cells
        data = dropwhile(lambda row: not {int, float} & {*map(type, row[1])}, enumerate(rows, 1))
        if empty := [number for number, row in data if set(row) == {""}]:
            warn(f"Skipped row(s) {list_some(empty)}, which are empty or hold only errors.")
    if uncomputed := [number for number, row in enumerate(rows, 1) if _FORMULA in row]:
        warn(
            f"Row(s) {list_some(uncomputed)} hold formulas with no stored value, which count as "
            "missing. Open the workbook in a spreadsheet, and save it again."
        )
    margin = min((next(i for i, c in enumerate([*row, 0]) if c != "") for row in rows), default=0)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(map(_spell, row[margin:]) for row in rows)
    return text.getvalue()


def _repacked(content: bytes, check_size: Callable[[int], None]) -> bytes:
    """Check a zipped workbook's size, and turn its errors into text, lest they come as empty."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(file, "w") as copy:
        check_size(sum(member.file_size for member in archive.infolist()))
        for name in set(archive.namelist()):
            part = archive.read(name)
            columns = 0
            rows = 0
            for found in _CELL.finditer(part):
                column = sum((c - 64) * 26**i for i, c in enumerate(reversed(found[1])))
                columns = max(columns, column)
                rows = max(rows, int(found[2]))
            check_size(8 * columns * rows)
            part = _UNCOMPUTED.sub(rb'<c \1 t="str"><v>%b</v></c>' % _FORMULA.encode(), part)
            copy.writestr(name, _ERROR.sub(b"", part))
    return file.getvalue()


def _choose(book: Any, sheet: str | int | None) -> Any:
    sheets = [each for each in book.sheets_metadata if "WorkSheet" in str(each.typ)]
    names = [each.name for each in sheets]
    if sheet is None:
        filled = [each for each in sheets if book.get_sheet_by_name(each.name).height]
        shown = [each.name for each in filled if "Hidden" not in str(each.visible)]
        shown = shown or [each.name for each in filled]
        if len(shown) > 1:
            warn(f"Read the first of the sheets {list_some(map(repr, shown))}. Choose with sheet=.")
        sheet = next(iter(shown), 0)
    if sheet in names or (type(sheet) is int and sheet in range(len(names))):
        return book.get_sheet_by_name(sheet if isinstance(sheet, str) else names[sheet])
    listed = list_many(map(repr, names))
    raise ValueError(f"it has no sheet {sheet!r}. Give sheet= a number from 0, or one of {listed}.")


def _spell(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):  # which must not pass for a time of day
        return f"{cell.days} days {datetime.timedelta(seconds=cell.seconds)}"
    if not isinstance(cell, float):
        return " ".join(str(cell).split())
    text = repr(cell).removesuffix(".0")
    # A fourth decimal shows that the dot does not group thousands.
    return f"{text}0" if re.search(r"\.\d{3}$", text) else text
