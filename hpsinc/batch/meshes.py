"""Meshes that are planned at the probe, and their levels at every point."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.batch.pencils import Discretisation, SincPencils, WavePencils
from hpsinc.batch.points import Points
from hpsinc.batch.subspace import Subspace
from hpsinc.errors import ConvergenceError
from hpsinc.problem.cell import period_landmarks, repeats_exactly
from hpsinc.problem.equation import Equation
from hpsinc.sinc.ascent import accuracy_for, finer
from hpsinc.sinc.fourier.harmonics import Harmonics
from hpsinc.sinc.ladder import Ladder
from hpsinc.sinc.planning.plan import plan_mesh
from hpsinc.solver.census import Census

# Plans are cautious, so the first mesh is planned for far fewer digits than it often has.
_FIRST_ACCURACY, _LAST_ACCURACY = 16.0, 76.0
_MOST_SIZE = 700  # of a block; a larger one is no faster in a batch than alone
_STACK_ENTRIES, _LEAST_STACK = 150_000, 16  # numbers in the eigenvectors of a stack, and its points
_SPARE_LEVELS = 2  # above the highest wanted, for its gap and for a cluster that it may be in


class Levels(NamedTuple):
    """By point and index, from 0 to a little past the top; and a `Discretisation.density`.

    `is_snapshot` is by point and block.
    """

    values: Array
    errors: Array
    density: Array
    is_snapshot: Array


@dataclass(frozen=True)
class Plan:
    """`equation` may have more joints than the one given. `spread` is the range of the levels."""

    equation: Equation
    landmarks: list[Array]
    spread: float
    meshes: Iterator[Discretisation]

    @property
    def blocks(self) -> int:
        return 2 if self.equation.centre and not self.equation.phase else 1


def plan(equation: Equation, top: int) -> Plan:
    """Ever finer meshes for the levels up to `top`, by the planners of a single solve."""
    accuracies = [_FIRST_ACCURACY]
    while finer(accuracies[-1]) < _LAST_ACCURACY:
        accuracies.append(finer(accuracies[-1]))
    if equation.phase and repeats_exactly(equation):
        landmarks = period_landmarks(equation, _LAST_ACCURACY)
        harmonics = Harmonics(equation.pieces[0], landmarks[0], top + _SPARE_LEVELS)
        waves = (WavePencils(equation, harmonics.more_modes(accuracy)) for accuracy in accuracies)
        return Plan(equation, landmarks, harmonics.spread(_FIRST_ACCURACY), waves)
    if equation.phase:  # its levels lie within two of those with free ends
        equation, top = replace(equation, centre=None), top + 2
    ladder = Ladder(equation, top, accuracy_for(None), Census(equation).require)
    ladder.rung(_FIRST_ACCURACY, None)  # corrects the energy that meshes are planned for
    equation = replace(ladder.equation, phase=equation.phase)
    pieces = {piece.chart: piece for piece in equation.pieces}

    def meshes() -> Iterator[Discretisation]:
        mesh = None
        for accuracy in accuracies:
            mesh = plan_mesh(ladder.survey, ladder.energy, accuracy, mesh)
            unshifted = (replace(s, piece=pieces[s.piece.chart]) for s in mesh.segments)
            yield SincPencils(equation, replace(mesh, segments=tuple(unshifted)))

    return Plan(equation, ladder.survey.landmarks, ladder.spread, meshes())


class BatchRung:
    """One mesh, with the subspaces that it has learnt from the points so far."""

    def __init__(self, mesh: Discretisation, blocks: int, top: int, spread: float) -> None:
        wanted = top // blocks + 1
        count = wanted + _SPARE_LEVELS // blocks
        if not count < mesh.size <= _MOST_SIZE:
            raise ConvergenceError(f"a batch takes no matrix of size {mesh.size}")
        self.mesh, self._step = mesh, max(_STACK_ENTRIES // (mesh.size * count), _LEAST_STACK)
        self._subspaces = [Subspace(wanted, count, spread) for _ in range(blocks)]

    def levels(self, points: Points) -> Levels:
        parts = [self._levels(points[rows]) for rows in self._stacked(points)]
        return Levels(*map(np.concatenate, zip(*parts, strict=True)))

    def rough_values(self, points: Points, finer: Levels) -> Array:
        """Values that serve only to be compared with those of a finer mesh."""
        values, stride = np.empty_like(finer.values), len(self._subspaces)
        for rows in self._stacked(points):
            for block, stack in enumerate(self.mesh.stacks(points[rows])):
                known = finer.values[rows, block::stride], finer.is_snapshot[rows, block]
                values[rows, block::stride] = self._subspaces[block].values(stack, *known)
        return values

    def _stacked(self, points: Points) -> list[Array]:
        return np.array_split(np.arange(len(points)), -(-len(points) // self._step))

    def _levels(self, points: Points) -> Levels:
        found, density = [], np.zeros((len(points), 1))
        for block, stack in enumerate(self.mesh.stacks(points)):
            subspace = self._subspaces[block]
            found.append(subspace.pairs(stack))
            vectors = found[-1].vectors[:, :, : subspace.wanted]
            density = np.maximum(density, self.mesh.density(stack, block, vectors))
        # Even and odd levels alternate, by Sturm's theorem.
        values = np.stack([pairs.values for pairs in found], axis=2).reshape(len(points), -1)
        errors = np.stack([pairs.errors for pairs in found], axis=2).reshape(len(points), -1)
        return Levels(values, errors, density, np.stack([f.is_snapshot for f in found], axis=1))
