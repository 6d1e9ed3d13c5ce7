"""The law of an output."""

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._graphs import style

_SHOWN_TAIL, _MOST_CORNERS = 0.002, 800


def draw_cdf(levels: Floats, curves: Floats, name: str, level: float) -> ot.Graph:
    """Draw quantiles against their levels, between their lower and upper bounds."""
    kept = np.flatnonzero(np.minimum(levels, 1 - levels) >= _SHOWN_TAIL)
    kept = kept[:: -(-len(kept) // _MOST_CORNERS)]
    margin = np.ptp(curves[0, kept]) / 10 or 1.0
    ends = curves[0, kept[[0, -1]]] + [-margin, margin]
    centre, lower, upper = (
        np.column_stack([np.clip(c[kept], *ends), levels[kept]]) for c in curves
    )
    graph = style.new_graph(f"The law of {name}", name, "probability of being at most this")
    graph.add(style.area([*lower, *upper[::-1]], style.PALE_BLUE, f"{100 * level:g} % intervals"))
    graph.add(style.curve([[ends[0], 0], [centre[0, 0], 0], *centre], style.BLUE, "estimate"))
    graph.setLegendPosition("lower right")
    return graph
