"""`Problem`: the equation as the user states it."""

import math
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from numbers import Rational
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np

from hpsinc.backends.precision import to_fraction
from hpsinc.backends.protocol import Array
from hpsinc.errors import InputError
from hpsinc.expressions.callables import CallableOnBalls
from hpsinc.expressions.constants import decided_sign, has_extreme_part
from hpsinc.expressions.domain import undefined_point
from hpsinc.expressions.evaluation import constant_sign, float_ends, float_values
from hpsinc.expressions.functions import UNARY, VARIADIC
from hpsinc.expressions.parser import parse_with_dropped
from hpsinc.expressions.tokens import KEYWORDS, NAME
from hpsinc.expressions.tree import ZERO, Expr, Opaque
from hpsinc.limits import MAX_BREAKPOINTS
from hpsinc.text.decimals import ratio_text

Number: TypeAlias = Any  # a string, int, float, Fraction, Decimal or mpf
Coefficient: TypeAlias = Number | Callable[[Any], Any]

_DEFAULTS: dict[str, Any] = {
    "p": "1",
    "w": "1",
    "interval": ("-inf", "inf"),
    "left": "auto",
    "right": "auto",
    "breakpoints": (),
    "params": {},
}
_INFINITY = re.compile(r"\s*([-−+]?)\s*(inf|infinity|oo|∞)\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Condition:
    """`kind` is "auto", "dirichlet" or "robin"; Robin is ratio·u + p·u' = 0.

    It is `presumed` to be Dirichlet if B could be neither told from zero nor shown to be zero.
    """

    kind: str
    ratio: Expr = ZERO
    presumed: bool = False


class Problem:
    """The Sturm–Liouville problem -(p u')' + q u = λ w u on (a, b).

    Parameters
    ----------
    q, p, w : str or number
        Expressions in x (or r), such as ``"x^4 - g*x^2"``. q and w may also be callables from
        mpf to mpf, which must be analytic between the breakpoints.
    interval : pair
        The ends, as numbers, constant expressions, ``"-inf"`` or ``"inf"``.
    left, right : {"auto", "dirichlet", "neumann"} or pair
        A pair (A, B) means A·u + B·p·u' = 0. "auto" is the principal (Friedrichs) solution:
        Dirichlet at a regular end, decay at a limit-point end.
    breakpoints : iterable
        Points at which a coefficient is not analytic. Those of expressions are found unaided.
    params : mapping
        Values of named constants. A float stands for its shortest decimal.

    Notes
    -----
    Each argument is kept, as text, in the attribute of the same name. A problem is immutable,
    and its repr is code that rebuilds it. Periodic conditions are out of scope.
    """

    q: Coefficient
    p: str
    w: Coefficient
    interval: tuple[str, str]
    left: str | tuple[str, str]
    right: str | tuple[str, str]
    breakpoints: tuple[str, ...]
    params: Mapping[str, str]
    _parsed: "Parsed"

    def __init__(
        self,
        q: Coefficient,
        *,
        p: Number = "1",
        w: Coefficient = "1",
        interval: Iterable[Number] = ("-inf", "inf"),
        left: str | Iterable[Number] = "auto",
        right: str | Iterable[Number] = "auto",
        breakpoints: Iterable[Number] = (),
        params: Mapping[str, Number] | None = None,
    ) -> None:
        if _is_function(p):
            raise InputError("p must be an expression, not a callable: the method needs p''")
        if not isinstance(params, Mapping | None):
            raise InputError(f"params must map names to values, not be {params!r}")
        vars(self).update(
            q=q if _is_function(q) else number_text("q", q),
            p=number_text("p", p),
            w=w if _is_function(w) else number_text("w", w),
            interval=_texts("interval", interval, pair=True),
            left=_condition_text("left", left),
            right=_condition_text("right", right),
            breakpoints=_texts("breakpoints", breakpoints, pair=False),
            params=MappingProxyType(
                {name: number_text(f"parameter {name}", v) for name, v in (params or {}).items()}
            ),
        )
        vars(self)["_parsed"] = Parsed(self)

    def coefficients(self) -> tuple[Callable[[Any], Array], ...]:
        """p, q and w as functions of a float or a NumPy array, for use with other solvers."""
        return tuple(
            lambda x, expr=expr: float_values(expr, x)[()]
            for expr in self._parsed.coefficients(allow_float=True)
        )

    def float_interval(self) -> tuple[float, float]:
        """The ends of the interval as floats."""
        return float_ends(self._parsed.a, self._parsed.b)

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments that rebuild this problem."""
        given = {name: getattr(self, name) for name in ("q", *_DEFAULTS)}
        return given | {"params": dict(self.params)}

    def __repr__(self) -> str:
        given = self.arguments()
        options = [
            f"{name}={given[name]!r}" for name in _DEFAULTS if given[name] != _DEFAULTS[name]
        ]
        return f"Problem({', '.join([repr(self.q), *options])})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self.arguments() == other.arguments()

    def __hash__(self) -> int:
        return hash((self.q, self.p, self.w, self.interval))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Problem is immutable")

    def __getstate__(self) -> dict[str, Any]:
        return self.arguments()

    def __setstate__(self, state: dict[str, Any]) -> None:
        Problem.__init__(self, **state)


class Parsed:
    """A problem's text as expression trees. An infinite end is None."""

    def __init__(self, problem: Problem) -> None:
        self.params: dict[str, Expr] = {}
        self.a: Expr | None = None
        self.b: Expr | None = None
        for name, text in problem.params.items():
            if not (isinstance(name, str) and re.fullmatch(NAME, name)):
                raise InputError(f"{name!r} is not a valid parameter name")
            if name in ("x", "pi", "π", *KEYWORDS, *UNARY, *VARIADIC):
                raise InputError(f"{name!r} is reserved and cannot name a parameter")
            self.params[name] = self.constant(f"parameter {name}", text)
        self.a, self.b = self._ends(problem.interval)
        self._coefficients = {
            name: value if callable(value) else self.expression(name, value)
            for name, value in (("p", problem.p), ("q", problem.q), ("w", problem.w))
        }
        self.left = self._condition("left", problem.left)
        self.right = self._condition("right", problem.right)
        if len(problem.breakpoints) > MAX_BREAKPOINTS:
            raise InputError(f"the breakpoints are past the limit of {MAX_BREAKPOINTS}")
        self.breakpoints = [self.constant("breakpoints", text) for text in problem.breakpoints]
        for point, text in zip(self.breakpoints, problem.breakpoints, strict=True):
            if not (_ascending(self.a, point) and _ascending(point, self.b)):
                raise InputError(f"the breakpoint {text} is not inside the interval")

    def coefficients(self, allow_float: bool) -> list[Expr]:
        """p, q and w."""
        a, b = self.a, self.b
        anchors = (None if a else b or ZERO, None if b else a or ZERO)
        return [
            value
            if isinstance(value, Expr)
            else Opaque(CallableOnBalls(name, value, allow_float, anchors))
            for name, value in self._coefficients.items()
        ]

    def expression(self, role: str, text: str) -> Expr:
        try:
            expr, dropped = parse_with_dropped(text, self.params)
        except InputError as error:
            raise InputError(f"in {role}: {error}") from None
        for part in dropped:
            if (x := undefined_point(part, self.a, self.b)) is not None:
                where = "" if part.is_constant else f" around x = {x:.3g}"
                raise InputError(
                    f"in {role}: a part of {text!r} is complex or divides by zero{where}, and "
                    "0*f, f^0 or 1/(1/f) does not make such an f defined"
                )
        return expr

    def constant(self, role: str, text: str) -> Expr:
        expr = self.expression(role, text)
        if not expr.is_constant:
            raise InputError(f"in {role}: {text!r} must be a constant, but it depends on x")
        return expr

    def _ends(self, interval: tuple[str, str]) -> tuple[Expr | None, Expr | None]:
        a, b = (None if _is_infinite(end) else self.constant("interval", end) for end in interval)
        if interval[0] == "inf" or interval[1] == "-inf" or not _ascending(a, b):
            raise InputError("the interval needs a < b, but a = {} and b = {}".format(*interval))
        return a, b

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
            warnings.warn(f"{doubt}; it is taken for 0, and nothing can be proved", stacklevel=4)
        return Condition("dirichlet", presumed=b_sign is None)


def as_problem(problem: Problem | Coefficient) -> Problem:
    return problem if isinstance(problem, Problem) else Problem(problem)


def parsed(problem: Problem) -> Parsed:
    return problem._parsed


def problem_record(problem: Problem) -> dict[str, Any]:
    """The problem as JSON holds it; a callable leaves only its name."""
    return {
        name: {"callable": getattr(value, "__name__", "?")} if callable(value) else value
        for name, value in problem.arguments().items()
    }


def problem_from_record(record: object) -> Problem:
    if not isinstance(record, dict) or "q" not in record or not set(record) <= {"q", *_DEFAULTS}:
        raise InputError(f"the problem must have q, and no keys but {', '.join(_DEFAULTS)}")
    if any(isinstance(record.get(name), dict) for name in ("q", "w")):
        raise InputError("the problem had a callable as a coefficient, which a file cannot hold")
    return Problem(**record)


def number_text(role: str, value: Number) -> str:
    """Text that the parser reads back as exactly the number meant."""
    if isinstance(value, str):
        infinite = _INFINITY.fullmatch(value)
        return value if not infinite else "-inf" if infinite[1] in ("-", "−") else "inf"
    if isinstance(value, Rational) and not isinstance(value, bool):
        return ratio_text(Fraction(int(value.numerator), int(value.denominator)))
    if isinstance(value, float | np.floating | Decimal) or hasattr(value, "_mpf_"):
        if value != value:
            raise InputError(f"{role} is NaN")
        if value in (math.inf, -math.inf):
            return "inf" if value > 0 else "-inf"
        if not hasattr(value, "_mpf_"):
            return str(value)
        if hasattr(value, "func"):
            raise InputError(f"{role}: write mpmath's constants as text, such as 'pi'")
        return ratio_text(to_fraction(value))
    raise InputError(f"{role} must be a real number or a string, not {value!r}")


def _is_function(value: object) -> bool:
    return callable(value) and not hasattr(value, "_mpf_")


def _is_infinite(text: str) -> bool:
    return text in ("-inf", "inf")


def _ascending(a: Expr | None, b: Expr | None) -> bool:
    return a is None or b is None or constant_sign(b - a) > 0


def _texts(role: str, values: Iterable[Number], pair: bool) -> tuple[str, ...]:
    listed = isinstance(values, Iterable) and not isinstance(values, str)
    texts = tuple(number_text(role, value) for value in values) if listed else ()
    if not listed or (pair and len(texts) != 2):
        raise InputError(f"{role} must be a {'pair' if pair else 'list'}, not {values!r}")
    return texts


def _condition_text(side: str, condition: str | Iterable[Number]) -> str | tuple[str, ...]:
    if not isinstance(condition, str):
        return _texts(side, condition, pair=True)
    if condition.lower() not in ("auto", "dirichlet", "neumann"):
        raise InputError(
            f"{side} must be 'auto', 'dirichlet', 'neumann' or a pair (A, B), not {condition!r}"
        )
    return condition.lower()
