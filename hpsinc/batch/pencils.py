"""One mesh's pencil at many points, as stacks of matrices."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from hpsinc.backends.balls import ball_array
from hpsinc.backends.float64 import EPSILON, FLOAT64
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array
from hpsinc.batch.matrices import Matrices
from hpsinc.batch.points import Places, Points
from hpsinc.batch.ranges import RANGES, IntervalArray, around
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import constant_value
from hpsinc.expressions.tree import PI, Expr
from hpsinc.problem.cell import ends_of
from hpsinc.problem.equation import Equation
from hpsinc.sinc import split
from hpsinc.sinc.assembly import Nodes, Rule, assemble_with, nodes
from hpsinc.sinc.mesh import Mesh, Segment

_BITS = 2 * FLOAT64.bits  # of the Toeplitz column, before it is rounded


@dataclass(frozen=True)
class Stack:
    """One block of the stiffness and the mass, and `terms` that bound their rounding over 2ε."""

    a: Matrices
    w: Matrices
    terms: list[Matrices]


class Discretisation(Protocol):
    """A mesh for an equation.

    Attributes
    ----------
    size : int
        That of the largest block.
    nodes : list of array
        For each piece, the mesh as ascending values of its chart's y.
    open_ends : set
        Each (piece, side) at which the basis functions do not all vanish.
    """

    size: int
    nodes: list[Array]
    open_ends: set[tuple[int, int]]

    def stacks(self, points: Points) -> list[Stack]:
        """One for each block; of two, the even one is first."""

    def density(self, stack: Stack, block: int, vectors: Array) -> Array:
        """By point and node, at least what a unit added to the diagonal there adds to any level."""


class SincPencils:
    """Sinc collocation. On a periodic cell the borders at the two ends become one function."""

    def __init__(self, equation: Equation, mesh: Mesh) -> None:
        self._equation, self._mesh, self.size = equation, mesh, mesh.block_size
        self._parities = (split.EVEN, split.ODD) if mesh.symmetric else (0,)
        self._sampled: dict[Segment, tuple[Places, Nodes]] = {}
        self.nodes, self.open_ends = [np.empty(0)] * len(equation.pieces), set[tuple[int, int]]()
        for segment in mesh.segments:
            n = [piece.chart for piece in equation.pieces].index(segment.piece.chart)
            t = ball_array(range(segment.first, segment.last + 1)) * segment.step
            self.nodes[n] = segment.stretch.derivatives(t)[0].astype(float)
            self.open_ends |= {(n, side) for side in segment.borders}
        first, last = mesh.segments[0], mesh.segments[-1]
        if equation.phase:
            if not (first.left and last.right and len(self.nodes[0]) and len(self.nodes[-1])):
                raise ConvergenceError("the mesh does not reach both ends of the unit cell")
            self._heights = float(first.left.height / last.right.height)

    def stacks(self, points: Points) -> list[Stack]:
        with ball_precision(_BITS):
            pencil = assemble_with(self._mesh, _RangeSampler(points, self._sampled))
        values, sizes = pencil.map(lambda bounds: bounds.mean(axis=1)), pencil.map(_sizes)
        terms = [Matrices.block(f, self._parities[0]) for f in (sizes.stiffness, sizes.mass)]
        stacks = []
        for parity in self._parities:
            a, w = (Matrices.block(f, parity) for f in (values.stiffness, values.mass))
            stacks.append(Stack(a, w, [f.last(a.diagonal.shape[1]) for f in terms]))
        if not self._equation.phase:
            return stacks
        angle = _angle(self._equation, points)
        factor = self._heights * np.exp(1j * angle.middle)
        blurred = self._heights * (1 + angle.width / (2 * EPSILON))
        return [Stack(a.joined(factor), w.joined(factor), [f.joined(blurred) for f in terms])]

    def density(self, stack: Stack, block: int, vectors: Array) -> Array:
        # A row of the mass, over its diagonal entry, adds the borders' values at that node.
        values = (np.abs(stack.w @ vectors).max(axis=2) / np.maximum(stack.w.diagonal, 1e-300)).T
        if parity := self._parities[block]:
            values = split.lift(values, self._mesh.size, parity, math.sqrt(2))
        return np.asarray(np.vstack([values[span] for span in self._mesh.layout()]).T ** 2)


class _RangeSampler:
    """An `assembly.Sampler` whose entries are a lower and an upper bound at each point."""

    def __init__(self, points: Points, sampled: dict[Segment, tuple[Places, Nodes]]) -> None:
        self._points, self._sampled = points, sampled

    def zeros(self, size: int) -> Array:
        return np.zeros((size, 2, len(self._points)))

    def from_balls(self, balls: Array) -> Array:
        return np.repeat(balls.astype(float)[:, None, None], 2, axis=1)

    def constant(self, expr: Expr) -> Array:
        return np.squeeze(self._points.constant(expr).stacked(1, len(self._points)), axis=0)

    def sample(
        self, segment: Segment, exprs: list[Expr], rule: Rule, floors: list[float], first: int
    ) -> list[Array]:
        if segment not in self._sampled:
            at = partial(nodes, segment)
            places = Places(range(first, segment.last + 1), lambda j: at(j).x)
            slope, bend = (
                places.sampled(lambda j: at(j).slope),
                places.sampled(lambda j: at(j).bend),
            )
            self._sampled[segment] = places, Nodes(None, slope, bend)
        places, where = self._sampled[segment]
        entries = rule(RANGES, where, list(map(places.ranges(self._points), exprs)))
        return [entry.stacked(segment.last + 1 - first, len(self._points)) for entry in entries]


def _sizes(bounds: Array) -> Array:
    """Of entries given by their bounds, with so much added that ε times it is half the width."""
    lower, upper = bounds.swapaxes(0, 1)
    return np.asarray(np.abs(upper) + (upper - lower) / (4 * EPSILON))


def _angle(equation: Equation, points: Points) -> IntervalArray:
    """The Bloch phase, less whole turns."""
    assert equation.phase
    angle = points.constant(equation.phase.angle + PI * (equation.phase.sign < 0))
    return angle + around(-math.tau) * around(np.round(angle.middle / math.tau))


class WavePencils:
    """Periodic Sinc collocation on 2·modes + 1 points, in the basis of plane waves."""

    def __init__(self, equation: Equation, modes: int) -> None:
        self._equation, self.size = equation, 2 * modes + 1
        self._waves = np.arange(-modes, modes + 1)
        shares = np.clip(np.arange(-0.5, self.size + 1) / self.size, 0, 1)  # with the two ends
        self.nodes, self.open_ends = [np.log(shares / (1 - shares))], {(0, -1), (0, 1)}
        a, b = ends_of(equation.pieces[0])
        middle, self._step = (a + b) / 2, (b - a) / self.size
        self._places = Places(
            self._waves.tolist(), lambda j: j * constant_value(self._step) + constant_value(middle)
        )

    def stacks(self, points: Points) -> list[Stack]:
        (piece,), size = self._equation.pieces, self.size
        value, square = self._places.ranges(points), points.constant(self._step**2)
        turns = points.constant(2 * PI) * around(self._waves[:, None] * 1.0)
        wavenumbers = (turns + _angle(self._equation, points)) * around(1 / size)
        (a, a_terms), (w, w_terms) = (
            self._convolution(value(f) * square, len(points))
            for f in (piece.potential, piece.weight)
        )
        kinetic, diagonal = wavenumbers * wavenumbers, np.arange(size)
        a[:, diagonal, diagonal] += kinetic.middle.T
        a_terms[:, diagonal, diagonal] += _sizes(kinetic.stacked(size, len(points))).T
        terms = [Matrices.whole(a_terms), Matrices.whole(w_terms)]
        return [Stack(Matrices.whole(a), Matrices.whole(w), terms)]

    def _convolution(self, samples: IntervalArray, count: int) -> tuple[Array, Array]:
        """The matrix of a product with the samples, and its terms. The transform is unitary."""
        bounds = samples.stacked(self.size, count)
        harmonics: Array = np.fft.fft(np.fft.ifftshift(bounds.mean(axis=1).T, axes=1)) / self.size
        if self._equation.centre:
            harmonics = harmonics.real
        matrix = harmonics[:, np.subtract.outer(self._waves, self._waves)]
        return matrix, np.abs(matrix) + _sizes(bounds).max(axis=0)[:, None, None] * np.eye(
            self.size
        )

    def density(self, stack: Stack, block: int, vectors: Array) -> Array:
        values = np.fft.fftshift(np.fft.ifft(vectors, axis=1, norm="ortho"), axes=1)
        return np.pad(np.abs(values).max(axis=2) ** 2, ((0, 0), (1, 1)), "wrap")
