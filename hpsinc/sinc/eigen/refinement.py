"""Mixed-precision refinement: residuals in fixed point, corrections in doubles."""

import math
from dataclasses import dataclass

import mpmath
import numpy as np
from flint import arb, fmpz

from hpsinc.backends.balls import each
from hpsinc.backends.multiprecision import Multiprecision
from hpsinc.backends.precision import ball_precision, to_ball
from hpsinc.backends.protocol import Array, Ball
from hpsinc.effort import spend
from hpsinc.errors import ConvergenceError
from hpsinc.sinc.eigen import fixed
from hpsinc.sinc.eigen.dense import Decomposition
from hpsinc.sinc.pencil import SincPencil

GUARD_BITS = 64
_LOOKAHEAD_BITS = 128
_PRECISION_STEP = 128
_LARGEST_CLUSTER = 120


@dataclass(frozen=True)
class Eigenpair:
    """An eigenvalue of the pencil, a bound on its error, and a vector of integers of any scale."""

    value: Ball
    error: Ball
    vector: Array


class Refiner:
    """Refines eigenpairs of a pencil of balls, accurate to `bits` + GUARD_BITS, to `bits`.

    `unit` is the size of the largest eigenvalue that will be asked for.
    """

    def __init__(self, pencil: SincPencil, bits: int, unit: float) -> None:
        self._bits, self._full = bits, bits + GUARD_BITS
        self._unit = math.frexp(unit)[1]
        self._stiffness = pencil.stiffness.map(lambda v: fixed.from_balls(v, self._full))
        self._mass = pencil.mass.map(lambda v: fixed.from_balls(v, self._full + self._unit))
        self._rounded: dict[int, tuple[fixed.FixedMatrix, fixed.FixedMatrix]] = {}

    def refine(self, found: Decomposition, cluster: range) -> list[Eigenpair]:
        """The eigenpairs at the cluster's positions, ascending."""
        if len(cluster) > _LARGEST_CLUSTER:
            raise ConvergenceError(
                f"more than {_LARGEST_CLUSTER} levels are too close together, against their "
                "distance from the lowest, for doubles to tell them apart"
            )
        work = f"refining {len(cluster)} levels that doubles cannot tell apart"
        spend(_seconds(found.size, len(cluster), self._full), work if cluster[1:] else "refining")
        start = found.lifted(found.vectors[:, cluster.start : cluster.stop])
        scale = 60  # the vectors are in units of 2^-scale
        vectors = fixed.from_floats(start / np.abs(start).max(axis=0), scale)
        known, stalls = 40, 0
        while True:
            final = 2 * known + 24 >= self._bits
            bits = self._full if final else self._precision(known)
            wider = min(bits, known + _LOOKAHEAD_BITS)
            vectors, scale = fixed.shifted(vectors, wider - scale), wider
            vectors, values, norms, residuals = self._rayleigh_ritz(vectors, bits)
            floats, exponent = fixed.to_floats(residuals)
            exponent -= bits + scale
            estimates = np.array([math.ldexp(int(v) / 2**bits, self._unit) for v in values])
            steps = found.correction(floats, estimates, cluster)
            size = exponent + math.frexp(np.abs(steps).max())[1] if floats.any() else -scale
            vectors = _with_parity(
                vectors - fixed.from_floats(steps, exponent + scale), found.parity
            )
            if final and 2 * size <= -self._bits:
                drifts = np.abs(floats * steps).sum(axis=0)
                return self._results(vectors, scale, values, norms, drifts, exponent)
            # The step just taken leaves the vectors better than its own size, by about 30 bits.
            stalls += -size + 30 <= known
            if stalls > 8:
                raise ConvergenceError(
                    "the matrix is too ill-conditioned to refine its eigenvalues"
                )
            known = max(known + 1, -size + 30)

    def _precision(self, known: int) -> int:
        return min(self._full, (known + _LOOKAHEAD_BITS) // _PRECISION_STEP * _PRECISION_STEP + 64)

    def _matrices(self, bits: int) -> tuple[fixed.FixedMatrix, fixed.FixedMatrix]:
        if bits not in self._rounded:
            if len(self._rounded) > 4:
                self._rounded.clear()
            a, w = (
                fixed.FixedMatrix(matrix.map(lambda v: fixed.shifted(v, bits - self._full)))
                for matrix in (self._stiffness, self._mass)
            )
            self._rounded[bits] = a, w
        return self._rounded[bits]

    def _rayleigh_ritz(self, vectors: Array, bits: int) -> tuple[Array, Array, Array, Array]:
        """Ritz vectors, values (in units of 2^(unit - bits)), norms vᵀWv and residuals."""
        a, w = self._matrices(bits)
        av, wv = a @ vectors, w @ vectors
        if vectors.shape[1] > 1:
            rotation = _ritz_rotation(vectors.T @ av, vectors.T @ wv, bits)
            # Rounding the rotated vectors would unsettle their products, so take those afresh.
            vectors = (vectors @ rotation) >> bits
            av, wv = a @ vectors, w @ vectors
        norms = (vectors * wv).sum(axis=0)
        values = ((vectors * av).sum(axis=0) << bits) // norms
        return vectors, values, norms, av - ((wv * values) >> bits)

    def _results(
        self, vectors: Array, scale: int, values: Array, norms: Array, drifts: Array, exponent: int
    ) -> list[Eigenpair]:
        pairs = []
        with ball_precision(53):
            last_place = arb((1, self._unit - self._full))
            for j, value in enumerate(values):
                norm = arb((norms[j], -2 * scale - self._full - self._unit))
                second_order = arb(4 * float(drifts[j])) * arb((1, 2 * exponent))
                rounding = arb((len(vectors) ** 2, 4 - self._full))
                error = (second_order + rounding) / norm + 4 * last_place
                exact = arb((value, self._unit - self._full))
                pairs.append(Eigenpair(exact, error.upper(), vectors[:, j]))
        return sorted(pairs, key=lambda pair: pair.value)


def _seconds(size: int, columns: int, bits: int) -> float:
    """Each step has products and a correction, and for a cluster a Ritz problem."""
    products = 4e-6 * size * (1 + columns / 4) * (1 + bits / 500)
    return (1 + bits / 60) * columns * (products + 1e-9 * size**2 + 3e-5 * columns**2)


def _with_parity(vectors: Array, parity: int) -> Array:
    """Rounding down breaks the symmetry of an odd vector, and a block cannot correct that."""
    half = len(vectors) // 2
    if parity < 0:
        vectors[half:] = fmpz(0)
        vectors[len(vectors) - half :] = -vectors[:half][::-1]
    return vectors


def _ritz_rotation(stiffness: Array, mass: Array, bits: int) -> Array:
    """The eigenvectors of the small pencil, each with a largest entry of 2^bits."""
    backend = Multiprecision(bits + 32)
    with backend.scope():
        a, b = (each(lambda entry: mpmath.mpf(int(entry)), m) for m in (stiffness, mass))
        _, rotation = backend.eigh(a, b)
        rotation = rotation / np.abs(rotation).max(axis=0)
    result: Array = each(fmpz, fixed.from_balls(each(to_ball, rotation), bits))
    return result
