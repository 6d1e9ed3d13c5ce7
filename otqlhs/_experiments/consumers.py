"""Refusing the uses from C++ that would give a wrong number.

C++ changes the size or the law of its copy of an experiment without telling us. The Python frame
that called into C++ holds the consumer, so we ask it. The bridge never depends on this check.
"""

import inspect
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._experiments.sampler import Sampler
from otqlhs._inputs.tables import to_sample

_TARGET_NAME = "_QuantizationTarget"


def calling_object() -> Any:
    """Return the OpenTURNS object whose method made C++ call our caller, if there is one."""
    frame = inspect.currentframe()
    for _ in range(2):
        frame = frame.f_back if frame else None
    if frame is None or not frame.f_globals.get("__name__", "").startswith("openturns"):
        return None
    return frame.f_locals.get("self")


def densities(law: ot.Distribution, points: Floats) -> Floats:
    """Return a law's density at the points, with NaN where it has no positive, finite one."""
    try:
        values = np.array(law.computePDF(to_sample(points)))[:, 0]
    except Exception:  # a user's law may raise anything
        return np.full(len(points), np.nan)
    return np.where(np.isfinite(values) & (values > 0), values, np.nan)


def check_consumer(consumer: Any, sampler: Sampler, points: Floats) -> None:
    """Raise if this consumer is about to misread our weights."""
    if isinstance(consumer, ot.ProbabilitySimulationAlgorithm):
        _check_event_law(consumer.getExperiment().getDistribution(), sampler.law(), points)
    elif _is_copy(consumer) and (
        consumer.getSize() != sampler.size or consumer.getDistribution().getName() != _TARGET_NAME
    ):
        raise ValueError(
            "A C++ copy of an otqlhs experiment cannot change its size or its distribution. "
            "Call setSize or setDistribution on the otqlhs experiment, then copy it again."
        )


def _is_copy(consumer: Any) -> bool:
    kinds = (ot.WeightedExperiment, ot.ImportanceSamplingExperiment)
    return isinstance(consumer, kinds) and repr(consumer).startswith("class=ImportanceSampling")


def _check_event_law(event_law: ot.Distribution, law: ot.Distribution, points: Floats) -> None:
    ours = densities(law, points)
    if np.isnan(ours).any():
        raise ValueError(
            "ProbabilitySimulationAlgorithm needs a law with a density. Instead, average the "
            "event's indicator with generateDesign().computeMean(...)."
        )
    if event_law.getName() != _TARGET_NAME:
        same = np.allclose(densities(event_law, points), ours, rtol=1e-6, atol=0)
        if same or _is_covered(event_law, law):
            return
    raise ValueError(
        "The event's input distribution is not the experiment's. Build the event on "
        "ot.RandomVector(experiment.getDistribution()), with the otqlhs experiment itself."
    )


def _is_covered(event_law: ot.Distribution, law: ot.Distribution) -> bool:
    """Tell whether points of ``law`` are a valid importance sample for ``event_law``."""
    if not (event_law.isContinuous() and law.isContinuous()):
        return False
    theirs, ours = event_law.getRange(), law.getRange()
    too_low = np.less(theirs.getLowerBound(), ours.getLowerBound())
    too_high = np.greater(theirs.getUpperBound(), ours.getUpperBound())
    too_low &= np.array(list(ours.getFiniteLowerBound()), dtype=bool)
    too_high &= np.array(list(ours.getFiniteUpperBound()), dtype=bool)
    return not (too_low | too_high).any()
