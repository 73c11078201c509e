"""Antiderivatives: of rational functions, of tables, and of what is plainly a derivative.

Whatever is not recognised here is solved all the same, through the substitution.
"""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, partial
from typing import Any

from flint import arb, fmpq_poly

from hpsinc.backends.balls import current_bits
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Ball
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.evaluation import value_at
from hpsinc.expressions.functions import HALF, atan, cosh, sinh
from hpsinc.expressions.normal_form import Normalizer, TooLargeError, scaled
from hpsinc.expressions.splines import knots_within, past
from hpsinc.expressions.substitution import substituted
from hpsinc.expressions.tree import (
    ONE,
    ZERO,
    Call,
    Computed,
    Expr,
    Piecewise,
    Polynomial,
    Power,
    Product,
    Sum,
    X,
    as_expr,
    as_fraction,
    factors_of,
    walk,
)
from hpsinc.problem.whole.domain import Domain, is_smooth
from hpsinc.problem.whole.products import expanded, with_constant_apart

_PARTNERS = {"sin": ["cos"], "cos": ["sin"], "sinh": ["cosh"], "cosh": ["sinh", "tanh"]}
_MOST_DEGREE = 40  # of a denominator; the partial fractions of a higher one cancel too badly
_GUARD_BITS = 64  # for the sum over a table's rows, and for the cancellation in each
_MOST_NODES = 60  # of a term in which a derivative is looked for


@dataclass(frozen=True)
class Antiderivative:
    """`plain` plus the sum of c·log|f|, for each f and c in `logarithms`."""

    plain: Expr = ZERO
    logarithms: dict[Expr, Expr] = field(default_factory=dict)

    def __add__(self, other: "Antiderivative") -> "Antiderivative":
        mine, theirs = self.logarithms, other.logarithms
        both = {f: mine.get(f, ZERO) + theirs.get(f, ZERO) for f in mine | theirs}
        return Antiderivative(
            self.plain + other.plain, {f: c for f, c in both.items() if c is not ZERO}
        )

    def __mul__(self, c: Expr) -> "Antiderivative":
        return Antiderivative(self.plain * c, {f: k * c for f, k in self.logarithms.items()})


def antiderivative(f: Expr, domain: Domain) -> Antiderivative | None:
    """None unless one is found for all of it."""
    if not is_smooth(f):
        if not all(map(_keeps_polynomials, walk(f))):
            return None
        domain.integrands[table := _by_rows(f)] = f
        return Antiderivative(table)
    if not (found := _of_term(f)) and len(terms := expanded(f)) > 1:
        parts = [_of_term(term) for term in terms]
        found = sum(filter(None, parts), Antiderivative()) if all(parts) else None
    # A formula may have f as its derivative and yet jump, as atan(1/x) does.
    is_whole = found and all(map(domain.is_continuous, (found.plain, *found.logarithms)))
    return found if is_whole else None


def _keeps_polynomials(node: Expr) -> bool:
    if isinstance(node, Power) and node.exponent.denominator == 1 and 0 < node.exponent <= 2:
        return True
    return node.is_constant or isinstance(node, Polynomial | Piecewise | Sum | Product)


def _by_rows(f: Expr) -> Expr:
    """Of a function that is a polynomial between each two knots of its tables."""
    knots = knots_within([f], None, None)

    @cache
    def from_knot(i: int) -> Expr:
        """By Horner's rule about the knot, since powers of x would cancel."""
        knot, slopes = as_expr(as_fraction(knots[i])), [past(f, knots[i])]
        while not slopes[-1].is_constant:
            slopes.append(derivative(slopes[-1]) / (len(slopes) + 1))
        total = ZERO
        for slope in reversed(slopes):
            total = Product((X - knot, substituted(slope, knot) + total))
        return total

    @cache
    def at_knots(bits: int) -> list[Ball]:
        with ball_precision(bits + _GUARD_BITS):
            rows = (value_at(from_knot(i), arb(stop)) for i, stop in enumerate(knots[1:]))
            return list(itertools.accumulate(rows, initial=arb(0)))

    def at_knot(i: int) -> Ball:
        return at_knots(1 << (current_bits() - 1).bit_length())[i]

    return Piecewise(tuple(knots), cache(lambda i: Computed(partial(at_knot, i)) + from_knot(i)))


