"""Working precision, and exact conversions between the number types."""

import math
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, NamedTuple

import mpmath
from flint import arb, ctx, fmpq

from hpsinc.backends.protocol import Ball, Real

_LEAST_NORMAL = sys.float_info.min
# Both libraries keep one precision for the whole process, so threads must take turns.
PROCESS_LOCK = threading.RLock()
if sys.platform != "win32":
    os.register_at_fork(
        before=PROCESS_LOCK.acquire,
        after_in_parent=PROCESS_LOCK.release,
        after_in_child=PROCESS_LOCK.release,
    )


@contextmanager
def ball_precision(bits: int) -> Iterator[None]:
    with PROCESS_LOCK:
        saved = ctx.prec
        ctx.prec = bits
        try:
            yield
        finally:
            ctx.prec = saved


@contextmanager
def mpmath_precision(bits: int) -> Iterator[None]:
    with PROCESS_LOCK, mpmath.workprec(bits):
        yield


def bits_for(digits: float) -> int:
    return math.ceil(digits * math.log2(10))


def fraction_to_fmpq(value: Fraction) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def fraction_to_ball(value: Fraction) -> Ball:
    return arb(fraction_to_fmpq(value))


def ball_to_fraction(ball: Ball) -> Fraction:
    """The midpoint, exactly."""
    mantissa, exponent = ball.mid().man_exp()
    shift = int(exponent)
    return Fraction(int(mantissa) << max(shift, 0), 1 << max(-shift, 0))


def ball_to_mpf(ball: Ball, bits: int = 0) -> Real:
    """The midpoint, exactly unless `bits` is given."""
    mantissa, exponent = ball.mid().man_exp()
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(int(mantissa), int(exponent), bits, "n"))


def dyadic_to_mpf(value: Fraction) -> Real:
    """A fraction whose denominator is a power of two, exactly."""
    return ball_to_mpf(arb((value.numerator, 1 - value.denominator.bit_length())))


def to_ball(value: Real) -> Ball:
    """A float or mpf as an exact ball."""
    if not hasattr(value, "_mpf_"):
        return arb(value)
    negative, mantissa, exponent, _ = value._mpf_
    if not mantissa and not mpmath.isfinite(value):
        return arb.nan()
    return arb((-int(mantissa) if negative else int(mantissa), int(exponent)))


def to_fraction(value: Real) -> Fraction:
    """A finite float or mpf, exactly."""
    return ball_to_fraction(to_ball(value))


def dyadic_to_ball(value: Fraction) -> Ball:
    """Exactly, at any precision."""
    return to_ball(dyadic_to_mpf(value))


def log2_size(ball: Ball) -> float:
    """log₂ of the midpoint's magnitude, which may be far outside the range of a double."""
    if _LEAST_NORMAL < (size := abs(float(ball))) < math.inf:
        return math.log2(size)
    mantissa, exponent = ball.mid().man_exp()
    if not mantissa:
        return -math.inf
    return math.log2(abs(int(mantissa))) + max(-(10**300), min(10**300, int(exponent)))


def log_size(ball: Ball) -> float:
    """The natural logarithm of the midpoint's magnitude, as `log2_size` is the binary one."""
    return log2_size(ball) * math.log(2)


class PicklesExactly:
    """For classes with mpf attributes, which mpmath may round to `mp.dps` when it unpickles."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: _frozen(value) for name, value in vars(self).items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: _thawed(value) for name, value in state.items()})


class _Bits(NamedTuple):
    negative: int
    mantissa: int
    exponent: int
    length: int


def _frozen(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_frozen, value))
    return _Bits(*map(int, value._mpf_)) if hasattr(value, "_mpf_") else value


def _thawed(value: Any) -> Any:
    if isinstance(value, _Bits):
        return mpmath.mp.make_mpf((value[0], mpmath.libmp.MPZ(value[1]), *value[2:]))
    return tuple(map(_thawed, value)) if type(value) is tuple else value
