"""The document of a whole study, and its file. The manual's page on files describes them."""

from otqlhs._analysis.storage import archive
from otqlhs._analysis.storage.fields import Document, checking, floats, integers, require, texts
from otqlhs._analysis.storage.fits import fit_document, fit_of
from otqlhs._analysis.storage.inputs import inputs_document, inputs_of
from otqlhs._analysis.study.derived import Transform
from otqlhs._analysis.study.runs import RunLog, Runs
from otqlhs._analysis.study.study import Study
from otqlhs._analysis.study.views import View
from otqlhs._designs.drawn import storage as designs
from otqlhs._tables.files.atomic import FilePath
from otqlhs._tables.files.formats import reading


def save(study: Study, path: FilePath, overwrite: bool) -> None:
    """Write a whole study."""
    archive.write(study_document(study), path, overwrite)


def load(path: FilePath) -> Study:
    """Read one back, with its fits built, so that any damage shows now."""
    with reading(path):
        document = archive.read(path)
        with checking():
            require(document["inputs"] is not None, "inputs")
            require(all(group["tuning"] for group in document["fit"]["groups"]), "tuning")
            study = study_of(document)
            study.metamodel.fits()
    return study


def study_document(study: Study) -> Document:
    """Describe a study of the model's own outputs. The values are those of JSON, and arrays."""
    return {
        "first": runs_document(study.first),
        "log": {
            "table": designs.table_document(study.log.table),
            "outputs": study.log.outputs,
            "batches": study.log.batches,
        },
        "numbers": study.numbers,
        "inputs": None if study.inputs is None else inputs_document(study.inputs),
        "fit": fit_document(study.metamodel),
    }


def study_of(document: Document) -> Study:
    """Check and read such a document."""
    first = runs_of(document["first"])
    fit = fit_of(document["fit"])
    table = designs.table_of(document["log"]["table"])
    outputs = len(first.output_names)
    log = RunLog(
        table,
        floats(document["log"], "outputs", (len(table), outputs), is_finite=False),
        integers(document["log"], "batches", (len(table),)),
    )
    inputs = None if document["inputs"] is None else inputs_of(document["inputs"])
    widths = {len(each.names) for each in (first, table, inputs or first)} | {fit.points.shape[1]}
    require(len(widths) == 1, "names")
    require(fit.values.shape[1] == outputs, "values")
    numbers = integers(document, "numbers", (len(fit.points),), len(table))
    return Study(first, inputs, fit, numbers, log)


def runs_document(runs: Runs) -> Document:
    """Describe some runs. A design holds its own points and weights."""
    if runs.design is None:
        points = {"design": None, "table": designs.table_document(runs.table)}
    else:
        points = {"design": designs.to_document(runs.design), "table": None}
    return points | {
        "weights": runs.weights,
        "blocks": [
            {"columns": list(block), "name": (runs.group_names or {}).get(block, "")}
            for block in runs.blocks
        ],
        "outputs": runs.outputs,
        "outputNames": list(runs.output_names),
    }


def runs_of(document: Document) -> Runs:
    """Check and read such a document."""
    design = None if document["design"] is None else designs.from_document(document["design"])
    table = designs.table_of(document["table"]) if design is None else design.table
    output_names = texts(document, "outputNames")
    names_by_block = {
        tuple(integers(block, "columns", (None,), len(table.names)).tolist()): str(block["name"])
        for block in document["blocks"]
    }
    return Runs(
        table=table,
        weights=floats(document, "weights", (len(table),)),
        design=design,
        blocks=list(names_by_block),
        outputs=floats(document, "outputs", (len(table), len(output_names))),
        output_names=output_names,
        group_names={block: name for block, name in names_by_block.items() if name},
    )


def derived_document(study: Study) -> Document:
    """Describe any study, for a pickle. The functions of a view stay objects."""
    return {
        "whole": study_document(study.whole),
        "inputs": inputs_document(study.law) if study.has_other_inputs else None,
        "transform": tuple(study.transform or ()),
        "words": study.words,
    }


def derived_of(document: Document) -> Study:
    """Read such a document."""
    whole = study_of(document["whole"])
    inputs = whole.inputs if document["inputs"] is None else inputs_of(document["inputs"])
    transform = Transform(*document["transform"]) if document["transform"] else None
    return whole.derived(inputs, transform, document["words"])


def view_document(view: View) -> Document:
    """Describe a view, for a pickle."""
    return {
        "inputs": None if view.inputs is None else inputs_document(view.inputs),
        "given": view.given,
        "transform": tuple(view.transform or ()),
        "changed": view.changed,
    }


def view_of(document: Document) -> View:
    """Read such a document."""
    return View(
        inputs=None if document["inputs"] is None else inputs_of(document["inputs"]),
        given=document["given"],
        transform=Transform(*document["transform"]) if document["transform"] else None,
        changed=document["changed"],
    )
