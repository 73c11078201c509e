"""An eigenfunction by shooting: solutions from both ends, joined where it is largest.

Each is carried in the direction in which it grows, so that it keeps its relative accuracy however
small it is.
"""

import bisect
import math
from dataclasses import dataclass, replace

from flint import arb

from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Ball
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import accurate_constant, compared, constant_sign, constant_value
from hpsinc.expressions.tree import ZERO, Expr
from hpsinc.problem.equation import Equation
from hpsinc.problem.statement import Condition
from hpsinc.shooting.solutions.dense import Aim, Point, Step
from hpsinc.shooting.solutions.legs import Leg, exact_sum, legs, outermost, short
from hpsinc.shooting.solutions.marching import March
from hpsinc.shooting.solutions.tails import gap_start, principal_flux, principal_start

_MOST_STEPS = 1500  # along one leg, besides those that the zeros take


@dataclass(frozen=True)
class Layout:
    """What another method has found out about a level.

    The function is largest at x = `peak`, where it varies over about `length`. `wells` has the
    first and the last x at which it may oscillate.
    """

    index: int
    peak: Ball
    length: Ball
    wells: tuple[Ball, Ball]


class Course:
    """The legs over which a level is shot: those of the left half, if the equation is symmetric."""

    def __init__(self, equation: Equation, layout: Layout) -> None:
        self.centre, self.index = equation.centre, layout.index
        self.legs = legs(equation, self.centre)
        self.conditions = {-1: equation.left, 1: equation.right}
        self._joints: list[Expr] = [leg.lower for leg in self.legs[1:] if leg.lower]
        strengths = {equation.pieces[i].chart.a: s for i, s in equation.jumps.items()}
        self.jumps = [strengths.get(leg.lower, ZERO) for leg in self.legs]  # where each starts
        self._cuts: dict[int, list[Ball]] = {}
        self.length, self.wells = layout.length, layout.wells
        self.peak = self.folded(layout.peak)[0].mid()
        if self.centre:
            central = (s for x, s in equation.deltas if not constant_sign(x - self.centre))
            kind = "dirichlet" if self.index % 2 else "robin"
            self.conditions[1] = Condition(kind, next(central, ZERO) / 2)
            self.wells = (min(self.folded(x)[0].mid() for x in self.wells), self.peak)

    def folded(self, x: Ball) -> tuple[Ball, bool]:
        """The point of the legs that stands for x, and whether it is x's mirror image."""
        if self.centre and (past := x - (centre := constant_value(self.centre))).mid() > 0:
            return centre - past, True
        return x, False

    def locate(self, x: Ball) -> int:
        bits = 1 << x.bits().bit_length() + 1
        if bits not in self._cuts:
            self._cuts[bits] = [accurate_constant(j, max(bits, 256)).mid() for j in self._joints]
        return bisect.bisect(self._cuts[bits], x.mid())

    def place(self, point: Expr) -> tuple[int, Expr, bool]:
        """The leg of an exact point, the point that stands for it, and whether that is its image.

        No rounding decides the side of a joint, where p·u' may jump. A joint belongs to its right.
        """
        mirrored = False
        if self.centre and compared(point, self.centre) >= 0:
            point, mirrored = 2 * self.centre - point, True
        search = bisect.bisect_left if mirrored else bisect.bisect_right
        return search(self._joints, 0, key=lambda joint: compared(joint, point)), point, mirrored

    def outer(self, side: int) -> int:
        return 0 if side < 0 else len(self.legs) - 1


