"""The lowest eigenpairs of a stack of pencils, by Rayleigh–Ritz in a subspace that they share.

Eigenvectors at nearby points span nearly the same space, so a few dense solutions, or *snapshots*,
give a small basis for all: the reduced basis method. Nothing is assumed of it. At each point the
residual bounds what it lacks, and a point for which that is too much becomes a snapshot.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs, solve_triangular

from hpsinc.backends.protocol import Array
from hpsinc.batch.matrices import Matrices
from hpsinc.batch.pencils import Stack
from hpsinc.effort import spend
from hpsinc.sinc.eigen.dense import Decomposition, polished

# A direction is kept if the eigenvectors have this much of it, in the norm of the energy. Levels
# err by the square, which is then below their rounding.
_LEAST_SHARE = 1e-8
_SMALL_PART = 0.25  # of a level's rounding, which is as much as the basis may lack
_WORTHWHILE = 0.6  # a basis with more than this part of the unknowns saves no time
_MOST_ROUNDS = 6  # times that the basis may grow for one stack
_MOST_RATIO = 1e3  # of two inverses; a shift still nearer to the lowest level drowns the others
_DENSE_ENTRIES = 100_000  # of the matrices that are written out at one time, to stay in the cache
_MOST_SHIFTS = 60  # tried for one pencil, each four times as far down
_SECONDS_PER_CUBE, _SECONDS_PER_PENCIL = 1e-9, 4e-5  # nominal


class Pairs(NamedTuple):
    """By point: the values, a bound on what rounding and the basis do to each, and the vectors."""

    values: Array
    errors: Array
    vectors: Array
    is_snapshot: Array


class Subspace:
    """Finds the lowest `count` pairs of one block, of which the first `wanted` must be accurate.

    `spread` is a guess at the range of their values.
    """

    def __init__(self, wanted: int, count: int, spread: float) -> None:
        self.wanted, self._count, self._spread = wanted, count, spread
        self._basis: Array | None = None
        self._factor: Array | None = None  # Cholesky's, of the matrix that gives the norm
        self._shares: list[Array] = []  # the vectors so far times that factor, compressed

    def pairs(self, stack: Stack) -> Pairs:
        """NaN at a point whose pencil has no finite entries or no lowest eigenvalue."""
        found = self._blank(stack)
        rows = np.flatnonzero(stack.a.is_finite & stack.w.is_finite)
        for _ in range(_MOST_ROUNDS):
            if not (len(rows) and self._is_worthwhile(found.vectors.shape[1])):
                break
            if self._basis is not None:
                self._solve(stack, rows, self._basis, found)
                rows = self._poorly_served(stack, rows, found)
            chosen = rows[np.unique([0, len(rows) // 2, len(rows) - 1])] if len(rows) else rows
            self._learn(stack, chosen, found)
            rows = np.setdiff1d(rows, chosen)
        self._solve_in_full(stack, rows, found)
        return found

    def values(self, stack: Stack, finer: Array, is_snapshot: Array) -> Array:
        """Values alone, to be compared with those of a `finer` mesh, whose snapshots are taken too.

        They have no bound. A poor basis, or rounding, only makes the two meshes differ more.
        """
        found, size = self._blank(stack), stack.a.diagonal.shape[1]
        rows = np.flatnonzero(stack.a.is_finite & stack.w.is_finite & np.isfinite(finer[:, 0]))
        if self._is_worthwhile(size):
            self._learn(stack, rows[is_snapshot[rows]], found)
            rows = rows[~is_snapshot[rows]]
        basis = self._basis if self._is_worthwhile(size) else None
        for part in _parts(len(rows), size if basis is None else basis.shape[1]):
            a, w = (_projected(matrices[rows[part]], basis) for matrices in (stack.a, stack.w))
            # So near a shift shares the rounding of the inverses evenly among the levels.
            shifts = finer[rows[part], 0] - self._spreads(finer[rows[part]]) / 4
            a -= shifts[:, None, None] * w
            solve = get_lapack_funcs("hegv" if np.iscomplexobj(a) else "sygv", [a])
            inverses = np.full(a.shape[:2], np.nan)
            for n in range(len(a)):
                values, _, failure = solve(w[n].T, a[n].T, jobz="N", overwrite_a=1, overwrite_b=1)
                if not failure:
                    inverses[n] = values
            found.values[rows[part]] = shifts[:, None] + 1 / inverses[:, : -self._count - 1 : -1]
        return found.values

    def _blank(self, stack: Stack) -> Pairs:
        count, size = stack.a.diagonal.shape
        values, errors = np.full((2, count, self._count), np.nan)
        vectors = np.zeros((count, size, self._count), stack.a.rows.dtype)
        return Pairs(values, errors, vectors, np.zeros(count, bool))

    def _spreads(self, values: Array) -> Array:
        """By point, the range of its values; or the guess, where they may be one cluster."""
        return np.asarray(np.maximum(values[:, -1] - values[:, 0], self._spread))

    def _is_worthwhile(self, size: int) -> bool:
        return self._basis is None or self._basis.shape[1] <= _WORTHWHILE * size

    def _solve_in_full(self, stack: Stack, rows: Array, found: Pairs) -> None:
        found.is_snapshot[rows] = True
        for part in _parts(len(rows), found.vectors.shape[1]):
            self._solve(stack, rows[part], None, found)

    def _solve(self, stack: Stack, rows: Array, basis: Array | None, found: Pairs) -> None:
        """Fill in some rows, with a basis or with none."""
        a, w, *terms = (matrices[rows] for matrices in (stack.a, stack.w, *stack.terms))
        solved = self._decomposed(_projected(a, basis), _projected(w, basis))
        if basis is not None:
            solved = replace(solved, vectors=basis @ solved.vectors)
        lowest = list(range(self._count))
        found.values[rows], found.errors[rows] = polished((a, w), terms, solved, lowest)
        found.vectors[rows] = solved.vectors[..., lowest] / np.sqrt(
            solved.inverses[:, None, lowest]
        )

    def _decomposed(self, a: Array, w: Array) -> Decomposition:
        """As `dense.decompose`, about a shift that is lowered until the factorisation succeeds."""
        count, size = a.shape[:2]
        spend(count * (_SECONDS_PER_PENCIL + _SECONDS_PER_CUBE * size**3), "solving matrices")
        solve = get_lapack_funcs("hegvd" if np.iscomplexobj(a) else "sygvd", [a])
        quotients = np.diagonal(a, 0, 1, 2).real / np.diagonal(w, 0, 1, 2).real
        shifts: Any = quotients.min(axis=1, where=np.diagonal(w, 0, 1, 2).real > 0, initial=np.inf)
        inverses, vectors = np.full((count, size), np.nan), np.zeros_like(a)
        depth = self._spread
        for n, ceiling in enumerate(shifts.tolist()):
            for attempt in range(_MOST_SHIFTS):
                shifts[n] = shift = ceiling - depth * 4.0**attempt
                values, columns, failure = solve(w[n], a[n] - shift * w[n])
                if not failure and 0 < values[-1] < _MOST_RATIO * values[-self._count]:
                    inverses[n], vectors[n] = values[::-1], columns[:, ::-1]
                    # The next point starts one spread below where this one's lowest level lies.
                    spread = max(1 / values[-self._count] - 1 / values[-1], self._spread)
                    depth = max(ceiling - shift - 1 / values[-1], 0) + spread
                    break
        return Decomposition(0, 0, shifts[:, None, None], inverses, vectors)

    def _poorly_served(self, stack: Stack, rows: Array, found: Pairs) -> Array:
        """Those at which the basis lacks too much. What it lacks joins the errors.

        Let B be A - λW for the highest λ wanted, with the Ritz vectors raised out of the way. If B
        is positive, the basis misses no lower level, and a residual r is worth at most r·B⁻¹r.
        """
        a, w, values, vectors = (
            stack.a[rows],
            stack.w[rows],
            found.values[rows],
            found.vectors[rows],
        )
        top, wv = values[:, self.wanted - 1], w @ vectors
        residuals, shifted = a @ vectors - wv * values[:, None, :], a.less(top, w)
        raised = wv * np.sqrt(2 * self._spreads(values))[:, None, None]
        size, steps = vectors.shape[1], np.full_like(residuals, np.nan)
        spend(len(rows) * _SECONDS_PER_CUBE * size**3 / 20, "solving matrices")
        solve = get_lapack_funcs("posv", [vectors])
        update = get_blas_funcs("herk" if np.iscomplexobj(vectors) else "syrk", [vectors])
        for part in _parts(len(rows), size):
            # LAPACK reads by columns, and so takes a conjugate for the matrix itself.
            for n, matrix in enumerate(shifted[part].dense().conj(), part.start):
                lower = update(1.0, raised[n], 1.0, matrix.T, lower=True, overwrite_c=True)
                _, step, failure = solve(lower, residuals[n], lower=True, overwrite_a=True)
                if not failure:
                    steps[n] = step
        lacking = np.abs((residuals.conj() * steps).sum(axis=1))
        is_served = (lacking <= _SMALL_PART * found.errors[rows])[:, : self.wanted].all(axis=1)
        found.errors[rows] += lacking
        return np.asarray(rows[~is_served])

    def _learn(self, stack: Stack, rows: Array, found: Pairs) -> None:
        """Solve some points in full, and add their eigenvectors to the basis."""
        self._solve_in_full(stack, rows, found)
        if not len(
            rows := rows[np.isfinite(found.vectors[rows].sum(axis=(1, 2)) + found.values[rows, 0])]
        ):
            return
        if self._factor is None:
            shift = found.values[rows[:1], 0] - self._spreads(found.values[rows[:1]])
            (matrix,) = stack.a[rows[:1]].less(shift, stack.w[rows[:1]]).dense()
            factor, failure = get_lapack_funcs("potrf", [matrix])(matrix)
            if failure:
                return
            self._factor = factor
        new = self._factor @ np.hstack(list(found.vectors[rows]))
        directions, sizes, _ = np.linalg.svd(
            np.hstack([*self._shares, new / np.linalg.norm(new, axis=0)]), full_matrices=False
        )
        self._shares = [directions * sizes]
        self._basis = solve_triangular(self._factor, directions[:, sizes > _LEAST_SHARE])


def _projected(matrices: Matrices, basis: Array | None) -> Array:
    return matrices.dense() if basis is None else np.asarray(basis.conj().T @ (matrices @ basis))


def _parts(count: int, size: int) -> list[slice]:
    step = max(1, _DENSE_ENTRIES // size**2)
    return [slice(first, first + step) for first in range(0, count, step)]
