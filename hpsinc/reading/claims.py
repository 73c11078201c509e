"""A value to be audited, held exactly."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from numbers import Complex, Rational
from typing import Any

import mpmath
import numpy as np

from hpsinc.backends.precision import to_fraction
from hpsinc.errors import InputError
from hpsinc.expressions.parser import exact_decimal
from hpsinc.text import decimals

DOUBLE_PRINT_DIGITS = 17
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity|∞|indeterminate)", re.IGNORECASE)
_SIGNS = str.maketrans("−–‐", "---")
_MATHEMATICA_PRECISION = re.compile(r"`+[0-9.]*")


@dataclass(frozen=True)
class Claim:
    """`value` is None for NaN or infinity. `unit` is the last printed place of a decimal."""

    text: str
    value: Fraction | None
    digits: int = DOUBLE_PRINT_DIGITS
    unit: Fraction | None = None


def plain_decimal(text: str) -> str | None:
    """A number as Fortran, Mathematica or a typesetter writes it, in Python's spelling."""
    text = _MATHEMATICA_PRECISION.sub("", text.strip().translate(_SIGNS))
    if _NOT_FINITE.fullmatch(text):
        return text
    text = re.sub(r"(?<=[0-9.])(\*\^|[dDqQ])(?=[-+]?[0-9])", "e", text)
    return text if decimals.DECIMAL.fullmatch(text) else None


def decimal_claim(text: str) -> Claim:
    plain = plain_decimal(text)
    if plain is None:
        raise InputError(f"{text!r} is not a number")
    if _NOT_FINITE.fullmatch(plain):
        return Claim(plain.lower(), None)
    value = exact_decimal(plain)
    _, digits, place = Decimal(plain).as_tuple()
    unit = Fraction(10) ** int(place)
    return Claim(decimals.spell(int(value / unit), int(place)), value, len(digits), unit)


def as_claim(value: Any) -> Claim:
    if isinstance(value, str | Decimal):
        return decimal_claim(str(value))
    if isinstance(value, bool | np.bool_) or not (
        isinstance(value, Complex) or hasattr(value, "_mpf_")
    ):
        raise InputError(f"{value!r} is not a number")
    if isinstance(value, Rational):
        exact = Fraction(int(value.numerator), int(value.denominator))
        return Claim(decimals.rounded(exact, DOUBLE_PRINT_DIGITS), exact)
    if value.imag and value == value:
        raise InputError(f"{value!r} is complex, and the eigenvalues are real")
    value = value.real
    if not (mpmath.isfinite(value) if hasattr(value, "_mpf_") else np.isfinite(value)):
        return Claim(str(float(value)), None)
    exact = to_fraction(value) if hasattr(value, "_mpf_") else Fraction(*value.as_integer_ratio())
    bits = value._mpf_[3] if hasattr(value, "_mpf_") else np.finfo(type(value)).nmant + 1
    digits = max(DOUBLE_PRINT_DIGITS, math.ceil(bits * math.log10(2)))
    return Claim(decimals.rounded(exact, digits), exact, digits)
