"""How an object pickles: as plain data, and a method of a public class that takes it."""

import importlib
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class PublicMethod:
    """A class method that pickles by its name. A public class, given or named, never moves.

    OpenTURNS stores Python objects with dill, which would write a bare class method as bytecode.
    """

    kind: type | str
    name: str

    def __call__(self, *data: Any) -> Any:
        """Call the method."""
        return getattr(self._class(), self.name)(*data)

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._class(), self.name)

    def _class(self) -> type:
        if isinstance(self.kind, str):
            return getattr(importlib.import_module("otqlhs"), self.kind)
        return self.kind
