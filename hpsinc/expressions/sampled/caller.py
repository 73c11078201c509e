"""Calling a function that could not be traced: what to pass as x, and how far out to go."""

import contextlib
import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from numbers import Real
from typing import Any, Literal, TypeAlias

import mpmath
import numpy as np

from hpsinc.backends.precision import mpmath_precision
from hpsinc.effort import spend
from hpsinc.expressions.probing import ARGUMENTS, LINE, Span, probe_points, unboxed
from hpsinc.expressions.sampled.watching import watched

# What x is turned into before the call; None if an mpf will do.
_Argument: TypeAlias = Callable[[float], Any] | None
WAYS = (None, *ARGUMENTS)
_BITS = 256  # mpmath's precision while a function is probed
# Points at which it is probed; the second number if it is known to use floats, and so is cheap.
PROBES, DENSE_PROBES = 24, 600
FARTHEST = 32  # that a probe lies from the anchor; beyond, mpmath may be slow
_SAME_VALUE = 1e-9  # relative; values with an mpf and with a float that differ only by rounding
_SECONDS_PER_CALL = 1.5e-5  # nominal, for a function of a few mpmath operations
# Distances, as powers of two, at which a function is watched toward an end: 1e-18 to 1e13.
_WATCHED_OCTAVES = range(-60, 45, 4)
_BISECTIONS = 16  # between two of those, to place the end of the reach within 0.03%
# Bits before the point, in the argument of an exponential. At those distances no power of x below
# the 60th has the first number. A function that has is followed only up to the second, since each
# of them is one more bit of precision that a call needs; 2^500 is a problem's largest scale.
_RUNAWAY_BITS, _AFFORDABLE_BITS = 3600, 500
# The limit at an infinite end is sought out to 2^256, where a function of a vast length scale may
# first run away. The bits are again those of the 60th power of x there.
_REMOTE_OCTAVES, _REMOTE_RUNAWAY_BITS = range(48, 257, 4), 60 * 256
# Far out, a function may make this many Python calls (some 20 ms of them), and this multiple of
# what it makes nearby. One that makes more, as a loop up to x does, is not followed there.
_SPARE_CALLS, _SLOWDOWN = 20_000, 100


@contextlib.contextmanager
def probing() -> Iterator[None]:
    with (
        mpmath_precision(_BITS),
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
    ):
        yield


def as_double(value: Any) -> float:
    """NaN for anything but a real number."""
    return float(value) if isinstance(value, Real | mpmath.mpf) else math.nan


def charge(role: str) -> None:
    spend(_SECONDS_PER_CALL * (1 + mpmath.mp.prec / 400) ** 1.5, f"calling {role}")


def call(function: Callable[[Any], Any], argument: _Argument, x: Any) -> Any:
    """The value, or the exception."""
    try:
        return unboxed(function(argument(float(x)) if argument else x))
    except Exception as error:
        return error


