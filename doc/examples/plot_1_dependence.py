"""
Why LHS on the marginals breaks dependence
==========================================

Latin hypercube sampling (LHS) spreads each input evenly, then pairs the columns at random. If the
inputs are dependent, that pairing invents points that never occur.
"""

# %%
# Two inputs with a correlation of 0.8, and three designs of 40 points.
import matplotlib.pyplot as plt
import numpy as np
import openturns as ot

import otqlhs

ot.RandomGenerator.SetSeed(0)
law = ot.Normal([0.0, 0.0], ot.CorrelationMatrix([[1.0, 0.8], [0.8, 1.0]]))
marginals = ot.JointDistribution([law.getMarginal(0), law.getMarginal(1)])
experiments = {
    "LHS on the marginals": ot.LHSExperiment(marginals, 40),
    "LHS through the copula": ot.LHSExperiment(law, 40),
    "one point per cell": otqlhs.RandomQuantizationExperiment(law, 40),
}

cloud = np.array(law.getSample(3000))
_, panels = plt.subplots(1, 3, figsize=(11, 3.8), sharey=True, layout="constrained")
for axes, (name, experiment) in zip(panels, experiments.items(), strict=True):
    sample, weights = experiment.generateWithWeights()
    axes.scatter(*cloud.T, s=3, color="lightgrey")
    axes.scatter(*np.array(sample).T, s=1200 * np.array(weights))
    axes.set(title=name, xlabel="X1", ylabel="X2")

# %%
# The mean of X1 X2 is 0.8. The first design estimates 0 instead, however many points it has. The
# second is right, but needs the copula. The third only needs to be able to draw the inputs.
product = ot.SymbolicFunction(["X1", "X2"], ["X1 * X2"])
comparison = otqlhs.ExperimentComparison(experiments, product, [40], reference=0.8)
print(comparison)
plt.show()

# %%
# Exercises
# ---------
#
# 1. Replace the product by the sum. Why is the first design now unbiased?
# 2. Set the correlation to 0.99, then to 0. Predict how each error changes before you run it.
