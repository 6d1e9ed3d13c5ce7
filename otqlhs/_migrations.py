"""Opening the pickles of versions 0.1 to 0.4.

They name private classes that are gone. Those load as bare records, from which the public objects
take what the user gave, and any tuning. Today's pickles hold plain data, and never come here.
"""

import sys
from dataclasses import replace
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np
import openturns as ot
from scipy.spatial import distance

from otqlhs._analysis.answers.answers import Answers
from otqlhs._analysis.estimator.function import Evaluation
from otqlhs._analysis.estimator.public import SurrogateEstimator
from otqlhs._analysis.kriging.blend import Hyperparameters
from otqlhs._analysis.kriging.features import uneven_columns
from otqlhs._analysis.kriging.kernels import matern
from otqlhs._analysis.kriging.shrinkage import Shrinkage
from otqlhs._analysis.kriging.tuning import Tuning
from otqlhs._analysis.screening.hsic.estimator import WeightedHSICEstimator
from otqlhs._analysis.screening.hsic.problem import OPTIONS
from otqlhs._analysis.screening.residuals.screening import ResidualScreening
from otqlhs._analysis.study.derived import Transform
from otqlhs._analysis.study.input_law import (
    SETS,
    InputLaw,
    Labelled,
    PointMap,
    QuantileMap,
    quantile_map_of,
)
from otqlhs._analysis.study.metamodel import Metamodel
from otqlhs._analysis.study.runs import RunLog, Runs
from otqlhs._analysis.study.sharing import sharing_groups
from otqlhs._analysis.study.study import Study
from otqlhs._analysis.study.views import View
from otqlhs._common.arrays import Floats
from otqlhs._common.conversions import _OnArrays
from otqlhs._designs.drawn import storage
from otqlhs._designs.drawn.design import Design
from otqlhs._designs.drawn.record import DesignRecord, DrawnBlock
from otqlhs._designs.experiments import bridge
from otqlhs._designs.experiments.base import QuantizationExperiment
from otqlhs._designs.experiments.classes import BlockQuantizationExperiment
from otqlhs._designs.experiments.routes import Routes
from otqlhs._designs.experiments.settings import Settings
from otqlhs._designs.inputs.columns import Columns
from otqlhs._designs.inputs.layout import Layout
from otqlhs._designs.inputs.sources import GeneratorSource, LawSource, Source, TableSource
from otqlhs._designs.quantization.partition import Pool
from otqlhs._tables.input_table import InputTable
from otqlhs._tables.named import NamedPoint, sample_of
from otqlhs._tables.table import Table

_OLD_PACKAGES = (
    "_design _experiments _hsic _inputs _legacy _metamodel _paths _quantization _regression "
    "_residuals _screening _study _surrogate"
).split()
_CHUNK = 1000


def install() -> None:
    """Let pickle find each old name, and have the public classes take their old states."""
    sys.meta_path.append(_OldModules())
    setattr(sys.modules["otqlhs"], "_MetaModel", _evaluation_of_04)  # noqa: B010
    for kind, restore in [
        (InputTable, _restore_input_table),
        (QuantizationExperiment, _restore_experiment),
        (WeightedHSICEstimator, _restore_hsic),
        (SurrogateEstimator, _restore_estimator),
        (ResidualScreening, _restore_screening),
    ]:
        setattr(kind, "__setstate__", restore)  # noqa: B010


class _Record:
    """The attributes of an object whose class is gone."""


