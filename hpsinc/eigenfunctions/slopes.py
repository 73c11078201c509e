"""The slopes d log|g|/dy of the factors g of an integrand, near the end of a logarithmic tail."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from hpsinc.backends.balls import BALLS, ball_array, each
from hpsinc.backends.precision import ball_precision, ball_to_fraction
from hpsinc.eigenfunctions.integrand import LevelFamily, is_same
from hpsinc.expressions.evaluation import constant_sign, value_at
from hpsinc.expressions.functions import HALF
from hpsinc.expressions.quotients import log_slope
from hpsinc.expressions.tree import ZERO, Expr, Opaque, as_expr, is_opaque
from hpsinc.problem.path import Mirrored
from hpsinc.shooting.solutions.legs import Leg, exact_sum, short
from hpsinc.shooting.solutions.tails import excess

_DIFFERENCE = 2.0**-20  # in y, over which the slope of a sampled coefficient is taken
# A sampled operator may oscillate. Its height is the largest of its values so far inward in y,
# where no period fits the gaps; and the slope of that is taken over `_WIDE_DIFFERENCE` each way.
_INWARD = (0.0, 0.0137, 0.0314, 0.0577, 0.0866, 0.1231)
_WIDE_DIFFERENCE = 0.125
_GROWTH_STEP = 0.25  # an operator past overflow goes on as exp(c·x^m), where m is a multiple of it


class Freedom(NamedTuple):
    """Whether, for some level of a family, nothing holds u to zero at a place; and p·u'."""

    value: bool
    flux: bool


def freedom(family: LevelFamily, leg: Leg, side: int) -> Freedom:
    """At the end of a leg. Both are False at a singular end."""
    equation, place = family.equation, (leg.whole.chart.a, leg.whole.chart.b)[side > 0]
    outer = (equation.pieces[0].chart.a, equation.pieces[-1].chart.b)[side > 0]
    if is_same(place, outer) and not equation.phase:
        condition = (equation.left, equation.right)[side > 0]
        is_robin = leg.ends[side].regular and condition.kind == "robin"
        return Freedom(is_robin, is_robin and constant_sign(condition.ratio) != 0)
    closure = equation.path.closure
    if isinstance(closure, Mirrored) and is_same(place, equation.centre):
        parities = {level.index % 2 for level in family.levels}
        return Freedom(0 in parities, 1 in parities or constant_sign(closure.strength) != 0)
    return Freedom(True, True)


def function_slope(tail: Leg, side: int, family: LevelFamily, free: Freedom, nudge: int) -> Expr:
    """Of the u or u' that falls the most slowly, by WKB. Its level moves by `nudge` errors."""
    end = tail.ends[side]
    estimate = family.top.isolated.estimate
    energy = exact_sum(estimate.value, short(estimate.error), nudge)
    slope = steepening = ZERO
    if not free.value:
        if not end.critical:
            square = excess(tail, energy)
            steepening = slope_of(square, tail) / 2
            slope = -side * square**HALF - steepening / 2
        slope -= tail.drift / 2
    if not family.order:
        return slope
    if not free.value and (end.order == math.inf or end.vanishing):
        return slope + steepening - int(tail.chart.turn(arb(0)))
    # Here u nears a constant. Its flux does too, or else is the integral of (q - λw)·u.
    p, q, w, _ = tail.piece.functions
    source = (q - w * as_expr(ball_to_fraction(energy))) * tail.chart.jacobian
    return (ZERO if free.flux else slope_of(source, tail)) - slope_of(p, tail)


def slope_of(f: Expr, tail: Leg) -> Expr:
    """By a central difference, if f has a coefficient that can only be sampled."""
    if not is_opaque(f):
        return log_slope(f) * tail.chart.jacobian

    def difference(x: Any) -> Any:
        step = value_at(tail.chart.jacobian, x) * _DIFFERENCE
        return BALLS.apply("log", value_at(f, x + step) / value_at(f, x - step)) / (2 * _DIFFERENCE)

    return Opaque(difference)


def sampled_envelope(f: Expr, tail: Leg, side: int) -> tuple[Expr, Expr]:
    """The height of an operator that can only be sampled, and the slope of that."""

    def height(y: arb) -> arb:
        x = tail.chart.place(y - side * ball_array(_INWARD))[0]
        values = [abs(value.mid()) if value.is_finite() else value for value in value_at(f, x)]
        return max(values) if all(value.is_finite() for value in values) else arb.nan()

    @cache
    def rise(depth: float) -> arb:
        with ball_precision(128 + tail.lost_bits(arb(side * depth)) + 2 * int(abs(depth))):
            inner, outer = (height(side * (arb(depth) + s * _WIDE_DIFFERENCE)) for s in (-1, 1))
            if inner.is_zero() or outer.is_zero():
                return arb(0) if outer.is_zero() else arb(2) ** 1024
            return ((outer / inner).log() / (2 * _WIDE_DIFFERENCE)).mid() + 0 * outer * inner

    def slope(y: arb) -> arb:
        depth = last = side * float(y)
        while last > 0 and not tail.chart.approach(side).finite and not rise(last).is_finite():
            last = math.ceil(2 * last - 1) / 2
        if last == depth or not (rise(last) > 0 and rise(last - 0.5) > 0):
            return side * rise(last)
        growth = round(2 * float((rise(last) / rise(last - 0.5)).log()) / _GROWTH_STEP)
        return side * rise(last) * arb(growth * _GROWTH_STEP * (depth - last)).exp()

    def in_x(function: Any) -> Expr:
        def values(x: Any) -> Any:
            with np.errstate(all="ignore"):  # the operator's own overflow would be reported here
                return each(lambda t: function(tail.chart.coordinate(t)), x)

        return Opaque(values)

    return in_x(height), in_x(slope)
