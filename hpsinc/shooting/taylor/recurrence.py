"""The Taylor recurrence in integers, with a bound on the residual that it leaves.

On -1 ≤ t ≤ 1 the system is  D·u' = A·f,  E·f' = (Q - λW)·u,  with polynomial coefficients and
λ = centre + radius·τ. The solution is a polynomial in t and in τ. Nothing here depends on FLINT's
precision, and the loops are in Python, so that they can be interrupted.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from operator import mul
from typing import Any

from flint import fmpz, fmpz_poly

from hpsinc.effort import spend

Integer = Any  # int, or flint.fmpz where that is faster

_BLOCK = 16  # terms of a long factor that are multiplied one by one
_LONG = 4 * _BLOCK  # from here on, products of polynomials repay their overhead
_LONG_BITS = 2000  # and from here on, GMP's integers do
_MOST_TERMS_PER_BIT = 64  # a series of x^200 about 0 needs ten


@dataclass(frozen=True)
class Factor:
    """The polynomial Σ terms[n]·tⁿ / 2^shift."""

    terms: list[Integer]
    shift: int = 0

    @cached_property
    def _tails(self) -> list[Integer]:
        return list(itertools.accumulate(map(abs, reversed(self.terms))))[::-1]

    @property
    def size(self) -> Integer:
        """A bound on its values."""
        return (self._tails[0] >> self.shift) + 1 if self.terms else 0

    def overhang(self, other: list[Integer]) -> Integer:
        """A bound on the terms of a product from the other's last degree on."""
        if not self.terms:
            return 0
        return (sum(map(mul, self._tails, map(abs, reversed(other)))) >> self.shift) + 1

    def rounded(self, shift: int) -> "Factor":
        """A long one, to at most that shift. Each term, kept or not, errs by less than a unit."""
        if len(self.terms) < _BLOCK or (cut := self.shift - shift) <= 0:
            return self
        kept = sum(tail.bit_length() > cut for tail in self._tails)
        return Factor([term >> cut for term in self.terms[:kept]], shift)

    def rounding(self, rounded: "Factor", other: list[Integer]) -> Integer:
        """A bound on what a product loses by taking `rounded` in place of this."""
        if rounded is self:
            return 0
        return (len(self.terms) * sum(map(abs, other)) >> rounded.shift) + 1

    def product(self, growing: list[Integer]) -> Callable[[], Integer]:
        """2^shift times the product's term of the newest degree, to be called once for each."""
        terms = self.terms
        if not terms:
            return int  # the quickest way to a 0
        if len(terms) == 1:
            only = terms[0]
            return (lambda: growing[-1]) if only == 1 else (lambda: only * growing[-1])
        if len(terms) < _LONG:
            return lambda: sum(map(mul, terms, reversed(growing)))
        return self._relaxed_product(growing).__next__

    @cached_property
    def _blocks(self) -> list[tuple[int, Any]]:
        starts = (_BLOCK << n for n in range((len(self.terms) // _BLOCK).bit_length()))
        return [(start, fmpz_poly(self.terms[start : 2 * start])) for start in starts]

    def _relaxed_product(self, growing: list[Integer]) -> Iterator[Integer]:
        """Terms s to 2s meet each s of the other's in one product, for s = 16, 32, 64, …"""
        first = self.terms[:_BLOCK]
        ahead: dict[int, Integer] = defaultdict(int)
        for degree in itertools.count():
            for length, block in self._blocks if degree and not degree % _BLOCK else ():
                if not degree % length:
                    product = block * fmpz_poly(growing[degree - length : degree])
                    for place, term in enumerate(product.coeffs(), degree):
                        ahead[place] += term
            yield sum(map(mul, first, reversed(growing)), ahead.pop(degree, 0))


@dataclass(frozen=True)
class System:
    """D and E have no shift. The centre is `centre`/2^`places`, and the radius 2^-`narrowing`."""

    d: Factor
    a: Factor
    e: Factor
    q: Factor
    w: Factor
    centre: Integer
    places: int
    narrowing: int


@dataclass(frozen=True)
class Order:
    """The factor of one power of τ. The residuals of all orders add up to those of the solution."""

    u: list[Integer]
    f: list[Integer]
    u_residual: Integer
    f_residual: Integer


class Recurrence:
    """Solutions in units of 2^-`scale`, whose residuals are about 2^-bits of D and of E."""

    def __init__(self, system: System, bits: int) -> None:
        factors = system.d, system.a, system.e, system.q, system.w
        fast = bits > _LONG_BITS or any(len(factor.terms) >= _LONG for factor in factors)
        self._number = number = fmpz if fast else int
        d, self._a, e, self._q, self._w = (
            Factor(list(map(number, factor.terms)), factor.shift) for factor in factors
        )
        self._d0, self._d = d.terms[0], Factor(d.terms[1:])
        self._e0, self._e = e.terms[0], Factor(e.terms[1:])
        self._system, self._centre = system, number(system.centre)
        # Rounding leaves terms of about a unit for ever, and their residual must pass as small.
        noise = (d.size + self._a.size) // abs(self._d0)
        noise += (e.size + self._q.size + self._w.size) // abs(self._e0)
        self._spare = 2 * bits.bit_length() + 2 * int(noise).bit_length()
        self.scale = bits + self._spare
        products = sum(min(len(factor.terms), 3 * _BLOCK) for factor in factors)
        self._seconds = 3e-6 + 8e-8 * products * (1 + bits / 1000) ** 1.5

    def orders(self, u: int, f: int) -> Iterator[Order]:
        """The solution with these values at t = 0, by rising powers of τ."""
        start = self._number(u) << self.scale, self._number(f) << self.scale
        source: list[Integer] = []
        shift = self._w.shift + self._system.narrowing
        for power in itertools.count():
            order, weighted = self._order(*start, source)
            source, start = [term >> shift for term in weighted], (self._number(0),) * 2
            left = sum(map(abs, source))
            last = left < abs(self._e0) << self._spare or power > self.scale
            # What of radius·W·u is not passed on as the next source stays in the residual.
            lost = (self._w.overhang(order.u) >> self._system.narrowing) + 1 + len(source)
            lost += left if last else 0
            yield Order(order.u, order.f, order.u_residual, order.f_residual + lost)
            if last:
                return

    def _order(
        self, u_start: Integer, f_start: Integer, source: list[Integer]
    ) -> tuple[Order, list[Integer]]:
        """Solve with τ = 0 and `source` taken from E·f'. Also gives the terms of W·u."""
        idle = 0  # a solution from rest is exactly zero until its source begins
        while self._number is int and idle < len(source) and not source[idle]:
            idle += 1
        u, f = [u_start] + [0] * idle, [f_start] + [0] * idle
        du, df, weighted = ([0] * idle for _ in range(3))
        a, q = self._a, self._q
        if source:  # a higher power of τ is small, and needs only as many bits of the factors
            needed = sum(map(abs, source)).bit_length()
            a, q = a.rounded(needed), q.rounded(needed)
        af, qu, wu = a.product(f), q.product(u), self._w.product(u)
        ddu, edf = (
            lead.product(slopes) if lead.terms else None
            for lead, slopes in ((self._d, du), (self._e, df))
        )
        d0, e0, centre = int(self._d0), int(self._e0), self._centre
        a_shift, q_shift, w_shift = a.shift, q.shift, self._w.shift
        w_shift += self._system.places
        spare, check = self._spare, len(source)
        while check and source[check - 1].bit_length() < spare + e0.bit_length():
            check -= 1  # before that the terms are small only because they have not begun
        most = _MOST_TERMS_PER_BIT * self.scale
        for n, given in enumerate(itertools.chain(source[idle:], itertools.repeat(0)), idle + 1):
            weighted.append(wu())
            u_next = af() >> a_shift
            f_next = (qu() >> q_shift) - (centre * weighted[-1] >> w_shift)
            if given:
                f_next -= given
            if ddu:
                u_next -= ddu() if du else 0
            if edf:
                f_next -= edf() if df else 0
            u_next //= d0 * n
            f_next //= e0 * n
            u.append(u_next)
            f.append(f_next)
            if ddu:
                du.append(u_next * n)
            if edf:
                df.append(f_next * n)
            if (u_next.bit_length() < spare > f_next.bit_length() and n > check) or n > most:
                u_left = a.overhang(f) + self._d.overhang(du)
                f_left = q.overhang(u) + self._w.overhang(u) + self._e.overhang(df)
                f_left += sum(map(abs, source[n:]))
                if max(u_left // abs(d0), f_left // abs(e0)).bit_length() <= spare or n > most:
                    break
                check = n + n // 32
        spend(n * self._seconds, "shooting at this precision")
        u_left += self._a.rounding(a, f)
        f_left += self._q.rounding(q, u)
        # At degree k - 1, division leaves less than k·|D₀| or k·|E₀|, and a shift less than 1.
        divisions = n * (n + 1) // 2
        residuals = u_left + abs(d0) * divisions + n, f_left + abs(e0) * divisions + 2 * n
        return Order(u, f, *residuals), weighted


def values_of(terms: list[Integer], *points: Any) -> list[Integer]:
    """At rationals of size at most 1 (quickest at the ints ±1), erring by under a unit a term."""
    even, odd = sum(terms[::2]), sum(terms[1::2])
    return [even + t * odd if isinstance(t, int) else _inner_value(terms, t) for t in points]


def _inner_value(terms: list[Integer], t: Any) -> Integer:
    places = twos(t.q)
    numerator, odd, total = type(terms[0])(t.p), int(t.q >> places), 0
    for term in reversed(terms):
        total = (total * numerator >> places) // odd + term
    return total


def twos(number: Integer) -> int:
    """How often 2 divides a number that is not 0."""
    whole = int(number)
    return (whole & -whole).bit_length() - 1
