"""Regular pools: scrambled Sobol points carried onto a law, where that is right and cheap."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import openturns as ot
from scipy import special

from otqlhs._common.arrays import SMALLEST_LEVEL, Floats, sobol_levels
from otqlhs._common.conversions import to_point, to_sample
from otqlhs._common.seeds import borrowed_global_generators
from otqlhs._designs.inputs.agreement import has_uniform_tails, is_same_law
from otqlhs._designs.inputs.quantiles import Quantile, has_cheap_quantile, has_sound_quantile
from otqlhs._designs.inputs.structure import block_members, is_independent, unwrap

# OpenTURNS searches for conditional quantiles. That is slow, and loses the dependence of discrete
# laws, unless the conditional CDF is a formula.
_CLOSED_FORM_CONDITIONALS = frozenset(
    ["AliMikhailHaqCopula", "ClaytonCopula", "FarlieGumbelMorgensternCopula", "FrankCopula",
     "GumbelCopula"]
)  # fmt: skip
_CHECK_SIZE = 2000
_LEVELS_ARE_UNIFORM = ContextVar("uniform", default=True)


class FailedSearchError(Exception):
    """A copula's formula overflows, as it does under very strong dependence."""


@dataclass(frozen=True)
class _Transport:
    """A map that turns uniform points with ``width`` columns into points of a law."""

    width: int
    carry: Callable[[Floats], Floats]


def regular_points(law: ot.Distribution, count: int, rng: np.random.Generator) -> Floats | None:
    """Return evenly spread points of the law, or ``None`` if it can only be sampled at random."""
    transport = _find(law)
    if transport is None:
        return None
    uniform = sobol_levels(transport.width, count, rng)
    try:
        points = np.ascontiguousarray(transport.carry(uniform))
    except FailedSearchError:
        return None
    with borrowed_global_generators(np.random.default_rng(0)):
        draws = random_points(law, _CHECK_SIZE)
    return points if is_same_law(points, draws) else None


def tail_transport(law: ot.Distribution) -> tuple[int, Callable[[Floats], Floats]]:
    """Return the width and the map of a law that has regular points, for levels of any spread."""
    transport = _find(law)
    if transport is None:
        raise FailedSearchError

    def carry(uniform: Floats) -> Floats:
        token = _LEVELS_ARE_UNIFORM.set(False)
        try:
            return transport.carry(uniform)
        finally:
            _LEVELS_ARE_UNIFORM.reset(token)

    return transport.width, carry


def random_points(distribution: ot.Distribution, count: int) -> Floats:
    """Return a random sample, without the slow quantiles that a joint law would call."""
    kind, law = unwrap(distribution)
    if kind == "JointDistribution" and not (law.hasIndependentCopula() and is_independent(law)):
        levels = np.array(law.getCore().getSample(count))
        return _marginals_map(list(law.getDistributionCollection()))(levels)
    return np.array(distribution.getSample(count))


def _find(distribution: ot.Distribution) -> _Transport | None:
    kind, law = unwrap(distribution)
    if law.getDimension() == 1 and has_cheap_quantile(law):
        return _Transport(1, lambda uniform: Quantile(law)(uniform[:, 0])[:, None])
    if members := block_members(kind, law):
        return _side_by_side(members)
    if kind in _CLOSED_FORM_CONDITIONALS:
        return _conditional(law)
    builder = _BUILDERS.get(kind)
    return builder(law) if builder else None


def _find_all(laws: list[ot.Distribution]) -> list[_Transport]:
    found = [transport for law in laws if (transport := _find(law))]
    return found if len(found) == len(laws) else []


def _side_by_side(members: list[ot.Distribution]) -> _Transport | None:
    transports = _find_all(members)
    ends = np.cumsum([transport.width for transport in transports])

    def carry(uniform: Floats) -> Floats:
        parts = zip(transports, np.hsplit(uniform, ends[:-1]), strict=True)
        return np.hstack([transport.carry(part) for transport, part in parts])

    return _Transport(int(ends[-1]), carry) if transports else None


def _conditional(copula: Any) -> _Transport:
    def carry(uniform: Floats) -> Floats:
        given = to_sample(uniform[:, :1])
        try:
            second = copula.computeConditionalQuantile(to_point(uniform[:, 1]), given)
        except (RuntimeError, TypeError, ValueError) as error:
            raise FailedSearchError from error
        levels = np.hstack([uniform[:, :1], ot.Sample.BuildFromPoint(second)])
        if _LEVELS_ARE_UNIFORM.get() and not has_uniform_tails(levels[:, 1]):
            raise FailedSearchError
        return levels

    return _Transport(2, carry)


