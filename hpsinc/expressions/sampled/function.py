"""A function that could not be traced: how to call it, and how many digits it has."""

import contextlib
import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from numbers import Real
from typing import Any, TypeAlias

import mpmath
import numpy as np

from hpsinc.backends.choice import DOUBLE_DIGITS
from hpsinc.backends.precision import mpmath_precision
from hpsinc.effort import spend
from hpsinc.errors import InputError
from hpsinc.expressions.probing import ARGUMENTS, LINE, Span, probe_points, unboxed
from hpsinc.expressions.sampled.callables import FloatCoefficientError
from hpsinc.expressions.sampled.fingerprints import CallLog, Fingerprint
from hpsinc.expressions.sampled.kinks import exact_jump, find_kinks
from hpsinc.expressions.sampled.watching import watched
from hpsinc.expressions.syntax.names import WALL
from hpsinc.expressions.tracing.tracer import CONVERTS, NOT_FINITE
from hpsinc.limits import MAX_BREAKPOINTS

_Argument: TypeAlias = (
    Callable[[float], Any] | None
)  # what x is turned into; None if an mpf will do
_WAYS = (None, *ARGUMENTS)
_BITS = 256
_PROBES, _DENSE_PROBES = 24, 600  # the latter if it is known to use floats, and so is cheap
_FARTHEST = 32  # from the nearest point of the span to 0; beyond, mpmath may be slow
# A third difference with the first step shows the rounding of a double, and next to nothing of a
# smooth function. With the second step, what is smooth falls a billionfold and rounding does not.
_STEPS = (2.0**-36 * math.pi, 2.0**-46 * math.pi)
_NOISE, _FALL = 2.0**-64, 2.0**-15
_STEEP = 2.0**-14  # a larger difference is no rounding, but a function that outruns both steps
# Rounding to float32 gives fourth differences of ten times _COARSE, against the function's size, at
# both these relative steps; no meshes agree on such a function. What is smooth falls 10 000 times.
_COARSE_STEPS, _COARSE, _COARSE_FALL = (1e-5, 1e-6), 3e-8, 1e-2
_STEPS_AN_OCTAVE = 2
_OUTWARD = range(-40 * _STEPS_AN_OCTAVE, 40 * _STEPS_AN_OCTAVE)
_VANISHING = 1e-30  # a fall, in one doubling of x, that no power of x would make
_MOST_NAMED = 5
_SECONDS_PER_CALL = 1.5e-5  # nominal, for a function of a few mpmath operations
# Distances, as powers of two, at which a function is watched toward an end: 1e-18 to 1e13.
_WATCHED_OCTAVES = range(-60, 45, 4)
_BISECTIONS = 16  # between two of those, to place the end of the reach within 0.03%
# Bits before the point, in the argument of an exponential. At those distances no power of x below
# the 60th has the first number. A function that has is followed only up to the second, since each
# of them is one more bit of precision that a call needs; 2^500 is a problem's largest scale.
_RUNAWAY_BITS, _AFFORDABLE_BITS = 3600, 500
# Far out, a function may make this many Python calls (some 20 ms of them), and this multiple of
# what it makes nearby. One that makes more, as a loop up to x does, is not followed there.
_SPARE_CALLS, _SLOWDOWN = 20_000, 100
_APART = 1e-9  # relative, down to a nanometre in metres


@contextlib.contextmanager
def _probing() -> Iterator[None]:
    with (
        mpmath_precision(_BITS),
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
    ):
        yield


def _real(value: Any) -> float:
    return float(value) if isinstance(value, Real | mpmath.mpf) else math.nan


def _charge(role: str) -> None:
    spend(_SECONDS_PER_CALL * (1 + mpmath.mp.prec / 400) ** 1.5, f"calling {role}")


def _call(function: Callable[[Any], Any], argument: _Argument, x: Any) -> Any:
    """The value, or the exception."""
    try:
        return unboxed(function(argument(float(x)) if argument else x))
    except Exception as error:
        return error


