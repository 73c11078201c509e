"""The normal form of the equation: with v = √p·u, it is -v'' + potential·v = λ·weight·v."""

from functools import cached_property

from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.quotients import divided, log_slope
from hpsinc.expressions.tree import ZERO, Expr


class Liouville:
    """The coefficients of the normal form, each made when it is first needed."""

    def __init__(self, p: Expr, q: Expr, w: Expr) -> None:
        self.p, self.q, self.w = p, q, w

    @cached_property
    def drift(self) -> Expr:
        """p'/p"""
        return log_slope(self.p)

    @cached_property
    def curvature(self) -> Expr:
        """(√p)''/√p, which the substitution adds to the potential."""
        return ZERO if self.p.is_constant else derivative(self.drift) / 2 + self.drift**2 / 4

    @cached_property
    def potential(self) -> Expr:
        return divided(self.q, self.p) + self.curvature

    @cached_property
    def weight(self) -> Expr:
        return divided(self.w, self.p)
