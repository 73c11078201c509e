"""`Track`: the legs over which one level is shot, and where on them its eigenfunction lives."""

import bisect
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import arb

from hpsinc.backends.precision import ball_precision
from hpsinc.expressions.evaluation import accurate_constant, compared, constant_value
from hpsinc.expressions.tree import Expr
from hpsinc.problem.chart import scan_bits
from hpsinc.problem.equation import Equation
from hpsinc.problem.path import Bloch, Mirrored
from hpsinc.shooting.solutions.coefficients import Aim
from hpsinc.shooting.solutions.legs import Leg, exact_sum, legs, short
from hpsinc.shooting.solutions.marching import March
from hpsinc.shooting.solutions.tails import ROUGH_BITS, excess, sampled, sliver_start

# Along one leg, besides those that the zeros take. Round a unit cell no barrier can be leapt.
_MOST_STEPS, _MOST_CELL_STEPS = 1500, 5000
_LOGARITHMIC_STEP = 2  # a first guess, in y
_MOST_QUARTERINGS = 260  # of a length; they span the 150 decades that a problem may
_DEPARTURE = 0.05  # the relative change in u at which the behaviour at a free end is over
_HALVINGS = 100  # of the last distance of a scan, which reaches lengths of 1e-30
_SCAN_STEP = 0.75  # in the logarithm of the distance
_SLIVER = 2.0**-40  # relative; a landmark so near the end of a leg is that end


class Terrain(NamedTuple):
    """What a search has found of the potential at a level's energy, as values of x.

    `wells` enclose all that is classically allowed, and `landmarks` lie on narrow features.
    """

    wells: Sequence[arb] = ()
    landmarks: Sequence[arb] = ()


class Position(NamedTuple):
    """A point as y in the leg of a `number`. If it is `mirrored`, that is the point's image."""

    number: int
    y: arb
    mirrored: bool


