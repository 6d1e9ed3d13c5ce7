"""The public experiments."""

from numbers import Integral
from typing import Any

import openturns as ot

from otqlhs._common.kinds import Cells, Groups, Inputs, Randomness, Scaling
from otqlhs._experiments import plans
from otqlhs._experiments.base import QuantizationExperiment
from otqlhs._experiments.settings import Settings
from otqlhs._inputs.sources import is_law_or_generator


class RandomQuantizationExperiment(QuantizationExperiment):
    r"""One random point in each cell of a single dependent group: the paper's Algorithm 3.

    With :math:`U_i` drawn in the cell :math:`C_i`, the estimate
    :math:`\sum_i P(X \in C_i) f(U_i)` of :math:`E[f(X)]` is unbiased.
    See :class:`QuantizationExperiment` for the options and methods.

    Parameters
    ----------
    inputs : distribution, random vector, table or generator
        All its columns form the group.
    size : int
        Number of cells, and of points.

    Examples
    --------
    >>> import openturns as ot, otqlhs
    >>> experiment = otqlhs.RandomQuantizationExperiment(ot.Normal(), 100)
    >>> sample, weights = experiment.generateWithWeights()
    >>> round(sum(w * x[0] ** 2 for w, x in zip(weights, sample)), 1)
    1.0
    """

    _plan = plans.SINGLE

    def __init__(
        self,
        inputs: "Inputs",
        size: int,
        *,
        scaling: Scaling = "standard",
        cells: Cells = "voronoi",
        draw: Randomness = "random",
        pairing: Randomness = "random",
        poolSize: int | None = None,
        groups: "Groups | None" = None,
    ) -> None:
        self._start(inputs, size, Settings(scaling, cells, draw, pairing, poolSize), groups)


def _inputs_and_size(forms: str, leading: tuple[Any, Any, Any], joint: Any) -> list[Any]:
    """Sort out two inputs and a size, or one joint input and a size, which may come second."""
    first, second, size = leading
    given = [each for each in (joint, first, second, size) if each is not None]
    has_one_input = (first is None) != (joint is None) and (second is None) != (size is None)
    has_two_inputs = joint is None and len(given) == 3
    if not (has_one_input or has_two_inputs) or (size is None and is_law_or_generator(second)):
        raise TypeError(
            f"Give ({forms}, size), or (distribution, size), then the options by name. Got "
            f"{len(given)} of those argument(s), with size={size!r}."
        )
    return given


class QuantizationLHSExperiment(QuantizationExperiment):
    """A quantized group paired with a Latin hypercube: the paper's Algorithm 4.

    Call it with ``(dependent, independent, size)``, or in place of ``ot.LHSExperiment`` with
    ``(distribution, size)`` or ``(distribution, size, alwaysShuffle, randomShift)``. Each point has
    the weight of its cell in the group, and the weighted mean is unbiased.
    See :class:`QuantizationExperiment` for the options and methods.

    Parameters
    ----------
    dependent : distribution, random vector, table or generator
        The group.
    independent : distribution, random vector, table or generator, or a list of them
        Inputs independent of each other and of the group.
    distribution : distribution, random vector, table or generator
        All the inputs. A column joins the group unless the law's structure proves it independent.
    size : int
        Number of points.
    alwaysShuffle, randomShift : bool
        See :meth:`~QuantizationExperiment.setAlwaysShuffle` and
        :meth:`~QuantizationExperiment.setRandomShift`. Both are true by default.

    Examples
    --------
    >>> import openturns as ot, otqlhs
    >>> correlation = ot.CorrelationMatrix(3)
    >>> correlation[0, 2] = 0.8
    >>> print(otqlhs.QuantizationLHSExperiment(ot.Normal([0.0] * 3, correlation), 50))
    QuantizationLHSExperiment(size=50, blocks=[(X0, X2), X1], cells=voronoi, draw=random)
    """

    _plan = plans.GROUP_AND_LATIN

    def __init__(
        self,
        dependent: "Inputs | None" = None,
        independent: "Inputs | list[Inputs] | int | None" = None,
        size: int | None = None,
        randomShift: bool = True,
        *,
        alwaysShuffle: bool = True,
        distribution: "Inputs | None" = None,
        scaling: Scaling = "standard",
        cells: Cells = "voronoi",
        draw: Randomness = "random",
        pairing: Randomness = "random",
        poolSize: int | None = None,
        groups: "Groups | None" = None,
    ) -> None:
        given: Any = dependent, independent, size
        # LHSExperiment has its flags right after the size, and may leave its law for later.
        if isinstance(given[0], Integral):
            randomShift = randomShift if size is None else given[2]
            given = ot.Uniform(), dependent, independent
        if isinstance(given[1], Integral) and given[2] is not None:
            alwaysShuffle, given = given[2], (*given[:2], None)
        *inputs, count = _inputs_and_size("dependent, independent", given, distribution)
        whole = inputs[0] if len(inputs) == 1 else plans.group_and_latin_layout(*inputs)
        settings = Settings(scaling, cells, draw, pairing, poolSize, alwaysShuffle, randomShift)
        self._start(whole, count, settings, groups)


