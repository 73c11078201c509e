"""The block pencil of coupled channels.

A is T ⊗ I plus, for each entry of Q, the matrix that a scalar problem has for its q; W is that of w
times each mass. The unknowns are those of the first channel, then those of the second, and so on.
If Q(-x) = S·Q(x)·S, both commute with S ⊗ J, and split as the paper's matrices do.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from flint import arb

from hpsinc.backends.balls import BALLS
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array
from hpsinc.effort import spend
from hpsinc.expressions.evaluation import accurate_constant, evaluate
from hpsinc.expressions.functions import HALF
from hpsinc.expressions.tree import ZERO, Expr
from hpsinc.problem.coupled.ends import CoupledEnd
from hpsinc.problem.coupled.pieces import CoupledPiece, SignedPermutation
from hpsinc.sinc.assembly import Nodes, assemble, sample_segment
from hpsinc.sinc.mesh import Mesh, Segment
from hpsinc.sinc.pencil import Coupling, StructuredMatrix

_SECONDS_PER_ENTRY = 3e-6  # nominal, at each point
_WALL_BITS = 400  # log₂ of a wall, against the kinetic energy of a step, that is as good as any


@dataclass(frozen=True)
class ChannelMatrix:
    """Hermitian, with a symmetric `StructuredMatrix` for each part of each upper block.

    `blocks` is keyed by the row, the column, and whether it is the imaginary part. Of the `points`
    unknowns of each of the `channels`, a border function that does not serve it is not `kept`.
    """

    blocks: dict[tuple[int, int, bool], StructuredMatrix]
    channels: int
    points: int
    kept: Array

    @property
    def is_complex(self) -> bool:
        return any(imaginary for *_, imaginary in self.blocks)

    def map(self, convert: Callable[[Array], Array]) -> "ChannelMatrix":
        return replace(self, blocks={at: block.map(convert) for at, block in self.blocks.items()})

    def dense(self, unit: Any = 1j) -> Array:
        """With `unit` for i. Given 1, it has the sum of the two parts in both triangles."""
        first = self.blocks[0, 0, False].diagonal
        zero = first[0] * 0 * (unit if self.is_complex else 1)
        shape = (self.channels, self.points) * 2
        whole: Array = np.full(shape, zero, object if first.dtype == object else None)
        for (i, j, imaginary), block in self.blocks.items():
            values = block.dense()
            whole[i, :, j] += values * unit if imaginary else values
            if i != j:
                whole[j, :, i] += values * unit.conjugate() if imaginary else values
        whole = whole.reshape(self.channels * self.points, -1)
        return whole if len(self.kept) == len(whole) else whole[np.ix_(self.kept, self.kept)]

    def reflection(self, mirror: SignedPermutation) -> tuple[Array, Array]:
        """S ⊗ J, as the image of each unknown and its sign."""
        channel, point = np.divmod(self.kept, self.points)
        images = np.array(mirror.images)[channel] * self.points + self.points - 1 - point
        return np.searchsorted(self.kept, images), np.array(mirror.signs)[channel]


@dataclass(frozen=True)
class ChannelPencil:
    stiffness: ChannelMatrix
    mass: ChannelMatrix

    def map(self, convert: Callable[[Array], Array]) -> "ChannelPencil":
        return ChannelPencil(self.stiffness.map(convert), self.mass.map(convert))


def piece_of(segment: Segment) -> CoupledPiece:
    assert isinstance(segment.piece, CoupledPiece)
    return segment.piece


def assemble_blocks(mesh: Mesh, bits: int) -> ChannelPencil:
    """The pencil, as balls accurate to `bits`."""
    channels = piece_of(mesh.segments[0]).channels
    shared = assemble(replace(mesh, segments=tuple(map(_without_q, mesh.segments))), bits)
    blocks = {(i, i, False): shared.stiffness for i in range(len(channels))}
    nothing = StructuredMatrix(np.full(mesh.size, arb(0), dtype=object))
    with ball_precision(bits + 16):
        for segment, span in zip(mesh.segments, mesh.layout(), strict=True):
            for at, diagonal, couplings in _potentials(segment, span, shared.mass.diagonal, bits):
                block = blocks.get(at, nothing)
                blocks[at] = replace(
                    block, diagonal=block.diagonal + diagonal, couplings=block.couplings + couplings
                )
        masses = {
            (i, i, False): shared.mass.map(partial(np.multiply, accurate_constant(mass, bits)))
            for i, mass in enumerate(channels.masses)
        }
    shape = len(channels), mesh.size, _kept(mesh, len(channels))
    return ChannelPencil(ChannelMatrix(blocks, *shape), ChannelMatrix(masses, *shape))


def _without_q(segment: Segment) -> Segment:
    left, right = (b and replace(b, boundary=ZERO) for b in (segment.left, segment.right))
    return replace(segment, piece=piece_of(segment).scalar(ZERO), left=left, right=right)


def _potentials(
    segment: Segment, span: slice, weights: Array, bits: int
) -> Iterator[tuple[tuple[int, int, bool], Array, tuple[Coupling, ...]]]:
    """What a segment adds to each block: values at its points, and Galerkin rows for borders."""
    piece, index = piece_of(segment), {-1: span.start - 1, 1: span.stop}
    parts = [part for part in piece.entries if part is not ZERO]
    borders = [border.function(piece, side) for side, border in segment.borders.items()]
    spend(_SECONDS_PER_ENTRY * segment.size * len(parts), "assembling a matrix")

    def sample(at: Nodes) -> list[Any]:
        p, *values = evaluate([piece.p, *borders, *parts], BALLS, at.x)
        factor = at.slope * at.slope / p
        root = BALLS.power(p / at.slope, HALF) if borders else None
        return [v * (root if n < len(borders) else factor) for n, v in enumerate(values)]

    values = sample_segment(segment, sample, bits, [0.0] * len(borders) + [1.0] * len(parts))
    shapes = dict(zip(segment.borders, values, strict=False))
    sampled: dict[Expr, Array] = dict(zip(parts, values[len(borders) :], strict=True))
    energies, size = {side: piece.end_energy(side) for side in shapes}, len(weights)
    walls = (sampled.get(row[i].real) for i, row in enumerate(piece.matrix))
    roots = [_softening(wall, weights[span], bits) for wall in walls]
    for i, j in itertools.combinations_with_replacement(range(len(piece.matrix)), 2):
        for imaginary, part in zip((False, True), piece.matrix[i][j], strict=True):
            terms = {side: energy[i][j][imaginary] for side, energy in energies.items()}
            if part is ZERO and all(term is ZERO for term in terms.values()):
                continue
            diagonal, couplings = np.full(size, arb(0), dtype=object), []
            potential = sampled.get(part, diagonal[span])
            for root in (roots[i], roots[j]):
                potential = potential if root is None else potential * root
            diagonal[span] = potential
            for side, shape in shapes.items():
                couplings.append(Coupling(index[side], span, row := potential * shape))
                boundary = accurate_constant(terms[side] * segment.borders[side].height ** 2, bits)
                diagonal[index[side]] = row @ shape + boundary
                if side > 0 and -1 in shapes:
                    across = np.array([row @ shapes[-1]])
                    couplings.append(Coupling(index[-1], slice(span.stop, span.stop + 1), across))
            yield (i, j, imaginary), diagonal, tuple(couplings)


def _softening(wall: Array | None, weights: Array, bits: int) -> Array | None:
    """The factor on a channel's row and column that keeps its wall within doubles, if it needs one.

    A weakly bound channel may reach to where another's wall is 1e1000. That one's u is then zero to
    all the bits in either case, and the scaling keeps the Schur complement that the others feel.
    """
    highest = arb((1, max(_WALL_BITS, 2 * bits)))
    if wall is None or not (wall > highest).any():
        return None
    usual = sorted(weights, key=arb.mid)[len(weights) // 2]
    limits = (highest * (weight / usual).max(arb(1)) for weight in weights)
    pairs = zip(wall, limits, strict=True)
    return np.array([(most / v).sqrt().mid() if v > most else arb(1) for v, most in pairs])


def _kept(mesh: Mesh, channels: int) -> Array:
    kept = np.ones((channels, mesh.size), dtype=bool)
    for n, side in ((0, -1), (-1, 1)):
        piece = piece_of(mesh.segments[n])
        if side in mesh.segments[n].borders and piece.conditions(side):
            kept[:, n] = CoupledEnd(piece, side).bordered()
    return np.flatnonzero(kept)
