"""What the names in a text mean, and what to say of one that means nothing."""

import contextlib
import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from hpsinc.errors import InputError
from hpsinc.expressions.curves import Curve
from hpsinc.expressions.functions import BORROWED, CONSTANTS, UNARY, VARIADIC
from hpsinc.expressions.syntax.tokens import KEYWORDS, Token, tokenize
from hpsinc.expressions.tree import Expr

USUAL = ("x", "r")
IMAGINARY = ("i", "I", "j")
CONVENTIONAL = frozenset(["y", "z", "t", "theta", "phi", "rho", "xi", *"θϑφϕρξ"])
EIGENVALUES = ("λ", "lambda", "Lambda", "lamda", "E")  # SymPy spells it lamda
RESERVED = frozenset(["pi", "π", *KEYWORDS, *UNARY, *VARIADIC])
WALL = "for an infinite wall, end the interval there (interval=(a, b), or --interval A B)"
_LONGEST_SYMBOL = 2  # letters, as in l(l + 1) or N2(z)
_LIKENESS = 0.7  # of a misspelt name to the one meant, as difflib measures it


@dataclass(frozen=True)
class Scope:
    """`variables` are the names for the variable; it is `unnamed` if no text has one of them."""

    params: Mapping[str, Expr | Curve] = field(default_factory=dict)
    variables: tuple[str, ...] = USUAL
    unnamed: bool = False
    takes_deltas: bool = False
    is_coefficient: bool = True  # only then can an infinite value be meant as a wall
    is_complex: bool = False  # whether the imaginary unit, and functions such as re, are known

    def advice(self, name: str, called: bool) -> str:
        """For an unknown name; `called` if a bracket follows it."""
        if name.lower() in ("inf", "infinity", "infty", "oo"):
            return "a value must be finite" + f"; {WALL}" * self.is_coefficient
        if name in IMAGINARY and not called:
            return (
                "coefficients must be real, unless q is a Hermitian matrix; if it is a parameter, "
                "give it a value"
            )
        if name == "E":
            return "give it a value as a parameter, or write e for Euler's number"
        numbers = [n for n, v in self.params.items() if isinstance(v, Expr)]
        factors = [*numbers, *self.variables, "pi"]
        for first in factors:
            if name.startswith(first) and (rest := name.removeprefix(first)) in (*factors, *UNARY):
                return f"did you mean {first}*{rest}?"
        known = [*self.params, *CONSTANTS, *self.variables]
        known += [*UNARY, *VARIADIC, *BORROWED] if called else []
        close = difflib.get_close_matches(name.lower(), known, 1, _LIKENESS)
        if close and name not in CONVENTIONAL:
            return f"did you mean {close[0]}?"
        if name in USUAL:
            return f"the variable is {self.variables[0]}"
        advice = "give it a value as a parameter"
        if called and len(name) > _LONGEST_SYMBOL:
            return f"there is no such function; if it is a constant or a table, {advice}"
        if called:
            advice += f", which may be a table (--data {name}=FILE)"
        if self.unnamed:
            advice += f", or make it the variable (variable={name!r}, or --variable {name})"
        return advice


def names_in(texts: Iterable[str]) -> set[str]:
    return {t.text for t in _tokens_in(texts) if t.kind == "name" and not t.qualified}


def decimals_in(texts: Iterable[str]) -> set[str]:
    return {t.text for t in _tokens_in(texts) if t.kind == "number" and t.text.isascii()}


def _tokens_in(texts: Iterable[str]) -> list[Token]:
    tokens = []
    for text in texts:
        with contextlib.suppress(InputError):  # the parser reports it, with its role
            tokens += tokenize(text)
    return tokens


def variables_among(names: set[str], arguments: list[str]) -> tuple[str, ...]:
    """The names for the variable, given those in the texts that are not parameters.

    `arguments` are what the coefficients that are not text call their variable. Wherever a second
    name might be the variable, a conventional one may be a forgotten parameter, and is not taken.
    """
    candidates = names & CONVENTIONAL
    if len(candidates) == 1 and names.isdisjoint(USUAL) and set(arguments) <= candidates:
        return tuple(candidates)
    return USUAL
