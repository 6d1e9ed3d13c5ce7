"""An answer against the value of one input, or of two."""

from typing import NamedTuple

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import percent
from otqlhs._common.conversions import to_sample
from otqlhs._common.graphs import style

# Probabilities that span this factor get a logarithmic axis, which goes down to the second number.
_WIDE_SPAN, _LOWEST_SHOWN = 100, 1e-7
_CONTOURS, _MOST_CURVES = 8, 12


class Axis(NamedTuple):
    """An input. A discrete one has a text for each row, which is empty for a number."""

    name: str
    classes: list[str] | None


def draw_effect(
    rows: Floats, axes: list[Axis], answer: str, level: float, *, is_probability: bool
) -> ot.Graph:
    """Draw rows of the value of each input, the estimate and two bounds."""
    estimates, floor = rows[:, -3][np.isfinite(rows[:, -3])], None
    if is_probability and estimates.max() > _WIDE_SPAN * estimates.min() and estimates.any():
        floor = max(estimates[estimates > 0].min() / 10, _LOWEST_SHOWN)
    title = f"The effect of {' and '.join(axis.name for axis in axes)}"
    by_class = [place for place, axis in enumerate(axes) if _has_few_classes(rows[:, place], axis)]
    if len(axes) == 2 and not by_class:
        return _contours(rows, axes, f"The {answer}", floor)
    along = 1 - by_class[-1] if len(axes) == 2 else 0
    graph = style.new_graph(title, axes[along].name, answer)
    is_kept = np.isfinite(rows[:, -3])
    curves = _finite(rows[:, -3:], floor)
    if len(axes) == 2:
        _add_curve_by_class(graph, rows[is_kept], curves[is_kept], along, axes[1 - along], is_kept)
    else:
        _add_intervals(
            graph, rows[is_kept], curves[is_kept], axes[0], f"{percent(level)} intervals"
        )
    if floor is not None:
        graph.setLogScale(ot.GraphImplementation.LOGY)
    graph.setLegendPosition("upper right" if estimates[0] > estimates[-1] else "upper left")
    return graph


def _has_few_classes(values: Floats, axis: Axis) -> bool:
    return axis.classes is not None and (
        any(axis.classes) or len(np.unique(values)) <= _MOST_CURVES
    )


def _finite(curves: Floats, floor: float | None) -> Floats:
    """Stop an open end a little past all the rest, and a logarithmic axis at its floor."""
    finite = curves[np.isfinite(curves)]
    margin = np.ptp(finite) / 2 or 1.0
    return np.clip(curves, finite.min() - margin if floor is None else floor, finite.max() + margin)


def _add_intervals(graph: ot.Graph, rows: Floats, curves: Floats, axis: Axis, legend: str) -> None:
    values, is_shown = rows[:, 0], curves[:, 0] == rows[:, 1]
    estimate, lower, upper = (np.column_stack([values, curve]) for curve in curves.T)
    if axis.classes is None:
        graph.add(style.area([*lower, *upper[::-1]], style.PALE_BLUE, legend))
        graph.add(style.curve(estimate[is_shown], style.BLUE, "estimate"))
        return
    for number, ends in enumerate(zip(lower, upper, strict=True)):
        graph.add(style.curve(ends, style.BLUE, "" if number else legend))
    graph.add(style.cloud(estimate[is_shown], style.BLUE, "fcircle", "estimate"))
    graph.add(style.labels(estimate, [f" {text}" for text in axis.classes], "right"))
    box = graph.getBoundingBox()
    step = np.diff(np.unique(values)).min(initial=1)
    box.setUpperBound([values.max() + step, box.getUpperBound()[1]])
    graph.setBoundingBox(box)


def _add_curve_by_class(
    graph: ot.Graph, rows: Floats, curves: Floats, along: int, axis: Axis, is_kept: np.ndarray
) -> None:
    texts = np.array(axis.classes)[is_kept]
    for number, value in enumerate(np.unique(rows[:, 1 - along])):
        own, colour = rows[:, 1 - along] == value, style.series_colour(number + 1)
        legend = f"{axis.name} = {texts[own][0] or format(value, 'g')}"
        estimate, *bounds = (np.column_stack([rows[own, along], each]) for each in curves[own].T)
        graph.add(style.curve(estimate, colour, legend))
        for bound in bounds:
            graph.add(style.curve(bound, colour, line="dotted"))


def _contours(rows: Floats, axes: list[Axis], title: str, floor: float | None) -> ot.Graph:
    first, second = np.unique(rows[:, 0]), np.unique(rows[:, 1])
    heights = rows[:, 2].reshape(len(first), len(second)).T.ravel()
    if floor is None:
        levels = _round_levels(np.nanmin(heights), np.nanmax(heights))
        labels = [f"{each:g}" for each in levels]
    else:  # between two points of the grid, it is the logarithm that is nearly straight
        heights = np.log10(np.maximum(heights, floor))
        levels = np.arange(np.ceil(np.nanmin(heights)), np.nanmax(heights))
        labels = [f"{10**each:g}" for each in levels]
    graph = style.new_graph(title, axes[0].name, axes[1].name)
    contour = ot.Contour(*(to_sample(each[:, None]) for each in (first, second, heights)))
    contour.setLevels(levels.tolist())
    contour.setLabels(labels)
    contour.setDrawLabels(True)
    contour.setColorBarPosition("")
    contour.setColor(style.BLUE)
    graph.add(contour)
    return graph


def _round_levels(lowest: float, highest: float) -> Floats:
    """Return multiples of 1, 2 or 5 times a power of ten, between two numbers."""
    if not (rough := (highest - lowest) / _CONTOURS):
        return np.array([lowest])
    steps = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
    step = steps[steps.searchsorted(rough)]
    return np.asarray(step * np.arange(np.ceil(lowest / step), np.floor(highest / step) + 1))
