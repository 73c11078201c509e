"""Steps along one leg, and the choice of their lengths."""

import bisect
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

from flint import arb

from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.backends.protocol import NotAnalyticError
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import bounds
from hpsinc.expressions.tree import Expr, Sum, is_opaque
from hpsinc.shooting.solutions.coefficients import Aim, ImpreciseError, UnresolvedError
from hpsinc.shooting.solutions.dense import DenseStep, Point, most_folds, taylor_steps
from hpsinc.shooting.solutions.leaps import leap
from hpsinc.shooting.solutions.legs import Leg, exact_sum, short
from hpsinc.shooting.solutions.tails import barrier_folds

_MOST_ATTEMPTS = 400  # at one step; as many halvings span 120 decades
_MOST_EXTRA_BITS, _MOST_SAMPLED_BITS = 100_000, 2000  # against cancellation; calls are dear
_STEPS_BEFORE_A_LEAP = 4  # so that a try which fails adds little to the work
_FIRST_LEAP = 16  # in Taylor steps
# In a unit cell. By then the forecast's samples add little to the work.
_STEPS_BEFORE_A_FORECAST = 200
_RETREAT = 1000  # the factor by which a step is shortened, if no part of it will do
# Radians, below π: then no eigenfunction can vanish at both ends of every step round a unit cell.
_MOST_PHASE = 2.5
# Nothing but samples shows the features of a sampled function. So it takes this many steps at
# least over a bounded leg, and elsewhere a step is at most `_NEAR_STEP` and half of |y|.
_LEAST_SAMPLED_STEPS, _NEAR_STEP = 2, 4
# In octaves below the longest step: where a step starts to matter less, and where it is given up.
# A kink takes an octave for two bits of the aim, so there may be one for each bit; but no more
# than a slack in doubles can hold.
_ORDINARY_SHORTNESS, _MOST_SHORTNESS, _DOUBLE_OCTAVES = 20, 160, 1000

_Taken = TypeVar("_Taken")


