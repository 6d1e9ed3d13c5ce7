"""Outputs that are chosen among the model's own, or computed from them, with no new fit."""

import inspect
import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import openturns as ot

from otqlhs._analysis.kriging.fit import Regression
from otqlhs._analysis.study.metamodel import Metamodel
from otqlhs._analysis.study.sharing import is_series
from otqlhs._common.arrays import Floats, Progress, ignore_progress, mean_and_deviation
from otqlhs._common.ties import has_few_values
from otqlhs._tables.named import NamedArray
from otqlhs._tables.table import Categories

# The paths of a group of composed outputs are all in memory at once.
_MOST_TOGETHER = 64
# Composed outputs get a fit of their own if they miss more of their variance than the first share,
# as a small difference does. It serves if it misses under the second share of that.
_MOST_MISSED, _CLEAR_GAIN, _MOST_FITTED = 0.05, 0.1, 4


class Transform(NamedTuple):
    """The model's ``chosen`` outputs go through ``functions`` in turn, and then have ``names``.

    A user's function comes in a tuple, with the names of the outputs that it takes, and then the
    names and the classes of the inputs if it takes those too.
    """

    chosen: list[int]
    functions: tuple[Any, ...]
    names: tuple[str, ...]

    def __call__(self, values: Floats, points: Floats) -> Floats:
        """Map values[point, chosen output] to those of the new outputs."""
        for step in self.functions:
            with np.errstate(all="ignore"):
                returned = (
                    _call(step, values, points) if isinstance(step, tuple) else step(values.copy())
                )
                result = np.asarray(returned, dtype=float)
            if result.ndim not in (1, 2) or len(result) != len(values) or not result.size:
                raise ValueError(
                    f"The function got an array of shape {values.shape}, by point and output, and "
                    f"returned one of shape {result.shape}. It must return a value or a row for "
                    "each point, as y.min(axis=1) does."
                )
            values = result.reshape(len(values), -1)
        return values

    @property
    def takes_inputs(self) -> bool:
        """Whether a new output may vary where the model's own do not."""
        return any(isinstance(step, tuple) and step[-1] for step in self.functions)


def takes_inputs(function: Callable[..., Any]) -> bool:
    """Tell a function that requires a second argument."""
    if isinstance(function, (ot.Function, np.ufunc)):
        return False
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # some built-in functions have no signature
        return False
    positional = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
    return sum(p.kind in positional and p.default is p.empty for p in parameters) > 1


def _call(step: tuple[Any, ...], values: Floats, points: Floats) -> Any:
    function, names, inputs = step
    outputs = NamedArray.of(values, _Columns(values, names, {}))
    if inputs is None:
        return function(outputs)
    return function(outputs, NamedArray.of(points, _Columns(points, *inputs)))


class _Columns(Mapping[str, Any]):
    """The columns of an array by name, with texts for classes. Only those asked for are made."""

    def __init__(self, values: Floats, names: tuple[str, ...], categories: Categories) -> None:
        self._values, self._names, self._categories = values, names, categories

    def __getitem__(self, name: str) -> Any:
        if name not in self._names:
            raise KeyError(name)
        column = self._names.index(name)
        if texts := self._categories.get(column):
            # A class that came after the function was composed is none of those that it knows.
            return np.array([*texts, ""]).take(self._values[:, column].astype(int), mode="clip")
        return self._values[:, column]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


@dataclass(frozen=True)
class UserFunction:
    """It pickles as the function alone, or says why it cannot."""

    function: Callable[..., Any]

    def __call__(self, *arrays: Floats) -> Any:
        """Call it."""
        return self.function(*arrays)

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
        self.values = self.transformed(self.chosen_values, self.points)
        self.is_series = is_series(self.values)
        count = self.values.shape[1]
        if transform.functions:
            self.bounds = np.repeat([[-np.inf], [np.inf]], count, axis=1)
            # What is the same in every run may still vary between them, as a rare event does.
            self.varying = np.full(count, source.varying[chosen].any() or transform.takes_inputs)
            outputs = np.flatnonzero(self.varying).tolist()
            self.groups = [outputs[at:][:_MOST_TOGETHER] for at in outputs[::_MOST_TOGETHER]]
        else:
            self.bounds = source.bounds[:, chosen]
            self.varying = source.varying[chosen]
            groups = (np.flatnonzero(np.isin(chosen, group)).tolist() for group in source.groups)
            self.groups = list(filter(None, groups))

    def transformed(self, values: Floats, points: Floats) -> Floats:
        """Where the function is undefined, a fit has strayed, and is held to the runs' range."""
        result = self.transform(values, points)
        runs = self.chosen_values
        if (is_lost := ~np.isfinite(result).all(axis=1)).any():
            result[is_lost] = self.transform(
                np.clip(values[is_lost], runs.min(0), runs.max(0)), points[is_lost]
            )
        if (is_lost := ~np.isfinite(result).all(axis=1)).any():
            raise ValueError(
                f"The function given to compose is not finite at the outputs {values[is_lost][0]}. "
                "Make it return a number there."
            )
        return result

    @cached_property
    def direct(self) -> Metamodel | None:
        """A fit of the composed values themselves, if it is far better than that of their parts.

        Two fits err apart, even where their outputs are rough in the same way.
        """
        if not self.transform.functions or len(self.varying) > _MOST_FITTED:
            return None
        if not np.ptp(self.values, axis=0).all() or any(map(has_few_values, self.values.T)):
            return None
        deviations = mean_and_deviation(self.values, np.ones(len(self.values)))[1]
        missed = np.square((self.values - self._composed_left_out()) / deviations).mean(axis=0)
        if missed.max() <= _MOST_MISSED:
            return None
        direct = Metamodel(
            self.points, self.values, self.bounds, self.columns, weights=self.source.weights
        )
        is_better = 1 - direct.q2(np.ones(len(self.values))) < _CLEAR_GAIN * np.minimum(missed, 1)
        return direct if is_better.all() else None

    def run(self, progress: Progress = ignore_progress, _outputs: Any = None) -> None:
        """Fit the chosen outputs now."""
        self.source.run(progress, self.transform.chosen)

    def fits(self, _outputs: Any = None) -> list[tuple[list[int], Regression]]:
        """Return those that are read."""
        return self.direct.fits() if self.direct else self.source.fits(self.transform.chosen)

    def __call__(
        self, points: Floats, outputs: Sequence[int] | None = None, *, is_rough: bool = False
    ) -> Floats:
        """Predict some outputs, or all."""
        if self.direct:
            return self.direct(points, outputs, is_rough=is_rough)
        parts = self.source(points, self.transform.chosen, is_rough=is_rough)
        predicted = self.transformed(parts, points)
        return predicted if outputs is None else predicted[:, outputs]

    def kept_shares(self) -> Floats:
        """Return those of the chosen outputs. A function of them has the least."""
        if self.direct:
            return self.direct.kept_shares()
        shares = np.ones(len(self.source.varying))
        for outputs, fit in self.fits():
            shares[outputs] = fit.shrinkage.shares
        chosen = shares[self.transform.chosen]
        return np.where(self.varying, chosen.min() if self.transform.functions else chosen, 0.0)

    def left_out(self, _outputs: Any = None) -> Floats:
        """Return each run's outputs as the other runs predict them."""
        return self.direct.left_out() if self.direct else self._composed_left_out()

    def _composed_left_out(self) -> Floats:
        return self.transformed(self.source.left_out(self.transform.chosen), self.points)
