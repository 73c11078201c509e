"""Trees that hold the imaginary unit, and their real and imaginary parts as real trees.

x is real. Roots and logarithms of a complex number take their principal values, as in complex
balls, in which `evaluation` computes such a tree directly.
"""

from functools import cache, reduce
from typing import NamedTuple

from hpsinc.errors import InputError
from hpsinc.expressions.functions import HALF, atan, cos, cosh, exp, log, sin, sinh
from hpsinc.expressions.tree import (
    ONE,
    PI,
    ZERO,
    Branch,
    Call,
    Expr,
    I,
    Power,
    Product,
    Sum,
    add,
    branch,
    walk,
)


class ComplexParts(NamedTuple):
    real: Expr
    imag: Expr

    def times(self, other: "ComplexParts") -> "ComplexParts":
        (a, b), (c, d) = self, other
        return ComplexParts(a * c - b * d, a * d + b * c)

    @property
    def norm(self) -> Expr:
        """The square of the modulus."""
        return self.real**2 + self.imag**2


def is_complex(*roots: Expr) -> bool:
    return I in walk(*roots)


def complex_parts(expr: Expr) -> ComplexParts:
    """A real tree is its own real part."""

    @cache
    def visit(node: Expr) -> ComplexParts:
        parts = [visit(child) for child in node.children]
        if node is I:
            return ComplexParts(ZERO, ONE)
        if all(part == (child, ZERO) for part, child in zip(parts, node.children, strict=True)):
            return ComplexParts(node, ZERO)
        match node:
            case Sum():
                return ComplexParts(*(add(*terms) for terms in zip(*parts, strict=True)))
            case Product():
                return reduce(ComplexParts.times, parts)
            case Power(_, exponent) if parts[0].imag is ZERO:
                return ComplexParts(parts[0].real ** exponent, ZERO)
            case Power(_, exponent) if exponent.denominator == 1:
                return _whole_power(parts[0], exponent.numerator)
            case Power(_, exponent):
                size, angle = _applied("log", parts[0])
                return _applied("exp", ComplexParts(size * exponent, angle * exponent))
            case Call(function):
                return _applied(function, parts[0])
            case Branch() if parts[0].imag is ZERO:
                arms = zip(parts[1], parts[2], strict=True)
                return ComplexParts(
                    *(a if a is b else branch(parts[0].real, a, b) for a, b in arms)
                )
        raise InputError("complex numbers cannot be compared")

    return visit(expr)


def _whole_power(base: ComplexParts, exponent: int) -> ComplexParts:
    if exponent < 0:
        return _whole_power(ComplexParts(base.real / base.norm, -base.imag / base.norm), -exponent)
    if exponent == 1:
        return base
    root = _whole_power(base, exponent // 2)
    return root.times(root).times(base) if exponent % 2 else root.times(root)


def _applied(function: str, argument: ComplexParts) -> ComplexParts:
    a, b = argument
    if b is ZERO:
        return ComplexParts(Call(function, a), ZERO)
    match function:
        case "exp":
            size = ONE if a is ZERO else exp(a)
            return ComplexParts(size * cos(b), size * sin(b))
        case "log":
            angle = branch(b, PI, -PI) / 2 if a is ZERO else 2 * atan(b / (argument.norm**HALF + a))
            return ComplexParts(log(argument.norm) / 2, angle)
        case "sin":
            return ComplexParts(sin(a) * cosh(b), cos(a) * sinh(b))
        case "cos":
            return ComplexParts(cos(a) * cosh(b), -sin(a) * sinh(b))
        case "sinh":
            return ComplexParts(sinh(a) * cos(b), cosh(a) * sin(b))
        case "cosh":
            return ComplexParts(cosh(a) * cos(b), sinh(a) * sin(b))
        case "tanh":
            below = cosh(2 * a) + cos(2 * b)
            return ComplexParts(sinh(2 * a) / below, sin(2 * b) / below)
    raise InputError(f"{function} takes only a real argument")


def conjugate(expr: Expr) -> Expr:
    real, imag = complex_parts(expr)
    return real - I * imag


def modulus(expr: Expr) -> Expr:
    real, imag = complex_parts(expr)
    return branch(real, real, -real) if imag is ZERO else (real**2 + imag**2) ** HALF


# By their names in NumPy, SymPy and Mathematica, in lower case.
OF_COMPLEX = {
    **dict.fromkeys(("re", "real"), lambda g: complex_parts(g).real),
    **dict.fromkeys(("im", "imag"), lambda g: complex_parts(g).imag),
    **dict.fromkeys(("conj", "conjugate"), conjugate),
    "abs": modulus,
}
