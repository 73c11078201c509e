"""Elementary antiderivatives: of rational functions, and of what is plainly a derivative.

Whatever is not recognised here is solved all the same, through the substitution.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from flint import fmpq_poly

from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.functions import HALF, atan, cosh, sinh
from hpsinc.expressions.normal_form import Normalizer, TooLargeError, scaled
from hpsinc.expressions.tree import (
    ONE,
    ZERO,
    Call,
    Expr,
    Polynomial,
    Power,
    as_expr,
    as_fraction,
    factors_of,
    walk,
)
from hpsinc.problem.whole.domain import is_smooth
from hpsinc.problem.whole.products import expanded, with_constant_apart

_PARTNERS = {"sin": ["cos"], "cos": ["sin"], "sinh": ["cosh"], "cosh": ["sinh", "tanh"]}
_MOST_DEGREE = 40  # of a denominator; the partial fractions of a higher one cancel too badly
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


def antiderivative(f: Expr) -> Antiderivative | None:
    """None unless one is found for all of it."""
    if not is_smooth(f):
        return None
    if (whole := _of_term(f)) or len(terms := expanded(f)) == 1:
        return whole
    parts = [_of_term(term) for term in terms]
    return sum(filter(None, parts), Antiderivative()) if all(parts) else None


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
        case Call(function, g):
            plain += [Call(name, g) for name in _PARTNERS.get(function, ())]
    yield from ((derivative(f), Antiderivative(f)) for f in plain)
