"""The cells of a group, in the plane of two of its columns."""

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats, midpoints
from otqlhs._common.graphs import style
from otqlhs._designs.quantization.cells import PoolCells

_TINTS = ("#a6cee3", "#b2df8a", "#fb9a99", "#fdbf6f", "#cab2d6", "#8dd3c7", "#d9c27a", "#f4b6d7")


def draw_cells(
    cells: PoolCells,
    columns: list[int],
    points: Floats,
    axes: list[style.Column],
    *,
    has_classes: bool,
) -> ot.Graph:
    """Draw the pool, the cells, their centres and a design's points."""
    graph = style.new_graph(f"{len(cells.probabilities)} cells", "", "")
    cloud = cells.points_at(midpoints(style.CLOUD_SIZE))[0]
    planar = cloud.shape[1] == 2 and not has_classes
    if planar:
        graph.add(style.cloud(cloud[:, columns], style.GREY, "bullet", "inputs"))
        for shape in cells.outlines():
            graph.add(style.curve(shape[:, columns], "#555555"))
    else:
        tints = cells.locate(cloud) % len(_TINTS)
        for tint in np.unique(tints):
            graph.add(style.cloud(cloud[tints == tint][:, columns], _TINTS[tint], "bullet"))
    graph.add(style.cloud(cells.centres()[:, columns], style.BLUE, "plus", "centres"))
    graph.add(style.cloud(points, style.ORANGE if planar else "black", "bullet", "drawn points"))
    style.name_axes(graph, axes)
    style.put_legend_in_free_corner(graph, cloud[:, columns])
    return graph
