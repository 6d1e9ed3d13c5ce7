"""
From a soil table to a design
=============================

With measurements and no law, the table itself is cut into cells, and every run is a real soil.
"""

# %%
# This file stands for your own. It has semicolons and decimal commas, which is no trouble.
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
# Five designs of 20 points cost 100 runs, and give an error bar.
experiment = otqlhs.RandomQuantizationExperiment(table, 20, draw="balanced")
design = experiment.generateDesign(replications=5)
print("the first runs are rows", list(design.getRowIndices())[:5])
view = View(experiment.drawPairs(design, ["alpha", "n", "Ksat"]), figure_kw={"figsize": (8, 8)})

# %%
# The water content at a suction of 10 cm. This model is cheap, so the answer can be checked.
model = soil.getRetentionCurve(0.1)
outputs = design.evaluate(model)
print("mean", design.computeMean(outputs), "in", design.computeMeanConfidenceInterval(outputs))
print("over the whole table", model(table).computeMean())
print("90 % quantile", design.computeQuantile(outputs, 0.9))
View.ShowAll()
