"""
Each run is one storm
=====================

A storm is a long series of rain, too wide to be an input. So a few numbers describe it for the
cells and the fit, and the simulator gets its name.
"""

# %%
# We invent 600 storms of 48 hours, each on a soil that was dry or wet.
import numpy as np
import openturns as ot
import pandas as pd
from openturns.viewer import View

import otqlhs

ot.RandomGenerator.SetSeed(0)
rng = np.random.default_rng(0)
rain = {f"storm {n}": rng.gamma(0.4, rng.lognormal(1, 0.5), 48) for n in range(600)}
table = pd.DataFrame(
    {
        "storm": list(rain),
        "start": pd.date_range("1990-01-01", periods=len(rain), freq="17D"),
        "soil": rng.choice(["dry", "wet"], len(rain), p=[0.7, 0.3]),
        "total": [hours.sum() for hours in rain.values()],
        "wettest hour": [hours.max() for hours in rain.values()],
    }
)


# %%
# The simulator routes the whole series through a reservoir. It looks the storm up by its name.
def peak_flow(point):
    """Return the highest flow, in mm an hour."""
    runoff = rain[point["storm"]] * (0.7 if point["soil"] == "wet" else 0.4)
    return np.convolve(runoff, 0.25 * 0.75 ** np.arange(48)).max()


# %%
# The soil is a category, and the date a label, by default. We say that the name is a label too.
storms = otqlhs.InputTable(table, labels=["storm"])
design = otqlhs.BlockQuantizationExperiment(storms, 50).generateDesign()
print(pd.DataFrame(design.getTable()).head(3))
outputs = design.evaluate(peak_flow)
outputs.setDescription(["peak flow"])

# %%
# Two numbers do not tell the whole storm, so Q2 stays under 1. The intervals allow for that.
estimator = otqlhs.SurrogateEstimator(design, outputs, storms)
print(estimator)
view = View(estimator.drawEffect("soil"))
View.ShowAll()

# %%
# Aimed runs are storms of the table too. These should best tell the flow that one in twenty passes.
batch = estimator.proposeRuns(5, probability=0.95)
print([run["storm"] for run in batch.getTable()])

# %%
# So far the mean is that of these 600 storms. For that of the climate, say that they are a sample.
sample = otqlhs.InputTable(table, labels=["storm"], isSample=True)
wider = otqlhs.SurrogateEstimator(design, outputs, sample).getMeanConfidenceInterval()
print("the climate's mean:", wider)

# %%
# Exercises
# ---------
#
# 1. Add a column with the rain of the wettest six hours. What becomes of Q2?
# 2. Leave ``labels=`` out. What does the error advise?
