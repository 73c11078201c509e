"""An eigenfunction at one exact point: from the meshes if they know it, else by shooting."""

import bisect
import math
from functools import cached_property

import numpy as np
from flint import arb

from hpsinc.backends.balls import BALLS, sample_accurately
from hpsinc.backends.precision import ball_precision, ball_to_fraction, log2_size
from hpsinc.backends.protocol import Array, Ball
from hpsinc.effort import TooMuchWorkError
from hpsinc.eigenfunctions.shots import MeshShots, Shots
from hpsinc.eigenfunctions.states import HUGE, Reading, State, States, frugally
from hpsinc.errors import ConvergenceError, InputError
from hpsinc.expressions.evaluation import (
    accurate_constant,
    constant_sign,
    constant_value,
    describe_constant,
    evaluate,
    value_at,
)
from hpsinc.expressions.tree import Expr, as_expr
from hpsinc.problem.equation import Equation
from hpsinc.problem.pieces import describe_interval
from hpsinc.shooting.solutions.solution import Solution

_MOST_MULTIPLICITY = 32  # of a zero of p at an end
_MOST_APPROACHES = 5  # each squares the distance to the end
_MOST_DECADES = 300  # below the tolerance; a value smaller still is not worth following


class PointValues:
    """Meshes and shots are made when first needed, and kept."""

    def __init__(self, equation: Equation, index: int, digits: int, frugal: bool = True) -> None:
        self._equation, self._index, self._digits = equation, index, digits
        # A callable has no Taylor series to shoot with, so its meshes must do everything.
        self._can_shoot, self._frugal = not equation.is_opaque, frugal

    def value(self, point: Expr, order: int) -> Ball:
        if not self._can_shoot:
            return value_from(self.meshes, point, order, self._digits)
        if self._frugal:
            try:
                with frugally(self._digits, self._index):
                    return value_from(self.meshes, point, order, self._digits)
            except TooMuchWorkError:
                self._frugal = False  # the meshes were stopped halfway, and are not used again
            except ConvergenceError:
                pass
        return value_from(self._shots, point, order, self._digits)

    @cached_property
    def meshes(self) -> States:
        return States(self._equation, [self._index], self._digits, self._frugal and self._can_shoot)

    @cached_property
    def _shots(self) -> Shots:
        return MeshShots(self._equation, [self._index], self._digits)


def value_from(source: Shots | States, point: Expr, order: int, digits: int) -> Ball:
    equation = source.equation
    state = source.states[0] if isinstance(source, Shots) else source.pair()[1][0]
    i, side = _locate(equation, point)

    def inside(x: Expr) -> Ball:
        if isinstance(source, Shots):
            return _by_shooting(source, i, x, order, digits)
        return _on_meshes(source, i, x, order)

    if not side or equation.pieces[i].is_row:
        return inside(point)
    if not order and not equation.is_free(i, side) and equation.ends[i][side > 0].vanishing > 0:
        return arb(0)
    # The limit, from points whose distances to the end are far below the tolerance.
    chart = equation.pieces[i].chart
    length = 10 * state.spacing
    if chart.a is not None and chart.b is not None:
        length = length.min(accurate_constant(chart.b - chart.a, 32))
    inward = -side * as_expr(ball_to_fraction(length))
    scale = state.steepness if order else state.height
    # The tolerance is absolute, so a large function must be followed nearer.
    first, tries = digits + 4 + int(max(0, log2_size(scale.min(arb(HUGE))) * math.log10(2))), 1
    if isinstance(source, Shots):
        first, tries = max(first, int(equation.reach / math.log(10))), _MOST_APPROACHES
    size = scale.min(arb(1))
    previous = arb.pos_inf()
    for decades in (first * 2**n for n in range(tries)):
        nearer, near = (inside(point + inward / 10**n) for n in (decades + 4, decades))
        with ball_precision(64):
            change = abs(near - nearer)
            if change * 10**digits < size.max(abs(nearer) / HUGE):
                return nearer
            if not 2 * change < previous:
                break
            previous = change
    raise ConvergenceError(
        f"the {'derivative' if order else 'eigenfunction'} is infinite at x = "
        f"{describe_constant(point)}, or nears its limit there too slowly"
    )


