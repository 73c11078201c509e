"""What every method says of a level, and the one rule for how many digits that is."""

from dataclasses import dataclass
from enum import IntEnum

from flint import arb

from hpsinc.backends.protocol import Ball

LEAST_DIGITS = 12  # are always computed: with fewer, two poor results agree too easily by chance
# The finer of two results errs by more than SAFETY times their difference only if their own
# errors agree to 1%.
SAFETY = 100
DOUBLE_SAFETY = 10  # in place of SAFETY: in doubles the difference of two meshes is mostly noise
# An estimated error is never stated as less than this part of the tolerance. A smaller one would
# rest on a chance agreement, and nobody asked for it.
LEAST_ERROR = 1e-3


class Status(IntEnum):
    """How far an `Estimate` can be trusted, from least to most."""

    DISPUTED = 0  # a count of levels contradicts it
    GUESS = 1  # nothing has checked it
    ROUGH = 2  # a count bears out its index, but it lacks digits
    ESTIMATED = 3  # a count bears it out, and two discretisations agree on the digits asked
    PROVED = 4  # value ± error is a proved enclosure


@dataclass(frozen=True)
class Estimate:
    """A level. `value` is an exact number, and `error` should cover its distance from the truth.

    `gap` is about the distance to the nearest level of the same parity, or to the threshold; it is
    0 if that is unknown. A `crowded` level may have a neighbour that doubles cannot tell from it.
    """

    index: int
    value: Ball
    error: Ball
    gap: float = 0.0
    crowded: bool = False
    status: Status = Status.GUESS


def counted_size(value: Ball, error: Ball, gap: Ball | float, digits: int) -> Ball:
    """The size against which a level's digits are counted.

    That is |value|, or the gap for a level that is zero beside it to so many digits. Until a value
    stands clear of its error, the aim is to show that it is such a zero.
    """
    size = abs(value.mid())
    is_zero = (size + error) * 10**digits < gap or size < 2 * error
    return arb(gap).max(error) if is_zero else size


def tolerance(value: Ball, error: Ball, gap: Ball | float, digits: int) -> Ball:
    """The estimated error at which a level has its digits, with one to spare."""
    return counted_size(value, error, gap, digits) / arb(10) ** (digits + 1)


def stated_error(error: Ball, tolerance: Ball) -> Ball:
    """An estimated error as an exact number, and no smaller than can be believed."""
    return error.max(tolerance * LEAST_ERROR).upper()
