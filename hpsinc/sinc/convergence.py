"""The error estimate: climbing a ladder until two meshes agree to the digits asked."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from flint import arb

from hpsinc.backends.precision import ball_precision, bits_for, log2_size
from hpsinc.backends.protocol import Ball
from hpsinc.effort import TOO_LONG, TooMuchWorkError, allowance, remaining
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.limits import MAX_BLOCK_SIZE, MAX_DIGITS
from hpsinc.problem.equation import Equation
from hpsinc.sinc.eigen.refinement import Eigenpair
from hpsinc.sinc.ladder import Ladder
from hpsinc.sinc.rung import Rung

# The finer mesh's error exceeds SAFETY times the difference only if the two errors agree to 1%.
SAFETY = 100
_DOUBLE_SAFETY = 10
LEAST_DIGITS = 12
_DOUBLE_ACCURACY = 38.0
# With their smaller safety, meshes in doubles must be further apart not to agree by chance.
_DOUBLE_LEAD = 8.0
_MOST_RUNGS = 14
_MOST_SHARE = 0.85  # of the work left, which must also pay for the second opinion
_LARGEST_STEP = 0.25  # of the work allowed: a mesh is of no use unless a finer one can follow
# How far past the size limit a forecast may be. The first meshes may not show the final rate.
_PATIENCE = (math.inf, 2.0, 1.0)
_CROWDED = 1e-7  # a gap, against the range of the levels, a hundred times shooting's resolution
_SLOW = (
    "the meshes converge too slowly to establish the digits asked; a coefficient may have a kink "
    "or a jump that needs a breakpoint, or a singularity very near the interval"
)
_LN2, _LN10 = math.log(2), math.log(10)


@dataclass(frozen=True)
class Level:
    """`value` is exact, and `error` covers its distance from the eigenvalue.

    `gap` is about the distance to the nearest level of the same parity, or to the threshold. If the
    level is `crowded`, that is too small for doubles to be relied on to tell the two apart.
    """

    index: int
    value: Ball
    error: Ball
    gap: float = 0.0
    crowded: bool = False


@dataclass(frozen=True)
class Found:
    """Levels, and the ladder that found them, whose equation may have gained joints."""

    levels: list[Level]
    ladder: Ladder


class Haste(NamedTuple):
    """When to stop, if two meshes do not agree to the digits asked.

    The share `lenience` of those digits may be lacking. It is given up if the next meshes would
    take more than `patience`, in nominal seconds.
    """

    lenience: float = 0.0
    patience: float = math.inf


NO_HASTE = Haste()


class ImpatienceError(ConvergenceError):
    """The meshes were given up for a method that seemed cheaper, and may yet succeed."""


class Unconverged(ConvergenceError):
    """Carries the best levels to the caller that can check and present them."""

    def __init__(self, cause: ConvergenceError, found: Found) -> None:
        super().__init__(str(cause))
        self.cause, self.found = cause, found


def accuracy_for(digits: float) -> float:
    """The planned error, as -log, of the coarser of two meshes that should confirm the digits."""
    return (digits + 3) * _LN10 + 4


def finer(accuracy: float) -> float:
    return 1.08 * accuracy + 7


def estimated_error(coarse: Ball, fine: Eigenpair, safety: int = SAFETY) -> Ball:
    return (safety * abs(coarse - fine.value) + fine.error).upper()


def ordered_error(coarse: Rung, fine: Rung, index: int, energy: float, safety: int) -> Ball:
    """A level's error, allowing for a close neighbour that is less accurate and may cross it."""
    (pair,) = fine.pairs([index])
    error = estimated_error(coarse.pairs([index])[0].value, pair, safety)
    for other in fine.close_neighbours(index, energy):
        (near,) = fine.pairs([other])
        overlap = estimated_error(coarse.pairs([other])[0].value, near, safety) - abs(
            near.value - pair.value
        )
        error = error.max(overlap).upper()
    return error


def converge(
    equation: Equation,
    indices: list[int],
    digits: int | None,
    require: Callable[[int], None],
    seconds: float = math.inf,
    ladder: Ladder | None = None,
    haste: Haste = NO_HASTE,
) -> Found:
    """The levels at ascending indices, to `digits`, or in doubles if that is None.

    The meshes may take `seconds` of nominal work, after the search for wells, which a given
    `ladder` has already made.
    """
    digits = digits and max(digits, LEAST_DIGITS)
    accuracy = accuracy_for(digits) if digits else _DOUBLE_ACCURACY
    ladder = ladder or Ladder(equation, indices[-1], accuracy, require)
    seconds = min(seconds, _MOST_SHARE * remaining())
    with allowance(seconds, _LARGEST_STEP * seconds):
        return _climbed(ladder, indices, digits, accuracy, haste)


