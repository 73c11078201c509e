"""Functions of τ in (0, 1], enclosed by finite sums of terms c·τ^e·ℓ^k, where ℓ = -log τ.

At each τ the function's value is that of the sum for some choice of the c from their balls. The
choice may vary with τ, so a remainder is just a term with a wide ball.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias

from flint import arb, arb_poly

from hpsinc.backends.balls import current_bits
from hpsinc.backends.precision import ball_precision, fraction_to_ball, log2_size
from hpsinc.backends.protocol import Ball, NotAnalyticError
from hpsinc.backends.series import COMPLEX_SERIES, REAL_SERIES, Series, box, series_length
from hpsinc.effort import spend

Exponent: TypeAlias = Fraction | float  # a float only for infinity
Part: TypeAlias = tuple[Fraction, int, Any]  # e, k and an `arb_poly` P, for τ^e·ℓ^k·P(τ)
Term: TypeAlias = tuple[Fraction, int, Ball]
Function: TypeAlias = Callable[[Series, Any], Any]  # of a series, in its arithmetic

UNIT = arb(0.5, 0.5)
_BOUND_BITS = 64  # of sums that are only upper bounds
_BISECTIONS = 10  # of the logarithm of a radius of convergence, which need only be near the best


@dataclass(frozen=True)
class Germ:
    """The coefficients of exponents below `loose` do not vary with τ."""

    parts: tuple[Part, ...]
    loose: Exponent = math.inf

    @cached_property
    def order(self) -> Any:
        """The least exponent; infinite for the zero function."""
        return min((e for e, _, _ in self.parts), default=math.inf)

    @property
    def leading(self) -> dict[int, Ball]:
        """The coefficients of the least exponent, by power of ℓ."""
        return {k: poly[0] for e, k, poly in self.parts if e == self.order}

    @property
    def is_power_like(self) -> bool:
        """Whether the function is τ^order times one that has a limit."""
        return list(self.leading) == [0] and self.loose > self.order

    def terms(self) -> Iterator[Term]:
        for e, k, poly in self.parts:
            yield from ((e + n, k, c) for n, c in enumerate(poly.coeffs()) if not c.is_zero())

    def __add__(self, other: "Germ") -> "Germ":
        return collected(self.parts + other.parts, min(self.loose, other.loose))

    def __mul__(self, other: "Germ") -> "Germ":
        lengths = (sum(poly.length() + 10 for _, _, poly in g.parts) for g in (self, other))
        work = next(lengths) * len(other.parts) + next(lengths) * len(self.parts)
        spend(work * seconds_per_product(), "expanding the coefficients at an end")
        products = ((e + f, k + m, a * b) for e, k, a in self.parts for f, m, b in other.parts)
        return collected(products, min(self.loose + other.order, other.loose + self.order))

    def times(self, factor: Ball | int, power: Fraction | int = 0) -> "Germ":
        """factor·τ^power times the function."""
        parts = ((e + power, k, poly * factor) for e, k, poly in self.parts)
        return collected(parts, self.loose + power)

    def above(self, exponent: Fraction | int) -> "Germ":
        """The terms of higher exponents."""
        counts = (max(math.floor(exponent - e) + 1, 0) for e, _, _ in self.parts)
        pairs = zip(self.parts, counts, strict=True)
        return collected(((e + n, k, poly.right_shift(n)) for (e, k, poly), n in pairs), self.loose)

    def cut(self, top: Fraction) -> "Germ":
        """The same function with no exponent above `top`, since τ^e lies in [0, 1]·τ^top there."""
        kept, folded = [], []
        for e, k, poly in self.parts:
            count = max(math.floor(top - e) + 1, 0)
            kept.append((e, k, poly.truncate(count)))
            if poly.length() > count:
                folded.append((top, k, arb_poly([poly.right_shift(count)(UNIT) * UNIT])))
        return collected(kept + folded, min(self.loose, top)) if folded else self

    def size(self) -> Ball:
        """A bound on the magnitude, which may be infinite."""
        return total_size(self.terms())

    def floor(self) -> Ball:
        """A lower bound on the function over τ^order, or -inf."""
        leading = self.leading
        if not all(c >= 0 for k, c in leading.items() if k):
            return arb.neg_inf()
        rest = self.above(self.order).times(1, -self.order)
        return (leading.get(0, arb(0)) - negative_size(rest.terms())).lower()

    @property
    def sign(self) -> int:
        """1 or -1 if the leading terms surely give the function that sign; else 0."""
        return next((s for s in (1, -1) if self.parts and self.times(s).floor() > 0), 0)


def monomial(
    coefficient: Ball | int, power: Fraction | int = 0, logs: int = 0, *, varies: bool = False
) -> Germ:
    part = (Fraction(power), logs, arb_poly([coefficient]))
    return collected([part], part[0] if varies else math.inf)


def collected(parts: Iterable[Part], loose: Exponent = math.inf) -> Germ:
    """A sum of parts, in which those that differ by whole powers of τ are merged."""
    merged: dict[tuple[int, int, int], Part] = {}
    for e, k, poly in parts:
        key = (e.numerator % e.denominator, e.denominator, k)
        if key in merged:
            f, _, other = merged[key]
            shift = (e.numerator - f.numerator) // e.denominator
            e = e if shift < 0 else f
            poly = poly.left_shift(max(shift, 0)) + other.left_shift(max(-shift, 0))
        merged[key] = e, k, poly
    found = []
    for e, k, poly in merged.values():
        if poly.length():
            zeros = next(n for n in range(poly.length()) if not poly[n].is_zero())
            found.append((e + zeros, k, poly.right_shift(zeros)) if zeros else (e, k, poly))
    return Germ(tuple(found), loose)


def total_size(terms: Iterable[Term]) -> Ball:
    """A bound on Σ|c|·τ^e·ℓ^k. For e, k > 0 the peak of τ^e·ℓ^k is at ℓ = k/e."""
    total = arb(0)
    with ball_precision(_BOUND_BITS):
        for e, k, c in terms:
            if e.numerator < 0 or (k and not e):
                return arb.pos_inf()
            total += abs(c) * (k / (fraction_to_ball(e) * arb.const_e())) ** k if k else abs(c)
        return total.upper()


def negative_size(terms: Iterable[Term]) -> Ball:
    """A bound on how far below zero the sum can be."""
    return total_size((e, k, c.lower()) for e, k, c in terms if not c >= 0)


def composed(function: Function, centre: Ball, radius: Ball, h: Germ, top: Fraction) -> Germ:
    """function(centre + h) up to the exponent `top`, if it is analytic within `radius`.

    On that disc it is at most M, so by Cauchy's estimate the Taylor terms from the n-th on sum to
    at most M/(1 - max|z|) times |z|^n, where z = h/radius.
    """
    z = h.times(1 / radius)
    size = z.size()
    if not size < 0.5:
        raise NotAnalyticError
    (on_disc,) = _terms(function, COMPLEX_SERIES, [box(centre, radius)], 1)
    most = on_disc.abs_upper()
    if not z.parts:
        return monomial(taylor_terms(function, centre, radius, 1)[0])
    if [(e.denominator, k) for e, k, _ in z.parts] == [(1, 0)] and z.order <= top:
        return _composed_series(function, centre, h, _reach(z), most, math.ceil(top))
    count = min(math.ceil(top / z.order), math.ceil(current_bits() / -log2_size(size)))
    total = monomial(arb(0, (most / (1 - size)).upper()), varies=True)
    for n, term in reversed(list(enumerate(taylor_terms(function, centre, radius, count)))):
        needed = top - n * z.order
        total = (total * z.cut(max(needed, z.order))).cut(needed) + monomial(term)
    return total


def _composed_series(
    function: Function, centre: Ball, h: Germ, reach: Ball, most: Ball, count: int
) -> Germ:
    """FLINT's way, for whole powers of τ. The result is at most `most` on the disc |τ| ≤ reach."""
    ((order, _, poly),) = h.parts
    spend(40 * count * seconds_per_product(), "expanding the coefficients at an end")
    terms = _terms(function, REAL_SERIES, (poly.left_shift(int(order)) + centre).coeffs(), count)
    if not reach > 1:
        raise NotAnalyticError
    tail = arb(0, (most / reach**count / (1 - 1 / reach)).upper())
    return collected([(Fraction(0), 0, arb_poly([*terms, tail]))], Fraction(count))


