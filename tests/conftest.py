import openturns as ot
import pytest


@pytest.fixture(autouse=True)
def _seed():
    ot.RandomGenerator.SetSeed(0)
