"""The runs to screen: a design or a plain sample, with its blocks and outputs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from otqlhs._common.arrays import Floats
from otqlhs._design import storage
from otqlhs._design.design import Design
from otqlhs._design.record import DesignRecord
from otqlhs._inputs.groups import copy_groups, resolve_groups, with_lone_columns
from otqlhs._inputs.structure import Parts
from otqlhs._inputs.tables import to_array, to_outputs


@dataclass(frozen=True)
class Runs:
    """Checked arrays. ``design`` is ``None`` for a plain sample."""

    sample: Floats
    names: tuple[str, ...]
    weights: Floats
    design: DesignRecord | None
    blocks: Parts
    outputs: Floats
    output_names: tuple[str, ...]

    @classmethod
    def of(cls, sample: Any, outputs: Any, groups: Any) -> "Runs":
        """Check the user's arguments. ``groups`` replace a design's blocks."""
        design = sample._record if isinstance(sample, Design) else None
        if design is None:
            points, names = to_array(sample, "the input sample")
            weights, found = np.full(len(points), 1 / len(points)), []
        else:
            points, names, weights = design.sample, design.names, design.weights
            found = [block.columns for block in design.blocks]
        if groups is not None:
            found = resolve_groups(copy_groups(groups), names)
        blocks = with_lone_columns(found, len(names))
        return cls(
            points, names, weights, design, blocks, *to_outputs(outputs, len(points), sample)
        )

    def to_data(self) -> dict[str, Any]:
        """Return plain data, for a pickle."""
        return {**vars(self), "design": self.design and storage.to_document(self.design)}

    @classmethod
    def of_data(cls, data: dict[str, Any]) -> "Runs":
        """Go back."""
        return cls(**{**data, "design": data["design"] and storage.from_document(data["design"])})
