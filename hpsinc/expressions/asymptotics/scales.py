"""Orders of growth as t → ∞, such as t², 1/log t or exp(t² - 3t), and how they compare.

A scale is held as its logarithm, a sum of multiples of *bases*: log t, log log t, and whatever has
appeared inside an exponential. Each base has a rank, and outgrows any multiple of a lower one.
These are the monomials of a transseries (G. A. Edgar, "Transseries for beginners").
"""

import math
from typing import Any, TypeAlias

import numpy as np
from flint import arb, fmpq

from hpsinc.backends.precision import log_size
from hpsinc.backends.protocol import Array

Constant: TypeAlias = Any  # flint.fmpq while it is known to be rational, else a ball
Scale: TypeAlias = dict[float, Constant]  # the rank of a base -> its multiple

LOG_T = 0.0
_DEEPEST_LOG = -4.0  # the rank of the fifth iterated logarithm, which is not taken apart
_LARGEST_LOG = 690.0  # its exponential is near the largest double


class UndecidedLimitError(Exception):
    """The expansion cannot tell how the expression behaves."""


def is_zero(value: Constant) -> bool:
    return bool(value.contains(0) if isinstance(value, arb) else value == 0)


def log_bound(value: Constant) -> float:
    """The natural logarithm of the largest magnitude in a constant."""
    return log_size(arb(value).abs_upper())


def t_to_the(power: int) -> Scale:
    return {LOG_T: fmpq(power)} if power else {}


def product(one: Scale, other: Scale) -> Scale:
    result = dict(one)
    for rank, multiple in other.items():
        if rank not in result:
            result[rank] = multiple
        elif not is_zero(total := result.pop(rank) + multiple):
            result[rank] = total
    return result


def raised(scale: Scale, exponent: Constant) -> Scale:
    return {rank: multiple * exponent for rank, multiple in scale.items()}


def growth(scale: Scale) -> int:
    """1 if the scale tends to infinity, -1 if to zero, and 0 if it is the constant 1."""
    return 0 if not scale else 1 if scale[max(scale)] > 0 else -1


def compare(one: Scale, other: Scale) -> int:
    """The growth of their ratio."""
    for rank in sorted(one.keys() | other.keys(), reverse=True):
        if not is_zero(difference := one.get(rank, 0) - other.get(rank, 0)):
            return 1 if difference > 0 else -1
    return 0


class Bases:
    """The bases met so far. Scales are comparable when one of these ranked them."""

    def __init__(self) -> None:
        logs = range(int(LOG_T), int(_DEEPEST_LOG), -1)
        self._scales: dict[float, Scale] = {float(r): {r - 1.0: fmpq(1)} for r in logs}

    def scale(self, rank: float) -> Scale:
        if rank not in self._scales:
            raise UndecidedLimitError
        return self._scales[rank]

    def rank(self, scale: Scale) -> float:
        """The rank of a scale that tends to infinity, which becomes a base if it is new."""
        below = _DEEPEST_LOG
        for rank in sorted(self._scales):
            order = compare(scale, self._scales[rank])
            if not order:
                return rank
            if order < 0:
                new = (below + rank) / 2
                break
            below = rank
        else:
            new = below + 1
        self._scales[new] = scale
        return new

    def logarithm(self, scale: Scale, y: Array) -> Array:
        """The logarithm of a scale at t = e^y, in doubles; NaN where it has no meaning yet."""
        if not scale:
            return np.zeros(len(y))
        if scale.keys() == {LOG_T}:
            return float(scale[LOG_T]) * y
        # Summed as logarithms, since a base may be far outside the range of doubles.
        sizes = np.array([log_bound(c) + self._log_base(rank, y) for rank, c in scale.items()])
        signs = np.array([(1 if c > 0 else -1) * np.sign(y if r == LOG_T else y * y)
                          for r, c in scale.items()])  # fmt: skip
        largest = sizes.max(axis=0)
        total = (signs * np.exp(sizes - largest)).sum(axis=0)
        total = np.where(largest > math.exp(_LARGEST_LOG) / 8, growth(scale), total)
        result: Array = total * np.exp(np.minimum(largest, _LARGEST_LOG))
        return result

    def _log_base(self, rank: float, y: Array) -> Array:
        if rank == LOG_T:
            return np.asarray(np.log(np.abs(y)))
        if rank < LOG_T and rank.is_integer():
            for _ in range(1 - int(rank)):
                y = np.log(y)
            return y
        return self.logarithm(self._scales[rank], y)
