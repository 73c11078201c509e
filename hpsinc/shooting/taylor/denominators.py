"""Expressions over one polynomial denominator, which keeps a recurrence short."""

from collections import Counter
from functools import reduce
from operator import or_

from hpsinc.expressions.tree import ONE, Expr, Polynomial, Power, Product, Sum, add, multiply


def cleared(exprs: tuple[Expr, ...]) -> tuple[list[Expr], Counter[Expr]]:
    """Numerators, and the polynomial factors of their common denominator."""
    fractions = list(map(_fraction, exprs))
    common = reduce(or_, (poles for _, poles in fractions))
    return [numerator * product_of(common - poles) for numerator, poles in fractions], common


def _fraction(expr: Expr) -> tuple[Expr, Counter[Expr]]:
    match expr:
        case Power(Polynomial() as base, exponent) if exponent < 0 and exponent.denominator == 1:
            return ONE, Counter({base: -exponent.numerator})
        case Product(factors):
            numerators, poles = zip(*map(_fraction, factors), strict=True)
            return multiply(*numerators), sum(poles, Counter())
        case Sum(terms):
            parts, common = cleared(terms)
            return add(*parts), common
    return expr, Counter()


def product_of(poles: Counter[Expr]) -> Expr:
    return multiply(*(base**count for base, count in poles.items()))
