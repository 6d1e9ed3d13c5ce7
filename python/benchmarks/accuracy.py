"""RMSE of the mean, for our designs and their peers."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import openturns as ot

import otqlhs
from benchmarks import peers
from benchmarks.integrands import Integrand, all_integrands
from benchmarks.reporting import SIZES, Floats, Targets, parse_arguments, report, rmse, run_jobs

BUILDS, DRAWS_PER_BUILD, QUICK_DRAWS = 5, 200, 40
# The headline figure needs the flood model.
QUICK_CASES = ["X1*X2", "flood", "wing weight", "maximum, Clayton pair"]
PEERS = ["Monte Carlo", "LHSD", "Sobol"]
OURS = ["paper", "recommended", "one group", "one group, ranks"]
MOST_LOSS = 1.4
UNBALANCED = "same cells, random"
PAPER_TARGETS = {"X^2": 0.2, "X1*X2": 0.33, "X^2*Y": 0.55, "(X1+X2)^2*Y": 0.65}


def factories(case: Integrand) -> dict[str, peers.Factory]:
    """Return a function from a size to an experiment, for each method that suits the case."""
    inputs = case.inputs
    dimension = case.model.getInputDimension()
    if case.family == "table":
        fitted = partial(peers.fitted_copula, inputs)
        rivals = [peers.resampled(inputs), fitted(), fitted(peers.sobol_levels)]
    else:
        natives = (partial(kind, inputs) for kind in (ot.MonteCarloExperiment, ot.LHSExperiment))
        rivals = [*natives, peers.scrambled_sobol(inputs)]
    found = dict(zip(PEERS, rivals, strict=True))
    found["paper"] = partial(peers.paper_design, inputs, case.groups)
    found["recommended"] = partial(peers.recommended, inputs)
    found[UNBALANCED] = partial(peers.balanced_design, inputs, dimension, mode="random")
    if dimension <= peers.MOST_INPUTS_IN_ONE_GROUP:
        found["one group"] = partial(peers.one_group, inputs)
    if case.family == "table":
        found["one group, ranks"] = partial(peers.one_group, inputs, scaling="rank")
    return found


def measure(case: Integrand, size: int, builds: int, draws: int) -> dict[str, Floats]:
    """Return each method's errors on one integral at one size."""
    errors = {}
    seeds = list(ot.RandomGenerator.IntegerGenerate(builds, 2**30))
    for name, factory in factories(case).items():
        estimates = []
        for seed in seeds:  # so that a balanced design and its random twin have the same cells
            ot.RandomGenerator.SetSeed(seed)
            comparison = otqlhs.ExperimentComparison(
                [factory], case.model, [size], repetitions=draws, reference=case.exact
            )
            estimates.append(np.array(comparison.getEstimates(size)))
        errors[name] = np.ravel(estimates) - case.exact
    return errors


@dataclass(frozen=True)
class Result:
    """One integral at one size."""

    case: Integrand
    size: int
    errors: dict[str, Floats]

    @property
    def balanced(self) -> str:
        """The name of one group for a few inputs, and of the recommended design for more."""
        return "one group" if "one group" in self.errors else "recommended"

    def rmse(self, name: str) -> float:
        """Return a method's root mean squared error."""
        return float(rmse(self.errors[name]))

    def ratio(self, name: str, peer: str | None = None) -> float:
        """Divide a method's RMSE by a peer's, by default the best one's."""
        return self.rmse(name) / min(map(self.rmse, [peer] if peer else PEERS))

    def bias_score(self, name: str) -> float:
        """Return the bias in standard errors."""
        errors = self.errors[name]
        return float(abs(errors.mean()) / errors.std() * np.sqrt(len(errors)))

    def bounded_figures(self) -> Iterator[tuple[str, float, float]]:
        """Yield each figure that has a target, with its wording and its limit."""
        family, balanced = self.case.family, self.balanced
        if self.size == 100 and self.case.name in PAPER_TARGETS:
            yield "Paper over LHSD", self.ratio("paper", "LHSD"), PAPER_TARGETS[self.case.name]
        for name in sorted({"paper", "recommended", balanced}):
            yield f"Bias of {name}, in standard errors", self.bias_score(name), 4
        yield "Recommended over the best peer", self.ratio("recommended"), MOST_LOSS
        if family in ("toy", "flood"):
            limit = 1 if self.size < 100 else 0.6 if family == "toy" else 0.8
            yield "Balanced over the best peer", self.ratio(balanced), limit
        if family == "table":
            yield "Balanced over Monte Carlo", self.ratio(balanced, "Monte Carlo"), 1
        if family == "table" and self.size >= 50:
            yield "Balanced over a fitted LHSD", self.ratio(balanced, "LHSD"), 1
        yield "Balanced over random draws in its cells", self.ratio(balanced, UNBALANCED), 1.15


def write_tables(results: list[Result], out: Path) -> None:
    """Report every RMSE, and the cases in which the recommended design loses."""
    methods = [*PEERS, UNBALANCED, *OURS]
    rows = [
        [r.case.family, r.case.name, r.size, *(r.rmse(m) if m in r.errors else "" for m in methods)]
        for r in results
    ]
    report(out / "accuracy.csv", ["Kind", "Integral", "N", *methods], rows)
    losses = [
        [r.case.name, r.size, min(PEERS, key=r.rmse)]
        + [f"{r.ratio(name):.2f}" if name in r.errors else "" for name in OURS[1:]]
        for r in results
        if r.ratio("recommended") > 1
    ]
    report(out / "accuracy_losses.csv", ["Integral", "N", "Best peer", *OURS[1:]], losses)


def main() -> None:
    """Run the benchmark."""
    arguments = parse_arguments(__doc__, "build/benchmarks", "soils", "waves")
    targets = Targets(quick_designs=QUICK_DRAWS if arguments.quick else None)
    cases = all_integrands(arguments.soils, arguments.waves)
    sizes = SIZES
    effort = (BUILDS, DRAWS_PER_BUILD)
    if arguments.quick:
        cases = [case for case in cases if case.name in QUICK_CASES]
        sizes = [100]
        effort = (1, QUICK_DRAWS)
    grid = [(case, size) for case in cases for size in sizes]
    errors = run_jobs([partial(measure, *each, *effort) for each in grid], "integrals")
    results = [Result(*each, own) for each, own in zip(grid, errors, strict=True)]
    write_tables(results, arguments.out)
    for result in results:
        for what, value, limit in result.bounded_figures():
            targets.check(f"{what}, {result.case.name}, N = {result.size}", value, high=limit)
    targets.enforce()


if __name__ == "__main__":
    main()
