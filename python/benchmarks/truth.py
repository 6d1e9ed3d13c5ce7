"""What a model's law gives, on a whole table or on millions of evenly spread points."""

import numpy as np
from scipy import stats

from benchmarks.baseline import seed_by_name
from benchmarks.models import Model
from benchmarks.reporting import Floats

LEVELS = np.array([0.01, 0.05, 0.5, 0.95, 0.99])
PROBABILITIES = np.array([0.5, 0.1, 0.01, 0.001])
QUANTILES, EXCEEDANCES = slice(2, 7), slice(7, 11)
NUMBERS = ["mean", "deviation", *(f"{level:.0%} quantile" for level in LEVELS)]
NUMBERS += [f"probability {each:g}" for each in PROBABILITIES]
_SCRAMBLES, _POINTS, _FRESH_POINTS = 16, 2**19, 500


class Truth:
    """The ``exact`` value of each of ``NUMBERS``, with its standard error and its natural scale."""

    def __init__(self, model: Model) -> None:
        seed_by_name(model.name)
        parts = [model.even_outputs(_POINTS) for _ in range(1 if model.is_table else _SCRAMBLES)]
        values = np.concatenate(parts)
        self.thresholds = np.quantile(values, 1 - PROBABILITIES, method="inverted_cdf")
        self.exact = self._numbers(values)
        self.errors = np.zeros(len(NUMBERS))
        if not model.is_table:
            self.errors = stats.sem(list(map(self._numbers, parts)))
        self.scales = np.full(len(NUMBERS), values.std())
        self.scales[EXCEEDANCES] = PROBABILITIES
        # The points stop a hair short of an end that the output reaches.
        self.range = np.array([values.min(), values.max()]) + 1e-5 * values.std() * np.array(
            [-1, 1]
        )
        self.fresh = model.sample(_FRESH_POINTS)[:_FRESH_POINTS]

    def _numbers(self, values: Floats) -> Floats:
        quantiles = np.quantile(values, LEVELS, method="inverted_cdf")
        shares = [np.mean(values > threshold) for threshold in self.thresholds]
        return np.array([values.mean(), values.std(), *quantiles, *shares])
