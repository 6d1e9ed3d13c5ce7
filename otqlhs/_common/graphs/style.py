"""Colours and the drawables that the pictures share."""

import textwrap
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.conversions import to_sample

CLOUD_SIZE, _TITLE_WIDTH = 3000, 70
BLUE, ORANGE, GREY, RED = "#0072b2", "#d55e00", "#c8c8c8", "#cc0000"
PALE_BLUE = "#a6d3ee"
# Okabe and Ito's palette, which colour-blind readers can tell apart.
_SERIES = ("#999999", "#e69f00", BLUE, "#009e73", ORANGE, "#cc79a7", "#56b4e9", "#000000")


def series_colour(index: int) -> str:
    """Return the colour of one of several series."""
    return _SERIES[index % len(_SERIES)]


def new_graph(title: str, x_title: str, y_title: str) -> ot.Graph:
    """Return an empty graph with axes and no grid."""
    graph = ot.Graph(_as_text(title))
    graph.setXTitle(_as_text(x_title))
    graph.setYTitle(_as_text(y_title))
    graph.setAxes(True)
    graph.setGrid(False)
    return graph


def with_subtitle(graph: ot.Graph, words: str) -> ot.Graph:
    """Add any words under a graph's title."""
    if words:
        graph.setTitle(
            "\n".join([graph.getTitle(), *map(_as_text, textwrap.wrap(words, _TITLE_WIDTH))])
        )
    return graph


def cloud(points: Any, colour: str, marker: str, legend: str = "") -> ot.Cloud:
    """Return markers."""
    drawable = ot.Cloud(to_sample(np.array(points)))
    drawable.setPointStyle(marker)
    return _styled(drawable, colour, legend)


def curve(points: Any, colour: str, legend: str = "", line: str = "solid") -> ot.Curve:
    """Return a line."""
    drawable = ot.Curve(to_sample(np.array(points)))
    drawable.setLineStyle(line)
    return _styled(drawable, colour, legend)


def box(lower: Any, upper: Any, colour: str, legend: str = "") -> ot.DrawableImplementation:
    """Return a filled rectangle."""
    shape = area([lower, [upper[0], lower[1]], upper, [lower[0], upper[1]]], colour, legend)
    # OpenTURNS 1.26 gives each Polygon a line of the legend, even if it has no text.
    return shape if legend else ot.PolygonArray(shape.getData(), 4, [colour])


def area(corners: Any, colour: str, legend: str = "") -> ot.Polygon:
    """Return a filled shape."""
    drawable = ot.Polygon(to_sample(np.array(corners)))
    drawable.setEdgeColor(colour)
    return _styled(drawable, colour, legend)


def labels(points: Any, texts: list[str], position: str) -> ot.Text:
    """Return words beside points."""
    drawable = ot.Text(to_sample(np.array(points)), list(map(_as_text, texts)), position)
    return _styled(drawable, "black", "")


def _as_text(words: str) -> str:
    """Keep Matplotlib from reading what stands between two dollar signs as a formula."""
    return words.replace("$", r"\$") if words.count("$") > 1 else words


def _styled(drawable: Any, colour: str, legend: str) -> Any:
    drawable.setColor(colour)
    drawable.setLegend(_as_text(legend))
    return drawable
