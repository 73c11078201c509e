"""Strategies for symmetric centrosymmetric matrices."""

import numpy as np
from hypothesis import strategies as st

from hpsinc.backends.choice import choose_backend
from hpsinc.backends.protocol import Array, Matrix
from hpsinc.limits import checked_integer


@st.composite
def centrosymmetric_matrices(
    draw: st.DrawFn, *, min_size: int = 1, max_size: int = 9, backend: str = "float64"
) -> Matrix:
    """Symmetric centrosymmetric matrices, whose entries are exact on either backend."""
    return _exported(_entries(draw, _size(draw, min_size, max_size)), backend)


@st.composite
def centrosymmetric_pencils(
    draw: st.DrawFn, *, min_size: int = 1, max_size: int = 9, backend: str = "float64"
) -> tuple[Matrix, Matrix]:
    """Pairs (a, b) of such matrices, with b positive definite."""
    size = _size(draw, min_size, max_size)
    a, root = _entries(draw, size), _entries(draw, size) / 8
    return _exported(a, backend), _exported(root @ root + np.eye(size), backend)


def _size(draw: st.DrawFn, least: int, most: int) -> int:
    least = checked_integer("min_size", least, 1, 60)
    return draw(st.integers(least, checked_integer("max_size", most, least, 60)))


def _entries(draw: st.DrawFn, size: int) -> Array:
    matrix = np.zeros((size, size))
    for i in range((size + 1) // 2):
        for j in range(i, size - i):
            value = draw(st.integers(-80, 80)) / 8
            matrix[i, j] = matrix[j, i] = matrix[-1 - i, -1 - j] = matrix[-1 - j, -1 - i] = value
    return matrix


def _exported(matrix: Array, backend: str) -> Matrix:
    return choose_backend(backend, None).export(matrix)
