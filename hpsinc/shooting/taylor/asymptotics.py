"""Bounds on an expression over a whole half-line t ≥ start > 0, where x = ±t."""

from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import zip_longest
from typing import Any, TypeAlias

from flint import arb, arb_poly, fmpq

from hpsinc.backends.intervals import Interval, Intervals
from hpsinc.backends.precision import ball_to_fraction, fraction_to_ball, fraction_to_fmpq
from hpsinc.backends.protocol import Arithmetic, Ball
from hpsinc.expressions.evaluation import evaluate
from hpsinc.expressions.tree import Call, Expr, factors_of, multiply
from hpsinc.shooting.taylor.decisions import UndecidedError

# Rational coefficients stay `fmpq`, so that equal rates cancel exactly; the others are balls.
Coefficients: TypeAlias = tuple[Any, ...]


@dataclass(frozen=True)
class Growth:
    """A function that lies in factor·t^power·(log t)^logs·exp(exponent(t)) for every t ≥ start.

    `exact` has its coefficients if it is a polynomial. Where `factor` is unbounded, `coarse` may be
    a second description of the function, whose factor is not. With `logs`, the start is above 1.
    """

    start: Ball
    factor: Interval
    power: Fraction = Fraction(0)
    exponent: Coefficients = ()
    exact: Coefficients | None = None
    coarse: "Growth | None" = None
    logs: Fraction = Fraction(0)

    def __mul__(self, other: "Growth") -> "Growth":
        exact = None
        if self.exact is not None and other.exact is not None:
            exact = tuple((arb_poly(list(self.exact)) * arb_poly(list(other.exact))).coeffs())
        exponent = _plus(self.exponent, other.exponent)
        factor = self.factor * other.factor
        coarse = None
        if self.coarse or other.coarse:
            coarse = (self.coarse or self) * (other.coarse or other)
        power, logs = self.power + other.power, self.logs + other.logs
        return Growth(self.start, factor, power, exponent, exact, coarse, logs)

    def __add__(self, other: "Growth") -> "Growth":
        both = self.exact is not None and other.exact is not None
        exact = _plus(self.exact or (), other.exact or ()) if both else None
        for large, small in ((self, other), (other, self)):
            ratio = (small.coarse or small) * large.scale(Fraction(-1))
            if not ratio.is_bounded:
                ratio = replace(small, coarse=None) * large.scale(Fraction(-1))
            if ratio.is_bounded:
                coarse = large.coarse and large.coarse + (small.coarse or small)
                factor = large.factor + ratio.range()
                return replace(large, factor=factor, exact=exact, coarse=coarse)
        raise UndecidedError

    def scale(self, times: Fraction) -> "Growth":
        """All but the factor, to a power."""
        multiple = fraction_to_fmpq(times)
        exponent = tuple(c * multiple for c in self.exponent)
        return Growth(
            self.start, _point(arb(1)), self.power * times, exponent, logs=self.logs * times
        )

    @property
    def is_bounded(self) -> bool:
        """Whether the scale never rises: t·d/dt of its log has no positive Taylor coefficient."""
        slope = [fraction_to_ball(self.power), *(c * n for n, c in enumerate(self.exponent) if n)]
        if self.logs > 0:
            slope[0] += fraction_to_ball(self.logs) / self.start.log()
        return all(c <= 0 for c in arb_poly(slope)(arb_poly([self.start, 1])).coeffs())

    def range(self) -> Interval:
        """All its values; a bound may be infinite."""
        logarithm = self.start.log() * fraction_to_ball(self.power)
        if self.logs:
            logarithm += self.start.log().log() * fraction_to_ball(self.logs)
        first = (logarithm + arb_poly(list(self.exponent))(self.start)).exp()
        falls, rises = self.is_bounded, self.scale(Fraction(-1)).is_bounded
        if falls:
            return self.factor * Interval(first if rises else arb(0), first)
        if rises and self.factor.sign > 0:
            return Interval(self.factor.lower * first, arb.pos_inf())
        if rises and self.factor.sign < 0:
            return Interval(arb.neg_inf(), self.factor.upper * first)
        raise UndecidedError


