"""Bounds on an expression over a complex disc with a real centre.

A complex ball around e^z soon holds 0, so bounds on the modulus are carried as well.
"""

from fractions import Fraction
from typing import Any

from flint import arb, arb_poly

from hpsinc.backends.balls import ball_power
from hpsinc.backends.protocol import Arithmetic, Ball, NotAnalyticError
from hpsinc.expressions.evaluation import evaluate
from hpsinc.expressions.functions import PRIMITIVES
from hpsinc.expressions.tree import X

_ZERO, _INFINITY = arb(0), arb.pos_inf()
# Those with f'' = ±f, and their derivatives up to sign.
_SLOPES = {"exp": "exp", "sin": "cos", "cos": "sin", "sinh": "cosh", "cosh": "sinh"}


class Disc:
    """An analytic f with |f - f(centre)| ≤ `radius` and `least` ≤ |f| ≤ `most` on the disc."""

    __slots__ = ("least", "most", "radius", "value")

    def __init__(
        self, value: Ball, radius: Ball, least: Ball = _ZERO, most: Ball = _INFINITY
    ) -> None:
        size = abs(value)
        self.value = value
        self.most = min((size + radius).upper(), most.upper())
        self.least = max(_ZERO, (size - radius).lower(), least.lower())
        self.radius = min(radius.upper(), (size + self.most).upper())
        if not (value.is_finite() and self.most.is_finite() and self.radius.is_finite()):
            raise NotAnalyticError

    def __add__(self, other: "Disc") -> "Disc":
        least = max((self.least - other.most).lower(), (other.least - self.most).lower())
        radius = self.radius + other.radius
        return Disc(self.value + other.value, radius, least, self.most + other.most)

    def __mul__(self, other: "Disc") -> "Disc":
        radius = self.radius * other.most + abs(self.value) * other.radius
        least, most = self.least * other.least, self.most * other.most
        return Disc(self.value * other.value, radius, least, most)


class Discs(Arithmetic):
    """An `Arithmetic` that raises `NotAnalyticError` where it cannot exclude a singularity."""

    def constant(self, value: Ball) -> Disc:
        return Disc(value, _ZERO)

    def polynomial(self, coefficients: Any, x: Disc) -> Disc:
        value, *rest = arb_poly(coefficients)(arb_poly([x.value, 1])).coeffs()
        return Disc(value, arb_poly([0, *map(abs, rest)])(x.radius))

    def power(self, base: Disc, exponent: Fraction) -> Disc:
        whole = exponent.denominator == 1
        if whole and exponent > 0:
            power: Disc = ball_power(base, exponent)
            return power
        # A function without zeros on a disc has analytic powers there.
        if not (base.least > 0 and (whole or base.value > 0)):
            raise NotAnalyticError
        if whole:
            radius = base.radius / (abs(base.value) * base.least)
            inverse = Disc(1 / base.value, radius, 1 / base.most, 1 / base.least)
            return self.power(inverse, -exponent)
        value, share = ball_power(base.value, exponent), base.radius / base.value
        least, most = (ball_power(size, exponent) for size in (base.least, base.most))
        if exponent < 0:
            least, most = most, least
        radius = value * (ball_power(1 - share, -abs(exponent)) - 1) if share < 1 else value + most
        return Disc(value, radius, least, most)

    def apply(self, function: str, argument: Disc) -> Disc:
        centre, reach = argument.value, argument.radius
        value = getattr(centre, function)()
        if function not in _SLOPES:
            (slope,) = evaluate([PRIMITIVES[function].derivative(X)], self, Disc(centre, reach))
            return Disc(value, reach * slope.most)
        odd, even = reach.sinh_cosh()
        radius = abs(value) * (even - 1) + abs(getattr(centre, _SLOPES[function])()) * odd
        if function == "exp":
            return Disc(value, radius, (centre - reach).exp())
        if function in ("sinh", "cosh"):
            return Disc(value, radius, (abs(centre) - reach).sinh())
        return Disc(value, radius)


DISCS = Discs()
