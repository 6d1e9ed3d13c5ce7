"""Models of every kind of output, on which the fit and the numbers from it are measured."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import openturns as ot
from openturns.usecases import cantilever_beam, coles, oscillator
from scipy import special, stats

from benchmarks import integrands, peers
from benchmarks.reporting import DATA_FILES, Floats
from otqlhs.usecases import FilterStrip

_CODE_EFFECTS = np.random.default_rng(0).normal(size=30)
_DATES = np.linspace(0, 1, 400)


@dataclass(frozen=True)
class Model:
    """A formula on rows, and its independent laws or tables. Held-out ones served no tuning.

    The noise is a standard deviation, or a function of the points and of standard normal draws.
    """

    name: str
    kind: str
    inputs: list[Any]
    formula: Callable[[Any], Any]
    noise: Any = 0.0
    is_held_out: bool = False

    @property
    def is_table(self) -> bool:
        """Whether the rows of one table give every output that there is."""
        return len(self.inputs) == 1 and isinstance(self.inputs[0], np.ndarray) and not self.noise

    def __call__(self, points: Any) -> Floats:
        """Return the outputs, with their noise."""
        normals = np.ravel(ot.Normal().getSample(len(points))) if self.noise else 0.0
        return self._outputs(np.array(points), normals)

    def even_outputs(self, count: int) -> Floats:
        """Return the outputs at freshly scrambled Sobol points, or at all the rows of a table."""
        if self.is_table:
            return self(self.inputs[0])
        widths = [
            1 if isinstance(each, np.ndarray) else each.getDimension() for each in self.inputs
        ]
        rng = np.random.default_rng(int(ot.RandomGenerator.Generate() * 2**52))
        levels = peers.sobol_levels(count, sum(widths) + 1, rng)
        *parts, of_noise = np.hsplit(levels, np.cumsum(widths))
        points = np.hstack(list(map(_points_at, self.inputs, parts)))
        return self._outputs(points, special.ndtri(of_noise[:, 0]))

    def _outputs(self, points: Floats, normals: Any) -> Floats:
        noise = self.noise(points, normals) if callable(self.noise) else self.noise * normals
        return np.ravel(self.formula(points)) + noise

    def sample(self, count: int) -> Floats:
        """Return random points of the inputs, or all the rows if they are one table."""
        if self.is_table:
            return self.inputs[0]
        rng = np.random.default_rng(int(ot.RandomGenerator.Generate() * 2**52))
        return np.hstack(
            [
                rng.choice(each, count) if isinstance(each, np.ndarray) else each.getSample(count)
                for each in self.inputs
            ]
        )


def _points_at(inputs: Any, levels: Floats) -> Floats:
    if isinstance(inputs, np.ndarray):
        return np.asarray(inputs[(levels[:, 0] * len(inputs)).astype(int)])
    return np.array(inputs.getInverseIsoProbabilisticTransformation()(special.ndtri(levels)))


def _uniform(*spans: tuple[float, float]) -> Any:
    return ot.JointDistribution([ot.Uniform(*span) for span in spans])


def _written(name: str, kind: str, law: Any, formula: str, **options: Any) -> Model:
    return Model(name, kind, [law], integrands.function(law.getDimension(), formula), **options)


def _piston(points: Floats) -> Any:
    mass, area, volume, spring, pressure, outside, gas = points.T
    force, stored = pressure * area + 19.62 * mass - spring * volume / area, pressure * volume
    moved = area / 2 / spring * (np.sqrt(force**2 + 4 * spring * stored / gas * outside) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * stored / gas * outside / moved**2))


def _borehole(points: Floats) -> Any:
    well, reach, upper, upper_head, lower, lower_head, length, conductivity = points.T
    log = np.log(reach / well)
    resistance = 1 + 2 * length * upper / (log * well**2 * conductivity) + upper / lower
    return 2 * np.pi * upper * (upper_head - lower_head) / (log * resistance)


def four_branches(points: Floats) -> Any:
    """Return the usual margin, with its sign turned so that the system fails above 0."""
    across, along = (points[:, 0] - points[:, 1]), points.sum(axis=1) / 2**0.5
    return -np.minimum(3 + 0.1 * across**2 - np.abs(along), 6 / 2**0.5 - np.abs(across))


def _dyke(points: Floats) -> Any:
    wave, surge, tide, slope = points.T
    return tide + surge + 6 * slope * np.sqrt(wave) * (1 + 4 * np.maximum(surge - 0.4, 0))


def _fraction(points: Floats) -> Any:
    return special.expit(3 * points[:, 0] + 2 * points[:, 1])


def _with_codes(points: Floats) -> Any:
    return _CODE_EFFECTS[points[:, 0].astype(int)] * (1 + points[:, 2] / 2) + 2 * points[:, 1] ** 2


def _look_up(outputs: dict[bytes, float], points: Floats) -> Any:
    return [outputs[row.tobytes()] for row in points]


def _of_runs(name: str, kind: str, table: Floats, output: Floats, **options: Any) -> Model:
    outputs = {row.tobytes(): value for row, value in zip(table, output, strict=True)}
    return Model(name, kind, [np.ascontiguousarray(table)], partial(_look_up, outputs), **options)


def _decay(points: Floats) -> Any:
    start, rate, _, _ = points.T[:, :, None]
    return (1 + 4 * start) * np.exp(-(1 + rate) * 8 * _DATES)


def _hydrograph(points: Floats) -> Any:
    """Rain through a cascade of reservoirs, after a delay during which the flow is 0."""
    rain, lag, shape, delay = points.T[:, :, None]
    times = np.maximum(_DATES - 0.05 * delay, 0)
    return np.exp(rain) * stats.gamma.pdf(times, 2.5 + 2 * shape, scale=0.03 + 0.04 * lag)


def _ringing(points: Floats) -> Any:
    size, damping, frequency, offset = points.T[:, :, None]
    waves = np.cos((20 + 4 * frequency) * _DATES)
    return (1 + size) * np.exp(-(2 + 2 * damping) * _DATES) * waves + offset * _DATES / 10


# Curves of 400 dates, from four inputs in [0, 1].
SERIES = {"decay": _decay, "hydrograph": _hydrograph, "ringing": _ringing}


def coded(count: int) -> Model:
    """Return a model whose first input is one of some codes that have no order."""
    inputs = [np.arange(float(count))[:, None], ot.IndependentCopula(2)]
    return Model(f"{count} codes", "rough", inputs, _with_codes)


def all_models(data: Any) -> dict[str, Model]:
    """Return the models by name, less those whose files are not among ``data``'s attributes."""
    known = [*integrands.paper_integrands(), *integrands.held_out_integrands()]
    cases = {case.name.split(",")[0]: case for case in [*known, integrands.wing_weight()]}
    kinds = {"flood": "smooth", "wing weight": "smooth", "Ishigami": "rough", "g-function": "rough"}
    normals, pair, held = ot.Normal(3), integrands.linked(2, 0.8), {"is_held_out": True}
    sea, tides = np.array(coles.Coles().wavesurge), _uniform((-1, 1), (0.15, 0.35))
    piston = (30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 11e4), (290, 296), (340, 360)
    borehole = (0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110), (63.1, 116), (700, 820)
    borehole_law = _uniform(*borehole, (1120, 1680), (9855, 12045))
    spring, beam, strip = oscillator.Oscillator(), cantilever_beam.CantileverBeam(), FilterStrip()
    models = [
        *(
            Model(name, kind, [cases[name].inputs], cases[name].model.getMarginal(0))
            for name, kind in kinds.items()
        ),
        _written("cosine", "smooth", normals, "cos(1 + x0 + 0.8 * x1 + 0.6 * x2)"),
        Model("piston", "smooth", [_uniform(*piston)], _piston),
        Model("oscillator", "rough", [spring.distribution], spring.model),
        Model("four branches", "rough", [ot.Normal(2)], four_branches),
        Model("dyke", "long tail", [sea, tides], _dyke),
        _written("hinge", "floor", normals, "max(0, x0 + x1 - 0.5)"),
        Model("fraction", "cap", [normals], _fraction),
        _written("capped", "cap", pair, "min(1, 0.3 * exp(x0) + 0.2 * x1)"),
        _written(
            "dead zone", "atom", normals, "sign(x0 + x1 / 2) * max(abs(x0 + x1 / 2) - 0.5, 0)"
        ),
        _written("jump", "jump", pair, "(x0 + 2 * x1 > 1.5) + 0.3 * x0"),
        _written("noisy", "noise", normals, "x0 + x1^2 / 2", noise=0.4),
        _written("lognormal", "long tail", normals, "exp(x0 + x1 / 2) + x2"),
        coded(20),
        Model("borehole", "smooth", [borehole_law], _borehole, 0.0, True),
        Model("cantilever", "smooth", [beam.distribution], beam.model, 0.0, True),
        Model(
            "filter strip",
            "cap",
            [np.array(strip.soil.generator(2000)), strip.independent],
            strip.model,
        ),
        _written("maximum", "rough", ot.ClaytonCopula(2.0), "max(x0, x1)", **held),
        _written("overflow", "floor", pair, "(x0 + x1 > 1) * exp(x0 / 2)", **held),
        _written(
            "plateau", "atom", normals, "min(x0 + x2^2 / 4, 0) + max(x0 + x1 / 3 - 1, 0)", **held
        ),
        _written("switch", "jump", normals, "x0 + (x1 > 0.3) * (2 + x2)", **held),
        _written("very noisy", "noise", pair, f"sin({math.pi / 3} * x0) + x1", noise=1.2, **held),
    ]
    soils, waves, vfsmod, ports = (getattr(data, name, None) for name in DATA_FILES)
    for case in integrands.table_integrands(soils, waves):
        kind = "smooth" if case.name == "water content" else "long tail"
        models.append(Model(case.name, kind, [case.inputs], case.model, 0.0, "wave" in case.name))
    if vfsmod is not None:
        models.append(_of_runs("VFSMOD", "rough", vfsmod[:, :-1], vfsmod[:, -1]))
    if ports is not None:
        table, outputs = ports[:, :9], ports[:, 9:].T
        models.append(_of_runs("ports, Rotterdam", "smooth", table, outputs[0], **held))
        models.append(_of_runs("ports, Zeebrugge", "floor", table, outputs[1]))
    return {model.name: model for model in models}


