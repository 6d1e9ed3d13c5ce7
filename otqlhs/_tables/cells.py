"""What a column holds: numbers, classes or labels."""

import datetime
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import list_many, list_some
from otqlhs._common.warn import warn
from otqlhs._tables.frames import Cells
from otqlhs._tables.table import spelt

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
DATE = re.compile(
    rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{{4}}|\d\d?[/.]\d\d?[/.]\d\d"
    rf"|(\d\d?[- ]{_MONTH}|{_MONTH} \d\d?,?)[- ]\d{{2,4}})([T ].*|-\d\d)?",
    re.IGNORECASE,
)
# As pandas writes one, and as we spell those of a workbook.
DURATION = re.compile(r"-?\d+ days?(,? \+?\d\d?:\d\d:\d\d(\.\d+)?)")
_NUMERAL = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*", re.IGNORECASE)
_NO_DATE = re.compile(r"|n/?a|n\.a\.|na[nt]|null|none|[-?.]|#n/a", re.IGNORECASE)
_NUMBERS = (Real, np.bool_, Decimal)
# In a table of so many rows, a category has fewer texts than this share of them.
_FEWEST_ROWS, _MOST_DISTINCT_SHARE = 10, 0.8


def is_missing(cell: Any) -> bool:
    """Tell a gap, as any library writes it."""
    return cell is None or (not isinstance(cell, str) and str(cell) in ("nan", "NaT", "<NA>"))


def are_dates(cells: Cells | Sequence[str]) -> bool:
    """Tell a column of dates or of times of day, which may have gaps."""
    if isinstance(cells, np.ndarray):
        return False
    has_one = False
    for cell in cells:
        if is_missing(cell) or (isinstance(cell, str) and _NO_DATE.fullmatch(cell)):
            continue
        is_written = isinstance(cell, str) and DATE.fullmatch(cell)
        if not (is_written or isinstance(cell, (datetime.date, datetime.time))):
            return False
        has_one = True
    return has_one


def are_texts(cells: Cells) -> bool:
    """Numbers that were left as text, or that are mixed with it, are a mistake and no category."""
    held = [] if isinstance(cells, np.ndarray) else [c for c in cells if not is_missing(c)]
    if not (held and all(isinstance(cell, str) for cell in held)):
        return False
    counts = Counter(held)
    return 2 * sum(count for text, count in counts.items() if _NUMERAL.fullmatch(text)) <= len(held)


def check_no_durations(cells: Cells | Sequence[str], column: str) -> None:
    """Refuse lengths of time, which are numbers only in some unit."""
    first = next((cell for cell in cells[:100] if not is_missing(cell) and cell != ""), None)
    is_written = isinstance(first, str) and DURATION.fullmatch(first)
    if is_written or isinstance(first, datetime.timedelta):
        raise ValueError(
            f"{column} holds durations. Choose a unit and give them as numbers, as "
            "frame[name].dt.total_seconds() does, or leave that column out."
        )


def to_numbers(cells: Cells, column: str) -> Floats:
    """Return a column as numbers, with NaN for a gap. ``column`` describes it for an error."""
    if isinstance(cells, np.ndarray):
        return np.asarray(cells, dtype=np.float64)
    if not (odd := [n for n, cell in enumerate(cells) if not isinstance(cell, _NUMBERS)]):
        return np.array(cells, dtype=np.float64)
    if words := [row for row in odd if not is_missing(cells[row])]:
        check_no_durations(cells, column)
        if isinstance(cells[words[0]], (datetime.date, datetime.time)):
            raise ValueError(
                f"{column} is not numeric: it holds dates or times. Leave that column out, or turn "
                "it into a number such as the day of the year."
            )
        cure = "Leave that column out, or correct those rows."
        if all(isinstance(cell, str) for cell in cells):
            cure = "Turn it into numbers. An input may also be a category of an InputTable."
        raise ValueError(
            f"{column} is not numeric in row(s) {list_some(words)}, starting with "
            f"{cells[words[0]]!r}. {cure}"
        )
    return np.array([np.nan if is_missing(cell) else cell for cell in cells], dtype=np.float64)


