"""Proving the sign of an expression on a range of x, and choosing branches by it."""

from functools import cache

from flint import arb

from hpsinc.backends.balls import current_bits
from hpsinc.backends.intervals import Interval
from hpsinc.backends.protocol import Ball
from hpsinc.errors import ProofError
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.evaluation import bounds, value_at
from hpsinc.expressions.tree import Branch, Expr, rebuild
from hpsinc.shooting.asymptotics import sign_beyond

_MOST_CELLS = 20_000
_MOST_DOUBLINGS = 400


def sign_between(expr: Expr, lower: Ball, upper: Ball) -> int:
    """1 or -1 if the expression is finite and surely has that sign on [lower, upper]; else 0."""
    sign = bounds(expr, upper, upper).sign
    slope = derivative(expr)
    cells = [(lower, upper)]
    for _ in range(_MOST_CELLS + 4 * current_bits()):
        if not (cells and sign):
            return sign
        start, stop = cells.pop()
        values = bounds(expr, start, stop)
        if values.is_finite and values.sign == sign:
            continue
        if not (sign * value_at(expr, start) > 0 and sign * value_at(expr, stop) > 0):
            return 0
        if not (values.is_finite and bounds(slope, start, stop).sign):
            middle = ((start + stop) / 2).mid()
            cells += [(start, middle), (middle, stop)]
    return 0


def settles_beyond(expr: Expr, side: int, inner: Ball | None) -> tuple[int, Ball]:
    """The sign toward an infinite end, and a point past `inner` from which it holds."""
    start = arb(1) if inner is None else (2 * abs(inner) + 1).upper()
    for _ in range(_MOST_DOUBLINGS):
        if sign := sign_beyond(expr, start, side):
            return sign, side * start
        start *= 2
    return 0, side * start


def sign_on(expr: Expr, lower: Ball | None, upper: Ball | None) -> int:
    """As `sign_between`, where None is an infinite end."""
    signs = set()
    if lower is None:
        sign, lower = settles_beyond(expr, -1, upper)
        signs.add(sign)
    if upper is None:
        sign, upper = settles_beyond(expr, 1, lower)
        signs.add(sign)
    signs.add(0 if 0 in signs else sign_between(expr, lower, upper))
    return signs.pop() if len(signs) == 1 else 0


def on_one_branch(exprs: list[Expr], lower: Ball | None, upper: Ball | None) -> list[Expr]:
    """The expressions with each branch replaced by the arm that holds on the whole range."""

    @cache
    def choose(node: Expr) -> Expr:
        if not isinstance(node, Branch):
            return rebuild(node, choose)
        if not (sign := sign_on(choose(node.test), lower, upper)):
            raise ProofError("the places at which a coefficient changes branch cannot be certified")
        return choose(node.above if sign > 0 else node.below)

    return [choose(expr) for expr in exprs]


def on_sure_branches(exprs: list[Expr], lower: Ball, upper: Ball) -> list[Expr]:
    """The expressions without the arms that surely do not hold on a short range."""

    @cache
    def prune(node: Expr) -> Expr:
        if isinstance(node, Branch) and (sign := bounds(node.test, lower, upper).sign):
            return prune(node.above if sign > 0 else node.below)
        return rebuild(node, prune)

    return [prune(expr) for expr in exprs]


def on_any_branch(expr: Expr, lower: Ball, upper: Ball) -> Ball:
    """A ball that holds every value on a short range, whichever way each branch goes."""
    values: Interval = bounds(expr, lower, upper)
    return values.lower.union(values.upper) if values.is_finite else arb.nan()
