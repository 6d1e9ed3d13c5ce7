"""All that is known of a drawn design, as plain arrays."""

from dataclasses import dataclass

from otqlhs._common.arrays import Floats, Integers


@dataclass(frozen=True)
class DrawnBlock:
    """For each point of the design: its cell in this block, that cell's mass, and its table row."""

    columns: tuple[int, ...]
    is_group: bool
    cells: Integers
    probabilities: Floats
    rows: Integers | None


@dataclass(frozen=True)
class DesignRecord:
    """Replications of one experiment, stacked. The weights of them all sum to 1."""

    names: tuple[str, ...]
    sample: Floats
    weights: Floats
    replications: int
    blocks: tuple[DrawnBlock, ...]
    pairing: str
    # The smallest pool that was a plain random sample, whose error all replications share.
    random_pool_size: int | None
