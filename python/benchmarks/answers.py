"""Every number of SurrogateEstimator against the truth and a release, on every kind of output."""

import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import baseline
from benchmarks.models import Model, all_models, with_awkward_models
from benchmarks.reporting import Floats, Targets, parse_arguments, percent, report, run_jobs
from benchmarks.trials import Trials, experiments_of, fits_of, trials_of
from benchmarks.truth import NUMBERS, QUANTILES, Truth


class Setting(NamedTuple):
    """The cells, the size of a design, the number of designs, and the runs aimed after each."""

    cells: str
    size: int
    designs: int
    aimed: int = 0

    def __str__(self) -> str:
        return f"{self.cells}, {self.size}" + f" + {self.aimed} aimed" * bool(self.aimed)


MAIN = Setting("equal", 80, 16)
SETTINGS = [
    MAIN,
    Setting("equal", 80, 3, 15),
    Setting("Voronoi", 80, 6),
    Setting("equal", 30, 8),
    Setting("equal", 300, 2),
]
QUICK_DESIGNS, BASELINE = 2, "0.3.0"
QUICK_MODELS = ("cosine", "hinge", "noisy", "switch")
CENTRAL = [NUMBERS.index(f"{level}% quantile") for level in (5, 50, 95)]
COMPARED = [
    0,
    *CENTRAL,
    *map(NUMBERS.index, ["99% quantile", "probability 0.1", "probability 0.01"]),
]
# No user would notice an error under this share of the deviation, or of the probability.
NEGLIGIBLE = 1e-3
# An interval with no end counts as this many deviations wide, or times the probability.
WIDEST = 100
_EXACT = 1e6  # a ratio over this has a 0 under it
# The targets at 80 runs with equal cells, then in the other settings.
AGAINST_RELEASE = {
    "Width, no floor or cap": (0.7, 1.0),
    "Error, no floor or cap": (0.9, 1.0),
    "Error, floor or cap": (0.3, 1.0),
    "Error, worst model": (1.5, 1.5),
    "Covers, on average": (0.94, 0.94),
    "Covers, worst model": (0.85, 0.85),
}
CEILINGS = {
    "Error, floor or cap, equal, 80": 0.65,
    "Error, worst model, Voronoi, 80": 1.7,
    "Error, worst model, equal, 300": 2.6,
    "Covers, worst model, equal, 30": 0.55,
    "Impossible values, g-function, equal, 80": 0.025,
    "Impossible values, cosine, equal, 80": 0.18,
    "Impossible values, cosine, Voronoi, 80": 0.07,
    "Impossible values, skewed noise, equal, 80": 0.025,
    "Mean, overflow, Voronoi, 80": 1.55,
    "Central quantiles, VFSMOD, equal, 80": 1.7,
    "Central quantiles, VFSMOD, Voronoi, 80": 4.5,
    "Coverage of new runs, ports, Zeebrugge, equal, 80": 0.86,
    "Coverage of new runs, ports, Zeebrugge, Voronoi, 80": 0.86,
    "Error over the release, water content, Voronoi, 80": 1.7,
    "Width over the release, conductivity, equal, 80": 2.1,
    "Width over the release, skewed noise, Voronoi, 80": 1.7,
}


@dataclass(frozen=True)
class Case:
    """One model in one setting. Its figures are by number, in the order of ``NUMBERS``."""

    model: Model
    setting: Setting
    truth: Truth
    trials: Trials

    @property
    def name(self) -> str:
        """The model and the setting."""
        return f"{self.model.name}, {self.setting}"

    def by_design(self) -> dict[str, Floats]:
        """Return the errors and the widths, over each number's scale."""
        errors, widths = (
            self.trials.estimate - self.truth.exact,
            self.trials.upper - self.trials.lower,
        )
        scales = self.truth.scales
        return {"error": errors / scales, "width": np.minimum(widths / scales, WIDEST)}

    def covers(self) -> Floats:
        """Return 1 or 0 by design. An interval need not be finer than the truth is known."""
        slack = 2 * self.truth.errors + 1e-9 * self.truth.scales
        lower, upper, exact = self.trials.lower, self.trials.upper, self.truth.exact
        return np.where(
            np.isnan(lower), np.nan, (lower - slack <= exact) & (exact <= upper + slack)
        )

    def over_release(self, released: Any) -> tuple[Floats, Floats]:
        """Return the RMSE and the median width, each over the release's on the same designs."""
        floor, ratios = np.hypot(self.truth.errors / self.truth.scales, NEGLIGIBLE), []
        for (figure, ours), typical in zip(self.by_design().items(), (_rmse, _median), strict=True):
            theirs = released.loc[(self.model.name, *self.setting[:2], figure)].to_numpy()
            shared = ours, np.where(np.isnan(ours), np.nan, theirs[: len(ours)])
            both = [np.hypot(typical(each), floor) for each in shared]
            ratios.append(both[0] / both[1])
        return ratios[0], ratios[1]

    def over_runs(self, allowance: float = 0.0) -> Floats:
        """Return the RMSE over that of the weighted runs alone."""
        ours, plain = (
            _rmse(each - self.truth.exact) for each in (self.trials.estimate, self.trials.plain)
        )
        return np.asarray(ours / np.maximum(plain + allowance, 1e-12 * self.truth.scales))

    def over_order_statistics(self) -> Floats:
        """Return the median width over theirs."""
        return _median(self.trials.upper - self.trials.lower) / _median(self.trials.plain_width)


