"""One value per input."""

import numpy as np
import openturns as ot

from otqlhs._graphs import style


def draw_values(
    values: ot.Point, names: list[str], title: str, level: float | None = None
) -> ot.Graph:
    """Draw a named marker per input, and a dashed line at ``level``."""
    count = len(names)
    points = np.column_stack([np.arange(count), values])
    graph = style.new_graph(title, "Block number", "")
    graph.add(style.cloud(points, style.BLUE, "fcircle"))
    # Upright names never run into each other.
    names_above = style.labels(
        points + np.array([0.0, 0.03 * (max(values) or 1.0)]), names, "right"
    )
    names_above.setRotation(90.0)
    graph.add(names_above)
    if level is not None:
        graph.add(style.curve([[-0.5, level], [count - 0.5, level]], style.RED, line="dashed"))
    top = max(*values, level or 0.0) or 1.0
    graph.setBoundingBox(ot.Interval([-0.5, -0.05 * top], [count - 0.5, 1.8 * top]))
    graph.setIntegerXTick(True)
    return graph
