"""The first terms of an expression at an end, with exact coefficients.

Balls cannot show that a coefficient is zero, nor that an end is exactly critical. These can.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, reduce
from typing import Any, TypeAlias

from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import NotAnalyticError
from hpsinc.effort import spend
from hpsinc.errors import InputError
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.evaluation import accurate_constant, constant_value
from hpsinc.expressions.functions import log
from hpsinc.expressions.substitution import polynomial_at, substituted, taylor_polynomials
from hpsinc.expressions.tree import (
    ONE,
    ZERO,
    Call,
    Expr,
    Polynomial,
    Power,
    Product,
    Sum,
    X,
    add,
    rebuild,
)
from hpsinc.expressions.vanishing import vanishes

# (e, -k) for t^e·(-log t)^k, so that the least key belongs to the largest term.
Key: TypeAlias = tuple[Fraction, int]

_DEPTHS = (1, 2, 4, 8, 16)  # exponents past the least, tried in turn until a term survives
_MOST_TERMS = 40  # of one series; exact coefficients grow too fast for more
_CONSTANT: Key = (Fraction(0), 0)
_SECONDS_PER_PRODUCT = 3e-5


@dataclass(frozen=True)
class _Head:
    """All the terms with exponents below `known`."""

    terms: dict[Key, Expr]
    known: Any = math.inf

    @property
    def order(self) -> Any:
        return min(self.terms)[0] if self.terms else self.known


def _head(terms: Iterable[tuple[Key, Expr]], known: Any = math.inf) -> _Head:
    groups = defaultdict(list)
    for key, coefficient in terms:
        if key[0] < known:
            groups[key].append(coefficient)
    sums = ((key, add(*group)) for key, group in groups.items())
    return _Head({key: c for key, c in sums if c.rational != 0}, known)


def _sum(*heads: _Head) -> _Head:
    return _head((t for head in heads for t in head.terms.items()), min(h.known for h in heads))


def _product(one: _Head, other: _Head, depth: int) -> _Head:
    count = len(one.terms) * len(other.terms)
    if count > _MOST_TERMS**2:
        raise NotAnalyticError
    spend(count * _SECONDS_PER_PRODUCT, "expanding the coefficients at an end")
    known = min(one.known + other.order, other.known + one.order, one.order + other.order + depth)
    pairs = ((a, b) for a in one.terms.items() for b in other.terms.items())
    return _head(
        (((e + f, k + m), c * d) for ((e, k), c), ((f, m), d) in pairs if e + f < known), known
    )


class Leading:
    """At x = end + inward·t, or x = -inward/t if the end is None. `zero` vanishes at the end."""

    def __init__(self, end: Expr | None, inward: int, zero: Expr | None = None) -> None:
        self._end, self._inward, self._zero = end, inward, zero
        self._of = cache(self._expand)

    def term(self, expr: Expr) -> tuple[Key, Expr] | None:
        """The largest term that is not shown to be zero; None if none is found."""
        for depth in _DEPTHS:
            try:
                if terms := self._of(expr, depth).terms:
                    return min(terms), terms[min(terms)]
            except (NotAnalyticError, InputError):  # the second for a number that grew too long
                continue
        return None

    def _expand(self, node: Expr, depth: int) -> _Head:
        head = self._combine(node, depth)
        terms = dict(head.terms)
        if node is self._zero:
            terms.pop(_CONSTANT, None)
        while terms and vanishes(terms[min(terms)]):
            del terms[min(terms)]
        return _Head(terms, head.known)

    def _combine(self, node: Expr, depth: int) -> _Head:
        if node.is_constant:
            return _head([(_CONSTANT, node)])
        if isinstance(node, Polynomial):
            return self._polynomial(node)
        parts = [self._of(child, depth) for child in node.children]
        match node:
            case Sum():
                return _sum(*parts)
            case Product():
                return reduce(lambda a, b: _product(a, b, depth), parts)
            case Power(_, exponent) if exponent > 0 and exponent.denominator == 1:
                return reduce(lambda a, b: _product(a, b, depth), parts * exponent.numerator)
            case Power(_, exponent):
                order, unit = _factored(parts[0])
                scale = _Head({(order * exponent, 0): ONE})
                return _product(scale, _composed(X**exponent, unit, depth), depth)
            case Call("log"):
                order, unit = _factored(parts[0])
                scale = _head([((Fraction(0), -1), ONE * -order)])
                return _sum(scale, _composed(log(X), unit, depth))
            case Call(function):
                return _composed(Call(function, X), parts[0], depth)
        raise NotAnalyticError

    def _polynomial(self, node: Polynomial) -> _Head:
        terms = []
        for n, taylor in enumerate(taylor_polynomials(node)):
            if self._end is None:
                terms.append(
                    ((Fraction(-n), 0), polynomial_at(taylor, ZERO) * (-self._inward) ** n)
                )
            elif not isinstance(self._zero, Polynomial) or (
                taylor.coefficients % self._zero.coefficients
            ):
                terms.append(((Fraction(n), 0), polynomial_at(taylor, self._end) * self._inward**n))
        return _head(terms)


def _factored(head: _Head) -> tuple[Fraction, _Head]:
    """As t^order times a function whose limit is not zero."""
    if not head.terms or min(head.terms)[1]:
        raise NotAnalyticError
    order = head.order
    if accurate_constant(head.terms[order, 0], 8).contains(0):
        raise NotAnalyticError
    return order, _Head({(e - order, k): c for (e, k), c in head.terms.items()}, head.known - order)


def _composed(function: Expr, argument: _Head, depth: int) -> _Head:
    """By Taylor's theorem, about the argument's limit."""
    h = _Head({key: c for key, c in argument.terms.items() if key != _CONSTANT}, argument.known)
    if not h.order > 0:
        raise NotAnalyticError
    centre, power, parts = argument.terms.get(_CONSTANT, ZERO), _Head({_CONSTANT: ONE}), []
    for n in range(1, _MOST_TERMS):
        value = _simplified(substituted(function, centre))
        if not accurate_constant(value, 8).is_finite():
            raise NotAnalyticError
        parts.append(_head(((key, c * value) for key, c in power.terms.items()), power.known))
        power, function = _product(power, h, depth), derivative(function) / n
        if power.order >= h.order + depth:
            break
    return _sum(*parts, _Head({}, power.order))


def _simplified(constant: Expr) -> Expr:
    """With the values of functions that are plain to see, such as exp(0) and cos(π), put in."""
    match node := rebuild(constant, _simplified):
        case Call("exp", Call("log", inner)) | Call("log", Call("exp", inner)):
            return inner
        case _ if node.rational is None:
            with ball_precision(64):
                whole = constant_value(node).unique_fmpz()
            if whole is not None and abs(whole) <= 1 and vanishes(node - int(whole)):
                return ONE * int(whole)
    return node
