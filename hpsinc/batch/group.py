"""A group of points that tries to share one analysis, two meshes and one set of cells."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.batch.analysis import SharedAnalysis
from hpsinc.batch.comparison import compare
from hpsinc.batch.meshes import Plan, Rung, plan
from hpsinc.batch.opinion import borne_out
from hpsinc.batch.points import Points
from hpsinc.batch.symmetry import may_be_symmetric
from hpsinc.batch.wells import is_covered, unseen_shift, x_at
from hpsinc.effort import allowance
from hpsinc.errors import ConvergenceError
from hpsinc.problem.analysis import analyse
from hpsinc.problem.statement import Problem, quiet_problem

_GENERIC = 0.0371843  # of the way from the middle value to the next, where nothing is special
_PILOTS = 5  # evenly spaced along each parameter
_PLANNING_SECONDS = 2.0  # nominal; a problem that takes longer is not one for a batch
# Nominal: one more plan, and one entry of a matrix at one point. They decide between a finer mesh
# for a whole group and a plan for each part of it.
_SECONDS_PER_PLAN, _SECONDS_PER_ENTRY = 0.04, 3e-8
_ISOLATED = (
    100  # meshes that differ so much more than allowed on both sides of a point agree by chance
)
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
        for name, column in self._numbers.items():
            values, ranks = np.unique(column, return_inverse=True)
            below, above = (
                values[(len(values) - 1) // 2],
                values[len(values) // 2 + len(values) % 2 * (len(values) > 1)],
            )
            self.probe[name] = float(below + _GENERIC * (above - below))
            shares.append(ranks / max(len(values) - 1, 1))
        self._shares = np.array(shares).T  # by point and parameter: its rank, from 0 to 1

    def halves(self, is_left: Array) -> list[Array]:
        """The points left on each side of the probe, in the parameter that hinders most."""
        if not is_left.any():
            return []
        distances = np.abs(self._shares - 0.5)
        name = list(self.probe)[(distances[is_left].mean(axis=0) / distances.mean(axis=0)).argmax()]
        is_below = self._numbers[name] <= self.probe[name]
        return [is_left & is_below, is_left & ~is_below]

    def settle(self, indices: list[int], digits: int | None) -> tuple[Array, Array, Array, Array]:
        """The points that are settled; their values and errors; and whether each is symmetric."""
        fixed = {name: texts[0] for name, texts in self._texts.items() if name not in self.probe}
        with allowance(_PLANNING_SECONDS):
            analysis = SharedAnalysis(self._problem, self.probe, fixed)
            shared = plan(analysis.equation, indices[-1])
        points, probe = analysis.points(self._numbers), len(self._shares)
        rows = np.flatnonzero(analysis.holds(points)[:probe])
        coarse, fine, rows = self._rungs(shared, points, rows, indices, digits)

        rows = np.append(rows, probe)
        levels = fine.levels(points[rows])
        found = compare(coarse.levels(points[rows], levels), levels, indices, shared.blocks, digits)
        beside = np.pad(found.shortfall[:-1], 1, "reflect")
        holds = found.accurate[:-1] & ~(np.minimum(beside[2:], beside[:-2]) > _ISOLATED)

        nodes, energy = fine.mesh.nodes(), found.values[:, -1] + 2 * found.errors[:, -1]
        for first in range(0, len(holds), _POINTS_AT_ONCE):
            part = np.append(first + np.flatnonzero(holds[first : first + _POINTS_AT_ONCE]), -1)
            some = (shared.equation, nodes, points[rows[part]], energy[part])
            shift = unseen_shift(*some, levels.density[part])
            is_seen = is_covered(*some) & (shift <= found.errors[part].min(axis=1))
            holds[part[:-1]] = is_seen[:-1]
            found.errors[part] += shift[:, None]

        kept = np.flatnonzero(holds)
        claims = (points[rows[kept]], levels.values[kept], indices, found.errors[kept])
        kept = kept[borne_out(shared, levels.values[-1], *claims)]
        symmetric = np.full(len(kept), shared.blocks == 2)
        if len(kept) and shared.blocks == 1:
            x = np.concatenate(list(map(x_at, shared.equation.pieces, nodes)))
            doubts = may_be_symmetric(analysis, x, points[rows[kept]], energy[kept])
            symmetric[doubts] = [self._is_symmetric(row) for row in rows[kept[doubts]]]
        return rows[kept], found.values[kept], found.errors[kept], symmetric

    def _rungs(
        self, shared: Plan, points: Points, rows: Array, indices: list[int], digits: int | None
    ) -> tuple[Rung, Rung, Array]:
        """The first two meshes that agree on the most pilots, and the points near those pilots."""
        if not len(rows):
            raise ConvergenceError("the probe is unlike every point")
        pilots = self._pilots(rows)
        tried, best, least = points[np.append(pilots, -1)], None, None
        before = None
        with suppress(ConvergenceError):  # the meshes have become too large
            for mesh in shared.meshes:
                if (
                    least
                    and len(rows) * _SECONDS_PER_ENTRY * (mesh.size**2 - least**2)
                    > _SECONDS_PER_PLAN * 2
                ):
                    break
                rung = Rung(mesh, shared.blocks, indices[-1], shared.spread)
                levels = rung.levels(tried)
                if before:
                    agree = (
                        compare(before[1], levels, indices, shared.blocks, digits).shortfall <= 1
                    )
                    if agree.sum() > (best[2].sum() if best else 0):
                        best = before[0], rung, agree
                    least = least or (mesh.size if agree[-1] else None)
                    if agree.all():
                        break
                before = rung, levels
        if not best:
            raise ConvergenceError("no two meshes agree")
        shares = np.vstack([self._shares[pilots], np.full(len(self.probe), 0.5)])
        nearest = np.abs(self._shares[rows, None] - shares).sum(axis=2).argmin(axis=1)
        return best[0], best[1], rows[best[2][nearest]]

    def _pilots(self, rows: Array) -> Array:
        """Points on which meshes are tried first: each as far as can be from those before it."""
        shares = self._shares[rows]
        distances, chosen = np.abs(shares - 0.5).sum(axis=1), []
        for _ in range(_PILOTS * len(self.probe) + 1):
            chosen.append(farthest := distances.argmax())
            distances = np.minimum(distances, np.abs(shares - shares[farthest]).sum(axis=1))
        return np.asarray(rows[np.unique(chosen)])

    def _is_symmetric(self, row: int) -> bool:
        """As a single solve would find."""
        given = self._problem.arguments()
        given["params"] |= {name: texts[row] for name, texts in self._texts.items()}
        return analyse(quiet_problem(**given)).is_symmetric
