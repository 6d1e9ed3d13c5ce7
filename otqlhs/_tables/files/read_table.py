"""The public reader of measurements."""

import re
from collections.abc import Iterable
from itertools import chain, takewhile
from typing import Any, NoReturn

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats, Integers
from otqlhs._common.checks import list_many, list_some
from otqlhs._common.kinds import Columns, Decimal, Missing, Separator
from otqlhs._common.warn import warn
from otqlhs._tables.cells import are_dates, check_no_durations
from otqlhs._tables.files.atomic import FilePath
from otqlhs._tables.files.codes import MissingCodes, is_label
from otqlhs._tables.files.formats import reading
from otqlhs._tables.files.numbers import is_censored, is_number, is_word
from otqlhs._tables.files.preamble import check_first_row, check_no_records
from otqlhs._tables.files.sheet import Dialect, Sheet, unescaped
from otqlhs._tables.files.splitting import Row
from otqlhs._tables.files.summary import STATISTIC, check_last_values
from otqlhs._tables.frames import Frame
from otqlhs._tables.groups import resolve_columns
from otqlhs._tables.intake import weight_column_of_runs
from otqlhs._tables.named import named_sample
from otqlhs._tables.names import declared_columns, unique_names

_KEEP_TEXTS = "InputTable.Read takes texts too."
_WEIGHT = re.compile("weights?", re.IGNORECASE)
_PLAIN_CODE = re.compile(r"0|-?[1-9]\d{0,14}")
_LOG_WEIGHT = re.compile(r"[._]*(log|ln)[ ._-]?weights?", re.IGNORECASE)
_CENSORING = re.compile("[<>\u2264\u2265]|[bB][dD][lL]")
_MOST_QUIET_SHARE = 0.1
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
        Drop the rows with a missing value or a word in a column that is taken, with a warning if
        they are over a tenth of the table. By default they are an error. A design's row indices
        then count the kept rows, and not those of the file.
    missing : number, str, list or dict, optional
        Codes for a missing value, for all the columns or by column, as in ``{"WVHT": [99]}``.
        Without it, a usual code that lies far from the other values is an error.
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
    with reading(path):
        selection = _Selection(Sheet(path, dialect), missing)
        chosen = selection.given(columns) or selection.numeric or _refuse_texts(selection.sheet)
        if columns is None:
            selection.check_no_durations(range(len(selection.names)))
        values = selection.read(chosen, {}, dropIncomplete)[0]
        if columns is None:
            selection.judge(chosen, chosen, values, _KEEP_TEXTS)
    return named_sample(values, [selection.names[index] for index in chosen])


def read_frame(
    path: FilePath, dialect: Dialect, columns: Any, missing: Any, drops: bool, roles: dict[str, Any]
) -> tuple[Frame, dict[str, list[str]]]:
    """Return columns of numbers or of texts, and the names of those that have each role."""
    with reading(path):
        sheet = Sheet(path, dialect, has_texts=True)
        selection = _Selection(sheet, missing)
        names = selection.names
        declared = {
            role: declared_columns(role, sheet.as_named(given), names)
            for role, given in roles.items()
        }
        listed = list(chain(*declared.values()))
        filled = [
            index
            for index in range(len(names))
            if index in listed or not (sheet.is_row_numbering(index) or selection.is_empty(index))
        ]
        chosen = (
            list(dict.fromkeys(selection.given(columns) + listed))
            if columns is not None
            else filled
        )
        selection.check_no_durations(index for index in chosen if index not in listed)
        texts = selection.texts(chosen, declared)
        values, kept = selection.read(chosen, texts, drops, declared)
        if columns is None:
            inputs = [index for index in chosen if index not in texts and index not in listed]
            selection.judge(chosen, inputs, values, "")
    cells = [
        [texts[index][row] for row in kept] if index in texts else numbers
        for index, numbers in zip(chosen, values.T, strict=True)
    ]
    named = {role: [names[index] for index in held] for role, held in declared.items()}
    return Frame([names[index] for index in chosen], cells), named


