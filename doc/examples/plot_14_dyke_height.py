"""
How high must the dyke be?
==========================

One set of runs gives the risk for each height of a dyke, in today's climate and in a wetter one.
"""

# %%
# The flood model gives the overflow ``S`` of a river, in metres: the water passes the dyke when it
# is over 0. We put the bank ``Cb`` 2 m lower than the paper does, so that it needs a dyke. The
# height ``Hd`` is ours to choose, and the design must try all those that we may want.
import numpy as np
import openturns as ot
from openturns.viewer import View

import otqlhs
from otqlhs.usecases import FloodModel

ot.RandomGenerator.SetSeed(0)
flood = FloodModel()
model, risk = flood.model.getMarginal(0), 1e-3
model.setOutputDescription(["S"])


def flow(usual):
    """Return the law of the yearly peak of the flow ``Q``, given its likeliest value."""
    return ot.TruncatedDistribution(ot.Gumbel(558.0, usual), ot.Interval(500.0, 4000.0))


marginals = [flood.distribution.getMarginal(column) for column in range(8)]
marginals[0], marginals[4] = flow(1013.0), ot.Uniform(0.0, 3.0)
marginals[5] = ot.Triangular(53.0, 53.5, 54.0)
today = ot.JointDistribution(marginals, flood.distribution.getCopula())
today.setDescription(flood.distribution.getDescription())
design = otqlhs.BlockQuantizationExperiment(today, 80).generateDesign()
estimator = otqlhs.SurrogateEstimator(design, design.evaluate(model))

# %%
# The decision rests on rare floods, which few of these runs show. So we aim 20 more at the
# overflow, under a wetter climate. They serve every view. The flow depends on the roughness
# ``Ks``, so the two change together.
pair = today.getMarginal([0, 1])
wetter = ot.JointDistribution([flow(1500.0), pair.getMarginal(1)], pair.getCopula())
future = estimator.withInputs({("Q", "Ks"): wetter})
batch = future.proposeRuns(20, threshold=0.0)
future.addRuns(batch, batch.evaluate(model))

# %%
# How high must the dyke be, for a risk of 0.001 a year? We take the upper end of the interval.
chosen = {}
for name, view in [("today", estimator), ("wetter", future)]:
    height, lower, chosen[name] = view.computeRequiredValue("Hd", risk, threshold=0.0)
    print(f"{name}: a dyke of {height:.2f} m, from {lower:.2f} to {chosen[name]:.2f}")

view = View(estimator.drawEffect("Hd", threshold=0.0))

# %%
# If we build for today, how much does the wetter climate add to the risk? A difference has an
# interval of its own. The graph gives the overflow that comes once in each return period.
built, later = estimator.given({"Hd": chosen["today"]}), future.given({"Hd": chosen["today"]})
added, lower, upper = later.computeDifference(built, threshold=0.0)[0]
print(f"added risk: {added:.4f}, from {lower:.4f} to {upper:.4f}")

view = View(later.drawExceedance(eventsPerYear=1))

# %%
# A higher dyke costs more, and saves damage. Say that a metre costs 1 a year, and that each metre
# of overflow does a damage of 500. The cheapest dyke is where the mean of their sum is least.
cost = future.compose(lambda y, x: 500 * np.maximum(y["S"], 0) + x["Hd"], "yearly cost")
view = View(cost.given({"Hd": (1.0, None)}).drawEffect("Hd"))
View.ShowAll()

# %%
# In what state would the river pass today's dyke, once the climate is wetter? The flow is high,
# and the river bed is rough, which is a low ``Ks``.
floods = later.sampleEvent(200, 0.0).getSample()
for column, name in enumerate(["Q", "Ks"]):
    usual = wetter.getMarginal(column).computeQuantile(0.5)[0]
    print(f"median {name}: {floods.computeMedian()[column]:.0f} in a flood, and {usual:.0f} in all")

# %%
# Exercises
# ---------
#
# 1. What is the risk of today's dyke in the wetter climate? Use ``given``.
# 2. Ask for the risk of a dyke of 6 m. Why is there a warning?
