"""How many of its own features a function may pass through on a range. No proof rests on this."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from hpsinc.backends.intervals import Interval, Intervals
from hpsinc.backends.precision import log_size

# What counts as one feature.
_RADIANS = 3  # of a sine: about half its period
LOG_OF_RATIO = 2  # by which the argument of a pole or of a logarithm changes
_LOG_OF_REACH = 1.4  # by which 1 + |argument| of any other function changes
_FLAT = 1e300  # an argument past which there are no more features


def ripples(function: str, width: Any, nearest: Any) -> Any:
    """How many features a transcendental function has on a range so wide, and so near to 0."""
    if function in ("sin", "cos"):
        return width / _RADIANS
    share = np.where(nearest < _FLAT, width, 0.0) / (1 + nearest)
    return np.log1p(share) / _LOG_OF_REACH


class _Drifting(Interval):
    """`drift` is how much of log(upper / lower) comes from exponentials, which have no poles."""

    __slots__ = ("drift",)

    def __init__(self, bounds: Interval, drift: float) -> None:
        self.lower, self.upper, self.drift = bounds.lower, bounds.upper, drift

    def __add__(self, other: Interval) -> Interval:
        return _Drifting(super().__add__(other), max(self.drift, _drift(other)))

    def __mul__(self, other: Interval) -> Interval:
        return _Drifting(super().__mul__(other), self.drift + _drift(other))

    __radd__, __rmul__ = __add__, __mul__  # Python tries these first beside a plain interval


def _drift(value: Interval) -> float:
    return value.drift if isinstance(value, _Drifting) else 0.0


class Strains(Intervals):
    """Interval arithmetic that also measures how hard the range strains each function.

    A `strain` up to 1 means that no function passes through more than about one of its own
    features (a peak, a period, the neighbourhood of a pole), however small its amplitude.
    `ripple` is the same measure for the transcendental functions alone.
    """

    def __init__(self) -> None:
        self.strain = 0.0
        self.ripple = 0.0

    def power(self, base: Interval, exponent: Fraction) -> Interval:
        if exponent.denominator > 1 or exponent <= 0:
            self._strain_by_ratio(base)
        values, drift = super().power(base, exponent), _drift(base)
        return _Drifting(values, drift * abs(exponent)) if drift else values

    def apply(self, function: str, argument: Interval) -> Interval:
        values, lower, upper = super().apply(function, argument), argument.lower, argument.upper
        if function == "log" or not argument.is_finite:
            self._strain_by_ratio(argument if argument.sign > 0 else values)
            return values
        width = float((upper - lower).abs_upper())
        nearest = min(abs(float(lower)), abs(float(upper))) if argument.sign else 0.0
        ripple = float(ripples(function, width, nearest))
        self._note(ripple)
        self.ripple = max(self.ripple, ripple)
        return _Drifting(values, width) if function in ("exp", "cosh", "sinh") else values

    def _strain_by_ratio(self, value: Interval) -> None:
        if not (value.sign and value.is_finite):
            self._note(math.inf)
            return
        log_ratio = abs(log_size(value.upper) - log_size(value.lower))
        # The drift is a double, and a little more of it is taken so that its rounding is covered.
        self._note((log_ratio - _drift(value) * (1 + 1e-9)) / LOG_OF_RATIO)

    def _note(self, strain: float) -> None:
        self.strain = max(self.strain, math.inf if math.isnan(strain) else strain)
