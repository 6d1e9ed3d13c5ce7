"""What the four experiments share: the ``ot.WeightedExperiment`` interface over a sampler."""

import copy
import html
import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, cast

import numpy as np
import openturns as ot

from otqlhs._common.checks import check_count, check_index
from otqlhs._common.conversions import to_point
from otqlhs._common.graphs.style import CLOUD_SIZE, Column
from otqlhs._common.kinds import Columns, Inputs, Table
from otqlhs._common.pickling import PublicMethod
from otqlhs._common.progress import Reporter
from otqlhs._common.seeds import take_seed
from otqlhs._common.warn import warn
from otqlhs._designs.drawn.design import Design
from otqlhs._designs.experiments.bridge import bridged_experiment, fed_law_of
from otqlhs._designs.experiments.consumers import check_own_copy, law_of_calling_algorithm
from otqlhs._designs.experiments.draw_cells import draw_cells
from otqlhs._designs.experiments.plans import Plan, same_blocks_layout, with_groups_apart
from otqlhs._designs.experiments.routes import Routes
from otqlhs._designs.experiments.sampler import Sampler
from otqlhs._designs.experiments.settings import Settings, check_design_values, check_size
from otqlhs._designs.inputs.layout import Block, Layout
from otqlhs._designs.inputs.sources import to_source
from otqlhs._designs.quantization.cells import Cells, PoolCells
from otqlhs._runs.task import columns_for
from otqlhs._tables.frames import as_rows, to_frame
from otqlhs._tables.groups import Groups, copy_groups
from otqlhs._tables.intake import read_like, read_numbers, table_inside
from otqlhs._tables.named import named_sample, sample_of


