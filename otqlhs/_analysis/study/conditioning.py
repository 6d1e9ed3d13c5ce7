"""The law of the inputs, given some conditions.

A law is conditioned as a law. A table gives the rows that match, or if they are few those nearby.
"""

from collections.abc import Callable, Sequence

import numpy as np
import openturns as ot

from otqlhs._analysis.study.conditional_law import ConditionalLaw, NoDensityError, tabulated
from otqlhs._analysis.study.conditions import Condition, ImpossibleError, impossible
from otqlhs._analysis.study.input_law import SETS, BlockLaw, InputLaw, PointMap, quantile_map_of
from otqlhs._analysis.study.smoothing import ENOUGH_ROWS, Rows, rows_near
from otqlhs._common.arrays import Flags, Floats
from otqlhs._common.conversions import to_sample
from otqlhs._designs.inputs.sources import LawSource, PoolRequest
from otqlhs._designs.quantization.partition import Pool

# A pool of a law is drawn again, up to this size, until about so many points meet the conditions.
_MOST_DRAWS, _WANTED_ROWS = 2**20, 2**13
_OTHER_INPUTS = "Give values that occur, or other inputs with withInputs."


def conditioned(inputs: InputLaw, conditions: Sequence[Condition]) -> InputLaw:
    """Return the inputs that meet some conditions. The other columns of their groups follow."""
    kept = []
    added = []
    for number in range(len(inputs.blocks)):
        block = inputs.block(number)
        keys = {*block.columns, *(block.labels.labels if block.labels else ())}
        own = [each for each in conditions if each.key in keys]
        # Each block keeps its place, and so its levels at each point of a set.
        first, *others = _of_block(inputs, number, own) if own else [block]
        kept.append(first)
        added += others
    return InputLaw.of_blocks(inputs.names, kept + added, inputs.seed, inputs.categories)


def _of_block(inputs: InputLaw, number: int, conditions: list[Condition]) -> list[BlockLaw]:
    block = inputs.block(number)
    rng = np.random.default_rng([inputs.seed, number])
    values = {each.key: each.values[0] for each in conditions if each.is_value}
    others = [each for each in conditions if not each.is_value]
    for each in others:
        if each.key in values and not each.of_numbers(np.array([values[each.key]]))[0]:
            raise impossible([other for other in conditions if other.key == each.key])
    has_quantiles = not isinstance(block.quantile_maps[0], PointMap)
    is_continuous = has_quantiles or (block.law is not None and block.law.isContinuous())
    if len(values) == len(block.columns) and not block.labels:
        # A lone input may be set anywhere, and a law's group too. A table must have such rows.
        if len(values) > 1 and not is_continuous:
            _of_rows(inputs, number, conditions)
        return [BlockLaw.fixed(block.columns, np.array([values[c] for c in block.columns]))]
    if not is_continuous:
        return [_of_rows(inputs, number, conditions)]
    others = [each for each in others if each.key not in values]
    if not values:
        return [_within(block, others, rng)]
    columns = tuple(column for column in block.columns if column in values)
    point = np.array([values[column] for column in columns])
    try:
        free = _given_values(block, columns, point, others, rng)
    except NoDensityError:
        raise _no_probability(conditions) from None
    return [free, BlockLaw.fixed(columns, point)]


def _given_values(
    block: BlockLaw,
    columns: tuple[int, ...],
    point: Floats,
    ranges: list[Condition],
    rng: np.random.Generator,
) -> BlockLaw:
    """Return the other columns of a continuous law, held to any ranges."""
    places = [block.columns.index(column) for column in columns]
    conditional = ConditionalLaw(ot.Distribution(block.law), places, point, rng)
    free = tuple(column for column in block.columns if column not in columns)
    law = conditional.as_distribution()
    if law is None:
        return _by_rejection(block._replace(columns=free), conditional.pool, ranges)
    rest = BlockLaw.of(free, LawSource(law), rng)[0]
    return _within(rest, ranges, rng) if ranges else rest


def _within(block: BlockLaw, conditions: list[Condition], rng: np.random.Generator) -> BlockLaw:
    """Hold a continuous law to some ranges and sets."""
    law = ot.Distribution(block.law)
    sets = [each for each in conditions if each.values]
    if len(block.columns) > 1:
        source = LawSource(law)
        return _by_rejection(block, lambda n: source.pool(PoolRequest(1, n), rng)[0], conditions)
    if sets:  # whose values count as the narrow ranges around them would
        values = np.array(sets[0].values)[:, None]
        masses = np.ravel(law.computePDF(to_sample(values))) * _meet(block, conditions, values)
        if not masses.any():
            raise _no_probability(conditions)
        pool = Pool(values[masses > 0], masses[masses > 0])
        return BlockLaw(block.columns, [quantile_map_of(pool)] * SETS, is_law=True)
    lowers, uppers = zip(*(each.ends for each in conditions), strict=True)
    lower = max([law.getRange().getLowerBound()[0], *(end for end in lowers if end is not None)])
    upper = min([law.getRange().getUpperBound()[0], *(end for end in uppers if end is not None)])
    if not (lower < upper and law.computeProbability(ot.Interval(lower, upper)) > 0):
        raise _no_probability(conditions)
    truncated = ot.TruncatedDistribution(law, ot.Interval(lower, upper))
    return BlockLaw.of(block.columns, LawSource(tabulated(truncated, rng)), rng)[0]


