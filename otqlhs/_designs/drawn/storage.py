"""The files of a design and of a batch, in JSON. The manual's page on files describes them."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from otqlhs._common.arrays import TOLERANCE
from otqlhs._designs.drawn.record import DesignRecord, DrawnBlock, over_replications
from otqlhs._designs.inputs.profile import LEVELS, view_count
from otqlhs._tables.cells import to_label
from otqlhs._tables.files.atomic import FilePath, write_file
from otqlhs._tables.files.formats import check_format
from otqlhs._tables.files.labels import label_of_json, label_to_json
from otqlhs._tables.table import Categories, Labels, Table

_FORMAT, _BATCH_FORMAT = "otqlhs-design", "otqlhs-batch"
_VERSION, _BATCH_VERSION = 4, 2


def to_document(record: DesignRecord) -> dict[str, Any]:
    """Return a design as plain JSON values."""
    return {
        "format": _FORMAT,
        "version": _VERSION,
        "names": list(record.names),
        "sizes": list(record.sizes),
        "lostProbability": record.lost_probability,
        "lostPoints": list(map(list, record.lost_points)),
        "pairing": record.pairing,
        "anchored": list(record.anchored),
        "randomPoolSize": record.random_pool_size,
        "seeds": list(record.seeds),
        "sample": record.sample.tolist(),
        "weights": record.weights.tolist(),
        "blocks": [
            {
                "columns": list(block.columns),
                "isGroup": block.is_group,
                "cells": block.cells.tolist(),
                "probabilities": block.probabilities.tolist(),
                "rows": None if block.rows is None else block.rows.tolist(),
                "rowsOfSupport": block.rows_of_support,
                "profile": None if block.profile is None else block.profile.tolist(),
            }
            | ({"name": block.name} if block.name else {})
            for block in record.blocks
        ],
    } | _beside_the_numbers(record.table)


def from_document(document: Any) -> DesignRecord:
    """Check a document and return its design."""
    check_format(document, _FORMAT, _VERSION, "a design file written by Design.save")
    with _checking():
        return _read_record(_from_version_1(document) if document["version"] == 1 else document)


def batch_document(table: Table) -> dict[str, Any]:
    """Return a batch as plain JSON values."""
    head = {"format": _BATCH_FORMAT, "version": _BATCH_VERSION}
    return head | table_document(table)


def table_document(table: Table) -> dict[str, Any]:
    """Return the names, the points, the classes, the labels and the index of a table."""
    return {"names": list(table.names), "sample": table.values.tolist()} | _beside_the_numbers(
        table
    )


def batch_of(document: Any) -> Table:
    """Check a document and return the points of its batch."""
    check_format(document, _BATCH_FORMAT, _BATCH_VERSION, "a batch file written by Batch.save")
    with _checking():
        return table_of(document)


def save(document: dict[str, Any], path: FilePath, overwrite: bool) -> None:
    """Write a document. Python prints each float with the digits that read back to its bits."""
    entries = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    write_file(path, ("{\n" + ",\n".join(entries) + "\n}\n").encode(), overwrite)


def load(path: FilePath) -> Any:
    """Read a document."""
    content = Path(path).read_bytes()
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        raise ValueError(
            "it is not complete JSON, so it is truncated or is not a design file or a batch file. "
            "Check the path, or restore the file from a copy."
        ) from None


@contextmanager
def _checking() -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"it is damaged, at {error}. Restore it from a copy.") from None


def _beside_the_numbers(table: Table) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if table.has_texts:
        fields["categories"] = {
            table.names[c]: list(texts) for c, texts in table.categories.items()
        }
        fields["labels"] = {
            name: list(map(label_to_json, held)) for name, held in table.labels.items()
        }
    if table.index is not None:
        fields["index"] = [label_to_json(to_label(each)) for each in table.index]
    return fields


def table_of(document: dict[str, Any]) -> Table:
    """Check and read what :func:`table_document` wrote."""
    names = document["names"]
    categories = Categories()
    labels = Labels()
    index = None
    _require(isinstance(names, list) and all(isinstance(name, str) for name in names), "names")
    sample = _array(document, "sample", (len(document["sample"]), len(names)), float)
    for name, texts in dict(document.get("categories", {})).items():
        codes = sample[:, names.index(name)]
        is_list = isinstance(texts, list)
        _require(is_list and all(isinstance(text, str) for text in texts), "categories")
        _require(not texts or np.isin(codes, range(len(set(texts)))).all(), "categories")
        categories[names.index(name)] = tuple(texts)
    for name, held in dict(document.get("labels", {})).items():
        _require(isinstance(held, list) and len(held) == len(sample), "labels")
        labels[name] = tuple(map(label_of_json, held))
    if "index" in document:
        index = np.array(list(map(label_of_json, document["index"])), dtype=object)
        _require(len(index) == len(sample), "index")
    return Table(sample, tuple(names), categories, labels, index)


def _from_version_1(document: dict[str, Any]) -> dict[str, Any]:
    """Version 1 had replications of one size, no lost runs, and rows only for tables."""
    count = document["replications"]
    size = len(document["weights"])
    _require(type(count) is int and 0 < count <= size and size % count == 0, "replications")
    blocks = [{**block, "rowsOfSupport": False, "profile": None} for block in document["blocks"]]
    return {**document, "sizes": [size // count] * count, "lostProbability": 0.0, "blocks": blocks}


def _read_record(document: dict[str, Any]) -> DesignRecord:
    table = table_of(document)
    lost = document["lostProbability"]
    names = table.names
    size = len(document["weights"])
    pool_size = document["randomPoolSize"]
    sizes = tuple(_array(document, "sizes", (len(document["sizes"]),), np.intp).tolist())
    _require(min(sizes) > 0 and sum(sizes) == size, "sizes")
    _require(type(lost) in (int, float) and 0 <= lost < 1, "lostProbability")
    _require(document["pairing"] in ("random", "balanced"), "pairing")
    _require(pool_size is None or (type(pool_size) is int and pool_size > 0), "randomPoolSize")
    anchored = document["anchored"] if document["version"] >= 4 else [False] * len(sizes)
    _require(len(anchored) == len(sizes) and set(map(type, anchored)) == {bool}, "anchored")
    seeds = document.get("seeds", [])
    _require(isinstance(seeds, list) and all(type(seed) is int for seed in seeds), "seeds")
    blocks = tuple(_read_block(block, size) for block in document["blocks"])
    columns = sorted(column for block in blocks for column in block.columns)
    _require(bool(blocks) and columns == list(range(len(names))), "columns")
    weights = _array(document, "weights", (size,), float)
    _require(len(table) == size, "sample")
    shape = len(document.get("lostPoints", ())), len(names)
    lost_points = _array(document, "lostPoints", shape, float).tolist() if shape[0] else []
    record = DesignRecord(
        table=table,
        weights=weights,
        sizes=sizes,
        blocks=blocks,
        pairing=document["pairing"],
        anchored=tuple(anchored),
        random_pool_size=pool_size,
        lost_probability=lost,
        seeds=tuple(seeds),
        lost_points=tuple(map(tuple, lost_points)),
    )
    # The weights follow from the cells, so a changed digit in either shows.
    masses = record.masses(blocks)
    shares = over_replications(np.add, weights, sizes) if lost else np.repeat(sizes, sizes) / size
    expected = masses / over_replications(np.add, masses, sizes) * shares
    _require(
        np.allclose([*weights, weights.sum()], [*expected, 1], rtol=TOLERANCE, atol=0), "weights"
    )
    return record


def _read_block(block: dict[str, Any], size: int) -> DrawnBlock:
    columns = _array(block, "columns", (len(block["columns"]),), np.intp)
    probabilities = _array(block, "probabilities", (size,), float)
    _require(probabilities.min() > 0, "probabilities")
    for key in ("isGroup", "rowsOfSupport"):
        _require(isinstance(block[key], bool), key)
    _require(isinstance(block.get("name", ""), str), "name")
    bands = 2 * len(LEVELS), view_count(len(columns))
    return DrawnBlock(
        tuple(columns.tolist()),
        block["isGroup"],
        _array(block, "cells", (size,), np.intp),
        probabilities,
        None if block["rows"] is None else _array(block, "rows", (size,), np.intp),
        block["rowsOfSupport"],
        None if block["profile"] is None else _array(block, "profile", bands, float),
        block.get("name", ""),
    )


def _array(owner: dict[str, Any], key: str, shape: tuple[int, ...], dtype: type) -> Any:
    values = np.array(owner[key], dtype=object)
    kinds = {int, float} if dtype is float else {int}
    _require(
        values.shape == shape and values.size > 0 and set(map(type, values.flat)) <= kinds, key
    )
    numbers: Any = values.astype(dtype)
    _require(np.isfinite(numbers).all() and (dtype is float or numbers.min() >= 0), key)
    return numbers


def _require(condition: Any, key: str) -> None:
    if not condition:
        raise ValueError(repr(key))
