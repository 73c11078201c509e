"""Evaluating an expression in any arithmetic."""

import itertools
import math
import operator
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any

import numpy as np
from flint import arb

from hpsinc.backends.balls import BALLS, Balls, current_bits, each, rising_precisions
from hpsinc.backends.float64 import FLOAT64
from hpsinc.backends.intervals import Interval, Intervals
from hpsinc.backends.precision import ball_precision, fraction_to_ball, log2_size
from hpsinc.backends.protocol import Arithmetic, Ball
from hpsinc.backends.roots import root_between, round_bits
from hpsinc.backends.rounded import Roundeds
from hpsinc.backends.series import NotAnalyticError
from hpsinc.effort import spend
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.tree import (
    Branch,
    Call,
    Computed,
    Expr,
    Opaque,
    Pi,
    Piecewise,
    Polynomial,
    Power,
    Product,
    Root,
    Sum,
    ValueAt,
)

_COMPARISON_BITS = 512
_CURVE_BITS = 256  # a piece that is expanded about x = 0 may cancel
_TERMS_PER_NODE = 4  # of polynomials, which are as much work as one other node
_LONGEST_POINT = 10_000


def evaluate(exprs: Iterable[Expr], arithmetic: Arithmetic, x: Any) -> list[Any]:
    """Evaluate several expressions at once, and shared nodes once.

    Callables need points (doubles or balls), and branches need points or intervals.
    """
    values = _Values(arithmetic, x)
    results = [values[expr] for expr in exprs]
    nodes = len(values) + values.terms // _TERMS_PER_NODE
    spend(nodes * _seconds_per_node(arithmetic, x), "evaluating the coefficients")
    return results


class _Values(dict[Expr, Any]):
    """Those of the nodes, computed when first looked up."""

    __slots__ = ("_arithmetic", "_x", "terms")

    def __init__(self, arithmetic: Arithmetic, x: Any) -> None:
        self._arithmetic, self._x, self.terms = arithmetic, x, 0

    def __missing__(self, node: Expr) -> Any:
        if self._arithmetic is not BALLS and node.is_constant:
            value = self._arithmetic.constant(constant_value(node))
        else:
            value = _RULES[type(node)](self, node)
        self[node] = value
        return value

    def polynomial(self, node: Polynomial) -> Any:
        if node.is_constant:
            return arb(node.coefficients[0])
        self.terms += node.coefficients.degree()
        if node.factored and isinstance(self._arithmetic, Balls | Roundeds):
            return self[node.factored]
        value = self._arithmetic.polynomial(node.coefficients, self._x)
        # Bounds on the factors are looser, but do not cancel beside a multiple root.
        blurred = node.factored and isinstance(value, Interval) and not value.is_sharp
        return self[node.factored] if node.factored and blurred else value

    def sum(self, node: Sum) -> Any:
        return reduce(operator.add, [self[term] for term in node.terms])

    def product(self, node: Product) -> Any:
        return reduce(operator.mul, [self[factor] for factor in node.factors])

    def power(self, node: Power) -> Any:
        return self._arithmetic.power(self[node.base], node.exponent)

    def call(self, node: Call) -> Any:
        return self._arithmetic.apply(node.function, self[node.argument])

    def branch(self, node: Branch) -> Any:
        test, above, below = self[node.test], self[node.above], self[node.below]
        if isinstance(self._arithmetic, Intervals):
            return self._arithmetic.branch(test, above, below)
        if node.is_constant and not (test > 0 or test <= 0):
            return above.union(below)
        return np.where(test > 0, above, below)[()]

    def opaque(self, node: Opaque) -> Any:
        return node.function(self._x)

    def piecewise(self, node: Piecewise) -> Any:
        return _by_pieces(node, self._arithmetic, self._x)

    def value_at(self, node: ValueAt) -> Any:
        # FLINT bounds e^x only if the precision exceeds the length of x.
        length = log2_size(constant_value(node.point))
        with ball_precision(current_bits() + int(min(max(length, 0), _LONGEST_POINT))):
            return value_at(node.function, constant_value(node.point))


_RULES: dict[type[Expr], Callable[[_Values, Any], Any]] = {
    Polynomial: _Values.polynomial,
    Sum: _Values.sum,
    Product: _Values.product,
    Power: _Values.power,
    Call: _Values.call,
    Branch: _Values.branch,
    Opaque: _Values.opaque,
    Piecewise: _Values.piecewise,
    ValueAt: _Values.value_at,
    Pi: lambda _, node: arb.pi(),
    Computed: lambda _, node: node.value(),
    Root: lambda _, node: _enclosure(node),
}


