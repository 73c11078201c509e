"""All eigenpairs of a pencil, or of one of its parity blocks, in double precision."""

import bisect
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg

from hpsinc.backends.float64 import EPSILON, FLOAT64
from hpsinc.backends.protocol import Array, Real
from hpsinc.errors import ConvergenceError
from hpsinc.sinc import split
from hpsinc.sinc.pencil import StructuredMatrix

_ROOT2 = math.sqrt(2)
# The gaps, against the largest inverse, below which inverses form a cluster: as a rule the first.
# A cluster of more than _SMALL_CLUSTER levels is divided by the later ones, though each step of
# refinement then gains fewer digits.
_INSEPARABLE, _SMALL_CLUSTER = (1e-9, 1e-11, 1e-13), 8


@dataclass(frozen=True)
class Decomposition:
    """W z = μ (A - shift·W) z, with the z orthonormal in A - shift·W and μ descending.

    The pencil is inverted because W spans many orders of magnitude and may be singular.
    `parity` is 0 for a pencil that is not split.
    """

    size: int
    parity: int
    shift: float
    inverses: Array
    vectors: Array

    @cached_property
    def values(self) -> Array:
        """The eigenvalues, ascending; infinite where doubles say nothing about them."""
        known = self.inverses > 8 * EPSILON * self.inverses[0]
        return np.where(known, self.shift + 1 / np.where(known, self.inverses, 1), math.inf)

    def cluster(self, k: int, whole: bool = False) -> range:
        """The positions that doubles cannot separate well from position k.

        Unless it is to be `whole`, a large cluster is divided at smaller gaps.
        """
        for edges in self._edges:
            place = bisect.bisect(edges, k)
            if whole or edges[place] - edges[place - 1] <= _SMALL_CLUSTER:
                break
        return range(edges[place - 1], edges[place])

    @cached_property
    def _edges(self) -> list[list[int]]:
        gaps = -np.diff(self.inverses)
        apart = (np.flatnonzero(gaps > near * self.inverses[0]) + 1 for near in _INSEPARABLE)
        return [[0, *places.tolist(), len(self.inverses)] for places in apart]

    def halves(self, vectors: Array) -> Array:
        """Vectors of the block, scaled as `fixed.unfolded` takes them. This is a symmetric map."""
        if not split.has_middle(self.size, self.parity):
            return vectors
        return np.concatenate([vectors[:1] / _ROOT2, vectors[1:]])

    def columns(self, cluster: range) -> range:
        """The positions that must be refined to know a cluster's eigenvalues."""
        return cluster

    def correction(self, residuals: Array, values: Array, clusters: list[range]) -> Array:
        """Solve (A - λW) δ = r for each column r and its λ, away from its cluster."""
        pivots = 1 - np.outer(self.inverses, values - self.shift)
        for j, cluster in enumerate(clusters):
            pivots[cluster.start : cluster.stop, j] = math.inf
        return self.halves(self.vectors @ (self.vectors.T @ self.halves(residuals) / pivots))


def dense_block(matrix: StructuredMatrix, parity: int, root2: Real = _ROOT2) -> Array:
    if not parity:
        return matrix.dense()
    return split.block(matrix.entries, len(matrix.diagonal), parity, root2)


def decompose(a: Array, w: Array, size: int, parity: int, shift: float) -> Decomposition:
    """Decompose one block of a pencil of `size`, about a shift below its spectrum."""
    try:
        eigh = scipy.linalg.eigh if np.iscomplexobj(a) else FLOAT64.eigh
        inverses, vectors = eigh(w, a - shift * w)
    except np.linalg.LinAlgError:
        raise ConvergenceError("the matrix is too ill-conditioned to decompose") from None
    return Decomposition(size, parity, shift, inverses[::-1], vectors[:, ::-1].copy())


def shift_below(a: Array, w: Array, energy: float, spread: float) -> float:
    """A number well below the lowest eigenvalue, as a Cholesky factorisation confirms.

    `energy` is a guess at the top of the wanted levels, and `spread` at their range.
    """
    if not (np.isfinite(a).all() and np.isfinite(w).all()):
        raise ConvergenceError("the matrix is outside the range of doubles; rescale the problem")
    while not _is_positive(a - (energy - spread) * w):
        spread *= 4
        if not 0 < spread < 1e200:
            raise ConvergenceError("the discretised problem has no lowest eigenvalue")
    return energy - 2 * spread


def _is_positive(matrix: Array) -> bool:
    cholesky = scipy.linalg.lapack.zpotrf if np.iscomplexobj(matrix) else scipy.linalg.lapack.dpotrf
    return bool(cholesky(matrix.T, overwrite_a=True, clean=False)[1] == 0)


def term_sizes(matrix: StructuredMatrix, symmetric: bool) -> Array:
    """The sizes of the terms that make up each entry of a block, which may cancel in it.

    Those of an odd block are the last rows and columns.
    """
    return dense_block(matrix.map(np.abs), split.EVEN if symmetric else 0)


def polished(
    block: tuple[Any, Any], terms: list[Any], found: Decomposition, wanted: list[int]
) -> tuple[Array, Array]:
    """Rayleigh quotients in doubles, and a bound on what rounding does to each.

    `block` holds A and W, and `terms` their `term_sizes`. They may be Hermitian, and may be stacks
    of any kind that can multiply vectors.
    """
    (a, w), v = block, found.vectors[..., wanted]
    (a_terms, w_terms), moduli = terms, np.abs(v)
    av, wv = a @ v, w @ v
    norms = _dots(v, wv)
    values = _dots(v, av) / norms
    sizes = a_terms @ moduli + w_terms @ moduli * np.abs(values)
    rounding = 2 * EPSILON * (moduli * sizes).sum(axis=-2, keepdims=True)
    # Each other eigenvector shifts the quotient at second order, or at first if it is very close.
    mixing = np.abs(found.vectors.conj().swapaxes(-1, -2) @ (av - wv * values))
    pivots = np.abs(1 - found.inverses[..., None] * (values - found.shift))
    mixing[..., wanted, range(len(wanted))] = 0
    drift = (mixing**2 / np.maximum(np.maximum(pivots, mixing), 1e-300)).sum(axis=-2, keepdims=True)
    return values[..., 0, :], ((rounding + 2 * drift) / norms)[..., 0, :]


def _dots(left: Array, right: Array) -> Array:
    """Of each pair of columns, as a row. NumPy sums pairwise only along memory."""
    products = np.multiply(left.conj().swapaxes(-1, -2), right.swapaxes(-1, -2), order="C")
    return np.asarray(products.real.sum(axis=-1)[..., None, :])
