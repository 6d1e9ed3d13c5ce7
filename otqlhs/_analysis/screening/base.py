"""The methods that every screening has."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._analysis.screening.corrections import CORRECTIONS, adjusted
from otqlhs._common.arrays import TOLERANCE, Floats
from otqlhs._common.checks import check_choice, check_count, check_level
from otqlhs._common.graphs.bars import draw_bars
from otqlhs._common.progress import Reporter
from otqlhs._common.results import Row, Tabulated, rows_of

USUAL_LEVEL = 0.05
DEFAULT_PERMUTATIONS = 1000


class Screening(Tabulated):
    """A permutation test per block. A subclass gives the test, and its columns of the table."""

    _problem: Any  # with the sample, its names and its blocks

    def __init__(self) -> None:
        self._permutation_size = DEFAULT_PERMUTATIONS
        self._permutation_p_values: Floats | None = None
        self._reporter = Reporter()
        self._name = "Unnamed"

    def run(self) -> None:
        """Compute all the indices and p-values now."""
        self._rows()

    def getBlocks(self) -> list[ot.Indices]:
        """Return the columns of each block, in the order of the indices."""
        return [ot.Indices(block) for block in self._problem.blocks]

    def getBlockNames(self) -> ot.Description:
        """Return the name of each block."""
        return ot.Description(self._problem.block_names)

    def getDimension(self) -> int:
        """Return the number of blocks."""
        return len(self._problem.blocks)

    def getSize(self) -> int:
        """Return the number of points."""
        return len(self._problem.sample)

    def getPermutationSize(self) -> int:
        """Return the number of permutations."""
        return self._permutation_size

    def setPermutationSize(self, size: int) -> None:
        """Set the number of permutations, which is 1,000 by default."""
        self._permutation_size = check_count("The permutation size", size)
        self._permutation_p_values = None

    def setProgressCallback(self, callback: Callable[[float], object] | None) -> None:
        """Have ``callback`` receive a percentage during long computations. It is not pickled."""
        self._reporter = Reporter(callback)

    def getClassName(self) -> str:
        """Return the name of the class."""
        return type(self).__name__

    def getName(self) -> str:
        """Return the object's name."""
        return self._name

    def setName(self, name: str) -> None:
        """Set the object's name."""
        self._name = name

    def _test(self) -> Floats:
        raise NotImplementedError

    def _columns(self) -> dict[str, Any]:
        raise NotImplementedError

    def _p_values(self) -> Floats:
        if self._permutation_p_values is None:
            self._permutation_p_values = self._test()
        return self._permutation_p_values

    def _needed_permutations(self, level: float, correction: str) -> int:
        smallest = level / self.getDimension() if correction == "holm" else level
        return math.ceil(1 / smallest - 1 - TOLERANCE)

    def _select(
        self, level: float, correction: str | None, p_values: Floats | None = None
    ) -> ot.Indices:
        """Return the blocks that pass, by default on the permutation p-values."""
        level = check_level("level", level)
        correction = check_choice("correction", correction or "none", CORRECTIONS)
        if p_values is None:
            if self._permutation_size < (needed := self._needed_permutations(level, correction)):
                raise ValueError(
                    f"With {self._permutation_size} permutations no block could pass at this "
                    f"level. Call setPermutationSize({needed}) or more."
                )
            p_values = self._p_values()
        return ot.Indices(np.flatnonzero(adjusted(p_values, correction) <= level).tolist())

    def _verdicts(self, correction: str) -> list[str]:
        decidable = self._permutation_size >= self._needed_permutations(USUAL_LEVEL, correction)
        refusal = "no" if decidable else "too few permutations"
        passed = adjusted(self._p_values(), correction) <= USUAL_LEVEL
        refusals = np.where(np.isnan(self._p_values()), "cannot tell", refusal)
        return np.where(passed, "yes", refusals).tolist()

    def _rows(self) -> list[Row]:
        return rows_of({"Input": self.getBlockNames(), **self._columns()})

    def _p_value_bars(self, p_values: Floats, title: str) -> ot.Graph:
        return draw_bars(p_values, list(self.getBlockNames()), title, level=USUAL_LEVEL)

    def __repr__(self) -> str:
        blocks = ", ".join(self.getBlockNames())
        return f"{self.getClassName()}(size={self.getSize()}, blocks=[{blocks}])"
