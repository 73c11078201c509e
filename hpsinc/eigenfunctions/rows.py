"""Eigenfunctions of a problem that is taken row by row: shots at a proved eigenvalue."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, lru_cache

import numpy as np
from flint import arb

from hpsinc.backends.choice import DOUBLE_DIGITS
from hpsinc.backends.precision import (
    ball_precision,
    bits_for,
    dyadic_to_ball,
    fraction_to_ball,
)
from hpsinc.backends.protocol import Array, Ball
from hpsinc.eigenfunctions.points import value_from
from hpsinc.eigenfunctions.shots import SLACK_BITS, Shots
from hpsinc.eigenfunctions.states import Sketch
from hpsinc.errors import ConvergenceError, ProofError
from hpsinc.expressions.evaluation import float_ends, value_at
from hpsinc.expressions.tree import Expr
from hpsinc.problem.pieces import NeedsRowsError
from hpsinc.problem.statement import Parsed
from hpsinc.proof.finding import Bracket, Finder
from hpsinc.proof.narrowing import narrowed
from hpsinc.shooting.rows.tabulation import Tabulation
from hpsinc.shooting.solutions.dense import Aim
from hpsinc.shooting.solutions.solution import Course, Layout, Solution
from hpsinc.shooting.taylor.steps import log2_of

_SPARE_BITS = 40  # those that shots add to the digits, so that the rows are stepped only once
_SHARP_BITS = 24  # of the gap, to which a level is known before its neighbours are counted
_MOST_CLOSINGS = 9  # each squares the ratio of the gap to the spacing
_MORE_BITS = (0, 0, 0.5, 1, 3, 7)  # a join in the wrong well is found out, and costs precision
_LOW_PEAK = 64  # a join where the function is smaller by more would hide a kink
_NEIGHBOURS = 12  # whose eigenfunctions are likely to be asked for next
_ROWS_PER_NEIGHBOUR = 20  # on fewer and longer rows, a wide window is dear
_WELL_DECAY = 1.0


@lru_cache(1)
def finder_of(given: Parsed) -> Finder:
    """The levels of one spectrum share their steps."""
    return Finder(Tabulation(given, NeedsRowsError("the table cannot be taken row by row")))


def bracket(given: Parsed, index: int, digits: int) -> Bracket:
    bits = bits_for(max(digits, DOUBLE_DIGITS)) + _SPARE_BITS
    finder = finder_of(given)
    rows = sum(len(band.parts()) for band in finder.tabulation.bands)
    return finder.brackets([index], bits, min(_NEIGHBOURS, rows // _ROWS_PER_NEIGHBOUR))[index]


@dataclass(frozen=True)
class _RowSketch(Sketch):
    span: tuple[Ball, Ball]

    @property
    def wells(self) -> tuple[Ball, Ball]:
        return self.span


class RowLevel:
    def __init__(self, given: Parsed, index: int, digits: int) -> None:
        self._finder, self._index = finder_of(given), index
        bits = bits_for(digits) + _SPARE_BITS
        self.equation = self._finder.tabulation.equation(bits)
        try:
            lower, upper, spacing, peak = bracket(given, index, digits)
            self._bounds, self._peak = (lower, upper), arb(peak)
            self._gap = self._isolated(Fraction(spacing) / 4)
            first, last = self._finder.prover.extent(self._bounds[1], _WELL_DECAY)
        except ProofError as cause:
            raise ConvergenceError(f"the eigenfunction cannot be followed: {cause}") from None
        self._mixing = math.ceil(math.log2(spacing) - log2_of(self._gap))
        self._wells, self._length = (arb(first), arb(last)), arb((last - first) / (index + 1)).mid()
        self.solution = cache(self._solution)

    def sketch(self, bits: int) -> Sketch:
        height = abs(self.solution(bits).height)
        energy, gap = self._energy(bits), fraction_to_ball(self._gap).mid()
        mixing, accuracy = (n * math.log(2) for n in (self._mixing, bits + self._mixing))
        spacing = (self._length / 10).mid()
        return _RowSketch(self._peak, height, spacing, mixing, energy, gap, accuracy, self._wells)

    def _isolated(self, gap: Fraction) -> Fraction:
        """A distance within which there is no other level."""
        prover, k = self._finder.prover, self._index
        for closing in range(_MOST_CLOSINGS):
            self._narrow(accuracy := math.floor(log2_of(gap)) - _SHARP_BITS)
            lower, upper = self._bounds
            if not prover.exceeds(k + 1, upper + gap, accuracy) and (
                not k or prover.exceeds(k - 1, lower - gap, accuracy)
            ):
                return gap
            gap /= 2 ** (4 << closing)
        raise ConvergenceError("the eigenfunction could not be told from those of its neighbours")

    def _narrow(self, accuracy: int) -> None:
        if log2_of(self._bounds[1] - self._bounds[0]) > accuracy:
            self._bounds = narrowed(self._finder.prover, self._index, self._bounds, accuracy)

    def _energy(self, bits: int) -> Ball:
        self._narrow(math.floor(log2_of(self._gap)) - bits)
        return dyadic_to_ball(self._bounds[0])

    def _solution(self, bits: int) -> Solution:
        """With a small kink where it is largest, it is near the eigenfunction whatever else."""
        gap = fraction_to_ball(self._gap).mid()
        for share in _MORE_BITS:
            more = int(share * (bits + self._mixing))
            layout = Layout(self._index, self._peak, self._length, self._wells)
            aim = Aim(self._energy(bits + more), gap, bits + self._mixing + more)
            with ball_precision(aim.working_bits):
                found = Solution(Course(self._finder.tabulation.equation(aim.bits), layout), aim)
                size, peak = max((abs(found.at(x)).mid(), x.mid()) for x in found.marks())
                if size > _LOW_PEAK * abs(found.height):
                    self._peak = peak
                elif abs(found.correction) < gap * arb((1, SLACK_BITS - bits)):
                    return found
        raise ConvergenceError("shooting from the two ends does not give one eigenfunction")


class RowShots(Shots):
    def __init__(self, given: Parsed, indices: list[int], digits: int) -> None:
        self._row_levels = {k: RowLevel(given, k, digits) for k in set(indices)}
        super().__init__(self._row_levels[indices[0]].equation, indices, digits)

    @property
    def states(self) -> list[Sketch]:
        return [self._row_levels[k].sketch(self._bits) for k in self._indices]

    def solution(self, index: int, bits: int) -> Solution:
        return self._row_levels[index].solution(bits)


class RowValues:
    """Shots are made when first needed, and kept."""

    def __init__(self, given: Parsed, index: int, digits: int) -> None:
        self._given, self._index, self._digits = given, index, digits

    @cached_property
    def _shots(self) -> RowShots:
        return RowShots(self._given, [self._index], self._digits)

    def value(self, point: Expr, order: int) -> Ball:
        return value_from(self._shots, point, order, self._digits)

    def doubles(self, x: Array, order: int) -> tuple[Array, Array]:
        """From one shot: the values at those points that lie in rows, and which these are."""
        bits = bits_for(self._digits)
        solution, values = self._shots.solution(self._index, bits), np.full(len(x), math.nan)
        course = solution.course
        a, b = float_ends(self._given.a, self._given.b)
        with ball_precision(2 * bits + 64):
            for j in np.flatnonzero((x >= a) & (x <= b)):
                point = arb(x[j])
                if (piece := course.legs[course.locate(point)].whole).is_row:
                    flux = value_at(piece.p, point) if order else 1
                    values[j] = float(solution.at(point, order) / flux)
        return values, np.isfinite(values)
