"""From the first digits of a level to all that are asked, and their proof, by Taylor steps."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

from hpsinc.backends.precision import ball_to_fraction, dyadic_to_ball
from hpsinc.errors import ProofError
from hpsinc.proof.bracket import Prover
from hpsinc.proof.narrowing import Enclosure, MissedError, narrowed
from hpsinc.shooting.taylor.steps import log2_of
from hpsinc.sinc.convergence import Level

SPARE_DIGITS = 4  # so that the rounding of the last digit is seldom open
# A shot is a polynomial in λ, whose degree is about the factor by which it multiplies the digits.
_GAIN, _MOST_GAIN = 3, 4
_CHEAP_BITS = 200  # up to here, a higher degree costs less than another shot
_WIDENING = 1000  # the error of a guess is only an estimate
_LEAST_GAP = 1e6  # in errors of the guess; a gap below that is mostly rounding


@dataclass(frozen=True)
class ProvedLevel(Level):
    """value ± error is a proved enclosure."""


def sharpened(prover: Prover, guess: Level, digits: int) -> ProvedLevel:
    """Or `ProofError`, if the guess is wrong or the problem is beyond the prover."""
    value, error = ball_to_fraction(guess.value), ball_to_fraction(guess.error)
    between = partial(sharpened_between, prover, guess.index, gap=guess.gap, digits=digits)
    try:
        level = between((value - error, value + error))
    except MissedError:
        level = between((value - error * _WIDENING, value + error * _WIDENING))
    return replace(level, crowded=guess.crowded)


def sharpened_between(
    prover: Prover, index: int, bounds: Enclosure, gap: float, digits: int
) -> ProvedLevel:
    lower, upper = _enclosure(prover, index, bounds, Fraction(gap if gap < math.inf else 0), digits)
    middle, radius = (dyadic_to_ball((upper + side * lower) / 2) for side in (1, -1))
    return ProvedLevel(index, middle, radius, gap)


def _enclosure(
    prover: Prover, index: int, bounds: Enclosure, gap: Fraction, digits: int
) -> Enclosure:
    scale = log2_of(max(gap, (bounds[1] - bounds[0]) * Fraction(_LEAST_GAP)))
    proved = False
    while True:
        least, most = sorted(map(abs, bounds))
        # Until a level stands clear of zero, its digits count against the gap.
        size = gap if bounds[0] <= 0 <= bounds[1] or most * 10**digits < gap else least
        if not size:
            raise ProofError(f"level {index} cannot be told from zero, nor from the next")
        width = size / 10 ** (digits + SPARE_DIGITS)
        if proved and bounds[1] - bounds[0] <= 10 * width:
            return bounds
        known, wanted = max(scale - log2_of(bounds[1] - bounds[0]), 1), scale - log2_of(width)
        while wanted > max(_CHEAP_BITS, _MOST_GAIN * known):
            wanted /= _GAIN
        bounds, proved = narrowed(prover, index, bounds, math.floor(scale - wanted)), True
