"""Cutting the interval into pieces on which every coefficient is analytic."""

import itertools
from dataclasses import KW_ONLY, dataclass, replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING

from hpsinc.backends.precision import ball_precision
from hpsinc.errors import CoefficientError, InputError
from hpsinc.expressions.asymptotics.limits import Horizon
from hpsinc.expressions.evaluation import (
    accurate_constant,
    constant_sign,
    describe_constant,
)
from hpsinc.expressions.quotients import merged
from hpsinc.expressions.stable import without_cancellation
from hpsinc.expressions.tree import (
    ONE,
    ZERO,
    Branch,
    Call,
    Expr,
    Polynomial,
    Power,
    Sum,
    ValueAt,
    as_expr,
    as_fraction,
    is_opaque,
    is_rounded,
    rebuild,
    walk,
)
from hpsinc.limits import MAX_BREAKPOINTS
from hpsinc.problem.chart import Chart, scan_bits
from hpsinc.problem.horizon import horizon, reach_of_numbers, tame_depth
from hpsinc.problem.liouville import Liouville
from hpsinc.problem.zeros import zeros

if TYPE_CHECKING:
    from hpsinc.problem.bands import Band

_INNER_POINTS = 40  # that are tried, at ever more distant scales, for a value that has a sign
_ROLES = ("p", "q", "w", "the operator")


@dataclass(frozen=True)
class Piece(Liouville):
    """A stretch of the interval on which the coefficients are analytic; or else a band of rows.

    Attributes
    ----------
    chart : Chart
    p, q, w : Expr
    probe : Expr
        A further function that the mesh must resolve, for matrix elements.
    has_weight : bool
        False if analysis has found that w is not positive on it. No `Equation` has such a piece.
    band : Band or None
        If the piece is a band, its functions keep their tables and branches, and w may vanish.
    shift : Expr
        The multiple of w that has been taken from q, but not from the rows of the band.
    is_row : bool
        Whether it is one of the `rows` of a band, and so is analytic up to its finite ends.
    entries : tuple of Expr
        For coupled channels, the real functions that make up the matrix; see `coupled`.
    """

    chart: Chart
    p: Expr
    q: Expr
    w: Expr
    probe: Expr = ONE
    _: KW_ONLY
    has_weight: bool = True
    band: "Band | None" = None
    shift: Expr = ZERO
    is_row: bool = False
    entries: tuple[Expr, ...] = ()

    @property
    def functions(self) -> tuple[Expr, Expr, Expr, Expr]:
        return self.p, self.q, self.w, self.probe

    @property
    def terms(self) -> tuple[Expr, ...]:
        """Those of the potential, each of which may have features of its own."""
        return self.q.terms if isinstance(self.q, Sum) else (self.q,)

    @property
    def is_rounded(self) -> bool:
        return is_rounded(self.q, self.w)

    def horizon(self, side: int) -> Horizon:
        """How far toward an end, in the scanning coordinate, the functions can have features."""
        return self._horizons[side > 0]

    @cached_property
    def _horizons(self) -> list[Horizon]:
        # Polynomials have no features but their roots and turns, which are found exactly.
        functions = (self.p, self.w, *self.entries) if self.entries else self.functions
        varied = [f for f in functions if not (f.is_constant or isinstance(f, Polynomial))]
        if not varied:
            return [Horizon(0.0, 0.0, True, False)] * 2
        return [horizon(self.chart, side, *varied) for side in (-1, 1)]

    def extent(self, side: int, reach: float) -> float:
        """How far toward an end to look for wells: to `reach`, or while a callable is tame."""
        if not is_opaque(self.q, self.w):
            return reach
        return tame_depth(self.chart, side, reach, self.q, self.weight)

    def cut(self, points: list[Expr]) -> list["Piece"]:
        """Split at ascending interior points."""
        ends = [self.chart.a, *points, self.chart.b]
        return [replace(self, chart=Chart(a, b)) for a, b in itertools.pairwise(ends)]

    def shifted(self, origin: Expr) -> "Piece":
        shift = self.shift + origin if self.band else ZERO
        return replace(self, q=self.q - origin * self.w, shift=shift)

    def rows(self, bits: int) -> list["Piece"]:
        """A piece for each part of its band, with joints placed to 2^-bits of a row; or itself.

        Each sliver goes to the piece on its right, to which a joint within it belongs.
        """
        if not self.band:
            return [self]
        parts = self.band.inside(bits)
        joints = tuple(part.upper for part in parts[:-1])
        if joints not in self._rows:
            ends = [self.chart.a, *(as_expr(as_fraction(x)) for x in joints), self.chart.b]
            rows = [
                Piece(Chart(a, b), *part.functions or (), is_row=True)
                for (a, b), part in zip(itertools.pairwise(ends), parts, strict=True)
            ]
            self._rows[joints] = (
                rows if self.shift is ZERO else [r.shifted(self.shift) for r in rows]
            )
        return self._rows[joints]

    @cached_property
    def _rows(self) -> dict[object, list["Piece"]]:
        """By their joints. The same pieces serve again, with all that they have worked out."""
        return {}


