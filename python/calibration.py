"""The level and the power of the HSIC tests, on designs with strongly unequal weights."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import openturns as ot
from benchmarks.reporting import parse_arguments, read_columns, report, run_jobs, verdict
from scipy import stats

import otqlhs

DESIGNS, BUILDS = 2000, 20
PERMUTATIONS = 199  # 5 % is then a possible p-value
LEVEL = 0.05
OTHERS = ot.IndependentCopula(2)


def skewed_generator(count):
    """Return three dependent lognormal columns."""
    normals = np.array(ot.Normal(4).getSample(count))
    return np.exp(0.8 * (normals[:, 1:] + normals[:, :1]))


def qlhs(table, size, **options):
    """The group, then two independent inputs."""
    return otqlhs.QuantizationLHSExperiment(table, OTHERS, size, **options)


def double(table, size):
    """The group, then a skewed scalar with its own unequal cells."""
    return otqlhs.DoubleQuantizationLHSExperiment(table, ot.LogNormal(), size, poolSize=2**14)


def blocks(table, size, **options):
    """The same inputs as ``qlhs``, with equal cells and balanced draws."""
    return otqlhs.BlockQuantizationExperiment([table, OTHERS], size, **options)


def one_group(table, size):
    """The group with one more column, independent of the others."""
    inert = np.array(ot.LogNormal().getSample(len(table)))
    return otqlhs.RandomQuantizationExperiment(np.hstack([table, inert]), size)


@dataclass(frozen=True)
class Scenario:
    """A design, and the block whose test is watched. The output follows the other end."""

    design: str
    build: Callable
    tested: str
    test: str = "permutation"
    size: int = 100
    replications: int = 1
    limits: tuple[float, float] = (3.5, 6.5)
    thinning: int = 1  # for a slow test, which gets fewer designs

    def p_value(self, design, width):
        """Test an inert block."""
        points = np.array(design.getSample())
        outputs = np.log(points[:, -1 if self.tested == "group" else width - 1])
        if self.design.endswith("bare weights"):
            arguments = design.getSample(), outputs, design.getWeights(), [range(width)]
        else:
            arguments = design, outputs, None, [range(width)] if self.tested == "column" else None
        hsic = otqlhs.WeightedHSICEstimator(*arguments)
        hsic.setPermutationSize(PERMUTATIONS)
        values = (
            hsic.getPValuesAsymptotic() if self.test == "gamma" else hsic.getPValuesPermutation()
        )
        return values[0 if self.tested == "group" else -1]


def level_scenarios():
    """List the tests whose level is measured."""
    paired = partial(blocks, pairing="balanced")
    both = ("group", "scalar")
    gamma = {"test": "gamma", "size": 400, "limits": (0, 7)}
    return [
        *(Scenario("QLHS", qlhs, tested) for tested in both),
        *(Scenario("double QLHS", double, tested) for tested in both),
        *(Scenario("QLHS, 4 replications", qlhs, t, size=25, replications=4) for t in both),
        *(Scenario("blocks", blocks, tested, limits=(0, 6.5)) for tested in both),
        *(Scenario("blocks, balanced pairing", paired, t, limits=(0, 6.5)) for t in both),
        *(Scenario("QLHS, bare weights", qlhs, t, "wild bootstrap", limits=(0, 7)) for t in both),
        Scenario("one group", one_group, "column", "wild bootstrap", limits=(0, 7)),
        Scenario("one group", one_group, "column", "gamma", limits=(0, 7)),
        *(Scenario("QLHS", qlhs, tested, **gamma) for tested in both),
        Scenario("double QLHS", double, "group", **gamma, thinning=2),
        Scenario("double QLHS", double, "scalar", "gamma", limits=(0, 7)),
    ]


def rejection_rate(scenario, table, designs, builds):
    """Return the share of designs in which an inert block is declared influential."""
    # A table's inert column has a chance dependence of its own, so it is drawn again more often.
    builds = max(builds, designs // 20) if scenario.tested == "column" else builds
    p_values = []
    for _ in range(builds):
        experiment = scenario.build(table, scenario.size)
        for _ in range(designs // builds // scenario.thinning):
            design = experiment.generateDesign(scenario.replications)
            p_values.append(scenario.p_value(design, table.shape[1]))
    return float(np.mean(np.array(p_values) <= LEVEL))


POWER_DESIGNS = {
    "Monte Carlo": None,
    "QLHS": qlhs,
    "QLHS, equal cells": partial(qlhs, cells="equal"),
    "blocks": blocks,
    "blocks, balanced pairing": partial(blocks, pairing="balanced"),
}


def p_values(sample, outputs, width):
    """Screen the group and the two scalars."""
    hsic = otqlhs.WeightedHSICEstimator(sample, outputs, groups=[range(width)])
    hsic.setPermutationSize(PERMUTATIONS)
    return hsic.getPValuesPermutation()


def detection_rates(method, table, designs, builds, size=100):
    """Return how often a weak group, a clearer one and a weak scalar are found."""
    width, found = table.shape[1], []
    ordered = np.sort(table[:, -1])
    levels = (stats.rankdata(ordered) - 0.5) / len(ordered)
    for _ in range(builds):
        experiment = POWER_DESIGNS[method] and POWER_DESIGNS[method](table, size)
        for _ in range(designs // builds):
            if experiment is None:
                rows = list(ot.RandomGenerator.IntegerGenerate(size, len(table)))
                sample = points = np.hstack([table[rows], OTHERS.getSample(size)])
            else:
                sample = experiment.generateDesign()
                points = np.array(sample.getSample())
            rank = np.interp(points[:, width - 1], ordered, levels)
            weak, clear = (
                p_values(sample, points[:, -1] + 0.25 * points[:, -2] + effect * rank, width)
                for effect in (0.35, 1.0)
            )
            found.append(np.array([weak[0], clear[0], weak[1]]) <= LEVEL)
    return np.mean(found, axis=0)


def seeded(job):
    """Run one study with its own seed."""
    ot.RandomGenerator.SetSeed(job[0])
    return job[1]()


def run_grid(study, rows, tables, effort):
    """Return the study's result for each row and each table."""
    calls = [partial(study, row, table, *effort) for row in rows for table in tables.values()]
    results = run_jobs(seeded, list(enumerate(calls)), study.__name__)
    return 100 * np.reshape(results, (len(rows), -1))


