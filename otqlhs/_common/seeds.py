"""Randomness: ``ot.RandomGenerator`` is the only source of seeds."""

import pickle
import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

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
    with BORROWING, kept_global_generators():
        _set_seeds(*rng.integers(2**31, size=3).tolist())
        yield


@contextmanager
def kept_global_generators() -> Iterator[None]:
    """Put the states of the global generators back at the end."""
    # Until its first use OpenTURNS's state is all zeros, and restoring that would break it.
    ot.RandomGenerator.Generate(0)
    states = _states()
    try:
        yield
    finally:
        ot.RandomGenerator.SetState(states[0])
        np.random.set_state(states[1])  # noqa: NPY002
        random.setstate(states[2])


class _Stream:
    """The global generators of a process, as the runs in its threads share them."""

    _at_start: Any = None

    def start(self, seed: int) -> None:
        """Seed them all."""
        with BORROWING:
            _set_seeds(*[seed % 2**32] * 3)
            self._at_start = self._fingerprint()

    def was_drawn_from(self) -> bool:
        """Tell whether any has moved since the last start, in any thread."""
        with BORROWING:
            return bool(self._fingerprint() != self._at_start)

    @staticmethod
    def _fingerprint() -> Any:
        of_openturns, of_numpy, of_python = _states()
        return of_openturns, pickle.dumps(of_numpy), of_python


STREAM = _Stream()


def _states() -> Any:
    # NumPy's legacy functions are the point here: they hold the global state.
    of_numpy = np.random.get_state(legacy=False)  # noqa: NPY002
    return ot.RandomGenerator.GetState(), of_numpy, random.getstate()


def _set_seeds(of_openturns: int, of_numpy: int, of_python: int) -> None:
    ot.RandomGenerator.SetSeed(of_openturns)
    np.random.seed(of_numpy)  # noqa: NPY002
    # With another bit generator than the default, a spare normal draw outlives the seeding.
    np.random.set_state(np.random.get_state(legacy=False) | {"has_gauss": 0})  # noqa: NPY002
    random.seed(of_python)
