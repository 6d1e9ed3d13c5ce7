"""The figures of past releases, which a change is measured against.

To store those of a release, put it first on ``PYTHONPATH`` and run a script with ``--record``. A
seed gives every release the same designs, and each design has its own figures, so a few will do.
"""

import zlib
from pathlib import Path
from typing import Any

import openturns as ot

import otqlhs
from benchmarks.reporting import pd

_FOLDER = Path(__file__).with_name("baselines")


def seed_by_name(*names: object) -> None:
    """Make what is drawn next depend on these names alone."""
    ot.RandomGenerator.SetSeed(zlib.crc32(repr(names).encode()))


def stored(benchmark: str, version: str, keys: list[str]) -> Any:
    """Return a release's table, indexed by some of its columns."""
    return pd.read_csv(_FOLDER / f"{benchmark}-{version}.csv", index_col=keys).sort_index()


def record(benchmark: str, rows: list[dict[str, Any]]) -> None:
    """Store a table under the version that is running. A release's figures are written once."""
    path = _FOLDER / f"{benchmark}-{otqlhs.__version__}.csv"
    pd.DataFrame(rows).to_csv(path, index=False, float_format="%.3g", mode="x")