def _by_rejection(
    block: BlockLaw, draw: Callable[[int], Pool], conditions: list[Condition]
) -> BlockLaw:
    """Keep the points that meet some ranges, from pools of a group's continuous law."""
    for each in conditions:
        if each.values:
            raise ValueError(
                f"The law gives no probability to {each.words}, and that input depends on others. "
                "Give one value, or a tuple for a range. For an answer at each value, use "
                "computeEffect."
            )
    share = _meet(block, conditions, draw(_WANTED_ROWS).points).mean()
    wanted = _WANTED_ROWS / max(share, 1 / _WANTED_ROWS)
    count = min(1 << int(np.ceil(np.log2(wanted))), _MOST_DRAWS)
    quantile_maps = []
    for _ in range(SETS):
        pool = draw(count)
        is_kept = _meet(block, conditions, pool.points)
        if is_kept.sum() < ENOUGH_ROWS:
            raise ImpossibleError(
                f"{' and '.join(each.words for each in conditions)} is too rare under the law to "
                "be drawn. Give one value, or a wider range."
            )
        quantile_maps.append(quantile_map_of(Pool(pool.points[is_kept], pool.masses[is_kept])))
    return BlockLaw(block.columns, quantile_maps, block.set_size)


def _of_rows(inputs: InputLaw, number: int, conditions: list[Condition]) -> BlockLaw:
    """Condition a table, or the pools that stand for a generator."""
    block = inputs.block(number)
    is_discrete = inputs.columns.is_discrete[list(block.columns)]
    distinct = block.quantile_maps[: 1 if block.is_table else SETS]
    quantile_maps = []
    for quantile_map in distinct:
        rows, targets = _matching(block, quantile_map, conditions, is_discrete)
        if np.isfinite(targets).any():
            _check_inside(inputs, block, rows, conditions, targets)
            near = rows_near(rows, targets, is_discrete)
            if near is None:
                raise impossible(conditions, _OTHER_INPUTS)
            rows = near
            block = block._replace(is_law=False)
            if block.is_table:  # whose rows near a value only sample what goes with it
                block = block._replace(correlation_length=inputs.correlation_length(number))
        quantile_maps.append(rows.quantile_map)
    return block._replace(quantile_maps=quantile_maps * (SETS // len(distinct)), law=None)


def _matching(
    block: BlockLaw, quantile_map: PointMap, conditions: list[Condition], is_discrete: Flags
) -> tuple[Rows, np.ndarray]:
    """Return the rows that match, and by column any value that too few of them have, or NaN."""
    rows = Rows.of(quantile_map)
    targets = np.full(len(block.columns), np.nan)
    places = {column: place for place, column in enumerate(block.columns)}
    for each in sorted(
        conditions, key=lambda c: c.is_value and not is_discrete[places[int(c.key)]]
    ):
        if isinstance(each.key, str):
            cells = block.labels.labels[each.key] if block.labels else ()
            rows = rows.take(each.of_labels(cells)[rows.numbers])
            continue
        place = places[each.key]
        matched = rows.take(each.of_numbers(rows.points[:, place]))
        is_all = len(matched.numbers) == len(rows.numbers)
        if each.is_value and not (
            is_discrete[place] or is_all or matched.distinct_count >= ENOUGH_ROWS
        ):
            targets[place] = each.values[0]
        else:
            rows = matched
    if not rows.distinct_count:
        raise impossible(conditions)
    return rows, targets


def _check_inside(
    inputs: InputLaw, block: BlockLaw, rows: Rows, conditions: list[Condition], targets: np.ndarray
) -> None:
    """Refuse a value beyond all the rows that meet the other conditions."""
    lowest = rows.points.min(axis=0)
    highest = rows.points.max(axis=0)
    for place in np.flatnonzero((targets < lowest) | (targets > highest)):
        name = inputs.names[block.columns[place]]
        raise impossible(
            conditions,
            f"Give a value from {lowest[place]:g} to {highest[place]:g} for {name!r}, or other "
            "inputs with withInputs.",
        )


def _meet(block: BlockLaw, conditions: list[Condition], points: np.ndarray) -> Flags:
    is_met = np.ones(len(points), bool)
    for each in conditions:
        is_met &= each.of_numbers(points[:, block.columns.index(each.key)])
    return is_met


def _no_probability(conditions: list[Condition]) -> ImpossibleError:
    words = " and ".join(each.words for each in conditions)
    return ImpossibleError(f"The law of the inputs never gives {words}. {_OTHER_INPUTS}")
