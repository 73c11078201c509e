"""Interval arithmetic on arrays of doubles. No proof rests on it, since it trusts NumPy's rounding.

A bound that overflows is infinite. Both bounds are NaN where there may be a pole or no real value.
"""

import math
import sys
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from hpsinc.backends.float64 import EPSILON, FLOAT64
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Arithmetic, Array, Ball
from hpsinc.backends.roots import real_roots
from hpsinc.backends.rounded import ROUNDED, Rounded

_UNDERFLOW = 1e-305  # a result that has underflowed to zero keeps its sign by this much
_LARGEST = sys.float_info.max
_ROOT_BITS = 64  # of the places at which a polynomial turns
_MONOTONIC = ("exp", "log", "sinh", "tanh", "atan", "asinh", "erf")


class IntervalArray:
    """The numbers from `lower` to `upper`, which are arrays of one shape."""

    __slots__ = ("lower", "upper")

    def __init__(self, lower: Any, upper: Any) -> None:
        self.lower, self.upper = lower, upper

    def __getitem__(self, where: Any) -> "IntervalArray":
        return IntervalArray(self.lower[where], self.upper[where])

    def __add__(self, other: "IntervalArray") -> "IntervalArray":
        return outward(self.lower + other.lower, self.upper + other.upper)

    def __neg__(self) -> "IntervalArray":
        return IntervalArray(-self.upper, -self.lower)

    def __mul__(self, other: "IntervalArray") -> "IntervalArray":
        # fmin passes over a corner that is 0·inf, and the others then hold the extremes.
        corners = [a * b for a in (self.lower, self.upper) for b in (other.lower, other.upper)]
        return outward(reduce(np.fmin, corners), reduce(np.fmax, corners))

    @property
    def middle(self) -> Array:
        return np.asarray(self.lower / 2 + self.upper / 2)

    @property
    def width(self) -> Array:
        return np.asarray(self.upper - self.lower)

    @property
    def sign(self) -> Array:
        """1 or -1 where that is certain, 0 where the range holds zero, and else NaN."""
        return np.asarray(np.trunc((np.sign(self.lower) + np.sign(self.upper)) / 2))

    def stacked(self, places: int, points: int) -> Array:
        """One array, by place, bound and point."""
        return np.stack([np.broadcast_to(f, (places, points)) for f in (self.lower, self.upper)], 1)

    def only(self, valid: Any) -> "IntervalArray":
        return IntervalArray(
            np.where(valid, self.lower, math.nan), np.where(valid, self.upper, math.nan)
        )


def outward(lower: Any, upper: Any) -> IntervalArray:
    """Computed bounds, each moved by a rounding. An exact zero stays where it is, if it can."""
    lower, upper = np.minimum(lower, _LARGEST), np.maximum(upper, -_LARGEST)
    below, above = np.signbit(lower), ~np.signbit(upper)
    return IntervalArray(
        lower - (EPSILON * np.abs(lower) + _UNDERFLOW * below),
        -(-upper - (EPSILON * np.abs(upper) + _UNDERFLOW * above)),  # -0 + 0 would be +0
    )


def around(value: Any) -> IntervalArray:
    """The numbers that round to a double."""
    return outward(value, value)


def hull(*values: Any) -> IntervalArray:
    return outward(reduce(np.minimum, values), reduce(np.maximum, values))


def from_balls(balls: Any) -> IntervalArray:
    balls = np.asarray(balls, dtype=object)
    lower, upper = np.frompyfunc(lambda ball: (ball.lower(), ball.upper()), 1, 2)(balls)
    return outward(np.asarray(lower, dtype=float), np.asarray(upper, dtype=float))


class Ranges(Arithmetic):
    """Every bound of a function is its value at an end of the range or at an extremum."""

    def constant(self, value: Ball) -> IntervalArray:
        return from_balls(value)

    def polynomial(self, coefficients: Any, x: IntervalArray) -> IntervalArray:
        with ball_precision(_ROOT_BITS):
            turns = real_roots(coefficients.derivative()) if coefficients.degree() > 1 else []
        places = [x.lower, x.upper, *(np.clip(float(turn), x.lower, x.upper) for turn in turns)]
        values = [ROUNDED.polynomial(coefficients, Rounded(place)) for place in places]
        return hull(*(value.value + side * value.error for value in values for side in (-1, 1)))

    def factored(self, expanded: Callable[[], Any], factors: Callable[[], Any]) -> Any:
        return factors()

    def power(self, base: IntervalArray, exponent: Fraction) -> IntervalArray:
        places = [base.lower, base.upper]
        if exponent > 0 and exponent % 2 == 0:
            places.append(np.clip(0.0, base.lower, base.upper))
        values = hull(*(FLOAT64.power(place, exponent) for place in places))
        return values if exponent > 0 else values.only(base.sign != 0)

    def apply(self, function: str, argument: IntervalArray) -> IntervalArray:
        lower, upper = argument.lower, argument.upper
        values = [FLOAT64.apply(function, lower), FLOAT64.apply(function, upper)]
        if function == "cosh":
            values.append(np.cosh(np.clip(0.0, lower, upper)))
        elif function in ("sin", "cos"):
            for extreme in (1, -1):
                angle = extreme * math.pi / 2 - (function == "cos") * math.pi / 2
                missed = np.ceil((lower - angle) / math.tau) > (upper - angle) / math.tau
                values.append(np.where(missed, values[0], extreme))
            bounds = outward(reduce(np.fmin, values), reduce(np.fmax, values))
            return bounds.only(lower <= upper)  # an infinite angle has no sine, but has bounds
        else:
            assert function in _MONOTONIC
        return hull(*values)

    def branch(
        self, test: IntervalArray, above: IntervalArray, below: IntervalArray
    ) -> IntervalArray:
        """NaN where the test is not decided."""
        is_above = test.lower > 0
        lower = np.where(is_above, above.lower, below.lower)
        upper = np.where(is_above, above.upper, below.upper)
        return IntervalArray(lower, upper).only(is_above | (test.upper <= _UNDERFLOW))


RANGES = Ranges()
