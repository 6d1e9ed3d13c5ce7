"""What the scripts share: their command line, their data files, and their tables and figures."""

import argparse
import csv
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import otqlhs

try:
    import matplotlib.pyplot as plt
    from openturns.viewer import View
    from threadpoolctl import threadpool_limits
    from tqdm import tqdm
except ModuleNotFoundError as error:
    raise SystemExit(f'{error}. The scripts need an extra: pip install ".[studies]"') from None

plt.switch_backend("Agg")
SIZES = [10, 20, 50, 100]
DATA_HELP = {
    "soils": "a table whose first five numeric columns are theta_r, theta_s, alpha, n and Ksat",
    "waves": "a table whose first two numeric columns are the wave height and its period",
}


def parse_arguments(description, out, **files):
    """Read --out, --quick, and an option for each data file."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=Path(out), help="where results go")
    parser.add_argument("--quick", action="store_true", help="only check that the script runs")
    for option, kind in files.items():
        parser.add_argument(f"--{option}", type=Path, metavar="FILE", help=DATA_HELP[kind])
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    return arguments


def read_columns(path, count):
    """Return the first numeric columns of a file."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Left out")
        table = np.array(otqlhs.ReadTable(path))
    if table.shape[1] < count:
        raise SystemExit(f"{path} has {table.shape[1]} numeric column(s), and {count} are needed.")
    return table[:, :count]


def _use_one_thread():
    threadpool_limits(1)


def run_jobs(function, jobs, label):
    """Call a function on each job, on all the cores, with a progress bar."""
    with ProcessPoolExecutor(mp_context=get_context("spawn"), initializer=_use_one_thread) as pool:
        return list(tqdm(pool.map(function, jobs), label, len(jobs), disable=None))


def report(path, header, rows):
    """Print a table, and save it as CSV."""
    cells = [
        [f"{c:.3g}" if isinstance(c, float) else str(c) for c in row] for row in [header, *rows]
    ]
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(cells)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    print(f"\n{path}", *("  ".join(map(str.ljust, row, widths)) for row in cells), sep="\n")


def verdict(met):
    """Say whether a target was met."""
    return "met" if met else "MISSED"


def save_graph(graph, path, size=(9, 5)):
    """Save an OpenTURNS graph as a picture."""
    view = View(graph, figure_kw={"figsize": size, "layout": "constrained"})
    view.save(str(path), dpi=110)
    view.close()