def _clipped(formula: Any, lower: float, upper: float, points: Floats) -> Any:
    return np.clip(np.ravel(formula(points)), lower, upper)


def _fading_noise(points: Floats, normals: Floats) -> Any:
    return (0.05 + 2 * (1 - points[:, 0]) ** 2) * normals


def _lognormal_noise(_points: Floats, normals: Floats) -> Any:
    return np.exp(normals) - math.exp(0.5)


def with_awkward_models(models: dict[str, Model]) -> dict[str, Model]:
    """Add floors and caps on engineering models, a product of powers, and uneven noise."""
    flood, piston, borehole = (models[name] for name in ("flood", "piston", "borehole"))
    copula, square = ot.NormalCopula(integrands.linked(3, 0.6).getR()), ot.IndependentCopula(2)
    lognormals = ot.JointDistribution([ot.LogNormal(0.0, 0.4)] * 3, copula)
    held = {"is_held_out": True}
    added = [
        Model("flood's overflow", "floor", flood.inputs, partial(_clipped, flood, -10.45, np.inf)),
        Model("capped piston", "cap", piston.inputs, partial(_clipped, piston, 0, 0.55)),
        Model(
            "capped borehole", "cap", borehole.inputs, partial(_clipped, borehole, 0, 99), 0, True
        ),
        _written("powers", "long tail", lognormals, "x0 * x1 / x2^0.7", **held),
        _written("fading noise", "noise", square, "10 * x0 + 2 * x1", noise=_fading_noise),
        _written("skewed noise", "noise", square, "10 * x0 + x1", noise=_lognormal_noise, **held),
    ]
    return models | {model.name: model for model in added}
