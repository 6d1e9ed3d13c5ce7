"""A graph as a picture that a page holds."""

import base64
import io
import warnings
from typing import NamedTuple

import matplotlib.style
import openturns as ot
from matplotlib.figure import Figure
from openturns.viewer import View

# In inches. A little under the viewer's own, so that the text can be read on a phone.
_WIDTH, _HEIGHT, _HEIGHT_WITH_ROWS, _TITLE_LINE = 5.8, 4.0, 4.6, 0.2
# Text stays text, and the same graph gives the same bytes.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "otqlhs"}
_NO_METADATA = dict.fromkeys(["Creator", "Date", "Format", "Type"])


class Picture(NamedTuple):
    """A data URL, the graph's title, its size in pixels, and what a reader should see in it."""

    source: str
    title: str
    width: int
    height: int
    caption: str


def picture_of(graph: ot.Graph, caption: str) -> Picture:
    """Draw a graph, whatever the user's settings are, and with no window."""
    content = io.BytesIO()
    lines = graph.getTitle().splitlines()
    # A chart with a row per input draws its own axis.
    height = (_HEIGHT if graph.getAxes() else _HEIGHT_WITH_ROWS) + _TITLE_LINE * len(lines)
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # the browser has the fonts
        figure = Figure(figsize=(_WIDTH, height))
        View(graph, figure=figure, legend_kw={"shadow": False})
        figure.tight_layout(pad=0.6)
        figure.savefig(content, format="svg", metadata=_NO_METADATA)
    source = f"data:image/svg+xml;base64,{base64.b64encode(content.getvalue()).decode()}"
    return Picture(source, " ".join(lines), round(100 * _WIDTH), round(100 * height), caption)
