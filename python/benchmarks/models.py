"""The models of the scoreboard: a public suite, real tables and simulators, and what those lack."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import openturns as ot
import uqtestfuns
from openturns.usecases import coles
from scipy import special

from benchmarks import integrands, peers
from benchmarks.reporting import DATA_FILES, Floats
from otqlhs.usecases import FilterStrip

_FREE_DIMENSION = 4
# A curve, a constant, and a function that is too slow for its truth to be computed.
_LEFT_OUT = ("CoffeeCup", "LinkletterInert", "SolarCell")
_LAWS: dict[str, Callable[..., Any]] = {
    "uniform": ot.Uniform,
    "normal": ot.Normal,
    "lognormal": ot.LogNormal,
    "gumbel": lambda mode, scale: ot.Gumbel(scale, mode),
    "triangular": lambda lower, upper, mode: ot.Triangular(lower, mode, upper),
    "trunc-normal": ot.TruncatedNormal,
    "trunc-gumbel": lambda mode, scale, *ends: ot.TruncatedDistribution(
        ot.Gumbel(scale, mode), ot.Interval(*ends)
    ),
}
_CLASS_EFFECTS = np.random.default_rng(0).normal(size=20)


@dataclass(frozen=True)
class Model:
    """A formula on rows, its independent laws or tables, and the deviation of any noise."""

    name: str
    family: str
    inputs: list[Any]
    formula: Callable[[Any], Any]
    noise: float = 0.0

    @property
    def is_table(self) -> bool:
        """Whether the rows of one table give every output that there is."""
        return len(self.inputs) == 1 and isinstance(self.inputs[0], np.ndarray) and not self.noise

    @property
    def widths(self) -> list[int]:
        """The number of columns of each input."""
        return [
            each.shape[1] if isinstance(each, np.ndarray) else each.getDimension()
            for each in self.inputs
        ]

    @property
    def columns(self) -> list[list[int]]:
        """The columns of each input."""
        ends = np.cumsum(self.widths)
        return [list(range(end - width, end)) for end, width in zip(ends, self.widths, strict=True)]

    def __call__(self, points: Any) -> Floats:
        """Return the outputs, with their noise."""
        values = np.ravel(self.formula(np.array(points)))
        if self.noise:
            return values + self.noise * np.ravel(ot.Normal().getSample(len(values)))
        return values

    def even_points(self, count: int) -> Floats:
        """Return freshly scrambled Sobol' points of the inputs, or all the rows of a lone table."""
        if self.is_table:
            return self.inputs[0]
        rng = np.random.default_rng(int(ot.RandomGenerator.Generate() * 2**52))
        levels = peers.sobol_levels(count, sum(self.widths), rng)
        parts = np.hsplit(levels, np.cumsum(self.widths)[:-1])
        return np.hstack(list(map(_points_at, self.inputs, parts)))

    def even_outputs(self, count: int) -> Floats:
        """Return the outputs there."""
        return self(self.even_points(count))

    def sample(self, count: int) -> Floats:
        """Return random points of the inputs."""
        rng = np.random.default_rng(int(ot.RandomGenerator.Generate() * 2**52))
        return np.hstack(
            [
                rng.choice(each, count) if isinstance(each, np.ndarray) else each.getSample(count)
                for each in self.inputs
            ]
        )


def seed_by_name(*names: object) -> None:
    """Make what is drawn next depend on these names alone."""
    ot.RandomGenerator.SetSeed(zlib.crc32(repr(names).encode()))


def _points_at(inputs: Any, levels: Floats) -> Floats:
    if isinstance(inputs, np.ndarray):
        return np.asarray(inputs[(levels[:, 0] * len(inputs)).astype(int)])
    if inputs.getDimension() == 1:
        return np.array(inputs.computeQuantile(levels[:, 0]))
    return np.array(inputs.getInverseIsoProbabilisticTransformation()(special.ndtri(levels)))


def marginals_of(law: Any) -> list[Any]:
    """Return the independent inputs of a law, one by one."""
    return [law.getMarginal(column) for column in range(law.getDimension())]


