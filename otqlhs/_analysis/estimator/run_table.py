"""Every run of a study, as named columns."""

from typing import Any

import numpy as np

from otqlhs._analysis.study.derived import DerivedMetamodel
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import Floats
from otqlhs._common.results import Row


def run_table(study: Study) -> list[Row]:
    """Return a row for each run of the log."""
    log = study.log
    count = len(study.log.table)
    weights = np.zeros(count)
    left_out = np.full((count, len(study.first.output_names)), np.nan)
    weights[study.numbers] = study.weights
    left_out[study.numbers] = study.metamodel.left_out()
    columns: dict[str, Any] = log.table.columns()
    names = []
    for name, values in zip(study.first.output_names, _outputs(study).T, strict=True):
        names.append(_free_name(name, columns))
        columns[names[-1]] = values.tolist()
    for name, values in zip(names, left_out.T, strict=True):
        columns[_free_name(f"{name} left out", columns)] = values.tolist()
    for name, cells in {"weight": weights, "batch": log.batches, "failed": log.has_failed}.items():
        columns[_free_name(name, columns)] = cells.tolist()
    columns = {_free_name("run", columns): range(count)} | columns
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _outputs(study: Study) -> Floats:
    """Return the outputs that the study shows, for each run of the log."""
    log, fit = study.log, study.metamodel
    if not isinstance(fit, DerivedMetamodel):
        return log.outputs
    chosen = log.outputs[:, fit.transform.chosen]
    has_ended = ~log.has_failed
    if not fit.transform.functions:
        return chosen
    composed = np.full((len(chosen), len(fit.transform.names)), np.nan)
    composed[has_ended] = fit.transformed(chosen[has_ended], log.table.values[has_ended])
    return composed


def _free_name(name: str, taken: dict[str, Any]) -> str:
    """Add underscores to a name that a user's column has."""
    while name in taken:
        name += "_"
    return name
