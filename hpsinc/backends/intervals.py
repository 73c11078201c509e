"""Bounds on an expression over a wide range of x.

A ball's midpoint and radius are too loose for wide ranges, so an interval here is a pair of thin
balls, one around each bound. An unbounded or complex result has bounds that are not finite.

Rounding can make either ball wide, so the interval is all that lies from the least point of `lower`
to the greatest of `upper`. Proofs rest on that.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import partial, reduce
from typing import Any

from flint import arb, arb_poly

from hpsinc.backends.balls import ball_power
from hpsinc.backends.protocol import Arithmetic, Ball, Splitter
from hpsinc.backends.roots import real_roots

_SHARP_BITS = 16
_UNDER_PI = 3  # radians; a shorter range holds at most one extremum of a sine


class Interval:
    __slots__ = ("lower", "upper")

    def __init__(self, lower: Ball, upper: Ball) -> None:
        self.lower, self.upper = lower, upper

    @property
    def magnitude(self) -> Ball:
        """The largest absolute value in it."""
        return abs(self.lower).max(abs(self.upper))

    def __add__(self, other: "Interval") -> "Interval":
        return Interval(self.lower + other.lower, self.upper + other.upper)

    def __mul__(self, other: "Interval") -> "Interval":
        if (sign := self.sign) and (other_sign := other.sign):
            a, b = (self.lower, self.upper)[::sign], (other.lower, other.upper)[::other_sign]
            near, far = a[0] * b[0], a[1] * b[1]
            if far.is_finite():
                ends = (near, far) if sign == other_sign else (far, near)
                return Interval(*ends)
        corners = [a * b for a in (self.lower, self.upper) for b in (other.lower, other.upper)]
        return _hull(corners)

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


def _hull(values: list[Ball]) -> Interval:
    if any(map(arb.is_nan, values)):
        return Interval(arb.nan(), arb.nan())
    lower = upper = values[0]
    for value in values[1:]:
        # arb.min and arb.max blur a small ball with the radius of a huge one.
        lower = value if value < lower else lower if lower < value else lower.min(value)
        upper = value if value > upper else upper if upper > value else upper.max(value)
    return Interval(lower, upper)


class Intervals(Arithmetic):
    """Interval arithmetic. Every value of a function comes from Arb, at an end or an extremum."""

    def constant(self, value: Ball) -> Interval:
        return Interval(value, value)

    def polynomial(self, coefficients: Any, x: Interval) -> Interval:
        places = [x.lower, x.upper]
        if coefficients.degree() > 1:
            places += [root for root in real_roots(coefficients.derivative()) if x.meets(root)]
        polynomial = arb_poly(coefficients)
        return _hull([polynomial(place) for place in places])

    def factored(
        self, expanded: Callable[[], Interval], factors: Callable[[], Interval]
    ) -> Interval:
        """Bounds on the factors are looser, but do not cancel beside a multiple root."""
        return value if (value := expanded()).is_sharp else factors()

    def power(self, base: Interval, exponent: Fraction) -> Interval:
        values = [ball_power(base.lower, exponent), ball_power(base.upper, exponent)]
        if base.sign:
            return _hull(values)
        return _hull(
            [*values, arb(0)] if exponent.denominator == 1 and exponent > 0 else [arb.nan()]
        )

    def apply(self, function: str, argument: Interval) -> Interval:
        if not argument.is_finite or (function == "log" and argument.sign <= 0):
            return Interval(arb.nan(), arb.nan())
        if function in ("sin", "cos"):
            return _wave(function, argument)
        values = [getattr(argument.lower, function)(), getattr(argument.upper, function)()]
        if function == "cosh":
            return _hull(values if argument.sign else [*values, arb(1)])
        return Interval(*values)  # all the others rise

    def branch(self, test: Interval, above: Interval, below: Interval) -> Interval:
        if test.sign:
            return above if test.sign > 0 else below
        return _hull([above.lower, above.upper, below.lower, below.upper])

    def piecewise(self, split: Splitter, x: Interval) -> Interval:
        parts: list[Interval] = [
            piece(self, Interval(a, b)) for piece, a, b in split(x.lower, x.upper)
        ]
        return reduce(partial(self.branch, Interval(arb(0), arb(0))), parts)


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
