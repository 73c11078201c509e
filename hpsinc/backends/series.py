"""Truncated power series with ball coefficients, real or complex.

A series whose constant term is a box stands for the expansions about every point of that box. Each
operation checks that it is analytic on all of it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

from flint import acb, acb_series, arb, arb_poly, arb_series, ctx

from hpsinc.backends.balls import ball_power
from hpsinc.backends.precision import PROCESS_LOCK, fraction_to_ball
from hpsinc.backends.protocol import Arithmetic, Ball, NotAnalyticError


@contextmanager
def series_length(terms: int) -> Iterator[None]:
    with PROCESS_LOCK:
        saved, ctx.cap = ctx.cap, terms
        try:
            yield
        finally:
            ctx.cap = saved


def box(centre: Ball, radius: Ball) -> Any:
    """A complex ball that contains the disc."""
    spread = arb(0, radius.upper())
    return acb(centre + spread, spread)


class Series(Arithmetic):
    """An `Arithmetic` on `flint.arb_series` or `flint.acb_series`."""

    def __init__(self, kind: Any) -> None:
        self.kind = kind

    def constant(self, value: Ball) -> Any:
        return self.kind([value])

    def polynomial(self, coefficients: Any, x: Any) -> Any:
        # Expanding about the middle first keeps the bound on a wide box tight.
        middle = x[0].real.mid()
        offset, total = x - middle, self.kind([])
        for coefficient in reversed(arb_poly(coefficients)(arb_poly([middle, 1])).coeffs()):
            total = total * offset + coefficient
        return total

    def power(self, base: Any, exponent: Fraction) -> Any:
        if exponent.denominator > 1:
            return self.apply("exp", self.apply("log", base) * fraction_to_ball(exponent))
        if exponent < 0:
            if base[0].contains(0) or not base[0].is_finite():
                raise NotAnalyticError
            base = self.primitive("inv", base)
        return ball_power(base, abs(exponent))

    def apply(self, function: str, argument: Any) -> Any:
        if not argument[0].is_finite():
            raise NotAnalyticError
        if function in ("sinh", "cosh"):
            rising, falling = (self.primitive("exp", g) for g in (argument, -argument))
            return (rising + falling if function == "cosh" else rising - falling) * arb(0.5)
        if function in ("tanh", "asinh") and argument[0].real.mid() < 0:
            return -self.apply(function, -argument)
        if function == "tanh":
            return self.power(self.primitive("exp", argument * -2) + 1, Fraction(-1)) * 2 - 1
        if function == "asinh":
            root = self.power(argument * argument + 1, Fraction(1, 2))
            return self.apply("log", argument + root)
        if function == "atan":
            # The cuts of atan g are where 1 + g² is real and not positive.
            _right_of_cut(argument * argument + 1)
        return self.primitive(function, _right_of_cut(argument) if function == "log" else argument)

    def primitive(self, function: str, argument: Any) -> Any:
        """One that FLINT has, of an argument at which it is analytic."""
        return getattr(argument, function)()


def _right_of_cut(series: Any) -> Any:
    if not series[0].real > 0:
        raise NotAnalyticError
    return series


REAL_SERIES, COMPLEX_SERIES = Series(arb_series), Series(acb_series)
