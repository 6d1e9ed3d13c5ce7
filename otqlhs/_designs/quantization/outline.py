"""The outline of a planar cell."""

import numpy as np

from otqlhs._common.arrays import TOLERANCE, Floats

# Sides are cut in pieces, since a rank scaling bends them on the way back.
_PIECES_PER_SIDE = 8


def outline(lower: Floats, upper: Floats, normals: Floats, offsets: Floats) -> Floats:
    """Return the closed boundary of the part of a box where ``normals @ x <= offsets``."""
    corners = np.array([lower, [upper[0], lower[1]], upper, [lower[0], upper[1]]])
    while len(corners):
        excess = corners @ normals.T - offsets
        worst = excess.max(axis=0).argmax()
        if excess[:, worst].max() <= TOLERANCE:
            steps = np.linspace(0, 1, _PIECES_PER_SIDE + 1)[:, None, None]
            sides = corners + steps * (np.roll(corners, -1, axis=0) - corners)
            return np.asarray(sides.swapaxes(0, 1).reshape(-1, 2))
        corners = _clip(corners, excess[:, worst])
    return corners


def _clip(corners: Floats, excess: Floats) -> Floats:
    kept = []
    for index, (corner, here) in enumerate(zip(corners, excess, strict=True)):
        previous = corners[index - 1]
        before = excess[index - 1]
        if before * here < 0:
            kept.append(previous + (corner - previous) * before / (before - here))
        if here <= 0:
            kept.append(corner)
    return np.array(kept).reshape(-1, 2)
