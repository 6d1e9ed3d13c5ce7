"""How often each screening test finds an input that the model ignores."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import openturns as ot

import otqlhs
from benchmarks.integrands import wing_weight
from benchmarks.reporting import Floats, Targets, parse_arguments, percent, report, run_jobs
from otqlhs.usecases import FilterStrip

DESIGNS, BUILDS, QUICK_DESIGNS = 1000, 10, 40
PERMUTATIONS = 199  # 5 % is then a possible p-value
LEVEL = 0.05
OTHERS = ot.IndependentCopula(2)
WING = wing_weight()
WING_INPUTS = ot.BlockIndependentDistribution([WING.inputs, ot.Uniform()])
STRIP = FilterStrip()
EXACT = (0.035, 0.065)
AT_MOST = (0.0, 0.065)
APPROXIMATE = (0.0, 0.07)


def skewed_generator(count: int) -> Floats:
    """Return three dependent lognormal columns."""
    normals = np.array(ot.Normal(4).getSample(count))
    return np.exp(0.8 * (normals[:, 1:] + normals[:, :1]))


def qlhs(table: Floats, size: int, **options: Any) -> Any:
    """The group, then two independent inputs."""
    return otqlhs.QuantizationLHSExperiment(table, OTHERS, size, **options)


def double(table: Floats, size: int) -> Any:
    """The group, then a skewed scalar with its own unequal cells."""
    return otqlhs.DoubleQuantizationLHSExperiment(table, ot.LogNormal(), size, poolSize=2**14)


def blocks(table: Floats, size: int, others: Any = OTHERS, **options: Any) -> Any:
    """The group and other inputs, with equal cells and balanced draws."""
    options.setdefault("pairing", "random")
    return otqlhs.BlockQuantizationExperiment([table, others], size, **options)


def one_group(table: Floats, size: int) -> Any:
    """The group with one more column, independent of the others."""
    inert = np.array(ot.LogNormal().getSample(len(table)))
    return otqlhs.RandomQuantizationExperiment(np.hstack([table, inert]), size)


def residual_p_values(sample: Any, outputs: Any, groups: Any, watched: list[int]) -> Floats:
    """Test some blocks on residuals. The public methods would test them all."""
    screening = otqlhs.ResidualScreening(sample, outputs, groups)
    screening.setPermutationSize(PERMUTATIONS)
    return screening._test_blocks(watched, lambda _: None)


@dataclass(frozen=True)
class Scenario:
    """A design, and its inert block: the group, the last scalar, or the group's last column."""

    design: str
    build: Callable[[Floats, int], Any]
    tested: str
    test: str = "permutation"
    size: int = 100
    replications: int = 1
    limits: tuple[float, float] = EXACT
    thinning: int = 1  # for a slow test, which gets fewer designs
    model: Callable[[Floats], Any] | None = None

    def p_values(self, design: otqlhs.Design, width: int) -> list[float]:
        """Return the p-value of HSIC, then that on residuals where it has a test."""
        points = np.array(design.getSample())
        used = points[:, width:] if self.tested == "group" else points[:, :width]
        outputs = _plain_model(used) if self.model is None else self.model(points)
        arguments: Any = design, outputs, None, [range(width)] if self.tested == "column" else None
        if self.design.endswith("bare weights"):
            arguments = design.getSample(), outputs, design.getWeights(), [range(width)]
        hsic = otqlhs.WeightedHSICEstimator(*arguments)
        hsic.setPermutationSize(PERMUTATIONS)
        block = 0 if self.tested == "group" else hsic.getDimension() - 1
        if self.test == "gamma":
            return [hsic.getPValuesAsymptotic()[block], np.nan]
        exact = self.test == "permutation"
        other = residual_p_values(design, outputs, None, [block])[0] if exact else np.nan
        return [hsic.getPValuesPermutation()[block], other]


def _plain_model(used: Floats) -> Any:
    return np.log(used[:, -1]) * (1 + np.sin(6 * used[:, 0]) / 2)


def _wing_alone(_table: Floats, size: int) -> Any:
    return otqlhs.BlockQuantizationExperiment(WING_INPUTS, size, pairing="balanced")


def _wing(points: Floats) -> Any:
    return WING.model(points[:, -11:-1])


