"""The many ways to write a derivative, rewritten among the tokens into two.

One is a token of kind "primes" after its operand. The other, of kind "d/dx", stands before its
operand. The text of each is the order.
"""

import re
from collections.abc import Collection
from dataclasses import replace

from hpsinc.expressions.syntax.tokens import BRACKETS, NAME, Cursor, Token

_ORDERS = {"'": 1, '"': 2, "‴": 3, "⁗": 4}
_FUNCTIONS = ("diff", "Derivative", "D")
_TWICE = re.compile(r"(\w+)_([rtxyz])\2+")
_CLOSING = BRACKETS | {"{": "}"}


def group_end(tokens: list[Token], opening: int) -> int:
    """The position after the bracket that closes the one at `opening`; or that of the end."""
    depth = 0
    for position in range(opening, len(tokens) - 1):
        depth += (tokens[position].kind in _CLOSING) - (tokens[position].kind in _CLOSING.values())
        if not depth:
            return position + 1
    return len(tokens) - 1


class Derivatives(Cursor):
    """`tokens` have only the two forms, and `variables` are those that the others named."""

    def __init__(self, source: str, params: Collection[str]) -> None:
        super().__init__(source)
        self._params = params
        self.variables: list[Token] = []
        self.tokens = [
            replace(t, text=str(sum(map(_ORDERS.__getitem__, t.text)))) if t.kind == "primes" else t
            for t in self.tokens
        ]
        self.tokens = [part for token in self.tokens for part in self._parts(token)]
        self._subscripted = {
            found.group(1, 2)
            for t in self.tokens
            if (found := _TWICE.fullmatch(t.text)) and t.text not in params
        }
        # From the right, so that an operand has been rewritten before it is moved.
        for start in reversed(range(len(self.tokens))):
            self.position = start
            if (name := self.take("name")) and not (self._subscript(name) or self._function(name)):
                self.position = start + 1
                self._leibniz(name)

    def _parts(self, token: Token) -> list[Token]:
        """The x and the dy of xdy/dx."""
        first, rest, cut = token.text[:1], token.text[1:], token.start + 1
        is_free = token.kind == "name" and not token.qualified and token.text not in self._params
        below = rf"\S{{0,3}}/\(?d{re.escape(first)}"
        if is_free and rest.startswith("d") and re.match(below, self.source[token.stop :]):
            return [replace(token, text=first, stop=cut), replace(token, text=rest, start=cut)]
        return [token]

    def _subscript(self, name: Token) -> bool:
        """u_xx; and beside that, u_x."""
        stem, _, letters = name.text.rpartition("_")
        if name.text in self._params or (stem, "".join(set(letters))) not in self._subscripted:
            return False
        self.variables.append(replace(name, text=letters[0]))
        self.tokens[self.position - 1 : self.position] = [
            replace(name, text=stem),
            replace(name, kind="primes", text=str(len(letters))),
        ]
        return True

    def _function(self, name: Token) -> bool:
        """diff(u, x, 2), diff(u, 2), Derivative(u(x), (x, 2)) and D[u[x], {x, 2}]."""
        is_parameter = name.text in self._params and not name.qualified
        if name.text not in _FUNCTIONS or is_parameter or self.next.kind not in BRACKETS:
            return False
        start, stop = self.position, group_end(self.tokens, self.position)
        self.position += 1
        while self.position < stop - 1 and self.next.kind != ",":
            self.position = group_end(self.tokens, self.position)
        if name.text == "D" and self.next.kind != ",":
            return False
        operand, orders = self.tokens[start + 1 : self.position], []
        for token in self.tokens[self.position : stop - 1]:
            if token.kind == "name":
                self.variables.append(token)
                orders.append(1)
            elif token.text.isdecimal():
                orders[-1:] = [self._order(token, token.text)]
            elif token.kind not in (",", *_CLOSING, *_CLOSING.values()):
                self.fail(token, f"write {name.text}(u, x) or {name.text}(u, x, 2)")
        self.position = stop - 1
        self.expect(BRACKETS[self.tokens[start].kind], "a closing bracket")
        self._rewrite(start - 1, operand, sum(orders or [1]))
        return True

    def _leibniz(self, name: Token) -> None:
        """du/dx, d^2u/dx^2, d2u/dx2, (d^2 u(x))/(dx^2), d(p u')/dx and d/dx."""
        if not (top := re.fullmatch(rf"d(\d?)({NAME})?", name.text)):
            return
        start = self.position - 1
        order = self._order(name, top[1] or "1") if top[1] or top[2] else self._exponent()
        first = self.position
        if not top[2]:
            self.take("name")
        if self.next.kind in BRACKETS:
            self.position = group_end(self.tokens, self.position)
        operand = self.tokens[first : self.position]
        if top[2]:
            operand.insert(0, replace(name, text=top[2], start=name.start + top.start(2)))
        if self._is_opened(start) and self.take(")"):
            start -= 1
        if not self.take("/"):
            return
        opening, below = self.take("("), self.take("name")
        bottom = below and re.fullmatch(rf"d({NAME}?)([2-9]?)", below.text)
        if not (below and bottom) or below.text in self._params:
            return
        if order != (int(bottom[2]) if bottom[2] else self._exponent()):
            self.fail(below, "the orders above and below the line differ")
        if opening:
            self.expect(")", "')'")
        self.variables.append(replace(below, text=bottom[1]))
        if not operand and self._is_opened(start) and self.take(")"):
            start -= 1
        self._rewrite(start, operand, order)

    def _is_opened(self, start: int) -> bool:
        return start > 0 and self.tokens[start - 1].kind == "("

    def _exponent(self) -> int:
        raised = self.take("superscript") or (self.take("^") and self.take("number"))
        return int(raised.text) if raised and re.fullmatch("[1-9]", raised.text) else 1

    def _order(self, token: Token, text: str) -> int:
        if not re.fullmatch("[1-9]", text):
            self.fail(token, f"a derivative of order {text} is out of scope")
        return int(text)

    def _rewrite(self, start: int, operand: list[Token], order: int) -> None:
        """Replace the tokens from `start` up to here. Earlier positions keep their tokens."""
        first, last = self.tokens[start], self.previous
        if operand:
            opening = Token("(", "(", first.start, first.start)
            primes = Token("primes", str(order), last.start, last.stop)
            new = [opening, *operand, replace(primes, kind=")", text=")"), primes]
        else:
            new = [Token("d/dx", str(order), first.start, last.stop)]
        self.tokens[start : self.position] = new
