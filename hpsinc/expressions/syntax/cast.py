"""Which names of a whole equation are its unknown, its eigenvalue and its variable."""

import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from hpsinc.errors import InputError
from hpsinc.expressions.curves import Curve
from hpsinc.expressions.deltas import DELTA_NAMES
from hpsinc.expressions.functions import CONSTANTS, function_named
from hpsinc.expressions.syntax.derivatives import Derivatives
from hpsinc.expressions.syntax.names import CONVENTIONAL, EIGENVALUES, USUAL, variables_among
from hpsinc.expressions.syntax.tokens import BRACKETS, GREEK, Token

_USUAL_UNKNOWNS = ("u", "y", "psi", "ψ", "Psi", "Ψ", "f", "v", "phi", "φ")
_LONGEST_PRODUCT = 24  # letters of a name that may be several, as xy is


class Cast:
    """The names in the text of an equation, and its `tokens`, in which xy has become x y.

    Attributes
    ----------
    unknown, eigenvalue : str
    variable : str or None
        None if it is x or r.
    differential : str
        The variable as a derivative such as d/dr names it; else empty.
    names : set of str
        All the others.
    """

    def __init__(
        self, source: str, params: Mapping[str, object], variable: str | None, named: str | None
    ) -> None:
        self.source, self._params = source, params
        self._written = written = Derivatives(source, params)
        self.tokens, self._eigenvalues = written.tokens, (named,) if named else EIGENVALUES
        if not any(token.kind in ("primes", "d/dx") for token in self.tokens):
            if high := re.search(r"\^ *\(([3-9]|iv)\)", source):
                raise InputError(
                    f"it has a power or a derivative {high[0]}; a nonlinear equation is out of "
                    "scope, and so is one of the third or fourth order"
                )
            raise InputError(
                "it has no derivative. Write one as u'' or d^2u/dx^2; or for a potential, give the "
                "right-hand side alone"
            )
        stated = [variable] if variable else [token.text for token in written.variables]
        self._variables = stated[:1] or [*USUAL, *sorted(CONVENTIONAL)]
        self.unknown = self._unknown()
        self.tokens = [part for token in self.tokens for part in self._parts(token)]
        self.names = {t.text for t in self.tokens if t.kind == "name" and not t.qualified}
        self.names -= {self.unknown}
        self.eigenvalue = self._eigenvalue(named)
        self.names -= {self.eigenvalue}
        self.variable = variable or self._variable(stated)
        self.differential = next(iter(stated), "")
        for token in written.variables:
            if token.text != (self.variable or stated[0]):
                written.fail(token, "an equation in more than one variable is out of scope")

    def with_eigenvalue_negated(self) -> str:
        text = self.source
        for token in reversed(self.tokens):
            if token.text == self.eigenvalue and text[token.stop :].lstrip()[:1] != "^":
                text = f"{text[: token.start]}(-{token.text}){text[token.stop :]}"
        return text if text != self.source else f"-({text})"  # the latter of an operator

    def _unknown(self) -> str:
        """The name that is differentiated; failing that, the one that nothing else explains."""
        names = [t.text for t in self.tokens if t.kind == "name" and not t.qualified]
        strange = [name for name in names if not self._is_known(name)]
        primed = [name for name in self._primed() if not self._is_given(name)]
        usual = [name for name in _USUAL_UNKNOWNS if name in names and not self._is_given(name)]
        if not (marked := primed or usual[:1] or strange[:1]):
            given = [name for name in self._primed() if name in self._params]
            raise InputError("it has no unknown" + "".join(f"; {n} is a parameter" for n in given))
        endings = [marked[0][n:] for n, c in enumerate(marked[0]) if not n or c.isalpha()]
        fitting = [end for end in endings if all(self._factors(name, end) for name in marked)]
        if not fitting:
            raise InputError(
                f"it differentiates {' and '.join(dict.fromkeys(marked))}, but systems of "
                "equations are out of scope; if one is a table, give it as a parameter"
            )
        whole = [end for end in fitting if all(self._factors(name, end) for name in strange)]
        return self._one_letter(whole or fitting, names)

    def _one_letter(self, endings: list[str], names: list[str]) -> str:
        """The y of (xy')' + λxy, where xy would fit too. But psi is one letter, and Ez a field."""
        longest = endings[0]
        letter = next((end for end in endings if len(end) == 1 or end.lower() in GREEK), longest)
        if letter == longest or longest.startswith("E"):
            return longest
        if all(name == longest for name in names if name.endswith(letter)):
            raise InputError(
                f"{longest} can be read two ways: write {longest.removesuffix(letter)}*{letter}, "
                "or give the unknown a name of one letter"
            )
        return letter

    def _primed(self) -> Iterable[str]:
        """The u of u', u(x)', (u)' and d/dx u."""
        marks = {"name": "n", "primes": "'", "d/dx": "d", "(": "(", "[": "(", ")": ")", "]": ")"}
        outline = "".join(marks.get(token.kind, ".") for token in self.tokens)
        for n, (before, token) in enumerate(itertools.pairwise(self.tokens), 1):
            # A bracket holds an argument if it touches a name; one that was put in has no width.
            if outline[n - 1 : n + 1] == "n(" and before.stop == token.start < token.stop:
                outline = f"{outline[:n]}<{outline[n + 1 :]}"
        for found in re.finditer(r"(n)(?:<n\))?'|\((n)(?:<n\))?\)'|d(n)", outline):
            yield self.tokens[found.start(found.lastindex or 0)].text

    def _is_given(self, name: str) -> bool:
        is_function = function_named(name) or name in (*DELTA_NAMES, "where", "If", "not")
        return bool(name in (*self._params, *CONSTANTS, "Pi") or is_function)

    def _is_known(self, name: str) -> bool:
        return self._is_given(name) or name in (*self._eigenvalues, *self._variables)

    def _factors(self, name: str, unknown: str) -> list[str] | None:
        """The names that were run together in 2xy' or λx. Any other product needs a space."""
        if name == unknown:
            return [name]
        if len(name) > _LONGEST_PRODUCT or not (name.endswith(unknown) or "λ" in name):
            return None
        numbers = [n for n, value in self._params.items() if not isinstance(value, Curve)]
        last = [unknown] * name.endswith(unknown)
        known = [*numbers, *self._eigenvalues, *self._variables, "π"]
        first = _spelt(name.removesuffix(unknown), known)
        return None if first is None else first + last

    def _parts(self, token: Token) -> Iterable[Token]:
        is_strange = token.kind == "name" and not (token.qualified or self._is_known(token.text))
        if not (is_strange and (factors := self._factors(token.text, self.unknown))):
            return [token]
        starts = [token.start + len("".join(factors[:n])) for n in range(len(factors))]
        pairs = zip(factors, starts, strict=True)
        return [replace(token, text=name, start=at, stop=at + len(name)) for name, at in pairs]

    def _eigenvalue(self, named: str | None) -> str:
        found = [name for name in self._eigenvalues if name in self.names - {*self._params}]
        pairs = itertools.pairwise(self.tokens)
        if found[1:] and all(after.kind == "^" for t, after in pairs if t.text == "E"):
            found = [name for name in found if name != "E"]  # Mathematica's E^x
        if found[1:]:
            raise InputError(
                f"{' and '.join(found)} may each be the eigenvalue; give the other a value as a "
                "parameter"
            )
        for token in self.tokens if found in ([], ["E"]) else ():
            if token.kind == "number" and re.search("E[-+]", token.text):
                self._written.fail(token, "write the eigenvalue as 2*E, and a number as 2e-1")
        if found:
            return found[0]
        if named:
            raise InputError(f"the eigenvalue {named} does not appear in it")
        if not any(token.kind in ("=", "==") for token in self.tokens):
            return "λ"  # it is an operator
        taken = [f"{n} is a parameter, so " for n in EIGENVALUES if n in self.names]
        raise InputError(
            f"{''.join(taken[:1])}it has no eigenvalue. Call that lambda, λ or E, or name it "
            "(eigenvalue='k', or --eigenvalue k)"
            + "; SymPy's own E is Euler's number"
            * ("exp(1)" in self.source)
        )

    def _variable(self, stated: list[str]) -> str | None:
        """That of a derivative, or the unknown's argument, or else as in an expression."""
        rest = [token for token in self.tokens if token.kind != "primes"]
        stated = stated + [
            argument.text
            for name, opening, argument, closing in zip(*(rest[n:] for n in range(4)), strict=False)
            if name.text == self.unknown
            and (argument.kind, closing.kind) == ("name", BRACKETS.get(opening.kind))
            and argument.text not in (*self._params, *CONSTANTS, self.eigenvalue)
        ]
        found = stated or variables_among(self.names - {*self._params}, [])
        free = [name for name in (*found, "t") if name not in (self.unknown, self.eigenvalue)]
        if not stated and found == USUAL and "r" not in self.names and free[0] == "r":
            return "t"
        are_free = {self.unknown, self.eigenvalue}.isdisjoint(USUAL)
        return None if free[0] in USUAL and are_free else free[0]


def _spelt(text: str, names: list[str]) -> list[str] | None:
    """Names that spell the text, the longest first."""
    found: dict[int, list[str]] = {0: []}
    for stop in range(1, len(text) + 1):
        for name in sorted(names, key=len):
            if text.endswith(name, 0, stop) and stop - len(name) in found:
                found[stop] = [*found[stop - len(name)], name]
    return found.get(len(text))