def describe_interval(a: Expr | None, b: Expr | None) -> str:
    return "({}, {})".format(*map(Chart(a, b).describe_end, (-1, 1)))


def analytic_pieces(whole: Piece, reach: float, most: int = MAX_BREAKPOINTS) -> list[Piece]:
    """Cut wherever a branch switches or a pole or branch point lies, and settle each branch."""
    done: list[Piece] = []
    # With each piece go the expressions that are known to have no zero inside it.
    waiting: list[tuple[Piece, set[Expr]]] = [(whole, set())]
    while waiting:
        if len(done) + len(waiting) > most + 1:
            raise InputError(f"the problem has more than {most} breakpoints or poles")
        piece, clear = waiting.pop()
        try:
            done.append(_settled(piece, reach, clear))
        except _MustCut as cut:
            waiting += [(part, set(clear)) for part in reversed(piece.cut(cut.points))]
    return done


class _MustCut(Exception):
    def __init__(self, points: list[Expr]) -> None:
        self.points = points


def _settled(piece: Piece, reach: float, clear: set[Expr]) -> Piece:
    chart = piece.chart
    reach = max(reach, reach_of_numbers(*(end for end in (chart.a, chart.b) if end)))
    where = partial(describe_interval, chart.a, chart.b)

    def value_inside(expr: Expr) -> Expr:
        """In small units exp(±sinh x) is out of range at most points, so several are tried."""
        vague = None
        for attempt in range(_INNER_POINTS):
            value = ValueAt(expr, inside(attempt))
            if (ball := accurate_constant(value, 32)).is_finite():
                if ball.is_zero() or not ball.contains(0):
                    return value
                vague = vague or value
        if vague:
            return vague
        raise CoefficientError.of(
            "it", f"has no finite value at x = {describe_constant(inside(0))}"
        )

    @cache
    def inside(attempt: int) -> Expr:
        with ball_precision(scan_bits(reach + attempt)):
            return as_expr(chart.inner_point(attempt))

    def sign_throughout(expr: Expr) -> int:
        sign = constant_sign(expr if expr.is_constant else value_inside(expr))
        if sign and expr not in clear:
            points = zeros(expr, chart, reach)
            clear.add(expr)
            if points:
                raise _MustCut(points)
        return sign

    @cache
    def settle(node: Expr) -> Expr:
        if isinstance(node, Branch):
            return settle(node.above if sign_throughout(settle(node.test)) > 0 else node.below)
        node = without_cancellation(rebuild(node, settle))
        for part in walk(node):
            if part not in checked:
                checked.add(part)
                check_domain(part)
        return node if node.is_constant else merged(node)

    def check_domain(node: Expr) -> None:
        match node:
            case Power(base, exponent) if exponent.denominator == 1:
                if exponent < 0 and not sign_throughout(base):
                    raise CoefficientError.of("it", f"divides by zero on {where()}")
            case Power(base) | Call("log", base):
                if not base.is_constant and sign_throughout(base) <= 0:
                    raise CoefficientError.of("it", f"takes complex values on {where()}")

    checked: set[Expr] = set()
    settled, has_weight = [], True
    entries = ((str(n), entry) for n, entry in enumerate(piece.entries))  # their roles are numbers
    for role, function in (*zip(_ROLES, piece.functions, strict=True), *entries):
        try:
            settled.append(expr := settle(function))
            if role == "p" and sign_throughout(expr) <= 0:
                raise CoefficientError.of("it", f"is not positive on {where()}")
            if role == "w":
                has_weight = sign_throughout(expr) > 0
            value_inside(expr)
        except CoefficientError as error:
            if error.role != "it":
                raise
            raise type(error).of(role, error.fault) from error
    p, q, w, probe, *rest = settled
    return Piece(chart, p, q, w, probe, has_weight=has_weight, entries=tuple(rest))
