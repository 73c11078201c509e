"""At which points a problem is symmetric, when it is not so for all values of its parameters."""

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.batch.analysis import SharedAnalysis
from hpsinc.batch.points import Points
from hpsinc.batch.ranges import IntervalArray, around, hull

_BISECTIONS = 32  # of a step of the mesh, to find a turning point
_SHARES = np.array(
    [[0.13], [0.29], [0.47], [0.71], [0.93]]
)  # of the way from the centre, at random


def may_be_symmetric(
    analysis: SharedAnalysis, nodes: Array, points: Points, energy: Array
) -> Array:
    """False where values of the coefficients, or the conditions, rule symmetry out.

    `nodes` are those of a mesh, in the equation's x, that reaches past the turning points.
    """
    given, unknown = analysis.given, np.ones(len(points), dtype=bool)
    kinds = {condition.kind == "robin" for condition in (given.left, given.right)}
    if given.phase or (given.a is None) != (given.b is None) or len(kinds) > 1:
        return ~unknown
    unknown &= points.constant(given.left.ratio + given.right.ratio).sign == 0
    if given.a and given.b:
        left, right = points.constant(given.a), points.constant(given.b)
    else:
        left, right = _turning_points(analysis, nodes, points, energy)
    near, far = (
        points.on_ranges(left * around(share) + right * around(1 - share))
        for share in ((1 + _SHARES) / 2, (1 - _SHARES) / 2)
    )
    is_unpaired, has_all = np.zeros_like(unknown), np.ones_like(unknown)
    for one, other in zip(given.deltas, given.deltas[::-1], strict=True):
        offset = points.constant(one.place + other.place) + -(left + right)
        for difference in (offset, points.constant(one.strength - other.strength)):
            is_unpaired |= np.abs(difference.sign) > 0
        has_all &= points.constant(one.strength).sign != 0
    unknown &= ~(is_unpaired & has_all)  # where a delta vanishes, the others pair differently
    for function in given.coefficients(False):
        if not function.is_constant:
            unknown &= ~(np.abs((near(function) + -far(function)).sign) > 0).any(axis=0)
    return unknown


def _turning_points(
    analysis: SharedAnalysis, nodes: Array, points: Points, energy: Array
) -> tuple[IntervalArray, IntervalArray]:
    """The outermost two on the line, which symmetry would make images; NaN if there are none."""
    _, q, w = analysis.given.coefficients(False)

    def is_allowed(x: Array) -> Array:
        value = points.in_doubles(x)
        return np.broadcast_to(value(q) < energy * value(w), x.shape)

    x = analysis.stated_places(nodes, points)
    allowed, each = is_allowed(x), np.arange(len(points))
    inner = np.array([allowed.argmax(axis=0), len(x) - 1 - allowed[::-1].argmax(axis=0)])
    found = allowed.any(axis=0) & ~allowed[0] & ~allowed[-1]
    inside, outside = x[inner, each], x[np.clip(inner + np.array([[-1], [1]]), 0, len(x) - 1), each]
    for _ in range(_BISECTIONS):
        moves = is_allowed(middle := (inside + outside) / 2)
        inside, outside = np.where(moves, middle, inside), np.where(moves, outside, middle)
    # The bracket is widened, since rounding decides the last steps.
    brackets = hull(2 * inside - outside, 2 * outside - inside).only(found)
    return brackets[0], brackets[1]
