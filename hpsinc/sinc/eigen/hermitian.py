"""A complex Hermitian pencil as a real one of twice the size, on the vectors (Re v, Im v)."""

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.sinc.eigen.dense import Decomposition, decompose


class DoubledDecomposition(Decomposition):
    """Each eigenvalue is there twice: for v, and then for i·v."""

    def columns(self, cluster: range) -> range:
        """A level that stands alone needs only v."""
        return cluster[:1] if len(cluster) == 2 else cluster


def decompose_doubled(a: Array, w: Array, shift: float) -> Decomposition:
    size = len(a) // 2
    a, w = (matrix[:size, :size] + 1j * matrix[size:, :size] for matrix in (a, w))
    return doubled(decompose(a, w, size, 0, shift))


def doubled(found: Decomposition) -> Decomposition:
    """From that of the complex pencil."""
    turned = np.stack([found.vectors, 1j * found.vectors], axis=2).reshape(found.size, -1)
    vectors, inverses = np.vstack([turned.real, turned.imag]), np.repeat(found.inverses, 2)
    return DoubledDecomposition(len(vectors), 0, found.shift, inverses, vectors)
