"""Time and memory, each as a ratio to a peer measured in the same run."""

import resource
import sys
import tempfile
import timeit
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import openturns as ot
import peers
from integrands import paper_integrands
from reporting import parse_arguments, report, verdict
from sklearn.cluster import KMeans
from sklearn.metrics import pairwise_distances_argmin_min

import otqlhs
from otqlhs.usecases import FilterStrip, VanGenuchtenSoil


def seconds(function, repeat=5, number=1):
    """Return the best of several timings."""
    return min(timeit.repeat(function, repeat=repeat, number=number)) / number


def peak_megabytes(function):
    """Return the most memory that Python and NumPy held during a call."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def correlated_table(rows, columns=5):
    """Return normal rows with all correlations at 0.5, standardised."""
    normals = np.random.default_rng(0).normal(size=(rows, columns + 1))
    table = normals[:, 1:] + normals[:, :1]
    return (table - table.mean(axis=0)) / table.std(axis=0)


def first_design(inputs, size, kind=otqlhs.RandomQuantizationExperiment, **options):
    """Build the cells and draw once."""
    experiment = kind(inputs, size, **options)
    experiment.generateWithWeights()
    return experiment


def cell_measures(shrink):
    """Yield (what, ours, the peer's, the most that their ratio may be)."""
    table, size = correlated_table(200_000 // shrink), 400 // shrink
    k_means, build = KMeans(size, random_state=0), partial(first_design, table, size)
    theirs = seconds(lambda: k_means.fit(table), repeat=1)
    yield (
        "First design, 200,000 x 5 table, N = 400 (s), over KMeans",
        seconds(build),
        theirs,
        1 / 15,
    )
    distances = pairwise_distances_argmin_min(table, np.array(build().getCentres()))[1]
    yield (
        "Its distortion, over KMeans's",
        np.mean(distances**2),
        k_means.inertia_ / len(table),
        1.03,
    )
    longer = partial(first_design, correlated_table(10 * len(table)), size)
    yield "Ten times the rows (s), over the above", seconds(longer, 2), seconds(build), 12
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
        yield f"First design of a {name} (s), over a Normal's", *times, 2


def draw_measures(shrink):
    """Yield the cost of drawing again."""
    cases = [(case.name, case.inputs, case.groups) for case in paper_integrands()]
    for name, law, groups in [*cases, ("8 independent normals", ot.Normal(8), None)]:
        ours = peers.paper_design(law, groups, 100)
        draws = ours.generateWithWeights, ot.LHSExperiment(law, 100).generate
        times = [1e6 * seconds(draw, 30, 100 // shrink) for draw in draws]
        yield f"Redraw, {name}, N = 100 (microseconds), over LHSExperiment", *times, 10
    size, strip = 400 // shrink, FilterStrip()
    layouts = {
        "a group of 5 and 11 others": [strip.soil.generator, strip.independent],
        "a group of 16": correlated_table(200_000 // shrink, 16),
        "a group of 50": correlated_table(200_000 // shrink, 50),
    }
    for name, inputs in layouts.items():
        blocks = partial(otqlhs.BlockQuantizationExperiment, inputs)
        build = seconds(lambda blocks=blocks: blocks(size).getCellProbabilities(), 2)
        draw, longer = (seconds(blocks(n).generateWithWeights, 4) for n in (size, 4 * size))
        yield f"Balanced draw, {name}, N = 400 (s), over its cells", draw, build, 1
        yield "The same at N = 1,600 (s), over N = 400", longer, draw, 5


def screening_problem(size):
    """Return 12 inputs, an output, and OpenTURNS's usual kernels."""
    sample = ot.IndependentCopula(12).getSample(size)
    outputs = ot.SymbolicFunction(sample.getDescription(), ["X0 + sin(6 * X1) + X2 * X3"])(sample)
    sides = [*(sample[:, column] for column in range(12)), outputs]
    return sample, outputs, [ot.SquaredExponential(s.computeStandardDeviation()) for s in sides]


def reference_screening(size):
    """Run the paper's reference screening, and return this process's peak memory in MB."""
    strip = FilterStrip()
    sample = VanGenuchtenSoil().generator(size)
    sample.stack(strip.independent.getSample(size))
    hsic = otqlhs.WeightedHSICEstimator(sample, strip.model(sample), groups=[range(5)])
    hsic.setPermutationSize(100)
    hsic.run()
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss would carry over the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def screening_measures(shrink):
    """Yield the cost of HSIC tests."""
    tests = [("getPValuesPermutation", 400, 50), ("getPValuesAsymptotic", 5000, 20)]
    for method, size, speed_up in tests:
        sample, outputs, kernels = screening_problem(size // shrink)

        def native(sample=sample, outputs=outputs, kernels=kernels, method=method):
            hsic = ot.HSICEstimatorGlobalSensitivity(kernels, sample, outputs, ot.HSICVStat())
            hsic.setPermutationSize(1000)
            getattr(hsic, method)()

        theirs = seconds(native, repeat=1)
        for name, chosen in {"default": None, "SquaredExponential": kernels}.items():
            build = partial(otqlhs.WeightedHSICEstimator, sample, outputs, kernels=chosen)
            ours = seconds(lambda build=build, method=method: getattr(build(), method)())
            yield (
                f"{method}, N = {size:,}, {name} kernels (s), over OpenTURNS",
                ours,
                theirs,
                1 / speed_up,
            )
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as fresh:
        memory = fresh.submit(reference_screening, 10_000 // shrink).result()
    yield "Whole process, screening of 10,000 points (MB), over 1 GB", memory, 1000.0, 1
    hsic, peaks = otqlhs.WeightedHSICEstimator(*screening_problem(400)[:2]), []
    for count in (10_000, 1000):
        hsic.setPermutationSize(count)
        peaks.append(peak_megabytes(hsic.getPValuesPermutation))
    yield "10,000 permutations (MB), over 1,000", *peaks, 1.2


def reader_measures(shrink):
    """Yield the growth of the time to read a file."""
    times = []
    with tempfile.TemporaryDirectory() as folder:
        for rows in (500_000, 50_000):
            path = Path(folder) / "table.csv"
            np.savetxt(path, correlated_table(rows // shrink), "%.6g", ",", header="a,b,c,d,e")
            times.append(seconds(partial(otqlhs.ReadTable, path), 2))
    yield "ReadTable, 500,000 x 5 (s), over 50,000 x 5", *times, 13


def main():
    """Run the benchmark."""
    arguments = parse_arguments(__doc__, "build/benchmarks")
    shrink = 20 if arguments.quick else 1
    rows = []
    for measures in (cell_measures, draw_measures, screening_measures, reader_measures):
        for what, ours, theirs, limit in measures(shrink):
            ratios = [f"1/{1 / r:.0f}" if r < 0.1 else f"{r:.3g}" for r in (ours / theirs, limit)]
            values = [
                f"{value:.0f}" if value >= 100 else f"{value:.3g}" for value in (ours, theirs)
            ]
            rows.append([what, *values, *ratios, verdict(ours / theirs <= limit)])
    report(
        arguments.out / "speed.csv", ["Measure", "Ours", "Peer", "Ratio", "At most", "Result"], rows
    )


if __name__ == "__main__":
    main()
