"""Our designs against the tools that choose a few rows of a table: their error and their time."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import openturns as ot
from scipy import spatial, stats

from benchmarks import peers
from benchmarks.integrands import Integrand, more_table_integrands, table_integrands
from benchmarks.reporting import Floats, parse_arguments, report, run_jobs

SIZE, DESIGNS, JOBS = 64, 40, 4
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

    return twin(scaled, -(-len(scaled) // SIZE), int(rng.integers(len(scaled))))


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
    "recommended": peers.recommended,
    "one group": peers.one_group,
    "fitted LHSD": lambda table, size: peers.fitted_copula(table)(size),
}


def measure(method: str, cases: list[Integrand], designs: int) -> Floats:
    """Return, for each design built from nothing, its error on each output and then its time."""
    table, found = cases[0].inputs, []
    rng = np.random.default_rng(list(ot.RandomGenerator.IntegerGenerate(1, 2**30)))
    for _ in range(designs):
        start = time.perf_counter()
        if method in CHOOSERS:
            sample, weights = table[CHOOSERS[method](stats.zscore(table), rng)], None
        else:
            sample, weights = EXPERIMENTS[method](table, SIZE).generateWithWeights()
        seconds = time.perf_counter() - start
        means = [np.average(np.ravel(case.model(sample)), weights=weights) for case in cases]
        found.append([*np.subtract(means, [case.exact for case in cases]), seconds])
    return np.array(found)


def main() -> None:
    """Run the benchmark. A quick run leaves out the peers, which need their own extra."""
    arguments, rows = parse_arguments(__doc__, "build/benchmarks", "soils", "waves"), []
    methods = [*EXPERIMENTS, *([] if arguments.quick else CHOOSERS)]
    for name, tables in {
        "soils": (arguments.soils, None),
        "waves": (None, arguments.waves),
    }.items():
        if cases := [*table_integrands(*tables), *more_table_integrands(*tables)]:
            designs = 1 if arguments.quick else DESIGNS // JOBS
            jobs = [partial(measure, each, cases, designs) for each in methods for _ in range(JOBS)]
            found = np.reshape(run_jobs(jobs, name), (len(methods), -1, len(cases) + 1))
            errors = np.sqrt(np.mean(found[..., :-1] ** 2, axis=1)).T
            for case, rmse in zip(cases, errors, strict=True):
                rows.append([case.name, *rmse, f"{rmse[1] / rmse[2:].min():.2f}"])
            rows.append([f"seconds per design, {name}", *np.median(found[..., -1], axis=1), ""])
    report(arguments.out / "table_peers.csv", ["RMSE", *methods, "One group over best peer"], rows)


if __name__ == "__main__":
    main()
