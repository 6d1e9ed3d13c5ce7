"""Signs that nearly cancel a sum of vectors, each of them a fair coin."""

import numpy as np
from numpy.typing import NDArray

from otqlhs._common.arrays import TINY, Floats

# Problems are solved apart beyond this many vectors, which bounds memory and gains as much.
MOST_VECTORS = 1024


def fair_balanced_signs(vectors: Floats, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Choose plus (true) or minus for ``vectors[problem, i]`` so that each problem's sum is small.

    All the signs of a problem are then flipped together with probability 1/2. That keeps the sum
    small, and makes each sign a fair coin however it was found: unbiasedness rests on it alone.
    """
    problems = np.arange(len(vectors))[:, None]
    longest_first = np.argsort(-np.einsum("pif,pif->pi", vectors, vectors), axis=1, kind="stable")
    ordered = vectors[problems, longest_first].swapaxes(0, 1)
    # Starting from coins keeps signs independent where the vectors give no reason to choose.
    total = np.zeros(ordered.shape[1:])
    signs = rng.choice([-TINY, TINY], size=ordered.shape[:2])
    for vector, sign in zip(ordered, signs, strict=True):
        np.sign(sign - np.einsum("pf,pf->p", total, vector), out=sign)
        total += sign[:, None] * vector
    plus = np.empty(vectors.shape[:2], dtype=bool)
    plus[problems, longest_first] = signs.T > 0
    return plus ^ (rng.random((len(vectors), 1)) < 0.5)
