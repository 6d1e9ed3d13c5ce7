"""The law of the inputs, given the values of some columns.

Within a group, the rows near those values are weighed by a kernel, and moved along a local linear
regression to where they would be (Beaumont, Zhang and Balding 2002). Both work on normal scores.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from otqlhs._analysis.study.input_law import SETS, InputLaw, QuantileMap
from otqlhs._analysis.study.resampling import block_length
from otqlhs._common.arrays import ROUNDING, TOLERANCE, Flags, Floats, standardise
from otqlhs._common.checks import list_some

# The kernel's half-width is this times the rows to the power -1 / (4 + columns), or has these rows.
_BANDWIDTH, _FEWEST_ROWS = 1.5, 30
# Columns are parts of a whole if a combination of them has under this share of their deviations.
_LEAST_DEVIATION = 0.01


def conditioned(inputs: InputLaw, values: dict[int, float]) -> InputLaw:
    """Fix some columns. The other columns of their groups follow."""
    quantile_maps = list(inputs.quantile_maps)
    laws = dict(inputs.laws)
    sampled = dict(inputs.sampled)
    of_laws = set(inputs.of_laws)
    for block, columns in enumerate(map(list, inputs.blocks)):
        given = np.array([values.get(column, np.nan) for column in columns])
        if not (is_given := np.isfinite(given)).any():
            continue
        laws.pop(block, None)
        if is_given.all() and block not in inputs.labelled:
            quantile_maps[block] = [(given[None], np.zeros(0), np.zeros(1, dtype=int))] * SETS
            of_laws.add(block)
            sampled.pop(block, None)
            continue
        is_discrete = inputs.columns.is_discrete[columns]
        distinct = inputs.quantile_maps[block][: 1 if inputs.is_table(block) else SETS]
        _check_possible(inputs, columns, given, distinct)
        quantile_maps[block] = [
            _near(quantile_map, given, is_discrete) for quantile_map in distinct
        ] * (SETS // len(distinct))
        if (is_given & ~is_discrete).any():
            of_laws.discard(block)
            if inputs.is_table(block):  # whose rows near a value only sample what goes with it
                sampled[block] = block_length(inputs, block)
    whole = None
    if inputs.whole is not None:
        points, ends, rows = quantile_maps[0][0]
        whole = np.zeros((rows.max() + 1, len(inputs.names))), np.zeros(rows.max() + 1)
        whole[0][rows[:, None], inputs.blocks[0]], whole[1][rows] = points, np.diff([0, *ends, 1])
    return replace(
        inputs,
        quantile_maps=quantile_maps,
        whole=whole,
        laws=laws,
        of_laws=tuple(of_laws),
        sampled=sampled,
    )


def _check_possible(
    inputs: InputLaw, columns: list[int], given: Floats, quantile_maps: list[QuantileMap]
) -> None:
    """Refuse values of which the rows of a group cannot say what goes with them."""
    names, _, lowest, highest = inputs.columns
    is_code = np.isfinite(given) & inputs.columns.is_discrete[columns]
    for column, value in zip(columns, given, strict=True):
        if column not in inputs.categories and (value < lowest[column] or value > highest[column]):
            raise ValueError(
                f"{names[column]!r} depends on other inputs, whose law is unknown where it is "
                f"{value:g}. Give a value from {lowest[column]:g} to {highest[column]:g}, or other "
                "inputs with withInputs."
            )
    if not all(
        (quantile_map[0][:, is_code] == given[is_code]).all(axis=1).any()
        for quantile_map in quantile_maps
    ):
        asked = (
            f"{names[c]} = {_spelt(inputs, c, v)}"
            for c, v in zip(np.compress(is_code, columns), given[is_code], strict=True)
        )
        raise ValueError(
            f"The inputs have no rows with {list_some(asked)}. Give values that occur."
        )


def _spelt(inputs: InputLaw, column: int, value: float) -> str:
    texts = inputs.categories.get(column)
    return repr(texts[int(value)]) if texts else f"{value:g}"


def _near(quantile_map: QuantileMap, given: Floats, is_discrete: Flags) -> QuantileMap:
    """Return the rows that go with the ``given`` values, which are NaN for a free column."""
    points, masses, rows = quantile_map[0], np.diff([0, *quantile_map[1], 1]), quantile_map[2]
    is_given = np.isfinite(given)
    is_kept = (points == given)[:, is_given & is_discrete].all(axis=1)
    points, masses, rows = points[is_kept], masses[is_kept], rows[is_kept]
    if len(fixed := np.flatnonzero(is_given & ~is_discrete)):
        marginals = [_Marginal(column, masses) for column in points.T]
        gaps = np.transpose(
            [marginals[c].scores(points[:, c]) - marginals[c].scores(given[c]) for c in fixed]
        )
        masses = masses * _epanechnikov(np.linalg.norm(gaps, axis=1), len(fixed))
        points, masses, rows, gaps = (each[masses > 0] for each in (points, masses, rows, gaps))
        free = np.flatnonzero(~is_given & ~is_discrete)
        if len(free) and _are_parts_of_a_whole(
            points[:, ~is_discrete]
        ):  # which only their own units preserve
            moved = _adjusted(points[:, free], points[:, fixed] - given[fixed], masses)
            points[:, free] = np.clip(
                moved, quantile_map[0][:, free].min(0), quantile_map[0][:, free].max(0)
            )
        else:
            for column in free:
                moved = _adjusted(marginals[column].scores(points[:, column]), gaps, masses)
                points[:, column] = marginals[column].values(moved)
        points[:, fixed] = given[fixed]
    return points, np.cumsum(masses)[:-1] / masses.sum(), rows


class _Marginal:
    """One column's values, and their normal scores."""

    def __init__(self, column: Floats, masses: Floats) -> None:
        self._values, places = np.unique(column, return_inverse=True)
        shares = np.bincount(places, masses) / masses.sum()
        self._ends = np.cumsum(shares)
        self._scores = special.ndtri(np.clip(self._ends - shares / 2, ROUNDING, 1 - ROUNDING))

    def scores(self, values: Floats) -> Floats:
        return np.interp(values, self._values, self._scores)

    def values(self, scores: Floats) -> Floats:
        return np.asarray(self._values[self._ends[:-1].searchsorted(special.ndtr(scores))])


def _epanechnikov(distances: Floats, dimension: int) -> Floats:
    usual = _BANDWIDTH * len(distances) ** (-1 / (4 + dimension))
    width = max(usual, np.sort(distances)[: _FEWEST_ROWS * dimension][-1] + TOLERANCE)
    return np.asarray(np.maximum(1 - (distances / width) ** 2, 0))


def _adjusted(values: Floats, gaps: Floats, masses: Floats) -> Floats:
    """Take out of the values what a weighted regression puts down to the gaps."""
    centred = gaps - np.average(gaps, axis=0, weights=masses)
    weighted = masses * centred.T
    return np.asarray(values - gaps @ np.linalg.pinv(weighted @ centred) @ weighted @ values)


def _are_parts_of_a_whole(points: Floats) -> bool:
    deviations = np.linalg.svd(standardise(points, np.ones(len(points))), compute_uv=False)
    return bool(deviations[-1] < _LEAST_DEVIATION * np.sqrt(len(points)))
