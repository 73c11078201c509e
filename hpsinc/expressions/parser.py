"""A recursive-descent parser for expressions as people type them. Nothing is executed."""

import difflib
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import NoReturn, TypeVar

from hpsinc.errors import InputError
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.functions import CONSTANTS, UNARY, VARIADIC, raise_to
from hpsinc.expressions.tokens import Token, fail_at, tokenize
from hpsinc.expressions.tree import ZERO, Expr, Power, Product, X, add, as_expr, branch
from hpsinc.limits import MAX_EXPRESSION_DEPTH, MAX_NUMBER_DIGITS

VARIABLES = ("x", "r")
_Parsed = TypeVar("_Parsed")
_Condition = Callable[[Expr, Expr], Expr]  # (value if true, value if false) -> value


def parse(source: str, params: Mapping[str, Expr]) -> Expr:
    return _Parser(source, params).whole()


def parse_with_dropped(source: str, params: Mapping[str, Expr]) -> tuple[Expr, list[Expr]]:
    """Also each f that 0*f, f^0 or 1/(1/f) loses, as 0 outside the arm in which it stands."""
    parser = _Parser(source, params)
    return parser.whole(), parser.dropped


def exact_decimal(text: str) -> Fraction:
    """A decimal literal, or a ratio of two, as the number it spells."""
    numerator, _, denominator = text.partition("/")
    exponent = numerator.lower().partition("e")[2].lstrip("+-0")
    if len(exponent) > 9 or int(exponent or 0) > MAX_NUMBER_DIGITS:
        raise InputError(f"a number is past the limit of {MAX_NUMBER_DIGITS} digits")
    return Fraction(Decimal(numerator)) / int(denominator or 1)


def _lost(make: Callable[..., Expr], operands: tuple[object, ...], result: Expr) -> list[Expr]:
    """The parts whose domain an operation's simplified result no longer shows."""
    parts = [operand for operand in operands if isinstance(operand, Expr)]
    lost: list[Expr] = []
    inverted = None
    if make is Expr.__truediv__:
        inverted = parts[1]
    elif make is raise_to and (parts[1].rational or 0) < 0:
        inverted = parts[0]
    if inverted:
        factors = inverted.factors if isinstance(inverted, Product) else (inverted,)
        lost += [f for f in factors if isinstance(f, Power) and f.exponent < 0]
    if result.rational is not None:
        lost += [part**-1 if part is inverted else part for part in parts]
    return [part for part in lost if part.children]


