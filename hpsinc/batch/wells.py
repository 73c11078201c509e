"""The search for wells, at each point: bounds on the coefficients over the whole interval.

A mesh that was planned for the probe will do for a point only if it steps over nothing there. So
the *excess*, the potential less the top level's energy times the weight, must be positive wherever
there is no mesh, right out to the ends, and must not dip far between two nodes. The same bounds
show that the coefficients are valid, and that the ends are of a kind that the probe's mesh suits.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array
from hpsinc.backends.roots import real_roots
from hpsinc.backends.strain import LOG_OF_RATIO, ripples
from hpsinc.batch.pencils import Discretisation
from hpsinc.batch.points import Points
from hpsinc.batch.ranges import IntervalArray, around, hull
from hpsinc.batch.tails import TAILS, TailBound, TailTerm
from hpsinc.effort import spend
from hpsinc.expressions.evaluation import evaluate
from hpsinc.expressions.quotients import divided
from hpsinc.expressions.tree import Call, Expr, Polynomial, Power, Product, Sum, multiply, walk
from hpsinc.problem.chart import Chart
from hpsinc.problem.equation import Equation
from hpsinc.problem.pieces import Piece

# Where a bound on all that lies beyond is tried: at these shares of the nodes from the middle one
# to the last, and then at these logarithms of the distance further on.
_INNER_STARTS = np.array([0.25, 0.5, 0.75, 1.0])
_OUTER_STARTS = np.array([0.7, 2.0, 6.0, 18.0, 54.0])
_DIP = 1.0  # of the excess between two nodes, times the step squared; a resolved well dips far less
_OPAQUE = 1e3  # in the same unit; a barrier this high stops a solution, and no higher one does more
_HARDY = 0.25  # an excess above -1/4 over the squared distance holds no level
# Toward a critical end that number is the limit. The excess may pass it by the first of these,
# and must reach the probe's limit to within the second, or the end has changed its kind.
_CRITICAL_SLACK, _SAME_LIMIT = 1e-4, 1e-13
# Any power past the first can be a narrow peak, as cos(x)^2000 is. A power counts as steeper by
# its ratio to the second.
_HIGH_POWER, _PLAIN_POWER = 16, 4
_MOST_BISECTIONS, _MOST_CELLS = 40, 256  # the second is for one point, and open at one time
_ROOT_BITS = 64  # of zeros that are only counted
_SECONDS_PER_CELL = 3e-7  # nominal


def is_covered(equation: Equation, mesh: Discretisation, points: Points, energy: Array) -> Array:
    """Whether a mesh shows every well below an energy. The last point must be the probe."""
    covered = np.ones(len(points), dtype=bool)
    for n, (piece, y) in enumerate(zip(equation.pieces, mesh.nodes, strict=True)):
        starts = [_tail_starts(piece.chart, y, side) for side in (-1, 1)]
        reached = []
        for side, start in zip((-1, 1), starts, strict=True):
            # Beside a free end that the mesh leaves out, the least well could bind a level.
            is_left_out = equation.is_free(n, side) and (n, side) not in mesh.open_ends
            floor = 0.0 if is_left_out else -_HARDY
            clear = _clear_tails(equation, n, side, start, floor, points, energy)
            covered &= clear.any(axis=0)
            reached.append(start[clear.argmax(axis=0)])
        edges = np.unique(np.concatenate([*starts, y]))
        wanted = (edges[:-1, None] >= reached[0]) & (edges[1:, None] <= reached[1]) & covered
        used = np.flatnonzero(wanted.any(axis=1))
        if len(used):
            edges, wanted = edges[used[0] : used[-1] + 2], wanted[used[0] : used[-1] + 1]
            floors = _floors(piece, edges, np.isin(edges, y), points, energy)
            covered &= _stays_above(piece, edges, floors, wanted, points, energy)
    return covered


def unseen_shift(
    equation: Equation, mesh: Discretisation, points: Points, energy: Array, density: Array
) -> Array:
    """By point, how far the features that are too narrow for a mesh could move a level.

    Only terms with symbols are looked at, since the plan has allowed for the others.
    """
    total, first = np.zeros(len(points)), 0
    for piece, y in zip(equation.pieces, mesh.nodes, strict=True):
        near, first = density[:, first : first + len(y)].T, first + len(y)
        terms: list[tuple[Expr, Any]] = [(divided(term, piece.p), 1.0) for term in _terms(piece.q)]
        terms += [(piece.curvature, 1.0), (piece.weight, np.abs(energy))]
        shaped = [
            (f, scale, parts) for f, scale in terms if points.varies(f) and (parts := _shapes(f))
        ]
        if not (shaped and len(y)):
            continue
        x = x_at(piece, y)
        steps, near = np.diff(x)[:, None], np.maximum(near[1:], near[:-1])
        middles = x[:-1] / 2 + x[1:] / 2
        for half in (hull(x[:-1], middles), hull(middles, x[1:])):
            value = points.on_ranges(half[:, None])
            for term, scale, parts in shaped:
                is_plain = reduce(np.maximum, (_strain(part, value) for part in parts)) <= 1
                height = np.fmin(value(term).width * scale * steps**2, _OPAQUE)
                total += np.where(is_plain, 0, height * near).sum(axis=0)
    return total


def x_at(piece: Piece, y: Array) -> Array:
    anchor, offset, _ = piece.chart.float_place(y)
    return np.asarray(anchor + offset)


def _excess(piece: Piece, x: IntervalArray, points: Points, energy: Array) -> IntervalArray:
    """NaN unless p and w are positive."""
    spend(_SECONDS_PER_CELL * np.broadcast(x.lower, energy).size, "searching for wells")
    value = points.on_ranges(x)
    excess = value(piece.potential) + value(piece.weight) * around(-energy)
    for coefficient in filter(points.varies, (piece.p, piece.w)):
        excess = excess.only(value(coefficient).lower > 0)
    return excess


def _floors(piece: Piece, edges: Array, is_node: Array, points: Points, energy: Array) -> Array:
    """By cell and point, the least excess that is allowed."""
    x = x_at(piece, edges)[:, None]
    at_edges = _excess(piece, around(x), points, energy).lower * np.ones(x.shape)
    floors = np.minimum(at_edges[1:], at_edges[:-1]) - _DIP / np.diff(x, axis=0) ** 2
    return np.where((is_node[1:] & is_node[:-1])[:, None], np.minimum(floors, 0), 0)


def _stays_above(
    piece: Piece, edges: Array, floors: Array, wanted: Array, points: Points, energy: Array
) -> Array:
    """Whether the excess does, on the cells wanted. Those with loose bounds are bisected."""
    chart, x = piece.chart, x_at(piece, edges)[:, None]
    excess = _excess(piece, hull(x[:-1], x[1:]), points, energy)
    cell, row = np.nonzero(wanted & ~(excess.lower >= floors))
    lower, upper, floor = edges[cell], edges[cell + 1], floors[cell, row]
    failed = np.zeros(len(points), dtype=bool)
    for _ in range(_MOST_BISECTIONS):
        if not len(row):
            break
        middle = _between(chart, lower, upper)
        lower, upper = np.append(lower, middle), np.append(middle, upper)
        row, floor = np.tile(row, 2), np.tile(floor, 2)
        excess = _excess(
            piece, hull(x_at(piece, lower), x_at(piece, upper)), points[row], energy[row]
        )
        is_open = ~(excess.lower >= floor)
        failed[row[excess.upper < floor]] = True
        failed |= np.bincount(row[is_open], minlength=len(points)) > _MOST_CELLS
        is_open &= ~failed[row]
        lower, upper, row, floor = (f[is_open] for f in (lower, upper, row, floor))
    failed[row] = True
    return ~failed


def _between(chart: Chart, lower: Array, upper: Array) -> Array:
    if chart.is_line:
        return np.asarray(np.sinh((np.arcsinh(lower) + np.arcsinh(upper)) / 2))
    middle = (lower + upper) / 2  # at an infinite y, the nodes of a periodic mesh reach an end
    return np.where(np.isfinite(middle), middle, np.where(middle < 0, upper - 1, lower + 1))


def _tail_starts(chart: Chart, y: Array, side: int) -> Array:
    """Values of y, from the inside outward."""
    outward = y[np.isfinite(y)][::side]
    outward = outward[side * outward > 0] if chart.is_line else outward[len(outward) // 2 :]
    if not len(outward):
        outward = np.array([float(side) if chart.is_line else 0.0])
    inner = outward[np.unique((_INNER_STARTS * (len(outward) - 1)).astype(int))]
    further = (
        inner[-1] * np.exp(_OUTER_STARTS) if chart.is_line else inner[-1] + side * _OUTER_STARTS
    )
    return np.append(inner, further)


def _clear_tails(
    equation: Equation,
    n: int,
    side: int,
    starts: Array,
    floor: float,
    points: Points,
    energy: Array,
) -> Array:
    """By start and point, whether nothing from there to an end of piece n holds a level.

    The excess times the squared distance must stay above the `floor`.
    """
    piece, end = equation.pieces[n], equation.ends[n][side > 0]
    chart, approach = piece.chart, piece.chart.approach(side)
    _, offset, _ = chart.float_place(starts)
    if chart.a and chart.b:
        offset = points.constant(chart.b - chart.a).middle * -side / (1 + np.exp(side * starts))
    # Exactly the doubles: a rate of exponential growth must not be blurred.
    step = TailBound(
        None,
        TailTerm(IntervalArray(offset[:, None], offset[:, None]), -1.0 if approach.finite else 1.0),
    )
    x = (
        step
        if approach.anchor.rational == 0
        else TailBound(points.constant(approach.anchor)) + step
    )
    value = points.evaluator(TAILS, lambda expr: evaluate([expr], TAILS, x)[0], TailBound)
    excess = value(piece.potential) + value(piece.weight) * TailBound(around(-energy))
    bounds = (excess * step * step).bounds
    least = bounds.lower * np.ones((len(starts), len(points)))
    if end.exponent is not None and not equation.is_free(n, side):
        limit = points.constant(end.exponent).middle ** 2 - _HARDY
        miss = np.maximum(np.abs(bounds.lower - limit), np.abs(bounds.upper - limit))
        clear = (least > floor - _CRITICAL_SLACK) & (miss < _SAME_LIMIT).any(axis=0)
    else:
        clear = least >= floor * (1 - _SAME_LIMIT)
    for coefficient in filter(points.varies, (piece.p, piece.w)):
        clear &= value(coefficient).whole.size.lower > 0
    if _must_be_regular(equation, n, side):
        for coefficient in (piece.p**-1, piece.q, piece.w):
            term = (value(coefficient) * step).whole
            is_integrable = (term.trend < 0) & np.isfinite(term.size.width)
            clear &= is_integrable.any(axis=0) | (coefficient.rational == 0)
    return np.asarray(clear)


def _must_be_regular(equation: Equation, n: int, side: int) -> bool:
    """Whether a joint or a condition might be refused, if the end were singular."""
    piece, condition = equation.pieces[n], equation.condition(n, side)
    if condition is None or condition.kind == "robin":
        return True
    vanishes = piece.p.is_constant and (piece.chart.approach(side).finite or piece.w.is_constant)
    return condition.kind == "dirichlet" and not vanishes


def _terms(expr: Expr) -> list[Expr]:
    """Those of a sum, with constant factors multiplied in."""
    if isinstance(expr, Sum):
        return [part for term in expr.terms for part in _terms(term)]
    if (
        isinstance(expr, Product)
        and len(varied := [f for f in expr.factors if not f.is_constant]) == 1
    ):
        return [
            multiply(term, *(f for f in expr.factors if f.is_constant))
            for term in _terms(varied[0])
        ]
    return [expr]


def _shapes(term: Expr) -> list[Call | Power]:
    """The nodes that can be narrow."""
    found: list[Call | Power] = []
    for node in walk(term):
        if isinstance(node, Power):
            is_singular = node.exponent < 0 or node.exponent.denominator > 1
            if abs(node.exponent) > _HIGH_POWER:
                found.append(node)
            elif is_singular:
                found += _peaks(node.base, node.exponent)
        elif isinstance(node, Call):
            found.append(node)
    return [node for node in found if not node.is_constant]


@lru_cache(maxsize=256)
def _peaks(base: Expr, exponent: Fraction) -> list[Power]:
    """The factors of a singular power that can have a peak inside a piece.

    The real zeros of a polynomial lie at the ends or past them, where every mesh is dense. The plan
    may not know of its other zeros, since the term may be negligible at the probe.
    """
    if not isinstance(base, Polynomial):
        return [Power(base, exponent)]
    with ball_precision(_ROOT_BITS):
        return [
            Power(Polynomial(factor), exponent * count)
            for factor, count in base.coefficients.factor()[1]
            if len(real_roots(factor)) < factor.degree()
        ]


def _strain(node: Call | Power, value: Callable[[Expr], IntervalArray]) -> Array:
    """How many of its own features a function passes through on each range; see `Strains`."""
    inner = value(node.children[0])
    if isinstance(node, Power) or node.function == "log":
        power = abs(float(node.exponent)) if isinstance(node, Power) else 1.0
        steepness = max(power / _PLAIN_POWER, 1) / LOG_OF_RATIO
        return np.asarray(np.abs(np.log(inner.upper / inner.lower)) * steepness)
    nearest = np.abs(np.clip(0.0, inner.lower, inner.upper))
    return np.asarray(ripples(node.function, inner.width, nearest))
