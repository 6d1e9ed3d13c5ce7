"""The error and the interval of SurrogateEstimator, against the plain mean and a sparse chaos."""

from functools import partial

import numpy as np

import otqlhs
from benchmarks import integrands, peers
from benchmarks.integrands import Integrand
from benchmarks.intervals import judge
from benchmarks.reporting import Floats, Targets, parse_arguments, percent, report, rmse, run_jobs

SIZES, BUILDS, DESIGNS_PER_BUILD, PEER_DESIGNS, QUICK_DESIGNS = (64, 128), 2, 20, 20, 5
AT_BOTH_SIZES = ("flood", "Ishigami, 3 inputs")
MOST_RATIOS = {"flood": 0.2, "X1*X2": 0.2, "wing weight": 0.6, "water content": 0.6}
MOST_RATIOS_BY_SIZE = {"Ishigami, 3 inputs": {64: 0.5, 128: 0.2}}
SMOOTH = ("X^2", "X1*X2", "X^2*Y", "(X1+X2)^2*Y", "flood", "wing weight")
CEILINGS = {"RMSE ratio, step, 2 inputs, one group, N = 64": 1.45}


def _rmse(errors: Floats) -> float:
    return max(float(rmse(errors)), 1e-300)


def measure(case: Integrand, name: str, size: int, builds: int, designs: int) -> dict[str, float]:
    """Return the figures of one case, design and size."""
    found = []
    for experiment in (peers.ADVISED[name](case.inputs, size) for _ in range(builds)):
        for design in (experiment.generateDesign() for _ in range(designs)):
            outputs = case.model(design.getSample())
            estimator = otqlhs.SurrogateEstimator(design, outputs, case.inputs)
            means = estimator.getMean()[0], design.computeMean(outputs)[0]
            judged = judge(estimator.getMeanConfidenceInterval, case.exact)
            found.append([*np.subtract(means, case.exact), *judged, estimator.getQ2()[0]])
    ours, plain, covered, warned, widths, q2 = np.transpose(found)
    smaller, count = peers.ADVISED[name](case.inputs, round(size / 5)), min(designs, PEER_DESIGNS)
    replicated = [
        design.computeMeanConfidenceInterval(case.model(design.getSample())).getVolume()
        for design in (smaller.generateDesign(5) for _ in range(count))
    ]
    races = name == "recommended" and case.family != "table"
    chaos = [peers.sparse_chaos_mean(case.inputs, case.model, size) for _ in range(count * races)]
    return {
        "rmse": _rmse(ours),
        "ratio": _rmse(ours) / _rmse(plain),
        "chaos": _rmse(ours) / _rmse(np.subtract(chaos, case.exact)) if chaos else np.nan,
        "q2": float(np.median(q2)),
        "covers": covered.mean(),
        "warns": warned.mean(),
        "width": float(np.median(widths) / np.median(replicated)),
    }


def main() -> None:
    """Run the benchmark."""
    arguments = parse_arguments(__doc__, "build/benchmarks", "soils", "waves")
    targets = Targets(CEILINGS, QUICK_DESIGNS if arguments.quick else None)
    grid = [
        (case, name, size)
        for case in integrands.all_integrands(arguments.soils, arguments.waves)
        for name in peers.ADVISED
        if name == "recommended" or case.model.getInputDimension() <= peers.MOST_INPUTS_IN_ONE_GROUP
        for size in SIZES[: None if case.name in AT_BOTH_SIZES else 1]
    ]
    if arguments.quick:
        grid = [each for each in grid if each[0].name in ("flood", "X1*X2") and each[2] == SIZES[0]]
    effort, rows = (1, QUICK_DESIGNS) if arguments.quick else (BUILDS, DESIGNS_PER_BUILD), []
    results = run_jobs([partial(measure, *each, *effort) for each in grid], "surrogates")
    for (case, name, size), found in zip(grid, results, strict=True):
        what = f"{case.name}, {name}, N = {size}"
        most = MOST_RATIOS_BY_SIZE.get(case.name, {}).get(size, MOST_RATIOS.get(case.name, 1.15))
        targets.check(f"RMSE ratio, {what}", found["ratio"], high=most)
        targets.check_share(f"Coverage, {what}", found["covers"], 0.9)
        if case.name in SMOOTH:
            targets.check_share(f"Warnings, {what}", found["warns"], high=0.01)
            targets.check(f"Width, {what}", found["width"], high=1)
        ratios = [f"{found[key]:.2g}".replace("nan", "") for key in ("ratio", "chaos")]
        ratios[1] = "chaos exact" if found["chaos"] > 1e6 else ratios[1]
        shares = [percent(found[key]) for key in ("covers", "warns")]
        described = [case.name, name, size, f"{found['q2']:.3f}", found["rmse"]]
        rows.append([*described, *ratios, *shares, f"{found['width']:.2g}"])
    header = ["Integral", "Design", "N", "Q²", "RMSE", "Over plain mean", "Over chaos"]
    header += ["Covers (%)", "Warns (%)", "Width over 5 replications"]
    report(arguments.out / "surrogate.csv", header, rows)
    targets.enforce()


if __name__ == "__main__":
    main()
