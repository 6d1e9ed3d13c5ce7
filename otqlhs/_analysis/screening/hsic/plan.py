"""Which test a block gets, given what is known of how the points were drawn."""

import numpy as np

from otqlhs._analysis.screening.hsic.nulls import Null, PermutationNull, WildBootstrap
from otqlhs._analysis.screening.permutations import APPROXIMATE, EXACT, Pairings
from otqlhs._common.arrays import Floats
from otqlhs._common.warn import warn
from otqlhs._designs.drawn.record import DesignRecord, over_replications
from otqlhs._designs.inputs.diagnostics import shared_values
from otqlhs._tables.groups import Parts

_CONSERVATIVE = "conservative permutation"


def plan_tests(
    sample: Floats,
    blocks: Parts,
    weights: Floats,
    conditioning: Floats,
    design: DesignRecord | None,
) -> list[Null]:
    """Return a test per block. Blocks that can share their permutations get the same object."""
    conditioned = weights * conditioning
    bootstrap = WildBootstrap(conditioned / conditioned.sum())
    sizes = design.sizes if design else (len(weights),)
    shares = over_replications(np.add, weights, sizes)
    if design is None:
        # A row that stands twice may be meant as a weight.
        firsts = np.unique(sample, axis=0, return_index=True)[1]
        if evidence := shared_values(sample[np.sort(firsts)], blocks):
            warn(evidence)
        name = APPROXIMATE if evidence else EXACT
        plain_sample = PermutationNull(Pairings.uniform(sizes), conditioning, shares, name)
        return [bootstrap if np.ptp(weights) else plain_sample] * len(blocks)
    # Balanced pairing makes an inert block look more independent than chance would.
    name = _CONSERVATIVE if design.has_balanced_pairs else EXACT
    of_equal_cells = Pairings(sizes, design.anchored, np.ones_like(weights), weights)
    shared = PermutationNull(of_equal_cells, conditioning, shares, name)
    tests: list[Null] = []
    for columns in blocks:
        touched = [block for block in design.blocks if set(block.columns) & set(columns)]
        masses = design.masses(touched)
        if sum(len(block.columns) for block in touched) > len(columns):
            tests.append(bootstrap)
        elif np.ptp(masses):
            rest = [block for block in design.blocks if not set(block.columns) & set(columns)]
            pairings = Pairings(sizes, design.anchored, masses, design.masses(rest))
            tests.append(PermutationNull(pairings, conditioning, shares, name))
        else:
            tests.append(shared)
    return tests
