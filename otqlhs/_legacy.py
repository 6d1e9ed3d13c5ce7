"""Opening the pickles of versions 0.2 and 0.3, where they name private classes.

The classes that are gone load as bare records, from which the objects that hold them take what the
user gave.
"""

import sys
from types import ModuleType
from typing import Any

import numpy as np
from scipy.spatial import distance

from otqlhs._common.arrays import Floats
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


def restore_names() -> None:
    """Let pickle find each class where it stood."""
    for module, name, kind in [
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
