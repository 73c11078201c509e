"""Fixed-point arithmetic on arrays of `flint.fmpz`, and the fast product with a pencil's matrix."""

import numpy as np
from flint import arb, fmpz, fmpz_poly

from hpsinc.backends.balls import each
from hpsinc.backends.protocol import Array
from hpsinc.sinc.pencil import StructuredMatrix
from hpsinc.sinc.split import EVEN, has_middle

_FLOAT_BITS = 60


def from_balls(balls: Array, bits: int) -> Array:
    """The midpoints, in units of 2^-bits."""

    def convert(ball: arb) -> fmpz:
        mantissa, exponent = ball.mid().man_exp()
        shift = int(exponent) + bits
        return mantissa << shift if shift >= 0 else mantissa >> min(-shift, 1 << 30)

    result: Array = each(convert, balls)
    return result


def shifted(values: Array, bits: int) -> Array:
    """values·2^bits, rounded down. A product is faster than a shift, and makes ints fmpz."""
    return values * (fmpz(1) << bits) if bits > 0 else values >> -bits if bits else values


def from_floats(values: Array, bits: int) -> Array:
    """values·2^bits, to the accuracy of the largest."""
    exponent = _FLOAT_BITS - int(np.frexp(np.abs(values).max())[1])
    whole = np.ldexp(values, exponent).astype(np.int64).astype(object)
    return shifted(whole if bits > exponent else each(fmpz, whole), bits - exponent)


def to_floats(values: Array) -> tuple[Array, int]:
    """Doubles below 1, and the power of two that they must be multiplied by."""
    length = max(map(fmpz.bit_length, values.flat))
    whole = shifted(values, _FLOAT_BITS - length).astype(np.int64)
    return np.ldexp(whole.astype(float), -_FLOAT_BITS), length


class FixedMatrix:
    """A structured matrix of integers. Each Toeplitz block is one polynomial multiplication.

    With a `parity` it is centrosymmetric, and acts on halves of vectors as `unfolded` takes them.
    """

    def __init__(self, matrix: StructuredMatrix, parity: int = 0) -> None:
        self._matrix, self._parity, size = matrix, parity, len(matrix.diagonal)
        self._rows = (size + (parity == EVEN)) // 2 if parity else size
        self._blocks = []
        for span in matrix.spans:
            assert matrix.bands is not None
            if (rows := min(span.stop, self._rows) - span.start) > 0:
                bands = matrix.bands[: span.stop - span.start - 1].tolist()
                self._blocks.append((span, rows, fmpz_poly([*bands[::-1], 0, *bands[: rows - 1]])))

    def __matmul__(self, vectors: Array) -> Array:
        """The exact product with each column."""
        size = len(self._matrix.diagonal)
        product = self._first_rows(unfolded(vectors, size, self._parity))
        return np.roll(product, 1, axis=0) if has_middle(size, self._parity) else product

    def _first_rows(self, vectors: Array) -> Array:
        last = self._rows
        result: Array = self._matrix.diagonal[:last, None] * vectors[:last]
        for span, rows, symbol in self._blocks:
            before = span.stop - span.start - 1
            for j in range(vectors.shape[1]):
                product = symbol.mul_low(fmpz_poly(vectors[span, j].tolist()), before + rows)
                terms = product.right_shift(before).coeffs()
                result[span.start : span.start + len(terms), j] += np.fromiter(terms, object)
        for coupling in self._matrix.couplings:
            if coupling.index < last:
                result[coupling.index] += coupling.values @ vectors[coupling.rows]
            coupled = result[coupling.rows]
            coupled += np.outer(coupling.values[: len(coupled)], vectors[coupling.index])
        return result


def unfolded(vectors: Array, size: int, parity: int) -> Array:
    """Whole vectors, from half the middle entry if there is one, and then the first half.

    The middle is its own image, so it counts twice. That keeps the matrices symmetric.
    """
    if not parity:
        return vectors
    half = vectors[len(vectors) - size // 2 :]
    middle = vectors[: size % 2] * (1 + parity)
    return np.concatenate([half, middle, half[::-1] if parity == EVEN else -half[::-1]])
