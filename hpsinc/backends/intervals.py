"""Bounds on an expression over a wide range of x.

A ball's midpoint and radius are too loose for wide ranges, so an interval here is a pair of thin
balls, one around each bound. An unbounded or complex result has bounds that are not finite.

Rounding can make either ball wide, so the interval is all that lies from the least point of `lower`
to the greatest of `upper`. Proofs rest on that; `drift`, `strain` and `ripple` are only heuristics.
"""

import math
from fractions import Fraction
from typing import Any

from flint import arb, arb_poly

from hpsinc.backends.balls import ball_power
from hpsinc.backends.precision import log2_size
from hpsinc.backends.protocol import Ball
from hpsinc.backends.roots import real_roots

_SHARP_BITS = 16
_UNDER_PI = 3  # radians; a shorter range holds at most one extremum of a sine


class Interval:
    """`drift` is how much of log(upper / lower) comes from exponentials alone."""

    __slots__ = ("drift", "lower", "upper")

    def __init__(self, lower: Ball, upper: Ball, drift: float = 0.0) -> None:
        self.lower, self.upper, self.drift = lower, upper, drift

    def __add__(self, other: "Interval") -> "Interval":
        drift = max(self.drift, other.drift)
        return Interval(self.lower + other.lower, self.upper + other.upper, drift)

    def __mul__(self, other: "Interval") -> "Interval":
        if (sign := self.sign) and (other_sign := other.sign):
            a, b = (self.lower, self.upper)[::sign], (other.lower, other.upper)[::other_sign]
            near, far = a[0] * b[0], a[1] * b[1]
            if far.is_finite():
                ends = (near, far) if sign == other_sign else (far, near)
                return Interval(*ends, self.drift + other.drift)
        corners = [a * b for a in (self.lower, self.upper) for b in (other.lower, other.upper)]
        return _hull(corners, self.drift + other.drift)

    @property
    def is_finite(self) -> bool:
        return bool(self.lower.is_finite() and self.upper.is_finite())

    @property
    def sign(self) -> int:
        """1 or -1 if that is certain throughout, else 0."""
        return 1 if self.lower > 0 else -1 if self.upper < 0 else 0

    @property
    def is_sharp(self) -> bool:
        """Whether rounding has left both bounds their leading digits."""
        return all(end.rel_accuracy_bits() > _SHARP_BITS for end in (self.lower, self.upper))

    def meets(self, point: Ball) -> bool:
        return not (point < self.lower or point > self.upper)


def _hull(values: list[Ball], drift: float = 0.0) -> Interval:
    if any(map(arb.is_nan, values)):
        return Interval(arb.nan(), arb.nan())
    lower = upper = values[0]
    for value in values[1:]:
        # arb.min and arb.max blur a small ball with the radius of a huge one.
        lower = value if value < lower else lower if lower < value else lower.min(value)
        upper = value if value > upper else upper if upper > value else upper.max(value)
    return Interval(lower, upper, drift)


class Intervals:
    """An `Arithmetic` that also measures how hard the range strains each function.

    A `strain` up to 1 means that no function passes through more than about one of its own
    features (a peak, a period, the neighbourhood of a pole), however small its amplitude.
    `ripple` is the same measure for the transcendental functions alone.
    """

    def __init__(self) -> None:
        self.strain = 0.0
        self.ripple = 0.0

    def constant(self, value: Ball) -> Interval:
        return Interval(value, value)

    def polynomial(self, coefficients: Any, x: Interval) -> Interval:
        places = [x.lower, x.upper]
        if coefficients.degree() > 1:
            places += [root for root in real_roots(coefficients.derivative()) if x.meets(root)]
        polynomial = arb_poly(coefficients)
        return _hull([polynomial(place) for place in places])

    def power(self, base: Interval, exponent: Fraction) -> Interval:
        values = [ball_power(base.lower, exponent), ball_power(base.upper, exponent)]
        whole, denominator = exponent.as_integer_ratio()
        if denominator == 1 and whole > 0:
            if not base.sign:
                values.append(arb(0))
        else:
            self._strain_by_ratio(base)
            if not base.sign:
                values = [arb.nan()]
        return _hull(values, base.drift and base.drift * abs(exponent))

    def apply(self, function: str, argument: Interval) -> Interval:
        lower, upper = argument.lower, argument.upper
        if not argument.is_finite or (function == "log" and argument.sign <= 0):
            self._note(math.inf)
            return Interval(arb.nan(), arb.nan())
        if function in ("sin", "cos"):
            self._note_ripple(float((upper - lower).abs_upper()) / 3)
            return _wave(function, argument)
        values = [getattr(lower, function)(), getattr(upper, function)()]
        if function == "log":
            self._strain_by_ratio(argument)
            return Interval(*values)
        width = float((upper - lower).abs_upper())
        nearest = min(abs(float(lower)), abs(float(upper))) if argument.sign else 0.0
        self._note_ripple(math.log1p(width / (1 + nearest)) / 1.4 if nearest < 1e300 else 0.0)
        drift = width if function in ("exp", "cosh", "sinh") else 0.0
        if function == "cosh":
            return _hull(values if argument.sign else [*values, arb(1)], drift)
        return Interval(values[0], values[1], drift)

    def branch(self, test: Interval, above: Interval, below: Interval) -> Interval:
        if test.sign:
            return above if test.sign > 0 else below
        return _hull([above.lower, above.upper, below.lower, below.upper])

    def _strain_by_ratio(self, value: Interval) -> None:
        if not (value.sign and value.is_finite):
            self._note(math.inf)
            return
        log_ratio = abs(log2_size(value.upper) - log2_size(value.lower)) * math.log(2)
        self._note((log_ratio - value.drift * (1 + 1e-9)) / 2)

    def _note_ripple(self, ripple: float) -> None:
        self._note(ripple)
        self.ripple = max(self.ripple, ripple)

    def _note(self, strain: float) -> None:
        self.strain = max(self.strain, math.inf if math.isnan(strain) else strain)


def _wave(function: str, argument: Interval) -> Interval:
    """sin or cos: its values at the ends, and each of ±1 that Arb's enclosure cannot exclude.

    That enclosure alone is good to 30 bits of its width, which would lose a bound near zero.
    """
    lower, upper = argument.lower, argument.upper
    ends, order = (lower.sin_cos(), upper.sin_cos()), 1 if function == "sin" else -1
    values, slopes = zip(*(pair[::order] for pair in ends), strict=True)
    hull = _hull(list(values))
    if upper - lower < _UNDER_PI and slopes[0] * slopes[1] > 0:  # monotonic
        return hull
    whole = getattr(lower.union(upper), function)()
    return Interval(hull.lower if whole > -1 else arb(-1), hull.upper if whole < 1 else arb(1))
