"""The public names of a release, and the models of the objects that releases stored."""

import inspect

import numpy as np
import openturns as ot

import otqlhs
from otqlhs import usecases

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


def field_model(x):
    flow = {"clay": 3, "loam": 2, "sand": 1}[x["soil"]] * x["rain"] + x["depth"]
    return {"flow": flow, "spill": max(flow - 3, 0) * x["slope"]}


def drainage(points):
    """A noisy model of ``drainage_study``, with a floor. Its noise follows from the point."""
    soil, depth, rain, wind, slope = np.array(points).T
    noise = np.sin(1e5 * slope) * (0.1 + slope)
    return {"flow": soil + depth + rain * slope + noise, "spill": np.maximum(rain + wind, 0)}


def drainage_study():
    """It has classes, labels, weights, a sample, laws, bounds, and a batch with a failure."""
    rng = np.random.default_rng(0)
    fields = {
        "soil": rng.choice(["clay", "loam", "sand"], 120),
        "depth": rng.gamma(4, 0.5, 120),
        "day": np.datetime64("2020-01-01") + np.arange(120),
        "area": rng.uniform(1, 2, 120),
    }
    table = otqlhs.InputTable(fields, labels=["day"], weights="area", isSample=True)
    weather = ot.JointDistribution([ot.Gumbel(1, 1), ot.Normal()], ot.ClaytonCopula(1.5))
    weather.setDescription(["rain", "wind"])
    slope = ot.TruncatedDistribution(ot.LogNormal(-1, 0.5), 1.0, ot.TruncatedDistribution.UPPER)
    slope.setDescription(["slope"])
    design = otqlhs.BlockQuantizationExperiment([table, weather, slope], 36).generateDesign()
    estimator = otqlhs.SurrogateEstimator(
        design, drainage(design.getSample()), bounds={"spill": (0, None)}
    )
    batch = estimator.proposeRuns(5)
    outputs = drainage(batch.getSample())
    outputs["flow"][1] = np.nan
    estimator.addRuns(batch, outputs)
    return estimator


def answers_of(estimator):
    """Return numbers of each kind, from the whole study and from a view."""
    view = estimator.given({"soil": "sand", "rain": 2.0, "slope": (0.3, None)})
    intervals = [
        estimator.getMeanConfidenceInterval(),
        estimator.computeQuantileConfidenceInterval(0.9),
        estimator.getMarginal("spill").computeExceedanceConfidenceInterval(10.0),
        view.getMeanConfidenceInterval(),
    ]
    ends = [[*each.getLowerBound(), *each.getUpperBound()] for each in intervals]
    predicted = estimator.getMetaModel()([1, 2.0, 1.5, 0.3, 0.4])
    return np.concatenate([estimator.getMean(), estimator.getQ2(), predicted, *ends]).tolist()
