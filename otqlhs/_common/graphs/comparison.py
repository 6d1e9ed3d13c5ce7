"""Estimators compared across sizes. Arrays are indexed by size, then by estimator."""

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.graphs import style
from otqlhs._common.graphs.lettering import AXIS_SIZE


def draw_box_plots(
    estimates: Floats, sizes: list[int], names: list[str], reference: float, title: str
) -> ot.Graph:
    """Draw a group of boxes per size. Whiskers reach 1.5 times the interquartile range."""
    graph = style.new_graph(title, "", "estimate")
    width = 0.8 / len(names)
    lowest = min(estimates.min(), reference)
    span = max(estimates.max(), reference) - lowest or 1.0
    for row, column in np.ndindex(estimates.shape[:2]):
        centre = row - 0.4 + (column + 0.5) * width
        colour = style.series_colour(column)
        legend = names[column] if row == 0 else ""
        _add_box(graph, estimates[row, column], centre, 0.4 * width, colour, legend)
    edges = [-0.5, len(sizes) - 0.5]
    graph.add(style.curve([[x, reference] for x in edges], style.RED, "reference", "dashed"))
    places = [[row, lowest - 0.03 * span] for row in range(len(sizes))]
    graph.add(style.labels(places, [f"N = {size}" for size in sizes], "bottom", AXIS_SIZE))
    graph.setBoundingBox(
        ot.Interval([edges[0], lowest - 0.1 * span], [edges[1], lowest + 1.03 * span])
    )
    graph.setTickLocation(ot.GraphImplementation.TICKY)
    graph.setLegendPosition("upper right")
    return graph


def draw_errors(errors: Floats, sizes: list[int], names: list[str], title: str) -> ot.Graph:
    """Draw the RMSE against the size, on logarithmic axes unless one is 0."""
    graph = style.new_graph(title, "size N", "RMSE")
    for column, name in enumerate(names):
        points = np.column_stack([sizes, errors[:, column]])
        graph.add(style.curve(points, style.series_colour(column), name))
        graph.add(style.cloud(points, style.series_colour(column), "bullet"))
    graph.setLogScale(ot.GraphImplementation.LOGXY if errors.all() else ot.GraphImplementation.LOGX)
    graph.setLegendPosition("lower left")
    return graph


def _add_box(
    graph: ot.Graph, values: Floats, centre: float, half: float, colour: str, legend: str
) -> None:
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    near = np.abs(values - (low + high) / 2) <= 2 * (high - low)
    left = centre - half
    right = centre + half
    graph.add(style.curve([[centre, min(values[near].min(), low)], [centre, low]], colour))
    graph.add(style.curve([[centre, max(values[near].max(), high)], [centre, high]], colour))
    graph.add(style.box([left, low], [right, high], colour, legend))
    graph.add(style.curve([[left, median], [right, median]], "black"))
    if not near.all():
        graph.add(style.cloud([[centre, value] for value in values[~near]], colour, "bullet"))
