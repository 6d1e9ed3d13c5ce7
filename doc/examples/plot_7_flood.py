"""
The flood model: change one line
================================

An OpenTURNS script estimates how far a river stays below its dyke, on average.
"""

# %%
import openturns as ot
from openturns.viewer import View

import otqlhs
from otqlhs.usecases import FloodModel

ot.RandomGenerator.SetSeed(0)
flood = FloodModel()
overflow = flood.model.getMarginal(0)

experiment = ot.LHSExperiment(flood.distribution, 50)
print(ot.ExperimentIntegration(experiment).integrate(overflow))

# %%
# Only the experiment changes. It finds the three correlated pairs in the copula.
experiment = otqlhs.BlockQuantizationExperiment(flood.distribution, 50)
print(experiment)
print(ot.ExperimentIntegration(experiment).integrate(overflow), "exact:", flood.exactMean)

# %%
# One estimate proves nothing, so repeat it. The paper's design loses to LHS here, because it puts
# six inputs in one weighted group. Separate blocks match LHS at 20 runs, and win at 50.
experiments = {
    "LHS": ot.LHSExperiment(flood.distribution, 50),
    "the paper's QLHS": otqlhs.QuantizationLHSExperiment(flood.distribution, 50),
    "blocks": experiment,
}
comparison = otqlhs.ExperimentComparison(
    experiments, overflow, [20, 50], repetitions=60, reference=flood.exactMean
)
print(comparison)
view = View(comparison.drawBoxPlots())
View.ShowAll()

# %%
# Exercises
# ---------
#
# 1. Add a size of 10. Which design wins there?
# 2. Give one design of 50 runs to ``otqlhs.SurrogateEstimator``. How wide is its interval, beside
#    these boxes?
