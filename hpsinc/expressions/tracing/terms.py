"""The text of a traced value, and the texts that NumPy's ufuncs make of such values."""

import math
import numbers
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np

from hpsinc.backends.precision import to_fraction
from hpsinc.text import decimals

# How tightly a text binds.
_CHOICE, _SUM, _PRODUCT, _POWER, _ATOM = range(5)
# NumPy's kinds of number, each of which holds those before it.
BOOL, INT, FLOAT, COMPLEX = range(4)

OPERATORS = {
    "add": (" + ", _SUM, _SUM),
    "subtract": (" - ", _SUM, _PRODUCT),
    "multiply": ("*", _PRODUCT, _POWER),
    "divide": ("/", _PRODUCT, _POWER),
}
SIGNS = {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">="}
SIGNS |= {"equal": "==", "not_equal": "!="}
WORDS = {"logical_and": "and", "bitwise_and": "and", "logical_or": "or", "bitwise_or": "or"}
# Ufuncs that a text calls by the same name. The first give whole numbers for whole numbers.
_WHOLE_CALLS = frozenset({"absolute", "sign", "square", "maximum", "minimum", "fmax", "fmin"})
_CALLS = _WHOLE_CALLS | {
    *("sqrt", "cbrt", "reciprocal", "float_power", "fabs", "hypot", "heaviside"),
    *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "logaddexp"),
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan"),
    *("sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh"),
    *("erf", "erfc", "expit"),
}
_OF_COMPLEX = {"real": "re", "imag": "im", "conjugate": "conj", "absolute": "abs"}


@dataclass(frozen=True)
class Term:
    """It `is_truth` if the text is a condition; `sides` is (left, sign, right) of a comparison."""

    text: str
    binding: int = _ATOM
    kind: int = FLOAT
    is_truth: bool = False
    sides: tuple[str, str, str] | None = None

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"

    @property
    def bare(self) -> str:
        """A condition's text without its brackets."""
        return self.text[1:-1] if self.text.startswith("(") else self.text


def is_finite(value: Any) -> bool:
    return not (isinstance(value, float | np.floating | mpmath.mpf) and value - value != 0)


def number(value: Any) -> Term | None:
    """None unless it is a plain number. A float is that binary number, as in Python."""
    if isinstance(value, bool | np.bool_):
        return Term(str(int(value)), kind=BOOL, is_truth=True)
    if isinstance(value, complex | mpmath.mpc) and value - value == 0:
        real, imag = number(value.real), number(value.imag)
        assert real and imag
        return Term(f"{real.text} + i*({imag.text})", _SUM, COMPLEX)
    if value is mpmath.pi or value is mpmath.e:
        text = "pi" if value is mpmath.pi else "e"
    elif isinstance(value, numbers.Rational):
        text = decimals.ratio_text(Fraction(int(value.numerator), int(value.denominator)))
    elif isinstance(value, mpmath.mpf):
        text = _binary_text(to_fraction(value), float(value))
    elif isinstance(value, float | np.floating):
        text = _binary_text(Fraction(*value.as_integer_ratio()), float(value))
    else:
        return None
    binding = _PRODUCT if text[0] == "-" or "/" in text else _ATOM
    return Term(text, binding, INT if isinstance(value, numbers.Integral) else FLOAT)


def _binary_text(exact: Fraction, double: float) -> str:
    if not math.isfinite(double) or exact != double:
        return decimals.ratio_text(exact)
    text = repr(abs(double)).removesuffix(".0")
    return "-" * (exact < 0) + (text if decimals.exact(text) == abs(exact) else f"float({text})")


def condition(text: str, sides: tuple[str, str, str] | None = None) -> Term:
    return Term(f"({text})", kind=BOOL, is_truth=True, sides=sides)


def choice(test: Term, yes: Term, no: Term) -> Term:
    text = f"{yes.within(_SUM)} if {test.bare} else {no.text}"
    return Term(text, _CHOICE, max(yes.kind, no.kind))


def operation(name: str, *operands: Term) -> Term | None:
    """What the ufunc of that name gives; None if no text is known to mean the same."""
    first, last = operands[0], operands[-1]
    kind = max(INT, *(operand.kind for operand in operands))
    inexact = max(FLOAT, kind)
    if kind == COMPLEX and name in _OF_COMPLEX:
        return Term(
            f"{_OF_COMPLEX[name]}({first.text})", kind=kind if name == "conjugate" else FLOAT
        )
    if name in OPERATORS:
        sign, binding, right = OPERATORS[name]
        text = first.within(binding) + sign + last.within(right)
        return Term(text, binding, inexact if name == "divide" else kind)
    if name == "power":
        # The parser refuses x^1/2 as ambiguous.
        exponent = f"({last.text})" if last.text == "1" else last.within(_ATOM)
        return Term(
            f"{first.within(_ATOM)}^{exponent}", _POWER, kind if last.text.isdigit() else inexact
        )
    if name == "negative":
        return Term("-" + first.within(_PRODUCT), _PRODUCT, kind)
    if name in ("positive", "conjugate"):
        return replace(first, kind=kind)
    if name in SIGNS and kind != COMPLEX:
        sides = (first.within(_SUM), SIGNS[name], last.within(_SUM))
        return condition(" ".join(sides), sides)
    if name in WORDS and first.is_truth and last.is_truth:
        return condition(f"{first.text} {WORDS[name]} {last.text}")
    if first.is_truth and (name == "logical_not" or (name == "invert" and first.kind == BOOL)):
        return condition(f"not {first.text}")
    if name in _CALLS and (name != "reciprocal" or kind >= FLOAT):  # that of the integer 2 is 0
        text = f"{name.replace('absolute', 'abs')}({', '.join(o.text for o in operands)})"
        return Term(text, kind=kind if name in _WHOLE_CALLS else inexact)
    return None
