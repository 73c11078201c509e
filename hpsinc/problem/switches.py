"""The points at which the comparisons of a traced function switch.

A comparison switches where its sides cross, and also where one of them stops being real.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from flint import arb

from hpsinc.backends.precision import ball_precision, fraction_to_ball, fraction_to_fmpq
from hpsinc.errors import HpsincError, InputError
from hpsinc.expressions.domain import is_undefined
from hpsinc.expressions.evaluation import accurate_constant, bounds, compared
from hpsinc.expressions.probing import Span
from hpsinc.expressions.splines import knots_within, past, rational_bound
from hpsinc.expressions.syntax.names import Scope
from hpsinc.expressions.syntax.parser import parse_with_provisos
from hpsinc.expressions.tracing.exploration import Findings
from hpsinc.expressions.tracing.terms import Term
from hpsinc.expressions.tree import (
    ONE,
    ZERO,
    Branch,
    Call,
    Expr,
    Power,
    as_expr,
    as_fraction,
    branch,
    walk,
)
from hpsinc.problem.chart import Chart
from hpsinc.problem.horizon import reach_of_numbers
from hpsinc.problem.pieces import Piece, analytic_pieces

_BITS = 128
# The arguments at which the exponential of a double becomes zero, and infinite.
_EXPONENT_RANGE = Fraction(-745.1332191019412), Fraction(709.782712893384)
_Ends = tuple[Expr | None, Expr | None]


@dataclass
class Switches:
    """`points` has the exact places, each by a fraction that is rounded if it is irrational.

    The `uncounted` comparisons also switch at others, as sin(x) > 0 does on the line. `values`
    are all that was compared, or tested for NaN.
    """

    points: dict[Fraction, Expr] = field(default_factory=dict)
    uncounted: list[Term] = field(default_factory=list)
    values: list[Expr] = field(default_factory=list)


def ends_of(span: Span) -> _Ends:
    a, b = (None if abs(end) == math.inf else as_expr(end) for end in span)
    return a, b


def switches_of(found: Findings, span: Span) -> Switches:
    """Where on the span the comparisons that tracing met change their outcome."""
    switches, scope = Switches(), found.scope
    hard = {}
    for term in found.watched:
        try:
            values, tests = _tests(term, scope)
        except InputError:
            switches.uncounted.append(term)
            continue
        switches.values += values
        try:
            switches.points |= _sign_changes(tests, ends_of(span))
        except HpsincError:
            hard[term] = tests
    # Those with too many switches on the whole span may have few between the switches of others.
    edges = sorted(switches.points)
    for term, tests in hard.items():
        switches.uncounted.append(term)
        for stretch in itertools.pairwise(edges):
            with contextlib.suppress(HpsincError):
                switches.points |= _sign_changes(tests, ends_of(stretch))
    return switches


def _tests(term: Term, scope: Scope) -> tuple[list[Expr], list[Expr]]:
    """The values in a term; and whatever has a sign that matters to it, the innermost first."""
    parsed = [parse_with_provisos(text, scope) for text in (term.sides or [term.text])[::2]]
    sides = [expr for expr, _ in parsed]
    values = sides + [proviso.part for _, provisos in parsed for proviso in provisos]
    tests = []
    for node in walk(*values):
        match node:
            case Branch(test) | Call("log", test):
                tests.append(test)
            case Power(test, exponent) if exponent.denominator > 1 or exponent < 0:
                tests.append(test)
            case Call("exp", argument) if not term.sides:  # a test for NaN may see it overflow
                tests += [argument - limit for limit in _EXPONENT_RANGE]
    tests += [sides[0] - sides[1]] if term.sides else []
    return values, [test for test in dict.fromkeys(tests) if not test.is_constant]


def _sign_changes(tests: list[Expr], whole: _Ends) -> dict[Fraction, Expr]:
    """By the turn of each test, it is real either throughout a stretch or nowhere on it."""
    points: list[Expr] = []
    for test in tests:
        stretches = itertools.pairwise([whole[0], *points, whole[1]])
        points = [
            x for a, b in stretches for x in (*_changes(test, a, b), b) if x and x is not whole[1]
        ]
    return {
        Fraction(float(accurate_constant(x, 64))) if x.rational is None else x.rational: x
        for x in points
    }


def _changes(test: Expr, a: Expr | None, b: Expr | None) -> Iterator[Expr]:
    """Ascending. A table is taken row by row, and a knot counts if the sign changes there."""
    knots = [as_expr(as_fraction(knot)) for knot in knots_within([test], a, b)]
    knots = [x for x in knots if (not a or compared(a, x) < 0) and (not b or compared(x, b) < 0)]
    last = None
    for row in itertools.pairwise([a, *knots, b]):
        for start, is_positive in _signs(test, *row):
            if start and (start is not row[0] or last not in (None, is_positive)):
                yield start
            last = is_positive


def _signs(test: Expr, a: Expr | None, b: Expr | None) -> Iterator[tuple[Expr | None, bool]]:
    """Where each piece of one sign starts, and whether the test is positive on it."""
    chart = Chart(a, b)
    with ball_precision(_BITS):
        inside = chart.inner_point()
        test = past(test, fraction_to_fmpq(inside))
        if is_undefined(test, fraction_to_ball(inside)):
            return
        if a and b:  # most rows of a table are settled at once
            lower, upper = arb(rational_bound(a, -1)), arb(rational_bound(b, 1))
            if sign := bounds(test, lower.lower(), upper.upper()).sign:
                yield a, sign > 0
                return
    reach = reach_of_numbers(test, *(end for end in (a, b) if end))
    for piece in analytic_pieces(Piece(chart, ONE, branch(test, ONE, ZERO), ONE), reach):
        yield piece.chart.a, piece.q is ONE
