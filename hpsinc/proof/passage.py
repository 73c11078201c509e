"""A `Course` at the energies of one window: its barriers, and the steps between given cuts."""

import bisect
from contextlib import AbstractContextManager
from fractions import Fraction
from functools import cache

from flint import arb, fmpq

from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import NotAnalyticError
from hpsinc.errors import ProofError
from hpsinc.problem.conditions import Condition
from hpsinc.problem.path import Bloch, Mirrored, Separated
from hpsinc.proof.barriers import Span, Zone, check_cuts, stretches
from hpsinc.proof.course import Course, state_at
from hpsinc.proof.shots import Boundary, Run, Shot, UncutUnitCell
from hpsinc.shooting.taylor.coefficients import Rational, power_of_two
from hpsinc.shooting.taylor.decisions import UndecidedError
from hpsinc.shooting.taylor.stepper import Pacing, Stepper
from hpsinc.shooting.taylor.steps import State, Step, Window

_MOST_STEPS = 200_000  # of one run; they are all kept in memory
_SURVEY_BITS = 512  # beyond those of the energy; barriers are found by signs, which need few
_DIRICHLET, _NEUMANN = Condition("dirichlet"), Condition("robin")
# The sides on which a path reaches an end of the interval that has a condition of its own.
_OWN_ENDS = {Separated: (-1, 1), Mirrored: (-1,), Bloch: ()}


