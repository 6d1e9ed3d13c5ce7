"""
From a soil table to a design
=============================

With measurements and no law, the table itself is cut into cells, and every run is a real soil.
"""

# %%
# This file stands for your own. It has semicolons and decimal commas, which the reader detects.
import tempfile
from pathlib import Path

import openturns as ot
from openturns.viewer import View

import otqlhs
from otqlhs.usecases import VanGenuchtenSoil

ot.RandomGenerator.SetSeed(0)
soil = VanGenuchtenSoil()
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "soils.csv"
    soil.generator(1500).exportToCSVFile(str(path), ";", ",")
    table = otqlhs.ReadTable(path)
print(table[:3])

# %%
# A few dependent inputs alone do best as one group, in Voronoi cells.
experiment = otqlhs.RandomQuantizationExperiment(table, 60)
design = experiment.generateDesign()
print("the first runs are rows", list(design.getRowIndices())[:5])
view = View(experiment.drawPairs(design, ["alpha", "n", "Ksat"]), figure_kw={"figsize": (8, 8)})

# %%
# The water content at a suction of 10 cm. This model is cheap, so the answer can be checked.
model = soil.getRetentionCurve(0.1)
outputs = design.evaluate(model)
estimator = otqlhs.SurrogateEstimator(design, outputs, table)
print(estimator)
print("90 % quantile", estimator.computeQuantile(0.9))
print("over the whole table", model(table).computeMean(), model(table).computeQuantile(0.9))
View.ShowAll()

# %%
# Exercises
# ---------
#
# 1. Spend the same runs on 5 replications of 12 points, and call
#    ``computeMeanConfidenceInterval``. Compare the widths.
# 2. The interval is for the mean over these 1,500 rows. How far may that be from the mean of all
#    such soils, and which error is the larger?
