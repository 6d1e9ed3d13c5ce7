"""Names for what the public methods take, so that their signatures teach.

Signatures quote the first few, so that ``help`` shows their names and not what they expand to.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import openturns as ot
from numpy.typing import ArrayLike

Table: TypeAlias = ot.Sample | ArrayLike
Outputs: TypeAlias = Table
RowGenerator: TypeAlias = Callable[[int], Table]
Inputs: TypeAlias = ot.Distribution | ot.RandomVector | Table | RowGenerator
OutputFunction: TypeAlias = Callable[[ot.Point], Any]
Columns: TypeAlias = Sequence[int | str]
Groups: TypeAlias = Sequence[Columns] | Mapping[str, Columns]
_Range: TypeAlias = Sequence[float | None]
Bounds: TypeAlias = _Range | Sequence[_Range | None] | Mapping[str, _Range | None] | ot.Interval
Thresholds: TypeAlias = float | Sequence[float] | Mapping[str, float]
_Codes: TypeAlias = float | str | Sequence[float | str]
Missing: TypeAlias = _Codes | Mapping[str, _Codes] | Mapping[int, _Codes]

Scaling: TypeAlias = Literal["standard", "rank", "none"]
KernelScaling: TypeAlias = Literal["standard", "rank", "auto"]
Cells: TypeAlias = Literal["voronoi", "equal", "auto"]
Randomness: TypeAlias = Literal["random", "balanced"]
Pairing: TypeAlias = Literal["random", "balanced", "auto"]
Correction: TypeAlias = Literal["none", "holm", "benjamini-hochberg"]
OnFailure: TypeAlias = Literal["raise", "nan"]
Separator: TypeAlias = Literal[",", ";", "\t", "|", " "]
Decimal: TypeAlias = Literal[".", ","]
