"""RMSE of the mean, for our designs and their peers."""

from functools import partial

import numpy as np
import openturns as ot
import peers
from integrands import held_out_integrands, paper_integrands, table_integrands
from peers import RULE
from reporting import SIZES, parse_arguments, read_columns, report, run_jobs, verdict

import otqlhs

BUILDS, DRAWS_PER_BUILD = 5, 200
PEERS = ["Monte Carlo", "LHSD", "Sobol"]
SAME_CELLS = "same cells, random"
IDEAS = ["blocks", "blocks, balanced pairing", "one group, ranks"]
PAPER_TARGETS = {"X^2": 0.2, "X1*X2": 0.33, "X^2*Y": 0.55, "(X1+X2)^2*Y": 0.65}


def factories(case):
    """Return a function from a size to an experiment, for each method."""
    inputs, dimension = case.inputs, case.model.getInputDimension()
    if case.family == "table":
        rivals = [
            peers.resampled(inputs),
            peers.fitted_copula(inputs),
            peers.fitted_copula(inputs, peers.sobol_levels),
        ]
    else:
        rivals = [
            partial(ot.MonteCarloExperiment, inputs),
            partial(ot.LHSExperiment, inputs),
            peers.scrambled_sobol(inputs),
        ]
    ideas = [
        partial(otqlhs.BlockQuantizationExperiment, inputs),
        partial(otqlhs.BlockQuantizationExperiment, inputs, pairing="balanced"),
        partial(otqlhs.RandomQuantizationExperiment, inputs, draw="balanced", scaling="rank"),
    ]
    return {
        **dict(zip(PEERS, rivals, strict=True)),
        "paper": partial(peers.paper_design, inputs, case.groups),
        RULE: partial(peers.by_the_rule, inputs, dimension),
        SAME_CELLS: partial(peers.by_the_rule, inputs, dimension, balanced=False),
        **dict(zip(IDEAS, ideas, strict=True)),
    }


def measure(job):
    """Return each method's errors on one integral at one size."""
    seed, case, size, builds, draws = job
    errors = {}
    for name, factory in factories(case).items():
        if name == IDEAS[1] and case.model.getInputDimension() > peers.MOST_INPUTS_IN_ONE_GROUP:
            errors[name] = errors[RULE]
            continue
        estimates = []
        for build in range(builds):
            # One seed per build, so that the rule and its random twin have the same cells.
            ot.RandomGenerator.SetSeed(1000 * seed + build)
            comparison = otqlhs.ExperimentComparison(
                [factory], case.model, [size], repetitions=draws, reference=case.exact
            )
            estimates.append(np.array(comparison.getEstimates(size)))
        errors[name] = np.ravel(estimates) - case.exact
    return errors


class Result:
    """One integral at one size."""

    def __init__(self, case, size, errors):
        self.case, self.size, self.errors = case, size, errors
        self.rmse = {name: float(np.sqrt(np.mean(each**2))) for name, each in errors.items()}
        self.best_peer = min(self.rmse[name] for name in PEERS)

    def ratio(self, name=RULE, peer=None):
        """Divide a method's RMSE by a peer's, by default the best one's."""
        return self.rmse[name] / (self.rmse[peer] if peer else self.best_peer)

    def bias_score(self, name):
        """Return the bias in standard errors."""
        errors = self.errors[name]
        return float(abs(errors.mean()) / errors.std() * np.sqrt(len(errors)))


def targets(results):
    """Yield each target's wording, its limit and the values that it bounds."""

    def among(*families, sizes=SIZES):
        return [r for r in results if r.case.family in families and r.size in sizes]

    everything = among("toy", "flood", "table", "held out")
    for result in among("toy", sizes=[100]):
        if limit := PAPER_TARGETS.get(result.case.name):
            wording = f"Paper over LHSD, {result.case.name}, N = 100"
            yield wording, limit, [result.ratio("paper", "LHSD")]
    unbiased = [r for r in everything if len(r.case.groups or []) < 2]
    yield (
        "Bias of Algorithms 3 and 4, in standard errors",
        4,
        [r.bias_score("paper") for r in unbiased],
    )
    yield "Bias of the rule, in standard errors", 4, [r.bias_score(RULE) for r in everything]
    yield "Rule over best peer, toys and flood", 1, [r.ratio() for r in among("toy", "flood")]
    yield "Rule over best peer, toys, N = 100", 0.6, [r.ratio() for r in among("toy", sizes=[100])]
    yield (
        "Rule over best peer, flood, N = 100",
        0.8,
        [r.ratio() for r in among("flood", sizes=[100])],
    )
    large = among("table", sizes=[50, 100])
    yield "Rule over fitted LHSD, tables, N from 50", 1, [r.ratio(peer="LHSD") for r in large]
    yield "Rule over Monte Carlo, tables", 1, [r.ratio(peer="Monte Carlo") for r in among("table")]
    yield (
        "Rule over random draws in its cells",
        1.15,
        [r.ratio(peer=SAME_CELLS) for r in everything],
    )
    blocks = [r.ratio("blocks", SAME_CELLS) for r in everything if r.rmse[RULE] == r.rmse[IDEAS[1]]]
    yield "Blocks over random draws in their cells", 1.15, blocks


def write_tables(results, out):
    """Report the RMSE by family, the losses, and the targets."""
    shown = [*PEERS, "paper", SAME_CELLS, "blocks", RULE]
    for stem, families in {
        "paper": ("toy", "flood"),
        "tables": ("table",),
        "held_out": ("held out",),
    }.items():
        rows = [
            [r.case.name, r.size, *(r.rmse[name] for name in shown), f"{r.ratio():.2g}"]
            for r in results
            if r.case.family in families
        ]
        if rows:
            report(out / f"accuracy_{stem}.csv", ["Integral", "N", *shown, "over best peer"], rows)
    losses = [
        [
            r.case.name,
            r.size,
            min(PEERS, key=r.rmse.get),
            *(f"{r.ratio(n):.2f}" for n in [RULE, *IDEAS]),
        ]
        for r in results
        if r.ratio() > 1
    ]
    report(out / "accuracy_losses.csv", ["Integral", "N", "Best peer", RULE, *IDEAS], losses)
    rows = [[w, max(v), limit, verdict(max(v) <= limit)] for w, limit, v in targets(results) if v]
    report(out / "accuracy_targets.csv", ["Target", "Worst case", "At most", "Result"], rows)


def main():
    """Run the benchmark."""
    arguments = parse_arguments(__doc__, "build/benchmarks", soils="soils", waves="waves")
    soils = read_columns(arguments.soils, 5) if arguments.soils else None
    waves = read_columns(arguments.waves, 2) if arguments.waves else None
    cases = [*paper_integrands(), *table_integrands(soils, waves), *held_out_integrands()]
    sizes, effort = ([10], (1, 5)) if arguments.quick else (SIZES, (BUILDS, DRAWS_PER_BUILD))
    grid = [(case, size) for case in cases for size in sizes]
    jobs = [(seed, *each, *effort) for seed, each in enumerate(grid)]
    errors = run_jobs(measure, jobs, "integrals")
    write_tables([Result(*each, e) for each, e in zip(grid, errors, strict=True)], arguments.out)


if __name__ == "__main__":
    main()