def _by_shooting(shots: Shots, i: int, point: Expr, order: int, digits: int) -> Ball:
    (state,), piece = shots.states, shots.equation.pieces[i]
    chart, size = piece.chart, state.steepness if order else state.height
    lost = _cancellation_bits(point, chart.a, chart.b, chart.centre, shots.equation.centre)
    smallness = arb.pos_inf()
    if isinstance(state, State):
        with ball_precision(64 + lost):
            smallness = _far_size(shots.equation, state, i, constant_value(point), order)
            smallness *= 10**digits / size.min(arb(1))
            if smallness * 10**_MOST_DECADES < 1:
                return arb(0)

    def read(coarse: list[Solution], fine: list[Solution], bits: int) -> Reading:
        def sample(_: Array) -> list[Ball]:
            p = value_at(piece.p, constant_value(point)) if order else 1
            return [solution.at_point(point, order) / p for solution in (*coarse, *fine)]

        floors = [float(size.min(arb(1)))] * 2
        (rough, sharp), _ = sample_accurately(
            sample, np.zeros(1), bits, floors, 4 * bits + _MOST_MULTIPLICITY * lost
        )
        return Reading(sharp[0], abs(rough[0] - sharp[0]), size)

    try:
        return shots.certain(read)
    except ConvergenceError:
        if smallness < 1:
            return arb(0)
        raise


def _on_meshes(states: States, i: int, point: Expr, order: int) -> Ball:
    equation = states.equation
    chart, ends = equation.pieces[i].chart, equation.ends[i]

    def read(found: list[State]) -> Reading:
        size, x = found[0].steepness if order else found[0].height, constant_value(point)
        if (part := found[0].parts.get(chart)) is None:
            return Reading(arb(0), _far_size(equation, found[0], i, x, order), size)
        border = part.border_part(x, order)
        if not (side := part.outside(x)):
            return Reading(border + part.sinc_part(x, order), arb(0), size)
        end, finite = ends[side > 0], (chart.a, chart.b)[side > 0] is not None
        in_barrier = equation.condition(i, side) is None and side not in part.segment.borders
        if end.order == math.inf or in_barrier:
            return Reading(border, _far_size(equation, found[0], i, x, order), size)
        bounded = end.vanishing > 0 or (end.critical and end.vanishing == 0)
        if not bounded or (order and finite):
            return Reading(border, arb.pos_inf(), size)
        return Reading(border, abs(part.sinc_part(part.edge(side), order)), size)

    cause = (
        f"the meshes do not converge on the value at x = {describe_constant(point)}, which is too "
        "near an end, where it may be infinite, or too far into a tail; give the coefficients as "
        "expressions"
    )
    return states.certain(read, cause, _cancellation_bits(point, chart.a, chart.b, chart.centre))


def _far_size(equation: Equation, state: State, i: int, x: Ball, order: int) -> Ball:
    """A bound on u or u' that holds deep in a barrier, where 1/√p may undo the decay."""
    piece = equation.pieces[i]
    (depth,) = state.decay.depth_at(i, np.array([float(piece.chart.coordinate(x))]))
    p = value_at(piece.p, x)
    size = state.amplitude * arb(-depth).exp() / p.sqrt()
    if order:
        square, drift = evaluate([piece.potential, piece.drift], BALLS, x)
        square = abs(square) + abs(state.energy * value_at(piece.weight, x))
        size *= square.abs_upper().sqrt() + abs(drift) + 1 / state.spacing
    return size.abs_upper()


def _cancellation_bits(point: Expr, *origins: Expr | None) -> int:
    size = log2_size(accurate_constant(point, 16))
    distances = (log2_size(accurate_constant(point - o, 16)) for o in origins if o is not None)
    return int(max([0, *(size - d for d in distances if math.isfinite(size - d))])) * 3


def _locate(equation: Equation, point: Expr) -> tuple[int, int]:
    """The piece, and the side of it if the point is an end. A joint belongs to its right."""
    starts = [piece.chart.a for piece in equation.pieces[1:] if piece.chart.a]
    i = bisect.bisect(starts, 0, key=lambda start: constant_sign(start - point))
    if (piece := equation.pieces[i]).contains(point):
        return i, 0
    for side, end in ((-1, piece.chart.a), (1, piece.chart.b)):
        if end is not None and not constant_sign(point - end):
            return i, side
    where = describe_interval(equation.pieces[0].chart.a, equation.pieces[-1].chart.b)
    raise InputError(f"x = {describe_constant(point)} is outside the interval {where}")