def _climbed(
    ladder: Ladder, indices: list[int], digits: int | None, accuracy: float, haste: Haste
) -> Found:
    bits = bits_for(digits + 8) if digits else None
    lead = 0.0 if digits else _DOUBLE_LEAD
    levels: list[Level] = []
    try:
        coarse = ladder.rung(accuracy, bits)
        coarse_accuracy, accuracy = accuracy, finer(accuracy) + lead
        for attempt in range(_MOST_RUNGS):
            before = remaining()
            fine = ladder.rung(accuracy, bits, coarse)
            levels, shortfall, depth = _compare(ladder, coarse, fine, indices, digits)
            if shortfall <= haste.lenience * coarse_accuracy:
                return Found(levels, ladder)
            # What the coarse mesh achieved against what was planned calibrates the planner.
            achieved = max(depth - shortfall, coarse_accuracy / 100)
            wanted = (depth + 4) * coarse_accuracy / achieved
            excess = fine.mesh.block_size * wanted / accuracy / MAX_BLOCK_SIZE
            if excess > _PATIENCE[min(attempt, 2)] or depth > accuracy_for(2.5 * MAX_DIGITS):
                break
            # Unless the finer mesh is good enough, it takes two more.
            further = 2 * (wanted / accuracy) ** 2 if wanted > accuracy else 1
            if (before - remaining()) * further > haste.patience:
                raise ImpatienceError(f"finer meshes {TOO_LONG}")
            coarse, coarse_accuracy = fine, accuracy
            accuracy = min(max(wanted, finer(accuracy) + lead), 2.5 * accuracy)
            bits = bits and max(bits, int(depth / _LN2) + 24)
        cause = ConvergenceError(_SLOW)
    except TooMuchWorkError as error:
        cause = TooMuchWorkError(f"{error}: {_SLOW}") if levels else error
    except ConvergenceError as error:
        cause = error
    raise Unconverged(cause, Found(levels, ladder))


def _compare(
    ladder: Ladder, coarse: Rung, fine: Rung, indices: list[int], digits: int | None
) -> tuple[list[Level], float, float]:
    """The levels; the log of the worst error over its tolerance; and -log of that tolerance."""
    both = list(zip(indices, coarse.pairs(indices), fine.pairs(indices), strict=True))
    bits = max(int(pair.value.bits()) for _, _, pair in both) + 64
    offset = max(0.0, log2_size(accurate_constant(ladder.origin, 32)) - math.log2(fine.scale))
    bits = max(bits, bits_for(digits or 0) + 64) + int(offset)
    origin = accurate_constant(ladder.origin, bits)
    levels, shortfall, depth = [], -math.inf, 0.0
    with ball_precision(bits):
        for index, rough, pair in both:
            value = origin + pair.value
            if digits:
                error = ordered_error(coarse, fine, index, ladder.energy, SAFETY) + value.rad()
                size = _size_for_digits(ladder, fine, index, abs(value.mid()), error, digits)
                tolerance = size / 10 ** (digits + 1)
                miss = error
                error = error.max(tolerance / 1000)
            else:
                error = ordered_error(coarse, fine, index, ladder.energy, _DOUBLE_SAFETY)
                error += value.rad()
                miss, tolerance = abs(rough.value - pair.value), rough.error + pair.error
            if not ladder.survey.ceiling > pair.value + error:
                miss = miss.max(2 * tolerance)
            gap = fine.rough_gap(index)
            room = min(gap, ladder.survey.ceiling - float(pair.value))
            levels.append(
                Level(index, value.mid(), error.upper(), room, gap < _CROWDED * fine.scale)
            )
            over = (log2_size(miss) - log2_size(tolerance)) * _LN2
            if over > shortfall:
                shortfall, depth = over, (math.log2(fine.scale) - log2_size(tolerance)) * _LN2
    return _ordered(levels), shortfall, depth


def _size_for_digits(
    ladder: Ladder, rung: Rung, index: int, size: Ball, error: Ball, digits: int
) -> Ball:
    """The size that digits are counted against: the gap, for a level that is zero beside it."""
    if size > rung.scale * 1e-9:
        return size
    gap = rung.gap(index).min(arb(min(ladder.survey.ceiling - rung.estimate(index), 1e300)))
    # Until the value stands clear of its error, the aim is to show that it is zero beside the gap.
    zero = (size + error) * 10**digits < gap or size < 2 * error
    return gap.max(error) if zero else size


def _ordered(levels: list[Level]) -> list[Level]:
    """Levels closer than their errors may come out swapped; sorting stays within the errors."""
    ordered = sorted(levels, key=lambda level: level.value)
    return [
        replace(level, value=moved.value, error=level.error.max(moved.error).upper())
        if moved is not level
        else level
        for level, moved in zip(levels, ordered, strict=True)
    ]
