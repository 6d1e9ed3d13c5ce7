"""The public reader of measurements."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.checks import list_some
from otqlhs._common.conversions import to_sample
from otqlhs._common.warn import warn
from otqlhs._files.atomic import FilePath
from otqlhs._files.formats import reading
from otqlhs._files.numbers import is_number, is_word
from otqlhs._files.sheet import Dialect, Sheet, read_sheet
from otqlhs._inputs.groups import resolve_columns
from otqlhs._inputs.tables import unique_names


def ReadTable(
    path: FilePath,
    columns: Any = None,
    *,
    dropIncomplete: bool = False,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    headerLine: int | None = None,
) -> ot.Sample:
    """Read a text table of measurements, however it was saved.

    The separator, decimal mark, encoding and header are detected. Where a file is ambiguous, the
    error names the option that settles it.

    Parameters
    ----------
    path : str or path
        A file of at most 256 MiB.
    columns : list of str or int, optional
        The columns to take, in this order, by name or by position in the file. By default the
        numeric ones are taken, and an :class:`InputWarning` names the others.
    dropIncomplete : bool
        Drop, with a warning, the rows with an empty cell or a word in a column that is taken.
        By default they are an error.
    separator : {",", ";", tab, "|", " "}, optional
        A space stands for any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark. The other one then groups thousands.
    encoding : str, optional
        For a file that is neither Unicode nor Windows-1252.
    headerLine : int, optional
        The line of the names, from 1, or 0 if the file has only data.

    Returns
    -------
    ot.Sample
        The columns, with their names.
    """
    dialect = Dialect(separator, decimal, encoding, headerLine)
    with reading(path):
        sheet = read_sheet(path, dialect)
        names = unique_names([name or f"X{index}" for index, name in enumerate(sheet.names)])
        chosen = _numeric_columns(sheet) if columns is None else resolve_columns(columns, names)
        values = sheet.numbers(chosen)
        incomplete = np.isnan(values).any(axis=1)
        if incomplete.all() or (incomplete.any() and not dropIncomplete):
            raise _incomplete_error(sheet, names, chosen, np.isnan(values))
    left_out = [i for i in range(len(names)) if i not in chosen and not sheet.is_blank(i)]
    if columns is None and left_out:
        warn(
            f"Left out of {path}, as text or row numbers: "
            f"{list_some((repr(names[index]) for index in left_out), 50)}. Choose with columns=."
        )
    if incomplete.any():
        lines = np.array(sheet.lines)[incomplete]
        warn(f"Dropped {len(lines)} incomplete row(s) of {path}: line(s) {list_some(lines)}.")
    if len(names) == 1 and (gaps := np.flatnonzero(np.diff(sheet.lines) > 1)).size:
        lines = np.array(sheet.lines)[gaps] + 1
        warn(f"Skipped the empty line(s) {list_some(lines)} of {path}, perhaps missing values.")
    sheet.warn_of_doubtful([names[index] for index in chosen])
    return to_sample(values[~incomplete], [names[index] for index in chosen])


def _numeric_columns(sheet: Sheet) -> list[int]:
    chosen = []
    for index, column in enumerate(sheet.columns):
        others = [cell for cell in column if not is_number(cell)]
        mostly_numbers = len(column) - len(others) >= max(1, sum(map(is_word, others)))
        if mostly_numbers and not sheet.is_row_numbering(index):
            chosen.append(index)
    if not chosen:
        raise ValueError("it has no numeric column. Check its separator= and decimal=.")
    return chosen


def _incomplete_error(
    sheet: Sheet, names: Sequence[str], chosen: list[int], bad: np.ndarray[Any, Any]
) -> ValueError:
    row, position = np.argwhere(bad)[0]
    cell, lines = sheet.columns[chosen[position]][row], np.array(sheet.lines)[bad.any(axis=1)]
    others = f" In all, line(s) {list_some(lines)} are incomplete." if len(lines) > 1 else ""
    cure = "" if bad.any(axis=1).all() else ", or pass dropIncomplete=True"
    return ValueError(
        f"line {lines[0]} has {repr(cell) if cell else 'an empty cell'} in column "
        f"{names[chosen[position]]!r}, where a number should be.{others} Correct the file, "
        f"choose other columns={cure}."
    )