def require_unchanged(role: str, function: Any, fingerprint: Fingerprint) -> None:
    """Refuse a function that no longer gives the values of its fingerprint."""

    def value(x: Any) -> Any:
        _charge(role)
        return _call(function, _WAYS[fingerprint.argument], x)

    with _probing():
        x = fingerprint.first_change(value)
    if x is not None:
        raise InputError(
            f"{role} has changed since this level was solved: it gives another value at x = "
            f"{mpmath.nstr(x, 6)}. It is sampled, so it reads its variables at each call. Bind "
            "them, as in `lambda x, g=g: ...`, or solve again"
        )


# No two are equal, so each solve finds out afresh what a function does, which may have changed.
@dataclass(frozen=True, eq=False)
class Sampled:
    """`reason` says why the function is not traced, and `cuts` are where it was seen to branch.

    Calling this takes an mpf, and leaves NumPy's warnings to the caller. What the function raises
    is returned, so that no caller need catch it, and with it the end of the allowance of work.
    """

    role: str
    function: Callable[[Any], Any]
    reason: str
    span: Span
    cuts: tuple[Fraction, ...] = ()

    def __call__(self, x: Any) -> Any:
        value = self._value(x)
        for start, side, level in self._plateaus:
            if side * (float(x) - start) > 0:
                failed = isinstance(value, Exception) and not isinstance(value, OverflowError)
                return value if failed or math.isfinite(_real(value)) else level
        if isinstance(value, ValueError) and float(x) in map(float, self.span):
            return mpmath.nan  # math.log(x), where x is 0 as a double
        return value

    @property
    def breakpoints(self) -> list[Fraction]:
        """Kinks and jumps, if they can be found as exactly as the function places them.

        The values of `0 if math.fabs(x) < 1 else 10` are exact, but its jumps are not.
        """
        in_doubles = self.reason == CONVERTS or self._is_in_doubles
        return self._all_kinks if in_doubles else self._exact_jumps

    def suspicion(self, unconverged: bool, joints: list[float]) -> str:
        """What may have made a solve fail, in sentences; or nothing. `joints` were known to it."""
        limits = " or ".join(f"{x:.3g}" for x in self._reach if math.isfinite(x))
        unreached = limits and (
            f"{self.role} is not called beyond x = {limits}, where a call might never end, as "
            "with an exponential of an exponential; text has no such limit"
        )
        return ". ".join(filter(None, [self._roughness(unconverged, joints), unreached]))

    def _roughness(self, unconverged: bool, joints: list[float]) -> str:
        if self._is_in_doubles:
            settled = [side for _, side, _ in self._plateaus]
            edges = [x for side in (-1, 1) if side not in settled and (x := self._edge(side))]
            overflow = f" and overflows beyond x = {edges[-1]:.3g}" if edges else ""
            return (
                f"{self.role} is sampled in doubles{overflow}, which may be the cause; with "
                "NumPy's functions, or as text, it would be an expression"
            )
        if not unconverged:
            return ""
        known = joints or [float(x) for x in self.breakpoints]
        kinks = self.breakpoints if self.reason == CONVERTS else self._kinks(known, _MOST_NAMED)
        if not (places := ", ".join(f"{float(x):.12g}" for x in kinks[:_MOST_NAMED])):
            return ""
        remedy = (
            "which it places in doubles, so about 12 digits are to be had: more need NumPy's "
            "functions, or text"
            if self.reason == CONVERTS
            else "which needs a breakpoint"
        )
        return f"{self.role} may have a kink or a jump at x = {places}, {remedy}"

    def require_digits(self, allow_float: bool) -> None:
        """Refuse at once what could only be found out by a long failure."""
        if self.reason == NOT_FINITE:
            for x in self._points(_DENSE_PROBES):
                if self._tried(x) == math.inf:
                    raise InputError(f"{self.role} is infinite at x = {x:.3g}: {WALL}")
        if self._is_in_doubles and self._is_noisy:
            raise InputError(
                f"{self.role} is noisy by the eighth digit, as rounded, random or float32 values "
                "are: compute it in doubles, or give its values to Tabulated"
            )
        if not allow_float and self._is_in_doubles:
            raise FloatCoefficientError(
                f"{self.role} is computed with Python floats, so about 12 digits are to be had: "
                f"ask for digits=12. More than {DOUBLE_DIGITS} need an expression: write it with "
                "NumPy's functions (np.exp for math.exp), or as text; or else compute it with "
                f"mpmath alone. It could not be traced, since {self.reason}"
            )

    def fingerprint(self) -> Fingerprint:
        """Of the calls so far."""
        in_doubles = self._is_in_doubles  # which makes some calls, if there were none
        return self.log.fingerprint(_WAYS.index(self._argument), in_doubles)

    @cached_property
    def log(self) -> CallLog:
        return CallLog()

    def _value(self, x: Any) -> Any:
        """At an mpf. Out of reach, the function is taken to overflow."""
        lowest, highest = self._reach
        if not lowest <= float(x) <= highest:
            return OverflowError()
        _charge(self.role)
        value = _call(self.function, self._argument, x)
        self.log.add(x, value)
        return value

    def _tried(self, x: Any) -> Any:
        with _probing():
            return self._value(mpmath.mpf(x))

    def _watched(
        self, argument: _Argument, x: float, bits: int = _RUNAWAY_BITS, calls: float = math.inf
    ) -> tuple[Any, float]:
        with _probing():
            _charge(self.role)
            return watched(partial(_call, self.function, argument, mpmath.mpf(x)), bits, calls)

    def double(self, x: Any) -> float:
        """NaN where the function has no real value."""
        # Any ufunc clears the processor's overflow flag, of which np.vectorize would warn.
        return float(np.positive(_real(self._tried(x))))

    @cached_property
    def _reach(self) -> tuple[float, float]:
        """The range of x in which a call comes to an end, as that of exp(exp(1e13)) would not."""
        return self._last_in_reach(-1), self._last_in_reach(1)

    def _last_in_reach(self, side: int) -> float:
        """Go inward from an end to the first value, and bisect if a call was abandoned."""
        end, most = self.span[side > 0], math.inf
        if end in LINE:
            points = [self._anchor + side * 2.0**k for k in reversed(_WATCHED_OCTAVES)]
            points += [self._anchor - side * 2.0**k for k in _WATCHED_OCTAVES]
            most = _SPARE_CALLS + _SLOWDOWN * self._usual_calls
        else:
            points = [float(end) - side * 2.0**k for k in _WATCHED_OCTAVES]
            points = sorted({*points, *self._points(_PROBES)}, reverse=side > 0)
        inner = outer = None
        for x in (x for x in points if self.span[0] < x < self.span[1]):
            bits = _RUNAWAY_BITS if outer is None else _AFFORDABLE_BITS
            value, calls = self._watched(self._argument, x, bits, most)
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
            _, calls = self._watched(self._argument, middle, _AFFORDABLE_BITS, most)
            inner, outer = (inner, middle) if calls == math.inf else (middle, outer)
        return inner

    @cached_property
    def _usual_calls(self) -> float:
        """Finding `_argument` went over the same points, so no call here has a cache to fill."""
        counts = (self._watched(self._argument, x)[1] for x in self._points(_PROBES))
        return max(filter(math.isfinite, counts), default=0)

    @cached_property
    def _all_kinks(self) -> list[Fraction]:
        return self._kinks([], MAX_BREAKPOINTS)

    @cached_property
    def _exact_jumps(self) -> list[Fraction]:
        with _probing():
            places = {exact_jump(self._value, near) for near in self._all_kinks}
        return sorted(x for x in places if x is not None and self.span[0] < x < self.span[1])

    def _kinks(self, known: list[float], most: int) -> list[Fraction]:
        a, b = self.span
        if not self._is_in_doubles and math.inf in (-a, b):
            a, b = max(a, self._anchor - _FARTHEST), min(b, self._anchor + _FARTHEST)
        # Neither a guard such as `if x < 1e-30` nor a place that is found twice makes a piece.
        places = [Fraction(end) for end in (*self.span, *known) if end not in LINE]
        ends = len(places)
        with _probing():
            found = find_kinks(lambda x: _real(self._value(mpmath.mpf(x))), (a, b), known, most)
        for x in (*self.cuts, *(Fraction(repr(x)) for x in found)):
            if all(abs(x - other) > _APART * max(abs(float(x)), _APART) for other in places):
                places.append(x)
        return sorted(places[ends:])[:most]

    @property
    def _anchor(self) -> float:
        return float(min(max(self.span[0], 0), self.span[1]))

    def _edge(self, side: int) -> float | None:
        """About the last x, toward an infinite end, before the function overflows."""
        last: float | None = None
        for step in _OUTWARD if side * self.span[side > 0] == math.inf else ():
            x = self._anchor + side * 2.0 ** (step / _STEPS_AN_OCTAVE)
            if math.isfinite(self.double(x)):
                last = x
            elif last is not None:
                return last
        return None

    @cached_property
    def _plateaus(self) -> list[tuple[float, int, float]]:
        """Where 1/math.cosh(x) overflows it has long been constant. Each is start, side, value."""
        found = []
        for side in (-1, 1) if self.role == "q" and self._is_in_doubles else ():
            if (edge := self._edge(side)) is not None:
                near, far = self.double((self._anchor + edge) / 2), self.double(edge)
                if near == far or abs(far) < _VANISHING * abs(near):
                    found.append((edge, side, far if near == far else 0.0))
        return found

    def _points(self, count: int) -> list[float]:
        points, (a, b) = probe_points(self.span, count), self.span
        if math.inf in (-a, b):
            points = [x for x in points if abs(x - self._anchor) < _FARTHEST]
        return points + [x for part in itertools.pairwise(self.cuts) for x in probe_points(part, 1)]

    @cached_property
    def _argument(self) -> _Argument:
        failures = {}
        for argument in _WAYS:
            values = (self._watched(argument, x)[0] for x in self._points(_PROBES))
            failures[argument] = sum(
                isinstance(v, Exception) and not isinstance(v, ArithmeticError) for v in values
            )
            if not failures[argument]:
                return argument
        # Of equally bad ways, the error with a float says most.
        return min((*ARGUMENTS[:1], None, *ARGUMENTS[1:]), key=failures.__getitem__)

    @cached_property
    def _is_in_doubles(self) -> bool:
        """x**2 + math.exp(x) is an mpf, and only its roughness gives the float away."""
        for x in self._points(_DENSE_PROBES if self.reason == CONVERTS else _PROBES):
            value = self._tried(x)
            if isinstance(value, float | np.floating):
                return True
            if isinstance(value, mpmath.mpf):
                roughness = self._third_difference(x, _STEPS[0])
                if _NOISE * abs(value) < roughness < _STEEP * abs(value) and (
                    self._third_difference(x, _STEPS[1]) > _FALL * roughness
                ):
                    return True
        return False

    @cached_property
    def _is_noisy(self) -> bool:
        points = self._points(_PROBES)
        offsets = np.outer(_COARSE_STEPS, range(5))
        grid = [x + (x - self._anchor) * offsets for x in points]
        with np.errstate(all="ignore"):
            values = np.vectorize(self.double, otypes=[float])(np.reshape(grid, (-1, 2, 5)))
            sizes = np.nan_to_num(abs(values[:, 0, 0]), posinf=0)
            wide, narrow = abs(np.diff(values, 4)[:, :, 0]).T
        least = np.maximum(_COARSE * np.maximum(sizes, np.median(sizes)), _COARSE_FALL * wide)
        return bool(3 * np.sum(narrow > least) > len(points))

    def _third_difference(self, x: float, step: float) -> Any:
        with mpmath_precision(_BITS):
            values = [self._tried(x * (1 + k * mpmath.mpf(step))) for k in range(4)]
            if not all(isinstance(value, mpmath.mpf) for value in values):
                return 0
            return abs(values[3] - 3 * values[2] + 3 * values[1] - values[0])
