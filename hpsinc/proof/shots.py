"""Shooting across each run between cuts, and the Sturm counts that it gives."""

import bisect
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from flint import arb, fmpq

from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Ball
from hpsinc.backends.series import NotAnalyticError
from hpsinc.effort import spend
from hpsinc.errors import ProofError
from hpsinc.proof.barriers import Stretch, stretches
from hpsinc.proof.course import NOT_ANALYTIC, Course, Start
from hpsinc.proof.cuts import Cuts, Run
from hpsinc.proof.junctions import Junction
from hpsinc.proof.outline import Outline
from hpsinc.shooting.taylor.coefficients import Rational, power_of_two
from hpsinc.shooting.taylor.decisions import UndecidedError, sure_sign
from hpsinc.shooting.taylor.stepper import Coefficients, Stepper
from hpsinc.shooting.taylor.steps import State, Step, Window, carry

_MOST_STEPS = 200_000
_SURVEY_BITS = 512
_CARRY_SECONDS = 2e-5


class Meeting(NamedTuple):
    """How many levels of a run lie below an energy; and a smooth function that is 0 at each."""

    levels: int
    mismatch: Ball


class Shooting(Course):
    """A course that is ready for shots at any energy."""

    def __init__(self, outline: Outline, bits: int) -> None:
        super().__init__(outline, bits)
        self.coefficients = [Coefficients(part.p, part.q, part.w) for part in self.ranges]
        self.limits = [(_exact(part.lower), _exact(part.upper)) for part in self.ranges]

    def wall(self, side: int, energy: Fraction) -> Rational | None:
        with ball_precision(self.bits):
            return _exact(self._wall(side, energy))

    def from_end(self, side: int, top: Fraction, inside: Rational) -> Start:
        with ball_precision(self.bits):
            return self._from_end(side, top, arb(inside).mid())

    def junctions(self, window: Window) -> dict[int, Junction]:
        with ball_precision(self.bits):
            return self._junctions(window)

    def gap(
        self, position: int, window: Window, junction: Junction | None
    ) -> tuple[list[Step], bool]:
        with ball_precision(self.bits):
            return self._across(position, window, junction)


@dataclass(frozen=True)
class _Leg:
    """The steps of a run, from `start` to `stop`."""

    run: Run
    start: Rational
    stop: Rational
    steps: list[Step]


