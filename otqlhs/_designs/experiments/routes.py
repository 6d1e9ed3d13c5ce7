"""The two routes out of an experiment: with the weights, and without them."""

import uuid
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import openturns as ot

from otqlhs._common.warn import UnequalWeightsWarning, warn
from otqlhs._designs.experiments.sampler import Sampler
from otqlhs._designs.experiments.settings import Settings, check_size
from otqlhs._designs.inputs.layout import Layout
from otqlhs._designs.inputs.sources import source_of_data

_SAMPLERS = ("_weighted", "_unweighted")


class Routes:
    """The samplers of one experiment. It never changes, so copies of the experiment share it.

    ``apart`` is the layout of the route that drops the weights. A ``size`` of ``None`` was not
    chosen: OpenTURNS's default then stands in, and is checked only if it is used.
    """

    def __init__(
        self, layout: Layout, apart: Layout, size: int | None, settings: Settings, seed: int
    ) -> None:
        self.layout = layout
        self.apart = apart
        self.settings = settings
        self.seed = seed
        self.chosen_size = size
        self.size = size or ot.ResourceMap.GetAsUnsignedInteger("WeightedExperiment-DefaultSize")
        self.token = uuid.uuid4().hex  # which tells whose experiment C++ holds

    @cached_property
    def _weighted(self) -> Sampler:
        if self.chosen_size is None:
            check_size(self.size, self.layout, self.settings)
        return Sampler(self.layout, self.size, self.settings, self.seed)

    @cached_property
    def _unweighted(self) -> Sampler:
        return Sampler(self.apart, self.size, replace(self.settings, cells="equal"), self.seed)

    def with_weights(self) -> Sampler:
        """Return the sampler for a caller that uses the weights."""
        return self._weighted

    def without_weights(self) -> Sampler:
        """Return the sampler whose points count alike, unless the user asked for Voronoi cells."""
        is_the_same = self.settings.cells == "equal" and self.apart.groups == self.layout.groups
        return (
            self._weighted if is_the_same or self.settings.cells == "voronoi" else self._unweighted
        )

    def warn_of_dropped_weights(self) -> None:
        """Warn if the user's own choice of cells makes a bare sample misleading."""
        if self.without_weights().weighted_blocks:
            warn(
                "The points have unequal weights, so a plain average over them would be biased. "
                'Use generateWithWeights() or generateDesign(), or pass cells="equal".',
                UnequalWeightsWarning,
            )

    def with_flags(self, **flags: Any) -> "Routes":
        """Return routes that draw otherwise in the same cells."""
        settings = replace(self.settings, **flags)
        twin = Routes(self.layout, self.apart, self.chosen_size, settings, self.seed)
        for name in _SAMPLERS:
            if name in vars(self):
                vars(twin)[name] = vars(self)[name].with_flags(**flags)
        return twin

    def to_data(self) -> dict[str, Any]:
        """Return plain data. The cells follow from the seed, and are built again."""
        samplers = {name: vars(self)[name] for name in _SAMPLERS if name in vars(self)}
        return {
            "sources": [source.to_data() for source in self.layout.sources],
            "groups": [
                [groups for _, groups in each.pieces()] for each in (self.layout, self.apart)
            ],
            "groupNames": self.layout.group_names,
            "size": self.chosen_size,
            "settings": asdict(self.settings),
            "seed": self.seed,
            "designNumbers": {name: dict(each.design_numbers) for name, each in samplers.items()},
        }

    @classmethod
    def of_data(cls, data: dict[str, Any]) -> "Routes":
        """Build again what :meth:`to_data` described."""
        sources = list(map(source_of_data, data["sources"]))
        layout, apart = (
            Layout.of(list(zip(sources, groups, strict=True)), data["groupNames"])
            for groups in data["groups"]
        )
        routes = cls(layout, apart, data["size"], Settings(**data["settings"]), data["seed"])
        for name, numbers in data["designNumbers"].items():
            getattr(routes, name).design_numbers.update(numbers)
        return routes
