"""A complex Hermitian pencil as a real one of twice the size, on the vectors (Re v, Im v)."""

import numpy as np
import scipy.linalg

from hpsinc.backends.protocol import Array
from hpsinc.errors import ConvergenceError
from hpsinc.sinc.eigen.dense import Decomposition


class DoubledDecomposition(Decomposition):
    """Each eigenvalue is there twice: for v, and then for i·v."""

    def columns(self, cluster: range) -> range:
        """A level that stands alone needs only v."""
        return cluster[:1] if len(cluster) == 2 else cluster


def decompose_doubled(a: Array, w: Array, shift: float) -> Decomposition:
    size = len(a) // 2
    a, w = (matrix[:size, :size] + 1j * matrix[size:, :size] for matrix in (a, w))
    try:
        inverses, v = scipy.linalg.eigh(w, a - shift * w)
    except np.linalg.LinAlgError:
        raise ConvergenceError("the matrix is too ill-conditioned to decompose") from None
    turned = np.stack([v[:, ::-1], 1j * v[:, ::-1]], axis=2).reshape(len(v), -1)
    vectors = np.vstack([turned.real, turned.imag])
    return DoubledDecomposition(len(vectors), 0, shift, np.repeat(inverses[::-1], 2), vectors)
