"""Seeing from the statement of a periodic problem that doubles cannot hold its levels.

Every level is confirmed by a count in doubles, so no method could answer such a problem. Separated
problems need nothing of the kind, since the survey that plans their meshes finds it at once.
"""

import math

from hpsinc.backends.intervals import Interval
from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.expressions.evaluation import bounds, constant_value
from hpsinc.problem.parsing import Parsed

_BITS = 128


def extreme_scale(given: Parsed, decades: int) -> str | None:
    """The cause, if throughout the unit cell a scale of the levels is surely beyond 10^±decades."""
    a, b = given.a, given.b
    if given.phase is None or a is None or b is None or given.sampled or given.has_curves:
        return None
    with ball_precision(_BITS):
        cell = constant_value(a), constant_value(b)
        p, q, w = (_decades(bounds(f, *cell)) for f in given.coefficients(allow_float=True))
        length = _decades(bounds(b - a, *cell))
    least_q = q[0] - w[1]
    least, most = p[0] - w[1] - 2 * length[1], p[1] - w[0] - 2 * length[0]
    if least_q > decades:
        scale, size = "|q/w|", least_q
    elif least > decades or most < -decades:
        scale, size = "p/(w·(b - a)²), which spaces the levels,", least if least > 0 else most
    else:
        return None
    return (
        "the scales of this problem are too extreme for the count of levels, which is in doubles: "
        f"{scale} is about 1e{round(size)} or beyond; rescale it, or take a constant out of q"
    )


def _decades(values: Interval) -> tuple[float, float]:
    """A lower and an upper bound on log₁₀ of the size."""
    if not (values.is_finite and values.sign):
        return -math.inf, math.inf
    near, far = (values.lower, values.upper)[:: values.sign]
    return log2_size(near.abs_lower()) * math.log10(2), log2_size(far.abs_upper()) * math.log10(2)
