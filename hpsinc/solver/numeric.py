"""Letting a result stand in for a number."""

import contextlib
import math
import numbers
import operator
import re
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np

from hpsinc.backends.choice import DOUBLE_DIGITS
from hpsinc.backends.precision import bits_for, mpmath_precision, to_fraction
from hpsinc.backends.protocol import Array, Real
from hpsinc.text import decimals

_GUARD_BITS = 64  # so that a difference of two levels of like size is exact
_FORMAT = re.compile(r"(?P<layout>.*?)(?:\.(?P<precision>\d+))?(?P<kind>[eEfFgG%]?)", re.DOTALL)
_DEFAULT_PRECISION = 6  # as for a float
_Operator = Callable[[Any, Any], Any]


def _operand(number: Any) -> Any:
    """A level's value, or the Python number in a NumPy scalar, whose own type would prevail."""
    if isinstance(number, ActsAsNumber):
        return number.value
    if isinstance(number, np.generic) or (isinstance(number, np.ndarray) and not number.ndim):
        return number.item()
    return number


def _bits_of(number: Any) -> int:
    """The precision at which arithmetic loses none of its digits."""
    if isinstance(number, WideMpf):
        return number.bits
    if isinstance(number, ActsAsNumber):
        return max(bits_for(number.digits or DOUBLE_DIGITS) + _GUARD_BITS, _bits_of(number.value))
    return int(number._mpf_[3]) + _GUARD_BITS if hasattr(number, "_mpf_") else 0


def _arithmetic(function: _Operator, reflected: bool = False) -> _Operator:
    def method(self: Any, other: Any) -> Any:
        mine, theirs = _operand(self), _operand(other)
        if isinstance(theirs, np.ndarray):
            if theirs.dtype == object or isinstance(self, WideMpf):
                return np.frompyfunc(lambda entry: method(self, entry), 1, 1)(theirs)
            mine = float(self)
        elif not isinstance(theirs, numbers.Number):
            return NotImplemented
        if not (hasattr(mine, "_mpf_") or hasattr(theirs, "_mpf_")):
            theirs = float(theirs) if isinstance(theirs, Decimal) else theirs
            return function(theirs, mine) if reflected else function(mine, theirs)
        bits = max(mpmath.mp.prec + _GUARD_BITS, _bits_of(self), _bits_of(other))
        with mpmath_precision(bits):
            mine, theirs = _plain(mine), _plain(theirs)
            result = function(theirs, mine) if reflected else function(mine, theirs)
        return _widened(result, bits)

    return method


def _plain(number: Any) -> Any:
    """An ordinary mpf or mpc."""
    if hasattr(number, "_mpf_"):
        return mpmath.mp.make_mpf(number._mpf_)
    return mpmath.mpmathify(number)


def _widened(number: Any, bits: int) -> Any:
    """The same number; if it is an mpf, one that keeps so many bits in arithmetic."""
    if not hasattr(number, "_mpf_"):
        return number
    wide: Any = object.__new__(WideMpf)
    wide._mpf_, wide.bits = number._mpf_, bits
    return wide


def _comparison(function: _Operator) -> _Operator:
    def method(self: Any, other: Any) -> Any:
        mine, theirs = _operand(self), _operand(other)
        if isinstance(theirs, np.ndarray):
            return function(float(self), theirs)
        if not isinstance(theirs, numbers.Real | Decimal):
            return NotImplemented
        # The precision is for a constant such as mpmath.pi; every other number is taken exactly.
        with mpmath_precision(max(mpmath.mp.prec, _bits_of(self))):
            if isinstance(theirs, Decimal) and not theirs.is_finite():
                theirs = math.nan if theirs.is_nan() else float(theirs)
            if not isinstance(theirs, numbers.Rational | Decimal):
                return function(_plain(mine), _plain(theirs))
            if not mpmath.isfinite(mine):
                return function(float(mine), 0)
            return function(to_fraction(mine), theirs)

    return method


def _floor_divide(one: Any, other: Any) -> Any:
    """mpmath has no such operator."""
    return mpmath.floor(one / other) if hasattr(one, "_mpf_") else one // other


class _Operators:
    """Arithmetic that keeps every digit whatever mpmath's precision, and exact comparisons."""

    __array_priority__ = 1.0  # or a NumPy scalar on the left would round the value to a double

    __add__ = __radd__ = _arithmetic(operator.add)
    __mul__ = __rmul__ = _arithmetic(operator.mul)
    __sub__, __rsub__ = _arithmetic(operator.sub), _arithmetic(operator.sub, True)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv), _arithmetic(operator.truediv, True)
    __floordiv__, __rfloordiv__ = _arithmetic(_floor_divide), _arithmetic(_floor_divide, True)
    __mod__, __rmod__ = _arithmetic(operator.mod), _arithmetic(operator.mod, True)
    __pow__, __rpow__ = _arithmetic(operator.pow), _arithmetic(operator.pow, True)
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)

    def __neg__(self) -> Real:
        return self * -1

    def __abs__(self) -> Real:
        return self * (-1 if self < 0 else 1)

    def __pos__(self) -> Real:
        return _widened(_operand(self), _bits_of(self))

    def __divmod__(self, other: Any) -> tuple[Real, Real]:
        return self // other, self % other

    def conjugate(self) -> Real:
        return +self


