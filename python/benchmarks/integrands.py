"""The integrals of the accuracy benchmark, each with its exact mean."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot
from openturns.usecases import oscillator, wingweight_function
from scipy import integrate, stats

from otqlhs.usecases import FloodModel, ToyIntegral, VanGenuchtenSoil


@dataclass
class Integrand:
    """A model on a law or on a table. ``groups`` are the paper's, where it has the case."""

    family: str
    name: str
    inputs: Any
    model: ot.Function
    exact: float
    groups: Any = None


def all_integrands(soils: Any, waves: Any) -> list[Integrand]:
    """Return the cases on which the error of a mean is measured."""
    tables = table_integrands(soils, waves)
    others = openturns_integrands()
    return [*paper_integrands(), *tables, *others, *held_out_integrands()]


def paper_integrands() -> list[Integrand]:
    """Return the toys and the flood model."""
    toys = map(ToyIntegral, ToyIntegral.GetNames())
    flood = FloodModel()
    return [
        *(Integrand("toy", t.name, t.distribution, t.model, t.exactMean, t.groups) for t in toys),
        Integrand(
            "flood", "flood", flood.distribution, flood.model.getMarginal(0), flood.exactMean
        ),
    ]


def table_integrands(soils: Any, waves: Any) -> list[Integrand]:
    """Return the outputs studied on the measured tables that were given."""
    models = []
    if soils is not None:
        models.append(("water content", soils, VanGenuchtenSoil().getRetentionCurve(1.0)))
        models.append(("conductivity", soils, VanGenuchtenSoil().getConductivityCurve(0.001)))
    if waves is not None:
        models.append(("wave power", waves, function(2, "x0^2 * x1")))
    return [_on_table(*each) for each in models]


def more_table_integrands(soils: Any, waves: Any) -> list[Integrand]:
    """Return three more outputs on those tables, which played no part in any tuning."""
    models = []
    soil = VanGenuchtenSoil()
    if soils is not None:
        available = ot.ComposedFunction(function(2, "x0 - x1"), soil.getRetentionCurve([3.3, 150]))
        logged = ot.ComposedFunction(function(1, "log10(x0)"), soil.getConductivityCurve(1.0))
        models += [
            ("available water", soils, available),
            ("log conductivity at 1 m", soils, logged),
        ]
    if waves is not None:
        models.append(("wave steepness", waves, function(2, "x0 / x1^2")))
    return [_on_table(*each) for each in models]


def _on_table(name: str, table: Any, model: ot.Function) -> Integrand:
    return Integrand("table", name, table, model, model(table).computeMean()[0])


