"""One horizontal bar per input, sorted, beside its name."""

from collections.abc import Sequence

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats, Integers
from otqlhs._common.checks import percent
from otqlhs._common.graphs import style
from otqlhs._common.graphs.rows import MOST_ROWS, RowChart

NOT_FOUND = "not found"
FOUND = "found at 5 %"
FOUND_AFTER_HOLM = "found after Holm"
CANNOT_TELL = "cannot tell"
_MARKS = {
    FOUND_AFTER_HOLM: ("fsquare", "black"),
    FOUND: ("fcircle", "#666666"),
    NOT_FOUND: ("times", "#999999"),
    CANNOT_TELL: ("triangleup", style.RED),
}
_HALF_HEIGHT = 0.38


def draw_bars(
    values: Floats, names: Sequence[str], title: str, level: float | None = None
) -> ot.Graph:
    """Draw the largest value at the top, or the smallest if there is a ``level`` to stay under."""
    order, title = _first_rows(-values if level is None else values, title)
    ends = min(values[order].min(), 0.0), max(values[order].max(), level or 0.0) or 1.0
    chart = RowChart(title, [names[index] for index in order], "", ends)
    _add_bars(chart.graph, values[order], (-_HALF_HEIGHT, _HALF_HEIGHT), style.PALE_BLUE, "")
    if level is not None:
        line = [[level, 0.5], [level, 0.5 - len(order)]]
        chart.graph.add(style.curve(line, style.RED, f"the level of {percent(level)}", "dashed"))
    return chart.finished()


def draw_indices(
    indices: Floats,
    bounds: Floats,
    names: Sequence[str],
    verdicts: Sequence[str],
    title: str,
    shapley_effects: Floats | None,
) -> ot.Graph:
    """Draw indices[first order or total, input], with their bounds[order, input, end]."""
    order, title = _first_rows(-indices[1], title)
    first_order, total = indices[:, order]
    heights = -np.arange(len(order))
    highest = bounds[:, order].max()
    if shapley_effects is not None:
        highest = max(highest, shapley_effects[order].max())
    shown = [names[index] for index in order]
    chart = RowChart(title, shown, "share of the variance", (0.0, highest or 1.0), has_marks=True)
    graph = chart.graph
    _add_bars(graph, total, (0, _HALF_HEIGHT), "#3d9bd3", "total, with interactions")
    _add_bars(graph, first_order, (-_HALF_HEIGHT, 0), style.PALE_BLUE, "first order")
    legend = "95 % intervals"
    for own, offset in zip(bounds[:, order], (-_HALF_HEIGHT / 2, _HALF_HEIGHT / 2), strict=True):
        for (lower, upper), height in zip(own, heights + offset, strict=True):
            graph.add(style.curve([[lower, height], [upper, height]], "black", legend))
            legend = ""
    if shapley_effects is not None:
        places = np.column_stack([shapley_effects[order], heights])
        graph.add(style.cloud(places, style.ORANGE, "fdiamond", "Shapley effect"))
    for verdict, (marker, colour) in _MARKS.items():
        if rows := [row for row, index in enumerate(order) if verdicts[index] == verdict]:
            places = np.array([[chart.mark_place, -row] for row in rows])
            graph.add(style.cloud(places, colour, marker, verdict))
    return chart.finished()


def _first_rows(keys: Floats, title: str) -> tuple[Integers, str]:
    """Return the inputs that have room, by rising keys, and a title that tells of any others."""
    order = np.argsort(keys, kind="stable")[:MOST_ROWS]
    if len(order) < len(keys):
        title = f"{title}: the first {len(order)} of {len(keys)}"
    return order, title


def _add_bars(
    graph: ot.Graph, values: Floats, offsets: tuple[float, float], colour: str, legend: str
) -> None:
    for row, value in enumerate(values):
        corners = [0, offsets[0] - row], [value, offsets[1] - row]
        graph.add(style.box(*corners, colour, "" if row else legend))
