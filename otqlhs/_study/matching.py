"""Finding the source of each block of a design, and refusing inputs that cannot be its own."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import list_some
from otqlhs._design.record import DesignRecord, DrawnBlock
from otqlhs._experiments.base import QuantizationExperiment
from otqlhs._experiments.plans import is_list_of_inputs
from otqlhs._inputs.labels import in_order
from otqlhs._inputs.layout import Layout
from otqlhs._inputs.profile import difference, profile_of_pool
from otqlhs._inputs.sources import LawSource, Source, to_source
from otqlhs._inputs.structure import Parts
from otqlhs._inputs.tables import is_default_name, to_array, unique_names
from otqlhs._quantization.partition import Pool

_UNCHOSEN_NAME = re.compile(r"([XYvxy]|data_)?\d+")


def block_sources(record: DesignRecord, inputs: Any) -> list[Source]:
    """Return the source of each block."""
    sources = _sources(inputs)
    names = unique_names([name for source in sources for name in source.names])
    if len(names) != len(record.names):
        raise _refusal(f"they have {len(names)} column(s), and the design {len(record.names)}")
    for given, own in zip(names, record.names, strict=True):
        if given != own and not (is_default_name(given) or is_default_name(own)):
            raise _refusal(f"they have {given!r} where the design has {own!r}")
    places = [(source, column) for source in sources for column in range(source.dimension)]
    found = []
    for block in record.blocks:
        owners, columns = zip(*(places[column] for column in block.columns), strict=True)
        if len(set(owners)) > 1:
            raise _refusal(f"they split the group of {record.names[block.columns[0]]!r}")
        found.append(owners[0].select(columns))
    return found


def own_blocks(inputs: Any) -> tuple[tuple[str, ...], Parts, list[Source]]:
    """Return the names, the blocks and their sources, for inputs that come with no design."""
    if isinstance(inputs, QuantizationExperiment):
        layout = inputs._sampler.layout
    else:
        layout = Layout.of([(source, source.parts()) for source in _sources(inputs)])
    return layout.names, [b.columns for b in layout.blocks], [b.source for b in layout.blocks]


def points_of(table: Any, names: Sequence[str], what: str) -> Floats:
    """Return a table of the inputs, with its columns in their order."""
    points, given = to_array(table, what)
    is_one_point = np.ndim(table) == 1 and len(points) == len(names) > 1
    return in_named_order(
        points.T if is_one_point else points, () if is_one_point else given, names, what
    )


def in_named_order(values: Floats, given: Sequence[str], names: Sequence[str], what: str) -> Floats:
    """Match columns by name, or by position where nobody chose the names."""
    is_named = not any(all(map(_UNCHOSEN_NAME.fullmatch, each)) for each in (given, names))
    if values.shape[1] != len(names) or (is_named and sorted(given) != sorted(names)):
        raise ValueError(
            f"Expected the column(s) {list_some(names, 30)} in {what}, got "
            f"{list_some(given, 30)}. Give those, by name or in that order."
        )
    return in_order(values, given, names) if is_named else values


def check_block(record: DesignRecord, block: DrawnBlock, source: Source, pool: Pool) -> None:
    """Refuse a source, with a pool of its points, that cannot have given this block."""
    points, names = record.sample[:, block.columns], [record.names[c] for c in block.columns]
    exact = source.exact_pool()
    if exact is not None and not _are_among(points, exact.points):
        raise _refusal(f"the design has values of {names[0]!r} that they cannot give")
    if exact is None and block.rows is not None:
        raise _refusal(f"the design took {names[0]!r} from listed rows, and they list none")
    if isinstance(source, LawSource) and not _is_in_range(points, source):
        raise _refusal(f"the design has values of {names[0]!r} outside their range")
    given = profile_of_pool(pool, is_exact=exact is not None)
    if what := difference(record.profile_of(block), given, names):
        raise _refusal(f"{what} differs")


def _sources(inputs: Any) -> list[Source]:
    if isinstance(inputs, QuantizationExperiment):
        return list(inputs._sampler.layout.sources)
    if is_list_of_inputs(inputs):
        return [source for item in inputs for source in _sources(item)]
    return [to_source(inputs)]


def _are_among(points: Floats, rows: Floats) -> bool:
    """Look each point up, allowing for a table that went through a text file."""
    order = np.argsort(rows[:, 0])
    slack = 1e-9 * np.abs(points)
    starts = np.searchsorted(rows[order, 0], points[:, 0] - slack[:, 0])
    ends = np.searchsorted(rows[order, 0], points[:, 0] + slack[:, 0], side="right")
    return all(
        (np.abs(rows[order[start:end]] - point) <= near).all(axis=1).any()
        for point, near, start, end in zip(points, slack, starts, ends, strict=True)
    )


def _is_in_range(points: Floats, source: Source) -> bool:
    box = source.bounds()
    lower, upper = np.array(box.getLowerBound()), np.array(box.getUpperBound())
    slack = 1e-6 * (upper - lower)
    return bool(((points >= lower - slack) & (points <= upper + slack)).all())


def _refusal(reason: str) -> ValueError:
    return ValueError(
        f"These inputs cannot be the design's: {reason}. Give the experiment, or what it was built "
        "from, in the same order."
    )
