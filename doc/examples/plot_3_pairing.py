"""
Lesson 3: pairing
=================

Cells lose their edge as the inputs grow in number. So inputs that are independent of each other are
cut apart, and their cells are then paired, as in a Latin hypercube.
"""

# %%
# The picture
# -----------
#
# Lay the cells of one part along each side of a square, each as long as its probability. A design
# takes one rectangle in each column and in each row.
#
# - **Algorithm 4** pairs the cells of a group with equal strata of an independent input. A point
#   has the weight of its cell, which is the width of its rectangle.
# - **Algorithm 5** pairs the cells of two groups. A point weighs as much as the area of its
#   rectangle, over the whole shaded area.
#
# To keep the picture simple, each group here is one lognormal input.
import itertools

import matplotlib.pyplot as plt
import numpy as np
import openturns as ot

import otqlhs

ot.RandomGenerator.SetSeed(0)
size = 6
skewed = ot.LogNormal(0.0, 0.7)
fourth = otqlhs.QuantizationLHSExperiment(skewed, ot.Uniform(), size, draw="random")
fifth = otqlhs.DoubleQuantizationLHSExperiment(skewed, skewed, size, draw="random")


def draw_pairing(axes, experiment):
    """Draw the cells of both parts, and shade the pairs of one design."""
    design = experiment.generateDesign()
    across = np.cumsum([0.0, *experiment.getCellProbabilities(0)])
    upwards = np.cumsum([0.0, *experiment.getCellProbabilities(1)])
    is_paired = np.zeros((size, size))
    is_paired[list(design.getCellIndices(1)), list(design.getCellIndices(0))] = 1
    axes.pcolormesh(across, upwards, is_paired, cmap="Blues", vmax=1.5, edgecolors="grey", lw=0.5)


_, (left, right) = plt.subplots(1, 2, figsize=(9, 4.5), layout="constrained")
draw_pairing(left, fourth)
draw_pairing(right, fifth)
left.set(title="Algorithm 4", xlabel="cells of the group", ylabel="equal strata")
right.set(title="Algorithm 5", xlabel="cells of the first group", ylabel="cells of the second")
plt.show()

# %%
# Algorithm 4 has no bias
# -----------------------
#
# A random permutation :math:`\pi` gives cell :math:`i` each of the :math:`N` strata with the
# probability :math:`1/N`. Its partner :math:`V_{\pi(i)}` thus follows the law of the second input,
# and the argument of lesson 2 holds for
#
# .. math::
#
#    \hat\mu = \sum_i p_i f(U_i, V_{\pi(i)}).
#
# Algorithm 5 is a ratio
# ----------------------
#
# With cells of probabilities :math:`q_j` on the second side, it is
#
# .. math::
#
#    \hat\mu = \frac{T}{S}, \qquad T = \sum_i p_i q_{\pi(i)} f(U_i, V_{\pi(i)}), \qquad
#    S = \sum_i p_i q_{\pi(i)}.
#
# The shaded area :math:`S` changes with the pairing, and the mean of a ratio is not the ratio of
# the means. Six cells have only 720 pairings, so we can try them all. For :math:`f(X, Y) = XY`, the
# mean in a rectangle is the product of the two cells' means.
p, q = (np.array(fifth.getCellProbabilities(block)) for block in (0, 1))
x, y = (np.ravel(fifth.getCentres(block)) for block in (0, 1))
pairings = np.array(list(itertools.permutations(range(size))))
areas = (p * q[pairings]).sum(axis=1)
ratios = (p * q[pairings] * x * y[pairings]).sum(axis=1) / areas
truth = skewed.getMean()[0] ** 2
print(f"true mean {truth:.3f}, and over all the pairings {ratios.mean():.3f}")

# %%
# When the two heavy cells meet, the area is large and the estimate is low, since those cells hold
# the small values. When they miss each other, the light cells of the tails count too much.
_, axes = plt.subplots(layout="constrained")
axes.scatter(areas, ratios, s=8, label="a pairing")
axes.axhline(truth, color="black", linestyle="--", label="the true mean")
axes.axhline(ratios.mean(), color="red", label="the mean over the pairings")
axes.set(xlabel="shaded area S", ylabel="estimate T / S")
axes.legend()
plt.show()

# %%
# The cure
# --------
#
# Keep the paper's weights, but draw each pairing with a chance in proportion to its area. The area
# then cancels:
#
# .. math::
#
#    E[\hat\mu] = \frac{\sum_\pi S \cdot T / S}{\sum_\pi S} = \frac{\sum_\pi T}{\sum_\pi S} = \mu.
cured = np.average(ratios, weights=areas)
print(f"over the pairings, each by its area: {cured:.3f}")

# %%
# Such a draw needs no list of the pairings. Draw one *anchor* cell on each side by its probability,
# pair those two, and pair the others at random. ``DoubleQuantizationLHSExperiment`` does that, so
# its bias is lost in the sampling error.
product = ot.SymbolicFunction(["X", "Y"], ["X * Y"])
comparison = otqlhs.ExperimentComparison(
    [fifth], product, [size], repetitions=2000, reference=truth
)
print(comparison)

# %%
# Exercises
# ---------
#
# 1. Draw the bias of the uniform pairing against the number of cells, from 3 to 8.
# 2. Show that the anchors give a pairing the chance :math:`S / (N - 1)!`. Check that these chances
#    add up to 1.
# 3. Take ``cells="equal"``. What is :math:`S` now, and what is the bias?
