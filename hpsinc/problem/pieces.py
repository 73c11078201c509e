"""Cutting the interval into pieces on which every coefficient is analytic."""

import itertools
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial

from hpsinc.backends.precision import ball_precision
from hpsinc.errors import InputError
from hpsinc.expressions.asymptotics.limits import Horizon
from hpsinc.expressions.evaluation import (
    accurate_constant,
    compared,
    constant_sign,
    describe_constant,
)
from hpsinc.expressions.quotients import merged
from hpsinc.expressions.stable import without_cancellation
from hpsinc.expressions.tree import (
    ONE,
    Branch,
    Call,
    Expr,
    Polynomial,
    Power,
    ValueAt,
    as_expr,
    is_opaque,
    rebuild,
    walk,
)
from hpsinc.limits import MAX_BREAKPOINTS
from hpsinc.problem.chart import Chart, scan_bits
from hpsinc.problem.horizon import horizon, reach_of_numbers, tame_depth
from hpsinc.problem.liouville import Liouville
from hpsinc.problem.zeros import zeros

_INNER_POINTS = 40
_ROLES = {"p": "p", "q": "q", "w": "w", "probe": "the operator"}


class NeedsRowsError(InputError):
    """There can be no `Equation`, but the problem may yet be taken row by row."""


@dataclass(frozen=True)
class Piece(Liouville):
    """`probe` is a further function that the mesh must resolve, for matrix elements.

    A piece that `is_row` is one of many, and is known to be analytic up to its finite ends.
    """

    chart: Chart
    p: Expr
    q: Expr
    w: Expr
    probe: Expr = ONE
    is_row: bool = field(default=False, kw_only=True)

    @property
    def functions(self) -> tuple[Expr, Expr, Expr, Expr]:
        return self.p, self.q, self.w, self.probe

    def horizon(self, side: int) -> Horizon:
        """How far toward an end, in the scanning coordinate, the functions can have features."""
        return self._horizons[side > 0]

    @cached_property
    def _horizons(self) -> list[Horizon]:
        # Polynomials have no features but their roots and turns, which are found exactly.
        varied = [f for f in self.functions if not (f.is_constant or isinstance(f, Polynomial))]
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

    def contains(self, point: Expr) -> bool:
        a, b = self.chart.a, self.chart.b
        return (a is None or compared(point, a) > 0) and (b is None or compared(b, point) > 0)


def describe_interval(a: Expr | None, b: Expr | None) -> str:
    return "({}, {})".format(*map(Chart(a, b).describe_end, (-1, 1)))


def analytic_pieces(whole: Piece, reach: float) -> list[Piece]:
    """Cut wherever a branch switches or a pole or branch point lies, and settle each branch."""
    done: list[Piece] = []
    # With each piece go the expressions that are known to have no zero inside it.
    waiting: list[tuple[Piece, set[Expr]]] = [(whole, set())]
    while waiting:
        if len(done) + len(waiting) > MAX_BREAKPOINTS + 1:
            raise InputError(f"the problem has more than {MAX_BREAKPOINTS} breakpoints or poles")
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
        raise InputError(f"it has no finite value at x = {describe_constant(inside(0))}")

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
                    raise InputError(f"it divides by zero on {where()}")
            case Power(base) | Call("log", base):
                if not base.is_constant and sign_throughout(base) <= 0:
                    raise InputError(f"it takes complex values on {where()}")

    checked: set[Expr] = set()
    settled = {}
    for name, role in _ROLES.items():
        try:
            settled[name] = expr = settle(getattr(piece, name))
            if name in ("p", "w") and sign_throughout(expr) <= 0:
                kind = NeedsRowsError if name == "w" else InputError
                raise kind(f"it is not positive on {where()}")
            value_inside(expr)
        except InputError as error:
            cause = str(error)
            raise type(error)(role + cause[2:] if cause.startswith("it ") else cause) from error
    return Piece(chart, *settled.values())
