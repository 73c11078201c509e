"""What `discretize` gives for coupled channels."""

import numpy as np
from flint import arb

from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array, Backend, Matrix, Real
from hpsinc.errors import InputError
from hpsinc.sinc.block_rung import BlockRung, parity_rows
from hpsinc.sinc.blocks import ChannelPencil, assemble_blocks, piece_of
from hpsinc.sinc.eigen.dense import shift_below
from hpsinc.sinc.mesh import Mesh
from hpsinc.sinc.split import EVEN, ODD, PARITY_NAMES
from hpsinc.solver.discretization import Pencil


class CoupledPencil(Pencil):
    """A is Hermitian, with a block for each two channels. The first channel's unknowns come first.

    Attributes
    ----------
    channels : int
    symmetric : bool
        Whether A and D² commute with S ⊗ J, for a signed permutation S and the reversal J.
    S : numpy.ndarray or None
        If so, that matrix, for which q(-x) = S·q(x)·S about the centre.
    """

    def __init__(self, mesh: Mesh, n: int, backend: Backend) -> None:
        super().__init__(mesh, n, backend)
        shared, bits = piece_of(mesh.segments[0]).channels, backend.bits + 16
        self.channels, self._mirror = len(shared), shared.mirror
        with ball_precision(bits):
            square = arb(mesh.segments[0].step) ** 2
            self._pencil: ChannelPencil = assemble_blocks(mesh, bits).map(
                lambda v: backend.from_balls(v / square)
            )
        self.size, self.S = len(self._pencil.mass.kept), None
        if mirror := self._mirror:
            self.S = np.eye(self.channels, dtype=int)[list(mirror.images)] * mirror.signs

    @property
    def A(self) -> Matrix:
        """Minus the second-derivative matrix over h² in each channel, plus the transformed q."""
        return self._exported(self._blocks(0)[0])

    @property
    def D2(self) -> Matrix:
        """The transformed weight, times each channel's mass."""
        return self._exported(self._blocks(0)[1])

    @property
    def stored(self) -> int:
        """How many numbers are kept for A and D²."""
        matrices = self._pencil.stiffness, self._pencil.mass
        return sum(block.stored for matrix in matrices for block in matrix.blocks.values())

    def split(self) -> dict[str, tuple[Matrix, Matrix]]:
        """The pencils (A, D²) on the vectors that S ⊗ J negates ("odd") and keeps ("even")."""
        if not self.symmetric:
            raise InputError("the problem is not symmetric, so its pencil does not split")
        blocks = ((PARITY_NAMES[parity], self._blocks(parity)) for parity in (ODD, EVEN))
        return {name: (self._exported(a), self._exported(w)) for name, (a, w) in blocks}

    def _exported(self, matrix: Array) -> Matrix:
        return self._backend.export(matrix) if matrix.dtype == object else matrix

    def _blocks(self, parity: int) -> list[Array]:
        with self._backend.scope():
            whole = [self._pencil.stiffness.dense(), self._pencil.mass.dense()]
            if not (parity and self._mirror):
                return whole
            every = np.arange(self.size)
            rows, images, signs = parity_rows(self._pencil.mass, self._mirror, parity, every)
            norms = np.where(rows == images, self._backend.sqrt(2), 1)
            halves = (m[np.ix_(rows, rows)] + m[np.ix_(rows, images)] * signs for m in whole)
            return [half / np.outer(norms, norms) for half in halves]

    def _diagonals(self) -> list[Array]:
        matrices = self._pencil.stiffness, self._pencil.mass
        own = [(i, i, False) for i in range(self.channels)]
        return [np.concatenate([m.blocks[at].diagonal for at in own])[m.kept] for m in matrices]

    def _eigenvalues(self, indices: list[int], method: str, split: bool) -> list[Real]:
        mesh = Mesh(self._mesh.segments, self.symmetric and split)
        rung = self._rung(BlockRung, mesh, indices)
        if method == "refine":
            return self._refined(rung, indices)
        dense = sorted(
            v for p in (PARITY_NAMES if mesh.symmetric else [0]) for v in self._dense_values(p)
        )
        return [dense[k] for k in indices]

    def _dense_values(self, parity: int) -> list[Real]:
        if not self._pencil.stiffness.is_complex:
            return super()._dense_values(parity)
        # As a real pencil of twice the size, with every eigenvalue twice.
        with self._backend.scope():
            real, imag = (np.vectorize(lambda z, n=n: getattr(z, n)) for n in ("real", "imag"))
            a, w = (
                np.block([[real(m), -imag(m)], [imag(m), real(m)]]) for m in self._blocks(parity)
            )
        return self._solved(a, w, shift_below(a.astype(float), w.astype(float), *self._window))[::2]
