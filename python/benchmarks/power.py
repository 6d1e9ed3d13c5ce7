"""How often each screening finds an input that the model uses."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import openturns as ot
from scipy import stats

import otqlhs
from benchmarks.levels import LEVEL, PERMUTATIONS, STRIP, residual_p_values, skewed_generator
from benchmarks.reporting import Floats, Targets, parse_arguments, percent, report, run_jobs

BUILDS, QUICK_DESIGNS = 4, 12
METHODS = ["HSIC", "HSIC on ranks", "Residuals"]
CODE_EFFECTS = np.array([3, -4, 1, 5, -2, -5, 2, -1, 4, -3, 0, 0]) / 8
MOST_LOSS_TO_HSIC = 0.05


def _noise(count: int, law: Any = None) -> Floats:
    return np.array((law or ot.Normal()).getSample(count))[:, 0]


def _ishigami(x: Floats) -> Any:
    angles = np.pi * (2 * x.T - 1)
    return np.sin(angles[0]) * (1 + 0.1 * angles[2] ** 4) + 7 * np.sin(angles[1]) ** 2


# Models of eight uniform inputs. The weak one is the first.
FORMULAS: dict[str, Callable[[Floats], Any]] = {
    "Ishigami": _ishigami,
    "noisy": lambda x: x[:, 0] / 2 + x[:, 1] + 0.55 * _noise(len(x)),
    "noisy, one input": lambda x: x[:, 0] + 1.1 * _noise(len(x)),
    "heavy-tailed noise": lambda x: x[:, 0] / 2 + x[:, 1] + _noise(len(x), ot.Student(1.5)) / 3,
    "heavy-tailed output": lambda x: np.exp(1.5 * x[:, 0] + 3 * x[:, 1] + 1.6 * _noise(len(x))),
    "staircase": lambda x: np.floor(0.6 * x[:, 0] + 2 * x[:, 1] + 2 * x[:, 2]),
    "0/1": lambda x: x[:, 0] / 2 + x[:, 1] + 0.3 * _noise(len(x)) > 1.1,
    "0/1, one input": lambda x: x[:, 0] + _noise(len(x)) > 0.5,
    "spread": lambda x: (0.5 + x[:, 0]) * _noise(len(x)),
    # For these, the first input follows another law.
    "12 codes": lambda x: CODE_EFFECTS[x[:, 0].astype(int)] + 3 * x[:, 1] + 2 * x[:, 2] ** 2,
    "log-uniform": lambda x: np.maximum(-8 - np.log10(x[:, 0]), 0) / 4 + 3 * x[:, 1] + x[:, 2] ** 2,
    "long-tailed input": lambda x: x[:, 0] + 6 * _noise(len(x)),
}
FIRST_LAWS = {
    "12 codes": np.arange(12.0)[:, None],
    "log-uniform": ot.LogUniform(np.log(1e-12), np.log(1e-2)),
    "long-tailed input": ot.LogNormal(),
}


@dataclass(frozen=True)
class Case:
    """Inputs, a design, and the blocks whose detection is counted, by name."""

    model: str
    inputs: Any
    watched: dict[str, int]
    design: str = "blocks"
    size: int = 100
    designs: int = 400
    least_mean: float = 0.0
    least_each: float = 0.0

    def drawer(self) -> Callable[[], Any]:
        """Return a function that draws a design, or rows with their outputs."""
        if self.design == "rows":
            return lambda: self.inputs[np.argsort(_noise(len(self.inputs)))[: self.size]]
        if self.design == "QLHS":
            group, others = self.inputs
            return otqlhs.QuantizationLHSExperiment(group, others, self.size).generateDesign
        pairing: Any = "balanced" if self.design == "balanced pairing" else "random"
        blocks = otqlhs.BlockQuantizationExperiment(self.inputs, self.size, pairing=pairing)
        return blocks.generateDesign

    def outputs(self, points: Floats) -> Any:
        """Run the model."""
        if self.model == "filter strip":
            return STRIP.model(points)
        if self.model == "weak group":
            rank = stats.percentileofscore(self.inputs[0][:, -1], points[:, -3]) / 100
            return points[:, -1] + 0.25 * points[:, -2] + 0.35 * rank + _noise(len(points)) / 5
        return FORMULAS[self.model](points)


def detection_rates(case: Case, designs: int, builds: int) -> Floats:
    """Return rates[method, watched block]."""
    found = []
    watched = list(case.watched.values())
    for draw in (case.drawer() for _ in range(builds)):
        for drawn in (draw() for _ in range(designs // builds)):
            if case.design == "rows":
                sample = drawn[:, :-1]
                outputs = drawn[:, -1]
                groups = [range(5)]
            else:
                sample = drawn
                outputs = case.outputs(np.array(drawn.getSample()))
                groups = None
            p_values = []
            for scaling in ("standard", "rank"):
                hsic = otqlhs.WeightedHSICEstimator(sample, outputs, None, groups, scaling=scaling)
                hsic.setPermutationSize(PERMUTATIONS)
                p_values.append(np.array(hsic.getPValuesPermutation())[watched])
            try:
                p_values.append(residual_p_values(sample, outputs, groups, watched))
            except ValueError as error:
                if "not independent" not in str(error):
                    raise
                # Rows that look dependent by chance are refused, which finds nothing.
                p_values.append(np.ones(len(watched)))
            found.append(p_values)
    return np.asarray(np.mean(np.array(found) <= LEVEL, axis=0))


def power_cases(soils: Floats | None, vfsmod: Floats | None) -> list[Case]:
    """List the cases, less those whose data were not given."""
    uniform = ot.IndependentCopula(7)
    made = {
        name: Case(name, [FIRST_LAWS.get(name, ot.Uniform(0, 1)), uniform], {"X0": 0})
        for name in FORMULAS
    }
    three = {"X0": 0, "X1": 1, "X2": 2}
    made["Ishigami"] = replace(made["Ishigami"], watched=three, designs=200, least_each=0.75)
    for name in ("12 codes", "log-uniform"):
        made[name] = replace(made[name], designs=200, least_each=0.95)
    group = [skewed_generator(5000) if soils is None else soils, ot.IndependentCopula(2)]
    weak = Case("weak group", group, {"group": 0, "weak scalar": 1})
    cases = [*made.values(), replace(made["Ishigami"], design="balanced pairing")]
    cases += [replace(weak, design=design) for design in ("QLHS", "blocks", "balanced pairing")]
    if soils is not None:
        clear = {"Area_CA": 1, "Width_CA": 3, "Width_VFS": 6, "WTD_VFS": 8, "CN_CA": 11}
        strip = Case("filter strip", [soils, STRIP.independent], clear, designs=200)
        cases += [replace(strip, least_mean=0.9), replace(strip, design="QLHS", least_mean=0.8)]
        strip = replace(strip, design="balanced pairing")
        cases += [replace(strip, least_mean=0.9)]
        cases += [replace(strip, size=size, designs=100) for size in (30, 50, 70, 200)]
    if vfsmod is not None:
        main = {"soil": 0, "length": 1, "water table": 3, "inflow": 5, "rain": 6}
        cases.append(Case("VFSMOD", vfsmod, main, "rows", designs=200, least_mean=0.85))
        cases.append(Case("VFSMOD", vfsmod, {"Manning's n": 4}, "rows", 400, 100, least_each=0.8))
    return cases


def report_power(arguments: argparse.Namespace, targets: Targets) -> None:
    """Write a row per watched block."""
    cases = power_cases(arguments.soils, arguments.vfsmod)
    rows = []
    cases = [case for case in cases if case.least_each or not arguments.quick]
    efforts = [(QUICK_DESIGNS, 1) if arguments.quick else (case.designs, BUILDS) for case in cases]
    jobs = [partial(detection_rates, c, *effort) for c, effort in zip(cases, efforts, strict=True)]
    for case, rates in zip(cases, run_jobs(jobs, "power"), strict=True):
        what = f"Power, {case.model}, {case.design}, N = {case.size}"
        targets.check_share(f"{what}, mean", rates[-1].mean(), case.least_mean)
        targets.check_share(f"{what}, worst", rates[-1].min(), case.least_each)
        targets.check(f"{what}, less HSIC's", (rates[-1] - rates[0]).min(), -MOST_LOSS_TO_HSIC)
        for name, row in zip(case.watched, rates.T, strict=True):
            rows.append(
                [case.model, case.design, case.size, case.designs, name, *map(percent, row)]
            )
    header = ["Model", "Design", "N", "Designs", "Input", *(f"{name} (%)" for name in METHODS)]
    report(arguments.out / "screening_power.csv", header, rows)


def main() -> None:
    """Run the study."""
    arguments = parse_arguments(__doc__, "build/benchmarks", "soils", "vfsmod")
    targets = Targets(quick_designs=QUICK_DESIGNS if arguments.quick else None)
    report_power(arguments, targets)
    targets.enforce()


if __name__ == "__main__":
    main()
