"""The coefficients on one step, as polynomials in integers with a bound on what they miss.

Polynomial denominators are kept, which gives short recurrences. All else becomes a series.
"""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

from flint import arb, arb_poly, arb_series, fmpq, fmpq_poly, fmpz

from hpsinc.backends.long_series import LONG_SERIES
from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.backends.protocol import Ball, NotAnalyticError
from hpsinc.backends.roots import irreducible_factors
from hpsinc.backends.series import series_length
from hpsinc.effort import spend
from hpsinc.expressions.evaluation import bounds, evaluate
from hpsinc.expressions.tree import Expr, Polynomial, Power, Product, Sum
from hpsinc.shooting.taylor.decisions import UndecidedError
from hpsinc.shooting.taylor.denominators import cleared, product_of
from hpsinc.shooting.taylor.discs import DISCS, Disc
from hpsinc.shooting.taylor.recurrence import Factor, twos

Rational = Any  # flint.fmpq

_HIGHEST_DEGREE = 200  # of a polynomial that is kept exact; beyond it a cut series is shorter
_POLE_RATIO = 2.8  # of a pole's distance to half a step: the fewest terms in all
# A disc's radius in half steps, and the terms that it may take for each bit. Cost is quadratic.
_DISCS = ((4, 0.6), (2, 0.25))
_FREE_TERMS = 10  # that a series may take at any precision; they cost less than a step does
_GUARD_BITS = 24  # of a series in balls, beyond those of the integers that it is rounded to
_MOST_RAISES = 5  # of that precision, for a series that cancels; each may double it
_SECONDS_PER_TERM, _SECONDS_PER_CUBE = 1.2e-5, 2e-6  # of a series; of a denominator's degree
_ONE = fmpq_poly([1])
_WHOLE_STEP = arb(0, 1)


@dataclass(frozen=True)
class Neighbourhood:
    """x = middle + half·t, for -1 ≤ t ≤ 1."""

    middle: Rational
    half: Rational

    @property
    def ends(self) -> tuple[Ball, Ball]:
        return arb(self.middle - self.half), arb(self.middle + self.half)


@dataclass(frozen=True)
class Expansion:
    """Each function as factor/lead, with |lead| ≥ `least`. The factors err by `error` in all."""

    lead: Factor
    factors: list[Factor]
    least: Ball
    error: Ball


@dataclass(frozen=True)
class Reach:
    """How many terms the series need, and a bound on the rest of them all."""

    terms: int
    tail: Ball


