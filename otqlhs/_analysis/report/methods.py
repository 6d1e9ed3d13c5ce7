"""The page's last part: the inputs, the design, and the methods with their references."""

import platform
from importlib import metadata
from typing import NamedTuple

import numpy as np

from otqlhs._analysis.report import digits
from otqlhs._analysis.study.input_law import BlockLaw, InputLaw
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import Floats, weighted_quantiles
from otqlhs._common.checks import list_some, percent
from otqlhs._common.version import __version__
from otqlhs._designs.drawn.record import DesignRecord
from otqlhs._designs.inputs.structure import unwrap

_LIBRARIES = "OpenTURNS", "NumPy", "SciPy"
_MOST_PARAMETERS, _MOST_SHOWN_CLASSES = 4, 12
# By the words that cite it.
_REFERENCES = {
    "Jansen 1999": "Jansen (1999). Analysis of variance designs for model output. Computer Physics "
    "Communications 117.",
    "Lambert et al. 2024": "Lambert, Helbert and Lauvernet (2024). Quantization-based LHS for "
    "dependent inputs: application to sensitivity analysis of environmental models. "
    "arXiv:2405.09887.",
    "Marrel et al. 2009": "Marrel, Iooss, Laurent and Roustant (2009). Calculations of Sobol "
    "indices for the Gaussian process metamodel. Reliability Engineering and System Safety 94.",
    "Rasmussen and Williams 2006": "Rasmussen and Williams (2006). Gaussian Processes for Machine "
    "Learning. MIT Press.",
    "Rubin 1981": "Rubin (1981). The Bayesian bootstrap. The Annals of Statistics 9.",
    "Saltelli et al. 2010": "Saltelli, Annoni, Azzini, Campolongo, Ratto and Tarantola (2010). "
    "Variance based sensitivity analysis of model output. Computer Physics Communications 181.",
    "Song et al. 2016": "Song, Nelson and Staum (2016). Shapley effects for global sensitivity "
    "analysis: theory and computation. SIAM/ASA Journal on Uncertainty Quantification 4.",
    "Wilson et al. 2020": "Wilson, Borovitskiy, Terenin, Mostowsky and Deisenroth (2020). "
    "Efficiently sampling functions from Gaussian process posteriors. International Conference on "
    "Machine Learning.",
}


class InputLine(NamedTuple):
    """An input, what is known of it, the values that it takes, and those that the runs took."""

    name: str
    source: str
    usual_values: str
    run_values: str
    is_class: bool


def input_lines(study: Study) -> list[InputLine]:
    """Describe each input, under the study's own law."""
    inputs = study.law
    lines = {}
    points, weights, _ = next(inputs.sets(inputs.count))
    for number, columns in enumerate(inputs.blocks):
        for column in columns:
            values = points[:, column]
            runs = study.metamodel.points[:, column]
            if texts := study.schema.categories.get(column):
                usual = _shares_of_classes(values, weights, texts)
                of_runs = f"The runs have {len(np.unique(runs))} of {len(texts)} classes."
            else:
                ends = weighted_quantiles(values[:, None], weights, np.array([0.05, 0.95]))
                usual = _range(ends.ravel())
                of_runs = _range(runs)
            lines[column] = InputLine(
                inputs.names[column],
                _source(inputs, number, column),
                usual,
                of_runs,
                is_class=bool(texts),
            )
    return [lines[column] for column in sorted(lines)]


def design_of(study: Study) -> str:
    """Say where the runs came from."""
    design, batches = study.first.design, study.log.batches
    first = int(np.sum(batches == 0))
    added = int(np.sum(batches > 0))
    if design is None:
        words = (
            f"The study rests on {first:,} existing runs of the model, which need not follow the "
            "law of the inputs."
        )
    else:
        words = f"The model was run {first:,} times, on {_design_in_words(design)}."
    if added:
        count = int(batches.max())
        words += f" {added:,} more {'runs were' if added > 1 else 'run was'} added"
        words += f" in {count} batches." if count > 1 else "."
    return words


