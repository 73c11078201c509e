"""Ball arithmetic on single balls and on NumPy arrays of them."""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import reduce
from operator import methodcaller
from typing import Any

import numpy as np
from flint import arb, arb_poly, ctx

from hpsinc.backends.precision import ball_precision, fraction_to_ball
from hpsinc.backends.protocol import Arithmetic, Array, Ball, Splitter

_MOST_EXTRA_BITS = 200_000  # of precision that cancellation may cost, before a point is given up


def ball_array(values: Iterable[Any]) -> Array:
    return np.array([arb(value) for value in values], dtype=object)


def each(function: Callable[[Any], Any], values: Any) -> Any:
    if isinstance(values, arb):
        return function(values)
    return np.frompyfunc(function, 1, 1)(values)


def ball_power(base: Any, exponent: Fraction) -> Any:
    whole, denominator = exponent.as_integer_ratio()
    if denominator > 1:
        return base ** fraction_to_ball(exponent)
    if whole == -1:
        return 1 / base
    return base**whole if whole < 0 else _whole_power(base, whole)


def _whole_power(base: Any, exponent: int) -> Any:
    # arb's own power is not finite on a ball that contains zero.
    if exponent == 1:
        return base
    root = _whole_power(base, exponent // 2)
    return root * root * base if exponent % 2 else root * root


class Balls(Arithmetic):
    """On balls and arrays of them, at FLINT's current precision."""

    def constant(self, value: Ball) -> Ball:
        return value

    def polynomial(self, coefficients: Any, x: Any) -> Any:
        return each(arb_poly(coefficients), x)

    def power(self, base: Any, exponent: Fraction) -> Any:
        return ball_power(base, exponent)

    def apply(self, function: str, argument: Any) -> Any:
        return each(methodcaller(function), argument)  # a ball may be complex

    def factored(self, expanded: Callable[[], Any], factors: Callable[[], Any]) -> Any:
        return factors()

    def branch(self, test: Any, above: Any, below: Any) -> Any:
        return np.where(test > 0, above, below)[()]

    def piecewise(self, split: Splitter, x: Any) -> Any:
        def on_ball(ball: Ball) -> Any:
            return reduce(arb.union, (piece(self, ball) for piece, _, _ in split(ball, ball)))

        return each(on_ball, x)


BALLS = Balls()


def sample_accurately(
    sample: Callable[[Array], list[Any]],
    points: Array,
    bits: int,
    floors: list[float],
    most_extra_bits: int = _MOST_EXTRA_BITS,
) -> tuple[list[Array], Array]:
    """Sample several quantities, raising the precision where cancellation eats it.

    A value is accurate when its radius is below 2^-bits times the larger of its size and its
    quantity's floor. Returns the values, and a mask of the points that never became accurate.
    """
    results = [np.empty(len(points), dtype=object) for _ in floors]
    pending = np.arange(len(points))
    for precision in rising_precisions(bits, most_extra_bits):
        if not len(pending):
            break
        with ball_precision(precision):
            unit = arb((1, -bits))
            inaccurate: set[int] = set()
            for result, values, floor in zip(results, sample(points[pending]), floors, strict=True):
                result[pending] = values
                small = unit * floor
                inaccurate.update(
                    i
                    for i, value in zip(pending.tolist(), result[pending], strict=True)
                    if value.rel_accuracy_bits() < bits
                    and not (value.is_finite() and value.rad() <= small)
                )
        pending = np.array(sorted(inaccurate), dtype=int)
    failed = np.zeros(len(points), dtype=bool)
    failed[pending] = True
    return results, failed


def rising_precisions(bits: int, most_extra_bits: int) -> Iterator[int]:
    """Those to try in turn, for a result to `bits`."""
    extra = 32
    while extra <= most_extra_bits:
        yield bits + extra
        extra = 2 * extra + bits


def current_bits() -> int:
    return int(ctx.prec)
