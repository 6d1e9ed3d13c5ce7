"""Designs made from designs: several joined, or one less its failed runs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from otqlhs._common.arrays import TOLERANCE
from otqlhs._common.checks import list_some
from otqlhs._designs.drawn.record import DesignRecord, DrawnBlock, first_rows
from otqlhs._designs.inputs.profile import difference
from otqlhs._tables.table import stacked


def merge(records: Sequence[DesignRecord]) -> DesignRecord:
    """Stack the replications. Each design weighs as much as its share of the runs."""
    draws = list(map(_draws_of, records))
    for number, record in enumerate(records):
        if record.lost_probability:
            raise ValueError(f"Design {number} has lost runs. Merge first, then drop the failures.")
        if reason := next(filter(None, (_differ(each, record) for each in records[:number])), None):
            raise ValueError(
                f"Design {number} is not of the same inputs and blocks as those before it: "
                f"{reason}. Draw them all from the same experiment, at any size."
            )
        for earlier in range(number):
            if draws[earlier] & draws[number] and _may_share_a_seed(records[earlier], record):
                raise ValueError(
                    f"Designs {earlier} and {number} hold the same draw, which would count twice. "
                    "Draw the new one without setting the same seed again."
                )
    sizes = tuple(size for record in records for size in record.sizes)
    weights = np.concatenate([each.weights * len(each.weights) for each in records]) / sum(sizes)
    if not any(np.ptp(record.weights) for record in records):
        weights = np.full(len(weights), 1 / len(weights))  # to the last bit
    pools = [record.random_pool_size for record in records if record.random_pool_size]
    return DesignRecord(
        table=stacked([record.table for record in records]),
        weights=weights,
        sizes=sizes,
        blocks=tuple(map(_stack, zip(*(record.blocks for record in records), strict=True))),
        pairing="balanced" if any(each.pairing == "balanced" for each in records) else "random",
        anchored=sum((record.anchored for record in records), ()),
        random_pool_size=min(pools, default=None),
        seeds=sum((each.seeds for each in records), ()) if all(r.seeds for r in records) else (),
    )


def keep_runs(record: DesignRecord, kept: NDArray[np.bool_]) -> DesignRecord:
    """Return the design given that a run is among those kept."""
    counts = np.add.reduceat(kept.astype(int), first_rows(record.sizes))
    sizes = tuple(counts[counts > 0].tolist())
    mass = record.weights[kept].sum()
    blocks = [
        replace(
            block,
            cells=block.cells[kept],
            probabilities=block.probabilities[kept],
            rows=None if block.rows is None else block.rows[kept],
        )
        for block in record.blocks
    ]
    return replace(
        record,
        table=record.table.take(kept),
        weights=record.weights[kept] / mass,
        sizes=sizes,
        blocks=tuple(blocks),
        anchored=tuple(np.array(record.anchored)[counts > 0].tolist()),
        lost_points=(*record.lost_points, *map(tuple, record.sample[~kept].tolist())),
        lost_probability=float(
            record.lost_probability + (1 - record.lost_probability) * record.weights[~kept].sum()
        ),
    )


def _draws_of(record: DesignRecord) -> set[bytes]:
    """Return each replication's points and cells, in the order in which they were drawn."""
    rows = np.column_stack([record.sample, *(block.cells for block in record.blocks)])
    return {each.tobytes() for each in np.split(rows, first_rows(record.sizes)[1:])}


def _may_share_a_seed(first: DesignRecord, second: DesignRecord) -> bool:
    """Inputs of few values often give the same points by chance, which is no fault."""
    return not (first.seeds and second.seeds and set(first.seeds).isdisjoint(second.seeds))


def _differ(first: DesignRecord, second: DesignRecord) -> str | None:
    if first.names != second.names:
        return f"it has {list_some(second.names)}, and they have {list_some(first.names)}"
    own_table, other_table = first.table.schema, second.table.schema
    if (own_table.categories, own_table.labels) != (other_table.categories, other_table.labels):
        return "its categories have other texts, or its labels other names"
    columns = [[list(block.columns) for block in each.blocks] for each in (first, second)]
    if columns[0] != columns[1]:
        return f"its blocks are {columns[1]}, and theirs {columns[0]}"
    for own, other in zip(first.blocks, second.blocks, strict=True):
        names = [first.names[column] for column in own.columns]
        if what := difference(first.profile_of(own), second.profile_of(other), names):
            return f"{what} differs"
        tables = [each.rows is not None and not each.rows_of_support for each in (own, other)]
        if tables[0] != tables[1]:
            return f"only one takes {names[0]!r} from a table"
        if own.rows is not None and other.rows is not None:
            _, here, there = np.intersect1d(own.rows, other.rows, return_indices=True)
            points = first.sample[here][:, own.columns], second.sample[there][:, own.columns]
            if not np.allclose(*points, rtol=TOLERANCE, atol=0):
                return f"its table of {names[0]!r} has other rows, or the same in another order"
    return None


def _stack(blocks: Sequence[DrawnBlock]) -> DrawnBlock:
    rows = [block.rows for block in blocks if block.rows is not None]
    return replace(
        blocks[0],
        cells=np.concatenate([block.cells for block in blocks]),
        probabilities=np.concatenate([block.probabilities for block in blocks]),
        rows=np.concatenate(rows) if len(rows) == len(blocks) else None,
        profile=next((block.profile for block in blocks if block.profile is not None), None),
    )
