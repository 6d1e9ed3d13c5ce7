"""The CSV file of runs that goes out to a simulator."""

import csv
import io
from typing import Any

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import check_choice
from otqlhs._tables.files.sheet import escaped
from otqlhs._tables.files.splitting import SEPARATORS
from otqlhs._tables.names import bookkeeping_names
from otqlhs._tables.table import Table, spelt


def file_of_runs(table: Table, weights: Floats, separator: str) -> bytes:
    """Return the run number, the inputs, the weight and the labels of each point."""
    check_choice("separator", separator, SEPARATORS)
    given = table.columns()
    run, weight = bookkeeping_names(list(given))
    columns = {run: list(range(len(table)))} | {name: given[name] for name in table.names}
    columns |= {weight: weights.tolist()} | given
    file = io.StringIO()
    # A reader that guesses the separator must not find one inside a name.
    has_marks = any(mark in name for name in given for mark in ",;\t\r")
    quoting: Any = csv.QUOTE_ALL if has_marks else csv.QUOTE_MINIMAL
    header = csv.writer(file, delimiter=separator, lineterminator="\n", quoting=quoting)
    header.writerow(map(escaped, columns))
    writer = csv.writer(
        file, delimiter=separator, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC
    )
    writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))
    # Spreadsheets need a byte-order mark to see UTF-8, and simulators prefer none.
    text = file.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _cell(value: Any) -> Any:
    return value if isinstance(value, (int, float)) else escaped(spelt(value))
