"""An experiment's options, and the limits on its size."""

import math
from dataclasses import dataclass

import numpy as np

from otqlhs._common.checks import check_choice, check_count, check_flag, list_some
from otqlhs._common.warn import warn
from otqlhs._designs.inputs.layout import Block, Layout
from otqlhs._designs.inputs.sources import PoolRequest, TableSource
from otqlhs._designs.quantization.partition import count_distinct
from otqlhs._designs.quantization.scaling import SCALINGS
from otqlhs._tables.intake import MOST_VALUES

MOST_DESIGN_VALUES = 10_000_000
MOST_GROUP_CELLS = 50_000
_REPEAT = ', or cells="equal", which may repeat points'


@dataclass(frozen=True)
class Settings:
    """Checked options.

    Automatic ``cells`` are Voronoi's wherever the weights are used. Automatic ``pairing`` is
    balanced wherever each design is paired afresh.
    """

    scaling: str
    cells: str
    draw: str
    pairing: str
    pool_size: int | None
    always_shuffle: bool = True
    random_shift: bool = True

    def __post_init__(self) -> None:
        check_choice("scaling", self.scaling, SCALINGS)
        check_choice("cells", self.cells, ("voronoi", "equal", "auto"))
        check_choice("draw", self.draw, ("random", "balanced"))
        check_choice("pairing", self.pairing, ("random", "balanced", "auto"))
        if self.pool_size is not None:
            object.__setattr__(self, "pool_size", check_count("poolSize", self.pool_size))
        check_flag("alwaysShuffle", self.always_shuffle)
        check_flag("randomShift", self.random_shift)
        if self.pairing == "balanced" and not self.always_shuffle:
            raise ValueError(
                "alwaysShuffle=False keeps one pairing, but a balanced one follows the points of "
                'each design. Use pairing="random", or alwaysShuffle=True.'
            )

    def has_voronoi_cells(self, block: Block) -> bool:
        """Tell whether a block's cells have unequal masses."""
        return block.is_group and self.cells != "equal"

    @property
    def has_balanced_pairing(self) -> bool:
        """Whether the blocks are paired in balance."""
        return self.pairing != "random" and self.always_shuffle


def check_design_values(points: int, dimension: int) -> None:
    """Refuse a design that would not fit in memory."""
    if points * dimension > MOST_DESIGN_VALUES:
        raise ValueError(
            f"A design of size {points} in dimension {dimension} is past the limit of "
            f"{MOST_DESIGN_VALUES} values. Use a smaller size, or fewer replications."
        )


def check_size(size: object, layout: Layout, settings: Settings) -> int:
    """Refuse at once a size that these inputs cannot give."""
    count = check_count("size", size)
    check_design_values(count, len(layout.names))
    if layout.groups and count > MOST_GROUP_CELLS:
        raise ValueError(
            f"size {count} is past the limit of {MOST_GROUP_CELLS} cells for a group. "
            "Use a smaller size with generateDesign(replications=...)."
        )
    _check_pool(count, layout, settings)
    tables = [b.source.table for b in layout.blocks if isinstance(b.source, TableSource)]
    if len(tables) == len(layout.blocks):
        combinations = math.prod(
            len(table) if table.labels else count_distinct(table.values, count) for table in tables
        )
        check_enough_points(combinations, count, list(layout.names), "")
    for block in filter(settings.has_voronoi_cells, layout.blocks):
        if (pool := block.source.exact_pool()) is not None:
            check_enough_points(count_distinct(pool.points, count), count, layout.names_of(block))
    if (
        len(layout.blocks) == len(tables) == 1
        and settings.cells == "equal"
        and tables[0].weights is None
    ):
        _warn_of_repeats(len(tables[0]), count)
    return count


def check_enough_points(distinct: int, size: int, names: list[str], cure: str = _REPEAT) -> None:
    """Refuse more cells than there are distinct points."""
    if distinct < size:
        raise ValueError(
            f"The inputs ({list_some(names)}) have only {distinct} distinct points, too few for a "
            f"size of {size}. Use a size of at most {distinct}{cure}."
        )


def _warn_of_repeats(rows: int, size: int) -> None:
    """Warn if the rows that two equal cells share will often be drawn in both."""
    below = np.arange(size) * rows % size / size
    repeats = (below * (1 - below)).sum() * (size / rows) ** 2
    if repeats > max(0.25, size / 100):
        warn(
            f"{size} equal cells share some of the table's {rows} rows, so a design repeats about "
            f"{repeats:.1f} of them, which wastes runs. Voronoi cells never repeat a row: use "
            'RandomQuantizationExperiment with cells="voronoi".'
        )


def _check_pool(size: int, layout: Layout, settings: Settings) -> None:
    if settings.pool_size is not None and settings.pool_size < size:
        raise ValueError(
            f"poolSize {settings.pool_size} is below the size {size}. Raise it, or leave it out."
        )
    widest = max(source.dimension for source in layout.sources)
    points = PoolRequest(size if layout.groups else 1, settings.pool_size).count(
        widest, regular=False
    )
    if points * widest > MOST_VALUES:
        raise ValueError(
            f"A pool of {points} points in dimension {widest} is past the limit of "
            f"{MOST_VALUES} values. Give a poolSize of at most {MOST_VALUES // widest}."
        )
