"""A `Path` at one precision: its ranges, the way across each joint, and the way out of each end.

docs/proofs.md has the argument, in §6 to §8.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, partial
from typing import NamedTuple

from flint import arb

from hpsinc.backends.precision import ball_precision, fraction_to_ball
from hpsinc.effort import spend
from hpsinc.errors import ProofError
from hpsinc.expressions.evaluation import accurate_constant, constant_value, describe_constant
from hpsinc.expressions.splines import as_branches
from hpsinc.expressions.tree import Expr
from hpsinc.problem.conditions import Condition
from hpsinc.problem.path import Mirrored
from hpsinc.proof.junctions import Flank, flanks, is_wall, step_over
from hpsinc.proof.subject import Subject
from hpsinc.shooting.frobenius.expansions import Vicinity
from hpsinc.shooting.frobenius.starts import Data, NoSeriesError, SingularPoint
from hpsinc.shooting.taylor.decisions import UndecidedError
from hpsinc.shooting.taylor.gauge import Gauge
from hpsinc.shooting.taylor.signs import linear_root, on_one_branch, settles_beyond, sign_on
from hpsinc.shooting.taylor.slivers import Sliver, jump_steps, sliver_on
from hpsinc.shooting.taylor.stepper import Coefficients
from hpsinc.shooting.taylor.steps import State, Step, Window, carry

_SLIVER_BITS = 24  # a sliver reaches 2^24 ulps to each side, well past the rounding of its tests
_SECONDS_PER_PIECE = 3e-4  # nominal

Start = Callable[[Fraction], State]


class Outlook(NamedTuple):
    """Advice on an infinite end: whether p is exponential, and whether solutions go as powers of x.

    A series there is in powers of e^(-rate·|x|), or of 1/x if there is no rate.
    """

    exponential: bool
    power_like: bool
    rate: Fraction | None


@dataclass(frozen=True)
class Range:
    """p, q and w from `lower` to `upper`, which are exact points, or None for infinity."""

    lower: arb | None
    upper: arb | None
    p: Expr
    q: Expr
    w: Expr

    def end(self, side: int) -> arb | None:
        return self.upper if side > 0 else self.lower

    @cached_property
    def coefficients(self) -> Coefficients:
        return Coefficients(self.p, self.q, self.w)


class Crossing(NamedTuple):
    """The steps across a joint, between two exact points; and whether a barrier may pass it."""

    lower: arb
    upper: arb
    steps: list[Step]
    barrier: bool


class Course:
    """A range without branches for each leg of the path, and around each place a short sliver.

    Place n lies just below range n. A plain place has a `Sliver`, and a singular one a `Flank` on
    each side. A range that runs to an infinite end may hold the equation of its `Gauge`; states are
    converted as they enter and leave it. The methods are to be called at a precision of `bits`.
    """

    def __init__(
        self, subject: Subject, bits: int, outlook: Callable[[Expr, Expr, Expr, int], Outlook]
    ) -> None:
        self.bits, self.path, self.bands = bits, subject.path, subject.bands
        self._coefficients = subject.coefficients
        self._slivers: dict[int, Sliver] = {}
        self._flanks: dict[int, dict[int, Flank]] = {}
        self._gauges: dict[int, Gauge] = {}
        self._infinities: dict[int, SingularPoint] = {}
        places = self.path.places
        spend(len(places) * _SECONDS_PER_PIECE, "analysing the pieces")
        with ball_precision(bits):
            self._points = [constant_value(place) if place else None for place in places]
            size = max((abs(x).upper() for x in self._points if x is not None), default=arb(0))
            edges = [self._edges(n, size if size > 0 else arb(1)) for n in range(len(places))]
            self.ranges = [
                self._range(n, edges[n][1], edges[n + 1][-1]) for n in range(len(self.path))
            ]
            for side in (-1, 1):
                if places[self._place(side)] is None:
                    self._prepare_infinite_end(side, outlook)
            for position, gauge in self._gauges.items():
                plain = self.ranges[position]
                self.ranges[position] = Range(plain.lower, plain.upper, *gauge.coefficients)

    def _edges(self, n: int, size: arb) -> Mapping[int, arb | None]:
        """Where the ranges on each side of place n end. `size` is that of the largest place."""
        place, x, last = self.path.places[n], self._points[n], len(self.path)
        if place is None or x is None:
            return {-1: None, 1: None}
        if n == last and isinstance(self.path.closure, Mirrored):
            return {-1: accurate_constant(place)}
        width = size * arb((1, _SLIVER_BITS - self.bits))
        if 0 < abs(x) < width * arb((1, self.bits // 2)):  # far below the largest place
            width = abs(x).upper() * arb((1, _SLIVER_BITS - self.bits))
        edges = {-1: (x.lower() - width).lower(), 1: (x.upper() + width).upper()}
        around = edges[-1].union(edges[1])
        # At an end of the interval a band that holds the sliver has already shown that w ≥ 0.
        band = self.bands.get(0 if n == 0 else n - 1) if n in (0, last) else None
        weighed = band is not None and band.holds_end(place, -1 if n == 0 else 1)
        if sliver := sliver_on(self._between(around, around), around, weighed):
            self._slivers[n] = sliver
            sharp = 0 < n < last and x.is_exact()
            sharp = sharp and all(linear_root(test) == x for test in sliver.tests)
            return {-1: x, 1: x} if sharp else edges
        neighbours = {
            side: x + side * (abs(x) + 4) if (other := self._points[n + side]) is None else other
            for side in (-1, 1)
            if 0 <= n + side <= last
        }
        if not all(side * (other - x) > 0 for side, other in neighbours.items()):
            raise UndecidedError
        self._flanks[n] = flanks(
            place, neighbours, self._between(neighbours.get(-1, x), neighbours.get(1, x))
        )
        return edges

    def _between(self, lower: arb | None, upper: arb | None) -> list[Expr]:
        """p, q and w, with a branch for each knot of a table between two points."""
        first = None if lower is None else lower.lower().fmpq()
        last = None if upper is None else upper.upper().fmpq()
        return [as_branches(f, first, last) for f in self._coefficients]

    def _range(self, n: int, lower: arb | None, upper: arb | None) -> Range:
        """Leg n, with its branches settled and with p and w proved positive."""
        below, above = (self._flanks.get(m, {}).get(side) for m, side in ((n, 1), (n + 1, -1)))
        start, stop = below.reach if below else lower, above.reach if above else upper
        for a, b in ((lower, upper), (start, stop)):
            if a is not None and b is not None and not a < b:
                raise UndecidedError
        if band := self.bands.get(n):
            if below or above or lower is None or upper is None or not band.holds(lower, upper):
                raise UndecidedError
            return Range(lower, upper, *self._coefficients)
        p, q, w = on_one_branch(self._between(start, stop), start, stop)
        if sign_on(p, start, stop) <= 0 or sign_on(w, start, stop) <= 0:
            raise ProofError("p and w cannot be proved positive")
        if any(flank and flank.point.coefficients != (p, q, w) for flank in (below, above)):
            raise UndecidedError
        return Range(lower, upper, p, q, w)

    def _prepare_infinite_end(
        self, side: int, outlook: Callable[[Expr, Expr, Expr, int], Outlook]
    ) -> None:
        """Give it a series or a gauge. With neither, it can only be cut off."""
        outer = self.ranges[self._leg(side)]
        coefficients = outer.p, outer.q, outer.w
        seen = outlook(*coefficients, side)
        if seen.rate is not None and seen.rate <= 0:  # τ would not tend to 0 at this end
            raise UndecidedError
        point = SingularPoint(Vicinity(None, -side, rate=seen.rate), *coefficients)
        if self._condition(side).kind == "robin" or (seen.power_like and point.orders(0)):
            self._infinities[side] = point
        elif seen.exponential:
            self._gauges[self._leg(side)] = Gauge(*coefficients)

    def _place(self, side: int) -> int:
        return 0 if side < 0 else len(self.path)

    def _leg(self, side: int) -> int:
        return 0 if side < 0 else len(self.path) - 1

    def _condition(self, side: int) -> Condition:
        """At an end of the interval, where it is the same for every level."""
        condition = self.path.condition(side, 0)
        assert condition
        return condition

    def wall(self, side: int, energy: Fraction) -> arb | None:
        """A point from which q - λw is positive to an end, if that end may be cut off."""
        if self._condition(side).kind == "robin" or side in self._infinities:
            return None
        n, outer = self._place(side), self.ranges[self._leg(side)]
        edge, g = outer.end(side), outer.q - outer.w * energy
        if edge is None:
            sign, x = settles_beyond(g, side, outer.end(-side))
            if sign <= 0:
                raise ProofError(f"q - λw cannot be proved positive toward x = {_name(None, side)}")
            return x
        if n in self._flanks:
            return edge if is_wall(self._flanks[n][-side], g, edge) else None
        positive = self._slivers[n].g(fraction_to_ball(energy)) > 0
        return edge if positive and self._leg(side) not in self._gauges else None

    def from_end(self, side: int, top: Fraction, inside: arb) -> Start:
        """The solution that meets the condition at an end, as a function of an energy near `top`.

        It is given at one point, which lies in the outer range and short of `inside`.
        """
        n, leg = self._place(side), self._leg(side)
        end, gauge = self.path.places[n], self._gauges.get(leg)
        x, edge = self._points[n], self.ranges[leg].end(side)
        u, f = data_of(self._condition(side), side, self.bits)
        plain: Start
        if sliver := self._slivers.get(n):
            assert x is not None and edge is not None
            plain = partial(sliver.cross, State(x, u, f, 1), edge)
        else:
            with _refusing(end, side):
                plain = self._from_singular_end(side, top, inside, (u, -side * f))

        @cache
        def start(energy: Fraction) -> State:
            with _refusing(end, side):
                state = plain(energy)
            if not gauge:
                return state
            return carry(state, [gauge.step(state.x, entering=True)], arb(0), state.x)

        return start

    def _from_singular_end(self, side: int, top: Fraction, inside: arb, data: Data) -> Start:
        n, outer = self._place(side), self.ranges[self._leg(side)]
        point = self._flanks[n][-side].point if n in self._flanks else self._infinities[side]
        limits = [x for x in (inside, outer.end(-side)) if x is not None]
        first = max(point.vicinity.depth_beyond(x, 1) for x in limits)
        given = [data] if self._condition(side).kind == "robin" else None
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

    def crossing(self, n: int, window: Window) -> Crossing:
        """From the range before place n into range n. For n = 0 it joins the ends of a unit cell.

        The two sides are steps apart, since with a delta between them each may hold a zero.
        """
        energies = fraction_to_ball(window.lower).union(fraction_to_ball(window.upper))
        lower, before = self._beside(n or len(self.path), -1, window, energies)
        upper, after = self._beside(n, 1, window, energies)
        strength = self.path.jumps.get(n)
        steps = [*before, *jump_steps(strength, self.bits), *after]
        barrier = n > 0 and n in self._slivers and self._slivers[n].g(energies) > 0
        barrier = barrier and (strength is None or accurate_constant(strength) > 0)
        if gauge := self._gauges.get(n - 1):
            steps, barrier = [gauge.step(lower, entering=False), *steps], False
        if gauge := self._gauges.get(n):
            steps, barrier = [*steps, gauge.step(upper, entering=True)], False
        return Crossing(lower, upper, steps, barrier)

    def _beside(self, n: int, side: int, window: Window, energies: arb) -> tuple[arb, list[Step]]:
        """An exact point on one side of place n, and the steps rightward between the two."""
        x, edge = self._points[n], self.ranges[n - (side < 0)].end(-side)
        assert x is not None and edge is not None
        if sliver := self._slivers.get(n):
            return edge, [] if edge == x else [sliver.step(side * (edge - x), energies)]
        with _refusing(self.path.places[n], side):
            point, step = step_over(self._flanks[n][side], edge, window)
        return point, [step]


def data_of(condition: Condition, side: int, bits: int) -> tuple[arb, arb]:
    """u and p·u' that meet a condition on one side of a run, with u positive just inside it."""
    if condition.kind == "robin":
        return arb(1), -accurate_constant(condition.ratio, bits)
    return arb(0), arb(-side)


def state_at(x: arb, side: int, condition: Condition, bits: int) -> State:
    return State(x, *data_of(condition, side, bits), 1)


def _name(place: Expr | None, side: int) -> str:
    return describe_constant(place) if place else "inf" if side > 0 else "-inf"


@contextmanager
def _refusing(place: Expr | None, side: int) -> Iterator[None]:
    try:
        yield
    except NoSeriesError as error:
        raise ProofError(f"at x = {_name(place, side)} the coefficients {error}") from None
