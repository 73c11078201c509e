"""Values of an eigenfunction."""

from typing import Any

import numpy as np

from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array, Ball
from hpsinc.eigenfunctions.points import PointValues
from hpsinc.eigenfunctions.rows import RowValues
from hpsinc.eigenfunctions.states import States
from hpsinc.errors import InputError
from hpsinc.expressions.doubles import float_values
from hpsinc.expressions.evaluation import constant_sign, float_ends
from hpsinc.expressions.tree import Expr, as_expr
from hpsinc.problem.equation import analyse_unless_rows
from hpsinc.problem.pieces import NeedsRowsError
from hpsinc.problem.statement import Problem, number_text, parsed
from hpsinc.sinc.expansion import rounded_values

ARRAY_DIGITS = 12
_END_SLACK = 2.0**-51


class Eigenfunction:
    """Meshes and shots are made when first needed, and kept."""

    def __init__(self, problem: Problem, index: int, digits: int) -> None:
        self._problem = problem
        self._scalars: PointValues | RowValues
        self._arrays: PointValues | RowValues
        try:
            equation = analyse_unless_rows(problem, allow_float=digits <= ARRAY_DIGITS)
        except NeedsRowsError:
            self._scalars = RowValues(parsed(problem), index, digits)
            self._arrays = RowValues(parsed(problem), index, ARRAY_DIGITS + 1)
        else:
            self._scalars = PointValues(equation, index, digits)
            self._arrays = PointValues(equation, index, ARRAY_DIGITS + 1, frugal=False)

    def at(self, x: Any, order: int) -> Ball:
        return self._scalars.value(self._point(x), order)

    def _point(self, x: Any) -> Expr:
        given = parsed(self._problem)
        if (text := number_text("x", x)) in ("inf", "-inf"):
            raise InputError("x must be finite")
        return self._snapped(x) if isinstance(x, float) else given.constant("x", text)

    def on_array(self, x: Array, order: int) -> Array:
        """In doubles wherever that is accurate, and point by point elsewhere."""
        if not np.isfinite(x).all():
            raise InputError("x must be finite")
        points = x.ravel()
        if isinstance(self._arrays, RowValues):
            values, done = self._arrays.doubles(points, order)
        else:
            values, done = _on_meshes(self._arrays.meshes, points, order)
        for i in np.flatnonzero(~done).tolist():
            point = self._snapped(float(points[i]))
            values[i] = float(self._arrays.value(point, order))
        return values.reshape(x.shape)

    def _snapped(self, x: float) -> Expr:
        """The exact double; or the end itself, if it misses the interval by rounding."""
        given, point = parsed(self._problem), as_expr(x)
        for side, end in ((-1, given.a), (1, given.b)):
            near = end is not None and abs(x - float_values(end, 0)) <= _END_SLACK * abs(x)
            if end is not None and near and side * constant_sign(point - end) > 0:
                return end
        return point


def _on_meshes(states: States, x: Array, order: int) -> tuple[Array, Array]:
    values, done = np.zeros(len(x)), np.zeros(len(x), dtype=bool)
    for i, piece in enumerate(states.equation.pieces):
        a, b = float_ends(piece.chart.a, piece.chart.b)
        here = (x > a) & (x < b)
        values[here], done[here] = _in_doubles(states, i, x[here], order)
    return values, done


def _in_doubles(states: States, i: int, x: Array, order: int) -> tuple[Array, Array]:
    """Values inside one piece, and which of them can be trusted."""
    (coarse,), (fine,) = states.pair()
    piece = states.equation.pieces[i]
    tolerance = float(10 * fine.steepness if order else fine.height) * 10.0**-ARRAY_DIGITS
    values, trusted = np.zeros(len(x)), np.zeros(len(x), dtype=bool)
    with ball_precision(128), np.errstate(all="ignore"):
        if part := coarse.parts.get(piece.chart):
            rough, rough_noise = part.floats(x, order)
            values, noise = fine.parts[piece.chart].floats(x, order)
            trusted = (np.abs(rough - values) + noise <= tolerance) & np.isfinite(rough_noise)
        rest = np.flatnonzero(~trusted)
        depths = fine.decay.depth_at(i, piece.chart.float_coordinate(x[rest])[0])
        sizes = float(fine.amplitude / fine.height) * np.exp(-depths)
        # The margin is for u', which is steeper out here than at the peak.
        vanishing = rest[
            sizes / np.sqrt(rounded_values(piece.p, x[rest])) < 1e-6 / 10**ARRAY_DIGITS
        ]
    values[vanishing], trusted[vanishing] = 0.0, True
    return values, trusted
