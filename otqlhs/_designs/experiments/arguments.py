"""The forms in which an experiment's constructor is called: OpenTURNS's, and the paper's."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from otqlhs._designs.inputs.sources import is_law_or_generator


class Arguments(NamedTuple):
    """One input or two, the size, and the flags. What is left for later is ``None``."""

    inputs: list[Any]
    size: Any
    flags: tuple[Any, Any]


def sort_out(
    names: str, leading: list[Any], joint: Any, always_shuffle: Any, random_shift: Any
) -> Arguments:
    """Read the ``leading`` arguments as any inputs, then a size, then ``ot.LHSExperiment``'s flags.

    ``names`` are those of the inputs, and ``joint`` is the one that came by name.
    """
    given = [each for each in (joint, *leading) if each is not None]
    most_inputs = 1 if joint is not None else len(leading) - 1
    flags: list[Any] = []
    while given and isinstance(given[-1], bool | np.bool_) and _has_size(given[:-1]):
        flags.insert(0, given.pop())
    if len(flags) == 1 and len(given) == 1 and len(leading) == 2:
        # In the form (size, alwaysShuffle, randomShift), each flag comes one place early.
        flags.append(always_shuffle and random_shift)
    flags += [always_shuffle, random_shift][len(flags) :]
    if not given:
        return Arguments([None], None, (flags[0], flags[1]))
    *inputs, size = given
    has_lone_size = not inputs and np.isscalar(size)
    is_second_alone = len(leading) == 3 and leading[0] is None and len(inputs) > (joint is not None)
    if has_lone_size or (
        0 < len(inputs) <= most_inputs and not is_law_or_generator(size) and not is_second_alone
    ):
        return Arguments(inputs or [None], size, (flags[0], flags[1]))
    raise TypeError(
        f"Give ({names}, size), (distribution, size), a size alone or nothing, then the options by "
        f"name. Got {len(given)} of those argument(s), with size={leading[-1]!r}."
    )


def _has_size(arguments: list[Any]) -> bool:
    return any(isinstance(each, Integral) and not isinstance(each, bool) for each in arguments)
