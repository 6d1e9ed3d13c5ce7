"""Computing all that the page shows."""

from dataclasses import dataclass, field

import numpy as np

from otqlhs._analysis.estimator.public import SurrogateEstimator
from otqlhs._analysis.report import methods, trust
from otqlhs._analysis.report.answers import OutputAnswers, answers_of
from otqlhs._analysis.report.influence import Influence, effect_of, influence_of
from otqlhs._analysis.report.pictures import Picture, picture_of
from otqlhs._common.arrays import Progress
from otqlhs._common.checks import list_some
from otqlhs._common.progress import stage

# So many outputs get pictures, and so many dates of a series get a table.
_MOST_DRAWN, _SHOWN_DATES = 4, 3


@dataclass
class Details:
    """The pictures of one output, or those of a series at one date."""

    name: str
    validation: Picture
    laws: list[Picture]
    influence: Influence
    effects: list[Picture]


@dataclass
class Contents:
    """What the template lays out. The ``notes`` say what the page leaves out."""

    notes: list[str] = field(default_factory=list)
    series: Picture | None = None
    answers: list[OutputAnswers] = field(default_factory=list)
    qualities: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)
    details: list[Details] = field(default_factory=list)
    methods: str = ""


def contents_of(
    estimator: SurrogateEstimator, thresholds: dict[int, list[float]], progress: Progress
) -> Contents:
    """Ask an estimator, or a view, every question of the page."""
    study = estimator._study
    contents = Contents()
    study.metamodel.run(stage(progress, 0, 4))
    if study.metamodel.is_series:
        listed, drawn = _of_series(estimator, thresholds, contents)
    else:
        listed, drawn = _of_separate_outputs(estimator, thresholds, contents)
    views = {output: estimator.getMarginal(output) for output in listed}
    for done, (output, view) in enumerate(views.items(), start=1):
        contents.answers.append(answers_of(view, thresholds.get(output, [])))
        contents.qualities.append(trust.quality_of(view))
        stage(progress, 1, 4)(done / len(views))
    contents.advice = trust.advice_of(list(views.values()), contents.answers)
    for done, output in enumerate(drawn):
        screened = estimator if study.metamodel.is_series else views[output]
        own_progress = stage(stage(progress, 1, 2), done, len(drawn))
        contents.details.append(_details_of(views[output], screened, own_progress))
    has_indices = any(each.influence.picture for each in contents.details)
    has_shapley_effects = any(each.influence.has_shapley_effects for each in contents.details)
    contents.methods = methods.methods_of(
        study, has_indices=has_indices, has_shapley_effects=has_shapley_effects
    )
    progress(1.0)
    return contents


def _of_separate_outputs(
    estimator: SurrogateEstimator, thresholds: dict[int, list[float]], contents: Contents
) -> tuple[list[int], list[int]]:
    """Return the outputs that get a table, and those that get pictures."""
    varying = np.flatnonzero(estimator._study.metamodel.varying).tolist()
    drawn = sorted(sorted(varying, key=lambda output: output not in thresholds)[:_MOST_DRAWN])
    if len(drawn) < len(varying):
        names = list_some(estimator._names[output] for output in drawn)
        contents.notes.append(f"Of the {len(estimator._names)} outputs, the pictures show {names}.")
    return list(estimator._outputs), drawn


def _of_series(
    estimator: SurrogateEstimator, thresholds: dict[int, list[float]], contents: Contents
) -> tuple[list[int], list[int]]:
    """Do the same for the dates of a series, and draw it whole."""
    names = estimator._names
    contents.series = picture_of(
        estimator.drawSeries(), "The mean at each date. Nine cases in ten lie within the band."
    )
    widest = int(np.argmax(estimator.getStandardDeviation()))
    listed = {widest, *np.linspace(0, len(names) - 1, _SHOWN_DATES).round().astype(int).tolist()}
    if len(thresholds) < len(names):  # the user chose these dates
        listed |= set(thresholds)
    contents.notes.append(
        f"The outputs are a series of {len(names)} dates, of which {len(listed)} have a table. The "
        f"pictures show {names[widest]}, where it varies most. The inputs are ranked over all the "
        "dates."
    )
    return sorted(listed), [widest]


def _details_of(
    output: SurrogateEstimator, screened: SurrogateEstimator, progress: Progress
) -> Details:
    name = output._names[0]
    validation = picture_of(
        output.drawValidation(),
        f"Each dot is a run. The nearer they lie to the line, the better the fit predicts {name}.",
    )
    laws = [
        picture_of(
            output.drawCDF(),
            f"For each value, the share of the cases in which {name} is at most that.",
        ),
        picture_of(
            output.drawExceedance(), "The same for rare, high values, on a logarithmic scale."
        ),
    ]
    progress(0.2)
    influence = influence_of(screened)
    progress(0.7)
    effects = [effect_of(output, each) for each in influence.main_inputs]
    progress(1.0)
    return Details(name, validation, laws, influence, effects)
