"""The law of an output."""

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import percent
from otqlhs._common.graphs import style

_TAIL_LEVELS = np.geomspace(2e-4, 0.002, 10, endpoint=False)
CDF_LEVELS = np.concatenate([_TAIL_LEVELS, np.linspace(0.002, 0.998, 499), 1 - _TAIL_LEVELS[::-1]])


def draw_cdf(curves: Floats, name: str, level: float, seen: Floats, bounds: Floats) -> ot.Graph:
    """Draw the quantiles of ``CDF_LEVELS``, between their lower and upper bounds.

    The axis takes in the values that were ``seen``, and keeps within the output's ``bounds``.
    """
    values = np.append(curves[0], seen)
    margin = np.ptp(values) / 20 or 1.0
    first, last = np.clip([values.min() - margin, values.max() + margin], *bounds)
    centre, lower, upper = (
        np.column_stack([np.clip(each, first, last), CDF_LEVELS]) for each in curves
    )
    graph = style.new_graph(f"The law of {name}", name, "probability of being at most this")
    graph.add(style.area([*lower, *upper[::-1]], style.PALE_BLUE, f"{percent(level)} intervals"))
    line = np.array([[first, 0], [centre[0, 0], 0], *centre, [centre[-1, 0], 1], [last, 1]])
    graph.add(style.curve(line, style.BLUE, "estimate"))
    graph.setBoundingBox(ot.Interval([first, -0.02], [last, 1.02]))
    style.put_legend_in_free_corner(graph, line)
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
        scaled = np.column_stack([values.ravel(), np.tile(np.log(chances), len(values))])
    else:
        graph = style.new_graph(f"The return levels of {name}", "return period (years)", name)
        graph.setLogScale(ot.GraphImplementation.LOGX)
        centre, lower, upper = (np.column_stack([1 / (rate * chances), each]) for each in values)
        scaled = np.column_stack([np.tile(-np.log(chances), len(values)), values.ravel()])
    graph.add(style.area([*lower, *upper[::-1]], style.PALE_BLUE, f"{percent(level)} intervals"))
    graph.add(style.curve(centre, style.BLUE, "estimate"))
    style.put_legend_in_free_corner(graph, scaled)
    return graph
