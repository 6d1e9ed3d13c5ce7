"""What ``withInputs`` takes: all the inputs, or a dict that changes some of their blocks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from otqlhs._analysis.study.input_law import BlockLaw, InputLaw
from otqlhs._analysis.study.matching import layout_of
from otqlhs._common.checks import list_some
from otqlhs._designs.inputs.sources import is_law_or_generator
from otqlhs._tables.names import column_index, matched_order, name_order
from otqlhs._tables.table import Categories, Table


def other_inputs(old: InputLaw, schema: Table, given: Any) -> tuple[InputLaw, list[str]]:
    """Return the new inputs, and the names of the columns that they change."""
    names = schema.names
    if isinstance(given, Mapping) and not _is_unnamed_table(given, names):
        parts = _parts_of(given, names)
    else:
        layout = layout_of(given)
        parts = [(np.argsort(matched_order(layout.names, names, "the inputs")).tolist(), layout)]
    changed = [column for columns, _ in parts for column in columns]
    _check_whole_groups(old, changed)
    blocks = [old.block(n) for n, block in enumerate(old.blocks) if block[0] not in changed]
    categories = {c: texts for c, texts in old.categories.items() if c not in changed}
    for columns, inputs in parts:
        new_blocks, new_categories = _blocks_of(columns, inputs, schema, old.seed)
        blocks += new_blocks
        categories |= new_categories
    # In their old order, the blocks that stay keep their levels at each point of a set.
    places = {column: place for place, block in enumerate(old.blocks) for column in block}
    blocks.sort(key=lambda block: min(places[column] for column in block.columns))
    law = InputLaw.of_blocks(names, blocks, old.seed, categories)
    return law, [names[column] for column in sorted(changed)]


def _is_unnamed_table(given: Mapping[Any, Any], names: Sequence[str]) -> bool:
    """Tell a dict of all the columns, which goes by position as its names are not the runs'."""
    is_own_name = [not isinstance(key, str) or key in names for key in given]
    return len(given) == len(names) and not any(is_own_name)


def _parts_of(given: Mapping[Any, Any], names: Sequence[str]) -> list[tuple[list[int], Any]]:
    """Plain columns of one length make one table, as a dict of columns does everywhere."""
    if not given:
        raise ValueError("The dict is empty. Give the new law or table of one or more inputs.")
    parts = []
    tables: dict[int, dict[str, Any]] = {}
    for key, inputs in given.items():
        columns = [column_index(each, names) for each in (key if isinstance(key, tuple) else [key])]
        if isinstance(key, tuple) or is_law_or_generator(inputs) or np.ndim(inputs) != 1:
            layout = layout_of(inputs)
            if len(layout.names) != len(columns):
                raise ValueError(
                    f"The inputs for {key!r} have {len(layout.names)} column(s). Name as many, in "
                    "a tuple."
                )
            order = name_order(layout.names, [names[column] for column in columns])
            parts.append(([columns[place] for place in np.argsort(order)], layout))
        else:
            tables.setdefault(len(inputs), {})[names[columns[0]]] = inputs
    for table in tables.values():
        parts.append(([names.index(name) for name in table], layout_of(table)))
    return parts


def _check_whole_groups(old: InputLaw, changed: list[int]) -> None:
    if twice := sorted({old.names[column] for column in changed if changed.count(column) > 1}):
        raise ValueError(f"{list_some(map(repr, twice))} is given twice. Name each input once.")
    for block in old.split_blocks(changed):
        group = tuple(old.names[column] for column in old.blocks[block])
        raise ValueError(
            f"The inputs {group} depend on each other, so they change together. Give a law or a "
            f"table for the key {group}. To keep part of their range, use given."
        )


def _blocks_of(
    columns: list[int], layout: Any, schema: Table, seed: int
) -> tuple[list[BlockLaw], Categories]:
    """``columns`` says which input each column of the layout is."""
    law = InputLaw.of_layout(layout, None, seed + min(columns))
    categories = {columns[place]: texts for place, texts in law.categories.items()}
    for column in (column for column, texts in categories.items() if texts):
        if not schema.categories.get(column):
            raise ValueError(f"{schema.names[column]!r} holds texts, where the runs have numbers.")
    law = replace(law, blocks=[tuple(columns[place] for place in block) for block in law.blocks])
    return [law.block(number) for number in range(len(law.blocks))], categories
