"""Finding the source of each block of a design, and refusing inputs that cannot be its own."""

from typing import Any

import numpy as np

from otqlhs._common.arrays import TOLERANCE, Floats
from otqlhs._designs.drawn.record import DesignRecord, DrawnBlock
from otqlhs._designs.experiments.base import QuantizationExperiment
from otqlhs._designs.experiments.plans import is_list_of_inputs
from otqlhs._designs.inputs.diagnostics import dependence_in_runs
from otqlhs._designs.inputs.layout import Layout
from otqlhs._designs.inputs.profile import difference, profile_of_pool
from otqlhs._designs.inputs.sources import LawSource, Source, to_source
from otqlhs._designs.quantization.partition import Pool
from otqlhs._tables.names import is_default_name, name_order

_DEPENDENCE_SAMPLE = 2**14


def layout_of(inputs: Any) -> Layout:
    """Return an experiment's blocks, or else those that the inputs are proved to have."""
    if isinstance(inputs, QuantizationExperiment):
        return inputs._routes.layout
    if isinstance(inputs, Layout):
        return inputs
    return Layout.of([(source, source.parts()) for source in _sources(inputs)])


def block_sources(record: DesignRecord, layout: Layout) -> list[Source]:
    """Return the source of each block of a design."""
    if len(layout.names) != len(record.names):
        counts = len(layout.names), len(record.names)
        raise _refusal(f"they have {counts[0]} column(s), and the design {counts[1]}")
    order = name_order(layout.names, record.names)
    for given, drawn in zip((layout.names[place] for place in order), record.names, strict=True):
        if given != drawn and not (is_default_name(given) or is_default_name(drawn)):
            raise _refusal(f"they have {given!r} where the design has {drawn!r}")
    places = [(source, column) for source in layout.sources for column in range(source.dimension)]
    sources = []
    block_of: dict[int, int] = {}
    for number, block in enumerate(record.blocks):
        owners, columns = zip(*(places[order[column]] for column in block.columns), strict=True)
        if len(set(owners)) > 1:
            raise _refusal(f"they split the group of {record.names[block.columns[0]]!r}")
        sources.append(owners[0].select(columns))
        for place, texts in record.table.select(block.columns).categories.items():
            if sources[-1].schema.categories.get(place, texts) != texts:
                raise _refusal(f"{record.names[block.columns[place]]!r} has other texts")
        block_of |= {order[column]: number for column in block.columns}
    for group in layout.blocks:
        _check_independence(group.source, np.array([block_of[column] for column in group.columns]))
    return sources


def _check_independence(source: Source, block_of: np.ndarray) -> None:
    """Refuse columns that depend on each other, if the design drew them apart."""
    parts = [tuple(np.flatnonzero(block_of == number).tolist()) for number in np.unique(block_of)]
    if len(parts) > 1:
        rows = source.sample(_DEPENDENCE_SAMPLE, np.random.default_rng(0))
        if evidence := dependence_in_runs(rows, source.names, parts):
            raise _refusal(f"their {evidence}, and the design drew those apart")


def check_block(record: DesignRecord, block: DrawnBlock, source: Source, pool: Pool) -> None:
    """Refuse a source, with a pool of its points, that cannot have given this block."""
    points = record.sample[:, block.columns]
    names = [record.names[c] for c in block.columns]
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
        return list(inputs._routes.layout.sources)
    if is_list_of_inputs(inputs):
        return [source for item in inputs for source in _sources(item)]
    return [to_source(inputs)]


def _are_among(points: Floats, rows: Floats) -> bool:
    """Look each point up, allowing for a table that went through a text file."""
    order = np.argsort(rows[:, 0])
    slack = TOLERANCE * np.abs(points)
    starts = np.searchsorted(rows[order, 0], points[:, 0] - slack[:, 0])
    ends = np.searchsorted(rows[order, 0], points[:, 0] + slack[:, 0], side="right")
    return all(
        (np.abs(rows[order[start:end]] - point) <= near).all(axis=1).any()
        for point, near, start, end in zip(points, slack, starts, ends, strict=True)
    )


def _is_in_range(points: Floats, source: Source) -> bool:
    box = source.bounds()
    lower = np.array(box.getLowerBound())
    upper = np.array(box.getUpperBound())
    slack = 1e-6 * (upper - lower)
    return bool(((points >= lower - slack) & (points <= upper + slack)).all())


def _refusal(reason: str) -> ValueError:
    return ValueError(
        f"These inputs cannot be the design's: {reason}. Give the experiment, or what it was built "
        "from. For the answers under these other inputs, give design.getSample() in place of the "
        "design."
    )