def _strip(points: Floats) -> Any:
    # The last input, the curve number, is fixed.
    return STRIP.model(np.column_stack([points[:, -16:-1], np.full(len(points), 85.0)]))


def level_scenarios(soils: bool = False) -> list[Scenario]:
    """List the tests whose level is measured. The filter strip needs soils for its group."""
    both = ("group", "scalar")
    paired = partial(blocks, pairing="balanced")
    wing = partial(paired, others=WING_INPUTS)
    strip = partial(paired, others=STRIP.independent)
    balanced: Any = partial(Scenario, limits=AT_MOST)
    rough: Any = partial(Scenario, limits=APPROXIMATE)
    return [
        *(Scenario("QLHS", qlhs, tested) for tested in both),
        *(Scenario("double QLHS", double, tested) for tested in both),
        *(Scenario("QLHS, 4 replications", qlhs, t, size=25, replications=4) for t in both),
        *(Scenario("blocks", blocks, tested) for tested in both),
        *(balanced("blocks, balanced pairing", paired, tested) for tested in both),
        *(balanced("QLHS, balanced pairing", partial(qlhs, pairing="balanced"), t) for t in both),
        balanced("4 balanced replications", paired, "scalar", size=25, replications=4, thinning=2),
        balanced("wing, balanced pairing", wing, "group", size=50, model=_wing),
        balanced("wing, balanced pairing", _wing_alone, "scalar", size=50, model=_wing),
        *[balanced("strip, balanced pairing", strip, "scalar", model=_strip)][: int(soils)],
        *(rough("QLHS, bare weights", qlhs, tested, "wild bootstrap") for tested in both),
        *(rough("one group", one_group, "column", test) for test in ("wild bootstrap", "gamma")),
        *(rough("QLHS", qlhs, tested, "gamma", 400, thinning=2) for tested in both),
        *(rough("double QLHS", double, tested, "gamma") for tested in both),
    ]


def inert_p_values(sharing: list[Scenario], table: Floats, designs: int, builds: int) -> Floats:
    """Return p_values[design, scenario, test] of each inert block, on the designs of the first."""
    first = sharing[0]
    p_values = []
    # A table's inert column has a chance dependence of its own, so it is drawn again more often.
    builds = max(builds, designs // 20) if first.tested == "column" else builds
    for _ in range(builds):
        experiment = first.build(table, first.size)
        for _ in range(designs // builds // first.thinning):
            design = experiment.generateDesign(first.replications)
            p_values.append([each.p_values(design, table.shape[1]) for each in sharing])
    return np.array(p_values)


def main() -> None:
    """Run the study."""
    arguments = parse_arguments(__doc__, "build/benchmarks", "soils")
    targets = Targets(quick_designs=QUICK_DESIGNS if arguments.quick else None)
    table = skewed_generator(5000) if arguments.soils is None else arguments.soils
    designs, builds = (QUICK_DESIGNS, 1) if arguments.quick else (DESIGNS, BUILDS)
    scenarios = level_scenarios(arguments.soils is not None)
    rows = []
    scenarios = scenarios[:12:3] if arguments.quick else scenarios
    # An exact test is held closest to its level, so it needs more designs.
    efforts = [2 if each.limits == EXACT and not arguments.quick else 1 for each in scenarios]
    jobs = [
        partial(inert_p_values, [each], table, effort * designs, effort * builds)
        for each, effort in zip(scenarios, efforts, strict=True)
    ]
    for each, p_values in zip(scenarios, run_jobs(jobs, "levels"), strict=True):
        rates = np.where(np.isnan(p_values[0]), np.nan, np.mean(p_values <= LEVEL, axis=0))[0]
        counts = each.size * each.replications, len(p_values)
        rows.append([each.design, each.tested, each.test, *counts, *map(percent, rates)])
        for rate in rates[~np.isnan(rates)]:
            targets.check_share(f"Level, {each.design}, {each.tested}", rate, *each.limits)
    header = ["Design", "Inert", "Test", "N", "Designs", "HSIC (%)", "Residuals (%)"]
    report(arguments.out / "screening_level.csv", header, rows)
    targets.enforce()


if __name__ == "__main__":
    main()
