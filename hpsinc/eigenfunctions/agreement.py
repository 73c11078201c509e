"""`Reading`: a number from one representation, and the error that it is allowed."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb, arb_mat

from hpsinc.backends.precision import log2_size
from hpsinc.backends.protocol import Array
from hpsinc.estimates import stated_error
from hpsinc.refining import safety

HUGE = 10**30  # past this, the digits before the point would cost more than those asked for
_DOUBLE_RANGE = 1000  # binary logarithms, within which a double holds a size


@dataclass(frozen=True)
class Reading:
    """A real or complex number, what it may be off by, and the natural size of such numbers."""

    value: Any
    doubt: arb
    size: arb


def judged(readings: list[Reading], digits: int, rounded: bool) -> tuple[list[Any], arb, arb]:
    """As `agreed` takes it: balls that hold the values, and the error and tolerance of the worst.

    The tolerance is absolute, and less for what is small throughout; but relative for a huge value.
    """
    values, worst = [], (-math.inf, arb(0), arb(0))
    for reading in readings:
        value = reading.value
        error = safety(rounded) * (reading.doubt + value.rad())
        allowed = reading.size.min(arb(1)).max(abs(value) / HUGE) / 10**digits
        lacking = log2_size(error) - log2_size(allowed) if error.is_finite() else math.inf
        if not error <= allowed and (worst[1] <= worst[2] or lacking > worst[0]):
            worst = lacking, error, allowed
        values.append(_enclosed(value, stated_error(error, allowed), allowed))
    return values, worst[1], worst[2]


def _enclosed(value: Any, error: arb, allowed: arb) -> Any:
    """What a symmetry forbids is made zero, rather than a few digits that mean nothing."""
    if isinstance(value, acb):
        return acb(*(_enclosed(part, error, allowed) for part in (value.real, value.imag)))
    if (size := abs(value.mid())) < error.min(allowed / 4):
        return arb(0, error + size)
    return arb(value.mid(), error)


def log_sizes(values: Any) -> Array:
    """`log2_size` of each of an array of real or complex balls; inf if it is not finite."""
    balls = np.abs(np.asarray(values, dtype=object))
    with np.errstate(divide="ignore"):
        logs: Array = np.log2(balls.astype(float))
    for place in map(tuple, np.argwhere(~(np.abs(logs) < _DOUBLE_RANGE))):
        logs[place] = log2_size(balls[place]) if balls[place].is_finite() else math.inf
    return logs


def from_log(log: float) -> arb:
    return arb(2) ** arb(log) if math.isfinite(log) else arb(0) if log < 0 else arb.pos_inf()


def products(rows: Array, factors: Array, columns: Array) -> Any:
    """The Arb matrix of the sums over k of conj(rows[i, k])·factors[k]·columns[j, k]."""
    left, right = (rows * factors).tolist(), columns.T.tolist()
    if any(isinstance(value, acb) for value in (*rows[:, 0], *columns[:, 0])):
        return acb_mat(left).conjugate() * acb_mat(right)
    return arb_mat(left) * arb_mat(right)
