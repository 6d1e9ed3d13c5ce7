"""What a model's law gives, on a whole table or on millions of evenly spread points."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from benchmarks.models import Model, seed_by_name
from benchmarks.reporting import Floats

LEVELS = np.array([0.05, 0.5, 0.95, 0.99])
PROBABILITIES = np.array([0.1, 0.01])
_SCRAMBLES = 8
_POINTS = 2**17
_INDEX_POINTS = 2**13
_NEW_POINTS = 500
_LEAST_TOTAL = 0.01


class Exact(NamedTuple):
    """Some true values, the standard errors with which they are known, and their natural unit."""

    values: Floats
    errors: Floats
    units: Floats


class Truth:
    """The ``exact`` answers by kind, the ``thresholds`` of the probabilities, and new runs."""

    def __init__(self, model: Model) -> None:
        seed_by_name(model.name)
        parts = [model.even_outputs(_POINTS) for _ in range(1 if model.is_table else _SCRAMBLES)]
        values = np.concatenate(parts)
        self.deviation = values.std()
        self.thresholds = np.quantile(values, 1 - PROBABILITIES, method="inverted_cdf")
        self.new_points = model.sample(_NEW_POINTS)
        quantiles = np.quantile(values, LEVELS, method="inverted_cdf")
        self.exact = {
            "mean": _exact([[part.mean()] for part in parts], self.deviation),
            "quantile": _exact([np.quantile(part, LEVELS) for part in parts], self.deviation),
            "probability": _exact(
                [np.mean(part[:, None] > self.thresholds, axis=0) for part in parts], PROBABILITIES
            ),
            "prediction": _exact([model(self.new_points)], self.deviation),
        }
        self.exact["quantile"] = self.exact["quantile"]._replace(values=quantiles)
        if len(model.inputs) > 1:
            indices = [true_indices(model, _INDEX_POINTS).ravel() for _ in range(_SCRAMBLES)]
            self.exact["index"] = _exact(indices, 1.0)

    def is_asked(self, kind: str) -> bool:
        """Tell whether any answer of a kind counts."""
        return bool(self._counted(kind).any())

    def asked(self, kind: str, reply: Floats) -> tuple[Floats, Exact]:
        """Return the answers that count, with their truth."""
        counted = self._counted(kind)
        return reply[:, counted], Exact(*(each[counted] for each in self.exact[kind]))

    def _counted(self, kind: str) -> Any:
        """An idle input and an impossible event would be covered for free."""
        values = self.exact[kind].values
        if kind == "index":
            return np.tile(values[len(values) // 2 :] > _LEAST_TOTAL, 2)
        return values > 0 if kind == "probability" else np.ones(len(values), dtype=bool)


def _exact(by_scramble: list[Any], units: float | Floats) -> Exact:
    values = np.mean(by_scramble, axis=0)
    errors = stats.sem(by_scramble) if len(by_scramble) > 1 else np.zeros_like(values)
    return Exact(values, errors, np.broadcast_to(units, values.shape))


def true_indices(model: Model, count: int) -> Floats:
    """Return the first-order and the total index of each input. Noise adds to the variance."""
    doubled = Model(model.name, model.family, model.inputs * 2, model.formula)
    first, second = np.hsplit(doubled.even_points(count), 2)
    base = np.ravel(model.formula(first))
    other = np.ravel(model.formula(second))
    indices = []
    for columns in model.columns:
        mixed = first.copy()
        mixed[:, columns] = second[:, columns]
        change = np.ravel(model.formula(mixed)) - base
        indices.append([np.mean(change * (other - other.mean())), np.mean(change**2) / 2])
    return np.asarray(np.transpose(indices) / (np.var([base, other]) + model.noise**2))
