"""The functions that an expression may call.

A few are primitive, and every arithmetic implements them. The rest are written in terms of those,
which brings their poles and branch points into the open as powers and logarithms.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce

from hpsinc.expressions.tree import ONE, PI, ZERO, Call, Expr, as_expr, branch

HALF = Fraction(1, 2)

exp, log, sin, cos = (partial(Call, name) for name in ("exp", "log", "sin", "cos"))
sinh, cosh, tanh, atan = (partial(Call, name) for name in ("sinh", "cosh", "tanh", "atan"))


@dataclass(frozen=True)
class Primitive:
    derivative: Callable[[Expr], Expr]
    parity: int  # 1 if even, -1 if odd, 0 if neither


PRIMITIVES = {
    "exp": Primitive(exp, 0),
    "log": Primitive(lambda g: 1 / g, 0),
    "sin": Primitive(cos, -1),
    "cos": Primitive(lambda g: -sin(g), 1),
    "sinh": Primitive(cosh, -1),
    "cosh": Primitive(sinh, 1),
    "tanh": Primitive(lambda g: cosh(g) ** -2, -1),
    "atan": Primitive(lambda g: 1 / (1 + g**2), -1),
    "asinh": Primitive(lambda g: (1 + g**2) ** -HALF, -1),
    "erf": Primitive(lambda g: 2 * PI**-HALF * exp(-(g**2)), -1),
}


def _asin(g: Expr) -> Expr:
    return 2 * atan(g / (1 + (1 - g**2) ** HALF))


UNARY: dict[str, Callable[[Expr], Expr]] = {
    **{name: partial(Call, name) for name in PRIMITIVES},
    "sqrt": lambda g: g**HALF,
    "ln": log,
    "log10": lambda g: log(g) / log(as_expr(10)),
    "log2": lambda g: log(g) / log(as_expr(2)),
    "tan": lambda g: sin(g) / cos(g),
    "cot": lambda g: cos(g) / sin(g),
    "sec": lambda g: 1 / cos(g),
    "csc": lambda g: 1 / sin(g),
    "coth": lambda g: 1 / tanh(g),
    "sech": lambda g: 1 / cosh(g),
    "csch": lambda g: 1 / sinh(g),
    "asin": _asin,
    "acos": lambda g: PI / 2 - _asin(g),
    "acosh": lambda g: log(g + (g - 1) ** HALF * (g + 1) ** HALF),
    "atanh": lambda g: (log(1 + g) - log(1 - g)) / 2,
    "abs": lambda g: branch(g, g, -g),
    "sign": lambda g: branch(g, ONE, branch(-g, -ONE, ZERO)),
}
UNARY |= {f"arc{name}": UNARY[f"a{name}"] for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}

VARIADIC: dict[str, Callable[[list[Expr]], Expr]] = {
    "min": lambda values: reduce(lambda a, b: branch(a - b, b, a), values),
    "max": lambda values: reduce(lambda a, b: branch(a - b, a, b), values),
}

CONSTANTS: dict[str, Expr] = {"pi": PI, "π": PI, "e": exp(ONE)}


def raise_to(base: Expr, exponent: Expr) -> Expr:
    if base is CONSTANTS["e"]:
        return exp(exponent)
    if exponent.rational is not None:
        return base**exponent.rational
    return exp(exponent * log(base))
