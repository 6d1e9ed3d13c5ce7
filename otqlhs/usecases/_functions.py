"""Where the first release's pickles of the use cases look for this class."""

from otqlhs._common.conversions import _OnArrays

__all__ = ["_OnArrays"]
