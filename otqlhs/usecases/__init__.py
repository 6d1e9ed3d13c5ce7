"""The paper's models, in the manner of ``openturns.usecases``."""

from otqlhs.usecases._filter_strip import FilterStrip
from otqlhs.usecases._flood import FloodModel
from otqlhs.usecases._soil import VanGenuchtenSoil
from otqlhs.usecases._toys import ToyIntegral

__all__ = ["FilterStrip", "FloodModel", "ToyIntegral", "VanGenuchtenSoil"]

for _name in __all__:
    globals()[_name].__module__ = __name__