def _rmse(errors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.nanmean(errors**2, axis=0)))


def _median(widths: Floats) -> Floats:
    return np.asarray(np.nanmedian(widths, axis=0))


def _geometric_mean(ratios: Any) -> float:
    return float(np.exp(np.mean(np.log(ratios))))


def measure(model: Model, settings: list[Setting]) -> list[Case]:
    """Try each setting that the model's inputs allow. Aimed runs join the last setting's fits."""
    truth, cases, fits = Truth(model), [], list[Any]()
    for setting in settings:
        if experiment := experiments_of(model, setting.size).get(setting.cells):
            fits = fits if setting.aimed else list(fits_of(model, experiment, setting.designs))
            trials = trials_of(model, truth, fits[: setting.designs], setting.aimed)
            cases.append(Case(model, setting, truth, trials))
    return cases


def record(cases: list[Case]) -> None:
    """Store the error and the width of each design, as a baseline."""
    rows = [
        {"model": case.model.name, "cells": case.setting.cells, "size": case.setting.size}
        | {"figure": figure}
        | dict(zip(NUMBERS, row, strict=True))
        for case in cases
        if not case.setting.aimed
        for figure, table in case.by_design().items()
        for row in table
    ]
    baseline.record("answers", rows)


def check(case: Case, released: Any, targets: Targets) -> None:
    """Hold one case to the truth, to the runs alone, and to the release."""
    what, truth, trials = case.name, case.truth, case.trials
    quantiles = trials.estimate[:, QUANTILES]
    impossible = np.mean((quantiles < truth.range[0]) | (quantiles > truth.range[1]))
    targets.check(f"Impossible values, {what}", impossible, high=0)
    allowance = 0.01 * np.ptp(truth.exact[CENTRAL]) / 1.5
    targets.check(f"Central quantiles, {what}", case.over_runs(allowance)[CENTRAL].max(), high=1.5)
    targets.check(f"Mean, {what}", case.over_runs()[0], high=1.25)
    if case.model.kind == "smooth":
        targets.check(f"Width, {what}", case.over_order_statistics()[CENTRAL].max(), high=0.5)
    targets.check_share(f"Coverage, {what}", float(np.nanmean(case.covers())), 0.9)
    targets.check_share(f"Coverage of new runs, {what}", trials.prediction_covers.mean(), 0.9)
    for number, covers in zip(NUMBERS, case.covers().T, strict=True):
        if number != "deviation":
            targets.check_rate(f"Coverage, {what}, {number}", covers[~np.isnan(covers)], 0.9)
    for figure, ratios in zip(("Error", "Width"), case.over_release(released), strict=True):
        targets.check(
            f"{figure} over the release, {what}", _geometric_mean(ratios[COMPARED]), high=1.5
        )


def _short(figure: float) -> str:
    return f"{figure:.2g}".replace("nan", "") if not figure > _EXACT else "runs exact"


def _figures(case: Case) -> Floats:
    """Return by number: the error over the runs', the width over its scale, and two shares."""
    shares = (np.nanmean(each, axis=0) for each in (case.covers(), case.trials.warns))
    return np.array([case.over_runs(), _median(case.by_design()["width"]), *shares])


def _summary(figures: Floats) -> list[list[str]]:
    """Sum each number up over the cases. An error of 0, ours or the runs', gives no ratio."""
    ratios, _, covers, warns = figures.swapaxes(0, 1)
    errors = np.nanquantile(
        np.where((ratios == 0) | (ratios > _EXACT), np.nan, ratios), [0.5, 1], 0
    )
    shares = np.transpose([covers.mean(0), covers.min(0), warns.mean(0)])
    return [
        [number, *map(_short, error), *map(percent, share)]
        for number, error, share in zip(NUMBERS, errors.T, shares, strict=True)
    ]


