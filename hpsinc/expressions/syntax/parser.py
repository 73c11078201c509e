"""A recursive-descent parser for expressions as people type them. Nothing is executed."""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import NoReturn, TypeVar

from hpsinc.errors import InputError
from hpsinc.expressions import conditions
from hpsinc.expressions.curves import Curve
from hpsinc.expressions.deltas import DELTA_NAMES, ONLY_A_TERM, delta_of, has_delta
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.functions import CONSTANTS, UNARY, function_named, raise_to
from hpsinc.expressions.imaginary import OF_COMPLEX, is_complex
from hpsinc.expressions.syntax.names import IMAGINARY, Scope
from hpsinc.expressions.syntax.provisos import Proviso, applied_curve, lost_parts
from hpsinc.expressions.syntax.tokens import BRACKETS, COMPARISONS, OF_EQUATIONS, Cursor, Token
from hpsinc.expressions.tree import PI, Expr, I, X, add, as_expr
from hpsinc.limits import MAX_EXPRESSION_DEPTH, MAX_NUMBER_DIGITS
from hpsinc.text.decimals import exact_decimal

_Parsed = TypeVar("_Parsed")
_Part = tuple[Expr, list[Proviso]]
_MOST_CLAUSES = 100  # of one condition, each of which deepens the tree


def parse(source: str, params: Mapping[str, Expr]) -> Expr:
    """The tree of a text in x or r; `InputError` points at the column of any fault."""
    return parse_with_provisos(source, Scope(params))[0]


def parse_with_provisos(source: str, scope: Scope) -> _Part:
    """The tree, and what must hold on the interval for the text to mean it."""
    parser = Parser(source, scope)
    for token in parser.tokens:
        if token.kind in OF_EQUATIONS:
            hint = "; give the right-hand side alone" * (token.kind == "=")
            parser.fail(token, f"unexpected character {source[token.start]!r}{hint}")
    expr = parser.conditional()
    parser.expect("end", "an operator")
    return expr, parser.provisos


