"""
Why an input can matter and go unseen
=====================================

Ishigami's function is :math:`\\sin x_1 + 7 \\sin^2 x_2 + 0.1\\, x_3^4 \\sin x_1`, on
:math:`[-\\pi, \\pi]^3`. Its second input carries 44 % of the variance, more than any other alone.
"""

# %%
# Take 100 runs, with a fourth input that the model ignores.
import matplotlib.pyplot as plt
import numpy as np
import openturns as ot

import otqlhs

ot.RandomGenerator.SetSeed(0)
law = ot.JointDistribution([ot.Uniform(-np.pi, np.pi)] * 4)
law.setDescription(["x1", "x2", "x3", "inert"])
model = ot.SymbolicFunction(law.getDescription(), ["sin(x1) * (1 + 0.1 * x3^4) + 7 * sin(x2)^2"])
design = otqlhs.BlockQuantizationExperiment(law, 100).generateDesign()
outputs = design.evaluate(model)

hsic = otqlhs.WeightedHSICEstimator(design, outputs)
print(hsic)

# %%
# HSIC misses x2. Its default kernel averages over about a standard deviation, which is over half a
# period of that wave, and the wave cancels. As for x3, it has no effect on average: it only
# stretches the effect of x1.
_, panels = plt.subplots(1, 4, figsize=(11, 3), sharey=True, layout="constrained")
for axes, name, column in zip(
    panels, law.getDescription(), np.array(design.getSample()).T, strict=True
):
    axes.scatter(column, np.array(outputs), s=12)
    axes.set(xlabel=name)
plt.show()

# %%
# A test sees only the shapes that it looks for, and the other inputs are noise to it. The test on
# residuals takes the others out first, then looks for waves and interactions too.
screening = otqlhs.ResidualScreening(design, outputs, inputs=law)
print(screening)

# %%
# So a large p-value says that a test saw nothing in these runs, and never that nothing is there.

# %%
# Exercises
# ---------
#
# 1. Give HSIC the kernel ``ot.SquaredExponential([0.4])`` for x2, with ``kernels=``. Does it see
#    the wave?
# 2. Write an effect that the test on residuals misses at 100 runs. Try a narrow spike.
# 3. Repeat with 100 seeds. How often is the inert input found, before and after Holm?
