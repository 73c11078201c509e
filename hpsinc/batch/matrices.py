"""Stacks of Hermitian matrices that share most of their entries. The points are the first axis."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.sinc import split
from hpsinc.sinc.eigen.dense import dense_block
from hpsinc.sinc.pencil import StructuredMatrix

_ROOT2 = math.sqrt(2)


@dataclass(frozen=True)
class Matrices:
    """A `shared` matrix, if any, plus a `diagonal`; but for the `rows` and columns at `borders`.

    The first two are zero in those rows and columns.
    """

    shared: Array | None
    diagonal: Array
    borders: Array
    rows: Array

    @staticmethod
    def whole(matrices: Array) -> "Matrices":
        """Of matrices that share nothing."""
        return Matrices(None, np.zeros(matrices.shape[:2]), np.arange(matrices.shape[1]), matrices)

    @staticmethod
    def block(matrix: StructuredMatrix, parity: int) -> "Matrices":
        """One block of a stack of Sinc matrices, or the whole if the parity is 0."""
        size = len(matrix.diagonal)
        kept = split.block_rows(size, parity) if parity else np.arange(size)
        coupled = np.unique([coupling.index for coupling in matrix.couplings]).astype(int)
        (borders,) = np.nonzero(np.isin(kept, coupled))
        units = np.eye(len(kept))[:, borders]
        lifted = split.lift(units, size, parity, _ROOT2) if parity else units
        columns = matrix.entries(np.arange(size), coupled).swapaxes(1, 2) @ lifted[coupled]
        rows = np.moveaxis(split.fold(columns, parity, _ROOT2) if parity else columns, 0, 2)
        diagonal, shared = matrix.diagonal[kept].T.copy(), None
        diagonal[:, borders] = 0
        if matrix.bands is not None:
            toeplitz = StructuredMatrix(np.zeros(size), (), matrix.spans, matrix.bands[:, 0])
            shared = dense_block(toeplitz, parity)
        return Matrices(shared, diagonal, borders, np.ascontiguousarray(rows))

    def __getitem__(self, points: Any) -> "Matrices":
        """At a slice, or at ascending rows."""
        if isinstance(points, np.ndarray) and len(points) == len(self.diagonal):
            return self
        return replace(self, diagonal=self.diagonal[points], rows=self.rows[points])

    def __matmul__(self, vectors: Array) -> Array:
        """With vectors for each point, or with the same for all."""
        vectors = vectors.astype(np.result_type(vectors, self.rows), copy=False)
        if len(self.borders) == self.diagonal.shape[1]:
            return np.asarray(self.rows @ vectors)
        product: Array = self.diagonal[:, :, None] * vectors
        if self.shared is not None:
            # Taken as pairs of reals, complex vectors need a quarter of the work.
            product += (self.shared @ np.ascontiguousarray(vectors).view(float)).view(vectors.dtype)
        if len(self.borders):
            product += self.rows.conj().swapaxes(1, 2) @ vectors[..., self.borders, :]
            product[:, self.borders] = self.rows @ vectors
        return product

    def less(self, factors: Array, other: "Matrices") -> "Matrices":
        """Less a multiple of a stack that has the same borders and no shared part."""
        diagonal = self.diagonal - factors[:, None] * other.diagonal
        return replace(
            self, diagonal=diagonal, rows=self.rows - factors[:, None, None] * other.rows
        )

    def dense(self) -> Array:
        count, size = self.diagonal.shape
        matrices = np.empty((count, size, size), self.rows.dtype)
        matrices[:] = 0 if self.shared is None else self.shared
        matrices.reshape(count, -1)[:, :: size + 1] += self.diagonal
        matrices[:, :, self.borders] = self.rows.conj().swapaxes(1, 2)
        matrices[:, self.borders] = self.rows
        return matrices

    @property
    def is_finite(self) -> Array:
        return np.asarray(np.isfinite(self.diagonal.sum(axis=1) + self.rows.sum(axis=(1, 2))))

    def last(self, size: int) -> "Matrices":
        """So many of the last rows and columns."""
        cut = self.diagonal.shape[1] - size
        shared, kept = None if self.shared is None else self.shared[cut:, cut:], self.borders >= cut
        return Matrices(
            shared, self.diagonal[:, cut:], self.borders[kept] - cut, self.rows[:, kept, cut:]
        )

    def joined(self, factor: Array) -> "Matrices":
        """With the last unknown as `factor` times the first. Both must be borders."""
        factor = np.reshape(factor, (-1, 1))
        rows = self.rows.astype(factor.dtype)
        rows[:, :, 0] += factor * rows[:, :, -1]
        rows[:, 0, :] += factor.conj() * rows[:, -1, :]
        shared = None if self.shared is None else self.shared[:-1, :-1]
        return Matrices(shared, self.diagonal[:, :-1], self.borders[:-1], rows[:, :-1, :-1])
