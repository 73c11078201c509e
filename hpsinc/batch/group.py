"""A group of points that tries to share one analysis, two meshes and one set of cells."""

from collections.abc import Mapping

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.batch.analysis import SharedAnalysis
from hpsinc.batch.comparison import compare
from hpsinc.batch.meshes import plan
from hpsinc.batch.opinion import borne_out
from hpsinc.batch.pilots import choose_rungs
from hpsinc.batch.symmetry import may_be_symmetric
from hpsinc.batch.wells import is_covered, unseen_shift, x_at
from hpsinc.effort import allowance
from hpsinc.problem.analysis import analyse
from hpsinc.problem.statement import Problem, quiet_problem

# The probe lies so far from the middle value toward the next, where nothing is special. Each
# further parameter has this part times an irrational power of 2, so that no two are alike.
_GENERIC = 0.0371843
_LEAST_STEP = 1e-7  # to that next value, against the middle one; far more than rounding
_PLANNING_SECONDS = 2.0  # nominal; a problem that takes longer is not one for a batch
# Where two meshes differ this many times too much on both sides of a point, they agree by chance.
_ISOLATED = 100
_POINTS_AT_ONCE = 500  # in the search for wells


class Group:
    """`texts` and `numbers` give each swept parameter at each point; near points are adjacent.

    Attributes
    ----------
    probe : dict
        A generic value near the middle, for each parameter that varies within the group.
    """

    def __init__(
        self, problem: Problem, texts: Mapping[str, Array], numbers: Mapping[str, Array]
    ) -> None:
        self._problem, self._texts = problem, texts
        self._numbers = {n: x for n, x in numbers.items() if (texts[n] != texts[n][0]).any()}
        self.probe: dict[str, float] = {}
        shares = []
        for n, (name, column) in enumerate(self._numbers.items()):
            values, ranks = np.unique(column, return_inverse=True)
            middle = values[(len(values) - 1) // 2 :][:2]
            step = max(middle[-1] - middle[0], _LEAST_STEP * abs(middle[0])) or _LEAST_STEP
            self.probe[name] = float(middle[0] + step * _GENERIC * 2 ** (n / np.pi % 1))
            shares.append(ranks / max(len(values) - 1, 1))
        self._shares = np.array(shares).T  # by point and parameter: its rank, from 0 to 1

    def halves(self, is_left: Array) -> list[Array]:
        """The points left on each side of the probe, in the parameter that hinders most.

        If all are left, that is the one with the longest steps, which may be a whole number.
        """
        if not is_left.any():
            return []
        distances = np.abs(self._shares - 0.5)
        usual = 1 if is_left.all() else distances.mean(axis=0)
        name = list(self.probe)[(distances[is_left].mean(axis=0) / usual).argmax()]
        is_below = self._numbers[name] <= self.probe[name]
        return [is_left & is_below, is_left & ~is_below]

    def settle(self, indices: list[int], digits: int | None) -> tuple[Array, Array, Array, Array]:
        """The points that are settled; their values and errors; and whether each is symmetric."""
        fixed = {name: texts[0] for name, texts in self._texts.items() if name not in self.probe}
        with allowance(_PLANNING_SECONDS):
            analysis = SharedAnalysis(self._problem, self.probe, fixed)
            shared = plan(analysis.equation, indices[-1])
        equation, points = shared.equation, analysis.points(self._numbers)
        rows = np.flatnonzero(analysis.holds(points)[:-1])
        coarse, fine, rows = choose_rungs(shared, points, rows, self._shares, indices, digits)

        points = points[np.append(rows, -1)]  # the probe stays the last
        levels = fine.levels(points)
        top, unseen = levels.values[:, indices[-1]], np.zeros(len(points))
        for part in _parts(np.arange(len(rows))):
            own = (points[part], top[part], levels.density[part])
            unseen[part] = unseen_shift(equation, fine.mesh, *own)
        found = compare(coarse.rough_values(points, levels), levels, indices, digits, unseen)
        beside = np.pad(found.shortfall[:-1], 1, "reflect")
        holds = found.accurate[:-1] & ~(np.minimum(beside[2:], beside[:-2]) > _ISOLATED)

        energy = found.values[:, -1] + 2 * found.errors[:, -1]
        for part in _parts(np.flatnonzero(holds)):
            holds[part[:-1]] = is_covered(equation, fine.mesh, points[part], energy[part])[:-1]

        kept = np.flatnonzero(holds)
        claims = (points[kept], levels.values[kept], indices, found.errors[kept])
        kept = kept[borne_out(shared, levels.values[-1], *claims)]

        symmetric = np.full(len(kept), shared.blocks == 2)
        if len(kept) and shared.blocks == 1:
            x = np.concatenate(list(map(x_at, equation.pieces, fine.mesh.nodes)))
            doubts = may_be_symmetric(analysis, x, points[kept], energy[kept])
            symmetric[doubts] = [self._is_symmetric(row) for row in rows[kept[doubts]]]
        return rows[kept], found.values[kept], found.errors[kept], symmetric

    def _is_symmetric(self, row: int) -> bool:
        """As a single solve would find."""
        given = self._problem.arguments()
        given["params"] |= {name: texts[row] for name, texts in self._texts.items()}
        return analyse(quiet_problem(**given)).is_symmetric


def _parts(rows: Array) -> list[Array]:
    """A few hundred at a time, each with the probe."""
    starts = range(0, len(rows), _POINTS_AT_ONCE)
    return [np.append(rows[first : first + _POINTS_AT_ONCE], -1) for first in starts]
