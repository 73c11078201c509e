"""Refining the eigenpairs of many pencils on one mesh together.

It is Newton's method with exact residuals, as in `sinc.eigen.refinement`, whose corrections and
error bound it shares. The long numbers are `Limbs`, which are far faster than FLINT's integers up
to about a hundred digits if there are many of them. Arrays are by row, level and pencil.
"""

import math
from collections.abc import Sequence

import numpy as np

from hpsinc.backends.float64 import EPSILON
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array
from hpsinc.effort import spend
from hpsinc.errors import ConvergenceError
from hpsinc.sinc.eigen.dense import Decomposition
from hpsinc.sinc.eigen.fixed import unfolded
from hpsinc.sinc.pencil import SincPencil, StructuredMatrix
from hpsinc.sinc.split import has_middle
from hpsinc.sweeps.precise.limbs import (
    LIMB_BITS,
    MOST_TERMS,
    Limbs,
    from_balls,
    from_doubles,
    product,
    total,
)

_STEP_LIMBS = 3  # of a correction, which has no more correct bits than they hold
_LEAST_GAIN = 16  # bits a step, that a level gains even beside a close neighbour
_SECONDS_PER_LIMB = 1e-7  # nominal, for one limb of one entry of a vector in one step


class _LimbMatrices:
    """A stack of structured matrices of balls, times a power of two, to the limb before `stop`."""

    def __init__(self, balls: StructuredMatrix, scale: float, stop: int) -> None:
        self._balls, self._stop = balls, stop
        self._diagonal, *self._borders = (
            from_balls(vectors[:, None], stop, scale)
            for vectors in (balls.diagonal, *(coupling.values for coupling in balls.couplings))
        )
        self._toeplitz: dict[int, Limbs] = {}

    def times(self, halves: Limbs, parity: int) -> list[Limbs]:
        """The terms of the product with vectors of a block, as `fixed.unfolded` takes them."""
        size, stop = len(self._balls.diagonal), self._stop
        rows = np.roll(np.arange(halves.digits.shape[1]), has_middle(size, parity))
        whole = halves.map(lambda limb: unfolded(limb, size, parity))
        terms = [product(_rows(self._diagonal, rows), _rows(whole, rows), stop)]
        if self._balls.spans:
            terms.append(product(self._toeplitz_block(rows, parity), halves, stop, _matrix_product))
        for coupling, values in zip(self._balls.couplings, self._borders, strict=True):
            index = slice(coupling.index, coupling.index + 1)
            for places, other, times in (
                (index, coupling.rows, _inner_product),
                (coupling.rows, index, np.multiply),
            ):
                term = product(values, _rows(whole, other), stop, times)
                digits = np.zeros((len(term.digits), *whole.digits.shape[1:]))
                digits[:, places] = term.digits
                terms.append(Limbs(digits[:, rows], term.first))
        return terms

    def _toeplitz_block(self, rows: Array, parity: int) -> Limbs:
        if parity not in self._toeplitz:
            matrix, size = self._balls, len(self._balls.diagonal)
            assert matrix.bands is not None
            unfolding = unfolded(np.eye(len(rows)), size, parity)

            def block(bands: Array) -> Array:
                plain = StructuredMatrix(np.zeros(size), (), matrix.spans, bands)
                return np.asarray(plain.entries(rows, np.arange(size)) @ unfolding)

            self._toeplitz[parity] = from_balls(matrix.bands[:, 0], self._stop, 1).map(block)
        return self._toeplitz[parity]


def _rows(limbs: Limbs, rows: Array | slice) -> Limbs:
    return Limbs(limbs.digits[:, rows], limbs.first)


def _matrix_product(matrices: Array, vectors: Array) -> Array:
    return np.tensordot(matrices, vectors, 1)


def _inner_product(values: Array, vectors: Array) -> Array:
    return np.asarray((values * vectors).sum(axis=1, keepdims=True))


