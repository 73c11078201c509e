"""`Parsed`, for a problem whose first argument is a whole equation."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from hpsinc.errors import InputError, reading
from hpsinc.expressions.syntax.cast import Cast
from hpsinc.expressions.syntax.equations import EquationParser
from hpsinc.expressions.syntax.names import RESERVED, Scope
from hpsinc.expressions.syntax.provisos import Proviso
from hpsinc.expressions.syntax.tokens import NAME
from hpsinc.expressions.syntax.writing import written
from hpsinc.expressions.tree import Computed, Expr, Impulse, add, walk
from hpsinc.problem.chart import Chart
from hpsinc.problem.conditions import Condition
from hpsinc.problem.deltas import placed
from hpsinc.problem.parsing import ROLES, Parsed
from hpsinc.problem.whole.domain import Domain, is_smooth
from hpsinc.problem.whole.reduction import Reduction
from hpsinc.problem.whole.terms import Collector


class ParsedEquation(Parsed):
    """Its coefficients, deltas and conditions are those of the `reduction`."""

    reduction: Reduction

    def __init__(self, given: Mapping[str, Any]) -> None:
        if extra := [
            role for role in "pw" if not (isinstance(given[role], str) and given[role] == "1")
        ]:
            raise InputError(
                f"{extra[0]} cannot be given beside a whole equation; write it in that"
            )
        if (name := given["eigenvalue"]) is not None:
            if not (isinstance(name, str) and re.fullmatch(NAME, name)) or name in RESERVED:
                raise InputError(f"eigenvalue must be one name, such as 'k', not {name!r}")
            if name in given["params"]:
                raise InputError(f"{name!r} cannot be both the eigenvalue and a parameter")
        with reading("the equation"):
            self.cast = Cast(given["q"], given["params"], given["variable"], given["eigenvalue"])
        self.eigenvalue_names = (self.cast.eigenvalue,)
        if given["variable"] in (self.cast.unknown, self.cast.eigenvalue):
            raise InputError(f"{given['variable']} cannot be the variable too")
        super().__init__({**given, "variable": self.cast.variable})
        if self.reduction.is_presumed:
            self.presumption = "the integrating factor cannot be shown to be periodic"
            self.doubts.append(
                "in the equation: its integrating factor is periodic to 100 digits, but cannot be "
                "shown to be so; it is taken to be, and nothing can be proved"
            )

    @property
    def variable_name(self) -> str:
        return self._parser.variable or self.variable or "x"

    @property
    def is_generic(self) -> bool:
        """Jumps, residues and limits are found for the present values only."""
        form, own = (
            self.reduction,
            set(walk(*(v for v in self.params.values() if isinstance(v, Expr)))),
        )
        limits = (n for n in walk(self.left.ratio, self.right.ratio) if isinstance(n, Computed))
        # A jump that lies beyond the interval leaves no trace in the form, but it may move inside.
        is_plain = not (form.substitution or form.deltas or self._domain.has_sought_jumps)
        return is_plain and is_smooth(form.p * form.w + form.q) and own.issuperset(limits)

    def notes(self) -> list[str]:
        """The form that is solved."""
        form, x, u = self.reduction, self.variable_name, self.cast.unknown
        free = [name for name in "uvfg" if name not in (u, x, self.cast.eigenvalue)]
        v = (
            next(name for name in free if name != "u")
            if form.substitution
            else free[0]
            if u in ROLES
            else u
        )
        q = add(form.q, *(strength * Impulse(place) for place, strength in self.deltas))
        p, q_text, w = (self._written(f) for f in (form.p, q, form.w))
        λ = "-" * (self.direction < 0) + self.cast.eigenvalue
        notes = [
            f"The equation was reduced to -(p {v}')' + q {v} = {λ} w {v}, with "
            f"p = {p}, q = {q_text} and w = {w}."
        ]
        if self.direction < 0:
            notes.append(f"The levels {self.cast.eigenvalue} descend as the index rises.")
        if substitution := form.substitution:
            s, origin = (self._written(f) for f in (substitution.integrand, substitution.origin))
            notes.append(
                f"There {u} = {v}*exp(-S/2), where S is the integral of {s} from {origin}."
            )
        for side, place, condition in zip(
            (-1, 1), self.interval, (self.left, self.right), strict=True
        ):
            if condition.kind == "auto" and form.has_two_bounded_solutions(side):
                notes.append(
                    f"At {x} = {place}, 'auto' takes the solution that vanishes; 'neumann' takes "
                    "the other, as for polynomials."
                )
        return notes

    def _written(self, f: Expr) -> str:
        show, tables = partial(written, variable=self.variable_name), self._domain.tables
        integrals = {
            table: f"integral({show(integrand, tables=tables)})"
            for table, integrand in self._domain.integrands.items()
        }
        return show(f, tables=tables | integrals)

    def _names_in(self, texts: list[str]) -> set[str]:
        own = self.cast.names if self.cast.source in texts else set()
        return own | super()._names_in([text for text in texts if text != self.cast.source])

    def _read(self, role: str, text: str, scope: Scope) -> tuple[Expr, list[Proviso]]:
        if role != "q":
            return super()._read(role, text, scope)
        self._parser = EquationParser(self.cast, replace(scope, takes_deltas=True))
        with reading("the equation"):
            return self._parser.equation()

    def _separate_deltas(self, joined: bool) -> None:
        equation = self._coefficients["q"]
        assert isinstance(equation, Expr)
        is_cell = joined and bool(self.a and self.b)  # any other is refused with its phase
        self._domain = domain = Domain(Chart(self.a, self.b), is_cell, self._parser.tables)
        with reading("the equation"):
            terms = Collector(self._parser, domain).collected(equation)
            self.reduction = form = Reduction(terms, domain, self.cast)
            self.deltas = placed(form.deltas, self.a, self.b, joined)
        self._coefficients = {"p": form.p, "q": form.q, "w": form.w}
        self.substitution, self.direction = form.substitution, form.direction

    def _condition(self, side: str, condition: str | tuple[str, str]) -> Condition:
        given = super()._condition(side, condition)
        with reading(side):
            return self.reduction.condition(-1 if side == "left" else 1, given)
