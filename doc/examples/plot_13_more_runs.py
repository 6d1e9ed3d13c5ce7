"""
More runs, until the interval is narrow enough
==============================================

Nobody knows the right budget in advance. Start small, and merge in more designs.
"""

# %%
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import openturns as ot

import otqlhs
from otqlhs.usecases import FloodModel

ot.RandomGenerator.SetSeed(0)
flood, calls = FloodModel(), []


def overflow(point):
    calls.append(point)
    return flood.model(point)[0]


# %%
# Each round adds half as many runs again. The checkpoint holds the earlier ones.
experiment = otqlhs.BlockQuantizationExperiment(flood.distribution, 20)
design, history = experiment.generateDesign(), []
with tempfile.TemporaryDirectory() as folder:
    while True:
        outputs = design.evaluate(overflow, checkpoint=Path(folder) / "runs.jsonl")
        estimator = otqlhs.SurrogateEstimator(design, outputs, experiment)
        interval = estimator.getMeanConfidenceInterval()
        history.append([len(design), estimator.getMean()[0], interval.getVolume() / 2])
        if interval.getVolume() < 0.005:
            break
        experiment.setSize(len(design) // 2)
        design = otqlhs.Design.Merge([design, experiment.generateDesign()])
print(estimator)
print(f"{len(calls)} calls for {len(design)} runs. The exact mean is {flood.exactMean}.")

# %%
# To stop at the first narrow interval favours the designs that happen to look precise. Where that
# matters, add one more round after the target is met.
_, axes = plt.subplots(layout="constrained")
axes.errorbar(*np.transpose(history), fmt="o")
axes.axhline(flood.exactMean, color="red", linestyle="--")
axes.set(xlabel="runs", ylabel="mean overflow (m), with its 95 % interval")
plt.show()

# %%
# Exercises
# ---------
#
# 1. Use ``design.computeMeanConfidenceInterval`` from the second round on. Would the same width
#    take more runs?
# 2. Compare the last interval with that of a single design of as many runs.