def _of_term(term: Expr) -> Antiderivative | None:
    constant, varied = with_constant_apart(term)
    top, bottom = fmpq_poly([1]), fmpq_poly([1])
    for factor in factors_of(varied):
        match factor:
            case Polynomial(coefficients):
                top *= coefficients
            case Power(Polynomial(base), n) if n.denominator == 1 and -_MOST_DEGREE <= n < 0:
                bottom *= base ** int(-n)
            case _:
                found = _recognised(varied)
                break
    else:
        found = _of_rational(top, bottom) if bottom.degree() <= _MOST_DEGREE else None
    return found and found * constant


def _of_rational(top: Any, bottom: Any) -> Antiderivative | None:
    """By partial fractions, and Hermite's reduction of the repeated factors."""
    common = top.gcd(bottom)
    top, bottom = top // common, bottom // common
    total = Antiderivative(Polynomial((top // bottom).integral()))
    for factor, count in bottom.factor()[1]:
        power, slope = factor**count, factor.derivative()
        part = top * (bottom // power).xgcd(power)[1] % power
        inverse = slope.xgcd(factor)[1]
        for n in range(count - 1, 0, -1):  # part/factor^(n + 1) is left
            share = part * inverse % factor
            total += Antiderivative(Polynomial(-share / n) * Polynomial(factor) ** -n)
            part = (part - share * slope) // factor + share.derivative() / n
        multiple, rest = divmod(part, slope)
        total += Antiderivative(ZERO, {Polynomial(factor): Polynomial(multiple)})
        if rest and factor.degree() > 2:
            return None
        if rest:
            total += _of_inverse_quadratic(factor) * Polynomial(rest)
    return total


def _of_inverse_quadratic(quadratic: Any) -> Antiderivative:
    c, b, a = map(as_fraction, quadratic.coeffs())
    slope, root = Polynomial(quadratic.derivative()), as_expr(abs(b * b - 4 * a * c)) ** HALF
    if b * b < 4 * a * c:
        square = 4 * a * c - b * b
        exact = Fraction(*(round(n**0.5) if n < 2**52 else 1 for n in square.as_integer_ratio()))
        root = as_expr(exact) if exact**2 == square else root
        return Antiderivative(2 * atan(slope / root) / root)
    return Antiderivative(ZERO, {slope - root: 1 / root, slope + root: -1 / root})


def _recognised(f: Expr) -> Antiderivative | None:
    """A constant times a function of one of its own parts, whose derivative it is."""
    if len(parts := [node for node in walk(f) if not node.is_constant]) > _MOST_NODES:
        return None
    forms = Normalizer()
    with contextlib.suppress(TooLargeError):
        wanted = forms.form(f, forms.variable)
        for part in parts:
            for slope, candidate in _candidates(part):
                constant, varied = with_constant_apart(slope)
                form = forms.form(varied, forms.variable)
                if form and form.keys() == wanted.keys():
                    ratio = Fraction(wanted[max(form)]) / form[max(form)]
                    if scaled(form, ratio) == wanted:
                        return candidate * (ratio / constant)
    return None


def _candidates(part: Expr) -> Iterator[tuple[Expr, Antiderivative]]:
    """Derivatives, each with its antiderivative."""
    yield derivative(part) / part, Antiderivative(ZERO, {part: ONE})
    plain = [part, part**2]
    match part:
        case Power(base, exponent) if exponent != -1:
            plain.append(base ** (exponent + 1))
        case Call("tanh", g):
            yield derivative(g) * part, Antiderivative(ZERO, {cosh(g): ONE})
            yield derivative(g) / part, Antiderivative(ZERO, {sinh(g): ONE})
        case Call("log", g):
            yield derivative(g) * part, Antiderivative(g * (part - 1))
        case Call(function, g):
            plain += [Call(name, g) for name in _PARTNERS.get(function, ())]
    yield from ((derivative(f), Antiderivative(f)) for f in plain)
