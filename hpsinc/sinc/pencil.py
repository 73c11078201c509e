"""The pencil A - λW, stored as O(n) numbers: Toeplitz blocks, diagonals and borders."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hpsinc.backends.protocol import Array


@dataclass(frozen=True)
class Coupling:
    """The entries at (index, rows) and (rows, index)."""

    index: int
    rows: slice
    values: Array


@dataclass(frozen=True)
class StructuredMatrix:
    """A symmetric matrix. On each of `spans` it is Toeplitz, with `bands` off the diagonal.

    Further axes of the stored vectors make it a stack of matrices.
    """

    diagonal: Array
    couplings: tuple[Coupling, ...] = ()
    spans: tuple[slice, ...] = ()
    bands: Array | None = None

    def map(self, convert: Callable[[Array], Array]) -> "StructuredMatrix":
        """Apply a linear conversion to every stored vector."""
        couplings = tuple(Coupling(c.index, c.rows, convert(c.values)) for c in self.couplings)
        bands = None if self.bands is None else convert(self.bands)
        return StructuredMatrix(convert(self.diagonal), couplings, self.spans, bands)

    def entries(self, rows: Array, columns: Array) -> Array:
        """The dense submatrix at distinct rows and distinct columns."""
        size = len(self.diagonal)
        shape = (len(rows), len(columns), *self.diagonal.shape[1:])
        block = np.full(shape, self.diagonal[0] * 0, self.diagonal.dtype)
        row_at, column_at = np.full((2, size), -1)
        row_at[rows], column_at[columns] = np.arange(len(rows)), np.arange(len(columns))
        for span in self.spans:
            assert self.bands is not None
            i, j = (np.flatnonzero(at[span] >= 0) for at in (row_at, column_at))
            offsets = np.abs(np.subtract.outer(i, j))
            block[np.ix_(row_at[span][i], column_at[span][j])] = self.bands[offsets - 1]
        both = (row_at >= 0) & (column_at >= 0)
        block[row_at[both], column_at[both]] = self.diagonal[both]
        for coupling in self.couplings:
            transposed = block.swapaxes(0, 1)
            for view, across, along in (
                (block, row_at, column_at),
                (transposed, column_at, row_at),
            ):
                if across[coupling.index] >= 0:
                    places = along[coupling.rows]
                    used = places >= 0
                    view[across[coupling.index], places[used]] += coupling.values[used]
        return block

    def dense(self) -> Array:
        everything = np.arange(len(self.diagonal))
        return self.entries(everything, everything)

    @property
    def stored(self) -> int:
        """How many numbers are held."""
        bands = 0 if self.bands is None else len(self.bands)
        return len(self.diagonal) + bands + sum(len(c.values) for c in self.couplings)

    def folded(self) -> "StructuredMatrix":
        """A centrosymmetric matrix with only half of its diagonal, for keeping."""
        return replace(self, diagonal=self.diagonal[: (len(self.diagonal) + 1) // 2].copy())

    def unfolded(self, size: int) -> "StructuredMatrix":
        mirrored = self.diagonal[: size - len(self.diagonal)][::-1]
        return replace(self, diagonal=np.concatenate([self.diagonal, mirrored]))


@dataclass(frozen=True)
class SincPencil:
    stiffness: StructuredMatrix
    mass: StructuredMatrix
    symmetric: bool

    @property
    def size(self) -> int:
        return len(self.mass.diagonal)

    def map(self, convert: Callable[[Array], Array]) -> "SincPencil":
        return SincPencil(self.stiffness.map(convert), self.mass.map(convert), self.symmetric)