class PreciseStack:
    """A stack of pencils of balls, accurate to `bits`. `unit` is about the size of their levels."""

    def __init__(self, pencils: SincPencil, bits: int, unit: float) -> None:
        if pencils.size * _STEP_LIMBS > MOST_TERMS:
            raise ConvergenceError(f"products of size {pencils.size} would not be exact")
        self._bits, self._unit = bits, 2.0 ** math.frexp(unit)[1]
        # The products that are left out would carry into the last two limbs.
        self._stop = stop = math.ceil(bits / LIMB_BITS) + 3
        self._stiffness = _LimbMatrices(pencils.stiffness, 1, stop)
        self._mass = _LimbMatrices(pencils.mass, self._unit, stop)

    def refined(
        self, blocks: Sequence[Decomposition], positions: list[int], aims: Array
    ) -> tuple[Array, Array, Array]:
        """Eigenvalues as balls, their errors, and vectors in doubles for which vᵀWv = 1.

        `blocks` has the same block of each pencil. An error need be no smaller than its aim. It is
        infinite where the aim is NaN, and for a level that doubles cannot tell from a neighbour.
        """
        parity, size, stop, unit = blocks[0].parity, blocks[0].size, self._stop, self._unit
        alone = [range(k, k + 1) for k in positions]
        is_live = np.array([[b.cluster(k.start) == k for b in blocks] for k in alone]) & (aims > 0)
        steps = np.stack([b.halves(b.vectors[:, positions]) for b in blocks], axis=-1)
        steps /= np.abs(steps).max(axis=0)
        shifts = np.stack([b.values[positions] for b in blocks], axis=-1)[None] / unit
        vectors = np.zeros_like(steps)
        values, weighted, residuals = (
            from_doubles(np.zeros_like(f), 1) for f in (shifts, steps, steps)
        )
        for _ in range(self._bits // _LEAST_GAIN):
            spend(_SECONDS_PER_LIMB * stop * steps.size, "refining")
            is_live &= np.isfinite(shifts[0]) & (np.abs(steps) <= 1).all(axis=0)
            step, shift = (
                from_doubles(np.where(is_live, f, 0), _STEP_LIMBS) for f in (steps, shifts)
            )
            vectors += step.doubles()
            values = total([values, shift], stop)
            # With v' = v + δ and λ' = λ + μ, the residual gains A·δ - λ'·W·δ - μ·W·v.
            gain = total(self._mass.times(step, parity), stop)
            terms = [product(f, _negated(g), stop) for f, g in ((gain, values), (weighted, shift))]
            residuals = total([residuals, *terms, *self._stiffness.times(step, parity)], stop)
            weighted = total([weighted, gain], stop)

            rough, weights = residuals.doubles(), weighted.doubles()
            norms = np.where(is_live, (vectors * weights).sum(axis=0), 1)
            shifts = ((vectors * rough).sum(axis=0) / norms)[None]  # to the Rayleigh quotient
            rest, estimates = rough - shifts * weights, (values.doubles() + shifts)[0]
            for i, block in enumerate(blocks):
                steps[..., i] = -block.correction(rest[..., i], estimates[:, i] * unit, alone)
            drift = (4 * np.abs(rest * steps) + size * EPSILON * np.abs(vectors * rough)).sum(
                axis=0
            )
            rounding = size**2 * 2.0 ** (4 - self._bits) * (1 + np.abs(estimates))
            errors = np.where(is_live, (drift + rounding) / np.abs(norms) * unit, math.inf)
            if not (is_live & (errors > aims) & (drift > rounding)).any():
                break
        with ball_precision(LIMB_BITS * stop):
            exact = (values.balls() + np.nan_to_num(shifts))[0] * unit
        vectors = np.where(is_live, (vectors + steps) / np.sqrt(norms / unit), 0)
        return exact, errors, unfolded(vectors, size, parity)


def _negated(limbs: Limbs) -> Limbs:
    return Limbs(-limbs.digits, limbs.first)
