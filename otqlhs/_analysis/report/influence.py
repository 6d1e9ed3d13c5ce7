"""Which inputs matter, and the effects of the main ones."""

from typing import NamedTuple

import numpy as np

from otqlhs._analysis.estimator.public import SurrogateEstimator
from otqlhs._analysis.report.pictures import Picture, picture_of
from otqlhs._analysis.screening.residuals.screening import MOST_BLOCKS, ResidualScreening
from otqlhs._common.checks import list_some
from otqlhs._common.results import Row
from otqlhs._common.seeds import borrowed_global_generators

# Up to so many inputs, those of a group are screened one by one.
_MOST_SPLIT_COLUMNS = 12
_MOST_EFFECTS, _LEAST_MAIN_SHARE = 3, 0.05
_POINTS_FOR_A_CHART = 2**9
_OF_INDICES = (
    "The first-order index is the share of the variance that an input explains by itself. The "
    "total index is the share that would be left if all the other inputs were known, so it counts "
    "interactions too. The mark says whether a test finds that the model uses the input: after "
    "Holm's correction for testing many inputs, or only without it."
)
_OF_SHAPLEY = (
    " Inputs that depend on each other have some variance in common, which the Shapley effect "
    "shares out among them."
)


class Influence(NamedTuple):
    """A sentence, any chart, and the names of the main inputs, from the first."""

    sentence: str
    picture: Picture | None = None
    main_inputs: tuple[str, ...] = ()
    has_shapley_effects: bool = False


def influence_of(view: SurrogateEstimator) -> Influence:
    """Screen a view of one output, or of a series."""
    study = view._study
    columns = study.law.columns
    is_free = columns.lowest < columns.highest
    free = tuple(name for name, varies in zip(columns.names, is_free, strict=True) if varies)
    if not free or not study.metamodel.varying.any():
        return Influence("")
    if len(free) == 1:
        return Influence("", main_inputs=free)
    if len(study.first.blocks) > MOST_BLOCKS:
        return Influence(f"The inputs are not ranked, since there are over {MOST_BLOCKS}.")
    groups: list[list[int]] | None = [] if len(columns.names) <= _MOST_SPLIT_COLUMNS else None
    # The page follows from the runs alone, and leaves the user's seed where it is.
    with borrowed_global_generators(np.random.default_rng(study.metamodel.seed)):
        screening = ResidualScreening(view, groups=groups)
    screening._most_points = _POINTS_FOR_A_CHART
    rows = sorted(screening.getTable(), key=_share_of, reverse=True)
    if screening._of_table().tells_nothing:
        return Influence("The fit is too rough to tell which inputs matter.")
    main = [row["Input"] for row in rows if _is_main(row)]
    has_shapley_effects = "Shapley" in rows[0]
    caption = _OF_INDICES + _OF_SHAPLEY if has_shapley_effects else _OF_INDICES
    return Influence(
        sentence=_sentence(main),
        picture=picture_of(screening.draw(), caption),
        main_inputs=tuple(name for name in main if name in free)[:_MOST_EFFECTS],
        has_shapley_effects=has_shapley_effects,
    )


def effect_of(output: SurrogateEstimator, name: str) -> Picture:
    """Draw the mean of a view's one output against an input."""
    column = output._inputs.index(name)
    caption = f"The mean of {output._names[0]} at each value of {name}."
    if output._study.law.split_blocks([column]):
        caption += " The inputs that depend on it change with it."
    return picture_of(output.drawEffect(column), caption)


def _share_of(row: Row) -> float:
    return float(row["Shapley" if "Shapley" in row else "Total"])


def _is_main(row: Row) -> bool:
    """An input that only follows a used one has a Shapley effect, but the test does not find it."""
    is_used = row["Found at 5 %"] != "no" or row["Total lower"] > _LEAST_MAIN_SHARE
    return is_used and _share_of(row) >= _LEAST_MAIN_SHARE


def _sentence(main: list[str]) -> str:
    if not main:
        return "No input stands out."
    if len(main) == 1:
        return f"The input that matters most is {main[0]}."
    return f"The inputs that matter most are, in order: {list_some(main, 5)}."
