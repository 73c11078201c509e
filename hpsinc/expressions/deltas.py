"""Dirac's delta: making its node, and taking it out of q again as a place and a strength."""

from functools import cache
from typing import NamedTuple

from flint import arb

from hpsinc.backends.precision import ball_precision
from hpsinc.errors import InputError
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.constants import decided_sign
from hpsinc.expressions.evaluation import accurate_constant, bounds, describe_constant
from hpsinc.expressions.substitution import substituted
from hpsinc.expressions.tree import (
    ONE,
    ZERO,
    Branch,
    Expr,
    Impulse,
    Piecewise,
    Product,
    Sum,
    multiply,
    rebuild,
    walk,
)

DELTA_NAMES = ("delta", "δ", "DiracDelta")
ONLY_A_TERM = "a delta can only be a term of q, with a constant coefficient"
_BITS, _NEAR_BITS = 512, 256  # a test must keep its sign this near a delta, against its place


class Delta(NamedTuple):
    """strength·δ(x - place): there p·u' rises by strength·u."""

    place: Expr
    strength: Expr


def delta_of(*arguments: Expr) -> Expr:
    """δ(a·x + b) is δ(x + b/a)/|a|."""
    if len(arguments) != 1:
        raise InputError("a delta takes one argument, and its derivatives are not supported")
    (line,) = arguments
    tabulated = any(isinstance(node, Piecewise) for node in walk(line))
    if (
        tabulated
        or not (slope := derivative(line)).is_constant
        or not (sign := decided_sign(slope))
    ):
        raise InputError(
            "the argument of a delta must be a·x + b, with constants a ≠ 0 and b; if the name is "
            "meant as a parameter, give it a value"
        )
    return Impulse(-substituted(line, ZERO) / slope) * sign / slope


def has_delta(*roots: Expr) -> bool:
    return any(isinstance(node, Impulse) for node in walk(*roots))


def without_deltas(expr: Expr) -> Expr:
    @cache
    def visit(node: Expr) -> Expr:
        return ZERO if isinstance(node, Impulse) else rebuild(node, visit)

    return visit(expr)


def deltas_in(expr: Expr) -> list[Delta]:
    """What `without_deltas` leaves out, term by term; or the reason why it has no meaning."""
    match expr:
        case _ if not has_delta(expr):
            return []
        case Impulse(place):
            return [Delta(place, ONE)]
        case Sum(terms):
            return [delta for term in terms for delta in deltas_in(term)]
        case Product(factors):
            varied = [f for f in factors if not f.is_constant]
            if len(varied) == 1:
                scale = multiply(*(f for f in factors if f.is_constant))
                return [Delta(place, strength * scale) for place, strength in deltas_in(varied[0])]
            other = "another delta" if all(map(has_delta, varied)) else "a function of the variable"
            raise InputError(f"a delta is multiplied by {other}, but {ONLY_A_TERM}")
        case Branch(test, above, below) if not has_delta(test):
            arms = ((above, 1), (below, -1))
            return [d for arm, s in arms for d in deltas_in(arm) if _sign_near(test, d.place) == s]
    raise InputError(f"a delta stands in a condition, but {ONLY_A_TERM}")


def _sign_near(test: Expr, place: Expr) -> int:
    if test.is_constant and (sign := decided_sign(test)) is not None:
        return sign or -1
    with ball_precision(_BITS):
        x = accurate_constant(place, _BITS)
        width = (abs(x) + arb((1, -_BITS))) * arb((1, -_NEAR_BITS))
        values = bounds(test, (x - width).lower(), (x + width).upper())
    if not (values.is_finite and values.sign):
        raise InputError(
            f"the delta at x = {describe_constant(place)} lies where the condition around it "
            "switches, so that its share is ambiguous; add it outside the condition"
        )
    return int(values.sign)
