"""A whole equation as one tree, in which opaque leaves stand for what is not a coefficient."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

from hpsinc.expressions.curves import Curve
from hpsinc.expressions.functions import exp, raise_to
from hpsinc.expressions.syntax.cast import Cast
from hpsinc.expressions.syntax.derivatives import group_end
from hpsinc.expressions.syntax.names import Scope
from hpsinc.expressions.syntax.parser import Parser
from hpsinc.expressions.syntax.provisos import Proviso
from hpsinc.expressions.syntax.tokens import BRACKETS, Token
from hpsinc.expressions.tree import Expr, Opaque, Piecewise, X, add, is_opaque, walk

_HIGHEST_ORDER = 4  # of one derivative; each order deepens the tree


@dataclass(frozen=True, eq=False)
class Symbol:
    """What such a leaf holds: nothing, or the `operand` of which it is the first derivative."""

    operand: Expr | None = None

    def __call__(self, x: Any) -> NoReturn:
        raise TypeError("a symbol has no values")


_UNKNOWN, _EIGENVALUE = Symbol(), Symbol()


class EquationParser(Parser):
    """The grammar of expressions, with two more rules and a longer one.

        equation     sum [("=" | "==") sum]
        operator     "(" sum ")" unknown, where a term of the sum ends in a bare d/dx
        atom         (atom | unknown ["(" variable ")"]) {primes} | "d/dx" power | operator

    Attributes
    ----------
    unknown_leaf, eigenvalue_leaf : Opaque
    tables : dict
        How each table that was met is written, by its leaf.
    """

    def __init__(self, cast: Cast, scope: Scope) -> None:
        super().__init__(cast.source, scope, cast.tokens)
        self.cast, self.variable = cast, cast.differential
        self.unknown_leaf, self.eigenvalue_leaf = Opaque(_UNKNOWN), Opaque(_EIGENVALUE)
        self.names |= {cast.unknown: self.unknown_leaf, cast.eigenvalue: self.eigenvalue_leaf}
        self.tables: dict[Expr, str] = {}
        self.operator_end: int | None = None  # the position of the unknown that one applies to

    def equation(self) -> tuple[Expr, list[Proviso]]:
        """The left side less the right. Without an eigenvalue, the text is an operator."""
        value = self.sum()
        if self.take("=", "=="):
            value -= self.sum()
        elif not any(token.text == self.cast.eigenvalue for token in self.tokens):
            value -= self.eigenvalue_leaf * self.unknown_leaf
        if self.next.kind in (",", "and", "=", "=="):
            self.fail(
                self.next,
                "give one equation: systems are out of scope, and conditions go in left and right",
            )
        self.expect("end", "an operator")
        return value, [proviso for proviso in self.provisos if not is_opaque(proviso.part)]

    def build(self, token: Token, make: Callable[..., Expr], *operands: object) -> Expr:
        if make is raise_to and operands[0] is self.eigenvalue_leaf and self.cast.eigenvalue == "E":
            exponent = operands[1]
            if isinstance(exponent, Expr) and not exponent.is_constant:
                return exp(exponent)  # Mathematica's E^x
        return super().build(token, make, *operands)

    def at_factor(self) -> bool:
        return self.next.kind == "d/dx" or super().at_factor()

    def at_doubtful_factor(self) -> bool:
        """In 1/2 u'' only one reading is linear."""
        stop = group_end(self.tokens, self.position)
        names = (self.cast.unknown, self.cast.eigenvalue)
        return self.at_factor() and not self.mentions(self.position, stop, *names)

    def mentions(self, start: int, stop: int, *names: str) -> bool:
        return any(t.kind == "d/dx" or t.text in names for t in self.tokens[start:stop])

    def atom(self) -> Expr:
        if mark := self.take("d/dx"):
            return self.derivative(mark, self.nested(lambda: self.operand_of(mark)))
        first = self.next
        value = self.operator() if self.at_operator() else super().atom()
        is_bare = self.previous is first and value is not self.unknown_leaf
        if not (primes := self.take("primes")):
            return value
        if is_bare:  # k' is more likely another constant than zero
            self.fail(primes, f"a prime is a derivative, but {first.text} is not a function")
        return self.derivative(primes, value)

    def derivative(self, mark: Token, value: Expr) -> Expr:
        if int(mark.text) > _HIGHEST_ORDER:
            self.fail(mark, f"a derivative of order {mark.text} is out of scope")
        for _ in range(int(mark.text)):
            value = Opaque(Symbol(value))
        return value

    def operand_of(self, mark: Token) -> Expr:
        if self.operator_end and self.is_bare(self.position - 1):
            return self.unknown_leaf
        self.take("*")
        start = self.position
        value = self.power()
        if not self.mentions(start, self.position, self.cast.unknown) and (
            self.operator_end or self.at_factor() or self.next.kind in "*/"
        ):
            self.fail(mark, "it is not clear how far this derivative reaches: write (...)'")
        return value

    def is_bare(self, position: int) -> bool:
        return self.tokens[position].kind == "d/dx" and self.tokens[position + 1].kind in "+-)]"

    def at_operator(self) -> bool:
        if self.next.kind not in BRACKETS:
            return False
        stop = group_end(self.tokens, self.position)
        inside = range(self.position, stop)
        return any(map(self.is_bare, inside)) and not any(
            self.tokens[n].text == self.cast.unknown for n in inside
        )

    def operator(self) -> Expr:
        """As in (-d^2/dx^2 + x^2) u. One inside another must end a term of that."""
        opening, outer_end = self.next, self.operator_end
        self.operator_end = group_end(self.tokens, self.position)
        self.position += 1
        terms: list[Expr] = []
        while not terms or self.next.kind in "+-":
            start = self.position
            term = self.nested(self.product)
            terms.append(term if self.mentions(start, self.position) else term * self.unknown_leaf)
        self.expect(BRACKETS[opening.kind], repr(BRACKETS[opening.kind]))
        self.operator_end = outer_end
        if outer_end:
            if self.next.kind not in "+-)]":
                self.fail(opening, "write this product of operators out")
            return add(*terms)
        self.take("*")
        if self.next.text != self.cast.unknown or self.power() is not self.unknown_leaf:
            self.fail(
                opening, f"an operator in brackets must stand right before {self.cast.unknown}"
            )
        return add(*terms)

    def named(self, name: Token) -> Expr:
        meaning = self.names.get(name.text)
        if name.qualified or not (meaning is self.unknown_leaf or isinstance(meaning, Curve)):
            return super().named(name)
        primes = self.take("primes")
        value = self.table(name, primes) if isinstance(meaning, Curve) else self.at_variable()
        return self.derivative(primes, value) if primes else value

    def table(self, name: Token, primes: Token | None) -> Expr:
        start = self.position
        value = super().named(name)
        written = self.tokens[start : self.position]
        if primes and (len(written) != 3 or self.names.get(written[1].text) is not X):
            self.fail(primes, f"{name.text}' takes the variable alone; write ({name.text}(...))'")
        opening = next(token for token in written if token.kind in BRACKETS)
        leaves = (node for node in walk(value) if isinstance(node, Piecewise))
        self.tables |= dict.fromkeys(leaves, name.text + self.text(opening))
        return value

    def at_variable(self) -> Expr:
        """The unknown, after its argument if it has one."""
        if self.next.kind in BRACKETS:
            inside = self.tokens[self.position + 1 : group_end(self.tokens, self.position) - 1]
            if len(inside) == 1 and self.names.get(inside[0].text) is X:
                super().atom()
            elif self.next.start == self.previous.stop:
                self.fail(
                    self.next,
                    f"{self.cast.unknown} anywhere but at the variable is out of scope; conditions "
                    "go in left and right, and a product needs a *",
                )
        return self.unknown_leaf
