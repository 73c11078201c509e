"""What the coefficients of an equation do on its interval: signs, one-sided values and jumps."""

import itertools
import math
import re
from collections.abc import Iterator
from fractions import Fraction
from functools import cache, cached_property
from typing import NamedTuple, TypeAlias, TypeGuard

from flint import arb

from hpsinc.backends.balls import BALLS
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Ball
from hpsinc.errors import CoefficientError, InputError
from hpsinc.expressions.asymptotics.limits import Approach, leading_term
from hpsinc.expressions.branches import chosen
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.deltas import Delta
from hpsinc.expressions.evaluation import (
    accurate_constant,
    compared,
    constant_sign,
    constant_value,
    describe_constant,
    evaluate,
)
from hpsinc.expressions.splines import curves_in, knots_within, past, rational_bound
from hpsinc.expressions.substitution import substituted
from hpsinc.expressions.tree import (
    ONE,
    ZERO,
    Branch,
    Expr,
    Piecewise,
    Polynomial,
    Power,
    ValueAt,
    X,
    as_expr,
    as_fraction,
    branch,
    rebuild,
    walk,
)
from hpsinc.problem.chart import Chart
from hpsinc.problem.horizon import reach_of_numbers
from hpsinc.problem.pieces import Piece, analytic_pieces, describe_interval

_INNER_POINTS = 12  # that are tried, at ever more distant scales, for a value that has a sign
ROUNDING = 1e-11  # of a spline's largest value; its slope, from rounded doubles, jumps by less
_TEST_BITS = 256  # at which a formula is tried at a point, before its limit is looked for
_MOST_ROOT = 100  # the denominator of a power that is recognised from its double

Limit: TypeAlias = Expr | float | None  # a constant, ±inf, or None if there is none


class SmoothPart(NamedTuple):
    """A part of the interval on which a function is one analytic `formula`."""

    a: Expr | None
    b: Expr | None
    formula: Expr


def is_nonzero(limit: Limit) -> TypeGuard[Expr]:
    """Whether it is a constant other than zero."""
    return isinstance(limit, Expr) and limit is not ZERO


def is_smooth(f: Expr) -> bool:
    """Whether it has one formula throughout."""
    return not any(isinstance(n, Branch | Piecewise) and not n.is_constant for n in walk(f))


