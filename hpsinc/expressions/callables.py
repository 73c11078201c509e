"""A user's Python function as a coefficient."""

import contextlib
import math
import time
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
    ball_precision,
    ball_to_mpf,
    fraction_to_ball,
    log2_size,
    mpmath_precision,
    to_ball,
)
from hpsinc.backends.protocol import Ball
from hpsinc.effort import spend
from hpsinc.errors import InputError
from hpsinc.expressions.evaluation import constant_value
from hpsinc.expressions.tree import Expr

ORDINARY_BITS = 1000  # a call that is slow at more is our doing, and not the function's own time
_SECOND_LOOK_BITS = 24
_MOST_REMEMBERED = 50_000
_PROBES, _PROBE_BITS = range(-60, 44), 128  # distances, as powers of two
_RETREAT = 7  # doublings back from a slow call, to where calls are cheap again
_SLOW_CALL, _SLOWDOWN = 0.02, 100  # seconds, and times the fastest call
# The bits of an exponent that exp(x^8) in any reasonable units stays within.
_STEEPEST_POWER, _LONGEST_EXPONENT = 8, 200
_SECONDS_PER_POINT = 3e-5  # for a function of a few mpmath operations


class FloatCoefficientError(InputError):
    """A callable gave a double where more digits were needed."""


@dataclass(frozen=True)
class CallableOnBalls:
    name: str
    function: Callable[[Any], Any]
    allow_float: bool
    anchors: tuple[Expr | None, Expr | None]  # for each end that is infinite, where it starts from

    def __call__(self, x: Any) -> Any:
        """At a ball or an array of them. Each radius is the change under more precision."""
        bits, known = current_bits(), self._remembered
        if len(known) > _MOST_REMEMBERED:
            known.clear()
        balls = np.ravel(x)
        keys = [(bits, *_digits(ball)) for ball in balls]
        new = {key: ball for key, ball in zip(keys, balls, strict=True) if key not in known}
        spend(_SECONDS_PER_POINT * len(new) * (1 + bits / 400) ** 1.5, f"calling {self.name}")
        with np.errstate(all="ignore"):
            lowest, highest = self._range
            inside = {
                k: b for k, b in new.items() if b.is_finite() and not (b < lowest or b > highest)
            }
            with mpmath_precision(bits):
                rough = [self._value(ball, ball + ball.rad()) for ball in inside.values()]
            with mpmath_precision(bits + _SECOND_LOOK_BITS):
                fine = [self._value(ball, +ball) for ball in inside.values()]
        known.update(dict.fromkeys(new, arb.nan()))
        known.update(zip(inside, map(_with_change, fine, rough), strict=True))
        return np.array([known[key] for key in keys], dtype=object).reshape(np.shape(x))[()]

    @cached_property
    def _remembered(self) -> dict[object, Ball]:
        """One solve surveys the same points several times."""
        return {}

    @cached_property
    def _range(self) -> list[Ball]:
        """Short of where it turns doubly exponential: mpmath would never finish exp(exp(1e13))."""
        with ball_precision(_PROBE_BITS), mpmath_precision(_PROBE_BITS):
            return [self._limit(side, self.anchors[side > 0]) for side in (-1, 1)]

    def _limit(self, side: int, anchor: Expr | None) -> Ball:
        if anchor is None:
            return side * arb.pos_inf()
        seconds: list[float] = []
        with contextlib.suppress(InputError):  # that is for a call that needs the value to report
            for doublings in _PROBES:
                x = (constant_value(anchor) + arb((side, doublings))).mid()
                start = time.thread_time()
                value = abs(self._value(x, x))
                seconds.append(time.thread_time() - start)
                length = math.log2(1 + abs(log2_size(value))) if value > 0 else 0
                if length > _LONGEST_EXPONENT + _STEEPEST_POWER * max(doublings, 0):
                    return x
                # Inside a sum only its cost gives it away, twice running.
                if min(seconds[-2:]) > _SLOW_CALL + _SLOWDOWN * min(seconds):
                    return (constant_value(anchor) + arb((side, doublings - _RETREAT))).mid()
        return side * arb.pos_inf()

    def _value(self, x: Ball, sample: Ball) -> Ball:
        """At the middle of `sample`, which stands for x."""
        point = ball_to_mpf(sample)
        try:
            value = self.function(point)
        except (ArithmeticError, MemoryError):
            return arb.nan()
        except Exception as error:
            place = mpmath.nstr(point, 8)
            raise InputError(f"{self.name} raised {error!r} at x = {place}") from error
        if hasattr(value, "_mpf_"):
            return to_ball(+value)
        if isinstance(value, Rational):
            return fraction_to_ball(Fraction(int(value.numerator), int(value.denominator)))
        if isinstance(value, float | np.floating):
            if not self.allow_float:
                raise FloatCoefficientError(
                    f"{self.name} returned a Python float, which has 15 digits, so any further "
                    "digits would be false; compute it with mpmath, or ask for 15 or fewer"
                )
            return arb(float(value))
        if isinstance(value, complex | mpmath.mpc) and self._is_real_within(x):
            return arb.nan()  # rounding has taken x past an end, and more precision will not
        kind = "a complex value" if isinstance(value, complex | mpmath.mpc) else repr(value)
        raise InputError(f"{self.name} returned {kind} at x = {mpmath.nstr(point, 8)}")

    def _is_real_within(self, x: Ball) -> bool:
        with contextlib.suppress(Exception):
            ends = (self.function(ball_to_mpf(x + side * 4 * x.rad())) for side in (-1, 1))
            return any(not isinstance(value, complex | mpmath.mpc) for value in ends)
        return False


def _digits(ball: Ball) -> tuple[object, ...]:
    return (*ball.mid().man_exp(), *ball.rad().man_exp()) if ball.is_finite() else ()


def _with_change(fine: Ball, rough: Ball) -> Ball:
    change = abs(fine - rough)
    return fine + arb(0, change.upper()) if change.is_finite() else arb.nan()
