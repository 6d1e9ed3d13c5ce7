"""
A failure probability
=====================

A hundred runs that are spread evenly say little of an event that comes once in a thousand. So start
with a few, and aim the others at the event.
"""

# %%
# A dyke is overtopped when the sea and the run-up of the waves pass its crest. The waves and the
# surges are measured, and the tide and the dyke's slope follow known laws.
import numpy as np
import openturns as ot
from openturns.usecases import coles
from openturns.viewer import View

import otqlhs

ot.RandomGenerator.SetSeed(0)
sea = coles.Coles().wavesurge
others = ot.JointDistribution([ot.Uniform(-1.0, 1.0), ot.Uniform(0.15, 0.35)])
others.setDescription(["tide", "slope"])
formula = "tide + surge + 6 * slope * sqrt(wave) * (1 + 4 * max(surge - 0.4, 0))"
model = ot.SymbolicFunction(["wave", "surge", "tide", "slope"], [formula])
model.setOutputDescription(["level"])
crest = 9.0

# %%
# After 40 runs, little is known, and asking for the bare probability would give a warning. The
# run-up steepens over a surge of 0.4 m. If no run has been there, even the interval can miss, since
# none can allow for a change that no run has seen. So never decide on a rare event before aiming.
experiment = otqlhs.BlockQuantizationExperiment([sea, others], 40)
design = experiment.generateDesign()
estimator = otqlhs.SurrogateEstimator(design, design.evaluate(model), experiment)
before = estimator.computeExceedanceConfidenceInterval(crest)
print("after 40 runs:", before)

# %%
# Each batch goes where the fit cannot tell on which side of the crest the water stands. On a
# cluster, give ``evaluate`` an executor and a checkpoint.
aimed = ot.Sample(0, 4)
for _ in range(3):
    batch = estimator.proposeRuns(15, threshold=crest)
    estimator.addRuns(batch, batch.evaluate(model))
    aimed.add(batch.getSample())
probability = estimator.computeExceedanceProbability(crest)[0]
after = estimator.computeExceedanceConfidenceInterval(crest)
print(f"after 85 runs: {probability:.2g}, in {after}")

# %%
# This model is cheap, so we can check that with a million runs.
points = ot.Sample(np.tile(sea, (350, 1)))
points.stack(others.getSample(len(points)))
exact = np.mean(np.array(model(points)) > crest)
print(f"from {len(points):,} runs: {exact:.2g}")

# %%
# The aimed runs are all measured sea states, and most are among the few worst.
graph = ot.Graph("Where the runs went")
graph.setXTitle("wave (m)")
graph.setYTitle("surge (m)")
graph.setAxes(True)
graph.setLegendPosition("upper left")
for sample, colour, marker, legend in [
    (sea, "#c8c8c8", "bullet", "measured"),
    (design.getSample(), "#0072b2", "fcircle", "the design"),
    (aimed, "#d55e00", "plus", "aimed"),
]:
    cloud = ot.Cloud(sample[:, :2])
    cloud.setColor(colour)
    cloud.setPointStyle(marker)
    cloud.setLegend(legend)
    graph.add(cloud)
view = View(graph)

# %%
# The same runs give the whole law of the water level.
view = View(estimator.drawCDF())
View.ShowAll()

# %%
# Exercises
# ---------
#
# 1. Make all 85 runs in the design, and aim none. How wide is the interval?
# 2. Raise the crest to 20 m, which no sea state reaches. Why is the interval not [0, 0]?
# 3. Aim at the level that is passed once in a thousand, with ``probability=0.999``.