def _reach(z: Germ) -> Ball:
    """About the largest radius within which a polynomial in τ is below 1 in size."""
    ((order, _, poly),) = z.parts
    with ball_precision(_BOUND_BITS):
        majorant = arb_poly([c.abs_upper() for c in poly.coeffs()]).left_shift(int(order))
        lower, upper = arb(1), (1 / majorant(arb(1))).upper()
        for _ in range(_BISECTIONS):
            middle = (lower * upper).sqrt().mid()
            lower, upper = (middle, upper) if majorant(middle) < 1 else (lower, middle)
        return lower


def taylor_terms(function: Function, centre: Ball, step: Ball, count: int) -> list[Ball]:
    """Of function(centre + step·z)."""
    return _terms(function, REAL_SERIES, [centre, step], count)


def _terms(function: Function, arithmetic: Series, argument: list[Any], count: int) -> list[Any]:
    with series_length(count):
        series = function(arithmetic, arithmetic.kind(argument[:count], prec=count))
    # Code that does not take our lock can lower `flint.ctx.cap`; lost terms would read as zeros.
    if series.prec < count or not series[0].is_finite():
        raise NotAnalyticError
    return [series[n] for n in range(count)]


def seconds_per_product() -> float:
    """Nominal, for one product of two balls from Python."""
    return float(5e-7 * (1 + current_bits() / 2000) ** 1.6)
