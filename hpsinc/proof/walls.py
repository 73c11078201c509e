"""Whether an end is cut off, where q - λw is positive all the way to it, or left by a series."""

import math
from fractions import Fraction
from functools import lru_cache

from flint import arb

from hpsinc.backends.balls import current_bits
from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.backends.protocol import Ball
from hpsinc.backends.series import NotAnalyticError
from hpsinc.errors import ProofError
from hpsinc.expressions.evaluation import value_at
from hpsinc.expressions.tree import Call, Expr, Polynomial, Power, X, as_fraction, walk
from hpsinc.proof.junctions import Flank
from hpsinc.shooting.frobenius.expansions import SHORT_SPAN, Expansions, Vicinity
from hpsinc.shooting.frobenius.starts import SingularPoint
from hpsinc.shooting.taylor.signs import settles_beyond

# Growth is sampled at x = 2^_FAR and its square. It only chooses a method.
_FAR = 128
_STEEPEST_POWER = 1e5
_EXPONENTIALS = ("exp", "sinh", "cosh", "tanh")


def infinite_tail(g: Expr, side: int, inner: Ball | None) -> Ball:
    """A point beyond which g > 0."""
    sign, x = settles_beyond(g, side, inner)
    if sign <= 0:
        end = "inf" if side > 0 else "-inf"
        raise ProofError(f"q - λw cannot be proved positive toward x = {end}")
    return x


def is_wall(flank: Flank, g: Expr, edge: Ball) -> bool:
    """Whether g > 0 from a singular end to `edge`, and a series is no better than a cut."""
    # Where q/p is bounded the end may be very far, and past the inverse square there is no series.
    if (orders := flank.point.orders(flank.depth)) and sum(orders) < 2:
        return False
    vicinity = flank.point.vicinity
    try:
        with ball_precision(2 * current_bits()):
            return Expansions(vicinity, edge, SHORT_SPAN).sign(g) > 0
    except NotAnalyticError:
        return False


def is_exponential(p: Expr, side: int) -> bool:
    """Whether p seems to rise or fall faster than any power toward an infinite end."""
    return not p.is_constant and not abs(_growth(p, side)) < _STEEPEST_POWER


def seems_regular_singular(p: Expr, q: Expr, w: Expr, side: int) -> bool:
    """Whether solutions seem to go as powers of x, which is too slowly for a cut."""
    if (p.is_constant and w.is_constant) or is_exponential(p, side):
        return False
    return all(_growth(X * X * f / p, side) < 1 / _FAR for f in (w, q) if f.rational != 0)


def point_at_infinity(p: Expr, q: Expr, w: Expr, side: int) -> SingularPoint:
    """In powers of e^-|x| if x occurs only in such exponentials and in factors; else of 1/x."""
    rates = []
    for node in walk(p**-1, q, w):
        if isinstance(node, Call | Power) and not node.is_constant:
            if not isinstance(inner := node.children[0], Polynomial):
                continue
            exponential = isinstance(node, Call) and node.function in _EXPONENTIALS
            linear = exponential and inner.coefficients.degree() == 1
            rates.append(abs(as_fraction(inner.coefficients[1])) if linear else Fraction(0))
    return SingularPoint(Vicinity(None, -side, rate=min(rates, default=None) or None), p, q, w)


@lru_cache(maxsize=64)
def _growth(expr: Expr, side: int) -> float:
    """The power of x with which a function seems to grow; NaN if it cannot be evaluated."""
    with ball_precision(8 * _FAR):
        near, far = (value_at(expr, arb((side, n))).abs_upper() for n in (_FAR, 2 * _FAR))
        if not (near.is_finite() and far.is_finite()):
            return math.nan
        return log2_size(far / near) / _FAR if near > 0 else -math.inf
