"""One mesh, solved."""

import logging
import math
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from flint import arb

from hpsinc.backends.float64 import FLOAT64
from hpsinc.backends.protocol import Array, Ball
from hpsinc.backends.threads import one_blas_thread
from hpsinc.effort import spend
from hpsinc.errors import ConvergenceError
from hpsinc.limits import MAX_BLOCK_SIZE
from hpsinc.sinc.assembly import assemble
from hpsinc.sinc.eigen.dense import (
    Decomposition,
    decompose,
    dense_block,
    polished,
    shift_below,
    term_sizes,
)
from hpsinc.sinc.eigen.refinement import GUARD_BITS, Eigenpair, Refiner, StalledError
from hpsinc.sinc.mesh import Mesh
from hpsinc.sinc.split import EVEN, ODD

if TYPE_CHECKING:
    from hpsinc.sinc.noise import SampleNoise

_LOG = logging.getLogger("hpsinc")
TINY_GAP = 1e-9  # of the scale; doubles know a smaller gap to few digits, or not at all
WIDEST_GAP = 1e3  # of the scale; keeps a gap finite where doubles resolve no neighbour
_CROWDED = 1e-7  # a gap, against the range of the levels, a hundred times shooting's resolution
_SECONDS_PER_CUBE, _SECONDS_PER_ENTRY = 2e-10, 1.5e-7  # of a block's decomposition
_THREADED_SIZE = 1200  # below this size of block, BLAS threads cost more than they gain


def parity_of(index: int, symmetric: bool) -> int:
    """EVEN and ODD in turn from the ground state, by Sturm's theorem; 0 without symmetry."""
    return (ODD if index % 2 else EVEN) if symmetric else 0


def charge_for_block(size: int, times: float = 1.0) -> None:
    """For so many times the work of decomposing it; or refuse it, if it is too large."""
    if size > MAX_BLOCK_SIZE:
        raise ConvergenceError(
            f"this needs a matrix of size {size}, past the limit of {MAX_BLOCK_SIZE}; ask for "
            "fewer digits or a lower index"
        )
    spend(times * _SECONDS_PER_CUBE * size**3, f"solving a matrix of size {size}")


