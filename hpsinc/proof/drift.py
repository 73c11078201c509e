"""Taking an exponential factor out of p before stepping, since it shortens every step.

Let p = e^φ·P with a polynomial φ, and h = P·φ'/2. Then v = e^(φ/2)·u has the zeros of u, and with
F = P·v' = e^(-φ/2)·f + h·v it solves F' = (e^(-φ)·(q - λw) + h' + h·φ'/2)·v.
"""

from dataclasses import replace
from fractions import Fraction
from functools import cache

from hpsinc.backends.protocol import Ball
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.evaluation import value_at
from hpsinc.expressions.functions import exp
from hpsinc.expressions.tree import (
    ZERO,
    Call,
    Expr,
    Polynomial,
    Power,
    Product,
    Sum,
    add,
    multiply,
    rebuild,
)
from hpsinc.shooting.stepping import State, advance


class Driftless:
    """The equation on a range without branches, as the stepper is to see it."""

    def __init__(self, p: Expr, q: Expr, w: Expr) -> None:
        self._phi, self.p = _split(_merged(p))
        slope = derivative(self._phi)
        self._h = self.p * slope / 2
        self._q = _divided(_merged(q), self._phi) + derivative(self._h) + self._h * slope / 2
        self._w = _divided(_merged(w), self._phi)

    def g(self, energy: Fraction) -> Expr:
        return self._q - self._w * energy

    def advance(self, state: State, goal: Ball, energy: Fraction) -> State:
        """As `stepping.advance`, from u and f to u and f."""
        if self._phi.rational == 0:
            return advance(state, goal, self.p, self.g(energy))
        scale, h = self._factors(state.x)
        v = state.u * scale
        state = replace(state, u=v, f=state.f / scale + h * v)
        state = advance(state, goal, self.p, self.g(energy))
        scale, h = self._factors(goal)
        return replace(state, u=state.u / scale, f=(state.f - h * state.u) * scale)

    def _factors(self, x: Ball) -> tuple[Ball, Ball]:
        return (value_at(self._phi, x) / 2).exp(), value_at(self._h, x)


def _merged(expr: Expr) -> Expr:
    """With exp(f)^a as exp(a·f): a complex box around exp(f) soon holds 0."""

    @cache
    def merge(node: Expr) -> Expr:
        match node := rebuild(node, merge):
            case Power(Call("exp", argument), exponent):
                return exp(argument * exponent)
        return node

    return merge(expr)


def _split(expr: Expr) -> tuple[Expr, Expr]:
    """A polynomial φ and a rest, such that the expression is e^φ times the rest."""
    exponents, rest = [], []
    for factor in expr.factors if isinstance(expr, Product) else (expr,):
        match factor:
            case Call("exp", Polynomial() as exponent) if not exponent.is_constant:
                exponents.append(exponent)
            case _:
                rest.append(factor)
    return (add(*exponents), multiply(*rest)) if exponents else (ZERO, expr)


def _divided(expr: Expr, phi: Expr) -> Expr:
    """e^(-φ) times an expression, with the exponents cancelled exactly."""
    if phi.rational == 0:
        return expr
    if isinstance(expr, Sum):
        return add(*(_divided(term, phi) for term in expr.terms))
    own, rest = _split(expr)
    return rest if (own - phi).rational == 0 else rest * exp(own - phi)
