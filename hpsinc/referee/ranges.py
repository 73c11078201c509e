"""Intervals given by their ends, which may be infinite.

A ball cannot say that a number lies between 1 and 10¹⁰⁰, or above 1. Every end comes from Arb.
"""

from collections.abc import Callable
from fractions import Fraction

from flint import arb, fmpq, fmpq_poly

from hpsinc.referee.system import InconclusiveError

INFINITY = arb.pos_inf()


def exact(number: Fraction) -> fmpq:
    return fmpq(number.numerator, number.denominator)


class RealRange:
    """All reals from the least point of one ball to the greatest of another."""

    def __init__(self, least: arb | fmpq | int, most: arb | fmpq | int) -> None:
        lo, hi = arb(least), arb(most)
        self.lo = lo.lower() if lo.is_finite() else -INFINITY
        self.hi = hi.upper() if hi.is_finite() else INFINITY

    @classmethod
    def at(cls, value: arb | fmpq | int) -> "RealRange":
        return cls(value, value)

    @classmethod
    def of_polynomial(cls, polynomial: fmpq_poly, a: fmpq, b: fmpq) -> "RealRange":
        """From a to b. It is expanded about each of them, in t from 0 to 1; both bounds hold."""
        lows, highs = [], []
        for start, stop in ((a, b), (b, a)):
            first, *rest = polynomial(fmpq_poly([start, stop - start])).coeffs() or [fmpq(0)]
            lows.append(first + sum(c for c in rest if c < 0))
            highs.append(first + sum(c for c in rest if c > 0))
        return cls(max(lows), min(highs))

    @property
    def ball(self) -> arb:
        return self.lo.union(self.hi)

    @property
    def size(self) -> arb:
        return abs(self).hi

    def __or__(self, other: "RealRange") -> "RealRange":
        return RealRange(min(self.lo, other.lo), max(self.hi, other.hi))

    def __neg__(self) -> "RealRange":
        return RealRange(-self.hi, -self.lo)

    def __abs__(self) -> "RealRange":
        mirror = -self
        return RealRange(max(self.lo, mirror.lo, arb(0)), max(self.hi, mirror.hi))

    def __add__(self, other: "RealRange") -> "RealRange":
        return RealRange(self.lo + other.lo, self.hi + other.hi)

    def __mul__(self, other: "RealRange") -> "RealRange":
        corners = [_product(a, b) for a in (self.lo, self.hi) for b in (other.lo, other.hi)]
        return RealRange(min(lo for lo, _ in corners), max(hi for _, hi in corners))

    def __pow__(self, exponent: Fraction) -> "RealRange":
        if exponent < 0:
            return (self**-exponent).reciprocal()
        power = arb(exact(exponent))
        if exponent.denominator > 1:
            self.require_nonnegative()
        base = self if exponent.denominator == 1 and exponent % 2 else abs(self)
        return base.rising(lambda x: x**power if x != 0 else x, -INFINITY, INFINITY)

    def reciprocal(self) -> "RealRange":
        if self.lo >= 0:
            return RealRange(1 / self.hi if self.hi.is_finite() else 0, 1 / self.lo)
        return -(-self).reciprocal() if self.hi <= 0 else RealRange(-INFINITY, INFINITY)

    def rising(
        self, function: Callable[[arb], arb], bottom: arb | int, top: arb | int
    ) -> "RealRange":
        """Its image under an increasing function, whose limits are `bottom` and `top`."""
        lo = function(self.lo) if self.lo.is_finite() else bottom
        hi = function(self.hi) if self.hi.is_finite() else top
        image, limits = RealRange(lo, hi), RealRange(bottom, top)
        return RealRange(max(image.lo, limits.lo), min(image.hi, limits.hi))

    def apply(self, function: str) -> "RealRange":
        """Its image under a primitive function, other than sinh and cosh."""
        if function in ("sin", "cos"):
            bounded = self.size.is_finite()
            return RealRange.at(getattr(self.ball, function)()) if bounded else RealRange(-1, 1)
        if function == "log":
            self.require_nonnegative()
        # All the others increase, toward these limits.
        bounded_by = {"tanh": arb(1), "erf": arb(1), "atan": arb.pi() / 2}
        top = (bounded_by | dict.fromkeys(("exp", "log", "asinh"), INFINITY))[function]
        return self.rising(getattr(arb, function), 0 if function == "exp" else -top, top)

    def require_nonnegative(self) -> None:
        if not self.lo >= 0:
            raise InconclusiveError("the argument of a root or a logarithm may be negative")


def _product(a: arb, b: arb) -> tuple[arb, arb]:
    """Bounds on the product of two ends. An infinite end is not attained, so 0·∞ is 0."""
    if a.is_zero() or b.is_zero():
        return arb(0), arb(0)
    if a.is_finite() and b.is_finite():
        return (a * b).lower(), (a * b).upper()
    end = INFINITY if (a > 0) == (b > 0) else -INFINITY
    return end, end