class Rung:
    """The eigenpairs of a mesh's pencil, to `bits`, or in doubles if `bits` is None.

    Each block is decomposed, and each level refined, when it is first asked for. `energy` is a
    guess at the highest level wanted, and `spread` at its distance from the lowest.
    """

    def __init__(self, mesh: Mesh, bits: int | None, energy: float, spread: float) -> None:
        charge_for_block(mesh.block_size)
        _LOG.info("solving on a mesh of %d points", mesh.size)
        self.mesh, self._bits, self._energy, self._spread = mesh, bits, energy, spread
        self._balls = assemble(mesh, FLOAT64.bits if bits is None else bits + GUARD_BITS)
        self._floats = self._balls.map(FLOAT64.from_balls)
        self._blocks: dict[int, Decomposition] = {}
        self._dense: dict[int, tuple[Array, Array]] = {}
        self._pairs: dict[int, Eigenpair] = {}

    def estimate(self, index: int) -> float:
        """The eigenvalue in doubles; infinite if the pencil has too few."""
        block, position = self._locate(index)
        return float(block.values[position]) if position < len(block.inverses) else math.inf

    def count_below(self, energy: float) -> int:
        """Exact without symmetry, and within one with it."""
        return int((self._any_block.values < energy).sum()) * (1 + self.mesh.symmetric)

    @property
    def lowest(self) -> float:
        """Level 0; or level 1, if only the odd block has been solved."""
        return float(self._any_block.values[0])

    @property
    def _any_block(self) -> Decomposition:
        return next(iter(self._blocks.values()), None) or self._locate(0)[0]

    def pairs(self, indices: list[int]) -> list[Eigenpair]:
        """By the index of the level, across both blocks."""
        if not self._pairs.keys() >= set(indices):
            with self._threads():
                self._solve(indices)
        return [self._pairs[index] for index in indices]

    def noise(self, index: int) -> float:
        """A bound on what the rounding within a sampled function does to a level in doubles."""
        if self._bits is not None or not self._samples:
            return 0.0
        block, position = self._locate(index)
        vector, mass = block.vectors[:, position], self._dense[block.parity][1]
        return self._samples.error(
            vector / math.sqrt(vector @ mass @ vector), block.values[position]
        )

    @cached_property
    def _samples(self) -> "SampleNoise | None":
        if not any(each.piece.is_rounded for each in self.mesh.segments):
            return None
        from hpsinc.sinc.noise import SampleNoise  # loaded only for functions in doubles

        return SampleNoise(self.mesh)

    def count_within(self, unknowns: Array, energy: float) -> int:
        """How many eigenvalues below `energy` the pencil has on some of its unknowns alone."""
        a, w = (m.entries(unknowns, unknowns) for m in (self._floats.stiffness, self._floats.mass))
        return int((np.linalg.eigvalsh(a - energy * w) < 0).sum()) if len(unknowns) else 0

    def _threads(self) -> AbstractContextManager[None]:
        return one_blas_thread() if self.mesh.block_size < _THREADED_SIZE else nullcontext()

    def _solve(self, indices: list[int]) -> None:
        stride = 1 + self.mesh.symmetric
        for done, index in enumerate(indices):
            if index in self._pairs:
                continue
            block, position = self._locate(index)
            if self._bits is None:
                positions = [k // stride for k in indices if (k - index) % stride == 0]
                found = self._polished(block, positions)
            else:
                _LOG.info(
                    "refining level %d of %d on %d points", done + 1, len(indices), block.size
                )
                positions, found = self._refined(block, position)
            keys = (position * stride + index % stride for position in positions)
            self._pairs.update(zip(keys, found, strict=True))

    def _refined(self, block: Decomposition, position: int) -> tuple[list[int], list[Eigenpair]]:
        """The positions of a level's cluster, and their eigenpairs."""
        part, whole = block.cluster(position), block.cluster(position, whole=True)
        if part != whole:  # a part is far cheaper, but the gap beside it may be mere rounding
            with suppress(StalledError):
                return list(part), self._refiner.refine(block, part)
        return list(whole), self._refiner.refine(block, whole)

    def gap(self, index: int, stride: int = 1) -> Ball:
        """The distance to the nearer of the levels `stride` places away, refined if it is tiny."""
        gaps = []
        for other in (k for k in (index - stride, index + stride) if k >= 0):
            gap = arb(
                min(abs(self.estimate(other) - self.estimate(index)), WIDEST_GAP * self.scale)
            )
            if gap < self.scale * TINY_GAP:
                one, two = self.pairs([index, other])
                gap = abs(one.value - two.value)
            gaps.append(gap)
        return gaps[0].min(gaps[-1])

    def rough_gap(self, index: int) -> float:
        """The distance to the nearest level of the same block, in doubles; 0 if that is unknown."""
        block, position = self._locate(index)
        around = block.values[max(position - 1, 0) : position + 2]
        return (
            float(np.diff(around).min()) if np.isfinite(around).all() and len(around) > 1 else 0.0
        )

    def is_crowded(self, index: int) -> bool:
        """Whether a neighbour may be too near for a count in doubles to tell the two apart."""
        return self.rough_gap(index) < _CROWDED * self.scale

    def close_neighbours(self, index: int, energy: float) -> list[int]:
        """Levels of the same block, below `energy`, that are within a tiny gap of this one."""
        block, position = self._locate(index)
        stride = 1 + self.mesh.symmetric
        blur = self._blur(block)
        close = np.abs(block.values - block.values[position]) < np.maximum(blur, blur[position])
        found = np.flatnonzero(close & (block.values <= energy)).tolist()
        return [index + (other - position) * stride for other in found if other != position]

    def _blur(self, block: Decomposition) -> Array:
        """For each level of a block, the distance within which doubles may misplace it."""
        return np.full(len(block.values), self.scale * TINY_GAP)

    def parity(self, index: int) -> int:
        return parity_of(index, self.mesh.symmetric)

    @property
    def weights(self) -> Array:
        """The diagonal of the mass matrix, as balls."""
        return self._balls.mass.diagonal

    @property
    def scale(self) -> float:
        """The size of the numbers from which the eigenvalues are made."""
        return max(abs(self._energy), *(abs(block.shift) for block in self._blocks.values()))

    @cached_property
    def _refiner(self) -> Refiner:
        assert self._bits is not None
        return Refiner(self._balls, self._bits, self.scale)

    @cached_property
    def _terms(self) -> list[Array]:
        matrices = self._floats.stiffness, self._floats.mass
        return [term_sizes(matrix, self.mesh.symmetric) for matrix in matrices]

    def _polished(self, block: Decomposition, positions: list[int]) -> list[Eigenpair]:
        size = len(block.vectors)
        terms = [matrix[-size:, -size:] for matrix in self._terms]
        values, errors = polished(self._dense[block.parity], terms, block, positions)
        none = np.empty(0)
        return [Eigenpair(arb(v), arb(e), none) for v, e in zip(values, errors, strict=True)]

    def _locate(self, index: int) -> tuple[Decomposition, int]:
        parity = self.parity(index)
        if parity not in self._blocks:
            size = self.mesh.block_size
            again = _SECONDS_PER_CUBE * size**3 if self._blocks else 0.0
            spend(again + _SECONDS_PER_ENTRY * size**2, f"solving a matrix of size {size}")
            a, w = (dense_block(m, parity) for m in (self._floats.stiffness, self._floats.mass))
            with self._threads():
                shift = shift_below(a, w, self._energy, self._spread)
                self._blocks[parity] = decompose(a, w, self.mesh.size, parity, shift)
            if self._bits is None:
                self._dense[parity] = a, w
        return self._blocks[parity], index // 2 if parity else index
