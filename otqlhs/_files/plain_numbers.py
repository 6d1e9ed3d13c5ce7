"""Plain numbers in a buffer of bytes, read for all the cells at once and rounded correctly.

``numpy.loadtxt`` calls Python's conversion on each cell, which alone can take four times as long
as pandas takes for the whole file.
"""

import numpy as np
from numpy.typing import NDArray

from otqlhs._common.arrays import Floats, Integers

Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
LONGEST_NUMBER = 26
# The powers of ten that are exact in a double, and in an extended float where there is one.
_MOST_DOUBLE_POWER = 22
_HAS_EXTENDED = np.finfo(np.longdouble).nmant >= 63
_POWERS = np.cumprod([1, *[10] * 27], dtype=np.longdouble)


def read_plain(data: Bytes, starts: Integers, ends: Integers, mark: int) -> tuple[Floats, Flags]:
    """Return the values of cells that are in order, and which are plain.

    ``data`` starts with LONGEST_NUMBER spare bytes.
    """
    letters = np.flatnonzero((data | 33) == ord("e"))  # e, E, d or D
    letters = letters[letters < ends.max(initial=0)]
    owners = np.searchsorted(ends, letters, side="right")
    is_inside, cuts = letters >= starts[owners], ends.copy()
    letters, owners = letters[is_inside], owners[is_inside]
    cuts[owners] = letters
    digits, powers, is_plain = _mantissas(data, starts, cuts, mark)
    sizes, _, has_exponent = _mantissas(data, cuts[owners] + 1, ends[owners], -1)
    signs = np.where(data[letters + 1] == ord("-"), -1, 1)
    powers[owners] += signs * np.minimum(sizes, 999).astype(int)
    is_plain[owners] &= has_exponent
    values, is_exact = _scaled(digits, powers)
    for cell in np.flatnonzero(is_plain & ~is_exact).tolist():
        values[cell] = float(f"{digits[cell]}e{powers[cell]}")
    values *= 1 - 2 * (data[starts] == ord("-")).view(np.int8)
    return values, is_plain & np.isfinite(values)


def _mantissas(
    data: Bytes, starts: Integers, ends: Integers, mark: int
) -> tuple[NDArray[np.uint64], Integers, Flags]:
    """Read a sign, digits and at most one mark, as a whole number and a power of ten."""
    lengths = np.minimum(ends - starts, LONGEST_NUMBER + 1).astype(np.uint8)
    whole, is_small = np.zeros(len(ends), dtype=np.uint64), np.ones(len(ends), dtype=bool)
    digits, marks, decimals = np.zeros((3, len(ends)), dtype=np.uint8)
    longest = min(int(lengths.max(initial=0)), LONGEST_NUMBER)
    places = ends - LONGEST_NUMBER
    # Four characters at a time fit in 16 bits, where arithmetic is several times faster.
    for top in range(longest, 0, -4):
        part, scale = np.zeros(len(ends), dtype=np.uint16), np.ones(len(ends), dtype=np.uint16)
        for back in range(top, max(top - 4, 0), -1):
            character = data[LONGEST_NUMBER - back :].take(places)
            character *= (lengths >= back).view(np.uint8)
            digit, is_mark = character - np.uint8(ord("0")), (character == mark).view(np.uint8)
            is_digit = (digit < 10).view(np.uint8)
            factor = (1 + 9 * is_digit).astype(np.uint16)
            part = part * factor + digit * is_digit
            scale *= factor
            decimals += marks
            digits += is_digit
            marks += is_mark
        if longest - top > 15:
            is_small &= whole < np.uint64(10**19) // scale
        whole *= scale
        whole += part
    first = data[starts]
    is_signed = (first == ord("-")) | (first == ord("+"))
    is_plain = (digits > 0) & (marks <= 1) & (digits + marks + is_signed == lengths) & is_small
    if mark == ord(","):
        is_plain &= decimals >= marks  # "1," is a cell and a separator
    return whole, -decimals.astype(np.intp), is_plain & (lengths <= LONGEST_NUMBER)


def _scaled(digits: NDArray[np.uint64], powers: Integers) -> tuple[Floats, Flags]:
    """Multiply by powers of ten, and tell where a single rounding made the result."""
    sizes = np.abs(powers)
    is_exact = (digits < 2**53) & (sizes <= _MOST_DOUBLE_POWER)
    values = _product(digits, powers, _POWERS.astype(float))
    if _HAS_EXTENDED and not is_exact.all():
        long = np.flatnonzero(~is_exact & (sizes < len(_POWERS)))
        extended = _product(digits[long], powers[long], _POWERS)
        values[long] = extended
        # A second rounding can go wrong only from halfway between two doubles.
        twice = 2 * np.abs((extended - values[long]).astype(float)) / np.spacing(values[long])
        is_exact[long] = (twice != 1) & (twice != 0.5)
    return values, is_exact


def _product(digits: NDArray[np.uint64], powers: Integers, table: NDArray[np.floating]) -> Floats:
    values = digits.astype(table.dtype) / table.take(-powers, mode="clip")
    return np.asarray(
        values * table.take(powers, mode="clip") if powers.max(initial=0) > 0 else values
    )
