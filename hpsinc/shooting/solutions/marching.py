"""Carrying a solution along a leg, in steps that keep their polynomials."""

from collections.abc import Callable, Iterator
from functools import partial

from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.backends.protocol import Ball
from hpsinc.backends.series import NotAnalyticError
from hpsinc.errors import ConvergenceError
from hpsinc.shooting.solutions.dense import Aim, ImpreciseError, Point, Step, taylor_step
from hpsinc.shooting.solutions.leaps import leap
from hpsinc.shooting.solutions.legs import Leg, exact_sum, short

_MOST_ATTEMPTS = 400
_MOST_EXTRA_BITS = 100_000
_STEPS_BEFORE_A_LEAP = 4
_FIRST_LEAP = 16  # in Taylor steps
_RETREAT = 1000  # where no part of a step will do

Method = Callable[[Leg, Aim, Point, Ball], tuple[Step, Point] | None]


class March:
    """Steps along one leg. `length` is a first guess at a step."""

    def __init__(self, leg: Leg, aim: Aim, length: Ball) -> None:
        self._leg, self._aim, self._length = leg, aim, length
        self._extra = 0  # bits that cancellation in the coefficients has lately cost
        self._horizons = {
            s: leg.horizon(s) for s in leg.ends if not leg.whole.horizon(s).oscillates
        }

    def steps(self, point: Point, goal: Ball, leaping: bool) -> Iterator[tuple[Step, Point]]:
        """Each step, with the point that it reaches. With `leaping`, a leap is tried at once."""
        wait, waited = _STEPS_BEFORE_A_LEAP, 0
        plain: Method = partial(taylor_step, brief=self._leg.whole.is_row)
        while point.y != goal:
            taken = None
            if leaping or waited >= wait:
                taken = self._take(
                    leap, point, goal, self._length * (1 if leaping else _FIRST_LEAP)
                )
                # Tries grow rarer where they fail, but by little: a barrier may begin anywhere.
                wait, waited = _STEPS_BEFORE_A_LEAP if taken else wait + 1, 0
            leaping, waited = taken is not None, waited + 1
            taken = taken or self._take(plain, point, goal, self._length)
            plain = taylor_step
            assert taken
            step, point = taken
            self._length = 2 * abs(step.stop - step.start)
            yield step, point

    def _take(
        self, method: Method, point: Point, goal: Ball, length: Ball
    ) -> tuple[Step, Point] | None:
        leg, remaining = self._leg, exact_sum(goal, point.y, -1)
        length = remaining if length >= abs(remaining) else short(length * remaining.sgn())
        self._extra = self._extra * 7 // 8
        for _ in range(_MOST_ATTEMPTS):
            stop = exact_sum(point.y, length)
            lost = max(leg.lost_bits(point.y), leg.lost_bits(stop))
            lost += max(0, int(log2_size(abs(point.y) + abs(stop)) - log2_size(length)))
            try:
                with ball_precision(self._aim.working_bits + lost + self._extra):
                    if not self._is_plain(point.y, stop):
                        length = short(length / 2)
                    elif (taken := method(leg, self._aim, point, length)) or method is leap:
                        return taken
                    else:
                        length = short(length / _RETREAT)
            except (ImpreciseError, NotAnalyticError):
                if self._extra > _MOST_EXTRA_BITS:
                    break
                self._extra = 2 * self._extra + 32
        place = leg.describe(point.y)
        raise ConvergenceError(f"the coefficients cannot be expanded near x = {place}")

    def _is_plain(self, start: Ball, stop: Ball) -> bool:
        beyond = any(s * start >= s * y and s * stop >= s * y for s, y in self._horizons.items())
        return beyond or self._leg.is_plain(list(self._leg.piece.functions[:3]), start, stop)
