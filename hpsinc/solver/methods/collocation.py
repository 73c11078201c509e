"""Shooting by Gauss–Legendre collocation steps as a `Method`. It only samples p, q and w."""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace

from flint import arb

from hpsinc.backends.precision import ball_precision, bits_for, log2_size
from hpsinc.backends.protocol import Ball
from hpsinc.errors import ConvergenceError
from hpsinc.estimates import SAFETY, Estimate, Status, counted_size, stated_error, tolerance
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.problem.equation import Equation
from hpsinc.shooting.collocation.polishing import polished, seconds_per_step
from hpsinc.shooting.counting.location import Location, Locator
from hpsinc.shooting.counting.opinion import doubted
from hpsinc.sinc.ascent import accuracy_for
from hpsinc.solver.methods.goal import Goal
from hpsinc.solver.methods.groundwork import Groundwork
from hpsinc.solver.search import Known

_LOG = logging.getLogger("hpsinc")
_STEPS, _STEPS_PER_PIECE = 30, 6  # beside one for each zero; the second counts locating too
# The forecast is for an ordinary equation, but few that are left to this method are ordinary. So
# it is taken to cost this many times as much, and so many nominal seconds at least.
_CAUTION, _LEAST_SECONDS = 1.5, 1.0
_FINER = 1.25  # more than for meshes, since two layouts share no steps and err erratically
_MOST_LAYOUTS = 6
_LEAST_ACCURACY = 30.0


class Collocation:
    """Each turn finds the highest level that is left, whose wells serve the lower ones too."""

    name = "Collocation"

    def __init__(self, groundwork: Groundwork, goal: Goal) -> None:
        self._groundwork, self._goal = groundwork, goal

    def cost(self, indices: list[int], known: Known) -> float:
        return collocation_seconds(self._groundwork.equation, indices, self._goal)

    def run(self, indices: list[int], known: Known) -> Iterator[Estimate]:
        index, digits = indices[-1], self._goal.working_digits
        _LOG.info("shooting for level %d", index)
        location = self._groundwork.location(index, digits)
        level = _settled(self._groundwork.locator, location, digits)
        # A method that misses a well finds too high a level, never too low a one.
        other = known.get(index)
        disputed = other and other.status is Status.DISPUTED
        if other and disputed and level.value - level.error - other.value > other.error:
            raise ConvergenceError(f"shooting finds level {index} higher than the meshes do")
        yield replace(level, status=Status.ESTIMATED)


def collocation_seconds(equation: Equation, indices: list[int], goal: Goal) -> float:
    steps = sum(_STEPS + _STEPS_PER_PIECE * len(equation.pieces) + k for k in indices)
    seconds = steps * seconds_per_step(accuracy_for(goal.working_digits))
    return goal.unproved_cost(max(_LEAST_SECONDS, _CAUTION * seconds))


def _settled(locator: Locator, location: Location, digits: int) -> Estimate:
    """The error is estimated as it is for meshes: from two layouts of steps, the second finer.

    The counts that located the level are its second opinion, if it stays where they put it.
    """
    index, gap, rough = location.index, location.gap, None
    if not gap:
        raise ConvergenceError(f"shooting cannot tell level {index} from its neighbours")
    value = accurate_constant(location.origin + location.energy)
    size, accuracy = counted_size(value, arb(location.radius), gap, digits), 0.0
    for _ in range(_MOST_LAYOUTS):
        wanted = accuracy_for(digits) + math.log(location.scale) - _log(size)
        accuracy = max(wanted, _FINER * accuracy, _LEAST_ACCURACY)
        root = polished(location, accuracy, rough)
        offset = root.value
        bits = bits_for(digits + 10) + max(0, int(offset.bits()))
        with ball_precision(bits):
            value = accurate_constant(location.origin, bits) + offset
            if rough is not None:
                error = SAFETY * abs(offset - rough.value) + value.rad()
                if error < (allowed := tolerance(value, error, gap, digits)):
                    level = Estimate(index, value.mid(), stated_error(error, allowed), gap)
                    expected = abs(offset - location.energy) < location.radius
                    if expected or not doubted(locator.equation, [level], locator.landmarks):
                        return level
                    break
            size = counted_size(value, value.rad(), gap, digits)
        rough = root
    raise ConvergenceError("shooting does not settle on the digits asked")


def _log(value: Ball) -> float:
    return log2_size(value) * math.log(2)
