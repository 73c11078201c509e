"""`Eigenfunction`: the front end for values, whatever the problem and however it was solved."""

import bisect
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from flint import acb, arb

from hpsinc.backends.precision import ball_precision, ball_to_fraction, log2_size
from hpsinc.backends.protocol import Array
from hpsinc.eigenfunctions.agreement import HUGE
from hpsinc.eigenfunctions.level import Level, LevelSource, has_rows
from hpsinc.eigenfunctions.meshes import SincFunctions
from hpsinc.eigenfunctions.representation import ARRAY_DIGITS, Representation, first_answer
from hpsinc.eigenfunctions.shots import Shots
from hpsinc.errors import ConvergenceError, InputError
from hpsinc.expressions.doubles import float_values
from hpsinc.expressions.evaluation import (
    accurate_constant,
    compared,
    describe_constant,
)
from hpsinc.expressions.tree import Expr, as_expr
from hpsinc.problem.equation import Equation
from hpsinc.problem.pieces import describe_interval
from hpsinc.problem.statement import Parsed, number_text

_END_SLACK = 2.0**-51  # relative; a double so near an end, but outside, was meant for the end
_MOST_APPROACHES = 5  # each squares the distance to the end
_NEARER = 4  # decades between the two points that show a limit


class Eigenfunction:
    """The normalised eigenfunction of one level of the problem `given`, to an absolute 10^-digits.

    Its meshes and shots are made on first use, and kept for later values. For a component of
    coupled channels, `ways(digits)` gives its representations.
    """

    def __init__(
        self,
        given: Parsed,
        source: LevelSource,
        index: int,
        digits: int,
        ways: Callable[[int], list[Representation]] | None = None,
    ) -> None:
        self.given, self.level, self.digits = given, Level(source, index, digits), digits
        self.is_real = not given.phase or given.phase.is_real
        equation = self.level.equation
        self._ways = cache(
            ways
            or (lambda digits: representations(Shots(equation, [self.level], digits), equation))
        )

    def at(self, x: Any, order: int) -> arb | acb:
        """u(x), or u'(x) if `order` is 1. x is a number, or the text of a constant."""
        if (text := number_text("x", x)) in ("inf", "-inf"):
            raise InputError("x must be finite")
        point = self._snapped(x) if isinstance(x, float) else self.given.constant("x", text)
        return self._value(self._ways(self.digits), point, order, self.digits)

    def on_array(self, x: Array, order: int) -> Array:
        """In doubles wherever that is accurate, and point by point elsewhere."""
        if not np.isfinite(x).all():
            raise InputError("x must be finite")
        points, places = np.unique(x, return_inverse=True)
        for extreme in (*points[:1], *points[-1:]):
            _locate(self.level.equation, self._snapped(float(extreme)))
        digits = ARRAY_DIGITS + (not self.level.source.is_rounded)
        ways = self._ways(digits)
        values = first_answer(ways, lambda way: way.doubles(points, order)).astype(complex)
        # Frugal meshes would fail on what is left, as they did in doubles.
        ways = ways[1:] or ways
        for i in np.flatnonzero(~np.isfinite(values)).tolist():
            values[i] = complex(self._value(ways, self._snapped(float(points[i])), order, digits))
        return (values.real if self.is_real else values)[places].reshape(x.shape)

    def _value(self, ways: list[Representation], point: Expr, order: int, digits: int) -> arb | acb:
        _locate(self.level.equation, point)
        value: arb | acb = first_answer(ways, lambda way: value_from(way, point, order, digits))
        return value if self.is_real else acb(value)

    def _snapped(self, x: float) -> Expr:
        """The exact double; or the end itself, if it misses the interval by rounding."""
        point = as_expr(x)
        for side, end in ((-1, self.given.a), (1, self.given.b)):
            near = end is not None and abs(x - float_values(end, 0)) <= _END_SLACK * abs(x)
            if end is not None and near and side * compared(point, end) > 0:
                return end
        return point


def representations(shots: Shots, equation: Equation) -> list[Representation]:
    """The shots, and the meshes of an equation that has any, in the order they are tried in."""
    indices, digits = [level.index for level in shots.levels], shots.digits
    if equation.phase or has_rows(equation):
        return [shots]
    ways: list[Representation] = [SincFunctions(equation, indices, digits, frugal=True), shots]
    # Samples may not show how a tail goes on, and then only large meshes are left.
    if equation.is_opaque:
        ways.append(SincFunctions(equation, indices, digits, frugal=False))
    return ways


def value_from(way: Representation, point: Expr, order: int, digits: int) -> Any:
    """u or u' at an exact point. At an end of a piece, it is the limit from inside."""
    equation = way.equation
    number, side = _locate(equation, point)
    if not side or equation.pieces[number].is_row:
        return way.value(number, point, order)
    end, chart = equation.ends[number][side > 0], equation.pieces[number].chart
    if not order and not equation.is_free(number, side) and end.vanishing > 0:
        return arb(0)
    length, size = way.sketch.length, way.sketch.size(order)
    if chart.a is not None and chart.b is not None:
        length = length.min(accurate_constant(chart.b - chart.a, 32))
    inward = -side * as_expr(ball_to_fraction(length))
    # The tolerance is absolute, so a large function must be followed nearer.
    first = digits + _NEARER + int(max(0, log2_size(size.min(arb(HUGE))) * math.log10(2)))
    if way.has_tails:
        first = max(first, int(equation.reach / math.log(10)))
    previous = arb.pos_inf()
    for decades in (first * 2**n for n in range(_MOST_APPROACHES if way.has_tails else 1)):
        nearer, near = (
            way.value(number, point + inward / 10**n, order) for n in (decades + _NEARER, decades)
        )
        with ball_precision(64):
            change = abs(near - nearer)
            if change * 10**digits < size.min(arb(1)).max(abs(nearer) / HUGE):
                return nearer
            if not 2 * change < previous:
                break
            previous = change
    raise ConvergenceError(
        f"the {'derivative' if order else 'eigenfunction'} is infinite at x = "
        f"{describe_constant(point)}, or nears its limit there too slowly"
    )


def _locate(equation: Equation, point: Expr) -> tuple[int, int]:
    """The piece, and the side of it if the point is an end. A joint belongs to its right."""
    starts = [piece.chart.a for piece in equation.pieces[1:] if piece.chart.a]
    number = bisect.bisect(starts, 0, key=lambda start: compared(start, point))
    if (chart := equation.pieces[number].chart).contains(point):
        return number, 0
    for side, end in ((-1, chart.a), (1, chart.b)):
        if end is not None and not compared(point, end):
            return number, side
    where = describe_interval(equation.pieces[0].chart.a, equation.pieces[-1].chart.b)
    hint = "; each further cell multiplies u by e^(i·phase)" if equation.phase else ""
    raise InputError(f"x = {describe_constant(point)} is outside the interval {where}{hint}")
