"""Arrays of doubles that carry a first-order estimate of their rounding error."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb

from hpsinc.backends.float64 import EPSILON, FLOAT64
from hpsinc.backends.protocol import Arithmetic, Ball

_UNDERFLOW = 1e-305  # added to every error, since doubles lose digits a little below it


class Rounded:
    """`error` is infinite or NaN where the value has overflowed or has no meaning."""

    __slots__ = ("error", "value")

    def __init__(self, value: Any, inherited: Any = 0.0) -> None:
        self.value, self.error = value, inherited + (EPSILON * abs(value) + _UNDERFLOW)

    def __add__(self, other: "Rounded") -> "Rounded":
        return Rounded(self.value + other.value, self.error + other.error)

    def __mul__(self, other: "Rounded") -> "Rounded":
        inherited = self.error * (abs(other.value) + other.error) + other.error * abs(self.value)
        return Rounded(self.value * other.value, inherited)


class RoundedDoubles(Arithmetic):
    """A function's error is how far the error of its argument moves it."""

    def constant(self, value: Ball) -> Rounded:
        return Rounded(np.float64(float(value)), float(value.rad()))

    def polynomial(self, coefficients: Any, x: Rounded) -> Rounded:
        value = size = slope = 0.0
        distance = abs(x.value)
        for c in reversed(coefficients.coeffs()):
            number = _double(c)
            slope = slope * distance + size
            value, size = value * x.value + number, size * distance + abs(number)
        return Rounded(value, EPSILON * size + slope * x.error)

    def power(self, base: Rounded, exponent: Fraction) -> Rounded:
        value = FLOAT64.power(base.value, exponent)
        return Rounded(value, abs(FLOAT64.power(base.value + base.error, exponent) - value))

    def apply(self, function: str, argument: Rounded) -> Rounded:
        value = FLOAT64.apply(function, argument.value)
        if function in ("sin", "cos"):
            return Rounded(value, argument.error)
        return Rounded(value, abs(FLOAT64.apply(function, argument.value + argument.error) - value))

    def factored(self, expanded: Callable[[], Any], factors: Callable[[], Any]) -> Any:
        return factors()


def _double(rational: Any) -> float:
    """NaN for a number outside the range of doubles."""
    number = float(arb(rational))
    return number if not rational or _UNDERFLOW < abs(number) < math.inf else math.nan


ROUNDED = RoundedDoubles()
