"""Ends and joints at which the coefficients are singular, or p or w vanishes."""

from dataclasses import dataclass
from functools import partial

from flint import arb

from hpsinc.backends.balls import current_bits
from hpsinc.backends.precision import ball_precision, fraction_to_ball
from hpsinc.backends.protocol import Ball
from hpsinc.backends.series import NotAnalyticError
from hpsinc.errors import ProofError
from hpsinc.expressions.evaluation import constant_value, describe_constant, value_at
from hpsinc.expressions.tree import Computed, Expr, Root
from hpsinc.shooting.frobenius.expansions import SHORT_SPAN, Expansions, Vicinity, deeper
from hpsinc.shooting.frobenius.starts import Data, SingularPoint
from hpsinc.shooting.taylor.decisions import UndecidedError
from hpsinc.shooting.taylor.signs import chosen
from hpsinc.shooting.taylor.steps import Step, Window

_BASIS: list[Data] = [(arb(1), arb(0)), (arb(0), arb(1))]


@dataclass(frozen=True)
class Flank:
    """One side of a point. Up to `reach`, its branches are settled and p and w are positive."""

    point: SingularPoint
    reach: Ball
    depth: int


def flanks(place: Expr, neighbours: dict[int, Ball], coefficients: list[Expr]) -> dict[int, Flank]:
    """On each side that has a neighbour, well short of it."""
    end, zero = _pinned(place)
    found = {}
    for side, neighbour in neighbours.items():
        vicinity = Vicinity(end, side, zero)
        if not (flank := _flank(vicinity, vicinity.depth_beyond(neighbour, 2), coefficients)):
            raise ProofError(
                f"p and w cannot be proved positive beside x = {describe_constant(end)}"
            )
        found[side] = flank
    return found


def _pinned(place: Expr) -> tuple[Expr, Expr | None]:
    """A point, and a function that is proved to vanish there if the point was found as its root."""
    if not isinstance(place, Root):
        return place, None
    bits = 2 * current_bits()
    with ball_precision(bits):
        ball = constant_value(place)
    with ball_precision(8 * bits):
        before, after, between = (
            value_at(place.function, x) for x in (ball.lower(), ball.upper(), ball)
        )
        if not (before * after < 0 and between.is_finite()):
            raise UndecidedError
    return Computed(lambda: ball), place.function


def _flank(vicinity: Vicinity, first: int, coefficients: list[Expr]) -> Flank | None:
    for depth in deeper(first):
        with ball_precision(vicinity.bits(depth)):
            try:
                near = Expansions(vicinity, vicinity.point(depth), SHORT_SPAN)
                arms = chosen(coefficients, near.sign)
                if arms and near.sign(arms[0]) > 0 and near.sign(arms[2]) > 0:
                    return Flank(SingularPoint(vicinity, *arms), near.point, depth)
            except NotAnalyticError:
                continue
    return None


class Junction:
    """The way across a joint at which 1/p, q and w are integrable, for a window of energies.

    It runs between the two `edges`. One solution has no zero there, so no other has two.
    """

    def __init__(self, sides: dict[int, Flank], gap: dict[int, Ball], window: Window) -> None:
        self._points = [sides[side].point for side in (-1, 1)]
        self._window, self._last = window, (None, (arb(0),) * 12)
        energy = fraction_to_ball(window.upper)
        self._departures = [
            flank.point.depart(energy, _BASIS, flank.depth, gap[side])
            for side, flank in sorted(sides.items())
        ]
        self.edges = [departure.x for departure in self._departures]

    def steps(self, jump: list[Step]) -> list[Step]:
        """With a jump between them the two sides are steps apart, since each may hold a zero."""
        whole, before, after = (
            Step(*(partial(self._entry, first + n) for n in range(4))) for first in (0, 4, 8)
        )
        return [before, *jump, after] if jump else [whole]

    def _entry(self, n: int, offset: Ball) -> Ball:
        if self._last[0] is not offset:
            self._last = offset, self._matrices(offset)
        return self._last[1][n]

    def _matrices(self, offset: Ball) -> tuple[Ball, ...]:
        """Each side's solutions have Wronskian 1, and their fluxes point away from the joint."""
        window = self._window
        energy = fraction_to_ball(window.centre) + offset * arb((1, window.radius))
        ((u1, f1), (u2, f2)), ((v1, g1), (v2, g2)) = (
            point.again(departure, energy, _BASIS)
            for point, departure in zip(self._points, self._departures, strict=True)
        )
        whole = v1 * f2 + v2 * f1, v1 * u2 + v2 * u1, g1 * f2 + g2 * f1, g1 * u2 + g2 * u1
        return (*whole, *(f2, u2, f1, u1), *(v1, v2, g1, g2))