class Track:
    """The path of `equation`, for the level of this `index` near `energy`, with its `gap`."""

    def __init__(
        self, equation: Equation, index: int, energy: arb, gap: arb, terrain: Terrain
    ) -> None:
        self.path, self.index, self.legs = equation.path, index, legs(equation)
        self.centre = equation.centre if isinstance(self.path.closure, Mirrored) else None
        self._equation, self._energy, self.gap = equation, energy, gap
        self._joints: list[Expr] = [leg.lower for leg in self.legs[1:] if leg.lower]
        self._cuts: dict[int, list[arb]] = {}
        self._lengths: dict[Leg, arb] = {}
        self._cores: dict[Leg, tuple[arb, arb]] = {}
        with ball_precision(scan_bits(equation.reach)):
            self._wells = [self.folded(x)[0].mid() for x in terrain.wells]
            self._landmarks = {
                leg: _inside(leg, terrain.landmarks) for leg in self.legs if leg.is_sampled
            }

    def outer(self, side: int) -> int:
        """The number of the leg at one end."""
        return 0 if side < 0 else len(self.legs) - 1

    def march(self, leg: Leg, aim: Aim, length: arb | None = None) -> March:
        most = _MOST_CELL_STEPS if isinstance(self.path.closure, Bloch) else _MOST_STEPS
        landmarks = self._landmarks.get(leg, [])
        length = self.first_length(leg) if length is None else length
        return March(leg, aim, length, landmarks, most + 2 * self.index + len(landmarks))

    def limit(self, leg: Leg, side: int, bits: int) -> arb:
        """The y at which a leg hands over to the next."""
        return (
            sliver_start(leg, side, leg.horizon(side), bits)
            if side in leg.ends
            else leg.bound(side)
        )

    def tail_start(self, side: int) -> arb:
        """The y in the outer leg past which the eigenfunction only nears its end."""
        leg = self.legs[self.outer(side)]
        if side not in leg.ends:
            return leg.bound(side)
        return exact_sum(self._core(leg)[side > 0], self.first_length(leg) / 4, side)

    def first_length(self, leg: Leg) -> arb:
        """A guess at a step."""
        if not leg.chart.is_line:
            return arb(_LOGARITHMIC_STEP)
        if leg not in self._lengths:
            self._lengths[leg] = self._decay_length(leg) if leg.ends else arb.pos_inf()
        return self._lengths[leg]

    def folded(self, x: arb) -> tuple[arb, bool]:
        """The point of the legs that stands for x, and whether it is x's mirror image."""
        if self.centre and (past := x - (centre := constant_value(self.centre))).mid() > 0:
            return centre - past, True
        return x, False

    def position(self, x: arb) -> Position:
        """It is the same on the tracks of all the levels of one equation."""
        x, mirrored = self.folded(x)
        bits = 1 << x.bits().bit_length() + 1
        if bits not in self._cuts:
            self._cuts[bits] = [accurate_constant(j, max(bits, 256)).mid() for j in self._joints]
        number = bisect.bisect(self._cuts[bits], x.mid())
        return Position(number, self.legs[number].coordinate(x), mirrored)

    def place(self, point: Expr) -> tuple[int, Expr, bool]:
        """The leg of an exact point, the point that stands for it, and whether that is its image.

        No rounding decides the side of a joint, where p·u' may jump. A joint belongs to its right.
        """
        mirrored = False
        if self.centre and compared(point, self.centre) >= 0:
            point, mirrored = 2 * self.centre - point, True
        search = bisect.bisect_left if mirrored else bisect.bisect_right
        return search(self._joints, 0, key=lambda joint: compared(joint, point)), point, mirrored

    def _core(self, leg: Leg) -> tuple[arb, arb]:
        """The range of y that holds a leg's wells, and the sides of it that could bind a state."""
        if leg not in self._cores:
            places = [leg.bound(-1), leg.bound(1)]
            for x in self._wells:
                with ball_precision(x.bits() + 64):
                    places.append(leg.clipped(x))
            places += [
                self._departure(leg, side)
                for side, end in leg.ends.items()
                if end.regular and self._equation.is_free(leg.number, side)
            ]
            places = [y for y in places if y.is_finite()] or [arb(0)]
            self._cores[leg] = min(places), max(places)
        return self._cores[leg]

    def _departure(self, leg: Leg, side: int) -> arb:
        """The y, from a regular end inward, at which u and its flux are no longer constant.

        If they stay so throughout, it is where the weight is greatest.
        """
        piece, jacobian = leg.piece, leg.chart.jacobian
        densities = [f * jacobian for f in (piece.p**-1, piece.q, piece.w)]
        # With ∫dx/p and ∫|q - λw| dx from the end, their product is the relative change in u.
        length, pull = arb(0), arb(self._equation.attraction(leg.number, side))
        places = self._inward(leg, side)
        heaviest = arb(0), places[-1]
        for outer, y in itertools.pairwise(places):
            r, q, w = (f * abs(outer - y) for f in sampled(leg, densities, y, ROUGH_BITS))
            length, pull = length + r, pull + abs(q - w * self._energy) + w * self.gap
            if not length * pull < _DEPARTURE:
                return outer
            heaviest = max(heaviest, ((r * w).mid(), y))
        return heaviest[1]

    @staticmethod
    def _inward(leg: Leg, side: int) -> list[arb]:
        """Values of y from the horizon on one side, each at about half the distance of the last."""
        first = leg.horizon(side)
        last = leg.horizon(-side) if -side in leg.ends else leg.bound(-side)
        if leg.chart.is_line:
            scans = np.arange(math.asinh(float(first)), math.asinh(float(last)), -side * _SCAN_STEP)
            places = [*map(arb, np.sinh(scans).tolist())] or [first]
            # That scan has the unit 1, which may be far above the problem's own.
            rest = exact_sum(places[-1], last, -1)
            nearer = (exact_sum(last, short(rest / 2**n)) for n in range(1, _HALVINGS))
            return [*places, *nearer, last]
        return [*map(arb, np.arange(float(first), float(last), -side * _SCAN_STEP).tolist()), last]

    def _decay_length(self, leg: Leg) -> arb:
        """Within a factor of 4, the distance past the core over which u falls by e."""
        side, square = next(iter(leg.ends)), excess(leg, self._energy)
        edge = self._core(leg)[side > 0]

        def is_short(length: arb) -> bool:
            (value,) = sampled(leg, [square], exact_sum(edge, length, side), ROUGH_BITS)
            return bool(abs(value) * length * length < 1)

        length = arb(1)
        growing = is_short(length)
        for _ in range(_MOST_QUARTERINGS):
            length = short(length * 4 if growing else length / 4)
            if is_short(length) != growing:
                break
        return length / 4 if growing else length


def _inside(leg: Leg, points: Sequence[arb]) -> list[arb]:
    """Those that lie in a leg, as ascending values of y."""
    lower, upper = (float(leg.bound(side)) for side in (-1, 1))
    margin = _SLIVER * max([abs(y) for y in (lower, upper) if math.isfinite(y)], default=0)
    places = {float(leg.clipped(x)) for x in points}
    return [arb(y) for y in sorted(places) if lower + margin < y < upper - margin]
