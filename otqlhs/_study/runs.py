"""Checked runs. Whatever takes points with their outputs reads them here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from otqlhs._common.arrays import Flags, Floats
from otqlhs._common.ties import at_atom, first_alike, with_exact_constants
from otqlhs._design import storage
from otqlhs._design.design import Design
from otqlhs._design.record import DesignRecord
from otqlhs._experiments.base import QuantizationExperiment
from otqlhs._inputs import groups as grouping
from otqlhs._inputs.mixed import read_like, read_mixed
from otqlhs._inputs.names import as_rows, in_order
from otqlhs._inputs.structure import Parts
from otqlhs._inputs.tables import to_outputs
from otqlhs._inputs.texts import Texts

_LOST_ROW = (
    "A lost cell or row biases the result: run it again. If it fails for good, leave it out of "
    "both tables."
)


@dataclass(frozen=True)
class Runs:
    """``design`` is ``None`` for a plain table, whose rows have equal weights."""

    sample: Floats
    names: tuple[str, ...]
    weights: Floats
    design: DesignRecord | None
    blocks: Parts
    outputs: Floats
    output_names: tuple[str, ...]
    group_names: grouping.GroupNames | None = field(default=None, kw_only=True)
    texts: Texts = field(default=Texts(), kw_only=True)

    @classmethod
    def of(
        cls,
        table: Any,
        outputs: Any,
        inputs: tuple[Sequence[str], Texts] | None = None,
        added_to: "Runs | None" = None,
        check_size: Callable[[Floats], object] = len,
    ) -> "Runs":
        """Check a design, a batch or a table, with its outputs.

        A table's columns are matched with the names and the texts of the ``inputs``. Runs that are
        ``added_to`` others are matched with those in their outputs too, and may have failed.
        """
        if isinstance(table, QuantizationExperiment):
            raise TypeError("Give the design that was run, from experiment.generateDesign().")
        if isinstance(table, Design) and added_to is None:
            check_size((record := table._record).sample)
            values, output_names = to_outputs(outputs, len(record.sample))
            blocks = [block.columns for block in record.blocks]
            named = {block.columns: block.name for block in record.blocks if block.name}
            described = record.sample, record.names, record.weights, record, blocks
            values = with_exact_constants(values)
            return cls(*described, values, output_names, group_names=named, texts=record.texts)
        what, cure = "the runs", _LOST_ROW
        if added_to is not None:
            what, cure = "the new runs", "Give NaN for a run that failed."
        if inputs is None:
            points, own_names, texts = read_mixed(table, what)
        else:
            (points, texts), own_names = read_like(table, *inputs, what), tuple(inputs[0])
        check_size(points)
        if added_to is not None and len(points) == 1:
            width = len(added_to.output_names)
            outputs = [outputs] if isinstance(outputs, Real) else as_rows(outputs, width)
        options: Any = {"with_failures": added_to is not None, "cure": cure}
        values, output_names = to_outputs(outputs, len(points), table, **options)
        if added_to is None:
            values = with_exact_constants(values)
        else:
            output_names = added_to.output_names
            values = in_order(outputs, values, output_names, "the outputs")
        weights = np.full(len(points), 1 / len(points))
        blocks = [(c,) for c in range(len(own_names))]
        return cls(points, own_names, weights, None, blocks, values, output_names, texts=texts)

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
        runs = replace(self, sample=self.sample[kept], outputs=self.outputs[kept], weights=weights)
        return replace(runs, texts=self.texts.take(np.flatnonzero(kept)))

    def to_data(self) -> dict[str, Any]:
        """Return plain data, for a pickle."""
        design = self.design and storage.to_document(self.design)
        return {**vars(self), "design": design, "texts": tuple(self.texts)}

    @classmethod
    def of_data(cls, data: dict[str, Any]) -> "Runs":
        """Build again what :meth:`to_data` described."""
        design = data["design"] and storage.from_document(data["design"])
        return cls(**{**data, "design": design, "texts": Texts(*data.get("texts", ()))})


def repeats(points: Floats, values: Floats, known: int = 0) -> Flags:
    """Tell which runs, after the ``known`` ones, only repeat an earlier run and its outputs.

    True replicates of a noisy model differ, unless they happen to fall on an atom of the outputs.
    """
    rows, at_point = np.arange(len(points)), first_alike(points)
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
