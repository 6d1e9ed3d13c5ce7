"""
Lesson 2: cells and weights
===========================

The paper's Algorithm 3 has three steps. Cut the inputs into cells, draw one point in each, and
weigh that point by its cell's probability.
"""

# %%
# The picture
# -----------
#
# K-means places 30 centres, and each point of the inputs belongs to the nearest one. These are
# *Voronoi cells*. Those in the tails are wide, but hold little probability.
import matplotlib.pyplot as plt
import numpy as np
import openturns as ot
from openturns.viewer import View

import otqlhs

ot.RandomGenerator.SetSeed(0)
law = ot.Normal([0.0, 0.0], ot.CorrelationMatrix([[1.0, 0.8], [0.8, 1.0]]))
law.setDescription(["X1", "X2"])
experiment = otqlhs.RandomQuantizationExperiment(law, 30, draw="random")  # as in the paper
design = experiment.generateDesign()
graph = experiment.drawCells(design)
graph.setTitle("30 Voronoi cells, with one random point in each")
view = View(graph)

# %%
# The estimate and its variance
# -----------------------------
#
# Cell :math:`C_i` has the probability :math:`p_i`, and :math:`U_i` is drawn in it by the law of the
# inputs. The estimate of the mean of :math:`f` is
#
# .. math::
#
#    \hat\mu = \sum_i p_i f(U_i), \qquad E[\hat\mu] = \sum_i p_i E[f(X) \mid C_i] = E[f(X)].
#
# So any cells give no bias. For :math:`f(X) = X_1 X_2`, the mean is 0.8.
product = ot.SymbolicFunction(["X1", "X2"], ["X1 * X2"])
weights = np.array(design.getWeights())
print(f"weights from {weights.min():.4f} to {weights.max():.4f}")
print(f"estimate: {weights @ np.ravel(product(design.getSample())):.3f}")

# %%
# The points are independent of each other, so their variances add up:
#
# .. math::
#
#    \operatorname{Var} \hat\mu = \sum_i p_i^2 \operatorname{Var}(f(X) \mid C_i).
#
# Only what varies *inside* a cell is left, which is why we want small cells. Let us compute that
# sum from a large sample, and check it on 1,000 designs.
cloud = law.getSample(200_000)
values = np.ravel(product(cloud))
cells = np.array(experiment.computeCellIndices(cloud))
probabilities = np.array(experiment.getCellProbabilities())
within = np.array([values[cells == cell].var() for cell in range(30)])
predicted = np.sqrt(probabilities**2 @ within)

weighted = []
dropped = []
for _ in range(1000):
    sample, weights = experiment.generateWithWeights()
    outputs = np.ravel(product(sample))
    weighted.append(np.dot(weights, outputs))
    dropped.append(outputs.mean())
monte_carlo = values.std() / np.sqrt(30)
print(f"standard deviation: {predicted:.3f} by the formula, {np.std(weighted):.3f} measured")
print(f"that of Monte Carlo: {monte_carlo:.3f}")

# %%
# If the weights are dropped
# --------------------------
#
# A plain mean counts a cell in the tail as much as one in the middle. The product is large in the
# tails, so the plain mean is far too high, on every design.
#
# That is why ``generate``, which returns no weights, draws from other cells, which all have the
# same probability.
equal = [product(experiment.generate()).computeMean()[0] for _ in range(1000)]

_, axes = plt.subplots(layout="constrained")
bins = np.linspace(0.4, 2.2, 91)
axes.hist(weighted, bins, alpha=0.7, label="Voronoi cells, with their weights")
axes.hist(dropped, bins, alpha=0.7, label="Voronoi cells, weights dropped")
axes.hist(equal, bins, alpha=0.7, label="equal cells, from generate()")
axes.axvline(0.8, color="black", linestyle="--", label="the true mean")
axes.set(xlabel="estimate of the mean of X1 X2", ylabel="designs, of 1,000")
axes.legend()

# %%
# Equal cells are small where the inputs are dense, and long in the tails.
graph = otqlhs.RandomQuantizationExperiment(law, 30, cells="equal").drawCells()
graph.setTitle("30 cells of equal probability")
view = View(graph)
plt.show()

# %%
# Exercises
# ---------
#
# 1. Draw the plain mean on Voronoi cells against their number, up to 300. Does its error vanish?
# 2. Find a function whose plain mean is right on Voronoi cells. Think of symmetry.
# 3. Leave out ``draw="random"``. The points are then drawn together, so that their errors cancel.
#    Does the formula for the variance still hold? Is there a bias?
