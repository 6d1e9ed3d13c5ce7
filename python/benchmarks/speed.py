"""Time and memory, each as a ratio to a peer measured in the same run."""

import math
import pickle
import tempfile
import time
import timeit
import tracemalloc
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import openturns as ot
from sklearn.cluster import KMeans
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.metrics import pairwise_distances_argmin_min

import otqlhs
from benchmarks import peers
from benchmarks.integrands import paper_integrands
from benchmarks.models import Model, marginals_of
from benchmarks.reporting import (
    Floats,
    Targets,
    geometric_mean,
    parse_arguments,
    pd,
    process_megabytes,
    report,
)
from benchmarks.truth import true_indices
from otqlhs.usecases import FilterStrip, VanGenuchtenSoil

# What is measured, our figure, the peer's, and the ratio that is aimed at.
Measures = Iterator[tuple[str, float, float, float]]
DESIGNS = 4


def seconds(
    function: Callable[[], Any], repeat: int = 5, number: int = 1, timer: Any = time.perf_counter
) -> float:
    """Return the best of several timings."""
    return min(timeit.repeat(function, timer=timer, repeat=repeat, number=number)) / number


def in_turns(pair: Sequence[Callable[[], Any]], repeat: int, number: int = 1) -> list[float]:
    """Return the best timings of functions that take turns, so that a busy spell slows both."""
    turns = [[seconds(function, 1, number) for function in pair] for _ in range(repeat)]
    return list(np.min(turns, axis=0))


def peak_megabytes(function: Callable[[], Any]) -> float:
    """Return the most memory that Python and NumPy held during a call."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def correlated_table(rows: int, columns: int = 5) -> Floats:
    """Return normal rows with all correlations at 0.5, standardised."""
    normals = np.random.default_rng(0).normal(size=(rows, columns + 1))
    table = normals[:, 1:] + normals[:, :1]
    return (table - table.mean(axis=0)) / table.std(axis=0)


def first_design(inputs: Any, size: int, **options: Any) -> otqlhs.QuantizationExperiment:
    """Build the cells and draw once."""
    experiment = otqlhs.RandomQuantizationExperiment(inputs, size, **options)
    experiment.generateWithWeights()
    return experiment


def _call_new(build: Callable[[], Any], method: str) -> None:
    getattr(build(), method)()


def cell_measures(shrink: int) -> Measures:
    """Yield the cost of building cells."""
    table = correlated_table(200_000 // shrink)
    size = 400 // shrink
    k_means = KMeans(size, random_state=0)
    build = partial(first_design, table, size)
    # Ours is timed on both sides of the peer, so that no single busy spell decides.
    before = seconds(build)
    theirs = seconds(lambda: k_means.fit(table), repeat=1)
    ours = min(before, seconds(build))
    yield "First design, 200,000 x 5 table, N = 400 (s), over KMeans", ours, theirs, 1 / 15
    distances = pairwise_distances_argmin_min(table, np.array(build().getCentres()))[1]
    yield (
        "Its distortion, over KMeans's",
        np.mean(distances**2),
        k_means.inertia_ / len(table),
        1.03,
    )
    longer = partial(first_design, correlated_table(10 * len(table)), size)
    yield "Ten times the rows (s), over the above", seconds(longer, 2), ours, 12
    memory = peak_megabytes(build)
    yield "Ten times the rows (MB), over the above", peak_megabytes(longer), memory, 12
    yield "Memory (MB), over a rows-by-cells matrix", memory, len(table) * size * 8 / 1e6, 0.25
    normal = ot.Normal([0.0, 0.0], ot.CorrelationMatrix([[1.0, 0.5], [0.5, 1.0]]))
    laws = {
        "Mixture": ot.Mixture([normal, ot.Normal([3.0, 3.0], [1.0, 1.0])]),
        "kernel smoothing": ot.KernelSmoothing().build(correlated_table(1000, 2)),
    }
    for name, law in laws.items():
        times = [seconds(partial(first_design, each, 100)) for each in (law, normal)]
        yield f"First design of a {name} (s), over a Normal's", times[0], times[1], 2


def draw_measures(shrink: int) -> Measures:
    """Yield the cost of drawing again."""
    cases = [(case.name, case.inputs, case.groups) for case in paper_integrands()]
    for name, law, groups in [*cases, ("8 independent normals", ot.Normal(8), None)]:
        ours = peers.paper_design(law, groups, 100)
        draws = ours.generateWithWeights, ot.LHSExperiment(law, 100).generate
        times = [1e6 * best for best in in_turns(draws, 60, 100 // shrink)]
        yield f"Redraw, {name}, N = 100 (microseconds), over LHSExperiment", times[0], times[1], 10
    size = 400 // shrink
    strip = FilterStrip()
    layouts = {
        "a group of 5 and 11 others": [strip.soil.generator, strip.independent],
        "a group of 16": correlated_table(200_000 // shrink, 16),
        "a group of 50": correlated_table(200_000 // shrink, 50),
    }
    for name, inputs in layouts.items():
        blocks = partial(otqlhs.BlockQuantizationExperiment, inputs)
        build = seconds(partial(_call_new, partial(blocks, size), "getCellProbabilities"), 2)
        draw, longer = (seconds(blocks(n).generateWithWeights, 4) for n in (size, 4 * size))
        yield f"Balanced draw, {name}, N = 400 (s), over its cells", draw, build, 1
        yield f"Balanced draw, {name}, N = 1,600 (s), over N = 400", longer, draw, 5
    tables = (correlated_table(30, columns // shrink) for columns in (4000, 1000))
    wide, narrow = (seconds(partial(first_design, each, 8, draw="balanced"), 2) for each in tables)
    yield "Balanced design of 4,000 columns (s), over 1,000", wide, narrow, 6


def screening_problem(size: int) -> tuple[Any, Any, list[Any]]:
    """Return 12 inputs, an output, and OpenTURNS's usual kernels."""
    sample = ot.IndependentCopula(12).getSample(size)
    outputs = ot.SymbolicFunction(sample.getDescription(), ["X0 + sin(6 * X1) + X2 * X3"])(sample)
    sides = [*(sample[:, column] for column in range(12)), outputs]
    return sample, outputs, [ot.SquaredExponential(s.computeStandardDeviation()) for s in sides]


