"""A function that could not be traced, as a coefficient: its values, breakpoints and faults."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import mpmath

from hpsinc.backends.choice import DOUBLE_DIGITS
from hpsinc.errors import CoefficientError, FloatCoefficientError
from hpsinc.expressions.probing import LINE, Span
from hpsinc.expressions.sampled import noise
from hpsinc.expressions.sampled.asymptotes import Asymptote, asymptote_toward
from hpsinc.expressions.sampled.callables import CallableOnBalls
from hpsinc.expressions.sampled.caller import (
    DENSE_PROBES,
    FARTHEST,
    PROBES,
    WAYS,
    Caller,
    as_double,
    probing,
)
from hpsinc.expressions.sampled.fingerprints import CallLog, Fingerprint
from hpsinc.expressions.sampled.kinks import exact_jump, find_kinks
from hpsinc.expressions.syntax.names import WALL
from hpsinc.expressions.tracing import Obstacle
from hpsinc.expressions.tree import Expr, Opaque, as_expr
from hpsinc.limits import MAX_BREAKPOINTS

# Overflow is looked for from 2^-40 to 2^40 away from the anchor, at so many points an octave.
_STEPS_AN_OCTAVE = 2
_OUTWARD = range(-40 * _STEPS_AN_OCTAVE, 40 * _STEPS_AN_OCTAVE)
_VANISHING = 1e-30  # a fall, in one doubling of x, that no power of x would make
_MOST_NAMED = 5  # kinks, in one message
_APART = 1e-9  # relative distance below which two places are one; down to a nanometre in metres


# No two are equal, so each solve finds out afresh what a function does, which may have changed.
@dataclass(frozen=True, eq=False)
class Sampled:
    """q or w as a Python function that is called at each point.

    `reason` says why it is not traced. `cuts` are where it was seen to branch, ascending: each as a
    fraction, which is rounded if the place is irrational, and as an exact constant.

    Calling this takes an mpf, and leaves NumPy's warnings to the caller. What the function raises
    is returned, so that no caller need catch it, and with it the end of the allowance of work.
    """

    role: str
    function: Callable[[Any], Any]
    reason: str
    span: Span
    cuts: Mapping[Fraction, Expr]

    def __call__(self, x: Any) -> Any:
        value = self.caller.value(x)
        if (fit := self._asymptote_at(float(x))) and fit.explains(x, as_double(value)):
            return fit(x)
        for start, side, level in self._plateaus:
            if side * (float(x) - start) > 0:
                failed = isinstance(value, Exception) and not isinstance(value, OverflowError)
                return value if failed or math.isfinite(as_double(value)) else level
        if isinstance(value, ValueError) and float(x) in map(float, self.span):
            return mpmath.nan  # math.log(x), where x is 0 as a double
        return value

    def breakpoints(self, declared: list[float]) -> list[Expr]:
        """Those that it needs besides the ones that the user has declared.

        A cut always counts, since samples could step over the stretch between two. Samples are
        searched only if none is declared, for what can be placed as exactly as the function does.
        """
        return list(self._breakpoints(declared).values())

    def _breakpoints(self, declared: list[float]) -> dict[Fraction, Expr]:
        # The values of `0 if math.fabs(x) < 1 else 10` are exact, but its jumps are not.
        if not declared and (self.reason is Obstacle.CONVERTS or self._is_in_doubles):
            return {x: as_expr(x) for x in self._all_kinks}
        places = {} if declared else {x: as_expr(x) for x in self._exact_jumps}
        cuts = self._apart(self.cuts, [*declared, *places])
        if len(declared) + len(places) + len(cuts) <= MAX_BREAKPOINTS:
            places |= {x: self.cuts[x] for x in cuts}
        return dict(sorted(places.items()))

    def suspicion(self, unconverged: bool, joints: list[float]) -> str:
        """What may have made a solve fail, in sentences; or nothing. `joints` were known to it."""
        limits = " or ".join(f"{x:.3g}" for x in self.caller.reach if math.isfinite(x))
        unreached = limits and (
            f"{self.role} is not called beyond x = {limits}, where a call might never end, as "
            "with an exponential of an exponential; text has no such limit"
        )
        return ". ".join(filter(None, [self._roughness(unconverged, joints), unreached]))

    def overflow(self) -> str:
        """A sentence, if the function overflows at most of the probes; or nothing."""
        points = self.caller.points(PROBES)
        lost = [x for x in points if isinstance(self.caller.tried(x), OverflowError)]
        if 2 * len(lost) <= len(points) or not all(map(math.isinf, self.caller.reach)):
            return ""
        return (
            f"{self.role} overflows in doubles at x = {min(lost, key=abs):.3g}, and at most other "
            "points; with NumPy's functions, or as text, it would be an expression"
        )

    def _roughness(self, unconverged: bool, joints: list[float]) -> str:
        if everywhere := self.overflow():
            return everywhere
        if self._is_in_doubles:
            settled = [*self.asymptotes, *(side for _, side, _ in self._plateaus)]
            edges = [x for side in (-1, 1) if side not in settled and (x := self._edge(side))]
            overflow = f" and overflows beyond x = {edges[-1]:.3g}" if edges else ""
            return (
                f"{self.role} is sampled in doubles{overflow}, which may be the cause; with "
                "NumPy's functions, or as text, it would be an expression"
            )
        if not unconverged:
            return ""
        if self.reason is Obstacle.CONVERTS:
            kinks = self._all_kinks
        else:
            kinks = self._kinks([*joints, *map(float, self._breakpoints(joints))], _MOST_NAMED)
        if not (places := ", ".join(f"{float(x):.12g}" for x in kinks[:_MOST_NAMED])):
            return ""
        remedy = (
            "which it places in doubles, so about 12 digits are to be had: more need NumPy's "
            "functions, or text"
            if self.reason is Obstacle.CONVERTS
            else "which needs a breakpoint"
        )
        return f"{self.role} may have a kink or a jump at x = {places}, {remedy}"

    def as_expr(self, allow_float: bool) -> Expr:
        """A leaf of the tree; or `FloatCoefficientError`, if it is in doubles and may not be."""
        self._require_digits(allow_float)
        fitted = tuple(side for side, each in self.asymptotes.items() if each.is_blurred)
        rounded = self.has_rounded
        return Opaque(
            CallableOnBalls(self.role, self, allow_float, rounded, fitted, self._fit_error)
        )

    def _require_digits(self, allow_float: bool) -> None:
        """Refuse at once what could only be found out by a long failure."""
        if self.reason is Obstacle.NOT_FINITE:
            for x in self.caller.points(DENSE_PROBES):
                if self.caller.tried(x) == math.inf:
                    raise CoefficientError.of(self.role, f"is infinite at x = {x:.3g}: {WALL}")
        if self._is_in_doubles and noise.is_noisy(self.caller, self._own_probes):
            raise CoefficientError.of(
                self.role,
                "is noisy by the eighth digit, as rounded, random or float32 values "
                "are: compute it in doubles, or give its values to Tabulated",
            )
        if not allow_float and self._is_in_doubles:
            raise FloatCoefficientError.of(
                self.role,
                "is computed with Python floats, so about 12 digits are to be had: "
                f"ask for digits=12. More than {DOUBLE_DIGITS} need an expression: write it with "
                "NumPy's functions (np.exp for math.exp), or as text; or else compute it with "
                f"mpmath alone. It could not be traced, since {self.reason}",
            )

    @property
    def has_rounded(self) -> bool:
        """Whether any value so far was a double. A function may return one at only some points."""
        return self._is_in_doubles or self.log.has_float

    def fingerprint(self) -> Fingerprint:
        """Of the calls so far."""
        in_doubles = self._is_in_doubles  # which makes some calls, if there were none
        return self.log.fingerprint(WAYS.index(self.caller.argument), in_doubles)

    @cached_property
    def log(self) -> CallLog:
        return CallLog()

    @cached_property
    def caller(self) -> Caller:
        return Caller(self.role, self.function, self.span, list(self.cuts), self.log.add)

    @cached_property
    def _is_in_doubles(self) -> bool:
        probes = DENSE_PROBES if self.reason is Obstacle.CONVERTS else PROBES
        return noise.is_in_doubles(self.caller, probes)

    @cached_property
    def _all_kinks(self) -> list[Fraction]:
        return self._kinks([], MAX_BREAKPOINTS)

    @cached_property
    def _exact_jumps(self) -> list[Fraction]:
        with probing():
            places = {exact_jump(self.caller.value, near) for near in self._all_kinks}
        return sorted(x for x in places if x is not None and self.span[0] < x < self.span[1])

    def _kinks(self, known: list[float], most: int) -> list[Fraction]:
        a, b = self.span
        if not self._is_in_doubles and math.inf in (-a, b):
            a, b = max(a, self.caller.anchor - FARTHEST), min(b, self.caller.anchor + FARTHEST)
        with probing():
            found = find_kinks(lambda x: as_double(self(mpmath.mpf(x))), (a, b), known, most)
        return self._apart([*self.cuts, *(Fraction(repr(x)) for x in found)], known)[:most]

    def _apart(
        self, places: Iterable[Fraction], known: Iterable[Fraction | float]
    ) -> list[Fraction]:
        """Those in the span that lie apart from its ends, the `known` and each other; ascending.

        Neither a guard such as `if x < 1e-30` nor a place that is found twice makes a piece.
        """
        taken = [Fraction(x) for x in (*self.span, *known) if x not in LINE]
        new: list[Fraction] = []
        for x in (x for x in places if self.span[0] < x < self.span[1]):
            if all(abs(x - other) > _APART * max(abs(float(x)), _APART) for other in taken + new):
                new.append(x)
        return sorted(new)

    @cached_property
    def asymptotes(self) -> dict[int, Asymptote]:
        """By side, for each end toward which the function is lost to doubles."""
        sides = (-1, 1) if self._is_in_doubles else ()
        return {side: found for side in sides if (found := asymptote_toward(self.caller, side))}

    def fit_notes(self) -> list[str]:
        """Where an asymptote has stood for it so far. This calls nothing."""
        fits: dict[int, Asymptote] = vars(self).get("asymptotes", {})
        return [
            f"Toward x = {float(self.span[side > 0]):g} doubles lose {self.role}, so it was "
            "continued there by a fit to its last good values."
            for side in fits
        ]

    def _asymptote_at(self, x: float) -> Asymptote | None:
        return next((each for each in self.asymptotes.values() if each.holds(x)), None)

    def _fit_error(self, x: float) -> float:
        return fit.doubt if (fit := self._asymptote_at(x)) else 0.0

    @property
    def _own_probes(self) -> list[float]:
        return [x for x in self.caller.points(PROBES) if not self._asymptote_at(x)]

    def _edge(self, side: int) -> float | None:
        """About the last x, toward an infinite end, before the function overflows."""
        last: float | None = None
        for step in _OUTWARD if side * self.span[side > 0] == math.inf else ():
            x = self.caller.anchor + side * 2.0 ** (step / _STEPS_AN_OCTAVE)
            if math.isfinite(self.caller.double(x)):
                last = x
            elif last is not None:
                return last
        return None

    @cached_property
    def _plateaus(self) -> list[tuple[float, int, float]]:
        """Where 1/math.cosh(x) overflows it has long been constant. Each is start, side, value."""
        found = []
        for side in (-1, 1) if self.role.startswith("q") and self._is_in_doubles else ():
            if (edge := self._edge(side)) is not None:
                near, far = (
                    self.caller.double((self.caller.anchor + edge) / 2),
                    self.caller.double(edge),
                )
                if near == far or abs(far) < _VANISHING * abs(near):
                    found.append((edge, side, far if near == far else 0.0))
        return found
