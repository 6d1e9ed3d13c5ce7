"""Every kind of answer against the truth and four peers, on a public suite and on real models."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import openturns as ot

from benchmarks import peers, rivals, scores
from benchmarks.models import Model, all_models, seed_by_name
from benchmarks.reporting import (
    DATA_FILES,
    Targets,
    parse_arguments,
    pd,
    percent,
    report,
    run_jobs,
)
from benchmarks.truth import Truth

SIZES, DESIGNS = (40, 100), 2
# The quick run takes one model in so many, with one design of each size.
QUICK_STEP = 5
COVERAGE = (0.93, 0.98)
COVERAGE_OF_A_KIND = (0.90, 0.995)
REACH = (0.16, 0.3)
# So few designs cannot tell 93 % from 90 %. The limits on the reach are the same.
QUICK_COVERAGE, QUICK_COVERAGE_OF_A_KIND = (0.90, 0.99), (0.8, 1.0)
LEAST_Q2 = -0.3


class Trial(NamedTuple):
    """One method's reply on one design. A peer that fails has none."""

    model: Model
    size: int
    method: str
    reply: rivals.Reply
    truth: Truth

    @property
    def q2(self) -> float:
        """The share of the variance of new runs that it predicts."""
        exact = self.truth.exact["prediction"].values
        unit = max(exact.std(), self.truth.deviation)
        return float(1 - np.mean((self.reply["prediction"][0] - exact) ** 2) / unit**2)


def trials_of(model: Model, designs: int, methods: list[str]) -> list[Trial]:
    """Give each method the same runs."""
    ot.Log.Show(ot.Log.NONE)
    truth = Truth(model)
    trials = []
    for size in SIZES:
        seed_by_name(model.name, size)
        experiment = peers.recommended(model.inputs, size)
        for _ in range(designs):
            design = experiment.generateDesign()
            outputs = model(design.getSample())
            for method in methods:
                try:
                    reply = rivals.METHODS[method](model, design, outputs, truth)
                except (RuntimeError, TypeError):  # as OpenTURNS reports a failed search
                    if method == "otqlhs":
                        raise
                    continue
                trials.append(Trial(model, size, method, reply, truth))
    return trials


def table_of(trials: list[Trial], stretch: float = 1.0) -> Any:
    """Return a row per trial and kind of answer."""
    rows = [
        {"Model": trial.model.name, "Family": trial.model.family, "Runs": trial.size}
        | {"Method": trial.method, "Answer": kind}
        | scores.judged(*trial.truth.asked(kind, reply), stretch)
        for trial in trials
        for kind, reply in trial.reply.items()
        if trial.truth.is_asked(kind)
    ]
    return pd.DataFrame(rows)


def checked(trials: list[Trial], stretch: float, *, is_quick: bool) -> Targets:
    """Hold our pooled figures within their limits."""
    own = [trial for trial in trials if trial.method == "otqlhs"]
    targets = Targets()
    table = table_of(own, stretch)
    whole = scores.pooled(table, ["Method"]).iloc[0]
    targets.check("Coverage", whole["covers"], *(QUICK_COVERAGE if is_quick else COVERAGE))
    targets.check("Error over half of the width", whole["reach"], *REACH)
    limits = QUICK_COVERAGE_OF_A_KIND if is_quick else COVERAGE_OF_A_KIND
    for kind, covers in scores.pooled(table, ["Answer"])["covers"].items():
        targets.check(f"Coverage, {kind}", covers, *limits)
    targets.check("Worst Q² on new points", min(trial.q2 for trial in own), LEAST_Q2, 1)
    return targets


def publish(trials: list[Trial], out: Path) -> None:
    """Write the pooled figures by method, then ours by family and by model."""
    table = table_of(trials)
    own = table[table["Method"] == "otqlhs"]
    for name, rows, by in [
        ("scoreboard", table, ["Answer", "Runs", "Method"]),
        ("scoreboard_families", own, ["Family", "Answer"]),
        ("scoreboard_models", table, ["Model", "Answer", "Method"]),
    ]:
        figures = scores.pooled(rows, by).sort_index(level=by[:-1], sort_remaining=False)
        cells = [
            [
                *keys,
                *(
                    f"{each:.2g}".replace("nan", "")
                    for each in (row.score, row.error, row.width, row.reach)
                ),
                percent(row.covers),
            ]
            for keys, row in figures.iterrows()
        ]
        header = [*by, "Interval score", "Error", "Width", "Error over half-width", "Covers (%)"]
        report(out / f"{name}.csv", header, cells)
    worst = pd.DataFrame([(t.method, t.q2) for t in trials]).groupby(0, sort=False)[1]
    cells = [[method, len(q2), q2.median(), q2.min()] for method, q2 in worst]
    report(out / "scoreboard_fits.csv", ["Method", "Fits", "Median Q²", "Worst Q²"], cells)


def main() -> None:
    """Run the benchmark, and show that its checks notice intervals of a wrong width."""
    arguments = parse_arguments(__doc__, "build/benchmarks", *DATA_FILES)
    models = list(all_models(arguments).values())
    methods = list(rivals.METHODS)
    jobs = [partial(trials_of, model, DESIGNS, methods) for model in models]
    if arguments.quick:
        jobs = [partial(trials_of, models[0], 1, methods)]
        jobs += [
            partial(trials_of, model, 1, methods[:1]) for model in models[QUICK_STEP::QUICK_STEP]
        ]
    trials = [trial for of_model in run_jobs(jobs, "scoreboard") for trial in of_model]
    publish(trials, arguments.out)
    checked(trials, 1.0, is_quick=arguments.quick).enforce()
    for stretch in (0.5, 2.0):
        missed = checked(trials, stretch, is_quick=arguments.quick).missed
        print(f"\nWith intervals {stretch} times as wide, these checks fail:", *missed, sep="\n")
        if not missed:
            raise SystemExit(f"The checks pass intervals that are {stretch} times as wide.")


if __name__ == "__main__":
    main()
