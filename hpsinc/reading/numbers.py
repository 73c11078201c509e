"""One number, however it was spelled or stored, held exactly."""

import math
import re
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from numbers import Complex, Rational
from typing import Any

import numpy as np

from hpsinc.backends.precision import to_fraction
from hpsinc.errors import InputError
from hpsinc.limits import MAX_NUMBER_DIGITS
from hpsinc.text import decimals
from hpsinc.text.decimals import exact_decimal

DOUBLE_BITS, DOUBLE_PRINT_DIGITS = 53, 17
SINGLE_BITS, SINGLE_PRINT_DIGITS = 24, 9
UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_EXPONENT = r"[eE][-+]?[0-9]+"
_NOT_FINITE = r"(?i:nan|infinity|inf|∞|indeterminate)"
_REAL = rf"(?:{UNSIGNED}(?:{_EXPONENT})?|{_NOT_FINITE})"
_IMAGINARY_UNIT = r"(?: ?\*? ?(?:im|[ijI]))"
NUMBER = re.compile(
    rf"""(?P<ratio>[-+]?[0-9]+/[1-9][0-9]*)
    | (?P<pure>[-+]?{UNSIGNED}(?:{_EXPONENT})?)(?:im|[ij])
    | (?: (?P<special>[-+]?{_NOT_FINITE})
        | (?P<digits>[-+]?{UNSIGNED}) (?:\((?P<last>[0-9]+)\))? (?P<cut>\.\.\.)?
          (?P<exponent>{_EXPONENT})? )
      (?:[ ]*±[ ]*(?P<margin>{UNSIGNED}(?:{_EXPONENT})?))?
      (?:[ ]*(?P<imaginary>[-+][ ]*{_REAL})(?-x:{_IMAGINARY_UNIT}))?""",
    re.VERBOSE,
)


def ungrouped(found: re.Match[str]) -> str:
    return re.sub(r"[\s'’]", "", found[0])


_CHARACTERS = str.maketrans(
    "−–‐‑﹣－＋．，０１２３４５６７８９₀₁₂₃₄₅₆₇₈₉ⅈ", "------+.,01234567890123456789I"
) | {ord("…"): "..."}
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_THIN = "[\u2009\u202f\xa0]"
_SPELLINGS: list[tuple[str, Any]] = [
    (r"(?:np\.|numpy\.)?(?:float\d+|longdouble|int\d+|complex\d+|mpf|Decimal)\(([^()]*)\)", r"\1"),
    (r"\b(?:array|tensor)\(([-+.0-9e]+)\)", r"\1"),
    (r"mpc\(real='([^']*)', imag='([^']*)'\)", r"\1+\2j"),
    (r"\+ ?-(?=[0-9.]+(?:e[-+]?[0-9]+)?[ij])", "-"),
    (r"(?<=[0-9.])`+[0-9.]*", ""),  # Mathematica's mark of precision
    (r"(?<=[0-9.])(?:\*\^|[dDqQ])(?=[-+]?[0-9])", "e"),
    (r"(\.[0-9]+) ([eE][-+][0-9]+)(?![0-9.])", r"\1\2"),
    (r"(?<=10)[⁻⁺]?[⁰¹²³⁴-⁹]+", lambda found: "^" + found[0].translate(_RAISED)),
    (r"(?<=[0-9.)])\s?[×x*·⋅]\s?10\^\(?([-+]?[0-9]+)(?:(?<=[0-9])\)(?!\)))?", r"e\1"),
    (r"\+/-|(?<=[0-9]) ?\+- ?(?=[0-9.])", "±"),
    (rf"\(([-+]?{UNSIGNED}) *± *({UNSIGNED})\)({_EXPONENT})", r"\1\3 ± \2\3"),
    (rf"[.,][0-9]+(?:{_THIN}[0-9]+(?![0-9]*[.,][0-9]))+", ungrouped),
    (rf"(?<![0-9.,])[1-9][0-9]{{0,2}}(?:(?:{_THIN}|['’])[0-9]{{3}})+(?![0-9])", ungrouped),
]


@dataclass(frozen=True)
class Number:
    """`value` is the real part, or None for NaN and infinity.

    `unit` is the last printed place of a decimal, and `bits` the precision of a binary format. A
    float32 that was printed has both. `cut` says that dots stood for further digits.
    """

    text: str
    value: Fraction | None
    digits: int = DOUBLE_PRINT_DIGITS
    unit: Fraction | None = None
    bits: int = DOUBLE_BITS
    imaginary: Fraction = Fraction(0)
    uncertainty: Fraction | None = None
    cut: bool = False

    def distance(self, real: Fraction) -> Fraction:
        """From a real number, in the complex plane; rounded up if it is irrational."""
        assert self.value is not None
        if not self.imaginary:
            return abs(self.value - real)
        square = (self.value - real) ** 2 + self.imaginary**2
        scale = square.denominator << 64
        return Fraction(math.isqrt((square.numerator * scale << 64) - 1) + 1, scale)


