"""Looking for a centre of mirror symmetry, which `reflection` then tests exactly.

A symmetry that is missed costs only time.
"""

import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache

from flint import arb

from hpsinc.backends.precision import ball_precision
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.deltas import Delta
from hpsinc.expressions.evaluation import compared, value_at
from hpsinc.expressions.splines import curves_in
from hpsinc.expressions.tree import (
    ZERO,
    Call,
    Expr,
    Polynomial,
    Sum,
    X,
    add,
    as_expr,
    as_fraction,
    is_opaque,
    rebuild,
    walk,
)
from hpsinc.problem.pieces import Piece
from hpsinc.problem.reflection import are_images, is_mirrored, mirrored_deltas

_MOST_CANDIDATES = 12
_OFFSET, _BITS = Fraction(3, 71), 128


def mirror_centre(whole: Piece, pieces: list[Piece], deltas: Sequence[Delta]) -> Expr | None:
    """The point about which p, q, w and the deltas are even, if there is one."""
    if is_opaque(whole.q, whole.w):
        return None
    for centre in candidate_centres(whole, pieces, deltas):
        ends, functions = (whole.chart.a, whole.chart.b), whole.functions[:3]
        if is_mirrored(*ends, functions, deltas, centre):
            return centre
        # Branches that are written unlike each other may still settle into mirrored pieces.
        if (
            len(pieces) > 1
            and mirrored_deltas(deltas, centre)
            and all(
                _are_images(one, other, centre)
                for one, other in zip(pieces, reversed(pieces), strict=True)
            )
        ):
            return centre
    return None


def is_mirrored_with_curves(whole: Piece, deltas: Sequence[Delta]) -> bool:
    """For long tables: each curve must itself be even, and an even function then stands in for it.

    A curve's pieces are polynomials, so that one transcendental point of each tells them apart.
    """
    curves = curves_in(*whole.functions)
    stand_ins: dict[Expr, Expr] = {}
    for n, curve in enumerate(curves):
        knots, double = curve.knots, curve.knots[0] + curve.knots[-1]
        if any(a + b != double for a, b in zip(knots, reversed(knots), strict=True)):
            return False
        with ball_precision(2 * _BITS):
            for a, b in itertools.pairwise(knots):
                x = a + (b - a) / (arb.pi() + 1)
                if value_at(curve, x) != value_at(curve, double - x):
                    return False
        stand_ins[curve] = Call("erf", (X - as_fraction(double) / 2) ** 2 + _OFFSET + n)

    @cache
    def replaced(node: Expr) -> Expr:
        return stand_ins.get(node) or rebuild(node, replaced)

    plain = Piece(whole.chart, *map(replaced, whole.functions[:3]))
    return mirror_centre(plain, [plain], deltas) is not None


def candidate_centres(whole: Piece, pieces: list[Piece], deltas: Sequence[Delta]) -> Iterator[Expr]:
    a, b = whole.chart.a, whole.chart.b
    if a is not None and b is not None:
        yield (a + b) / 2
    if not whole.chart.is_line:
        return
    if deltas:
        yield (deltas[0].place + deltas[-1].place) / 2
        return
    yield ZERO
    first, last = pieces[0].chart.b, pieces[-1].chart.a
    if first is not None and last is not None:
        yield (first + last) / 2
    centroids: list[Expr] = []
    for node in walk(whole.p, whole.q, whole.w):
        centroid = _centroid(node) if len(centroids) < _MOST_CANDIDATES else None
        if centroid and all(compared(centroid, other) for other in [ZERO, *centroids]):
            centroids.append(centroid)
            yield centroid
    if len(centroids) > 1:
        yield add(*centroids) / len(centroids)


def common_origin(piece: Piece) -> Expr | None:
    """The point c, if the coefficients are all written in terms of x - c."""
    nodes = walk(piece.p, piece.q, piece.w)
    centroids = {_centroid(n) for n in nodes if isinstance(n, Polynomial) and not n.is_constant}
    return centroids.pop() if len(centroids) == 1 else None


def _centroid(node: Expr) -> Expr | None:
    """The mean of the roots of a polynomial, or the root of any linear expression."""
    if isinstance(node, Polynomial) and not node.is_constant:
        c, n = node.coefficients, node.coefficients.degree()
        return as_expr(as_fraction(-c[n - 1] / (n * c[n])))
    if isinstance(node, Sum) and not curves_in(node) and (slope := derivative(node).rational):
        return _at_origin(node) / -slope if len(node.terms) < 4 else None
    return None


def _at_origin(node: Expr) -> Expr:
    if isinstance(node, Polynomial):
        return as_expr(as_fraction(node.coefficients[0]))
    return rebuild(node, _at_origin)


def _are_images(one: Piece, other: Piece, centre: Expr) -> bool:
    ends = [(one.chart.a, other.chart.b), (one.chart.b, other.chart.a)]
    return are_images(ends, zip(one.functions[:3], other.functions[:3], strict=True), centre)
