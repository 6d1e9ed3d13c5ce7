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
from otqlhs._files.sheet import FORMULA_STARTS, Dialect, Sheet
from otqlhs._files.splitting import SEPARATORS


def column_names(inputs: Sequence[str]) -> list[str]:
    """Return the file's columns. Ours step aside for an input called "run" or "weight"."""
    taken, ours = {name.casefold() for name in inputs}, []
    for name in ("run", "weight"):
        while name in taken:
            name += "_"
        ours.append(name)
    return [ours[0], *inputs, ours[1]]


def export_runs(
    inputs: Sequence[str], sample: Floats, weights: Floats, path: FilePath, separator: str
) -> None:
    """Write the run number, the inputs and the weight of each point."""
    names = column_names(inputs)
    _protect_results(path, names)
    check_choice("separator", separator, SEPARATORS)
    # A leading apostrophe makes a spreadsheet show a formula as text.
    header = [f"'{name}" if name.lstrip(" ").startswith(FORMULA_STARTS) else name for name in names]
    # A spreadsheet may split on another separator than ours, and so start a cell inside a name.
    risky = any(mark in name for name in names for mark in ",;\t\r")
    file = io.StringIO()
    writer = partial(csv.writer, file, delimiter=separator, lineterminator="\n")
    writer(quoting=csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL).writerow(header)
    rows = zip(sample.tolist(), weights.tolist(), strict=True)
    writer().writerows([run, *point, weight] for run, (point, weight) in enumerate(rows))
    # Spreadsheets need a byte-order mark to see UTF-8, and simulators prefer none.
    text = file.getvalue()
    write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _protect_results(path: FilePath, names: list[str]) -> None:
    existing = []
    with suppress(ImportError, ValueError), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about a file that nobody asked to read
        existing = Sheet(path, Dialect()).names if Path(path).is_file() else []
    if names[0] in existing and names[-1] in existing and len(existing) > len(names):
        raise FileExistsError(
            f"{path} holds runs with added columns, which may be results. Export to another "
            "path, or delete the file first."
        )
