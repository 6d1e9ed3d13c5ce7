"""
Which inputs matter, and which soil parameter
=============================================

Which of 16 inputs matter? Five of them describe the soil. They are dependent, and we want an answer
for each of them too.

The model is a simple filter strip: a band of grass that soaks up the runoff of a field. It stands
in for the paper's simulator, and is not for sizing real strips.
"""

# %%
import openturns as ot
from openturns.viewer import View

import otqlhs
from otqlhs.usecases import FilterStrip

ot.RandomGenerator.SetSeed(0)
strip = FilterStrip()
inputs = [strip.soil.generator, strip.independent]
experiment = otqlhs.BlockQuantizationExperiment(inputs, 300)
design = experiment.generateDesign()
outputs = design.evaluate(strip.model)

# %%
# With ``groups=[]``, each soil parameter gets its own line. Its total index is the variance that
# would be left if all the other inputs were known. That is small where they tell much of it.
estimator = otqlhs.SurrogateEstimator(design, outputs, experiment)
screening = otqlhs.ResidualScreening(estimator, groups=[])
print(screening)
view = View(screening.draw(), figure_kw={"figsize": (9, 10)})

# %%
# The indices come from the estimator's fit. It takes all the inputs, and switches off those that it
# has no use for. Each run is predicted from the others.
print(f"Q2: {estimator.getQ2()[0]:.2f}")
view = View(estimator.drawValidation())

# %%
# A fresh design confirms that Q².
test = experiment.generate()
validation = ot.MetaModelValidation(strip.model(test), estimator.getMetaModel()(test))
print(f"R2 on new points: {validation.computeR2Score()[0]:.2f}")
View.ShowAll()

# %%
# Exercises
# ---------
#
# 1. The model ignores just the inputs in ``strip.inertInputs``. Which others were not found, and
#    why?
# 2. Leave out ``groups=[]``, to screen the soil as a whole. Why is its index far over the sum of
#    its columns' total indices?
# 3. Go down to 50 runs. What becomes of Q², and of the inputs that are found?
# 4. Print ``otqlhs.WeightedHSICEstimator(design, outputs)``, and count what it finds.
