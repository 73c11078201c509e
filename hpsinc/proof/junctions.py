"""Ends and joints at which the coefficients are singular, or p or w vanishes."""

from dataclasses import dataclass
from functools import partial

from flint import arb

from hpsinc.backends.balls import current_bits
from hpsinc.backends.precision import ball_precision, fraction_to_ball
from hpsinc.backends.protocol import NotAnalyticError
from hpsinc.errors import ProofError
from hpsinc.expressions.branches import chosen
from hpsinc.expressions.evaluation import constant_value, describe_constant, value_at
from hpsinc.expressions.tree import Computed, Expr, Root
from hpsinc.shooting.frobenius.expansions import SHORT_SPAN, Expansions, Vicinity, deeper
from hpsinc.shooting.frobenius.starts import Data, SingularPoint
from hpsinc.shooting.taylor.decisions import UndecidedError
from hpsinc.shooting.taylor.steps import Step, Window

_BASIS: list[Data] = [(arb(1), arb(0)), (arb(0), arb(1))]


@dataclass(frozen=True)
class Flank:
    """One side of a point. Up to `reach`, its branches are settled and p and w are positive."""

    point: SingularPoint
    reach: arb
    depth: int


def flanks(place: Expr, neighbours: dict[int, arb], coefficients: list[Expr]) -> dict[int, Flank]:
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


def step_over(flank: Flank, edge: arb, window: Window) -> tuple[arb, Step]:
    """An exact point beyond `edge`, and the step rightward between it and the singular point.

    1/p, q and w must be integrable there. One solution has no zero on the way, so no other has two.
    """
    point = flank.point
    departure = point.depart(fraction_to_ball(window.upper), _BASIS, flank.depth, edge)
    last: tuple[arb, tuple[arb, ...]] | None = None  # the entries are asked for in turn

    def entry(n: int, offset: arb) -> arb:
        nonlocal last
        if last is None or last[0] is not offset:
            energy = fraction_to_ball(window.centre) + offset * arb((1, window.radius))
            (u1, f1), (u2, f2) = point.again(departure, energy, _BASIS)
            # Fluxes point away from the point, and the Wronskian is 1. So on its left the matrix
            # is the inverse with the signs of the fluxes changed.
            last = offset, (u1, u2, f1, f2) if point.vicinity.inward > 0 else (f2, u2, f1, u1)
        return last[1][n]

    return departure.x, Step(*(partial(entry, n) for n in range(4)))


def is_wall(flank: Flank, g: Expr, edge: arb) -> bool:
    """Whether g > 0 from a singular end to `edge`, and a series is no better than a cut."""
    # Where q/p is bounded the end may be very far, and past the inverse square there is no series.
    if (orders := flank.point.orders(flank.depth)) and sum(orders) < 2:
        return False
    try:
        with ball_precision(2 * current_bits()):
            return Expansions(flank.point.vicinity, edge, SHORT_SPAN).sign(g) > 0
    except NotAnalyticError:
        return False
