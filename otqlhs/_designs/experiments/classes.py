"""The public experiments."""

from otqlhs._common.kinds import Cells, Groups, Inputs, Pairing, Randomness, Scaling
from otqlhs._designs.experiments import plans
from otqlhs._designs.experiments.arguments import sort_out
from otqlhs._designs.experiments.base import QuantizationExperiment
from otqlhs._designs.experiments.settings import Settings


class RandomQuantizationExperiment(QuantizationExperiment):
    r"""One random point in each cell of a single dependent group: the paper's Algorithm 3.

    With :math:`U_i` drawn in the cell :math:`C_i`, the estimate
    :math:`\sum_i P(X \in C_i) f(U_i)` of :math:`E[f(X)]` is unbiased.
    It takes the arguments of ``ot.MonteCarloExperiment`` and ``ot.LHSExperiment``.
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
        inputs: "Inputs | int | None" = None,
        size: int | None = None,
        alwaysShuffle: bool = True,
        randomShift: bool = True,
        *,
        distribution: "Inputs | None" = None,
        scaling: Scaling = "standard",
        cells: Cells = "auto",
        draw: Randomness = "balanced",
        pairing: Pairing = "random",
        poolSize: int | None = None,
        groups: "Groups | None" = None,
    ) -> None:
        if isinstance(inputs, type(self)) and size is None:
            self._start_as(inputs)
            return
        given = sort_out("inputs", [inputs, size], distribution, alwaysShuffle, randomShift)
        settings = Settings(scaling, cells, draw, pairing, poolSize, *given.flags)
        self._start(given.inputs[0], given.size, settings, groups)


class QuantizationLHSExperiment(QuantizationExperiment):
    """A quantized group paired with a Latin hypercube: the paper's Algorithm 4.

    Call it with ``(dependent, independent, size)``, or with the arguments of ``ot.LHSExperiment``.
    Each point has the weight of its cell in the group, and the weighted mean is unbiased. Where the
    weights are dropped, the cells are equal, and a law's independent groups are cut apart.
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
    QuantizationLHSExperiment(size=50, blocks=[(X0, X2), X1], cells=voronoi, draw=balanced)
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
        cells: Cells = "auto",
        draw: Randomness = "balanced",
        pairing: Pairing = "random",
        poolSize: int | None = None,
        groups: "Groups | None" = None,
    ) -> None:
        if isinstance(dependent, type(self)) and independent is None:
            self._start_as(dependent)
            return
        leading = [dependent, independent, size]
        given = sort_out(
            "dependent, independent", leading, distribution, alwaysShuffle, randomShift
        )
        inputs = given.inputs[0]
        if len(given.inputs) == 2:
            inputs = plans.group_and_latin_layout(*given.inputs)
        settings = Settings(scaling, cells, draw, pairing, poolSize, *given.flags)
        self._start(inputs, given.size, settings, groups)


class DoubleQuantizationLHSExperiment(QuantizationExperiment):
    r"""Two quantized groups, paired at random: the paper's Algorithm 5.

    Call it with ``(first, second, size)``, or with the arguments of ``ot.LHSExperiment``. The
    weights are the paper's: :math:`p_i q_{\pi(i)}` divided by their sum. The pairing :math:`\pi` is
    drawn in proportion to that sum, which makes the weighted mean exactly unbiased.
    See :class:`QuantizationExperiment` for the options and methods.

    Parameters
    ----------
    first, second : distribution, random vector, table or generator
        Two groups, independent of each other.
    distribution : distribution, random vector, table or generator
        All the inputs. A law of two independent parts gives the two groups. Otherwise its dependent
        parts are dealt into two groups at most, and its other columns get Latin strata. ``print``
        shows the split.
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
        randomShift: bool = True,
        *,
        alwaysShuffle: bool = True,
        distribution: "Inputs | None" = None,
        scaling: Scaling = "standard",
        cells: Cells = "auto",
        draw: Randomness = "balanced",
        pairing: Pairing = "random",
        poolSize: int | None = None,
        groups: "Groups | None" = None,
    ) -> None:
        if isinstance(first, type(self)) and second is None:
            self._start_as(first)
            return
        leading = [first, second, size]
        given = sort_out("first, second", leading, distribution, alwaysShuffle, randomShift)
        inputs = given.inputs[0]
        if len(given.inputs) == 2:
            inputs = plans.side_by_side_layout(given.inputs, plans.whole_group)
        settings = Settings(scaling, cells, draw, pairing, poolSize, *given.flags)
        self._start(inputs, given.size, settings, groups)


class BlockQuantizationExperiment(QuantizationExperiment):
    """Any number of independent blocks, by default with equal cells and balanced pairing.

    The weights are then all 1 / size, and the plain mean is unbiased. With ``cells="voronoi"`` and
    several groups, they are normalised products, as in :class:`DoubleQuantizationLHSExperiment`.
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
        distribution: "Inputs | list[Inputs] | int | None" = None,
        size: int | None = None,
        *,
        scaling: Scaling = "standard",
        cells: Cells = "equal",
        draw: Randomness = "balanced",
        pairing: Pairing = "auto",
        poolSize: int | None = None,
        groups: "Groups | None" = None,
    ) -> None:
        given = sort_out("distribution", [distribution, size], None, True, True)
        inputs = given.inputs[0]
        if plans.is_list_of_inputs(inputs):
            inputs = plans.side_by_side_layout(inputs, plans.separate_groups)
        settings = Settings(scaling, cells, draw, pairing, poolSize, *given.flags)
        self._start(inputs, given.size, settings, groups)