class DoubleQuantizationLHSExperiment(QuantizationExperiment):
    r"""Two quantized groups, paired at random: the paper's Algorithm 5.

    Call it with ``(first, second, size)`` or ``(distribution, size)``. The weights are
    :math:`p_i q_{\pi(i)}` divided by their sum, so the weighted mean is **only asymptotically
    unbiased**. With ``cells="equal"`` it is unbiased at every size.
    See :class:`QuantizationExperiment` for the options and methods.

    Parameters
    ----------
    first, second : distribution, random vector, table or generator
        Two groups, independent of each other.
    distribution : distribution, random vector, table or generator
        All the inputs, where they split in two groups. Any other columns get Latin strata.
    size : int
        Number of points.

    Examples
    --------
    >>> import openturns as ot, otqlhs
    >>> experiment = otqlhs.DoubleQuantizationLHSExperiment(ot.LogNormal(), ot.Normal(), 20)
    >>> round(sum(experiment.generateWithWeights()[1]), 12)
    1.0
    """

    _plan = plans.DOUBLE

    def __init__(
        self,
        first: "Inputs | None" = None,
        second: "Inputs | int | None" = None,
        size: int | None = None,
        *,
        distribution: "Inputs | None" = None,
        scaling: Scaling = "standard",
        cells: Cells = "voronoi",
        draw: Randomness = "random",
        pairing: Randomness = "random",
        poolSize: int | None = None,
        groups: "Groups | None" = None,
    ) -> None:
        *inputs, count = _inputs_and_size("first, second", (first, second, size), distribution)
        whole = (
            inputs[0] if len(inputs) == 1 else plans.side_by_side_layout(inputs, plans.whole_group)
        )
        self._start(whole, count, Settings(scaling, cells, draw, pairing, poolSize), groups)


class BlockQuantizationExperiment(QuantizationExperiment):
    """Any number of independent blocks, by default with equal cells and balanced draws.

    The weights are then all 1 / size, and the plain mean is unbiased. With ``cells="voronoi"`` and
    several groups, the weights are normalised products, and only asymptotically unbiased.
    See :class:`QuantizationExperiment` for the options and methods.

    Parameters
    ----------
    distribution : distribution, random vector, table or generator, or a list of them
        The items of a list are independent of each other. Each law is split as far as its
        structure proves, and a table or a generator is one group.
    size : int
        Number of points.

    Examples
    --------
    >>> import openturns as ot, otqlhs
    >>> measured = [[1.0, 2.1], [2.0, 3.9], [3.0, 6.2], [4.0, 7.8]]
    >>> experiment = otqlhs.BlockQuantizationExperiment([measured, ot.Uniform()], 4)
    >>> print(experiment.generateWithWeights()[1])
    [0.25,0.25,0.25,0.25]
    """

    _plan = plans.BLOCKS

    def __init__(
        self,
        distribution: "Inputs | list[Inputs]",
        size: int,
        *,
        scaling: Scaling = "standard",
        cells: Cells = "equal",
        draw: Randomness = "balanced",
        pairing: Randomness = "random",
        poolSize: int | None = None,
        groups: "Groups | None" = None,
    ) -> None:
        settings = Settings(scaling, cells, draw, pairing, poolSize)
        inputs: Any = distribution
        if plans.is_list_of_inputs(inputs):
            inputs = plans.side_by_side_layout(inputs, plans.separate_groups)
        self._start(inputs, size, settings, groups)
