"""From a guess to an enclosure of any width, by the counts of any `Shooter`.

The search only proposes energies. Whether its last two enclose the level is for `encloses` to say.
"""

import math
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

from flint import arb

from hpsinc.backends.precision import (
    ball_precision,
    ball_to_fraction,
    dyadic_to_ball,
    fraction_to_ball,
)
from hpsinc.errors import ProofError
from hpsinc.estimates import Estimate, Status, counted_size
from hpsinc.proof.attempts import Shooter, attempts
from hpsinc.proof.shots import FalseClaimError, Meeting, Shot, encloses
from hpsinc.shooting.taylor.decisions import UndecidedError
from hpsinc.shooting.taylor.steps import log2_of

Enclosure = tuple[Fraction, Fraction]

_SPLIT = Fraction(125, 256)  # off the middle, which an exact guess would make the level itself
_GRID = 256  # energies are multiples of the final width over this, so that they stay short
SPARE_DIGITS = 4  # so that the rounding of the last digit is seldom open
# A shot is a polynomial in λ, whose degree is about the factor by which it multiplies the digits.
_GAIN, _MOST_GAIN = 3, 4
_CHEAP_BITS = 200  # up to here, a higher degree costs less than another shot
_WIDENING = 1000  # the error of a guess is only an estimate
_LEAST_GAP = 1e6  # in errors of the guess; a gap below that is mostly rounding


class MissedError(ProofError):
    """The level is not where it was guessed to be."""


class _Trial(NamedTuple):
    energy: Fraction
    meetings: list[Meeting]

    @property
    def levels(self) -> int:
        return sum(each.levels for each in self.meetings)


def sharpened(shooter: Shooter, guess: Estimate, digits: int) -> Estimate:
    """A level, proved to a few more than `digits`. `MissedError` says it is not near the guess."""
    value, error = ball_to_fraction(guess.value), ball_to_fraction(guess.error)

    def within(radius: Fraction) -> Enclosure:
        gap = guess.gap if guess.gap < math.inf else 0.0
        return _enclosure(shooter, guess.index, (value - radius, value + radius), gap, digits)

    try:
        lower, upper = within(error)
    except MissedError:
        lower, upper = within(error * _WIDENING)
    middle, radius = (dyadic_to_ball((upper + side * lower) / 2) for side in (1, -1))
    return Estimate(guess.index, middle, radius, guess.gap, guess.crowded, Status.PROVED)


def _enclosure(
    shooter: Shooter, index: int, bounds: Enclosure, gap: float, digits: int
) -> Enclosure:
    """Narrow the bounds by passes that each multiply the digits, of which the last is the proof."""
    scale = log2_of(max(Fraction(gap), (bounds[1] - bounds[0]) * Fraction(_LEAST_GAP)))
    proved = False
    while True:
        lower, upper = bounds
        if not gap and lower <= 0 <= upper:
            raise ProofError(f"level {index} cannot be told from zero, nor from the next")
        with ball_precision(64):
            middle, radius = (fraction_to_ball((upper + side * lower) / 2) for side in (1, -1))
            size = ball_to_fraction(counted_size(middle, radius, arb(gap), digits))
        width = size / 10 ** (digits + SPARE_DIGITS)
        if proved and upper - lower <= 10 * width:
            return bounds
        known, wanted = max(scale - log2_of(upper - lower), 1), scale - log2_of(width)
        while wanted > max(_CHEAP_BITS, _MOST_GAIN * known):
            wanted /= _GAIN
        bounds, proved = narrowed(shooter, index, bounds, math.floor(scale - wanted)), True


