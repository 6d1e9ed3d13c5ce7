"""Inputs and statistical assertions that several test files share."""

import json
import pickle
import subprocess
import sys
import textwrap

import numpy as np
import openturns as ot

import otqlhs

POOL = 4096
FiniteLaw = getattr(ot, "FiniteDiscreteDistribution", None) or ot.UserDefined
CLASSES = [
    otqlhs.RandomQuantizationExperiment,
    otqlhs.QuantizationLHSExperiment,
    otqlhs.DoubleQuantizationLHSExperiment,
    otqlhs.BlockQuantizationExperiment,
]


def pair(correlation=0.8):
    return ot.Normal([0.0, 0.0], ot.CorrelationMatrix([[1.0, correlation], [correlation, 1.0]]))


def interleaved_law():
    """Columns 0 and 2 are correlated, and so are 1 and 3."""
    correlation = ot.CorrelationMatrix(4)
    correlation[0, 2], correlation[1, 3] = 0.8, -0.7
    law = ot.Normal([0.0, 10.0, 20.0, 30.0], correlation)
    law.setDescription(["a", "b", "c", "d"])
    return law


def skewed_table(rows=300, seed=0):
    normals = np.random.default_rng(seed).normal(size=(rows, 2))
    return np.column_stack([np.exp(normals[:, 0]), normals.sum(axis=1)])


def skewed_generator(count):
    normals = np.array(ot.Normal(2).getSample(count))
    return np.column_stack([np.exp(normals[:, 0]), normals.sum(axis=1)])


def draw(experiment):
    return tuple(map(np.array, experiment.generateWithWeights()))


def replicate_means(experiment, formula, count):
    """Return `count` independent estimates of a formula of the columns."""
    design = experiment.generateDesign(replications=count)
    terms = formula(*np.array(design.getSample()).T) * np.array(design.getWeights())
    return terms.reshape(count, -1).sum(axis=1) * count


def assert_unbiased(estimates, exact):
    error = np.std(estimates, ddof=1) / np.sqrt(len(estimates))
    assert abs(np.mean(estimates) - exact) <= 4 * error + 1e-12


def assert_latin(levels):
    assert sorted(np.floor(np.asarray(levels) * len(levels))) == list(range(len(levels)))


def run_python(code, *arguments, **options):
    command = [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def study_of(formula, inputs, size, **options):
    """Return the estimator of a formula of the columns, on the recommended design."""
    experiment = otqlhs.BlockQuantizationExperiment(inputs, size, poolSize=POOL)
    design = experiment.generateDesign()
    outputs = formula(*np.array(design.getSample()).T)
    return otqlhs.SurrogateEstimator(design, outputs, inputs, **options)


def assert_kept(old_file, new_file):
    """Every field of an earlier release's JSON file stands in today's."""
    old, new = (json.loads(path.read_text()) for path in (old_file, new_file))
    assert {**old, "version": 0} == {key: new[key] for key in old} | {"version": 0}


def without_inputs(design):
    """Return a design as a file gives it back."""
    return pickle.loads(pickle.dumps(design))
