"""Symbolic differentiation."""

from functools import cache

from hpsinc.errors import InputError
from hpsinc.expressions.functions import PRIMITIVES
from hpsinc.expressions.tree import (
    ZERO,
    Branch,
    Call,
    Expr,
    Polynomial,
    Power,
    Product,
    Sum,
    add,
    branch,
    multiply,
)


def derivative(expr: Expr) -> Expr:
    """d/dx, away from the points at which a branch switches."""

    @cache
    def d(node: Expr) -> Expr:
        if node.is_constant:
            return ZERO
        match node:
            case Polynomial(coefficients):
                return Polynomial(coefficients.derivative())
            case Sum(terms):
                return add(*map(d, terms))
            case Product(fs):
                return add(*(multiply(*fs[:i], d(f), *fs[i + 1 :]) for i, f in enumerate(fs)))
            case Power(base, exponent):
                return base ** (exponent - 1) * d(base) * exponent
            case Call(function, argument):
                return PRIMITIVES[function].derivative(argument) * d(argument)
            case Branch(test, above, below):
                return branch(test, d(above), d(below))
        raise InputError("a callable cannot be differentiated")

    return d(expr)
