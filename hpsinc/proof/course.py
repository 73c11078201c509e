"""The course of a shot: its ranges, the gaps at joints, and how it leaves each end."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial

from flint import arb

from hpsinc.backends.precision import ball_precision, fraction_to_ball
from hpsinc.backends.protocol import Ball
from hpsinc.effort import spend
from hpsinc.errors import ProofError
from hpsinc.expressions.deltas import Delta
from hpsinc.expressions.evaluation import accurate_constant, constant_value, describe_constant
from hpsinc.expressions.splines import as_branches, curves_in
from hpsinc.expressions.tree import Expr
from hpsinc.problem.statement import Condition, Parsed
from hpsinc.proof.junctions import Flank, Junction, flanks
from hpsinc.proof.outline import Outline
from hpsinc.proof.walls import (
    infinite_tail,
    is_exponential,
    is_wall,
    point_at_infinity,
    seems_regular_singular,
)
from hpsinc.shooting.frobenius.starts import Data, NoSeriesError, SingularPoint
from hpsinc.shooting.taylor.decisions import UndecidedError
from hpsinc.shooting.taylor.gaps import Gap, gap_on, jump_steps
from hpsinc.shooting.taylor.gauge import Gauge
from hpsinc.shooting.taylor.signs import linear_root, on_one_branch, sign_on
from hpsinc.shooting.taylor.steps import State, Step, Window, carry

_GAP_BITS = 24
_SECONDS_PER_PIECE = 3e-4
NOT_ANALYTIC = "the coefficients cannot be shown analytic inside each piece"

Start = Callable[[Fraction], State]


@dataclass(frozen=True)
class Range:
    """p, q and w from `lower` to `upper`, which are exact points, or None for infinity."""

    lower: Ball | None
    upper: Ball | None
    p: Expr
    q: Expr
    w: Expr

    def end(self, side: int) -> Ball | None:
        return self.upper if side > 0 else self.lower

    def g(self, energy: Fraction) -> Expr:
        return self.q - self.w * energy


class Course:
    """Ranges without branches, and between them and at the ends short gaps.

    A range that runs to an infinite end may hold the equation of its `Gauge`. States are converted
    as they enter and leave it. With a `mirror`, the problem is symmetric about that exact point,
    and only half is shot.
    """

    def __init__(self, outline: Outline, bits: int) -> None:
        self.bits, self.given = bits, outline.given
        self._coefficients, self.bands = self.given.coefficients(allow_float=False), outline.bands
        self._has_curves = bool(curves_in(*self._coefficients))
        # Place n lies just below range n. A singular one has flanks, and a plain one a `Gap`.
        self._gaps: dict[int, Gap] = {}
        self._flanks: dict[int, dict[int, Flank]] = {}
        self._gauges: dict[int, Gauge] = {}
        self._infinities: dict[int, SingularPoint] = {}
        with ball_precision(bits):
            places = [self.given.a, *outline.joints, self.given.b]
            self._deltas = _deltas_among(places, self.given)
            spend(len(places) * _SECONDS_PER_PIECE, "analysing the pieces")
            points = [constant_value(place) if place else None for place in places]
            size = max((abs(x).upper() for x in points if x is not None), default=arb(0))
            width = (size if size > 0 else arb(1)) * arb((1, _GAP_BITS - bits))
            edges = [self._edges(n, place, points, width) for n, place in enumerate(places)]
            self.ranges = [
                self._range(n, edges[n][1], edges[n + 1][-1]) for n in range(len(places) - 1)
            ]
            for side in (-1, 1):
                self._prepare_infinite_end(side)
            for position, gauge in self._gauges.items():
                plain = self.ranges[position]
                self.ranges[position] = Range(plain.lower, plain.upper, *gauge.coefficients)
            self.mirror = None
            if outline.centre and len(self.ranges) == 1 and not outline.has_branches:
                centre = constant_value(outline.centre)
                self.mirror = centre if centre.is_exact() else None

    def _edges(
        self, n: int, place: Expr | None, points: list[Ball | None], width: Ball
    ) -> dict[int, Ball | None]:
        """Where the ranges on each side of a place end."""
        if place is None or (x := points[n]) is None:
            return {-1: None, 1: None}
        if 0 < abs(x) < width * arb((1, self.bits // 2)):  # far below the largest place
            width = abs(x).upper() * arb((1, _GAP_BITS - self.bits))
        edges = {-1: (x.lower() - width).lower(), 1: (x.upper() + width).upper()}
        around = edges[-1].union(edges[1])
        # At an end of the interval a band that holds the gap has already shown that w ≥ 0.
        band = self.bands.get(0 if n == 0 else n - 1) if n in (0, len(points) - 1) else None
        weighed = band is not None and band.holds_end(place, -1 if n == 0 else 1)
        if gap := gap_on(self._between(around, around), around, weighed):
            self._gaps[n] = gap
            sharp = 0 < n < len(points) - 1 and x.is_exact()
            sharp = sharp and all(linear_root(test) == x for test in gap.tests)
            return {-1: x, 1: x} if sharp else edges
        neighbours = {
            side: x + side * (abs(x) + 4) if (other := points[n + side]) is None else other
            for side in (-1, 1)
            if 0 <= n + side < len(points)
        }
        if not all(side * (other - x) > 0 for side, other in neighbours.items()):
            raise UndecidedError
        self._flanks[n] = flanks(
            place, neighbours, self._between(neighbours.get(-1, x), neighbours.get(1, x))
        )
        return edges

    def _between(self, lower: Ball | None, upper: Ball | None) -> list[Expr]:
        """p, q and w, with a branch for each knot of a table between two points."""
        if not self._has_curves:
            return self._coefficients
        first = None if lower is None else lower.lower().fmpq()
        last = None if upper is None else upper.upper().fmpq()
        return [as_branches(f, first, last) for f in self._coefficients]

    def _range(self, n: int, lower: Ball | None, upper: Ball | None) -> Range:
        below, above = (self._flanks.get(m, {}).get(side) for m, side in ((n, 1), (n + 1, -1)))
        start, stop = below.reach if below else lower, above.reach if above else upper
        for a, b in ((lower, upper), (start, stop)):
            if a is not None and b is not None and not a < b:
                raise UndecidedError
        if band := self.bands.get(n):
            if below or above or not band.holds(lower, upper):
                raise UndecidedError
            return Range(lower, upper, *self._coefficients)
        p, q, w = on_one_branch(self._between(start, stop), start, stop)
        if sign_on(p, start, stop) <= 0 or sign_on(w, start, stop) <= 0:
            raise ProofError("p and w cannot be proved positive")
        if any(flank and flank.point.coefficients != (p, q, w) for flank in (below, above)):
            raise UndecidedError
        return Range(lower, upper, p, q, w)

    def _prepare_infinite_end(self, side: int) -> None:
        outer, (end, condition) = self._outer(side), self._end(side)
        if end is not None:
            return
        coefficients = outer.p, outer.q, outer.w
        if condition.kind == "robin":
            self._infinities[side] = point_at_infinity(*coefficients, side)
        elif is_exponential(outer.p, side):
            self._gauges[self._position(side)] = Gauge(*coefficients)
        elif seems_regular_singular(*coefficients, side):
            point = point_at_infinity(*coefficients, side)
            if point.orders(0):
                self._infinities[side] = point

    def _wall(self, side: int, energy: Fraction) -> Ball | None:
        """A point from which q - λw is positive to the end, if the end may be cut off.

        Otherwise shots start with `_from_end`, at an infinite end too.
        """
        outer, (end, condition) = self._outer(side), self._end(side)
        if condition.kind == "robin" or side in self._infinities:
            return None
        if end is None:
            return infinite_tail(outer.g(energy), side, outer.end(-side))
        place, edge = self._position(side) + (side > 0), outer.end(side)
        if place in self._flanks:
            return edge if is_wall(self._flanks[place][-side], outer.g(energy), edge) else None
        positive = self._gaps[place].g(fraction_to_ball(energy)) > 0
        return edge if positive and self._position(side) not in self._gauges else None

    def _position(self, side: int) -> int:
        return 0 if side < 0 else len(self.ranges) - 1

    def _outer(self, side: int) -> Range:
        return self.ranges[self._position(side)]

    def _end(self, side: int) -> tuple[Expr | None, Condition]:
        given = self.given
        return (given.a, given.left) if side < 0 else (given.b, given.right)

    def _from_end(self, side: int, top: Fraction, inside: Ball) -> Start:
        """The solution that meets the condition at an end, as a function of an energy near `top`.

        It is given at one point, which lies in the outer range and short of `inside`.
        """
        (end, condition), position = self._end(side), self._position(side)
        u, f = arb(0), arb(-side)
        if condition.kind == "robin":
            u, f = arb(1), -accurate_constant(condition.ratio, self.bits)
        gap, gauge = self._gaps.get(position + (side > 0)), self._gauges.get(position)
        plain: Start
        if end and gap:
            first = State(constant_value(end), u, f, 1)
            plain = partial(gap.cross, first, self._outer(side).end(side))
        else:
            with refusing(end, side):
                plain = self._from_singular_end(side, top, inside, (u, -side * f))

        @cache
        def start(energy: Fraction) -> State:
            with ball_precision(self.bits), refusing(end, side):
                state = plain(energy)
                if not gauge:
                    return state
                return carry(state, [gauge.step(state.x, entering=True)], arb(0), state.x)

        return start

    def _from_singular_end(self, side: int, top: Fraction, inside: Ball, data: Data) -> Start:
        outer, (end, condition) = self._outer(side), self._end(side)
        place = self._position(side) + (side > 0)
        point = self._flanks[place][-side].point if end else self._infinities[side]
        limits = [x for x in (inside, outer.end(-side)) if x is not None]
        first = max(point.vicinity.depth_beyond(x, 1) for x in limits)
        given = [data] if condition.kind == "robin" else None
        departure = point.depart(fraction_to_ball(top), given, first, outer.end(side))
        if not all(side * (departure.x - limit) > 0 for limit in limits):
            raise UndecidedError

        def start(energy: Fraction) -> State:
            ((u, flux),) = (
                departure.solutions
                if energy == top
                else point.again(departure, fraction_to_ball(energy), given)
            )
            return State(departure.x, u, -side * flux, 1)

        return start

    def _junctions(self, window: Window) -> dict[int, Junction]:
        """Those at the singular joints, by the range above. Shots stop at their edges."""
        found = {}
        for n, sides in self._flanks.items():
            if len(sides) == 2:
                gap = {-1: self.ranges[n - 1].upper, 1: self.ranges[n].lower}
                with refusing(sides[1].point.vicinity.end, 0):
                    found[n] = Junction(sides, gap, window)
        return found

    def _jump(self, n: int) -> list[Step]:
        delta = self._deltas.get(n)
        return jump_steps(delta.strength if delta else None, self.bits)

    def _across(self, n: int, window: Window, junction: Junction | None) -> tuple[list[Step], bool]:
        """The steps across the joint below range n, and whether a barrier may run through it."""
        jump = self._jump(n)
        if junction:
            (lower, upper), steps, positive = junction.edges, junction.steps(jump), False
        else:
            lower, upper, gap = self.ranges[n - 1].upper, self.ranges[n].lower, self._gaps[n]
            assert lower is not None and upper is not None
            energy = fraction_to_ball(window.lower).union(fraction_to_ball(window.upper))
            steps, positive = jump, bool(gap.g(energy) > 0)
            if delta := self._deltas.get(n):
                positive = positive and bool(accurate_constant(delta.strength) > 0)
                if lower != upper:
                    x = constant_value(delta.place)
                    steps = [gap.step(x - lower, energy), *jump, gap.step(upper - x, energy)]
            elif lower != upper:
                steps = [gap.step(upper - lower, energy)]
        if gauge := self._gauges.get(n - 1):
            steps, positive = [gauge.step(lower, entering=False), *steps], False
        if gauge := self._gauges.get(n):
            steps, positive = [*steps, gauge.step(upper, entering=True)], False
        return steps, positive


def _deltas_among(places: list[Expr | None], given: Parsed) -> dict[int, Delta]:
    """They come from the statement, so hints that lack one cannot make a proof overlook it."""
    if missed := [delta.place for delta in given.deltas if delta.place not in places]:
        raise ProofError(f"there is no joint at the delta at x = {describe_constant(missed[0])}")
    return {places.index(delta.place): delta for delta in given.deltas}


@contextmanager
def refusing(place: Expr | None, side: int) -> Iterator[None]:
    try:
        yield
    except NoSeriesError as error:
        where = describe_constant(place) if place else "inf" if side > 0 else "-inf"
        raise ProofError(f"at x = {where} the coefficients {error}") from None
