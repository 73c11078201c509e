"""The path of a shot as legs, each with a coordinate in which Taylor steps are long.

The coordinate is x itself where the functions are analytic up to an end, and the logarithm of the
distance to the end where they are not. It is measured from that end, so no digits cancel there.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import Any

from flint import arb, arb_series

from hpsinc.backends.balls import BALLS, current_bits
from hpsinc.backends.float64 import EPSILON
from hpsinc.backends.intervals import Interval
from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.backends.protocol import Array, Ball, NotAnalyticError
from hpsinc.backends.series import REAL_SERIES, series_length
from hpsinc.backends.strain import Strains
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.evaluation import accurate_constant, constant_value, evaluate
from hpsinc.expressions.quotients import divided
from hpsinc.expressions.tree import (
    ZERO,
    Expr,
    Polynomial,
    X,
    is_opaque,
    rebuild,
)
from hpsinc.problem.chart import Chart, scan_bits
from hpsinc.problem.ends import End
from hpsinc.problem.equation import Equation
from hpsinc.problem.pieces import Piece
from hpsinc.shooting.solutions.interpolation import chebyshev

_EXACT_BITS = 1 << 20  # sums of short numbers stay short, so this costs nothing
_ANALYTIC_BITS = 1000  # a pole nearer to an end than this resolves is taken to lie on it
# A pole strains a range little before a series shows it; a narrow peak may never show.
_MOST_STRAIN, _MOST_RIPPLE = 8.0, 1.5
_LEAST_HORIZON = 8.0  # past the functions' last feature, by enough for their leading terms to rule
_ROUNDINGS = 32  # by which a function of doubles may err, in units of the last place
# A sampled function is taken to be analytic at an end if this many samples, over this part of the
# piece, resolve it to so many bits. A wrong answer costs only steps.
_PROBE_NODES, _PROBE_SHARE, _PROBE_BITS = 16, 2.0**-12, 120


@dataclass(frozen=True, eq=False)
class Leg:
    """The part of the piece `whole` from x = `lower` to `upper`, in a coordinate y.

    `piece` and `chart` are in terms of x - `origin`, so that a polynomial keeps its digits beside
    a root at the end. `ends` has, for each side on which y is unbounded, the piece's end there.
    `number` is that of the piece, and `jump` the strength of a delta at `lower`.
    """

    number: int
    whole: Piece
    origin: Expr
    piece: Piece
    chart: Chart
    lower: Expr | None
    upper: Expr | None
    ends: dict[int, End]
    reach: float
    jump: Expr = ZERO

    @cached_property
    def is_sampled(self) -> bool:
        return not self.whole.is_row and is_opaque(self.piece.q, self.piece.w)

    @cached_property
    def is_rounded(self) -> bool:
        return self.is_sampled and self.piece.is_rounded

    def coordinate(self, x: Ball) -> Ball:
        return self.chart.coordinate(x - constant_value(self.origin))

    def point(self, y: Ball) -> Ball:
        """x, with as many digits of its distance to the end as the precision holds."""
        with ball_precision(current_bits() + self.lost_bits(y)):
            x: Ball = self.chart.place(y)[0]
            return x + constant_value(self.origin)

    def bound(self, side: int) -> Ball:
        """The last y on one side, exact or infinite."""
        if side in self.ends:
            return arb.pos_inf() * side
        point = self.upper if side > 0 else self.lower
        assert point is not None
        with ball_precision(current_bits() + scan_bits(self.reach)):
            return self.coordinate(constant_value(point)).mid()

    def is_piece_end(self, y: Ball, length: Ball) -> bool:
        """Whether a step of this length is there at an end of the piece, where q or w may jump."""
        ends = {-1: self.lower is self.whole.chart.a, 1: self.upper is self.whole.chart.b}
        return any(
            is_end and abs(y - self.bound(s)) < abs(length) / 2**30 for s, is_end in ends.items()
        )

    def clipped(self, x: Ball) -> Ball:
        """The y of a point; or the bound, if the point is on it or past it."""
        y = self.coordinate(x).mid()
        if not y.is_finite():
            return self.bound(-1 if self.chart.b is None else 1)
        return min(max(y, self.bound(-1)), self.bound(1))

    def horizon(self, side: int) -> Ball:
        """The y past which nothing new happens, on a side that has no bound."""
        level = max(self.reach, self.whole.horizon(side).depth + _LEAST_HORIZON)
        with ball_precision(scan_bits(level + self.reach)):
            y = self.coordinate(self.whole.chart.x(side * level))
            return ((side * y).mid().ceil() * side).mid()

    def lost_bits(self, y: Ball) -> int:
        """How many leading bits x shares with the anchor."""
        line = self.chart.is_line
        distance = log2_size(y) if line else self.chart.turn(y) * float(y) / math.log(2)
        lost = self._anchor_size - distance
        return math.ceil(lost) if 0 < lost < math.inf else 0

    def series(self, y: Ball, length: Ball) -> tuple[Any, Any]:
        """x and dx/dt as series in t, at y + length·t."""
        x, jacobian = self.chart.place(y)
        if self.chart.is_line:
            return arb_series([x, length]), arb_series([length])
        turn = self.chart.turn(y)
        rise = arb_series([0, length * turn]).exp()
        return (rise - 1) * (jacobian * turn) + x, rise * (jacobian * length)

    def is_plain(self, exprs: list[Expr], start: Ball, stop: Ball) -> bool:
        """Whether the functions pass through so few features that samples cannot miss one."""
        key = tuple(exprs)
        if self.whole.is_row and key not in self._plain_throughout:
            self._plain_throughout[key] = self._is_plain(exprs, self.bound(-1), self.bound(1))
        return self._plain_throughout.get(key) or self._is_plain(exprs, start, stop)

    @cached_property
    def _plain_throughout(self) -> dict[tuple[Expr, ...], bool]:
        """For a row, by the functions. Every shot of every level would ask again."""
        return {}

    def _is_plain(self, exprs: list[Expr], start: Ball, stop: Ball) -> bool:
        known = _known_parts(exprs) if self.is_sampled else exprs
        varied = [f for f in known if not (f.is_constant or isinstance(f, Polynomial))]
        if not varied:
            return True
        arithmetic = Strains()
        lower, upper = (self.chart.place(y)[0].mid() for y in sorted((start, stop)))
        evaluate(varied, arithmetic, Interval(lower, upper))
        return arithmetic.strain <= _MOST_STRAIN and arithmetic.ripple <= _MOST_RIPPLE

    def describe(self, y: Ball) -> str:
        return str(self.point(y).mid().str(6, radius=False))

    @cached_property
    def drift(self) -> Expr:
        """d/dy of log(p·dy/dx)."""
        return self.piece.drift * self.chart.jacobian - int(self.chart.turn(arb(0)))

    @cached_property
    def inverse_p(self) -> Expr:
        return self.piece.p**-1

    @cached_property
    def q_over_p(self) -> Expr:
        return divided(self.piece.q, self.piece.p)

    @cached_property
    def w_over_p(self) -> Expr:
        return self.piece.weight

    @cached_property
    def potential(self) -> Expr:
        """K of the normal form v'' = (K - λM)·v, for v = √(p·dy/dx)·u."""
        jacobian, half = self.chart.jacobian, self.drift / 2
        return self.q_over_p * jacobian**2 + half**2 + derivative(half) * jacobian

    @cached_property
    def weight(self) -> Expr:
        """M of the normal form."""
        return self.w_over_p * self.chart.jacobian**2

    @cached_property
    def _anchor_size(self) -> float:
        return log2_size(accurate_constant(self.chart.approach(1).anchor + self.origin, 16))


def exact_sum(y: Ball, length: Ball, sign: int = 1) -> Ball:
    with ball_precision(_EXACT_BITS):
        return y + length * sign


def outermost(side: int, *places: Ball) -> Ball:
    return max(places) if side > 0 else min(places)


def short(length: Ball) -> Ball:
    """An exact number of a few bits, near the given one."""
    with ball_precision(12):
        return (+length).mid()


def half_line(anchor: Expr, side: int) -> Chart:
    """The logarithmic chart of all that lies on one side of a point."""
    return Chart(anchor, None) if side > 0 else Chart(None, anchor)


def rounding_error(values: Array, x: Array) -> Ball:
    """About the most that samples at x err by, if both they and x were rounded to doubles."""
    middles = [value.mid() for value in values]
    slope = (max(middles) - min(middles)) / abs(x[-1] - x[0])
    error: Ball = max(map(abs, middles)) + slope * abs(x[0]).max(abs(x[-1]))
    return (error * (_ROUNDINGS * EPSILON)).mid()


@lru_cache(maxsize=2)  # the two problems of a matrix
def legs(equation: Equation) -> tuple[Leg, ...]:
    """Those of `equation.path`, from left to right. Its levels share what they have worked out."""
    path, found = equation.path, []
    for n in range(len(path)):
        piece, ends = equation.pieces[n], dict(zip((-1, 1), equation.ends[n], strict=True))
        if (
            (stop := path.places[n + 1])
            and stop is not piece.chart.b
            and piece.chart.contains(stop)
        ):
            piece, ends = piece.cut([stop])[0], {-1: ends[-1]}
        first, *rest = piece_legs(n, piece, unbounded_ends(piece, ends), equation.reach)
        found += [replace(first, jump=path.jumps.get(n, ZERO)), *rest]
    return tuple(found)


def unbounded_ends(piece: Piece, ends: dict[int, End]) -> dict[int, End]:
    """By side, those `ends` of a piece that a leg can only approach."""
    if piece.is_row:
        return {}
    found = {s: end for s, end in ends.items() if not _is_analytic(piece, s, end)}
    near = 1 if piece.chart.b else -1
    if not (piece.chart.a and piece.chart.b) and near not in found and ends[-near].algebraic:
        found[near] = End(piece.chart.describe_end(near), 0.5, regular=True, limit_circle=True)
    return found


def piece_legs(
    number: int, piece: Piece, unbounded: dict[int, End], reach: float, shifts: bool = True
) -> list[Leg]:
    """One or two. Unless it `shifts`, their origin is 0, as a sampled function needs."""
    a, b = piece.chart.a, piece.chart.b
    if piece.is_row:
        line = Chart(None, None)
        return [Leg(number, piece, ZERO, replace(piece, chart=line), line, a, b, {}, reach)]
    shifts = shifts and not is_opaque(piece.q, piece.w)

    def leg(side: int, lower: Expr | None, upper: Expr | None, far: dict[int, End]) -> Leg:
        """Measured from its end on one side; logarithmic if that is a finite one of `far`."""
        end = (a, b)[side > 0]
        anchor = end or piece.chart.centre
        origin = anchor if shifts and anchor.rational is not None else ZERO
        anchor -= origin
        chart = half_line(anchor, -side) if end and side in far else Chart(None, None, anchor)
        local = Piece(chart, *(_shifted(f, origin) for f in piece.functions))
        return Leg(number, piece, origin, local, chart, lower, upper, far, reach)

    if a is not None and b is not None:
        halves = {-1: (a, (a + b) / 2), 1: ((a + b) / 2, b)}
        return [leg(s, *halves[s], {s: unbounded[s]} if s in unbounded else {}) for s in (-1, 1)]
    return [leg(1 if b else -1, a, b, unbounded)]


def _shifted(expr: Expr, origin: Expr) -> Expr:
    """The expression in x - origin, for a rational origin."""
    x = X + origin
    assert isinstance(x, Polynomial)

    @cache
    def moved(node: Expr) -> Expr:
        if isinstance(node, Polynomial):
            return Polynomial(node.coefficients(x.coefficients))
        return node if node.is_constant else rebuild(node, moved)

    return moved(expr) if origin.rational else expr


def _known_parts(exprs: Iterable[Expr]) -> list[Expr]:
    """The largest parts that hold no sampled function."""
    return [part for f in exprs for part in (_known_parts(f.children) if is_opaque(f) else [f])]


def _is_analytic(piece: Piece, side: int, end: End) -> bool:
    point = (piece.chart.a, piece.chart.b)[side > 0]
    if point is None:
        return False
    with ball_precision(_ANALYTIC_BITS), series_length(1):
        x = arb_series([constant_value(point)])
        try:
            values = evaluate(_known_parts([piece.p**-1, *piece.functions]), REAL_SERIES, x)
        except NotAnalyticError:
            return False
        if not all(value[0].is_finite() for value in values):
            return False
    sampled = [f for f in (piece.q, piece.w) if is_opaque(f)]
    return not sampled or (end.regular and _seem_analytic(piece, sampled, point, side))


def _seem_analytic(piece: Piece, sampled: list[Expr], end: Expr, side: int) -> bool:
    a, b = piece.chart.a, piece.chart.b
    width = accurate_constant(b - a, 32).mid() if a and b else arb(1)
    with ball_precision(2 * _PROBE_BITS):
        basis = chebyshev(_PROBE_NODES)
        x = basis.nodes * (width * -side * _PROBE_SHARE) + constant_value(end)
        for values in evaluate(sampled, BALLS, x):
            if not all(value.is_finite() for value in values):
                return False
            exact = max(abs(value.mid()) for value in values) * arb((1, -_PROBE_BITS))
            if basis.fit(values, rounding_error(values, x) if piece.is_rounded else exact) is None:
                return False
    return True
