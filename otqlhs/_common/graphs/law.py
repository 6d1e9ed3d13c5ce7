"""The law of an output."""

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import percent
from otqlhs._common.graphs import style

CDF_LEVELS = np.linspace(0.002, 0.998, 499)


def draw_cdf(curves: Floats, name: str, level: float) -> ot.Graph:
    """Draw the quantiles of ``CDF_LEVELS``, between their lower and upper bounds."""
    margin = np.ptp(curves[0]) / 10 or 1.0
    ends = curves[0, [0, -1]] + [-margin, margin]
    centre, lower, upper = (np.column_stack([np.clip(each, *ends), CDF_LEVELS]) for each in curves)
    graph = style.new_graph(f"The law of {name}", name, "probability of being at most this")
    graph.add(style.area([*lower, *upper[::-1]], style.PALE_BLUE, f"{percent(level)} intervals"))
    graph.add(style.curve([[ends[0], 0], [centre[0, 0], 0], *centre], style.BLUE, "estimate"))
    graph.setLegendPosition("lower right")
    return graph


def draw_exceedance(rows: Floats, name: str, level: float, rate: float | None) -> ot.Graph:
    """Draw rows of a probability of exceeding, its quantile and two bounds.

    With a ``rate`` of events a year, the quantiles stand against their return periods.
    """
    chances, estimates, *bounds = rows.T
    margin = np.ptp(estimates) / 2 or 1.0
    values = np.clip([estimates, *bounds], estimates[0] - margin, estimates[-1] + margin)
    if rate is None:
        graph = style.new_graph(f"The upper tail of {name}", name, "probability of exceeding this")
        graph.setLogScale(ot.GraphImplementation.LOGY)
        centre, lower, upper = (np.column_stack([each, chances]) for each in values)
    else:
        graph = style.new_graph(f"The return levels of {name}", "return period (years)", name)
        graph.setLogScale(ot.GraphImplementation.LOGX)
        centre, lower, upper = (np.column_stack([1 / (rate * chances), each]) for each in values)
    graph.add(style.area([*lower, *upper[::-1]], style.PALE_BLUE, f"{percent(level)} intervals"))
    graph.add(style.curve(centre, style.BLUE, "estimate"))
    graph.setLegendPosition("upper right" if rate is None else "upper left")
    return graph