class Domain:
    """The interval. If it is `periodic`, its ends are one point, at which a function may jump.

    `tables` has the text of each table, and gains that of each derivative that is taken of one.
    `integrands` has, for each table that was made as an integral, what it is the integral of.
    It `has_sought_jumps` once a function with a condition or a table has been differentiated.
    """

    def __init__(self, chart: Chart, periodic: bool, tables: dict[Expr, str]) -> None:
        self.chart, self.periodic, self.tables = chart, periodic, tables
        self.integrands: dict[Expr, Expr] = {}
        self.has_sought_jumps = False
        self._slope_of_table = cache(self._slope_of_table_anew)

    @cached_property
    def _inside(self) -> list[Expr]:
        return [as_expr(self.chart.inner_point(n)) for n in range(_INNER_POINTS)]

    def within(self, stretch: SmoothPart) -> "Domain":
        return Domain(Chart(stretch.a, stretch.b), False, self.tables)

    def sign(self, f: Expr) -> int:
        """At some inner point; 0 if none shows a sign."""
        values = (accurate_constant(ValueAt(f, x), 16) for x in self._inside)
        return next((1 if value > 0 else -1 for value in values if value > 0 or value < 0), 0)

    def signs(self, f: Expr) -> set[int]:
        """All that it has."""
        return {
            constant_sign(s.formula) for s in self.stretches(branch(f, ONE, branch(-f, -ONE, ZERO)))
        }

    def require_regular(self, f: Expr) -> None:
        """Refuse a zero or a pole inside the interval. A table's are left to the analysis."""
        if f.is_constant or curves_in(f):
            return
        joints = self._joints(Power(f, Fraction(-1)))
        self._refuse_singular([x for x, *limits in joints if not all(map(is_nonzero, limits))])

    def _refuse_singular(self, places: list[Expr]) -> None:
        if places:
            ends = [*places, self.chart.b]
            raise InputError(
                f"it is singular at {' and '.join(map(describe_constant, places[:4]))}, inside the "
                f"interval; let the interval end there, as in {describe_interval(*ends[:2])}"
            )

    def is_continuous(self, f: Expr) -> bool:
        """Inside the interval."""
        return all(
            isinstance(left, Expr) and isinstance(right, Expr) and not compared(left, right)
            for _, left, right in self._joints(f)
        )

    def _joints(self, f: Expr) -> list[tuple[Expr, Limit, Limit]]:
        """Where its stretches meet, with its limits. One formula may jump, as atan(1/x) does."""
        pairs = itertools.pairwise(() if isinstance(f, Polynomial) else self.stretches(f))
        return [(after.a, *_either_side(before, after)) for before, after in pairs if after.a]

    def stretches(self, f: Expr) -> Iterator[SmoothPart]:
        """From left to right."""
        a, b = self.chart.a, self.chart.b
        knots = [as_expr(as_fraction(x)) for x in knots_within([f], a, b)]
        for start, stop in itertools.pairwise([a, *knots, b]):
            row = _row(f, start, -1)
            if knots and is_smooth(row):
                yield SmoothPart(start, stop, row)
                continue
            reach = reach_of_numbers(row, *filter(None, (start, stop)))
            try:
                pieces = analytic_pieces(Piece(Chart(start, stop), ONE, row, ONE), reach)
            except CoefficientError as error:
                raise InputError(f"a coefficient {error.fault}") from None
            yield from (SmoothPart(piece.chart.a, piece.chart.b, piece.q) for piece in pieces)

    def at_end(self, f: Expr, side: int) -> Limit:
        """Its limit at the left (side -1) or right (1) end."""
        approach = self.chart.approach(side)
        return _limit(_formula(f, approach), approach)

    def weak_pole(self, f: Expr, side: int) -> tuple[Expr, Expr, Fraction] | None:
        """c, d and 0 < n ≤ 1, if f goes as c/d^n with the distance d from a finite end."""
        approach = self.chart.approach(side)
        lead = approach.finite and f is not ZERO and leading_term(_formula(f, approach), approach)
        if not (lead and 0 < lead.power <= 1):
            return None
        d, n = -side * (X - approach.anchor), Fraction(lead.power).limit_denominator(_MOST_ROOT)
        return (c, d, n) if n and is_nonzero(c := self.at_end(f * d**n, side)) else None

    def at(self, f: Expr, place: Expr) -> Expr | None:
        """Its value; None if it has none, or jumps there."""
        a, b = self.chart.a, self.chart.b
        if self.periodic and a and b and not self.chart.contains(place):
            one, other = self.at_end(f, -1), self.at_end(f, 1)
        else:
            ways = (Approach(place, side, True) for side in (-1, 1))
            one, other = (_limit(_formula(f, way), way) for way in ways)
        is_one = isinstance(one, Expr) and isinstance(other, Expr) and not compared(one, other)
        return one if is_one and isinstance(one, Expr) else None

    def derivative(self, f: Expr, exactly: bool) -> tuple[Expr, list[Delta]]:
        """That between its jumps, and a delta for each of those.

        The pieces of a spline with rounded coefficients do not quite meet. Such a jump counts only
        if the derivative is wanted `exactly`.
        """
        if f.is_constant:
            return ZERO, []
        sides = self._joints(f)
        self._refuse_singular(
            [x for x, *limits in sides if not all(isinstance(v, Expr) for v in limits)]
        )
        if self.periodic and self.chart.a:
            sides.append((self.chart.a, self.at_end(f, 1), self.at_end(f, -1)))
        self.has_sought_jumps |= not is_smooth(f)
        rises, size = [], arb(0)
        for place, left, right in sides:
            if not (isinstance(left, Expr) and isinstance(right, Expr)):
                raise InputError(f"a coefficient is infinite at {describe_constant(place)}")
            rises.append(Delta(place, right - left))
            size = size.max(abs(_roughly(left)))
        if curves_in(f) and not exactly:
            rises = [rise for rise in rises if not abs(_roughly(rise.strength)) < ROUNDING * size]
        jumps = [rise for rise in rises if constant_sign(rise.strength)]
        return _pruned(derivative(f, self._slope_of_table)), jumps

    def _slope_of_table_anew(self, table: Piecewise) -> Expr:
        slope = Piecewise(table.knots, cache(lambda i: derivative(table.piece(i))))
        name = self.tables.get(table, "table")
        is_plain = re.fullmatch(r"[\w']+[(\[]\w+[)\]]", name)
        self.tables[slope] = re.sub(r"(?=[(\[])", "'", name) if is_plain else f"({name})'"
        return slope


def _roughly(constant: Expr) -> Ball:
    with ball_precision(_TEST_BITS):
        return constant_value(constant)


def _either_side(before: SmoothPart, after: SmoothPart) -> tuple[Limit, Limit]:
    assert after.a
    left, right = (Approach(after.a, side, True) for side in (1, -1))
    return _limit(before.formula, left), _limit(after.formula, right)


def _pruned(f: Expr) -> Expr:
    """Without the branches whose arms are alike, as those of a step's derivative are."""

    @cache
    def visit(node: Expr) -> Expr:
        node = rebuild(node, visit)
        return node.above if isinstance(node, Branch) and node.above is node.below else node

    return visit(f)


def _row(f: Expr, end: Expr | None, side: int) -> Expr:
    """With each table as its piece just inside a left (side -1) or right (1) end."""
    if not (knots := knots_within([f], None, None)):
        return f
    if side < 0:
        return past(f, knots[0] - 1 if (start := rational_bound(end, 1)) is None else start)
    return past(f, [knots[0] - 1, *knots_within([f], None, end)][-1])


def _formula(f: Expr, approach: Approach) -> Expr:
    """The one that holds at last on the way to a point."""

    def sign(test: Expr) -> int:
        lead = leading_term(test, approach)
        return 0 if lead is None else lead.sign or -(lead.power == -math.inf)

    arms = chosen([_row(f, approach.anchor if approach.finite else None, approach.side)], sign)
    if not arms:
        raise InputError("a condition does not settle toward an end or a delta")
    return arms[0]


def _limit(formula: Expr, approach: Approach) -> Limit:
    if approach.finite:
        # Every part must be finite, since the tree takes 0·∞ for 0.
        with ball_precision(_TEST_BITS):
            parts = evaluate(list(walk(formula)), BALLS, constant_value(approach.anchor))
        if all(part.is_finite() for part in parts):
            value = substituted(formula, approach.anchor)
            return value if constant_sign(value) else ZERO
    lead = leading_term(formula, approach)
    return lead.limit if lead else None
