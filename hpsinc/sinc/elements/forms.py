"""The Galerkin pencil of polynomial elements, by Gauss's rule.

An element's basis is its left hat, the integrals of Legendre's polynomials, and its right hat. The
unknowns run along the interval, channel by channel. A complex system is taken as a real one with
twice the channels, on (Re u, Im u), so that each of its levels is there twice.
"""

import itertools
import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from flint import arb, arb_mat

from hpsinc.backends.balls import BALLS
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array
from hpsinc.effort import spend
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import constant_value, evaluate
from hpsinc.expressions.tree import ZERO, Expr
from hpsinc.problem.coupled.pieces import CoupledPiece
from hpsinc.problem.coupled.system import Entries
from hpsinc.sinc.elements.plan import Elements

_MORE_NODES = 3  # than the degree; the coefficients are not constant
_SPARE_BITS = 128  # against cancellation in a coefficient
_SECONDS_PER_BALL = 2e-6  # nominal, for one entry at one node


class _Summand(NamedTuple):
    """Couples two channels. `values` are by node and element, with the weights of the rule."""

    row: int
    column: int
    of_slopes: bool
    values: Array


class ElementForms:
    """A and W, to `bits`. `copies` is 2 for a complex system, and `kept` are the unknowns."""

    def __init__(self, mesh: Elements, bits: int) -> None:
        self._mesh, self.bits = mesh, bits
        pieces = [piece for piece, _ in mesh.edges]
        ends = [(piece, s) for piece in pieces for s in (-1, 1)]
        energies = [piece.end_energy(side) for piece, side in ends]
        matrices = [*(piece.matrix for piece in pieces), *energies]
        self.copies = 1 + any(z.imag is not ZERO for m in matrices for row in m for z in row)
        self._channels = self.copies * len(pieces[0].matrix)
        with ball_precision(bits):
            self._bases = _bases(mesh.degree, bits)[2:]
            masses = list(map(constant_value, pieces[0].channels.masses)) * self.copies
            sampled = [self._sample(piece, edges) for piece, edges in mesh.edges]
            # The unknown of the hat at each end of each piece.
            stops = np.cumsum([0] + [len(edges) - 1 for _, edges in mesh.edges]) * mesh.degree
            self._points = [
                (i, j, int(place), constant_value(part))
                for place, energy in zip(np.repeat(stops, 2)[1:-1], energies, strict=True)
                for i, j, part in self._real_entries(energy)
            ]

            def joined(key: object) -> Array:
                return np.hstack([own.get(key, own["p"] * 0) for own in sampled])

            p, w, each = joined("p"), joined("w"), range(self._channels)
            pairs = [
                at for at in itertools.product(each, each) if any(at in own for own in sampled)
            ]
            self._terms = (
                [_Summand(i, i, True, p) for i in each]
                + [_Summand(*at, False, joined(at)) for at in pairs],
                [_Summand(i, i, False, w * mass) for i, mass in enumerate(masses)],
            )
        kept = np.ones((self._channels, mesh.size), dtype=bool)
        for n, side in ((0, -1), (-1, 1)):
            piece, edges = mesh.edges[n]
            conditions = piece.conditions(side) if math.isinf(edges[n]) else None
            kept[:, n] = [c.kind == "robin" for c in conditions] * self.copies if conditions else 0
        self.kept = np.flatnonzero(kept)
        self._places = np.add.outer(np.arange(mesh.degree + 1), mesh.degree * np.arange(mesh.count))

    def _real_entries(self, matrix: Entries) -> Iterator[tuple[int, int, Expr]]:
        size = len(matrix)
        for i, j in itertools.product(range(self._channels), repeat=2):
            real, imag = matrix[i % size][j % size]
            if (
                part := real if (i < size) == (j < size) else imag if j < size else -imag
            ) is not ZERO:
                yield i, j, part

    def _sample(self, piece: CoupledPiece, edges: tuple[float, ...]) -> dict[object, Array]:
        nodes, weights = _bases(self._mesh.degree, self.bits)[:2]
        entries = {(i, j): part for i, j, part in self._real_entries(piece.matrix)}
        spend(
            _SECONDS_PER_BALL * len(nodes) * len(edges) * (4 + len(entries)), "assembling a matrix"
        )
        chart, depth = piece.chart, max((abs(y) for y in edges if math.isfinite(y)), default=0.0)
        with ball_precision(self.bits + _SPARE_BITS + chart.bits_at(depth)):
            x = np.array([
                chart.place(arb(y))[0] if math.isfinite(y) else constant_value(end or ZERO)
                for y, end in zip(edges, [chart.a] + [chart.b] * (len(edges) - 1), strict=True)
            ])  # fmt: skip
            half = np.diff(x) / 2
            points = x[:-1] + np.outer(nodes + 1, half)
            p, *rest = evaluate([piece.p, piece.w, *entries.values()], BALLS, points)
            values = [np.outer(weights, 1 / half) * p, *(np.outer(weights, half) * f for f in rest)]
        if not np.isfinite(np.array(values).astype(float)).all():
            raise ConvergenceError(
                "the matrix is outside the range of doubles; rescale the problem"
            )
        return dict(zip(["p", "w", *entries], values, strict=True))

    def sparse(self, is_mass: bool) -> Any:
        """A or W, in doubles."""
        size, total = self._mesh.size, self._channels * self._mesh.size
        bases = [np.array(basis.tolist()).astype(float) for basis in self._bases]
        rows, columns = np.broadcast_arrays(self._places.T[:, :, None], self._places.T[:, None])
        parts = [
            ([float(value)], [i * size + place], [j * size + place])
            for i, j, place, value in (() if is_mass else self._points)
        ]
        for i, j, of_slopes, values in self._terms[is_mass]:
            local = bases[of_slopes].T * values.astype(float).T[:, None] @ bases[of_slopes]
            parts.append((local.ravel(), i * size + rows.ravel(), j * size + columns.ravel()))
        entries, *places = map(np.concatenate, zip(*parts, strict=True))
        return scipy.sparse.csc_array((entries, tuple(places)), (total, total))[self.kept][
            :, self.kept
        ]

    def product(self, is_mass: bool, vector: Array) -> Array:
        """With a vector of balls, at the current precision."""
        terms, degree = self._terms[is_mass], self._mesh.degree
        spend(_SECONDS_PER_BALL * self._mesh.size * (len(terms) + self._channels), "refining")
        u, result = np.full((2, self._channels * self._mesh.size), arb(0), dtype=object)
        u[self.kept] = vector
        u, rows = u.reshape(self._channels, -1), result.reshape(self._channels, -1)
        for kind in {term.of_slopes for term in terms}:
            basis = self._bases[kind]
            at_nodes = [_times(basis, own[self._places]) for own in u]
            for i, row in enumerate(rows):
                if own := [t.values * at_nodes[t.column] for t in terms if t[:3:2] == (i, kind)]:
                    local = _times(basis.transpose(), sum(own[1:], own[0]))
                    row[:-1] += local[:-1].T.ravel()
                    row[degree::degree] += local[-1]
        for i, j, place, value in () if is_mass else self._points:
            rows[i, place] += value * u[j, place]
        return np.asarray(result[self.kept])


def _times(matrix: arb_mat, columns: Array) -> Array:
    entries = (matrix * arb_mat(columns.tolist())).entries()
    return np.fromiter(entries, object).reshape(-1, columns.shape[1])


@lru_cache(4)
def _bases(degree: int, bits: int) -> tuple[Array, Array, arb_mat, arb_mat]:
    """On (-1, 1): Gauss's nodes and weights, and there the basis and its slopes."""
    count, values, slopes = degree + _MORE_NODES, [], []
    with ball_precision(bits + _SPARE_BITS):
        rule = [arb.legendre_p_root(count, k, weight=True) for k in range(count)]
        for t, _ in rule:
            legendre = [t.legendre_p(k) for k in range(degree + 1)]
            inner = [(legendre[k + 1] - legendre[k - 1]) / (2 * k + 1) for k in range(1, degree)]
            values.append([(1 - t) / 2, *inner, (1 + t) / 2])
            slopes.append([arb(-0.5), *legendre[1:degree], arb(0.5)])
    nodes, weights = np.array(rule, dtype=object).T
    return nodes, weights, arb_mat(values), arb_mat(slopes)
