"""
Cells and weights, step by step
===============================

The whole method is three steps, and one trap.
"""

# %%
# Step 1: cut the inputs into cells. Step 2: draw one point in each.
import numpy as np
import openturns as ot
from openturns.viewer import View

import otqlhs

ot.RandomGenerator.SetSeed(0)
law = ot.Normal([0.0, 0.0], ot.CorrelationMatrix([[1.0, 0.8], [0.8, 1.0]]))
experiment = otqlhs.RandomQuantizationExperiment(law, 30)
design = experiment.generateDesign()
view = View(experiment.drawCells(design))

# %%
# Step 3: weigh each point by its cell's probability. Cells in the tails weigh little.
weights = np.array(design.getWeights())
print(f"weights from {weights.min():.4f} to {weights.max():.4f}")
view = View(experiment.drawPairs(design))

# %%
# The trap is to forget the weights. The tails then count too much, and the mean of X1 X2, which
# is 0.8, comes out wrong on every draw.
product = ot.SymbolicFunction(["X1", "X2"], ["X1 * X2"])
weighted, plain = [], []
for _ in range(3):
    design = experiment.generateDesign()
    outputs = design.evaluate(product)
    weighted.append(design.computeMean(outputs)[0])
    plain.append(outputs.computeMean()[0])
print("weighted", np.round(weighted, 2), "plain", np.round(plain, 2))

# %%
# Cells of equal mass have no such trap. Use them for any tool that takes no weights.
equal = otqlhs.RandomQuantizationExperiment(law, 30, cells="equal")
equal_mean = product(equal.generate()).computeMean()[0]
print(f"plain mean with equal cells: {equal_mean:.2f}")
view = View(equal.drawCells())
View.ShowAll()

# %%
# Exercises
# ---------
#
# 1. Does the error of the plain mean vanish with 300 cells?
# 2. Find a function whose plain mean is right on Voronoi cells. Think of symmetry.
# 3. Draw the cells with ``scaling="rank"``. Which do they resemble?