class WideMpf(_Operators, mpmath.mpf):  # type: ignore[misc]
    """An mpf that was computed from levels, and works at `bits` or more in further arithmetic."""

    bits: int

    def __new__(cls, *args: Any, **keywords: Any) -> Any:
        """For code that converts a number with `type(x)(number)`."""
        return mpmath.mpf(*args, **keywords)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        """NumPy keeps it as an object where it can, as it does any mpf, and else takes a double.

        SciPy's root finders ask `np.isnan` of a function's value, which an mpf cannot answer.
        """
        call = getattr(ufunc, method)
        with contextlib.suppress(TypeError), np.errstate(invalid="ignore"):
            return call(*map(_boxed, inputs), **options)
        return call(*(float(x) if isinstance(x, WideMpf) else x for x in inputs), **options)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (*map(int, self._mpf_), self.bits)


def _boxed(number: Any) -> Any:
    """In a form that will not hand a ufunc back to `WideMpf.__array_ufunc__`."""
    if getattr(number, "dtype", None) == np.longdouble:
        return np.frompyfunc(_plain, 1, 1)(number)
    return np.array(number, dtype=object) if isinstance(number, WideMpf) else number


def _unpickled(negative: int, mantissa: int, exponent: int, length: int, bits: int) -> Any:
    parts = negative, mpmath.libmp.MPZ(mantissa), exponent, length
    return _widened(mpmath.mp.make_mpf(parts), bits)


class ActsAsNumber(_Operators):
    """A `value` within `error` of the truth. `str` gives the digits that are known."""

    value: Real
    error: Real
    digits: int | None
    imag = 0
    _equals = _comparison(operator.eq)

    def __str__(self) -> str:
        value, error = to_fraction(self.value), to_fraction(self.error)
        return decimals.known_digits(value, error, self.digits or DOUBLE_DIGITS)

    def __eq__(self, other: object) -> Any:
        return self._equals(other)

    def __ne__(self, other: object) -> Any:
        equal = self.__eq__(other)
        return equal if equal is NotImplemented else equal ^ True

    def __hash__(self) -> int:
        return hash(to_fraction(self.value))

    @property
    def real(self) -> Real:
        return +self

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(float(self), dtype=dtype)

    def __float__(self) -> float:
        return float(to_fraction(self.value))

    def __int__(self) -> int:
        return self._whole(math.trunc)

    __trunc__ = __int__

    def __floor__(self) -> int:
        return self._whole(math.floor)

    def __ceil__(self) -> int:
        return self._whole(math.ceil)

    def _whole(self, function: Callable[[Fraction], int]) -> int:
        """A level that cannot be told from a whole number is taken to be that number."""
        value, error = to_fraction(self.value), to_fraction(self.error)
        lower, upper = function(value - error), function(value + error)
        return lower if lower == upper else int(self._rounded(0))

    def _rounded(self, places: int) -> Fraction:
        """To so many decimal places, or to as many as are known."""
        value, error = to_fraction(self.value), to_fraction(self.error)
        shown = -int(Decimal(str(self)).as_tuple().exponent)
        if error:
            places = min(places, max(shown, -decimals.decade(error)))
        while places > shown and round(value - error, places) != round(value + error, places):
            places -= 1
        return round(value, places)

    def __round__(self, places: int | None = None) -> Any:
        """A float if that holds all the digits, so that it equals the same literal."""
        if places is None:
            return int(self._rounded(0))
        rounded = self._rounded(operator.index(places))
        short = decimals.exact(decimals.rounded(rounded, DOUBLE_DIGITS)) == rounded
        if short or isinstance(self.value, float):
            return float(rounded)
        with mpmath_precision(bits := max(mpmath.mp.prec, _bits_of(self))):
            return _widened(mpmath.mpf(rounded.numerator) / rounded.denominator, bits)

    def __format__(self, spec: str) -> str:
        """As for a float, but it stops at the last digit that is known."""
        found = _FORMAT.fullmatch(spec)
        assert found
        layout, kind, shown = found["layout"], found["kind"], Decimal(str(self))
        if not (kind or found["precision"]):
            return _formatted(shown, layout, "") if layout else str(self)
        # The place of the last digit, if the precision were 0.
        origin = {"f": 0, "%": -2, "e": shown.adjusted()}.get(kind.lower(), shown.adjusted() + 1)
        known = origin - int(shown.as_tuple().exponent)
        if known < 0:
            return _with_exponent(shown, layout, kind)
        precision = min(int(found["precision"] or _DEFAULT_PRECISION), known)
        place = origin - (precision if kind.lower() in ("f", "%", "e") else max(precision, 1))
        rounded = round(to_fraction(self.value), -place)
        short = shown.adjusted() - place < DOUBLE_DIGITS
        number = float(rounded) if short else Decimal(decimals.exact_text(rounded))
        return _formatted(number, layout, f".{precision}{kind}")

    def _mpmath_(self, bits: int, rounding: str) -> Real:
        """mpmath's hook for converting a foreign number."""
        return mpmath.mpmathify(self.value)


def _formatted(number: float | Decimal, layout: str, rest: str) -> str:
    """Decimal can group its digits only by commas."""
    if layout.endswith("_") and isinstance(number, Decimal):
        return re.sub(r"(?<=\d),(?=\d)", "_", format(number, f"{layout[:-1]},{rest}"))
    return format(number, layout + rest)


def _with_exponent(shown: Decimal, layout: str, kind: str) -> str:
    """In place of a fixed point, where the known digits end before the point."""
    layout = layout.replace("#", "").replace("_", "")  # Decimal lacks these, and they do nothing
    if kind != "%":
        return format(shown, layout + ("E" if kind == "F" else "e"))
    sign, digits, exponent = shown.as_tuple()
    narrower = re.sub(r"[1-9]\d*(?=,?$)", lambda width: str(int(width[0]) - 1 or ""), layout)
    text = format(Decimal((sign, digits, int(exponent) + 2)), narrower + "e")
    return re.sub(r"e[-+]\d+", r"\g<0>%", text)


numbers.Real.register(ActsAsNumber)
