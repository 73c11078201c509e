"""The equation of a long table, or of a w that vanishes: bands of rows, and pieces between them.

A row that is not regular, or that holds a delta, is in no band. Nor is an infinite tail. Those
stretches are analysed as any other interval is.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from flint import arb, fmpq

from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.errors import InputError
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.evaluation import value_at
from hpsinc.expressions.splines import curves_in, knots_within, past, rational_bound
from hpsinc.expressions.tree import ONE, ZERO, Expr, as_expr, as_fraction
from hpsinc.limits import MAX_BREAKPOINTS
from hpsinc.problem.bands import FIRST_BITS, Band, Row
from hpsinc.problem.chart import Chart
from hpsinc.problem.conditions import Condition
from hpsinc.problem.ends import End
from hpsinc.problem.equation import Equation, divided
from hpsinc.problem.horizon import reach_of_numbers
from hpsinc.problem.parts import parts_of
from hpsinc.problem.pieces import Piece
from hpsinc.problem.reflection import mirrored_conditions
from hpsinc.problem.statement import Parsed
from hpsinc.problem.symmetry import is_mirrored_with_curves

_LEAST_ROWS = 20  # each shot steps the rows at its two ends anew, so they should be short
_INSIDE = Condition("dirichlet")  # any condition would do, where the analysis meets a band
_REGULAR = End("a knot", order=0.5, regular=True, limit_circle=True)


def with_bands(given: Parsed, functions: list[Expr], knots: list[fmpq]) -> Equation | None:
    """None if no row is regular. `functions` are those of a `Piece`; `knots` are the inner ones."""
    pieces: list[Piece] = []
    ends: list[tuple[End, End]] = []
    place, reach = given.a, reach_of_numbers(*functions)

    def analyse_up_to(stop: Expr | None) -> None:
        nonlocal reach
        if stop is not place:
            between = _between(given, functions, place, stop)
            pieces.extend(between.pieces)
            ends.extend(between.ends)
            reach = max(reach, between.reach)

    for band in _bands(given, functions, knots or _around_weightless(given, functions[2])):
        analyse_up_to(band.start)
        pieces.append(Piece(Chart(band.start, band.stop), *functions, band=band))
        ends.append((_REGULAR, _REGULAR))
        place = band.stop
    if not pieces:
        return None
    analyse_up_to(given.b)
    whole = Piece(Chart(given.a, given.b), *functions[:3])
    mirrors = mirrored_conditions(given.left, given.right) and is_mirrored_with_curves(
        whole, given.deltas
    )
    conditions = given.left, given.right
    return Equation(
        tuple(pieces), tuple(ends), *conditions, None, reach, given.deltas, mirrors_bands=mirrors
    )


def _bands(given: Parsed, functions: list[Expr], knots: list[fmpq]) -> Iterator[Band]:
    rows = _rows(given, functions, knots)
    outer = {-1: (rows[0], given.a, given.left), 1: (rows[-1], given.b, given.right)}
    for is_regular, group in itertools.groupby(rows, bool):
        if is_regular:
            run = [row for row in group if row]
            ends = {
                side: (end, condition)
                for side, (row, end, condition) in outer.items()
                if end and row is run[0 if side < 0 else -1]
            }
            yield Band(functions, run, ends, is_periodic=given.phase is not None)


def _rows(given: Parsed, functions: list[Expr], knots: list[fmpq]) -> list[Row | None]:
    """From end to end, with None for each that can be in no band."""
    a, b = given.a, given.b
    edges = _at_least_a_few([rational_bound(a, -1), *knots, rational_bound(b, 1)])
    after_a, before_b = rational_bound(a, 1), rational_bound(b, -1)
    deltas = [(rational_bound(x, -1), rational_bound(x, 1)) for x, _ in given.deltas]
    rows: list[Row | None] = []
    irregular = 0
    for lower, upper in itertools.pairwise(edges):
        row = None
        is_finite = lower is not None and upper is not None
        if is_finite and not any(lower <= most and least <= upper for least, most in deltas):
            if parts := parts_of(functions, lower, upper, FIRST_BITS):
                row = Row(lower, upper, parts)
            elif not ((a and lower <= after_a) or (b and upper >= before_b)):
                # An inner row is refused at once, if that is its fate.
                _between(given, functions, *(as_expr(as_fraction(x)) for x in (lower, upper)))
        if (irregular := irregular + (row is None)) > MAX_BREAKPOINTS:
            raise InputError(f"the problem is singular in more than {MAX_BREAKPOINTS} rows")
        rows.append(row)
    return rows


def _between(given: Parsed, functions: list[Expr], a: Expr | None, b: Expr | None) -> Equation:
    """The equation on a stretch outside the bands, where w must be positive."""
    chart = Chart(a, b)
    deltas = tuple(delta for delta in given.deltas if chart.contains(delta.place))
    division = divided(functions, a, b, deltas)
    if (fault := division.weight_fault) and deltas:
        raise InputError(f"{fault}, as it must be in and beside a row with a delta")
    if fault and curves_in(functions[2]):
        raise InputError(f"{fault}{_advice_on_weight(given, functions[2])}")
    left = given.left if a is given.a else _INSIDE
    right = given.right if b is given.b else _INSIDE
    return division.equation(left, right, list(filter(chart.contains, given.breakpoints)))


def _advice_on_weight(given: Parsed, w: Expr) -> str:
    """What would mend a tabulated w that is not positive, judged by its values at the rows."""
    clip, dips = "clip it, as in 'max(W(x), 0)'", False
    a, b = rational_bound(given.a, 1), rational_bound(given.b, -1)
    knots = knots_within([w], given.a, given.b)
    walls = [x for x in (a, *knots, b) if x is not None]
    with ball_precision(FIRST_BITS):
        for lower, upper in itertools.pairwise(walls):
            row = past(w, lower)
            for x in (lower, upper):
                if value_at(row, arb(x)) < 0:
                    return (
                        f". It is negative in the data themselves, at x = {float(x):.6g}, which no "
                        f"kind of interpolant mends. If that is only noise, {clip}"
                    )
            pieces = (past(curve, lower) for curve in curves_in(w))
            dips = dips or any(derivative(derivative(piece)) is not ZERO for piece in pieces)
    advice = ". If a spline dips below zero between rows that do not, use the kind 'linear', or "
    return advice + clip if dips else ""


def _around_weightless(given: Parsed, w: Expr) -> list[fmpq]:
    """Points toward the infinite ends beyond which w is positive, if there are such."""
    a, b = given.a, given.b
    if a and b:
        return []
    pieces = divided([ONE, ZERO, w], a, b, ()).pieces
    tails = [piece for piece in pieces if not (piece.chart.a and piece.chart.b)]
    if len(pieces) == 1 or not all(piece.has_weight for piece in tails):
        return []
    first = rational_bound(a or pieces[0].chart.b, -1)
    last = rational_bound(b or pieces[-1].chart.a, 1)
    assert first is not None and last is not None
    margin = fmpq(2) ** math.floor(log2_size(arb((last - first) or abs(last) or 1)))
    return [first - margin] * (a is None) + [last + margin] * (b is None)


def _at_least_a_few(edges: list[Any]) -> list[Any]:
    """The edges of rows, with more between the finite ones if they are few."""
    count, found = math.ceil(_LEAST_ROWS / (len(edges) - 1)), edges[:1]
    for lower, upper in itertools.pairwise(edges):
        if lower is not None and upper is not None:
            found += [lower + (upper - lower) * n / count for n in range(1, count)]
        found.append(upper)
    return found
