"""Numbers as a report prints them."""

from __future__ import annotations

import math


def figure(value: float, digits: int = 3) -> str:
    """Return a number with a few significant digits, and with an exponent only if extreme."""
    if math.isinf(value):
        return "unbounded"
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.{max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)}f}"


def exact(value: float) -> str:
    """Return a number that the user gave, or a round one, without padding it with zeros."""
    return f"{float(f'{value:.6g}'):,.12g}"


def percent(share: float) -> str:
    """Return a share as a percentage. Anything but certainty stays below 100%."""
    return ">99.9%" if 0.9995 <= share < 1 else f"{figure(100 * share)}%"
