import gc

import openturns as ot
import pytest


def pytest_collection_finish():
    # Each collection would otherwise walk through every library that the tests import.
    gc.freeze()


@pytest.fixture(autouse=True)
def _seed():
    ot.RandomGenerator.SetSeed(0)