class Parser(Cursor):
    """One method for each rule of the grammar, from the loosest binding to the tightest.

        conditional  sum ["if" either "else" conditional]
        either       both {"or" both}
        both         comparison {"and" comparison}
        comparison   "not" comparison | sum {sign sum}
        sum          product {("+" | "-") product}
        product      signed {("*" | "/") signed | power}
        signed       {"+" | "-"} power
        power        atom ["^" signed | superscript]
        atom         number | name | call | brackets | bars | "~" atom

    A text that people read in two ways, such as 1/2x or e^2x, is refused with both readings.
    """

    def __init__(self, source: str, scope: Scope, tokens: list[Token] | None = None) -> None:
        super().__init__(source, tokens)
        self.scope = scope
        self.names = {**CONSTANTS, "Pi": PI, **dict.fromkeys(scope.variables, X), **scope.params}
        if scope.is_complex:
            self.names = dict.fromkeys(IMAGINARY, I) | self.names
        self.depth = 0
        self.variable = ""
        self.in_bars = self.seen_delta = False
        self.condition_end = -1  # the position after the last condition in brackets
        self.provisos: list[Proviso] = []

    def build(self, token: Token, make: Callable[..., Expr], *operands: object) -> Expr:
        """Make a node, and blame `token` for whatever is wrong with it."""
        if self.seen_delta and make is not Expr.__mul__:
            inner = operands[1:] if make is Expr.__truediv__ else operands
            if has_delta(*(operand for operand in inner if isinstance(operand, Expr))):
                self.fail(token, f"{ONLY_A_TERM}, and not in a power, a divisor or a function")
        try:
            expr = make(*operands)
        except InputError as error:
            self.fail(token, str(error))
        lost = lost_parts(make, operands, expr)
        self.provisos += (Proviso(part) for part in lost if not is_complex(part))
        if expr.is_constant and expr.rational is None:
            value = accurate_constant(expr, 32)
            if not value.is_finite():
                self.fail(token, "this value is complex, infinite or too large")
            if abs(value) > 10**MAX_NUMBER_DIGITS:
                self.fail(token, f"a number is past the limit of {MAX_NUMBER_DIGITS} digits")
        return expr

    def nested(self, rule: Callable[[], _Parsed]) -> _Parsed:
        self.depth += 1
        if self.depth > MAX_EXPRESSION_DEPTH:
            self.fail(self.next, f"nesting is past the limit of {MAX_EXPRESSION_DEPTH} levels")
        expr = rule()
        self.depth -= 1
        return expr

    def apart(self, rule: Callable[[], Expr]) -> _Part:
        """An expression with its provisos, which may turn out to hold in one arm only."""
        outside, self.provisos = self.provisos, []
        part = rule(), self.provisos
        self.provisos = outside
        return part

    def kept(self, part: _Part) -> Expr:
        self.provisos += part[1]
        return part[0]

    def choose(self, condition: Expr, yes: _Part, no: _Part) -> Expr:
        self.provisos += [proviso.only_where(condition) for proviso in yes[1]]
        self.provisos += [proviso.only_where(conditions.negation(condition)) for proviso in no[1]]
        return conditions.select(condition, yes[0], no[0])

    def conditional(self, first: Callable[[], Expr] | None = None) -> Expr:
        yes = self.apart(first or self.sum)
        if not self.take("if"):
            return self.kept(yes)
        condition = self.as_condition(self.either())
        self.expect("else", "'else'")
        return self.choose(condition, yes, self.apart(lambda: self.nested(self.conditional)))

    def enclosed(self) -> Expr:
        """What stands in brackets. Only there is a bare condition a value, 1 or 0."""
        in_bars, self.in_bars = self.in_bars, False
        value = self.nested(lambda: self.conditional(self.either))
        self.in_bars = in_bars
        return value

    def as_condition(self, value: Expr) -> Expr:
        if not conditions.is_condition(value):
            self.unexpected("a comparison such as x < 1")
        return value

    def joined(
        self, rule: Callable[[], Expr], join: Callable[[Expr, Expr], Expr], *words: str
    ) -> Expr:
        clauses = [rule()]
        while self.next.kind in words and self.as_condition(clauses[-1]) and self.take(*words):
            clauses.append(self.as_condition(rule()))
        return self.folded(clauses, join)

    def folded(self, clauses: list[Expr], join: Callable[[Expr, Expr], Expr]) -> Expr:
        if len(clauses) > _MOST_CLAUSES:
            self.fail(self.previous, f"a condition is past the limit of {_MOST_CLAUSES} clauses")
        return reduce(lambda rest, clause: join(clause, rest), reversed(clauses))

    def either(self) -> Expr:
        return self.joined(self.both, conditions.either, "or", "|")

    def both(self) -> Expr:
        return self.joined(self.comparison, conditions.both, "and")

    def comparison(self) -> Expr:
        if self.next.text == "not" and "not" not in self.names and self.take("name"):
            return conditions.negation(self.as_condition(self.nested(self.comparison)))
        left, links = self.sum(), []
        while sign := self.take(*COMPARISONS):
            right = self.sum()
            if self.scope.is_complex and is_complex(left, right):
                self.fail(sign, "complex numbers cannot be compared")
            links.append(conditions.compare(left, sign.kind, right))
            left = right
        return self.folded(links, conditions.both) if links else left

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
        if self.next.kind == "|":
            return (
                not self.in_bars
                and self.bars_ahead() % 2 == 0
                and self.position != self.condition_end
            )
        # x[0] is more likely an element than a product.
        return self.next.kind in ("name", "(") or (
            self.next.kind == "["
            and (self.previous.kind != "name" or self.previous.stop < self.next.start)
        )

    def at_doubtful_factor(self) -> bool:
        """Whether one follows that may be meant as a part of the divisor or exponent before it."""
        return self.at_factor()

    def divisor(self, first: Token, slash: Token) -> Expr:
        start = self.next
        value = self.signed()
        if self.at_doubtful_factor():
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
        if first.text == "E" and "E" not in self.names and exponent.is_constant:
            self.unknown(first)
        if self.previous.kind not in (")", "]", "|"):
            self.check_bare_exponent(first, shown, start, base, exponent)
        return self.build(caret, raise_to, base, exponent)

    def check_bare_exponent(
        self, first: Token, shown: str, start: Token, base: Expr, exponent: Expr
    ) -> None:
        """Refuse e^2x and x^1/2, whose authors may mean a longer exponent."""
        raised, at = self.text(start), self.next
        touching = at.start == self.previous.stop
        if exponent.rational in (1, -1) and at.kind == "/":
            if self.tokens[self.position + 1].kind == "number":
                self.position += 2
                rest = self.text(at)
                self.ambiguous(first, at, f"({shown}^{raised}){rest}", f"{shown}^({raised}{rest})")
        elif (
            base.is_constant
            and exponent.is_constant
            and self.at_doubtful_factor()
            and (touching or base is CONSTANTS["e"])
        ):
            self.power()
            rest = self.text(at)
            self.ambiguous(first, at, f"({shown}^{raised})*{rest}", f"{shown}^({raised}*{rest})")

    def atom(self) -> Expr:
        if number := self.take("number"):
            value = self.build(number, lambda: as_expr(exact_decimal(number.text)))
            is_imaginary = (self.next.text, self.next.start) == ("j", number.stop)  # as in Python
            return (
                value * I
                if is_imaginary and self.names.get("j") is I and self.take("name")
                else value
            )
        if opening := self.take(*BRACKETS):
            value = self.enclosed()
            self.expect(BRACKETS[opening.kind], repr(BRACKETS[opening.kind]))
            if not value.is_constant and conditions.is_condition(value):
                self.condition_end = self.position
            return value
        if self.take("~"):
            return conditions.negation(self.as_condition(self.nested(self.atom)))
        if bar := self.take("|"):
            return self.modulus(bar)
        if not (name := self.take("name")):
            self.unexpected("a number, a name or '('")
        return self.named(name)

    def modulus(self, bar: Token) -> Expr:
        outer, self.in_bars = self.in_bars, True
        value = self.nested(self.sum)
        self.expect("|", "'|'")
        self.in_bars = outer
        if self.next.kind in ("name", *BRACKETS) and self.bars_ahead():
            self.fail(bar, "these bars can be paired in two ways: write abs(...)")
        return self.build(bar, (OF_COMPLEX if self.scope.is_complex else UNARY)["abs"], value)

    def named(self, name: Token) -> Expr:
        meaning = (CONSTANTS if name.qualified else self.names).get(name.text)
        if name.qualified and name.text == "I" and self.scope.is_complex:
            return I
        if meaning is X:
            if self.variable not in ("", name.text):
                self.fail(name, "x and r name the same variable; use one of them")
            self.variable = name.text
        if isinstance(meaning, Expr):
            return meaning
        if name.text == "E" and not meaning and (name.qualified or self.next.kind == "^"):
            return CONSTANTS["e"]
        return self.call(name, meaning)

    def call(self, name: Token, curve: Curve | None) -> Expr:
        function = function_named(name.text, OF_COMPLEX if self.scope.is_complex else {})
        if curve:
            function = partial(applied_curve, name.text, curve, self.provisos)
        elif name.text in DELTA_NAMES and self.next.kind in BRACKETS:
            if not self.scope.takes_deltas:
                self.fail(name, f"{ONLY_A_TERM}; if this is a parameter, give it a value")
            function, self.seen_delta = delta_of, True
        if not function and name.text not in ("where", "If"):
            self.unknown(name)
        exponent = self.take("superscript") or (self.take("^") and self.take("number"))
        if exponent and not exponent.text.isdigit():
            self.fail(exponent, f"write {name.text}(...)^({exponent.text}) or the inverse's name")
        if not (opening := self.take(*BRACKETS)):
            if not curve and name.text not in UNARY:
                self.unknown(name)
            self.unexpected(f"'(' after {name.text}")
        parts = [self.apart(self.enclosed)]
        while self.take(","):
            parts.append(self.apart(self.enclosed))
        self.expect(BRACKETS[opening.kind], repr(BRACKETS[opening.kind]))
        if not function:
            if len(parts) != 3 or not conditions.is_condition(parts[0][0]):
                self.fail(name, f"{name.text} takes a condition and two values")
            value = self.choose(self.kept(parts[0]), *parts[1:])
        else:
            value = self.build(name, function, *map(self.kept, parts))
        if exponent:
            power = self.build(exponent, lambda: as_expr(exact_decimal(exponent.text)))
            return self.build(exponent, raise_to, value, power)
        return value

    def unknown(self, name: Token) -> NoReturn:
        called = self.tokens[self.tokens.index(name) + 1].kind in BRACKETS
        advice = self.scope.advice(name.text, called)
        if name.qualified and name.text in self.scope.params:
            advice = f"{self.text(name, name)} is not the parameter, and no expression has it"
        self.fail(name, f"unknown name {name.text!r}: {advice}")
