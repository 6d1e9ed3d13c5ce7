"""From a fit's predictions to the values that the output can take.

Quantile matching: the sorted predictions of the runs are paired with their sorted outputs. A
prediction then reads as the output of its rank, so it cannot spill over a floor, a cap or an atom.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from otqlhs._common.arrays import Flags, Floats
from otqlhs._common.ties import at_atom, has_few_values

# Within this share of the way to the next run, a prediction is a run's own output. Discrete inputs
# would otherwise put half of its probability over it.
_TIE = 0.005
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
    """A rising map through some knots, with a slope of 1 beyond them.

    Outputs that are all whole numbers keep to their common ``step``. For others it is 0.
    """

    predictions: Floats
    outputs: Floats
    step: int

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
        misfit = np.sqrt(np.maximum(errors - noise, 0)) * np.sqrt(errors + noise)
        shares = ~is_added[order] * np.sin(np.arctan2(misfit, _RESOLUTION * spans)) ** 2
        is_atom = at_atom(outputs) | has_few_values(values)
        knots = np.sort(outputs + np.where(is_atom, 1, shares) * (matched - outputs))
        # An atom reaches half way to the next run, so that nothing falls between two atoms.
        gaps = np.pad(np.diff(knots), 1, mode="edge")
        reaches = knots + np.where(is_atom, 0.5, _TIE) * np.array([-gaps[:-1], gaps[1:]])
        return cls(np.sort(reaches.ravel()), np.repeat(outputs, 2), _step_of(outputs))

    def __call__(self, predicted: Floats) -> Floats:
        """Return the outputs that some predictions stand for."""
        beyond = predicted - np.clip(predicted, self.predictions[0], self.predictions[-1])
        found, first = (
            np.interp(predicted, self.predictions, self.outputs) + beyond,
            self.outputs[0],
        )
        return first + self.step * np.round((found - first) / self.step) if self.step else found


def _step_of(outputs: Floats) -> int:
    is_whole = np.abs(outputs).max() < 2**52 and not (outputs % 1).any()
    return int(np.gcd.reduce(np.diff(outputs).astype(np.int64))) if is_whole else 0


def piles_up(values: Floats) -> Flags:
    """Tell whether the outputs crowd towards their lowest value, then towards their highest."""
    ordered, reach = np.sort(values), max(2, round(_NEIGHBOURS * len(values)))
    spans = np.abs(ordered[[0, -1]] - ordered[[reach, -1 - reach]])
    return np.asarray(spans <= _PILED_SPAN * np.abs(ordered[[0, -1]] - np.median(values)))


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
        if (is_coarse or is_past) and piles_up(values)[side]:
            ends[:, side] = end, end + sign * room
    return ends