class _Growths(Arithmetic):
    """An `Arithmetic` on `Growth`. Its x is the side, 1 or -1."""

    def __init__(self, start: Ball) -> None:
        self.start = start

    def constant(self, value: Ball) -> Growth:
        return Growth(self.start, _point(value), exact=(value,))

    def polynomial(self, coefficients: Any, x: int) -> Growth:
        exact = tuple(c * x**n for n, c in enumerate(coefficients.coeffs()))
        terms = self._monomials(exact)
        return replace(sum(reversed(terms[:-1]), terms[-1]), exact=exact)

    def power(self, base: Growth, exponent: Fraction) -> Growth:
        factor = _checked(Intervals().power(base.factor, exponent))
        return replace(base.scale(exponent), factor=factor)

    def apply(self, function: str, argument: Growth) -> Growth:
        if function in ("sinh", "cosh"):
            exact = argument.exact and tuple(-c for c in argument.exact)
            negated = replace(argument * self.constant(arb(-1)), exact=exact)
            half = self.constant(arb(0.5 if function == "cosh" else -0.5))
            rising = self.apply("exp", argument) * self.constant(arb(0.5))
            return rising + self.apply("exp", negated) * half
        if function == "exp" and argument.exact is not None:
            return Growth(self.start, _point(arb(1)), exponent=argument.exact)
        plain = argument.factor.is_finite and self.start > 1
        if function == "log" and plain and argument.factor.sign > 0 and not argument.logs:
            return self._log(argument)
        is_log = argument.logs == 1 and not (argument.power or argument.exponent)
        if function == "exp" and plain and is_log:
            return self._power_between(argument.factor)
        values = _checked(argument.range())
        if function in ("sin", "cos"):
            finite = values.is_finite
            bounds = Intervals().apply(function, values) if finite else Interval(arb(-1), arb(1))
        elif function == "log" and values.sign <= 0:
            raise UndecidedError
        else:
            bounds = Interval(_rising(function, values.lower), _rising(function, values.upper))
        coarse = None
        if not bounds.is_finite and (
            function == "asinh" or (function == "log" and bounds.sign > 0)
        ):
            # Both are at most 2·√|g|.
            size = 2 * abs(argument.factor.lower).max(abs(argument.factor.upper)).upper().sqrt()
            coarse = replace(argument.scale(Fraction(1, 2)), factor=Interval(-size, size))
        return Growth(self.start, _checked(bounds), coarse=coarse)

    def _log(self, argument: Growth) -> Growth:
        terms = [Growth(self.start, Intervals().apply("log", argument.factor))]
        if argument.power:
            slope = _point(fraction_to_ball(argument.power))
            terms.append(Growth(self.start, slope, logs=Fraction(1)))
        terms += self._monomials(argument.exponent)
        return sum(reversed(terms[:-1]), terms[-1])

    def _power_between(self, powers: Interval) -> Growth:
        """t to a power that is only known to lie in an interval, as an irrational one is."""
        least, most = map(ball_to_fraction, (powers.lower.lower(), powers.upper.upper()))
        coarse = Growth(self.start, Interval(arb(0), arb(1)), most)
        return Growth(self.start, Interval(arb(1), arb.pos_inf()), least, coarse=coarse)

    def _monomials(self, coefficients: Coefficients) -> list[Growth]:
        terms = ((n, arb(c)) for n, c in enumerate(coefficients))
        return [Growth(self.start, _point(c), Fraction(n)) for n, c in terms if not c.is_zero()]


def sign_beyond(expr: Expr, start: Ball, side: int) -> int:
    """1 or -1 if the expression surely has that sign wherever side·x ≥ start; else 0."""
    try:
        # An exponential that is defined is positive, even if it has no bound away from 0.
        factors = factors_of(expr)
        rest = multiply(*(f for f in factors if not (isinstance(f, Call) and f.function == "exp")))
        _, growth = evaluate([expr, rest], _Growths(start), side)
        return _checked(growth.factor).sign
    except UndecidedError:
        return 0


def size_beyond(expr: Expr, start: Ball, side: int) -> Ball:
    """A bound on |expr| wherever side·x ≥ start, which may be infinite."""
    try:
        values = evaluate([expr], _Growths(start), side)[0].range()
    except UndecidedError:
        return arb.pos_inf()
    return values.magnitude.upper() if values.is_finite else arb.pos_inf()


def _rising(function: str, bound: Ball) -> Ball:
    """An increasing function at a bound that may be infinite."""
    if function == "erf" and not bound.is_finite():  # the one limit that Arb does not know
        return arb(1 if bound > 0 else -1)
    value: Ball = getattr(bound, function)()
    return value


def _checked(interval: Interval) -> Interval:
    """Refuse NaN, which compares as neither."""
    if all(b.is_finite() or b > 0 or b < 0 for b in (interval.lower, interval.upper)):
        return interval
    raise UndecidedError


def _point(value: Ball) -> Interval:
    return Interval(value, value)


def _plus(one: Coefficients, other: Coefficients) -> Coefficients:
    return tuple(a + b for a, b in zip_longest(one, other, fillvalue=fmpq(0)))
