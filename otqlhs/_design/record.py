"""All that is known of a drawn design, as plain arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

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


def joint_masses(blocks: Sequence[DrawnBlock], size: int) -> Floats:
    """Return the product of each point's cell masses in these blocks, up to a factor."""
    factors = [block.probabilities / block.probabilities.max() for block in blocks]
    return np.asarray(np.prod([np.ones(size), *factors], axis=0))
