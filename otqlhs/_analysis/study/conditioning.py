"""The law of the inputs, given some conditions.

A law is conditioned as a law. A table gives the rows that match, or if they are few those nearby.
"""

from collections.abc import Sequence

import numpy as np
import openturns as ot
from openturns import experimental

from otqlhs._analysis.study.conditions import Condition, ImpossibleError, impossible
from otqlhs._analysis.study.input_law import SETS, BlockLaw, InputLaw, PointMap, quantile_map_of
from otqlhs._analysis.study.smoothing import ENOUGH_ROWS, Rows, rows_near
from otqlhs._common.arrays import Flags
from otqlhs._common.conversions import to_point, to_sample
from otqlhs._designs.inputs.quantiles import has_cheap_quantile
from otqlhs._designs.inputs.sources import LawSource, PoolRequest
from otqlhs._designs.quantization.partition import Pool

# A pool of a law is drawn again, up to this size, until about so many points meet the conditions.
_MOST_DRAWS, _WANTED_ROWS = 2**20, 2**13
_BINS, _PROBE_POINTS = 2000, 2**10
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
    fixed = []
    if values:
        columns = tuple(column for column in block.columns if column in values)
        fixed = [BlockLaw.fixed(columns, np.array([values[column] for column in columns]))]
        block = _given_values(block, fixed[0], conditions, rng)
    others = [each for each in others if each.key not in values]
    return [_within(block, others, rng) if others else block, *fixed]


def _given_values(
    block: BlockLaw, fixed: BlockLaw, conditions: list[Condition], rng: np.random.Generator
) -> BlockLaw:
    """Return the other columns of a continuous law."""
    law = ot.Distribution(block.law)
    places = [block.columns.index(c) for c in fixed.columns]
    point = to_point(fixed.quantile_maps[0].points[0])
    home = ot if hasattr(ot, "PointConditionalDistribution") else experimental
    if not law.getMarginal(places).computePDF(point) > 0:
        raise _no_probability(conditions)
    rest = home.PointConditionalDistribution(law, places, point)
    rest = rest.getSimplifiedVersion() if hasattr(rest, "getSimplifiedVersion") else rest
    free = tuple(column for column in block.columns if column not in fixed.columns)
    return BlockLaw.of(free, LawSource(_tabulated(rest, rng) if len(free) == 1 else rest), rng)[0]


def _tabulated(law: ot.Distribution, rng: np.random.Generator) -> ot.Distribution:
    """Return a scalar law, or a fine histogram of it if its quantiles are slow."""
    if has_cheap_quantile(ot.Distribution(law)):
        return law
    lower, middle, upper = np.quantile(LawSource(law).sample(_PROBE_POINTS, rng), [0.25, 0.5, 0.75])
    ends = np.array([law.getRange().getLowerBound()[0], law.getRange().getUpperBound()[0]])
    # The bins are narrow in the middle, and grow towards the tails.
    first, last = np.arcsinh((ends - middle) / (upper - lower))
    steps = np.linspace(first, last, _BINS + 1)
    edges = middle + (upper - lower) * np.sinh(steps)
    heights = np.ravel(law.computePDF(to_sample((edges[1:, None] + edges[:-1, None]) / 2)))
    return ot.Histogram(edges[0], to_point(np.diff(edges)), to_point(heights))


def _within(block: BlockLaw, conditions: list[Condition], rng: np.random.Generator) -> BlockLaw:
    """Hold a continuous law to some ranges and sets."""
    law = ot.Distribution(block.law)
    sets = [each for each in conditions if each.values]
    if len(block.columns) > 1 and sets:
        raise ValueError(
            f"The law gives no probability to {sets[0].words}, and that input depends on others. "
            "Give one value, or a tuple for a range. For an answer at each value, use "
            "computeEffect."
        )
    if len(block.columns) > 1:
        return _by_rejection(block, conditions, rng)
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
    return BlockLaw.of(block.columns, LawSource(_tabulated(truncated, rng)), rng)[0]


def _by_rejection(
    block: BlockLaw, conditions: list[Condition], rng: np.random.Generator
) -> BlockLaw:
    source = LawSource(block.law)
    first = block.quantile_maps[0].points
    share = max(_meet(block, conditions, first).mean(), 1 / len(first))
    count = min(1 << int(np.ceil(np.log2(_WANTED_ROWS / share))), _MOST_DRAWS)
    quantile_maps = []
    for _ in range(SETS):
        points = source.pool(PoolRequest(1, count), rng)[0].points
        points = points[_meet(block, conditions, points)]
        if len(points) < ENOUGH_ROWS:
            raise ImpossibleError(
                f"{' and '.join(each.words for each in conditions)} is too rare under the law to "
                "be drawn. Give one value, or a wider range."
            )
        quantile_maps.append(quantile_map_of(Pool.uniform(points)))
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
    by_condition = [c.of_numbers(points[:, block.columns.index(c.key)]) for c in conditions]
    return np.asarray(np.all(by_condition, axis=0))


def _no_probability(conditions: list[Condition]) -> ImpossibleError:
    words = " and ".join(each.words for each in conditions)
    return ImpossibleError(f"The law of the inputs never gives {words}. {_OTHER_INPUTS}")
