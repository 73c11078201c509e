"""The pencil on n equally spaced points of the unit cell, for √p·u.

The basis is the Dirichlet kernel sin(πt)/(n·sin(πt/n)), which is periodic for odd n and
antiperiodic for even n, times e^(i·angle·t/n). The pencil is Hermitian, and Toeplitz plus diagonal.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb

from hpsinc.backends.balls import BALLS, ball_array, sample_accurately
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array, Ball
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import accurate_constant, constant_value, evaluate
from hpsinc.problem.cell import ends_of
from hpsinc.problem.equation import Equation
from hpsinc.problem.pieces import Piece
from hpsinc.sinc.pencil import SincPencil, StructuredMatrix

_SPARE_BITS = 4000


@dataclass(frozen=True)
class SampledCell:
    """What defines the pencil: `cell_samples` to `bits`, and the angle per step, if any."""

    potential: Array
    weight: Array
    turn: Ball | None
    mirrored: bool
    bits: int

    @property
    def symmetric(self) -> bool:
        """Whether the pencil is to be split."""
        return self.mirrored and self.turn is None


@dataclass(frozen=True)
class RingPencil(SampledCell):
    """With h² times the pencil. `skew` has the imaginary parts of the bands below the diagonal."""

    real: SincPencil
    skew: Array | None

    @property
    def symmetric(self) -> bool:
        return self.real.symmetric


def size_for(equation: Equation, n: int) -> int:
    """2n + 1, or 2n if the phase is nearer to π than to 0."""
    assert equation.phase
    return 2 * n + (equation.phase.sign > 0)


def cell_samples(piece: Piece, size: int, bits: int, mirrored: bool = False) -> list[Array]:
    """h² times the potential and the weight, in the middle of each of `size` equal parts."""

    def sample(places: Array) -> list[Any]:
        a, b = map(constant_value, ends_of(piece))
        step = (b - a) / size
        values = evaluate([piece.potential, piece.weight], BALLS, places * step + a)
        return [value * (step * step) for value in values]

    places = ball_array(j + 0.5 for j in range((size + 1) // 2 if mirrored else size))
    values, failed = sample_accurately(sample, places, bits, [size**-2.0, 0.0], _SPARE_BITS)
    if failed.any():
        raise ConvergenceError("the coefficients cannot be evaluated at a point of the mesh")
    return [np.concatenate([v, v[: size - len(v)][::-1]]) for v in values]


def sampled_cell(equation: Equation, size: int, bits: int) -> SampledCell:
    (piece,), phase = equation.pieces, equation.phase
    assert phase
    mirrored = equation.centre is not None
    potential, weight = cell_samples(piece, size, bits, mirrored)
    with ball_precision(bits + 16):
        turn = None if phase.is_real else accurate_constant(phase.angle, bits + 16) / size
    return SampledCell(potential, weight, turn, mirrored, bits)


def assemble_ring(equation: Equation, size: int, bits: int) -> RingPencil:
    cell = sampled_cell(equation, size, bits)
    with ball_precision(bits + 16):
        j, rate = ball_array(range(1, size)), arb.pi() / size
        sine, cosine = (BALLS.apply(name, j * rate) for name in ("sin", "cos"))
        slopes = rate / sine
        slopes[::2] *= -1
        bands, skew = 2 * rate * slopes * cosine / sine, None
        diagonal = cell.potential + rate * rate * (size * size - 1) / 3
        if (turn := cell.turn) is not None:
            sine, cosine = (BALLS.apply(name, j * turn) for name in ("sin", "cos"))
            drift = 2 * turn * slopes
            bands, skew = bands * cosine + drift * sine, bands * sine - drift * cosine
            diagonal = diagonal + turn * turn
    stiffness = StructuredMatrix(diagonal, (), (slice(0, size),), bands)
    real = SincPencil(stiffness, StructuredMatrix(cell.weight), cell.symmetric)
    return RingPencil(**vars(cell), real=real, skew=skew)


def skew_matrix(bands: Array) -> Array:
    offsets = np.subtract.outer(*[np.arange(len(bands) + 1)] * 2)
    return np.asarray(np.concatenate([-bands[::-1], bands[:1] * 0, bands])[offsets + len(bands)])
