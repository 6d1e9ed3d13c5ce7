"""Colours and the drawables that the pictures share."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.conversions import to_sample
from otqlhs._common.graphs.lettering import (
    AXES_HEIGHT,
    AXES_WIDTH,
    AXIS_SIZE,
    FIGURE_WIDTH,
    LINE_SPACING,
    SMALL_SIZE,
    TITLE_SIZE,
    fitted,
    width_of,
)

CLOUD_SIZE = 3000
BLUE, ORANGE, GREY, RED = "#0072b2", "#d55e00", "#c8c8c8", "#cc0000"
PALE_BLUE = "#a6d3ee"
# Okabe and Ito's palette, which colour-blind readers can tell apart.
_SERIES = ("#999999", "#e69f00", BLUE, "#009e73", ORANGE, "#cc79a7", "#56b4e9", "#000000")
SERIES_COUNT = len(_SERIES)
_TITLE_WIDTH = 0.96 * FIGURE_WIDTH
_LEGEND_WIDTH = 0.45 * AXES_WIDTH
# The viewer leaves room for so many lines over the axes. A view's words may take the second number.
_TITLE_LINES, _MOST_SUBTITLE_LINES = 2, 4
_CORNERS = {
    "upper left": (0, 1),
    "upper right": (1, 1),
    "lower right": (1, 0),
    "lower left": (0, 0),
}


class Column(NamedTuple):
    """An input's name, and the text of each code if it is a class."""

    name: str
    texts: tuple[str, ...]


def series_colour(index: int) -> str:
    """Return the colour of one of several series."""
    return _SERIES[index % len(_SERIES)]


def new_graph(title: str, x_title: str, y_title: str) -> ot.Graph:
    """Return an empty graph with axes and no grid."""
    graph = ot.Graph(fitted(title, _TITLE_WIDTH, TITLE_SIZE, _TITLE_LINES))
    graph.setXTitle(fitted(x_title, FIGURE_WIDTH * 0.85, AXIS_SIZE))
    graph.setYTitle(fitted(y_title, 0.8 * AXES_HEIGHT, AXIS_SIZE, lines=2))
    graph.setAxes(True)
    graph.setGrid(False)
    graph.setLegendFontSize(SMALL_SIZE + 1)
    return graph


def with_subtitle(graph: ot.Graph, words: str) -> ot.Graph:
    """Add any words under a graph's title, and make room for them."""
    if not words:
        return graph
    subtitle = fitted(words, _TITLE_WIDTH, TITLE_SIZE, _MOST_SUBTITLE_LINES)
    graph.setTitle(f"{graph.getTitle()}\n{subtitle}")
    extra_lines = len(graph.getTitle().splitlines()) - _TITLE_LINES
    if extra_lines <= 0 or len(graph.getLegendCorner()):
        return graph
    if graph.getLegendPosition() in _CORNERS:
        # The viewer fits its margins to the titles only if the legend has an anchor.
        graph.setLegendCorner(_CORNERS[graph.getLegendPosition()])
    else:
        box = graph.getBoundingBox()
        _, bottom = box.getLowerBound()
        right, top = box.getUpperBound()
        share = extra_lines * LINE_SPACING * TITLE_SIZE / AXES_HEIGHT
        box.setUpperBound([right, bottom + (top - bottom) / (1 - share)])
        graph.setBoundingBox(box)
    return graph


def put_legend_in_free_corner(graph: ot.Graph, points: Floats) -> None:
    """Choose the corner that lies furthest from some points, given on the scales of the axes."""
    spans = np.ptp(points, axis=0)
    places = (points - points.min(axis=0)) / np.where(spans > 0, spans, 1)

    def clearance(position: str) -> float:
        across, down = np.abs(places - _CORNERS[position]).T
        return float(np.maximum(across / 2, down).min())  # a legend is wider than it is high

    graph.setLegendPosition(max(_CORNERS, key=clearance))


def put_legend_beside(graph: ot.Graph, x_title: str) -> None:
    """Put a long legend to the right of the axes, whose title must then be narrower."""
    graph.setXTitle(fitted(x_title, 0.7 * AXES_WIDTH, AXIS_SIZE, lines=2))
    graph.setLegendPosition("upper left")
    graph.setLegendCorner([1.0, 1.0])
    graph.setLegendFontSize(SMALL_SIZE)


def name_axes(graph: ot.Graph, columns: Sequence[Column]) -> None:
    """Title the axes of a filled graph of two inputs, and say what the codes of a class stand for.

    That goes in the title if it is short, and otherwise along each code.
    """
    corner = list(graph.getBoundingBox().getLowerBound())
    titles = []
    for axis, (name, texts) in enumerate(columns):
        key = ", ".join(f"{code}: {text}" for code, text in enumerate(texts))
        title = f"{name} ({key})" if texts else name
        if texts and width_of(title, AXIS_SIZE) > AXES_HEIGHT:
            title = name
            places = np.tile(corner, (len(texts), 1))
            places[:, axis] = np.arange(len(texts))
            words = [f" {fitted(text, AXES_HEIGHT / 2, SMALL_SIZE)}" for text in texts]
            drawable = labels(places, words, "right")
            drawable.setRotation(0 if axis else 90)
            graph.add(drawable)
        titles.append(title)
    titled = new_graph("", *titles)
    graph.setXTitle(titled.getXTitle())
    graph.setYTitle(titled.getYTitle())


def round_values(lowest: float, highest: float, count: int) -> Floats:
    """Return at most about ``count`` multiples of 1, 2 or 5 times a power of ten, in a range."""
    rough = (highest - lowest) / count
    if not rough:
        return np.array([lowest])
    steps = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
    step = steps[steps.searchsorted(rough)]
    return np.asarray(step * np.arange(np.ceil(lowest / step), np.floor(highest / step) + 1) + 0.0)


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


def labels(points: Any, texts: list[str], position: str, size: float = SMALL_SIZE) -> ot.Text:
    """Return words beside points. A user's words must have been :func:`fitted`."""
    drawable = ot.Text(to_sample(np.array(points)), texts, position)
    drawable.setTextSize(size / AXIS_SIZE)
    return _styled(drawable, "black", "")


def _styled(drawable: Any, colour: str, legend: str) -> Any:
    drawable.setColor(colour)
    # Matplotlib leaves out of a legend what starts with an underscore.
    legend = f" {legend}" if legend.startswith("_") else legend
    drawable.setLegend(fitted(legend, _LEGEND_WIDTH, SMALL_SIZE))
    return drawable
