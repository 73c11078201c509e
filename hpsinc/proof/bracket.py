"""`prove_enclosure`: Dirichlet–Neumann bracketing with Sturm counts."""

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cache, partial

from hpsinc.errors import ProofError
from hpsinc.problem.statement import Problem
from hpsinc.proof.outline import Outline, outline_of
from hpsinc.proof.periodic import PeriodicShooting
from hpsinc.proof.shots import Shooting, Shot
from hpsinc.shooting.taylor.coefficients import Rational
from hpsinc.shooting.taylor.decisions import UndecidedError
from hpsinc.shooting.taylor.steps import Window, log2_of
from hpsinc.text.decimals import rounded

_GUARD_BITS = 16  # between the shift that steps may cause and the accuracy that is wanted
_FEW_BITS = 128  # of a shot, up to which that guard is enough
_COURSE_BITS = 64  # beyond that; the gaps at joints take 24
_CUT_BITS = 12
_BITS_GRID = 32  # levels of about one size then share a course
_NARROW_BITS = 20  # of a claim, for one shot to serve both its bounds
# Each attempt adds a number of bits, and a multiple of those of the first.
_ATTEMPTS = ((0, 0), (48, 0), (96, 0.5), (192, 2), (384, 7))


def prove_enclosure(problem: Problem, index: int, lower: Fraction, upper: Fraction) -> None:
    """Prove lower < λ_index < upper, or raise `ProofError` with the cause."""
    Prover(outline_of(problem)).prove(index, lower, upper)


class Prover:
    """Proofs about one problem, which share its analysis."""

    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self._shooting = cache(
            partial(PeriodicShooting if outline.given.phase else Shooting, outline)
        )

    def prove(self, index: int, lower: Fraction, upper: Fraction) -> None:
        """Prove lower < λ_index < upper, or raise `ProofError` with the cause."""
        if not lower < upper:
            raise ProofError("the lower bound is not below the upper bound")
        width, size = upper - lower, max(abs(lower), abs(upper))
        narrow = width * 2**_NARROW_BITS < max(size, 1)
        windows = [(lower, upper)] if narrow else [(lower, lower), (upper, upper)]
        accuracy = log2_of(width) if narrow else log2_of(min(width, abs(upper) or 1)) - _NARROW_BITS
        for attempt in range(len(_ATTEMPTS)):
            with suppress(UndecidedError):
                shots = [self._shot(*window, accuracy, attempt) for window in windows]
                if _brackets(shots[0], shots[-1], index, lower, upper):
                    return
        raise ProofError("the Sturm counts stay undecided at many times the precision of the claim")

    def expect(self, lowers: list[Fraction], upper: Fraction, accuracy: float) -> None:
        """Say where shots will fall, and how fine, so that a table's rows are stepped but once.

        There is a lower bound for each level. Those far below the rest are left to their own steps.
        """
        for band in self.outline.bands.values():
            floor = upper - band.widest(upper)
            lower = min((x for x in lowers if x >= floor), default=max(lowers))
            band.expect(Window(lower, upper, accuracy - _GUARD_BITS))

    def exceeds(self, index: int, energy: Fraction, accuracy: float) -> bool:
        """Whether an energy, which should be well over 2^accuracy from it, is above a level."""
        for shot in self.shots(energy, energy, accuracy):
            with suppress(UndecidedError):
                if (above := shot.exceeds(index, energy, False)) == shot.exceeds(
                    index, energy, True
                ):
                    return above
        raise ProofError(f"the count of levels below {rounded(energy, 6)} stays undecided")

    def extent(self, energy: Fraction, decay: float) -> tuple[Rational, Rational]:
        """Where solutions at an energy, which must exceed a level, have decayed by e^-decay."""
        window = Window(energy, energy, log2_of(abs(energy) or Fraction(1)) - _NARROW_BITS)
        try:
            return Shot(self._shooting(2 * _COURSE_BITS), window, decay).extent
        except UndecidedError:
            raise ProofError("its wells cannot be told") from None

    def shots(self, lower: Fraction, upper: Fraction, accuracy: float) -> Iterator[Shot]:
        """Ever finer shots for a window, of which the first usually resolves 2^accuracy."""
        for attempt in range(len(_ATTEMPTS)):
            try:
                shot = self._shot(lower, upper, accuracy, attempt)
            except UndecidedError:
                continue
            yield shot

    def _shot(self, lower: Fraction, upper: Fraction, accuracy: float, attempt: int) -> Shot:
        # A small level may be a difference of large terms, and room for that costs little.
        sharpness = max(log2_of(max(abs(lower), abs(upper), 1)) - accuracy, 0)
        more, multiple = _ATTEMPTS[attempt]
        # Errors add up over the terms of a step, and a finer shot has more of them.
        extra = _GUARD_BITS + 2 * math.log2(1 + sharpness / _FEW_BITS) + more + multiple * sharpness
        bits = _BITS_GRID * math.ceil((sharpness + extra + _COURSE_BITS) / _BITS_GRID)
        decay = (sharpness + extra + _CUT_BITS) * math.log(2) / 2
        return self._shoot(bits, Window(lower, upper, accuracy - extra), decay)

    def _shoot(self, bits: int, window: Window, decay: float) -> Shot:
        course = self._shooting(bits)
        return (
            course.shot(window)
            if isinstance(course, PeriodicShooting)
            else Shot(course, window, decay)
        )


def _brackets(below: Shot, above: Shot, index: int, lower: Fraction, upper: Fraction) -> bool:
    """True if proved, False if the cuts may be too near. A claim shown false raises."""
    if below.exceeds(index, lower, neumann=True):
        if below.exceeds(index, lower, neumann=False):
            raise ProofError(f"the claim is false: eigenvalue {index} is below the lower bound")
        return False
    if not above.exceeds(index, upper, neumann=False):
        if not above.exceeds(index, upper, neumann=True):
            raise ProofError(f"the claim is false: eigenvalue {index} is above the upper bound")
        return False
    return True