def methods_of(study: Study, *, has_indices: bool, has_shapley_effects: bool) -> str:
    """Write a paragraph for a paper."""
    sentences = [
        design_of(study),
        "A weighted blend of Gaussian processes (kriging; Rasmussen and Williams 2006) was fitted "
        f"to {len(study.numbers):,} runs, and judged by nested cross-validation.",
        "Estimates were computed on this fit by quasi-Monte Carlo integration over the inputs.",
        "Their 95 % intervals come from sample paths of the posterior (Marrel et al. 2009; Wilson "
        "et al. 2020), scaled by the cross-validation errors, and include the error of "
        "integration.",
    ]
    if study.design is not None:
        sentences.append("Means are the design's own, with the fit as a control variate.")
    if study.law.sampled:
        sentences.append(
            "The sampling error of the measured inputs was added by a Bayesian bootstrap of their "
            "rows (Rubin 1981)."
        )
    if has_indices:
        sentences.append(
            "Sobol' indices were computed on the fit (Jansen 1999; Saltelli et al. 2010), and each "
            "input was tested by permutations on the residuals of a fit to the others."
        )
    if has_shapley_effects:
        sentences.append("Dependent inputs were also given Shapley effects (Song et al. 2016).")
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in _LIBRARIES)
    sentences.append(
        f"The computations used otqlhs {__version__}, with {versions} and Python "
        f"{platform.python_version()}."
    )
    return " ".join(sentences)


def references_of(paragraph: str) -> list[str]:
    """Return the works that a paragraph cites."""
    return [reference for cited, reference in _REFERENCES.items() if cited in paragraph]


def _design_in_words(design: DesignRecord) -> str:
    kind = "Latin hypercube"
    if any(block.is_group for block in design.blocks):
        kind = (
            "quantization-based Latin hypercube"
            if len(design.blocks) > 1
            else "quantization design"
        )
    copies = f"{design.replications} independent draws of a" if design.replications > 1 else "a"
    cells = (
        "each weighted by its probability" if np.ptp(design.weights) else "all of equal probability"
    )
    return (
        f"{copies} {kind} (Lambert et al. 2024): the inputs were cut into cells, {cells}, and one "
        "point was drawn in each"
    )


def _source(inputs: InputLaw, number: int, column: int) -> str:
    block = inputs.block(number)
    columns = inputs.columns
    if columns.lowest[column] == columns.highest[column]:
        return "Fixed"
    if block.law is not None or block.is_law:
        words = _law_in_words(block, column)
    elif block.is_table:
        kind = "A sample" if number in inputs.sampled else "A table"
        words = f"{kind} of {inputs.row_count(number):,} rows"
    else:
        words = "Random draws"
    others = [inputs.names[each] for each in block.columns if each != column]
    return f"{words}, together with {list_some(others, 3)}" if others else words


def _law_in_words(block: BlockLaw, column: int) -> str:
    if block.law is None:
        return "A law"
    marginal = block.law.getMarginal(block.columns.index(column))
    kind, law = unwrap(marginal)
    if kind == "TruncatedDistribution":
        return f"{unwrap(law.getDistribution())[0]} law, truncated"
    words = f"{kind.removesuffix('Distribution')} law"
    if 0 < marginal.getParameterDimension() <= _MOST_PARAMETERS:
        names = [name.removesuffix("_0") for name in marginal.getParameterDescription()]
        pairs = zip(names, marginal.getParameter(), strict=True)
        words += f" ({', '.join(f'{name} = {digits.plain(value, 4)}' for name, value in pairs)})"
    return words


def _shares_of_classes(codes: Floats, weights: Floats, texts: tuple[str, ...]) -> str:
    shares = np.bincount(codes.astype(int), weights)
    listed = [f"{texts[code]} ({percent(shares[code], '.3g')})" for code in np.flatnonzero(shares)]
    return list_some(listed, _MOST_SHOWN_CLASSES)


def _range(values: Floats) -> str:
    lowest, highest = digits.of_range([float(values.min()), float(values.max())])
    return lowest if lowest == highest else f"{lowest} to {highest}"
