"""A problem with its parameters as symbols, analysed once, and where that analysis holds."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial

import numpy as np

from hpsinc.backends.precision import fraction_to_ball
from hpsinc.backends.protocol import Array
from hpsinc.batch.points import Points, dependence
from hpsinc.batch.ranges import around
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.deltas import Delta, has_delta
from hpsinc.expressions.evaluation import accurate_constant, constant_sign
from hpsinc.expressions.splines import curves_in
from hpsinc.expressions.substitution import substituted
from hpsinc.expressions.tree import (
    ONE,
    ZERO,
    Branch,
    Computed,
    Expr,
    Power,
    ValueAt,
    X,
    as_expr,
    rebuild,
    walk,
)
from hpsinc.problem.analysis import analyse
from hpsinc.problem.chart import Chart
from hpsinc.problem.equation import Equation, join
from hpsinc.problem.pieces import Piece
from hpsinc.problem.statement import Problem, parsed, require_one_channel, with_constants
from hpsinc.problem.straightening import straightened


class SharedAnalysis:
    """The analysis at one probe, with each swept parameter kept as a node of its own in the trees.

    The probe must be generic, so that whatever is zero there is zero for a reason: two joints that
    meet there meet at every point. An `HpsincError` says that the analysis cannot be shared.

    Parameters
    ----------
    problem : Problem
    probe : mapping
        The value of each parameter that varies.
    fixed : mapping
        The text of each that does not.

    Attributes
    ----------
    equation : Equation
        Its joints and ends do not move. Where the problem's do, x has been rescaled on each piece.
    given : Parsed
    """

    def __init__(
        self, problem: Problem, probe: Mapping[str, float], fixed: Mapping[str, str]
    ) -> None:
        require_one_channel(problem, "a batch is")
        self._probe = probe
        self._symbols = {
            name: Computed(partial(fraction_to_ball, Fraction(value)))
            for name, value in probe.items()
        }
        self.varies = dependence(self._symbols.values())
        direction = parsed(
            problem
        ).direction  # by which the caller turns all levels into the user's
        self._problem = problem = with_constants(problem, {**fixed, **self._symbols})
        self.given = given = parsed(problem)
        if not given.is_generic or given.direction != direction:
            raise ConvergenceError("this equation must be reduced anew at each point")
        if given.sampled or curves_in(*given.coefficients(False)) or straightened(problem, False):
            raise ConvergenceError("only formulas in x can be bounded for a batch")
        stated = analyse(problem, bands=False)
        self._signs = {f: constant_sign(f) for f in self._decisions(stated) if self.varies(f)}
        self.equation, self._maps = stated, list[Expr]([X] * len(stated.pieces))
        if any(map(self._moves, stated.pieces)):
            self.equation, self._maps = _pinned(stated)

    def points(self, columns: Mapping[str, Array]) -> Points:
        """The problem at values known to the rounding of a double, and then at the probe."""
        values = (around(np.append(columns[name], x)) for name, x in self._probe.items())
        return Points(dict(zip(self._symbols.values(), values, strict=True)), self.varies)

    def stated_places(self, x: Array, points: Points) -> Array:
        """The problem's x, by place and point, for ascending values of the equation's."""
        joints = [float(accurate_constant(p.chart.a)) for p in self.equation.pieces if p.chart.a]
        parts = np.split(
            x[:, None], np.searchsorted(x, joints[len(joints) + 1 - len(self._maps) :])
        )
        stated = (points.in_doubles(part)(f) for part, f in zip(parts, self._maps, strict=True))
        return np.vstack([part * np.ones(len(points)) for part in stated])

    def holds(self, points: Points) -> Array:
        """Where every constant has a value, and each that the analysis looked at has its sign."""
        holds = np.ones(len(points), dtype=bool)
        for node in walk(*self._stated()):
            if node.is_constant and self.varies(node):
                holds &= np.isfinite(points.constant(node).width)
        for constant, sign in self._signs.items():
            holds &= points.constant(constant).sign == sign
        return holds

    def _moves(self, piece: Piece) -> bool:
        chart = piece.chart
        return any(self.varies(place) for place in (chart.a, chart.b, chart.centre) if place)

    def _stated(self) -> Iterator[Expr]:
        """Everything that the problem's texts have been made into."""
        given, problem = self.given, self._problem
        yield from given.coefficients(False)
        yield from (value for value in given.params.values() if isinstance(value, Expr))
        yield from filter(None, (given.a, given.b, *given.declared))
        yield from itertools.chain(*given.deltas, *self._robin_pairs())
        if problem.phase:
            yield given.constant("phase", problem.phase)

    def _robin_pairs(self) -> Iterator[list[Expr]]:
        for condition in (self._problem.left, self._problem.right):
            if isinstance(condition, tuple):
                yield [self.given.constant("a condition", text) for text in condition]

    def _decisions(self, equation: Equation) -> Iterator[Expr]:
        """The constants on whose signs the pieces, the deltas and the conditions depend."""
        given = self.given
        for node in walk(*self._stated()):
            match node:
                case Branch(part) if part.is_constant:
                    yield part
                case Power(part, exponent) if part.is_constant and exponent < 0:
                    yield part
        yield from (b for _, b in self._robin_pairs())
        for place in (*given.declared, *(delta.place for delta in given.deltas)):
            yield from (place - end for end in (given.a, given.b) if end)
        if isinstance(q := given.stated_q, Expr) and any(
            isinstance(node, Branch) and has_delta(node) for node in walk(q)
        ):
            raise ConvergenceError("a delta under a condition may come and go")
        for piece in equation.pieces:
            if piece.chart.a and piece.chart.b:
                yield piece.chart.b - piece.chart.a
            for test in _tests(given.coefficients(False), piece.chart):
                if self.varies(test) or self._moves(piece):
                    if not (slope := derivative(test)).is_constant:
                        raise ConvergenceError("only a condition that is linear in x may move")
                    ends = (piece.chart.a, piece.chart.b)
                    yield from (substituted(test, end) if end else slope for end in ends)


