"""The three kinds of inputs, behind one interface: a law, a table and a generator."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats, Integers
from otqlhs._common.checks import list_some
from otqlhs._common.conversions import to_point, to_sample
from otqlhs._common.seeds import borrowed_global_generators
from otqlhs._designs.inputs.agreement import is_support_of, plain_sample
from otqlhs._designs.inputs.memory import correlation_length
from otqlhs._designs.inputs.quantiles import warn_of_contradiction
from otqlhs._designs.inputs.structure import independent_parts, unwrap
from otqlhs._designs.inputs.transport import random_points, regular_points
from otqlhs._designs.quantization.partition import Pool
from otqlhs._tables.groups import Parts
from otqlhs._tables.intake import read_numbers, read_table
from otqlhs._tables.names import name_order, unique_names
from otqlhs._tables.table import Table

_MOST_DEFAULT_POOL_VALUES = 2**24
_PROBE_COUNT = 11
_SUPPORT_CHECK_SIZE = 2000
_LAWS = (ot.Distribution, ot.DistributionImplementation, ot.PythonDistribution)
_VECTORS = (ot.RandomVector, ot.RandomVectorImplementation, ot.PythonRandomVector)
_FINITE_LAWS = ("FiniteDiscreteDistribution", "UserDefined")


@dataclass(frozen=True)
class PoolRequest:
    """How many points to draw: the user's number, or enough for this many cells."""

    cells: int
    points: int | None

    def count(self, dimension: int, *, regular: bool) -> int:
        """Return the pool size. Random points need to be more than regular ones."""
        if self.points is not None:
            return self.points
        wanted = max(2**17, 512 * self.cells) if regular else max(2**18, 4096 * self.cells)
        affordable = min(2**21, _MOST_DEFAULT_POOL_VALUES // dimension)
        count = max(min(wanted, affordable), 16 * self.cells)
        return 1 << (count.bit_length() - 1) if regular else count


class Source(ABC):
    """Named columns from which points can be drawn."""

    names: tuple[str, ...]
    # If the rows only sample a larger population: over how many of them the columns stay alike.
    correlation_length: int | None = None

    @property
    def dimension(self) -> int:
        """Number of columns."""
        return len(self.names)

    @property
    def schema(self) -> Table:
        """Its names, with any classes and names of labels."""
        return Table(np.zeros((0, self.dimension)), self.names)

    def parts(self) -> Parts:
        """Return the sets of columns that are proved independent of each other."""
        return [tuple(range(self.dimension))]

    def exact_pool(self) -> Pool | None:
        """Return all the possible points, if they are finitely many and known."""
        return None

    def pool(self, request: PoolRequest, rng: np.random.Generator) -> tuple[Pool, bool]:
        """Return a pool, and whether it is a plain random sample."""
        if (exact := self.exact_pool()) is not None:
            return exact, False
        return Pool.uniform(self.sample(request.count(self.dimension, regular=False), rng)), True

    @abstractmethod
    def select(self, columns: Sequence[int]) -> "Source":
        """Return the marginal of some columns."""

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return up to ``count`` random rows."""

    @abstractmethod
    def to_data(self) -> Any:
        """Return what :func:`source_of_data` takes."""

    @abstractmethod
    def bounds(self) -> ot.Interval:
        """Return a box that holds the points."""


class LawSource(Source):
    """An ``ot.Distribution``."""

    def __init__(self, law: Any) -> None:
        self.law = ot.Distribution(law)
        self.names = unique_names(list(self.law.getDescription()))

    def parts(self) -> Parts:
        """Return the sets of columns that are proved independent of each other."""
        return independent_parts(self.law)

    def exact_pool(self) -> Pool | None:
        """Return the support of a discrete law that can list it."""
        kind = unwrap(self.law)[0]
        if kind in _FINITE_LAWS:
            return _support(self.law)
        if self.dimension > 1 or kind == "PythonDistribution" or not self.law.isDiscrete():
            return None
        if self.law.isIntegral() and self.law.getRange().getVolume() > _MOST_DEFAULT_POOL_VALUES:
            return None
        try:
            pool = _support(self.law)
        except (RuntimeError, TypeError, ValueError):  # not every discrete class lists one
            return None
        return pool if is_support_of(pool, plain_sample(self.law, _SUPPORT_CHECK_SIZE)) else None

    def support_rows(self, points: Floats, pool_rows: Integers | None) -> Integers | None:
        """Return where drawn points stand in the support, if the law is a list of weighted rows."""
        if unwrap(self.law)[0] not in _FINITE_LAWS:
            return None
        kept = np.flatnonzero(np.array(self.law.getProbabilities()) > 0)
        if pool_rows is None:  # one column, drawn through its quantiles
            values = np.array(self.law.getSupport())[kept, 0]
            order = np.argsort(values, kind="stable")
            pool_rows = order[
                np.searchsorted((values[order][1:] + values[order][:-1]) / 2, points[:, 0])
            ]
        return kept[pool_rows]

    def pool(self, request: PoolRequest, rng: np.random.Generator) -> tuple[Pool, bool]:
        """Return a pool, and whether it is a plain random sample."""
        if (exact := self.exact_pool()) is not None:
            return exact, False
        with borrowed_global_generators(rng):
            points = regular_points(self.law, request.count(self.dimension, regular=True), rng)
        if points is not None:
            return Pool.uniform(
                read_numbers(points, "the points of the distribution").values
            ), False
        warn_of_contradiction(self.law, self.names)
        return super().pool(request, rng)

    def select(self, columns: Sequence[int]) -> "LawSource":
        """Return the marginal of some columns."""
        if list(columns) == list(range(self.dimension)):
            return self
        return LawSource(self.law.getMarginal(list(columns) if len(columns) > 1 else columns[0]))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return random rows."""
        with borrowed_global_generators(rng):
            return read_numbers(
                random_points(self.law, count), "the sample of the distribution"
            ).values

    def bounds(self) -> ot.Interval:
        """Return the law's range."""
        return self.law.getRange()

    def to_data(self) -> ot.Distribution:
        """Return the law."""
        return self.law


def _support(law: ot.Distribution) -> Pool:
    points = np.array(law.getSupport())
    masses = np.array(law.getProbabilities())
    return Pool(points[masses > 0], masses[masses > 0])


class TableSource(Source):
    """Measured rows. They are their own pool.

    ``table`` has only the rows of some weight, and ``numbers`` say which of those ``given``.
    """

    def __init__(self, given: Table) -> None:
        self.given, self.names = given, given.names
        self.table = given
        self.numbers = np.arange(len(given))
        if given.weights is not None:
            self.numbers = np.flatnonzero(given.weights)
            self.table = replace(given, weights=given.weights / given.weights.max()).take(
                self.numbers
            )
        if given.is_sample:
            self.correlation_length = correlation_length(self.table.values)

    @property
    def schema(self) -> Table:
        """Its names, with any classes and names of labels."""
        return self.table.schema

    def exact_pool(self) -> Pool:
        """Return the rows."""
        rows, masses = self.table.values, self.table.weights
        return Pool.uniform(rows) if masses is None else Pool(rows, masses)

    def select(self, columns: Sequence[int]) -> "TableSource":
        """Return some columns."""
        if list(columns) == list(range(self.dimension)):
            return self
        if self.table.labels and len(columns) < self.dimension:
            raise ValueError(
                f"The label(s) {list_some(map(repr, self.table.labels))} belong to whole rows, so "
                "their table cannot be split. Keep its columns in one group, or drop the labels."
            )
        part = copy(self)  # which keeps the correlation length of the whole rows
        part.table = self.table.select(columns)
        part.names = part.table.names
        return part

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return up to ``count`` rows, none of them twice unless they have weights."""
        rows, masses = self.table.values, self.table.weights
        if masses is not None:
            return rows[rng.choice(len(rows), min(count, len(rows)), p=masses / masses.sum())]
        return rows[rng.choice(len(rows), min(count, len(rows)), replace=False)]

    def bounds(self) -> ot.Interval:
        """Return the smallest box that holds the rows."""
        return ot.Interval(self.table.values.min(axis=0), self.table.values.max(axis=0))

    def to_data(self) -> dict[str, Any]:
        """Return the table as it was given."""
        return self.given.to_data()


class GeneratorSource(Source):
    """Some columns of a random vector, or of a callable from a count to that many rows."""

    def __init__(self, generator: Any, all_names: Sequence[str], columns: Sequence[int]) -> None:
        self._generator = generator
        self._all_names = all_names
        self._columns = list(columns)
        self.names = unique_names([all_names[column] for column in columns])

    @classmethod
    def probing(cls, generator: Any) -> "GeneratorSource":
        """Ask for a few rows, to learn the columns and to fail early."""
        names = _call_generator(generator, _PROBE_COUNT, np.random.default_rng(0))[1]
        return cls(generator, names, range(len(names)))

    def select(self, columns: Sequence[int]) -> "GeneratorSource":
        """Return some columns."""
        chosen = [self._columns[column] for column in columns]
        return GeneratorSource(self._generator, self._all_names, chosen)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return random rows."""
        rows, names = _call_generator(self._generator, count, rng)
        if rows.shape[1] != len(self._all_names):
            raise ValueError(
                f"The generator was asked for {count} rows of {len(self._all_names)} column(s), as "
                f"before, and returned the shape {rows.shape}. Always return the same columns."
            )
        order = name_order(names, self._all_names)
        return np.ascontiguousarray(rows[:, [order[column] for column in self._columns]])

    def bounds(self) -> ot.Interval:
        """Return the whole space."""
        infinite = np.full(self.dimension, np.inf)
        unbounded = [False] * self.dimension
        return ot.Interval(-infinite, infinite, unbounded, unbounded)

    def to_data(self) -> tuple[Any, ...]:
        """Return the generator, with the names of its columns."""
        return self._generator, self._all_names


def _call_generator(
    generator: Any, count: int, rng: np.random.Generator
) -> tuple[Floats, tuple[str, ...]]:
    with borrowed_global_generators(rng):
        if isinstance(generator, ot.RandomVector):
            returned = generator.getSample(count)
            returned.setDescription(generator.getDescription())
        else:
            returned = generator(count)
    table = read_numbers(returned, f"what the generator returned when asked for {count} rows")
    rows, names = table.values, table.names
    if len(rows) != count:
        raise ValueError(
            f"The generator was asked for {count} rows and returned {len(rows)}, of shape "
            f"{rows.shape}. It must return one row per point and one column per input."
        )
    return rows, names


def is_law_or_generator(inputs: Any) -> bool:
    """Tell anything that makes points from a table that holds them."""
    return isinstance(inputs, _LAWS + _VECTORS) or callable(inputs)


def to_source(inputs: Any) -> Source:
    """Recognise and check what the user gave."""
    if isinstance(inputs, _LAWS):
        return LawSource(inputs)
    if isinstance(inputs, _VECTORS):
        vector = ot.RandomVector(inputs)
        if re.match(r"(class=RandomVector implementation=)?class=UsualRandomVector", repr(vector)):
            return LawSource(vector.getDistribution())
        return GeneratorSource.probing(vector)
    if callable(inputs):
        return GeneratorSource.probing(inputs)
    if isinstance(inputs, (list, tuple)) and any(map(is_law_or_generator, inputs)):
        raise TypeError(
            "Got a list of inputs where one was expected. Join independent laws with "
            "ot.JointDistribution, or give the list to BlockQuantizationExperiment."
        )
    return TableSource(read_table(inputs, "the input table"))


def source_of_data(data: Any) -> Source:
    """Build again a whole source that ``to_data`` described."""
    if isinstance(data, dict):
        return TableSource(Table(**data))
    if isinstance(data, tuple):
        return GeneratorSource(data[0], data[1], range(len(data[1])))
    return LawSource(data)


def pool_law(pool: Pool, names: Sequence[str]) -> ot.Distribution:
    """Return the discrete law that a pool is."""
    # OpenTURNS 1.27 renamed the class.
    finite_law = getattr(ot, "FiniteDiscreteDistribution", None) or ot.UserDefined
    law = finite_law(to_sample(pool.points, names), to_point(pool.masses / pool.masses.sum()))
    law.setDescription(list(names))
    return ot.Distribution(law)
