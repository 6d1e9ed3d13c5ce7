"""The paper's three classes with their defaults: their bias by each route, and their error."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import openturns as ot

import otqlhs
from benchmarks import peers
from benchmarks.integrands import Integrand, all_integrands
from benchmarks.reporting import Floats, Targets, parse_arguments, report, rmse, run_jobs

SIZES = [50, 100]
DESIGNS = 200
QUICK_DESIGNS = 20
QUICK_CASES = ["X*Y^2+Y^2", "flood"]
CLASSES = {
    "Random": otqlhs.RandomQuantizationExperiment,
    "LHS": otqlhs.QuantizationLHSExperiment,
    "Double": otqlhs.DoubleQuantizationLHSExperiment,
}
MOST_BIAS, MOST_LOSS = 3.0, 1.5


def plain_mean(model: ot.Function, experiment: Any) -> float:
    """Return the estimate of a script that drops the weights."""
    return float(model(experiment.generate()).computeMean()[0])


def weighted_mean(model: ot.Function, experiment: Any) -> float:
    """Return the estimate of one that uses them."""
    sample, weights = experiment.generateWithWeights()
    return float(model(sample).asPoint().dot(weights))


# A C++ copy draws from the same cells as the experiment, so each takes half of a route's designs.
ROUTES = {"generate": plain_mean, "with weights": weighted_mean}


def errors_of(case: Integrand, route: Callable[..., float], experiment: Any, count: int) -> Floats:
    """Return the errors of some designs."""
    both = experiment, ot.WeightedExperiment(experiment)
    return np.array([route(case.model, both[number % 2]) for number in range(count)]) - case.exact


def bias_score(errors: Floats) -> float:
    """Return the bias in standard errors."""
    return float(abs(errors.mean()) / errors.std() * np.sqrt(len(errors)))


def latin_errors(case: Integrand, size: int, count: int) -> Floats:
    """Return those of ``LHSExperiment``, which takes a table through a fitted copula."""
    if case.family == "table":
        latin = peers.fitted_copula(case.inputs)(size)
    else:
        latin = ot.LHSExperiment(case.inputs, size, True)
    return np.array([weighted_mean(case.model, latin) for _ in range(count)]) - case.exact


def measure(case: Integrand, size: int, count: int) -> list[list[Any]]:
    """Return a row for each class and route: its error over LHS's, and its bias."""
    latin = rmse(latin_errors(case, size, 5 * count))
    rows = []
    for name, kind in CLASSES.items():
        experiment = kind(case.inputs, size)
        for route_name, route in ROUTES.items():
            errors = errors_of(case, route, experiment, count)
            # Chance puts some of so many cases past the limit. A true bias grows with the count.
            if bias_score(errors) > MOST_BIAS:
                errors = np.append(errors, errors_of(case, route, experiment, 9 * count))
            ratio = float(rmse(errors) / latin)
            rows.append([case.name, size, name, route_name, len(errors), ratio, bias_score(errors)])
    return rows


def main() -> None:
    """Run the benchmark."""
    arguments = parse_arguments(__doc__, "build/benchmarks", "soils", "waves")
    cases = all_integrands(arguments.soils, arguments.waves)
    sizes = SIZES
    count = DESIGNS
    if arguments.quick:
        cases = [case for case in cases if case.name in QUICK_CASES]
        sizes = SIZES[:1]
        count = QUICK_DESIGNS
    jobs = [partial(measure, case, size, count) for case in cases for size in sizes]
    rows = [row for rows in run_jobs(jobs, "integrals") for row in rows]
    header = ["Integral", "N", "Class", "Route", "Designs", "RMSE over LHS's", "Bias score"]
    report(arguments.out / "classes.csv", header, rows)
    targets = Targets(quick_designs=count if arguments.quick else None)
    targets.check("Largest bias, in standard errors", max(row[-1] for row in rows), high=MOST_BIAS)
    for size in sizes:
        ratios = [row[-2] for row in rows if row[1:4] == [size, "LHS", "generate"]]
        print(f"N = {size}: median {np.median(ratios):.2f}, worst {max(ratios):.2f} of LHS's error")
        targets.check(f"Median error over LHS's, N = {size}", float(np.median(ratios)), high=1)
        targets.check(f"Worst error over LHS's, N = {size}", max(ratios), high=MOST_LOSS)
    targets.enforce()


if __name__ == "__main__":
    main()