class Passage:
    """All of a shot that does not depend on where it is cut.

    Attributes
    ----------
    parts : list of Zone
        The barriers at the top of the window, and what lies between them, from left to right.
    held : pair of bool
        Whether the left and the right end of the path must stay in a run. The joined ends of a
        unit cell do, and so does any end up to which q - λw is not proved positive.
    """

    def __init__(self, course: Course, window: Window) -> None:
        self._course, self._window, self._path = course, window, course.path
        self._sides = _OWN_ENDS[type(self._path.closure)]
        joined = isinstance(self._path.closure, Bloch)
        with ball_precision(course.bits):
            self._walls = {side: _exact(course.wall(side, window.upper)) for side in self._sides}
            joints = range(0 if joined else 1, len(self._path))
            self._crossings = {n: course.crossing(n, window) for n in joints}
        # Where the steps of each range may start and stop.
        self._limits = [[_exact(part.lower), _exact(part.upper)] for part in course.ranges]
        for n, (lower, upper, *_) in self._crossings.items():
            self._limits[n - 1][1], self._limits[n][0] = _exact(lower), _exact(upper)
        ends = {-1: self._limits[0][0], 1: self._limits[-1][1]}
        ends |= {side: x for side, x in self._walls.items() if x is not None}
        # The series from two singular ends must not pass each other, so both stop short of this.
        finite = [x for x in ends.values() if x is not None] or [fmpq(0)]
        inside = sum(finite) / len(finite) + (ends[1] is None) - (ends[-1] is None)
        inside = inside if 1 in self._sides else ends[1]
        self._from_end = cache(lambda side: course.from_end(side, window.upper, arb(inside).mid()))
        held = (-1, 1) if joined else [side for side, x in self._walls.items() if x is None]
        self.held = -1 in held, 1 in held
        ends |= {side: self._first_point(side) for side in held}
        with self.rough_precision():
            self.parts = self._stretches(ends)

    def rough_precision(self) -> AbstractContextManager[None]:
        """One that is enough to find barriers, and cuts within them."""
        return ball_precision(min(self._course.bits, _SURVEY_BITS + max(0, self._window.size)))

    def shot(self, spans: list[Span], pacing: Pacing) -> Shot:
        """With a run for each span. Neither the spans nor the pacing is trusted."""
        check_cuts(spans, self.parts, self.held)
        pieces = [(span, self._steps(span, pacing)) for span in spans]
        runs: list[Run | UncutUnitCell] = []
        if isinstance(closure := self._path.closure, Bloch):
            (last, steps), seam = pieces.pop(), self._crossings[0].steps
            if not pieces:
                runs.append(UncutUnitCell(steps + seam, closure.phase))
            else:  # Once a unit cell is cut the phase drops out, and its outer spans are one run.
                first, following = pieces[0]
                pieces[0] = Span(last.lower, first.upper), steps + seam + following
        for (lower, upper), steps in pieces:
            runs.append(Run(steps, self._boundary(lower, -1), self._boundary(upper, 1)))
        is_cut = any(cut is not None for span in spans for cut in span)
        return Shot(runs, self._window, self._course.bits, self._path.rank, is_cut)

    def _first_point(self, side: int) -> Rational:
        """The node that is nearest to an end of the path, which must be in the outer range."""
        lower, upper = self._limits[0 if side < 0 else -1]
        if side not in self._sides:
            return lower if side < 0 else upper
        with ball_precision(self._course.bits):
            x = _exact(self._from_end(side)(self._window.upper).x)
        if not ((lower is None or lower <= x) and (upper is None or x <= upper)):
            raise UndecidedError
        return x

    def _boundary(self, cut: Rational, side: int) -> Boundary:
        """On one side of a run: at a cut; or else at the end of the path."""
        x = self._first_point(side) if cut is None else cut

        def state(index: int, energy: Fraction, neumann: bool) -> State:
            if cut is None and side in self._sides:
                found: State = self._from_end(side)(energy)
                if _exact(found.x) != x:
                    raise UndecidedError
                return found
            at_cut = _NEUMANN if neumann else _DIRICHLET
            condition = self._path.condition(side, index) if cut is None else at_cut
            assert condition
            return state_at(arb(x), side, condition, self._course.bits)

        return state

    def _stretches(self, ends: dict[int, Rational]) -> list[Zone]:
        course, top = self._course, self._window.upper
        parts: list[Zone] = []
        for n, (lower, upper) in enumerate(self._limits):
            outer = {-1: n == 0, 1: n == len(self._limits) - 1}
            nodes = [ends[-1] if outer[-1] else lower, ends[1] if outer[1] else upper]
            if not nodes[0] < nodes[1]:
                raise UndecidedError
            if n:
                parts.append(Zone(parts[-1].upper, lower, self._crossings[n].barrier))
            walled = [outer[side] and self._walls.get(side) is not None for side in (-1, 1)]
            tails = walled[0] and lower is None, walled[1] and upper is None
            # Beside a pole, only cells that close in on it fast show that g is positive.
            width = nodes[1] - nodes[0]
            near = [width * power_of_two(-(4 << k)) for k in range(course.bits.bit_length() - 2)]
            nodes += [lower + d for d in near if walled[0] and not tails[0]]
            nodes += [upper - d for d in near if walled[1] and not tails[1]]
            coefficients = course.ranges[n].coefficients
            r, g = coefficients.r, coefficients.g(top)
            if band := course.bands.get(n):
                parts += band.stretches(top, g * r, nodes[0], nodes[1], course.bits)
            else:
                parts += stretches(r, g, sorted(nodes), tails, course.bits)
        return parts

    def _steps(self, span: Span, pacing: Pacing) -> list[Step]:
        """Rightward along a span, through ranges and across the joints between them."""
        course, steps = self._course, []
        start = self._first_point(-1) if span.lower is None else span.lower
        stop = self._first_point(1) if span.upper is None else span.upper
        first, last = (
            bisect.bisect(self._limits, x, 1, key=lambda limit: limit[0]) - 1 for x in (start, stop)
        )
        for n in range(first, last + 1):
            least, most = self._limits[n]
            lower, upper = start if n == first else least, stop if n == last else most
            within = (least is None or least <= lower) and (most is None or upper <= most)
            if not (within and lower <= upper):
                raise UndecidedError
            if n > first:
                steps += self._crossings[n].steps
            if band := course.bands.get(n):
                steps += band.steps(self._window, lower, upper)
                continue
            stepper = Stepper(course.ranges[n].coefficients, self._window, pacing)
            try:
                for step in stepper.steps(lower, upper):
                    steps.append(step)
                    if len(steps) > _MOST_STEPS:
                        raise ProofError(f"the proof would take more than {_MOST_STEPS} steps")
            except NotAnalyticError:
                cause = "the coefficients cannot be shown analytic inside each piece"
                raise ProofError(cause) from None
        if not (start < stop and steps):
            raise UndecidedError
        return steps


def _exact(point: arb | None) -> Rational:
    if point is not None and not point.is_exact():
        raise UndecidedError
    return None if point is None else point.fmpq()
