"""
Lesson 6: Sobol' indices
========================

A screening tells whether an input matters. Sobol' indices tell how much, as shares of the output's
variance. There are two for each input, and they part when inputs interact or are correlated.
"""

# %%
# The picture
# -----------
#
# Each panel shows the output against one input, with its mean in slices of that input. The mean
# rises with ``a`` and with ``b``. It is flat in ``c``, and yet ``c`` plainly matters: it opens the
# cloud like a bow tie. It acts only together with ``a``, which is an *interaction*.
import matplotlib.pyplot as plt
import numpy as np
import openturns as ot
from openturns.viewer import View

import otqlhs

ot.RandomGenerator.SetSeed(0)
law = ot.Normal(3)
law.setDescription(["a", "b", "c"])
model = ot.SymbolicFunction(law.getDescription(), ["a + b + 2 * a * c"])
points = np.array(law.getSample(200_000))
values = np.ravel(model(points))

_, panels = plt.subplots(1, 3, figsize=(10, 3.5), sharey=True, layout="constrained")
for axes, name, column in zip(panels, law.getDescription(), points.T, strict=True):
    slices = np.argsort(column).reshape(40, -1)
    axes.scatter(column[:2000], values[:2000], s=3, color="lightgrey")
    axes.plot(column[slices].mean(axis=1), values[slices].mean(axis=1), linewidth=3)
    axes.set(xlabel=name, ylim=(-10, 10))
panels[0].set(ylabel="output")
plt.show()

# %%
# Two indices
# -----------
#
# The *first-order* index is the variance of that curve: what we would explain if we knew only this
# input. The *total* index is what would be left if we knew all the others, :math:`X_{-i}`:
#
# .. math::
#
#    S_i = \frac{\operatorname{Var} E[Y \mid X_i]}{\operatorname{Var} Y}, \qquad
#    T_i = \frac{E \operatorname{Var}(Y \mid X_{-i})}{\operatorname{Var} Y}.
#
# The model is :math:`a + b + 2ac`, whose terms have the variances 1, 1 and 4. So the first-order
# indices are 1/6, 1/6 and 0, and the total ones 5/6, 1/6 and 4/6. The interaction counts in full in
# the totals of both its inputs, which is why the totals add up to more than 1.
#
# To estimate a total index, draw that input again, and see how far the output moves.
totals = []
for column in range(3):
    moved = points.copy()
    moved[:, column] = np.ravel(ot.Normal().getSample(len(points)))
    totals.append(np.mean((np.ravel(model(moved)) - values) ** 2) / (2 * values.var()))
print("total indices:", np.round(totals, 2))

# %%
# That took 800,000 runs. With a costly model, we do the same on the fit of a few dozen, and on its
# sample paths for the intervals.
design = otqlhs.BlockQuantizationExperiment(law, 50).generateDesign()
screening = otqlhs.ResidualScreening(design, design.evaluate(model))
print(screening)
view = View(screening.draw())

# %%
# Correlated inputs
# -----------------
#
# On hot days people buy more ice cream, and a river holds less oxygen. A model of the river reads
# the heat and the flow, and never the sales of ice cream. With ``groups=[]``, each of these three
# dependent inputs gets its own indices.
correlation = ot.CorrelationMatrix([[1, 0.85, -0.4], [0.85, 1, -0.3], [-0.4, -0.3, 1]])
weather = ot.Normal([0.0] * 3, correlation)
weather.setDescription(["heat", "sales", "flow"])
oxygen = ot.SymbolicFunction(weather.getDescription(), ["10 - heat + 0.5 * flow"])
days = otqlhs.BlockQuantizationExperiment(weather, 100).generateDesign()
river = otqlhs.ResidualScreening(days, days.evaluate(oxygen), groups=[])
print(river)
view = View(river.draw())
plt.show()

# %%
# Now the first-order index is the larger one. Each index answers its own question about the sales:
#
# - **Total**, 0: if we knew all the other inputs, nothing would be gained by knowing this one. Ask
#   this to learn what the model uses.
# - **First order**, large: if we could measure only this input, we would still predict much of the
#   output. Ask this to choose a sensor.
# - **Shapley effect**, in between: the variance is shared out, and what the heat and the sales have
#   in common is split between them. Ask this for shares that add up to 1.

# %%
# Exercises
# ---------
#
# 1. Give ``c`` a mean of 1. Work out the indices by hand, then draw them.
# 2. The river's model is linear and its law is normal. Work out the first-order index of the sales.
# 3. The heat has a total index far under its first-order one. Could you fix it at its mean?
