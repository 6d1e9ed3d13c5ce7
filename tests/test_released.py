"""A program written against the first release still works, and gets the same designs."""

import json
from pathlib import Path

import numpy as np
import openturns as ot
import pytest
from released import interface, seeded_points

RELEASED = json.loads((Path(__file__).parent / "data" / "interface-0.1.0.json").read_text())
TODAY = interface()
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.mark.parametrize("name", [key for key in RELEASED if " " not in key])
def test_names_and_arguments_still_work(name):
    old, new = RELEASED[name], TODAY[name]
    if any(kind.startswith("VAR") for _, kind, _ in old):
        # Their forms of call are tested in test_contract.
        old, new = ([each for each in both if each[1] == "KEYWORD_ONLY"] for both in (old, new))
    positional = [each for each in old if each[1] in BY_POSITION]
    assert new[: len(positional)] == positional
    defaults = {key: default for key, _, default in new}
    assert all(defaults[key] == default for key, _, default in old)
    assert all(defaults[key] is not None for key in defaults.keys() - {each[0] for each in old})


@pytest.mark.parametrize("case", [key for key in RELEASED if " " in key])
def test_a_seed_gives_the_released_design(case):
    if case == "BlockQuantizationExperiment generator ranks" and ot.__version__ < "1.27":
        pytest.skip("on the oldest libraries, the release itself gives another design here")
    np.testing.assert_allclose(seeded_points(*case.split()), RELEASED[case], rtol=1e-7)
