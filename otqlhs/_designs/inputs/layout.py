"""The blocks of a design: which columns go together, and where their points come from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.checks import list_some
from otqlhs._designs.inputs.sources import Source
from otqlhs._tables.groups import GroupNames, Parts, resolve_columns, with_lone_columns
from otqlhs._tables.names import unique_names
from otqlhs._tables.table import Labels, Table


@dataclass(frozen=True)
class Block:
    """A group to quantize, or a single independent input to cut into Latin strata."""

    columns: tuple[int, ...]
    source: Source
    is_group: bool
    name: str = ""


@dataclass(frozen=True)
class Layout:
    """Independent blocks, ordered by their first column, and the sources they were cut from."""

    names: tuple[str, ...]
    blocks: tuple[Block, ...]
    sources: tuple[Source, ...]

    @classmethod
    def of(
        cls, pieces: Sequence[tuple[Source, Parts]], given: GroupNames | None = None
    ) -> "Layout":
        """Put sources side by side, each with its groups. Its other columns stand alone."""
        blocks: list[Block] = []
        names: list[str] = []
        for source, groups in pieces:
            for columns in with_lone_columns(groups, source.dimension):
                shifted = tuple(len(names) + column for column in columns)
                name = (given or {}).get(shifted, "")
                blocks.append(Block(shifted, source.select(columns), columns in groups, name))
            names += source.names
        layout = cls(unique_names(names), tuple(blocks), tuple(source for source, _ in pieces))
        labels = [name for source in layout.sources for name in source.schema.labels]
        if twice := [repr(n) for n in set(labels) if labels.count(n) + layout.names.count(n) > 1]:
            raise ValueError(f"The label(s) {list_some(twice)} share a name with another column.")
        return layout

    @cached_property
    def schema(self) -> Table:
        """The names and the classes of all the columns, and the names of the labels."""
        categories = {
            block.columns[column]: texts
            for block in self.blocks
            for column, texts in block.source.schema.categories.items()
        }
        labels: Labels = {name: () for source in self.sources for name in source.schema.labels}
        return Table(np.zeros((0, len(self.names))), self.names, categories, labels)

    def pieces(self) -> list[tuple[Source, Parts]]:
        """Return each source with its groups, by its own columns."""
        pieces = []
        start = 0
        for source in self.sources:
            span = range(start, start + source.dimension)
            own = [tuple(c - start for c in group) for group in self.groups if group[0] in span]
            pieces.append((source, own))
            start = span.stop
        return pieces

    @property
    def group_names(self) -> GroupNames:
        """The names that the user gave to groups."""
        return {block.columns: block.name for block in self.blocks if block.name}

    @property
    def groups(self) -> Parts:
        """Columns of the quantized blocks."""
        return [block.columns for block in self.blocks if block.is_group]

    def names_of(self, block: Block) -> list[str]:
        """Return the names of a block's columns."""
        return [self.names[column] for column in block.columns]

    def plane(self, columns: Any) -> tuple[int, list[int]]:
        """Return a group's number and two of its columns: those given, or the first such pair."""
        wanted = [] if columns is None else resolve_columns(columns, self.names)
        for number, block in enumerate(self.blocks):
            shown = wanted or list(block.columns[:2])
            if len(shown) == 2 and set(shown) <= set(block.columns):
                return number, shown
        named = [[self.names[column] for column in group] for group in self.groups]
        raise ValueError(
            f"Cells are drawn for two columns of one group, and the groups are {named}. "
            "drawPairs shows any columns."
        )

    def bounds(self) -> ot.Interval:
        """Return a box that holds the points."""
        boxes = [source.bounds() for source in self.sources]
        return ot.Interval(
            [bound for box in boxes for bound in box.getLowerBound()],
            [bound for box in boxes for bound in box.getUpperBound()],
            [bool(finite) for box in boxes for finite in box.getFiniteLowerBound()],
            [bool(finite) for box in boxes for finite in box.getFiniteUpperBound()],
        )
