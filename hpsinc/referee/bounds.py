"""Bounds on a tree over a stretch of x, which may reach a singular or an infinite end (§5).

Toward such an end a variable s runs from s₀ to infinity, and a function is bounded by a range times
a *scale* exp(rate·s)·s^power. On any other stretch every scale is 1.
"""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from operator import add, or_
from typing import NamedTuple

from flint import arb, fmpq, fmpq_poly

from hpsinc.effort import spend
from hpsinc.expressions.tree import (
    Branch,
    Call,
    Computed,
    Expr,
    Pi,
    Piecewise,
    Polynomial,
    Power,
    Product,
    Sum,
    as_fraction,
)
from hpsinc.referee.ranges import INFINITY, RealRange, exact
from hpsinc.referee.system import InconclusiveError, OutOfScopeError
from hpsinc.referee.taylor import SECONDS_PER_NODE, WORK, first_terms, irrational

_MOST_PIECES = 3  # of a table that one bound takes in; a longer stretch has to be divided
_ZERO_ORDERS = 6  # a zero of lower order than this is found at an end


class Bound(NamedTuple):
    """The function lies in factor·exp(rate·s)·s^power, for every s of the stretch."""

    factor: RealRange
    rate: Fraction = Fraction(0)
    power: Fraction = Fraction(0)

    def times(self, other: "Bound") -> "Bound":
        return Bound(self.factor * other.factor, self.rate + other.rate, self.power + other.power)

    def raised(self, exponent: Fraction) -> "Bound":
        return Bound(self.factor**exponent, self.rate * exponent, self.power * exponent)


class Region:
    """The closed stretch from `lower` to `upper`. None stands for infinity, in a `FarRegion`."""

    start = arb(1)  # s₀

    def __init__(self, lower: fmpq | None, upper: fmpq | None) -> None:
        self.lower, self.upper = lower, upper
        self._known: dict[Expr, Bound] = {}

    def range(self, expr: Expr) -> RealRange:
        """It holds the values, except at single points: a pole, or where a formula changes."""
        return self.in_scale(self.bound(expr))

    def bound(self, expr: Expr) -> Bound:
        if expr not in self._known:
            spend(2 * SECONDS_PER_NODE, WORK)
            self._known[expr] = self._bound(expr)
        return self._known[expr]

    def in_scale(
        self, bound: Bound, rate: Fraction | int = 0, power: Fraction | int = 0
    ) -> RealRange:
        """The factor that the same function has against another scale."""
        a, b = bound.rate - rate, bound.power - power
        if a == b == 0:
            return bound.factor
        if a < 0 or (a == 0 and b < 0):
            return bound.factor * self._falling(a, b)
        return bound.factor * self._falling(-a, -b).reciprocal()

    def _falling(self, rate: Fraction, power: Fraction) -> RealRange:
        """The range of a scale that tends to 0. It is greatest at s₀, or at s = -power/rate."""
        s = self.start.max(arb(exact(-power / rate))) if rate else self.start
        return RealRange(0, (s * exact(rate) + s.log() * exact(power)).exp())

    def integral(self, expr: Expr) -> arb:
        """An upper bound on ∫|f| over a finite stretch, which may be infinite.

        Near an end s is 1/distance, so that ∫ s^power dx = length·s₀^power/(1 - power).
        """
        assert self.lower is not None and self.upper is not None
        bound = self.bound(expr)
        power = min(bound.power, Fraction(0)) if bound.rate else bound.power
        size = self.in_scale(bound, 0, power).size
        if power >= 1 or not size.is_finite():
            return INFINITY
        mean = self.start ** arb(exact(power)) / exact(1 - power)
        return (size * mean * (self.upper - self.lower)).upper()

    def arms(self, node: Branch | Piecewise) -> list[Expr]:
        """The formulas that may apply here, other than at single points."""
        if isinstance(node, Piecewise):
            first = 0 if self.lower is None else node.place(self.lower)
            last = len(node.knots) - 2 if self.upper is None else node.place(self.upper)
            last -= last > first and node.knots[last] == self.upper
            if last - first >= _MOST_PIECES:
                raise InconclusiveError("the stretch holds many rows of a table")
            return [node.piece(i) for i in range(first, last + 1)]
        test = self.bound(node.test).factor
        has_few_zeros = isinstance(node.test, Polynomial) and not node.test.is_constant
        if test.lo > 0 or (test.lo >= 0 and has_few_zeros):
            return [node.above]
        return [node.below] if test.hi <= 0 else [node.above, node.below]

    def _bound(self, expr: Expr) -> Bound:
        match expr:
            case Polynomial(coefficients) if expr.is_constant:
                return Bound(RealRange.at(coefficients[0]))
            case Polynomial(coefficients):
                return self._polynomial(coefficients)
            case Pi() | Computed():
                return Bound(RealRange.at(irrational(expr)))
            case Sum(terms):
                return self.sum([self.bound(term) for term in terms])
            case Product(factors):
                return reduce(Bound.times, map(self.bound, factors))
            case Power(base, exponent):
                return self.bound(base).raised(exponent)
            case Call("exp", inner):
                return self._exp(inner)
            case Call("sinh" | "cosh" as name, inner):
                sign = Bound(RealRange.at(1 if name == "cosh" else -1))
                both = self.sum([self._exp(inner), self._exp(-inner).times(sign)])
                return both.times(Bound(RealRange.at(fmpq(1, 2))))
            case Call(function, inner):
                return Bound(self.range(inner).apply(function))
            case Branch(test, above, below) if above is test and below is -test:  # abs(test)
                return self.bound(test)._replace(factor=abs(self.bound(test).factor))
            case Branch() | Piecewise():
                return self.sum([self.bound(arm) for arm in self.arms(expr)], join=or_)
        raise OutOfScopeError("a coefficient has a part that is given by no formula")

    def sum(
        self, bounds: list[Bound], join: Callable[[RealRange, RealRange], RealRange] = add
    ) -> Bound:
        """Their sum, or with `or_` their union, against the greatest of their scales."""
        rate, power = max((bound.rate, bound.power) for bound in bounds)
        factors = (self.in_scale(bound, rate, power) for bound in bounds)
        return Bound(reduce(join, factors), rate, power)

    def _polynomial(self, polynomial: fmpq_poly) -> Bound:
        assert self.lower is not None and self.upper is not None
        return Bound(RealRange.of_polynomial(polynomial, self.lower, self.upper))

    def _exp(self, inner: Expr) -> Bound:
        """If g ≤ -c·s, then exp(g) is in [0, 1]·exp(-c·s); and likewise if g ≥ c·s."""
        bound = self.bound(inner)
        if bound.rate > 0 or (bound.rate == 0 and bound.power >= 1):
            slope = self.in_scale(bound, 0, 1)
            if slope.hi < 0:
                return Bound(RealRange(0, 1), -_modest(slope.hi.abs_lower()))
            if slope.lo > 0:
                return Bound(RealRange(1, INFINITY), _modest(slope.lo))
        return Bound(self.in_scale(bound).apply("exp"))


