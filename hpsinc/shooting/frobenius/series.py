"""Solutions that start at a singular point, as series in τ^e·ℓ^k with a proved remainder.

With θ = τ·d/dτ, the flux f toward the inside and F = τ^c·f, the equation is

    θu = (r₀ + R)·F,    θF = c·F + (g₀ + G)·u,

where R and G vanish at the end as some power of τ. A solution is τ^s times a series.
"""

import bisect
import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from flint import arb, arb_poly

from hpsinc.backends.precision import fraction_to_ball
from hpsinc.backends.protocol import Ball, NotAnalyticError
from hpsinc.effort import spend
from hpsinc.shooting.frobenius.germs import (
    Germ,
    Term,
    negative_size,
    seconds_per_product,
    total_size,
)

_PRODUCTS_PER_TERM = 20  # beside those of the convolution


@dataclass(frozen=True)
class Quotient:
    """limit + above/(1 + below), where both germs vanish at the end.

    With the denominators kept apart, rational coefficients give a short recurrence.
    """

    limit: Ball
    above: Germ
    below: Germ

    @classmethod
    def of(cls, numerator: Germ, below: Germ) -> "Quotient":
        """numerator/(1 + below), for a numerator that has a limit."""
        if numerator.order > 0:
            return cls(arb(0), numerator, below)
        assert numerator.order == 0 and numerator.is_power_like
        limit = numerator.leading[0]
        return cls(limit, numerator.above(0) + below.times(-limit), below)

    def gain(self) -> Ball:
        """A bound on 1/(1 + below)."""
        size = self.below.size()
        if not size < 1:
            raise NotAnalyticError
        return 1 / (1 - size)


@dataclass(frozen=True)
class SeriesSum:
    """u and f at τ = 1. If it is `clear`, u has no zero on the way there."""

    u: Ball
    f: Ball
    clear: bool
    work: int  # in products of two balls


@dataclass(frozen=True)
class FrobeniusSystem:
    """The exponents at the end are s and s - `difference`."""

    r: Quotient
    g: Quotient
    c: Fraction
    difference: Ball

    @property
    def s(self) -> Ball:
        return (fraction_to_ball(self.c) + self.difference) / 2

    def is_disconjugate(self) -> bool:
        """Whether no solution has two zeros, by Hardy's inequality."""
        most_r = self.r.limit + self.r.above.size() * self.r.gain()
        least_g = self.g.limit - negative_size(self.g.above.terms()) * self.g.gain()
        return bool(4 * most_r.upper() * least_g + fraction_to_ball(self.c) ** 2 > 0)

    def solution(self, u: Ball, f: Ball, top: int) -> SeriesSum:
        """The one whose series starts with u and F = f, summed up to the exponent `top`."""
        series = _Summation(self, u, f, top)
        weight = Fraction(top, 2)
        errors = self._errors(
            weight, *(total_size(series.terms(d, weight)) for d in series.dropped)
        )
        # From u = 0 it rises for as long as F is positive.
        first = int(u.is_zero())
        fall = negative_size(series.terms({n: c for n, c in series.found[first].items() if n}))
        u_end, f_end = (
            series.at_one(found) + arb(0, error.abs_upper())
            for found, error in zip(series.found, errors, strict=True)
        )
        return SeriesSum(u_end, f_end, bool(fall + errors[first] < (u, f)[first]), series.work)

    def _errors(self, weight: Fraction, dropped_r: Ball, dropped_g: Ball) -> tuple[Ball, Ball]:
        """ε such that errors of at most ε·τ^weight in u and F give no larger ones back."""
        n, s = fraction_to_ball(weight), self.s
        by_r, by_g = (part.gain() / (n * (n + self.difference)) for part in (self.r, self.g))
        u_by_r, u_by_g = (n + abs(self.difference - s)) * by_r, abs(self.r.limit) * by_g
        f_by_r, f_by_g = abs(self.g.limit) * by_r, (n + abs(s)) * by_g
        size_r, size_g = self.r.above.size(), self.g.above.size()
        uu, uf = 1 - u_by_g * size_g, u_by_r * size_r
        fu, ff = f_by_g * size_g, 1 - f_by_r * size_r
        determinant = uu * ff - uf * fu
        if not (uu > 0 and determinant > 0):
            raise NotAnalyticError
        u, f = u_by_r * dropped_r + u_by_g * dropped_g, f_by_r * dropped_r + f_by_g * dropped_g
        return (ff * u + uf * f) / determinant, (fu * u + uu * f) / determinant


