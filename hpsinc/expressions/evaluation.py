"""Evaluating an expression in any arithmetic."""

import itertools
import math
import operator
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any, TypeAlias, assert_never, cast

import numpy as np
from flint import acb, arb

from hpsinc.backends.balls import BALLS, current_bits, rising_precisions
from hpsinc.backends.intervals import Interval, Intervals
from hpsinc.backends.precision import ball_precision, bits_for, fraction_to_ball, log2_size
from hpsinc.backends.protocol import Arithmetic, Ball, PieceValue
from hpsinc.backends.roots import root_between, round_bits
from hpsinc.effort import spend
from hpsinc.errors import InputError
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.tree import (
    Branch,
    Call,
    Computed,
    Expr,
    Imaginary,
    Impulse,
    Node,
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
from hpsinc.limits import MAX_NUMBER_DIGITS

_COMPARISON_BITS = 512  # to which a constant is computed unless another number is asked for
_TERMS_PER_NODE = 4  # of polynomials, which are as much work as one other node
# Bits before the point, between which the precision is raised for a sine. Guard bits cover fewer,
# and no number in a text has more.
_SHORT_ANGLE, _LONGEST_ANGLE = 32, bits_for(MAX_NUMBER_DIGITS) + 1
_LONGEST_POINT = 10_000  # bits before the point, for which `ValueAt` raises the precision


def evaluate(exprs: Iterable[Expr], arithmetic: Arithmetic, x: Any) -> list[Any]:
    """The values of several expressions at x, which is a value of the arithmetic or an array.

    A node that they share is computed once. A constant is computed as a ball, at the current
    precision, and only then handed to the arithmetic. A sampled function needs doubles or balls.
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
            rule = _RULES.get(type(node)) or _RULES.setdefault(type(node), _rule(node))
            value = rule(self, node)
        self[node] = value
        return value

    def polynomial(self, node: Polynomial) -> Any:
        if node.is_constant:
            return arb(node.coefficients[0])
        self.terms += node.coefficients.degree()
        if factored := node.factored:
            expanded = partial(self._arithmetic.polynomial, node.coefficients, self._x)
            return self._arithmetic.factored(expanded, lambda: self[factored])
        return self._arithmetic.polynomial(node.coefficients, self._x)

    def sum(self, node: Sum) -> Any:
        return reduce(operator.add, [self[term] for term in node.terms])

    def product(self, node: Product) -> Any:
        return reduce(operator.mul, [self[factor] for factor in node.factors])

    def power(self, node: Power) -> Any:
        return self._arithmetic.power(self[node.base], node.exponent)

    def call(self, node: Call) -> Any:
        argument = self[node.argument]
        if node.is_constant and node.function in ("sin", "cos") and isinstance(argument, arb):
            # Reducing by 2π loses every bit before the point, so that sin(1e600) would have none.
            length = log2_size(argument) if argument.is_finite() else 0
            if _SHORT_ANGLE < length < _LONGEST_ANGLE:
                with ball_precision(current_bits() + int(length)):
                    return BALLS.apply(node.function, constant_value(node.argument))
        return self._arithmetic.apply(node.function, argument)

    def branch(self, node: Branch) -> Any:
        test, above, below = self[node.test], self[node.above], self[node.below]
        if node.is_constant and not (test > 0 or test <= 0):
            return above.union(below)
        return self._arithmetic.branch(test, above, below)

    def opaque(self, node: Opaque) -> Any:
        return node.function(self._x)

    def piecewise(self, node: Piecewise) -> Any:
        return self._arithmetic.piecewise(partial(_pieces_met, node), self._x)

    def impulse(self, node: Impulse) -> Any:
        raise InputError("a delta has no values")

    def value_at(self, node: ValueAt) -> Any:
        # FLINT bounds e^x only if the precision exceeds the length of x.
        length = log2_size(constant_value(node.point))
        with ball_precision(current_bits() + int(min(max(length, 0), _LONGEST_POINT))):
            return value_at(node.function, constant_value(node.point))


_Rule: TypeAlias = Callable[[_Values, Any], Any]
_RULES: dict[type[Expr], _Rule] = {}  # what `_rule` gave for each kind: a match is too slow here


def _rule(expr: Expr) -> _Rule:
    match node := cast(Node, expr):
        case Polynomial():
            return _Values.polynomial
        case Sum():
            return _Values.sum
        case Product():
            return _Values.product
        case Power():
            return _Values.power
        case Call():
            return _Values.call
        case Branch():
            return _Values.branch
        case Opaque():
            return _Values.opaque
        case Piecewise():
            return _Values.piecewise
        case Impulse():
            return _Values.impulse
        case ValueAt():
            return _Values.value_at
        case Pi():
            return lambda _, node: arb.pi()
        case Imaginary():
            return lambda _, node: acb(0, 1)
        case Computed():
            return lambda _, node: node.value()
        case Root():
            return lambda _, node: _enclosure(node)
        case _:
            assert_never(node)


def _pieces_met(curve: Piecewise, lower: Ball, upper: Ball) -> list[tuple[PieceValue, Ball, Ball]]:
    """A `Splitter`. A ball that holds a knot meets the pieces on both sides of it."""
    first, last = 0, len(curve.knots) - 2
    if lower.is_finite() and upper.is_finite():
        first, last = curve.place(lower.lower().fmpq()), curve.place(upper.upper().fmpq())
    edges = [lower, *map(arb, curve.knots[first + 1 : last + 1]), upper]
    return [
        (partial(_value, curve.piece(i)), start, stop)
        for i, (start, stop) in enumerate(itertools.pairwise(edges), first)
    ]


def _value(expr: Expr, arithmetic: Arithmetic, x: Any) -> Any:
    return evaluate([expr], arithmetic, x)[0]


def _seconds_per_node(arithmetic: Arithmetic, x: Any) -> float:
    """Nominal: Python's overhead, and a part for each point that grows with the precision."""
    each_point = 6e-7 * (1 + current_bits() / 1000) ** 1.6 if arithmetic is BALLS else 1e-8
    if isinstance(x, np.ndarray):
        return 5e-6 + len(x.flat) * each_point
    return 5e-6 + each_point if arithmetic is BALLS else 1.2e-5 * (1 + current_bits() / 1000)


def value_at(expr: Expr, x: Any) -> Any:
    """At a ball, or an array of balls."""
    return evaluate([expr], BALLS, x)[0]


def constant_value(expr: Expr) -> Ball:
    """At the current precision, of which cancellation may leave little."""
    if isinstance(expr, Computed):  # two short cuts, for the rows of a long table
        return expr.value()
    if isinstance(expr, Polynomial) and expr.is_constant:
        return arb(expr.coefficients[0])
    value: Ball = value_at(expr, None)
    return value


def bounds(expr: Expr, lower: Ball, upper: Ball) -> Interval:
    """An enclosure of all its values from `lower` to `upper`."""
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
