"""One horizontal bar per input, sorted, with its name written along it."""

from collections.abc import Sequence

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import list_some
from otqlhs._common.graphs import style

# By how many of the two verdicts, before and after correction, are "yes".
VERDICT_MARKS = {
    "not found": ("times", "#999999"),
    "found at 5 %": ("circle", style.ORANGE),
    "found after Holm": ("fsquare", "black"),
    "cannot tell": ("triangleup", style.RED),
}
_MOST_BARS = 30
_LONGEST_NAME = 48
_LEGEND_LINE = 0.062  # of the height of the axes, in a picture of the default size


def draw_bars(
    values: Floats,
    names: Sequence[str],
    title: str,
    *,
    legend: str = "",
    level: float | None = None,
    kinds: Sequence[str] | None = None,
    parts: tuple[str, Floats] | None = None,
    bounds: Floats | None = None,
    dots: tuple[str, Floats] | None = None,
) -> ot.Graph:
    """Draw the largest value at the top, or the smallest if there is a ``level`` to stay under.

    ``kinds`` gives each bar's mark, which is a key of ``VERDICT_MARKS``. ``parts`` is a
    legend, and values to draw as a thin bar along each. ``dots`` are the same, drawn as marks, and
    ``bounds`` the ends of the thin bars' intervals, then of the wide ones'.
    """
    order = np.argsort(-values if level is None else values, kind="stable")[:_MOST_BARS]
    if len(order) < len(values):
        title = f"{title}: the first {len(order)} of {len(values)}"
    marks = [values, *(each[1] for each in (parts, dots) if each)]
    reaches = np.max([*marks, *(() if bounds is None else bounds[..., 1])], axis=0)[order]
    graph, top = style.new_graph(title, "", ""), max(reaches.max(), level or 0.0) or 1.0
    heights = -np.arange(len(order), dtype=float)
    for height, index in zip(heights, order, strict=True):
        corners = [0, height - 0.42], [values[index], height + 0.42]
        graph.add(style.box(*corners, style.PALE_BLUE, "" if height else legend))
    if parts is not None:
        for height, part in zip(heights, parts[1][order], strict=True):
            corners = [0, height - 0.42], [part, height - 0.3]
            graph.add(style.box(*corners, style.BLUE, "" if height else parts[0]))
    for offset, own in zip((-0.24, 0.33), () if bounds is None else bounds, strict=False):
        for height, ends in zip(heights + offset, own[order], strict=True):
            key = "95 % intervals" if height > 0 else ""
            graph.add(style.curve([[end, height] for end in ends], "black", key))
    if dots is not None:
        places = np.column_stack([dots[1][order], heights - 0.1])
        graph.add(style.cloud(places, style.ORANGE, "fdiamond", dots[0]))
    if level is not None:
        graph.add(style.curve([[level, 0.6], [level, heights[-1] - 0.6]], style.RED, "", "dashed"))
    for kind, (marker, colour) in VERDICT_MARKS.items():
        if rows := [row for row, index in enumerate(order) if kinds and kinds[index] == kind]:
            graph.add(style.cloud([[-0.025 * top, -row] for row in rows], colour, marker, kind))
    start = (level or 0.0) + 0.005 * top
    words = [_shortened(names[index]) for index in order]
    graph.add(style.labels([[start, height] for height in heights], words, "right"))
    # The legend has room of its own, under the bars.
    keys = sum(map(bool, graph.getLegends()))
    bottom = 0.6 - (len(order) + 0.2) / (1 - _LEGEND_LINE * (keys + 0.5) * bool(keys))
    graph.setBoundingBox(ot.Interval([-0.05 * top if kinds else 0.0, bottom], [1.05 * top, 0.6]))
    graph.setTickLocation(ot.GraphImplementation.TICKX)
    graph.setLegendPosition("lower right" if kinds or parts else "")
    return graph


def _shortened(name: str) -> str:
    """Keep the first columns of a wide group and count the others, or else cut the name."""
    columns = name[1:-1].split(", ") if name.startswith("(") else []
    forms = (f"({list_some(columns, most)})" for most in range(len(columns) - 1, 0, -1))
    fitting = (form for form in (name, *forms) if len(form) <= _LONGEST_NAME)
    return next(fitting, f"{name[: _LONGEST_NAME - 3]}...")
