"""Limits and rates at an end: decided from the expressions if that can be done, else sampled."""

import bisect
import contextlib
import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cache, partial

import numpy as np
from flint import arb

from hpsinc.backends.balls import current_bits, sample_accurately
from hpsinc.backends.precision import ball_precision, ball_to_fraction, log2_size
from hpsinc.backends.protocol import Array, Ball
from hpsinc.errors import InputError
from hpsinc.expressions.asymptotics.limits import Approach, Asymptotics
from hpsinc.expressions.evaluation import accurate_constant, constant_value, value_at
from hpsinc.expressions.tree import (
    ZERO,
    Computed,
    Expr,
    ValueAt,
    add,
    as_expr,
    is_opaque,
    is_rounded,
)

# Depths, as powers of two. There are two samples at each, so that an oscillation is not mistaken
# for a trend. The shallower ladders are for functions that cannot be evaluated so far out.
_LADDERS = ((128, 256, 512, 1024, 2048), (16, 32, 64, 128, 256), (4, 5, 6, 7, 8), (0, 1, 2, 3, 4))
_DEEPEST_CALL = 256  # toward infinity; mpmath would try to write exp(2^2048) out in full
_MANTISSAS = (1.0, 1.375)
_BITS = 160
_CRITICAL_BITS, _CLOSE_BITS = 4000, 1200
_PURE_POWER = 1e-12  # two rates that agree this well leave no room for a logarithm
_EXPONENTIAL = 1e6  # a rate that no power in an equation comes near
_VAST = 1e300  # a radius that no cancellation among numbers of the problem's scale leaves
_SLOWEST_SAMPLED_RATE = 2e-3  # any slower cannot be told from a logarithm


