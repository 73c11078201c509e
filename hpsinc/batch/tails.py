"""Bounds that hold all the way to an end of a piece, where plain intervals would give inf - inf.

The variable is s ≥ 1. Toward an infinite end the distance from the anchor is s times its first
value, and toward a finite end it is 1/s times that.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb

from hpsinc.backends.protocol import Arithmetic, Array, Ball
from hpsinc.batch.ranges import RANGES, IntervalArray, around
from hpsinc.expressions.evaluation import evaluate
from hpsinc.expressions.functions import PRIMITIVES
from hpsinc.expressions.tree import Expr, X

_ONE = IntervalArray(np.float64(1), np.float64(1))
_SLOW = 0.125  # a power of s that stands in for its logarithm
_THIN = 1e-14  # a relative width that is only rounding


@dataclass(frozen=True)
class TailTerm:
    """s^power·e^(rate·(s - 1)) times a function whose values lie in `size`."""

    size: IntervalArray
    power: Any = 0.0
    rate: Any = 0.0

    def __add__(self, other: "TailTerm") -> "TailTerm":
        leads = np.where(self.rate == other.rate, self.power > other.power, self.rate > other.rate)
        power, rate = np.where(leads, self.power, other.power), np.maximum(self.rate, other.rate)
        one, two = (TailTerm(t.size, t.power - power, t.rate - rate).bounds for t in (self, other))
        return TailTerm(one + two, power, rate)

    def __mul__(self, other: "TailTerm") -> "TailTerm":
        return TailTerm(self.size * other.size, self.power + other.power, self.rate + other.rate)

    @property
    def trend(self) -> Array:
        """1 where the factor in s grows without bound, -1 where it falls to zero, and else 0."""
        return np.asarray(np.sign(np.where(self.rate == 0, self.power, self.rate)))

    @property
    def bounds(self) -> IntervalArray:
        turn = np.where(self.rate == 0, 1.0, np.maximum(-np.divide(self.power, self.rate), 1))
        extreme, trend = turn**self.power * np.exp(self.rate * (turn - 1)), self.trend
        return self.size * IntervalArray(
            np.where(trend < 0, 0.0, extreme), np.where(trend > 0, math.inf, extreme)
        )


@dataclass(frozen=True)
class TailBound:
    """`constant` + `term`. A part that is None is exactly zero, and one part is always there.

    A constant that is zero within its rounding at every point of the batch is taken for zero, as
    1 - x² is at x = 1. So one of the points must be generic.
    """

    constant: IntervalArray | None
    term: TailTerm | None = None

    def __add__(self, other: "TailBound") -> "TailBound":
        return _tail(_sum(self.constant, other.constant), _sum(self.term, other.term))

    def __mul__(self, other: "TailBound") -> "TailBound":
        term = self.term and other.term and self.term * other.term
        for one, two in ((self, other), (other, self)):
            term = _sum(term, one.constant and two.term and TailTerm(one.constant) * two.term)
        return TailBound(self.constant and other.constant and self.constant * other.constant, term)

    @property
    def bounds(self) -> IntervalArray:
        bounds: IntervalArray = _sum(self.constant, self.term and self.term.bounds)
        return bounds

    @property
    def whole(self) -> TailTerm:
        term: TailTerm = _sum(self.constant and TailTerm(self.constant), self.term)
        return term

    @property
    def has_limit(self) -> bool:
        """Whether the term falls to zero at every point."""
        return not (self.term and np.any(self.term.trend >= 0))


def _sum(one: Any, other: Any) -> Any:
    return one + other if one and other else one or other


def _tail(constant: IntervalArray | None, term: TailTerm | None) -> TailBound:
    return TailBound(
        None if term and constant and not np.any(abs(constant.sign) > 0) else constant, term
    )


class Tails(Arithmetic):
    """Where a function's order of growth is not followed, it keeps only its plain bounds."""

    def constant(self, value: Ball) -> TailBound:
        return TailBound(RANGES.constant(value))

    def polynomial(self, coefficients: Any, x: TailBound) -> TailBound:
        *lower, leading = coefficients.coeffs()
        total = self.constant(arb(leading))
        for c in reversed(lower):
            total = total * x + self.constant(arb(c)) if c else total * x
        return total

    def factored(self, expanded: Callable[[], Any], factors: Callable[[], Any]) -> Any:
        return factors()

    def power(self, base: TailBound, exponent: Fraction) -> TailBound:
        whole, count = base.whole, float(exponent)
        return TailBound(
            None,
            TailTerm(RANGES.power(whole.size, exponent), whole.power * count, whole.rate * count),
        )

    def apply(self, function: str, argument: TailBound) -> TailBound:
        if argument.has_limit and (argument.constant or function != "log"):
            return _near_limit(function, PRIMITIVES[function].derivative(X), argument)
        if function == "exp":
            return TailBound(None, _exponential(argument))
        if function == "log" and np.all(((whole := argument.whole).power < 0) & (whole.rate == 0)):
            # log s lies between 0 and s^ε/(eε), which is slow enough to leave an end regular.
            reach = IntervalArray(np.float64(0), np.float64(1 / (math.e * _SLOW)))
            start = TailTerm(RANGES.apply("log", whole.size))
            return TailBound(None, start + TailTerm(around(whole.power) * reach, _SLOW))
        if function in ("cosh", "sinh"):
            half, sign = TailBound(around(0.5)), TailBound(_ONE if function == "cosh" else -_ONE)
            falling = self.apply("exp", argument * TailBound(-_ONE))
            return half * (self.apply("exp", argument) + sign * falling)
        return TailBound(None, TailTerm(RANGES.apply(function, argument.bounds)))


def _near_limit(function: str, derivative: Expr, argument: TailBound) -> TailBound:
    """By the mean value theorem, which keeps the order of 1 - e^-x or of sin x at a zero."""
    limit = argument.constant or IntervalArray(np.float64(0), np.float64(0))
    (slope,) = evaluate([derivative], RANGES, argument.bounds)
    return _tail(RANGES.apply(function, limit), argument.term and TailTerm(slope) * argument.term)


def _exponential(argument: TailBound) -> TailTerm:
    """Of c + m·f(s). Where f(s) ≥ s and m has one sign, the least |m| is the rate."""
    term = argument.term
    assert term
    size, plain = term.size, RANGES.apply("exp", argument.bounds)
    steep = (term.rate >= 0) & (term.power + term.rate >= 1) & (term.power >= 0) & (size.sign != 0)
    rate = np.where(steep, np.where(size.lower > 0, size.lower, size.upper), 0.0)
    linear = steep & (term.rate == 0) & (term.power == 1) & (size.width < _THIN * np.abs(rate))
    first = RANGES.apply("exp", _sum(argument.constant, size))
    lower, upper = (
        np.where(linear, first.lower, plain.lower),
        np.where(linear, first.upper, plain.upper),
    )
    return TailTerm(IntervalArray(lower, upper), 0.0, rate)


TAILS = Tails()
