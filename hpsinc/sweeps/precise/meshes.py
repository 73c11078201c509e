"""The levels of one mesh at each point of a group, to many digits."""

from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from hpsinc.backends.float64 import FLOAT64
from hpsinc.backends.protocol import Array
from hpsinc.errors import ConvergenceError
from hpsinc.sinc.ascent import finer
from hpsinc.sinc.eigen.dense import Decomposition, decompose, dense_block, shift_below
from hpsinc.sinc.ladder import Ladder
from hpsinc.sinc.mesh import Mesh
from hpsinc.sinc.pencil import SincPencil
from hpsinc.sinc.planning.plan import plan_mesh
from hpsinc.sinc.rung import parity_of
from hpsinc.sweeps.precise.sampling import ExactPoints
from hpsinc.sweeps.precise.stack import PreciseStack

_MOST_MESHES = 10  # for one group; points that need a finer one are too unlike its probe
_MOST_SIZE = 500  # of a block; a larger one takes most of its time to decompose, as it does alone


class RefinedLevels(NamedTuple):
    """Balls and the errors of refinement, by point and level; and a density as in `batch`."""

    values: Array
    errors: Array
    density: Array


def finer_meshes(ladder: Ladder, accuracy: float) -> Iterator[Mesh]:
    """For the equation as it is, whose energies are not counted from the ladder's origin."""
    pieces, mesh = {piece.chart: piece for piece in ladder.equation.pieces}, None
    for _ in range(_MOST_MESHES):
        mesh = plan_mesh(ladder.survey, ladder.energy, accuracy, mesh)
        if mesh.block_size > _MOST_SIZE:
            raise ConvergenceError(f"a stack takes no matrix of size {mesh.block_size}")
        segments = (
            replace(segment, piece=pieces[segment.piece.chart]) for segment in mesh.segments
        )
        yield replace(mesh, segments=tuple(segments))
        accuracy = finer(accuracy)


def refined_levels(
    mesh: Mesh, points: ExactPoints, indices: list[int], tops: Array, spread: float, aims: Array
) -> RefinedLevels:
    """`tops` has about the highest level at each point, and `aims` the error wanted of each."""
    balls = points.pencil(mesh)
    floats = balls.map(FLOAT64.from_balls)
    parities = np.array([parity_of(index, mesh.symmetric) for index in indices])
    # Decomposing comes first, since it refuses entries that doubles cannot hold.
    blocks = {parity: _decomposed(floats, parity, tops, spread) for parity in {*parities.tolist()}}
    stack = PreciseStack(balls, points.bits, max(np.abs(tops).max(), spread))
    values, errors, densities = np.empty(aims.shape, object), np.empty(aims.shape), []
    for parity, decompositions in blocks.items():
        columns = np.flatnonzero(parities == parity)
        positions = [indices[column] // (1 + mesh.symmetric) for column in columns]
        found, bounds, vectors = stack.refined(decompositions, positions, aims[:, columns].T)
        values[:, columns], errors[:, columns] = found.T, bounds.T
        densities.append(_density(floats, mesh, vectors))
    return RefinedLevels(values, errors, np.max(densities, axis=0))


def _decomposed(stack: SincPencil, parity: int, tops: Array, spread: float) -> list[Decomposition]:
    whole = stack.map(lambda vectors: np.broadcast_to(vectors, (len(vectors), len(tops))))
    found = []
    for point, top in enumerate(tops):
        pencil = whole.map(itemgetter((slice(None), point)))
        a, w = dense_block(pencil.stiffness, parity), dense_block(pencil.mass, parity)
        found.append(decompose(a, w, stack.size, parity, shift_below(a, w, top, spread)))
    return found


def _density(stack: SincPencil, mesh: Mesh, vectors: Array) -> Array:
    """By point and node, the greatest square of a level's function, its borders included."""
    values = vectors.copy()
    for border in stack.mass.couplings:
        shares = border.values / np.maximum(stack.mass.diagonal[border.rows], 1e-300)
        values[border.rows] += shares[:, None] * vectors[border.index]
    return np.vstack([(values[span] ** 2).max(axis=1) for span in mesh.layout()]).T
