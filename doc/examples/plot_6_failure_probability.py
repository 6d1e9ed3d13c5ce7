"""
A failure probability
=====================

The experiments go straight into ``ot.ProbabilitySimulationAlgorithm``, with their weights.
"""

# %%
# A structure fails when the sum of two correlated loads passes 3.
import openturns as ot
from openturns.viewer import View

import otqlhs

ot.RandomGenerator.SetSeed(0)
law = ot.Normal([0.0, 0.0], ot.CorrelationMatrix([[1.0, 0.8], [0.8, 1.0]]))
load = ot.SymbolicFunction(["wind", "waves"], ["wind + waves"])
exact = ot.Normal(0.0, 3.6**0.5).computeComplementaryCDF(3.0)

experiment = otqlhs.RandomQuantizationExperiment(law, 100)
output = ot.CompositeRandomVector(load, ot.RandomVector(experiment.getDistribution()))
algorithm = ot.ProbabilitySimulationAlgorithm(
    ot.ThresholdEvent(output, ot.Greater(), 3.0), experiment
)
algorithm.setBlockSize(experiment.getSize())  # a whole design per block
algorithm.setMaximumOuterSampling(5)
algorithm.setMaximumCoefficientOfVariation(0.0)
algorithm.run()
result = algorithm.getResult()
print(f"{result.getProbabilityEstimate():.4f} +/- {1.96 * result.getStandardDeviation():.4f}")
print(f"{exact:.4f} exactly")

# %%
# That error bar is too wide, since OpenTURNS takes the points for independent ones. Replications
# give one that knows about the cells.
failed = ot.SymbolicFunction(["wind", "waves"], ["wind + waves > 3"])
design = experiment.generateDesign(replications=5)
interval = design.computeProbabilityConfidenceInterval(design.evaluate(failed))
print(interval)

# %%
# Only the cells that the threshold crosses add any error. An event much rarer than the lightest
# cell is seldom hit at all, and calls for OpenTURNS's rare-event methods instead.
experiments = {"Monte Carlo": ot.MonteCarloExperiment(law, 100), "quantization": experiment}
comparison = otqlhs.ExperimentComparison(experiments, failed, [25, 50, 100], reference=exact)
graph = comparison.drawBoxPlots()
graph.setTitle("Estimates of the failure probability")
view = View(graph)
View.ShowAll()

# %%
# Exercises
# ---------
#
# 1. Raise the threshold to 12, so that no run fails. What does the interval say, and why is it
#    not [0, 0]?
# 2. Compare equal cells with these Voronoi cells. Which go further into the tail?
