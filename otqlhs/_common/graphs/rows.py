"""A chart with a named row for each input or class, over one horizontal axis.

An OpenTURNS graph cannot put names on its ticks, so this one draws its own axis and its own key.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.graphs import style
from otqlhs._common.graphs.lettering import (
    AXES_HEIGHT,
    AXES_WIDTH,
    AXIS_SIZE,
    LINE_SPACING,
    SMALL_SIZE,
    fitted_name,
    width_of,
)

MOST_ROWS = 30
_TICKS = 5
_GRID_COLOUR = "#00000020"
# In points. The names may also take the figure's left margin.
_MOST_NAME_WIDTH, _MARGIN = 190.0, 48.0
_GAP = 5.0
_MARK_WIDTH = 12.0
_SWATCH_WIDTH = 12.0
_KEY_LINE = 13.0


class RowChart:
    """Row number ``n`` lies at the height ``-n``, and values go from ``ends[0]`` to ``ends[1]``.

    Add drawables to ``graph``, then call :meth:`finished`. With ``has_marks``, there is room for a
    marker between each name and its row, at ``mark_place``.
    """

    def __init__(
        self,
        title: str,
        names: Sequence[str],
        axis_title: str,
        ends: tuple[float, float],
        *,
        is_log: bool = False,
        has_marks: bool = False,
    ) -> None:
        self.graph = style.new_graph(title, axis_title, "")
        self._ends, self._is_log = ends, is_log
        row_height = 0.85 * AXES_HEIGHT / len(names)
        self._size = min(AXIS_SIZE, 0.8 * row_height)
        if max(width_of(name, self._size) for name in names) > _MOST_NAME_WIDTH:
            self._size = min(self._size, SMALL_SIZE)
        lines = int(np.clip(row_height // (LINE_SPACING * self._size), 1, 3))
        self._names = [fitted_name(name, _MOST_NAME_WIDTH, self._size, lines) for name in names]
        widest = max(
            width_of(line, self._size) for name in self._names for line in name.split("\n")
        )
        self._gap = _GAP + (_MARK_WIDTH if has_marks else 0)
        # How far the start of the axis lies from the left of the axes.
        self._indent = max(widest - _MARGIN, 0) + self._gap

    @property
    def mark_place(self) -> float:
        """The value at which markers stand."""
        return self._value_at(self._indent - self._gap / 2)

    def finished(self) -> ot.Graph:
        """Add the axis, the key and the names."""
        count = len(self._names)
        keys = self._laid_out_keys()
        key_height = _KEY_LINE * (keys[-1][2] + 1) + _GAP if keys else 0.0
        # The height of one point of the picture, in rows.
        point = count / (AXES_HEIGHT - key_height - 1)
        bottom = 0.5 - count
        top = 0.5 + point * key_height
        self._add_axis(bottom, point)
        for drawable, left, line in keys:
            self._add_key(drawable, left, top - point * _KEY_LINE * (line + 0.5), point)
        places = [[self._value_at(self._indent - self._gap), -row] for row in range(count)]
        self.graph.add(style.labels(places, self._names, "left", self._size))
        self.graph.setAxes(False)
        self.graph.setLegendPosition("")
        if self._is_log:
            self.graph.setLogScale(ot.GraphImplementation.LOGX)
        left = self._value_at(0)
        right = self._value_at(AXES_WIDTH)
        self.graph.setBoundingBox(ot.Interval([left, bottom - point], [right, top]))
        return self.graph

    def _value_at(self, place: float) -> float:
        """Return the value at so many points from the left of the axes."""
        lowest, highest = self._ends
        share = (place - self._indent) / (AXES_WIDTH - _GAP - self._indent)
        if self._is_log:
            return float(lowest * (highest / lowest) ** share)
        return lowest + (highest - lowest) * share

    def _add_axis(self, height: float, point: float) -> None:
        if self._is_log:
            lowest, highest = np.log10(self._ends)
            powers = style.round_values(lowest, highest, _TICKS)
            ticks = 10.0 ** powers[powers == powers.round()]
        else:
            ticks = style.round_values(*self._ends, _TICKS)
        for tick in ticks:
            self.graph.add(style.curve([[tick, height], [tick, 0.5]], _GRID_COLOUR))
        self.graph.add(style.curve([[end, height] for end in self._ends], "black"))
        places = [[tick, height - point * _GAP] for tick in ticks]
        words = [f"{tick:.10g}".replace("-", "\N{MINUS SIGN}") for tick in ticks]
        self.graph.add(style.labels(places, words, "bottom", AXIS_SIZE - 1))
        title = self.graph.getXTitle()
        half = width_of(title, AXIS_SIZE) / 2
        middle = min((self._indent + AXES_WIDTH) / 2, AXES_WIDTH + _MARGIN / 2 - half)
        place = [self._value_at(middle), height - point * (2 * _GAP + AXIS_SIZE)]
        self.graph.add(style.labels([place], [title], "bottom", AXIS_SIZE))

    def _laid_out_keys(self) -> list[tuple[Any, float, int]]:
        """Return each drawable that has a legend, where its key starts, and on which line."""
        keys = []
        left = _GAP
        line = 0
        for drawable in self.graph.getDrawables():
            if not drawable.getLegend():
                continue
            width = _SWATCH_WIDTH + width_of(drawable.getLegend(), SMALL_SIZE) + 3 * _GAP
            if left + width > AXES_WIDTH + _MARGIN / 2:
                left = _GAP
                line = line + 1
            keys.append((drawable, left, line))
            left += width
        return keys

    def _add_key(self, drawable: Any, left: float, height: float, point: float) -> None:
        kind = drawable.getImplementation().getClassName()
        colour = drawable.getColor()
        start, middle, end = (self._value_at(left + _SWATCH_WIDTH * share) for share in (0, 0.5, 1))
        if kind == "Cloud":
            swatch = style.cloud([[middle, height]], colour, drawable.getPointStyle())
        elif kind == "Curve":
            swatch = style.curve(
                [[start, height], [end, height]], colour, line=drawable.getLineStyle()
            )
        else:
            swatch = style.box([start, height - 3 * point], [end, height + 3 * point], colour)
        self.graph.add(swatch)
        place = [self._value_at(left + _SWATCH_WIDTH + _GAP / 2), height]
        self.graph.add(style.labels([place], [drawable.getLegend()], "right"))
