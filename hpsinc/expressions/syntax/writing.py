"""A tree as text, for people to read."""

import itertools
from collections.abc import Mapping
from fractions import Fraction
from typing import assert_never

from hpsinc.expressions.evaluation import describe_constant
from hpsinc.expressions.functions import UNARY
from hpsinc.expressions.tree import (
    Branch,
    Call,
    Computed,
    Expr,
    Imaginary,
    Impulse,
    Node,
    Opaque,
    Pi,
    Piecewise,
    Polynomial,
    Power,
    Product,
    Root,
    Sum,
    ValueAt,
    X,
    add,
    as_fraction,
    factors_of,
    fold,
    multiply,
)
from hpsinc.text.decimals import ratio_text

_LONGEST = 300  # characters of any part; a tree that shares its parts has exponentially long text


def written(expr: Expr, variable: str, tables: Mapping[Expr, str]) -> str:
    """The parser reads it back, unless it is cut short or has a constant without a formula."""

    @fold
    def text(node: Node) -> str:
        return found if len(found := whole(node)) <= _LONGEST else "(...)"

    def whole(node: Node) -> str:
        match node:
            case Polynomial(coefficients):
                terms = [(as_fraction(c), n) for n, c in enumerate(coefficients.coeffs()) if c]
                terms = terms if terms and terms[-1][0] < 0 else terms[::-1]
                return _sum([_product(c, [_raised(variable, n)] * bool(n), []) for c, n in terms])
            case Sum(terms):
                return _sum(list(map(text, terms)))
            case Product() | Power():
                return product(node)
            case Call("exp", argument) if not argument.is_constant:
                return exponential(argument)
            case Call(function, argument):
                return f"{function}({text(argument)})"
            case Branch(test, above, below) if above is test and below is -test:
                return f"abs({text(test)})"
            case Branch(test) if node is UNARY["sign"](test):
                return f"sign({text(test)})"
            case Branch(test, above, below):
                return f"({text(above)} if {text(test)} > 0 else {text(below)})"
            case Imaginary():
                return "i"
            case Pi():
                return "pi"
            case Impulse(place):
                return f"delta({text(X - place)})"
            case Root() | ValueAt() | Computed():
                return f"{describe_constant(node)}..."
            case Piecewise() | Opaque():
                return tables.get(node, f"table({variable})")
            case _:
                assert_never(node)

    def product(node: Expr) -> str:
        number, above, below = Fraction(1), list[str](), list[str]()
        for factor in factors_of(node):
            if isinstance(factor, Power):
                power = _raised(operand(factor.base), abs(factor.exponent))
                (above if factor.exponent > 0 else below).append(power)
            elif (
                isinstance(factor, Polynomial) and sum(map(bool, factor.coefficients.coeffs())) == 1
            ):
                degree = factor.coefficients.degree()
                number *= as_fraction(factor.coefficients[degree])
                above += [_raised(variable, degree)] * bool(degree)
            else:
                above.append(text(factor) if isinstance(factor, Call) else operand(factor))
        return _product(number, above, below)

    def exponential(argument: Expr) -> str:
        """exp(c·log f) is shown as f^c."""
        plain, powers = [], []
        for term in argument.terms if isinstance(argument, Sum) else [argument]:
            match factors_of(term):
                case [*constants, Call("log", base)] if multiply(*constants).is_constant:
                    powers.append(f"{operand(base)}^{operand(multiply(*constants))}")
                case _:
                    plain.append(term)
        return "*".join(powers + [f"exp({text(add(*plain))})"] * bool(plain))

    def operand(node: Expr) -> str:
        shown = text(node)
        is_leaf = not isinstance(node, Polynomial | Sum | Product | Power)
        is_closed = shown.isalnum() or (is_leaf and "^" not in _outside_brackets(shown))
        return shown if is_closed else f"({shown})"

    return text(expr)


def _outside_brackets(text: str) -> str:
    depths = itertools.accumulate((c == "(") - (c == ")") for c in text)
    return "".join(c for c, depth in zip(text, depths, strict=True) if not depth)


def _sum(terms: list[str]) -> str:
    signed = (f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in terms[1:])
    return "".join([*terms[:1], *signed]) or "0"


def _product(number: Fraction, above: list[str], below: list[str]) -> str:
    top, bottom = (ratio_text(Fraction(n)) for n in abs(number).as_integer_ratio())
    above, below = [top] * (top != "1" or not above) + above, [bottom] * (bottom != "1") + below
    divisor = f"/({'*'.join(below)})" if below[1:] else "".join(f"/{b}" for b in below)
    return "-" * (number < 0) + "*".join(above) + divisor


def _raised(base: str, exponent: Fraction | int) -> str:
    if exponent == 1:
        return base
    return f"{base}^{exponent}" if exponent.denominator == 1 else f"{base}^({exponent})"
