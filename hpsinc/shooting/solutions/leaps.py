"""A step across thousands of e-folds, deep in a barrier where the solution only grows.

There Z = u'/u varies slowly, and the WKB iteration on Z' + Z² + d·Z = g finds its series. With
Y' + (2Z + d)·Y = m, the primitive of w·u² is u²·Y·p·dt/dx.
"""

import math
from dataclasses import replace
from typing import Any

from flint import arb, arb_series

from hpsinc.backends.balls import BALLS, current_bits
from hpsinc.backends.precision import log2_size
from hpsinc.backends.series import series_length
from hpsinc.effort import spend
from hpsinc.expressions.evaluation import evaluate, value_at
from hpsinc.shooting.solutions.coefficients import Aim, ImpreciseError, StepCoefficients, polynomial
from hpsinc.shooting.solutions.dense import (
    WORK,
    DenseStep,
    Point,
    all_small,
    midpoints,
    step_seconds,
    stops,
    term_count,
)
from hpsinc.shooting.solutions.legs import Leg

_TRIAL_TERMS, _TRIAL_BITS = 9, 32  # of the series that show how far a singularity is
_NEARLY = 16  # Z must be within this part of its first WKB value, for a leap to be tried
_CARRIED_ERROR = 2**12  # in units of one step's error, after many steps
_CHECKPOINT = 0.25  # the part of the way to a singularity at which the iteration is watched
_LEAST_FOLDS_PER_BIT = 0.6  # its iteration makes a leap cost ten or more Taylor steps
_EVEN_BITS = 128  # the scale of precision on which a leap's cost outgrows a Taylor step's


def leap(leg: Leg, aim: Aim, point: Point, length: arb) -> tuple[DenseStep, Point] | None:
    """A step and the point that it reaches.

    None unless the solution is the one that grows, and the leap is worth its cost.
    """

    def triple(arithmetic: Any, x: Any, slope: Any) -> list[Any]:
        d, q, m = evaluate([leg.drift, leg.q_over_p, leg.w_over_p], arithmetic, x)
        square = slope * slope
        return [d * length, (q - m * aim.energy) * square, m * square]

    def scales(d: arb, g: arb, m: arb) -> tuple[arb, arb, arb]:
        return d + 1, g + m * aim.gap, m

    x, jacobian = leg.chart.place(point.y)
    d, g, m = triple(BALLS, x, jacobian * length)
    r = jacobian * length / value_at(leg.piece.p, x)
    rate, ratio = (d * d / 4 + g).sqrt(), point.f * r / point.u
    # The e-folds that cost as much in steps.
    worthwhile = max(_LEAST_FOLDS_PER_BIT, aim.bits / _EVEN_BITS / 5) * aim.bits
    if leg.is_rounded or not (abs(ratio + d / 2 - rate) < rate / _NEARLY and rate > worthwhile):
        return None
    # u is an exponential, so its logarithm needs the bits before the point as well.
    whole_bits = int(max(0, log2_size(rate + abs(d))))
    bits = aim.working_bits + whole_bits
    size = (abs(ratio) + m * aim.gap / rate + aim.least_slope(length)).min(arb(1))
    with series_length(_TRIAL_TERMS):
        trial = replace(aim, bits=_TRIAL_BITS)
        d, g, _ = StepCoefficients(leg, trial, triple, scales, point.y, length).series
        square = d * d / 4 + g
    # The iteration's best error is about e^(-2·rate·t), with t the distance to a singularity.
    sizes = [log2_size(square[n]) for n in range(_TRIAL_TERMS)]
    radius = min((sizes[0] - size) / n for n, size in enumerate(sizes) if n)
    if log2_size(rate) + radius < math.log2(3 * worthwhile):
        return None
    watched = arb(_CHECKPOINT * 2 ** min(radius, 0))
    spend(step_seconds(aim.bits + whole_bits) * worthwhile / 5, WORK)
    with series_length(term_count(aim.bits + whole_bits)):
        finer = replace(aim, bits=aim.bits + whole_bits)
        coefficients = StepCoefficients(leg, finer, triple, scales, point.y, length)
        d, g, m = coefficients.series
        noise = polynomial(d * d / 4 + g)(watched).rad()
        if current_bits() < bits or not noise < rate * size * aim.unit:
            raise ImpreciseError
        series, root = _slow_ratio(d, g, size * aim.unit, watched)
        y = None if point.mass is None else polynomial(_slow_mass(root, m, aim.unit, watched))
        z = polynomial(series)
    if not (point.rough or abs(z[0] - ratio) < (abs(ratio) + size) * aim.unit * _CARRIED_ERROR):
        return None
    for t, stop in stops(point.y, length, 1.0):
        if rate * t < worthwhile:
            break
        d, g, m = coefficients.at(t, stop)
        damping = 2 * z(t) + d
        misses = (
            z.derivative()(t) + z(t) * (z(t) + d) - g,
            arb(0) if y is None else y.derivative()(t) + damping * y(t) - m,
        )
        if all_small(misses, (rate.min(abs(damping)) * size, m), aim.unit):
            log, slope = (midpoints(part.coeffs()) for part in (z.integral(), z))
            step = DenseStep(point.y, stop, length, log, slope, point.u, bits, None)
            x, jacobian = leg.chart.place(stop)
            u, r_end = step.at(leg, stop, 0), jacobian * length / value_at(leg.piece.p, x)
            mass = None
            if y is not None:
                mass = point.mass + abs(u * u * y(t) / r_end - point.u**2 * y[0] / r)
            return step, Point(stop, u.mid(), (u * z(t) / r_end).mid(), mass)
    return None


def _slow_ratio(d: Any, g: Any, tolerance: arb, t: arb) -> tuple[Any, Any]:
    """Z, and Z + d/2."""
    square = d * d / 4 + g
    root = _iterated(lambda root: (square - _derivative(root - d / 2)).sqrt(), d / 2, tolerance, t)
    return root - d / 2, root


def _slow_mass(root: Any, m: Any, unit: arb, t: arb) -> Any:
    inverse = (2 * root).inv()
    return _iterated(lambda y: (m - _derivative(y)) * inverse, 0 * m, m[0] * inverse[0] * unit, t)


def _iterated(improve: Any, series: Any, tolerance: arb, t: arb) -> Any:
    """An asymptotic iteration, stopped within the tolerance at t, or at its best."""
    change = arb.pos_inf()
    for count in range(series.prec):
        better = improve(series)
        previous, change = change, abs(polynomial(better - series)(t).mid())
        if not change.is_finite() or (count > 2 and not change < previous):
            break
        series = better
        if change * 2**10 < tolerance:
            break
    return series


def _derivative(series: Any) -> Any:
    """With a zero for the term that it loses, which a long series does not miss."""
    return arb_series(polynomial(series).derivative().coeffs())
