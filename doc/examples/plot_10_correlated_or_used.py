"""
Correlated with the output, or used by the model?
=================================================

On hot days people buy more ice cream, and a river holds less oxygen. A model of the river reads the
heat and the flow, and never the sales of ice cream. Does a screening see that?
"""

# %%
import numpy as np
import openturns as ot
from openturns.viewer import View

import otqlhs

ot.RandomGenerator.SetSeed(0)
correlation = ot.CorrelationMatrix([[1, 0.85, -0.4], [0.85, 1, -0.3], [-0.4, -0.3, 1]])
law = ot.Normal([0.0] * 3, correlation)
law.setDescription(["heat", "sales", "flow"])
model = ot.SymbolicFunction(law.getDescription(), ["10 - heat + 0.5 * flow"])
design = otqlhs.BlockQuantizationExperiment(law, 100).generateDesign()
outputs = design.evaluate(model)
print("correlations with the output:", np.corrcoef(design.getSample(), outputs, False)[-1, :3])

# %%
# The Hilbert-Schmidt independence criterion (HSIC) asks whether a column tells anything of the
# output. The sales do, since they tell the heat.
hsic = otqlhs.WeightedHSICEstimator(design, outputs, groups=[])
print(hsic)

# %%
# The screening on residuals asks whether a column tells anything *that the others do not*. The
# sales do not. To know how the columns go together, it needs the inputs.
screening = otqlhs.ResidualScreening(design, outputs, groups=[], inputs=law)
print(screening)
view = View(screening.draw())
View.ShowAll()

# %%
# Each index answers its own question about the sales:
#
# - **Total**, 0: if we knew all the other inputs, nothing would be gained by knowing this one. Ask
#   this to learn what the model uses.
# - **First order**, large: if we could measure only this input, we would still predict much of the
#   output. Ask this to choose a sensor.
# - **Shapley**, in between: the variance is shared out, and what the heat and the sales have in
#   common is split between them. Ask this for shares that add up to all that the fit explains.

# %%
# Exercises
# ---------
#
# 1. Raise the correlation of the heat and the sales to 0.999, and give both the same one with the
#    flow. What does the test say, and what does the fit?
# 2. The model is linear and the law is normal. Work out the first-order index of the sales by hand.
# 3. The heat has a total index far under its first-order one. Could you fix it at its mean?