class QuantizationExperiment(ot.WeightedExperiment):
    """The methods and options that all the experiments share. Build one of its subclasses.

    Inputs are an ``ot.Distribution``, an ``ot.RandomVector``, a table (``ot.Sample``, array,
    nested list, DataFrame) or a generator (a callable from a count to that many rows). A *block*
    is a quantized group or one independent input. Cells are built on first use, from a seed taken
    at construction, and each call draws a fresh design. ``print`` shows the blocks.

    Other Parameters
    ----------------
    scaling : {"standard", "rank", "none"}
        The space in which cells are built: standardised columns, their ranks, or raw values.
        Ranks suit bounded outputs and infinite variances, and are poor for tails.
    cells : {"voronoi", "equal", "auto"}
        K-means cells weighted by their probability, or cells of equal mass. The paper's classes
        default to ``"auto"``: the first where the weights are returned, and the second where they
        are dropped, as by :meth:`generate`.
    draw : {"balanced", "random"}
        Draws whose errors nearly cancel, or the paper's independent ones. Neither adds a bias.
    pairing : {"random", "balanced", "auto"}
        How the points of different blocks are matched. Balanced pairing cuts the error that
        interactions leave in a mean, but makes HSIC tests conservative. The block design alone
        defaults to ``"auto"``, which is balanced unless :meth:`setAlwaysShuffle` keeps one pairing.
    poolSize : int, optional
        Points drawn from a distribution or a generator. A table is its own pool.
    groups : list of lists of int or str, or dict of them, optional
        With one joint law, table or generator: its dependent groups, which a dict names. You
        thereby declare the groups, and each unlisted column, independent of each other.
    """

    _plan: ClassVar[Plan]

    def _start(self, inputs: Any, size: object, settings: Settings, groups: Any) -> None:
        """Set up from one joint input, from the layout of several, or from none yet."""
        self._has_inputs = inputs is not None
        self._keeps_blocks = isinstance(inputs, Layout)
        self._groups: Groups | None = None if groups is None else copy_groups(groups)
        if self._keeps_blocks and groups is not None:
            raise ValueError(
                "groups= splits one joint law or table, and these inputs are already separate. "
                "Leave it out."
            )
        if inputs is None:  # OpenTURNS's own default
            layout = self._plan.lay_out(to_source(ot.Distribution()), None)
        elif self._keeps_blocks:
            layout = inputs
        else:
            layout = self._plan.lay_out(to_source(inputs), self._groups)
        routes = self._routes_of(layout, size, settings, take_seed())
        super().__init__()
        self._reporter = Reporter()
        self._install(routes, self.getName())

    def _routes_of(self, layout: Layout, size: object, settings: Settings, seed: int) -> Routes:
        count = None if size is None else check_size(size, layout, settings)
        is_joined = self._plan.joins_groups and self._groups is None
        apart = with_groups_apart(layout) if is_joined else layout
        return Routes(layout, apart, count, settings, seed)

    def _install(self, routes: Routes, name: str) -> None:
        # SWIG ignores a second __init__, so swap the C++ object itself.
        self.this = ot.WeightedExperiment(bridged_experiment(routes, self._reporter)).this
        self._installed = routes
        self.setName(name)

    @property
    def this(self) -> Any:
        """The C++ half, which SWIG reads. With no inputs yet, it takes the law of an event."""
        if not self._has_inputs and (law := law_of_calling_algorithm()) is not None:
            layout = self._plan.lay_out(to_source(law), self._groups)
            own = self._installed
            routes = self._routes_of(layout, None, own.settings, own.seed)
            routes.size = own.size
            # SWIG keeps no reference of its own while it makes the copy.
            self._lent = ot.WeightedExperiment(bridged_experiment(routes, self._reporter))
            return self._lent.this
        return self._this

    @this.setter
    def this(self, pointer: Any) -> None:
        self._this = pointer

    @property
    def _routes(self) -> Routes:
        check_own_copy(ot.WeightedExperiment.__repr__(self), self._installed)
        return self._installed

    @property
    def _sampler(self) -> Sampler:
        return self._routes.with_weights()

    def _replace(self, layout: Layout, size: object) -> None:
        own = self._routes
        self._install(self._routes_of(layout, size, own.settings, own.seed), self.getName())

    def __reduce__(self) -> tuple[Any, ...]:
        attributes, routes, name = self._state()
        return PublicMethod(type(self), "_of_data"), (attributes, routes.to_data(), name)

    def __copy__(self) -> "QuantizationExperiment":
        twin = type(self).__new__(type(self))
        twin._start_as(self)
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> "QuantizationExperiment":
        twin = self.__copy__()
        twin.__dict__.update(copy.deepcopy(self._state()[0], memo))
        return twin

    def _state(self) -> tuple[dict[str, Any], Routes, str]:
        of_cpp = "_this", "_lent", "_installed", "_reporter"
        attributes = {key: value for key, value in vars(self).items() if key not in of_cpp}
        return attributes, self._routes, self.getName()

    @classmethod
    def _of_data(
        cls, attributes: dict[str, Any], routes: dict[str, Any], name: str
    ) -> "QuantizationExperiment":
        experiment = cls.__new__(cls)
        experiment._restore(attributes, Routes.of_data(routes), name)
        return experiment

    @classmethod
    def _fed_law_of(
        cls, is_target: bool, routes: dict[str, Any], token: str
    ) -> ot.PythonDistribution:
        return fed_law_of(is_target, routes, token)

    def _restore(self, attributes: dict[str, Any], routes: Routes, name: str) -> None:
        self.__dict__.update(attributes)
        super().__init__()
        self._reporter = Reporter()
        self._install(routes, name)

    def _start_as(self, other: "QuantizationExperiment") -> None:
        self._restore(*other._state())
        self.setProgressCallback(other._reporter.callback)

    def generate(self) -> ot.Sample:
        """Draw a fresh design whose points count alike, from cells of equal mass.

        If you asked for ``cells="voronoi"`` you get those, with an :class:`UnequalWeightsWarning`.
        """
        self._routes.warn_of_dropped_weights()
        return self._draw(self._routes.without_weights())[0]

    def generateWithWeights(self) -> tuple[ot.Sample, ot.Point]:
        """Draw a fresh design, and return its points and their weights, which sum to 1."""
        return self._draw(self._sampler)

    def _draw(self, sampler: Sampler) -> tuple[ot.Sample, ot.Point]:
        sampler.cells(self._reporter)
        draw = sampler.draw(take_seed())
        return sample_of(sampler.table_of([draw])), to_point(draw.weights)

    def generateDesign(self, replications: int = 1) -> Design:
        """Draw independent designs with their weights, stacked as one :class:`Design`.

        Two or more ``replications`` give a confidence interval for the mean.
        """
        count = check_count("replications", replications)
        sampler = self._sampler
        check_design_values(count * sampler.size, len(sampler.layout.names))
        sampler.cells(self._reporter)
        if not (self.getAlwaysShuffle() and self.getRandomShift()):
            warn(
                "generateDesign shuffles and shifts at random all the same, since the estimates "
                "and the tests of a Design rest on both. generateWithWeights follows the flags."
            )
            sampler = sampler.with_flags(always_shuffle=True, random_shift=True)
        seed = take_seed()
        draws = [sampler.draw(seed + replication) for replication in range(count)]
        return Design._of(sampler.record(draws, seed), sampler.layout)

    def getSize(self) -> int:
        """Return the number of points of a design, which is each block's number of cells."""
        return self._routes.size

    def setSize(self, size: int) -> None:
        """Change the size. The cells are built again on next use."""
        if check_count("size", size) != self._routes.chosen_size:
            self._replace(self._routes.layout, size)

    def setLevels(self, levels: Sequence[int]) -> None:
        """Set the size to the product of ``levels``, as OpenTURNS's random experiments do."""
        self.setSize(math.prod(check_count("A level", level) for level in levels))

    def getAlwaysShuffle(self) -> bool:
        """Tell whether each call pairs the cells afresh. Unlike in OpenTURNS, it is the default."""
        return bool(self._routes.settings.always_shuffle)

    def setAlwaysShuffle(self, alwaysShuffle: bool) -> None:
        """With ``False``, keep one pairing of the cells, as ``ot.LHSExperiment`` does.

        The calls then share the error of that pairing, which their average does not remove.
        """
        self._install(self._routes.with_flags(always_shuffle=alwaysShuffle), self.getName())

    def getRandomShift(self) -> bool:
        """Tell whether each point is drawn at random in its cell."""
        return bool(self._routes.settings.random_shift)

    def setRandomShift(self, randomShift: bool) -> None:
        """With ``False``, take the middle of each cell, which biases the estimates.

        That is the median of a stratum, as in ``ot.LHSExperiment``. For a group or a table, it is
        the possible point that lies nearest to the cell's centre.
        """
        self._install(self._routes.with_flags(random_shift=randomShift), self.getName())

    def getDistribution(self) -> ot.Distribution:
        """Return the joint law. A table stands as its rows, and a generator as its first pool."""
        return ot.Distribution(self._sampler.law(self._reporter))

    def setDistribution(self, distribution: "Inputs") -> None:
        """Replace all the inputs by one joint law, table or generator.

        Groups that you chose, with ``groups=`` or with separate arguments, must still fit.
        """
        source = to_source(distribution)
        if self._keeps_blocks:
            layout = same_blocks_layout(source, self._routes.layout)
        else:
            layout = self._plan.lay_out(source, self._groups, inherited=self._has_inputs)
        self._replace(layout, self._routes.chosen_size)
        self._has_inputs = True

    def hasUniformWeights(self) -> bool:
        """Tell whether every weight of :meth:`generateWithWeights` is 1 / size."""
        return not self._sampler.weighted_blocks

    def isRandom(self) -> bool:
        """Return ``True``: each call draws a fresh design."""
        return True

    def getClassName(self) -> str:
        """Return the name of the class."""
        return type(self).__name__

    def getImplementation(self) -> ot.ImportanceSamplingExperiment:
        """Return the experiment as OpenTURNS's C++ algorithms see it."""
        return bridged_experiment(self._routes, self._reporter)

    def setProgressCallback(self, callback: Callable[[float], object] | None) -> None:
        """Have ``callback`` receive a percentage while the cells are built. It is not pickled."""
        self._reporter.follow(callback)

    def getBlocks(self) -> list[ot.Indices]:
        """Return the columns of each block. Blocks are ordered by their first column."""
        return [ot.Indices(block.columns) for block in self._routes.layout.blocks]

    def getCentres(self, block: int | None = None) -> ot.Sample:
        """Return the mean of each cell of a block, by default the first group."""
        chosen, cells = self._cells(block)
        return named_sample(cells.centres(), self._routes.layout.names_of(chosen))

    def getCellProbabilities(self, block: int | None = None) -> ot.Point:
        """Return the probability of each cell of a block, by default the first group."""
        return ot.Point(self._cells(block)[1].probabilities)

    def getDistortion(self, block: int | None = None) -> float:
        """Return the mean squared distance from a point to its centre, after ``scaling``."""
        return self._cells(block)[1].distortion()

    def computeCellIndices(self, points: "Table", block: int | None = None) -> ot.Indices:
        """Return the cell that holds each point, in a block, by default the first group.

        ``points`` is one point or a table, with the block's columns or with all the columns.
        """
        chosen, cells = self._cells(block)
        schema = self._routes.layout.schema
        own = list(chosen.columns)
        rows = as_rows(as_rows(points, len(own)), len(schema.names))
        table = table_inside(rows)
        width = len(table.names) if table else len(to_frame(rows, "the points").columns)
        if width == len(own):
            values = read_like(rows, schema.select(own), "the points").values
        elif width >= len(schema.names):
            values = read_like(rows, schema, "the points").values[:, own]
        else:
            raise ValueError(
                f"The points have {width} column(s). Give the block's {len(own)}, or all "
                f"{len(schema.names)}."
            )
        return ot.Indices(cells.locate(values).tolist())

    def computeCubature(self, model: Callable[[ot.Point], Any]) -> ot.Point:
        """Return the mean of ``model`` over the centres, weighted by the cells' probabilities.

        This is the paper's deterministic cubature. It has no variance, but it is biased.
        """
        if len(self._routes.layout.blocks) > 1:
            raise ValueError(
                "The cubature needs all the inputs in one group: use RandomQuantizationExperiment."
            )
        centres = np.array(self.getCentres())[:, columns_for(model, self._routes.layout.names)]
        outputs = read_numbers([model(ot.Point(centre)) for centre in centres], "the outputs")
        return ot.Point(np.array(self.getCellProbabilities()) @ outputs.values)

    def drawCells(self, design: Design | None = None, columns: "Columns | None" = None) -> ot.Graph:
        """Draw the cells of a group, with their centres and the points of a design.

        A group of two columns shows the cells' outlines. In a wider one the cells overlap when
        projected, and show as colours.

        Parameters
        ----------
        design : Design, optional
            By default a fresh one.
        columns : pair of int or str, optional
            Two columns of one group, by default the first two of the first group.
        """
        layout = self._routes.layout
        block, shown = layout.plane(columns)
        points = self._own_design(design)._record.sample[:, shown]
        cells = self._cells(block)[1]
        own = [layout.blocks[block].columns.index(c) for c in shown]

        axes = [Column(layout.names[column], layout.schema.texts_of(column)) for column in shown]
        has_classes = bool(layout.blocks[block].source.schema.categories)
        # A group of two or more columns is always cut from a pool.
        return draw_cells(cast(PoolCells, cells), own, points, axes, has_classes=has_classes)

    def drawPairs(
        self, design: Design | None = None, columns: "Columns | None" = None
    ) -> ot.GridLayout:
        """Draw :meth:`Design.drawPairs` over the inputs, by default for a fresh design."""
        return self._own_design(design).drawPairs(self._sampler.cloud(CLOUD_SIZE), columns)

    def _own_design(self, design: Design | None) -> Design:
        if design is None:
            return self.generateDesign()
        if not isinstance(design, Design) or design._record.names != self._routes.layout.names:
            raise ValueError("design must come from this experiment's generateDesign().")
        return design

    def _cells(self, block: int | None) -> tuple[Block, Cells]:
        blocks = self._routes.layout.blocks
        if block is None:
            block = next((index for index, each in enumerate(blocks) if each.is_group), 0)
        index = check_index("block", block, len(blocks))
        return blocks[index], self._sampler.cells(self._reporter)[index].latest.cells

    def __str__(self, offset: str = "") -> str:
        layout, settings = self._routes.layout, self._routes.settings
        cells = "equal" if settings.cells == "equal" else "voronoi"
        names = [", ".join(layout.names_of(block)) for block in layout.blocks]
        blocks = [
            block.name or (f"({name})" if block.is_group else name)
            for name, block in zip(names, layout.blocks, strict=True)
        ]
        return (
            f"{self.getClassName()}(size={self.getSize()}, blocks=[{', '.join(blocks)}], "
            f"cells={cells}, draw={settings.draw})"
        )

    def __repr__(self) -> str:
        settings = self._routes.settings
        pairing = "balanced" if settings.has_balanced_pairing else "random"
        return (
            f"{str(self)[:-1]}, pairing={pairing}, scaling={settings.scaling}, "
            f"poolSize={settings.pool_size})"
        )

    def _repr_html_(self) -> str:
        return f"<code>{html.escape(repr(self))}</code>"
