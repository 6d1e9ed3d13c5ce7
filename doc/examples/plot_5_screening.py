"""
Screening with groups, then a surrogate
=======================================

Which of 16 inputs matter? The five soil parameters are dependent, so they count as one.

The model is a simple filter strip. It stands in for the paper's BUVARD_MES, and is not for sizing
real strips.
"""

# %%
import numpy as np
import openturns as ot
from openturns.viewer import View

import otqlhs
from otqlhs.usecases import FilterStrip

ot.RandomGenerator.SetSeed(0)
strip = FilterStrip()
experiment = otqlhs.BlockQuantizationExperiment([strip.soil.generator, strip.independent], 400)
design = experiment.generateDesign()
outputs = design.evaluate(strip.model)

hsic = otqlhs.WeightedHSICEstimator(design, outputs)
print(hsic)
view = View(hsic.drawR2HSICIndices())

# %%
# Twelve tests at 5 % may well keep an inert input. For a surrogate that does less harm than to
# lose a weak one, so make no correction.
blocks = design.getBlocks()
kept = [column for block in hsic.getInfluentialBlocks(0.05) for column in blocks[block]]
inputs = design.getSample().getMarginal(kept)
print(inputs.getDescription())

# %%
# The same runs fit a sparse polynomial of the inputs kept. The marginals only scale its basis.
marginals = [ot.HistogramFactory().build(inputs[:, column]) for column in range(len(kept))]
basis = ot.OrthogonalProductPolynomialFactory(marginals)
terms = ot.FixedStrategy(basis, basis.getEnumerateFunction().getBasisSizeFromTotalDegree(3))
fit = ot.LeastSquaresStrategy(ot.LeastSquaresMetaModelSelectionFactory())
chaos = ot.FunctionalChaosAlgorithm(
    inputs, design.getWeights(), outputs, ot.JointDistribution(marginals), terms, fit
)
chaos.run()

# %%
# A fresh design checks it.
test = experiment.generate()
predictions = chaos.getResult().getMetaModel()(test.getMarginal(kept))
validation = ot.MetaModelValidation(strip.model(test), predictions)
print("R2 on new points:", np.round(validation.computeR2Score()[0], 2))
view = View(validation.drawValidation())
View.ShowAll()
