"""The lowest eigenpairs of a mesh of elements, and the ladder of such meshes."""

import math
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
import scipy.linalg
import scipy.sparse
from flint import arb
from scipy.sparse.linalg import splu

from hpsinc.backends.balls import each
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array
from hpsinc.backends.threads import one_blas_thread
from hpsinc.effort import spend
from hpsinc.errors import ConvergenceError
from hpsinc.sinc.block_rung import BlockRung, level_term_sizes
from hpsinc.sinc.eigen import fixed
from hpsinc.sinc.eigen.dense import Decomposition
from hpsinc.sinc.eigen.refinement import GUARD_BITS, Eigenpair, Refinement
from hpsinc.sinc.elements.forms import ElementForms
from hpsinc.sinc.elements.plan import Elements, plan_elements
from hpsinc.sinc.ladder import Ladder
from hpsinc.sinc.mesh import Mesh
from hpsinc.sinc.rung import Rung

_BEYOND_TOP = 3  # levels, at which the ladder looks too
_KRYLOV_POWERS, _MOST_RESTARTS = 4, 200
# Residuals, against the largest inverse, that are good enough: at once, and once they stop falling.
_SETTLED, _STALLED = 1e-13, 1e-9
_MOST_APPROACH = 100  # the factor by which the shift may near the lowest level at one restart
_OFF_LEVEL = 1e-13  # of a level's height above the shift; keeps its matrix from being singular
_SECONDS_PER_ENTRY = 2e-8  # nominal, of the vectors of a restart


@dataclass(frozen=True)
class _PartialDecomposition(Decomposition):
    """Only the lowest eigenpairs of the sparse pencil `a`, `w`."""

    a: Any
    w: Any
    _factors: dict[int, Any] = field(default_factory=dict)

    def correction(self, residuals: Array, values: Array, clusters: list[range]) -> Array:
        cluster = clusters[0]  # they are refined one at a time
        if cluster.start not in self._factors:
            self._factors.clear()
            level = values[0] - _OFF_LEVEL * (values[0] - self.shift)
            self._factors[cluster.start] = splu(self.a - level * self.w)
        own = self.vectors[:, cluster]
        duals = self.w @ own / self.inverses[cluster]
        steps = self._factors[cluster.start].solve(residuals - duals @ (own.T @ residuals))
        return np.asarray(steps - own @ (duals.T @ steps))


@dataclass(frozen=True)
class _ScaledForm:
    """A or W, times 2^`unit`, on vectors of integers."""

    forms: ElementForms
    is_mass: bool
    scales: Array
    unit: int

    def __matmul__(self, vectors: Array) -> Array:
        with ball_precision(self.forms.bits):
            columns = [self.forms.product(self.is_mass, self.scales * v) for v in vectors.T]
            return fixed.from_balls(np.array(columns).T * self.scales[:, None], self.unit)


class ElementRung(BlockRung):
    """It holds the levels up to `top`, and is always refined."""

    def __init__(self, mesh: Elements, bits: int, energy: float, spread: float, top: int) -> None:
        self.mesh, self._bits, self._energy, self._spread = cast(Mesh, mesh), bits, energy, spread
        self._forms, self._pairs = ElementForms(mesh, bits + 2 * GUARD_BITS), {}
        a, w, copies = self._forms.sparse(False), self._forms.sparse(True), self._forms.copies
        self._scales = (np.abs(a.diagonal()) + spread * w.diagonal()) ** -0.5
        scaling = scipy.sparse.diags_array(self._scales)
        a, w = ((scaling @ matrix @ scaling).tocsc() for matrix in (a, w))
        while not _is_positive(a - (energy - spread) * w):
            if not (spread := 4 * spread) < 1e200:
                raise ConvergenceError("the discretised problem has no lowest eigenvalue")
        # A multiple level has at most one function for each channel.
        wanted = copies * (top + _BEYOND_TOP + len(mesh.edges[0][0].matrix))
        with one_blas_thread():
            self._found = found = _lowest(a, w, energy - 2 * spread, wanted)
        own = found.inverses[::copies], found.vectors[:, ::copies]
        self._blocks = {0: Decomposition(found.size, 0, found.shift, *own)}
        self._term_sizes = level_term_sizes(a, self._blocks[0], energy)

    def _refined(self, block: Decomposition, position: int) -> tuple[list[int], list[Eigenpair]]:
        assert self._bits
        cluster, copies = block.cluster(position, whole=True), self._forms.copies
        scales, unit = each(arb, self._scales), math.frexp(self.scale)[1]

        def rounded(bits: int) -> list[_ScaledForm]:
            return [_ScaledForm(self._forms, m, scales, bits + unit * m) for m in (False, True)]

        columns = range(copies * cluster.start, copies * cluster.stop)
        (pairs,) = Refinement(rounded, self._bits, self.scale).together(self._found, [columns])
        return list(cluster), pairs[::copies]


class ElementLadder(Ladder):
    def planned(self, accuracy: float, below: Rung | None = None) -> Mesh:
        coarser = cast(Elements, below.mesh) if below else None
        return cast(Mesh, plan_elements(self._survey_for(accuracy), self.energy, accuracy, coarser))

    def _solved(self, mesh: Mesh, bits: int | None) -> Rung:
        assert bits
        return ElementRung(cast(Elements, mesh), bits, self.energy, self.spread, self.top)


def _is_positive(matrix: Any) -> bool:
    """By the pivots of a factorisation that keeps to the diagonal."""
    factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return bool((factors.U.diagonal() > 0).all())


def _lowest(a: Any, w: Any, shift: float, wanted: int) -> _PartialDecomposition:
    """By restarted block Krylov iteration, which unlike Lanczos's finds every multiple level."""
    b, size = a - shift * w, a.shape[0]
    solve, wanted, width = splu(b).solve, min(wanted, size), min(2 * wanted, size)
    vectors, before = np.random.default_rng(0).standard_normal((size, width)), math.inf
    for _ in range(_MOST_RESTARTS):
        spend(
            _SECONDS_PER_ENTRY * size * width * (10 + width / 10),
            f"solving a matrix of size {size}",
        )
        powers = [vectors]
        while len(powers) < _KRYLOV_POWERS:
            powers.append(solve(w @ powers[-1]))
        basis = scipy.linalg.qr(np.hstack(powers[1:]), mode="economic")[0]
        inverses, turn = scipy.linalg.eigh(basis.T @ (w @ basis), basis.T @ (b @ basis))
        inverses, vectors = inverses[::-1][:width], basis @ turn[:, ::-1][:, :width]
        own = vectors[:, :wanted]
        misses = solve(w @ own) - own * inverses[:wanted]
        miss = np.sqrt(np.abs((misses * (b @ misses)).sum(axis=0)).max()) / inverses[0]
        if miss < _SETTLED or before / 2 < miss < _STALLED:
            return _PartialDecomposition(size, 0, shift, inverses[:wanted], own, a, w)
        before, lowest, highest = miss, shift + 1 / inverses[0], shift + 1 / inverses[wanted - 1]
        # The survey's guess at the levels may be far off, and a distant shift converges slowly.
        nearer = lowest - max(highest - lowest, (lowest - shift) / _MOST_APPROACH)
        if 2 * (lowest - nearer) < lowest - shift and _is_positive(a - (nearer + lowest) / 2 * w):
            shift, b, before = nearer, a - nearer * w, math.inf
            solve = splu(b).solve
    raise ConvergenceError("the lowest levels of the elements' matrix do not settle")
