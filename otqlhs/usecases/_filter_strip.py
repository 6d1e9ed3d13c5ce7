"""A simple filter strip. It stands in for BUVARD_MES, and is not for sizing real strips."""

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.conversions import array_function
from otqlhs.usecases._soil import VanGenuchtenSoil
from otqlhs.usecases._van_genuchten import SOIL_NAMES, drained_fraction

_RANGES = {
    "Area_CA": (0.1, 1.0),
    "Length_CA": (25.0, 300.0),
    "Width_CA": (20.0, 100.0),
    "Slope_CA": (0.02, 0.30),
    "Slope_VFS": (0.02, 0.25),
    "Width_VFS": (3.0, 20.0),
    "OM_VFS": (1.0, 6.0),
    "WTD_VFS": (0.5, 4.0),
    "C_VFS": (5.0, 25.0),
    "Koc": (20.0, 1000.0),
    "CN_CA": (70.0, 95.0),
}
_STORM_DEPTH = 0.05  # m
_STORM_DURATION = 7200.0  # s
_ROUGHNESS = 0.24
_M2_PER_HECTARE = 1e4
_NEWTON_STEPS = 30


class FilterStrip:
    """Runoff from a field through a grass strip, in a storm of 50 mm in 2 hours.

    **It stands in for the paper's BUVARD_MES and is not for sizing real strips.** It joins textbook
    relations (curve number, Manning, Green and Ampt) by simplifications of our own, with ranges of
    our choosing, and was never checked against a measurement.

    Parameters
    ----------
    texture : {"mixture", "sand", "loamy sand"}
        The soil of the strip.

    Attributes
    ----------
    soil : VanGenuchtenSoil
        Its ``generator`` gives the dependent group, which is the first five inputs.
    independent : ot.Distribution
        The other 11 inputs, uniform and in the order of the paper's Table 2. For the field (CA):
        area (ha), length and width (m), slope and curve number. For the strip (VFS): slope, width
        along the flow (m), organic matter (%), water table depth (m) and clay (%). Then Koc (L/kg).
    inertInputs : list of str
        The inputs that do not enter the output.
    model : ot.Function
        From the 16 inputs to the runoff efficiency: the share of the water that infiltrates.
    waterBalance : ot.Function
        From the 16 inputs to the inflow, rain, infiltration and outflow of the strip, in m3.

    Examples
    --------
    >>> import otqlhs
    >>> from otqlhs.usecases import FilterStrip
    >>> strip = FilterStrip()
    >>> experiment = otqlhs.QuantizationLHSExperiment(strip.soil.generator, strip.independent, 20)
    >>> design = experiment.generateDesign()
    >>> 0 < design.computeMean(design.evaluate(strip.model))[0] < 1
    True
    """

    def __init__(self, texture: str = "mixture") -> None:
        self.soil = VanGenuchtenSoil(texture)
        self.independent = ot.JointDistribution([ot.Uniform(*span) for span in _RANGES.values()])
        self.independent.setDescription(list(_RANGES))
        self.inertInputs = ["OM_VFS", "C_VFS", "Koc"]
        names = [*SOIL_NAMES, *_RANGES]
        self.model = array_function(_efficiency, names, ["efficiency"])
        volumes = ["inflow", "rain", "infiltration", "outflow"]
        self.waterBalance = array_function(_water_balance, names, volumes)


def _efficiency(inputs: Floats) -> Floats:
    inflow, rain, infiltration, _ = _water_balance(inputs).T
    return np.asarray(infiltration / (inflow + rain))[:, None]


def _water_balance(inputs: Floats) -> Floats:
    soils, others = np.hsplit(inputs, [len(SOIL_NAMES)])
    area, field_length, width, field_slope, slope, length, _, depth, _, _, curve_number = others.T
    runoff, duration = _field_runoff(curve_number, field_length, field_slope)
    inflow = runoff * area * _M2_PER_HECTARE
    discharge = inflow / (width * duration)
    flow_depth = (_ROUGHNESS * discharge / np.sqrt(slope)) ** 0.6
    crossing = np.divide(length * flow_depth, discharge, out=duration.copy(), where=discharge > 0)
    wet_time = duration + np.minimum(crossing, duration)
    capacity = _infiltrated_depth(soils, depth, flow_depth, wet_time, slope * depth / length)
    rain = _STORM_DEPTH * length * width
    infiltration = np.minimum(capacity * length * width, inflow + rain)
    return np.column_stack([inflow, rain, infiltration, inflow + rain - infiltration])


def _field_runoff(curve_number: Floats, length: Floats, slope: Floats) -> tuple[Floats, Floats]:
    """Return the runoff depth (m) by the SCS curve number, and how long it flows (s)."""
    retention = 25.4 / curve_number - 0.254
    excess = np.maximum(_STORM_DEPTH - 0.2 * retention, 0.0)
    concentration_hours = length**0.8 * (1000 / curve_number - 9) ** 0.7 / (4407 * np.sqrt(slope))
    duration = _STORM_DURATION * excess / _STORM_DEPTH + 3600 * concentration_hours
    return excess**2 / (_STORM_DEPTH + 0.8 * retention), duration


def _infiltrated_depth(
    soils: Floats, table_depth: Floats, ponding: Floats, time: Floats, drainage_ratio: Floats
) -> Floats:
    """Follow Green and Ampt until the soil is full, and lateral drainage after that."""
    # A fitted copula can put theta_r above theta_s. Such a soil stores nothing.
    ksat = soils[:, 4]
    storage = np.maximum(_storage(soils, table_depth), 1e-12)
    drive = (_front_suction(soils) + ponding) * storage / table_depth
    time_to_fill = (storage - drive * np.log1p(storage / drive)) / ksat
    # The equation is convex in the depth, so Newton's steps fall straight from this upper bound.
    depth = ksat * time + np.sqrt(2 * drive * ksat * time)
    for _ in range(_NEWTON_STEPS):
        depth -= (depth - drive * np.log1p(depth / drive) - ksat * time) * (1 + drive / depth)
    drained = storage + ksat * drainage_ratio * (time - time_to_fill)
    return np.where(time < time_to_fill, depth, drained)


def _front_suction(soils: Floats) -> Floats:
    """Return the suction at the wetting front, after Morel-Seytoux and others (1996)."""
    alpha = soils[:, 2]
    m = 1 - 1 / soils[:, 3]
    return (0.046 * m + 2.07 * m**2 + 19.5 * m**3) / (alpha * (1 + 4.7 * m + 16 * m**2))


def _storage(soils: Floats, table_depth: Floats) -> Floats:
    """Return the empty pore depth above the water table."""
    nodes, weights = np.polynomial.legendre.leggauss(64)
    # Heads go as the fourth power of the node, to resolve the bend just above the table.
    steps = (nodes + 1) / 2
    drained = drained_fraction(soils, table_depth[:, None] * steps**4)
    return (soils[:, 1] - soils[:, 0]) * table_depth * (drained * 2 * steps**3 * weights).sum(1)
