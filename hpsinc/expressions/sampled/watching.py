"""Calling a function so that the call is abandoned before it would run for ever.

mpmath never overflows: to reduce the argument of exp(exp(1e13)) it sets out to compute 1e13 bits of
log 2. The value of x² + exp(-exp(x)) gives no hint of that, so the calls inside it are watched,
with the hook that debuggers use. The hook belongs to one thread, and is put back after each call.
"""

import math
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

import mpmath

from hpsinc.backends.precision import bits_for
from hpsinc.limits import MAX_DIGITS

# mpmath's kernels whose work grows with the size of an argument, and that argument's position.
_KERNELS = {"mpf_exp": 0, "mpf_cosh_sinh": 0, "mpf_cos_sin": 0, "mpf_gamma": 0, "mpf_pow": 1}
# Past any request. Bessel's functions first raise the precision by the bits of their argument.
_MOST_PRECISION = bits_for(2 * MAX_DIGITS)


class _Abandoned(BaseException):
    """No `Exception`, since the function might catch that and go on unwatched."""


def watched(function: Callable[[], Any], most_bits: int, most_calls: float) -> tuple[Any, float]:
    """The result, and how many Python calls it took: None and infinity if it was abandoned.

    That is when it makes too many, or gives one of mpmath's kernels an argument above 2^most_bits.
    """
    calls = 0

    def on_call(frame: FrameType, event: str, argument: Any) -> None:
        nonlocal calls
        calls += 1
        huge = _argument_bits(frame) > most_bits or mpmath.mp.prec > _MOST_PRECISION
        if huge or calls > most_calls:
            raise _Abandoned

    def run() -> Any:
        previous = sys.gettrace()
        sys.settrace(on_call)
        try:
            return function()
        finally:
            sys.settrace(previous)

    try:
        return sys.call_tracing(run, ()), calls  # at a debugger's prompt, hooks are otherwise off
    except _Abandoned:
        return None, math.inf


def _argument_bits(frame: FrameType) -> int:
    code = frame.f_code
    if code.co_name not in _KERNELS or not str(frame.f_globals.get("__name__")).startswith(
        "mpmath."
    ):
        return 0
    _, _, exponent, length = frame.f_locals[code.co_varnames[_KERNELS[code.co_name]]]
    return int(exponent + length)
