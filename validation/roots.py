"""Levels as roots of closed-form conditions, in mpmath alone.

An end is a ratio h, for h·u + p·u' = 0, or None for u = 0.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import mpmath
from mpmath import mpf

# A root is bisected to 70 digits, or to the floor if it is zero. The rest absorbs cancellation.
WORKING_DIGITS = 200
_RELATIVE, _FLOOR = 1e-70, 1e-140
_FIRST_REACH = 1e-30


def bisect(is_above: Callable[[mpf], bool], lower: mpf | None, upper: mpf | None) -> mpf:
    """Where `is_above` turns true. A bound that is None is searched for."""
    reach = mpf(_FIRST_REACH)
    while upper is None:
        upper, reach = (reach if is_above(reach) else None), 16 * reach
    reach = max(abs(upper), mpf(_FIRST_REACH))
    while lower is None:
        lower, reach = (None if is_above(upper - reach) else upper - reach), 16 * reach
    while upper - lower > max(_RELATIVE * abs(upper), _FLOOR):
        middle = (lower + upper) / 2
        lower, upper = (lower, middle) if is_above(middle) else (middle, upper)
    return (lower + upper) / 2


def isolated_root(
    shot: Callable[[mpf], tuple[int, mpf]], index: int, start: mpf, unit: mpf, top: mpf | None
) -> mpf:
    """A level, from the count of those below an energy and a mismatch that vanishes at each.

    The search begins within a `unit` of `start`, and stays below `top`. Counts halve the bracket
    until it holds one level, which a double level never does. Then Ridders' points speed it up.
    """
    shot = cache(shot)
    lower, upper, reach = start - unit / 3, start + unit if top is None else top, unit
    while shot(lower)[0] > index:
        lower, upper, reach = lower - reach, lower, 4 * reach
    while top is None and shot(upper)[0] <= index:
        lower, upper, reach = upper, upper + reach, 4 * reach
    previous = mpmath.inf
    while upper - lower > (width := _RELATIVE * max(abs(upper), unit)):
        trials = [middle := (lower + upper) / 2]
        (below, a), (_, m), (above, b) = map(shot, (lower, middle, upper))
        if (below, above) == (index, index + 1) and a * b < 0:
            guess = middle + (middle - lower) * mpmath.sign(a) * m / mpmath.sqrt(m * m - a * b)
            settled = abs(guess - previous) < width
            trials += [guess - width / 3, guess + width / 3] if settled else [guess]
            previous = guess
        for trial in trials:
            if lower < trial < upper:
                lower, upper = (lower, trial) if shot(trial)[0] > index else (trial, upper)
    return (lower + upper) / 2


class Layer(NamedTuple):
    """Constant coefficients over a length, which is infinite for a cladding."""

    length: mpf
    p: mpf
    q: mpf
    w: mpf


class Medium(NamedTuple):
    layers: Sequence[Layer]
    left: mpf | None
    right: mpf | None

    @property
    def threshold(self) -> mpf | None:
        return min((q / w for length, _, q, w in self.layers if length == mpmath.inf), default=None)

    def level(self, index: int) -> mpf:
        return bisect(lambda energy: self.count(energy) > index, None, self.threshold)

    def count(self, energy: mpf) -> int:
        """The levels below an energy, by Sturm's oscillation theorem."""
        u, f = (mpf(0), mpf(1)) if self.left is None else (mpf(1), -self.left)
        zeros, right = 0, self.right
        for position, (length, p, q, w) in enumerate(self.layers):
            square = (q - energy * w) / p
            rate = mpmath.sqrt(abs(square))
            if length == mpmath.inf:
                u, f, right = (u, f, p * rate) if position else (mpf(1), p * rate, right)
            elif square < 0:
                start = mpmath.atan2(u * p * rate, f)
                stop = start + rate * length
                zeros += int(mpmath.floor(stop / mpmath.pi) - mpmath.floor(start / mpmath.pi))
                u, f = mpmath.sin(stop), p * rate * mpmath.cos(stop)
            else:
                reach = mpmath.tanh(rate * length) / rate if rate else length
                before, u, f = u, u + reach * f / p, f + reach * p * square * u
                zeros += bool(before) and before * u <= 0  # a zero at the end counts as passed
        return zeros + (right is not None and u * (f + right * u) < 0)


def bessel_level(order: mpf, index: int, right: mpf | None) -> mpf:
    """Level `index` in z², of F = z^-order·J(z) with F = 0 or z·F'/F = -right. order > -1."""

    def value(square: mpf, shift: int = 1) -> mpf:
        return mpmath.hyp0f1(order + shift, -square / 4, maxprec=100_000)

    def zero(number: int) -> mpf:
        # The first zero is above the order, and the zeros are more than 2 apart.
        z, passed = max(order, mpf(0)), 0
        while passed <= number:
            z += 2
            passed += value(z * z) * (-1) ** passed < 0
        return bisect(lambda square: value(square) * (-1) ** number < 0, (z - 2) ** 2, z * z)

    def is_above(square: mpf) -> bool:
        return right < square * value(square, 2) / (2 * (order + 1) * value(square))

    if right is None:
        return zero(index)
    return bisect(is_above, zero(index - 1) if index else None, zero(index))
