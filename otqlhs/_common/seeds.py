"""Randomness: ``ot.RandomGenerator`` is the only source of seeds."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import openturns as ot

# Two threads that borrowed the generators at once would rewind each other's draws.
BORROWING = threading.RLock()


def take_seed() -> int:
    """Draw a seed from OpenTURNS's generator."""
    return int(ot.RandomGenerator.Generate() * 2**52)


def peek_seed() -> int:
    """Return a seed that follows OpenTURNS's, and leave its generator where it is."""
    ot.RandomGenerator.Generate(0)
    state = ot.RandomGenerator.GetState()
    return hash((*state.getBuffer(), state.getIndex())) % 2**52


def take_generator() -> np.random.Generator:
    """Return a NumPy generator that follows OpenTURNS's seed."""
    return np.random.default_rng(take_seed())


@contextmanager
def borrowed_global_generators(rng: np.random.Generator) -> Iterator[None]:
    """Seed the global generators that a user's code may call, and put their states back after."""
    with BORROWING, _reseeded(rng):
        yield


@contextmanager
def _reseeded(rng: np.random.Generator) -> Iterator[None]:
    # Until its first use OpenTURNS's state is all zeros, and restoring that would break it.
    ot.RandomGenerator.Generate(0)
    # NumPy's legacy functions are the point here: they hold the global state.
    states = ot.RandomGenerator.GetState(), np.random.get_state(), random.getstate()  # noqa: NPY002
    seeds = rng.integers(2**31, size=3).tolist()
    try:
        ot.RandomGenerator.SetSeed(seeds[0])
        np.random.seed(seeds[1])  # noqa: NPY002
        random.seed(seeds[2])
        yield
    finally:
        ot.RandomGenerator.SetState(states[0])
        np.random.set_state(states[1])  # noqa: NPY002
        random.setstate(states[2])