class Solution:
    """Normalised, and positive just inside the left end. `correction` is Newton's step in λ.

    Tails are followed farther when a value in them is asked for.
    """

    def __init__(self, course: Course, aim: Aim) -> None:
        self.course, self.aim = course, aim
        self._steps: list[list[Step]] = [[] for _ in course.legs]
        self._lowers: list[list[Ball]] = [[] for _ in course.legs]
        self._edges: dict[int, Point] = {}  # the outermost accurate point of each tail
        with ball_precision(aim.working_bits + course.peak.bits()):
            middle = course.locate(course.peak)
            match = course.legs[middle].clipped(course.peak)
            shots = [self._shoot(side, middle, match) for side in (-1, 1)]
            left, right = (point for point, _ in shots)
            mass = left.mass / left.u**2 + right.mass / right.u**2
            self.correction = ((left.f / left.u - right.f / right.u) / mass).mid()
            self.height = (left.u.sgn() / (mass * (2 if course.centre else 1)).sqrt()).mid()
            for side, (point, taken) in zip((-1, 1), shots, strict=True):
                self._keep(side, taken, self.height / point.u)

    def at(self, x: Ball, order: int = 0) -> Ball:
        """u, or p·u' if `order` is 1. The radius shows only what x's own radius does."""
        x, mirrored = self.course.folded(x)
        return self._on_leg(self.course.locate(x), x, mirrored, order)

    def at_point(self, point: Expr, order: int) -> Ball:
        """The same at an exact point, which may be on a joint or very near one."""
        i, point, mirrored = self.course.place(point)
        return self._on_leg(i, constant_value(point), mirrored, order)

    def _on_leg(self, i: int, x: Ball, mirrored: bool, order: int) -> Ball:
        leg = self.course.legs[i]
        y = leg.coordinate(x)
        if not y.is_finite():
            return arb.nan()
        place = y.mid()
        for side, edge in list(self._edges.items()):
            if i == self.course.outer(side) and (place > edge.y if side > 0 else place < edge.y):
                self._extend(side, place)
        step = self._steps[i][max(bisect.bisect(self._lowers[i], place) - 1, 0)]
        if leg.ends:  # past the last step toward a joint, nothing changes any more
            lower, upper = sorted((step.start, step.stop))
            y = lower if place < lower else upper if place > upper else y
        value = step.at(leg, y, order)
        return value * -1 if mirrored and (self.course.index + order) % 2 else value

    def marks(self) -> list[Ball]:
        """Places so close together that the function is plain between them."""
        found = [
            leg.point(y)
            for leg, steps, lowers in zip(self.course.legs, self._steps, self._lowers, strict=True)
            for y in lowers + [max(step.start, step.stop) for step in steps[-1:]]
        ]
        if centre := self.course.centre:
            found += [2 * constant_value(centre) - x for x in found]
        return found

    def _shoot(self, side: int, middle: int, match: Ball) -> tuple[Point, dict[int, list[Step]]]:
        course, taken = self.course, {}
        point = self._from_end(side, match if middle == course.outer(side) else None)
        for i in range(course.outer(side), middle - side, -side):
            leg = course.legs[i]
            if i != course.outer(side):
                jump = constant_value(course.jumps[i + (side > 0)]) * point.u
                point = replace(point, y=self._limit(leg, side), f=(point.f - side * jump).mid())
            goal = match if i == middle else self._limit(leg, -side)
            point, taken[i] = self._march(leg, point, goal)
        return point, taken

    def _limit(self, leg: Leg, side: int) -> Ball:
        """The y at which a leg hands over to the next."""
        if side in leg.ends:
            return gap_start(leg, side, leg.horizon(side), self.aim.bits)
        return leg.bound(side)

    def _from_end(self, side: int, match: Ball | None) -> Point:
        course = self.course
        leg = course.legs[course.outer(side)]
        if side not in leg.ends:
            return self._at_condition(side, leg.bound(side))
        inner = self._limit(leg, -side) if match is None else match
        well = leg.clipped(course.wells[side > 0])
        edge = outermost(side, inner, well) if well.is_finite() else inner
        edge = exact_sum(edge, self._first_length(leg) / 4, side)  # so that there is a step
        self._edges[side], _ = self._march(leg, self._start(side, edge), edge)
        return self._edges[side]

    def _at_condition(self, side: int, y: Ball) -> Point:
        condition = self.course.conditions[side]
        if condition.kind == "robin":
            return Point(y, arb(1), -constant_value(condition.ratio).mid(), arb(0))
        return Point(y, arb(0), arb(-side), arb(0))

    def _start(self, side: int, edge: Ball) -> Point:
        """Rough values, so far out that the solution from them is accurate by `edge`."""
        leg, aim = self.course.legs[self.course.outer(side)], self.aim
        if leg.ends[side].regular and self.course.conditions[side].kind == "robin":
            return self._at_condition(side, gap_start(leg, side, edge, aim.bits))
        y = principal_start(leg, side, edge, aim, self._first_length(leg))
        return Point(y, arb(1), principal_flux(leg, side, y, aim), arb(0), rough=True)

    def _extend(self, side: int, y: Ball) -> None:
        i, edge = self.course.outer(side), self._edges[side]
        leg = self.course.legs[i]
        with ball_precision(self.aim.working_bits + y.bits() + edge.y.bits()):
            # A margin spares the next few starts. Where leaps can be made, a wide one is cheap.
            margin, end = abs(self._start(side, y).y - y) / 2, leg.ends[side]
            if not (end.algebraic or end.order < math.inf or leg.whole.horizon(side).oscillates):
                margin = max(2 * margin, abs(y) / 2 if leg.chart.is_line else arb(0.7))
            far = exact_sum(y, short(margin), side)
            outer, before = self._march(leg, replace(self._start(side, far), mass=None), far)
            point, steps = self._march(leg, outer, edge.y, any(step.is_leap for step in before))
            self._edges[side] = outer
            self._keep(side, {i: steps}, edge.u / point.u)

    def _march(
        self, leg: Leg, point: Point, goal: Ball, leaping: bool = False
    ) -> tuple[Point, list[Step]]:
        length = self._first_length(leg)
        if leaping := leaping or point.rough:
            length = short(abs(goal - point.y))
        steps, most = [], _MOST_STEPS + 2 * self.course.index
        for step, reached in March(leg, self.aim, length).steps(point, goal, leaping):
            steps.append(step)
            point = reached
            if len(steps) > most:
                raise ConvergenceError(
                    f"the eigenfunction would take more than {most} steps to follow past "
                    f"x = {leg.describe(point.y)}"
                )
        return point, steps

    def _first_length(self, leg: Leg) -> Ball:
        return short(self.course.length) if leg.chart.is_line else arb(2)

    def _keep(self, side: int, taken: dict[int, list[Step]], factor: Ball) -> None:
        """Store the steps of a shot from one side, by leg, scaled to the eigenfunction."""
        if edge := self._edges.get(side):
            self._edges[side] = replace(edge, u=(edge.u * factor).mid())
        for i, steps in taken.items():
            kept = self._steps[i] + [step.scaled(factor) for step in steps]
            self._steps[i] = sorted(kept, key=lambda step: min(step.start, step.stop))
            self._lowers[i] = [min(step.start, step.stop) for step in self._steps[i]]
