"""Interpolants as expressions."""

import itertools
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, partial

from flint import arb, fmpq, fmpq_poly

from hpsinc.backends.balls import current_bits
from hpsinc.backends.precision import ball_precision, fraction_to_fmpq
from hpsinc.backends.protocol import Ball
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import (
    Branch,
    Computed,
    Expr,
    Piecewise,
    Polynomial,
    Product,
    Sum,
    X,
    rebuild,
    walk,
)

_GUARD_BITS = 32  # the elimination is diagonally dominant, and loses few
_END_BITS = 96  # to which an irrational end is placed among the knots


def piecewise(knots: Sequence[Fraction], piece: Callable[[int], Expr]) -> Expr:
    return Piecewise(_exact(knots), piece)


def interpolant(x: Sequence[Fraction], y: Sequence[Fraction], kind: str) -> Piecewise:
    """Through rows with ascending x: "step", "linear", or else the not-a-knot cubic spline.

    The cubic's exact coefficients have as many digits as the table has rows, so they are computed
    to the precision in use. Its values at the rows stay exact.
    """
    knots, values = _exact(x), _exact(y)
    widths = [b - a for a, b in itertools.pairwise(knots)]
    slopes = [(b - a) / h for (a, b), h in zip(itertools.pairwise(values), widths, strict=True)]
    bends = cache(partial(_second_derivatives, widths, slopes))

    def combination(i: int, near: fmpq, far: fmpq) -> Ball:
        found = bends(1 << (current_bits() - 1).bit_length())
        return found[i] * near + found[i + 1] * far

    @cache
    def piece(i: int) -> Expr:
        if kind == "step":
            return Polynomial(fmpq_poly([values[i]]))
        past, short = (fmpq_poly([-knot, 1]) for knot in knots[i : i + 2])
        chord = Polynomial(past * slopes[i] + values[i])
        if kind == "linear" or len(knots) == 2:
            return chord
        rate = 1 / (6 * widths[i])
        start = Computed(partial(combination, i, fmpq(1, 3), fmpq(1, 6)))
        rise = Product((Computed(partial(combination, i, -rate, rate)), Polynomial(past)))
        # Left as factors, since they would cancel if they were expanded about x = 0.
        return Sum((chord, Product((Polynomial(past), Polynomial(short), Sum((start, rise))))))

    return Piecewise(knots, piece)


def _second_derivatives(widths: list[fmpq], slopes: list[fmpq], bits: int) -> list[Ball]:
    """At each knot, by Thomas's algorithm. Not-a-knot ends are eliminated first."""
    with ball_precision(bits + _GUARD_BITS):
        h = list(map(arb, widths))
        sources = [arb(6 * (b - a)) for a, b in itertools.pairwise(slopes)]
        if len(h) == 2:
            return [sources[0] / (3 * (h[0] + h[1]))] * 3
        rows = [[a, 2 * (a + b), b] for a, b in itertools.pairwise(h)]
        for order in (1, -1):
            outer, inner = h[::order][:2]
            row = [arb(0), outer + 2 * inner, inner - outer]
            rows[::order][0][::order] = [entry * (outer + inner) / inner for entry in row]
        ratios, found = [arb(0)], [arb(0)]
        for (below, diagonal, above), source in zip(rows, sources, strict=True):
            pivot = diagonal - below * ratios[-1]
            ratios.append(above / pivot)
            found.append((source - below * found[-1]) / pivot)
        for i in range(len(found) - 2, 0, -1):
            found[i] -= ratios[i] * found[i + 1]
        first = found[1] + (found[1] - found[2]) * h[0] / h[1]
        return [first, *found[1:], found[-1] + (found[-1] - found[-2]) * h[-1] / h[-2]]


def curves_in(*exprs: Expr) -> list[Piecewise]:
    return [node for node in walk(*exprs) if isinstance(node, Piecewise)]


def knots_within(exprs: list[Expr], a: Expr | None, b: Expr | None) -> list[fmpq]:
    """Ascending. One that is too near an irrational end to be told from it counts as within."""
    knots = sorted({x for curve in curves_in(*exprs) for x in curve.knots})
    first, last = (rational_bound(a, -1), rational_bound(b, 1)) if knots else (None, None)
    return [x for x in knots if (first is None or x > first) and (last is None or x < last)]


def rational_bound(end: Expr | None, side: int) -> fmpq | None:
    """An end itself if it is rational, and else a number just to one side of it."""
    if end is None:
        return None
    if isinstance(end, Polynomial):
        return fmpq(end.coefficients[0])
    ball = accurate_constant(end, _END_BITS)
    with ball_precision(_END_BITS):
        return (ball.upper() if side > 0 else ball.lower()).fmpq()


def past(expr: Expr, x: fmpq) -> Expr:
    """The expression with each curve replaced by its piece just to the right of x."""
    if isinstance(expr, Piecewise):
        return expr.piece(expr.place(x))
    return expr if expr.is_constant else rebuild(expr, partial(past, x=x))


def as_branches(expr: Expr, lower: fmpq | None = None, upper: fmpq | None = None) -> Expr:
    """The same function from `lower` to `upper`, without `Piecewise`: a branch for each knot."""

    def tree(curve: Piecewise, first: int, last: int) -> Expr:
        if first == last:
            return curve.piece(first)
        middle = (first + last + 1) // 2
        test = Polynomial(fmpq_poly([curve.knots[middle]])) - X
        return Branch(test, tree(curve, first, middle - 1), tree(curve, middle, last))

    @cache
    def changed(node: Expr) -> Expr:
        if isinstance(node, Piecewise):
            first = 0 if lower is None else node.place(lower)
            return tree(node, first, len(node.knots) - 2 if upper is None else node.place(upper))
        return rebuild(node, changed)

    return changed(expr) if curves_in(expr) else expr


def _exact(numbers: Sequence[Fraction]) -> tuple[fmpq, ...]:
    return tuple(fraction_to_fmpq(n) for n in numbers)
