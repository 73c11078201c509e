"""Proving the sign of an expression on a range of x, and choosing branches by it."""

from flint import arb

from hpsinc.backends.balls import current_bits
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Ball
from hpsinc.errors import ProofError
from hpsinc.expressions.branches import chosen
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.evaluation import bounds, value_at
from hpsinc.expressions.tree import Expr, Polynomial
from hpsinc.shooting.taylor.asymptotics import sign_beyond
from hpsinc.shooting.taylor.decisions import sure_sign

_MOST_CELLS = 20_000  # of a bisection, beyond those that closing in on a sliver takes
_MOST_DOUBLINGS = 400  # of the point from which a sign is to hold: out to about 1e120
_HIGHEST_MULTIPLICITY = 12  # of the zero of a test at a joint; the precision grows by that factor


def sign_between(expr: Expr, lower: Ball, upper: Ball) -> int:
    """1 or -1 if a branchless expression is finite and has that sign on [lower, upper]; else 0."""
    if (whole := value_at(expr, lower.union(upper))).is_finite() and not whole.contains(0):
        return sure_sign(whole)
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


def linear_root(expr: Expr) -> Ball | None:
    """The zero of a polynomial of degree 1; None for any other expression."""
    if isinstance(expr, Polynomial) and (line := expr.coefficients).degree() == 1:
        return arb(-line[0] / line[1])
    return None


def on_one_branch(exprs: list[Expr], lower: Ball | None, upper: Ball | None) -> list[Expr]:
    """The expressions with each branch replaced by the arm that holds on the whole open range."""

    def sign(test: Expr) -> int:
        if isinstance(test, Polynomial) and (root := linear_root(test)) is not None:
            past = (lower is not None and lower >= root) - (upper is not None and upper <= root)
            return past if test.coefficients[1] > 0 else -past
        if found := sign_on(test, lower, upper):
            return found
        # Beside a multiple zero at a joint, values are a power of the sliver.
        with ball_precision(_HIGHEST_MULTIPLICITY * current_bits()):
            return sign_on(test, lower, upper)

    if not (arms := chosen(exprs, sign)):
        raise ProofError("the places at which a coefficient changes branch cannot be certified")
    return arms
