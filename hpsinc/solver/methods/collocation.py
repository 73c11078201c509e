"""A level by shooting alone, where Sinc cannot hold the problem."""

import math

from flint import arb

from hpsinc.backends.precision import ball_precision, bits_for, log2_size
from hpsinc.backends.protocol import Ball
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import ZERO, Expr
from hpsinc.problem.equation import Equation
from hpsinc.shooting.location import Location, Locator
from hpsinc.shooting.opinion import doubted
from hpsinc.shooting.polishing import polished, seconds_per_step
from hpsinc.sinc.convergence import SAFETY, Level, accuracy_for
from hpsinc.sinc.ladder import Ladder
from hpsinc.sinc.planning.survey import Survey

_STEPS, _STEPS_PER_PIECE = 30, 6  # beside one for each zero; the second counts locating too
_FINER = 1.25  # more than for meshes, since two layouts share no steps and err erratically
_MOST_LAYOUTS = 6
_LEAST_ACCURACY = 30.0


def shooting_seconds(equation: Equation, indices: list[int], digits: int) -> float:
    """A forecast of the nominal work, for an ordinary equation."""
    steps = sum(_STEPS + _STEPS_PER_PIECE * len(equation.pieces) + k for k in indices)
    return steps * seconds_per_step(accuracy_for(digits))


def rough_level(location: Location) -> Level:
    value = accurate_constant(location.origin + location.energy)
    return Level(location.index, value.mid(), arb(location.radius), location.gap)


class Shooter:
    """Shooting's own cells could step over a well, so the search for wells has the last word."""

    def __init__(self, equation: Equation, ladder: Ladder | None = None) -> None:
        """A `ladder` that failed has already done much of that search."""
        self._survey: Survey | None = ladder.survey if ladder else None
        self._origin: Expr = ladder.origin if ladder else ZERO
        landmarks = ladder.survey.landmarks if ladder else []
        self._locator = Locator(ladder.equation if ladder else equation, landmarks)
        self._located: Location | None = None

    def level(self, index: int, digits: int) -> Level:
        location = self.location(index, digits)
        return _settled(self._locator, location, digits)

    def location(self, index: int, digits: int) -> Location:
        """Among the wells that matter at `digits`."""
        locator, location = self._locator, self.first_location(index)
        if not self._survey:
            self._survey = Survey(location.equation, accuracy_for(digits))
            self._origin = location.origin
        energy = accurate_constant(
            location.origin + location.energy + location.radius - self._origin
        )
        self._survey.search_wells(float(energy.upper()))
        if sum(map(len, landmarks := self._survey.landmarks)) > sum(map(len, locator.landmarks)):
            self._locator, self._located = Locator(locator.equation, landmarks), None
        return self.first_location(index)

    def first_location(self, index: int) -> Location:
        """Among the wells that are known so far."""
        if not self._located or self._located.index != index:
            self._located = self._locator.locate(index)
        return self._located


def _settled(locator: Locator, location: Location, digits: int) -> Level:
    """The error is estimated as it is for meshes: from two layouts of steps, the second finer.

    The counts that located the level are its second opinion, if it stays where they put it.
    """
    index, gap, rough = location.index, location.gap, None
    value = accurate_constant(location.origin + location.energy)
    size = abs(value) if abs(value) > 2 * location.radius else gap + 0 * value
    accuracy = 0.0
    for _ in range(_MOST_LAYOUTS):
        wanted = accuracy_for(digits) + math.log(location.scale) - _log(size)
        accuracy = max(wanted, _FINER * accuracy, _LEAST_ACCURACY)
        root = polished(location, accuracy, rough)
        offset = root.value
        bits = bits_for(digits + 10) + max(0, int(offset.bits()))
        with ball_precision(bits):
            value = accurate_constant(location.origin, bits) + offset
            size = abs(value)
            if rough is not None:
                error = SAFETY * abs(offset - rough.value) + value.rad()
                if (size + error) * 10**digits < gap:
                    size = gap + 0 * value
                if error < (tolerance := size / 10 ** (digits + 1)):
                    level = Level(index, value.mid(), error.max(tolerance / 1000).upper(), gap)
                    expected = abs(offset - location.energy) < location.radius
                    if expected or not doubted(locator.equation, [level], locator.landmarks):
                        return level
                    break
            if size * 10**digits < gap:  # a level that may be zero is counted against the gap
                size = gap + 0 * value
        rough = root
    raise ConvergenceError("shooting does not settle on the digits asked")


def _log(value: Ball) -> float:
    return log2_size(value) * math.log(2)
