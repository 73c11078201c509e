"""A system with other coefficients, as `problem.derived` makes them of a scalar problem."""

from collections.abc import Callable
from dataclasses import replace

from hpsinc.expressions.tree import ZERO, Expr
from hpsinc.problem.coupled.pieces import plus_diagonal
from hpsinc.problem.coupled.statement import ParsedSystem
from hpsinc.problem.coupled.system import CoupledSystem
from hpsinc.problem.parsing import Parsed


class DerivedSystem(ParsedSystem):
    """`change(p, q, w)` may add a multiple of w to q, and put a multiple of p in place of w."""

    def __init__(self, given: Parsed, change: Callable[[Expr, Expr, Expr], list[Expr]]) -> None:
        assert isinstance(given, ParsedSystem)
        vars(self).update(vars(given))
        self._original, self._change = given, change

    def system(self, allow_float: bool) -> CoupledSystem:
        old = self._original.system(allow_float)
        _, added, w = self._change(old.p, ZERO, old.w)
        q = plus_diagonal(old.q, [added * ratio for ratio in old.w_ratios])
        return replace(old, q=q, w=w, w_ratios=old.w_ratios if w is old.w else old.p_ratios)