def _tests(functions: list[Expr], chart: Chart) -> list[Expr]:
    """Those of the branches that are in force on a piece."""
    tests: list[Expr] = []
    inside = as_expr(chart.inner_point())

    @cache
    def settled(node: Expr) -> Expr:
        if not isinstance(node, Branch):
            return rebuild(node, settled)
        tests.append(test := settled(node.test))
        return settled(node.above if constant_sign(ValueAt(test, inside)) > 0 else node.below)

    for function in functions:
        settled(function)
    return [test for test in tests if not test.is_constant]


def _pinned(equation: Equation) -> tuple[Equation, list[Expr]]:
    """With the finite ends and the joints at 0, 1, 2, ... The flux p·u' stays as it is.

    With it comes, for each piece, the old x in terms of the new.
    """
    places = [piece.chart.a for piece in equation.pieces] + [equation.pieces[-1].chart.b]
    finite = [place for place in places if place]
    pins = {place: as_expr(n) for n, place in enumerate(finite)}
    pieces, maps = [], []
    for piece, (a, b) in zip(equation.pieces, itertools.pairwise(places), strict=True):
        anchor, length = a or b or piece.chart.centre, b - a if a and b else ONE
        offset = (X - pins.get(anchor, ZERO)) * length
        p, q, w = (substituted(f, anchor, offset) for f in piece.functions[:3])
        chart = Chart(a and pins[a], b and pins[b])
        pieces.append(Piece(chart, p / length, q * length, w * length))
        maps.append(anchor + offset)
    deltas = tuple(
        Delta(pins[equation.pieces[n].chart.a or ZERO], strength)
        for n, strength in sorted(equation.jumps.items())
    )
    centre = equation.centre and as_expr(Fraction(max(len(finite) - 1, 0), 2))
    pinned = join(pieces, equation.left, equation.right, centre, equation.reach, deltas)
    return replace(pinned, phase=equation.phase), maps
