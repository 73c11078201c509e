"""A shot with separated ends: solutions from both ends, joined where the eigenfunction is large.

Each is carried in the direction in which it grows, so that it keeps its relative accuracy however
small it is. The kink at the join gives Newton's correction to the energy, as in Cooley,
Mathematics of Computation 15 (1961) 363.
"""

import math
from dataclasses import replace

from flint import arb

from hpsinc.backends.precision import ball_precision
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import constant_value
from hpsinc.shooting.solutions.coefficients import Aim
from hpsinc.shooting.solutions.dense import DenseStep, Point
from hpsinc.shooting.solutions.legs import exact_sum, short
from hpsinc.shooting.solutions.output import DenseOutput
from hpsinc.shooting.solutions.tails import free_start, principal_flux, principal_start
from hpsinc.shooting.solutions.track import Track

Join = tuple[int, arb]  # the number of a leg, and a y in it
_LEAP_MARGIN = 0.7  # in a logarithmic y, which doubles the distance
_LEAST_JOIN = 1 / 8  # of u where the function is largest; a join that has so much costs 3 bits
_TRUSTED_CORRECTION = 2.0**-20  # of the gap; a shot from a join in the wrong well needs more


def shot_from_guess(track: Track, aim: Aim, join: Join) -> "Joined | None":
    """The shot with a join that suited another level, if it turns out to suit this one too.

    A small correction shows that the shot is the eigenfunction, so its own values can judge the
    join. This spares the two sweeps of `best_join`.
    """
    number, y = join
    with ball_precision(aim.working_bits):
        if any(number == track.outer(s) and s * y > s * track.tail_start(s) for s in (-1, 1)):
            return None
        shot = Joined(track, aim, join)
        if not abs(shot.correction) < _TRUSTED_CORRECTION * aim.gap:
            return None
        crest = max(shot.spots(), key=lambda spot: (spot.u**2 * spot.weight).mid(), default=None)
        return shot if crest and abs(shot.on_leg(number, y)) > _LEAST_JOIN * abs(crest.u) else None


def best_join(track: Track, aim: Aim) -> Join:
    """Where the eigenfunction is large, if the energy is much nearer to its level than the gap.

    The product of the solutions from the two ends is a multiple of Green's function G(x, x), and
    so nearly of u². This is how a twisted factorisation chooses its twist: Dhillon and Parlett,
    SIAM Journal on Matrix Analysis and Applications 25 (2004) 858.
    """
    with ball_precision(aim.working_bits):
        sweeps = []
        for side in (-1, 1):
            far = track.outer(-side), track.tail_start(-side)
            sweeps.append(sweep := DenseOutput(track))
            for number, steps in _OneSided(track, aim, side, far, weighed=False).steps.items():
                sweep.add(number, steps)
        # A leap has no spots. One solution may leap right up to an end or a delta, but not both.
        shares = [
            (abs(spot.u * other.on_leg(spot.number, spot.y) * spot.weight).mid(), spot)
            for one, other in (sweeps, sweeps[::-1])
            for spot in one.spots()
        ]
    if not shares:
        raise ConvergenceError(f"shooting finds no well that could hold level {track.index}")
    spot = max(shares, key=lambda pair: pair[0])[1]
    return spot.number, spot.y


class Joined(DenseOutput):
    """Normalised, and positive just inside the left end. `correction` is Newton's step in λ.

    Tails are followed farther when a value in them is asked for.
    """

    def __init__(self, track: Track, aim: Aim, join: Join) -> None:
        super().__init__(track)
        with ball_precision(aim.working_bits + join[1].bits()):
            self._sides = [_OneSided(track, aim, side, join, weighed=True) for side in (-1, 1)]
            left, right = (one.last for one in self._sides)
            assert left.mass is not None and right.mass is not None
            mass = left.mass / left.u**2 + right.mass / right.u**2
            self.correction = ((left.f / left.u - right.f / right.u) / mass).mid()
            height = (left.u.sgn() / (mass * (2 if track.centre else 1)).sqrt()).mid()
            for one in self._sides:
                factor = height / one.last.u
                one.tail_start = replace(one.tail_start, u=(one.tail_start.u * factor).mid())
                for number, steps in one.steps.items():
                    self.add(number, (step.scaled(factor) for step in steps))

    def _step_at(self, number: int, y: arb) -> tuple[DenseStep, arb]:
        for one in self._sides:
            if number == self.track.outer(one.side) and one.is_beyond(y.mid()):
                self.add(number, one.extension(y.mid()))
        return super()._step_at(number, y)


