"""How far toward the ends of an interval an expression can have zeros or features."""

import math

import numpy as np
from flint import arb

from hpsinc.backends.balls import BALLS
from hpsinc.backends.intervals import Interval
from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.backends.strain import Strains
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.asymptotics.limits import Asymptotics, Horizon
from hpsinc.expressions.evaluation import accurate_constant, constant_value, evaluate
from hpsinc.expressions.tree import Expr, Polynomial, is_opaque, walk
from hpsinc.problem.chart import FARTHEST, Chart, scan_bits

_LEAST_REACH = 14.0  # a million times the unit
_CALLABLE_REACH = 30.0  # a callable shows no numbers to judge by
_FARTHEST_LOGARITHMIC = 2000.0  # a scan there takes 12 000 bits
_MODEST_BITS, _DOUBLE_BITS = 160, 56
_LARGEST_LOG2 = 500  # 1e150, past which samples are capped
_TAME_RATIO, _LEAST_TAME_DEPTH = 1.15, 1.0  # between the depths that are tried, and the last one


def reach_of_numbers(*exprs: Expr) -> float:
    """A range of the scanning coordinate that spans the squared ratio of any two constants."""
    sizes = [0.0]
    for node in walk(*exprs):
        if isinstance(node, Polynomial):
            sizes += [
                math.log2(abs(int(c.p))) - math.log2(int(c.q))
                for c in node.coefficients.coeffs()
                if c
            ]
        elif node.is_constant and not (value := accurate_constant(node, 32)).contains(0):
            sizes.append(log2_size(value))
    least = _CALLABLE_REACH if is_opaque(*exprs) else _LEAST_REACH
    return float(min(FARTHEST, least + 2 * math.log(2) * np.ptp(sizes)))


def horizon(chart: Chart, side: int, *exprs: Expr) -> Horizon:
    """The horizon of the expressions, with its depth as side times the scanning coordinate."""
    if (depth := _plain_beside_end(chart, side, exprs)) is not None:
        return Horizon(depth, depth, True, False)
    found = Asymptotics(chart.approach(side)).horizon(*exprs)
    depth, contested = (chart.outward(y) for y in (found.depth, found.contested))
    farthest = FARTHEST if chart.is_line else _FARTHEST_LOGARITHMIC
    if contested > farthest:
        raise ConvergenceError(
            f"could not determine how the coefficients behave toward x = {chart.describe_end(side)}"
            f": their terms still compete more than {farthest / math.log(10):.0f} decades out"
        )
    if depth > farthest:
        return found._replace(depth=contested, contested=contested, settled=False)
    return found._replace(depth=depth, contested=contested)


def tame_depth(chart: Chart, side: int, reach: float, q: Expr, weight: Expr) -> float:
    """Just past the last depth at which modest precision gives w/p, within the range of doubles.

    Beyond it a callable that is an exponential of an exponential costs thousands of bits a call.
    """
    beyond = depth = reach
    while depth > _LEAST_TAME_DEPTH:
        with ball_precision(_MODEST_BITS + int(2 * depth)):
            x, jacobian = chart.place(arb(side * float(chart.from_scan(depth))))
            potential, density = evaluate([q, weight], BALLS, x)
            exact = potential.is_finite() and density.rel_accuracy_bits() > _DOUBLE_BITS
            if exact and abs(log2_size(density * jacobian**2)) < _LARGEST_LOG2:
                break
        beyond, depth = depth, depth / _TAME_RATIO
    return beyond


def _plain_beside_end(chart: Chart, side: int, exprs: tuple[Expr, ...]) -> float | None:
    """The usual depth, if bounds show no zero and no feature from there to a finite end."""
    approach = chart.approach(side)
    if not approach.finite or is_opaque(*exprs):
        return None
    with ball_precision(scan_bits(_LEAST_REACH)):
        ends = constant_value(approach.anchor), chart.x(side * _LEAST_REACH)
        arithmetic, near = Strains(), Interval(ends[side > 0].lower(), ends[side < 0].upper())
        values = evaluate(exprs, arithmetic, near)
    plain = arithmetic.strain <= 1 and all(value.is_finite and value.sign for value in values)
    return _LEAST_REACH if plain else None
