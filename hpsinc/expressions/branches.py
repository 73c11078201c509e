"""Choosing the arm of each branch in an expression, by the sign of its test."""

from collections.abc import Callable

from hpsinc.expressions.tree import Branch, Expr, rebuild


class _NoSignError(Exception):
    """Unwinds the recursion of `chosen`."""


def chosen(exprs: list[Expr], sign: Callable[[Expr], int]) -> list[Expr] | None:
    """The expressions without branches; None if `sign` gives 0, for a test of no one sign."""
    known: dict[Expr, Expr] = {}

    def choose(node: Expr) -> Expr:
        while isinstance(node, Branch):
            if not (side := sign(choose(node.test))):
                raise _NoSignError
            node = node.above if side > 0 else node.below
        if node.children and node not in known:
            known[node] = rebuild(node, choose)
        return known.get(node, node)

    try:
        return [choose(expr) for expr in exprs]
    except _NoSignError:
        return None
