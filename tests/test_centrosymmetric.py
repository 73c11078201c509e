import mpmath
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from hpsinc import InputError, centrosymmetric
from hpsinc.testing import centrosymmetric_matrices, centrosymmetric_pencils

from support import array, largest

backends = st.sampled_from(["float64", "mpmath"])


def precision(data, backend):
    digits = data.draw(st.integers(20, 100)) if backend == "mpmath" else None
    return digits, mpmath.mpf(10) ** -(digits or 15)


@given(st.data(), backends)
def test_k_brings_any_such_matrix_to_blocks(data, backend):
    h = data.draw(centrosymmetric_matrices(backend=backend))
    digits, unit = precision(data, backend)
    size = len(array(h))
    j = array(centrosymmetric.exchange_matrix(size, backend=backend))
    assert centrosymmetric.is_centrosymmetric(h)
    assert largest(j @ array(h) @ j - array(h)) == 0
    k = array(centrosymmetric.split_matrix(size, backend=backend, digits=digits))
    odd, even = centrosymmetric.split(h, digits=digits)
    assert type(odd) is type(even) is type(h)
    rest, n = k @ array(h) @ k.T, size // 2
    rest[:n, :n] -= array(odd)
    rest[n:, n:] -= array(even)
    assert largest(rest) <= 100 * unit


@given(st.data(), backends)
def test_generalized_problem_through_the_blocks(data, backend):
    a, b = data.draw(centrosymmetric_pencils(backend=backend))
    digits, unit = precision(data, backend)
    values, vectors = map(array, centrosymmetric.eigh(a, b, digits=digits))
    a, b, values = array(a), array(b), values.ravel()
    assert values.astype(float) == pytest.approx(
        scipy.linalg.eigvalsh(a.astype(float), b.astype(float)), abs=1e-11
    )
    assert largest(a @ vectors - b @ vectors * values) < 1e4 * unit
    assert largest(vectors.T @ b @ vectors - np.eye(len(a))) < 1e3 * unit
    assert all(largest(v - v[::-1]) == 0 or largest(v + v[::-1]) == 0 for v in vectors.T)


def test_precision_follows_the_entries():
    values, _ = centrosymmetric.eigh(mpmath.matrix([[mpmath.pi, 1], [1, mpmath.pi]]) * 1)
    assert abs(values[0] - (mpmath.pi - 1)) < 1e-125


@pytest.mark.parametrize("kind", [np.array, mpmath.matrix])
def test_the_worst_entry_is_named(kind):
    matrix = kind([[1, 2, 3], [2, 5, 2.5], [3.1, 2, 1]])
    assert not centrosymmetric.is_centrosymmetric(matrix)
    with pytest.raises(
        InputError, match=r"not centrosymmetric: entry \(1, 0\) is 2.*\(1, 2\) is 2.5"
    ):
        centrosymmetric.split(matrix)


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        (np.ones((2, 3)), None, "square"),
        (np.eye(2) * np.nan, None, "finite real"),
        (np.eye(2) * 1j, None, "finite real"),
        (np.eye(2), -np.eye(2), "positive definite"),
        (mpmath.eye(3), -mpmath.eye(3), "positive definite"),
        (np.eye(2), np.eye(3), "size"),
        ([[1, 2, 0], [3, 1, 3], [0, 2, 1]], None, "not symmetric"),
    ],
)
def test_bad_matrices(a, b, message):
    with pytest.raises(InputError, match=message):
        centrosymmetric.eigh(a, b)