class _SparseTerms:
    """The terms of a coefficient, by ascending exponent."""

    def __init__(self, terms: list[tuple[int, Any]], bounded: bool) -> None:
        """Terms that are `bounded` have no logarithm, so that none exceeds its factor."""
        self.terms, self._exponents = terms, [m for m, _ in terms]
        sizes = (abs(c) for _, c in reversed(terms) if bounded)
        self._tails = [arb(0, size.upper()) for size in itertools.accumulate(sizes)][::-1]

    def up_to(self, exponent: int) -> list[tuple[int, Any]]:
        """Those below it, and for the rest one term with that exponent, which bounds them."""
        count = bisect.bisect_left(self._exponents, exponent)
        if count >= len(self._tails):
            return self.terms
        return [*self.terms[:count], (exponent, self._tails[count])]


class _Summation:
    """`found` has the terms of u and F, and `dropped` those of R·F and G·u that were not used.

    An exponent is a whole number of units. A coefficient is a ball, or a polynomial in ℓ.
    """

    def __init__(self, system: FrobeniusSystem, u: Ball, f: Ball, top: int) -> None:
        germs = system.r.above, system.r.below.times(-1), system.g.above, system.g.below.times(-1)
        parts = [part for germ in germs for part in germ.parts]
        self._per_unit = math.lcm(*(e.denominator for e, _, _ in parts))
        self._has_logs = any(k for _, k, _ in parts)
        self.found: tuple[dict[int, Any], ...] = {}, {}
        self.dropped: tuple[dict[int, Any], ...] = {}, {}
        self.work = 0
        self._sum(system, [self._sparse(germ) for germ in germs], u, f, top * self._per_unit)

    def _sparse(self, germ: Germ) -> _SparseTerms:
        terms: dict[int, Any] = defaultdict(int)
        for e, k, c in germ.terms():
            terms[int(e * self._per_unit)] += arb_poly([c]).left_shift(k) if self._has_logs else c
        return _SparseTerms(sorted(terms.items()), bounded=not self._has_logs)

    def _sum(
        self, system: FrobeniusSystem, known: list[_SparseTerms], u: Any, f: Any, top: int
    ) -> None:
        r_above, r_below, g_above, g_below = known
        r0, g0, s, difference = system.r.limit, system.g.limit, system.s, system.difference
        other = difference - s
        zero = arb_poly([]) if self._has_logs else arb(0)
        u, f, a, b, n = zero + u, zero + f, zero, zero, 0
        (for_u, for_f), waiting = self.dropped, []  # type: ignore[var-annotated]
        products, seconds = (
            sum(len(factor.terms) for factor in known) + _PRODUCTS_PER_TERM,
            seconds_per_product(),
        )
        while True:
            work = products * (2 + u.length() // 4) if self._has_logs else products
            spend(work * seconds, "summing a series at an end")
            self.work += work
            self.found[0][n], self.found[1][n] = u, f
            for sums, factor, value in (
                (for_u, r_above, f), (for_u, r_below, a), (for_f, g_above, u), (for_f, g_below, b)
            ):  # fmt: skip
                for m, c in () if value == zero else factor.up_to(top - n):
                    m += n
                    if m in sums:
                        sums[m] += c * value
                    else:
                        sums[m] = c * value
                        heapq.heappush(waiting, m)
            while waiting and waiting[0] == n:
                heapq.heappop(waiting)
            if not waiting or waiting[0] >= top:
                return
            n = heapq.heappop(waiting)
            a, b, rate = for_u.pop(n, zero), for_f.pop(n, zero), arb(n) / self._per_unit
            a_once, b_once = (
                self._integral(a, rate + difference),
                self._integral(b, rate + difference),
            )
            a_twice, b_twice = self._integral(a_once, rate), self._integral(b_once, rate)
            u, f = a_once + a_twice * other + b_twice * r0, b_once + a_twice * g0 + b_twice * s

    def _integral(self, value: Any, rate: Ball) -> Any:
        """The y for which θ(τ^rate·y) = τ^rate·value."""
        if not self._has_logs:
            return value / rate
        terms, last = [], arb(0)
        for k in reversed(range(value.length())):
            last = (value[k] + last * (k + 1)) / rate
            terms.append(last)
        return arb_poly(terms[::-1])

    def terms(self, sums: dict[int, Any], power: Fraction = Fraction(0)) -> Iterator[Term]:
        """Those of a sum over τ^power."""
        if not self._has_logs:
            # Without logarithms each power is at most 1, whatever its exponent.
            yield from ((power, 0, c) for c in sums.values())
            return
        for n, poly in sums.items():
            e = Fraction(n, self._per_unit) - power
            yield from ((e, k, c) for k, c in enumerate(poly.coeffs()))

    def at_one(self, sums: dict[int, Any]) -> Ball:
        return sum((c[0] if self._has_logs else c for c in sums.values()), arb(0))
