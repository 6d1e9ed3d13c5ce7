"""The columns of a results file that repeat the design's inputs, by which it is checked."""

import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np

from otqlhs._common.arrays import Floats, Integers
from otqlhs._common.checks import list_some
from otqlhs._common.warn import warn
from otqlhs._runs.run_list import RunList
from otqlhs._tables.cells import DATE
from otqlhs._tables.files.numbers import is_number, last_digit
from otqlhs._tables.files.sheet import Sheet
from otqlhs._tables.groups import resolve_columns

# A simulator may work in single precision, as long as that still tells the runs apart.
_SINGLE_PRECISION, _MOST_SHARE_OF_SPREAD = 2.0**-23, 1e-3


def skeleton(name: str) -> str:
    """Keep what survives a trip through R, a Fortran header or the wrong code page."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKC", name).casefold())


def checked_texts(sheet: Sheet, points: RunList, runs: Integers) -> set[int]:
    """Refuse a file whose texts are not those of its runs, and return the columns of texts."""
    written = {name: cells for name, cells in points.columns.items() if isinstance(cells[0], str)}
    columns = {sheet.names.index(name): name for name in written if name in sheet.names}
    for column, name in columns.items():
        for line, cell, run in zip(sheet.lines, sheet.columns[column], runs.tolist(), strict=True):
            if 0 <= run < len(points) and _differs(cell, written[name][run]):
                raise ValueError(
                    f"it belongs to another design. On line {line}, {name!r} is "
                    f"{cell!r}, and run {run} of this design has "
                    f"{written[name][run]!r}. Load the design that it was exported from."
                )
    return set(columns)


def _differs(cell: str, text: str) -> bool:
    """A spreadsheet writes dates and numbers its own way, and a simulator may write a code."""
    if DATE.fullmatch(text):
        return bool(cell[4:5] == text[4:5] == "-" and cell[:10] != text[:10])
    if is_number(cell):
        return cell.isdigit() and text.isdigit() and int(cell) != int(text)
    return bool(cell) and skeleton(cell) != skeleton(text)


class RepeatedInputs(NamedTuple):
    """``names`` are the inputs' then the weight's, and ``expected`` their values on each row."""

    sheet: Sheet
    names: list[str]
    expected: Floats
    run_column: int
    wanted: Any  # the option columns

    def check(self, runs: Integers) -> set[int]:
        """Refuse the file of another design, and return the columns that are not results."""
        sheet = self.sheet
        repeats = self._find()
        for own, column in repeats.items():
            differing = self._differing_rows(own, column)
            if differing.size:
                row = differing[0]
                raise ValueError(
                    f"it belongs to another design. On line {sheet.lines[row]}, "
                    f"{self.names[own]!r} is {sheet.columns[column][row]}, and run {runs[row]} of "
                    f"this design has {float(self.expected[row, own])!r}. Load the design that it "
                    "was exported from."
                )
        inputs = [column for own, column in repeats.items() if own < len(self.names) - 1]
        if inputs and not any(map(self._is_telling, inputs)):
            warn("The file's inputs are all 0 or empty, so it was not checked against the design.")
        if not inputs:
            self._check_strangers(set(repeats.values()))
        return {self.run_column, *repeats.values()}

    def _is_telling(self, column: int) -> bool:
        # A column of zeros would pass for any small values, rounded.
        return any(is_number(cell) and cell.strip("+-0.,") for cell in self.sheet.columns[column])

    def _agrees(self, own: int, column: int) -> bool:
        return self._is_telling(column) and not self._differing_rows(own, column).size

    def _is_output(self, column: int) -> bool:
        """Tell a result that is called weight from the weights of this design or of another."""
        wanted = [] if self.wanted is None else resolve_columns(self.wanted, self.sheet.names)
        sums = np.nansum(self._read(column), axis=1)
        total = np.nansum(self.expected[:, -1])
        is_unlike = column in wanted or (abs(sums - total) > total / 10).all()
        return bool(is_unlike and 2 * self._differing_rows(-1, column).size > len(self.expected))

    def _find(self) -> dict[int, int]:
        """Map each input, and the weight, to the file's column that repeats it."""
        given = self.sheet.names
        run = self.run_column
        weight = len(self.names) - 1
        repeats: dict[int, int] = {}

        def claim(own: int, columns: list[int]) -> None:
            free = [c for c in columns if c != run and c not in repeats.values()]
            free = [c for c in free if own < weight or not self._is_output(c)]
            if free and own not in repeats:
                repeats[own] = free[0]

        for own, name in enumerate(self.names):
            claim(own, [column for column, each in enumerate(given) if each == name])
        has_room = run + weight + 1 < len(given)
        if not any(given) and has_room and all(self._agrees(i, run + 1 + i) for i in range(weight)):
            repeats.update({own: run + 1 + own for own in range(weight)})
        # A renamed column is an input if its values say so, or if the whole export is there.
        last = run + 1 + weight
        has_results = last + 1 < len(given)
        is_export = has_results and (repeats.get(weight) == last or self._agrees(weight, last))
        alike = {
            own: [c for c, each in enumerate(given) if skeleton(each) == skeleton(name) != ""]
            for own, name in enumerate(self.names)
        }
        all_alike = weight > 1 and all(own in repeats or alike[own] for own in range(weight))
        for own, columns in alike.items():
            claim(own, [column for column in columns if all_alike or self._agrees(own, column)])
            claim(own, [run + 1 + own] if is_export else [])
        return repeats

    def _check_strangers(self, taken: set[int]) -> None:
        """Refuse columns that stand where the inputs would, and look like another design's."""
        sheet = self.sheet
        count = len(self.names) - 1
        after = [c for c in range(self.run_column + 1, len(sheet.names)) if c not in taken]
        after = [column for column in after if any(map(is_number, sheet.columns[column]))]
        if len(after) <= count or all(map(self._agrees, range(count), after)):
            return
        is_headless = not any(sheet.names)
        strangers = after[:count]
        wanted = [] if self.wanted is None else resolve_columns(self.wanted, sheet.names)
        listed = list_some(sheet.names[column] or column for column in strangers)
        cure = "Name every column in a header, the inputs as in the design."
        if set(wanted).isdisjoint(strangers) and all(map(self._resembles, range(count), after)):
            raise ValueError(
                f"it seems to belong to another design: column(s) {listed} look like its inputs, "
                f"with other values. {cure} If they are results, list them in columns=."
            )
        if is_headless and self.wanted is None:
            warn(
                f"The file was not checked against the design, as it has no header. If column(s) "
                f"{listed} are inputs, they differ from this design's. {cure}"
            )

    def _resembles(self, own: int, column: int) -> bool:
        found = self._read(column)[0]
        known = self.expected[:, own]
        found = found[np.isfinite(found)]
        known = known[np.isfinite(known)]
        if not (found.size and known.size):
            return False
        is_near = abs(np.median(found) - np.median(known)) <= np.ptp(known) / 2
        return bool(is_near and np.ptp(known) / 3 <= np.ptp(found) <= 3 * np.ptp(known))

    def _read(self, column: int) -> list[Floats]:
        # The design's values settle whether 1,234 is a decimal number.
        return [self.sheet.numbers([column], mark)[:, 0] for mark in self.sheet.decimal or ".,"]

    def _differing_rows(self, own: int, column: int) -> Integers:
        """Return the rows that differ by more than the column's printed digits explain."""
        expected = self.expected[:, own]
        differing = []
        spread = np.ptp(expected[np.isfinite(expected)]) if np.isfinite(expected).any() else 0.0
        slack = np.minimum(
            _SINGLE_PRECISION * np.abs(expected), _MOST_SHARE_OF_SPREAD * spread or np.inf
        )
        with np.errstate(over="ignore"):
            single = expected.astype(np.float32)
        for found in self._read(column):
            excess = np.minimum(np.abs(found - expected) - slack, np.abs(found - single))
            differing.append(np.flatnonzero(excess > 0.501 * last_digit(found)))
        return min(differing, key=len)
