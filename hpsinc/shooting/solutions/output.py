"""`DenseOutput`: the piecewise polynomial that dense steps make up."""

import bisect
import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from flint import acb, arb

from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array
from hpsinc.expressions.evaluation import constant_value
from hpsinc.expressions.tree import Expr
from hpsinc.shooting.solutions.dense import DenseStep
from hpsinc.shooting.solutions.legs import Leg, exact_sum, short
from hpsinc.shooting.solutions.track import Position, Track

# Fractions of a step. It may hold more than a wave, but u cannot be small at all of these.
_SPOTS = (0.1875, 0.5, 0.8125)


class Spot(NamedTuple):
    """A place in a step of leg `number`, the value u there, and about ∫w dx over that step."""

    number: int
    y: arb
    u: Any
    weight: arb


class DenseOutput:
    """A solution along a track, and along its mirror image if the problem is symmetric."""

    def __init__(self, track: Track) -> None:
        self.track = track
        self._steps: list[list[DenseStep]] = [[] for _ in track.legs]
        self._lowers: list[list[arb]] = [[] for _ in track.legs]

    def add(self, number: int, steps: Iterable[DenseStep]) -> None:
        """Take more steps of one leg, in any order."""
        self._steps[number] = sorted([*self._steps[number], *steps], key=_lower)
        self._lowers[number] = list(map(_lower, self._steps[number]))

    def at(self, x: arb, order: int = 0) -> Any:
        """u, or p·u' if `order` is 1. The radius shows only what x's own radius does."""
        return self.at_position(self.track.position(x), order)

    def at_position(self, position: Position, order: int) -> Any:
        number, y, mirrored = position
        if not y.is_finite():
            return arb.nan()
        return self.on_leg(number, y, order) * self._sign(mirrored, order)

    def at_point(self, point: Expr, order: int) -> Any:
        """The same at an exact point, which may be on a joint or very near one."""
        number, point, mirrored = self.track.place(point)
        y = self.track.legs[number].coordinate(constant_value(point))
        return self.at_position(Position(number, y, mirrored), order)

    def at_positions(self, positions: list[Position], order: int) -> list[Any]:
        """`at_position` for points in order along the interval, of which many share a step."""
        if not all(position.y.is_finite() for position in positions):
            return [self.at_position(position, order) for position in positions]
        values: list[Any] = []
        for (number, mirrored), group in itertools.groupby(positions, lambda at: at[::2]):
            places, sign = [position.y for position in group], self._sign(mirrored, order)
            step, first = self._step_at(number, places[0])
            other, last = self._step_at(number, places[-1])
            if step is other and first is places[0] and last is places[-1]:
                found = step.along(self.track.legs[number], places, order)
            elif len(places) == 1:
                found = [self.on_leg(number, places[0], order)]
            else:
                unfolded, half = [Position(number, y, False) for y in places], len(places) // 2
                parts = (unfolded[:half], unfolded[half:])
                found = [value for part in parts for value in self.at_positions(part, order)]
            values += found if sign > 0 else [value.neg(exact=True) for value in found]
        return values

    def on_leg(self, number: int, y: arb, order: int = 0) -> Any:
        step, y = self._step_at(number, y)
        return step.at(self.track.legs[number], y, order)

    def _step_at(self, number: int, y: arb) -> tuple[DenseStep, arb]:
        """The step that holds a place, and the place; or else the nearest of each."""
        place = y.mid()
        step = self._steps[number][max(bisect.bisect(self._lowers[number], place) - 1, 0)]
        if self.track.legs[number].ends:  # past the last step toward a joint, nothing changes
            lower, upper = sorted((step.start, step.stop))
            y = lower if place < lower else upper if place > upper else y
        return step, y

    def zeros(self) -> int:
        """How often a real solution changes sign along its steps."""
        signs = (sign for steps in self._steps for step in steps for sign in step.signs())
        return sum(a != b for a, b in itertools.pairwise(s for s in signs if not s.is_zero()))

    def marks(self) -> list[arb]:
        """Values of x so close together that the function is plain between them."""
        found = [
            leg.point(y)
            for leg, steps, lowers in zip(self.track.legs, self._steps, self._lowers, strict=True)
            for y in lowers + [max(step.start, step.stop) for step in steps[-1:]]
        ]
        if centre := self.track.centre:
            found += [2 * constant_value(centre) - x for x in found]
        return found

    def spots(self) -> Iterator[Spot]:
        """A few in each step, from which to tell where w·|u|² is greatest."""
        for number, (leg, steps) in enumerate(zip(self.track.legs, self._steps, strict=True)):
            for step, share in itertools.product(steps, _SPOTS):
                if step.weight is not None:
                    y = exact_sum(step.start, short((step.stop - step.start) * share))
                    weight = abs(step.weight(step.end * share) * step.end)
                    yield Spot(number, y, step.at(leg, y, 0), weight.mid())

    def doubles(self, x: Array, order: int) -> Array:
        """`at` for an ascending array of doubles; NaN in a leap and beyond the steps."""
        values = np.full(len(x), np.nan, complex)
        for leg, steps in zip(self.track.legs, self._steps, strict=True):
            for step, mirrored in itertools.product(steps, {False, bool(self.track.centre)}):
                with ball_precision(2 * step.bits):
                    ends = [self._image(leg.point(y), mirrored) for y in (step.start, step.stop)]
                    edges = sorted(map(_first_double_from, ends))
                    here = slice(*np.searchsorted(x, edges))
                    if here.start < here.stop and not step.is_leap:
                        t = self._offsets(leg, step, x[here], mirrored)
                        values[here] = _in_doubles(step, t, order) * self._sign(mirrored, order)
        return values

    def _offsets(self, leg: Leg, step: DenseStep, x: Array, mirrored: bool) -> Array:
        """The places of some points in a step, from -1 at its start to 1 at its stop."""
        middle, half = (step.start + step.stop) / 2, float((step.stop - step.start) / 2)
        if leg.chart.is_line:
            distances = _distances(x, self._image(leg.point(middle), mirrored))
            return distances / (-half if mirrored else half)
        anchor = constant_value(leg.chart.approach(1).anchor + leg.origin)
        ratios = _distances(x, self._image(anchor, mirrored)) / float(leg.chart.place(middle)[1])
        return np.asarray(np.log(np.abs(ratios)) * leg.chart.turn(middle) / half)

    def _image(self, x: arb, mirrored: bool) -> arb:
        return 2 * constant_value(centre) - x if mirrored and (centre := self.track.centre) else x

    def _sign(self, mirrored: bool, order: int) -> int:
        return -1 if mirrored and (self.track.index + order) % 2 else 1


def _lower(step: DenseStep) -> arb:
    return min(step.start, step.stop)


def _first_double_from(edge: arb) -> float:
    """The first double that is not to the left of an edge, since a joint belongs to its right."""
    return float(np.nextafter(float(edge), np.inf)) if edge > float(edge) else float(edge)


def _distances(x: Array, origin: arb) -> Array:
    """x - origin, with the origin as two doubles, since it may be far from 0."""
    return x - float(origin) - float(origin - float(origin))


def _in_doubles(step: DenseStep, t: Array, order: int) -> Array:
    """Expanded about the middle of the step, where far less cancels than about its start."""
    series, half = step.f if order else step.u, step.end / 2
    terms = (series(type(series)([half, half])) * step.scale).coeffs()
    return np.asarray(np.polynomial.polynomial.polyval(t, [complex(acb(c)) for c in terms] or [0]))
