"""A problem's arguments as expression trees."""

import contextlib
import copy
import inspect
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from hpsinc.backends.precision import ball_to_fraction
from hpsinc.errors import InputError, reading
from hpsinc.expressions.constants import decided_sign, has_extreme_part
from hpsinc.expressions.curves import Curve
from hpsinc.expressions.deltas import deltas_in, without_deltas
from hpsinc.expressions.domain import undefined_point
from hpsinc.expressions.doubles import float_values
from hpsinc.expressions.evaluation import accurate_constant, compared
from hpsinc.expressions.imaginary import is_complex
from hpsinc.expressions.probing import LINE, Span
from hpsinc.expressions.syntax.names import (
    EIGENVALUES,
    RESERVED,
    USUAL,
    Scope,
    names_in,
    variables_among,
)
from hpsinc.expressions.syntax.parser import parse_with_provisos
from hpsinc.expressions.syntax.provisos import Proviso
from hpsinc.expressions.syntax.tokens import NAME
from hpsinc.expressions.tracing import Trace
from hpsinc.expressions.tree import ZERO, Expr
from hpsinc.limits import MAX_BREAKPOINTS
from hpsinc.problem.arguments import COMPLEX_ROLES, entries_in
from hpsinc.problem.conditions import EIGENVALUE_IN_CONDITION, Condition
from hpsinc.problem.coverage import covered_interval, refuse_extrapolation, with_periods
from hpsinc.problem.deltas import placed
from hpsinc.problem.phase import Phase, phase_of

if TYPE_CHECKING:
    from hpsinc.expressions.sampled.function import Sampled
    from hpsinc.problem.whole.substitution import Substitution

ROLES = ("p", "q", "w")


