"""The loop that refines a computation until a coarse and a fine result agree.

It serves dense steps, and the values and integrals of eigenfunctions. The levels of meshes have
`sinc.ascent` instead, which stops after each mesh so that another method may take a turn.
"""

import math
from collections.abc import Callable
from typing import TypeVar

from flint import arb

from hpsinc.backends.precision import log2_size
from hpsinc.errors import ConvergenceError
from hpsinc.estimates import SAFETY

FINER_BITS = 12  # that the fine shot has more than the coarse one
_MOST_ROUNDS = 10  # meshes grow by a bounded factor, and may need several
_GAIN, _MOST_STALLS = 10, 1  # a round that divides the error by less has stalled
# Rounded samples err at random, so that a difference is a fair measure of their effect.
_ROUNDED_SAFETY = 2

_Result = TypeVar("_Result")


def agreed(
    compare: Callable[[], tuple[_Result, arb, arb]], refine: Callable[[float], bool], cause: str
) -> _Result:
    """The first result whose error is allowed; or `ConvergenceError(cause)`.

    `compare()` gives the fine result, its error as the coarse one shows it, and the error allowed.
    `refine(bits)` is told how many bits are lacking, and returns False if it cannot supply them.
    """
    previous, stalls = arb.pos_inf(), 0
    for _ in range(_MOST_ROUNDS):
        result, error, allowed = compare()
        if error <= allowed:
            return result
        stalls += bool(error.is_finite() and not _GAIN * error < previous)
        previous = error
        lacking = log2_size(error) - log2_size(allowed) if error.is_finite() else math.inf
        if stalls > _MOST_STALLS or not refine(lacking):
            break
    raise ConvergenceError(cause)


def safety(rounded: bool) -> int:
    """The multiple of the difference between two results that is taken for the error."""
    return _ROUNDED_SAFETY if rounded else SAFETY