@dataclass(frozen=True, eq=False)
class Caller:
    """Makes every call of one function, and counts its work.

    `cuts` are the ascending places at which the function is known to branch; there is a probe
    between each two. `record` is told each x and its value.
    """

    role: str
    function: Callable[[Any], Any]
    span: Span
    cuts: Sequence[Fraction]
    record: Callable[[Any, Any], None]

    def value(self, x: Any) -> Any:
        """At an mpf. Out of reach, the function is taken to overflow."""
        lowest, highest = self.reach
        if not lowest <= float(x) <= highest:
            return OverflowError()
        charge(self.role)
        value = call(self.function, self.argument, x)
        self.record(x, value)
        return value

    def tried(self, x: Any) -> Any:
        """The value at any number, computed to the precision of a probe."""
        with probing():
            return self.value(mpmath.mpf(x))

    def double(self, x: Any) -> float:
        """NaN where the function has no real value."""
        # Any ufunc clears the processor's overflow flag, of which np.vectorize would warn.
        return float(np.positive(as_double(self.tried(x))))

    @property
    def anchor(self) -> float:
        """The point of the span that is nearest to 0."""
        return float(min(max(self.span[0], 0), self.span[1]))

    def points(self, count: int) -> list[float]:
        """At most about `count` probes, and one more between each two cuts."""
        points, (a, b) = probe_points(self.span, count), self.span
        if math.inf in (-a, b):
            points = [x for x in points if abs(x - self.anchor) < FARTHEST]
        return points + [x for part in itertools.pairwise(self.cuts) for x in probe_points(part, 1)]

    @cached_property
    def argument(self) -> _Argument:
        """The first way of passing x that the function takes at every probe."""
        failures = {}
        for argument in WAYS:
            failures[argument] = sum(self._fails(argument, x) for x in self.points(PROBES))
            if not failures[argument]:
                return argument
        # Of equally bad ways, the error with a float says most.
        return min((*ARGUMENTS[:1], None, *ARGUMENTS[1:]), key=failures.__getitem__)

    def _fails(self, argument: _Argument, x: float) -> bool:
        """Whether x cannot be passed in this way. Overflow is no fault of the way."""
        value = self._watched(argument, x)[0]
        if isinstance(value, Exception):
            return not isinstance(value, ArithmeticError)
        return argument is None and value is not None and self._needs_nan(x, value)

    def _needs_nan(self, x: float, with_mpf: Any) -> bool:
        """Whether the function counts on a NaN here, and gives something else without it.

        np.sqrt of a negative double is NaN, for which `v != v` tests. That of an mpf is complex.
        """
        # The calls are limited, since a series that is summed to mpmath's epsilon may never end.
        strict = self._watched(float, x, calls=_SPARE_CALLS, invalid="raise")[0]
        if not isinstance(strict, FloatingPointError):
            return False
        with_float = as_double(self._watched(float, x, calls=_SPARE_CALLS)[0])
        return math.isfinite(with_float) and not math.isclose(
            as_double(with_mpf), with_float, rel_tol=_SAME_VALUE
        )

    @cached_property
    def reach(self) -> tuple[float, float]:
        """The range of x in which a call comes to an end, as that of exp(exp(1e13)) would not."""
        return self._last_in_reach(-1), self._last_in_reach(1)

    def _last_in_reach(self, side: int) -> float:
        end = self.span[side > 0]
        if end not in LINE:
            points = [float(end) - side * 2.0**k for k in _WATCHED_OCTAVES]
            points = sorted({*points, *self.points(PROBES)}, reverse=side > 0)
            return self._last_of(points, side, _RUNAWAY_BITS, math.inf)
        points = [self.anchor + side * 2.0**k for k in reversed(_WATCHED_OCTAVES)]
        points += [self.anchor - side * 2.0**k for k in _WATCHED_OCTAVES]
        most = _SPARE_CALLS + _SLOWDOWN * self._usual_calls
        if (last := self._last_of(points, side, _RUNAWAY_BITS, most)) != end:
            return last
        remote = [self.anchor + side * 2.0**k for k in reversed(_REMOTE_OCTAVES)]
        return self._last_of(remote + points, side, _REMOTE_RUNAWAY_BITS, math.inf)

    def _last_of(self, points: list[float], side: int, runaway: int, most: float) -> float:
        """Go inward along the points to the first value, and bisect if a call was abandoned."""
        inner = outer = None
        for x in (x for x in points if self.span[0] < x < self.span[1]):
            bits = runaway if outer is None else _AFFORDABLE_BITS
            value, calls = self._watched(self.argument, x, bits, most)
            if calls == math.inf:
                outer = x
            elif not isinstance(value, Exception):
                inner = x
                break
        if outer is None:
            return side * math.inf
        if inner is None:
            return -side * math.inf
        for _ in range(_BISECTIONS):
            middle = (inner + outer) / 2
            _, calls = self._watched(self.argument, middle, _AFFORDABLE_BITS, most)
            inner, outer = (inner, middle) if calls == math.inf else (middle, outer)
        return inner

    @cached_property
    def _usual_calls(self) -> float:
        """Finding `argument` went over the same points, so no call here has a cache to fill."""
        counts = (self._watched(self.argument, x)[1] for x in self.points(PROBES))
        return max(filter(math.isfinite, counts), default=0)

    def _watched(
        self,
        argument: _Argument,
        x: float,
        bits: int = _RUNAWAY_BITS,
        calls: float = math.inf,
        invalid: Literal["ignore", "raise"] = "ignore",
    ) -> tuple[Any, float]:
        """As `watching.watched`. `invalid` is what NumPy does where it would make a NaN."""
        with probing(), np.errstate(invalid=invalid):
            charge(self.role)
            return watched(partial(call, self.function, argument, mpmath.mpf(x)), bits, calls)
