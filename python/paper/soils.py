"""The paper's studies of soil curves: Figures 12 to 16."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks import peers
from benchmarks.reporting import SIZES, Floats, parse_arguments, plt, report, save_graph, tqdm

import otqlhs
from otqlhs.usecases import VanGenuchtenSoil

HEADS = np.logspace(-4, 2, 37)
ONE_METRE = 24
COLOURS = {"Monte Carlo": "#999999", "LHSD": "#e69f00", "paper": "#0072b2", "balanced": "#009e73"}
SOIL = VanGenuchtenSoil()


def soil_table(arguments: argparse.Namespace) -> tuple[Floats, str]:
    """Return the soils that every method draws from, and a word for file names."""
    if arguments.soils is not None:
        return arguments.soils, "measured"
    return np.array(SOIL.generator(5000 if arguments.quick else 200_000)), "generated"


def label_curves(axes: Any, title: str) -> None:
    """Set up a panel of retention curves."""
    axes.set(xscale="log", xlabel="suction head (m)", ylabel="water content", title=title)


def draw_single_curves(table: Floats, path: Path) -> list[list[str]]:
    """Figure 12: the curves of one design, and those of an LHS that ignores the dependence."""
    experiments = {
        "random quantization": otqlhs.RandomQuantizationExperiment(table, 50, draw="random"),
        "balanced quantization": peers.balanced_design(table, 5, 50),
        "LHS on each parameter alone": peers.fitted_copula(table, independent=True)(50),
    }
    figure, panels = plt.subplots(1, 3, figsize=(14, 4.5), sharey=True, layout="constrained")
    rows = []
    for axes, (name, experiment) in zip(panels, experiments.items(), strict=True):
        soils = experiment.generateWithWeights()[0]
        axes.plot(HEADS, np.array(SOIL.getRetentionCurve(HEADS)(soils)).T, linewidth=0.8)
        label_curves(axes, name)
        many = np.vstack([experiment.generateWithWeights()[0] for _ in range(200)])
        rows.append([name, f"{100 * np.mean(many[:, 0] >= many[:, 1]):.2f}"])
    figure.savefig(path, dpi=110)
    return rows


def mean_curves(comparison: otqlhs.ExperimentComparison, size: int) -> Floats:
    """Return the estimates at each head, repetition and method."""
    return np.array([comparison.getEstimates(size, head) for head in range(len(HEADS))])


def draw_band(axes: Any, estimates: Floats, name: str, colour: str, baseline: Any = 0.0) -> None:
    """Draw the mean of the estimated curves, and the band that holds 95 % of them."""
    low, high = np.quantile(estimates, [0.025, 0.975], axis=1) - baseline
    axes.fill_between(HEADS, low, high, color=colour, alpha=0.2)
    for edge in (low, high):
        axes.plot(HEADS, edge, color=colour, linewidth=0.6)
    axes.plot(HEADS, estimates.mean(axis=1) - baseline, color=colour, label=name)


def draw_mean_curves(comparison: otqlhs.ExperimentComparison, out: Path, kind: str) -> None:
    """Figures 15 and 16: mean curves with their bands."""
    exact = np.array(comparison.getReference())
    figure, panels = plt.subplots(2, 2, figsize=(11, 8), sharey=True, layout="constrained")
    for axes, size in zip(panels.flat, SIZES, strict=True):
        curves = mean_curves(comparison, size)
        for index, name in list(enumerate(COLOURS))[2:]:
            draw_band(axes, curves[..., index], name, COLOURS[name])
        axes.plot(HEADS, exact, "r--", label="exact")
        label_curves(axes, f"N = {size}")
        axes.legend()
    figure.savefig(out / f"figure15_{kind}.png", dpi=110)
    figure, panels = plt.subplots(1, 2, figsize=(12, 5), layout="constrained")
    curves = mean_curves(comparison, SIZES[0])
    for axes, baseline, title in zip(
        panels, (0.0, exact), ("", ", minus the exact curve"), strict=True
    ):
        for index, name in enumerate(COLOURS):
            draw_band(axes, curves[..., index], name, COLOURS[name], baseline)
        label_curves(axes, f"N = {SIZES[0]}{title}")
    panels[0].legend()
    figure.savefig(out / f"figure16_{kind}.png", dpi=110)


def _advance(bar: Any, percent: float) -> None:
    bar.update(percent - bar.n)


def main() -> None:
    """Draw the figures."""
    arguments = parse_arguments(__doc__, "build/paper", "soils")
    table, kind = soil_table(arguments)
    out = arguments.out
    rising = draw_single_curves(table, out / f"figure12_{kind}.png")
    report(
        out / f"paper_rising_{kind}.csv", ["Design", "Curves that rise with suction (%)"], rising
    )
    makers = [
        peers.resampled(table),
        peers.fitted_copula(table),
        partial(otqlhs.RandomQuantizationExperiment, table, draw="random"),
        partial(peers.balanced_design, table, 5),
    ]
    comparisons = []
    for model in (SOIL.getRetentionCurve(HEADS), SOIL.getConductivityCurve(0.001)):
        comparison = otqlhs.ExperimentComparison(
            dict(zip(COLOURS, makers, strict=True)),
            model,
            SIZES,
            repetitions=10 if arguments.quick else 500,
            reference=model(table).computeMean(),
        )
        with tqdm(total=100, desc="designs", disable=None) as bar:
            comparison.setProgressCallback(partial(_advance, bar))
            comparison.run()
        comparisons.append(comparison)
    retention, conductivity = comparisons
    save_graph(retention.drawBoxPlots(ONE_METRE), out / f"figure13_{kind}.png")
    save_graph(conductivity.drawBoxPlots(), out / f"figure14_{kind}.png")
    draw_mean_curves(retention, out, kind)
    whole = np.sqrt(np.mean([np.square(retention.getRMSE(i)) for i in range(len(HEADS))], axis=0))
    errors = {
        "water content at 1 m": np.array(retention.getRMSE(ONE_METRE)),
        "conductivity at 1 mm": np.array(conductivity.getRMSE()),
        "whole retention curve": whole,
    }
    rows = [
        [name, n, *row] for name, rmse in errors.items() for n, row in zip(SIZES, rmse, strict=True)
    ]
    report(out / f"paper_soils_{kind}.csv", ["Output", "N", *COLOURS], rows)


if __name__ == "__main__":
    main()