class _OldModules:
    """Imports the modules of earlier releases, in which any class is a record."""

    def find_spec(self, name: str, *_where: Any) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        is_inside = module.partition(".")[0] in _OLD_PACKAGES
        is_old = package == "otqlhs" and (is_inside or module == "usecases._functions")
        return ModuleSpec(name, self, is_package=True) if is_old else None  # type: ignore[arg-type]

    def create_module(self, _spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        setattr(module, "__getattr__", _stand_in)  # noqa: B010


def _stand_in(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    known = {
        "_from_document": Design._of_data,
        "_restored": lambda values, names, *texts: sample_of(Table(values, tuple(names), *texts)),
        "NamedPoint": NamedPoint,
        "_OnArrays": _OnArrays,
        "Texts": _Texts,
        "_find_feed": lambda sampler, token: bridge._Feed.of_data(
            _routes(sampler).to_data(), token
        ),
        "_QuantizationImportance": bridge._QuantizationImportance,
        "_QuantizationTarget": bridge._QuantizationTarget,
        "_Predictor": _FunctionOf02,
        "StoredMetamodel": _FunctionOf02,
        "Metamodel": _MetamodelOf03,
    }
    return known.get(name, _Record)


class _Texts(tuple[Any, Any]):
    """The categories and the labels of version 0.4."""

    def __new__(cls, *fields: Any) -> "_Texts":
        return super().__new__(cls, fields)


def _table(values: Floats, names: Any, holder: Any) -> Table:
    return Table(values, tuple(names), *getattr(holder, "texts", ()))


def _restore_input_table(table: InputTable, state: dict[str, Any]) -> None:
    rows, names, (categories, labels), weights, is_sample = state["_fields"]
    table._table = Table(rows, names, categories, labels, weights=weights, is_sample=is_sample)


def _source(stored: Any) -> Source:
    if hasattr(stored, "law"):
        return LawSource(stored.law)
    if hasattr(stored, "_generator"):
        generator = getattr(stored._generator, "vector", stored._generator)
        return GeneratorSource(generator, stored._all_names, stored._columns)
    is_sample = getattr(stored, "correlation_length", None) is not None
    table = replace(_table(stored.rows, stored.names, stored), is_sample=is_sample)
    if (numbers := getattr(stored, "numbers", None)) is not None:
        # Rows of no weight were not kept. Others stand in for them, so that row numbers hold.
        weights = np.bincount(numbers, stored.masses).astype(float)
        table = replace(table.take(numbers.searchsorted(np.arange(len(weights)))), weights=weights)
    return TableSource(table)


def _layout(stored: Any) -> Layout:
    groups = [b.columns for b in stored.blocks if b.is_group]
    pieces = []
    start = 0
    for source in map(_source, stored.sources):
        span = range(start, start + source.dimension)
        pieces.append((source, [tuple(c - start for c in g) for g in groups if g[0] in span]))
        start = span.stop
    return Layout.of(pieces, {block.columns: getattr(block, "name", "") for block in stored.blocks})


def _routes(sampler: Any) -> Routes:
    layout = _layout(sampler.layout)
    return Routes(layout, layout, sampler.size, Settings(**vars(sampler.settings)), sampler.seed)


def _restore_experiment(experiment: QuantizationExperiment, state: dict[str, Any]) -> None:
    """Keep the inputs, the size and the options. The cells are built again."""
    attributes = dict(state["attributes"], _has_inputs=True)
    stored = _routes(attributes.pop("_sampler"))
    settings = stored.settings
    # Voronoi cells were the default of the paper's classes, and nothing tells if they were chosen.
    if settings.cells == "voronoi" and not isinstance(experiment, BlockQuantizationExperiment):
        settings = replace(settings, cells="auto")
    experiment.__dict__.update(attributes)
    routes = experiment._routes_of(stored.layout, stored.size, settings, stored.seed)
    experiment._restore(attributes, routes, state["name"])


def _design(stored: Any) -> DesignRecord:
    count = stored.replications
    return DesignRecord(
        table=_table(stored.sample, stored.names, stored),
        weights=stored.weights,
        sizes=getattr(stored, "listed_sizes", ()) or (len(stored.weights) // count,) * count,
        blocks=tuple(DrawnBlock(**vars(block)) for block in stored.blocks),
        pairing=stored.pairing,
        anchored=(False,) * count,
        random_pool_size=stored.random_pool_size,
        lost_probability=getattr(stored, "lost_probability", 0.0),
        seeds=getattr(stored, "seeds", ()),
        lost_points=getattr(stored, "lost_points", ()),
    )


def _runs(fields: dict[str, Any]) -> Runs:
    design = fields["design"]
    if design is not None:
        design = storage.from_document(design) if isinstance(design, dict) else _design(design)
    return Runs(
        Table(fields["sample"], tuple(fields["names"]), *fields.get("texts", ())),
        fields["weights"],
        design,
        fields["blocks"],
        fields["outputs"],
        fields["output_names"],
        group_names=fields.get("group_names"),
    )


def _restore_hsic(estimator: WeightedHSICEstimator, state: dict[str, Any]) -> None:
    problem = {"scaling": "standard"} | vars(state["_problem"])
    options = {name: problem[name] for name in OPTIONS}
    kept = {
        "name": state.get("_name", "Unnamed"),
        "permutations": state["_permutation_size"],
        "pValues": state["_permutation_p_values"],
    }
    estimator._restore(_runs(problem), options, kept)


def _restore_estimator(estimator: SurrogateEstimator, state: dict[str, Any]) -> None:
    if "root" in state:
        inputs, given, transform = state["view"]
        law = _law_of_04(inputs) if inputs else None
        view = View(law, tuple(given.items()), _transform(transform), law.names if law else ())
        estimator.__dict__.update(vars(state["root"]._viewed(view)))
        return
    if "study" in state:
        study = _study_of_04(state["study"])
    else:
        study = _study_of_03(state) if "version" in state else _study_of_02(state)
    estimator._hold(None, View(), Answers(study))


def _restore_screening(screening: ResidualScreening, state: dict[str, Any]) -> None:
    if "study" in state:
        screening._restore(_study_of_04(state["study"]), state)
        return
    if "version" in state:
        runs = _runs(state["runs"])
        fit = _MetamodelOf03.of_data(state["metamodel"])
        study = _study(runs, _law_of_lines(runs, state["reference"]), fit)
        seed = state["metamodel"]["seed"]
        settings = state["settings"]
        p_values = state["pValues"]
    else:
        runs = _runs(vars(state["_problem"]))
        study = _study(runs, None, None)
        seed = state["_seed"]
        p_values = state["_permutation_p_values"]
        tests = [state["_test_name"]] * len(runs.blocks)
        settings = state["_name"], tests, state["_permutation_size"]
    kept = {"blocks": (runs.blocks, None), "seed": seed, "settings": settings, "pValues": p_values}
    screening._restore(study, kept)


def _study_of_04(data: dict[str, Any]) -> Study:
    if "source" in data:
        source = _study_of_04(data["source"])
        inputs, transform = data["view"]
        law = _law_of_04(inputs) if inputs else source.inputs
        return source.derived(law, _transform(transform), "with other inputs" if inputs else "")
    runs = _runs(data["first"])
    fit = _metamodel_of_04(data["metamodel"])
    law = data["inputs"] and _law_of_04(data["inputs"])
    numbers, _, failures, identities = data["rest"]
    study = _study(runs, law, fit, failures, np.argsort(np.argsort(numbers)))
    return study if identities is None or not law else _with_labels(study, identities)


def _transform(stored: tuple[Any, ...]) -> Transform | None:
    return Transform(*stored) if stored else None


def _evaluation_of_04(fit: dict[str, Any], inputs: Any, outputs: Any, transform: Any) -> Evaluation:
    return Evaluation(_metamodel_of_04(fit), inputs, outputs, _transform(transform))


def _metamodel_of_04(data: dict[str, Any]) -> Metamodel:
    """That release never shrank a fit."""
    points, values, bounds, columns = data["runs"]
    first = _metamodel_of_04(data["first"]) if data["first"] else None
    metamodel = Metamodel(points, values, bounds, Columns(*columns), first)
    tunings = {}
    for group, fields in data["tuned"].items():
        chosen = [Hyperparameters(*each) for each in fields["chosen"]]
        changed = {"chosen": chosen, "left_out": np.array(fields["left_out"])}
        shrinkage = Shrinkage.none(len(data["groups"][group]))
        tunings[group] = Tuning(**fields | changed, shrinkage=shrinkage)
    metamodel.restore(data["groups"], tunings)
    return metamodel


def _law_of_04(stored: dict[str, Any]) -> InputLaw:
    """The rows of a lone table were kept twice, and only a count told of random pools."""
    fields = {name: value for name, value in stored.items() if name != "whole"}
    fields["quantile_maps"] = list(map(_quantile_maps, stored["quantile_maps"]))
    fields["labelled"] = {n: Labelled(*each) for n, each in stored.get("labelled", {}).items()}
    law = InputLaw(**fields)
    firsts = [maps[0] for maps in law.quantile_maps]
    sizes = [len(first.points) if isinstance(first, PointMap) else 0 for first in firsts]
    is_random = law.count > law.block(0).set_size
    return replace(
        law, random=tuple(n for n, size in enumerate(sizes) if is_random and size >= law.count)
    )


def _with_labels(study: Study, identities: Floats) -> Study:
    """Version 0.4 kept only a digest of an added run's labels, which its table's row has too."""
    table = study.log.table
    digests = {tuple(row[:-1]): row[-1] for row in identities}
    labels = {name: list(held) for name, held in table.labels.items()}
    for block, (rows, held) in study.law.labelled.items():
        known = Table(rows, (), labels=held).identities()
        columns = list(study.law.blocks[block])
        for run in np.flatnonzero(study.log.batches):
            is_alike = (rows == table.values[run, columns]).all(axis=1)
            is_same = is_alike & (known[:, -1] == digests.get(tuple(table.values[run])))
            if not is_alike.any():
                continue
            for name in held.keys() & labels.keys():
                labels[name][run] = held[name][(is_same if is_same.any() else is_alike).argmax()]
    table = replace(table, labels={name: tuple(held) for name, held in labels.items()})
    return replace(study, log=study.log._replace(table=table))


def _study_of_03(state: dict[str, Any]) -> Study:
    names, output_names = state["names"]
    fit = _MetamodelOf03.of_data(state["metamodel"])
    if state["design"]:
        design = Design._of_data(state["design"])
        runs = Runs.of(design, fit.values[: len(design)])
    else:
        runs = replace(Runs.of(fit.points, fit.values), blocks=state["reference"]["blocks"])
    runs = replace(runs, table=Table(runs.sample, names), output_names=output_names)
    return _study(runs, _law_of_lines(runs, state["reference"]), fit, state["failures"])


def _study_of_02(state: dict[str, Any]) -> Study:
    outputs = state["_outputs"]
    stored = state["_outputs"][0]._reference
    runs = Runs.of(state["_design"], np.column_stack([output.values for output in outputs]))
    runs = replace(runs, output_names=state["_names"])
    whole = stored._whole and (stored._whole.points, stored._whole.masses)
    lines = [
        [line.law if hasattr(line, "law") else (line.points, line.ends) for line in of_block]
        or [quantile_map_of(Pool(*whole))] * SETS
        for of_block in stored._lines
    ]
    fields = {"blocks": stored._columns, "count": stored._count, "seed": stored._seed}
    return _study(runs, _law_of_lines(runs, fields | {"lines": lines}), None)


def _law_of_lines(runs: Runs, stored: dict[str, Any] | None) -> InputLaw | None:
    if not stored:
        return None
    fields = dict(stored)
    quantile_maps = fields.pop("lines")
    return _law_of_04(fields | {"names": runs.names, "quantile_maps": quantile_maps})


def _quantile_maps(stored: list[Any]) -> list[QuantileMap]:
    """The sets of a table must still share one map."""
    converted = {id(each): _quantile_map(each) for each in stored}
    return [converted[id(each)] for each in stored]


def _quantile_map(stored: Any) -> QuantileMap:
    if isinstance(stored, ot.Distribution):
        return stored
    points, ends, *rows = stored
    # The rows of the points were not kept before version 0.4.
    return PointMap(points, ends, rows[0] if rows else np.arange(len(points)))


def _study(
    runs: Runs, law: InputLaw | None, fit: Metamodel | None, failures: Any = (), numbers: Any = None
) -> Study:
    """Make the log that those releases lacked. Their added runs count as one batch."""
    columns = law.columns if law else Columns.of(runs.names, runs.sample)
    bounds = fit.bounds if fit else np.outer([-np.inf, np.inf], np.ones(len(runs.output_names)))
    first = Metamodel(runs.sample, runs.outputs, bounds, columns)
    fit = fit or first
    if fit.first is None and len(fit.points) > len(runs.sample):
        fit.first = first
    numbers = np.arange(len(fit.points)) if numbers is None else numbers
    log = RunLog.of(runs)
    is_added = numbers >= len(runs.sample)
    added = np.argsort(numbers)[len(runs.sample) :]
    lost = set(runs.design.lost_points if runs.design else ())
    failed = [point for point in map(tuple, failures) if point not in lost]
    numbers = numbers + is_added * (len(log.table) - len(runs.sample))
    if len(added) or failed:
        points = np.vstack([fit.points[added], *failed])
        outputs = np.vstack([fit.values[added], np.full((len(failed), bounds.shape[1]), np.nan)])
        log = log.joined(runs.table.with_values(points), outputs, 1)
    return Study(runs, law, fit, numbers, log)


class _MetamodelOf03:
    """What a function of version 0.3 calls. Its tunings are those of today, less their searches."""

    def __setstate__(self, data: dict[str, Any]) -> None:
        self._data = data
        self._metamodel = self.of_data(data)

    def __getstate__(self) -> dict[str, Any]:
        return self._data

    def __call__(self, points: Floats) -> Floats:
        return self._metamodel(points)

    @staticmethod
    def of_data(data: dict[str, Any]) -> Metamodel:
        return _metamodel_of_04(data if "runs" in data else _metamodel_data_of_03(data))


def _metamodel_data_of_03(data: dict[str, Any]) -> dict[str, Any]:
    """That release found codes and bounds from the runs alone, and kept no search."""
    points = data["points"]
    values = data["values"]
    stored = data["tunings"][1]
    counts = np.array([len(np.unique(column)) for column in points.T])
    coded = np.flatnonzero(counts <= min(32, 0.8 * len(points))).tolist()
    ends = np.array([values.min(axis=0), values.max(axis=0)])
    is_bound = (values == ends[:, None]).sum(axis=1) >= max(3, 0.03 * len(values))
    bounds = np.where(is_bound, ends, data["bounds"])
    is_whole = sum(map(len, stored)) == np.count_nonzero(np.ptp(values, axis=0))
    groups = sorted(map(list, stored)) if is_whole else sharing_groups(values)
    tunings = {
        group: {
            "chosen": stored[tuple(outputs)][0],
            "left_out": stored[tuple(outputs)][1],
            "uneven": uneven_columns(points),
            "coded": coded,
            "searches": [],
            "folds": np.zeros(0, int),
            "knees": np.zeros(points.shape[1]),
            "bounds": bounds[:, outputs],
        }
        for group, outputs in enumerate(groups)
        if tuple(outputs) in stored
    }
    runs = points, values, data["bounds"], Columns.of([""] * len(counts), points)
    return {"runs": runs, "groups": groups, "tuned": tunings, "first": None}


class _FunctionOf02:
    """The very function that version 0.2 stored: one Matérn kernel per output, or a constant."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.fits = list(map(_plain, state["fits"]))

    def __call__(self, points: Floats) -> Floats:
        """Predict the outputs."""
        chunks = np.array_split(points, len(points) // _CHUNK + 1)
        return np.vstack([np.column_stack([_predict(f, c) for f in self.fits]) for c in chunks])


def _plain(stored: Any) -> Any:
    is_object = hasattr(stored, "__dict__")
    return {key: _plain(value) for key, value in vars(stored).items()} if is_object else stored


def _predict(fit: Any, points: Floats) -> Floats:
    if not isinstance(fit, dict):
        return np.full(len(points), fit)
    shape = fit["features"]
    warp = fit["warp"]
    tailed = points[:, shape["_uneven"]]
    drawn_in = np.arcsinh((tailed - shape["_median"]) / shape["_spread"])
    np.log(np.maximum(tailed, shape["_lowest"] / 10), out=drawn_in, where=shape["_logged"])
    features = (np.hstack([points, drawn_in]) - shape["_mean"]) / shape["_deviation"]
    rows = matern(distance.cdist(features * fit["_rates"], fit["_sites"], "sqeuclidean"))[0]
    warped = fit["_mean"] + rows @ fit["_coefficients"]
    taken = np.clip(warp["mean"] + warp["deviation"] * warped, *warp["bounds"])
    return np.asarray(warp["sign"] * np.exp(taken) if warp["sign"] else taken)
