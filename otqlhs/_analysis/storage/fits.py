"""The document of a metamodel: its runs and its tuned parameters."""

import numpy as np

from otqlhs._analysis.kriging.blend import Hyperparameters
from otqlhs._analysis.kriging.shrinkage import Shrinkage
from otqlhs._analysis.kriging.tuning import Tuning
from otqlhs._analysis.storage.fields import Document, floats, integers, require, texts
from otqlhs._analysis.study.metamodel import MOST_RUNS, Metamodel
from otqlhs._designs.inputs.columns import Columns


def fit_document(metamodel: Metamodel) -> Document:
    """Describe a metamodel, with the tunings that it has made."""
    columns, tunings = metamodel.columns, metamodel.tunings
    return {
        "points": metamodel.points,
        "values": metamodel.values,
        "weights": metamodel.weights,
        "bounds": metamodel.bounds,
        "columns": {
            "names": list(columns.names),
            "levels": list(columns.levels),
            "lowest": columns.lowest,
            "highest": columns.highest,
        },
        "groups": [
            {"outputs": outputs, "tuning": _tuning_document(tunings[n]) if n in tunings else None}
            for n, outputs in enumerate(metamodel.groups)
        ],
        "first": None if metamodel.first is None else fit_document(metamodel.first),
    }


def fit_of(document: Document) -> Metamodel:
    """Check such a document, and build the same function again with no tuning."""
    points = floats(document, "points", (None, None))
    runs, width = points.shape
    require(0 < runs <= MOST_RUNS, "points")
    values = floats(document, "values", (runs, None))
    stored = document["columns"]
    columns = Columns(
        names=texts(stored, "names"),
        levels=tuple(integers(stored, "levels", (width,)).tolist()),
        lowest=floats(stored, "lowest", (width,)),
        highest=floats(stored, "highest", (width,)),
    )
    metamodel = Metamodel(
        points,
        values,
        bounds=floats(document, "bounds", (2, values.shape[1]), is_finite=False),
        columns=columns,
        first=None if document["first"] is None else fit_of(document["first"]),
        weights=floats(document, "weights", (runs,)),
    )
    groups = [integers(group, "outputs", (None,)).tolist() for group in document["groups"]]
    grouped = sorted(output for outputs in groups for output in outputs)
    require(grouped == np.flatnonzero(metamodel.varying).tolist(), "groups")
    tunings = {
        number: _tuning_of(group["tuning"], points.shape, len(groups[number]))
        for number, group in enumerate(document["groups"])
        if group["tuning"] is not None
    }
    metamodel.restore(groups, tunings)
    return metamodel


def _tuning_document(tuning: Tuning) -> Document:
    return {
        "members": [
            {
                "kernel": int(member.kernel),
                "warp": int(member.warp),
                "scale": int(member.scale),
                "parameters": member.parameters.tolist(),
                "margins": np.ravel(member.margins).tolist(),
                "weights": np.ravel(member.weights).tolist(),
                "hasLatentValues": bool(member.has_latent_values),
            }
            for member in tuning.chosen
        ],
        "leftOut": tuning.left_out,
        "uneven": tuning.uneven,
        "coded": tuning.coded,
        "knees": tuning.knees,
        "bounds": tuning.bounds,
        "shares": tuning.shrinkage.shares,
        "centres": tuning.shrinkage.centres,
        "noise": None if tuning.noise is None else tuning.noise.tolist(),
        "folds": tuning.folds,
        "searches": [
            [{"key": list(key), "parameters": reached.tolist()} for key, reached in search.items()]
            for search in tuning.searches
        ],
    }


def _tuning_of(document: Document, shape: tuple[int, ...], outputs: int) -> Tuning:
    runs, width = shape
    require(document["members"], "members")
    searches = []
    for search in document["searches"]:
        keys = [integers(each, "key", (3,)).tolist() for each in search]
        searches.append(
            {
                (kernel, warp, scale): floats(each, "parameters", (None,))
                for (kernel, warp, scale), each in zip(keys, search, strict=True)
            }
        )
    return Tuning(
        chosen=[_member_of(member, outputs) for member in document["members"]],
        left_out=floats(document, "leftOut", (2, runs, outputs), is_finite=False),
        uneven=integers(document, "uneven", (None,), width).tolist(),
        coded=integers(document, "coded", (None,), width).tolist(),
        searches=searches,
        folds=integers(document, "folds", (None,)),
        knees=floats(document, "knees", (width,)),
        bounds=floats(document, "bounds", (2, outputs), is_finite=False),
        shrinkage=Shrinkage(
            floats(document, "shares", (outputs,)), floats(document, "centres", (outputs,))
        ),
        noise=None if document["noise"] is None else floats(document, "noise", (None,)),
    )


def _member_of(document: Document, outputs: int) -> Hyperparameters:
    return Hyperparameters(
        kernel=int(integers(document, "kernel", ())),
        warp=int(integers(document, "warp", ())),
        parameters=floats(document, "parameters", (None,)),
        margins=floats(document, "margins", (None,)),
        weights=floats(document, "weights", (outputs,)),
        scale=int(integers(document, "scale", ())),
        has_latent_values=bool(document["hasLatentValues"]),
    )
