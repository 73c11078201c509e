"""Joints at narrow features. Points crowd toward a joint, and so resolve one of any width."""

import contextlib
import math
from collections.abc import Iterator

from hpsinc.backends.precision import log2_size
from hpsinc.errors import InputError
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import Call, Expr, Polynomial, ValueAt, walk
from hpsinc.problem.equation import Equation
from hpsinc.problem.pieces import Piece
from hpsinc.problem.zeros import distinct, zeros
from hpsinc.sinc.planning.poles import singular_bases

_MOST_JOINTS = 4  # each costs several hundred points
_AS_NARROW = 10.0  # empirical: bits by which a feature may be wider than the narrowest, and be cut
_WIDTH_BITS = 16  # only the size of a width is used


def with_joints_at_features(equation: Equation) -> Equation | None:
    """Cut at the narrowest features; or else the line in two. None if there is nowhere to cut."""
    found = [f for piece in equation.pieces for f in _features(piece, equation.reach)]
    found.sort(key=lambda feature: feature[0])
    points = distinct([x for width, x in found[:_MOST_JOINTS] if width < found[0][0] + _AS_NARROW])
    if centre := equation.centre:
        points = distinct([*points, *(2 * centre - point for point in points)])
    with contextlib.suppress(InputError):  # a feature may be too sharp to pass for regular
        if points:
            return equation.cut(points)
    return equation.halved() if equation.pieces[0].chart.is_line else None


def _features(piece: Piece, reach: float) -> Iterator[tuple[float, Expr]]:
    """log₂ of each feature's width, and its place."""
    # A function that marks the place by a zero, and a power of the inverse width.
    marks = [(s := derivative(base), derivative(s) / base, 2) for base in singular_bases(piece)]
    for node in walk(piece.p, piece.q, piece.w):
        if isinstance(node, Call) and node.function not in ("sin", "cos", "log"):
            slope = derivative(node.argument)
            marks += [(node.argument, slope, 1), (slope, derivative(slope), 2)]
    # The well of a stiff channel is narrow beside the others', even if it is a polynomial.
    for node in walk(*piece.entries):
        if isinstance(node, Polynomial) and node.coefficients.degree() > 1:
            marks.append((slope := derivative(node), derivative(slope) / piece.p, 4))
    for mark, steepness, power in marks:
        with contextlib.suppress(InputError):  # too many places to cut at
            for x in zeros(mark, piece.chart, reach):
                size = log2_size(accurate_constant(ValueAt(steepness, x), _WIDTH_BITS))
                if math.isfinite(size):
                    yield -size / power, x
