"""Outputs that are chosen among the model's own, or computed from them, with no new fit."""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from otqlhs._analysis.kriging.fit import Regression
from otqlhs._analysis.study.metamodel import Metamodel
from otqlhs._analysis.study.sharing import is_series
from otqlhs._common.arrays import Floats, Progress, ignore_progress

# The paths of a group of composed outputs are all in memory at once.
_MOST_TOGETHER = 64


class Transform(NamedTuple):
    """The model's ``chosen`` outputs go through ``functions`` in turn, and then have ``names``."""

    chosen: list[int]
    functions: tuple[Callable[[Floats], Any], ...]
    names: tuple[str, ...]

    def __call__(self, values: Floats) -> Floats:
        """Map values[point, chosen output] to those of the new outputs."""
        for function in self.functions:
            with np.errstate(all="ignore"):
                result = np.asarray(function(values.copy()), dtype=float)
            if result.ndim not in (1, 2) or len(result) != len(values) or not result.size:
                raise ValueError(
                    f"The function got an array of shape {values.shape}, by point and output, and "
                    f"returned one of shape {result.shape}. It must return a value or a row for "
                    "each point, as y.min(axis=1) does."
                )
            values = result.reshape(len(values), -1)
        return values


@dataclass(frozen=True)
class UserFunction:
    """It pickles as the function alone, or says why it cannot."""

    function: Callable[[Floats], Any]

    def __call__(self, values: Floats) -> Any:
        """Call it."""
        return self.function(values)

    def __deepcopy__(self, _memo: Any) -> "UserFunction":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            pickle.dumps(self.function)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise pickle.PicklingError(
                f"The function given to compose does not pickle ({error}). Define it with def, at "
                "the top level of a module, or pickle the estimator that it was composed from."
            ) from None
        return partial, (self.function,)


class DerivedMetamodel(Metamodel):
    """A ``source`` seen through a transform. Only the chosen outputs are ever fitted."""

    def __init__(self, source: Metamodel, transform: Transform) -> None:
        self.source, self.transform, chosen = source, transform, transform.chosen
        self.points, self.columns, self.seed = source.points, source.columns, source.seed
        self.chosen_values = source.values[:, chosen]
        self.values = self.transformed(self.chosen_values)
        self.is_series, count = is_series(self.values), self.values.shape[1]
        if transform.functions:
            self.bounds = np.repeat([[-np.inf], [np.inf]], count, axis=1)
            # What is the same in every run may still vary between them, as a rare event does.
            self.varying = np.full(count, source.varying[chosen].any())
            outputs = np.flatnonzero(self.varying).tolist()
            self.groups = [outputs[at:][:_MOST_TOGETHER] for at in outputs[::_MOST_TOGETHER]]
        else:
            self.bounds, self.varying = source.bounds[:, chosen], source.varying[chosen]
            groups = (np.flatnonzero(np.isin(chosen, group)).tolist() for group in source.groups)
            self.groups = list(filter(None, groups))

    def transformed(self, values: Floats) -> Floats:
        """Where the function is undefined, a fit has strayed, and is held to the runs' range."""
        result, runs = self.transform(values), self.chosen_values
        if (is_lost := ~np.isfinite(result).all(axis=1)).any():
            result[is_lost] = self.transform(np.clip(values[is_lost], runs.min(0), runs.max(0)))
        if (is_lost := ~np.isfinite(result).all(axis=1)).any():
            raise ValueError(
                f"The function given to compose is not finite at the outputs {values[is_lost][0]}. "
                "Make it return a number there."
            )
        return result

    def run(self, progress: Progress = ignore_progress, _outputs: Any = None) -> None:
        """Fit the chosen outputs now."""
        self.source.run(progress, self.transform.chosen)

    def fits(self, _outputs: Any = None) -> list[tuple[list[int], Regression]]:
        """Return those of the source that are read."""
        return self.source.fits(self.transform.chosen)

    def __call__(
        self, points: Floats, outputs: Sequence[int] | None = None, *, is_rough: bool = False
    ) -> Floats:
        """Predict some outputs, or all."""
        predicted = self.transformed(self.source(points, self.transform.chosen, is_rough=is_rough))
        return predicted if outputs is None else predicted[:, outputs]

    def kept_shares(self) -> Floats:
        """Return those of the chosen outputs. A function of them has the least."""
        shares = np.ones(len(self.source.varying))
        for outputs, fit in self.fits():
            shares[outputs] = fit.shrinkage.shares
        chosen = shares[self.transform.chosen]
        return (chosen.min() if self.transform.functions else chosen) * self.varying

    def left_out(self, _outputs: Any = None) -> Floats:
        """Return each run's outputs as the other runs predict them."""
        return self.transformed(self.source.left_out(self.transform.chosen))
