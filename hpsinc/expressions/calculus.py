"""Symbolic differentiation."""

from collections.abc import Callable
from typing import assert_never

from hpsinc.errors import InputError
from hpsinc.expressions.functions import PRIMITIVES
from hpsinc.expressions.tree import (
    ZERO,
    Branch,
    Call,
    Computed,
    Expr,
    Imaginary,
    Impulse,
    Node,
    Opaque,
    Pi,
    Piecewise,
    Polynomial,
    Power,
    Product,
    Root,
    Sum,
    ValueAt,
    add,
    branch,
    fold,
    multiply,
)


def derivative(expr: Expr, of_table: Callable[[Piecewise], Expr] | None = None) -> Expr:
    """d/dx, away from the points at which a branch switches. `of_table` gives that of a table."""

    @fold
    def d(node: Node) -> Expr:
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
            case Pi() | Root() | ValueAt() | Computed() | Imaginary():
                return ZERO
            case Piecewise() if of_table:
                return of_table(node)
            case Opaque() | Piecewise() | Impulse():
                raise InputError("a callable, a whole table or a delta cannot be differentiated")
            case _:
                assert_never(node)

    return d(expr)
