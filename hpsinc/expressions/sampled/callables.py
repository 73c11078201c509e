"""A user's Python function as a coefficient."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from numbers import Rational
from typing import Any

import mpmath
import numpy as np
from flint import arb

from hpsinc.backends.balls import current_bits
from hpsinc.backends.precision import (
    ball_to_mpf,
    fraction_to_ball,
    mpmath_precision,
    to_ball,
)
from hpsinc.backends.protocol import Ball
from hpsinc.errors import CoefficientError, FloatCoefficientError

_SECOND_LOOK_BITS = 24  # added for a second call, whose change from the first is the error
_MOST_REMEMBERED = 50_000  # values; then all are forgotten, which bounds the memory


@dataclass(frozen=True)
class CallableOnBalls:
    """`function` takes an mpf, and returns the value or the exception that stands in its place.

    It `is_rounded` if it is computed with doubles. Toward the `fitted` sides, its leading
    coefficient is then only that of a fit to rounded values.
    `fit_error` gives the relative error at an x, which is 0 unless a fit stands for the function.
    """

    name: str
    function: Callable[[Any], Any]
    allow_float: bool
    is_rounded: bool = False
    fitted: tuple[int, ...] = ()
    fit_error: Callable[[float], float] = lambda x: 0.0

    def __call__(self, x: Any) -> Any:
        """At a ball or an array of them. Each radius is the change under more precision."""
        bits, known = current_bits(), self._remembered
        if len(known) > _MOST_REMEMBERED:
            known.clear()
        balls = np.ravel(x)
        keys = [(bits, *_digits(ball)) for ball in balls]
        new = {key: ball for key, ball in zip(keys, balls, strict=True) if key not in known}
        inside = {key: ball for key, ball in new.items() if ball.is_finite()}
        with np.errstate(all="ignore"):
            with mpmath_precision(bits):
                rough = [self._value(ball, ball + ball.rad()) for ball in inside.values()]
            with mpmath_precision(bits + _SECOND_LOOK_BITS):
                fine = [self._value(ball, +ball) for ball in inside.values()]
        known.update(dict.fromkeys(new, arb.nan()))
        known.update(zip(inside, map(_with_change, fine, rough), strict=True))
        return np.array([known[key] for key in keys], dtype=object).reshape(np.shape(x))[()]

    def with_fit_error(self, x: Any) -> Any:
        """At an array of balls, with that error in each radius too."""
        return self(x) * np.array([arb(1, self.fit_error(float(each))) for each in x])

    @cached_property
    def _remembered(self) -> dict[object, Ball]:
        """One solve surveys the same points several times."""
        return {}

    def _value(self, x: Ball, sample: Ball) -> Ball:
        """At the middle of `sample`, which stands for x."""
        point = ball_to_mpf(sample)
        value = self.function(point)
        if isinstance(value, ArithmeticError | MemoryError):
            return arb.nan()
        if isinstance(value, Exception):
            place = mpmath.nstr(point, 8)
            raise CoefficientError.of(self.name, f"raised {value!r} at x = {place}") from value
        if hasattr(value, "_mpf_"):
            return to_ball(+value)
        if isinstance(value, Rational):
            return fraction_to_ball(Fraction(int(value.numerator), int(value.denominator)))
        if isinstance(value, float | np.floating):
            if not self.allow_float:
                raise FloatCoefficientError.of(
                    self.name,
                    "returned a Python float, which has 15 digits, so any further "
                    "digits would be false; compute it with mpmath, or ask for 15 or fewer",
                )
            return arb(float(value))
        if isinstance(value, complex | mpmath.mpc) and self._is_real_within(x):
            return arb.nan()  # rounding has taken x past an end, and more precision will not
        kind = "a complex value" if isinstance(value, complex | mpmath.mpc) else repr(value)
        raise CoefficientError.of(self.name, f"returned {kind} at x = {mpmath.nstr(point, 8)}")

    def _is_real_within(self, x: Ball) -> bool:
        ends = (self.function(ball_to_mpf(x + side * 4 * x.rad())) for side in (-1, 1))
        return any(not isinstance(value, complex | mpmath.mpc | Exception) for value in ends)


def _digits(ball: Ball) -> tuple[object, ...]:
    return (*ball.mid().man_exp(), *ball.rad().man_exp()) if ball.is_finite() else ()


def _with_change(fine: Ball, rough: Ball) -> Ball:
    change = abs(fine - rough)
    return fine + arb(0, change.upper()) if change.is_finite() else arb.nan()
