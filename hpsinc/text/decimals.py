"""Exact numbers as decimal text that claims no more than is known."""

import math
import re
from decimal import Decimal
from fractions import Fraction

from hpsinc.errors import InputError
from hpsinc.limits import MAX_NUMBER_DIGITS

DECIMAL = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


def decade(value: Fraction) -> int:
    """The exponent of the leading decimal digit of a nonzero number."""
    guess = math.floor(math.log10(abs(value.numerator)) - math.log10(value.denominator))
    above, below = _in_units(value, guess)
    return guess + (abs(above) >= 10 * below) - (abs(above) < below)


def _in_units(value: Fraction, place: int) -> tuple[int, int]:
    """value/10^place as a ratio. Reducing it, as `Fraction` does, would take most of the time."""
    above, below = value.as_integer_ratio()
    return (above, below * 10**place) if place > 0 else (above * 10**-place, below)


def _units(value: Fraction, place: int) -> int:
    """The nearest whole number of them, or on a tie the even one."""
    above, below = _in_units(value, place)
    units, rest = divmod(2 * above + below, 2 * below)
    return units if rest else units - units % 2


def spell(units: int, place: int) -> str:
    """units·10^place, with every digit of `units` shown and no others."""
    # Decimal, unlike int, prints any number of digits.
    number = Decimal((units < 0, Decimal(abs(units)).as_tuple().digits, place))
    plain = place <= 0 and (number.adjusted() >= -5 or (units == 0 and place >= -5))
    return format(number, "f" if plain else "e")


def rounded(value: Fraction, digits: int) -> str:
    if not value:
        return "0"
    place = decade(value) - digits + 1
    units = _units(value, place)
    return spell(units // 10, place + 1) if abs(units) == 10**digits else spell(units, place)


def directed(value: Fraction, digits: int, upward: bool) -> str:
    """Rounded toward +∞ or -∞."""
    if not value:
        return "0"
    place = decade(value) - digits + 1
    above, below = _in_units(value, place)
    return spell(-(-above // below) if upward else above // below, place)


def error_text(error: Fraction) -> str:
    """Two digits, rounded up."""
    return format(Decimal(directed(error, 2, upward=True)), ".1e") if error else "0"


def rounds_surely(value: Fraction, error: Fraction, digits: int) -> bool:
    """Whether everything within the error has the same `digits` significant digits."""
    return rounded(value - error, digits) == rounded(value + error, digits)


def known_digits(value: Fraction, error: Fraction, digits: int) -> str:
    """The correct rounding of every number within the error, to `digits` digits if it can be.

    A value on a tie, such as 0.375 to two digits, gets one digit more.
    """
    for count in (digits, digits + 1):
        if rounds_surely(value, error, count):
            return rounded(value, count)
    place = decade(error)
    while _units(value - error, place) != _units(value + error, place):
        place += 1
    return spell(_units(value, place), place)


def exact_decimal(text: str) -> Fraction:
    """A decimal literal, or a ratio of two, as the number it spells."""
    numerator, _, denominator = text.partition("/")
    exponent = numerator.lower().partition("e")[2].lstrip("+-0")
    if len(exponent) > 9 or int(exponent or 0) > MAX_NUMBER_DIGITS:
        raise InputError(f"a number is past the limit of {MAX_NUMBER_DIGITS} digits")
    return Fraction(Decimal(numerator)) / int(denominator or 1)


def exact(text: str) -> Fraction:
    return Fraction(Decimal(text))


def scientific(value: Fraction, digits: int) -> str:
    return format(Decimal(rounded(value, digits)), f".{digits - 1}e") if value else "0"


def ratio_text(value: Fraction) -> str:
    return f"{Decimal(value.numerator)}/{Decimal(value.denominator)}".removesuffix("/1")


def exact_text(value: Fraction) -> str:
    """The shortest decimal that equals the number, or a ratio if there is none."""
    places = value.denominator.bit_length()
    if 10**places % value.denominator:
        return ratio_text(value)
    text = format(Decimal(spell(_units(value, -places), -places)), "f").rstrip("0").rstrip(".")
    if len(text) <= 20:
        return text or "0"
    return min(text, scientific(value, len(text.replace(".", "").strip("-0"))), key=len)
