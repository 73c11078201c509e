"""Evaluating a problem's expressions at many points at once. Points are the last axis."""

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial, reduce
from typing import Any

import numpy as np
from flint import arb

from hpsinc.backends.balls import BALLS, ball_array, sample_accurately
from hpsinc.backends.float64 import FLOAT64
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Arithmetic, Array
from hpsinc.batch.ranges import RANGES, IntervalArray, from_balls
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import accurate_constant, bounds, evaluate
from hpsinc.expressions.substitution import substituted
from hpsinc.expressions.tree import Branch, Call, Expr, Power, Product, Root, Sum, ValueAt

_BITS = FLOAT64.bits + 3  # of what is computed in balls and then rounded
_MOST_EXTRA_BITS = 600  # for cancellation; a ball that stays wide becomes a wide range
_MOST_IN_BALLS = 40  # ranges on which doubles fail by cancellation; more have another cause


def dependence(symbols: Iterable[Expr]) -> Callable[[Expr], bool]:
    """The test of whether an expression holds any of the symbols."""
    known = set(symbols)

    @cache
    def varies(node: Expr) -> bool:
        match node:
            case ValueAt(function, point):
                return varies(function) or varies(point)
            case Root(function):
                return varies(function)
        return node in known or any(map(varies, node.children))

    return varies


class Points:
    """Values of the symbols of a problem, each a `IntervalArray` with one entry for each point."""

    def __init__(
        self, symbols: Mapping[Any, IntervalArray], varies: Callable[[Expr], bool]
    ) -> None:
        self._symbols, self.varies = symbols, varies
        self._constants: dict[Expr, IntervalArray] = dict(symbols)

    def __len__(self) -> int:
        return len(next(iter(self._symbols.values())).lower)

    def __getitem__(self, where: Any) -> "Points":
        return Points({symbol: x[where] for symbol, x in self._symbols.items()}, self.varies)

    def constant(self, node: Expr) -> IntervalArray:
        """By point; or a single range, if it is the same at all."""
        if node not in self._constants:
            if not self.varies(node):
                value = from_balls(accurate_constant(node, _BITS))
            elif isinstance(node, ValueAt):
                value = self.constant(substituted(node.function, node.point))
            else:
                value = combined(node, RANGES, self.constant)
            self._constants[node] = value
        return self._constants[node]

    def evaluator(
        self,
        arithmetic: Arithmetic,
        shared: Callable[[Expr], Any],
        convert: Callable[[IntervalArray], Any] = lambda value: value,
    ) -> Callable[[Expr], Any]:
        """Gives the value of any expression, and remembers those of its nodes.

        `shared` gives that of a function without symbols, and `convert` that of a constant.
        """

        @cache
        def value(node: Expr) -> Any:
            if node.is_constant:
                return convert(self.constant(node))
            return combined(node, arithmetic, value) if self.varies(node) else shared(node)

        return value

    def on_ranges(self, x: IntervalArray) -> Callable[[Expr], IntervalArray]:
        """Gives bounds on an expression over ranges of x."""
        return self.evaluator(RANGES, partial(_bounds, x=x))

    def in_doubles(self, x: Array) -> Callable[[Expr], Array]:
        """Gives the values of an expression, with no bound on their rounding."""
        return self.evaluator(FLOAT64, lambda f: evaluate([f], FLOAT64, x)[0], lambda c: c.middle)


def _bounds(expr: Expr, x: IntervalArray) -> IntervalArray:
    """Of a function without symbols. Balls take over where doubles fail, as on 1/(1 - e^-x)."""
    value: IntervalArray = evaluate([expr], RANGES, x)[0]
    lost = np.isnan(value.lower) & np.isfinite(x.width)
    if 0 < np.count_nonzero(lost) <= _MOST_IN_BALLS:
        with ball_precision(_MOST_EXTRA_BITS):
            found = [
                bounds(expr, arb(a), arb(b))
                for a, b in zip(x.lower[lost], x.upper[lost], strict=True)
            ]
            value.lower[lost] = from_balls([interval.lower for interval in found]).lower
            value.upper[lost] = from_balls([interval.upper for interval in found]).upper
    return value


def combined(node: Expr, arithmetic: Arithmetic, value: Callable[[Expr], Any]) -> Any:
    """The value of a node with symbols, from those of its children."""
    match node:
        case Sum(terms):
            return reduce(operator.add, map(value, terms))
        case Product(factors):
            return reduce(operator.mul, map(value, factors))
        case Power(base, exponent):
            return arithmetic.power(value(base), exponent)
        case Call(function, argument):
            return arithmetic.apply(function, value(argument))
        case Branch():
            return arithmetic.branch(*map(value, node.children))
    raise ConvergenceError("a root that moves with the parameters cannot be followed")


class Places:
    """Fixed values of x, at which whatever has no symbols is sampled once, in balls.

    So 1 - x² keeps its digits beside x = 1. `locate` takes balls of the `coordinates` to x.
    """

    def __init__(self, coordinates: Iterable[float], locate: Callable[[Array], Any]) -> None:
        self._coordinates, self._locate = ball_array(coordinates), locate
        self._known: dict[Expr, IntervalArray] = {}

    def sampled(self, function: Callable[[Array], Any]) -> IntervalArray:
        """A function of the coordinates, as a column."""
        (values,), _ = sample_accurately(
            lambda balls: [function(balls)], self._coordinates, _BITS, [0.0], _MOST_EXTRA_BITS
        )
        return from_balls(values[:, None])

    def ranges(self, points: Points) -> Callable[[Expr], IntervalArray]:
        """Gives the values of an expression by place and point, with their rounding."""
        return points.evaluator(RANGES, self._shared)

    def doubles(self, points: Points) -> Callable[[Expr], Array]:
        """Gives the values of an expression by place and point, in plain doubles."""
        return points.evaluator(FLOAT64, lambda f: self._shared(f).middle, lambda x: x.middle)

    def _shared(self, expr: Expr) -> IntervalArray:
        if expr not in self._known:
            self._known[expr] = self.sampled(lambda y: evaluate([expr], BALLS, self._locate(y))[0])
        return self._known[expr]
