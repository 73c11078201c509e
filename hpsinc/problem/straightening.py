"""An equation that is written in t = log x or asinh x, in terms of t.

Its levels may reach out to t = 10 000, and so to an x that no chart can hold.
"""

import contextlib
from functools import cache
from typing import NamedTuple

from hpsinc.errors import ConvergenceError, InputError
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.evaluation import constant_sign
from hpsinc.expressions.quotients import quotient
from hpsinc.expressions.substitution import substituted
from hpsinc.expressions.tree import Call, Expr, Polynomial, ValueAt, X, rebuild, walk
from hpsinc.problem.analysis import analyse
from hpsinc.problem.chart import Chart
from hpsinc.problem.equation import Equation, divided
from hpsinc.problem.statement import Parsed, Problem, parsed


class Straightened(NamedTuple):
    """An equation in t with a problem's levels, and whether the problem itself is symmetric."""

    equation: Equation
    is_symmetric: bool


class _UncancelledError(Exception):
    """The coefficients depend on x otherwise than through t."""


def straightened(problem: Problem, allow_float: bool) -> Straightened | None:
    """None unless the problem is of that kind, and valid: a fault is told in terms of x."""
    given = parsed(problem)
    coefficients = [] if given.channels else given.coefficients(allow_float)
    for node in () if given.phase else walk(*coefficients):
        match node:
            case Call("log" | "asinh", Polynomial(line)) if line.degree() == 1:
                with contextlib.suppress(_UncancelledError, InputError, ConvergenceError):
                    equation = _in_terms_of(node, given, coefficients)
                    centre = equation.centre if node.function == "asinh" else None
                    return Straightened(equation, bool(centre and not constant_sign(centre)))
    return None


def levels_equation(problem: Problem) -> Equation:
    """One with the problem's levels and threshold, in whichever variable. It may hold floats."""
    straight = straightened(problem, allow_float=True)
    return straight.equation if straight else any_equation(problem, True, None)


def any_equation(problem: Problem, allow_float: bool, digits: int | None) -> Equation:
    """That of one channel or of several, for finding levels to so many digits."""
    if not parsed(problem).channels:
        return analyse(problem, allow_float=allow_float)
    from hpsinc.problem.coupled.analysis import analyse_system  # loaded only for these

    return analyse_system(problem, allow_float=allow_float, digits=digits)


def _in_terms_of(call: Call, given: Parsed, coefficients: list[Expr]) -> Equation:
    """t = ±call rises with x. The flux p·u', its jumps and the conditions stay as they are."""
    sign = constant_sign(derivative(call.argument))
    slope = derivative(call) * sign

    @cache
    def replaced(node: Expr) -> Expr:
        if node is call:
            return X * sign
        if not (node.is_constant or node.children):
            raise _UncancelledError
        return rebuild(node, replaced)

    def place(x: Expr | None) -> Expr | None:
        if x is None or call.function == "asinh":
            return x and ValueAt(call * sign, x)
        if (inside := constant_sign(ValueAt(call.argument, x))) < 0:
            raise _UncancelledError
        return ValueAt(call * sign, x) if inside else None

    p, q, w = (
        replaced(quotient(f, unit) or f / unit)
        for f, unit in zip(coefficients, (slope**-1, slope, slope), strict=True)
    )
    chart = Chart(place(given.a), place(given.b))
    negative = call.function == "log" and (given.a, given.b)[sign < 0] is None
    if negative or (chart.a and chart.b):
        raise _UncancelledError  # the first is an error, and the second is no easier in t
    joints = [t for x in given.breakpoints if (t := place(x))]
    deltas = tuple(
        d._replace(place=substituted(call * sign, d.place)) for d in given.deltas if place(d.place)
    )
    if len(deltas) < len(given.deltas):
        raise _UncancelledError
    return divided([p, q, w], chart.a, chart.b, deltas).equation(given.left, given.right, joints)
