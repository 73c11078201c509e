"""The functions that an expression may call.

A few are primitive, and every arithmetic implements them. The rest are written in terms of those,
which brings their poles and branch points into the open as powers and logarithms.
"""

import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce

from hpsinc.errors import InputError
from hpsinc.expressions.tree import ONE, PI, ZERO, Call, Expr, Operand, as_expr, branch
from hpsinc.limits import MAX_EXPRESSION_DEPTH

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


def _nearest_double(number: Expr) -> Expr:
    if number.rational is None or abs(number.rational) > sys.float_info.max:
        raise InputError("float takes a rational number within the range of a double")
    return as_expr(float(number.rational))


def _heaviside(g: Expr, at_zero: Operand = HALF) -> Expr:
    return branch(g, ONE, branch(-g, ZERO, as_expr(at_zero)))


# Names from NumPy, SciPy, SymPy and Mathematica. Unlike those above, a parameter may hide them.
BORROWED: dict[str, Callable[..., Expr]] = {
    "float": _nearest_double,
    "heaviside": _heaviside,
    "unitstep": lambda g: _heaviside(g, ONE),
    "square": lambda g: g**2,
    "reciprocal": lambda g: 1 / g,
    "cbrt": lambda g: branch(g, g ** Fraction(1, 3), -((-g) ** Fraction(1, 3))),
    "exp2": lambda g: raise_to(as_expr(2), g),
    "expm1": lambda g: exp(g) - 1,
    "log1p": lambda g: log(1 + g),
    "erfc": lambda g: 1 - UNARY["erf"](g),
    "expit": lambda g: 1 / (1 + exp(-g)),
    "hypot": lambda f, g: (f**2 + g**2) ** HALF,
    "logaddexp": lambda f, g: log(exp(f) + exp(g)),
    "clip": lambda g, lower, upper: VARIADIC["min"]([VARIADIC["max"]([g, lower]), upper]),
    **dict.fromkeys(("power", "pow", "float_power"), raise_to),
    **dict.fromkeys(("absolute", "fabs"), UNARY["abs"]),
    **dict.fromkeys(("maximum", "fmax"), lambda f, g: VARIADIC["max"]([f, g])),
    **dict.fromkeys(("minimum", "fmin"), lambda f, g: VARIADIC["min"]([f, g])),
}


def function_named(
    name: str, others: Mapping[str, Callable[[Expr], Expr]] | None = None
) -> Callable[..., Expr] | None:
    """In lower case, or capitalised as Mathematica and SymPy have it: Sech, ArcTan, Abs.

    `others` are further functions of one argument.
    """
    key, unary = name.lower(), {**UNARY, **(others or {})}
    if key not in unary | VARIADIC | BORROWED:
        return None

    def call(*arguments: Expr) -> Expr:
        if key in VARIADIC:
            if not 2 <= len(arguments) <= MAX_EXPRESSION_DEPTH:
                raise InputError(f"{name} takes from 2 to {MAX_EXPRESSION_DEPTH} arguments")
            return VARIADIC[key](list(arguments))
        if key in unary:
            if len(arguments) != 1:
                raise InputError(f"{name} takes one argument")
            return unary[key](*arguments)
        try:
            inspect.signature(BORROWED[key]).bind(*arguments)
        except TypeError:
            raise InputError(f"{name} has the wrong number of arguments") from None
        return BORROWED[key](*arguments)

    return call
