"""One mesh of coupled channels, solved.

The pencil is decomposed in doubles by its invariant subspaces: the two parities, and groups of
channels that are not coupled. Their eigenpairs are merged, since levels of a system do not
alternate in parity, and then refined as those of a scalar problem are.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from flint import acb, arb
from scipy.sparse.csgraph import connected_components

from hpsinc.backends.float64 import FLOAT64
from hpsinc.backends.protocol import Array, Ball
from hpsinc.effort import spend
from hpsinc.problem.coupled.pieces import SignedPermutation
from hpsinc.sinc.blocks import ChannelMatrix, ChannelPencil, assemble_blocks, piece_of
from hpsinc.sinc.eigen.dense import Decomposition, decompose, polished, shift_below
from hpsinc.sinc.eigen.fixed import FixedMatrix
from hpsinc.sinc.eigen.hermitian import doubled
from hpsinc.sinc.eigen.refinement import GUARD_BITS, Eigenpair, Refiner
from hpsinc.sinc.mesh import Mesh
from hpsinc.sinc.rung import TINY_GAP, WIDEST_GAP, Rung, charge_for_block
from hpsinc.sinc.split import EVEN, ODD

_SECONDS_PER_ENTRY = 3e-8  # nominal, of the whole dense pencil
_COMPLEX_WORK = 4  # against that of a real matrix of the same size


class BlockRung(Rung):
    """Its `mesh` is never marked as symmetric.

    A refined pair's `vector` has the kept unknowns of the `pencil`; if that is complex, their real
    parts and then their imaginary ones. In doubles it is a plain real or complex vector.
    """

    def __init__(self, mesh: Mesh, bits: int | None, energy: float, spread: float) -> None:
        channels = piece_of(mesh.segments[0]).channels
        self._mirror = channels.mirror if mesh.symmetric else None
        charge_for_block(len(channels) * mesh.block_size, 0.0)
        self.mesh, self._bits = replace(mesh, symmetric=False), bits
        self._energy, self._spread = energy, spread
        self.pencil = assemble_blocks(mesh, FLOAT64.bits if bits is None else bits + GUARD_BITS)
        self._doubles = self.pencil.map(FLOAT64.from_balls)
        self._blocks, self._dense, self._pairs = {}, {}, {}

    def pairs(self, indices: list[int]) -> list[Eigenpair]:
        """Doubles may have close levels the wrong way round, so those are solved and sorted too."""
        keys = sorted(
            {*indices, *(k for n in indices for k in self.close_neighbours(n, self._energy))}
        )
        found = dict(zip(keys, super().pairs(keys), strict=True))
        order = sorted(keys, key=lambda k: found[k].value.mid())
        if order != keys:
            self._reorder(dict(zip(keys, order, strict=True)))
        return [self._pairs[index] for index in indices]

    def close_neighbours(self, index: int, energy: float) -> list[int]:
        """With theirs in turn, since sorting may put any of them beside this level."""
        group, waiting = {index}, [index]
        while waiting:
            new = set(super().close_neighbours(waiting.pop(), energy)) - group
            group |= new
            waiting += new
        return sorted(group - {index})

    def _reorder(self, sources: dict[int, int]) -> None:
        self._pairs |= {k: self._pairs[source] for k, source in sources.items()}
        if "_refiner" in vars(self):
            assert isinstance(self._refiner, _BlockRefiner)
            own = self._refiner.partners
            self._refiner.partners = {k: f for k, f in own.items() if k not in sources} | {
                k: own[source] for k, source in sources.items() if source in own
            }

    def _blur(self, block: Decomposition) -> Array:
        """A stiff channel's level may be a small difference of terms far larger than the scale."""
        return np.maximum(super()._blur(block), TINY_GAP * self._term_sizes)

    def gap(self, index: int, stride: int = 1) -> Ball:
        return arb(min(self.rough_gap(index), WIDEST_GAP * self.scale) or self.scale)

    def rough_gap(self, index: int) -> float:
        """To the nearest level that doubles can tell from this one, which may be multiple."""
        values = self._locate(index)[0].values
        gaps = np.abs(values[np.isfinite(values)] - values[index])
        return float(min(gaps[gaps > TINY_GAP * self.scale], default=0.0))

    def noise(self, index: int) -> float:
        """It is not measured for a matrix, so only the difference of two meshes shows it."""
        return 0.0

    def is_crowded(self, index: int) -> bool:
        return super().is_crowded(index) or bool(self.close_neighbours(index, math.inf))

    @property
    def weights(self) -> Array:
        """Those of the first channel."""
        return self.pencil.mass.blocks[0, 0, False].diagonal

    def spanning(self, levels: range) -> list[Array]:
        """Refined vectors that span the levels' space, as balls with a row for each channel."""
        matrix, found = self.pencil.stiffness, []
        pairs = self.pairs(list(levels))
        if matrix.is_complex and len(levels) > 1:  # of a multiple level, they may be v and i·v
            assert isinstance(self._refiner, _BlockRefiner)
            pairs += [self._refiner.partners[k] for k in levels]
        for pair in pairs:
            parts = np.split(pair.vector, 1 + matrix.is_complex)
            whole = np.full(matrix.channels * matrix.points, arb(0), object)
            whole[matrix.kept] = list(map(acb if matrix.is_complex else arb, *parts))
            found.append(whole.reshape(matrix.channels, -1))
        return found

    def _locate(self, index: int) -> tuple[Decomposition, int]:
        if not self._blocks:
            size = len(self.pencil.mass.kept)
            spend(_SECONDS_PER_ENTRY * size**2, f"solving a matrix of size {size}")
            a, w = self._doubles.stiffness.dense(), self._doubles.mass.dense()
            bases = list(subspaces(self.pencil.stiffness, self._mirror))
            for k in bases:
                charge_for_block(k.shape[0], _COMPLEX_WORK if np.iscomplexobj(a) else 1)
            parts = [[k @ (k @ matrix).T.conj() for matrix in (a, w)] for k in bases]
            with self._threads():
                shift = min(shift_below(a_k, w_k, self._energy, self._spread) for a_k, w_k in parts)
                found = [decompose(a_k, w_k, size, 0, shift) for a_k, w_k in parts]
            inverses = np.concatenate([own.inverses for own in found])
            vectors = np.hstack([k.T @ own.vectors for k, own in zip(bases, found, strict=True)])
            order = np.argsort(-inverses, kind="stable")
            self._blocks[0] = Decomposition(size, 0, shift, inverses[order], vectors[:, order])
            self._term_sizes = level_term_sizes(a, self._blocks[0], self._energy)
            if self._bits is None:
                self._dense[0] = a, w
        return self._blocks[0], index

    def _polished(self, block: Decomposition, positions: list[int]) -> list[Eigenpair]:
        sizes = self._doubles.map(np.abs)
        terms = [sizes.stiffness.dense(1.0), sizes.mass.dense(1.0)]
        values, errors = polished(self._dense[0], terms, block, positions)
        pairs = zip(values, errors, block.vectors[:, positions].T, strict=True)
        return [Eigenpair(arb(value), arb(error), vector) for value, error, vector in pairs]

    @cached_property
    def _refiner(self) -> Refiner:
        assert self._bits is not None
        return _BlockRefiner(self.pencil, self._bits, self.scale)


