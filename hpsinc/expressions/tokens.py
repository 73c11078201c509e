"""Splitting the text of an expression into tokens."""

import re
from dataclasses import dataclass
from typing import NoReturn

from hpsinc.errors import InputError
from hpsinc.limits import MAX_EXPRESSION_LENGTH

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_FROM_SUPERSCRIPT = str.maketrans(_SUPERSCRIPTS, "0123456789+-")
# One character for one, so that columns stay where the user sees them.
_PASTED = str.maketrans("−–—‐·×⋅∗÷⁄", "----****//")
_ALIASES = {"**": "^", "≤": "<", "<=": "<", "≥": ">", ">=": ">", "√": "sqrt"}
_FRACTIONS = {"½": "1/2", "⅓": "1/3", "⅔": "2/3", "¼": "1/4", "¾": "3/4", "⅛": "1/8"}
NAME = rf"[^\W\d{_SUPERSCRIPTS}{''.join(_FRACTIONS)}][^\W{_SUPERSCRIPTS}]*"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[{"".join(_FRACTIONS)}])
      | (?P<superscript>[⁺⁻]?[{_SUPERSCRIPTS[:10]}]+)
      | (?P<name>{NAME}|√)
      | (?P<symbol>\*\*|<=|>=|[-+*/^(),<>≤≥])
      | (?P<space>\s+)""",
    re.VERBOSE,
)
KEYWORDS = ("if", "else", "and", "or")


@dataclass(frozen=True)
class Token:
    kind: str  # "number", "superscript", "name", "end", or the symbol or keyword itself
    text: str
    start: int
    stop: int


def fail_at(source: str, position: int, cause: str) -> NoReturn:
    start = max(0, position - 60)
    shown = re.sub(r"\s", " ", source[start : position + 30])
    raise InputError(f"{cause} (column {position + 1})\n  {shown}\n  {' ' * (position - start)}^")


def tokenize(source: str) -> list[Token]:
    if len(source) > MAX_EXPRESSION_LENGTH:
        raise InputError(f"the expression is past the limit of {MAX_EXPRESSION_LENGTH} characters")
    text = source.translate(_PASTED)
    tokens = []
    position = 0
    while position < len(text):
        found = _TOKEN.match(text, position)
        if found is None:
            hint = "; write abs(...)" if text[position] == "|" else ""
            fail_at(source, position, f"unexpected character {text[position]!r}{hint}")
        word = (_ALIASES | _FRACTIONS).get(found[0], found[0]).translate(_FROM_SUPERSCRIPT)
        kind = word if found.lastgroup == "symbol" or word in KEYWORDS else str(found.lastgroup)
        if kind != "space":
            tokens.append(Token(kind, word, position, found.end()))
        position = found.end()
    return [*tokens, Token("end", "", position, position)]
