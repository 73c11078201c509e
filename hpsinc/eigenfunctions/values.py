"""Values of an eigenfunction."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb

from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.backends.protocol import Array, Ball
from hpsinc.eigenfunctions.states import Reading, State, States
from hpsinc.errors import ConvergenceError, InputError
from hpsinc.expressions.evaluation import (
    accurate_constant,
    constant_sign,
    constant_value,
    describe_constant,
    float_ends,
    float_values,
)
from hpsinc.expressions.tree import Expr, as_expr
from hpsinc.problem.equation import Equation, analyse
from hpsinc.problem.pieces import describe_interval
from hpsinc.problem.statement import Problem, number_text, parsed

ARRAY_DIGITS = 12
_END_SLACK = 2.0**-51


class Eigenfunction:
    """Meshes are made when first needed, and kept."""

    def __init__(self, problem: Problem, index: int, digits: int) -> None:
        self._problem, self._index, self._digits = problem, index, digits
        self._equation = analyse(problem, allow_float=digits <= ARRAY_DIGITS)

    def at(self, x: Any, order: int) -> Ball:
        given = parsed(self._problem)
        if (text := number_text("x", x)) in ("inf", "-inf"):
            raise InputError("x must be finite")
        point = self._snapped(x) if isinstance(x, float) else given.constant("x", text)
        return self._value(self._states, point, order, self._digits)

    def on_array(self, x: Array, order: int) -> Array:
        """In doubles wherever that is accurate, and point by point elsewhere."""
        if not np.isfinite(x).all():
            raise InputError("x must be finite")
        points, states = x.ravel(), self._array_states
        values, done = np.zeros(len(points)), np.zeros(len(points), dtype=bool)
        for i, piece in enumerate(states.equation.pieces):
            a, b = float_ends(piece.chart.a, piece.chart.b)
            here = (points > a) & (points < b)
            values[here], done[here] = _in_doubles(states, i, points[here], order)
        for i in np.flatnonzero(~done).tolist():
            point = self._snapped(float(points[i]))
            values[i] = float(self._value(states, point, order, ARRAY_DIGITS))
        return values.reshape(x.shape)

    @cached_property
    def _states(self) -> States:
        return States(self._equation, [self._index], self._digits)

    @cached_property
    def _array_states(self) -> States:
        return States(self._equation, [self._index], ARRAY_DIGITS + 1)

    def _snapped(self, x: float) -> Expr:
        """The exact double; or the end itself, if it misses the interval by rounding."""
        given, point = parsed(self._problem), as_expr(x)
        for side, end in ((-1, given.a), (1, given.b)):
            near = end is not None and abs(x - float_values(end, 0)) <= _END_SLACK * abs(x)
            if end is not None and near and side * constant_sign(point - end) > 0:
                return end
        return point

    def _value(self, states: States, point: Expr, order: int, digits: int) -> Ball:
        i, side = _locate(states.equation, point)
        if not side:
            return self._inside(states, i, point, order)
        end, condition = states.equation.ends[i][side > 0], states.equation.condition(i, side)
        free = condition is None or (end.regular and condition.kind == "robin")
        if not order and not free and end.vanishing > 0:
            return arb(0)
        # The limit, from two points whose distances to the end are far below the tolerance.
        state = states.pair()[1][0]
        length = float(state.height / state.steepness)
        near, nearer = (
            self._inside(states, i, point - side * as_expr(length) / 10**decades, order)
            for decades in (digits + 4, digits + 8)
        )
        size = (state.steepness if order else state.height).min(arb(1))
        with ball_precision(64):
            if abs(near - nearer) * 10**digits < size:
                return nearer
        raise ConvergenceError(
            f"the {'derivative' if order else 'eigenfunction'} is infinite at x = "
            f"{describe_constant(point)}, or nears its limit there too slowly"
        )

    def _inside(self, states: States, i: int, point: Expr, order: int) -> Ball:
        chart, ends = states.equation.pieces[i].chart, states.equation.ends[i]

        def read(found: list[State]) -> Reading:
            size = found[0].steepness if order else found[0].height
            if (part := found[0].parts.get(chart)) is None:
                return Reading(arb(0), arb(0), size)
            x = constant_value(point)
            border = part.border_part(x, order)
            if not (side := part.outside(x)):
                return Reading(border + part.sinc_part(x, order), arb(0), size)
            end, finite = ends[side > 0], (chart.a, chart.b)[side > 0] is not None
            bounded = end.vanishing > 0 or (end.critical and end.vanishing == 0)
            in_barrier = (
                states.equation.condition(i, side) is None and side not in part.segment.borders
            )
            if not (end.order == math.inf or in_barrier or (bounded and not (order and finite))):
                return Reading(border, arb.pos_inf(), size)
            return Reading(border, abs(part.sinc_part(part.edge(side), order)), size)

        return states.certain(read, _cancellation_bits(point, chart.a, chart.b, chart.centre))


def _in_doubles(states: States, i: int, x: Array, order: int) -> tuple[Array, Array]:
    """Values inside one piece, and which of them can be trusted."""
    (coarse,), (fine,) = states.pair()
    chart = states.equation.pieces[i].chart
    if (part := coarse.parts.get(chart)) is None:
        return np.zeros(len(x)), np.ones(len(x), dtype=bool)
    tolerance = float(10 * fine.steepness if order else fine.height) * 10.0**-ARRAY_DIGITS
    with ball_precision(128):
        rough, rough_noise = part.floats(x, order)
        values, noise = fine.parts[chart].floats(x, order)
        trusted = (np.abs(rough - values) + noise <= tolerance) & np.isfinite(rough_noise)
        for side, end in zip((-1, 1), states.equation.ends[i], strict=True):
            # Past the last point, toward a wall or deep in a barrier, the function only falls.
            joint = states.equation.condition(i, side) is None
            if (end.order == math.inf or joint) and side not in part.segment.borders:
                edge = part.edge(side)
                if 100 * abs(part.sinc_part(edge, order)) < tolerance:
                    beyond = side * (x - float(edge)) > 0
                    values[beyond], trusted[beyond] = 0.0, True
    return values, trusted


def _cancellation_bits(point: Expr, *origins: Expr | None) -> int:
    size = log2_size(accurate_constant(point, 16))
    distances = (log2_size(accurate_constant(point - o, 16)) for o in origins if o is not None)
    return int(max([0, *(size - d for d in distances if math.isfinite(size - d))])) * 3


def _locate(equation: Equation, point: Expr) -> tuple[int, int]:
    """The piece, and the side of it if the point is an end. A joint belongs to its right."""
    for i, piece in reversed(list(enumerate(equation.pieces))):
        if piece.contains(point):
            return i, 0
        for side, end in ((-1, piece.chart.a), (1, piece.chart.b)):
            if end is not None and not constant_sign(point - end):
                return i, side
    where = describe_interval(equation.pieces[0].chart.a, equation.pieces[-1].chart.b)
    raise InputError(f"x = {describe_constant(point)} is outside the interval {where}")
