"""An answer against the value of one input, or of two."""

from typing import NamedTuple

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Flags, Floats
from otqlhs._common.checks import percent
from otqlhs._common.conversions import to_sample
from otqlhs._common.graphs import style
from otqlhs._common.graphs.rows import MOST_ROWS, RowChart

# Probabilities that span this factor get a logarithmic axis, which goes down to the second number.
_WIDE_SPAN, _LOWEST_SHOWN = 100, 1e-7
_CONTOURS = 8
# With more curves than this, their bounds would hide them.
_MOST_BOUNDED_CURVES = 4
_MARKERS = ("fcircle", "fsquare")
_LINES = ("solid", "dashed")


class Axis(NamedTuple):
    """An input, and its value on each row. A class also has its text there."""

    name: str
    values: Floats
    classes: list[str] | None

    def taken(self, is_kept: Flags) -> "Axis":
        """Return it on some of the rows."""
        classes = self.classes and np.array(self.classes)[is_kept].tolist()
        return Axis(self.name, self.values[is_kept], classes)

    @property
    def texts(self) -> dict[float, str]:
        """The words for each of its values, in their order."""
        words = self.classes or [f"{value:g}" for value in self.values]
        return dict(sorted(zip(self.values.tolist(), words, strict=True)))


class _Answers(NamedTuple):
    """What is drawn: its name, and curves[row, estimate or lower or upper] that are all finite.

    An estimate that ``is_shown`` lies over the ``floor`` of any logarithmic axis.
    """

    words: str
    curves: Floats
    is_shown: Flags
    floor: float | None
    level: float


def draw_effect(
    bounded: Floats, axes: list[Axis], words: str, level: float, *, is_probability: bool
) -> ot.Graph:
    """Draw bounded[row, estimate or lower or upper], which is NaN where the inputs never go."""
    is_kept = np.isfinite(bounded[:, 0])
    estimates = bounded[is_kept, 0]
    floor = None
    if is_probability and estimates.any() and estimates.max() > _WIDE_SPAN * estimates.min():
        floor = min(max(estimates[estimates > 0].min() / 10, _LOWEST_SHOWN), estimates.max() / 10)
    if len(axes) == 2 and not any(axis.classes for axis in axes):
        return _contours(bounded[:, 0], axes, f"The {words}", floor)
    curves = _finite(bounded[is_kept], floor)
    answers = _Answers(words, curves, curves[:, 0] == estimates, floor, level)
    title = f"The effect of {' and '.join(axis.name for axis in axes)}"
    along, *others = sorted((axis.taken(is_kept) for axis in axes), key=_order_of_axes)
    if along.classes:
        return _by_class(title, answers, along, *others)
    graph = style.new_graph(title, along.name, words)
    if others:
        _add_curve_by_class(graph, answers, along, others[0])
    else:
        _add_band(graph, answers, along)
    if floor is not None:
        graph.setLogScale(ot.GraphImplementation.LOGY)
    return graph


def _order_of_axes(axis: Axis) -> tuple[bool, int]:
    """A continuous input comes first, or else the one with more classes."""
    return bool(axis.classes), -len(axis.texts)


def _finite(curves: Floats, floor: float | None) -> Floats:
    """Stop an open end a little past all the rest, and a logarithmic axis at its floor."""
    finite = curves[np.isfinite(curves)]
    margin = np.ptp(finite) / 2 or 1.0
    return np.clip(curves, finite.min() - margin if floor is None else floor, finite.max() + margin)


def _add_band(graph: ot.Graph, answers: _Answers, axis: Axis) -> None:
    estimate, lower, upper = (np.column_stack([axis.values, curve]) for curve in answers.curves.T)
    outline = np.vstack([lower, upper[::-1]])
    graph.add(style.area(outline, style.PALE_BLUE, f"{percent(answers.level)} intervals"))
    graph.add(style.curve(estimate[answers.is_shown], style.BLUE, "estimate"))
    if answers.floor is not None:
        outline[:, 1] = np.log(outline[:, 1])
    style.put_legend_in_free_corner(graph, outline)


def _add_curve_by_class(graph: ot.Graph, answers: _Answers, along: Axis, classes: Axis) -> None:
    shown = list(classes.texts.items())[:MOST_ROWS]
    for number, (code, text) in enumerate(shown, start=1):
        own = classes.values == code
        colour = style.series_colour(number)
        estimate, *bounds = (
            np.column_stack([along.values[own], each]) for each in answers.curves[own].T
        )
        line = _LINES[(number - 1) // style.SERIES_COUNT % len(_LINES)]
        graph.add(style.curve(estimate, colour, _key_of(classes, text), line))
        if len(shown) <= _MOST_BOUNDED_CURVES:
            for bound in bounds:
                graph.add(style.curve(bound, colour, line="dotted"))
    style.put_legend_beside(graph, along.name)


def _key_of(classes: Axis, text: str) -> str:
    """Name a class. A long text is plain enough by itself."""
    key = f"{classes.name} = {text}"
    return key if len(key) <= 30 or len(text) < 4 else text


def _by_class(title: str, answers: _Answers, classes: Axis, other: Axis | None = None) -> ot.Graph:
    """Give each class a row. Those of any other input lie side by side in it."""
    texts = classes.texts
    if len(texts) > MOST_ROWS:
        title = f"{title}: the first {MOST_ROWS} of {len(texts)} classes"
    codes = list(texts)[:MOST_ROWS]
    is_listed = np.isin(classes.values, codes)
    lowest = answers.curves[is_listed].min()
    highest = answers.curves[is_listed].max()
    if answers.floor is None:
        margin = (highest - lowest) / 20 or 1.0
        ends = lowest - margin, highest + margin
    else:
        ends = lowest / 2, highest * 2
    names = [texts[code] for code in codes]
    chart = RowChart(title, names, answers.words, ends, is_log=answers.floor is not None)
    chart.graph.setYTitle(style.new_graph("", "", classes.name).getYTitle())
    series = [("estimate", style.BLUE, is_listed)]
    if other is not None:
        series = [
            (_key_of(other, text), style.series_colour(number), is_listed & (other.values == code))
            for number, (code, text) in enumerate(other.texts.items(), start=1)
        ]
    for number, (legend, colour, own) in enumerate(series):
        offset = 0.7 * ((number + 0.5) / len(series) - 0.5)
        heights = -np.searchsorted(codes, classes.values) - offset
        key = f"{percent(answers.level)} intervals" if other is None else ""
        for (_, lower, upper), height in zip(answers.curves[own], heights[own], strict=True):
            chart.graph.add(style.curve([[lower, height], [upper, height]], colour, key))
            key = ""
        points = np.column_stack([answers.curves[:, 0], heights])[own & answers.is_shown]
        if len(points):
            marker = _MARKERS[number // style.SERIES_COUNT % len(_MARKERS)]
            chart.graph.add(style.cloud(points, colour, marker, legend))
    return chart.finished()


def _contours(estimates: Floats, axes: list[Axis], title: str, floor: float | None) -> ot.Graph:
    first, second = (np.unique(axis.values) for axis in axes)
    heights = estimates.reshape(len(first), len(second)).T.ravel()
    if floor is None:
        levels = style.round_values(np.nanmin(heights), np.nanmax(heights), _CONTOURS)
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
    graph.add(style.curve([[first[0], second[0]]] * 2, style.BLUE, "estimate"))  # for the legend
    graph.setLegendPosition("upper right")
    graph.setBoundingBox(ot.Interval([first[0], second[0]], [first[-1], second[-1]]))
    return graph
