"""An expression as its author wrote it, in the mathematics that LaTeX and Matplotlib share.

It works on tokens, since the tree has forgotten the parameters' names and the order of terms.
"""

import re
from collections.abc import Mapping

from hpsinc.expressions.curves import Curve
from hpsinc.expressions.deltas import DELTA_NAMES
from hpsinc.expressions.functions import function_named
from hpsinc.expressions.syntax.tokens import BRACKETS, KEYWORDS, Cursor
from hpsinc.text.symbols import GREEK, in_ascii, in_mathematics, script_mark

_SIGNS = {"<=": r"\leq ", ">=": r"\geq ", "!=": r"\neq ", "==": "=", "~": r"\neg ", ",": r",\,"}
_SIGNS |= {word: rf"\ \mathrm{{{word}}}\ " for word in KEYWORDS}
_SIGNS["else"] = "," + _SIGNS["else"]
_OPERANDS = ("number", "name", *BRACKETS)


def typeset(text: str, params: Mapping[str, object]) -> str:
    """For text that the parser accepts. Of `params`, only which are curves matters."""
    spaced = _Typesetter(text, params).until("end")
    return re.sub(r"(?<!\\) +(?![A-Za-z])", "", spaced)  # a space only ends a command


def typeset_name(name: str) -> str:
    """theta and θ are letters, V0 and a_1 have subscripts, and a word is upright."""
    name = "".join(in_ascii(c) if script_mark(c) else c for c in name)
    parts = re.fullmatch(r"([^_0-9]+)_?(.*)", name)
    stem, subscript = parts.groups() if parts else (name, "")
    return _word(stem) + (f"_{{{_word(subscript.replace('_', ''))}}}" if subscript else "")


def _word(word: str) -> str:
    if GREEK.fullmatch(word) or word in ("hbar", "ell"):
        return f"\\{word}"
    letters = (
        f"{{{formula}}}" if (formula := in_mathematics(c)) else in_ascii(c).replace("\\", "")
        for c in word
    )
    spelt = "".join(letters).replace("_", r"\_")
    if len(word) == 1 or word.isdigit():
        return spelt.strip("{}")
    return rf"\mathrm{{{spelt}}}" if word.isascii() else spelt


class _Typesetter(Cursor):
    """Turns each token into LaTeX as it comes. Only brackets and exponents are nested."""

    def __init__(self, text: str, params: Mapping[str, object]) -> None:
        super().__init__(text)
        self.params = params

    def until(self, closing: str) -> str:
        """Everything up to the token `closing`, which is taken too."""
        shown, after_operand, divided, open_bars = "", False, False, 0
        while self.next.kind != "end" and not self.take(closing):
            if after_operand and not open_bars and self.next.kind == "|" and self.bars_ahead() % 2:
                self.position += 1  # NumPy's "or"
                shown, after_operand = shown + _SIGNS["or"], False
            elif self.take("*") or (after_operand and self.next.kind in _OPERANDS):
                # Side by side, a/b c and x 2 would be misread.
                needs_dot = divided or self.next.kind in ("number", "+", "-")
                shown, after_operand = shown + (r"\cdot " if needs_dot else r"\,"), False
            elif self.next.kind in _OPERANDS:
                shown, after_operand = shown + self.power(), True
            elif self.next.kind in ("^", "superscript"):  # on a closing bar
                shown += self.exponent()
            else:
                sign = self.next.kind
                self.position += 1
                unary = sign in ("+", "-") and not after_operand
                shown += f"{{{sign}}}" if unary else _SIGNS.get(sign, sign)
                divided = sign == "/" or (divided and (unary or sign == "|"))
                after_operand = after_operand and sign == "|" and open_bars > 0
                open_bars += (sign == "|") * (-1 if after_operand else 1)
        return shown

    def power(self) -> str:
        return self.atom() + self.exponent()

    def exponent(self) -> str:
        if raised := self.take("superscript"):
            return f"^{{{raised.text}}}"
        if not self.take("^"):
            return ""
        signs = ""
        while sign := self.take("+", "-"):
            signs += sign.kind
        bracketed, base = self.next.kind in BRACKETS, self.atom()
        higher = self.exponent()
        return f"^{{{signs}{base[1:-1] if bracketed and not (signs or higher) else base}{higher}}}"

    def atom(self) -> str:
        token = self.next
        self.position += 1
        if token.kind in (*BRACKETS, "|"):
            closing = BRACKETS.get(token.kind, "|")
            return token.kind + self.until(closing) + closing
        if token.kind == "number":
            return self.number(token.text)
        name, meaning = token.text, self.params.get(token.text)
        if name in DELTA_NAMES and name not in self.params and self.next.kind in BRACKETS:
            return rf"\delta{self.atom()}"
        is_function = name not in self.params and (function_named(name) or name in ("where", "If"))
        if not (is_function or isinstance(meaning, Curve)):
            return r"\infty " if name == "inf" else typeset_name(name) + " "
        power = self.exponent()
        argument = self.atom() if self.next.kind in BRACKETS else ""
        if name.lower() == "sqrt" and not power:
            return rf"\sqrt{{{argument[1:-1]}}}"
        if name.lower() == "abs" and not power:
            return f"|{argument[1:-1]}|"
        return (_word(name.lower()) if is_function else typeset_name(name)) + power + argument

    def number(self, text: str) -> str:
        if "/" in text:
            return r"\frac{{{}}}{{{}}}".format(*text.split("/"))
        mantissa, _, exponent = text.lower().partition("e")
        if not exponent:
            return text
        shown = (rf"{mantissa}\times " if mantissa != "1" else "") + f"10^{{{int(exponent)}}}"
        divisor = mantissa != "1" and self.tokens[self.position - 2].kind == "/"
        return f"({shown})" if divisor or self.next.kind in ("^", "superscript") else shown
