"""The public names and the seeded designs of a release.

Run against a release, this wrote its data/interface-*.json. Seeded designs stand in the first, and
wide ones in the third. The models are those of the objects that version 0.3 stored.
"""

import inspect
import json
import sys

import numpy as np
import openturns as ot
from support import FiniteLaw, interleaved_law, pair, skewed_generator, skewed_table

import otqlhs
from otqlhs import usecases

INPUTS = {
    "law": lambda: interleaved_law(),
    "table": lambda: np.hstack([skewed_table(60), skewed_table(60, 1)]),
    "copulas": lambda: ot.BlockIndependentCopula([ot.ClaytonCopula(3.0), ot.GumbelCopula(2.0)]),
    "discrete": lambda: ot.BlockIndependentDistribution(
        [FiniteLaw(skewed_table(30), np.arange(1.0, 31.0) / 465), ot.Poisson(4.0), ot.LogNormal()]
    ),
    "generator": lambda: (
        lambda count: np.hstack([skewed_generator(count), pair().getSample(count)])
    ),
}
OPTIONS = {
    "defaults": {},
    "balanced": {"draw": "balanced", "pairing": "balanced"},
    "ranks": {"draw": "balanced", "pairing": "balanced", "scaling": "rank"},
}

# The widest inputs whose balanced pairing was right in version 0.3.
WIDE = {
    "uniforms": lambda: ot.IndependentCopula(64),
    "table": lambda: [np.random.default_rng(0).normal(size=(200, 44)), ot.Normal(2)],
    "tables": lambda: [*np.random.default_rng(0).normal(size=(3, 200, 8))],
}
# Between them they take every kernel and every scale of the fit: inputs, outputs, bounds.
METAMODELS = {
    "waves": (ot.IndependentCopula(2), lambda a, b: np.sin(14 * a) + np.cos(11 * b), None),
    "codes": (
        [np.arange(6.0)[:, None], ot.LogNormal(), ot.Student(2.5)],
        lambda a, b, c: np.column_stack([a % 2 * np.log(b) + np.tanh(c), 0 * a + 2]),
        None,
    ),
    "scales": (
        ot.Normal(2),
        lambda a, b: np.column_stack(
            [np.exp(a + b), -np.exp(a), 1 / (1 + np.exp(2 * a - b)), np.exp(a) - 3, np.abs(a - b)]
        ),
        None,
    ),
    "floor": (ot.Normal(2), lambda a, b: np.clip(a + b, 0, 3), (None, 3)),
    "series": (
        ot.IndependentCopula(2),
        lambda a, b: (1 + a[:, None]) * np.exp(-np.outer(1 + b, np.linspace(0, 4, 24))),
        (0, None),
    ),
}


def study_model(points):
    k, n, slope, _ = np.array(points).T
    return np.column_stack([n - np.log(k) / 4 + slope**2, np.exp(n / 2) * slope])


def wide_points(inputs):
    ot.RandomGenerator.SetSeed(7)
    experiment = otqlhs.BlockQuantizationExperiment(WIDE[inputs](), 20, pairing="balanced")
    return np.sum(experiment.generate(), axis=1).tolist()


def parameters(function):
    """Return each parameter's name, kind and default."""
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def interface():
    found = {}
    for module in (otqlhs, usecases):
        for name in module.__all__:
            item = getattr(module, name)
            found[name] = parameters(item) if inspect.isfunction(item) else []
            for key, member in inspect.getmembers(item, inspect.isfunction):
                if member.__module__.startswith("otqlhs") and (key[0] != "_" or key == "__init__"):
                    found[f"{name}.{key}"] = parameters(member)
    return found


def seeded_points(kind, inputs, options):
    """Return a design from Python, then one from C++."""
    ot.RandomGenerator.SetSeed(7)
    whole = kind == "RandomQuantizationExperiment"
    groups = None if whole else [[0, 1]] if kind.startswith("Quant") else [[0, 1], [2, 3]]
    groups = None if inputs == "law" else groups
    if kind.startswith("Quant") and inputs in ("table", "generator", "copulas"):
        groups = None
    experiment = getattr(otqlhs, kind)(
        INPUTS[inputs](), 5, poolSize=1024, groups=groups, **OPTIONS[options]
    )
    design = experiment.generateDesign(2)
    sample, weights = ot.WeightedExperiment(experiment).generateWithWeights()
    points = np.vstack([design.getSample(), sample])
    return (points.sum(axis=1) + np.concatenate([design.getWeights(), weights])).tolist()


if __name__ == "__main__":
    kinds = [name for name in otqlhs.__all__ if name.endswith(("nExperiment", "SExperiment"))]
    kinds.remove("QuantizationExperiment")
    designs = {
        f"{kind} {inputs} {options}": seeded_points(kind, inputs, options)
        for kind in kinds
        for inputs in INPUTS
        for options in OPTIONS
    }
    entries = [f"{json.dumps(k)}: {json.dumps(v)}" for k, v in {**interface(), **designs}.items()]
    sys.stdout.write("{\n" + ",\n".join(entries) + "\n}\n")
