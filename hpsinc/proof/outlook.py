"""How an infinite end seems from afar. That only chooses among ways of treating it, all sound."""

import math
from fractions import Fraction
from functools import lru_cache

from flint import arb

from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.expressions.evaluation import value_at
from hpsinc.expressions.tree import Call, Expr, Polynomial, Power, X, as_fraction, walk
from hpsinc.proof.course import Outlook

_FAR = 128  # growth is sampled at x = 2^_FAR and at its square
_STEEPEST_POWER = 1e5  # of x; what grows faster between those two points counts as exponential
_EXPONENTIALS = ("exp", "sinh", "cosh", "tanh")


def outlook(p: Expr, q: Expr, w: Expr, side: int) -> Outlook:
    """Toward x = side·∞."""
    exponential = not p.is_constant and not abs(_growth(p, side)) < _STEEPEST_POWER
    power_like = not (exponential or (p.is_constant and w.is_constant)) and all(
        _growth(X * X * f / p, side) < 1 / _FAR for f in (w, q) if f.rational != 0
    )
    return Outlook(exponential, power_like, _rate(p, q, w))


def _rate(p: Expr, q: Expr, w: Expr) -> Fraction | None:
    """The least k, if x occurs only in exponentials e^(±kx) and in factors."""
    rates = []
    for node in walk(p**-1, q, w):
        if isinstance(node, Call | Power) and not node.is_constant:
            if not isinstance(inner := node.children[0], Polynomial):
                continue
            exponential = isinstance(node, Call) and node.function in _EXPONENTIALS
            linear = exponential and inner.coefficients.degree() == 1
            rates.append(abs(as_fraction(inner.coefficients[1])) if linear else Fraction(0))
    return min(rates, default=None) or None


@lru_cache(maxsize=64)
def _growth(expr: Expr, side: int) -> float:
    """The power of x with which a function seems to grow; NaN if it cannot be evaluated."""
    with ball_precision(8 * _FAR):
        values = [value_at(expr, arb((side, n))) for n in (_FAR, 2 * _FAR)]
        near, far = (value.abs_upper() for value in values)
        if not (near.is_finite() and far.is_finite()):
            return math.nan
        if values[-1].contains(0) and log2_size(far) < -_FAR:
            return -math.inf  # its terms cancel, as a potential's do with its own limit
        return log2_size(far / near) / _FAR if near > 0 else -math.inf