def _against_release(cases: list[Case], released: Any) -> list[float]:
    """Return the figures of ``AGAINST_RELEASE``, on the numbers that are compared."""
    ratios = np.array([case.over_release(released) for case in cases])[:, :, COMPARED]
    errors, widths = np.exp(np.log(ratios).mean(axis=2)).T
    covers = [case.covers()[:, COMPARED].mean() for case in cases]
    is_bounded = np.array([case.model.kind in ("floor", "cap") for case in cases])
    groups = widths[~is_bounded], errors[~is_bounded], errors[is_bounded]
    return [*map(_geometric_mean, groups), errors.max(), float(np.mean(covers)), min(covers)]


def compare(cases: list[Case], released: Any, targets: Targets, out: Path) -> None:
    """Set each setting against the release, and the held-out models apart too."""
    rows = []
    for setting in dict.fromkeys(case.setting for case in cases):
        own = [case for case in cases if case.setting == setting]
        figures = _against_release(own, released)
        for (what, aims), figure in zip(AGAINST_RELEASE.items(), figures, strict=True):
            aim = aims[setting[:2] != MAIN[:2] or bool(setting.aimed)]
            if what.startswith("Covers"):
                targets.check_share(f"{what}, {setting}", figure, aim)
            else:
                targets.check(f"{what}, {setting}", figure, high=aim)
        rows.append([str(setting), "all", *figures])
        if setting == MAIN:
            held_out = [case for case in own if case.model.is_held_out]
            rows.append([str(setting), "held out", *_against_release(held_out, released)])
    report(out / "answers_release.csv", ["Cells, runs", "Models", *AGAINST_RELEASE], rows)


def judge(cases: list[Case], released: Any, targets: Targets, out: Path) -> None:
    """Check each case and each number, and write their tables."""
    figures, rows = np.array(list(map(_figures, cases))), []
    for case, own in zip(cases, figures, strict=True):
        check(case, released, targets)
        named = [
            case.model.name + " (held out)" * case.model.is_held_out,
            case.model.kind,
            case.setting.cells,
        ]
        for number, (ratio, width, *shares) in zip(NUMBERS, own.T, strict=True):
            rows.append([*named, number, _short(ratio), _short(width), *map(percent, shares)])
        rows.append(
            [*named, "prediction", "", "", percent(case.trials.prediction_covers.mean()), ""]
        )
    header = ["Model", "Kind", "Cells", "Number", "Error over the runs'", "Width"]
    report(out / "answers.csv", [*header, "Covers (%)", "Warns (%)"], rows)
    header = ["Number", "Error over the runs', median", "Worst", "Covers (%), on average", "Worst"]
    report(out / "answers_summary.csv", [*header, "Warns (%), on average"], _summary(figures))
    central = figures[:, 0, CENTRAL]
    targets.check("Central quantiles, median", float(np.median(central[central > 0])), high=0.6)
    errors, widths = np.swapaxes([case.over_release(released) for case in cases], 0, 1)
    for number, error, width, covers in zip(
        NUMBERS, errors.T, widths.T, figures[:, 2].T, strict=True
    ):
        targets.check(f"Error over the release, {number}", _geometric_mean(error), high=1.1)
        if number != "deviation":
            targets.check(f"Width over the release, {number}", _geometric_mean(width), high=1.1)
            targets.check_share(f"Coverage on average, {number}", covers.mean(), 0.94)


def main() -> None:
    """Run the benchmark."""
    files = "soils", "waves", "vfsmod", "ports"
    arguments = parse_arguments(__doc__, "build/benchmarks", *files, has_baseline=True)
    models = with_awkward_models(all_models(arguments))
    quick = [setting._replace(designs=QUICK_DESIGNS) for setting in SETTINGS[:4]]
    names, settings = (QUICK_MODELS, quick) if arguments.quick else (models, SETTINGS)
    results = run_jobs([partial(measure, models[name], settings) for name in names], "answers")
    cases = [case for result in results for case in result]
    if arguments.record:
        record(cases)
        return
    targets = Targets(CEILINGS, QUICK_DESIGNS if arguments.quick else None)
    released = baseline.stored("answers", BASELINE, ["model", "cells", "size", "figure"])
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # of figures that some numbers lack
        compare(cases, released, targets, arguments.out)
        at_once = [c for c in cases if c.setting.size == MAIN.size and not c.setting.aimed]
        judge(at_once, released, targets, arguments.out)
    targets.enforce()


if __name__ == "__main__":
    main()
