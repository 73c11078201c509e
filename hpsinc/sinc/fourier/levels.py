"""The eigenvalues of one periodic pencil, ascending across its parity blocks."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpsinc.effort import spend
from hpsinc.errors import ConvergenceError
from hpsinc.sinc.convergence import estimated_error
from hpsinc.sinc.eigen.dense import decompose
from hpsinc.sinc.eigen.hermitian import decompose_doubled
from hpsinc.sinc.eigen.refinement import Eigenpair, Refinement
from hpsinc.sinc.fourier.matrices import Nodes
from hpsinc.sinc.fourier.ordering import Ordering
from hpsinc.sinc.fourier.waves import Block, BlockMatrix, WaveMatrix, blocks_of, transformed

_BATCH = 16  # clusters in one iteration; more would only take memory


class RingLevels(Ordering):
    """`top` is the highest index wanted."""

    def __init__(self, nodes: Nodes, top: int) -> None:
        blocks, size = blocks_of(nodes), len(nodes.weight)
        stride = 2 if blocks[0].parities == (0, 0) else 1
        cost = 4e-10 * size**3 * (stride / len(blocks)) ** 2
        spend(2e-3 + cost, f"solving a matrix of size {size}")
        potential, weight = nodes.potential.astype(float), nodes.weight.astype(float)
        if not (np.isfinite([potential, weight]).all() and (weight > 0).all()):
            raise ConvergenceError("the matrix is outside the range of doubles")
        spread = (np.pi * (top + 2) / np.sqrt(weight).sum()) ** 2
        shift = (potential / weight).min() - spread
        # No level is above that of the highest wave, where the weight is least.
        highest = ((np.abs(potential) + 4 * np.pi**2) / weight).max()
        self._scale = math.frexp(highest + abs(shift))[1]
        matrices = transformed(nodes, self._scale)
        self._blocks = [_BlockLevels(_Pencil(block, matrices), shift) for block in blocks]
        super().__init__([block.found.values for block in self._blocks], shift, stride)

    def pairs(
        self, indices: list[int], bits: int, coarser: Nodes | None = None
    ) -> dict[int, Eigenpair]:
        """With a `coarser` mesh, each error allows for how far its Ritz value differs."""
        unit = max(abs(self.estimates[max(indices)]), abs(self.shift))
        others: list[_Pencil | None] = [None] * len(self._blocks)
        if coarser:
            matrices = transformed(coarser, self._scale)
            others = [_Pencil(block, matrices) for block in blocks_of(coarser)]
        return self.arranged(
            indices, lambda n, places: self._blocks[n].refined(places, bits, unit, others[n])
        )


class _Pencil(NamedTuple):
    block: Block
    matrices: tuple[WaveMatrix, WaveMatrix]

    def refinement(self, bits: int, unit: float) -> Refinement:
        (a, w), scale = self.matrices, math.frexp(unit)[1]

        def rounded(n: int) -> list[BlockMatrix]:
            return [BlockMatrix(m, self.block) for m in (a.rounded(n), w.rounded(n + scale))]

        return Refinement(rounded, bits, unit)


class _BlockLevels:
    def __init__(self, pencil: _Pencil, shift: float) -> None:
        self._pencil = pencil
        a, w = (BlockMatrix(matrix, pencil.block).dense() for matrix in pencil.matrices)
        doubled = pencil.block.parities == (0, 0)
        self.found = (
            decompose_doubled(a, w, shift) if doubled else decompose(a, w, len(a), 0, shift)
        )

    def refined(
        self, positions: list[int], bits: int, unit: float, coarser: _Pencil | None
    ) -> dict[int, Eigenpair]:
        refinement, found = self._pencil.refinement(bits, unit), dict[int, Eigenpair]()
        clusters = list(dict.fromkeys(map(self.found.cluster, positions)))
        for first in range(0, len(clusters), _BATCH):
            batch = clusters[first : first + _BATCH]
            results = refinement.together(self.found, batch)
            if coarser:
                results = self._compared(
                    results, coarser.refinement(bits, unit), coarser.block.size
                )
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
