"""Opening the pickles of earlier releases, which name private classes.

The classes that are gone load as bare records, from which the objects that hold them take what the
user gave.
"""

import sys
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np
from scipy.spatial import distance

from otqlhs._common.arrays import Floats
from otqlhs._design.record import DesignRecord
from otqlhs._experiments import bridge
from otqlhs._experiments.base import QuantizationExperiment
from otqlhs._experiments.classes import BlockQuantizationExperiment
from otqlhs._experiments.routes import Routes
from otqlhs._experiments.settings import Settings
from otqlhs._hsic.estimator import WeightedHSICEstimator
from otqlhs._regression.kernels import matern
from otqlhs._study.metamodel import Metamodel
from otqlhs._study.runs import Runs

_CHUNK = 1000


class Record:
    """The attributes of an object whose class is gone."""


class StoredMetamodel:
    """The very function that was stored: one Matérn kernel per output, or a constant."""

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
    shape, warp = fit["features"], fit["warp"]
    tailed = points[:, shape["_uneven"]]
    drawn_in = np.arcsinh((tailed - shape["_median"]) / shape["_spread"])
    np.log(np.maximum(tailed, shape["_lowest"] / 10), out=drawn_in, where=shape["_logged"])
    features = (np.hstack([points, drawn_in]) - shape["_mean"]) / shape["_deviation"]
    rows = matern(distance.cdist(features * fit["_rates"], fit["_sites"], "sqeuclidean"))[0]
    warped = fit["_mean"] + rows @ fit["_coefficients"]
    taken = np.clip(warp["mean"] + warp["deviation"] * warped, *warp["bounds"])
    return np.asarray(warp["sign"] * np.exp(taken) if warp["sign"] else taken)


def _routes_of(sampler: Any, experiment: Any = None) -> Routes:
    """Keep the inputs, the size and the options. The cells are built again."""
    options = {"always_shuffle": True, "random_shift": True} | vars(sampler.settings)
    settings = Settings(**options)
    if experiment is None:
        return Routes(sampler.layout, sampler.layout, sampler.size, settings, sampler.seed)
    # Voronoi cells were the default of the paper's classes, and nothing tells if they were chosen.
    if settings.cells == "voronoi" and not isinstance(experiment, BlockQuantizationExperiment):
        settings = replace(settings, cells="auto")
    return experiment._routes_of(sampler.layout, sampler.size, settings, sampler.seed)


def _restore_experiment(experiment: QuantizationExperiment, state: dict[str, Any]) -> None:
    attributes = dict(state["attributes"], _has_inputs=True)
    sampler = attributes.pop("_sampler")
    experiment.__dict__.update(attributes)
    experiment._restore(attributes, _routes_of(sampler, experiment), state["name"])


def _find_feed(sampler: Any, token: str) -> Any:
    return bridge._feed_of(_routes_of(sampler), token)


def _design_of(stored: Any) -> DesignRecord:
    """Before version 0.5, a design had no anchors."""
    fields = dict(vars(stored))
    count, listed = fields.pop("replications"), fields.pop("listed_sizes", ())
    sizes = listed or (len(stored.weights) // count,) * count
    return DesignRecord(**fields, sizes=sizes, anchored=(False,) * count)


def _restore_hsic(estimator: WeightedHSICEstimator, state: dict[str, Any]) -> None:
    vars(estimator).update(state)
    problem = vars(state["_problem"])
    problem.setdefault("scaling", "standard")
    if problem["design"] and "replications" in vars(problem["design"]):
        problem["design"] = _design_of(problem["design"])


def restore_names() -> None:
    """Let pickle find each class where it stood."""
    for module, name, kind in [
        ("_experiments.bridge", "_find_feed", _find_feed),
        ("_metamodel", "metamodel", None),
        ("_metamodel.metamodel", "Metamodel", Metamodel),
        ("_regression.fit", "Warp", Record),
        ("_screening.runs", "Runs", Runs),
        ("_residuals.indices", "Indices", Record),
        ("_surrogate.estimator", "_Predictor", StoredMetamodel),
        ("_surrogate.mean", "Mean", Record),
        ("_surrogate.output", "FittedOutput", Record),
        ("_surrogate.reference", "Reference", Record),
        ("_surrogate.reference", "_Line", Record),
    ]:
        if (path := f"otqlhs.{module}") not in sys.modules:
            sys.modules[path] = ModuleType(path)
        vars(sys.modules[path]).setdefault(name, kind)
    setattr(QuantizationExperiment, "__setstate__", _restore_experiment)  # noqa: B010
    setattr(WeightedHSICEstimator, "__setstate__", _restore_hsic)  # noqa: B010