def narrowed(shooter: Shooter, index: int, guess: Enclosure, accuracy: int) -> Enclosure:
    """Binary fractions that are bounds on a level, and are at most 2^accuracy apart.

    One shot serves the whole guess. `MissedError` says that the level is outside it.
    """
    width = Fraction(2) ** accuracy
    lower, upper = (
        (math.floor(guess[0] / width) - _SPLIT) * width,
        (math.ceil(guess[1] / width) + _SPLIT) * width,
    )
    for (shot,) in attempts(shooter, [(lower, upper)], accuracy):
        try:
            with suppress(UndecidedError):
                found = _search(shot, index, (lower, upper), width)
                if encloses(shot, shot, index, *found):
                    return found
        except FalseClaimError:
            raise MissedError(f"level {index} is not where it was sought") from None
    raise ProofError("the Sturm counts stay undecided at many times the precision that is asked")


def _search(shot: Shot, index: int, window: Enclosure, width: Fraction) -> Enclosure:
    """Where the count with Neumann cuts passes the level; or the window, if it does not there.

    This is interpolation, with bisection whenever its moves fail to halve in two turns, as
    in Brent's method. Counts, not signs, decide which bound a trial replaces.
    """
    rank = shot.rank(index)
    trials = [_Trial(energy, shot.meet(index, energy, neumann=True)) for energy in window]
    low, high = trials
    moves: list[Fraction] = []  # of each trial for one mismatch, from the nearer bound
    run = None
    while low.levels <= rank < high.levels and high.energy - low.energy > width:
        pairs = enumerate(zip(low.meetings, high.meetings, strict=True))
        if run != (run := next(n for n, (one, other) in pairs if other.levels > one.levels)):
            moves = [high.energy - low.energy] * 2
        energy = middle = low.energy + (high.energy - low.energy) * _SPLIT
        if (root := _interpolated(trials, run, low, high)) is not None:
            # Beside the root, where the count can be decided and may serve as a bound.
            energy = min(root - width * _SPLIT, high.energy - width)
            energy = low.energy + width if root < low.energy + width * 3 / 4 else energy
        if 2 * min(energy - low.energy, high.energy - energy) > moves[-2]:
            energy = middle
        energy = round(energy * _GRID / width) * width / _GRID
        moves.append(min(energy - low.energy, high.energy - energy))
        trials.append(trial := _Trial(energy, shot.meet(index, energy, neumann=True)))
        low, high = (trial, high) if trial.levels <= rank else (low, trial)
    return low.energy, high.energy


def _interpolated(trials: list[_Trial], run: int, low: _Trial, high: _Trial) -> Fraction | None:
    """The root of one mismatch between two trials, on a parabola through the last three (Muller).

    A parabola also follows the two close roots at the edges of a narrow gap between bands.
    """
    recent, multiplicity = trials[-3:], _multiplicity(trials, run, low.energy, high.energy)
    values = [trial.meetings[run].mismatch.mid() for trial in recent]
    with ball_precision(64 + max(int(value.bits()) for value in values)):
        if multiplicity > 1:  # a cluster acts as a multiple root, which this makes a simple one
            signs = (1 if trial.energy >= high.energy else -1 for trial in recent)
            values = [s * abs(v).root(multiplicity) for s, v in zip(signs, values, strict=True)]
        last = recent[-1].energy
        x = [fraction_to_ball(trial.energy - last) for trial in recent[:-1]]
        chords = [(value - values[-1]) / at for value, at in zip(values, x, strict=False)]
        bend = (chords[1] - chords[0]) / (x[1] - x[0]) if len(x) > 1 else arb(0)
        slope = (chords[-1] - bend * x[-1]).mid()
        far = -(slope + slope.sgn() * (slope**2 - 4 * bend * values[-1]).mid().sqrt()) / 2
        roots = (values[-1] / far, far / bend)
    places = (last + ball_to_fraction(root.mid()) for root in roots if root.is_finite())
    return next((root for root in places if low.energy <= root <= high.energy), None)


def _multiplicity(trials: list[_Trial], run: int, lower: Fraction, upper: Fraction) -> int:
    """How many levels of a run may lie between two energies, or within their distance of them."""
    width = upper - lower
    below = max((t for t in trials if t.energy <= lower - width), default=trials[0])
    above = min((t for t in trials if t.energy >= upper + width), default=trials[1])
    return above.meetings[run].levels - below.meetings[run].levels
