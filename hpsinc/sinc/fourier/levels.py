"""The eigenvalues of one periodic pencil, ascending across its parity blocks."""

import bisect
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpsinc.effort import spend
from hpsinc.errors import ConvergenceError
from hpsinc.sinc.ascent import estimated_error
from hpsinc.sinc.eigen.dense import decompose
from hpsinc.sinc.eigen.hermitian import decompose_doubled
from hpsinc.sinc.eigen.refinement import Eigenpair, Refinement
from hpsinc.sinc.fourier.matrices import SampledCell
from hpsinc.sinc.fourier.waves import BlockMatrix, WaveBlock, WaveMatrix, blocks_of, transformed

_BATCH = 16  # clusters in one iteration; more would only take memory
# Of the distance from the shift: levels that doubles may have the wrong way round.
_UNORDERED = 1e-9


class RingLevels:
    """The pencil of a sampled unit cell, decomposed in doubles. `top` is the highest index wanted.

    Attributes
    ----------
    estimates : array
        The eigenvalues of all the blocks in doubles, ascending; infinite where those say nothing.
    shift : float
        A number below them all.
    """

    def __init__(self, cell: SampledCell, top: int) -> None:
        blocks, size = blocks_of(cell), len(cell.weight)
        stride = 2 if blocks[0].parities == (0, 0) else 1
        cost = 4e-10 * size**3 * (stride / len(blocks)) ** 2
        spend(2e-3 + cost, f"solving a matrix of size {size}")
        potential, weight = cell.potential.astype(float), cell.weight.astype(float)
        if not (np.isfinite([potential, weight]).all() and (weight > 0).all()):
            raise ConvergenceError("the matrix is outside the range of doubles")
        spread = (np.pi * (top + 2) / np.sqrt(weight).sum()) ** 2
        shift = (potential / weight).min() - spread
        # No level is above that of the highest wave, where the weight is least.
        highest = ((np.abs(potential) + 4 * np.pi**2) / weight).max()
        self._scale = math.frexp(highest + abs(shift))[1]
        matrices = transformed(cell, self._scale)
        self._blocks = [_BlockLevels(_BlockPencil(block, matrices), shift) for block in blocks]
        # With each value go its block and its position there. A doubled block has each twice.
        self._order = sorted(
            (value, n, position)
            for n, block in enumerate(self._blocks)
            for position, value in list(enumerate(block.found.values.tolist()))[::stride]
        )
        self.shift, self.estimates = shift, np.array([value for value, *_ in self._order])
        values = self.estimates[np.isfinite(self.estimates)]
        apart = np.flatnonzero(np.diff(values) > _UNORDERED * (values[1:] - shift)) + 1
        self._edges = [0, *apart.tolist(), len(values)]

    def scale(self, top: int) -> float:
        """The size of the numbers from which the levels up to `top` are made."""
        return float(max(abs(self.estimates[top]), abs(self.shift)))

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

    def pairs(
        self, indices: list[int], bits: int, coarser: SampledCell | None = None
    ) -> dict[int, Eigenpair]:
        """Those at the indices, and all that share a group with them, refined to `bits`.

        With a `coarser` mesh, each error allows for how far the Ritz value there differs.
        """
        keys = {group: [self._order[k][1:] for k in group] for group in map(self.group, indices)}
        others: list[_BlockPencil | None] = [None] * len(self._blocks)
        if coarser:
            matrices = transformed(coarser, self._scale)
            others = [_BlockPencil(block, matrices) for block in blocks_of(coarser)]
        refined = []
        for n, (block, other) in enumerate(zip(self._blocks, others, strict=True)):
            positions = [position for own in keys.values() for m, position in own if m == n]
            refined.append(block.refined(positions, bits, self.scale(max(indices)), other))
        found: dict[int, Eigenpair] = {}
        for group, own in keys.items():
            pairs = (refined[n][position] for n, position in own)
            found.update(zip(group, sorted(pairs, key=lambda pair: pair.value), strict=True))
        return found


class _BlockPencil(NamedTuple):
    """One block of the stiffness and the mass."""

    block: WaveBlock
    matrices: tuple[WaveMatrix, WaveMatrix]

    def refinement(self, bits: int, unit: float) -> Refinement:
        (a, w), scale = self.matrices, math.frexp(unit)[1]

        def rounded(n: int) -> list[BlockMatrix]:
            return [BlockMatrix(m, self.block) for m in (a.rounded(n), w.rounded(n + scale))]

        return Refinement(rounded, bits, unit)


class _BlockLevels:
    """One block's decomposition in doubles, and the refinement of its eigenpairs."""

    def __init__(self, pencil: _BlockPencil, shift: float) -> None:
        self._pencil = pencil
        a, w = (BlockMatrix(matrix, pencil.block).dense() for matrix in pencil.matrices)
        doubled = pencil.block.parities == (0, 0)
        self.found = (
            decompose_doubled(a, w, shift) if doubled else decompose(a, w, len(a), 0, shift)
        )

    def refined(
        self, positions: list[int], bits: int, unit: float, coarser: _BlockPencil | None
    ) -> dict[int, Eigenpair]:
        refinement, found = self._pencil.refinement(bits, unit), dict[int, Eigenpair]()
        clusters = list(dict.fromkeys(map(self.found.cluster, positions)))
        rough = coarser and coarser.refinement(bits, unit)
        for first in range(0, len(clusters), _BATCH):
            batch = clusters[first : first + _BATCH]
            results = refinement.together(self.found, batch)
            if coarser and rough:
                results = self._compared(results, rough, coarser.block.size)
            for cluster, pairs in zip(batch, results, strict=True):
                found.update(zip(cluster, pairs, strict=False))
        return found

    def _compared(
        self, clusters: list[list[Eigenpair]], coarser: Refinement, size: int
    ) -> list[list[Eigenpair]]:
        vectors = (np.array([pair.vector for pair in pairs]).T for pairs in clusters)
        values = coarser.ritz_values([self._pencil.block.truncated(v, size) for v in vectors])
        return [
            [replace(pair, error=estimated_error(x, pair)) for pair, x in zip(*both, strict=True)]
            for both in zip(clusters, values, strict=True)
        ]
