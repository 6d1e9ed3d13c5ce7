"""Checked runs. Whatever takes points with their outputs reads them here."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from otqlhs._common.arrays import Flags, Floats, Integers
from otqlhs._common.ties import at_atom, first_alike, with_exact_constants
from otqlhs._designs.drawn.design import Design
from otqlhs._designs.drawn.points import Points
from otqlhs._designs.drawn.record import DesignRecord
from otqlhs._designs.experiments.base import QuantizationExperiment
from otqlhs._tables import groups as grouping
from otqlhs._tables.frames import as_rows
from otqlhs._tables.groups import Parts
from otqlhs._tables.intake import read_like, read_outputs, read_table
from otqlhs._tables.names import matched_order
from otqlhs._tables.table import Table, stacked

_LOST_ROW = (
    "A lost cell or row biases the result: run it again. If it fails for good, leave it out of "
    "both tables."
)


@dataclass(frozen=True)
class Runs:
    """``design`` is ``None`` for a plain table, whose rows have equal weights."""

    table: Table
    weights: Floats
    design: DesignRecord | None
    blocks: Parts
    outputs: Floats
    output_names: tuple[str, ...]
    group_names: grouping.GroupNames | None = field(default=None, kw_only=True)

    @classmethod
    def of(
        cls,
        points: Any,
        outputs: Any,
        schema: Table | None = None,
        check_size: Callable[[Floats], object] = len,
    ) -> "Runs":
        """Check a design, a batch or a table, with its outputs.

        A table's columns and classes are matched with the ``schema`` of the inputs.
        """
        if isinstance(points, QuantizationExperiment):
            raise TypeError("Give the design that was run, from experiment.generateDesign().")
        if isinstance(points, Design):
            record = points._record
            check_size(record.sample)
            results = read_outputs(outputs, record.table)
            return cls(
                record.table,
                record.weights,
                record,
                [block.columns for block in record.blocks],
                with_exact_constants(results.values),
                results.names,
                group_names={block.columns: block.name for block in record.blocks if block.name},
            )
        table = (
            read_table(points, "the runs")
            if schema is None
            else read_like(points, schema, "the runs")
        )
        check_size(table.values)
        results = read_outputs(
            outputs, table, are_numbered=isinstance(points, Points), cure=_LOST_ROW
        )
        weights = np.full(len(table), 1 / len(table))
        blocks = grouping.with_lone_columns([], len(table.names))
        return cls(
            table, weights, None, blocks, with_exact_constants(results.values), results.names
        )

    @property
    def sample(self) -> Floats:
        """The points."""
        return self.table.values

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the inputs."""
        return self.table.names

    @property
    def block_names(self) -> list[str]:
        """The name of each block."""
        return grouping.name_blocks(self.blocks, self.names, self.group_names)

    def grouped(self, groups: Any) -> "Runs":
        """Return the runs with the user's ``groups`` for blocks, if there are any."""
        if groups is None:
            return self
        groups = grouping.copy_groups(groups)
        listed = grouping.resolve_groups(groups, self.names)
        named = {**(self.group_names or {}), **grouping.names_of_groups(groups, self.names)}
        blocks = grouping.with_lone_columns(listed, len(self.names))
        return replace(self, blocks=blocks, group_names=named)

    def rows(self, kept: Flags) -> "Runs":
        """Return some rows of a table."""
        weights = np.full(kept.sum(), 1 / kept.sum())
        return replace(
            self, table=self.table.take(kept), outputs=self.outputs[kept], weights=weights
        )


class RunLog(NamedTuple):
    """Every row that the user gave, in that order: repeats too, and failures, which have NaN.

    ``batches`` is 0 for the first runs, then 1 for the first that were added, and so on.
    """

    table: Table
    outputs: Floats
    batches: Integers

    @classmethod
    def of(cls, runs: Runs) -> "RunLog":
        """Start with the first runs. Those that a design has lost come after them."""
        log = cls(runs.table, runs.outputs, np.zeros(len(runs.table), dtype=np.intp))
        if not (runs.design and runs.design.lost_points):
            return log
        lost = runs.table.with_values(np.array(runs.design.lost_points))
        return log.joined(lost, np.full((len(lost), len(runs.output_names)), np.nan), 0)

    def with_batch(
        self, points: Any, outputs: Any, schema: Table, output_names: tuple[str, ...]
    ) -> "RunLog":
        """Check more runs, or a single one, and return the log with them."""
        table = read_like(points, schema, "the new runs")
        if len(table) == 1:
            outputs = (
                [outputs] if isinstance(outputs, Real) else as_rows(outputs, len(output_names))
            )
        results = read_outputs(
            outputs,
            table,
            are_numbered=isinstance(points, Points),
            with_failures=True,
            cure="Give NaN for a run that failed.",
        )
        given = results.names if results.has_names else [""] * len(results.names)
        values = results.values[:, matched_order(given, output_names, "the outputs")]
        return self.joined(table, values, self.batches.max() + 1)

    @property
    def has_failed(self) -> Flags:
        """Whether each run has NaN or infinity."""
        return np.asarray(~np.isfinite(self.outputs).all(axis=1))

    def joined(self, table: Table, outputs: Floats, batch: int) -> "RunLog":
        """Return the log with more rows, which are checked."""
        return RunLog(
            # The new rows know every class, also those that only the inputs have.
            stacked([self.table.recoded(table.categories), table]),
            np.vstack([self.outputs, outputs]),
            np.append(self.batches, [batch] * len(table)),
        )


def repeats(points: Floats, values: Floats, known: int = 0) -> Flags:
    """Tell which runs, after the ``known`` ones, only repeat an earlier run and its outputs.

    True replicates of a noisy model differ, unless they happen to fall on an atom of the outputs.
    """
    rows = np.arange(len(points))
    at_point = first_alike(points)
    is_repeat = first_alike(np.column_stack([points, values])) < rows
    if ((at_point < rows) & ~is_repeat)[known:].any():
        distinct = values[~is_repeat]
        is_repeat &= ~np.all(
            [
                np.isin(column, each[at_atom(each)])
                for column, each in zip(values.T, distinct.T, strict=True)
            ],
            axis=0,
        )
    return is_repeat[known:]
