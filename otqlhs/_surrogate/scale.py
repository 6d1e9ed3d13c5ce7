"""From a fit's predictions to the values that the output can take.

Quantile matching: the sorted predictions of the runs are paired with their sorted outputs. A
prediction then reads as the output of its rank, so it cannot spill over a floor, a cap or an atom.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from otqlhs._common.arrays import Flags, Floats
from otqlhs._design.intervals import has_few_values

_FEWEST_AT_ATOM = 3
# A run's neighbours are this share of the runs on each side, in the order of the outputs.
_NEIGHBOURS = 0.1
# Matching takes over where the fit's error passes this share of what the neighbours span.
_RESOLUTION = 0.1
# Outputs pile up at an end if its neighbours span under this share of the way to the median. It is
# 0.2 for a uniform law, and near 0.5 for a normal one.
_PILED_SPAN, _PILE_MARGIN = 0.25, 3.0
_NOISE_SCORES = special.ndtri((np.arange(16) + 0.5) / 16)


@dataclass(frozen=True)
class Scale:
    """A rising map through some knots, with a slope of 1 beyond them."""

    predictions: Floats
    outputs: Floats

    @classmethod
    def of(cls, values: Floats, left_out: Floats, noises: Floats, is_added: Flags) -> "Scale":
        """Match the left-out predictions, as far as the fit is too coarse to stand as it is.

        Added runs were chosen for their predictions, so matching those would bias the rest.
        """
        order = np.argsort(values, kind="stable")
        outputs, reach = values[order], max(2, round(_NEIGHBOURS * len(values)))
        noisy = np.sort((left_out[:, None] + noises[:, None] * _NOISE_SCORES).ravel())
        matched = noisy.reshape(len(values), -1).mean(axis=1)
        sizes = np.array([np.sqrt(np.pi / 2) * np.abs(values - left_out), noises])[:, order]
        errors, noise = ndimage.uniform_filter1d(sizes, 2 * reach + 1)
        spans = 2 * reach * ndimage.uniform_filter1d(np.gradient(outputs), 2 * reach + 1)
        squares = np.maximum(errors**2 - noise**2, 0)
        shares = (
            ~is_added[order] * squares / np.maximum(squares + (_RESOLUTION * spans) ** 2, 1e-300)
        )
        _, places, counts = np.unique(outputs, return_inverse=True, return_counts=True)
        is_atom = (counts[places] >= _FEWEST_AT_ATOM) | has_few_values(values)
        knots = np.sort(outputs + np.where(is_atom, 1, shares) * (matched - outputs))
        # An atom reaches half way to the next run, so that nothing falls between two atoms.
        middles = np.concatenate([knots[:1], (knots[1:] + knots[:-1]) / 2, knots[-1:]])
        reaches = np.where(is_atom, [middles[:-1], middles[1:]], knots)
        return cls(reaches.T.ravel(), np.repeat(outputs, 2))

    def __call__(self, predicted: Floats) -> Floats:
        """Return the outputs that some predictions stand for."""
        beyond = predicted - np.clip(predicted, self.predictions[0], self.predictions[-1])
        return np.asarray(np.interp(predicted, self.predictions, self.outputs) + beyond)


def piled_range(values: Floats, left_out: Floats, reached: Floats) -> Floats:
    """Return the ends that the estimates keep to, then those that their intervals keep to.

    Where the outputs pile up at an end, the fit says nothing of what lies beyond, if it cannot tell
    them apart, or if the extremes that it ``reached`` pass the 0 or the 1 that they pile up at.
    """
    ends, reach = np.tile([-np.inf, np.inf], (2, 1)), max(2, round(_NEIGHBOURS * len(values)))
    for side, sign in enumerate((-1, 1)):
        last = np.argsort(-sign * values)[: reach + 1]
        end, span = values[last[0]], np.ptp(values[last])
        gaps = sign * (np.array([0, 1]) - end)
        room = gaps[gaps >= 0].min(initial=_PILE_MARGIN * span)
        is_coarse = np.abs(values - left_out)[last].mean() >= _RESOLUTION * span
        is_past = sign * (reached[side] - end) >= room and room < span
        if (is_coarse or is_past) and span <= _PILED_SPAN * abs(end - np.median(values)):
            ends[:, side] = end, end + sign * room
    return ends