def main():
    """Run the study."""
    arguments = parse_arguments(__doc__, "build/benchmarks", soils="soils")
    tables = {"skewed": skewed_generator(5000)}
    if arguments.soils:
        tables["soils"] = read_columns(arguments.soils, 5)
    effort = (2, 1) if arguments.quick else (DESIGNS, BUILDS)
    sizes = [
        [name, qlhs(t, 100).generateDesign().getEffectiveSampleSize()] for name, t in tables.items()
    ]
    report(arguments.out / "hsic_weights.csv", ["Group", "Effective size at N = 100"], sizes)
    scenarios, rows = level_scenarios(), []
    for each, rates in zip(
        scenarios, run_grid(rejection_rate, scenarios, tables, effort), strict=True
    ):
        low, high = each.limits
        described = [
            each.design,
            each.tested,
            each.test,
            each.size * each.replications,
            effort[0] // each.thinning,
        ]
        met = low <= rates.min() and rates.max() <= high
        rows.append([*described, *(f"{r:.1f}" for r in rates), f"{low} to {high}", verdict(met)])
    header = [
        "Design",
        "Inert",
        "Test",
        "N",
        "Designs",
        *(f"{name} (%)" for name in tables),
        "Target",
        "Result",
    ]
    report(arguments.out / "hsic_level.csv", header, rows)
    power = run_grid(detection_rates, POWER_DESIGNS, tables, effort)
    rows = [
        [name, *(f"{r:.1f}" for r in rates)]
        for name, rates in zip(POWER_DESIGNS, power, strict=True)
    ]
    header = [
        f"{name}, {what} (%)"
        for name in tables
        for what in ("weak group", "clear group", "weak scalar")
    ]
    report(arguments.out / "hsic_power.csv", ["Design", *header], rows)


if __name__ == "__main__":
    main()
