"""A design's pairs plot."""

from itertools import combinations
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.graphs import style
from otqlhs._tables.groups import resolve_columns
from otqlhs._tables.table import Table

_DEFAULT_COLUMNS = 5
_DISC = np.exp(2j * np.pi * np.arange(20) / 20)


def draw_pairs(table: Table, weights: Floats, cloud: Floats | None, columns: Any) -> ot.GridLayout:
    """Draw a panel per pair of columns."""
    sample, names = table.values, table.names
    shown = resolve_columns(
        range(len(names))[:_DEFAULT_COLUMNS] if columns is None else columns, names
    )
    if len(shown) < 2:
        raise ValueError("A pairs plot needs at least two columns.")
    if cloud is not None and cloud.shape[1] != len(names):
        raise ValueError(f"The cloud has {cloud.shape[1]} column(s): give all {len(names)} inputs.")
    grid = ot.GridLayout(len(shown) - 1, len(shown) - 1)
    for (across, first), (down, second) in combinations(enumerate(shown), 2):
        behind = None if cloud is None else cloud[:, [first, second]]
        graph = style.new_graph("", "", "")
        _fill_panel(graph, sample[:, [first, second]], weights, behind)
        style.name_axes(graph, [style.Column(names[c], table.texts_of(c)) for c in (first, second)])
        grid.setGraph(down - 1, across, graph)
    grid.setTitle(f"{len(sample)} points, with areas in proportion to their weights")
    return grid


def _fill_panel(graph: ot.Graph, points: Floats, weights: Floats, cloud: Floats | None) -> None:
    everything = points if cloud is None else np.vstack([points, cloud])
    lower = everything.min(axis=0)
    span = np.ptp(everything, axis=0)
    span = np.where(span > 0, span, 1.0)
    if cloud is not None:
        graph.add(style.cloud(cloud, style.GREY, "bullet"))
    # OpenTURNS markers have one size, so each point is a small polygon.
    radii = min(0.15, 0.022 * np.sqrt(len(points))) * np.sqrt(weights)
    discs = points[:, None] + radii[:, None, None] * span * np.column_stack(
        [_DISC.real, _DISC.imag]
    )
    graph.add(ot.PolygonArray(discs.reshape(-1, 2), len(_DISC), [style.ORANGE] * len(points)))
    graph.setBoundingBox(ot.Interval(lower - 0.05 * span, lower + 1.05 * span))
