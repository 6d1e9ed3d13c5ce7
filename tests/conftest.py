import gc

import openturns as ot
import pytest

from otqlhs._residuals import indices
from otqlhs._surrogate import reading


def pytest_collection_finish():
    # Each collection would otherwise walk through every library that the tests import.
    gc.freeze()


@pytest.fixture(autouse=True)
def _seed():
    ot.RandomGenerator.SetSeed(0)


@pytest.fixture(autouse=True)
def _fewer_points(monkeypatch):
    """Read tails and indices at a quarter of the points. The doctests use them all."""
    monkeypatch.setattr(reading, "_FIRST_POINTS", 2**16)
    monkeypatch.setattr(reading, "_STAGE_POINTS", 2**13)
    monkeypatch.setattr(indices, "_POINTS", (2**8, 2**11))
    monkeypatch.setattr(indices, "_SHAPLEY_VALUES", 2**16)
