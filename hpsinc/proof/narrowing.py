"""From a guess to a proved enclosure of any width. The guess is not trusted."""

import math
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

from hpsinc.backends.precision import ball_precision, ball_to_fraction, fraction_to_ball
from hpsinc.errors import ProofError
from hpsinc.proof.attempts import Shooter, attempts
from hpsinc.proof.shots import Meeting, Shot
from hpsinc.shooting.taylor.decisions import UndecidedError

Enclosure = tuple[Fraction, Fraction]

_SPLIT = Fraction(125, 256)  # off the middle, which an exact guess would make the level itself
_POINTS = 4


class MissedError(ProofError):
    """The level is not where it was guessed to be."""


class _Trial(NamedTuple):
    energy: Fraction
    meetings: list[Meeting]

    @property
    def levels(self) -> int:
        return sum(each.levels for each in self.meetings)


def narrowed(shooter: Shooter, index: int, guess: Enclosure, accuracy: int) -> Enclosure:
    """Binary fractions that are proved to be bounds, and are at most 2^accuracy apart."""
    width = Fraction(2) ** accuracy
    lower, upper = (
        (math.floor(guess[0] / width) - _SPLIT) * width,
        (math.ceil(guess[1] / width) + _SPLIT) * width,
    )
    for (shot,) in attempts(shooter, [(lower, upper)], accuracy):
        with suppress(UndecidedError):
            if found := _search(shot, index, (lower, upper), width):
                return found
    raise ProofError("the Sturm counts stay undecided at many times the precision that is asked")


def _search(shot: Shot, index: int, window: Enclosure, width: Fraction) -> Enclosure | None:
    """Inverse interpolation, kept safe by the counts. None if the cuts are too near."""
    place = shot.rank(index)
    trials = [_Trial(energy, shot.meet(index, energy, neumann=True)) for energy in window]
    low, high = trials
    if not low.levels <= place < high.levels:
        if low.levels > place and not shot.exceeds(index, low.energy, neumann=False):
            return None
        raise MissedError(f"level {index} is not where it was sought")
    moves = [high.energy - low.energy] * 2
    while high.energy - low.energy > width:
        root = _interpolated(trials[-_POINTS:], low, high)
        if root is None or abs(root - trials[-1].energy) > moves[-2] + width:
            energy = low.energy + (high.energy - low.energy) * _SPLIT
        elif root < low.energy + width * 3 / 4:
            energy = low.energy + width
        else:  # beside the root, where the count can be decided and may serve as a bound
            energy = min(root - width * _SPLIT, high.energy - width)
        energy = round(energy * 256 / width) * width / 256
        moves.append(abs(energy - trials[-1].energy) / 2)
        trials.append(trial := _Trial(energy, shot.meet(index, energy, neumann=True)))
        low, high = (trial, high) if trial.levels <= place else (low, trial)
    return (low.energy, high.energy) if shot.exceeds(index, high.energy, neumann=False) else None


def _interpolated(trials: list[_Trial], low: _Trial, high: _Trial) -> Fraction | None:
    """The root between two trials, for a run that has just one there; by Neville's scheme."""
    pairs = enumerate(zip(low.meetings, high.meetings, strict=True))
    run = next((n for n, (one, other) in pairs if other.levels - one.levels == 1), None)
    if run is None:
        return None
    values = [trial.meetings[run].mismatch.mid() for trial in trials]
    offsets = [trial.energy - low.energy for trial in trials]
    with ball_precision(64 + max(int(value.bits()) for value in values)):
        roots = list(map(fraction_to_ball, offsets))
        for span in range(1, len(trials)):
            roots = [
                (
                    (values[n + span] * roots[n] - values[n] * roots[n + 1])
                    / (values[n + span] - values[n])
                ).mid()
                for n in range(len(roots) - 1)
            ]
        inside = 0 <= roots[0] <= fraction_to_ball(high.energy - low.energy)
        return low.energy + ball_to_fraction(roots[0]) if inside else None
