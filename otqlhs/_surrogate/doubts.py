"""Why the answers of a fit should not be taken as they stand."""

from collections.abc import Sequence

import numpy as np

from otqlhs._common.arrays import Floats
from otqlhs._design import intervals
from otqlhs._design.blind_spots import upper_tail
from otqlhs._design.record import DesignRecord
from otqlhs._metamodel.metamodel import Metamodel
from otqlhs._surrogate.mean import USELESS_Q2

_LEAST_TAIL_Q2 = 0.98


def doubts_of_means(record: DesignRecord, metamodel: Metamodel, names: Sequence[str]) -> list[str]:
    """Return a doubt per output that has one. A series has one if most of its dates do."""
    q2 = metamodel.q2(record.weights)
    misses_tail = np.array(
        [
            own < _LEAST_TAIL_Q2 and _has_long_tail(values, record.weights)
            for own, values in zip(q2, metamodel.values.T, strict=True)
        ]
    )
    judged = list(zip(map(repr, names), q2, misses_tail, strict=True))
    if metamodel.is_series:
        varying = metamodel.varying
        judged = [("the series", np.median(q2[varying]), misses_tail[varying].mean() > 0.5)]
    return [doubt for each in judged if (doubt := _doubt(record, *each))]


def _doubt(record: DesignRecord, subject: str, q2: float, misses_tail: bool) -> str | None:
    if misses_tail:
        return (
            f"The fit does not master the very long tail of {subject} (Q2 = {q2:.2f}), and the "
            f"interval may miss the mean. Use {intervals.tail_cure(record)}."
        )
    if q2 < USELESS_Q2:
        return (
            f"The fit of {subject} is poor (Q2 = {q2:.2f}), so the estimates fall back on the "
            "design's own. Make more runs, or get an interval from replications."
        )
    return None


def _has_long_tail(values: Floats, weights: Floats) -> bool:
    count = max(len(values) // 20, 1)
    return not intervals.has_few_values(values) and any(
        upper_tail(sign * values, weights, count, np.inf)[1] for sign in (1, -1)
    )
