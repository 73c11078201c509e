"""The second opinion at every point, by the counts of `shooting.counting` on the probe's cells."""

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.batch.meshes import Plan
from hpsinc.batch.points import Places, Points
from hpsinc.expressions.tree import Expr
from hpsinc.shooting.counting.cells import Cells
from hpsinc.shooting.counting.counts import MagnusCounter, levels_passed
from hpsinc.shooting.counting.opinion import MOST_HALVINGS, SLACK
from hpsinc.shooting.counting.sampling import logarithms

_MOST_CELLS = 5000  # more would be no faster in a batch than alone
_CELLS_AT_ONCE = 40_000  # times points: enough for long arrays, and a few megabytes of samples
_SIDES = np.array([-1, 1])[:, None, None]
_WINDOW = 10 * SLACK  # of the range of the levels: the farthest that the slack should move one


def borne_out(
    plan: Plan, probe: Array, points: Points, values: Array, indices: list[int], errors: Array
) -> Array:
    """At which points counts bear out every level wanted.

    `values` has all levels to a little past the top by point, and `probe` has the probe's.
    """
    if not (len(points) and np.isfinite(probe).all()):
        return np.zeros(len(points), dtype=bool)
    counter = MagnusCounter(plan.equation, plan.landmarks)
    counter.fit(probe[indices[0]], probe[indices[-1]])
    in_doubt, index = np.ones(errors.shape, dtype=bool), np.array(indices)
    for halvings in range(MOST_HALVINGS + 1):
        if not in_doubt.any() or len(counter) > _MOST_CELLS:
            break
        if halvings:
            counter.halve()
        # A level that these cells cannot bear out even at the probe waits for finer ones.
        below, above = levels_passed(counter, index, probe[indices], _SIDES[:, 0] * SLACK)
        is_tried = in_doubt & ((below <= 0) & (above > 0) | (halvings > 1))
        if not len(waiting := np.flatnonzero(is_tried.any(axis=1))):
            continue
        places = {cells: _places(cells) for cells in counter.cells}
        for rows in np.array_split(waiting, -(-len(waiting) * len(counter) // _CELLS_AT_ONCE)):
            own, levels = values[rows].T, np.flatnonzero(is_tried[rows].any(axis=0))
            varied = counter.varied(_BatchVariation(points[rows], places), len(rows))
            claims = (index[levels], errors[rows].T[levels], plan.spread)
            in_doubt[np.ix_(rows, levels)] &= ~_holds(varied, own, *claims).T
    return np.asarray(~in_doubt.any(axis=1))


def _holds(
    counter: MagnusCounter, values: Array, indices: Array, errors: Array, spread: float
) -> Array:
    """Each level must lie within its slack, and any other level there must be one of the mesh's."""
    index = indices[:, None]
    below, above = levels_passed(counter, index, values[indices] + _SIDES * errors, _SIDES * SLACK)
    holds = (below <= 0) & (above > 0)
    stride = 3 - counter.path.rank(2)  # between the levels that one count sees
    window = _WINDOW * np.maximum(np.ptp(values, axis=0), spread)
    for passed in (below, above - 1):
        other = (index + stride * np.where(holds, passed, 0)).astype(int)
        holds &= other < len(values)
        distance = np.take_along_axis(values, np.where(holds, other, index), 0) - values[indices]
        holds &= np.abs(distance) <= window
    return np.asarray(holds)


def _places(cells: Cells) -> tuple[Places, Array]:
    """The distinct places at which the cells are sampled, and where each sample is among them."""
    y, where = np.unique(cells.places, return_inverse=True)
    return Places(y.tolist(), lambda balls: cells.piece.chart.place(balls)[0]), where


class _BatchVariation:
    """A `counts.Variation` for some points."""

    def __init__(self, points: Points, places: dict[Cells, tuple[Places, Array]]) -> None:
        self._points, self._places = points, places

    def constant(self, expr: Expr) -> Array:
        value = self._points.constant(expr)
        return np.asarray(value.middle * np.ones(len(self._points)))

    def samples(self, cells: Cells) -> Array:
        places, where = self._places[cells]
        value, piece = places.doubles(self._points), cells.piece
        jacobian = piece.chart.float_place(np.unique(cells.places))[2][:, None]
        # If only the conditions or the phase vary, the samples are those of one point.
        p, q, w, jacobian = np.broadcast_arrays(*map(value, piece.functions[:3]), jacobian)
        return logarithms(p, q, w, jacobian)[:, where].swapaxes(2, 3)
