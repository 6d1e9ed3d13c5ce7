"""The data of a file, split and converted by pandas, a chunk of lines at a time."""

import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from otqlhs._common.arrays import Floats
from otqlhs._tables.files.numbers import Convention, truth_as_digit
from otqlhs._tables.files.rows import INNER_BREAK, DataLines
from otqlhs._tables.files.splitting import SPACES, VECTOR

# Pandas takes a fixed time for each column of a chunk, so a wide table has longer ones.
_CHUNK_CHARACTERS, _COLUMNS_PER_CHUNK = 2**19, 50
_USUAL_GAPS = ["", "NA", "NaN", "nan", "N/A", "n/a", "#N/A", "null", "NULL", "MM", "-"]
# Where the comma is the decimal mark it becomes a dot, and this stands for the file's own dots.
_DOT = "\x1f"


class _UnevenError(Exception):
    """Some line has more cells than pandas was told, or quotes that it reads otherwise."""


def read_texts(data: DataLines, chosen: Sequence[int]) -> list[list[str]]:
    """Return the trimmed cells of some columns."""
    try:
        columns: list[list[str]] = [[] for _ in chosen]
        for _, frame in _frames(data, dict.fromkeys(chosen, object), None):
            for cells, column in zip(columns, chosen, strict=True):
                codes, distinct = frame[column].fillna("").factorize()
                trimmed = [cell.strip().replace(INNER_BREAK, "\n") for cell in distinct]
                cells += np.array(trimmed, dtype=object)[codes].tolist()
    except _UnevenError:
        data.tidy()
        return read_texts(data, chosen)
    return columns


def read_numbers(
    data: DataLines, chosen: Sequence[int], convention: Convention, truths: set[int]
) -> Floats:
    """Return some columns, with NaN where there is no finite number."""
    mark = convention.sole_mark()
    if mark is None and not any(each in data.text for each in {".", ","} - {data.separator}):
        mark = "."
    try:
        if mark not in (None, data.separator):
            values = _converted(data, chosen, convention, truths, mark)
            if values is not None:
                return values
        # What a mark means is then settled by every cell, before any is read.
        for _, frame in _frames(data, dict.fromkeys(chosen, object), None):
            for column in chosen:
                convention.learn(map(str.strip, frame[column].dropna().unique()))
        return np.asarray(_converted(data, chosen, convention, truths, None))
    except _UnevenError:
        data.tidy()
        return read_numbers(data, chosen, convention, truths)


def _converted(
    data: DataLines,
    chosen: Sequence[int],
    convention: Convention,
    truths: set[int],
    mark: str | None,
) -> Floats | None:
    """Let pandas convert what it can. Return ``None`` if other cells cast doubt on the ``mark``."""
    import pandas as pd  # here, since each worker of a simulator imports us, and this is slow

    values = np.empty((len(data.lines), len(chosen)))
    settled = convention.sole_mark()
    types = {c: object if mark is None or c in truths else None for c in chosen}
    for rows, frame in _frames(data, types, mark):
        for place, column in enumerate(chosen):
            cells = frame[column].to_numpy()
            numbers = values[rows, place]
            if cells.dtype.kind in "iuf":
                numbers[:] = cells
                continue
            cells = cells.astype(object)
            is_left = pd.notna(cells)
            numbers[:] = np.nan
            if mark is not None and column not in truths:
                # That function is not exact to the last bit, so it only finds the numbers.
                is_plain = pd.notna(pd.to_numeric(cells, errors="coerce"))
                numbers[is_plain] = cells[is_plain].astype(float)
                is_left = is_left & ~is_plain
            codes, distinct = pd.factorize(cells[is_left])
            texts = [_as_written(str(cell), mark) for cell in distinct]
            texts = list(map(truth_as_digit, texts)) if column in truths else texts
            convention.learn(texts)
            if mark is not None and convention.sole_mark() != settled:
                return None
            lines = data.lines[rows][is_left][np.unique(codes, return_index=True)[1]]
            numbers[is_left] = np.array(convention.parse(texts, lines.tolist()))[codes]
    values[np.isinf(values)] = np.nan
    return values


def _frames(
    data: DataLines, types: dict[int, Any], mark: str | None
) -> Iterator[tuple[slice, Any]]:
    """Yield some rows with their frame. Given a decimal ``mark``, it is only fit for numbers."""
    import pandas as pd

    is_spaced = data.separator == SPACES
    start = 0
    row = 0
    # Before version 3.1, pandas is exact to the last bit only on request.
    is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    exact = {"float_precision": "round_trip"} if is_old else {}
    dtypes = dict.fromkeys(range(data.widest), "S1") | types
    while start < len(data.text):
        end = data.text.find(
            "\n", start + _CHUNK_CHARACTERS * (1 + data.width // _COLUMNS_PER_CHUNK)
        )
        chunk = data.text[start : end if end > 0 else None]
        start = start + len(chunk)
        count = chunk.count("\n")
        # A first row of zeros tells pandas how many cells to expect.
        chunk = data.separator.join("0" * data.widest) + _respelt(chunk, mark) + "\n"
        if is_spaced:  # a row that stops short then lacks this last cell
            chunk = _without_parentheses(chunk).replace("\n", " 0\n")
        try:
            frame = pd.read_csv(
                io.BytesIO(chunk.encode()),
                sep=r"\s+" if is_spaced else data.separator,
                header=None,
                dtype={column: kind for column, kind in dtypes.items() if kind},
                skipinitialspace=True,
                keep_default_na=False,
                na_values=_USUAL_GAPS if mark else [""],
                low_memory=False,
                **exact,
            ).iloc[1:]
        except pd.errors.ParserError:
            raise _UnevenError from None
        spare = frame.iloc[:, data.width :]
        is_short = is_spaced and spare.isna().any(axis=None)
        is_long = not is_spaced and (spare != b"").any(axis=None)
        if len(frame) != count or is_short or is_long:
            raise _UnevenError
        yield slice(row, row + count), frame
        row += count


def _respelt(chunk: str, mark: str | None) -> str:
    if mark is None:
        return chunk
    chunk = chunk.replace("D", "e").replace("d", "e")  # Fortran's exponents
    return chunk.replace(".", _DOT).replace(",", ".") if mark == "," else chunk


def _as_written(cell: str, mark: str | None) -> str:
    return (cell.replace(".", ",").replace(_DOT, ".") if mark == "," else cell).strip()


def _without_parentheses(chunk: str) -> str:
    while "(" in chunk and VECTOR.search(chunk):
        chunk = re.sub(VECTOR, r" \1 ", chunk)
    return chunk