def _correlated(shape: Any, degrees: float | None) -> _Transport:
    """Return a centred normal law, or a Student law if it has ``degrees`` of freedom."""
    factor = np.linalg.cholesky(np.array(shape))

    def carry(uniform: Floats) -> Floats:
        points = np.einsum("ik,jk->ij", special.ndtri(uniform[:, -len(factor) :]), factor)
        if degrees is not None:
            points /= np.sqrt(special.chdtri(degrees, uniform[:, :1]) / degrees)
        return np.asarray(points)

    return _Transport(len(factor) + (degrees is not None), carry)


def _elliptical(law: Any) -> _Transport:
    core = _correlated(law.getR(), law.getNu() if hasattr(law, "getNu") else None)
    location = np.array(law.getMu())
    scale = np.array(law.getSigma())
    return _Transport(core.width, lambda uniform: location + scale * core.carry(uniform))


def _normal_copula(law: Any) -> _Transport:
    core = _correlated(law.getShapeMatrix(), None)
    return _Transport(core.width, lambda uniform: special.ndtr(core.carry(uniform)))


def _student_copula(law: Any) -> _Transport:
    core = _correlated(law.getR(), law.getNu())
    return _Transport(core.width, lambda uniform: special.stdtr(law.getNu(), core.carry(uniform)))


def _joint(law: Any) -> _Transport | None:
    core = _find(law.getCore())
    marginals = list(law.getDistributionCollection())
    if core is None or not _find_all(marginals):
        return None
    with_marginals = _marginals_map(marginals)
    return _Transport(core.width, lambda uniform: with_marginals(core.carry(uniform)))


def _marginals_map(marginals: list[ot.Distribution]) -> Callable[[Floats], Floats]:
    """Return the map from levels[point, column] to the values of each marginal."""
    maps = [_marginal_map(marginal) for marginal in marginals]

    def carry(levels: Floats) -> Floats:
        return np.column_stack([own(column) for own, column in zip(maps, levels.T, strict=True)])

    return carry


def _marginal_map(marginal: ot.Distribution) -> Callable[[Floats], Floats]:
    if has_cheap_quantile(marginal) and has_sound_quantile(marginal):
        quantile = Quantile(marginal)
        return lambda levels: quantile(np.clip(levels, SMALLEST_LEVEL, 1 - SMALLEST_LEVEL))
    return partial(_from_sorted_pool, marginal)


def _from_sorted_pool(marginal: ot.Distribution, levels: Floats) -> Floats:
    """Let a marginal's own sorted pool stand in for a slow quantile function."""
    count = max(len(levels), 2**17)
    rng = np.random.default_rng(int(levels[:1].sum() * 2**52))
    points = regular_points(marginal, count, rng)
    values = np.sort((np.array(marginal.getSample(count)) if points is None else points)[:, 0])
    return values[np.minimum((levels * count).astype(np.intp), count - 1)]


def _mixture(law: Any) -> _Transport | None:
    transports = _find_all(list(law.getDistributionCollection()))
    if not transports:
        return None
    weights = np.array(law.getWeights())
    ends = np.cumsum(weights)[:-1] / weights.sum()

    def carry(uniform: Floats) -> Floats:
        order = np.argsort(uniform[:, 0], kind="stable")
        points = np.empty((len(uniform), law.getDimension()))
        shares = np.split(order, np.searchsorted(uniform[order, 0], ends))
        for transport, rows in zip(transports, shares, strict=True):
            points[rows] = transport.carry(uniform[rows, 1 : 1 + transport.width])
        return points

    return _Transport(1 + max(transport.width for transport in transports), carry)


def _kernel_mixture(law: Any) -> _Transport | None:
    if not has_cheap_quantile(law.getKernel()):
        return None
    atoms = np.array(law.getInternalSample())
    bandwidth = np.array(law.getBandwidth())
    atoms = atoms[np.argsort(atoms[:, 0], kind="stable")]

    def carry(uniform: Floats) -> Floats:
        noise = Quantile(law.getKernel())(uniform[:, 1:].ravel()).reshape(-1, len(bandwidth))
        return np.asarray(atoms[(uniform[:, 0] * len(atoms)).astype(np.intp)] + bandwidth * noise)

    return _Transport(1 + len(bandwidth), carry)


_BUILDERS: dict[str, Callable[[Any], _Transport | None]] = {
    "IndependentCopula": lambda law: _Transport(law.getDimension(), lambda uniform: uniform),
    "JointDistribution": _joint,
    "KernelMixture": _kernel_mixture,
    "Mixture": _mixture,
    "Normal": _elliptical,
    "NormalCopula": _normal_copula,
    "Student": _elliptical,
    "StudentCopula": _student_copula,
}
