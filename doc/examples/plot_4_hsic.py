"""
Lesson 4: screening with HSIC
=============================

Which inputs does the output depend on? A correlation sees only a trend. The Hilbert-Schmidt
independence criterion (HSIC) asks a wider question: do runs that are alike in an input have outputs
that are alike?
"""

# %%
# The picture
# -----------
#
# The output is the square of the input ``used``, so the two have no correlation. Under each cloud
# is a table of how alike any two outputs are, with the runs sorted by that input. Sorted by
# ``used``, neighbours are alike, and so are opposite values: the table is a dark cross. Sorted by
# ``idle``, it has no order.
import matplotlib.pyplot as plt
import numpy as np
import openturns as ot
from openturns.viewer import View

import otqlhs
from otqlhs.usecases import FilterStrip


def gram(values):
    """Return how alike each two values are, from 0 to 1, by a Gaussian kernel."""
    gaps = (values[:, None] - values) / values.std(ddof=1)
    return np.exp(-(gaps**2) / 2)


ot.RandomGenerator.SetSeed(0)
size = 100
sample = ot.JointDistribution([ot.Uniform(-1.0, 1.0)] * 2).getSample(size)
columns = dict(zip(["used", "idle"], np.array(sample).T, strict=True))
output = columns["used"] ** 2

_, panels = plt.subplots(2, 2, figsize=(8, 7), layout="constrained")
for (above, below), (name, column) in zip(panels.T, columns.items(), strict=True):
    above.scatter(column, output, s=12)
    above.set(xlabel=name, ylabel="output")
    below.imshow(gram(output[np.argsort(column)]), cmap="Blues", origin="lower")
    below.set(xlabel=f"runs, sorted by {name}", ylabel="the same runs")
plt.show()


# %%
# HSIC from scratch
# -----------------
#
# Such a table is a *Gram matrix*. Call :math:`K` that of an input and :math:`L` that of the output.
# HSIC is their covariance, over all pairs of runs. With the weights :math:`w_i`, it is
#
# .. math::
#
#    \mathrm{HSIC} = \sum_{i,j} w_i w_j \tilde K_{ij} L_{ij},
#
# where :math:`\tilde K` is :math:`K` less the weighted means of its rows and of its columns. With
# endless runs, it is 0 if the two are independent, and only then.
def hsic(column, output, weights):
    """Return the weighted HSIC of an input and an output."""
    centring = np.eye(len(weights)) - weights
    centred = centring @ gram(column) @ centring.T
    return weights @ (centred * gram(output)) @ weights


equal = np.full(size, 1 / size)
by_hand = [hsic(column, output, equal) for column in columns.values()]
print("by hand:  ", np.round(by_hand, 5))

# %%
# OpenTURNS gives the same, with the same kernels.
kernels = [ot.SquaredExponential([each.std(ddof=1)]) for each in [*columns.values(), output]]
plain = ot.HSICEstimatorGlobalSensitivity(kernels, sample, output[:, None], ot.HSICVStat())
print("OpenTURNS:", np.round(plain.getHSICIndices(), 5))

# %%
# With few runs, HSIC is never quite 0. To judge it, shuffle the input, which breaks any link with
# the output. The *p-value* is the share of the shuffles that reach the value that we saw.
rng = np.random.default_rng(0)
p_values = {}
for (name, column), seen in zip(columns.items(), by_hand, strict=True):
    shuffled = np.array([hsic(rng.permutation(column), output, equal) for _ in range(199)])
    p_values[name] = (1 + np.sum(shuffled >= seen)) / 200
    print(f"p-value of {name}: {p_values[name]:.3f}")

# %%
# The paper's screening
# ---------------------
#
# A strip of grass soaks up the runoff of a field. Five dependent inputs describe its soil, and
# eleven others are independent. Algorithm 4 draws the runs, so they have unequal weights, which
# enter the formula above. ``buildHSICEstimator`` hands them to OpenTURNS's own estimator. That has
# an index for each column, here divided so that it lies between 0 and 1.
strip = FilterStrip()
experiment = otqlhs.QuantizationLHSExperiment(strip.soil.generator, strip.independent, 400)
design = experiment.generateDesign()
outputs = design.evaluate(strip.model)
native = design.buildHSICEstimator(outputs)
indices = dict(zip(design.getDescription(), native.getR2HSICIndices(), strict=True))
for name in sorted(indices, key=indices.get, reverse=True):
    print(f"{name:10} {indices[name]:.4f}")

# %%
# The paper judges the soil as one group, since its columns move together. Our estimator does that,
# and has the same indices as OpenTURNS for the other inputs.
screening = otqlhs.WeightedHSICEstimator(design, outputs)
print(screening)
view = View(screening.drawPValuesPermutation())
plt.show()

# %%
# The model ignores three inputs. Any other that is not found does act, but too weakly for this
# test. A large p-value says that the test saw nothing, and never that nothing is there.
print("ignored:", strip.inertInputs)

# %%
# Exercises
# ---------
#
# 1. Draw the histogram of the shuffled values for ``used``, with a line at the one that we saw.
# 2. Check one index of the strip by hand: that of ``Width_VFS``, with the design's weights. What do
#    you get with equal weights?
# 3. Give the same runs to ``otqlhs.ResidualScreening``, which first takes out the effect of the
#    other inputs. How many does it find?