class Shot:
    """One pass over the interval, which then gives counts at any energy of a window cheaply.

    Cuts lie where solutions have decayed by about e^-decay. Of a mirrored problem, half is shot.
    """

    def __init__(self, shooting: Shooting, window: Window, decay: float) -> None:
        self._shooting, self._window = shooting, window
        self._mirror = _exact(shooting.mirror)
        sides = (-1, 1) if self._mirror is None else (-1,)
        walls = {side: shooting.wall(side, window.upper) for side in sides}
        junctions = shooting.junctions(window)
        self._limits = list(shooting.limits)
        for n, junction in junctions.items():
            below, above = map(_exact, junction.edges)
            self._limits[n - 1 : n + 1] = (
                (self._limits[n - 1][0], below),
                (above, self._limits[n][1]),
            )
        edges = {-1: self._limits[0][0], 1: self._limits[-1][1]}
        limits = edges | {side: x for side, x in walls.items() if x is not None}
        if self._mirror is not None:
            limits[1] = self._mirror
            if edges[-1] is None and walls[-1] is not None:
                limits[-1] = min(limits[-1], self._mirror - 1)
        finite = [x for x in limits.values() if x is not None] or [fmpq(0)]
        inside = sum(finite) / len(finite) + (limits[1] is None) - (limits[-1] is None)
        inside = inside if self._mirror is None else self._mirror
        self._from_end = cache(lambda side: shooting.from_end(side, window.upper, inside))
        self._gap = cache(lambda n: shooting.gap(n, window, junctions.get(n)))
        held = [side for side in sides if walls[side] is None]
        limits |= {side: self._first_point(side) for side in held}
        with ball_precision(min(shooting.bits, _SURVEY_BITS + max(0, window.size))):
            parts = self._stretches(limits, walls)
            self._cuts = Cuts(parts, (-1 in held, 1 in held), decay)
        self._count = 0
        self._legs = [self._leg(run) for run in self._cuts.runs]

    @property
    def extent(self) -> tuple[Rational, Rational]:
        return self._legs[0].start, self._legs[-1].stop

    def place(self, index: int) -> int:
        """A level's index among those that `meet` counts for it: those of its parity, if any."""
        return index if self._mirror is None else index // 2

    def exceeds(self, index: int, energy: Fraction, neumann: bool) -> bool:
        """Whether the energy exceeds that level of the cut problem. It never equals it."""
        return sum(each.levels for each in self.meet(index, energy, neumann)) > self.place(index)

    def meet(self, index: int, energy: Fraction, neumann: bool) -> list[Meeting]:
        """For each run, with Neumann or Dirichlet conditions at the cuts."""
        bits, meetings = self._shooting.bits, []
        spend(self._count * _CARRY_SECONDS * (1 + bits / 2000) ** 1.5, "shooting")
        with ball_precision(bits):
            offset = self._window.offset(energy)
            for leg in self._legs:
                left, right = (self._start(leg, side, index, energy, neumann) for side in (-1, 1))
                left = carry(left, leg.steps, offset, right.x)
                mismatch = left.f * right.u - right.f * left.u
                crossed = sure_sign(mismatch) * left.sign * right.sign < 0
                meetings.append(Meeting(left.zeros + right.zeros + crossed, mismatch))
        return meetings

    def _start(self, leg: _Leg, side: int, index: int, energy: Fraction, neumann: bool) -> State:
        """The solution that meets the condition on one side of a run."""
        cut, x = (leg.run.lower, leg.start) if side < 0 else (leg.run.upper, leg.stop)
        if cut is None:
            if side < 0 or self._mirror is None:
                state = self._from_end(side)(energy)
                if _exact(state.x) != x:
                    raise UndecidedError
                return state
            neumann = index % 2 == 0
        return State(arb(x), arb(neumann), arb(0 if neumann else -side), 1)

    def _first_point(self, side: int) -> Rational:
        """Where the solution from an end is first known, which must be in the outer range."""
        x = _exact(self._from_end(side)(self._window.upper).x)
        lower, upper = self._limits[0 if side < 0 else -1]
        if not ((lower is None or lower <= x) and (upper is None or x <= upper)):
            raise UndecidedError
        return x

    def _stretches(
        self, limits: dict[int, Rational], walls: dict[int, Rational | None]
    ) -> list[Stretch]:
        shooting = self._shooting
        parts: list[Stretch] = []
        last = len(shooting.ranges) - 1
        for position, (lower, upper) in enumerate(self._limits):
            outer = {-1: position == 0, 1: position == last}
            nodes = [limits[-1] if outer[-1] else lower, limits[1] if outer[1] else upper]
            if not nodes[0] < nodes[1]:
                raise UndecidedError
            if position:
                parts.append(Stretch(parts[-1].upper, lower, self._gap(position)[1]))
            walled = [outer[side] and walls.get(side) is not None for side in (-1, 1)]
            tails = walled[0] and lower is None, walled[1] and upper is None
            # Beside a pole, only cells that close in on it fast show that g is positive.
            width = nodes[1] - nodes[0]
            near = [width * power_of_two(-(4 << n)) for n in range(shooting.bits.bit_length() - 2)]
            nodes += [lower + d for d in near if walled[0] and not tails[0]]
            nodes += [upper - d for d in near if walled[1] and not tails[1]]
            coefficients = shooting.coefficients[position]
            r, g = coefficients.r, coefficients.g(self._window.upper)
            if band := shooting.bands.get(position):
                parts += band.stretches(
                    self._window.upper, g * r, nodes[0], nodes[1], shooting.bits
                )
            else:
                parts += stretches(r, g, sorted(nodes), tails, shooting.bits)
        return parts

    def _leg(self, run: Run) -> _Leg:
        shooting, steps = self._shooting, []
        start = self._first_point(-1) if run.lower is None else run.lower
        stop = run.upper
        if stop is None:
            stop = self._first_point(1) if self._mirror is None else self._mirror
        if not start < stop:
            raise UndecidedError
        first, last = (
            bisect.bisect(self._limits, x, 1, key=lambda limit: limit[0]) - 1 for x in (start, stop)
        )
        for position in range(first, last + 1):
            lower, upper = self._limits[position]
            lower, upper = (
                start if position == first else lower,
                stop if position == last else upper,
            )
            limit = self._limits[position][1]
            if limit is not None and not lower <= upper <= limit:
                raise UndecidedError
            if position > first:
                steps += self._gap(position)[0]
            if band := shooting.bands.get(position):
                steps += band.steps(self._window, lower, upper)
                continue
            stepper = Stepper(
                shooting.coefficients[position], self._window, shooting.bits, self._cuts.depth
            )
            try:
                for step in stepper.steps(lower, upper) if lower < upper else ():
                    steps.append(step)
                    if len(steps) > _MOST_STEPS:
                        raise ProofError(f"the proof would take more than {_MOST_STEPS} steps")
            except NotAnalyticError:
                raise ProofError(NOT_ANALYTIC) from None
        self._count += len(steps)
        return _Leg(run, start, stop, steps)


def _exact(point: Ball | None) -> Rational:
    if point is not None and not point.is_exact():
        raise UndecidedError
    return None if point is None else point.fmpq()
