"""The real zeros of an expression inside an interval, as exact constants."""

from functools import cmp_to_key

from hpsinc.backends.precision import ball_precision, ball_to_fraction
from hpsinc.backends.protocol import Ball
from hpsinc.backends.roots import irreducible_factors, real_roots
from hpsinc.errors import CoefficientError
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.evaluation import bounds, compared, constant_sign, value_at
from hpsinc.expressions.tree import (
    ZERO,
    Call,
    Expr,
    Polynomial,
    Power,
    Product,
    Root,
    ValueAt,
    as_expr,
    as_fraction,
    is_opaque,
)
from hpsinc.limits import MAX_BREAKPOINTS
from hpsinc.problem.chart import Chart, scan_bits
from hpsinc.problem.horizon import horizon

_MOST_CELLS = 20_000  # that are examined, before the search gives up
_NARROWEST_CELL = 1e-11  # in the scanning coordinate; one still open holds a multiple zero
_OFF_CENTRE = 0.4871  # keeps round numbers, which are often zeros, off the cell edges


def zeros(expr: Expr, chart: Chart, reach: float) -> list[Expr]:
    """The zeros in ascending order. `expr` must be analytic in the open interval.

    Toward an end at which its horizon is not settled, the search goes at least as far as `reach`.
    """
    if expr.is_constant or is_opaque(expr):
        return []
    with ball_precision(scan_bits(reach)):
        found = _candidates(expr, chart, reach)
    return distinct([point for point in found if chart.contains(point)])


def distinct(points: list[Expr]) -> list[Expr]:
    """Constants in ascending order, each once."""
    ordered = sorted(dict.fromkeys(points), key=cmp_to_key(compared))
    return [p for i, p in enumerate(ordered) if not i or compared(p, ordered[i - 1])]


def _candidates(expr: Expr, chart: Chart, reach: float) -> list[Expr]:
    match expr:
        case _ if expr.is_constant:
            return []
        case Call("exp" | "cosh"):
            return []
        case Call("sinh" | "tanh" | "atan" | "asinh" | "erf", argument):
            return _candidates(argument, chart, reach)
        case Power(base, exponent):
            return _candidates(base, chart, reach) if exponent > 0 else []
        case Product(factors):
            return [point for factor in factors for point in _candidates(factor, chart, reach)]
        case Polynomial():
            return _polynomial_zeros(expr)
    slope = derivative(expr)
    if slope.is_constant:
        return [-ValueAt(expr, ZERO) / slope] if constant_sign(slope) else []
    before, after = (horizon(chart, side, expr) for side in (-1, 1))
    start, stop = (max(h.depth, -reach if h.settled else reach) for h in (before, after))
    with ball_precision(scan_bits(max(reach, start, stop))):
        return _isolate(expr, slope, chart, -start, stop) if -start < stop else []


def _polynomial_zeros(polynomial: Polynomial) -> list[Expr]:
    found = []
    for factor in irreducible_factors(polynomial.coefficients):
        if factor.degree() == 1:
            found.append(as_expr(as_fraction(-factor[0] / factor[1])))
        else:
            for root in real_roots(factor):
                lower, upper = (ball_to_fraction(end) for end in (root.lower(), root.upper()))
                found.append(Root(Polynomial(factor), lower, upper))
    return found


def _isolate(expr: Expr, slope: Expr, chart: Chart, first: float, last: float) -> list[Expr]:
    """The zeros between two values of the scanning coordinate, by bisection with interval bounds.

    A cell is done when it is free of zeros, or when the expression is monotonic on it.
    """
    found: list[Expr] = []
    cells = [(first, last)]
    for _ in range(_MOST_CELLS):
        if not cells:
            return found
        if len(found) > MAX_BREAKPOINTS:
            raise CoefficientError.of("it", f"has more than {MAX_BREAKPOINTS} breakpoints or poles")
        start, stop = cells.pop()
        lower, upper = chart.x(start).mid(), chart.x(stop).mid()
        if bounds(expr, lower, upper).sign:
            continue
        gradient = bounds(slope, lower, upper)
        if gradient.sign:
            if value_at(expr, lower) * value_at(expr, upper) < 0:
                found.append(_zero_between(expr, lower, upper))
            continue
        steepest = gradient.magnitude
        if abs(value_at(expr, lower)) > steepest * (upper - lower):
            continue
        if stop - start < _NARROWEST_CELL * max(1, abs(start)):
            found.append(_multiple_zero(expr, slope, lower, upper))
        else:
            middle = start + _OFF_CENTRE * (stop - start)
            cells += [(start, middle), (middle, stop)]
    raise CoefficientError.of(
        "it", "may have poles or breakpoints: could not determine where, or whether"
    )


def _exact_zero(expr: Expr, near: Ball) -> Expr | None:
    guess = as_expr(ball_to_fraction(near).limit_denominator(10_000))
    close = abs(value_at(guess, None) - near) < 1e-6
    return guess if close and not constant_sign(ValueAt(expr, guess)) else None


def _zero_between(expr: Expr, lower: Ball, upper: Ball) -> Expr:
    root = Root(expr, ball_to_fraction(lower), ball_to_fraction(upper))
    exact = _exact_zero(expr, value_at(root, None))
    return exact if exact and not compared(exact, root) else root


def _multiple_zero(expr: Expr, slope: Expr, lower: Ball, upper: Ball) -> Expr:
    if exact := _exact_zero(expr, lower):
        return exact
    margin = 100 * (upper - lower)
    lower, upper = (lower - margin).mid(), (upper + margin).mid()
    for function in (slope, expr):
        if value_at(function, lower) * value_at(function, upper) < 0:
            return _zero_between(function, lower, upper)
    place = float(lower)
    raise CoefficientError.of("it", f"may be singular near x = {place:.6g}")
