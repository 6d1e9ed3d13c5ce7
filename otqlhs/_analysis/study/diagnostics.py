"""What no fit can know: where the inputs go and the runs do not, and whether a run is wrong."""

from collections.abc import Iterator

import numpy as np

from otqlhs._analysis.study.input_law import PointMap
from otqlhs._analysis.study.metamodel import Metamodel
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import Flags
from otqlhs._common.checks import list_some, percent
from otqlhs._tables.table import categories_of

_POINTS = 2**11
# Random runs leave 1 / N of a column beyond each end on average, and seldom 5.5 / N.
_MOST_BEYOND, _LARGEST_SHARE = 5.5, 0.5
_MOST_DEVIATION_RATIO = 4.0
# A wild run is this many times as far from the median as any other.
_WILD_RATIO, _MOST_WILD_SHARE = 8.0, 0.05


def unseen_inputs(study: Study) -> list[str]:
    """Describe the inputs that the runs never varied, and for a table of runs those it misses."""
    runs = study.metamodel.points
    names, _, lowest, highest = study.law.columns
    if unseen := list_some(_unseen_classes(study)):
        return [
            f"No run has {unseen}, so the fit can only guess the effect of that class. Add runs "
            "with proposeRuns."
        ]
    if fixed := np.flatnonzero((lowest < highest) & (np.ptp(runs, axis=0) == 0)).tolist():
        return [
            f"The input(s) {list_some(repr(names[column]) for column in fixed)} vary in the law, "
            "but have one value in all the runs, so every answer leaves out their effect. Add "
            "runs at other values of them, from proposeRuns or of your own."
        ]
    if study.design is not None:
        return []
    points = study.law.sample(_POINTS).points
    least, most = np.quantile(runs, [0, 1], axis=0)
    excess = np.array([least - points, points - most])
    is_missed = np.mean(excess > 0, axis=1).max(axis=0) > min(
        _MOST_BEYOND / len(runs), _LARGEST_SHARE
    )
    # A value that is given may pass the last run by no more than the runs' own spacing.
    is_missed &= excess.max(axis=(0, 1)) > _MOST_BEYOND * (most - least) / len(runs) / 2
    shares = np.mean(excess > 0, axis=1).sum(axis=0)
    where = list_some(f"{shares[c]:.0%} of {names[c]!r}" for c in np.flatnonzero(is_missed))
    if not where and (share := _far_share(study.metamodel, points)):
        where = f"{share:.0%} of them, by how they are combined"
    warning = (
        f"The inputs go beyond the runs ({where}), and there the fit can only guess. Add runs with "
        "proposeRuns."
    )
    return [warning] if where else []


def _unseen_classes(study: Study) -> Iterator[str]:
    inputs = study.law
    for columns, (point_map, *_) in zip(inputs.blocks, inputs.quantile_maps, strict=True):
        if not isinstance(point_map, PointMap):
            continue
        for place, texts in categories_of(inputs.categories, columns).items():
            codes = point_map.points[:, place]
            name = inputs.names[columns[place]]
            for code in np.setdiff1d(codes, study.metamodel.points[:, columns[place]]):
                text = repr(texts[int(code)]) if texts else f"{code:g}"
                share = point_map.masses[codes == code].sum()
                yield f"{name} = {text} ({percent(share, '.3g')} of the inputs)"


def _far_share(metamodel: Metamodel, points: np.ndarray) -> float:
    """If a fit is far less sure at these points than between its runs, return at what share."""
    for _, fit in metamodel.fits():
        ratios = fit.posterior(points).deviation * fit.unit / fit.left_out_deviations.mean(axis=0)
        if np.median(ratios.mean(axis=0)) > _MOST_DEVIATION_RATIO:
            return float(np.mean(ratios > _MOST_DEVIATION_RATIO))
    return 0.0


def of_failed_runs(study: Study) -> list[str]:
    """Say what is assumed where the model fails. The words never change, so they come once."""
    lost = study.first.design and study.first.design.lost_probability
    if not (len(study.failures) or lost):
        return []
    return [
        "Some runs failed. The fit fills them in, as if the model went on smoothly there. For "
        "results that are conditional on success, use the design's own estimators."
    ]


def wild_runs(study: Study) -> dict[int, Flags]:
    """Return, by output, any runs that lie far from all the others and were not foreseen."""
    values = study.metamodel.values
    left_out = study.metamodel.left_out()
    distances = np.abs(values - np.median(values, axis=0))
    outliers = {}
    for output in np.flatnonzero(study.metamodel.varying).tolist():
        column = values[:, output]
        far = distances[:, output]
        is_wild = column == column[far.argmax()]  # a few may share one code for a failure
        is_rare = is_wild.mean() <= _MOST_WILD_SHARE or is_wild.sum() == 1
        is_missed = np.abs(column - left_out[:, output])[is_wild].max() >= far.max() / 2
        if is_rare and is_missed and 0 < _WILD_RATIO * far[~is_wild].max() < far.max():
            outliers[output] = is_wild
    # Where a curve starts or dies out, each run dwarfs the next, at values that other dates have.
    usual = np.delete(values, list(outliers), axis=1)
    if not study.metamodel.is_series:
        return outliers

    def is_edge_of_curve(output: int, is_wild: Flags) -> bool:
        value = values[is_wild, output][0]
        is_usual = usual.min(initial=np.inf) <= value <= usual.max(initial=-np.inf)
        next_distance = distances[~is_wild, output].max()
        return bool(is_usual and next_distance > _WILD_RATIO * np.median(distances[:, output]))

    return {output: own for output, own in outliers.items() if not is_edge_of_curve(output, own)}


def of_wild_runs(study: Study) -> list[str]:
    """Name each set of wild runs once, however many outputs it spoils."""
    study = study.uncomposed
    outputs_by_runs: dict[tuple[int, ...], list[int]] = {}
    for output, is_wild in wild_runs(study).items():
        outputs_by_runs.setdefault(tuple(np.flatnonzero(is_wild)), []).append(output)
    messages = []
    for runs, outputs in outputs_by_runs.items():
        cure = "set it to NaN and call design.dropFailedRuns(outputs)"
        if not (study.first.design and study.weights[list(runs)].all()):
            cure = "leave that row out"
        names = list_some(repr(study.first.output_names[output]) for output in outputs)
        messages.append(
            f"Run(s) {list_some(sorted(study.numbers[list(runs)]))} gave "
            f"{study.metamodel.values[runs[0], outputs[0]]:.6g} for {names}, far from all the "
            f"others, and every answer depends on it. If the model failed there, {cure}. If the "
            "value is real, the output has a long tail that needs more runs."
        )
    return messages