class _Selection:
    """Choosing among the columns of a sheet, and reading them."""

    def __init__(self, sheet: Sheet, missing: Any) -> None:
        self.sheet = sheet
        self.names = unique_names([name or f"X{index}" for index, name in enumerate(sheet.names)])
        self._codes = MissingCodes(missing, self.names)
        self.numeric = _numeric_columns(sheet, self._codes)
        check_first_row(sheet.columns, sheet.lines[0])

    def given(self, columns: Any) -> list[int]:
        """Return those of the option ``columns``."""
        return [] if columns is None else resolve_columns(self.sheet.as_named(columns), self.names)

    def is_empty(self, index: int) -> bool:
        """Tell a column with no value in any row."""
        return not (any(self.sheet.columns[index]) or any(self.sheet.texts([index])[0]))

    def check_no_durations(self, chosen: Iterable[int]) -> None:
        """Refuse lengths of time, which would otherwise pass for text."""
        for index in chosen:
            check_no_durations(self.sheet.columns[index], f"column {self.names[index]!r}")

    def texts(self, chosen: list[int], declared: dict[str, list[int]]) -> dict[int, list[str]]:
        """Return the cells of the labels, and of the columns that are not measurements."""
        worded = [
            index
            for index in chosen
            if index not in self.numeric + declared["weights"]
            and not any(map(is_censored, self.sheet.columns[index]))
        ]
        wanted = list(dict.fromkeys(worded + declared["labels"] + declared["categories"]))
        texts = {}
        for index, cells in zip(wanted, self.sheet.texts(wanted), strict=True):
            # The numbers of a category are its codes only if they are all plain ones.
            is_coded = index in declared["categories"] and all(
                map(_PLAIN_CODE.fullmatch, set(cells))
            )
            if not is_coded:
                texts[index] = list(map(unescaped, cells))
        return texts

    def read(
        self,
        chosen: list[int],
        texts: dict[int, list[str]],
        drops: bool,
        roles: dict[str, list[int]] | None = None,
    ) -> tuple[Floats, list[int]]:
        """Return the complete rows, with zeros for the ``texts``, and which rows those are."""
        sheet = self.sheet
        names = [self.names[index] for index in chosen]
        plain = [index for index in chosen if index not in texts]
        labels = [index for index, cells in texts.items() if are_dates(cells)]
        labels += roles["labels"] if roles else []
        # An empty cell is a class, such as "none", only in a column that was declared a category.
        may_be_empty = roles["categories"] if roles and not drops else []
        values = sheet.numbers(plain)
        check_last_values(sheet.last_rows, values, sheet.lines)
        if len(self.names) == 1:
            if np.isnan(values).any():
                check_no_records(sheet.texts([0])[0], sheet.lines)
            if (empty := sheet.lines[:-1][np.diff(sheet.lines) > 1] + 1).size:
                warn(
                    f"Skipped the empty line(s) {list_some(empty)} of {sheet.path}, perhaps "
                    "missing values."
                )
        self._codes.blank(values, plain)
        for place, index in enumerate(chosen):
            if index in texts:
                gaps = set() if index in labels else set(self._codes.codes.get(index, ()))
                if index not in labels and index not in may_be_empty:
                    gaps.add("")
                zeros = [np.nan if text in gaps else 0 for text in texts[index]]
                values = np.insert(values, place, zeros, axis=1)
        kept = list(range(len(values))) if texts else []
        if np.isnan(values).any():
            kept = _complete_rows(sheet, chosen, names, values, drops, bool(roles)).tolist()
            values = values[kept]
        self._codes.check(values, chosen, names, are_results=False)
        sheet.warn_of_doubtful([*names, *dict.fromkeys(chain(*texts.values()))])
        return values, kept

    def judge(self, chosen: list[int], inputs: list[int], values: Floats, cure: str) -> None:
        """Say what was left out, and which of the ``inputs`` may be none. ``cure`` is for texts."""
        sheet, names = self.sheet, self.names
        left_out = [i for i in range(len(names)) if i not in chosen and not sheet.is_blank(i)]
        if censored := [
            repr(names[i]) for i in left_out if any(map(is_censored, sheet.columns[i]))
        ]:
            cure = f"In {list_some(censored)}, many cells hold {_CENSORED}."
        if listed := list_many(repr(names[index]) for index in left_out):
            warn(f"Left out of {sheet.path}, as text, labels or empty: {listed}. {cure}".strip())
        weight = weight_column_of_runs(Frame([names[index] for index in chosen], list(values.T)))
        if weight is None or not set(chosen[weight + 1 :]).isdisjoint(inputs):
            _judge_inputs(sheet, names, chosen, inputs)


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


