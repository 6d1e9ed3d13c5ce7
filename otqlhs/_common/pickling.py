"""How a private object pickles: as plain data, and a method of a public class that takes it."""

import importlib
from typing import Any


def public_class(name: str) -> Any:
    """Return a class of the package's front. A pickle can name it, since it never moves."""
    return getattr(importlib.import_module("otqlhs"), name)