def to_classes(
    cells: Cells, name: str, what: str, is_declared: bool
) -> tuple[Floats, tuple[str, ...]]:
    """Return the codes of a category, and their texts, sorted so that no order of rows counts."""
    column = f"Column {name!r} of {what}"
    if isinstance(cells, np.ndarray) or all(
        isinstance(c, _NUMBERS) or is_missing(c) for c in cells
    ):
        return to_numbers(cells, column), ()
    tidied = cache(_tidied)
    texts = [None if is_missing(cell) else tidied(spelt(cell)) for cell in cells]
    # Only where the user said so can an empty text be a class, such as "none".
    if gaps := [row for row, text in enumerate(texts) if text is None or not (text or is_declared)]:
        raise ValueError(
            f"{column} has no text in row(s) {list_some(gaps)}. Give those a text, such as "
            "'unknown', or remove them."
        )
    codes = {text: code for code, text in enumerate(sorted(map(str, set(texts))))}
    has_many_rows = len(texts) >= _FEWEST_ROWS
    if not is_declared and has_many_rows and len(codes) > _MOST_DISTINCT_SHARE * len(texts):
        raise ValueError(
            f"{column} has {len(codes)} different texts in {len(texts)} rows, so it is no "
            f"category. If it names the rows, give otqlhs.InputTable labels=[{name!r}]. If each "
            "text is a class after all, list it in categories=."
        )
    spellings = Counter(map(plain, codes))
    if alike := list_some(repr(text) for text in codes if spellings[plain(text)] > 1):
        if not is_declared:
            raise ValueError(
                f"{column} has {alike}, which may be one class or several. Spell each class one "
                "way or, if they do differ, list the column in the categories= of "
                "otqlhs.InputTable."
            )
        warn(f"{column} has {alike}, which count as different classes.")
    return np.array([codes[str(text)] for text in texts], dtype=np.float64), tuple(codes)


def known_text(cell: Any, texts: Sequence[str]) -> str | None:
    """Return the class that a cell names, in another letter case or as a number too."""
    if isinstance(cell, str) and cell in texts:
        return cell
    if isinstance(cell, _NUMBERS):
        alike = [text for text in texts if _NUMERAL.fullmatch(text) and float(text) == cell]
    else:
        alike = [text for text in texts if plain(text) == plain(spelt(cell))]
    return alike[0] if len(alike) == 1 else None


def code_of(cell: Any, name: str, texts: Sequence[str]) -> int:
    """Return the code of a class. A number is a code only if no class could be named by one."""
    if (text := known_text(cell, texts)) is not None:
        return texts.index(text)
    if isinstance(cell, _NUMBERS) and not has_numerals(texts) and cell in range(len(texts)):
        return int(cell)  # type: ignore[arg-type]
    raise ValueError(f"{name!r} must be one of {list_many(map(repr, texts))}, got {cell!r}.")


def has_numerals(texts: Sequence[str]) -> bool:
    """Tell classes of which some are named by a number."""
    return any(map(_NUMERAL.fullmatch, texts))


def _tidied(text: str) -> str:
    """Leave out what no reader sees: outer spaces, their kind, and how an accent is stored."""
    return re.sub("[\u00a0\u202f]", " ", unicodedata.normalize("NFC", text)).strip()


def plain(text: str) -> str:
    """Return what different spellings of one class have in common."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).strip(".")


def to_label(cell: Any) -> Any:
    """Return a value that a file can hold: a text, a number, a date, or ``None``."""
    if is_missing(cell):
        return None
    if isinstance(cell, datetime.datetime):  # and not pandas's own kind
        return datetime.datetime.fromisoformat(datetime.datetime.isoformat(cell))
    if isinstance(cell, np.datetime64):
        return to_label(cell.astype("datetime64[us]").item())
    cell = cell.item() if isinstance(cell, np.generic) else cell
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    return cell if isinstance(cell, (str, int, float, datetime.date)) else str(cell)
