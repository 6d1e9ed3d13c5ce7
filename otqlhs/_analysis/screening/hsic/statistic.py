"""The paper's weighted HSIC, for many reorderings of the output at once."""

from collections.abc import Sequence

import numpy as np

from otqlhs._analysis.screening.hsic.gram import Gram
from otqlhs._common.arrays import Floats, Integers


def observed_indices(inputs: Sequence[Gram], output: Gram, weights: Floats) -> Floats:
    """Return each input's HSIC with the output."""
    return reordered_indices(inputs, output, np.arange(output.size)[:, None], weights[:, None])[
        :, 0
    ]


def reordered_indices(
    inputs: Sequence[Gram], output: Gram, orders: Integers, weights: Floats
) -> Floats:
    """Return HSIC[input, b] when input row i meets output row ``orders[i, b]``.

    That pair has the weight ``weights[i, b]``, and each column of weights sums to 1.
    """
    if output.factor is not None:
        return _quadratic_forms(inputs, _weighted_terms(output.factor, orders, weights))
    indices = np.empty((len(inputs), orders.shape[1]))
    full = [index for index, gram in enumerate(inputs) if gram.factor is None]
    if full:
        for column, (order, weight) in enumerate(zip(orders.T, weights.T, strict=True)):
            indices[full, column] = _entrywise([inputs[i] for i in full], output, order, weight)
    # One low-rank side is enough: reorder the input the other way instead.
    inverse = np.argsort(orders, axis=0)
    moved = np.take_along_axis(weights, inverse, axis=0)
    for index, gram in enumerate(inputs):
        if gram.factor is not None:
            indices[index] = _quadratic_forms(
                [output], _weighted_terms(gram.factor, inverse, moved)
            )
    return indices


def signed_indices(gram: Gram, output: Gram, weights: Floats, signs: Floats) -> Floats:
    """Return HSIC[b] when row i's weighted, centred term is multiplied by ``signs[i, b]``."""
    signed = signs * weights[:, None]
    total = np.zeros(signs.shape[1])
    parts = zip(
        gram.chunks(), gram.centred_chunks(weights), output.centred_chunks(weights), strict=True
    )
    for chunk, first, second in parts:
        total += np.einsum("ib,ib->b", signed[chunk], (first * second) @ signed)
    return total


def _weighted_terms(factor: Floats, orders: Integers, weights: Floats) -> Floats:
    """Return w (g - mean g). These sum to zero, so the other side needs no centring."""
    terms = np.ascontiguousarray(factor).take(orders, axis=0)
    terms -= np.einsum("ib,ibr->br", weights, terms)
    terms *= weights[:, :, None]
    return terms


def _quadratic_forms(grams: Sequence[Gram], terms: Floats) -> Floats:
    size, count, rank = terms.shape
    flat = terms.reshape(size, -1)
    forms = np.empty((len(grams), count * rank))
    factors = {index: gram.factor for index, gram in enumerate(grams) if gram.factor is not None}
    if factors:
        products = np.vstack([factor.T for factor in factors.values()]) @ flat
        starts = np.cumsum([0, *(factor.shape[1] for factor in factors.values())])
        for index, part in zip(factors, np.split(products, starts[1:-1]), strict=True):
            forms[index] = np.einsum("kc,kc->c", part, part)
    for index, gram in enumerate(grams):
        if index not in factors:
            forms[index] = np.einsum("ic,ic->c", flat, gram.times(flat))
    return forms.reshape(len(grams), count, rank).sum(axis=2)


def _entrywise(inputs: Sequence[Gram], output: Gram, order: Integers, weights: Floats) -> Floats:
    own_weights = np.empty_like(weights)
    own_weights[order] = weights
    totals = np.zeros(len(inputs))
    for chunk, centred in zip(
        output.chunks(), output.centred_chunks(own_weights, order), strict=True
    ):
        centred *= weights[chunk, None]
        centred *= weights
        totals += [np.vdot(gram.rows(chunk), centred) for gram in inputs]
    return totals
