"""An answer against the value of one input."""

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import percent
from otqlhs._common.graphs import style

# Probabilities that span this factor get a logarithmic axis, which goes down to the second number.
_WIDE_SPAN, _LOWEST_SHOWN = 100, 1e-7


def draw_effect(
    rows: Floats,
    titles: tuple[str, str],
    level: float,
    classes: list[str] | None,
    *,
    is_probability: bool,
) -> ot.Graph:
    """Draw rows of a value, its estimate and two bounds: as a band, or as bars for ``classes``."""
    (values, *curves), legend = rows.T, f"{percent(level)} intervals"
    graph = style.new_graph(f"The effect of {titles[0]}", *titles)
    shown = np.full(len(values), True)
    if is_probability and curves[0].max() > _WIDE_SPAN * curves[0].min() and curves[0].any():
        floor = max(curves[0][curves[0] > 0].min() / 10, _LOWEST_SHOWN)
        shown, curves = curves[0] >= floor, [np.maximum(curve, floor) for curve in curves]
        graph.setLogScale(ot.GraphImplementation.LOGY)
    estimate, lower, upper = (np.column_stack([values, curve]) for curve in curves)
    if classes is not None:
        for number, ends in enumerate(zip(lower, upper, strict=True)):
            graph.add(style.curve(ends, style.BLUE, legend * (number == 0)))
        graph.add(style.cloud(estimate[shown], style.BLUE, "fcircle", "estimate"))
        graph.add(style.labels(estimate, [f" {text}" for text in classes], "right"))
        step = np.diff(np.unique(values)).min(initial=1)
        (box := graph.getBoundingBox()).setUpperBound([values.max() + step, box.getUpperBound()[1]])
        graph.setBoundingBox(box)
    else:
        graph.add(style.area([*lower, *upper[::-1]], style.PALE_BLUE, legend))
        graph.add(style.curve(estimate[shown], style.BLUE, "estimate"))
    graph.setLegendPosition("upper right" if curves[0][0] > curves[0][-1] else "upper left")
    return graph
