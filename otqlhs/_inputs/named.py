"""Points, samples and arrays that also take the name of a column or of a label."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import list_many
from otqlhs._common.conversions import to_sample
from otqlhs._inputs.texts import Texts


class NamedPoint(ot.Point):
    """``x["soil"]`` is a text, where ``x[1]`` is its code."""

    def __init__(self, values: Sequence[float], row: Mapping[str, Any]) -> None:
        super().__init__(values)
        self._row = row

    def __getitem__(self, key: Any) -> Any:
        return _named(self._row, key) if isinstance(key, str) else super().__getitem__(key)

    def __reduce__(self) -> tuple[Any, ...]:
        return NamedPoint, (list(self), self._row)


class NamedArray(np.ndarray[Any, Any]):
    """A name gives a column. Whatever is computed from it is a plain array."""

    by_name: Mapping[str, list[Any]] = {}

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return np.array(_named(self.by_name, key))
        return np.asarray(self)[key]

    def __array_wrap__(self, array: Any, *_context: Any) -> Any:
        return np.asarray(array)[()]


class NamedSample(ot.Sample):
    """A name gives a column. It keeps the texts of its codes, so that they can be matched."""

    def __init__(self, values: Floats, names: Sequence[str], texts: Texts) -> None:
        super().__init__(to_sample(values, names))
        self._given = values, tuple(names), texts

    @property
    def texts(self) -> Texts:
        """Its labels no longer hold once its rows have been changed."""
        values, _, texts = self._given
        return texts if np.array_equal(self, values) else texts._replace(labels={})

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return super().__getitem__(key)
        return np.array(_named(self.texts.written(np.array(self), self.getDescription()), key))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (np.array(self), tuple(self.getDescription()), *self.texts)


def sample_with(values: Floats, names: Sequence[str], texts: Texts) -> ot.Sample:
    """Return rows as an ``ot.Sample``, which is a plain one if they are numbers alone."""
    return NamedSample(values, names, texts) if any(texts) else to_sample(values, names)


def _restored(values: Floats, names: Sequence[str], *texts: Any) -> ot.Sample:
    return NamedSample(values, names, Texts(*texts))


def _named(held: Mapping[str, Any], name: str) -> Any:
    if name not in held:
        raise KeyError(f"There is no column {name!r}, but {list_many(map(repr, held))}.")
    return held[name]
