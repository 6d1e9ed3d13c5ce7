"""Who is asking from C++: which cells suit them, and which uses would give a wrong number.

C++ changes the size or the law of its copy of an experiment without telling us. The Python frame
that called into C++ holds the consumer, so we ask it.
"""

import inspect
import re
import threading
from types import FrameType
from typing import Any, NamedTuple

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.conversions import to_sample
from otqlhs._common.warn import ReliabilityWarning, warn
from otqlhs._designs.experiments.routes import Routes
from otqlhs._designs.experiments.sampler import Sampler
from otqlhs._designs.inputs.agreement import plain_sample

_TARGET_NAME = "_QuantizationTarget"
# One of our experiments in a repr: the start of its law, its own size, and its size in C++.
_BRIDGED = re.compile(
    r"class=ImportanceSamplingExperiment name=.*? distribution=((?:(?!class=ImportanceSam).)*?) "
    r"importance distribution=class=PythonDistribution name=_QuantizationImportance_(\d+)_\w+ "
    r"description=\[.*?\] size=(\d+)",
    re.DOTALL,
)
_WEIGHING = ot.ExperimentIntegration, ot.KarhunenLoeveQuadratureAlgorithm
_COVERAGE_SAMPLE = 2000
_SELDOM_RATIO, _MOST_SELDOM_SHARE = 1e3, 0.1
_BY_THREAD = threading.local()
_SAME_LAW = "Build the event on ot.RandomVector(experiment.getDistribution())"


class Call(NamedTuple):
    """The OpenTURNS method that made C++ call us: its name, and locals that last as it does."""

    method: str
    scope: Any

    @property
    def consumer(self) -> Any:
        """The object whose method it is."""
        return self.scope.get("self")

    @property
    def is_simulation(self) -> bool:
        """Whether the points are weighed by the density of an event's own law."""
        return isinstance(self.consumer, ot.ProbabilitySimulationAlgorithm)


def current_call() -> Call:
    """Return the call that reached our caller. If it is not OpenTURNS's, the thread stands in."""
    frame = _openturns_frame(inspect.currentframe())
    if frame is None:
        return Call("", vars(_BY_THREAD))
    return Call(frame.f_code.co_name, frame.f_locals)


def law_of_calling_algorithm() -> ot.Distribution | None:
    """Return the law of an event, if an algorithm is taking an experiment to simulate it."""
    frame = _openturns_frame(inspect.currentframe())
    algorithm = frame.f_locals.get("self") if frame else None
    if frame is None or not isinstance(algorithm, ot.ProbabilitySimulationAlgorithm):
        return None
    is_being_built = frame.f_code.co_name == "__init__"
    event = frame.f_locals["args"][0] if is_being_built else algorithm.getEvent()
    if not (hasattr(event, "isComposite") and event.isComposite()):
        return None  # which OpenTURNS refuses itself
    return event.getAntecedent().getDistribution()


def _openturns_frame(frame: FrameType | None) -> FrameType | None:
    """Return the frame two calls above this one, if it is OpenTURNS's."""
    for _ in range(2):
        frame = frame.f_back if frame else None
    is_theirs = frame is not None and frame.f_globals.get("__name__", "").startswith("openturns")
    return frame if is_theirs else None


def sampler_for(call: Call, routes: Routes) -> Sampler:
    """Give unequal weights only to the callers that are known to use them."""
    if call.method == "generateWithWeights" or isinstance(call.consumer, _WEIGHING):
        return routes.with_weights()
    if call.method == "generate":
        routes.warn_of_dropped_weights()
    return routes.without_weights()


def importance_name(routes: Routes) -> str:
    """Return the name by which a repr shows whose experiment C++ holds."""
    return f"_QuantizationImportance_{routes.size}_{routes.token}"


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
        experiment = consumer.getExperiment()
        if not repr(experiment).startswith("class=ImportanceSampling"):
            raise ValueError(
                "ProbabilitySimulationAlgorithm misreads the weights of a product of experiments. "
                "Give it one BlockQuantizationExperiment on the list of all the inputs."
            )
        _check_event_law(experiment.getDistribution(), sampler.law(), points)
    elif hasattr(consumer, "this") and not all(map(_is_intact, _BRIDGED.finditer(repr(consumer)))):
        raise ValueError(
            "A C++ copy of an otqlhs experiment cannot change its size or its distribution. "
            "Call setSize or setDistribution on the otqlhs experiment, then copy it again."
        )


def check_own_copy(description: str, routes: Routes) -> None:
    """Raise if the C++ half of an experiment, whose repr is given, is no longer its own."""
    size = f" size={routes.size}"
    if importance_name(routes) not in description or not description.endswith(size):
        raise ValueError(
            "OpenTURNS has replaced the C++ part of this experiment, as Study.fillObject does, so "
            "it would draw from two laws. Build a new one. To store an experiment, pickle it."
        )


def _is_intact(found: re.Match[str]) -> bool:
    law, size, copied_size = found.groups()
    return size == copied_size and law.startswith(f"class=PythonDistribution name={_TARGET_NAME}")


def _check_event_law(event_law: ot.Distribution, law: ot.Distribution, points: Floats) -> None:
    ours = densities(law, points)
    if np.isnan(ours).any():
        raise ValueError(
            "ProbabilitySimulationAlgorithm needs a law with a density. Instead, give the event's "
            "indicator to generateDesign().computeProbabilityConfidenceInterval."
        )
    if event_law.getName() != _TARGET_NAME:
        same = np.allclose(densities(event_law, points), ours, rtol=1e-6, atol=0)
        if same or _is_covered(event_law, law):
            return
    raise ValueError(
        "The event's input distribution is not the experiment's, and goes where the experiment "
        f"does not. {_SAME_LAW}, with the otqlhs experiment itself."
    )


def _is_covered(event_law: ot.Distribution, law: ot.Distribution) -> bool:
    """Tell whether points of ``law`` are a valid importance sample for ``event_law``."""
    if not (event_law.isContinuous() and law.isContinuous()):
        return False
    theirs = event_law.getRange()
    ours = law.getRange()
    lower = np.array(ours.getLowerBound())
    upper = np.array(ours.getUpperBound())
    too_low = np.less(theirs.getLowerBound(), lower) & np.array(
        list(ours.getFiniteLowerBound()), bool
    )
    too_high = np.greater(theirs.getUpperBound(), upper) & np.array(
        list(ours.getFiniteUpperBound()), bool
    )
    if (too_low | too_high).any():
        return False
    draws = plain_sample(event_law, _COVERAGE_SAMPLE)
    # An unbounded law has a range too, past which it is never drawn.
    beyond = ((draws < lower) | (draws > upper)).any(axis=1)
    reached = densities(law, draws)
    if beyond.mean() > 0.5 or np.isnan(reached[~beyond]).any():
        return False
    seldom = ~(densities(event_law, draws) < _SELDOM_RATIO * reached)
    if seldom.mean() > _MOST_SELDOM_SHARE:
        warn(
            f"{seldom.mean():.0%} of the event's input distribution lies where the experiment "
            f"hardly ever goes. The result is right only if the event is not there. {_SAME_LAW}.",
            ReliabilityWarning,
        )
    return True
