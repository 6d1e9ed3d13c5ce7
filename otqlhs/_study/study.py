"""Some runs, the law of their inputs, and one fit. The estimator and the screening rest on it."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from otqlhs._common.arrays import Floats, Integers
from otqlhs._common.ties import with_exact_constants
from otqlhs._design.design import Design
from otqlhs._design.record import DesignRecord
from otqlhs._inputs.columns import Columns, repeat_by_chance
from otqlhs._inputs.texts import Texts, identities, recoded
from otqlhs._paths.composed import ComposedPaths
from otqlhs._paths.joint import Paths
from otqlhs._study import matching
from otqlhs._study.bounds import check_within, to_bounds
from otqlhs._study.derived import DerivedMetamodel, Transform
from otqlhs._study.input_law import InputLaw
from otqlhs._study.metamodel import Metamodel, seed_of
from otqlhs._study.runs import Runs, repeats

_FEWEST_RUNS, MOST_RUNS, _MOST_COLUMNS = 10, 5000, 200
_DESCRIBE = (
    " If many columns make up one storm or one day, describe it by a few, and give the model its "
    "name through the labels= of an InputTable."
)


@dataclass(frozen=True)
class Study:
    """It never changes: adding runs makes another.

    The metamodel has the ``first`` runs, then the added ones. Where their order means nothing they
    are sorted, so that the same runs give the same fit. ``numbers`` has the place of each among all
    the rows that the user gave, of which there were ``given``. A study that is ``derived``
    has other inputs or outputs than the ``source`` whose runs, fit and paths it shares.
    """

    first: Runs
    inputs: InputLaw | None
    metamodel: Metamodel
    numbers: Integers
    given: int
    failures: Floats
    identities: Floats | None = None
    source: "Study | None" = None

    @classmethod
    def of(cls, table: Any, outputs: Any, inputs: Any, bounds: Any, cure: str) -> "Study":
        """Check what the user gave. ``cure`` is for too many runs."""
        if inputs is None and isinstance(table, Design):
            inputs = table._inputs
        layout = None if inputs is None else matching.layout_of(inputs)
        check_size = partial(_check_size, cure=cure)
        described = (layout.names, layout.texts) if layout else None
        runs = Runs.of(table, outputs, described, check_size=check_size)
        ends = to_bounds(bounds, runs.output_names)
        check_within(runs.outputs, ends, runs.output_names)
        law = InputLaw.of_layout(layout, runs.design, seed_of(runs.sample)) if layout else None
        columns = law.columns if law else Columns.of(runs.names, runs.sample, runs.texts.categories)
        numbers, given = np.arange(len(runs.sample)), len(runs.sample)
        points, values = runs.sample, runs.outputs
        if runs.design is None:
            if layout:
                named = {block.columns: block.name for block in layout.blocks if block.name}
                blocks = [block.columns for block in layout.blocks]
                runs = replace(runs, blocks=blocks, group_names=named)
            if not repeat_by_chance(columns.levels, given):
                runs = runs.rows(kept := ~repeats(points, values))
                check_size(runs.sample)
                numbers = numbers[kept]
            points, values, numbers = _sorted(runs.sample, runs.outputs, numbers)
        failures = np.reshape(runs.design.lost_points if runs.design else (), (-1, len(runs.names)))
        metamodel = Metamodel(points, values, ends, columns)
        return cls(
            runs, law, metamodel, numbers, given, failures, identities(runs.sample, runs.texts)
        )

    def with_runs(self, table: Any, outputs: Any, cure: str) -> "Study":
        """Return the study with more runs. Those that have NaN or infinity are failures."""
        new, old = Runs.of(table, outputs, self.layout, self.first), self.metamodel
        is_good = np.asarray(np.isfinite(new.outputs).all(axis=1))
        check_within(np.where(is_good[:, None], new.outputs, np.nan), old.bounds, new.output_names)
        points = np.vstack([old.points, new.sample[is_good]])
        values = with_exact_constants(np.vstack([old.values, new.outputs[is_good]]))
        numbers = np.append(self.numbers, self.given + np.flatnonzero(is_good))
        is_new = np.append(
            np.ones(len(old.points), bool), ~repeats(points, values, len(old.points))
        )
        _check_size(points[is_new], cure)
        failures = np.unique(np.vstack([self.failures, new.sample[~is_good]]), axis=0)
        texts = self.first.texts._replace(categories=new.texts.categories)
        study = replace(self, first=replace(self.first, texts=texts), failures=failures)
        made = np.vstack([self.made, identities(new.sample, new.texts)])
        study = replace(study, given=self.given + len(is_good), identities=made)
        if is_new.sum() == len(old.points):
            return study
        first = np.arange(len(self.first.sample))
        added = np.flatnonzero(is_new)[len(first) :]
        rows = np.append(first, _sorted(points[added], values[added], added)[2])
        fit = Metamodel(points[rows], values[rows], old.bounds, old.columns, old.first or old)
        return replace(study, metamodel=fit, numbers=numbers[rows])

    def derived(self, inputs: InputLaw | None, transform: Transform | None) -> "Study":
        """Return the study under other inputs, and with other outputs."""
        if inputs is self.inputs and transform is None:
            return self
        study = replace(self, inputs=inputs, source=self)
        if transform is None:
            return study
        fit = DerivedMetamodel(self.metamodel, transform)
        outputs = fit.transformed(self.first.outputs[:, transform.chosen])
        first = replace(self.first, outputs=outputs, output_names=transform.names)
        return replace(study, first=first, metamodel=fit)

    @property
    def layout(self) -> tuple[tuple[str, ...], Texts]:
        """The names of the inputs, with the texts of their categories and the names of labels."""
        texts, inputs = self.first.texts.take([]), self.inputs
        if inputs is not None:
            categories = recoded(
                np.zeros((0, len(inputs.names))), inputs.categories, texts.categories
            )
            labels = {name: () for _, held in inputs.labelled.values() for name in held}
            texts = Texts(categories[1], texts.labels | labels)
        return self.first.names, texts

    @property
    def made(self) -> Floats:
        """The ``identities`` of all the runs that were given, failed ones too."""
        if self.identities is not None:
            return self.identities
        return np.pad(np.vstack([self.metamodel.points, self.failures]), ((0, 0), (0, 1)))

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
            self.inputs, Transform(chosen, (), tuple(names[y] for y in chosen))
        )

    @property
    def transform(self) -> Transform | None:
        """How the outputs come from the model's own, unless they are those."""
        return self.metamodel.transform if isinstance(self.metamodel, DerivedMetamodel) else None

    @property
    def design(self) -> DesignRecord | None:
        """The design, if its weights stand for these inputs."""
        return self.first.design if self.inputs is self.whole.inputs else None

    @cached_property
    def weights(self) -> Floats:
        """The weight of each of the metamodel's runs. With no design they all count alike."""
        count = len(self.numbers)
        if self.first.design is None:
            return np.full(count, 1 / count)
        return np.pad(self.first.weights, (0, count - len(self.first.weights)))

    @cached_property
    def paths(self) -> Paths | ComposedPaths:
        """The sample paths of the posterior, from which every interval comes."""
        fit = self.metamodel
        if self.source is None:
            return Paths(fit.points, fit.place, self.weights, fit.seed)
        paths = cast(Paths, self.source.paths)
        if not isinstance(fit, DerivedMetamodel):
            return paths
        paths = paths.marginal(fit.transform.chosen)
        if not fit.transform.functions:
            return paths
        varying = np.flatnonzero(fit.source.varying[fit.transform.chosen]).tolist()
        return ComposedPaths(paths, varying, fit.chosen_values, fit.transformed)

    def in_given_order(self, rows: Floats) -> Floats:
        """Put rows that follow the metamodel's runs in the order in which the user gave those."""
        return rows[np.argsort(self.numbers)]

    def to_data(self) -> dict[str, Any]:
        """Return plain data, for a pickle."""
        if self.source is not None:
            inputs = self.inputs is not self.source.inputs and self.inputs and self.inputs.to_data()
            return {"source": self.source.to_data(), "view": (inputs, tuple(self.transform or ()))}
        return {
            "first": self.first.to_data(),
            "inputs": self.inputs and self.inputs.to_data(),
            "metamodel": self.metamodel.to_data(),
            "rest": (self.numbers, self.given, self.failures, self.identities),
        }

    @classmethod
    def of_data(cls, data: dict[str, Any]) -> "Study":
        """Build the study that :meth:`to_data` described."""
        if "source" in data:
            source, (inputs, transform) = cls.of_data(data["source"]), data["view"]
            law = InputLaw(**inputs) if inputs else source.inputs
            return source.derived(law, Transform(*transform) if transform else None)
        law = data["inputs"] and InputLaw(**data["inputs"])
        return cls(
            Runs.of_data(data["first"]), law, Metamodel.of_data(data["metamodel"]), *data["rest"]
        )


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