class Trends:
    """`decided` turns false once an answer has had to come from samples."""

    def __init__(self, approach: Approach, place: str, length: Expr | None = None) -> None:
        """`length` is that of a finite piece, outside which a callable may have no value."""
        self._approach, self._place = approach, place
        self._asymptotics = Asymptotics(approach)
        octave = log2_size(accurate_constant(length, 32)) if length else math.inf
        least = 1 - math.floor(octave) if math.isfinite(octave) else 0
        self._every = tuple(tuple(d + max(0, least - own[0]) for d in own) for own in _LADDERS)
        self._ladders = self._every
        self.decided = True

    def rate(self, expr: Expr) -> float:
        """The power of e^(-|y|) with which an expression falls; negative if it grows."""
        found = self._asymptotics.leading(expr)
        if found and (found.sign or found.power < 0):
            return -found.power
        # A callable is dear at the thousands of bits that the deepest samples take.
        for skipped in (1, 0) if is_opaque(expr) else (0,):
            depths, values = self._samples(expr, _BITS, skipped=skipped)
            if values[-2].contains(0) or values[-4].contains(0):
                return math.inf
            with ball_precision(_BITS):
                earlier, rate = (
                    log2_size(values[2 * i] / values[2 * i + 2]) / (depths[i + 1] - depths[i])
                    for i in (2, 3)
                )
            if abs(rate - earlier) < _PURE_POWER or abs(rate) > _EXPONENTIAL:
                break
        return rate if abs(rate) > _SLOWEST_SAMPLED_RATE else 0.0

    def limit(self, *terms: Expr, dimensionless: bool = False) -> Expr | float:
        """Of a sum: a constant, or ±inf. The terms without a callable are decided apart."""
        found = self._asymptotics.leading(add(*(term for term in terms if not is_opaque(term))))
        if found and found.limit is not None and not is_opaque(*terms):
            return found.limit
        known, opaque = ZERO, tuple(filter(is_opaque, terms))
        if found and isinstance(found.limit, Expr):
            known, terms = found.limit, opaque
        elif found and found.limit is not None and not self._may_offset(add(*opaque), found.limit):
            return found.limit  # which may be reached too slowly for samples to show
        rest = self._limit_by_samples(add(*terms), dimensionless, known is ZERO)
        return known + rest if isinstance(rest, Expr) else rest

    def _may_offset(self, expr: Expr, infinity: Expr | float) -> bool:
        """Whether samples leave it open that an expression tends to the opposite infinity."""
        with contextlib.suppress(InputError):
            return bool(self._limit_by_samples(expr, False, False) == -infinity)
        return True

    def _limit_by_samples(self, expr: Expr, dimensionless: bool, alone: bool) -> Expr | float:
        # A threshold is only an origin for the energy, and not worth a callable's dearest calls.
        skipped = int(is_opaque(expr) and not dimensionless)
        depths, values = self._samples(expr, _BITS, float(dimensionless), skipped)
        limit = self._sampled_limit(values, _BITS if dimensionless else None)
        if dimensionless and alone and limit == 0:
            # Eigenvalues move with the square root of this limit, so a zero deserves a closer look.
            depths, values = self._samples(expr, _CRITICAL_BITS, 1.0)
            limit = self._sampled_limit(values, _CRITICAL_BITS)
        if limit in (math.inf, -math.inf):
            return float(limit)
        if limit == 0:
            return ZERO
        # The value at the farthest point that can be evaluated stands for the limit.
        places = [depths[-2], *(n * depths[-1] for n in (1, 2, 4))]
        if self._approach.finite and self._approach.anchor.rational != 0:
            places = [
                depth for depth in places if depth <= self._every[0][-1]
            ]  # or x is lost in it
        near, far = (self._value(expr, depth) for depth in places[-2:])
        while len(places) > 2 and not accurate_constant(far, 32).is_finite():
            places.pop()
            near, far = (self._value(expr, depth) for depth in places[-2:])
        rational = isinstance(limit, Fraction) and _closes_in(near, far, limit)
        return as_expr(limit) if rational else far

    def require_positive(self, expr: Expr) -> None:
        """For a callable, whose sign nothing else checks out here."""
        while is_opaque(expr):
            depths, values = self._samples(expr, _BITS, skipped=1)
            if all(value > 0 for value in values):
                return
            # Very near an end, 1 - cos x is exactly zero at any precision that a callable is given.
            self._ladders = tuple(own for own in self._ladders if own[-1] < depths[-1])
            if any(value < 0 for value in values):
                raise InputError(f"p and w must be positive, but are not toward x = {self._place}")
            if not self._ladders:
                raise InputError(
                    f"w must be positive, but its function gives zero toward x = {self._place}; "
                    "if that is only cancellation, as in 1 - tanh(x), give it as text"
                )

    def _value(self, expr: Expr, depth: int) -> Expr:
        anchor, side = self._approach.anchor, self._approach.side
        point = anchor + side * (Fraction(-1, 2**depth) if self._approach.finite else 2**depth)
        # It may take hundreds of extra bits, which no later use of it should have to find again.
        sharp = cache(partial(accurate_constant, ValueAt(expr, point)))
        return Computed(lambda: sharp(1 << (current_bits() - 1).bit_length()))

    def _samples(
        self, expr: Expr, bits: int, floor: float = 0.0, skipped: int = 0
    ) -> tuple[tuple[int, ...], Array]:
        """Values on the deepest ladder at which all are finite, but for the first `skipped`."""
        self.decided = False
        anchor, side, finite = self._approach.anchor, self._approach.side, self._approach.finite

        def sample(offsets: Array) -> list[Array]:
            return [value_at(expr, constant_value(anchor) + offsets)]

        for depths in self._ladders_for(expr, skipped):
            with ball_precision(_BITS):
                scales = [-side * arb((1, -d)) if finite else side * arb((1, d)) for d in depths]
                offsets = np.array([scale * m for scale in scales for m in _MANTISSAS])
            (values,), _ = sample_accurately(sample, offsets, bits, [floor], 12 * depths[-1] + 64)
            if all(map(_is_informative, values)):
                return depths, values
        raise InputError(f"the coefficients have no finite real values toward x = {self._place}")

    def _ladders_for(self, expr: Expr, skipped: int) -> Iterator[tuple[int, ...]]:
        is_far_call = is_opaque(expr) and not self._approach.finite
        for depths in self._ladders:
            if depths in self._every[:skipped] or (is_far_call and depths[-1] > _DEEPEST_CALL):
                continue
            yield depths
            # A function of a vast length scale would look constant on the shallow ladders. One in
            # doubles has lost its digits long before it stops.
            if is_far_call and depths[-1] == _DEEPEST_CALL and not is_rounded(expr):
                stop = bisect.bisect(range(_DEEPEST_CALL), False, key=partial(self._fails, expr))
                if stop > depths[0]:
                    yield tuple(range(stop - len(depths) - 1, stop - 1))

    def _fails(self, expr: Expr, depth: int) -> bool:
        with ball_precision(_BITS):
            x = constant_value(self._approach.anchor) + arb((self._approach.side, depth))
            return not value_at(expr, x).is_finite()

    def _sampled_limit(self, values: Array, resolution: int | None) -> Fraction | float:
        """A Fraction if it is plainly rational, else a float, perhaps infinite.

        Anything below 2^-resolution is taken for the residue of an inexact threshold.
        """
        with ball_precision(resolution or _BITS):
            if resolution:
                values = values + arb(0, arb((1, -resolution)))
            last: Ball = values[-1]
            if last.contains(0) or all(16 * abs(value) < abs(values[-4]) for value in values[-2:]):
                return Fraction(0)
            values = values[-6:]
            steps = [values[i] - values[i - 2] for i in range(2, len(values))]
            for sign in (1, -1):
                between = (sign * (values[i] - values[i - 1]) > 0 for i in range(2, len(values), 2))
                rising = all(sign * step > 0 for step in steps)
                if (
                    rising
                    and sign * last > 0
                    and sign * steps[-1] > sign * steps[-3]
                    and all(between)
                ):
                    return sign * math.inf
            doubt = abs(steps[-1]) + abs(last - values[-2])
            if not doubt < abs(last) / 100 or abs(steps[-1]) > abs(steps[-3]):
                raise InputError(self._without_limit())
            if abs(log2_size(last)) > 1000:
                raise InputError(
                    f"the coefficients are too large or too small toward x = {self._place}"
                )
            simple = ball_to_fraction(last).limit_denominator(10**6)
            if abs(last - constant_value(as_expr(simple))).lower() <= doubt.upper():
                return simple
            return float(last)

    def _without_limit(self) -> str:
        if self._asymptotics.oscillates:
            return (
                f"the coefficients have no limit toward x = {self._place}: they keep oscillating, "
                "which gives bands of continuous spectrum. If they are periodic, give one period "
                "as the interval, with `periodic` or a `phase`"
            )
        return (
            f"could not determine the limit of the coefficients toward x = {self._place}: their "
            "samples neither settle nor grow steadily, and may be oscillating or drifting slowly"
        )


def _is_informative(value: Ball) -> bool:
    """Far out, exp(exp(x)) is a vast ball around zero, which must not pass for a limit of zero."""
    return bool(value.is_finite() and not (value.contains(0) and value.rad() > _VAST))


def _closes_in(near: Expr, far: Expr, limit: Fraction) -> bool:
    """Whether values tend to the fraction itself, and not to a number very near it."""
    with ball_precision(_CLOSE_BITS):
        before, after = (abs(constant_value(value - limit)) for value in (near, far))
    return not 2 * after > before
