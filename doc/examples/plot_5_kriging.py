"""
Lesson 5: kriging, and where an interval comes from
===================================================

Ten runs tell the model at ten points. Kriging draws the curves that could join them, and any answer
is as unsure as those curves disagree on it.
"""

# %%
# The picture
# -----------
#
# On the left are random smooth curves: what we believe of the model before any run. On the right
# are such curves that pass through the runs. They are the *sample paths*. They agree near a run,
# and fan out between two runs and beyond the last.
import matplotlib.pyplot as plt
import numpy as np
import openturns as ot

import otqlhs

ot.RandomGenerator.SetSeed(0)
law = ot.Uniform(0.0, 10.0)
model = ot.SymbolicFunction(["x"], ["x * sin(x)"])
design = otqlhs.RandomQuantizationExperiment(law, 10, cells="equal").generateDesign()
outputs = design.evaluate(model)
runs = np.ravel(design.getSample())
grid = (np.arange(200) + 0.5) / 20
curve = np.ravel(model(grid[:, None]))


def kernel(first, second, length):
    """Return the covariance of the model's values at any two points."""
    return 25 * np.exp(-((first[:, None] - second) ** 2) / (2 * length**2))


def draw_paths(length):
    """Return 1,000 curves before the runs, and the same once they pass through the runs."""
    points = np.concatenate([runs, grid])
    covariance = kernel(points, points, length) + 1e-8 * np.eye(len(points))
    noise = np.random.default_rng(0).standard_normal((1000, len(points)))
    curves = noise @ np.linalg.cholesky(covariance).T
    at_runs, on_grid = np.hsplit(curves, [len(runs)])
    gains = np.linalg.solve(covariance[: len(runs), : len(runs)], kernel(runs, grid, length))
    return on_grid, on_grid + (np.ravel(outputs) - at_runs) @ gains


before, paths = draw_paths(length=1.0)
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
left.plot(grid, before[:12].T, color="tab:blue", alpha=0.5)
right.plot(grid, paths[:12].T, color="tab:blue", alpha=0.5)
right.plot(grid, curve, "k--", label="the model")
right.plot(runs, outputs, "ko", label="the runs")
left.set(title="Before the runs", xlabel="x", ylabel="output")
right.set(title="After the runs", xlabel="x")
right.legend()
plt.show()

# %%
# The formulas
# ------------
#
# The curves are a *Gaussian process*: their values at any points are jointly normal, with the
# covariance that the *kernel* :math:`k` gives. Let :math:`K` be that of the runs, :math:`k_x` that
# of the runs with a point :math:`x`, and :math:`y` the outputs. Given the runs, the value at
# :math:`x` is normal, with the mean and the variance
#
# .. math::
#
#    m(x) = k_x^T K^{-1} y, \qquad s^2(x) = k(x, x) - k_x^T K^{-1} k_x.
#
# We call :math:`m` the *fit*. The code above makes a path by adding to a free curve the fit of what
# that curve misses at the runs. The small number on the diagonal is the *nugget*. Here it only
# keeps the matrix invertible. For a noisy model, it is the variance of the noise.
#
# From paths to an interval
# -------------------------
#
# Ask each path the question, and keep the middle 95 % of the answers. Here we ask for the mean
# output. A quantile or a probability is no harder.
means = paths.mean(axis=1)
lower, upper = np.quantile(means, [0.025, 0.975])
truth = (np.sin(10) - 10 * np.cos(10)) / 10
print(f"the mean lies in [{lower:.3f}, {upper:.3f}], and is in truth {truth:.3f}")

_, axes = plt.subplots(layout="constrained")
axes.hist(means, 40)
axes.axvspan(lower, upper, color="grey", alpha=0.2, label="95 % interval")
axes.axvline(truth, color="black", linestyle="--", label="the true mean")
axes.set(xlabel="mean output of a path", ylabel="paths, of 1,000")
axes.legend()
plt.show()

# %%
# The interval is only as good as the kernel, whose length we simply chose. ``SurrogateEstimator``
# learns the kernel from the runs. It then predicts each run from the others, and sizes its paths by
# those errors. *Q2* is the share of the variance that these predictions explain.
estimator = otqlhs.SurrogateEstimator(design, outputs)
print(estimator)

# %%
# It finds the model smoother than we supposed, so its interval is far narrower. Its error is too
# small to see on the curve, so we draw the error itself, in the band that the paths allow. The band
# holds most of it. Its 95 % is an average over many studies, and no promise for one curve.
fit = np.ravel(estimator.getMetaModel()(grid[:, None]))
low, high = map(np.ravel, estimator.computePredictionInterval(grid[:, None]))
_, axes = plt.subplots(layout="constrained")
axes.fill_between(grid, low - fit, high - fit, alpha=0.3, label="95 % interval")
axes.plot(grid, curve - fit, "k--", label="the true error")
axes.plot(runs, np.zeros_like(runs), "ko", label="the runs")
axes.set(xlabel="x", ylabel="the model, less the fit")
axes.legend()
plt.show()

# %%
# Exercises
# ---------
#
# 1. Draw the paths for a length of 0.3, then of 5. What becomes of the interval of the mean?
# 2. From ``paths``, give an interval for the probability that the output exceeds 5. Compare it with
#    that of ``estimator.computeExceedanceConfidenceInterval``.
# 3. Add a narrow spike to the model, between two runs. Does any interval change?
