"""Splitting the text of an expression into tokens, and moving through them."""

import itertools
import re
import unicodedata
from dataclasses import dataclass
from typing import NoReturn

from hpsinc.errors import InputError
from hpsinc.limits import MAX_EXPRESSION_LENGTH

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_FROM_SUPERSCRIPT = str.maketrans(_SUPERSCRIPTS, "0123456789+-")
# One character for one, so that columns stay where the user sees them.
_PASTED = str.maketrans("−–—‐·×⋅∗÷⁄∂′’″”", "----****//d''\"\"")
_ALIASES = {"**": "^", ".^": "^", ".*": "*", "./": "/", "≤": "<=", "≥": ">=", "≠": "!="}
_ALIASES |= {"√": "sqrt", "∞": "inf", "&": "and", "&&": "and", "||": "or"}
_FRACTIONS = {"½": "1/2", "⅓": "1/3", "⅔": "2/3", "¼": "1/4", "¾": "3/4", "⅛": "1/8"}
_ALIASES |= _FRACTIONS
GREEK = {
    unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda"): letter
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
# As text that is copied from Mathematica has them.
_ALIASES |= {rf"\[{name.title()}]": letter for name, letter in GREEK.items()}
_ALIASES |= {rf"\[Capital{name.title()}]": letter.upper() for name, letter in GREEK.items()}
_MODULES = r"(?:(?:np|numpy|math|mp|mpmath|sp|sym|sympy|scipy|special)\.)*"
NAME = rf"[^\W\d{_SUPERSCRIPTS}{''.join(_FRACTIONS)}][^\W{_SUPERSCRIPTS}]*"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+(?:\.(?!\^)[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?
                    |[{"".join(_FRACTIONS)}])
      | (?P<superscript>[⁺⁻]?[{_SUPERSCRIPTS[:10]}]+)
      | {_MODULES}(?P<name>{NAME}|[√∞]|\\\[[A-Za-z]+\])
      | (?P<symbol>\*\*|[<>=!]=|\.[*/^]|&&|(?<=[\s)])\|\|(?=[\s(])|[-+*/^(),<>≤≥≠|&~\[\]={{}}])
      | (?P<primes>['"‴⁗]+)
      | (?P<space>\s+)""",
    re.VERBOSE,
)
KEYWORDS = ("if", "else", "and", "or")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
BRACKETS = {"(": ")", "[": "]"}
_DIFFERENTIABLE = ("name", *BRACKETS.values())
OF_EQUATIONS = ("primes", "=", "{", "}")  # kinds of token that no expression has


@dataclass(frozen=True)
class Token:
    kind: str  # "number", "superscript", "name", "primes", "end", or the symbol or keyword itself
    text: str
    start: int
    stop: int
    qualified: bool = False  # as np.e is, which no parameter can hide


class TextError(InputError):
    """A fault at one place in a text. `cause` is the message without that place."""

    cause = ""


def _fail_at(source: str, position: int, cause: str) -> NoReturn:
    start = max(0, position - 60)
    shown = re.sub(r"\s", " ", source[start : position + 30])
    error = TextError(f"{cause} (column {position + 1})\n  {shown}\n  {' ' * (position - start)}^")
    error.cause = cause
    raise error


def tokenize(source: str) -> list[Token]:
    """The tokens, with other spellings of a symbol made the usual one, and then an "end" token."""
    if len(source) > MAX_EXPRESSION_LENGTH:
        raise InputError(f"the expression is past the limit of {MAX_EXPRESSION_LENGTH} characters")
    text = source.translate(_PASTED)
    tokens = []
    position = 0
    while position < len(text):
        found = _TOKEN.match(text, position)
        if found is None:
            _fail_at(source, position, f"unexpected character {text[position]!r}")
        group = str(found.lastgroup)
        word = _ALIASES.get(found[group], found[group]).translate(_FROM_SUPERSCRIPT)
        kind = word if group == "symbol" or word in KEYWORDS else group
        if kind != "space":
            tokens.append(Token(kind, word, position, found.end(), found[0] != found[group]))
        position = found.end()
    return [*tokens, Token("end", "", position, position)]


def is_equation(source: str) -> bool:
    """Whether a text has a derivative's prime, or a sign of equality outside any condition."""
    try:
        kinds = [token.kind for token in tokenize(source)]
    except InputError:  # the parser reports it, with its role
        return False
    if "=" in kinds or ("primes" in kinds and kinds[kinds.index("primes") - 1] in _DIFFERENTIABLE):
        return True
    depths = itertools.accumulate((k in BRACKETS) - (k in BRACKETS.values()) for k in kinds)
    outermost = {kind for kind, depth in zip(kinds, depths, strict=True) if not depth}
    return "==" in outermost and "if" not in outermost


class Cursor:
    """A place among the tokens of a text."""

    def __init__(self, source: str, tokens: list[Token] | None = None) -> None:
        self.source = source
        self.tokens = tokens or tokenize(source)
        self.position = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    @property
    def previous(self) -> Token:
        return self.tokens[self.position - 1]

    def take(self, *kinds: str) -> Token | None:
        if self.next.kind not in kinds:
            return None
        self.position += 1
        return self.previous

    def expect(self, kind: str, wanted: str) -> None:
        if not self.take(kind):
            self.unexpected(wanted)

    def unexpected(self, wanted: str) -> NoReturn:
        found = "the end" if self.next.kind == "end" else repr(self.text(self.next, self.next))
        self.fail(self.next, f"syntax error: expected {wanted}, found {found}")

    def fail(self, token: Token, cause: str) -> NoReturn:
        _fail_at(self.source, token.start, cause)

    def text(self, first: Token, last: Token | None = None) -> str:
        return self.source[first.start : (last or self.previous).stop]

    def ambiguous(self, first: Token, at: Token, one: str, other: str) -> NoReturn:
        self.fail(at, f"{self.text(first)} can be read two ways: write {one} or {other}")

    def bars_ahead(self) -> int:
        """How many | there are from here to the end of this operand, outside further brackets."""
        bars = depth = 0
        for token in self.tokens[self.position :]:
            depth += (token.kind in BRACKETS) - (token.kind in BRACKETS.values())
            if depth < 0 or (depth == 0 and token.kind in (",", *KEYWORDS, *COMPARISONS)):
                break
            bars += depth == 0 and token.kind == "|"
        return bars