class Parsed:
    """A problem's arguments as exact trees, checked against each other but not yet analysed.

    Attributes
    ----------
    a, b : Expr or None
        The ends. An infinite one is None.
    interval, variable
        As given, or as inferred. The variable is None if it is x or r.
    data_ends : set of int
        The sides, -1 and 1, at which the interval ends where the data of a curve do.
    sources : dict
        For p, q and w: the text, its `Trace` if it is a function or a curve, or else `Sampled`.
    stated : dict
        The same, as they were given.
    deltas : tuple of Delta
        Those of q, in ascending order. `coefficients` has the rest of it.
    stated_q : Expr or Sampled
        With its deltas; or the tree of a whole equation.
    phase : Phase or None
        None unless the problem is periodic.
    unused, doubts : list of str
        The parameters that nothing uses, and whatever else deserves a warning.
    substitution : Substitution or None
        The user's u over the function that is solved for, if a whole equation makes them differ.
    direction : int
        -1 if the levels λ of a whole equation descend; else 1. The coefficients, and all that is
        made from them, have the ascending eigenvalue μ = direction·λ. Results hold λ.
    presumption : str or None
        What has been taken to hold without proof, so that no level can be proved.
    """

    roles: tuple[str, ...] = ROLES
    channels = 0  # their number, if q is a matrix
    is_complex = False  # whether q and the parameters may be
    substitution: "Substitution | None" = None
    direction = 1
    presumption: str | None = None
    eigenvalue_names: tuple[str, ...] = EIGENVALUES[:2]

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.params: dict[str, Any] = {}
        self.doubts: list[str] = []
        self._name(given)
        for name, value in given["params"].items():
            is_text = isinstance(value, str)
            self.params[name] = self.constant(f"parameter {name}", value) if is_text else value
        self._place(given["interval"] or ("-inf", "inf"))
        # Then the trace of a function holds for every point of a table.
        fixed = names_in(self.interval).isdisjoint(self.params)
        self.sources: dict[str, str | Trace | Sampled] = {
            role: value
            if isinstance(value := given[role], str)
            else _source(role, value, self._span if fixed else LINE)
            for role in self.roles
        }
        self.stated = {role: given[role] for role in self.roles}
        self.interval_is_given = given["interval"] is not None
        self._read_coefficients(is_cell=given["phase"] is not None)
        self.stated_q = self._coefficients.get("q", ZERO)
        self._separate_deltas(joined=given["phase"] is not None)
        self.left = self._condition("left", given["left"])
        self.right = self._condition("right", given["right"])
        self.phase = None if given["phase"] is None else self._phase(given)
        if len(given["breakpoints"]) > MAX_BREAKPOINTS:
            raise InputError(f"the breakpoints are past the limit of {MAX_BREAKPOINTS}")
        self.declared = [self.constant("breakpoints", text) for text in given["breakpoints"]]
        for point, text in zip(self.declared, given["breakpoints"], strict=True):
            if not (_ascending(self.a, point) and _ascending(point, self.b)):
                raise InputError(f"the breakpoint {text} is not inside the interval")
        self.unused = self._unused(given)

    @property
    def sampled(self) -> list["Sampled"]:
        return [value for value in self._coefficients.values() if not isinstance(value, Expr)]

    @property
    def has_rounded(self) -> bool:
        """Whether any sampled function has rounded to doubles so far."""
        return any(function.has_rounded for function in self.sampled)

    @property
    def has_deltas(self) -> bool:
        return bool(self.deltas)

    @property
    def breakpoints(self) -> list[Expr]:
        """Those declared, and those that the sampled functions need besides."""
        found = (
            x for function in self.sampled for x in function.breakpoints(self.declared_doubles)
        )
        return [*self.declared, *found]

    @property
    def declared_doubles(self) -> list[float]:
        return [float(accurate_constant(x)) for x in self.declared]

    @property
    def is_generic(self) -> bool:
        """Whether its trees hold for other values of the nodes that are its parameters."""
        return True

    def notes(self) -> list[str]:
        """What a result should say of how the statement was read."""
        return []

    def as_arguments(self, sources: Mapping[str, Any]) -> dict[str, Any]:
        """The arguments of `Problem` that put these, by role, in place of what was stated."""
        return dict(sources)

    def coefficients(self, allow_float: bool) -> list[Expr]:
        """p, q without its `deltas`, and w."""
        values = self._coefficients.values()
        return [v if isinstance(v, Expr) else v.as_expr(allow_float) for v in values]

    def float_values(self, role: str, x: Any) -> Any:
        if isinstance(value := self._coefficients[role], Expr):
            return float_values(value, x)[()]
        return np.vectorize(value.caller.double, otypes=[float])(x)[()]

    def expression(self, role: str, text: str) -> Expr:
        """A further function on the interval, which may be the first to name the variable."""
        scope = self._scope
        if scope.unnamed:
            scope = replace(scope, variables=variables_among(names_in([text]) - {*self.params}, []))
        return self._on_interval(role, text, scope, *_parsed(role, text, scope))

    def function(self, role: str, value: Any) -> "Expr | Sampled":
        """The same for whatever `arguments.coefficient` gives."""
        if isinstance(value, str):
            return self.expression(role, value)
        if not isinstance(source := _source(role, value, self._span), Trace):
            return source
        text, scope = source.text, source.scope
        return self._on_interval(role, text, scope, *_parsed(role, text, scope))

    def within(self, a: Expr | None, b: Expr | None, params: Mapping[str, Any]) -> "Parsed":
        """For further functions that need hold only from a to b, and may use more parameters."""
        part = copy.copy(self)
        part.a, part.b, part.doubts = a, b, []
        part.params = {n: v for n, v in params.items() if n not in self._scope.variables}
        part.params |= self.params
        part._scope = replace(self._scope, params=part.params)
        return part

    def constant(self, role: str, text: str) -> Expr:
        if role in ("left", "right") and names_in([text]) & {*self.eigenvalue_names} - {
            *self.params
        }:
            raise InputError(f"in {role}: {EIGENVALUE_IN_CONDITION}")
        expr, provisos = _parsed(role, text, replace(self._scope, unnamed=False))
        if not expr.is_constant:
            variable = self.variable or "x"
            raise InputError(
                f"in {role}: {text!r} must be a constant, but it depends on {variable}"
            )
        self.doubts += _dropped_parts(role, text, provisos, None, None)
        return expr

    def _name(self, given: Mapping[str, Any]) -> None:
        variable, params = given["variable"], given["params"]
        named = [("parameter", name) for name in params]
        for kind, name in named if variable is None else [*named, ("variable", variable)]:
            if not (isinstance(name, str) and re.fullmatch(NAME, name)):
                raise InputError(f"{name!r} is not a valid {kind} name")
            if name in RESERVED or (kind, name, variable) == ("parameter", "x", None):
                raise InputError(f"{name!r} is reserved and cannot name a {kind}")
        if variable in params:
            raise InputError(f"{variable!r} cannot be both the variable and a parameter")
        values = [given[role] for role in self.roles]
        names = self._names_in([v for v in values if isinstance(v, str)]) - set(params)
        arguments = [_argument_name(v) for v in values if not isinstance(v, str)]
        variables = (variable,) if variable else variables_among(names, arguments)
        self.variable: str | None = None if variables == USUAL else variables[0]
        unnamed = variables == USUAL and names.isdisjoint(USUAL)
        self._scope = Scope(self.params, variables, unnamed, is_complex=self.is_complex)

    def _names_in(self, texts: list[str]) -> set[str]:
        return names_in(texts)

    def _read(self, role: str, text: str, scope: Scope) -> tuple[Expr, list[Proviso]]:
        return _parsed(role, text, scope)

    def _place(self, interval: tuple[str, str]) -> None:
        a, b = (
            None if end in ("-inf", "inf") else self.constant("interval", end) for end in interval
        )
        if interval[0] == "inf" or interval[1] == "-inf" or not _ascending(a, b):
            raise InputError("the interval needs a < b, but a = {} and b = {}".format(*interval))
        self.interval, self.a, self.b = interval, a, b

    @property
    def _span(self) -> Span:
        """The interval, or a hair more."""
        return _outward(self.a, -1), _outward(self.b, 1)

    @property
    def has_curves(self) -> bool:
        traces = (source for source in self.sources.values() if isinstance(source, Trace))
        return any(t.curves for t in traces) or any(
            isinstance(v, Curve) for v in self.params.values()
        )

    def _read_coefficients(self, is_cell: bool) -> None:
        read = {}
        for role, source in self.sources.items():
            if isinstance(source, Trace):
                read[role] = (source.text, source.scope, *_parsed(role, source.text, source.scope))
            elif isinstance(source, str):
                read[role] = (source, self._scope, *self._read(role, source, self._scope))
        provisos = [proviso for *_, some in read.values() for proviso in some]
        if not self.interval_is_given:
            self._place(covered_interval(provisos, is_cell))
        ends = {side: end.rational for side, end in ((-1, self.a), (1, self.b)) if end}
        edges = (proviso.edge for proviso in provisos if proviso.edge)
        self.data_ends = {edge.side for edge in edges if edge.place == ends.get(edge.side)}
        self._coefficients: dict[str, Expr | Sampled] = {
            role: self._on_interval(role, *read[role])
            if isinstance(source, str | Trace)
            else replace(source, span=self._span)
            for role, source in self.sources.items()
        }

    def _separate_deltas(self, joined: bool) -> None:
        q = self._coefficients["q"]
        try:
            terms = deltas_in(q) if isinstance(q, Expr) else []
            self.deltas = placed(terms, self.a, self.b, joined)
        except InputError as error:
            raise InputError(f"in q: {error}") from None
        if isinstance(q, Expr):
            self._coefficients["q"] = without_deltas(q)

    def _on_interval(
        self, role: str, text: str, scope: Scope, expr: Expr, provisos: list[Proviso]
    ) -> Expr:
        """A parsed text as an expression that holds throughout the interval."""
        refuse_extrapolation(role, provisos, self.a, self.b)
        with reading(role):
            repeated = with_periods(scope, provisos, self.a, self.b)
        if repeated is not scope:
            expr, provisos = self._read(role, text, repeated)
        self.doubts += _dropped_parts(role, text, provisos, self.a, self.b)
        return expr

    def _phase(self, given: Mapping[str, Any]) -> Phase:
        if sides := [side for side in ("left", "right") if given[side] != "auto"]:
            raise InputError(
                f"a periodic problem joins its two ends, so it takes no {' or '.join(sides)} "
                "condition"
            )
        if self.a is None or self.b is None:
            raise InputError(
                "a periodic problem needs a finite interval: give one period, such as (0, 2pi)"
            )
        return phase_of(self.constant("phase", given["phase"]))

    def _condition(self, side: str, condition: str | tuple[str, str]) -> Condition:
        if isinstance(condition, str):
            return Condition("robin" if condition == "neumann" else condition)
        a, b = (self.constant(side, text) for text in condition)
        a_sign, b_sign = decided_sign(a), decided_sign(b)
        if b_sign:
            return Condition("robin", ZERO if a_sign == 0 else a / b)
        if not a_sign:
            raise InputError(f"{side} = (0, 0) is no condition: A or B must be nonzero")
        if b_sign is None:
            # The least B of the attractive sign adds a level, and so shifts every index.
            doubt = f"in {side}: B = {condition[1]} cannot be told from zero, nor shown to be zero"
            if has_extreme_part(b):
                raise InputError(f"{doubt}; write it so that its terms do not cancel")
            self.doubts.append(f"{doubt}; it is taken for 0, and nothing can be proved")
            self.presumption = (
                "a Robin coefficient B cannot be told from zero; if it is zero, write 0"
            )
        return Condition("dirichlet")

    def _unused(self, given: Mapping[str, Any]) -> list[str]:
        pairs = [given[name] for name in ("interval", "left", "right", "breakpoints")]
        texts = [text for pair in pairs if isinstance(pair, tuple) for text in entries_in(pair)]
        texts += [given["phase"] or ""]
        used = self._names_in(
            texts + [given[role] for role in self.roles if isinstance(given[role], str)]
        )
        for name, value in reversed(given["params"].items()):  # each may use those before it
            if name in used and isinstance(value, str):
                used |= names_in([value])
        return [name for name in given["params"] if name not in used]


