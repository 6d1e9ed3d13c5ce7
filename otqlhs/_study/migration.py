"""The studies inside the pickles of versions 0.2 and 0.3."""

from dataclasses import replace
from typing import Any

import numpy as np

from otqlhs._common.arrays import Floats
from otqlhs._design import storage
from otqlhs._design.design import Design
from otqlhs._design.record import DesignRecord
from otqlhs._inputs.columns import Columns
from otqlhs._inputs.quantiles import Quantile
from otqlhs._study.input_law import SETS, InputLaw, QuantileMap, quantile_map_of
from otqlhs._study.metamodel import Metamodel
from otqlhs._study.runs import Runs
from otqlhs._study.study import Study


def of_estimator(state: dict[str, Any]) -> Study:
    """Return the study of an estimator."""
    if "version" not in state:
        outputs, stored = state["_outputs"], state["_outputs"][0]._reference
        runs = Runs.of(state["_design"], np.column_stack([output.values for output in outputs]))
        whole = stored._whole and (stored._whole.points, stored._whole.masses)
        quantile_maps = [
            [
                quantile_map.law
                if isinstance(quantile_map, Quantile)
                else (quantile_map.points, quantile_map.ends)
                for quantile_map in of_block
            ]
            or [quantile_map_of(stored._whole)] * SETS
            for of_block in stored._lines
        ]
        fields = {"blocks": stored._columns, "count": stored._count, "seed": stored._seed}
        runs = replace(runs, output_names=state["_names"])
        return _study(
            runs, fields | {"lines": quantile_maps, "whole": whole}, None, runs.sample[:0]
        )
    (names, output_names), fit = state["names"], Metamodel.of_data(state["metamodel"])
    if state["design"]:
        design = Design._of(storage.from_document(state["design"]))
        runs = Runs.of(design, fit.values[: len(design)])
    else:
        runs = replace(Runs.of(fit.points, fit.values), blocks=state["reference"]["blocks"])
    runs = replace(runs, names=names, output_names=output_names)
    return _study(runs, state["reference"], fit, state["failures"])


def screening_state(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of a screening as it is stored today."""
    if "version" in state:
        runs, fit = Runs.of_data(state["runs"]), Metamodel.of_data(state["metamodel"])
        study = _study(runs, state["reference"], fit, runs.sample[:0])
        seed, settings, p_values = state["metamodel"]["seed"], state["settings"], state["pValues"]
    else:
        runs, seed, p_values = state["_problem"], state["_seed"], state["_permutation_p_values"]
        if runs.design:
            fields = dict(vars(runs.design))
            count, listed = fields.pop("replications"), fields.pop("listed_sizes", ())
            sizes = listed or (len(runs.weights) // count,) * count
            runs = replace(
                runs, design=DesignRecord(**fields, sizes=sizes, anchored=(False,) * count)
            )
        study, tests = _study(runs, None, None, runs.sample[:0]), [state["_test_name"]]
        settings = state["_name"], tests * len(runs.blocks), state["_permutation_size"]
    kept = {"seed": seed, "settings": settings, "pValues": p_values, "shares": None}
    return {"study": study.to_data(), "blocks": (runs.blocks, None), **kept}


def _study(runs: Runs, fields: Any, fit: Metamodel | None, failures: Floats) -> Study:
    law = None
    if fields := dict(fields or {}):
        quantile_maps = list(map(_quantile_maps, fields.pop("lines")))
        law = InputLaw(runs.names, quantile_maps=quantile_maps, **fields)
    columns = law.columns if law else Columns.of(runs.names, runs.sample)
    bounds = fit.bounds if fit else np.outer([-np.inf, np.inf], np.ones(len(runs.output_names)))
    first = Metamodel(runs.sample, runs.outputs, bounds, columns)
    if fit is not None and len(fit.points) > len(runs.sample):
        fit.first = first
    count = len((fit or first).points)
    return Study(runs, law, fit or first, np.arange(count), count, failures)


def _quantile_maps(stored: list[Any]) -> list[QuantileMap]:
    """Number the points of each map, whose rows were not kept. A table's sets share one."""
    numbered = {
        id(quantile_map): (*quantile_map[:2], np.arange(len(quantile_map[0])))
        if isinstance(quantile_map, tuple)
        else quantile_map
        for quantile_map in stored
    }
    return [numbered[id(quantile_map)] for quantile_map in stored]
