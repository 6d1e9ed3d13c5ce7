"""Every constant of the intervals that was set by trial, on the models that are not held out."""

# Each path's errors are scaled by a Student factor with so many degrees of freedom, since a
# process that was chosen on the runs is too sure of itself.
FREEDOM = 4
# Where a prediction is less sure than this share of the runs' were, no cross-validation tested it.
TESTED_SHARE = 0.9
# There its error grows, by up to this many times its own size. It grows more if the least sure
# runs were missed by more than the others.
EXTRAPOLATION = 2.0
# Recalibration takes over where the fit's error passes this share of what a neighbourhood spans.
RESOLUTION = 0.3
# A run's neighbourhood is this share of the runs on each side, in the order of the outputs.
NEIGHBOURHOOD = 0.1
# Within this share of the gap to the next run, a value is a run's own output. A discrete input
# would otherwise put half of its probability over it.
TIE = 0.005
# The noise follows the inputs, or has the residuals' shape, if chance shows as much this rarely.
SIGNIFICANCE = 0.01
# A mean takes none of the fit's correction under the first Q², and all of it from the second.
USELESS_Q2, USEFUL_Q2 = 0.25, 0.6
# The standard error that drawing part of a group from near rows adds to a share of the variance.
DONOR_ERROR = 0.005
# A point is ranked by what it may reach, this many deviations off, so that unsure regions count.
OPTIMISM = 2.0
