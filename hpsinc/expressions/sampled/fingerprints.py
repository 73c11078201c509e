"""Noticing that a sampled function is no longer the one that was solved.

A function may read a global, a loop variable or an attribute that has since been changed. Some of
the solver's own calls are kept and made again, since they crowd where the function has features.
"""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import mpmath
import numpy as np

from hpsinc.backends.precision import PicklesExactly, mpmath_precision
from hpsinc.errors import CoefficientError
from hpsinc.expressions.sampled.caller import WAYS, call, charge, probing

_Sample: TypeAlias = tuple[int, Any, Any]  # mpmath's precision in bits; x and the value as mpf
_MOST_KEPT = 1024  # calls; a solve makes several times as many, so a check costs a part of one
# Equal values may differ by rounding: in another maths library, or with mpmath's caches filled.
_DOUBLE_AGREEMENT_BITS, _LOST_BITS = 46, 12


@dataclass(frozen=True, eq=False, repr=False)
class Fingerprint(PicklesExactly):
    """`argument` is the position, among the ways to pass x, of the one that the calls took."""

    calls: tuple[_Sample, ...]
    argument: int
    in_doubles: bool

    def require_unchanged(self, role: str, function: Callable[[Any], Any]) -> None:
        """Refuse a function that no longer gives these values."""
        for bits, x, before in self.calls:
            with probing(), mpmath_precision(bits):
                charge(role)
                now = _as_mpf(call(function, WAYS[self.argument], x))
                agreed = _DOUBLE_AGREEMENT_BITS if self.in_doubles else bits - _LOST_BITS
                if now is None or abs(now - before) > mpmath.ldexp(abs(before), -agreed):
                    raise CoefficientError.of(
                        role,
                        "has changed since this level was solved: it gives another value at x = "
                        f"{mpmath.nstr(x, 6)}. It is sampled, so it reads its variables at each "
                        "call. Bind them, as in `lambda x, g=g: ...`, or solve again",
                    )


class CallLog:
    """Every n-th call that gave a finite value; n doubles when there are too many."""

    def __init__(self) -> None:
        self.count = 0
        self.has_float = False  # whether any call, kept or not, returned one
        self._stride = 1
        self._kept: list[_Sample] = []
        self._latest: tuple[int, Fingerprint] | None = None

    def add(self, x: Any, value: Any) -> None:
        self.count += 1
        self.has_float |= isinstance(value, float | np.floating)
        if self.count % self._stride == 0 and (value := _as_mpf(value)) is not None:
            self._kept.append((mpmath.mp.prec, x, value))
            if len(self._kept) > _MOST_KEPT:
                self._kept, self._stride = self._kept[::2], 2 * self._stride

    def fingerprint(self, argument: int, in_doubles: bool) -> Fingerprint:
        """One object for all the levels of a solve, so that a pickle holds it once."""
        if not self._latest or self._latest[0] != self.count:
            # Nearest first: a changed function is then noticed before it is called far out.
            calls = tuple(sorted(self._kept, key=lambda sample: abs(sample[1])))
            self._latest = self.count, Fingerprint(calls, argument, in_doubles)
        return self._latest[1]


def _as_mpf(value: Any) -> Any:
    """None unless it is a finite real number."""
    if not isinstance(value, Real):
        return None
    number = +mpmath.mpmathify(value)
    return number if mpmath.isfinite(number) else None
