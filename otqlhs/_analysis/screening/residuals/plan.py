"""Which test each block gets, and running them."""

from collections.abc import Sequence

import numpy as np

from otqlhs._analysis.screening.permutations import APPROXIMATE, EXACT, Pairings, shuffled_rows
from otqlhs._analysis.screening.residuals.innovations import (
    FEWEST_ROWS_PER_COLUMN,
    Innovation,
    innovation,
)
from otqlhs._analysis.screening.residuals.randomization import RandomizationTest, output_directions
from otqlhs._analysis.study.input_law import InputLaw
from otqlhs._analysis.study.runs import Runs
from otqlhs._common.arrays import Floats, Integers, Progress
from otqlhs._common.checks import list_some
from otqlhs._common.progress import stage
from otqlhs._common.warn import ReliabilityWarning, warn
from otqlhs._designs.inputs.diagnostics import dependence_in_runs, shared_values
from otqlhs._tables.groups import Parts, name_blocks

_CONDITIONAL = "approximate conditional permutation"


def name_tests(runs: Runs, inputs: InputLaw | None) -> list[str]:
    """Name each block's test, after checking that the blocks can be paired again."""
    if runs.design is not None:
        name = "balance-adjusted permutation" if _is_balanced(runs) else EXACT
        drawn = [block.columns for block in runs.design.blocks]
        if inputs is None and (split := _split_by(runs.blocks, drawn)):
            raise ValueError(
                f"The groups split {list_some(name_blocks(split, runs.names))}, whose columns "
                "depend on each other. To screen them one by one, pass inputs= too. Otherwise "
                "leave groups= out, or list that group whole."
            )
    else:
        name = _name_for_table(runs, inputs)
    if inputs is None:
        return [name] * len(runs.blocks)
    for group in _split_by(runs.blocks, inputs.blocks):
        number = inputs.blocks.index(group)
        rows = inputs.row_count(number)
        if rows < FEWEST_ROWS_PER_COLUMN * len(group) and not inputs.is_discrete(number):
            warn(
                f"The table of {name_blocks([group], runs.names)[0]} has only {rows} rows, too few "
                "to learn how its columns go together, so their tests and indices are rough. Give "
                f"{FEWEST_ROWS_PER_COLUMN * len(group)} rows or more, or keep the group whole.",
                ReliabilityWarning,
            )
    return [_CONDITIONAL if inputs.split_blocks(block) else name for block in runs.blocks]


def p_values(
    runs: Runs,
    inputs: InputLaw | None,
    numbers: Sequence[int],
    count: int,
    seed: int,
    progress: Progress,
) -> Floats:
    """Test some blocks by ``count`` permutations. One that cannot be tested gets NaN."""
    sizes = runs.design.sizes if runs.design else (len(runs.sample),)
    # A fit's rounding errors follow the order of the rows, which may follow a block.
    rows = shuffled_rows(sizes, 1, np.random.default_rng(seed))[0]
    directions = output_directions(runs.outputs[rows])
    by_block = []
    wholes = runs.blocks if inputs is None else _joined(runs, inputs)
    progress(0.0)
    for done, number in enumerate(numbers):
        block = runs.blocks[number]
        sample = runs.sample[rows]
        split = _innovations(sample, block, inputs) if inputs else {}
        if all(column in split and split[column].is_determined for column in block):
            by_block.append(np.nan)
            continue
        for column, of_column in split.items():
            sample[:, column] = 0 if of_column.is_determined else of_column.scores
        others = [rest for each in wholes if (rest := tuple(c for c in each if c not in block))]
        apart = sum((each for each in wholes if each in others), ())
        masses = block_masses(runs, apart)[rows] if _is_balanced(runs) and others else None
        test = RandomizationTest(
            sample,
            block,
            others,
            Pairings.uniform(sizes) if split else _pairings(runs, block, rows),
            masses,
            [of_column.predicted for of_column in split.values()],
        )
        report = stage(progress, done, len(numbers))
        by_block.append(test.p_value(directions, count, seed + 1 + number, report))
    progress(1.0)
    return np.array(by_block)


def block_masses(runs: Runs, columns: tuple[int, ...]) -> Floats:
    """Return the masses of the cells that each run lies in, for some whole blocks."""
    if runs.design is None:
        return np.ones(len(runs.sample))
    return runs.design.masses([each for each in runs.design.blocks if each.columns[0] in columns])


def _pairings(runs: Runs, block: tuple[int, ...], rows: Integers) -> Pairings:
    """Return the law by which a whole block met the others, for the runs in the order ``rows``."""
    if runs.design is None:
        return Pairings.uniform((len(rows),))
    others = tuple(column for column in range(len(runs.names)) if column not in block)
    masses = block_masses(runs, others)[rows], block_masses(runs, block)[rows]
    return Pairings(runs.design.sizes, runs.design.anchored, *masses)


def _innovations(sample: Floats, block: tuple[int, ...], inputs: InputLaw) -> dict[int, Innovation]:
    """Return the innovation of each column that a block takes from part of a group."""
    by_column = {}
    for number, group in enumerate(inputs.blocks):
        others = [place for place, column in enumerate(group) if column not in block]
        if not others:
            continue
        for place, column in enumerate(group):
            if column in block and np.ptp(sample[:, column]):
                rng = np.random.default_rng([inputs.seed, column])
                pool = inputs.pool_of(number)
                by_column[column] = innovation(pool, sample[:, group], place, others, rng)
    return by_column


def _is_balanced(runs: Runs) -> bool:
    return runs.design is not None and runs.design.has_balanced_pairs and len(runs.blocks) > 1


def _split_by(blocks: Parts, groups: Parts) -> Parts:
    return [group for group in groups if not any(set(group) <= set(block) for block in blocks)]


def _joined(runs: Runs, inputs: InputLaw) -> Parts:
    """Return the blocks, with those that share a group of the inputs put together again."""
    joined = list(runs.blocks)
    for group in _split_by(runs.blocks, inputs.blocks):
        touched = [block for block in joined if set(block) & set(group)]
        joined = [
            *(each for each in joined if each not in touched),
            tuple(sorted(sum(touched, ()))),
        ]
    return sorted(joined)


def _name_for_table(runs: Runs, inputs: InputLaw | None) -> str:
    blocks = runs.blocks if inputs is None else _joined(runs, inputs)
    if evidence := shared_values(runs.sample, blocks):
        warn(evidence)
    elif evidence := dependence_in_runs(runs.sample, runs.names, blocks):
        if inputs is None:
            raise ValueError(
                f"The blocks are not independent: {evidence}. Leave groups= out, or put those "
                "columns in one group. To screen them one by one, pass inputs= too."
            )
        warn(
            f"The runs were not drawn from these inputs: their {evidence}. The indices hold, but "
            "the tests may find an inert input. Put those columns together with groups=."
        )
    return APPROXIMATE if evidence else EXACT
