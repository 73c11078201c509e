"""A logarithmic coordinate y on an interval, for looking at every scale near its ends."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb

from hpsinc.backends.balls import BALLS
from hpsinc.backends.precision import ball_to_fraction, log_size
from hpsinc.backends.protocol import Array, Ball
from hpsinc.expressions.asymptotics.limits import Approach
from hpsinc.expressions.evaluation import (
    accurate_constant,
    compared,
    constant_value,
    describe_constant,
    value_at,
)
from hpsinc.expressions.tree import ONE, ZERO, Expr, X

_DEEPEST_EXACT = 1e4  # |y| past which the precision is raised no further; 60 000 bits there
_DOUBLE_BITS = 64  # to which an end is computed before it is rounded to a double
FARTHEST = 340.0  # e^(2y) must fit in a double


@dataclass(frozen=True)
class Chart:
    """y = log((x - a)/(b - x)), less the factor of an infinite end; on the line, x - centre."""

    a: Expr | None
    b: Expr | None
    centre: Expr = ZERO

    @property
    def is_line(self) -> bool:
        return self.a is None and self.b is None

    def contains(self, point: Expr) -> bool:
        """Whether a constant lies strictly between the ends."""
        a, b = self.a, self.b
        return (a is None or compared(point, a) > 0) and (b is None or compared(b, point) > 0)

    @cached_property
    def odds(self) -> Expr:
        """e^y as an expression; not for the line."""
        if self.a is None:
            assert self.b is not None
            return 1 / (self.b - X)
        return X - self.a if self.b is None else (X - self.a) / (self.b - X)

    @cached_property
    def jacobian(self) -> Expr:
        """dx/dy as an expression."""
        if self.a is None or self.b is None:
            return ONE if self.is_line else self.odds ** (1 if self.b is None else -1)
        return (X - self.a) * (self.b - X) / (self.b - self.a)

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

    def float_place(self, y: Array) -> tuple[Array | float, Array, Array]:
        """In doubles: the nearer end or the centre, x less that, and dx/dy."""
        if self.is_line:
            return self._doubles[0], y, np.ones(len(y))
        if self.a is None or self.b is None:
            inward = -1 if self.a is None else 1
            distance = np.exp(inward * y)
            return self._doubles[0], inward * distance, distance
        a, b, length = self._doubles
        odds = np.exp(-np.abs(y))
        distance = length * odds / (1 + odds)
        return np.where(y < 0, a, b), np.where(y < 0, distance, -distance), distance / (1 + odds)

    @cached_property
    def _doubles(self) -> list[float]:
        """The ends and the length, or the one anchor. log(5·0.2) must not become its rounding."""
        a, b = self.a, self.b
        points = [a, b, b - a] if a and b else [a or b or self.centre]
        values = (accurate_constant(point, _DOUBLE_BITS) for point in points)
        return [0.0 if value.contains(0) else float(value) for value in values]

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
        x: Ball = self.place(arb(float(self.from_scan(level))))[0]
        return x

    def approach(self, side: int) -> Approach:
        """The way to the left (side -1) or the right (side 1) end."""
        end, other = (self.a, self.b)[::-side]
        return Approach(end or other or self.centre, side, end is not None)

    def outward(self, depth: float) -> float:
        """The scanning coordinate, counted toward an end, at t = e^depth of its approach."""
        if self.is_line:
            return depth + math.log(2) if depth > 30 else math.asinh(math.exp(depth))
        if self.a is None or self.b is None:
            return depth
        return max(0.0, depth + log_size(accurate_constant(self.b - self.a, 32)))

    def bits_at(self, y: float) -> int:
        """Precision that survives the cancellations at one place, as far as can be afforded."""
        return scan_bits(math.asinh(abs(y)) if self.is_line else min(abs(y), _DEEPEST_EXACT))

    def describe_end(self, side: int) -> str:
        end = self.b if side > 0 else self.a
        return describe_constant(end) if end else "inf" if side > 0 else "-inf"

    def inner_point(self, attempt: int = 0) -> Fraction:
        """A point inside that is unlikely to be special. Later attempts are at other scales."""
        if self.is_line:
            return ball_to_fraction(self.x(0.1234567 / 100**attempt))
        return ball_to_fraction(self.x(0.1234567 + 2 * attempt * (-1) ** attempt))


def scan_bits(reach: float) -> int:
    """Precision that survives the cancellations of a scan out to |y| = reach."""
    return 128 + int(6 * reach)