def span_of(given: Mapping[str, Any]) -> Span:
    """The interval alone, for trying a function before anything else is known of it."""
    blank = {"left": "auto", "right": "auto", "breakpoints": (), "phase": None}
    return _Ends({**given, **blank})._span


class _Ends(Parsed):
    roles, is_complex = (), True

    def _separate_deltas(self, joined: bool) -> None:
        pass


def _source(role: str, value: Any, span: Span) -> "Trace | Sampled":
    if isinstance(value, Trace):
        return value
    if isinstance(value, Curve):
        name = role.removeprefix("the ").partition("[")[0]
        return Trace(name, f"{name}(x)", ((name, value),))
    # Tracing and sampling are loaded only for a Python function.
    from hpsinc.problem.functions import traced_or_sampled

    return traced_or_sampled(role, value, span)


def _outward(end: Expr | None, side: int) -> Fraction | float:
    if end is None:
        return side * math.inf
    if end.rational is not None:
        return end.rational
    ball = accurate_constant(end)
    return ball_to_fraction(ball) + side * ball_to_fraction(ball.rad())


def _argument_name(function: Any) -> str:
    with contextlib.suppress(TypeError, ValueError, StopIteration):
        return next(iter(inspect.signature(function).parameters))
    return ""


def _parsed(role: str, text: str, scope: Scope) -> tuple[Expr, list[Proviso]]:
    whole = role.partition("[")[0]  # of which it may be an entry
    scope = replace(scope, takes_deltas=whole == "q", is_coefficient=whole in ROLES)
    with reading(role):
        expr, provisos = parse_with_provisos(text, scope)
        if scope.is_complex and not role.startswith(COMPLEX_ROLES) and is_complex(expr):
            raise InputError(f"{text!r:.80} must be real; only the entries of q may be complex")
        return expr, provisos


def _dropped_parts(
    role: str, text: str, provisos: list[Proviso], a: Expr | None, b: Expr | None
) -> list[str]:
    """A doubt, if simplifying has dropped a part that has no real value somewhere on (a, b)."""
    for part in (without_deltas(proviso.part) for proviso in provisos if not proviso.edge):
        if (x := undefined_point(part, a, b)) is not None:
            where = "" if part.is_constant else f" around x = {x:.3g}"
            return [
                f"in {role}: a part of {text!r} is complex or divides by zero{where}; it is left "
                "out, since 0*f is taken for 0, f^0 for 1, and 1/(1/f) for f"
            ]
    return []


def _ascending(a: Expr | None, b: Expr | None) -> bool:
    return a is None or b is None or compared(b, a) > 0
