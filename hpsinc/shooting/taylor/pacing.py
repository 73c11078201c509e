"""Choosing the length and the precision of each step. No bound depends on these choices."""

import math
from collections.abc import Callable

from hpsinc.backends.protocol import NotAnalyticError
from hpsinc.shooting.taylor.coefficients import Rational, power_of_two
from hpsinc.shooting.taylor.steps import Window, log2_of

# Lengths are kept as their logarithms to base 2, in octaves, since a double may not hold them.
_GROWTH_PER_BIT = 0.14  # of half a step, as an exponent; more would waste precision and terms
_LEAST_GROWTH = 2.5  # as an exponent; at low precision, shorter steps would be mostly overhead
_LEAST_BITS = 20  # of a step however deep in a barrier, so that signs are still decided
_BOUNDING_BITS = 256  # bounds are found at multiples of this, so that cached roots serve again
_NODE_BITS = 4  # of a step's length; short binary fractions keep exact coefficients short
_MARGIN = 0.1  # octaves by which a step stays short of the longest that seems possible
_MOST_GAIN, _WARY_GAIN = 1.3, 0.15  # octaves from a step to the next; just after a failure
_LEAST_LOSS, _MOST_LOSS = -math.log2(0.7), 3  # octaves from a failed step to the next try


class Pace:
    """The usual `Pacing`, for steps of at most `bits` bits.

    `depth(start, stop)` estimates the exponent by which eigenfunctions have decayed on a step.
    Twice that is saved in precision.
    """

    def __init__(
        self, window: Window, bits: int, depth: Callable[[Rational, Rational], float] | None = None
    ) -> None:
        self.bits, self._window, self._depth = bits, window, depth
        self._length, self._failures = 0.0, 0
        self._room = 0.0  # octaves by which the last step that was tried could have been longer

    def propose(self, start: Rational, goal: Rational, taken: bool | None) -> tuple[Rational, int]:
        left, change = log2_of(goal - start), self._room - _MARGIN
        if taken is None:
            self._length, self._failures = left, 0
        elif taken:
            self._length += min(change, _WARY_GAIN if self._failures else _MOST_GAIN)
            self._failures = 0
        else:
            self._failures += 1
            self._length += min(max(change, -_MOST_LOSS), -_LEAST_LOSS * (1 + self._failures // 3))
            if self._failures > self.bits or (start and self._length < log2_of(start) - self.bits):
                raise NotAnalyticError
        stop, length = goal, min(self._length, left)
        if length < left:
            length = min(length, left - 1)  # so that no sliver is left for the last step
            unit = power_of_two(math.floor(length) - _NODE_BITS)
            stop = ((start / unit).floor() + round(2 ** (length % 1 + _NODE_BITS))) * unit
        self._length, self._room = length, 0.0
        # Bounds need few digits, but more for a short step: near a pole, much may cancel.
        needed = 2 * abs(length) + max(0, log2_of(abs(start) + abs(stop)) - length)
        needed += max(0, self._window.size) + self.bits / 16 + _BOUNDING_BITS / 2
        return stop, _BOUNDING_BITS * (1 + int(needed) // _BOUNDING_BITS)

    def precision(
        self, start: Rational, stop: Rational, rate: float, weight: float, room: float
    ) -> float | None:
        # An error of 2^-bits in the step acts as a shift in λ of 2^(rate - weight - bits).
        needed = min(rate - weight - self._window.tolerance, self.bits)
        needed -= 2 * self._depth(start, stop) / math.log(2) if self._depth else 0
        needed = max(needed, min(_LEAST_BITS, self.bits))
        self._room = min(room, math.log2(max(_LEAST_GROWTH, _GROWTH_PER_BIT * needed)) - rate)
        return needed if self._room >= 0 else None


class WidePace(Pace):
    """For a window so wide that a step may grow at its bottom, and have waves at its top.

    A step's error is relative to its largest entry at any energy, so that growth costs bits too.
    """

    def precision(
        self, start: Rational, stop: Rational, rate: float, weight: float, room: float
    ) -> float | None:
        needed = super().precision(start, stop, rate, weight, room)
        return needed and needed + 2**rate / math.log(2)
