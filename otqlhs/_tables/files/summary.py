"""Last rows that are statistics of the others, known by their word or by their values."""

import re

import numpy as np

from otqlhs._common.arrays import ROUNDING, Floats, Integers
from otqlhs._common.checks import list_some
from otqlhs._common.warn import warn
from otqlhs._tables.files.numbers import is_number, is_word, label_kind, last_digit, truth_as_digit
from otqlhs._tables.files.splitting import Row

_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|sum|mean|average|median|st(an)?d(ard)?[ ._]*dev\w*)[.:]?"
)
# Any one of these may also be a name, such as that of a state.
STATISTIC = re.compile(
    r"(sd|std|se|cv|n|count|avg|(min|max)(imum)?|var(iance)?|range|q[13]|\d+%)[.:]?"
)
_MOST_ROWS = 4


def check_last_words(rows: list[Row]) -> None:
    """Refuse last rows that are labelled as statistics."""
    labels = [next(filter(None, row.cells)).lower() for row in rows]
    start = len(rows)
    while start and labels.count(labels[start - 1]) == 1:
        label = labels[start - 1]
        if not (_SUMMARY.fullmatch(label) or STATISTIC.fullmatch(label)):
            break
        start -= 1
    if 0 < start < len(rows) - 1 or any(map(_SUMMARY.fullmatch, labels[start:])):
        raise ValueError(_refusal(rows[start:], "with statistics of those above"))


def check_last_values(rows: list[Row], values: Floats, lines: Integers) -> None:
    """Refuse last rows with labels of their own, if one holds the sum or mean of those above."""
    for count in range(1, min(_MOST_ROWS, len(rows) - 2) + 1):
        row = rows[-count]
        place = next((i for i, cell in enumerate(row.cells) if is_word(truth_as_digit(cell))), 0)
        kinds = [label_kind(each.cells[place]) for each in rows[-20 : len(rows) + 1 - count]]
        # A category, or one of a series as S4 is after S3, is data.
        if is_number(truth_as_digit(row.cells[place])) or kinds[-1] in kinds[:-1]:
            return
        above = values[: np.searchsorted(lines, row.line) + 1]
        # Powers of ten of evidence. Ending a series of labels adds one, and not being last costs.
        ends_a_series = len(set(kinds)) == 2
        evidence = int(ends_a_series) + 1 - count - sum(np.log10(list(map(_chance, above.T))))
        if evidence >= 2:
            raise ValueError(_refusal(rows[-count:], "with the sum or the mean of those above"))
        if evidence >= 1.5:
            warn(f"Line {row.line} may hold a sum or a mean. If so, delete it.")


def _refusal(rows: list[Row], what: str) -> str:
    label = next(filter(None, rows[0].cells))
    listed = list_some(row.line for row in rows)
    return f"line {rows[0].line} is a {label!r} row {what}, and not data. Delete line(s) {listed}."


def _chance(column: Floats) -> float:
    """Return how likely luck is to make the last value a sum or a mean, or 100 if it is neither."""
    others = column[:-1][~np.isnan(column[:-1])]
    last = column[-1]
    if np.isnan(last):
        return np.inf  # an incomplete row is never read in any case
    spread = np.ptp(np.append(others, last))
    if len(others) < 2 or not spread:
        return 1
    # A round number, such as the 1 of a base case, is not a mean that lost its digits.
    fine = last_digit(column[-20:])[-1]
    own = last_digit(column[-1:])[0]
    unit = own if own < spread / 100 else fine
    chances = [100.0]
    for count in (1, len(others)):
        # The others may have been rounded after they were added.
        window = unit + last_digit(others[-20:]).max() * np.sqrt(len(others)) / count
        if (miss := abs(others.sum() / count - last)) <= ROUNDING * spread:
            chances.append(unit / spread / len(np.unique(others)))
        elif miss <= window / 2:
            chances.append(max(window / spread, np.mean(abs(others - last) <= window / 2)))
    return min(chances)
