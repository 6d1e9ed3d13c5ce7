"""Every constant of the intervals that was set by trial, on the models that are not set aside."""

# Student's law with so many degrees of freedom gives the tails that the paths are too few to show.
FREEDOM = 4
# Where a prediction is less sure than this share of the runs' were, no cross-validation tested it.
TESTED_SHARE = 0.9
# There its error grows. It has this many times its size after one step away from what was tested.
EXTRAPOLATION = 2.0
# Each step makes a prediction so many times less sure, and so many steps count.
UNTESTED_STEP, MOST_UNTESTED_STEPS = 10.0, 4.0
# A fit leaves its warp's curve at the knees. Paths follow it further, by this share of their span.
FURTHER_MARGIN = 0.25
# No fit is surer than this share of its own deviation, which its arithmetic may cost it.
PRECISION = 1e-5
# Recalibration takes over where the fit's error passes this share of what a neighbourhood spans.
RESOLUTION = 0.3
# A run's neighbourhood is this share of the runs on each side, in the order of the outputs.
NEIGHBOURHOOD = 0.1
# Within this share of the gap to the next run, a value is a run's own output. A discrete input
# would otherwise put half of its probability over it.
TIE = 0.005
# The noise follows the inputs, or has the residuals' shape, if chance shows as much this rarely.
SIGNIFICANCE = 0.01
# The standard error that drawing part of a group from near rows adds to a share of the variance.
DONOR_ERROR = 0.005
# A point is ranked by what it may reach, this many deviations off, so that unsure regions count.
OPTIMISM = 2.0
# Points are enough once their error is under this share of the spread of the paths.
SMALL_ERROR = 0.5
