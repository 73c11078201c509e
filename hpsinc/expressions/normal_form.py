"""A normal form in which equal forms prove that two expressions are equal.

A form is a polynomial, with rational coefficients, in atoms: the variable, π, and functions of
other forms. Signs and multiples of π/2 are pulled out of the functions that allow it. Unequal forms
prove nothing.
"""

from collections import defaultdict
from fractions import Fraction
from functools import reduce
from typing import TypeAlias, assert_never

from hpsinc.expressions.functions import PRIMITIVES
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
    as_fraction,
    fold,
)

Exact: TypeAlias = Fraction | int  # an int where that will do, which is far quicker
Monomial: TypeAlias = tuple[tuple[int, Exact], ...]  # (atom, exponent), by ascending atom
Form: TypeAlias = dict[Monomial, Exact]

_MOST_PRODUCTS = 50_000  # of two monomials, by one normalizer, before it gives up
_MOST_EXPANDED_POWER = 4  # a higher power of a sum becomes an atom
_MOST_ARM_TERMS = 32  # each branch of a chain doubles the terms


class TooLargeError(Exception):
    """The form would take too long to expand."""


def number(value: Exact) -> Form:
    return {(): value.numerator if value.denominator == 1 else value} if value else {}


def plus(*forms: Form) -> Form:
    total: Form = defaultdict(int)
    for form in forms:
        for monomial, coefficient in form.items():
            total[monomial] += coefficient
    return {monomial: c for monomial, c in total.items() if c}


def scaled(form: Form, factor: Exact) -> Form:
    return {monomial: c * factor for monomial, c in form.items()} if factor else {}


class Normalizer:
    """Forms are comparable when one normalizer made them."""

    def __init__(self) -> None:
        self._atoms: dict[object, int] = {}
        self._products = 0
        self.variable = self._atom("x")
        self._pi = self._atom("pi")

    def form(self, expr: Expr, x: Form) -> Form:
        """The form of `expr` with `x` put in for the variable."""

        @fold
        def visit(node: Node) -> Form:
            return self._combine(node, [visit(child) for child in node.children], x)

        return visit(expr)

    def _combine(self, node: Node, parts: list[Form], x: Form) -> Form:
        match node:
            case Polynomial(coefficients):
                total: Form = {}
                for c in reversed(coefficients.coeffs()):
                    total = plus(self._times(total, x), number(as_fraction(c)))
                return total
            case Pi():
                return self._pi
            case Sum():
                return plus(*parts)
            case Product():
                return reduce(self._times, parts)
            case Power(_, exponent):
                return self._power(parts[0], exponent)
            case Call(function):
                return self._call(function, parts[0])
            case Branch():
                test, above, below = parts
                if not test:
                    return below
                # A constant test may be a hidden zero, at which it is not the opposite of -test.
                sign, unsigned = (1, test) if node.test.is_constant else _pull_sign(test)
                if len(above) + len(below) > _MOST_ARM_TERMS:
                    return self._atom("branch", _key(unsigned), *map(_key, (above, below)[::sign]))
                step = scaled(self._atom("sign", _key(unsigned)), sign)
                jump = self._times(step, plus(above, scaled(below, -1)))
                return scaled(plus(above, below, jump), Fraction(1, 2))
            case Root() | ValueAt() | Computed() | Imaginary():
                return self._atom(node)
            case Opaque() | Piecewise() | Impulse():
                return self._atom(node, _key(x))
            case _:
                assert_never(node)

    def _atom(self, *key: object, exponent: Exact = 1) -> Form:
        return {((self._atoms.setdefault(key, len(self._atoms)), exponent),): 1}

    def _times(self, left: Form, right: Form) -> Form:
        self._products += len(left) * len(right)
        if self._products > _MOST_PRODUCTS:
            raise TooLargeError
        return plus(
            *({_merge(a, b): c * d} for a, c in left.items() for b, d in right.items()),
        )

    def _power(self, base: Form, exponent: Fraction) -> Form:
        if not base and exponent > 0:
            return {}
        if exponent.denominator > 1 or not base:
            return self._atom("base", _key(base), exponent=exponent)
        if len(base) == 1:
            ((monomial, c),) = base.items()
            return {
                tuple((atom, e * exponent) for atom, e in monomial): Fraction(c)
                ** exponent.numerator
            }
        if 0 < exponent <= _MOST_EXPANDED_POWER:
            return reduce(self._times, [base] * exponent.numerator)
        sign, unsigned = _pull_sign(base)
        atom = self._atom("base", _key(unsigned), exponent=exponent)
        return scaled(atom, sign if exponent % 2 else 1)

    def _call(self, function: str, argument: Form) -> Form:
        factor = 1
        if function in ("sin", "cos"):
            (pi,) = self._pi
            turns = 2 * argument.get(pi, 0)
            if turns.denominator == 1:
                argument = {monomial: c for monomial, c in argument.items() if monomial != pi}
                function, factor = turned(function, turns.numerator)
        if not argument and function in ("exp", "cos", "cosh"):
            return number(factor)
        if not argument and PRIMITIVES[function].parity < 0:
            return {}
        if parity := PRIMITIVES[function].parity:
            sign, argument = _pull_sign(argument)
            factor *= sign if parity < 0 else 1
        return scaled(self._atom(function, _key(argument)), factor)


def _merge(left: Monomial, right: Monomial) -> Monomial:
    if not (left and right):
        return left or right
    exponents = dict(left)
    for atom, exponent in right:
        exponents[atom] = exponents.get(atom, 0) + exponent
    return tuple(sorted((atom, e) for atom, e in exponents.items() if e))


def _key(form: Form) -> frozenset[tuple[Monomial, Exact]]:
    return frozenset(form.items())


def _pull_sign(form: Form) -> tuple[int, Form]:
    return (-1, scaled(form, -1)) if form and form[max(form)] < 0 else (1, form)


def turned(function: str, turns: int) -> tuple[str, int]:
    """sin or cos of z + turns·π/2, as a function of z and a sign."""
    phase = (turns + (function == "cos")) % 4
    return ("sin", "cos")[phase % 2], 1 if phase < 2 else -1
