"""Arrays of fixed-point numbers whose digits are doubles, so that BLAS multiplies them exactly."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from flint import arb

from hpsinc.backends.float64 import FLOAT64
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array

LIMB_BITS = 20
# A limb is at most about 2^19, so this many products of two sum to less than 2^53, with a factor of
# 8 to spare for the folding of a symmetric matrix and for sums of a few such results.
MOST_TERMS = 2 ** (FLOAT64.bits - 2 * (LIMB_BITS - 1) - 3)
_BASE = 2.0**LIMB_BITS
_CARRY_LIMBS = 2  # more at the front of a sum of products, which hold its 53 bits


@dataclass(frozen=True)
class Limbs:
    """The numbers Σ digits[i]·2^(-LIMB_BITS·(first + i)), for whole `digits` of either sign."""

    digits: Array
    first: int

    @property
    def stop(self) -> int:
        """The place after the last limb."""
        return self.first + len(self.digits)

    def map(self, function: Callable[[Array], Array]) -> "Limbs":
        """Apply to each limb a linear map that has small whole coefficients."""
        return Limbs(np.array([function(limb) for limb in self.digits]), self.first)

    def doubles(self) -> Array:
        """To a few roundings each, since the first limb that is not zero outweighs the rest."""
        return np.tensordot(_BASE ** -np.arange(self.first, self.stop), self.digits, 1)

    def balls(self) -> Array:
        """Exactly."""
        total = np.zeros(self.digits.shape[1:], dtype=object)
        for limb in self.digits:
            total = (total << LIMB_BITS) + limb.astype(np.int64).astype(object)
        exponent = -LIMB_BITS * (self.stop - 1)
        return np.asarray(np.frompyfunc(lambda whole: arb((whole, exponent)), 1, 1)(total))


def from_doubles(values: Array, count: int) -> Limbs:
    """Rounded to so many limbs, from the first that the largest needs."""
    first = -math.ceil((math.frexp(np.abs(values).max())[1] + 1) / LIMB_BITS) + 1
    scales = _BASE ** np.arange(first, first + count)
    digits = np.rint(np.multiply.outer(scales, values))
    digits[1:] -= digits[:-1] * _BASE
    return Limbs(digits, first)


def from_balls(balls: Array, stop: int, scale: float) -> Limbs:
    """The midpoints times a power of two, to the limb before `stop`. No double may overflow."""
    rounded = balls.astype(float)
    count = max(stop - from_doubles(rounded * scale, 1).first, 1)
    parts = [from_doubles(rounded * scale, count)]
    with ball_precision(LIMB_BITS * count + FLOAT64.bits):
        for _ in range(LIMB_BITS * count // FLOAT64.bits):
            balls = balls - rounded
            rounded = balls.astype(float)
            parts.append(from_doubles(rounded * scale, count))
    return total(parts, stop)


def product(a: Limbs, b: Limbs, stop: int, times: Callable[..., Array] = np.multiply) -> Limbs:
    """The limbs before `stop`, not yet carried. `times` takes many limbs of a, and one of b."""
    count = max(stop - a.first - b.first, 1)
    head = times(a.digits[:count], b.digits[0])
    digits = np.zeros((min(count, len(a.digits) + len(b.digits) - 1), *head.shape[1:]))
    digits[: len(head)] = head
    for place, limb in enumerate(b.digits[1:count], 1):
        digits[place : place + len(a.digits)] += times(a.digits[: count - place], limb)
    return Limbs(digits, a.first + b.first)


def total(parts: Sequence[Limbs], stop: int) -> Limbs:
    """The sum of their limbs before `stop`, carried so that each limb is small again."""
    first = min(*(part.first for part in parts), stop - 1) - _CARRY_LIMBS
    digits = np.zeros(
        (min(stop, max(part.stop for part in parts)) - first, *parts[0].digits.shape[1:])
    )
    for part in parts:
        place = digits[part.first - first : part.stop - first]
        place += part.digits[: len(place)]
    for _ in range(2):  # from 53 bits to 33, and then to a little over 19
        carries = np.rint(digits[1:] * (1 / _BASE))
        digits[:-1] += carries
        digits[1:] -= np.multiply(carries, _BASE, out=carries)
    zeros = next((i for i, limb in enumerate(digits[:-1]) if limb.any()), len(digits) - 1)
    return Limbs(digits[zeros:], first + zeros)
