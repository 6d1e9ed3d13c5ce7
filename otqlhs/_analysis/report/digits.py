"""Writing numbers with the digits that their intervals deserve."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from typing import NamedTuple

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MINUS, _SPACE = "\N{MINUS SIGN}", "\N{NO-BREAK SPACE}"
# However narrow an interval is, nobody needs an answer to under this share of its scale.
_FINEST_SHARE = 1e-3
# Outside these, a number is written with a power of ten.
_SMALLEST_PLAIN, _LARGEST_PLAIN = 1e-4, 1e9
_PLAIN_DIGITS = 6


class Bounded(NamedTuple):
    """An estimate and its interval, in words."""

    estimate: str
    interval: str


def bounded(estimate: float, lower: float, upper: float, scale: float) -> Bounded:
    """Round an estimate to a few steps of its interval, and that interval outwards.

    ``scale`` is the size of what matters, such as the output's standard deviation.
    """
    if lower == upper and not scale:
        return Bounded(plain(estimate, _PLAIN_DIGITS), "no spread")
    distances = [abs(end - estimate) for end in (lower, upper) if math.isfinite(end)]
    unit = max(max(distances, default=scale), _FINEST_SHARE * scale) or abs(estimate) or 1.0
    # An end that is very far off must not round the estimate away.
    unit = min(unit, max(abs(estimate), scale) or unit)
    return _to_place(estimate, lower, upper, math.floor(math.log10(unit / 2)))


def probability(estimate: float, lower: float, upper: float) -> Bounded:
    """Do the same for a probability, which is never rounded to a certainty."""
    rare = min(estimate, 1 - estimate)
    if lower == upper:
        return Bounded(plain(estimate, _PLAIN_DIGITS), "certain, by its bounds")
    if rare < (upper - lower) / 1000:
        place = math.floor(math.log10(upper - lower)) - 1
        return Bounded(f"near {round(estimate)}", _to_place(estimate, lower, upper, place).interval)
    unit = max(min(rare, max(estimate - lower, upper - estimate)), 10 * _FINEST_SHARE * rare)
    return _to_place(estimate, max(lower, 0), min(upper, 1), math.floor(math.log10(unit / 2)))


def odds(chance: float) -> str:
    """Write a small probability as one in so many."""
    return f"1 in {plain(1 / chance, 2)}"


def plain(value: float, digits: int = 3) -> str:
    """Write a number with at most some significant digits."""
    return _written(Decimal(f"{value:.{digits}g}"))


def of_range(values: list[float]) -> list[str]:
    """Write some numbers to the same place, at which their range has three digits."""
    if min(values) == max(values):
        return [plain(value, _PLAIN_DIGITS) for value in values]
    place = math.floor(math.log10(max(values) - min(values))) - 2
    return [_written(_rounded(value, place, ROUND_HALF_EVEN)) for value in values]


def _to_place(estimate: float, lower: float, upper: float, place: int) -> Bounded:
    """Round to multiples of ten to the power ``place``."""
    first = _written(_rounded(lower, place, ROUND_FLOOR)) if math.isfinite(lower) else ""
    last = _written(_rounded(upper, place, ROUND_CEILING)) if math.isfinite(upper) else ""
    if first and last:
        interval = first if first == last else f"{first} to {last}"
    elif first or last:
        interval = f"at least {first}" if first else f"at most {last}"
    else:
        interval = "unbounded"
    return Bounded(_written(_rounded(estimate, place, ROUND_HALF_EVEN)), interval)


def _rounded(value: float, place: int, rounding: str) -> Decimal:
    steps = Decimal(f"{value:.15g}").scaleb(-place).to_integral_value(rounding)
    return Decimal(int(steps)).scaleb(place)


def _written(number: Decimal) -> str:
    if not number:
        return "0"
    if _SMALLEST_PLAIN <= abs(number) < _LARGEST_PLAIN:
        text = f"{number:,f}"
    else:
        mantissa, exponent = f"{number:e}".split("e")
        power = str(int(exponent)).translate(_SUPERSCRIPTS)
        text = f"{mantissa}{_SPACE}\N{MULTIPLICATION SIGN}{_SPACE}10{power}"
    return text.replace("-", _MINUS)
