"""All that is known of a drawn design, as plain arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from otqlhs._common.arrays import Floats, Integers
from otqlhs._designs.inputs.profile import profile_of
from otqlhs._tables.table import Table


@dataclass(frozen=True)
class DrawnBlock:
    """For each point of the design: its cell in this block, that cell's mass, and its row.

    Rows are those of a table, or else of a law's support. ``profile`` tells the inputs from others.
    """

    columns: tuple[int, ...]
    is_group: bool
    cells: Integers
    probabilities: Floats
    rows: Integers | None
    rows_of_support: bool = False
    profile: Floats | None = None
    name: str = ""


@dataclass(frozen=True)
class DesignRecord:
    """Independent replications, stacked. The weights of them all sum to 1."""

    table: Table
    weights: Floats
    sizes: tuple[int, ...]
    blocks: tuple[DrawnBlock, ...]
    pairing: str
    # By replication, whether its pairing was drawn in proportion to the sum of its weights.
    anchored: tuple[bool, ...]
    # The smallest pool that was a plain random sample, whose error all replications share.
    random_pool_size: int | None
    lost_probability: float = 0.0
    # What the draws were made from, where it is known. It tells one draw from two that agree.
    seeds: tuple[int, ...] = ()
    lost_points: tuple[tuple[float, ...], ...] = ()

    @property
    def sample(self) -> Floats:
        """The points."""
        return self.table.values

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the inputs."""
        return self.table.names

    @property
    def replications(self) -> int:
        """The number of independent designs."""
        return len(self.sizes)

    @property
    def has_balanced_pairs(self) -> bool:
        """Whether some blocks were paired more evenly than chance would."""
        return self.pairing == "balanced" and len(self.blocks) > 1

    def profile_of(self, block: DrawnBlock) -> Floats:
        """Return a block's profile, or for an old file the rough one that its points give."""
        if block.profile is not None:
            return block.profile
        slack = 2 * float(np.linalg.norm(self.weights))
        if len(block.columns) == 1 and not np.ptp(self.weights):  # one point per stratum
            slack = 1.01 / min(self.sizes)
        return profile_of(
            self.sample[:, block.columns], self.weights, slack + self.lost_probability
        )

    def masses(self, blocks: Sequence[DrawnBlock]) -> Floats:
        """Multiply each point's masses in some blocks, up to a factor by replication."""
        product = np.ones(len(self.weights))
        for block in blocks:
            product *= block.probabilities / over_replications(
                np.maximum, block.probabilities, self.sizes
            )
        return product


def first_rows(sizes: Sequence[int]) -> Integers:
    """Return the row at which each replication starts."""
    return np.cumsum([0, *sizes[:-1]])


def over_replications(reduction: np.ufunc, values: Floats, sizes: Sequence[int]) -> Floats:
    """Reduce the last axis within each replication, and give each row its replication's result."""
    return np.repeat(reduction.reduceat(values, first_rows(sizes), axis=-1), sizes, axis=-1)
