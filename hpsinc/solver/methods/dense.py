"""Shooting without error bounds as a `Method`, for separated or periodic ends.

It need only sample q and w. The steps are those of `shooting.solutions`.
"""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace

from flint import arb

from hpsinc.backends.precision import ball_precision, bits_for, log2_size
from hpsinc.errors import ConvergenceError
from hpsinc.estimates import Estimate, Status, counted_size, stated_error, tolerance
from hpsinc.problem.equation import Equation
from hpsinc.refining import FINER_BITS, agreed, safety
from hpsinc.shooting.counting.opinion import doubted
from hpsinc.solver.methods.goal import Goal
from hpsinc.solver.methods.groundwork import Groundwork
from hpsinc.solver.search import Known

_LOG = logging.getLogger("hpsinc")
# A level is forecast to take so many steps, so many more for each piece (which covers locating it
# there too), and one for each zero.
_STEPS, _STEPS_PER_PIECE = 30, 6
_STEP_SECONDS = 0.01  # nominal, for a step in all the shots at 30 digits; it grows as their square
# The forecast is for an ordinary equation, but few that are left to this method are ordinary. So
# it is taken to cost this many times as much, and so many nominal seconds at least.
_CAUTION, _LEAST_SECONDS = 1.5, 1.0
_POOR_START = 4  # times the work, if doubles cannot tell the level from the threshold
_SPARE_DIGITS, _LEAST_BITS = 4, 40  # of the coarse shot: for the tolerance and the safety factor
_BIAS = 0.25  # two shots move q apart by this part of the bound on its rounding, each
_APART = 30  # a cluster ends where the next level is this many times its width away
_LARGEST_CLUSTER = 64  # levels; the search for the ends of a cluster gives up here


class DenseSteps:
    """Each turn finds the highest level that is left, whose wells serve the lower ones too.

    Counts locate it, and Newton's method on shots gives its digits. The error is estimated as it is
    for meshes: from two shots, the second finer.
    """

    name = "Dense steps"

    def __init__(self, groundwork: Groundwork, goal: Goal) -> None:
        self._groundwork, self._goal = groundwork, goal

    def cost(self, indices: list[int], known: Known) -> float:
        seconds = dense_seconds(self._groundwork.equation, indices, self._goal)
        return seconds * (_POOR_START if indices[-1] in self._groundwork.barely_bound else 1)

    def run(self, indices: list[int], known: Known) -> Iterator[Estimate]:
        groundwork, index, digits = self._groundwork, indices[-1], self._goal.working_digits
        _LOG.info("shooting for level %d", index)
        if groundwork.equation.phase:
            groundwork.locations(indices)  # round a unit cell, all are located as soon as one is
        guess = groundwork.location(index, digits).estimate
        level = _settled(groundwork.equation, guess, *self._cluster(guess), digits)
        # The counts that located the level are its second opinion, if it stays where they put it.
        locator, stayed = groundwork.locator, abs(level.value - guess.value) < guess.error
        if not stayed and doubted(locator.equation, [level], locator.landmarks):
            raise ConvergenceError(f"level {index} is not where counts in doubles put it")
        # A method that misses a well finds too high a level, never too low a one.
        other = known.get(index)
        disputed = other and other.status is Status.DISPUTED
        if other and disputed and level.value - level.error - other.value > other.error:
            raise ConvergenceError(f"shooting finds level {index} higher than the meshes do")
        yield replace(level, status=Status.ESTIMATED)

    def _cluster(self, guess: Estimate) -> tuple[range, float]:
        """The levels that must be shot together with this one, and their distance from the rest."""
        first = last = guess.index
        is_periodic = bool(self._groundwork.equation.phase)
        if not guess.crowded and (guess.gap > _APART * guess.error or not is_periodic):
            return range(first, last + 1), guess.gap
        while is_periodic and last - first < _LARGEST_CLUSTER:
            near = list(range(max(first - 1, 0), last + 2))
            values = {at.index: at.estimate.value for at in self._groundwork.locations(near)}
            below = values[first] - values[first - 1] if first else arb.pos_inf()
            above = values[last + 1] - values[last]
            least = _APART * (values[last] - values[first] + guess.error)
            if below > least and above > least:
                return range(first, last + 1), min(float(below), float(above))
            first, last = first - (not below > least), last + (not above > least)
        raise ConvergenceError(f"shooting cannot tell level {guess.index} from its neighbours")


def dense_seconds(equation: Equation, indices: list[int], goal: Goal) -> float:
    steps = sum(_STEPS + _STEPS_PER_PIECE * len(equation.pieces) + k for k in indices)
    seconds = steps * _STEP_SECONDS * (goal.working_digits / 30) ** 2
    return goal.unproved_cost(max(_LEAST_SECONDS, _CAUTION * seconds))


def _settled(
    equation: Equation, guess: Estimate, cluster: range, gap: float, digits: int
) -> Estimate:
    """The level to `digits`; or as well as it can be had, if samples are rounded to doubles."""
    # Loaded only when this method has a turn.
    from hpsinc.eigenfunctions.landscape import Landscape
    from hpsinc.shooting.solutions.newton import Newton
    from hpsinc.shooting.solutions.track import Track

    terrain = Landscape(equation, guess.value, arb(gap), digits).terrain
    track = Track(equation, guess.index, guess.value, arb(gap), terrain)
    newton, rounded = Newton(track, guess, cluster), track.legs[0].is_rounded
    size = counted_size(guess.value, guess.error, gap, digits)
    bits = max(
        bits_for(digits + _SPARE_DIGITS) + int(math.log2(gap) - log2_size(size)), _LEAST_BITS
    )
    # Rounded samples are biased apart, so that the difference shows what rounding may do.
    values = [newton.level(bits, _BIAS)]

    def compare() -> tuple[Estimate, arb, arb]:
        values.append(fine := newton.level(bits + FINER_BITS, -_BIAS))
        with ball_precision(max(fine.bits(), values[-2].bits()) + 64):
            error = safety(rounded) * abs(fine - values[-2])
            value = ((fine + values[-2]) / 2).mid() if rounded else fine
            allowed = tolerance(value, error, gap, digits)
            level = replace(guess, value=value, error=stated_error(error, allowed))
        return level, error, arb.pos_inf() if rounded else allowed

    def refine(lacking: float) -> bool:
        nonlocal bits
        bits += FINER_BITS + math.ceil(min(lacking, bits))
        values.append(newton.level(bits))
        return True

    return agreed(compare, refine, "shooting does not settle on the digits asked")
