"""Some runs, the law of their inputs, and one fit. The estimator and the screening rest on it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from otqlhs._analysis.kriging.composed_paths import ComposedPaths
from otqlhs._analysis.kriging.paths import Paths
from otqlhs._analysis.study import matching
from otqlhs._analysis.study.bounds import held_within, to_bounds
from otqlhs._analysis.study.derived import DerivedMetamodel, Transform
from otqlhs._analysis.study.input_law import InputLaw
from otqlhs._analysis.study.metamodel import MOST_RUNS, Metamodel, seed_of
from otqlhs._analysis.study.runs import RunLog, Runs, repeats
from otqlhs._common.arrays import Floats, Integers
from otqlhs._common.checks import list_some
from otqlhs._common.ties import leave_grid, with_exact_constants
from otqlhs._common.warn import ReliabilityWarning, warn
from otqlhs._designs.drawn.design import Design
from otqlhs._designs.drawn.record import DesignRecord
from otqlhs._designs.inputs.columns import Columns, repeat_by_chance
from otqlhs._tables.table import Table

_FEWEST_RUNS, _MOST_COLUMNS = 10, 200
_PROBE_POINTS = 64
_DESCRIBE = (
    " If many columns make up one storm or one day, describe it by a few, and give the model its "
    "name through the labels= of an InputTable."
)


@dataclass(frozen=True)
class Study:
    """It never changes: adding runs makes another.

    The metamodel has the ``first`` runs, then the added ones. Where their order means nothing they
    are sorted, so that the same runs give the same fit. ``numbers`` has the place of each in the
    ``log``. A study that is ``derived`` has other inputs or outputs than the ``source`` whose runs,
    fit and paths it shares. ``said`` has the warnings that were issued, each of which comes once.
    ``words`` say how its inputs differ from those of the source.
    """

    first: Runs
    inputs: InputLaw | None
    metamodel: Metamodel
    numbers: Integers
    log: RunLog
    source: "Study | None" = None
    said: set[str] = field(default_factory=set)
    words: str = ""

    @classmethod
    def of(cls, table: Any, outputs: Any, inputs: Any, bounds: Any, cure: str) -> "Study":
        """Check what the user gave. ``cure`` is for too many runs."""
        if inputs is None and isinstance(table, Design):
            inputs = table._inputs
        layout = None if inputs is None else matching.layout_of(inputs)
        check_size = partial(_check_size, cure=cure)
        runs = Runs.of(table, outputs, layout.schema if layout else None, check_size)
        ends = to_bounds(bounds, runs.output_names)
        runs = replace(runs, outputs=held_within(runs.outputs, ends, runs.output_names))
        law = InputLaw.of_layout(layout, runs.design, seed_of(runs.sample)) if layout else None
        columns = law.columns if law else Columns.of(runs.names, runs.sample, runs.table.categories)
        numbers = np.arange(len(runs.sample))
        log = RunLog.of(runs)
        points, values = runs.sample, runs.outputs
        if runs.design is None:
            if layout:
                blocks = [block.columns for block in layout.blocks]
                runs = replace(runs, blocks=blocks, group_names=layout.group_names)
            if not repeat_by_chance(columns.levels, len(points)):
                kept = ~repeats(points, values)
                runs = runs.rows(kept)
                check_size(runs.sample)
                numbers = numbers[kept]
            points, values, numbers = _sorted(runs.sample, runs.outputs, numbers)
        return cls(
            runs, law, Metamodel(points, values, ends, columns, weights=runs.weights), numbers, log
        )

    def with_runs(self, table: Any, outputs: Any, cure: str) -> "Study":
        """Return the study with more runs. Those that have NaN or infinity are failures."""
        old = self.metamodel
        names = self.first.output_names
        start = len(self.log.table)
        log = self.log.with_batch(table, outputs, self.schema, names)
        added = np.where(log.has_failed[:, None], np.nan, log.outputs)[start:]
        added = held_within(added, old.bounds, names)
        good = start + np.flatnonzero(~log.has_failed[start:])
        if len(good) > MOST_RUNS:  # before any search for repeats
            _check_size(log.table.values[good], cure)
        points = np.vstack([old.points, log.table.values[good]])
        values = with_exact_constants(np.vstack([old.values, added[good - start]]))
        numbers = np.append(self.numbers, good)
        is_new = np.append(
            np.ones(len(old.points), bool), ~repeats(points, values, len(old.points))
        )
        _check_size(points[is_new], cure)
        study = replace(self, log=log)
        if is_new.sum() == len(old.points):
            return study
        first = np.arange(len(self.first.sample))
        later = np.flatnonzero(is_new)[len(first) :]
        rows = np.append(first, _sorted(points[later], values[later], later)[2])
        weights = self._weights_of(len(rows))
        fit = Metamodel(
            points[rows], values[rows], old.bounds, old.columns, old.first or old, weights
        )
        return replace(study, metamodel=fit, numbers=numbers[rows])

    def derived(self, inputs: InputLaw | None, transform: Transform | None, words: str) -> "Study":
        """Return the study under other inputs, and with other outputs."""
        if inputs is self.inputs and transform is None:
            return self
        study = replace(self, inputs=inputs, source=self, words=words)
        if transform is None:
            return study
        # Views of one composed output share any fit of its own, and so its paths.
        key = tuple(transform.chosen), tuple(map(id, transform.functions))
        if (fit := self._derived_fits.get(key)) is None:
            fit = self._derived_fits[key] = DerivedMetamodel(self.metamodel, transform)
        outputs = fit.transformed(self.first.outputs[:, transform.chosen], self.first.sample)
        first = replace(self.first, outputs=outputs, output_names=transform.names)
        return replace(study, first=first, metamodel=fit)

    @cached_property
    def _derived_fits(self) -> WeakValueDictionary[Any, DerivedMetamodel]:
        return WeakValueDictionary()

    @property
    def direct_fit(self) -> Metamodel | None:
        """The fit that composed outputs have of their own, if they have one."""
        return self.metamodel.direct if isinstance(self.metamodel, DerivedMetamodel) else None

    @cached_property
    def schema(self) -> Table:
        """The names of the inputs, with the texts of their classes and the names of labels."""
        schema, inputs = self.log.table.schema, self.inputs
        if inputs is None:
            return schema
        labels = {name: () for _, held in inputs.labelled.values() for name in held}
        theirs = Table(schema.values, schema.names, inputs.categories, schema.labels | labels)
        return theirs.recoded(schema.categories)

    @cached_property
    def failures(self) -> Floats:
        """The points at which the model failed."""
        return np.unique(self.log.table.values[self.log.has_failed], axis=0)

    def warn_once(self, warnings: Iterable[str]) -> None:
        """Issue those that neither this study nor any view of it has issued yet."""
        for warning in warnings:
            if warning not in self.said:
                warn(warning, ReliabilityWarning)
                self.said.add(warning)

    @property
    def law(self) -> InputLaw:
        """The inputs, which only a screening can do without."""
        if self.inputs is None:
            raise ValueError("This needs the law or the table of the inputs: pass inputs=.")
        return self.inputs

    @property
    def whole(self) -> "Study":
        """The study of the model's own outputs, under the law that it was given with."""
        return self.source or self

    @property
    def uncomposed(self) -> "Study":
        """The study of the model's own outputs that these are computed from."""
        return self._components or self  # a study that cached itself would not be freed at once

    @cached_property
    def _components(self) -> "Study | None":
        if not (self.transform and self.transform.functions):
            return None
        chosen, names = self.transform.chosen, self.whole.first.output_names
        return self.whole.derived(
            self.inputs, Transform(chosen, (), tuple(names[y] for y in chosen)), self.words
        )

    @property
    def transform(self) -> Transform | None:
        """How the outputs come from the model's own, unless they are those."""
        return self.metamodel.transform if isinstance(self.metamodel, DerivedMetamodel) else None

    @property
    def view_words(self) -> str:
        """How its inputs and its outputs differ from the model's own, if they do."""
        parts = [self.words] if self.words else []
        if self.uncomposed is not self:
            parts.append(f"computed from {list_some(self.uncomposed.first.output_names)}")
        return ", ".join(parts)

    @property
    def notes(self) -> list[str]:
        """A sentence on what a view is."""
        return [f"This is a view: {self.view_words}."] if self.view_words else []

    @property
    def has_other_inputs(self) -> bool:
        """Whether this is a view that changes the inputs."""
        return self.inputs is not self.whole.inputs

    @property
    def design(self) -> DesignRecord | None:
        """The design, if its weights stand for these inputs."""
        return None if self.has_other_inputs else self.first.design

    @cached_property
    def weights(self) -> Floats:
        """The weight of each of the metamodel's runs. With no design they all count alike."""
        return self._weights_of(len(self.numbers))

    def _weights_of(self, count: int) -> Floats:
        if self.first.design is None:
            return np.full(count, 1 / count)
        return np.pad(self.first.weights, (0, count - len(self.first.weights)))

    @cached_property
    def paths(self) -> Paths | ComposedPaths:
        """The sample paths of the posterior, from which every interval comes."""
        fit, paths, direct = self.metamodel, self.whole._paths, self.direct_fit
        if direct:
            paths = Paths(direct.points, direct.place, self.weights, direct.seed)
        if self.inputs and leave_grid(self.inputs.sample(_PROBE_POINTS).points, fit.points):
            paths = paths.without_ties()
        if direct or not isinstance(fit, DerivedMetamodel):
            return paths
        paths = paths.marginal(fit.transform.chosen)
        if not fit.transform.functions:
            return paths
        varying = np.flatnonzero(fit.source.varying[fit.transform.chosen]).tolist()
        return ComposedPaths(paths, varying, fit.chosen_values[0], fit.transformed, fit.values)

    @cached_property
    def _paths(self) -> Paths:
        fit = self.metamodel
        return Paths(fit.points, fit.place, self.weights, fit.seed)

    def in_given_order(self, rows: Floats) -> Floats:
        """Put rows that follow the metamodel's runs in the order in which the user gave those."""
        return rows[np.argsort(self.numbers)]


def _sorted(points: Floats, values: Floats, numbers: Integers) -> tuple[Floats, Floats, Integers]:
    order = np.lexsort([*values.T, *points.T])
    return points[order], values[order], numbers[order]


def _check_size(points: Floats, cure: str) -> None:
    runs, columns = points.shape
    if runs < _FEWEST_RUNS:
        raise ValueError(f"{runs} distinct runs are too few to fit: make at least {_FEWEST_RUNS}.")
    if runs > MOST_RUNS or columns > _MOST_COLUMNS:
        raise ValueError(
            f"{runs} runs of {columns} column(s) are past the limit of {MOST_RUNS} runs and "
            f"{_MOST_COLUMNS} columns, since a fit costs the cube of the runs. {cure}"
            + (_DESCRIBE if columns > _MOST_COLUMNS else "")
        )
