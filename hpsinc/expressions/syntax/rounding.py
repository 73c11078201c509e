"""Telling which exact number a float stands for."""

import math
import re
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from hpsinc.expressions.syntax.tokens import tokenize
from hpsinc.text import decimals

_FULL_DIGITS = range(15, 18)  # of a double printed in full
_TYPED_DIGITS = 12  # a float that prints with no more was typed so
_ROUND_DIGITS = 8  # a computed float this near so short a decimal is no coincidence
_SINGLE_DIGITS = 6  # any decimal so short comes back from a float32
_ULPS = 2.0**-51  # the relative error of a few operations on doubles
# Of numerator times denominator. A random double then passes for one of the forms once in 1e8.
_MOST_HEIGHT = 10**6
_BINARY_RATIO = re.compile(r"(-?)(\d{14,16})/(\d{1,40})")


def _scaled(name: str) -> Callable[[int, int], str]:
    return lambda n, d: f"{n}*{name}".removeprefix("1*") + f"/{d}" * (d > 1)


def _over(name: str) -> Callable[[int, int], str]:
    return lambda n, d: f"{n}/({d}*{name})" if d > 1 else f"{n}/{name}"


def _inside(outer: str, inner: Callable[[int, int], str]) -> Callable[[int, int], str]:
    return lambda n, d: outer.format(inner(n, d))


def _ratio(n: int, d: int) -> str:
    return str(Fraction(n, d))


# For each form: a factor and a power, such that value^power/factor is a ratio; and its text.
_FORMS: list[tuple[float, int, Callable[[int, int], str]]] = [
    (1, 1, _ratio),
    (math.pi, 1, _scaled("pi")),
    (1 / math.pi, 1, _over("pi")),
    (math.pi**2, 1, _scaled("pi^2")),
    (math.pi**-2, 1, _over("pi^2")),
    (math.e, 1, _scaled("exp(1)")),
    (1 / math.e, 1, _scaled("exp(-1)")),
    (1, 2, _inside("sqrt({})", _ratio)),
    (math.pi, 2, _inside("sqrt({})", _scaled("pi"))),
    (1 / math.pi, 2, _inside("sqrt({})", _over("pi"))),
    (1, 3, _inside("({})^(1/3)", _ratio)),
    (1, 4, _inside("({})^(1/4)", _ratio)),
]


def _significant(text: str) -> str:
    return text.lower().partition("e")[0].replace(".", "").strip("0")


def stands_for(text: str) -> str | None:
    """The number that an unsigned double, as printed, evidently is a rounding of."""
    value, digits = float(text), _significant(text)
    if len(digits) <= _TYPED_DIGITS:
        return text
    if not 1e-300 < value < 1e300:
        return None
    if abs(float(short := f"{value:.{_ROUND_DIGITS}g}") - value) <= _ULPS * value:
        return short
    if value < 1e38 and float(np.float32(short := f"{value:.{_SINGLE_DIGITS}g}")) == value:
        return short
    printing = (
        10.0 ** (math.floor(math.log10(value)) + 1 - len(digits)) / 2 / value
        if len(digits) in _FULL_DIGITS
        else 0
    )
    for factor, power, spell in _FORMS if 1 / _MOST_HEIGHT < value < _MOST_HEIGHT else ():
        left = value**power / factor
        n, d = Fraction(left).limit_denominator(_MOST_HEIGHT).as_integer_ratio()
        if 0 < n * d <= _MOST_HEIGHT and abs(n / d / left - 1) <= power * max(_ULPS, printing):
            return spell(n, d)
    return None


def as_meant(source: str) -> tuple[str, dict[str, str]]:
    """The text with its rounded constants made exact, and what each was replaced with."""
    if len(source) < _FULL_DIGITS.start and "float" not in source:
        return source, {}
    if (ratio := _BINARY_RATIO.fullmatch(source)) and int(ratio[3]).bit_count() == 1:
        # That is how an mpf at mpmath's default precision is kept.
        meant, found = as_meant(f"{ratio[1]}float({int(ratio[2]) / int(ratio[3])!r})")
        return (meant, found) if found else (source, {})
    tokens, found = tokenize(source), {}
    for i, token in reversed(list(enumerate(tokens))):
        if token.kind != "number" or not decimals.DECIMAL.fullmatch(token.text):
            continue
        around = [t.text for t in tokens[max(i - 2, 0) : i + 2]]
        binary = around == ["float", "(", token.text, ")"]
        in_full = len(_significant(token.text)) in _FULL_DIGITS
        if (binary or in_full) and (exact := stands_for(token.text)):
            start, stop = (
                (tokens[i - 2].start, tokens[i + 1].stop) if binary else (token.start, token.stop)
            )
            before, after = source[:start], source[stop:]
            plain = re.fullmatch(r"[\w.]+|\w+\([^()]*\)", exact) and not after[:1].isalpha()
            alone = before.strip() in ("", "-") and not after.strip()
            source = before + (exact if plain or alone else f"({exact})") + after
            found[token.text] = exact
    return source, dict(reversed(found.items()))
