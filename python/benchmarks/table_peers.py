"""Measured tables: the tools that choose a few rows, and the cells to use beside other inputs."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import openturns as ot
from scipy import spatial, stats

import otqlhs
from benchmarks import peers
from benchmarks.integrands import Integrand, more_table_integrands, table_integrands
from benchmarks.reporting import Floats, parse_arguments, report, rmse, run_jobs

SIZE, DESIGNS, JOBS = 64, 40, 4
BUILDS, DRAWS_PER_BUILD, FACTORS = 5, 100, 6
Rng = np.random.Generator


def thinned(scaled: Floats, rng: Rng) -> Any:
    """Kernel thinning halves, so the rows are first cut or padded at random to a power of two."""
    from goodpoints import kt

    def kernel(point: Floats, points: Floats) -> Any:
        return np.exp(-((points - point) ** 2).mean(axis=-1) / 2)

    halvings = round(np.log2(len(scaled) / SIZE))
    rows = np.resize(rng.permutation(len(scaled)), SIZE << halvings)
    return rows[kt.thin(scaled[rows], halvings, kernel, kernel, seed=int(rng.integers(2**31)))]


def twinned(scaled: Floats, rng: Rng) -> Any:
    """Twinning starts from a random row."""
    from twinning import twin

    return twin(scaled, math.ceil(len(scaled) / SIZE), int(rng.integers(len(scaled))))


def herded(scaled: Floats, rng: Rng) -> Any:
    """Kernel herding is not random, so its length scale is drawn, within a factor of two."""
    from otkerneldesign import KernelHerding

    width = scaled.shape[1]
    kernel = ot.MaternModel([width**0.5 * 2 ** rng.uniform(-1, 1)] * width, 2.5)
    herding = KernelHerding(kernel=kernel, candidate_set=ot.Sample(scaled))
    # Its own get_indices fails on a row that the table holds twice.
    return spatial.KDTree(scaled).query(herding.select_design(SIZE))[1]


CHOOSERS = {"kernel thinning": thinned, "twinning": twinned, "kernel herding": herded}
EXPERIMENTS: dict[str, Callable[[Any, int], Any]] = {
    **peers.ADVISED,
    "fitted LHSD": lambda table, size: peers.fitted_copula(table)(size),
}


def measure(method: str, cases: list[Integrand], designs: int) -> Floats:
    """Return, for each design built from nothing, its error on each output and then its time."""
    table = cases[0].inputs
    found = []
    rng = np.random.default_rng(list(ot.RandomGenerator.IntegerGenerate(1, 2**30)))
    for _ in range(designs):
        start = time.perf_counter()
        if method in CHOOSERS:
            sample = table[CHOOSERS[method](stats.zscore(table), rng)]
            weights = None
        else:
            sample, weights = EXPERIMENTS[method](table, SIZE).generateWithWeights()
        seconds = time.perf_counter() - start
        means = [np.average(np.ravel(case.model(sample)), weights=weights) for case in cases]
        found.append([*np.subtract(means, [case.exact for case in cases]), seconds])
    return np.array(found)


def errors_beside_factors(cells: Any, cases: list[Integrand], builds: int, draws: int) -> Floats:
    """Return each output's RMSE, once it is multiplied by independent factors of mean 1."""
    inputs = [cases[0].inputs, *[ot.Uniform(0.8, 1.2)] * FACTORS]
    errors = []
    for _ in range(builds):
        blocks = otqlhs.BlockQuantizationExperiment(inputs, SIZE, cells=cells, pairing="balanced")
        for sample, weights in (blocks.generateWithWeights() for _ in range(draws)):
            rows, factors = np.hsplit(np.array(sample), [-FACTORS])
            scales = factors.prod(axis=1) * np.array(weights)
            errors.append([scales @ np.ravel(case.model(rows)) - case.exact for case in cases])
    return np.asarray(rmse(errors))


def peer_rows(name: str, cases: list[Integrand], methods: list[str], quick: bool) -> list[Any]:
    """Return a row of errors per output, then a row of times."""
    designs = 1 if quick else DESIGNS // JOBS
    jobs = [partial(measure, each, cases, designs) for each in methods for _ in range(JOBS)]
    found = np.reshape(run_jobs(jobs, name), (len(methods), -1, len(cases) + 1))
    errors = rmse(found[..., :-1], axis=1).T
    rows = [
        [case.name, *row, *(f"{ours / row[2:].min():.2f}" for ours in row[:2])]
        for case, row in zip(cases, errors, strict=True)
    ]
    return [*rows, [f"seconds per design, {name}", *np.median(found[..., -1], axis=1), "", ""]]


def cell_rows(name: str, cases: list[Integrand], quick: bool) -> list[Any]:
    """Return a row per output, for equal and for Voronoi cells."""
    effort = (1, 1) if quick else (BUILDS, DRAWS_PER_BUILD)
    jobs = [partial(errors_beside_factors, kind, cases, *effort) for kind in ("equal", "voronoi")]
    return [
        [case.name, equal, voronoi, f"{voronoi / equal:.2f}"]
        for case, equal, voronoi in zip(cases, *run_jobs(jobs, name), strict=True)
    ]


def main() -> None:
    """Run the benchmark. A quick run leaves out the peers, which need their own extra."""
    arguments = parse_arguments(__doc__, "build/benchmarks", "soils", "waves")
    methods = [*EXPERIMENTS, *([] if arguments.quick else CHOOSERS)]
    rivals = []
    cells = []
    given = {"soils": (arguments.soils, None), "waves": (None, arguments.waves)}
    for name, tables in given.items():
        if cases := [*table_integrands(*tables), *more_table_integrands(*tables)]:
            cells += cell_rows(name, cases, arguments.quick)
            rivals += peer_rows(name, cases, methods, arguments.quick)
    ratios = [f"{name} over best peer" for name in methods[:2]]
    report(arguments.out / "table_peers.csv", ["RMSE", *methods, *ratios], rivals)
    report(arguments.out / "table_cells.csv", ["RMSE", "equal", "Voronoi", "Ratio"], cells)


if __name__ == "__main__":
    main()