class _OneSided:
    """The solution that meets the condition at one end, carried as far as `goal`.

    `steps` are by the number of their leg. They run from the point `tail_start` to the point
    `last`, which has its mass if the solution is `weighed`.
    """

    def __init__(self, track: Track, aim: Aim, side: int, goal: Join, weighed: bool) -> None:
        self._track, self._aim, self.side = track, aim, side
        self._leg = track.legs[track.outer(side)]
        self._condition = track.path.condition(side, track.index)
        is_robin = bool(self._condition and self._condition.kind == "robin")
        self._is_free = is_robin and (side not in self._leg.ends or self._leg.ends[side].regular)
        y = track.tail_start(side)
        start = self._start(y) if side in self._leg.ends else self._at_condition(y)
        self.tail_start, _ = self._in_tail(start if weighed else replace(start, mass=None), y)
        self.steps: dict[int, list[DenseStep]] = {}
        point = self.tail_start
        for number in range(track.outer(side), goal[0] - side, -side):
            leg = track.legs[number]
            if leg is not self._leg:
                jump = constant_value(track.legs[number + (side > 0)].jump) * point.u
                y = track.limit(leg, side, aim.bits)
                point = replace(point, y=y, f=(point.f - side * jump).mid())
            stop = goal[1] if number == goal[0] else track.limit(leg, -side, aim.bits)
            point, self.steps[number] = track.march(leg, aim).carry(point, stop, leaping=False)
        self.last = point

    def is_beyond(self, y: arb) -> bool:
        """Whether a place of the outer leg lies in the tail that has no steps yet."""
        past = y > self.tail_start.y if self.side > 0 else y < self.tail_start.y
        return bool(past and self.side in self._leg.ends)

    def extension(self, y: arb) -> list[DenseStep]:
        """Steps from past y to `tail_start`, scaled to meet it. That then moves out to them."""
        leg, side, tail_start = self._leg, self.side, self.tail_start
        with ball_precision(self._aim.working_bits + y.bits() + tail_start.y.bits()):
            # A margin spares the next few starts. Where leaps can be made, a wide one is cheap.
            margin, end = abs(self._start(y).y - y) / 2, leg.ends[side]
            if not (end.algebraic or end.order < math.inf or leg.whole.horizon(side).oscillates):
                margin = max(2 * margin, abs(y) / 2 if leg.chart.is_line else arb(_LEAP_MARGIN))
            far = exact_sum(y, short(margin), side)
            outer, before = self._in_tail(replace(self._start(far), mass=None), far)
            point, steps = self._in_tail(outer, tail_start.y, any(step.is_leap for step in before))
            factor = tail_start.u / point.u
            self.tail_start = replace(outer, u=(outer.u * factor).mid())
            return [step.scaled(factor) for step in steps]

    def _at_condition(self, y: arb) -> Point:
        if self._condition and self._is_free:
            return Point(y, arb(1), -constant_value(self._condition.ratio).mid(), arb(0))
        return Point(y, arb(0), arb(-self.side), arb(0))

    def _start(self, tail_start: arb) -> Point:
        """Rough values, so far out that the solution from them is accurate by `tail_start`."""
        leg, side, aim = self._leg, self.side, self._aim
        length = self._track.first_length(leg)
        if self._is_free:
            return self._at_condition(free_start(leg, side, tail_start, aim.bits, length))
        y = principal_start(leg, side, tail_start, aim, length)
        return Point(y, arb(1), principal_flux(leg, side, y, aim), arb(0), rough=True)

    def _in_tail(
        self, point: Point, goal: arb, leaping: bool = False
    ) -> tuple[Point, list[DenseStep]]:
        leaping = leaping or point.rough
        length = short(abs(goal - point.y)) if leaping else None
        leg = self._leg
        is_algebraic = not (leg.chart.is_line or leg.chart.approach(self.side).finite)
        aim = replace(self._aim, in_tail=True, is_algebraic=is_algebraic and not self._is_free)
        return self._track.march(leg, aim, length).carry(point, goal, leaping)
