"""The CSV file of runs that goes out to a simulator."""

import csv
import io
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import check_choice
from otqlhs._files.atomic import FilePath, write_atomically
from otqlhs._files.sheet import Dialect, Sheet, escaped
from otqlhs._files.splitting import SEPARATORS
from otqlhs._running.run_list import RunList


def column_names(inputs: Sequence[str]) -> list[str]:
    """Return the file's columns. Ours step aside for an input called "run" or "weight"."""
    taken, ours = {name.casefold() for name in inputs}, []
    for name in ("run", "weight"):
        while name in taken:
            name += "_"
        ours.append(name)
    return [ours[0], *inputs, ours[1]]


def export_runs(runs: RunList, weights: Floats, path: FilePath, separator: str) -> None:
    """Write the run number, the inputs, the weight and the labels of each point."""
    run, *given, weight = column_names(list(runs.columns))
    columns = {run: range(len(weights))} | {name: runs.columns[name] for name in runs.names}
    columns |= {weight: weights.tolist()} | runs.columns
    _protect_results(path, {run, weight}, len(columns))
    check_choice("separator", separator, SEPARATORS)
    # A spreadsheet may split on another separator than ours, and so start a cell inside a text.
    risky = any(mark in name for name in given for mark in ",;\t\r")
    file = io.StringIO()
    writer = partial(csv.writer, file, delimiter=separator, lineterminator="\n")
    writer(quoting=csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL).writerow(map(escaped, columns))
    for row in zip(*columns.values(), strict=True):
        cells = (escaped(cell) if isinstance(cell, str) else cell for cell in row)
        writer(quoting=csv.QUOTE_NONNUMERIC).writerow(cells)
    # Spreadsheets need a byte-order mark to see UTF-8, and simulators prefer none.
    text = file.getvalue()
    write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _protect_results(path: FilePath, ours: set[str], width: int) -> None:
    existing = []
    with suppress(ImportError, ValueError), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about a file that nobody asked to read
        existing = Sheet(path, Dialect()).names if Path(path).is_file() else []
    if ours <= set(existing) and len(existing) > width:
        raise FileExistsError(
            f"{path} holds runs with added columns, which may be results. Export to another "
            "path, or delete the file first."
        )
