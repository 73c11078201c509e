"""`Level`: from the solver's estimate of a level to shots of its eigenfunction.

Which function is meant depends on the distance to the neighbouring levels, however small that is.
So the solver is asked for those too, to as many digits as it takes to tell them apart.
"""

import itertools
import math
from functools import cache, cached_property
from typing import NamedTuple, Protocol

from flint import arb

from hpsinc.backends.precision import ball_precision, ball_to_fraction, bits_for
from hpsinc.eigenfunctions.landscape import Landscape
from hpsinc.errors import ConvergenceError, NoSuchEigenvalueError
from hpsinc.estimates import Estimate
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import ONE, Expr, as_expr
from hpsinc.problem.equation import Equation
from hpsinc.problem.path import Mirrored
from hpsinc.shooting.solutions.newton import Newton
from hpsinc.shooting.solutions.track import Track

DOUBLE_BEYOND = 100  # two levels that agree to this many more digits than were asked are one
FIRST_DIGITS = 16  # they tell most levels apart, and cost hardly more than fewer
_SPARE_DIGITS, _MOST_CHEAP_DIGITS = 6, 40  # past the latter, Newton's method is the faster
MOST_DIGITS = 2000  # for levels that cannot be equal
APART = 1000  # a gap this many times the errors is known well enough
# A method's own idea of the gap may rest on five digits of the level. It is believed if it is at
# least this part of the level.
_PLAIN_GAP = 1e-3
_SLIVER_DIGITS = 30  # a joint in a table's row is placed to twice the digits, and so many more


class LevelSource(Protocol):
    """The solver of one problem, which this package may not import: see `solver.eigenfunctions`.

    It `is_rounded` if a coefficient gives only doubles.
    """

    is_rounded: bool

    def equation(self, probe: Expr = ONE) -> Equation:
        """With a piece for each row of a table."""

    def levels(self, indices: list[int], digits: int | None) -> list[Estimate]:
        """Those at ascending indices, to `digits` or more; in doubles, if that is None."""


class Isolated(NamedTuple):
    """A level, the indices of those that equal it, and its distance from all other spectrum."""

    estimate: Estimate
    cluster: range
    gap: arb


class Level:
    """One level, whose eigenfunction is wanted to `digits`. Everything is made when first needed.

    `function(bits)` is its normalised eigenfunction, to 2^-bits of its size.
    """

    def __init__(self, source: LevelSource, index: int, digits: int) -> None:
        self.source, self.index, self._digits = source, index, digits
        self.equation = source.equation()
        self.function = cache(lambda bits: self._newton.function(bits))

    @cached_property
    def isolated(self) -> Isolated:
        """Solve to ever more digits, until the level stands apart or is seen to be double."""
        index, phase = self.index, self.equation.phase
        digits = None if self.source.is_rounded else FIRST_DIGITS
        if not (phase or has_rows(self.equation)):
            (level,) = self.source.levels([index], digits)
            least = _PLAIN_GAP * abs(level.value) + APART * level.error
            if least < level.gap < math.inf and not level.crowded:
                return Isolated(level, range(index, index + 1), arb(level.gap))
        partner = phase.partner(index) if phase else None
        pair = sorted([index, index if partner is None else partner])
        stride = 2 if isinstance(self.equation.path.closure, Mirrored) else 1
        near = [k for k in range(pair[0] - stride, pair[1] + stride + 1, stride) if k >= 0]
        limit = self._digits + DOUBLE_BEYOND
        levels = self._existing(near, digits)
        apart: list[arb] = []  # the distances to those that need no more digits
        while True:
            level = levels.pop(index)
            with ball_precision(64):
                gaps = {k: abs(other.value - level.value).mid() for k, other in levels.items()}
                close = {k for k in gaps if not gaps[k] > APART * (level.error + levels[k].error)}
            apart += [gaps[k] for k in gaps.keys() - close]
            is_double = close == {partner} and (not digits or digits >= limit)
            if is_double or not close:
                others = apart + self._below_threshold(level)
                first, last = pair if is_double else (index, index)
                return Isolated(level, range(first, last + 1), min(others))
            if not digits or digits >= max(MOST_DIGITS, limit):
                raise ConvergenceError(
                    f"the eigenfunction of level {index} cannot be told from its neighbours'"
                )
            digits = min(3 * digits, limit) if digits < limit else 2 * digits
            levels = {f.index: f for f in self.source.levels(sorted({index, *close}), digits)}

    @cached_property
    def landscape(self) -> Landscape:
        level, _, gap = self.isolated
        return Landscape(self.equation, level.value, gap, self._digits)

    @cached_property
    def _newton(self) -> Newton:
        level, cluster, gap = self.isolated
        track = Track(self.equation, self.index, level.value, gap, self.landscape.terrain)
        return Newton(track, level, cluster)

    def _existing(self, indices: list[int], digits: int | None) -> dict[int, Estimate]:
        try:
            found = self.source.levels(indices, digits)
        except NoSuchEigenvalueError:  # this level is the last below the continuous spectrum
            found = self.source.levels(indices[:-1], digits)
        return {level.index: level for level in found}

    def _below_threshold(self, level: Estimate) -> list[arb]:
        if (threshold := self.equation.threshold) is None:
            return []
        return [accurate_constant(threshold - as_expr(ball_to_fraction(level.value)), 32).mid()]


def solve_together(levels: list[Level], digits: int) -> None:
    """One request, which their source remembers, in place of one for each level that is to be shot.

    It is for a few more digits than the functions need, which spares each a Newton step.
    """
    source, indices = levels[0].source, sorted({level.index for level in levels})
    if len(indices) > 1 and not source.is_rounded:
        sharp = min(digits + _SPARE_DIGITS, _MOST_CHEAP_DIGITS)
        source.levels(indices, FIRST_DIGITS if levels[0].equation.is_opaque else sharp)


def shoot_in_turn(levels: list[Level], bits: int) -> None:
    """Where one level's function is large, the next one's mostly is too. That spares a search."""
    for earlier, level in itertools.pairwise(levels):
        earlier.function(bits)
        level._newton.follow(earlier._newton)


def joint_bits(digits: int) -> int:
    return bits_for(2 * digits + _SLIVER_DIGITS)


def has_rows(equation: Equation) -> bool:
    return any(piece.is_row for piece in equation.pieces)
