"""The values of u = g·v, for a whole equation that was solved for v."""

import math
import sys
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np
from flint import acb, arb

from hpsinc.backends.precision import ball_precision, bits_for, log2_size
from hpsinc.backends.protocol import Array
from hpsinc.eigenfunctions.extent import extent_of
from hpsinc.eigenfunctions.representation import ARRAY_DIGITS
from hpsinc.eigenfunctions.values import Eigenfunction
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import accurate_constant, compared, describe_constant, float_ends
from hpsinc.expressions.tree import Expr, as_expr
from hpsinc.problem.statement import number_text
from hpsinc.problem.whole.substitution import Substitution

_DOUBLE_BITS = 56
_LARGEST_DIGITS = 30  # of a value whose error is still absolute
_MOST_FURTHER_DIGITS = 2048  # to which v is computed, where g magnifies its error
_MOST_MAGNIFIED = 4.0  # times the error of v in doubles, each against the size of its function
_SAMPLES = 200  # across the range in which v lives, from which those sizes are taken


class SubstitutedEigenfunction:
    """It has the methods of an `Eigenfunction`. `solved(digits)` makes that of v."""

    def __init__(
        self, substitution: Substitution, solved: Callable[[int], Eigenfunction], digits: int
    ) -> None:
        self._substitution, self._solved, self._digits = substitution, cache(solved), digits

    def at(self, x: Any, order: int) -> arb | acb:
        self._solved(self._digits).at(x, 0)  # which refuses a bad x
        return self._value(x, order, self._digits, 1.0)

    def on_array(self, x: Array, order: int) -> Array:
        """In doubles, but for the points at which g would magnify their error."""
        v = self._solved(self._digits)
        values = v.on_array(x.ravel(), 0)
        points = [self._point(float(place)) for place in x.flat]
        slopes = [accurate_constant(self._substitution.slope_at(p), _DOUBLE_BITS) for p in points]
        if order:
            values = v.on_array(x.ravel(), 1) + np.array(slopes, dtype=float) * values
        factors, (peak, factor_at_peak) = self._factors(points), self._peak
        is_safe = factors <= _MOST_MAGNIFIED * factor_at_peak
        values *= np.where(is_safe, factors, 0)
        size = max(peak * factor_at_peak, sys.float_info.min)
        for i in np.flatnonzero(~is_safe).tolist():
            value = complex(self._value(float(x.flat[i]), order, ARRAY_DIGITS + 1, size))
            values[i] = value.real if v.is_real else value
        return values.reshape(x.shape)

    def _value(self, x: Any, order: int, digits: int, size: float) -> arb | acb:
        """To size·10^-digits."""
        point = self._point(x)
        slope = self._substitution.slope_at(point)
        with ball_precision(_DOUBLE_BITS):
            factor = self._substitution.at(point, _DOUBLE_BITS) / size
            lost = log2_size(factor * (1 + order * abs(accurate_constant(slope, 8)))) * math.log10(
                2
            )
        if lost > _MOST_FURTHER_DIGITS:
            raise ConvergenceError(
                f"the eigenfunction at {describe_constant(point)} is a product of factors beyond "
                f"1e±{_MOST_FURTHER_DIGITS}"
            )
        # A power of two, since each number of digits solves the level anew.
        further = 0 if lost <= 0 else 1 << max(2, math.ceil(lost).bit_length())
        v, bits = self._solved(digits + further), bits_for(digits + _LARGEST_DIGITS)
        value, change = v.at(x, 0), v.at(x, 1) if order else None
        with ball_precision(bits + bits_for(further)):
            if change is not None:
                value = change + accurate_constant(slope, bits + bits_for(further)) * value
            return value * self._substitution.at(point, bits)

    @cached_property
    def _peak(self) -> tuple[float, float]:
        """The largest size of v, and g at that place. u is at least as large as their product."""
        v = self._solved(self._digits)
        start, stop = float_ends(v.given.a, v.given.b) if v.given.phase else extent_of(v.level)
        places = np.linspace(start, stop, _SAMPLES + 2)[1:-1]
        sizes = np.abs(v.on_array(places, 0))
        return float(sizes.max()), float(self._factors([as_expr(float(places[sizes.argmax()]))])[0])

    def _factors(self, points: list[Expr]) -> Array:
        return np.array([float(self._substitution.at(p, _DOUBLE_BITS)) for p in points])

    def _point(self, x: Any) -> Expr:
        """A double that misses the interval by rounding stands for the end."""
        given = self._solved(self._digits).given
        point = as_expr(x) if isinstance(x, float) else given.constant("x", number_text("x", x))
        for side, end in ((-1, given.a), (1, given.b)):
            if end and side * compared(point, end) > 0:
                return end
        return point