def held_out_integrands() -> list[Integrand]:
    """Return integrals that played no part in choosing the features of balanced draws."""
    clayton = ot.ClaytonCopula(2.0)
    pairs = _normal(np.kron(np.eye(12), [[1, 0.6], [0.6, 1]]))
    slopes = 0.5 / np.sqrt(np.arange(1, 25)) * (-1) ** (np.arange(24) // 2)
    sobol_g = "*".join(f"(abs(4 * x{i} - 2) + {i}) / (1 + {i})" for i in range(8))
    cases = [
        ("step, 2 inputs", linked(2, 0.8), "x0 + x1 > 1", ot.Normal().computeCDF(-(3.6**-0.5))),
        ("one column of 4", linked(4, 0.5), "exp(x0 / 2)", math.exp(1 / 8)),
        ("oscillation, 3 inputs", linked(3, 0.5), "cos(3 * x0 - 2 * x1 + x2)", math.exp(-9 / 2)),
        (
            "maximum, Clayton pair",
            clayton,
            "max(x0, x1)",
            1 - integrate.quad(lambda t: clayton.computeCDF([t, t]), 0, 1)[0],
        ),
        (
            "Ishigami, 3 inputs",
            ot.JointDistribution([ot.Uniform(-math.pi, math.pi)] * 3),
            "sin(x0) + 7 * sin(x1)^2 + 0.1 * x2^4 * sin(x0)",
            3.5,
        ),
        ("g-function, 8 inputs", ot.IndependentCopula(8), sobol_g, 1.0),
        (
            "squares, one group of 20",
            linked(20, 0.5),
            "+".join(f"x{i}^2 / 20" for i in range(20)),
            1.0,
        ),
        (
            "exponential, 12 pairs",
            pairs,
            f"exp({'+'.join(f'({slope}) * x{i}' for i, slope in enumerate(slopes))})",
            math.exp(slopes @ np.array(pairs.getCovariance()) @ slopes / 2),
        ),
    ]
    return [
        Integrand("held out", name, law, function(law.getDimension(), formula), exact)
        for name, law, formula, exact in cases
    ]


def awkward_integrands(tables: list[Integrand]) -> list[Integrand]:
    """Return indicators, steps and skewed outputs, on which intervals go wrong."""
    normal = ot.Normal()
    pair = linked(2, 0.8)
    wide = ot.Normal(4)
    cases = [
        ("indicator", f"{name} past its {1 - p:.0%} level", law, f"{total} > {level}", p)
        for name, law, total, deviation, shares in [
            ("x", normal, "x0", 1.0, (0.01, 0.07, 0.1587, 0.48)),
            ("sum of a pair", pair, "x0 + x1", 3.6**0.5, (0.01, 0.1, 0.5)),
            ("sum of 4", wide, "x0 + x1 + x2 + x3", 2.0, (0.03, 0.3)),
        ]
        for p in shares
        for level in [deviation * stats.norm.isf(p)]
    ]
    cases += [
        ("step", "floor of x", normal, "floor(x0)", -0.5),
        (
            "step",
            "two steps on a pair",
            pair,
            "(x0 > 0) + 3 * (x1 > 1)",
            0.5 + 3 * stats.norm.sf(1),
        ),
        ("other", "a step on a slope", normal, "(x0 > 1) + x0 / 50", stats.norm.sf(1)),
        *(
            (
                "other",
                f"a step at {at} on a slope",
                normal,
                f"(x0 > {at}) + x0 / 50",
                stats.norm.sf(at),
            )
            for at in (0.02, 0.27, -0.5)
        ),
        ("other", "x, or 0 below 1", normal, "x0 * (x0 > 1)", stats.norm.pdf(1)),
        ("other", "lognormal", normal, "exp(x0)", math.exp(1 / 2)),
        ("other", "wider lognormal", normal, "exp(1.5 * x0)", math.exp(9 / 8)),
        ("other", "lognormal of a pair", pair, "exp(x0 + x1)", math.exp(3.6 / 2)),
    ]
    found = [
        Integrand(family, name, law, function(law.getDimension(), formula), exact)
        for family, name, law, formula, exact in cases
    ]
    rng = np.random.default_rng(0)
    rain = (rng.random((3650, 1)) < 0.25) * rng.gamma(0.7, 12.0, (3650, 1))
    runoff = function(1, "max(x0 - 10, 0)^2 / (x0 + 40)")
    found.append(
        Integrand("other", "runoff from rain", rain, runoff, runoff(rain).computeMean()[0])
    )
    for case, share in itertools.product(tables, (0.9, 0.99)):
        level = case.model(case.inputs).computeQuantile(share)[0]
        event = ot.ComposedFunction(function(1, f"x0 > {level!r}"), case.model)
        name = f"{case.name} past its {share:.0%} level"
        exact = event(case.inputs).computeMean()[0]
        found.append(Integrand("indicator", name, case.inputs, event, exact))
    return found


def wing_weight() -> Integrand:
    """Return OpenTURNS's wing weight model, without its mean."""
    return _use_case("wing weight", wingweight_function.WingWeightModel())


def openturns_integrands() -> list[Integrand]:
    """Return two of OpenTURNS's use cases, with means from a million Sobol points."""
    cases = [wing_weight(), _use_case("oscillator", oscillator.Oscillator())]
    for case in cases:
        sobol = stats.qmc.Sobol(case.inputs.getDimension(), rng=0)
        levels = enumerate(sobol.random_base2(20).T + 2.0**-31)
        columns = [case.inputs.getMarginal(i).computeQuantile(each.tolist()) for i, each in levels]
        case.exact = case.model(np.hstack(columns)).computeMean()[0]
    return cases


def _use_case(name: str, case: Any) -> Integrand:
    law = getattr(case, "distribution", None) or case.inputDistribution
    return Integrand("OpenTURNS", name, law, case.model, math.nan)


def _normal(correlation: Any) -> ot.Normal:
    return ot.Normal([0.0] * len(correlation), ot.CorrelationMatrix(correlation))


def linked(dimension: int, correlation: float) -> ot.Normal:
    """Return standard normals with one same correlation."""
    return _normal(correlation + (1 - correlation) * np.eye(dimension))


def function(dimension: int, formula: str) -> ot.Function:
    """Return a formula of x0, x1 and so on."""
    return ot.SymbolicFunction([f"x{index}" for index in range(dimension)], [formula])
