"""From an operator as the user gives it to a `Multiplier`, on the range of integration."""

from typing import Any

from hpsinc.backends.choice import DOUBLE_DIGITS
from hpsinc.eigenfunctions.integrand import Multiplier, is_same
from hpsinc.eigenfunctions.level import joint_bits
from hpsinc.errors import InputError, warn
from hpsinc.expressions.evaluation import compared
from hpsinc.expressions.splines import knots_within
from hpsinc.expressions.syntax.names import names_in
from hpsinc.expressions.tree import ONE, ZERO, Expr
from hpsinc.problem import arguments
from hpsinc.problem.banding import with_bands
from hpsinc.problem.equation import cut_at, divided
from hpsinc.problem.pieces import describe_interval
from hpsinc.problem.statement import Parsed, parsed, quiet_problem

ROLE = "the operator"


def operator_between(
    one: Parsed, other: Parsed, given: Any, factor: Expr, digits: int
) -> Multiplier:
    """Times `factor`. Text is in the first problem's variable, with the parameters of both."""
    a, b = _overlap(one, other)
    value = arguments.coefficient(ROLE, given)
    arguments.check_symbols([given], [*one.params, *other.params, one.variable])
    for name in sorted(names_in([value])) if isinstance(value, str) else ():
        if name in one.params and name in other.params:
            _require_one_value(name, one.params[name], other.params[name])
    scope = one.within(a, b, other.params)
    function = scope.function(ROLE, value)
    for doubt in scope.doubts:
        warn(doubt)
    probe, sampled, joints, is_rounded = factor, ONE, [], False
    if isinstance(function, Expr):
        probe *= function
    else:
        sampled = function.as_expr(allow_float=digits <= DOUBLE_DIGITS)
        joints, is_rounded = function.breakpoints([]), function.has_rounded
    # The probe is cut as a coefficient would be, in an equation that has no features of its own.
    functions, blank = [ONE, ZERO, ONE, probe], parsed(quiet_problem(q="0")).within(a, b, {})
    knots = knots_within(functions, a, b)
    banded = with_bands(blank, functions, knots) if knots else None
    cut = banded.by_rows(joint_bits(digits)) if banded else divided(functions, a, b, ())
    return Multiplier(probe, sampled, is_rounded, cut_at(list(cut.pieces), joints), cut.reach)


def _overlap(one: Parsed, other: Parsed) -> tuple[Expr | None, Expr | None]:
    """An eigenfunction is zero outside its interval, unless it is periodic."""
    a = other.a if one.a is None or (other.a and compared(other.a, one.a) > 0) else one.a
    b = other.b if one.b is None or (other.b and compared(other.b, one.b) < 0) else one.b
    both = " and ".join(describe_interval(each.a, each.b) for each in (one, other))
    if a and b and compared(a, b) >= 0:
        raise InputError(f"the intervals of the two problems, {both}, do not overlap")
    for cell, rest in ((one, other), (other, one)):
        if cell.phase and not (is_same(a, rest.a) and is_same(b, rest.b)):
            raise InputError(
                "a periodic eigenfunction goes on past its cell, so the cell must hold the other "
                f"problem's interval; the two are {both}"
            )
    return a, b


def _require_one_value(name: str, one: Any, other: Any) -> None:
    are_numbers = isinstance(one, Expr) and isinstance(other, Expr)
    if compared(one, other) if are_numbers else one != other:
        raise InputError(
            f"the operator uses {name}, which has another value in each of the two problems"
        )
