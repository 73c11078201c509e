"""How fine a shot must be, and how much finer the next is if its counts stay undecided."""

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Protocol

from hpsinc.proof.shots import Shot
from hpsinc.shooting.taylor.decisions import UndecidedError
from hpsinc.shooting.taylor.steps import Window, log2_of

GUARD_BITS = 16  # between the shift that steps may cause and the accuracy that is wanted
_COURSE_BITS = 64  # of the working precision beyond that; the slivers at joints take 24
_FEW_BITS = 128  # of a shot, up to which that guard is enough
_CUT_BITS = 12  # by which the shift from a cut is below that from the steps
_BITS_GRID = 32  # precisions are multiples of this, so that levels of about one size share a course
# Each attempt adds a number of bits, and a multiple of those of the first. The fixed bits
# cure a near miss, and the multiples a cancellation that costs a share of all the digits.
_ATTEMPTS = ((0, 0), (48, 0), (96, 0.5), (192, 2), (384, 7))


class Shooter(Protocol):
    """Whatever can count levels, as the `Prover` does. It is all that narrowing needs."""

    def shot(self, window: Window, bits: int, decay: float) -> Shot:
        """In balls of `bits`, with any cuts where solutions have decayed by e^-decay.

        It may raise `UndecidedError`, and is then asked for a finer one.
        """


def attempts(
    shooter: Shooter, ranges: list[tuple[Fraction, Fraction]], accuracy: float
) -> Iterator[list[Shot]]:
    """Ever finer shots, one for each range of energies. The first usually resolve 2^accuracy."""
    for more, multiple in _ATTEMPTS:
        shots = []
        with suppress(UndecidedError):
            for lower, upper in ranges:
                # A small level may be a difference of large terms, and room for that costs little.
                sharpness = max(log2_of(max(abs(lower), abs(upper), 1)) - accuracy, 0)
                # Errors add up over the terms of a step, and a finer shot has more of them.
                extra = GUARD_BITS + 2 * math.log2(1 + sharpness / _FEW_BITS)
                extra += more + multiple * sharpness
                bits = _BITS_GRID * math.ceil((sharpness + extra + _COURSE_BITS) / _BITS_GRID)
                # A cut shifts a level by the square of the eigenfunction there.
                decay = (sharpness + extra + _CUT_BITS) * math.log(2) / 2
                shots.append(shooter.shot(Window(lower, upper, accuracy - extra), bits, decay))
        if len(shots) == len(ranges):
            yield shots
