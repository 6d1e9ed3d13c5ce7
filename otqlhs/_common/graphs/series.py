"""A series of outputs against their dates."""

import re
from collections.abc import Sequence

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.graphs import style

_NUMBER = re.compile(r"\d+(?:\.\d+)?(?:e[-+]?\d+)?")


def dates_of(names: Sequence[str]) -> Floats:
    """Return the numbers in names such as t=0.5 if they rise, or else 0, 1, 2 and so on."""
    found = [_NUMBER.findall(name) for name in names]
    if all(len(each) == 1 for each in found) and len({_NUMBER.sub("", n) for n in names}) == 1:
        dates = np.array(found, dtype=float)[:, 0]
        if (np.diff(dates) > 0).all():
            return dates
    return np.arange(len(names), dtype=float)


def draw_series(dates: Floats, means: Floats, band: Floats, legend: str) -> ot.Graph:
    """Draw the mean, over a band between two rows of quantiles."""
    graph = style.new_graph("The outputs against their dates", "date", "output")
    lower, upper = (np.column_stack([dates, edge]) for edge in band)
    graph.add(style.area(np.vstack([lower, upper[::-1]]), style.PALE_BLUE, legend))
    graph.add(style.curve(np.column_stack([dates, means]), style.BLUE, "mean"))
    style.put_legend_in_free_corner(graph, np.vstack([lower, upper]))
    return graph
