"""`discretize`: the matrices themselves."""

from dataclasses import replace
from functools import cached_property
from typing import SupportsIndex, Unpack

import numpy as np
from flint import arb

from hpsinc.backends.choice import DOUBLE_DIGITS, BackendName, checked_digits, choose_backend
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array, Backend, Matrix, Real
from hpsinc.errors import InputError
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.limits import MAX_BLOCK_SIZE, MAX_INDEX, checked_integer
from hpsinc.problem.analysis import analyse
from hpsinc.problem.arguments import Coefficient, Keywords
from hpsinc.problem.cell import ends_of, repeats_exactly
from hpsinc.problem.equation import Equation
from hpsinc.problem.statement import Problem, as_problem, parsed, require_ascending
from hpsinc.sinc import split
from hpsinc.sinc.assembly import assemble
from hpsinc.sinc.eigen.dense import dense_block, shift_below
from hpsinc.sinc.eigen.refinement import GUARD_BITS
from hpsinc.sinc.fourier.levels import RingLevels
from hpsinc.sinc.fourier.matrices import assemble_ring, size_for, skew_matrix
from hpsinc.sinc.ladder import Ladder
from hpsinc.sinc.mesh import Mesh
from hpsinc.sinc.paper import paper_segment, polynomial_decay
from hpsinc.sinc.pencil import StructuredMatrix
from hpsinc.sinc.planning.plan import plan_mesh_of_size
from hpsinc.sinc.rung import Rung
from hpsinc.sinc.split import PARITY_NAMES
from hpsinc.solver.census import Census
from hpsinc.solver.solve import Indices, checked_indices

_ROUGH_ACCURACY = 40.0


def discretize(
    problem: Problem | Coefficient,
    N: SupportsIndex = 40,
    *,
    digits: SupportsIndex | None = None,
    backend: BackendName = "mpmath",
    index: SupportsIndex = 0,
    **keywords: Unpack[Keywords],
) -> "Pencil":
    """The Sinc collocation matrices with 2N + 1 points on each piece.

    A polynomial on the line gets the sinh map and the Lambert-W step of Gaudreau and Safouhi. Any
    other problem gets the map that `solve` would choose for the levels up to `index`.

    A periodic problem, which must be smooth across the ends, gets equally spaced points:
    2N + 1, or 2N if the phase is nearer to π than to 0. A is complex unless e^(i·phase) is ±1.

    Coupled channels get the block pencil, with those points in each channel.

    Anything but a `Problem` is q, and `keywords` are then the other arguments of `Problem`.

    Notes
    -----
    `digits` is the working precision. A matrix's eigenvalues carry no promise about the equation.
    """
    arithmetic = choose_backend(backend, digits)
    size = checked_integer("N", N, 1, MAX_BLOCK_SIZE - 1)
    problem = as_problem(problem, **keywords)
    require_ascending(problem, "a discretization")
    index = checked_integer("index", index, 0, MAX_INDEX)
    allow_float = (checked_digits(backend, digits) or 0) <= DOUBLE_DIGITS
    if channels := parsed(problem).channels:
        # Loaded only for coupled channels.
        from hpsinc.problem.coupled.analysis import analyse_system
        from hpsinc.solver.coupled_pencil import CoupledPencil

        system = analyse_system(problem, allow_float=allow_float, rotate=False)
        return CoupledPencil(
            _mesh(system, size, index, arithmetic.bits, channels), size, arithmetic
        )
    equation = analyse(problem, allow_float=allow_float, bands=False)
    if equation.phase:
        return PeriodicPencil(equation, size, arithmetic)
    return Pencil(_mesh(equation, size, index, arithmetic.bits), size, arithmetic)


def _mesh(equation: Equation, n: int, index: int, bits: int, channels: int = 1) -> Mesh:
    if channels * (2 * n + 2) * len(equation.pieces) > 2 * MAX_BLOCK_SIZE:
        raise InputError(f"the matrix would be past the size limit of {2 * MAX_BLOCK_SIZE}")
    with ball_precision(bits + 64):
        if len(equation.pieces) == 1 and (decay := polynomial_decay(equation.pieces[0])):
            return Mesh((paper_segment(equation.pieces[0], decay, n),), equation.centre is not None)
    ladder = Ladder(equation, index, _ROUGH_ACCURACY, Census(equation).require)
    ladder.rung(_ROUGH_ACCURACY, None)
    mesh = plan_mesh_of_size(ladder.survey, ladder.energy, n)
    # The ladder's own equation has its origin moved.
    pieces = {piece.chart: piece for piece in ladder.equation.pieces}
    segments = (replace(segment, piece=pieces[segment.piece.chart]) for segment in mesh.segments)
    return replace(mesh, segments=tuple(segments))