class March:
    """`length` is a first guess at a step. Steps end at each y of the ascending `landmarks`.

    `ConvergenceError` is raised after the `most` steps.
    """

    def __init__(self, leg: Leg, aim: Aim, length: arb, landmarks: list[arb], most: int) -> None:
        self._leg, self._aim, self._length, self._landmarks, self._most = (
            leg,
            aim,
            length,
            landmarks,
            most,
        )
        self._longest = -math.inf  # log₂ of the longest step so far
        self._extra = 0  # bits that cancellation in the coefficients has lately cost
        self._horizons = {
            s: leg.horizon(s) for s in leg.ends if not leg.whole.horizon(s).oscillates
        }

    def carry(self, point: Point, goal: arb, leaping: bool) -> tuple[Point, list[DenseStep]]:
        """One solution at y = `goal`, and its steps. With `leaping`, a leap is tried at once."""
        steps: list[DenseStep] = []
        wait, waited = _STEPS_BEFORE_A_LEAP, 0
        while point.y != goal:
            taken = None
            if leaping or waited >= wait:
                length = self._length * (1 if leaping else _FIRST_LEAP)
                taken = self._take(
                    partial(leap, self._leg, self._aim, point), point.y, goal, length
                )
                # Tries grow rarer where they fail, but by little: a barrier may begin anywhere.
                wait, waited = _STEPS_BEFORE_A_LEAP if taken else wait + 1, 0
            leaping, waited = taken is not None, waited + 1
            step, point = taken or self._plain(point, goal, first=not steps)
            steps.append(step)
            self._note(step, len(steps))
        return point, steps

    def bases(self, y: arb, goal: arb) -> list[list[DenseStep]]:
        """For each step from y to `goal`, the two solutions that start as (1, 0) and (0, 1)."""
        starts = [(arb(1), arb(0)), (arb(0), arb(1))]
        pairs: list[list[DenseStep]] = []
        while y != goal:
            pairs.append(self._taylor(y, goal, starts, not pairs, _MOST_PHASE))
            y = pairs[-1][0].stop
            self._note(pairs[-1][0], len(pairs))
            if len(pairs) == _STEPS_BEFORE_A_FORECAST and y != goal:
                self._check_barriers(y, goal)
        return pairs

    def _check_barriers(self, y: arb, goal: arb) -> None:
        """Refuse now what would run out of steps later. Two solutions cannot leap."""
        with ball_precision(self._aim.working_bits + y.bits()):
            folds = barrier_folds(self._leg, y, goal, self._aim.energy)
        if folds > self._most * most_folds(self._aim):
            raise ConvergenceError(
                "shooting must cross every barrier of the cell, and these are so high that it "
                f"would take more than {self._most} steps"
            )

    def _plain(self, point: Point, goal: arb, first: bool) -> tuple[DenseStep, Point]:
        (step,) = self._taylor(point.y, goal, [(point.u, point.f)], first, math.inf)
        u, f = (step.at(self._leg, step.stop, order).mid() for order in (0, 1))
        mass = None if point.mass is None else point.mass + step.overlap(step)
        return step, Point(step.stop, u, f, mass)

    def _taylor(
        self, y: arb, goal: arb, starts: list[tuple[arb, arb]], first: bool, most_phase: float
    ) -> list[DenseStep]:
        leg, length = self._leg, self._length

        def method(length: arb) -> list[DenseStep] | None:
            aim, brief = (
                replace(self._aim, slack=self._slack(y, length)),
                first and leg.whole.is_row,
            )
            return taylor_steps(leg, aim, y, length, starts, brief, most_phase)

        for _ in range(_MOST_ATTEMPTS):
            if steps := self._take(method, y, goal, length):
                return steps
            length = short(min(length, abs(goal - y)) / _RETREAT)
        raise self._inexpansible(y)

    def _slack(self, y: arb, length: arb) -> float:
        """Steps shrink toward a kink in a sampled function, until one is too short to matter."""
        shortness = self._longest - log2_size(length) if self._leg.is_sampled else 0.0
        if shortness > min(max(_MOST_SHORTNESS, self._aim.bits), _DOUBLE_OCTAVES):
            raise ConvergenceError(f"a coefficient is not smooth near x = {self._leg.describe(y)}")
        return 2 ** max(shortness - _ORDINARY_SHORTNESS, 0.0)

    def _note(self, step: DenseStep, count: int) -> None:
        length = 2 * abs(step.stop - step.start)
        self._longest = max(self._longest, log2_size(length))
        self._length = max(length, self._length) if step.stop in self._landmarks else length
        if count > self._most:
            raise ConvergenceError(
                f"shooting would take more than {self._most} steps to get past "
                f"x = {self._leg.describe(step.stop)}"
            )

    def _take(self, method: Callable[[arb], _Taken], y: arb, goal: arb, length: arb) -> _Taken:
        """`method(length)`, with the length and the precision that the coefficients allow."""
        leg = self._leg
        if leg.is_sampled:
            goal, length = self._next_landmark(y, goal), min(length, self._longest_sampled(y))
        remaining = exact_sum(goal, y, -1)
        length = remaining if length >= abs(remaining) else short(length * remaining.sgn())
        self._extra = self._extra * 7 // 8
        for _ in range(_MOST_ATTEMPTS):
            stop = exact_sum(y, length)
            lost = max(leg.lost_bits(y), leg.lost_bits(stop))
            lost += max(0, int(log2_size(abs(y) + abs(stop)) - log2_size(length)))
            try:
                with ball_precision(self._aim.working_bits + lost + self._extra):
                    if self._is_plain(y, stop):
                        return method(length)
                length = short(length / 2)
            except UnresolvedError:
                length = short(length / 2)
            except (ImpreciseError, NotAnalyticError):
                if self._extra > (_MOST_SAMPLED_BITS if leg.is_sampled else _MOST_EXTRA_BITS):
                    break
                self._extra = 2 * self._extra + 32
        raise self._inexpansible(y)

    def _next_landmark(self, y: arb, goal: arb) -> arb:
        if goal > y:
            return min([goal, *self._landmarks[bisect.bisect_right(self._landmarks, y) :][:1]])
        return max([goal, *self._landmarks[: bisect.bisect_left(self._landmarks, y)][-1:]])

    def _longest_sampled(self, y: arb) -> arb:
        leg = self._leg
        if leg.ends:
            return (abs(y) / 2 + _NEAR_STEP).mid()
        # With a margin for the rounding of lengths, which would leave a sliver for a further step.
        return ((leg.bound(1) - leg.bound(-1)) * 1.01 / _LEAST_SAMPLED_STEPS).mid()

    def _is_plain(self, start: arb, stop: arb) -> bool:
        beyond = any(s * start >= s * y and s * stop >= s * y for s, y in self._horizons.items())
        if beyond:
            return True
        leg, aim = self._leg, self._aim
        p, q, w = leg.piece.functions[:3]
        terms = [q, w]
        if aim.is_algebraic:  # an exponential may be nothing beside a power
            x = [leg.chart.place(y)[0].mid() for y in sorted((start, stop))]
            least = aim.unit / (x[1] - x[0]) ** 2
            weighted = [(term, arb(1)) for term in (q.terms if isinstance(q, Sum) else [q])]
            weighted.append((w, abs(aim.energy) + aim.gap))
            terms = [f for f, factor in weighted if not _bound(f / p, *x) * factor < least]
        return leg.is_plain([p, *terms], start, stop)

    def _inexpansible(self, y: arb) -> ConvergenceError:
        place = self._leg.describe(y)
        return ConvergenceError(f"the coefficients cannot be expanded near x = {place}")


def _bound(f: Expr, lower: arb, upper: arb) -> arb:
    if is_opaque(f):
        return arb.pos_inf()
    values = bounds(f, lower, upper)
    return values.magnitude