def reference_screening(size: int) -> float:
    """Run the paper's reference screening, and return this process's peak memory in MB."""
    strip = FilterStrip()
    sample = VanGenuchtenSoil().generator(size)
    sample.stack(strip.independent.getSample(size))
    hsic = otqlhs.WeightedHSICEstimator(sample, strip.model(sample), groups=[range(5)])
    hsic.setPermutationSize(100)
    hsic.run()
    return process_megabytes()


def _native_hsic(sample: Any, outputs: Any, models: list[Any]) -> Any:
    hsic = ot.HSICEstimatorGlobalSensitivity(models, sample, outputs, ot.HSICVStat())
    hsic.setPermutationSize(1000)
    return hsic


def screening_measures(shrink: int) -> Measures:
    """Yield the cost of HSIC tests."""
    tests = [("getPValuesPermutation", 400, 50), ("getPValuesAsymptotic", 5000, 20)]
    for method, size, speed_up in tests:
        sample, outputs, models = screening_problem(size // shrink)
        theirs = seconds(
            partial(_call_new, partial(_native_hsic, sample, outputs, models), method), 1
        )
        for name, chosen in {"default": None, "SquaredExponential": models}.items():
            build = partial(otqlhs.WeightedHSICEstimator, sample, outputs, kernels=chosen)
            ours = seconds(partial(_call_new, build, method))
            yield (
                f"{method}, N = {size:,}, {name} kernels (s), over OpenTURNS",
                ours,
                theirs,
                1 / speed_up,
            )
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as fresh:
        memory = fresh.submit(reference_screening, 10_000 // shrink).result()
    yield "Whole process, screening of 10,000 points (MB), over 1 GB", memory, 1000.0, 1
    hsic = otqlhs.WeightedHSICEstimator(*screening_problem(400)[:2])
    peaks = []
    for count in (10_000, 1000):
        hsic.setPermutationSize(count)
        peaks.append(peak_megabytes(hsic.getPValuesPermutation))
    yield "10,000 permutations (MB), over 1,000", peaks[0], peaks[1], 1.2


def screening_seconds(design: Any, outputs: Any) -> list[float]:
    """Time a fit of scikit-learn, a whole screening on residuals, and its p-values alone."""
    kernel = kernels.ConstantKernel() * kernels.Matern(np.ones(16), nu=2.5) + kernels.WhiteKernel()
    peer = GaussianProcessRegressor(kernel, normalize_y=True)
    build = partial(otqlhs.ResidualScreening, design, outputs)
    ours = [partial(_call_new, build, method) for method in ("run", "getPValues")]
    return in_turns([partial(peer.fit, _standardised(design), np.array(outputs)), *ours], 2)


def mean_seconds(design: Any, outputs: Any, inputs: Any) -> list[float]:
    """Time a fit with its mean and interval, then OpenTURNS's fit."""
    build = partial(otqlhs.SurrogateEstimator, design, outputs, inputs)
    fitter = partial(peers.gaussian_process_fitter, _standardised(design), outputs)
    ours = partial(_call_new, build, "getMeanConfidenceInterval")
    return in_turns([ours, partial(_call_new, fitter, "run")], 2)


def quantile_seconds(design: Any, outputs: Any) -> list[float]:
    """Time a fit, then its first quantile."""
    estimator = otqlhs.SurrogateEstimator(design, outputs)
    calls = estimator.getQ2, partial(estimator.computeQuantileConfidenceInterval, 0.95)
    return [seconds(call, 1) for call in calls]


def _standardised(design: Any) -> Floats:
    sample = design.getSample()
    return np.asarray((np.array(sample) - sample.computeMean()) / sample.computeStandardDeviation())


def _smooth(design: Any) -> ot.Sample:
    scaled = _standardised(design)
    values = np.sin(scaled) @ 0.7 ** np.arange(16) + scaled[:, 5] * scaled[:, 6] / 4
    return ot.Sample(values[:, None])


def _strip_designs(shrink: int) -> tuple[Any, list[Any], list[Any]]:
    """Return the filter strip, its inputs, and designs. Any search's time varies by design."""
    strip = FilterStrip()
    inputs = [strip.soil.generator(5000), strip.independent]
    experiment = peers.recommended(inputs, max(200 // shrink, 20))
    return strip, inputs, [experiment.generateDesign() for _ in range(math.ceil(DESIGNS / shrink))]


def regression_measures(shrink: int) -> Measures:
    """Yield the cost of a screening on residuals, and of a mean through a fit."""
    strip, inputs, designs = _strip_designs(shrink)
    outputs = [strip.model(design.getSample()) for design in designs]
    theirs, whole, tests = np.mean(list(map(screening_seconds, designs, outputs)), axis=0)
    yield "ResidualScreening, 200 x 16 (s), over one fit of scikit-learn", whole, theirs, 1.5
    yield "Its p-values alone (s), over the same", tests, theirs, 2
    for name, values in (("filter strip", outputs), ("smooth", map(_smooth, designs))):
        times = map(partial(mean_seconds, inputs=inputs), designs, values)
        ours, theirs = np.mean(list(times), axis=0)
        what = f"A fit, a mean and its interval, 200 x 16, {name} (s), over GaussianProcessFitter"
        yield what, ours, theirs, 1
    for name, values in (("filter strip", outputs), ("smooth", map(_smooth, designs))):
        fit, quantile = np.mean(list(map(quantile_seconds, designs, values)), axis=0)
        yield f"A first quantile with its interval, {name} (s), over the fit", quantile, fit, 0.5
    large = peers.recommended(inputs, 2000 // shrink).generateDesign()
    estimator = otqlhs.SurrogateEstimator(large, strip.model(large.getSample()), inputs)
    fit = seconds(estimator.run, 1)
    yield "The filter strip for 2,000 runs (s), over the above", fit, ours, 200
    truth = Model(
        "filter strip", "real", [np.array(inputs[0]), *marginals_of(inputs[1])], strip.model
    )
    exact = truth.even_outputs(2**20 // 2 ** (shrink // 4))
    error = abs(estimator.getMean()[0] - exact.mean())
    of_monte_carlo = exact.std() / len(large) ** 0.5
    yield "The error of that mean, over that of Monte Carlo", error, of_monte_carlo, 0.5
    screening = otqlhs.ResidualScreening(estimator)
    longer = fit + seconds(screening.run, 1)
    yield "ResidualScreening for 2,000 runs (s), over 200", longer, whole, 300
    totals = true_indices(truth, 2**18 // 2 ** (shrink // 4))[1]
    error = np.abs(screening.getTotalOrderIndices() - totals).max()
    yield "The largest error of its total indices, over 0.01", error, 0.01, 1


def batch_figures(design: Any, model: Any, inputs: Any) -> list[float]:
    """Return the seconds of a fit after 15 more runs and of a fresh one, then 1 - Q² of each."""
    outputs = model(design.getSample())
    estimator = otqlhs.SurrogateEstimator(design, outputs, inputs)
    batch = estimator.proposeRuns(15)
    stored = pickle.dumps(estimator)
    new = model(batch.getSample())
    runs = np.vstack([design.getSample(), batch.getSample()]), np.vstack([outputs, new])

    def with_batch() -> Any:
        (copy := pickle.loads(stored)).addRuns(batch, new)
        return copy

    builds = with_batch, partial(otqlhs.SurrogateEstimator, *runs, inputs)
    times = in_turns([partial(_call_new, each, "getQ2") for each in builds], 2)
    return [*times, *(1 - each().getQ2()[0] for each in builds)]


def study_measures(shrink: int) -> Measures:
    """Yield the cost of going on with a study that is fitted."""
    strip, inputs, designs = _strip_designs(shrink)
    outputs = strip.model(designs[0].getSample())
    build = partial(otqlhs.SurrogateEstimator, designs[0], outputs, inputs)

    def twice() -> Any:
        return (each := build()).getQ2() + otqlhs.ResidualScreening(each).getQ2()

    both, fresh = in_turns([twice, partial(_call_new, build, "getQ2")], 5)
    yield "Q² of an estimator and of its screening (s), over the estimator's", both, fresh, 1.25
    (estimator := build()).run()
    stored = pickle.dumps(estimator)
    unpickled = seconds(lambda: pickle.loads(stored).getMean(), 3)
    yield "The mean of an unpickled estimator (s), over a fit", unpickled, fresh, 0.1
    by_design = [batch_figures(design, strip.model, inputs) for design in designs]
    warm, cold, *errors = np.mean(by_design, axis=0)
    yield "The fit after 15 more runs (s), over a fresh one", warm, cold, 0.5
    yield "Its 1 - Q², over the fresh one's", errors[0], errors[1], 1.5
    many, few = (seconds(partial(estimator.proposeRuns, n // shrink), 2) for n in (1500, 150))
    yield "proposeRuns of 1,500 points (s), over 150", many, few, 15


def reader_measures(shrink: int) -> Measures:
    """Yield the cost of reading 500,000 rows of five numbers with six digits."""
    frame = pd.DataFrame(correlated_table(500_000 // shrink), columns=list("abcde"))
    gapped = frame.mask(np.random.default_rng(0).random(frame.shape) < 0.001)
    forms = [
        ("clean", frame, ",.", 6),
        ("decimal commas", frame, ";,", 9),
        ("gaps", gapped, ",.", 9),
    ]
    with tempfile.TemporaryDirectory() as folder:
        for name, table, marks, limit in forms:
            path = Path(folder) / "table.csv"
            dialect = {"sep": marks[0], "decimal": marks[1]}
            table.to_csv(path, index=False, float_format="%.6g", **dialect)
            read = partial(otqlhs.ReadTable, path, dropIncomplete=True)
            pair = read, partial(pd.read_csv, path, **dialect)
            # On the clock, pandas would gain from a thread per core.
            turns = [[seconds(each, 1, timer=time.process_time) for each in pair] for _ in range(9)]
            ours, theirs = np.min(turns, axis=0)
            yield f"ReadTable, {name} (processor s), over pandas", ours, theirs, limit
            # Python does not see the memory of the ot.Sample.
            memory = peak_megabytes(read) + 8e-6 * frame.size
            yield "Its memory (MB), over the file's size", memory, path.stat().st_size / 1e6, 5


def _ratio(ratio: float) -> str:
    return f"1/{1 / ratio:.0f}" if ratio < 0.1 else f"{ratio:.3g}"


def main() -> None:
    """Run the benchmark."""
    arguments = parse_arguments(__doc__, "build/benchmarks")
    targets = Targets()
    rows = []
    warnings.simplefilter("ignore", UserWarning)
    of_fits = regression_measures, study_measures
    for measures in cell_measures, draw_measures, screening_measures, *of_fits, reader_measures:
        over_aims = []
        for what, ours, theirs, aim in measures(20 if arguments.quick else 1):
            cells = [f"{value:.0f}" if value >= 100 else f"{value:.3g}" for value in (ours, theirs)]
            rows.append([what, *cells, _ratio(ours / theirs), _ratio(aim)])
            over_aims.append(ours / theirs / aim)
        # The aims are for the full sizes, and for a machine that does nothing else.
        if not arguments.quick:
            targets.check(measures.__name__, geometric_mean(over_aims), high=1)
    report(arguments.out / "speed.csv", ["Measure", "Ours", "Peer", "Ratio", "Aim"], rows)
    targets.enforce()


if __name__ == "__main__":
    main()