def respelled(text: str) -> str:
    """Text with the numbers of Fortran, Mathematica or a typesetter spelled as `NUMBER` expects."""
    text = text.translate(_CHARACTERS)
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    return text


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return _match(cell) is not None
    numeric = isinstance(cell, Complex | Decimal | Number) or hasattr(cell, "_mpf_")
    return numeric and not isinstance(cell, bool | np.bool_)


def as_number(cell: Any) -> Number:
    """Text or any kind of number, exactly, with what its form says of its precision."""
    if not is_number(cell):
        empty = isinstance(cell, str) and not cell
        raise InputError("a number is missing" if empty else f"{cell!r:.60} is not a number")
    if isinstance(cell, Number):
        return cell
    if isinstance(cell, str | Decimal):
        return _from_text(str(cell))
    if isinstance(cell, Rational):
        exact = Fraction(int(cell.numerator), int(cell.denominator))
        return Number(decimals.rounded(exact, DOUBLE_PRINT_DIGITS), exact)
    if not hasattr(cell, "imag"):
        return _from_binary(cell)
    return with_imaginary(_from_binary(cell.real), _from_binary(cell.imag))


def _match(text: str) -> re.Match[str] | None:
    return NUMBER.fullmatch(text) or NUMBER.fullmatch(
        re.sub(r"^\((.*j)\)$", r"\1", respelled(text).strip())
    )


def _from_text(text: str) -> Number:
    if not (found := _match(text)):
        raise InputError(f"{text!r} is not a number")
    if len(text) > MAX_NUMBER_DIGITS:
        raise InputError(f"a number is past the limit of {MAX_NUMBER_DIGITS} digits")
    if found["ratio"]:
        above, below = map(exact_decimal, found["ratio"].split("/"))
        return as_number(above / below)
    if found["pure"]:
        return with_imaginary(_from_decimal("0"), _from_decimal(found["pure"]))
    number = _from_decimal(found["special"] or found["digits"] + (found["exponent"] or ""))
    if number.unit and (found["last"] or found["margin"]):
        margin = exact_decimal(found["margin"] or found["last"])
        uncertainty = margin if found["margin"] else margin * number.unit
        shown = f"{number.text} ± {decimals.exact_text(uncertainty)}"
        number = replace(number, text=shown, uncertainty=uncertainty)
    number = replace(number, cut=bool(found["cut"]))
    imaginary = found["imaginary"]
    return (
        with_imaginary(number, _from_decimal(imaginary.replace(" ", ""))) if imaginary else number
    )


def _from_decimal(text: str) -> Number:
    if not decimals.DECIMAL.fullmatch(text):
        return Number(text.lower(), None)
    value = exact_decimal(text)
    _, digits, place = Decimal(text).as_tuple()
    unit = Fraction(10) ** int(place)
    return Number(decimals.spell(int(value / unit), int(place)), value, len(digits), unit)


def _from_binary(value: Any) -> Number:
    if not abs(value) < math.inf:
        return Number(str(float(value)), None)
    if hasattr(value, "_mpf_"):
        exact, bits = to_fraction(value), max(value._mpf_[3], DOUBLE_BITS)
    else:
        exact, bits = Fraction(*value.as_integer_ratio()), np.finfo(type(value)).nmant + 1
    # Enough digits to tell neighbours apart: 9 for a float32, and 17 for a double.
    digits = math.ceil(bits * math.log10(2)) + (bits <= DOUBLE_BITS)
    digits = digits if bits < DOUBLE_BITS else max(digits, DOUBLE_PRINT_DIGITS)
    return Number(decimals.rounded(exact, digits), exact, digits, bits=bits)


def with_imaginary(real: Number, imaginary: Number) -> Number:
    if imaginary.value is None:
        return real if real.value is None else Number(f"{real.text} + {imaginary.text}i", None)
    if not imaginary.value or real.value is None:
        return real
    part = f"{'-' if imaginary.value < 0 else '+'} {decimals.scientific(abs(imaginary.value), 2)}i"
    return replace(real, text=f"{real.text} {part}", imaginary=imaginary.value)
