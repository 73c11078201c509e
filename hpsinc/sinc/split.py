"""The similarity K H Kᵀ = diag(odd block, even block) of a symmetric centrosymmetric H.

For H = [[S, x, Cᵀ], [xᵀ, h, xᵀJ], [C, Jx, JSJ]] the blocks are S - JC and
[[h, √2·xᵀ], [√2·x, S + JC]]. A matrix of even size has no middle row.
"""

from collections.abc import Callable

import numpy as np

from hpsinc.backends.protocol import Array, Real

EVEN, ODD = 1, -1
PARITY_NAMES = {EVEN: "even", ODD: "odd"}


def block(entries: Callable[[Array, Array], Array], size: int, parity: int, root2: Real) -> Array:
    """One block, from a function that gives submatrices of H."""
    rows = block_rows(size, parity)
    upper, lower = entries(rows, rows), entries(size - 1 - rows, rows)
    result: Array = upper + lower if parity == EVEN else upper - lower
    if len(rows) > size // 2:
        result[0, :] /= root2
        result[:, 0] /= root2
    return result


def fold(vectors: Array, parity: int, root2: Real) -> Array:
    """The rows of K·vectors that belong to one block."""
    size = len(vectors)
    rows = block_rows(size, parity)
    result: Array = (vectors[rows] + parity * vectors[size - 1 - rows]) / root2
    if len(rows) > size // 2:
        result[0] = vectors[size // 2]
    return result


def lift(vectors: Array, size: int, parity: int, root2: Real) -> Array:
    """Kᵀ applied to vectors of one block: even or odd vectors of full length."""
    half = vectors[len(vectors) - size // 2 :] / root2
    middle = vectors[: size % 2] if parity == EVEN else half[: size % 2] * 0
    if len(middle) < size % 2:
        middle = np.zeros((1, *vectors.shape[1:]), vectors.dtype)
    return np.concatenate([half, middle, parity * half[::-1]])


def has_middle(size: int, parity: int) -> bool:
    """Whether a block starts with the middle row."""
    return size % 2 == 1 and parity == EVEN


def block_rows(size: int, parity: int) -> Array:
    """The rows of H that stand for those of a block."""
    top = np.arange(size // 2)
    return np.concatenate([[size // 2], top]) if has_middle(size, parity) else top
