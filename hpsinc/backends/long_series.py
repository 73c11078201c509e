"""Functions of a very long series, built from its products, between which Ctrl-C is heard.

FLINT computes each in one call, which at 3000 digits takes seconds.
"""

from typing import Any

from flint import arb, arb_poly, arb_series

from hpsinc.backends.balls import current_bits
from hpsinc.backends.protocol import Ball
from hpsinc.backends.series import Series

_LONG = 6_000_000  # terms times bits, at which one of FLINT's calls takes half a second
_FEW_TERMS = 8  # of an argument, for which FLINT has a short recurrence


class LongSeries(Series):
    """The same enclosures as real `Series`, but for their radii."""

    def primitive(self, function: str, argument: Any) -> Any:
        count = argument.prec
        if count * current_bits() < _LONG or argument.length() <= _FEW_TERMS:
            return super().primitive(function, argument)
        g, start = arb_poly(argument.coeffs()), argument[0]
        if function == "inv":
            result = _inverse(g, count)
        elif function == "exp":
            (result,) = _flow(g, [start.exp()], count)
        elif function in ("sin", "cos"):
            result = _flow(g, list(start.sin_cos()), count)[function == "cos"]
        else:
            slope = _slope(function, g, count)
            result = _in_two(g.derivative(), slope).truncate(count - 1).integral()
            result += getattr(start, function)()
        return arb_series(result.coeffs(), prec=count)


def _in_two(one: Any, other: Any) -> Any:
    """Their product, by two shorter calls."""
    half = other.length() // 2
    return one * other.truncate(half) + (one * other.right_shift(half)).left_shift(half)


def _slope(function: str, g: Any, count: int) -> Any:
    if function == "log":
        return _inverse(g, count)
    square = (g * g).truncate(count)
    if function == "atan":
        return _inverse(square + 1, count)
    assert function == "erf"
    return _flow(-square, [2 * arb.pi().rsqrt() * (-square[0]).exp()], count)[0]


def _inverse(g: Any, count: int) -> Any:
    """By Newton's method, which doubles the terms."""
    if count == 1:
        return arb_poly([1 / g[0]])
    half = (count + 1) // 2
    known = _inverse(g, half)
    excess = (g.truncate(count) * known).truncate(count).right_shift(half)
    return known - (excess * known).truncate(count - half).left_shift(half)


def _flow(g: Any, starts: list[Ball], count: int) -> list[Any]:
    """y' = g'·y; or for two starts, y' = g'·z and z' = -g'·y. By divide and conquer."""
    slope = g.derivative()
    series = [[start] + [arb(0)] * (count - 1) for start in starts]

    def finish(first: int, stop: int) -> None:
        if stop - first == 1:
            for terms in series:
                terms[first] /= max(first, 1)
            return
        middle, part = (first + stop) // 2, slope.truncate(stop - first - 1)
        finish(first, middle)
        for terms, other, factor in zip(series, series[::-1], (part, -part), strict=False):
            product = _in_two(arb_poly(other[first:middle]), factor)
            for n in range(middle, stop):
                terms[n] += product[n - 1 - first]
        finish(middle, stop)

    finish(0, count)
    return [arb_poly(terms) for terms in series]


LONG_SERIES = LongSeries(arb_series)
