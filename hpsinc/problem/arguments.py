"""The arguments of `Problem`, in whatever form they come, as text."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from numbers import Rational
from typing import Any, TypeAlias, TypedDict

import mpmath
import numpy as np

from hpsinc.backends.precision import to_fraction
from hpsinc.errors import InputError
from hpsinc.expressions.curves import Curve
from hpsinc.expressions.probing import matrix_rows
from hpsinc.expressions.syntax.symbolic import equation_text, is_symbolic, symbolic_text
from hpsinc.expressions.tracing import Trace
from hpsinc.problem.conditions import EIGENVALUE_IN_CONDITION
from hpsinc.text.decimals import ratio_text

Number: TypeAlias = Any  # a string, int, float, Fraction, Decimal, mpf or SymPy expression
Coefficient: TypeAlias = Number | Callable[[Any], Any]

CONDITION_NAMES = ("auto", "dirichlet", "neumann")
# How the roles begin that may be complex in a system.
COMPLEX_ROLES = ("q[", "parameter", "the operator[")
_INFINITY = re.compile(
    r"\s*([-−+]?)\s*(?:(?:np|numpy|math)\.)?(inf|infinity|oo|∞)\s*", re.IGNORECASE
)


class KeywordsWithoutParams(TypedDict, total=False):
    """The keywords of `Problem`, but for `params`."""

    p: Coefficient
    w: Coefficient
    interval: Iterable[Number] | None
    left: str | Iterable[Number]
    right: str | Iterable[Number]
    breakpoints: Iterable[Number]
    variable: str | None
    eigenvalue: str | None
    periodic: bool | None
    phase: Number | None


class Keywords(KeywordsWithoutParams, total=False):
    """The keywords of `Problem`."""

    params: Mapping[Any, Number] | None


def number_text(role: str, value: Number) -> str:
    """Text that the parser reads back as exactly the number meant."""
    if is_symbolic(value):
        return symbolic_text(value)
    if isinstance(value, str):
        infinite = _INFINITY.fullmatch(value)
        return value if not infinite else "-inf" if infinite[1] in ("-", "−") else "inf"
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return number_text(role, value[()])
    if isinstance(value, Rational) and not isinstance(value, bool):
        return ratio_text(Fraction(int(value.numerator), int(value.denominator)))
    if value is mpmath.pi or value is mpmath.e:
        return "pi" if value is mpmath.pi else "exp(1)"
    if isinstance(value, float | np.floating | Decimal) or hasattr(value, "_mpf_"):
        if value != value:
            raise InputError(f"{role} is NaN")
        if value in (math.inf, -math.inf):
            return "inf" if value > 0 else "-inf"
        if not hasattr(value, "_mpf_"):
            return str(value)
        if hasattr(value, "func"):
            raise InputError(f"{role}: write mpmath's {value.name} as an expression, in text")
        return ratio_text(to_fraction(value))
    if isinstance(value, complex | np.complexfloating | mpmath.mpc) and role.startswith(
        COMPLEX_ROLES
    ):
        real, imag = number_text(role, value.real), number_text(role, value.imag)
        return f"{real} + ({imag})*sympy.I" if value.imag else real  # no parameter hides that name
    if hasattr(value, "_mpmath_"):  # a level, for one
        return number_text(role, mpmath.mpmathify(value))
    hint = "; for rows of data, use Tabulated(x, y)" if isinstance(value, Iterable) else ""
    if callable(value):
        hint = "; only p, q and w may be functions, and they may call others"
    raise InputError(f"{role} must be a real number or a string, not {value!r:.80}{hint}")


def coefficient(role: str, value: Coefficient) -> Any:
    """Text, a curve, a function, or the trace of one."""
    if isinstance(value, Trace):
        return value
    if role == "q" and is_symbolic(value) and (text := equation_text(value)):
        return text
    is_function = callable(value) and not hasattr(value, "_mpf_")
    if is_function and (not is_symbolic(value) or type(value).__name__ == "Lambda"):
        return _curve(value) or value
    return number_text(role, value)


def each_entry(change: Callable[[Any], Any], value: Any) -> Any:
    """A coefficient, or the nested lists of a matrix, with each entry changed."""
    if isinstance(value, list | tuple):
        return [each_entry(change, item) for item in value]
    return change(value)


def entries_in(value: Any) -> list[Any]:
    """Those of a matrix or of a list of conditions; anything else is its own one entry."""
    rows = matrix_rows(value)
    return [value] if rows is None else [entry for row in rows for entry in entries_in(row)]


def parameters(params: object) -> dict[str, Any]:
    """Each as text or a curve."""
    if not isinstance(params, Mapping | None):
        raise InputError(f"params must map names to values, not be {params!r}")
    return {name_text(name): parameter(name, value) for name, value in (params or {}).items()}


def parameter(name: object, value: object) -> str | Curve:
    if is_list(value):
        raise InputError(
            f"parameter {name} must be a real number or a string, not {value!r:.80}; to solve at "
            f'each of several values, use hpsinc.sweep(problem, {{"{name}": values}}); for rows '
            "of data, use Tabulated(x, y)"
        )
    return _curve(value) or number_text(f"parameter {name}", value)


def is_list(values: object) -> bool:
    is_scalar = isinstance(values, str) or getattr(values, "ndim", None) == 0
    return isinstance(values, Iterable) and not is_scalar


def _curve(value: object) -> Curve | None:
    if not callable(value):
        return None
    # Interpolants are loaded only for what may be one.
    from hpsinc.expressions.tabulated.scipy_curves import as_curve

    return as_curve(value)


def name_text(name: Any) -> Any:
    return symbolic_text(name) if is_symbolic(name) else name


def check_symbols(values: Iterable[object], names: Iterable[object]) -> None:
    """In text e and pi are constants, which a SymPy symbol of that name is not."""
    for value in filter(is_symbolic, values):
        for symbol in map(str, getattr(value, "free_symbols", ())):
            if symbol in ("e", "E", "pi", "Pi", "π") and symbol not in names:
                raise InputError(
                    f"the symbol {symbol} in {value} has no value: give it one as a parameter, "
                    "or use SymPy's own constant"
                )


def texts(role: str, values: Iterable[Number], pair: bool) -> tuple[str, ...]:
    listed = isinstance(values, Iterable) and not isinstance(values, str)
    found = tuple(number_text(role, value) for value in values) if listed else ()
    if not listed or (pair and len(found) != 2):
        raise InputError(f"{role} must be a {'pair' if pair else 'list'}, not {values!r}")
    return found


def condition_text(side: str, condition: str | Iterable[Number]) -> str | tuple[str, ...]:
    if not isinstance(condition, str):
        return texts(side, condition, pair=True)
    if condition.lower() not in CONDITION_NAMES:
        if re.search("λ|lambda", condition):
            raise InputError(f"in {side}: {EIGENVALUE_IN_CONDITION}")
        joins = re.search("periodic|bloch", condition, re.IGNORECASE)
        raise InputError(
            f"{side} must be 'auto', 'dirichlet', 'neumann' or a pair (A, B), not {condition!r}"
            + "; to join the ends, give `periodic` or a `phase` instead" * bool(joins)
        )
    return condition.lower()


def phase_text(periodic: object, phase: Number | None) -> str | None:
    """None unless the problem is periodic."""
    if not isinstance(periodic, bool | np.bool_ | None):
        raise InputError(f"periodic must be True or False, not {periodic!r}; an angle is a phase")
    if phase is None:
        return "0" if periodic else None
    if periodic is not None and not periodic:
        raise InputError("a phase joins the ends, but periodic is False; drop one of the two")
    if (text := number_text("phase", phase)) in ("inf", "-inf"):
        raise InputError("the phase must be finite")
    return text
