"""The log-derivative Z = u'·u⁻¹ of u'' = drift·u' + g·u across steps of unit length, in doubles.

On a step the matrix g and the number `drift` are constant. If the transfer matrix is
[[A, B], [C, D]], with t = A⁻¹B, then Z becomes C·A⁻¹ + s·Z·(1 + t·Z)⁻¹·s, where s² = e^drift·A⁻².
All are functions of g, and stay bounded however stiff a channel is. Nothing here needs g to be
Hermitian, so complex potentials and energies pass too; only the count of pivots does.

Arrays have an axis for the steps, then any for trials, and last the two of a matrix.
"""

from typing import NamedTuple

import numpy as np

from hpsinc.backends.protocol import Array

# A step is repeated until these hold for each part, so that A is far from singular.
_MOST_DRIFT, _MOST_PHASE = 1.0, 0.7


class Modes(NamedTuple):
    """Matrices as vectors·diag(values)·inverse."""

    values: Array
    vectors: Array
    inverse: Array

    @classmethod
    def of(cls, matrices: Array, hermitian: bool = True) -> "Modes":
        if hermitian:
            values, vectors = np.linalg.eigh(matrices)
            return cls(values, vectors, vectors.conj().swapaxes(-1, -2))
        values, vectors = np.linalg.eig(matrices)
        return cls(values + 0j, vectors, np.linalg.inv(vectors))

    def matrices(self, values: Array) -> Array:
        """Those with other eigenvalues. If their own are real, only the real parts count."""
        values = values if np.iscomplexobj(self.values) else values.real
        return np.asarray((self.vectors * values[..., None, :]) @ self.inverse)


class MatrixSteps:
    """Steps of the given `widths`, in whose units g and the drifts are."""

    def __init__(self, g: Modes, drifts: Array, widths: Array) -> None:
        waves = np.sqrt(g.values + _each(drifts, g) ** 2 / 4 + 0j).imag
        phases = np.abs(waves).reshape(len(widths), -1).max(axis=1)
        parts = np.ceil(
            np.maximum(np.maximum(np.abs(drifts) / _MOST_DRIFT, phases / _MOST_PHASE), 1)
        )
        self.repeats = parts
        half, width = _each(drifts / parts / 2, g), _each(widths / parts, g)
        values = g.values / _each(parts, g) ** 2
        rate = np.sqrt(values + half * half + 0j) + 1e-150
        ratio = np.tanh(rate) / rate
        t, fall = ratio / (1 - half * ratio), np.exp(-rate)
        root = np.sqrt(t * width)
        s = 2 * fall / (1 + fall * fall) / (1 - half * ratio)
        self._matrices = [g.matrices(f) for f in (root, s / root, values * t / width)]

    def across(self, z: Array) -> tuple[Array, Array]:
        """Z at the far end; and for each part the matrix W whose 1 + W is its pivot."""
        identity, pivots = np.eye(z.shape[-1]), []
        for root, outer, free, count in zip(*self._matrices, self.repeats.tolist(), strict=True):
            for _ in range(int(count)):
                pivots.append(w := root @ z @ root)
                z = free + outer @ np.linalg.solve(identity + w, w) @ outer
        return z, np.array(pivots)


def principal_slope(g: Modes, drift: float, side: int) -> Array:
    """Z, per unit of length, of the solutions that are smallest toward a side."""
    square = g.values + drift * drift / 4
    return g.matrices(drift / 2 - side * np.sqrt(square + 0j))


def negatives(matrices: Array, shift: float = 0.0) -> Array:
    """How many eigenvalues of each Hermitian matrix lie below -shift."""
    diagonal = np.diagonal(matrices, 0, -2, -1).real
    # By Gershgorin's discs, most have none.
    doubtful = (diagonal + np.abs(diagonal) - np.abs(matrices).sum(axis=-1) < -shift).any(axis=-1)
    counts = np.zeros(doubtful.shape)
    counts[doubtful] = (np.linalg.eigvalsh(matrices[doubtful]) < -shift).sum(axis=-1)
    return counts


def _each(numbers: Array, g: Modes) -> Array:
    return numbers.reshape(-1, *[1] * (g.values.ndim - 1))
