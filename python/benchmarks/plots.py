"""The manual's plots, drawn from the tables of results."""

import argparse
import math
from pathlib import Path
from typing import Any

from benchmarks.reporting import pd, plt

COLOURS = {
    "Monte Carlo": "#999999",
    "LHSD": "#e69f00",
    "Sobol": "#cc79a7",
    "paper": "#56b4e9",
    "one group": "#009e73",
    "balanced": "#009e73",
    "recommended": "#0072b2",
    "HSIC": "#e69f00",
    "HSIC on ranks": "#cc79a7",
    "Residuals": "#0072b2",
}
SHOWN = [
    "flood",
    "wing weight",
    "Ishigami, 3 inputs",
    "water content",
    "conductivity",
    "wave power",
]


def error_panel(axes: Any, rows: pd.DataFrame, title: str, methods: list[str]) -> None:
    """Draw the RMSE of each method against the runs."""
    for name in (name for name in methods if rows[name].notna().any()):
        axes.loglog(rows["N"], rows[name], "o-", color=COLOURS[name], label=name)
    axes.set(title=title, xlabel="runs")
    axes.set_xticks(rows["N"], rows["N"].tolist())
    axes.set_xticks([], minor=True)


def power_panel(axes: Any, power: pd.DataFrame) -> None:
    """Draw how often the filter strip's five clear inputs are found, against the runs."""
    rows = power[(power["Model"] == "filter strip") & (power["Design"] == "balanced pairing")]
    for name in ("HSIC", "HSIC on ranks", "Residuals"):
        rates = rows.groupby("N")[f"{name} (%)"].mean()
        axes.plot(rates.index, rates, "o-", color=COLOURS[name], label=name)
    axes.set(
        title="Five modest inputs of 16 columns", xlabel="runs", ylabel="found (%)", ylim=(0, 103)
    )
    axes.legend(loc="lower right")


def errors(table: pd.DataFrame, column: str, names: list[str], methods: list[str]) -> Any:
    """Draw a panel of errors per output."""
    rows = math.ceil(len(names) / 3)
    figure, panels = plt.subplots(rows, 3, figsize=(10, 3 * rows + 0.4), layout="constrained")
    for axes, name in zip(panels.flat, names, strict=False):
        error_panel(axes, table[table[column] == name], name, methods)
    handles = {h.get_label(): h for axes in panels.flat for h in axes.get_lines()}
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=len(handles))
    figure.supylabel("RMSE of the mean")
    return figure


def powers(power: pd.DataFrame) -> Any:
    """Draw the power against the runs, then every case against HSIC."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    power_panel(left, power)
    right.plot([0, 100], [0, 100], color="#999999", linestyle="--")
    right.scatter(power["HSIC (%)"], power["Residuals (%)"], color=COLOURS["Residuals"], s=18)
    right.set(
        title="Every input of every case", xlabel="found by HSIC (%)", ylabel="on residuals (%)"
    )
    return figure


def coverages(scoreboard: pd.DataFrame) -> Any:
    """Draw each method's coverage against its interval score, by kind of answer."""
    kinds = ["mean", "quantile", "probability", "prediction"]
    figure, panels = plt.subplots(
        1, len(kinds), figsize=(10, 3.2), sharey=True, layout="constrained"
    )
    scored = scoreboard.dropna(subset="Interval score")
    for kind, axes in zip(kinds, panels, strict=True):
        for method, rows in scored[scored["Answer"] == kind].groupby("Method"):
            axes.plot(rows["Interval score"], rows["Covers (%)"], "o-", label=method)
        axes.axhline(95, color="#999999", linestyle="--")
        axes.set(title=kind, xscale="log")
        axes.xaxis.set_minor_formatter("")
    panels[0].set(ylabel="covers (%)")
    figure.supxlabel("interval score: lower is better")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def headline(accuracy: pd.DataFrame, power: pd.DataFrame) -> Any:
    """Draw the two reasons to use the recommended design."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    methods = ["Monte Carlo", "LHSD", "Sobol", "recommended"]
    error_panel(left, accuracy[accuracy["Integral"] == "flood"], "Flood model, 8 inputs", methods)
    left.get_lines()[-1].set_label("otqlhs")
    left.set(ylabel="RMSE of the mean")
    left.legend(loc="lower left")
    power_panel(right, power)
    return figure


def main() -> None:
    """Draw them all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=Path, default=Path("doc/results"))
    parser.add_argument("--out", type=Path, default=Path("doc/images"))
    arguments = parser.parse_args()
    table = {path.stem: pd.read_csv(path) for path in arguments.results.glob("*.csv")}
    accuracy = table["accuracy"]
    power = table["screening_power"]
    laws = table["paper_laws_rmse"]
    soils = table["paper_soils_generated"]
    shown = [name for name in SHOWN if name in set(accuracy["Integral"])]
    paper = ["Monte Carlo", "LHSD", "paper", "balanced"]
    figures = {
        "headline": headline(accuracy, power),
        "errors": errors(
            accuracy,
            "Integral",
            shown,
            ["Monte Carlo", "LHSD", "Sobol", "one group", "recommended"],
        ),
        "power": powers(power),
        "coverage": coverages(table["scoreboard"]),
        "paper_laws": errors(laws, "Integral", list(laws["Integral"].unique()), paper),
        "paper_soils": errors(soils, "Output", list(soils["Output"].unique()), paper),
    }
    for name, figure in figures.items():
        figure.savefig(arguments.out / f"{name}.png", dpi=100)


if __name__ == "__main__":
    main()