class Pencil:
    """A v = λ D² v. Matrices are NumPy arrays or `mpmath.matrix`, by backend, built on request.

    Attributes
    ----------
    N, size : int
        `size` is 2N + 1 for each piece, plus one for each joint and each free end.
    h : float or mpmath.mpf
        The step (of the first piece, if there are several).
    symmetric : bool
        Whether A and D² are centrosymmetric, so that `split` applies.
    """

    def __init__(self, mesh: Mesh, n: int, backend: Backend) -> None:
        self._mesh, self._backend = mesh, backend
        self.N, self.size, self.symmetric = n, mesh.size, mesh.symmetric

    def __repr__(self) -> str:
        return f"<Pencil of size {self.size}, N = {self.N}, h = {float(self.h):.6g}>"

    @property
    def h(self) -> Real:
        return self._backend.from_balls(np.array([arb(self._mesh.segments[0].step)])).tolist()[0]

    @property
    def A(self) -> Matrix:
        """Minus the second-derivative matrix over h², plus the transformed potential."""
        return self._backend.export(self._block(self._kept[0], 0))

    @property
    def D2(self) -> Matrix:
        """The transformed weight: diagonal, but for the rows of joints and free ends."""
        return self._backend.export(self._block(self._kept[1], 0))

    @property
    def stored(self) -> int:
        """How many numbers are kept for A and D²: Toeplitz bands, diagonals and borders."""
        return sum(matrix.stored for matrix in self._kept)

    def split(self) -> dict[str, tuple[Matrix, Matrix]]:
        """The pencils (A, D²) of the "odd" and the "even" block, each of about half the size."""
        if not self.symmetric:
            raise InputError("the problem is not symmetric, so its pencil does not split")
        export = self._backend.export
        blocks = ((PARITY_NAMES[p], self._blocks(p)) for p in (split.ODD, split.EVEN))
        return {name: (export(a), export(w)) for name, (a, w) in blocks}

    def eigenvalues(
        self, index: Indices = 0, *, method: str = "refine", split: bool = True
    ) -> list[Real]:
        """Eigenvalues of the matrices, by their position in ascending order.

        `method` is "refine" (fast) or "dense" (`mpmath.eigsy`, an independent check). With `split`,
        a symmetric pencil is solved by blocks; unless it is periodic, position k is then place
        k // 2 of block k % 2.
        """
        if method not in ("refine", "dense"):
            raise InputError(f"method must be 'refine' or 'dense', not {method!r}")
        return self._eigenvalues(checked_indices(index), method, split)

    def _eigenvalues(self, indices: list[int], method: str, split: bool) -> list[Real]:
        mesh = replace(self._mesh, symmetric=self.symmetric and split)
        rung = self._rung(Rung, mesh, indices)
        if method == "refine":
            return self._refined(rung, indices)
        blocks = {rung.parity(k) for k in indices}
        dense = {parity: self._dense_values(parity) for parity in blocks}
        return [dense[rung.parity(k)][k // (1 + mesh.symmetric)] for k in indices]

    def _rung(self, kind: type[Rung], mesh: Mesh, indices: list[int]) -> Rung:
        """The mesh solved, if it holds these levels."""
        bits = None if isinstance(self.h, float) else self._backend.bits
        rung = kind(mesh, bits, *self._window)
        if not np.isfinite([rung.estimate(k) for k in indices]).all():
            raise _too_small(indices[-1])
        return rung

    def _refined(self, rung: Rung, indices: list[int]) -> list[Real]:
        values = np.array([pair.value for pair in rung.pairs(indices)])
        return list(self._backend.from_balls(values).tolist())

    @cached_property
    def _kept(self) -> list[StructuredMatrix]:
        bits = self._backend.bits + 16
        with ball_precision(bits):
            square = arb(self._mesh.segments[0].step) ** 2
            pencil = assemble(self._mesh, bits).map(lambda v: self._backend.from_balls(v / square))
        return [m.folded() if self.symmetric else m for m in (pencil.stiffness, pencil.mass)]

    @cached_property
    def _window(self) -> tuple[float, float]:
        """An upper bound on the lowest eigenvalue, and a guess at how far below it that lies."""
        a, w = (diagonal.astype(float) for diagonal in self._diagonals())
        used = np.flatnonzero(w > 1e-250)
        best = used[(a[used] / w[used]).argmin()]
        return float(a[best] / w[best]), float(3 / float(self.h) ** 2 / w[best])

    def _diagonals(self) -> list[Array]:
        return [matrix.diagonal for matrix in self._kept]

    def _block(self, matrix: StructuredMatrix, parity: int) -> Array:
        with self._backend.scope():
            return dense_block(matrix.unfolded(self.size), parity, self._backend.sqrt(2))

    def _blocks(self, parity: int) -> list[Array]:
        return [self._block(matrix, parity) for matrix in self._kept]

    def _dense_values(self, parity: int) -> list[Real]:
        a, w = self._blocks(parity)
        return self._solved(a, w, shift_below(a.astype(float), w.astype(float), *self._window))

    def _solved(self, a: Array, w: Array, shift: float) -> list[Real]:
        with self._backend.scope():
            inverses, _ = self._backend.eigh(w, a - w * shift)
            return [shift + 1 / inverse for inverse in inverses[::-1].tolist() if inverse > 0]


class PeriodicPencil(Pencil):
    """The unknowns are √p·u at the middles of `size` equal parts of the unit cell."""

    def __init__(self, equation: Equation, n: int, backend: Backend) -> None:
        if not repeats_exactly(equation):
            raise InputError(
                "periodic Sinc matrices need p, q and w as expressions that are smooth and have "
                "the length of the interval as a period; `solve` takes this problem by shooting"
            )
        self._backend = backend
        self.N, self.size = n, size_for(equation, n)
        self._ring = assemble_ring(equation, self.size, backend.bits + GUARD_BITS)
        self.symmetric = self._ring.real.symmetric
        a, b = ends_of(equation.pieces[0])
        self._step = accurate_constant((b - a) / self.size, backend.bits + 16)

    @property
    def h(self) -> Real:
        return self._backend.from_balls(np.array([self._step])).tolist()[0]

    @property
    def A(self) -> Matrix:
        """Minus the second-derivative matrix, plus the potential."""
        if self._ring.skew is None:
            return super().A
        with self._backend.scope():
            a = self._block(self._kept[0], 0) + self._skew(self._ring.skew) * 1j
        return self._backend.export(a) if a.dtype == object else a

    @property
    def stored(self) -> int:
        return super().stored + (self.size - 1) * (self._ring.skew is not None)

    def split(self) -> dict[str, tuple[Matrix, Matrix]]:
        if self._ring.skew is not None:
            raise InputError("the pencil is complex, and splits only at the phases 0 and π")
        return super().split()

    @cached_property
    def _kept(self) -> list[StructuredMatrix]:
        pencil = self._ring.real.map(self._scaled)
        return [m.folded() if self.symmetric else m for m in (pencil.stiffness, pencil.mass)]

    def _scaled(self, values: Array) -> Array:
        with ball_precision(self._backend.bits + 16):
            return self._backend.from_balls(values / self._step**2)

    def _skew(self, bands: Array) -> Array:
        with self._backend.scope():
            return skew_matrix(self._scaled(bands))

    def _eigenvalues(self, indices: list[int], method: str, split: bool) -> list[Real]:
        ring, split = self._ring, split and self.symmetric
        mesh = RingLevels(replace(ring, real=replace(ring.real, symmetric=split)), indices[-1])
        if indices[-1] >= np.isfinite(mesh.estimates).sum():
            raise _too_small(indices[-1])
        if method == "refine" and isinstance(self.h, float):
            return list(mesh.estimates[indices].tolist())
        if method == "refine":
            pairs = mesh.pairs(indices, self._backend.bits)
            values = np.array([pairs[k].value for k in indices])
            return list(self._backend.from_balls(values).tolist())
        blocks = [self._blocks(parity) for parity in (PARITY_NAMES if split else [0])]
        if ring.skew is not None:  # as a real pencil of twice the size, with every eigenvalue twice
            ((a, w),), skew = blocks, self._skew(ring.skew)
            with self._backend.scope():
                blocks = [[np.block([[a, -skew], [skew, a]]), np.block([[w, 0 * w], [0 * w, w]])]]
        dense = sorted(value for a, w in blocks for value in self._solved(a, w, mesh.shift))
        return [dense[k if ring.skew is None else 2 * k] for k in indices]


def _too_small(index: int) -> InputError:
    return InputError(f"the pencil has no eigenvalue of index {index} in range; raise N")
