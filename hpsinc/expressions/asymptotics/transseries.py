"""Asymptotic expansions as t → ∞: sums of constants times scales, largest first."""

from collections.abc import Iterable
from fractions import Fraction
from functools import cmp_to_key
from typing import NamedTuple, TypeAlias

from flint import arb, arb_series, fmpq

from hpsinc.backends.intervals import Interval, Intervals
from hpsinc.backends.precision import fraction_to_fmpq
from hpsinc.backends.series import REAL_SERIES, series_length
from hpsinc.effort import spend
from hpsinc.expressions.asymptotics.scales import (
    Bases,
    Constant,
    Scale,
    UndecidedLimitError,
    compare,
    growth,
    is_zero,
    product,
    raised,
)

_LONGEST = 32  # a finite expansion is kept whole up to here, so that polynomials cancel exactly
_SECONDS_PER_TERM = 1.2e-5
_SHARP_BITS = 64  # a ball any wider stands for a function that moves within it


class ScaleTerm(NamedTuple):
    """A `vague` term ends an expansion: its factor only tends to the constant, or stays in it."""

    scale: Scale
    factor: Constant
    vague: bool = False

    @property
    def sign(self) -> int:
        """0 if the term is only a bound on the size."""
        return 1 if self.factor > 0 else -1 if self.factor < 0 else 0

    @property
    def is_sharp(self) -> bool:
        """Whether the factor is one number."""
        return not _is_wide(self.factor)


Expansion: TypeAlias = list[ScaleTerm]  # empty for zero

_HALF = fmpq(1, 2)
_ANY_SIGN = arb(0, 1)


def constant(value: Constant) -> Expansion:
    return [] if is_zero(value) else [ScaleTerm({}, value)]


def merged(terms: Iterable[ScaleTerm]) -> list[ScaleTerm]:
    """One term to a scale, largest first. After a vague one, only their sizes have meaning."""
    result: list[ScaleTerm] = []
    for term in sorted(terms, key=cmp_to_key(_descending)):
        if result and not compare(result[-1].scale, term.scale):
            term = _like_sum(result.pop(), term)
        if term.vague or not is_zero(term.factor):
            result.append(term)
    return result


def truncated(terms: list[ScaleTerm], length: int = _LONGEST) -> Expansion:
    for count, term in enumerate(terms, 1):
        if term.vague or (count == length and len(terms) > length):
            return [*terms[: count - 1], term._replace(vague=True)]
    return terms


def plus(*parts: Expansion) -> Expansion:
    return truncated(merged(term for part in parts for term in part))


def times(one: Expansion, other: Expansion) -> Expansion:
    spend(_SECONDS_PER_TERM * (1 + len(one) * len(other)), "analysing the ends")
    terms = [
        ScaleTerm(product(a.scale, b.scale), _times(a.factor, b.factor), a.vague or b.vague)
        for a in one
        for b in other
    ]
    return truncated(terms if min(len(one), len(other)) == 1 else merged(terms))


def scaled(expansion: Expansion, factor: Constant) -> Expansion:
    return times(expansion, constant(fmpq(factor) if isinstance(factor, int) else factor))


