"""The centrosymmetric split, for your own NumPy or mpmath matrices, of odd or even size.

H is centrosymmetric if J H J = H, where J reverses the order of the rows. Results come in the type
that was given. For mpmath matrices `digits` is the working precision: by default that of the
longest entry, and at least 30.
"""

from typing import Any

import mpmath
import numpy as np

from hpsinc.backends.choice import DEFAULT_DIGITS, choose_backend
from hpsinc.backends.float64 import FLOAT64
from hpsinc.backends.multiprecision import Multiprecision
from hpsinc.backends.precision import bits_for, mpmath_precision
from hpsinc.backends.protocol import Array, Backend, Matrix
from hpsinc.errors import InputError
from hpsinc.limits import MAX_BLOCK_SIZE, checked_integer
from hpsinc.sinc import split as blocks

__all__ = ["eigh", "exchange_matrix", "is_centrosymmetric", "split", "split_matrix"]

_PARITIES = (blocks.ODD, blocks.EVEN)
_TOLERATED_BITS = 5


def exchange_matrix(size: int, *, backend: str = "float64") -> Matrix:
    """J: the identity with its rows reversed."""
    arithmetic = choose_backend(backend, None)
    return arithmetic.export(_identity(size, arithmetic)[::-1])


def split_matrix(size: int, *, backend: str = "float64", digits: int | None = None) -> Matrix:
    """The orthogonal K for which K H Kᵀ = diag(odd block, even block)."""
    arithmetic = choose_backend(backend, digits)
    with arithmetic.scope():
        identity, root2 = _identity(size, arithmetic), arithmetic.sqrt(2)
        return arithmetic.export(np.vstack([blocks.fold(identity, p, root2) for p in _PARITIES]))


def is_centrosymmetric(matrix: Matrix, *, rtol: float | None = None) -> bool:
    """Whether J H J = H to `rtol` times the largest entry; by default to 32 units of rounding."""
    given = _Given("the matrix", matrix)
    return given.worst(given.entries[::-1, ::-1], rtol) is None


def split(
    matrix: Matrix, *, digits: int | None = None, rtol: float | None = None
) -> tuple[Matrix, Matrix]:
    """The odd and the even block, of sizes n // 2 and n - n // 2."""
    given = _Given("the matrix", matrix)
    backend = _backend([given], digits)
    odd, even = (backend.export(block) for block in given.split(backend, rtol))
    return odd, even


def eigh(
    a: Matrix, b: Matrix | None = None, *, digits: int | None = None, rtol: float | None = None
) -> tuple[Matrix, Matrix]:
    """Solve a v = λ b v through the blocks, for symmetric a and positive definite b.

    Returns the eigenvalues, ascending, and the b-orthonormal eigenvectors as columns. Each
    eigenvector is even or odd. Errors are those of a Cholesky reduction: about the condition number
    of b times the rounding of the largest eigenvalue.
    """
    first = _Given("a", a)
    size = len(first.entries)
    second = _Given("b", np.eye(size) if b is None else b)
    if len(second.entries) != size:
        raise InputError(f"a has size {size}, but b has size {len(second.entries)}")
    backend = _backend([first, second], digits)
    for given in (first, second):
        given.require("symmetric", given.entries.T, lambda i, j: (j, i), rtol)
    values, vectors = [], []
    with backend.scope():
        pencils = zip(
            _PARITIES, first.split(backend, rtol), second.split(backend, rtol), strict=True
        )
        for parity, a_block, b_block in pencils:
            if not len(a_block):
                continue
            try:
                block_values, block_vectors = backend.eigh(a_block, b_block)
            except np.linalg.LinAlgError:
                raise InputError("b is not positive definite") from None
            values.append(block_values)
            vectors.append(blocks.lift(block_vectors, size, parity, backend.sqrt(2)))
        merged = np.concatenate(values)
        order = np.argsort(merged, kind="stable")
        return backend.export(merged[order]), backend.export(np.hstack(vectors)[:, order])


class _Given:
    """A user's matrix, checked. `bits` is the precision that its entries show."""

    def __init__(self, name: str, matrix: Matrix) -> None:
        self.name = name
        try:
            entries = np.array(matrix.tolist() if hasattr(matrix, "rows") else matrix)
        except ValueError:
            raise InputError(f"{name} has rows of unequal length") from None
        if entries.ndim != 2 or not 0 < len(entries) == entries.shape[1]:
            raise InputError(f"{name} must be square and not empty, but has shape {entries.shape}")
        self.multiprecision = entries.dtype == object
        if self.multiprecision:
            real = all(hasattr(e, "_mpf_") or isinstance(e, int | float) for e in entries.flat)
            lengths = (e._mpf_[3] for e in entries.flat if hasattr(e, "_mpf_"))
            self.bits = max([FLOAT64.bits, *lengths])
        else:
            real = entries.dtype.kind in "biuf"
            self.bits = np.finfo(entries.dtype).nmant + 1 if entries.dtype.kind == "f" else 53
            entries = entries.astype(float) if real else entries
        finite = mpmath.isfinite if self.multiprecision else np.isfinite
        if not (real and np.frompyfunc(finite, 1, 1)(entries).all()):
            raise InputError(f"{name} must hold finite real numbers: floats, integers or mpf")
        self.entries: Array = entries

    def worst(self, image: Array, rtol: float | None) -> tuple[int, int] | None:
        """Where the matrix differs most from an image of it, if by more than the tolerance."""
        if rtol is not None and not rtol >= 0:
            raise InputError(f"rtol must not be negative, but it is {rtol}")
        with mpmath_precision(self.bits):
            differences = np.abs(self.entries - image)
            relative = mpmath.ldexp(1, _TOLERATED_BITS - self.bits) if rtol is None else rtol
            i, j = divmod(int(differences.argmax()), len(image))
            return (i, j) if differences[i, j] > relative * np.abs(self.entries).max() else None

    def require(self, kind: str, image: Array, partner: Any, rtol: float | None) -> None:
        if place := self.worst(image, rtol):
            shown = [mpmath.nstr(m[place], self.bits * 3 // 10 + 2) for m in (self.entries, image)]
            raise InputError(
                f"{self.name} is not {kind}: entry {place} is {shown[0]}, but entry "
                f"{partner(*place)} is {shown[1]}"
            )

    def split(self, backend: Backend, rtol: float | None) -> list[Array]:
        size = len(self.entries)
        mirrored = self.entries[::-1, ::-1]
        self.require("centrosymmetric", mirrored, lambda i, j: (size - 1 - i, size - 1 - j), rtol)
        with backend.scope():
            root2 = backend.sqrt(2)
            entries = self.entries * backend.sqrt(1)  # in the backend's own numbers
            return [
                blocks.block(lambda rows, columns: entries[np.ix_(rows, columns)], size, p, root2)
                for p in _PARITIES
            ]


def _backend(matrices: list[_Given], digits: int | None) -> Backend:
    if not any(matrix.multiprecision for matrix in matrices):
        return choose_backend("float64", digits)
    if digits is not None:
        return choose_backend("mpmath", digits)
    return Multiprecision(max(bits_for(DEFAULT_DIGITS + 1), *(m.bits for m in matrices)))


def _identity(size: int, backend: Backend) -> Array:
    with backend.scope():
        size = checked_integer("size", size, 1, 2 * MAX_BLOCK_SIZE)
        return np.asarray(np.eye(size) * backend.sqrt(1))
