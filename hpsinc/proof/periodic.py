"""Counting the levels of a periodic problem, rigorously. docs/periodic.md has the argument."""

import itertools
from fractions import Fraction
from functools import partial
from typing import Any

from flint import arb, arb_mat, arb_poly

from hpsinc.backends.precision import ball_precision, fraction_to_ball
from hpsinc.backends.protocol import Ball
from hpsinc.backends.series import NotAnalyticError
from hpsinc.effort import spend
from hpsinc.errors import ProofError
from hpsinc.expressions.evaluation import accurate_constant, constant_value
from hpsinc.problem.phase import Phase
from hpsinc.proof.course import NOT_ANALYTIC, refusing
from hpsinc.proof.shots import Meeting, Shooting, Shot
from hpsinc.shooting.taylor.decisions import UndecidedError, sure_sign
from hpsinc.shooting.taylor.stepper import Stepper
from hpsinc.shooting.taylor.steps import State, Step, Window, carry

_MOST_STEPS = 200_000
_STEP_SECONDS = 3e-5


class PeriodicShot(Shot):
    """Steps from one end of the cell to the other. Nothing is cut off, and nothing mirrored."""

    def __init__(self, steps: list[Step], phase: Phase, window: Window, bits: int) -> None:
        self._steps, self._sign, self._window, self._bits = steps, phase.sign, window, bits
        with ball_precision(bits):
            half = (accurate_constant(phase.angle, bits) / 2).sin()
            self._offset = 4 * half * half  # 2 - 2·cos(angle)

    def place(self, index: int) -> int:
        return index

    def meet(self, index: int, energy: Fraction, neumann: bool) -> list[Meeting]:
        """The Dirichlet levels below an energy, and the one more that joining the ends may add.

        At a double level both counts rise, and the first mismatch has a simple zero.
        """
        spend(len(self._steps) * _STEP_SECONDS * (1 + self._bits / 2000) ** 1.5, "shooting")
        with ball_precision(self._bits):
            offset = self._window.offset(energy)
            entries = [[entry(offset) for entry in step] for step in self._steps]
            fixed = [Step(*(arb_poly([value]) for value in row)) for row in entries]
            last = carry(State(arb(0), arb(0), arb(1), 1), fixed, arb(0), arb(0))
            a, b, c, d = (_product(entries) * self._sign).entries()
            # The two are equal, as the determinant is 1. The second is small with a - 1, b and c.
            forms = a + d - 2, b * c - (a - 1) * (d - 1)
            excess = min(forms, key=lambda form: form.rad()) + self._offset
            beyond = sure_sign(excess) * self._sign * last.sign < 0
        return [Meeting(last.zeros, b), Meeting(int(beyond), excess)]


def _product(entries: list[list[Ball]]) -> Any:
    """By halves, so that balls wrap only as often as the logarithm of the number of steps."""
    if len(entries) == 1:
        return arb_mat(2, 2, entries[0])
    middle = len(entries) // 2
    return _product(entries[middle:]) * _product(entries[:middle])


class PeriodicShooting(Shooting):
    """A course whose ends are crossed as joints are."""

    def shot(self, window: Window) -> PeriodicShot:
        assert self.given.phase
        junctions = self.junctions(window)
        with ball_precision(self.bits):
            (start, first), (stop, last) = (self._end_step(side, window) for side in (-1, 1))
        walls = [start]
        for n in range(1, len(self.ranges)):
            plain = self.ranges[n - 1].upper, self.ranges[n].lower
            walls += junctions[n].edges if n in junctions else plain
        walls.append(stop)
        if not all(wall.is_exact() for wall in walls):
            raise UndecidedError
        steps = [first]
        for n, coefficients in enumerate(self.coefficients):
            lower, upper = (wall.fmpq() for wall in walls[2 * n : 2 * n + 2])
            if not lower < upper:
                raise UndecidedError
            steps += self.gap(n, window, junctions.get(n))[0] if n else []
            if band := self.bands.get(n):
                steps += band.steps(window, lower, upper)
                continue
            stepper = Stepper(coefficients, window, self.bits, lambda *_: 0.0)
            try:
                steps += itertools.islice(stepper.steps(lower, upper), _MOST_STEPS)
            except NotAnalyticError:
                raise ProofError(NOT_ANALYTIC) from None
            if len(steps) >= _MOST_STEPS:
                raise ProofError(f"the proof would take more than {_MOST_STEPS} steps")
        # A delta at the joined ends comes last, since u is 0 at the start and has no sign.
        return PeriodicShot([*steps, last, *self._jump(0)], self.given.phase, window, self.bits)

    def _end_step(self, side: int, window: Window) -> tuple[Ball, Step]:
        """An exact point near an end, and the step rightward between the two."""
        place, edge = self._position(side) + (side > 0), self._outer(side).end(side)
        end = self._end(side)[0]
        assert end is not None and edge is not None
        if gap := self._gaps.get(place):
            energy = fraction_to_ball(window.lower).union(fraction_to_ball(window.upper))
            return edge, gap.step(side * (constant_value(end) - edge), energy)
        flank, basis = self._flanks[place][-side], [(arb(1), arb(0)), (arb(0), arb(1))]
        with refusing(end, side):
            found = flank.point.depart(fraction_to_ball(window.upper), basis, flank.depth, edge)
        known: dict[int, Any] = {}

        def entry(n: int, offset: Ball) -> Ball:
            """Fluxes point away from the end, so on the right the inverse has the same signs."""
            if known.get(0) is not offset:
                energy = fraction_to_ball(window.centre) + offset * arb((1, window.radius))
                (u1, f1), (u2, f2) = flank.point.again(found, energy, basis)
                known.update({0: offset, 1: (u1, u2, f1, f2) if side < 0 else (f2, u2, f1, u1)})
            return known[1][n]

        return found.x, Step(*(partial(entry, n) for n in range(4)))