class FarRegion(Region):
    """All x beyond a cut, on one side. s is the distance from a point `reach` short of the cut."""

    def __init__(self, cut: fmpq, side: int, reach: fmpq) -> None:
        super().__init__(*((None, cut) if side < 0 else (cut, None)))
        self.start, self._reach = arb(reach), reach
        self._x = fmpq_poly([cut - side * reach, side])

    def _polynomial(self, polynomial: fmpq_poly) -> Bound:
        """It is s^degree times a polynomial in 1/s."""
        rest = fmpq_poly(polynomial(self._x).coeffs()[::-1])
        factor = RealRange.of_polynomial(rest, fmpq(0), 1 / self._reach)
        return Bound(factor, power=Fraction(polynomial.degree()))

    def _exp(self, inner: Expr) -> Bound:
        if isinstance(inner, Polynomial) and inner.coefficients.degree() == 1:
            offset, rate = inner.coefficients(self._x).coeffs()
            return Bound(RealRange.at(offset).apply("exp"), as_fraction(rate))
        return super()._exp(inner)


class NearRegion(Region):
    """From a finite end, which is left out, to a cut. s is 1/τ, and τ the distance from the end."""

    def __init__(self, end: fmpq, cut: fmpq) -> None:
        super().__init__(min(end, cut), max(end, cut))
        self.start, self._end, self._step = 1 / arb(abs(cut - end)), end, cut - end

    def _polynomial(self, polynomial: fmpq_poly) -> Bound:
        terms = polynomial(fmpq_poly([self._end, self._step])).coeffs()
        order = next(k for k, term in enumerate(terms) if term)
        rest = RealRange.of_polynomial(fmpq_poly(terms[order:]), fmpq(0), fmpq(1))
        return self._vanishing(rest, order)

    def _vanishing(self, factor: RealRange, order: int) -> Bound:
        """factor·t^order, where t = s₀/s runs from 0 at the end to 1 at the cut."""
        return Bound(factor * RealRange.at(self.start**order), power=Fraction(-order))

    def _bound(self, expr: Expr) -> Bound:
        if isinstance(expr, Call) and expr.function == "log" and self.bound(expr.argument).power:
            return self._log(self.bound(expr.argument))
        bound = super()._bound(expr)
        if isinstance(expr, Sum | Call) and bound.factor.lo <= 0 <= bound.factor.hi:
            # It may vanish at the end, as exp(τ) - 1 does. Its series then gives the order.
            with suppress(InconclusiveError):
                terms, rest = first_terms(expr, self._end, self._step, _ZERO_ORDERS)
                order = next((k for k, term in enumerate(terms) if not term.is_zero()), 0)
                if order:
                    error = sum(map(abs, terms[order + 1 :]), rest)
                    return self._vanishing(
                        RealRange.at(terms[order] + arb(0, error.upper())), order
                    )
        return bound

    def _log(self, inner: Bound) -> Bound:
        """log s lies between log s₀ and 2·s^(1/4)."""
        if inner.rate:
            raise InconclusiveError("the logarithm of an exponential is not bounded here")
        quarter = Fraction(1, 4)
        least = self.in_scale(Bound(RealRange.at(self.start.log())), 0, quarter).lo
        of_scale = Bound(RealRange(least, 2) * RealRange.at(exact(inner.power)), power=quarter)
        return self.sum([Bound(inner.factor.apply("log")), of_scale])


def _modest(rate: arb) -> Fraction:
    """A positive number as a fraction; or a smaller one, if that would be very long."""
    if rate < arb((1, -4096)):
        return Fraction(0)
    return as_fraction(min(rate, arb((1, 4096))).fmpq())


def constant(expr: Expr) -> arb:
    """A ball that holds the value of a tree without x."""
    ball = Region(fmpq(0), fmpq(0)).range(expr).ball
    if not (expr.is_constant and ball.is_finite()):
        raise InconclusiveError("a constant is not shown to be finite")
    return ball
