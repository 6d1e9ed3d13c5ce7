"""A fit against the runs."""

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.graphs import style


def draw_validation(values: Floats, predicted: Floats, name: str, q2: float) -> ot.Graph:
    """Draw a point per run, and the line on which a perfect fit would put them."""
    title = f"Each run, predicted from the others (Q² = {q2:.3f})"
    graph = style.new_graph(title, name, "prediction")
    points = np.column_stack([values, predicted])
    diagonal = np.array([[points.min()] * 2, [points.max()] * 2])
    graph.add(style.cloud(points, style.BLUE, "fcircle", "runs"))
    graph.add(style.curve(diagonal, style.RED, "a perfect fit", "dashed"))
    style.put_legend_in_free_corner(graph, np.vstack([points, diagonal]))
    return graph
