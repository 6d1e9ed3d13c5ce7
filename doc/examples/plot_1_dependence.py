"""
Lesson 1: dependent inputs
==========================

We want the mean output of a model, and can afford 40 runs. Where should they go, if the inputs
depend on each other?
"""

# %%
# Three designs
# -------------
#
# The grey cloud shows two inputs with a correlation of 0.8. Latin hypercube sampling (LHS) spreads
# each input evenly, then pairs the columns at random. On the left, that pairing invents points that
# never occur. The other two designs stay in the cloud.
import matplotlib.pyplot as plt
import numpy as np
import openturns as ot

import otqlhs


def draw_designs(cloud, experiments):
    """Draw a design of each experiment over the inputs."""
    _, panels = plt.subplots(
        1, len(experiments), figsize=(10, 3.6), sharex=True, sharey=True, layout="constrained"
    )
    for axes, (name, experiment) in zip(panels, experiments.items(), strict=True):
        axes.scatter(*np.array(cloud).T, s=3, color="lightgrey")
        axes.scatter(*np.array(experiment.generate()).T, s=25)
        axes.set(title=name, xlabel="X1", ylabel="X2")
    plt.show()


ot.RandomGenerator.SetSeed(0)
law = ot.Normal([0.0, 0.0], ot.CorrelationMatrix([[1.0, 0.8], [0.8, 1.0]]))
marginals = ot.JointDistribution([law.getMarginal(0), law.getMarginal(1)])
experiments = {
    "LHS on the marginals": ot.LHSExperiment(marginals, 40),
    "LHS through the copula": ot.LHSExperiment(law, 40),
    "one point per cell": otqlhs.RandomQuantizationExperiment(law, 40),
}
draw_designs(law.getSample(3000), experiments)

# %%
# What it does to a mean
# ----------------------
#
# The mean of a product is
#
# .. math::
#
#    E[X_1 X_2] = E[X_1] E[X_2] + \operatorname{Cov}(X_1, X_2) = 0.8.
#
# A random pairing has no covariance, so the first design estimates 0, however many points it has.
# That is a *bias*: an error that does not average out. We draw each design many times to see it.
# RMSE is the root mean square error.
product = ot.SymbolicFunction(["X1", "X2"], ["X1 * X2"])
comparison = otqlhs.ExperimentComparison(experiments, product, [40], reference=0.8)
print(comparison)

# %%
# What LHS with a copula needs
# ----------------------------
#
# The *copula* of a law is the joint law of its ranks: the dependence, with the marginals taken out.
# The second design draws a Latin hypercube of uniform numbers, and maps each point to the inputs:
#
# .. math::
#
#    X_1 = F_1^{-1}(U_1), \qquad X_2 = F_{2 \mid 1}^{-1}(U_2 \mid X_1).
#
# So it needs the quantiles of each input given the others, which is the whole law as a formula.
# Often we have only a table, and must fit a copula to it. Here is a table that bends. Its columns
# have almost no correlation, so a Gaussian copula takes them for independent.
first, scatter = np.array(ot.Normal(2).getSample(2000)).T
table = ot.Sample(np.column_stack([first, first**2 + 0.3 * scatter]))
fitted = ot.JointDistribution(
    [ot.HistogramFactory().build(table[:, column]) for column in range(2)],
    ot.NormalCopulaFactory().build(table),
)
on_table = {
    "LHS through a fitted copula": ot.LHSExperiment(fitted, 40),
    "one point per cell": otqlhs.RandomQuantizationExperiment(table, 40),
}
draw_designs(table, on_table)

# %%
# The wrong copula brings the bias back. The cells need no law at all: each of their points is a row
# of the table. The next lesson shows how they work.
bent = ot.SymbolicFunction(["X1", "X2"], ["X1^2 * X2"])
on_all_rows = bent(table).computeMean()
table_comparison = otqlhs.ExperimentComparison(on_table, bent, [40], reference=on_all_rows)
print(table_comparison)

# %%
# Exercises
# ---------
#
# 1. Replace the product by the sum. Why has the first design no bias now?
# 2. Draw the error of the three designs against the correlation, from 0 to 0.99. Predict the
#    curves first.
# 3. Give the fitted copula 400 runs in place of 40. What becomes of its error?
