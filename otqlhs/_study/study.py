"""Some runs, the law of their inputs, and one fit."""

from dataclasses import dataclass

from otqlhs._common.arrays import Floats
from otqlhs._design.record import DesignRecord
from otqlhs._study.input_law import InputLaw
from otqlhs._study.metamodel import Metamodel


@dataclass(frozen=True)
class Study:
    """It never changes. A design's runs come first among the metamodel's."""

    design: DesignRecord | None
    metamodel: Metamodel
    inputs: InputLaw | None
    failures: Floats