class Calculus:
    """Functions of expansions, with `length` terms of each infinite series.

    `oscillates` says that a sine or cosine of something unbounded has been met.
    """

    def __init__(self, length: int) -> None:
        self.length, self.bases, self.oscillates = length, Bases(), False

    def power(self, base: Expansion, exponent: Fraction) -> Expansion:
        if not base and exponent > 0:
            return []
        if base and base[0].vague:
            scale = raised(base[0].scale, fraction_to_fmpq(exponent))
            return [ScaleTerm(scale, _power(base[0].factor, exponent), True)]
        if exponent.denominator == 1 and exponent > 0:
            if exponent == 1:
                return base
            root = self.power(base, Fraction(exponent // 2))
            return times(times(root, root), base) if exponent % 2 else times(root, root)
        lead, rest = self._factored(base)
        rational, binomials = fraction_to_fmpq(exponent), [fmpq(1)]
        for n in range(self.length):
            binomials.append(binomials[-1] * (rational - n) / (n + 1))
        outside = ScaleTerm(raised(lead.scale, rational), _power(lead.factor, exponent))
        return times([outside], self._series(binomials, rest))

    def apply(self, function: str, argument: Expansion) -> Expansion:
        if function == "log":
            return self._log(argument)
        if argument and growth(argument[0].scale) > 0:
            return self._of_large(function, argument)
        if argument and not argument[0].scale:
            centre, small = argument[0], argument[1:]
        else:
            centre, small = ScaleTerm({}, fmpq(0)), argument
        if centre.vague:
            return [_vague(Intervals().apply(function, _interval(centre.factor)))]
        terms = 2 * self.length + 2  # every other coefficient may vanish
        with series_length(terms):
            series = REAL_SERIES.apply(function, arb_series([arb(centre.factor), 1]))
        coefficients = [_simplest(series[n]) for n in range(terms)]
        if all(map(is_zero, coefficients)):
            # No primitive is flat, so the precision is too low for the centre, as in exp(-e^9999).
            raise UndecidedLimitError
        return self._series(coefficients, small)

    def _of_large(self, function: str, argument: Expansion) -> Expansion:
        if function in ("sin", "cos"):
            self.oscillates = True
            return [ScaleTerm({}, _ANY_SIGN, True)]
        if function == "exp":
            return self._exp_of_large(argument)
        if function in ("sinh", "cosh"):
            rising, falling = (self._exp_of_large(scaled(argument, s)) for s in (1, -1))
            return scaled(plus(rising, scaled(falling, 1 if function == "cosh" else -1)), _HALF)
        if not (sign := argument[0].sign):
            if function == "asinh":
                raise UndecidedLimitError
            return [ScaleTerm({}, _ANY_SIGN * (arb.pi() / 2 if function == "atan" else 1), True)]
        g, one = scaled(argument, sign), constant(fmpq(1))
        if function == "tanh":
            below = plus(one, self._exp_of_large(scaled(g, -2)))
            value = plus(scaled(self.power(below, Fraction(-1)), 2), scaled(one, -1))
        elif function == "atan":
            small = self.apply("atan", self.power(g, Fraction(-1)))
            value = plus(constant(arb.pi() / 2), scaled(small, -1))
        elif function == "asinh":
            value = self._log(plus(g, self.power(plus(one, times(g, g)), Fraction(1, 2))))
        else:  # 1 - erf g ~ exp(-g²)/(√π·g)
            tail = times(self._exp_of_large(scaled(times(g, g), -1)), self.power(g, Fraction(-1)))
            value = plus(one, scaled([tail[0]._replace(vague=True)], -arb.pi().rsqrt()))
        return scaled(value, sign)

    def _exp_of_large(self, argument: Expansion) -> Expansion:
        large = [term for term in argument if growth(term.scale) > 0]
        if not large[-1].vague:
            scale = {self.bases.rank(term.scale): term.factor for term in large}
            return times([ScaleTerm(scale, fmpq(1))], self.apply("exp", argument[len(large) :]))
        if large[0].sign >= 0:
            raise UndecidedLimitError
        bound = {self.bases.rank(large[0].scale): arb(large[0].factor).upper() / 2}
        return [ScaleTerm(bound, _ANY_SIGN, True)]

    def _log(self, argument: Expansion) -> Expansion:
        if not argument or argument[0].sign <= 0:
            raise UndecidedLimitError
        lead = argument[0]
        large = [
            ScaleTerm(self.bases.scale(rank), multiple) for rank, multiple in lead.scale.items()
        ]
        if lead.vague:
            return plus(large, [_vague(Intervals().apply("log", _interval(lead.factor)))])
        coefficients = [fmpq((-1) ** (n + 1), n) for n in range(1, self.length + 2)]
        first = _simplest(arb(lead.factor).log())
        return plus(large, self._series([first, *coefficients], self._factored(argument)[1]))

    def _factored(self, expansion: Expansion) -> tuple[ScaleTerm, Expansion]:
        """The leading term, and the others relative to it."""
        if not expansion:
            raise UndecidedLimitError
        lead = expansion[0]
        return lead, times([ScaleTerm(raised(lead.scale, -1), 1 / lead.factor)], expansion[1:])

    def _series(self, coefficients: list[Constant], small: Expansion) -> Expansion:
        """Σ cₙ·smallⁿ, for an infinite series of which the first coefficients are given."""
        if not small:
            return constant(coefficients[0])
        used = [n for n, c in enumerate(coefficients) if not is_zero(c)][: self.length]
        small = truncated(small, self.length)
        parts, power = [], constant(fmpq(1))
        for n in range(used[-1] + 1):
            parts.append(scaled(power, coefficients[n]))
            if n < used[-1]:
                power = truncated(times(power, small), self.length)
        parts[-1] = [parts[-1][0]._replace(vague=True)]
        return truncated(plus(*parts), self.length)


def _descending(one: ScaleTerm, other: ScaleTerm) -> int:
    return compare(other.scale, one.scale)


def _like_sum(one: ScaleTerm, other: ScaleTerm) -> ScaleTerm:
    total, vague = one.factor + other.factor, one.vague or other.vague
    if vague and one.is_sharp and other.is_sharp and not 4 * abs(total) > abs(one.factor):
        total = _ANY_SIGN * one.factor  # what was dropped may now be the larger part
    return ScaleTerm(one.scale, total, vague)


def _is_wide(value: Constant) -> bool:
    return isinstance(value, arb) and value.rel_accuracy_bits() < _SHARP_BITS


def _interval(value: Constant) -> Interval:
    ball = arb(value)
    return Interval(ball.lower(), ball.upper()) if _is_wide(value) else Interval(ball, ball)


def _ball(interval: Interval) -> Constant:
    if not interval.is_finite:
        raise UndecidedLimitError
    return interval.lower.union(interval.upper)


def _vague(values: Interval) -> ScaleTerm:
    factor = _ball(values)
    return ScaleTerm({}, _ANY_SIGN + factor if is_zero(factor) else factor, True)


def _times(one: Constant, other: Constant) -> Constant:
    # The product of two wide balls would lose their signs.
    wide = _is_wide(one) and _is_wide(other)
    return _ball(_interval(one) * _interval(other)) if wide else one * other


def _power(base: Constant, exponent: Fraction) -> Constant:
    if isinstance(base, fmpq) and (exponent.denominator == 1 or base == 1):
        return base**exponent.numerator
    return _ball(Intervals().power(_interval(base), exponent))


def _simplest(value: Constant) -> Constant:
    """An exact 1 keeps the arithmetic rational."""
    return fmpq(1) if value == 1 else value