class _Parser:
    def __init__(self, source: str, params: Mapping[str, Expr]) -> None:
        self.source = source
        self.names = {**CONSTANTS, **dict.fromkeys(VARIABLES, X), **params}
        self.tokens = tokenize(source)
        self.position = 0
        self.depth = 0
        self.variable = ""
        self.dropped: list[Expr] = []

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self, *kinds: str) -> Token | None:
        if self.next.kind not in kinds:
            return None
        self.position += 1
        return self.tokens[self.position - 1]

    def expect(self, kind: str, wanted: str) -> None:
        if not self.take(kind):
            self.unexpected(wanted)

    def unexpected(self, wanted: str) -> NoReturn:
        found = "the end" if self.next.kind == "end" else repr(self.text(self.next, self.next))
        self.fail(self.next, f"syntax error: expected {wanted}, found {found}")

    def fail(self, token: Token, cause: str) -> NoReturn:
        fail_at(self.source, token.start, cause)

    def text(self, first: Token, last: Token | None = None) -> str:
        return self.source[first.start : (last or self.tokens[self.position - 1]).stop]

    def ambiguous(self, first: Token, at: Token, one: str, other: str) -> NoReturn:
        self.fail(at, f"{self.text(first)} can be read two ways: write {one} or {other}")

    def build(self, token: Token, make: Callable[..., Expr], *operands: object) -> Expr:
        """Make a node, and blame `token` for whatever is wrong with it."""
        try:
            expr = make(*operands)
        except InputError as error:
            self.fail(token, str(error))
        self.dropped += _lost(make, operands, expr)
        if expr.is_constant and expr.rational is None:
            value = accurate_constant(expr, 32)
            if not value.is_finite():
                self.fail(token, "this value is complex, infinite or too large")
            if value > 10**MAX_NUMBER_DIGITS or value < -(10**MAX_NUMBER_DIGITS):
                self.fail(token, f"a number is past the limit of {MAX_NUMBER_DIGITS} digits")
        return expr

    def nested(self, rule: Callable[[], _Parsed]) -> _Parsed:
        self.depth += 1
        if self.depth > MAX_EXPRESSION_DEPTH:
            self.fail(self.next, f"nesting is past the limit of {MAX_EXPRESSION_DEPTH} levels")
        expr = rule()
        self.depth -= 1
        return expr

    def whole(self) -> Expr:
        expr = self.conditional()
        self.expect("end", "an operator")
        return expr

    def conditional(self) -> Expr:
        outside, self.dropped = self.dropped, []
        value = self.sum()
        if self.take("if"):
            in_first_arm, self.dropped = self.dropped, outside
            choose = self.either()
            self.expect("else", "'else'")
            self.dropped = []
            value = choose(value, self.nested(self.conditional))
            self.dropped = [choose(ZERO, part) for part in self.dropped]
            self.dropped += [choose(part, ZERO) for part in in_first_arm]
        self.dropped = outside + self.dropped
        return value

    def either(self) -> _Condition:
        first = self.both()
        if not self.take("or"):
            return first
        rest = self.nested(self.either)
        return lambda yes, no: first(yes, rest(yes, no))

    def both(self) -> _Condition:
        tests = self.comparisons()
        while self.take("and"):
            tests += self.comparisons()

        def choose(yes: Expr, no: Expr) -> Expr:
            for test, strict in reversed(tests):
                yes = branch(test, yes, no) if strict else branch(-test, no, yes)
            return yes

        return choose

    def comparisons(self) -> list[tuple[Expr, bool]]:
        """Each link of a chain as an expression that must be positive, and whether strictly."""
        tests = []
        left = self.sum()
        while sign := self.take("<", ">"):
            right = self.sum()
            strict = self.text(sign, sign) in "<>"
            tests.append((right - left if sign.kind == "<" else left - right, strict))
            left = right
        if not tests:
            self.unexpected("a comparison such as x < 1")
        return tests

    def sum(self) -> Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            term = self.product()
            terms.append(term if sign.kind == "+" else -term)
        return add(*terms)

    def product(self) -> Expr:
        first = self.next
        value = self.signed()
        while True:
            if times := self.take("*"):
                value = self.build(times, Expr.__mul__, value, self.signed())
            elif slash := self.take("/"):
                value = self.build(slash, Expr.__truediv__, value, self.divisor(first, slash))
            elif self.at_factor():
                value = self.build(self.next, Expr.__mul__, value, self.power())
            else:
                return value

    def at_factor(self) -> bool:
        return self.next.kind in ("name", "(")

    def divisor(self, first: Token, slash: Token) -> Expr:
        start = self.next
        value = self.signed()
        if self.at_factor():
            top, bottom, at = self.source[first.start : slash.start], self.text(start), self.next
            self.power()
            rest = self.text(at)
            self.ambiguous(first, at, f"({top}/{bottom})*{rest}", f"{top}/({bottom}*{rest})")
        return value

    def signed(self) -> Expr:
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign.kind == "-"
        value = self.power()
        return -value if negative else value

    def power(self) -> Expr:
        first = self.next
        base = self.atom()
        shown = self.text(first)
        if superscript := self.take("superscript"):
            exponent = self.build(superscript, lambda: as_expr(exact_decimal(superscript.text)))
            return self.build(superscript, raise_to, base, exponent)
        if not (caret := self.take("^")):
            return base
        start = self.next
        exponent = self.nested(self.signed)
        if self.tokens[self.position - 1].kind != ")":
            self.check_bare_exponent(first, shown, start, base, exponent)
        return self.build(caret, raise_to, base, exponent)

    def check_bare_exponent(
        self, first: Token, shown: str, start: Token, base: Expr, exponent: Expr
    ) -> None:
        """Refuse e^2x and x^1/2, whose authors may mean a longer exponent."""
        raised, at = self.text(start), self.next
        touching = at.start == self.tokens[self.position - 1].stop
        if exponent.rational in (1, -1) and at.kind == "/":
            if self.tokens[self.position + 1].kind == "number":
                self.position += 2
                rest = self.text(at)
                self.ambiguous(first, at, f"({shown}^{raised}){rest}", f"{shown}^({raised}{rest})")
        elif (
            base.is_constant
            and exponent.is_constant
            and self.at_factor()
            and (touching or base is CONSTANTS["e"])
        ):
            self.power()
            rest = self.text(at)
            self.ambiguous(first, at, f"({shown}^{raised})*{rest}", f"{shown}^({raised}*{rest})")

    def atom(self) -> Expr:
        if number := self.take("number"):
            return self.build(number, lambda: as_expr(exact_decimal(number.text)))
        if self.take("("):
            value = self.nested(self.conditional)
            self.expect(")", "')'")
            return value
        if not (name := self.take("name")):
            self.unexpected("a number, a name or '('")
        if name.text in UNARY or name.text in VARIADIC:
            return self.call(name)
        if name.text not in self.names:
            self.unknown(name)
        if self.names[name.text] is X:
            if self.variable not in ("", name.text):
                self.fail(name, "x and r name the same variable; use one of them")
            self.variable = name.text
        return self.names[name.text]

    def call(self, name: Token) -> Expr:
        exponent = self.take("superscript") or (self.take("^") and self.take("number"))
        if exponent and not exponent.text.isdigit():
            self.fail(exponent, f"write {name.text}(...)^({exponent.text}) or the inverse's name")
        self.expect("(", f"'(' after {name.text}")
        arguments = [self.nested(self.conditional)]
        while self.take(","):
            arguments.append(self.nested(self.conditional))
        self.expect(")", "')'")
        if name.text in VARIADIC:
            if not 2 <= len(arguments) <= MAX_EXPRESSION_DEPTH:
                self.fail(name, f"{name.text} takes from 2 to {MAX_EXPRESSION_DEPTH} arguments")
            value = self.build(name, VARIADIC[name.text], arguments)
        else:
            if len(arguments) != 1:
                self.fail(name, f"{name.text} takes one argument")
            value = self.build(name, UNARY[name.text], arguments[0])
        if exponent:
            power = self.build(exponent, lambda: as_expr(exact_decimal(exponent.text)))
            return self.build(exponent, raise_to, value, power)
        return value

    def unknown(self, name: Token) -> NoReturn:
        known = [*self.names, *UNARY, *VARIADIC]
        close = difflib.get_close_matches(name.text.lower(), known, 1, 0.7)
        advice = f"did you mean {close[0]}?" if close else "give it a value as a parameter"
        self.fail(name, f"unknown name {name.text!r}: {advice}")
