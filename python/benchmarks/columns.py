"""How often each column of a group is found, whether the model uses it or only follows one."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any
from unittest import mock

import numpy as np
import openturns as ot

import otqlhs
from benchmarks import integrands
from benchmarks.levels import LEVEL, PERMUTATIONS
from benchmarks.reporting import Floats, Targets, parse_arguments, percent, report, run_jobs
from otqlhs._analysis.screening.residuals import plan
from otqlhs.usecases import VanGenuchtenSoil

DESIGNS_BY_SIZE = {100: 100, 400: 50}
BUILDS = 2
LEVELS = (0.02, 0.07)
LEAST_POWER = 0.85
LEAST_SHARE = 0.02
QUICK_DESIGNS = 8
Screenings = Iterator[tuple[Any, Any, int]]
Study = Callable[[int, int], Screenings]


@dataclass(frozen=True)
class Case:
    """A group, which stands beside one uniform input, and a formula of both."""

    inputs: str
    model: str
    group: Any
    formula: Callable[[Any], Any]
    used: tuple[int, ...]
    noise: float = 0.0
    cells: Any = "equal"


def _written(width: int, formula: str) -> Any:
    return integrands.function(width + 1, formula)


def _water_content(points: Any) -> Any:
    return VanGenuchtenSoil().getRetentionCurve(1.0)(np.array(points)[:, :5])


def _near_twins() -> Floats:
    """Return 1,000 rows of three columns, among which 200 were measured twice."""
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(800, 3)) + rng.normal(size=(800, 1))
    return np.vstack([rows, rows[:200] + 0.02 * rng.normal(size=(200, 3))])


def column_cases(soils: Floats | None, waves: Floats | None) -> list[Case]:
    """List the cases, less those whose data were not given."""
    normals = integrands.linked(4, 0.9)
    clayton = ot.ClaytonCopula(4.0)
    cases = [
        Case("twins", "smooth", _near_twins(), _written(3, "sin(x0) + x1 + x3"), (0, 1)),
        Case("twins", "a jump", _near_twins(), _written(3, "(x0 > 0.5) * (1 + x3)"), (0,)),
        Case(
            "normals", "a weak second column", normals, _written(4, "x0 + 0.55 * x1 + x4"), (0, 1)
        ),
        Case(
            "normals", "the same, noisy", normals, _written(4, "x0 + 0.55 * x1 + x4"), (0, 1), 0.3
        ),
        Case("normals", "a product", normals, _written(4, "sin(x0) + x1 * x4"), (0, 1)),
        Case("normals", "a wave", normals, _written(4, "x0 + 0.3 * sin(4 * x1) + x4"), (0, 1)),
        Case("Clayton", "first column", clayton, _written(2, "exp(2 * x0) + x2"), (0,)),
        Case("Clayton", "a kink", clayton, _written(2, "abs(x1 - 0.4) * (1 + x2)"), (1,)),
    ]
    if soils is not None:
        storage = _written(5, "(x1 - x0) * (1 + x5)")
        flow = _written(5, "log(x4) + 2 * x5")
        rough = _written(5, "sin(4 * log(x2)) * sin(30 * x1) + sin(6 * x3)")
        cases += [
            Case("soils", "too rough to fit", soils, rough, (1, 2, 3)),
            Case("soils", "water content", soils, _water_content, (0, 1, 2, 3)),
            Case("soils", "storage", soils, storage, (0, 1)),
            Case("soils", "log conductivity", soils, flow, (4,)),
            Case("soils", "suction", soils, _written(5, "(1 - 1 / x3) / sqrt(x2) + x5"), (2, 3)),
            Case("soils", "storage, Voronoi cells", soils, storage, (0, 1), cells="voronoi"),
        ]
    if waves is not None:
        cases.append(Case("waves", "energy", waves, _written(2, "x0^2 * (1 + x2)"), (0,)))
        cases.append(Case("waves", "period", waves, _written(2, "sqrt(x1) + x2"), (1,)))
    return cases


def formula_screenings(case: Case, designs: int, size: int) -> Screenings:
    """Yield both screenings of each design, and the number of columns in its group."""
    inputs = [case.group, ot.Uniform(0.0, 1.0)]
    experiment = otqlhs.BlockQuantizationExperiment(
        inputs, size, pairing="balanced", cells=case.cells
    )
    for design in (experiment.generateDesign() for _ in range(designs)):
        noise = case.noise * np.ravel(ot.Normal().getSample(len(design)))
        outputs = np.ravel(case.formula(design.getSample())) + noise
        screening = otqlhs.ResidualScreening(design, outputs, [], experiment)
        hsic = otqlhs.WeightedHSICEstimator(design, outputs, groups=[])
        yield screening, hsic, design.getDimension() - 1


def vfsmod_screenings(table: Floats, designs: int, size: int) -> Screenings:
    """Do the same for the soil of a real simulator, on random subsets of its runs."""
    inputs = [table[:, :5], *np.hsplit(table[:, 5:-1], table.shape[1] - 6)]
    warnings.filterwarnings("ignore", "The rows share values")  # HSIC is not told of the group
    for _ in range(designs):
        rows = table[np.argsort(np.ravel(ot.Normal().getSample(len(table))))[:size]]
        screening = otqlhs.ResidualScreening(rows[:, :-1], rows[:, -1], [], inputs)
        yield screening, otqlhs.WeightedHSICEstimator(rows[:, :-1], rows[:, -1]), 5


def _verdicts(screening: Any, hsic: Any, count: int) -> Any:
    screening.setPermutationSize(PERMUTATIONS)
    hsic.setPermutationSize(PERMUTATIONS)
    p_values = [screening._test_blocks(range(count), float), hsic.getPValuesPermutation()[:count]]
    return np.array(p_values) <= LEVEL


def _total_indices(screening: Any, _hsic: Any, count: int) -> Any:
    return [screening.getTotalOrderIndices()[:count]]


def _averages(figure: Callable[..., Any], studies: list[Study], designs: int, size: int) -> Floats:
    """Average a figure for each model of one group, on the same designs.

    The innovations take most of the time, and do not depend on the model, so they are shared.
    """
    state = ot.RandomGenerator.GetState()
    fit = plan._innovations
    fitted = {}
    averages = []

    def fit_once(sample: Floats, block: tuple[int, ...], inputs: Any) -> Any:
        if (key := (sample.tobytes(), block)) not in fitted:
            fitted[key] = fit(sample, block, inputs)
        return fitted[key]

    with mock.patch.object(plan, "_innovations", fit_once):
        for study in studies:
            ot.RandomGenerator.SetState(state)
            averages.append(np.mean([figure(*each) for each in study(designs, size)], axis=0))
    return np.array(averages)


def _repeated(jobs: Sequence[Callable[[], Floats]], count: int) -> Floats:
    """Return each job's mean result over ``count`` seeds."""
    results = np.array(run_jobs([job for job in jobs for _ in range(count)], "columns"))
    means = results.reshape(len(jobs), count, *results.shape[1:]).mean(axis=1)
    return np.asarray(means.round(9))  # or 6 designs in 50 would be over 12 %


