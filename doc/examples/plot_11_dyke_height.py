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


def climate(usual_flow):
    """Return the law of the inputs, given the likeliest yearly peak of the flow ``Q``."""
    marginals = [flood.distribution.getMarginal(column) for column in range(8)]
    marginals[0] = ot.TruncatedDistribution(
        ot.Gumbel(558.0, usual_flow), ot.Interval(500.0, 4000.0)
    )
    marginals[4] = ot.Uniform(0.0, 3.0)
    marginals[5] = ot.Triangular(53.0, 53.5, 54.0)
    law = ot.JointDistribution(marginals, flood.distribution.getCopula())
    law.setDescription(flood.distribution.getDescription())
    return law


today, wetter = climate(1013.0), climate(1500.0)
design = otqlhs.BlockQuantizationExperiment(today, 80).generateDesign()
estimator = otqlhs.SurrogateEstimator(design, design.evaluate(model), today)

# %%
# The decision rests on rare floods, which few of these runs show. So we aim 20 more at the
# overflow, under the wetter climate. They serve every view.
future = estimator.withInputs(wetter)
batch = future.proposeRuns(20, threshold=0.0)
future.addRuns(batch, batch.evaluate(model))

# %%
# We take the lowest dyke whose risk is under 0.001 a year, even at the upper end of its interval.
heights, chosen = np.linspace(0.2, 2.8, 14), {}
graph = ot.Graph("The risk of an overflow, with 95 % intervals")
for name, view, colours in [
    ("today", estimator, ("#0072b2", "#a6d3ee")),
    ("wetter", future, ("#d55e00", "#f5c9a8")),
]:
    effect = np.array(view.computeEffect("Hd", heights, threshold=0.0))
    chosen[name] = heights[effect[:, 3] < risk].min()
    print(f"{name}: a dyke of {chosen[name]:.1f} m")
    band = ot.Polygon(np.vstack([effect[:, [0, 2]], effect[::-1, [0, 3]]]).clip(1e-9))
    band.setColor(colours[1])
    band.setEdgeColor(colours[1])
    band.setLegend(f"{name}, interval")
    curve = ot.Curve(effect[:, :2].clip(1e-9))
    curve.setColor(colours[0])
    curve.setLegend(f"{name}: {chosen[name]:.1f} m is enough")
    graph.add([band, curve])

accepted = ot.Curve([[0.2, risk], [2.8, risk]])
accepted.setColor("black")
accepted.setLineStyle("dashed")
accepted.setLegend("accepted risk")
graph.add(accepted)
graph.setAxes(True)
graph.setXTitle("height of the dyke (m)")
graph.setYTitle("probability of an overflow in a year")
graph.setLogScale(ot.GraphImplementation.LOGY)
graph.setBoundingBox(ot.Interval([0.2, 1e-5], [2.8, 0.3]))
graph.setLegendPosition("upper right")
view = View(graph)
View.ShowAll()

# %%
# In what state would the river pass today's dyke, once the climate is wetter? The flow is high,
# and the river bed is rough, which is a low ``Ks``.
floods = future.given({"Hd": chosen["today"]}).sampleEvent(200, 0.0).getSample()
for name in ("Q", "Ks"):
    column = list(wetter.getDescription()).index(name)
    usual = wetter.getMarginal(column).computeQuantile(0.5)[0]
    print(f"median {name}: {floods.computeMedian()[column]:.0f} in a flood, and {usual:.0f} in all")

# %%
# Exercises
# ---------
#
# 1. What is the risk of today's dyke in the wetter climate? Use ``given``.
# 2. Ask for the risk of a dyke of 6 m. Why is there a warning?
