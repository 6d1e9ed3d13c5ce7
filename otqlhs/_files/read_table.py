"""The public reader of measurements."""

import re
from itertools import chain, takewhile
from typing import Any, NoReturn

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats, Integers
from otqlhs._common.checks import list_many, list_some
from otqlhs._common.conversions import to_sample
from otqlhs._common.kinds import Columns, Decimal, Missing, Separator
from otqlhs._common.warn import warn
from otqlhs._files.atomic import FilePath
from otqlhs._files.codes import MissingCodes, is_label
from otqlhs._files.formats import reading
from otqlhs._files.numbers import is_censored, is_number, is_word
from otqlhs._files.preamble import check_no_records
from otqlhs._files.sheet import Dialect, Sheet, unescaped
from otqlhs._files.summary import STATISTIC, check_last_values
from otqlhs._inputs.groups import resolve_columns
from otqlhs._inputs.mixed import Frame, declared_columns
from otqlhs._inputs.tables import unique_names

_KEEP_TEXTS = "InputTable.Read takes texts too."
_WEIGHT, _PLAIN_CODE = re.compile("weights?", re.IGNORECASE), re.compile(r"|0|-?[1-9]\d{0,14}")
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
    skipLines: int = 0,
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
        numeric ones are taken, with True as 1, and an :class:`InputWarning` names the others.
    dropIncomplete : bool
        Drop, with a warning, the rows with a missing value or a word in a column that is taken.
        By default they are an error. A design's row indices then count the kept rows, and not
        those of the file.
    missing : number, str, list or dict, optional
        Codes for a missing value, for all the columns or by column, as in ``{"WVHT": [99]}``.
        Without it they are read as numbers, with a warning where one is plain.
    sheet : str or int, optional
        The sheet of a workbook, by name or from 0. By default the first visible one with cells.
    separator : {",", ";", tab, "|", " "}, optional
        A space stands for any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark. The other one then groups thousands.
    encoding : str, optional
        For a file that is neither Unicode nor Windows-1252.
    headerLine : int, optional
        The line of the names, from 1, or 0 if the file has only data.
    skipLines : int
        How many lines to skip at the top. Line numbers remain those of the file.

    Returns
    -------
    ot.Sample
        The columns, with their names.
    """
    dialect = Dialect(separator, decimal, encoding, headerLine, sheet, skipLines)
    values, names, _, _ = _read(path, dialect, columns, missing, dropIncomplete, None)
    return to_sample(values, names)


def read_frame(
    path: FilePath, dialect: Dialect, columns: Any, missing: Any, drops: bool, roles: dict[str, Any]
) -> tuple[Frame, dict[str, list[str]]]:
    """Return columns of numbers or of texts, and the names of those that have each role."""
    values, names, texts, named = _read(path, dialect, columns, missing, drops, roles)
    cells = [texts.get(name, numbers) for name, numbers in zip(names, values.T, strict=True)]
    return Frame(names, cells), named


def _read(
    path: FilePath, dialect: Dialect, columns: Any, missing: Any, drops: bool, roles: Any
) -> tuple[Floats, list[str], dict[str, list[str]], dict[str, list[str]]]:
    """Without ``roles`` only numbers are read. With them, texts have zeros for values."""
    with reading(path):
        table = Sheet(path, dialect, whole=roles is not None)
        every = unique_names([name or f"X{index}" for index, name in enumerate(table.names)])
        codes = MissingCodes(missing, every)
        declared = {
            k: declared_columns(k, table.as_named(v), every) for k, v in (roles or {}).items()
        }
        numeric, listed = _numeric_columns(table, codes), list(chain(*declared.values()))
        if columns is not None:
            chosen = list(dict.fromkeys(resolve_columns(table.as_named(columns), every) + listed))
        elif roles is None:
            chosen = numeric or _refuse_texts(table)
        else:
            filled = [i for i, cells in enumerate(table.columns) if any(cells)]
            chosen = [i for i in filled if i in listed or not table.is_row_numbering(i)]
        texts = _text_columns(table, chosen, numeric, declared) if roles else {}
        values, lines = table.numbers(plain := [index for index in chosen if index not in texts])
        check_last_values(table.rows, values, lines)
        check_no_records(table.rows)
        if columns is None:
            _warn_of_columns(
                table, every, chosen, [i for i in plain if i not in listed], bool(roles)
            )
        codes.blank(values, plain)
        for place, index in enumerate(chosen):
            if index in texts:
                gaps = () if index in declared["labels"] else ("", *codes.codes.get(index, ()))
                zeros = [np.nan if text in gaps else 0 for text in texts[index]]
                values = np.insert(values, place, zeros, axis=1)
        if len(every) == 1 and (empty := lines[:-1][np.diff(lines) > 1] + 1).size:
            warn(f"Skipped the empty line(s) {list_some(empty)} of {path}, perhaps missing values.")
        names = [every[index] for index in chosen]
        if np.isnan(values).any():
            values = values[kept := _complete_rows(table, chosen, names, values, lines, drops)]
            texts = {index: [cells[row] for row in kept] for index, cells in texts.items()}
    codes.warn_of_more(values, chosen, names, "dropIncomplete=True")
    table.warn_of_doubtful([*names, *dict.fromkeys(chain(*texts.values()))])
    named = {role: [every[index] for index in held] for role, held in declared.items()}
    return values, names, {every[index]: cells for index, cells in texts.items()}, named


def _text_columns(
    sheet: Sheet, chosen: list[int], numeric: list[int], declared: dict[str, list[int]]
) -> dict[int, list[str]]:
    """Return the cells of the labels, and of the columns that are not measurements."""
    texts = {}
    for index in chosen:
        cells = sheet.columns[index]
        if index in declared["categories"]:  # whose numbers are codes only if they are plain ones
            is_text = not all(_PLAIN_CODE.fullmatch(cell) for cell in cells)
        else:
            is_text = not (index in numeric + declared["weights"] or any(map(is_censored, cells)))
        if is_text or index in declared["labels"]:
            texts[index] = [unescaped(row.cells[index]) for row in sheet.rows]
    return texts


def _refuse_texts(sheet: Sheet) -> NoReturn:
    is_limits = any(map(is_censored, chain(*sheet.columns)))
    cure = f"Most of its values are {_CENSORED}." if is_limits else _KEEP_TEXTS
    raise ValueError(f"it has no numeric column. {cure}")


def _numeric_columns(sheet: Sheet, codes: MissingCodes) -> list[int]:
    chosen = []
    for index, column in enumerate(sheet.columns):
        words = sum(is_word(cell) for cell in column if cell not in codes.codes.get(index, ()))
        is_labels = sheet.is_row_numbering(index) or (index == 0 and _ends_in_names(sheet))
        if sum(map(is_number, column)) >= max(1, words) and not is_labels:
            chosen.append(index)
    return chosen


def _warn_of_columns(
    sheet: Sheet, names: tuple[str, ...], chosen: list[int], inputs: list[int], has_roles: bool
) -> None:
    left_out = [i for i in range(len(names)) if i not in chosen and not sheet.is_blank(i)]
    censored = [repr(names[i]) for i in left_out if any(map(is_censored, sheet.columns[i]))]
    cure = f"In {list_some(censored)}, many cells hold {_CENSORED}." if censored else _KEEP_TEXTS
    if listed := list_many(repr(names[index]) for index in left_out):
        cure *= not has_roles
        warn(f"Left out of {sheet.path}, as text, labels or empty: {listed}. {cure}".strip())
    labels = [names[index] for index in inputs if is_label(names[index], sheet.columns[index])]
    if labels and (kept := [names[index] for index in chosen if names[index] not in labels]):
        warn(
            f"{list_some(map(repr, labels))} of {sheet.path} look like identifiers or dates, and "
            f"would count as inputs. To leave them out, pass columns={kept}. To carry them to the "
            f"model, give InputTable.Read labels={labels}."
        )
    for name in filter(_WEIGHT.fullmatch, (names[index] for index in inputs)):
        warn(
            f"{name!r} of {sheet.path} would count as an input. If it holds the rows' "
            f"probabilities, give InputTable.Read weights={name!r}. If not, list it in columns=."
        )


def _ends_in_names(sheet: Sheet) -> bool:
    """Tell a first column that counts the rows and names the last ones, as in 0, 1, 2, base."""
    numbers = list(map(int, takewhile(str.isdecimal, sheet.columns[0])))
    names, counts = sheet.columns[0][len(numbers) :], sum(np.diff(numbers[:6]) == 1) > 1
    is_named = all(name[:1].isalpha() and not STATISTIC.fullmatch(name.lower()) for name in names)
    return bool(counts and is_named and any(map(is_word, names)) and sheet.rows[-1].has_number())


def _complete_rows(
    sheet: Sheet, chosen: list[int], names: list[str], values: Floats, lines: Integers, drops: bool
) -> Integers:
    """Refuse incomplete rows, or else say what dropping them means."""
    is_gap = np.isnan(values)
    is_dropped, (row, place) = is_gap.any(axis=1), np.argwhere(is_gap)[0]
    line, cell = lines[row], sheet.cells_on(lines[row])[chosen[place]]
    # The bulk holds no words, so each detection limit is in a row that was split.
    cells = ((r.line, r.cells[c], i) for r in sheet.rows for i, c in enumerate(chosen))
    line, cell, place = next((each for each in cells if is_censored(each[1])), (line, cell, place))
    what = repr(cell) if cell else "an empty cell"
    where = f"{sheet.place} {line} has {what} in column {names[place]!r}"
    listed = f"{sheet.place}(s) {list_some(lines[is_dropped])}"
    if drops and not is_dropped.all():
        bias = f" But {where}, {_CENSORED}." if is_censored(cell) else ""
        warn(f"Dropped from {sheet.path}: {is_dropped.sum()} incomplete row(s), on {listed}.{bias}")
        return np.flatnonzero(~is_dropped)
    if is_censored(cell):
        raise ValueError(f"{where}, {_CENSORED}.")
    others = f" In all, {listed} are incomplete." if is_dropped.sum() > 1 else ""
    cure = "Correct the file" + ("" if is_gap.any(axis=0).all() else ", or choose other columns=")
    cure += "" if is_dropped.all() else ", or pass dropIncomplete=True"
    coding = f" {_KEEP_TEXTS}" if is_gap[:, place].all() and is_word(cell) else ""
    raise ValueError(f"{where}, where a value should be.{others} {cure}.{coding}")