def _measure(studies: list[Study], efforts: dict[int, int], builds: int) -> Floats:
    """Return figures[model, size, kind, column]: found on residuals, by HSIC, the total index."""
    tests = [partial(_averages, _verdicts, studies, efforts[n] // builds, n) for n in efforts]
    indices = [partial(_averages, _total_indices, studies, 1, size) for size in efforts]
    figures = np.concatenate([_repeated(tests, builds), _repeated(indices, 1)], axis=2)
    return figures.swapaxes(0, 1)


def main() -> None:
    """Run the study."""
    arguments = parse_arguments(__doc__, "build/benchmarks", "soils", "waves", "vfsmod")
    cases = column_cases(arguments.soils, arguments.waves)[:: 4 if arguments.quick else 1]
    builds, efforts = (1, {100: QUICK_DESIGNS}) if arguments.quick else (BUILDS, DESIGNS_BY_SIZE)
    measured = []
    for alike in (list(each) for _, each in groupby(cases, lambda c: (c.inputs, c.cells))):
        figures = _measure([partial(formula_screenings, c) for c in alike], efforts, builds)
        measured += [(c.inputs, c.model, c.used, f) for c, f in zip(alike, figures, strict=True)]
    if arguments.vfsmod is not None:
        (rates,) = _measure([partial(vfsmod_screenings, arguments.vfsmod)], efforts, builds)
        measured.append(("soils", "VFSMOD", tuple(range(5)), rates))
    targets = Targets(4 * QUICK_DESIGNS if arguments.quick else None)
    rows = []
    levels = []
    powers = []
    for inputs, model, used, rates in measured:
        for column, (found, hsic, totals) in enumerate(rates.T):
            if column not in used:
                levels.append(found)
            elif totals.max() >= LEAST_SHARE:
                powers.append(found)
            described = [inputs, model, column, "yes" if column in used else "no"]
            rows.append([*described, f"{totals[-1]:.3f}", *map(percent, [*found, *hsic])])
    for size, level, power in zip(efforts, np.mean(levels, 0), np.mean(powers, 0), strict=True):
        targets.check_share(f"Level, {size} runs", level, *LEVELS)
        targets.check_share(f"Power, {size} runs", power, LEAST_POWER)
    header = ["Group", "Model", "Column", "Used", "Total index"]
    header += [f"{test}, {size} runs (%)" for test in ("Found", "HSIC") for size in efforts]
    report(arguments.out / "columns.csv", header, rows)
    targets.enforce()


if __name__ == "__main__":
    main()
