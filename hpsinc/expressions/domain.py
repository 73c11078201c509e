"""Looking for places at which an expression has no real value."""

from collections.abc import Iterator
from functools import cache

from flint import arb

from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Ball
from hpsinc.expressions.constants import decided_sign
from hpsinc.expressions.evaluation import constant_value, value_at
from hpsinc.expressions.tree import Branch, Call, Expr, Power

_BITS = 256  # a part that loses them all is not called undefined
_OCTAVES = 40  # of distance from an end, to either side of 1
_EVEN_SAMPLES = 16  # more, spread over a finite interval


def undefined_point(expr: Expr, a: Expr | None, b: Expr | None) -> float | None:
    """A sample between two ends at which the expression is surely complex or divides by zero.

    The samples are not round numbers, so they miss isolated poles.
    """
    with ball_precision(_BITS):
        return next((float(x) for x in _samples(a, b) if is_undefined(expr, x)), None)


def _samples(a: Expr | None, b: Expr | None) -> Iterator[Ball]:
    lower, upper = (None if end is None else constant_value(end) for end in (a, b))
    offset = arb.const_euler()
    if lower is not None and upper is not None:
        for n in range(_EVEN_SAMPLES):
            yield lower + (upper - lower) * (n + offset) / _EVEN_SAMPLES
    anchors = [anchor for anchor in (arb(0), lower, upper) if anchor is not None]
    for octave in sorted(range(-_OCTAVES, _OCTAVES + 1, 2), key=abs):
        for x in (at + side * offset * 2.0**octave for at in anchors for side in (1, -1)):
            if (lower is None or lower < x) and (upper is None or x < upper):
                yield x


def is_undefined(expr: Expr, x: Ball) -> bool:
    """Whether, in the arms that x takes, it is surely complex or surely divides by zero."""

    def is_zero(node: Expr) -> bool:
        return value_at(node, x).is_zero() or (node.is_constant and not decided_sign(node))

    @cache
    def undefined(node: Expr) -> bool:
        if isinstance(node, Branch):
            test = value_at(node.test, x)
            arms = [node.above] if test > 0 else [node.below] if test <= 0 else []
            return any(map(undefined, [node.test, *arms]))
        if any(map(undefined, node.children)):
            return True
        match node:
            case Power(base, exponent):
                is_complex = exponent.denominator > 1 and value_at(base, x) < 0
                return is_complex or (exponent < 0 and is_zero(base))
            case Call("log", argument):
                return value_at(argument, x) < 0 or is_zero(argument)
        return False

    return undefined(expr)
