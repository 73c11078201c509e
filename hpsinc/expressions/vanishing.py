"""Proving that a constant is exactly zero: by its normal form, or as an algebraic number."""

import math
from fractions import Fraction
from functools import cache

from flint import arb

from hpsinc.backends.precision import ball_precision
from hpsinc.expressions.evaluation import constant_value
from hpsinc.expressions.normal_form import Normalizer, TooLargeError
from hpsinc.expressions.tree import PI, Call, Expr, Power, Product, Sum

_FIRST_BITS = 128  # at which nearly every constant that is not zero shows it
_MOST_BITS = 100_000  # of a separation bound; a longer one would take too long to test


class _NotAlgebraicError(Exception):
    pass


def vanishes(constant: Expr) -> bool:
    """True only if it is exactly zero. False proves nothing."""
    with ball_precision(_FIRST_BITS):
        value = constant_value(constant)
    if value.is_zero() or not value.contains(0):
        return bool(value.is_zero())
    if rational_form(constant) == 0:
        return True
    try:
        bits = _separation_bits(constant)
    except _NotAlgebraicError:
        return False
    if bits > _MOST_BITS:
        return False
    with ball_precision(2 * bits + _FIRST_BITS):
        return bool(abs(constant_value(constant)) < arb((1, -bits)))


def rational_form(constant: Expr) -> Fraction | None:
    """The value, if the normal form shows it to be rational."""
    try:
        form = Normalizer().form(constant, {})
    except TooLargeError:
        return None
    return None if any(form) else Fraction(form.get((), 0))


def _separation_bits(constant: Expr) -> int:
    """An n such that the constant is zero or at least 2^-n in size.

    It is A/B for algebraic integers in a field of degree at most d, whose conjugates are at most
    2^a and 2^b. The norm of A is a whole number, so if A is not zero, |A| ≥ 2^(-a(d - 1)).
    """
    degrees: dict[object, int] = {}

    @cache
    def heights(node: Expr) -> tuple[int, int]:
        if (value := node.rational) is not None:
            return value.numerator.bit_length(), value.denominator.bit_length()
        match node:
            case Sum(terms):
                pairs = list(map(heights, terms))
                below = sum(b for _, b in pairs)
                return max(a - b for a, b in pairs) + below + len(terms).bit_length(), below
            case Product(factors):
                pairs = list(map(heights, factors))
                return sum(a for a, _ in pairs), sum(b for _, b in pairs)
            case Power(base, exponent):
                # The k-th root of A/B is that of A·B^(k-1), over B.
                (a, b), k, n = heights(base), exponent.denominator, exponent.numerator
                degrees[base, k] = k
                a = -(-(a + (k - 1) * b) // k)
                return (n * a, n * b) if n > 0 else (-n * b, -n * a)
            case Call("sin" | "cos", angle) if (turn := rational_form(angle / PI)) is not None:
                # Twice either is z + 1/z, for a root of unity z of order dividing 4·denominator.
                degrees[turn.denominator] = 2 * turn.denominator
                return 1, 1
        raise _NotAlgebraicError

    a, b = heights(constant)
    return a * (math.prod(degrees.values()) - 1) + b