class Ratios:
    """Rational functions over one denominator."""

    def __init__(self, ratios: list[tuple[Any, Any]]) -> None:
        common = reduce(_common_multiple, (below for _, below in ratios))
        self._below = common / common.leading_coefficient()  # so that without poles it is 1
        self._above = [above * (self._below // below) for above, below in ratios]
        self._denominator = Polynomial(self._below)
        factors = irreducible_factors(self._below.numer())
        spend(_SECONDS_PER_CUBE * sum(f.degree() ** 3 for f in factors), "finding the poles")
        with ball_precision(64):
            self._poles = [pole for factor in factors for pole, _ in factor.complex_roots()]

    def reach(self, segment: Neighbourhood, scales: list[Rational], bits: int) -> Reach | None:
        nearest = arb(segment.half) * _POLE_RATIO
        if any(abs(pole - arb(segment.middle)) < nearest for pole in self._poles):
            return None
        return Reach(0, arb(0))

    def expand(
        self, segment: Neighbourhood, scales: list[Rational], bits: int, reach: Reach
    ) -> Expansion:
        x = fmpq_poly([segment.middle, segment.half])
        lead = self._below(x)
        above = [
            f(x) * (scale * lead.denom()) for f, scale in zip(self._above, scales, strict=True)
        ]
        # Powers of two become shifts, and the rest of each denominator goes into the lead.
        shifts = [twos(f.denom()) for f in above]
        odd = reduce(fmpz.lcm, (f.denom() >> n for f, n in zip(above, shifts, strict=True)))
        factors = [
            Factor((f * (odd << n)).numer().coeffs(), n) for f, n in zip(above, shifts, strict=True)
        ]
        least = arb(odd * lead.denom())
        if self._poles:
            values = bounds(self._denominator, *segment.ends)
            if not values.sign:
                raise UndecidedError
            least *= abs(values.lower if values.sign > 0 else values.upper)
        return Expansion(Factor((lead.numer() * odd).coeffs()), factors, least, arb(0))


class Analytic:
    """Any functions without branches."""

    def __init__(self, functions: list[Expr]) -> None:
        self._functions, self._lost_bits = functions, 0
        self._degree = max(map(_degree, functions))

    def reach(self, segment: Neighbourhood, scales: list[Rational], bits: int) -> Reach | None:
        """None if the step is too long."""
        if self._degree <= _HIGHEST_DEGREE:
            return Reach(int(self._degree) + 1, arb(0))
        for ratio, terms_per_bit in _DISCS:
            try:
                x = Disc(arb(segment.middle), arb(segment.half * ratio))
                discs = evaluate(self._functions, DISCS, x)
            except NotAnalyticError:
                continue
            size = sum((d.radius * scale for d, scale in zip(discs, scales, strict=True)), arb(0))
            terms = max(1, (bits + log2_size(size)) / math.log2(ratio))
            if terms < terms_per_bit * bits + _FREE_TERMS:
                # Cauchy's estimate, summed over the degrees that are left out.
                count = math.ceil(terms)
                return Reach(count, size / arb(ratio) ** (count - 1) / (ratio - 1))
        return None

    def expand(
        self, segment: Neighbourhood, scales: list[Rational], bits: int, reach: Reach
    ) -> Expansion:
        for _ in range(_MOST_RAISES):
            with ball_precision(bits + _GUARD_BITS + self._lost_bits):
                try:
                    factors, error = self._rounded(segment, scales, bits, reach.terms)
                except NotAnalyticError:
                    factors, error = [], arb.nan()
            lost = log2_size(error / reach.terms) + bits if error.is_finite() else math.inf
            if lost < 4:
                break
            self._lost_bits += int(min(lost, bits + self._lost_bits)) + _GUARD_BITS
        if not error.is_finite():
            raise UndecidedError
        return Expansion(Factor([1]), factors, arb(1), error + reach.tail)

    def _rounded(
        self, segment: Neighbourhood, scales: list[Rational], bits: int, count: int
    ) -> tuple[list[Factor], Ball]:
        spend(_SECONDS_PER_TERM * count * (1 + bits / 1000) ** 1.5, "shooting at this precision")
        with series_length(count):
            x = arb_series([arb(segment.middle), arb(segment.half)])
            every = evaluate(self._functions, LONG_SERIES, x)
        factors, error = [], arb(0)
        for series, scale in zip(every, scales, strict=True):
            # Code that does not take our lock can lower `flint.ctx.cap`; lost terms read as zeros.
            if series.prec < count:
                raise UndecidedError
            exact = arb_poly(series.coeffs()[:count]) * arb(scale * (1 << bits))
            terms = [_whole_part(term) for term in exact.coeffs()]
            while terms and abs(terms[-1]) <= 1:
                terms.pop()
            error += (exact - arb_poly(terms))(_WHOLE_STEP).abs_upper()
            idle = min(bits, twos(terms[0])) if len(terms) == 1 else 0
            factors.append(Factor([terms[0] >> idle] if idle else terms, bits - idle))
        return factors, error * arb((1, -bits))


class Quotients:
    """Functions over a polynomial. The series of their numerators alone tend to be far shorter."""

    def __init__(self, numerators: list[Expr], below: Any) -> None:
        self._above, self._inverse = Analytic(numerators), Ratios([(_ONE, below)])

    def reach(self, segment: Neighbourhood, scales: list[Rational], bits: int) -> Reach | None:
        if not self._inverse.reach(segment, scales, bits):
            return None
        _, scale, _ = self._denominator(segment)
        return self._above.reach(segment, [each * scale for each in scales], bits)

    def expand(
        self, segment: Neighbourhood, scales: list[Rational], bits: int, reach: Reach
    ) -> Expansion:
        inverse, scale, size = self._denominator(segment)
        above = self._above.expand(segment, [each * scale for each in scales], bits, reach)
        factors = [
            Factor([term << max(size - f.shift, 0) for term in f.terms], max(f.shift - size, 0))
            for f in above.factors
        ]
        return Expansion(inverse.lead, factors, inverse.least, above.error * arb((1, size)))

    def _denominator(self, segment: Neighbourhood) -> tuple[Expansion, Rational, int]:
        """Its inverse, which is scale·2^size/lead, where the lead is about 2^size."""
        inverse = self._inverse.expand(segment, [fmpq(1)], 0, Reach(0, arb(0)))
        (constant,), size = inverse.factors, inverse.lead.terms[0].bit_length() - 1
        return inverse, constant.terms[0] * power_of_two(-constant.shift - size), size


Family = Ratios | Analytic | Quotients


def family_of(functions: list[Expr]) -> Family:
    ratios = [ratio for function in functions if (ratio := _as_ratio(function))]
    if len(ratios) == len(functions):
        return Ratios(ratios)
    if max(map(_degree, functions)) < math.inf:
        return Analytic(functions)
    numerators, poles = cleared(tuple(functions))
    if poles and (below := _as_ratio(product_of(poles))):
        return Quotients(numerators, below[0] / below[1][0])
    return Analytic(functions)


def _as_ratio(expr: Expr) -> tuple[Any, Any] | None:
    """A numerator and a denominator with rational terms, if there are such of modest degree."""
    if isinstance(expr, Polynomial):
        return expr.coefficients, _ONE
    whole_power = isinstance(expr, Power) and expr.exponent.denominator == 1
    if not (whole_power or isinstance(expr, Sum | Product)):
        return None
    parts = [part for child in expr.children if (part := _as_ratio(child))]
    if len(parts) < len(expr.children):
        return None
    (above, below), *others = parts
    if isinstance(expr, Power):
        power = expr.exponent.numerator
        if abs(power) * max(above.degree(), below.degree()) > _HIGHEST_DEGREE or not above:
            return None
        above, below = (above**power, below**power) if power > 0 else (below**-power, above**-power)
    for top, bottom in others:
        above = above * bottom + top * below if isinstance(expr, Sum) else above * top
        below = below * bottom
    common = above.gcd(below)
    above, below = above // common, below // common
    return (above, below) if max(above.degree(), below.degree()) <= _HIGHEST_DEGREE else None


def _degree(expr: Expr) -> float:
    """At least the degree, as a polynomial with real terms; infinite for anything else."""
    match expr:
        case _ if expr.is_constant:
            return 0
        case Polynomial(coefficients):
            return int(coefficients.degree())
        case Sum(terms):
            return max(map(_degree, terms))
        case Product(factors):
            return sum(map(_degree, factors))
        case Power(base, exponent) if exponent > 0 and exponent.denominator == 1:
            return _degree(base) * exponent.numerator
    return math.inf


def _common_multiple(one: Any, other: Any) -> Any:
    return one * other // one.gcd(other)


def _whole_part(value: Ball) -> Any:
    if not value.is_finite():
        raise NotAnalyticError
    mantissa, exponent = value.mid().man_exp()
    return mantissa << int(exponent) if exponent > 0 else mantissa >> min(-int(exponent), 1 << 30)


def power_of_two(exponent: int) -> Rational:
    return fmpq(1 << exponent) if exponent >= 0 else fmpq(1, 1 << -exponent)
