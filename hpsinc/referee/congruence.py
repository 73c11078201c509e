"""Parting channels whose potentials grow at different rates, as in a rotation of diag(x², x⁴) (§5).

Each entry of such a G grows as the fastest does, so that ranges lose the slower one. But Tᵀ·G·T is
positive definite exactly if G is, for any regular T, and in it the fast terms can cancel exactly.
"""

from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

from flint import fmpq

from hpsinc.expressions.tree import (
    ZERO,
    Expr,
    Polynomial,
    Sum,
    add,
    as_fraction,
    factors_of,
    multiply,
)
from hpsinc.referee.bounds import FarRegion
from hpsinc.referee.system import Form

_FAR = fmpq(2) ** 200  # where the ratios of leading terms are read off; they are only proposals
_LONGEST_DENOMINATOR = 10**20  # of such a ratio


@lru_cache(maxsize=2)
def parted(form: Form, side: int) -> Form:
    """With Tᵀ·G·T for G, where T is a product of shears, each by a rational number."""
    g, far = [list(row) for row in form.g], FarRegion(side * _FAR, side, _FAR)
    channels, left = range(len(g)), set(range(len(g)))
    while left:
        i = max(left, key=lambda k: (far.bound(g[k][k]).rate, far.bound(g[k][k]).power))
        left.remove(i)
        factor, rate, power = far.bound(g[i][i])
        for j in left:
            ball = far.in_scale(far.bound(g[i][j]), rate, power).ball / factor.ball
            ratio = as_fraction(ball.mid().fmpq()) if 1e-30 < abs(ball) < 1e30 else Fraction(0)
            if ratio := ratio.limit_denominator(_LONGEST_DENOMINATOR):
                for k in channels:  # row j loses that multiple of row i, and then column j does
                    g[j][k] = _collected(g[j][k], g[i][k] * -ratio)
                for k in channels:
                    g[k][j] = _collected(g[k][j], g[k][i] * -ratio)
    return replace(form, g=tuple(map(tuple, g)))


def _collected(*terms: Expr) -> Expr:
    """Their sum, with constants multiplied into sums, and like terms added up."""
    multiples: dict[Expr, Expr] = defaultdict(lambda: ZERO)
    pending = list(terms)
    while pending:
        factors = factors_of(pending.pop())
        varying = [f for f in factors if not f.is_constant]
        if len(varying) == 1 and isinstance(varying[0], Sum):
            constants = [f for f in factors if f.is_constant]
            pending += [multiply(*constants, term) for term in varying[0].terms]
        else:
            shape = multiply(*(f for f in factors if not isinstance(f, Polynomial)))
            multiples[shape] += multiply(*(f for f in factors if isinstance(f, Polynomial)))
    return add(*(multiple * shape for shape, multiple in multiples.items()))