def suite_models() -> list[Model]:
    """Return the functions of UQTestFuns. Every third one, by name, served no choice of ours."""
    names = sorted(set(uqtestfuns.list_functions(tabulate=False)) - set(_LEFT_OUT))
    return [
        Model(
            name, "set aside" if place % 3 == 2 else "suite", _laws_of(name), partial(_call, name)
        )
        for place, name in enumerate(names)
    ]


def _suite_function(name: str) -> Any:
    build = getattr(uqtestfuns, name)
    try:
        return build()
    except ValueError:  # it takes any number of inputs
        return build(input_dimension=_FREE_DIMENSION)


def _laws_of(name: str) -> list[Any]:
    marginals = _suite_function(name).prob_input.marginals
    return [_LAWS[each.distribution](*map(float, each.parameters)) for each in marginals]


def _call(name: str, points: Floats) -> Any:
    return _suite_function(name)(points)


def _dyke(points: Floats) -> Any:
    wave, surge, tide, slope = points.T
    return tide + surge + 6 * slope * np.sqrt(wave) * (1 + 4 * np.maximum(surge - 0.4, 0))


def _look_up(outputs: dict[bytes, float], points: Floats) -> Any:
    return [outputs[row.tobytes()] for row in points]


def _of_runs(name: str, table: Floats, output: Floats) -> Model:
    outputs = {row.tobytes(): value for row, value in zip(table, output, strict=True)}
    return Model(name, "real", [np.ascontiguousarray(table)], partial(_look_up, outputs))


def real_models(data: Any) -> list[Model]:
    """Return models on measured tables, and runs of simulators, where ``data`` has their files."""
    soils, waves, vfsmod, ports = (getattr(data, name, None) for name in DATA_FILES)
    sea = np.array(coles.Coles().wavesurge)
    strip = FilterStrip()
    seed_by_name("filter strip")
    strip_inputs = [np.array(strip.soil.generator(2000)), *marginals_of(strip.independent)]
    models = [
        Model("dyke", "real", [sea, ot.Uniform(-1, 1), ot.Uniform(0.15, 0.35)], _dyke),
        Model("filter strip", "real", strip_inputs, strip.model),
    ]
    for case in integrands.table_integrands(soils, waves):
        models.append(Model(case.name, "real", [case.inputs], case.model))
    if vfsmod is not None:
        models.append(_of_runs("VFSMOD", vfsmod[:, :-1], vfsmod[:, -1]))
    if ports is not None:
        models.append(_of_runs("ports, Rotterdam", ports[:, :9], ports[:, 9]))
        models.append(_of_runs("ports, Zeebrugge", ports[:, :9], ports[:, 10]))
    return models


def _with_classes(points: Floats) -> Any:
    effects = _CLASS_EFFECTS[points[:, 0].astype(int)]
    return effects * (1 + points[:, 2] / 2) + 2 * points[:, 1] ** 2


def awkward_models() -> list[Model]:
    """Return one model for each thing that the suite lacks."""

    def written(name: str, laws: list[Any], formula: str, noise: float = 0.0) -> Model:
        width = sum(law.getDimension() for law in laws)
        return Model(name, "awkward", laws, integrands.function(width, formula), noise)

    normals = [ot.Normal()] * 3
    pair = [integrands.linked(2, 0.8)]
    classes = np.arange(float(len(_CLASS_EFFECTS)))[:, None]
    return [
        written("floor", normals, "max(0, x0 + x1 + sin(x2) / 2 - 0.5)"),
        written("cap", pair, "min(1, 0.3 * exp(x0) + 0.2 * x1)"),
        written("dead zone", normals, "sign(x0 + x1 / 2) * max(abs(x0 + x1 / 2) - 0.5, 0)"),
        written("jump", pair, "(x0 + 2 * x1 > 1.5) + 0.3 * x0"),
        written("noise", normals, "x0 + x1^2 / 2", noise=0.4),
        Model("classes", "awkward", [classes, *[ot.Uniform(0, 1)] * 2], _with_classes),
    ]


def all_models(data: Any) -> dict[str, Model]:
    """Return every model, by name."""
    models = [*suite_models(), *real_models(data), *awkward_models()]
    return {model.name: model for model in models}
