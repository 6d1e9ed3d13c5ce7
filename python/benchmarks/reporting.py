"""What the scripts share: their command line, their data files, and their tables and figures."""

import argparse
import csv
import math
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import openturns as ot
from numpy.typing import NDArray
from scipy import stats
from threadpoolctl import threadpool_limits

import otqlhs

try:
    import matplotlib.pyplot as plt
    import pandas as pd
    from openturns.viewer import View
    from tqdm import tqdm
except ModuleNotFoundError as error:
    raise SystemExit(f'{error}. The scripts need an extra: pip install ".[studies]"') from None

__all__ = ["pd", "plt", "tqdm"]  # the scripts take them from here, behind the message above
plt.switch_backend("Agg")
Floats = NDArray[np.float64]
Result = TypeVar("Result")
SIZES = [10, 20, 50, 100]
_STANDARD_ERRORS = 3.0
# For each data file: its number of columns, and what they are.
DATA_FILES = {
    "soils": (5, "a table whose first five numeric columns are theta_r, theta_s, alpha, n, Ksat"),
    "waves": (2, "a table whose first two numeric columns are the wave height and its period"),
    "vfsmod": (16, "runs of VFSMOD: five soil columns, ten other inputs, and the output"),
    "ports": (11, "runs of a model of container ports: nine inputs, and two outputs"),
}


def parse_arguments(description: str | None, out: str, *files: str) -> argparse.Namespace:
    """Read --out, --quick, and an option for each data file, which becomes its table."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=Path(out), help="where results go")
    parser.add_argument("--quick", action="store_true", help="take a few cases and designs")
    for name in files:
        parser.add_argument(f"--{name}", type=Path, metavar="FILE", help=DATA_FILES[name][1])
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in files:
        if path := getattr(arguments, name):
            setattr(arguments, name, _read_columns(path, DATA_FILES[name][0]))
    return arguments


def _read_columns(path: Path, count: int) -> Floats:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Left out")
        table = np.array(otqlhs.ReadTable(path))
    if table.shape[1] < count:
        raise SystemExit(f"{path} has {table.shape[1]} numeric column(s), and {count} are needed.")
    return table[:, :count]


def _run_seeded(seed: int, job: Callable[[], Result]) -> Result:
    ot.RandomGenerator.SetSeed(seed)
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", otqlhs.ReliabilityWarning)
        return job()


def run_jobs(jobs: Sequence[Callable[[], Result]], label: str) -> list[Result]:
    """Call each job with its number for a seed, on all the cores, with a progress bar."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        results = pool.map(_run_seeded, range(len(jobs)), jobs)
        return list(tqdm(results, label, len(jobs), disable=None))


def report(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a table, and save it as CSV."""
    cells = [
        [f"{c:.3g}" if isinstance(c, float) else str(c) for c in row] for row in [header, *rows]
    ]
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(cells)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    print(f"\n{path}", *("  ".join(map(str.ljust, row, widths)) for row in cells), sep="\n")


def process_megabytes() -> float:
    """Return the most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss would carry over the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    import resource  # which Windows lacks

    unit = 1e6 if sys.platform == "darwin" else 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def rmse(errors: Any, axis: int = 0) -> Any:
    """Return the root of the mean square."""
    return np.sqrt(np.mean(np.square(errors), axis=axis))


def percent(share: float) -> str:
    """Write a share as a percentage, and nothing for NaN."""
    return "" if math.isnan(share) else f"{100 * share:.1f}"


class Targets:
    """The limits that a script's figures must keep to. A figure that is NaN keeps to none.

    A quick run gives its number of designs, and is allowed the sampling error of so few.
    """

    def __init__(self, quick_designs: int | None = None) -> None:
        self._designs = quick_designs
        self.missed: list[str] = []

    def check(
        self, what: str, value: float, low: float = -math.inf, high: float = math.inf
    ) -> None:
        """Note an error, a width or a ratio that is out of its range."""
        factor = math.exp(_STANDARD_ERRORS / math.sqrt(self._designs or math.inf))
        self._note(what, value, min(low / factor, low * factor), high * factor)

    def check_share(self, what: str, share: float, low: float = 0.0, high: float = 1.0) -> None:
        """Do the same for a share of the designs, such as a coverage or a power."""
        if count := self._designs:
            risk = stats.norm.sf(_STANDARD_ERRORS)
            low, high = stats.binom.ppf([risk, 1 - risk], count, [low, high]) / count
        self._note(what, share, low, high)

    def enforce(self) -> None:
        """Fail if any was missed."""
        if self.missed:
            raise SystemExit("\n".join(["Missed targets:", *self.missed]))

    def _note(self, what: str, value: float, low: float, high: float) -> None:
        if not low <= value <= high:
            self.missed.append(f"{what}: {value:.3g} is not in [{low:.3g}, {high:.3g}]")


def geometric_mean(ratios: Any) -> float:
    """Return that of some positive numbers."""
    return float(np.exp(np.mean(np.log(ratios))))


def save_graph(graph: Any, path: Path, size: tuple[float, float] = (9, 5)) -> None:
    """Save an OpenTURNS graph as a picture."""
    view = View(graph, figure_kw={"figsize": size, "layout": "constrained"})
    view.save(str(path), dpi=110)
    view.close()