def _judge_inputs(
    sheet: Sheet, names: tuple[str, ...], chosen: list[int], inputs: list[int]
) -> None:
    log_weights = [names[index] for index in inputs if _LOG_WEIGHT.fullmatch(names[index])]
    if log_weights:
        name = log_weights[0]
        raise ValueError(
            f"{name!r} seems to hold the logarithms of the rows' weights. Give their exponentials "
            "to InputTable as weights=. If it is an input, list it in columns=."
        )
    if not any(sheet.names) and re.search(r"(?i)\bweights?\b", sheet.line_above):
        warn(
            f"The line above the data of {sheet.path} speaks of a weight, but does not name each "
            "column. If one holds the rows' probabilities, give InputTable.Read weights= its "
            "number."
        )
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
    names = sheet.columns[0][len(numbers) :]
    counts = sum(np.diff(numbers[:6]) == 1) > 1
    is_named = all(name[:1].isalpha() and not STATISTIC.fullmatch(name.lower()) for name in names)
    return bool(
        counts
        and is_named
        and any(map(is_word, names))
        and any(map(Row.has_number, sheet.last_rows[-1:]))
    )


def _complete_rows(
    sheet: Sheet,
    chosen: list[int],
    names: list[str],
    values: Floats,
    drops: bool,
    takes_texts: bool,
) -> Integers:
    """Refuse incomplete rows, or else return the others."""
    is_gap = np.isnan(values)
    is_dropped = is_gap.any(axis=1)
    row, place = np.argwhere(is_gap)[0]
    cell = sheet.cells_of(row)[chosen[place]]
    if sheet.holds(_CENSORING):  # a detection limit matters more than any gap before it
        texts = sheet.texts(chosen)
        limits = ((r, p, texts[p][r]) for r, p in np.argwhere(is_gap) if is_censored(texts[p][r]))
        row, place, cell = next(limits, (row, place, cell))
    what = repr(cell) if cell else "an empty cell"
    where = f"{sheet.place} {sheet.lines[row]} has {what} in column {names[place]!r}"
    listed = f"{sheet.place}(s) {list_some(sheet.lines[is_dropped])}"
    if drops and not is_dropped.all():
        if is_censored(cell) or is_dropped.mean() > _MOST_QUIET_SHARE:
            bias = f" But {where}, {_CENSORED}." if is_censored(cell) else ""
            warn(f"Dropped {is_dropped.mean():.0%} of the rows of {sheet.path}, on {listed}.{bias}")
        return np.flatnonzero(~is_dropped)
    if is_censored(cell):
        raise ValueError(f"{where}, {_CENSORED}.")
    if takes_texts and is_word(cell) and not (values[~is_gap[:, place], place] % 1).any():
        raise ValueError(
            f"{where}, among whole numbers. If they are all classes, list that column in "
            "categories=. If not, correct the file."
        )
    others = f" In all, {listed} are incomplete." if is_dropped.sum() > 1 else ""
    cure = "Correct the file"
    if not is_gap.any(axis=0).all():
        cure += ", or choose other columns="
    if not is_dropped.all():
        cure += ", or pass dropIncomplete=True"
    coding = f" {_KEEP_TEXTS}" if is_gap[:, place].all() and is_word(cell) else ""
    raise ValueError(f"{where}, where a value should be.{others} {cure}.{coding}")
