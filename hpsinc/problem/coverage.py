"""The interval that a problem's tables cover."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, cast

from hpsinc.errors import InputError
from hpsinc.expressions.splines import rational_bound
from hpsinc.expressions.syntax.names import Scope
from hpsinc.expressions.syntax.provisos import Edge, Proviso
from hpsinc.expressions.tree import ONE, ZERO, Expr, as_fraction
from hpsinc.limits import MAX_DATA_ROWS
from hpsinc.problem.chart import Chart
from hpsinc.problem.horizon import reach_of_numbers
from hpsinc.problem.pieces import Piece, analytic_pieces, describe_interval
from hpsinc.text.decimals import exact_text

if TYPE_CHECKING:
    from hpsinc.expressions.tabulated.extended import Extended


def covered_interval(provisos: list[Proviso], is_cell: bool) -> tuple[str, str]:
    """The ends within which every curve has values; without a table, the line.

    The cell of a periodic problem must be finite, and is that of the data however they go on.
    """
    places: dict[int, list[Edge]] = {-1: [], 1: []}
    for proviso in provisos:
        edge = proviso.edge
        if edge and (is_cell or not edge.goes_on) and _overhangs(proviso, None, None):
            places[edge.side].append(edge)
    a, b = _tightest(places[-1], -1), _tightest(places[1], 1)
    if a is not None and b is not None and a >= b:
        raise InputError(
            f"the tables have no range in common: one starts at {exact_text(a)}, "
            f"and another ends at {exact_text(b)}"
        )
    return "-inf" if a is None else exact_text(a), "inf" if b is None else exact_text(b)


def _tightest(edges: list[Edge], side: int) -> Fraction | None:
    """Curves that end come before those that go on."""
    edge = min(edges, key=lambda edge: (edge.goes_on, side * edge.place), default=None)
    return edge.place if edge else None


def refuse_extrapolation(
    role: str, provisos: list[Proviso], a: Expr | None, b: Expr | None
) -> None:
    """Raise `InputError` if a coefficient uses a table beyond its data anywhere on (a, b)."""
    for proviso in provisos:
        if (edge := proviso.edge) and not edge.goes_on and (charts := _overhangs(proviso, a, b)):
            chart = charts[0]
            raise InputError(
                f"in {role}: the data of {edge.name} {'end' if edge.side > 0 else 'start'} at "
                f"x = {exact_text(edge.place)}, but are needed on "
                f"{describe_interval(chart.a, chart.b)}. Nothing is extrapolated: shorten the "
                "interval, or say what holds there, as in 'V(x) if x < 10 else 0'"
            )


def with_periods(scope: Scope, provisos: list[Proviso], a: Expr | None, b: Expr | None) -> Scope:
    """The scope with each periodic curve repeated as far as it is used; itself if none need be."""
    params = dict(scope.params)
    for proviso in provisos:
        if (edge := proviso.edge) and edge.period and (charts := _overhangs(proviso, a, b)):
            curve = cast("Extended", params[edge.name])  # no other kind has a period
            far = rational_bound(charts[-1].b if edge.side > 0 else charts[0].a, edge.side)
            if far is None:
                raise InputError(
                    f"{edge.name} is periodic, so it has endless pieces on "
                    f"{describe_interval(a, b)}: give a finite interval, or for bands "
                    "periodic=True or a phase"
                )
            repeats = math.ceil(abs(as_fraction(far) - edge.place) / edge.period)
            if repeats * (len(curve.x) - 1) > MAX_DATA_ROWS:
                raise InputError(
                    f"{edge.name}, repeated out to x = {float(far):g}, is past the limit of "
                    f"{MAX_DATA_ROWS} rows"
                )
            params[edge.name] = curve.repeated(max(repeats, curve.repeats))
    return scope if params == scope.params else replace(scope, params=params)


def _overhangs(proviso: Proviso, a: Expr | None, b: Expr | None) -> list[Chart]:
    """The parts of the interval on which the curve is used beyond its edge."""
    reach = reach_of_numbers(proviso.part, *(end for end in (a, b) if end))
    pieces = analytic_pieces(Piece(Chart(a, b), ONE, proviso.part, ONE), reach)
    return [piece.chart for piece in pieces if piece.q is not ZERO]