def _by_pieces(curve: Piecewise, arithmetic: Arithmetic, x: Any) -> Any:
    """Over a range, or a ball that holds a knot, every piece that it meets counts."""

    def met(lower: Ball, upper: Ball) -> range:
        if not (lower.is_finite() and upper.is_finite()):
            return range(len(curve.knots) - 1)
        return range(curve.place(lower.lower().fmpq()), curve.place(upper.upper().fmpq()) + 1)

    def on_ball(ball: Ball) -> Ball:
        values: list[Ball] = [value_at(curve.piece(i), ball) for i in met(ball, ball)]
        return reduce(arb.union, values)

    if isinstance(arithmetic, Intervals):
        places = met(x.lower, x.upper)
        walls = [x.lower, *(arb(curve.knots[i]) for i in places[1:]), x.upper]
        parts = (
            evaluate([curve.piece(i)], arithmetic, Interval(*ends))[0]
            for i, ends in zip(places, itertools.pairwise(walls), strict=True)
        )
        return reduce(partial(arithmetic.branch, Interval(arb(0), arb(0))), parts)
    if arithmetic is BALLS:
        return each(on_ball, x)
    if arithmetic is not FLOAT64:
        raise NotAnalyticError
    with ball_precision(_CURVE_BITS):
        return np.vectorize(lambda point: float(on_ball(arb(point))), otypes=[float])(x)


def _seconds_per_node(arithmetic: Arithmetic, x: Any) -> float:
    each_point = 6e-7 * (1 + current_bits() / 1000) ** 1.6 if arithmetic is BALLS else 1e-8
    if isinstance(x, np.ndarray):
        return 5e-6 + len(x.flat) * each_point
    return 5e-6 + each_point if arithmetic is BALLS else 1.2e-5 * (1 + current_bits() / 1000)


def value_at(expr: Expr, x: Any) -> Any:
    return evaluate([expr], BALLS, x)[0]


def constant_value(expr: Expr) -> Ball:
    if isinstance(expr, Computed):  # two short cuts, for the rows of a long table
        return expr.value()
    if isinstance(expr, Polynomial) and expr.is_constant:
        return arb(expr.coefficients[0])
    value: Ball = value_at(expr, None)
    return value


def bounds(expr: Expr, lower: Ball, upper: Ball) -> Interval:
    result: Interval = evaluate([expr], Intervals(), Interval(lower, upper))[0]
    return result


def float_ends(a: Expr | None, b: Expr | None) -> tuple[float, float]:
    lower = -math.inf if a is None else float(accurate_constant(a))
    return lower, math.inf if b is None else float(accurate_constant(b))


def accurate_constant(expr: Expr, bits: int = _COMPARISON_BITS) -> Ball:
    """A constant to `bits`, if a bounded amount of extra precision gets there."""
    for precision in rising_precisions(bits, 8 * bits + 4096):
        with ball_precision(precision):
            value = constant_value(expr)
        if value.rel_accuracy_bits() >= bits:
            break
    return value


def constant_sign(expr: Expr) -> int:
    """The sign of a constant; one that cannot be told from zero in 1000 digits counts as zero."""
    if (rational := expr.rational) is not None:
        return (rational > 0) - (rational < 0)
    value = accurate_constant(expr, 32)
    return 1 if value > 0 else -1 if value < 0 else 0


def compared(a: Expr, b: Expr) -> int:
    """The sign of a - b. That a constant equals itself is known without its 1000 digits."""
    return 0 if a is b else constant_sign(a - b)


def describe_constant(expr: Expr) -> str:
    value = accurate_constant(expr, 64)
    return "0" if value.contains(0) else f"{float(value):.12g}"


def _enclosure(root: Root) -> Ball:
    bits, known = round_bits(), root.enclosures
    if bits not in known:
        function = partial(evaluate, [root.function, derivative(root.function)], BALLS)
        with ball_precision(2 * bits + 256):
            lower, upper = (fraction_to_ball(end) for end in (root.lower, root.upper))
            guess = known[max(known)].mid() if known else None
            known[bits] = root_between(function, (lower, upper), bits, guess)
    return known[bits]
