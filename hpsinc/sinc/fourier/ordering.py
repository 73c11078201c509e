"""The eigenvalues of several blocks, in one ascending list."""

import bisect
from collections.abc import Callable

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.errors import ConvergenceError
from hpsinc.sinc.eigen.refinement import Eigenpair

# Of the distance from the shift: levels that doubles may have the wrong way round.
_UNORDERED = 1e-9


class Ordering:
    """`estimates` are in doubles; `shift` is below them all. A block has each `stride` times."""

    def __init__(self, blocks: list[Array], shift: float, stride: int = 1) -> None:
        self.shift, self._count = shift, len(blocks)
        self._order = sorted(
            (value, n, position)
            for n, values in enumerate(blocks)
            for position, value in list(enumerate(values.tolist()))[::stride]
        )
        self.estimates: Array = np.array([value for value, *_ in self._order])
        values = self.estimates[np.isfinite(self.estimates)]
        apart = np.flatnonzero(np.diff(values) > _UNORDERED * (values[1:] - shift)) + 1
        self._edges = [0, *apart.tolist(), len(values)]

    def group(self, index: int) -> range:
        """The indices whose order only refinement can settle."""
        if index >= self._edges[-1]:
            raise ConvergenceError(f"the matrix has no eigenvalue of index {index} in range")
        place = bisect.bisect(self._edges, index)
        return range(self._edges[place - 1], self._edges[place])

    def gap(self, index: int) -> float:
        """To the nearest level that doubles can tell from this one."""
        group, values = self.group(index), self.estimates
        beside = [j for j in (group.start - 1, group.stop) if 0 <= j < len(values)]
        return float(min(abs(values[j] - values[index]) for j in beside))

    def arranged(
        self, indices: list[int], refine: Callable[[int, list[int]], dict[int, Eigenpair]]
    ) -> dict[int, Eigenpair]:
        """Those at the indices, and all that share a group with them.

        `refine(n, positions)` gives those of block n, by position.
        """
        keys = {group: [self._order[k][1:] for k in group] for group in map(self.group, indices)}
        refined = [
            refine(n, [position for own in keys.values() for m, position in own if m == n])
            for n in range(self._count)
        ]
        found: dict[int, Eigenpair] = {}
        for group, own in keys.items():
            pairs = (refined[n][position] for n, position in own)
            found.update(zip(group, sorted(pairs, key=lambda pair: pair.value), strict=True))
        return found
