"""The scales on which outputs are fitted: their own, or the log of their distance to an end."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from otqlhs._common.arrays import Flags, Floats

_MOST_MARGIN = 10.0
GUESSED_END = 1  # the number of the logarithm from just past the short end
_SHIFT = 0.5  # of the distance from the mean to the short end


class KnownEnds(NamedTuple):
    """By output, in the fit's unit: its declared bounds, and the number 1, where a share ends."""

    lowest: Floats
    highest: Floats
    one: Floats

    @classmethod
    def of(cls, bounds: Floats, unit: Floats) -> "KnownEnds":
        """Put them in a unit."""
        return cls(lowest=bounds[0] / unit, highest=bounds[1] / unit, one=1 / unit)


@dataclass(frozen=True)
class Warp:
    """For each output, log(y - lower) - log(upper - y), less any term whose end is infinite.

    Past its knees it goes on straight, since an exponential would turn a small slip into a huge
    value, or lose all its slope.
    """

    lower: Floats
    upper: Floats
    knees: Floats

    @classmethod
    def of(cls, values: Floats, lower: Floats, upper: Floats) -> "Warp":
        """Put the knees at the extreme values, which lie strictly between the ends."""
        knees = cls(lower, upper, np.zeros(0))._bend(np.array([values.min(0), values.max(0)]))
        is_bent = np.isfinite(lower) | np.isfinite(upper)
        return cls(lower, upper, np.where(is_bent, knees, [[-np.inf], [np.inf]]))

    def widened(self, margins: Floats | float) -> "Warp":
        """Move the knees apart, by some shares of the distance between them."""
        steps = np.minimum(margins * (self.knees[1] - self.knees[0]), _MOST_MARGIN)
        return replace(self, knees=self.knees + np.array([-steps, steps]))

    def __call__(self, values: Floats) -> Floats:
        """Return what the process sees. A value past a knee stands at it."""
        with np.errstate(divide="ignore"):
            return np.clip(self._bend(np.clip(values, self.lower, self.upper)), *self.knees)

    def inverse(self, warped: Floats) -> tuple[Floats, Floats]:
        """Go back to the outputs, and return the slope of that too."""
        has_lower = np.isfinite(self.lower)
        has_upper = np.isfinite(self.upper)
        values = warped.copy()
        slopes = np.ones_like(warped)
        for chosen, sign, end in (
            (has_lower & ~has_upper, 1, self.lower),
            (has_upper & ~has_lower, -1, self.upper),
            (has_lower & has_upper, 0, self.lower),
        ):
            if chosen.any():
                columns = slice(None) if chosen.all() else chosen
                inside = np.clip(warped[:, columns], *self.knees[:, columns])
                if sign:
                    slope = np.exp(sign * inside)
                    offset = sign * slope
                else:
                    offset = (self.upper - self.lower)[columns] * special.expit(inside)
                    slope = offset * special.expit(-inside)
                values[:, columns] = end[columns] + offset + slope * (warped[:, columns] - inside)
                slopes[:, columns] = slope
        return values, slopes

    def of_column(self, column: int) -> "Warp":
        """Return the warp of one output."""
        return Warp(self.lower[[column]], self.upper[[column]], self.knees[:, [column]])

    def forward(self, values: Floats) -> tuple[Floats, Floats]:
        """Warp any values of one output, past the knees too, and return the inverse's slopes."""
        inside = self(values[:, None])
        reached, slopes = self.inverse(inside)
        return (inside + (values[:, None] - reached) / slopes)[:, 0], slopes[:, 0]

    def backward(self, warped: Floats) -> Floats:
        """Undo that, on an array of any shape."""
        is_bent = np.isfinite([self.lower, self.upper]).any()
        return self.inverse(warped.reshape(-1, 1))[0].reshape(warped.shape) if is_bent else warped

    def _bend(self, values: Floats) -> Floats:
        has_lower = np.isfinite(self.lower)
        has_upper = np.isfinite(self.upper)
        above = np.log(np.where(has_lower, values - self.lower, 1))
        below = np.log(np.where(has_upper, self.upper - values, 1))
        return np.where(has_lower | has_upper, above - below, values)


def candidate_warps(values: Floats, known: KnownEnds) -> list[Warp | None]:
    """Return the warps to try, or ``None`` in place of one that suits no output.

    They are the identity, a logarithm from just past the short end, one from a declared bound or
    from 0, and a logit for outputs that fill much of the declared range, or of that from 0 to one.
    """
    least = values.min(axis=0)
    most = values.max(axis=0)
    mean = values.mean(axis=0)
    skew = ((values - mean) ** 3).sum(axis=0) * (least < mean) * (mean < most)
    floor, cap = np.nan_to_num([known.lowest, known.highest], neginf=0, posinf=0)
    top = np.where(np.isfinite(known.highest), known.highest, known.one)
    is_share = (least > floor) & (most < top) & (most > (floor + top) / 2)

    def warp_from(has_lower: Flags, lower: Floats, has_upper: Flags, upper: Floats) -> Warp | None:
        if not np.any(has_lower | has_upper):
            return None
        return Warp.of(
            values, np.where(has_lower, lower, -np.inf), np.where(has_upper, upper, np.inf)
        )

    return [
        Warp.of(values, np.full(len(least), -np.inf), np.full(len(least), np.inf)),
        warp_from(
            skew > 0, least - _SHIFT * (mean - least), skew < 0, most + _SHIFT * (most - mean)
        ),
        warp_from(least > floor, floor, (most < cap) & (least <= floor), cap),
        warp_from(is_share, floor, is_share, top),
    ]
