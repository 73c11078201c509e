"""The block pencil: its symmetry, and the identity that splits it."""

import mpmath
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

from hpsinc import InputError, discretize


@st.composite
def mirrored_systems(draw):
    """Q(x) = C + x·L + x²·I, where the signed permutation S keeps C and negates L."""
    size = draw(st.integers(2, 3))
    s = np.diag(draw(st.lists(st.sampled_from([-1, 1]), min_size=size, max_size=size)))
    if draw(st.booleans()):
        s[:2, :2] = s[0, 0] * np.array([[0, 1], [1, 0]])
    unit = draw(st.sampled_from([0, 1j]))
    # Distinct sizes keep any other symmetry from arising by chance.
    values = draw(st.permutations([2**n for n in range(2 * size * size)]))
    parts = np.reshape(values, (2, size, size)) * (1 + unit * np.tri(size, k=-1))
    constant, linear = (
        m + m.conj().T + sign * s @ (m + m.conj().T) @ s
        for m, sign in zip(parts, (1, -1), strict=True)
    )

    def text(z):
        return f"({int(z.real)} + {int(z.imag)}*i)/2^{2 * size * size}"

    return [
        [
            f"{text(constant[i, j])} + {text(linear[i, j])}*x + {int(i == j)}*x^2"
            for j in range(size)
        ]
        for i in range(size)
    ]


@settings(max_examples=10, deadline=None)
@given(mirrored_systems(), st.integers(3, 9))
def test_the_pencil_is_hermitian_and_splits_into_its_parity_blocks(q, n):
    pencil = discretize(q, n, backend="float64")
    a, w, points = pencil.A, pencil.D2, 2 * n + 1
    assert pencil.symmetric and a.shape == (len(q) * points,) * 2
    np.testing.assert_array_equal(a, a.conj().T)
    mirror = np.kron(pencil.S, np.eye(points)[::-1])
    for matrix in (a, w):
        np.testing.assert_allclose(mirror @ matrix @ mirror, matrix, atol=1e-12 * abs(matrix).max())
    # Off its diagonal each channel has the same Toeplitz matrix, and a coupling has nothing.
    blocks = a.reshape(len(q), points, len(q), points).swapaxes(1, 2) * (1 - np.eye(points))
    np.testing.assert_array_equal(blocks, np.eye(len(q))[:, :, None, None] * blocks[0, 0])
    parts = [scipy.linalg.eigvalsh(*block) for block in pencil.split().values()]
    whole = scipy.linalg.eigvalsh(a, w)
    np.testing.assert_allclose(np.sort(np.concatenate(parts)), whole, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("q", "keywords"),
    [
        ([["x^2 + x", 1], [1, "x^2 - x"]], {}),
        ([["x^2", "x + i"], ["x - i", "x^4"]], {}),
        ([["x", 1], [1, 0]], {"interval": (0, 1), "left": ["neumann", "auto"], "w": [1, 2]}),
    ],
)
def test_refined_eigenvalues_are_those_of_a_dense_solver(q, keywords):
    pencil = discretize(q, 3, digits=30, **keywords)
    dense = pencil.eigenvalues(range(3), method="dense")
    for one, other in zip(pencil.eigenvalues(range(3)), dense, strict=True):
        assert abs(one - other) < mpmath.mpf(10) ** -27


def test_a_system_without_symmetry_does_not_split():
    with pytest.raises(InputError, match="not symmetric"):
        discretize([["x^2", "x"], ["x", "x^4 + x"]], 4).split()
