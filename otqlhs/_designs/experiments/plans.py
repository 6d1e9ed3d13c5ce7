"""How each experiment turns its arguments into blocks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from otqlhs._common.warn import warn
from otqlhs._designs.inputs.diagnostics import evident_dependence, is_proved_split
from otqlhs._designs.inputs.layout import Layout
from otqlhs._designs.inputs.sources import LawSource, Source, is_law_or_generator, to_source
from otqlhs._tables.groups import Groups, Parts, names_of_groups, resolve_groups, with_lone_columns

_USE_BLOCKS = "BlockQuantizationExperiment takes any number of groups."


@dataclass(frozen=True)
class Plan:
    """One class's rule for finding the groups of a joint law, and how many the user may name."""

    find_groups: Callable[[Source], Parts]
    counts: tuple[int, ...] | None = None
    requirement: str = ""
    # Whether it joins independent groups only to keep the weights simple.
    joins_groups: bool = False

    def lay_out(self, source: Source, groups: Groups | None, *, inherited: bool = False) -> Layout:
        """Split one source. Dependence across the user's groups is an error if ``inherited``."""
        found = self.find_groups(source) if groups is None else resolve_groups(groups, source.names)
        layout = Layout.of([(source, found)], names_of_groups(groups, source.names))
        whole = self.find_groups is whole_group
        is_miscounted = groups is not None and self.counts and len(found) not in self.counts
        if is_miscounted or (whole and len(layout.blocks) > 1):
            named = [[source.names[column] for column in group] for group in found]
            raise ValueError(f"The groups are {named}, but {self.requirement} {_USE_BLOCKS}")
        blocks = with_lone_columns(found, source.dimension)
        if groups is not None and (evidence := evident_dependence(source, blocks)):
            if inherited:
                raise ValueError(
                    f"The groups no longer fit: they split the new inputs although {evidence}. "
                    "Build a new experiment."
                )
            warn(
                f"The groups split the inputs although {evidence}. The design will make them "
                "independent: to keep their dependence, put them in one group."
            )
        return layout


def whole_group(source: Source) -> Parts:
    """Keep all the columns together."""
    return [tuple(range(source.dimension))]


def separate_groups(source: Source) -> Parts:
    """Return each dependent part of a law. A table or a generator is one group."""
    if not isinstance(source, LawSource):
        return whole_group(source)
    return [part for part in source.parts() if len(part) > 1]


def merged_group(source: Source) -> Parts:
    """Put together all the columns that are not proved independent."""
    columns = sorted(column for group in separate_groups(source) for column in group)
    return [tuple(columns)] if columns else []


def two_groups(source: Source) -> Parts:
    """Return the two halves of a law, even of one column. Else deal its groups into two at most."""
    parts = source.parts()
    if len(parts) == 2:
        # A few values make no Voronoi cells, and Latin strata serve them as well.
        return [part for part in parts if len(part) > 1 or source.select(part).exact_pool() is None]
    halves: list[tuple[int, ...]] = [(), ()]
    for group in sorted(separate_groups(source), key=len, reverse=True):
        halves.sort(key=len)
        halves[0] += group
    return sorted(tuple(sorted(half)) for half in halves if half)


def with_groups_apart(layout: Layout) -> Layout:
    """Split each law as far as its structure proves."""
    return Layout.of(
        [
            (source, separate_groups(source) if len(source.parts()) > 1 else groups)
            for source, groups in layout.pieces()
        ]
    )


SINGLE = Plan(
    whole_group,
    (1,),
    "RandomQuantizationExperiment needs all the columns in one group. QuantizationLHSExperiment "
    "adds independent columns.",
)
GROUP_AND_LATIN = Plan(
    merged_group,
    (0, 1),
    "QuantizationLHSExperiment takes one at most. DoubleQuantizationLHSExperiment takes two.",
    joins_groups=True,
)
DOUBLE = Plan(
    two_groups,
    (2,),
    "DoubleQuantizationLHSExperiment needs groups= to name two. QuantizationLHSExperiment takes "
    "one.",
    joins_groups=True,
)
BLOCKS = Plan(separate_groups)


def group_and_latin_layout(dependent: Any, independent: Any) -> Layout:
    """Lay out one group beside inputs that must be independent of each other."""
    group = to_source(dependent)
    others = list(map(to_source, independent if is_list_of_inputs(independent) else [independent]))
    for source in others:
        if reason := _reason_against(source, with_lone_columns([], source.dimension)):
            raise ValueError(
                f"The independent inputs must have an independent copula, but {reason}. For two "
                f"dependent groups use DoubleQuantizationLHSExperiment. {_USE_BLOCKS}"
            )
    return Layout.of([(group, whole_group(group)), *((source, []) for source in others)])


def side_by_side_layout(inputs: Any, find_groups: Callable[[Source], Parts]) -> Layout:
    """Lay out inputs that the user declares independent by listing them."""
    return Layout.of([(source, find_groups(source)) for source in map(to_source, inputs)])


def same_blocks_layout(source: Source, previous: Layout) -> Layout:
    """Split a new joint law at the columns where the previous inputs were joined."""
    if source.dimension != len(previous.names):
        reason = f"they have dimension {source.dimension} and not {len(previous.names)}"
    else:
        reason = _reason_against(source, [block.columns for block in previous.blocks]) or ""
    if reason:
        raise ValueError(
            f"The groups {[list(group) for group in previous.groups]} do not fit the new inputs: "
            f"{reason}. Build a new experiment."
        )
    return Layout.of([(source, previous.groups)])


def is_list_of_inputs(inputs: Any) -> bool:
    """Tell a list of laws, generators and tables from a nested list of numbers."""
    if not isinstance(inputs, (list, tuple)):
        return False
    return any(is_law_or_generator(item) or _is_table(item) for item in inputs)


def _is_table(item: Any) -> bool:
    if isinstance(item, (list, tuple)):
        return bool(item) and np.ndim(item[0]) > 0
    return (
        any(hasattr(item, name) for name in ("computeMean", "columns", "isSample"))
        or (isinstance(item, Mapping) and all(map(np.ndim, item.values())))
        or getattr(item, "ndim", 0) == 2
    )


def _reason_against(source: Source, blocks: Parts) -> str | None:
    if isinstance(source, LawSource) and not is_proved_split(source, blocks):
        return "the law's structure does not make its blocks independent"
    return evident_dependence(source, blocks)
