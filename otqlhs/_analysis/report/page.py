"""Writing the page."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

try:
    import jinja2
    import matplotlib  # noqa: F401
except ImportError:
    raise ImportError(
        'A report needs the report extra of otqlhs: pip install ".[report]" in its folder, or pip '
        "install jinja2 matplotlib."
    ) from None

from otqlhs._analysis.estimator import thresholds as reading
from otqlhs._analysis.estimator.public import SurrogateEstimator
from otqlhs._analysis.report import methods, trust
from otqlhs._analysis.report.contents import contents_of
from otqlhs._analysis.study.diagnostics import of_failed_runs
from otqlhs._common.checks import list_some
from otqlhs._common.progress import shown_progress
from otqlhs._common.warn import InputWarning, ReliabilityWarning
from otqlhs._tables.files.atomic import FilePath, check_target, write_file

_START = b"<!DOCTYPE html>"
_OUR_WARNINGS = InputWarning, ReliabilityWarning


def export(
    estimator: SurrogateEstimator,
    path: FilePath,
    thresholds: Any,
    title: str | None,
    overwrite: bool,
) -> None:
    """Check the arguments, compute the contents, and write them."""
    if title is not None and not isinstance(title, str):
        raise TypeError(f"The title must be a text, got {title!r}.")
    limits = {} if thresholds is None else reading.lists_by_output(thresholds, estimator._names)
    check_target(path, _START, overwrite)
    own = _with_no_warning_issued(estimator)
    study = own._study
    with _collected_warnings() as said, shown_progress("report", estimator._reporter) as progress:
        study.warn_once(of_failed_runs(study))
        contents = contents_of(own, limits, progress)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("page.html").render(
        title=title or f"A study of {list_some(own._names, 3)}",
        view=study.view_words,
        runs=f"{own.getSize():,}",
        contents=contents,
        warnings=said,
        failures=trust.failures_of(study),
        design=methods.design_of(study),
        inputs=methods.input_lines(study),
        references=methods.references_of(contents.methods),
    )
    write_file(path, page.encode("utf-8", errors="replace"), overwrite)


def _with_no_warning_issued(estimator: SurrogateEstimator) -> SurrogateEstimator:
    """Return an estimator on the same fit. The page must have the earlier warnings too."""
    whole = SurrogateEstimator._of(replace(estimator._study.whole, said=set()))
    return whole if estimator._root is None else whole._viewed(estimator._view)


@contextmanager
def _collected_warnings() -> Iterator[list[str]]:
    """Yield a list, which then gets each of our warnings once. Any others are issued."""
    said: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        for category in _OUR_WARNINGS:
            warnings.simplefilter("always", category)
        yield said
    for each in caught:
        if not issubclass(each.category, _OUR_WARNINGS):
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
        elif str(each.message) not in said:
            said.append(str(each.message))
