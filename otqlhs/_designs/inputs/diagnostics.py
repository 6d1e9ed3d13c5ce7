"""What a sample of the inputs shows about the user's assumptions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from otqlhs._common.arrays import Floats, standard_ranks, standardise
from otqlhs._common.checks import list_some
from otqlhs._common.warn import warn
from otqlhs._designs.inputs.sources import Source
from otqlhs._tables.groups import Parts, with_lone_columns

_DEPENDENCE_SAMPLE = 2000
_STANDARD_ERRORS = 5.0
_FALSE_ALARM = 1e-3
_LEAST_EXCESS = 4.0
_FEWEST_TAIL_POINTS = 20
# The variance is infinite up to an index of 2, and the estimate needs a margin.
_HEAVY_TAIL_INDEX = 2.08


def evident_dependence(source: Source, blocks: Parts) -> str | None:
    """Describe two columns of different blocks that are correlated beyond doubt, if any are."""
    if is_proved_split(source, blocks):
        return None
    rows = source.sample(_DEPENDENCE_SAMPLE, np.random.default_rng(0))
    ranks = standard_ranks(rows)
    link = _strongest_link(ranks, blocks, _STANDARD_ERRORS, "a rank correlation")
    return link.described(source.names) if link else None


def dependence_in_runs(points: Floats, names: Sequence[str], blocks: Parts) -> str | None:
    """Do the same for a few runs, with a false alarm in about one sample in a thousand."""
    link = _link_in_runs(points, blocks)
    return link.described(names) if link else None


def dependent_groups(points: Floats, names: Sequence[str]) -> Parts:
    """Join the columns of some runs until no two blocks are evidently linked."""
    blocks = with_lone_columns([], len(names))
    if shared_values(points, blocks):  # rows that were built from each other prove no link
        return []
    while link := _link_in_runs(points, blocks):
        linked = [block for block in blocks if {link.first, link.second} & set(block)]
        blocks = [*(block for block in blocks if block not in linked), sum(linked, ())]
    return blocks


def _link_in_runs(points: Floats, blocks: Parts) -> "_Link | None":
    ranks = standard_ranks(points)
    count = points.shape[1]
    errors = stats.norm.isf(_FALSE_ALARM / (2 * count**2))
    if link := _strongest_link(ranks, blocks, errors, "a rank correlation"):
        return link
    spreads = standardise(np.abs(ranks).round(9), np.ones(len(points)))
    doubled = [(*block, *(column + count for column in block)) for block in blocks]
    kind = "a nonlinear link, with a correlation"
    link = _strongest_link(np.hstack([ranks, spreads]), doubled, errors + 0.5, kind)
    return link._replace(first=link.first % count, second=link.second % count) if link else None


def shared_values(points: Floats, blocks: Parts) -> str | None:
    """Describe rows that were built from each other, as in Saltelli's or one-at-a-time designs.

    Independent rows may share a block's value by chance, but hardly ever those of most blocks.
    """
    rows = np.random.default_rng(0).permutation(len(points))[:_DEPENDENCE_SAMPLE]
    codes = [
        np.unique(points[:, block], axis=0, return_inverse=True)[1].ravel() for block in blocks
    ]
    first, second = np.triu_indices(len(rows), 1)
    shared = np.zeros(len(first), dtype=np.int16)
    chances = np.ones(1)
    for code in codes:
        is_same = code[rows][first] == code[rows][second]
        shared += is_same
        chance = is_same.sum() / max(len(first), 1)
        chances = np.convolve(chances, [1 - chance, chance])
    found = np.cumsum(np.bincount(shared, minlength=len(chances))[::-1])[::-1]
    expected = len(first) * np.cumsum(chances[::-1])[::-1]
    excess = (found - expected - len(rows) / 20 - 2) / np.sqrt(expected + 1)
    # Dependent columns of few values give a mild excess too, but not from each row to the next.
    steps = np.sum([np.diff(code) != 0 for code in codes], axis=0)
    is_excess = (excess > _STANDARD_ERRORS) & (found > _LEAST_EXCESS * expected)
    is_excess[-2] |= len(blocks) > 2 and excess[-2] > 2 and np.median(steps) == 1
    # With two blocks no rows share both, but chance would leave some of so many values alone.
    counts = map(np.bincount, codes)
    in_pairs = sum(own.min() > 1 and len(own) >= max(len(points) / 3, 10) for own in counts)
    if not (is_excess.any() or in_pairs > 1):
        return None
    return (
        "The rows share values far more than independent draws would, as in a Saltelli or a "
        "one-at-a-time design. The tests are then not exact, and may find inert inputs. Keep only "
        "rows that were drawn independently, or draw a design. If instead some columns were drawn "
        "together from a table, list them in groups=."
    )


class _Link(NamedTuple):
    first: int
    second: int
    kind: str
    strength: float

    def described(self, names: Sequence[str]) -> str:
        columns = f"{names[self.first]!r} and {names[self.second]!r}"
        return f"columns {columns} have {self.kind} of {self.strength:.2f}"


def _strongest_link(
    scores: Floats, blocks: Parts, standard_errors: float, kind: str
) -> _Link | None:
    block_of = np.empty(scores.shape[1], dtype=int)
    for number, columns in enumerate(blocks):
        block_of[list(columns)] = number
    across = (scores.T @ scores / len(scores)) * (block_of[:, None] != block_of)
    first, second = np.unravel_index(np.abs(across).argmax(), across.shape)
    if abs(across[first, second]) * np.sqrt(len(scores)) < standard_errors:
        return None
    return _Link(int(first), int(second), kind, float(across[first, second]))


def is_proved_split(source: Source, blocks: Parts) -> bool:
    """Tell whether the source's structure proves these blocks independent."""
    block_of = {column: number for number, columns in enumerate(blocks) for column in columns}
    return all(len({block_of[column] for column in part}) == 1 for part in source.parts())


def warn_of_heavy_tails(points: Floats, names: Sequence[str]) -> None:
    """Warn when Hill's estimate of a column's tail index points to an infinite variance."""
    count = max(_FEWEST_TAIL_POINTS, len(points) // 1000)
    if len(points) < 50 * count:
        return
    heavy = []
    for name, column in zip(names, points.T, strict=True):
        tail = np.sort(np.partition(np.abs(column - np.median(column[:1001])), -count)[-count:])
        if tail[0] > 0 and np.log(tail[1:] / tail[0]).mean() > 1 / _HEAVY_TAIL_INDEX:
            heavy.append(repr(name))
    if heavy:
        warn(
            f"The tail of {list_some(heavy)} is so heavy that its variance seems infinite, and a "
            'few extreme points will take most of the cells. Use scaling="rank".'
        )
