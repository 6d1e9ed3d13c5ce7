"""The public reader of measurements."""

from collections.abc import Sequence

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats, Integers
from otqlhs._common.checks import list_some
from otqlhs._common.conversions import to_sample
from otqlhs._common.kinds import Columns, Decimal, Missing, Separator
from otqlhs._common.warn import warn
from otqlhs._files.atomic import FilePath
from otqlhs._files.codes import MissingCodes, is_label
from otqlhs._files.formats import reading
from otqlhs._files.numbers import is_censored, is_number, is_word
from otqlhs._files.sheet import Dialect, Sheet
from otqlhs._inputs.groups import resolve_columns
from otqlhs._inputs.tables import unique_names

_CENSORED = (
    "a detection limit. Such rows are the lowest or the highest, so dropping them biases the "
    "table. Write a value for each in the file, such as half of a lower limit"
)


def ReadTable(
    path: FilePath,
    columns: "Columns | None" = None,
    *,
    dropIncomplete: bool = False,
    missing: "Missing | None" = None,
    sheet: str | int | None = None,
    separator: Separator | None = None,
    decimal: Decimal | None = None,
    encoding: str | None = None,
    headerLine: int | None = None,
) -> ot.Sample:
    """Read a table of measurements from text, gzip or a workbook, however it was saved.

    The separator, decimal mark, encoding and header are detected. Where a file is ambiguous, the
    error or the warning names the option that settles it.

    Parameters
    ----------
    path : str or path
        A file of at most 256 MiB, once unpacked. Workbooks need the ``excel`` extra.
    columns : list of str or int, optional
        The columns to take, in this order, by name or by position in the file. By default the
        numeric ones are taken, and an :class:`InputWarning` names the others.
    dropIncomplete : bool
        Drop, with a warning, the rows with a missing value or a word in a column that is taken.
        By default they are an error. A design's row indices then count the kept rows, and not
        those of the file.
    missing : number, str, list or dict, optional
        Codes for a missing value, for all the columns or by column, as in ``{"WVHT": [99]}``.
        Without it they are read as numbers, with a warning where one is plain.
    sheet : str or int, optional
        The sheet of a workbook, by name or from 0. By default the first that holds something.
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
    dialect = Dialect(separator, decimal, encoding, headerLine, sheet)
    with reading(path):
        table = Sheet(path, dialect)
        every = unique_names([name or f"X{index}" for index, name in enumerate(table.names)])
        codes = MissingCodes(missing, every)
        chosen = (
            _numeric_columns(table, codes)
            if columns is None
            else resolve_columns(table.as_named(columns), every)
        )
        (values, lines), names = table.numbers(chosen), [every[index] for index in chosen]
        codes.blank(values, chosen)
        if columns is None:
            _warn_of_columns(table, every, chosen, path)
        if len(every) == 1 and (gaps := lines[:-1][np.diff(lines) > 1] + 1).size:
            warn(f"Skipped the empty line(s) {list_some(gaps)} of {path}, perhaps missing values.")
        if (rows := np.unique(np.flatnonzero(np.isnan(values)) // len(chosen))).size:
            dropped = _check_gaps(table, chosen, names, values, lines, rows, dropIncomplete)
            warn(f"Dropped from {path}: {dropped}")
            values = np.delete(values, rows, axis=0)
    codes.warn_of_others(values, chosen, names, "dropIncomplete=True")
    table.warn_of_doubtful(names)
    del table, lines  # the text is as large as the sample that is about to be made
    return to_sample(values, names)


def _numeric_columns(sheet: Sheet, codes: MissingCodes) -> list[int]:
    chosen = []
    for index, column in enumerate(sheet.columns):
        others = [cell for cell in column if not is_number(cell)]
        words = sum(is_word(cell) for cell in others if cell not in codes.words(index))
        if len(column) - len(others) >= max(1, words) and not sheet.is_row_numbering(index):
            chosen.append(index)
    if not chosen and any(is_censored(cell) for column in sheet.columns for cell in column):
        raise ValueError(f"most of its values are {_CENSORED}.")
    if not chosen:
        raise ValueError("it has no numeric column. Check its separator= and decimal=.")
    return chosen


def _warn_of_columns(sheet: Sheet, names: Sequence[str], chosen: list[int], path: FilePath) -> None:
    left_out = [i for i in range(len(names)) if i not in chosen and not sheet.is_blank(i)]
    censored = [repr(names[i]) for i in left_out if any(map(is_censored, sheet.columns[i]))]
    if left_out:
        warn(
            f"Left out of {path}, as text or row numbers: "
            f"{list_some((repr(names[index]) for index in left_out), 50)}. Choose with columns=."
            + (f" In {list_some(censored)}, many a value is {_CENSORED}." if censored else "")
        )
    labels = [index for index in chosen if is_label(names[index], sheet.columns[index])]
    if labels and len(labels) < len(chosen):
        warn(
            f"{list_some(repr(names[index]) for index in labels)} of {path} look like identifiers "
            "or dates, and would count as inputs. To leave them out, pass "
            f"columns={[names[index] for index in chosen if index not in labels]}."
        )


def _check_gaps(
    sheet: Sheet,
    chosen: list[int],
    names: list[str],
    values: Floats,
    lines: Integers,
    rows: Integers,
    may_drop: bool,
) -> str:
    """Refuse incomplete rows, or else say what dropping them means."""
    cells = (
        (row.line, row.cells[i], n)
        for row in sheet.body.rows
        for i, n in zip(chosen, names, strict=True)
    )
    censored = next((each for each in cells if is_censored(each[1])), None)
    line, place = lines[rows[0]], np.isnan(values[rows[0]]).argmax()
    line, cell, name = censored or (line, sheet.body.cells_on(line)[chosen[place]], names[place])
    where = f"line {line} has {repr(cell) if cell else 'an empty cell'} in column {name!r}"
    listed = f"line(s) {list_some(lines[rows])}"
    if may_drop and len(rows) < len(values):
        bias = f" But {where}, {_CENSORED}." if censored else ""
        return f"{len(rows)} incomplete row(s), on {listed}.{bias}"
    if censored:
        raise ValueError(f"{where}, {_CENSORED}, or choose other columns=.")
    others = f" In all, {listed} are incomplete." if len(rows) > 1 else ""
    cure = ", or pass dropIncomplete=True" if len(rows) < len(values) else ""
    raise ValueError(
        f"{where}, where a value should be.{others} Correct the file, choose other columns={cure}."
    )