def level_term_sizes(a: Any, found: Decomposition, energy: float) -> Array:
    """For each level up to an energy, the size of the diagonal terms of its Rayleigh quotient."""
    sizes, low = np.zeros(len(found.values)), found.values <= energy
    sizes[low] = np.abs(a.diagonal()) @ np.abs(found.vectors[:, low]) ** 2 / found.inverses[low]
    return sizes


def subspaces(matrix: ChannelMatrix, mirror: SignedPermutation | None) -> Iterator[Any]:
    """Sparse matrices with orthonormal rows, which together reduce the pencil."""
    links = [(i, j) for i, j, _ in matrix.blocks] + list(enumerate(mirror.images if mirror else ()))
    graph = scipy.sparse.coo_array((np.ones(len(links)), tuple(np.array(links).T)))
    count, groups = connected_components(graph, directed=False)
    identity = scipy.sparse.eye_array(len(matrix.kept), format="csr")
    for group in range(count):
        rows = np.flatnonzero(groups[matrix.kept // matrix.points] == group)
        if not mirror:
            yield identity[rows]
            continue
        for parity in (ODD, EVEN):
            first, images, factors = parity_rows(matrix, mirror, parity, rows)
            basis = identity[first] + scipy.sparse.diags_array(1.0 * factors) @ identity[images]
            yield scipy.sparse.diags_array(np.where(first == images, 0.5, 0.5**0.5)) @ basis


def parity_rows(
    matrix: ChannelMatrix, mirror: SignedPermutation, parity: int, rows: Array
) -> tuple[Array, Array, Array]:
    """Each vector of one parity is e[first] + factor·e[image], before it is normalised."""
    images, signs = (f[rows] for f in matrix.reflection(mirror))
    used = (rows < images) | ((rows == images) & (signs == parity))
    return rows[used], images[used], parity * signs[used]


class _FixedBlocks:
    """A `ChannelMatrix` of integers. A complex pencil acts on the vectors (Re v, Im v)."""

    def __init__(self, matrix: ChannelMatrix, parity: int) -> None:
        self._matrix = matrix
        self._blocks = {at: FixedMatrix(block) for at, block in matrix.blocks.items()}

    def __matmul__(self, vectors: Array) -> Array:
        matrix, columns = self._matrix, vectors.shape[1]
        halves = len(vectors) // len(matrix.kept)
        whole = np.full(
            (matrix.channels * matrix.points, halves * columns), vectors[0, 0] * 0, object
        )
        whole[matrix.kept] = np.hstack(np.split(vectors, halves))
        whole = whole.reshape(matrix.channels, matrix.points, -1)
        product = whole * 0
        for (i, j, imaginary), block in self._blocks.items():
            for row, column, sign in [(i, j, 1), (j, i, -1)][: 1 + (i != j)]:
                term = block @ whole[column]
                if imaginary:
                    term = np.hstack([term[:, columns:] * -sign, term[:, :columns] * sign])
                product[row] += term
        return np.vstack(np.hsplit(product.reshape(-1, halves * columns)[matrix.kept], halves))


class _BlockRefiner(Refiner):
    def __init__(self, pencil: ChannelPencil, bits: int, unit: float) -> None:
        super().__init__(pencil, bits, unit, _FixedBlocks)
        self._doubled: Decomposition | None = None
        self.partners: dict[int, Eigenpair] = {}  # the second real pair of each complex level

    def refine(self, found: Decomposition, cluster: range) -> list[Eigenpair]:
        if not np.iscomplexobj(found.vectors):
            return super().refine(found, cluster)
        self._doubled = self._doubled or doubled(found)
        pairs = super().refine(self._doubled, range(2 * cluster.start, 2 * cluster.stop))
        self.partners.update(zip(cluster, pairs[1::2], strict=False))
        return pairs[::2]
