"""`Problem`: the equation as the user states it."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, cast

from hpsinc.backends.protocol import Array
from hpsinc.errors import InputError, warn
from hpsinc.expressions.curves import Curve
from hpsinc.expressions.evaluation import accurate_constant, float_ends
from hpsinc.expressions.probing import matrix_rows, trial_values
from hpsinc.expressions.syntax.tokens import is_equation
from hpsinc.expressions.tracing import Trace
from hpsinc.expressions.tree import Expr
from hpsinc.problem import arguments
from hpsinc.problem.arguments import Coefficient, Number, number_text
from hpsinc.problem.conditions import Condition
from hpsinc.problem.parsing import ROLES, Parsed, span_of

if TYPE_CHECKING:
    from hpsinc.problem.whole.statement import ParsedEquation

__all__ = ["Coefficient", "Condition", "Parsed", "Problem", "number_text", "parsed"]

_MATRIX_TEXT = re.compile(r"\s*[\[{]\s*[\[{].*[\]}]\s*,\s*[\[{].*[\]}]\s*", re.DOTALL)
DEFAULTS: dict[str, Any] = {
    "p": "1",
    "w": "1",
    "interval": ("-inf", "inf"),
    "left": "auto",
    "right": "auto",
    "breakpoints": (),
    "params": {},
    "variable": None,
    "eigenvalue": None,
    "periodic": False,
    "phase": None,
}


class Problem:
    """The Sturm–Liouville problem -(p u')' + q u = λ w u on (a, b).

    Parameters
    ----------
    q, p, w : str, number, function, SymPy expression, Tabulated or SciPy spline
        Text such as ``"x^4 - g*x^2"``. A function is traced into an expression. If that fails, q
        and w are sampled, and must then be analytic between the breakpoints. q may have terms
        such as ``"-3delta(x - 1)"``. In the place of q may stand a whole equation, such as
        ``"-y'' + 2x y' = E y"`` or a SymPy `Eq`; p and w are then left out.
        For coupled channels q is a Hermitian matrix of such entries: nested lists, an array, a
        SymPy matrix, a function that returns one, or a text such as ``"[[x^2, i], [-i, x^4]]"``.
        p and w may then be diagonals, whose entries have constant ratios.
    interval : pair, optional
        The ends, as numbers, constant expressions, ``"-inf"`` or ``"inf"``. By default the line,
        or as much of it as the tables cover.
    left, right : {"auto", "dirichlet", "neumann"} or pair
        A pair (A, B) means A·u + B·p·u' = 0; or for a whole equation, A·u + B·u' = 0. "auto" is the
        principal (Friedrichs) solution: Dirichlet at a regular end, decay at a limit-point end.
        Coupled channels take one condition for all, or a list of one for each.
    breakpoints : iterable
        Points at which a coefficient is not analytic. Those of expressions are found unaided.
    params : mapping
        Named constants, and tables to apply as in ``"V(r)"``. A float stands for its shortest
        decimal.
    variable : str, optional
        By default x or r, or else the only one of y, z, t, theta, phi, rho and xi that appears.
    eigenvalue : str, optional
        Its name in a whole equation, if that is not lambda, λ or E.
    periodic : bool, optional
        Join the ends of a finite interval: u(b) = u(a), and p·u' likewise.
    phase : number or str, optional
        Bloch's condition u(b) = e^(i·phase)·u(a), and p·u' likewise. It implies `periodic`, and
        "pi" gives the antiperiodic levels.

    Notes
    -----
    Each argument is kept in the attribute of the same name, as text unless it is a function or a
    table. A problem is immutable, and if it is all text its repr is code that rebuilds it.
    """

    q: Coefficient
    p: Coefficient
    w: Coefficient
    interval: tuple[str, str]
    left: str | tuple[str, str]
    right: str | tuple[str, str]
    breakpoints: tuple[str, ...]
    params: Mapping[str, str | Curve]
    variable: str | None
    eigenvalue: str | None
    periodic: bool
    phase: str | None
    _parsed: Parsed

    def __init__(
        self,
        q: Coefficient,
        *,
        p: Coefficient = "1",
        w: Coefficient = "1",
        interval: Iterable[Number] | None = None,
        left: str | Iterable[Number] = "auto",
        right: str | Iterable[Number] = "auto",
        breakpoints: Iterable[Number] = (),
        params: Mapping[Any, Number] | None = None,
        variable: str | None = None,
        eigenvalue: str | None = None,
        periodic: bool | None = None,
        phase: Number | None = None,
    ) -> None:
        shape: dict[str, Any] = {
            "interval": interval,
            "left": left,
            "right": right,
            "breakpoints": breakpoints,
        }
        shape |= {"periodic": periodic, "phase": phase, "eigenvalue": eigenvalue}
        self.__setstate__({"q": q, "p": p, "w": w, "params": params, "variable": variable, **shape})
        warn_of_doubts(self)

    def coefficients(self, *, without_deltas: bool = False) -> tuple[Callable[[Any], Array], ...]:
        """p, q and w as functions of a float or a NumPy array, for use with other solvers.

        Of a whole equation, they are those of the form that is solved. A matrix adds two last axes.
        No function can hold a delta. If q has any, this warns unless it is asked to leave them out.
        An equation whose levels descend is refused, since other solvers would find their negatives.
        """
        require_ascending(self, "coefficients()")
        if self._parsed.has_deltas and not without_deltas:
            warn(
                "the function q leaves out the deltas, so that it is that of another problem; get "
                "them from float_deltas(), and pass without_deltas=True"
            )
        return tuple(partial(self._parsed.float_values, role) for role in ROLES)

    def float_deltas(self) -> list[tuple[float, float]]:
        """The place and the strength of each delta of q, from left to right."""
        if self._parsed.has_deltas:
            require_one_channel(self, "float_deltas is")
        return [
            (float(accurate_constant(place)), float(accurate_constant(strength)))
            for place, strength in self._parsed.deltas
        ]

    def float_interval(self) -> tuple[float, float]:
        """The ends of the interval as floats."""
        return float_ends(self._parsed.a, self._parsed.b)

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments that rebuild this problem."""
        given = {name: getattr(self, name) for name in ("q", *DEFAULTS)}
        for name in ("variable", "eigenvalue"):
            if given[name] is None:
                del given[name]
        if not self.periodic:
            del given["periodic"], given["phase"]
        return given | {"params": dict(self.params)}

    def __repr__(self) -> str:
        given = self.arguments()
        implied = "phase" if self.phase == "0" else "periodic"
        shown = (n for n in DEFAULTS if n != implied and getattr(self, n) != DEFAULTS[n])
        given |= {role: arguments.each_entry(lambda entry: entry, given[role]) for role in ROLES}
        options = [f"{name}={given[name]!r}" for name in shown]
        return f"Problem({', '.join([repr(given['q']), *options])})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self.arguments() == other.arguments()

    def __hash__(self) -> int:
        return hash((self.q, self.p, self.w, self.interval))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Problem is immutable")

    def __getstate__(self) -> dict[str, Any]:
        return self.arguments()

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = DEFAULTS | {"interval": None, "periodic": None} | state
        interval, phase = state["interval"], arguments.phase_text(state["periodic"], state["phase"])
        given: dict[str, Any] = {
            "interval": None if interval is None else arguments.texts("interval", interval, True),
            "breakpoints": arguments.texts("breakpoints", state["breakpoints"], pair=False),
            "params": MappingProxyType(arguments.parameters(state["params"])),
            "variable": arguments.name_text(state["variable"]),
            "eigenvalue": arguments.name_text(state["eigenvalue"]),
            "periodic": phase is not None,
            "phase": phase,
        }
        named = [*given["params"], given["variable"]]
        is_system = _states_system(state["q"], given)
        coefficient = arguments.coefficient
        condition: Callable[[str, Any], Any] = arguments.condition_text
        if is_system:
            from hpsinc.problem.coupled import notation, statement  # loaded only for these

            coefficient, condition = notation.matrix, notation.conditions
        given |= {role: coefficient(role, state[role]) for role in ROLES}
        given |= {side: condition(side, state[side]) for side in ("left", "right")}
        if states_equation(given["q"]):
            from hpsinc.problem.whole.statement import ParsedEquation  # loaded only for these

            arguments.check_symbols([state["q"]], [*named, given["eigenvalue"] or "E"])
            found: Parsed = ParsedEquation(given)
        elif given["eigenvalue"] is not None:
            raise InputError("eigenvalue names that of a whole equation, but q is no equation")
        else:
            arguments.check_symbols(arguments.entries_in([state[role] for role in ROLES]), named)
            found = statement.ParsedSystem(given) if is_system else Parsed(given)
        vars(self).update(given, interval=found.interval, variable=found.variable, _parsed=found)


def _states_system(q: Any, given: Mapping[str, Any]) -> bool:
    """Whether q is a matrix: a list or an array, a text of one, or a function that returns one."""
    if isinstance(q, str):
        return bool(_MATRIX_TEXT.fullmatch(q))
    if (rows := matrix_rows(q)) is None and callable(q):
        function = arguments.coefficient("q", q)
        if callable(function) and not isinstance(function, Curve):
            return len(matrix_rows(next(trial_values(function, span_of(given)), None)) or ()) > 1
    return rows is not None


def require_one_channel(problem: Problem, feature: str) -> None:
    if parsed(problem).channels:
        raise InputError(f"{feature} not available for coupled channels")


def require_ascending(problem: Problem, feature: str) -> None:
    if (given := parsed(problem)).direction < 0:
        raise InputError(
            f"{feature} needs levels that ascend, but those of this equation descend. Use "
            f'"{cast("ParsedEquation", given).cast.with_eigenvalue_negated()}", whose levels are '
            "the negatives of these, from the highest down"
        )


def direction_remark(problem: Problem) -> str:
    """To follow a method's or a prover's message, whose energies are those of the form solved."""
    given = parsed(problem)
    return f" (said of -{given.eigenvalue_names[0]}, which ascends)" if given.direction < 0 else ""


def states_equation(q: object) -> bool:
    return isinstance(q, str) and is_equation(q)


def parsed(problem: Problem) -> Parsed:
    return problem._parsed


def quiet_problem(**given: Any) -> Problem:
    """A problem without its warnings, for one that is stated again."""
    problem = Problem.__new__(Problem)
    problem.__setstate__(given)
    return problem


def with_constants(problem: Problem, constants: Mapping[str, Expr | str]) -> Problem:
    """For analysis only: its trees have these nodes or texts as the values of some parameters."""
    given = DEFAULTS | problem.arguments()
    changed = Problem.__new__(Problem)
    found = type(parsed(problem))(given | {"params": given["params"] | dict(constants)})
    vars(changed).update(vars(problem), _parsed=found)
    return changed


def warn_of_doubts(problem: Problem) -> None:
    given = parsed(problem)
    for doubt in given.doubts:
        warn(doubt)
    if given.unused:
        one = len(given.unused) == 1
        names = ", ".join(given.unused)
        warn(f"the problem does not use the parameter{'' if one else 's'} {names}")


def check_keywords(problem: Problem | Coefficient, keywords: Mapping[str, Any]) -> None:
    if unknown := [name for name in keywords if name not in DEFAULTS]:
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    if isinstance(problem, Problem) and keywords:
        raise InputError(f"{', '.join(keywords)} cannot be given beside a Problem")


def as_problem(problem: Problem | Coefficient, **keywords: Any) -> Problem:
    """Functions are traced again, since what they refer to may have changed."""
    check_keywords(problem, keywords)
    if not isinstance(problem, Problem):
        return Problem(problem, **keywords)
    if all(isinstance(value, str | Curve | Trace) for value in parsed(problem).stated.values()):
        return problem
    given = problem.arguments()
    if not parsed(problem).interval_is_given:
        given["interval"] = None  # the data that it was taken from may have changed too
    again = quiet_problem(**given)
    return problem if parsed(again).sources == parsed(problem).sources else again


def restated(problem: Problem, change: Callable[[str, str], str]) -> Problem:
    """The problem with `change(role, text)` for each of its texts, those of traces included."""
    given, changed = problem.arguments(), False

    def new(role: str, value: Any) -> Any:
        nonlocal changed
        if isinstance(value, Trace):
            return replace(value, text=new(role, value.text))
        if not isinstance(value, str):
            return value
        text = change(role, value)
        changed |= text != value
        return text

    given |= parsed(problem).as_arguments(
        {
            role: new(role, source)
            for role, source in parsed(problem).sources.items()
            if isinstance(source, str | Trace) and (role == "q" or not states_equation(problem.q))
        }
    )
    for role in ("interval", "left", "right", "breakpoints"):
        if isinstance(given[role], tuple):
            given[role] = arguments.each_entry(partial(new, role), given[role])
    if problem.periodic:
        given["phase"] = new("phase", problem.phase)
    given["params"] = {name: new(f"parameter {name}", v) for name, v in problem.params.items()}
    return quiet_problem(**given) if changed else problem
