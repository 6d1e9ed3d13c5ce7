"""The document of a study's inputs."""

from dataclasses import replace

import numpy as np
import openturns as ot

from otqlhs._analysis.storage.fields import Document, floats, integers, require, texts
from otqlhs._analysis.storage.laws import law_document, law_of
from otqlhs._analysis.study.input_law import (
    RANDOM_POINTS,
    REGULAR_POINTS,
    SETS,
    BlockLaw,
    InputLaw,
    Labelled,
    PointMap,
    QuantileMap,
    even_points,
    quantile_map_of,
)
from otqlhs._designs.quantization.partition import Pool
from otqlhs._tables.files.labels import label_of_json, label_to_json


def inputs_document(inputs: InputLaw) -> Document:
    """Describe the inputs by their laws and by their points."""
    return {
        "names": list(inputs.names),
        "seed": inputs.seed,
        "setSize": inputs.count,
        "categories": [
            {"column": column, "texts": list(own)} for column, own in inputs.categories.items()
        ],
        "blocks": [_block_document(inputs.block(number)) for number in range(len(inputs.blocks))],
    }


def inputs_of(document: Document) -> InputLaw:
    """Check and read such a document."""
    names = texts(document, "names")
    blocks = [_block_of(block) for block in document["blocks"]]
    columns = sorted(column for block in blocks for column in block.columns)
    require(columns == list(range(len(names))), "columns")
    categories = {
        int(integers(each, "column", (), len(names))): texts(each, "texts")
        for each in document["categories"]
    }
    inputs = InputLaw.of_blocks(names, blocks, int(integers(document, "seed", ())), categories)
    require(document["setSize"] in (REGULAR_POINTS, RANDOM_POINTS), "setSize")
    return replace(inputs, count=int(document["setSize"]))


def _block_document(block: BlockLaw) -> Document:
    law = None if block.law is None else law_document(block.law)
    first = block.quantile_maps[0]
    if isinstance(first, PointMap):
        point_maps = [first] if block.is_table else block.quantile_maps
    elif law is None:
        point_maps = [quantile_map_of(Pool.uniform(even_points(first)))]
    else:
        point_maps = []
    return {
        "columns": list(block.columns),
        "isLaw": block.is_law,
        "law": law,
        "sets": [each._asdict() for each in point_maps],
        "isRandom": block.set_size > REGULAR_POINTS,
        "correlationLength": block.correlation_length,
        "labelled": None if block.labels is None else _labelled_document(block.labels),
    }


def _block_of(document: Document) -> BlockLaw:
    columns = tuple(integers(document, "columns", (None,)).tolist())
    law: ot.Distribution | None = None
    if document["law"] is not None:
        law = law_of(document["law"])
        require(law.getDimension() == len(columns), "law")
    point_maps = [_point_map_of(each, len(columns)) for each in document["sets"]]
    require(len(point_maps) in (1, SETS) or (law is not None and len(columns) == 1), "sets")
    quantile_maps: list[QuantileMap] = [*point_maps] or [law]
    block = BlockLaw(
        columns=columns,
        quantile_maps=quantile_maps * (SETS // len(quantile_maps)),
        set_size=RANDOM_POINTS if document["isRandom"] else REGULAR_POINTS,
        is_law=bool(document["isLaw"]),
        law=law,
    )
    if document["correlationLength"] is not None:
        block = block._replace(correlation_length=int(integers(document, "correlationLength", ())))
    if document["labelled"] is not None:
        block = block._replace(labels=_labelled_of(document["labelled"], point_maps[0]))
    return block


def _point_map_of(document: Document, width: int) -> PointMap:
    points = floats(document, "points", (None, width))
    ends = floats(document, "ends", (len(points) - 1,))
    require((np.diff(ends) >= 0).all(), "ends")
    return PointMap(points, ends, integers(document, "rows", (len(points),), 2**31))


def _labelled_document(labelled: Labelled) -> Document:
    labels = {name: list(map(label_to_json, cells)) for name, cells in labelled.labels.items()}
    return {"points": labelled.points, "labels": labels}


def _labelled_of(document: Document, point_map: PointMap) -> Labelled:
    points = floats(document, "points", (None, point_map.points.shape[1]))
    labels = {name: tuple(map(label_of_json, cells)) for name, cells in document["labels"].items()}
    require(all(len(cells) == len(points) for cells in labels.values()), "labels")
    require(point_map.rows.max() < len(points), "rows")
    return Labelled(points, labels)
