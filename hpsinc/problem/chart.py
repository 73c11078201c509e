"""A logarithmic coordinate y on an interval, for looking at every scale near its ends."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb

from hpsinc.backends.balls import BALLS
from hpsinc.backends.precision import ball_to_fraction, log2_size
from hpsinc.backends.protocol import Array, Ball
from hpsinc.expressions.evaluation import accurate_constant, constant_value, value_at
from hpsinc.expressions.tree import ZERO, Expr, Polynomial, X, is_opaque, walk

FARTHEST = 340.0  # e^(2y) must fit in a double
_LEAST_HORIZON = 14.0
_CALLABLE_HORIZON = 30.0


@dataclass(frozen=True)
class Chart:
    """y = log((x - a)/(b - x)), less the factor of an infinite end; on the line, x - centre."""

    a: Expr | None
    b: Expr | None
    centre: Expr = ZERO

    @property
    def is_line(self) -> bool:
        return self.a is None and self.b is None

    @cached_property
    def odds(self) -> Expr:
        """e^y as an expression; not for the line."""
        if self.a is None:
            assert self.b is not None
            return 1 / (self.b - X)
        return X - self.a if self.b is None else (X - self.a) / (self.b - X)

    @property
    def langer(self) -> float:
        """Minus half the Schwarzian of x(y), which the change of variable adds to the potential."""
        return 0.0 if self.is_line else 0.25

    def place(self, y: Any) -> tuple[Any, Any]:
        """x and dx/dy, for a ball or an array of balls."""
        if self.is_line:
            return constant_value(self.centre) + y, arb(1)
        if self.a is None:
            assert self.b is not None
            distance = BALLS.apply("exp", -y)
            return constant_value(self.b) - distance, distance
        a, odds = constant_value(self.a), BALLS.apply("exp", y)
        if self.b is None:
            return a + odds, odds
        distance = (constant_value(self.b) - a) * odds / (1 + odds)
        return a + distance, distance / (1 + odds)

    def coordinate(self, x: Ball) -> Ball:
        """y, the inverse of `place`."""
        return x - constant_value(self.centre) if self.is_line else value_at(self.odds, x).log()

    def turn(self, y: Any) -> Any:
        """d log(dx/dy)/dy, for a ball or an array of doubles."""
        if self.a is not None and self.b is not None:
            return -np.tanh(y / 2) if isinstance(y, np.ndarray) else -(y / 2).tanh()
        return (self.b is None) - (self.a is None)

    def float_coordinate(self, x: Array) -> tuple[Array, Any]:
        """y and dx/dy for an array of doubles, without cancellation near an end."""

        def past(point: Expr) -> Array:
            value = accurate_constant(point)
            result: Array = (x - float(value)) - float(value - arb(float(value)))
            return result

        if self.is_line:
            return past(self.centre), 1.0
        before = 1.0 if self.a is None else past(self.a)
        after = 1.0 if self.b is None else -past(self.b)
        length = 1.0 if self.a is None or self.b is None else before + after
        return np.log(before / after), before * after / length

    def from_scan(self, level: Any) -> Any:
        """y from a coordinate that is logarithmic on the line too."""
        return np.sinh(level) if self.is_line else level

    def x(self, level: float) -> Ball:
        """The point at a value of the scanning coordinate."""
        return self.place(arb(float(self.from_scan(level))))[0]

    def inner_point(self) -> Fraction:
        """A point inside that is unlikely to be special."""
        return ball_to_fraction(self.x(0.1234567))


def horizon(*exprs: Expr) -> float:
    """How far out in y the expressions can have features, judged by the numbers in them."""
    sizes = [0.0]
    for node in walk(*exprs):
        if isinstance(node, Polynomial):
            sizes += [
                math.log2(abs(int(c.p))) - math.log2(int(c.q))
                for c in node.coefficients.coeffs()
                if c
            ]
        elif node.is_constant and not (value := accurate_constant(node, 32)).contains(0):
            sizes.append(log2_size(value))
    least = _CALLABLE_HORIZON if is_opaque(*exprs) else _LEAST_HORIZON
    return float(min(FARTHEST, least + 2 * math.log(2) * np.ptp(sizes)))


def scan_bits(reach: float) -> int:
    """Precision that survives the cancellations of a scan out to |y| = reach."""
    return 128 + int(6 * reach)
