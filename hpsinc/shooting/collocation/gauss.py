"""One step of u' = r·f, f' = (q - λw)·u at any precision, by Gauss–Legendre collocation.

With n nodes the step has order 2n. It needs only samples of the coefficients, so it serves
callables and every kind of end, which Taylor steps do not; but it bounds no error.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from flint import arb, arb_mat

from hpsinc.backends.balls import BALLS, current_bits, each, sample_accurately
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array, Ball
from hpsinc.effort import spend
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import constant_value, evaluate
from hpsinc.problem.pieces import Piece
from hpsinc.shooting.counting.sampling import refuse_blurred, without_residues

_SPARE_BITS = 2000
_WORK = "shooting at this precision"


@dataclass(frozen=True)
class Rule:
    """On (0, 1). `integral` maps values at the nodes to their integrals from 0 to each node, and
    `tail` to two Legendre coefficients from the middle and the last two."""

    nodes: Array
    weights: Array
    integral: Any
    tail: Any
    identity: Any


@lru_cache(maxsize=8)
def gauss_rule(n: int, bits: int) -> Rule:
    with ball_precision(bits + 2 * n):
        t, weights = np.array([arb.legendre_p_root(n, n - 1 - j, weight=True) for j in range(n)]).T
        legendre = [t * 0 + 1, t]
        for k in range(1, n):
            legendre.append(((2 * k + 1) * t * legendre[k] - k * legendre[k - 1]) / (k + 1))
        analysis = [(legendre[k] * weights * (k + 0.5)).tolist() for k in range(n)]
        integrals = [
            t + 1,
            *((legendre[k + 1] - legendre[k - 1]) / (2 * k + 1) for k in range(1, n)),
        ]
        integral = arb_mat((np.array(integrals).T / 2).tolist()) * arb_mat(analysis)
        nodes, weights = (each(arb.mid, f / 2) for f in (t + 1, weights))
    return Rule(
        nodes,
        weights,
        integral.mid(),
        arb_mat(analysis[n // 2 - 1 : n // 2 + 1] + analysis[-2:]).mid(),
        _diagonal([1] * n),
    )


class Step:
    """From y = `start` to `stop` in a piece's chart, at FLINT's current precision.

    If either is infinite, the step reaches the end of the piece itself, and is linear in x.
    """

    def __init__(self, piece: Piece, start: float, stop: float, rule: Rule) -> None:
        self._rule, chart, bits = rule, piece.chart, current_bits()

        def x_at(y: float) -> Ball:
            if math.isfinite(y):
                return chart.place(arb(y))[0]
            return constant_value(chart.approach(1 if y > 0 else -1).anchor)

        def sample(t: Array) -> list[Any]:
            if math.isfinite(stop - start):
                length = arb(stop) - start
                x, slope = chart.place(t * length + start)
                slope = slope * length
            else:
                slope = x_at(stop) - x_at(start)
                x = t * slope + x_at(start)
            p, q, w = evaluate(piece.functions[:3], BALLS, x)
            return [slope / p, without_residues(slope * q, slope * w, bits), slope * w]

        depth = chart.bits_at(max(abs(y) for y in (0, start, stop) if math.isfinite(y)))
        spend(1e-5 * len(rule.nodes), _WORK)
        values, failed = sample_accurately(sample, rule.nodes, bits, [0.0] * 3, _SPARE_BITS + depth)
        if not (all(values[0] > 0) and all(v.is_finite() for row in values for v in row)):
            place = float(x_at(start))
            raise ConvergenceError(f"the coefficients have no finite value near x = {place:.6g}")
        if failed.any():
            refuse_blurred(piece, values, bits)
        self._r, self._q, self._w = (each(_settled, row) for row in values)

    def coefficient_errors(self) -> Array:
        """About the relative errors that r, w and q cause."""
        return self._errors(np.array([self._r, self._w, self._q]).T)

    def solution_errors(self, energy: Ball) -> Array:
        """About the relative errors of the solutions that start from f = 0 and from u = 0."""
        once = self._operators[1]
        return self._errors(self._at_nodes(np.array([once * 0 + 1, once]).T, energy))

    def carry(self, u: Ball, f: Ball, energy: Ball) -> tuple[Ball, Ball]:
        _, once, across = self._operators
        at_nodes = self._at_nodes((once * f + u)[:, None], energy)[:, 0]
        source = (self._q - self._w * energy) * at_nodes
        return (u + across[0] * f + across[1] @ source).mid(), (
            f + self._rule.weights @ source
        ).mid()

    def _at_nodes(self, free: Array, energy: Ball) -> Array:
        """Solve u = free + ∫r∫g·u for each column."""
        spend(matrix_seconds(len(free)), _WORK)
        system = self._rule.identity - self._operators[0] * _diagonal(self._q - self._w * energy)
        return np.array(system.solve(arb_mat(free.tolist()), algorithm="approx").tolist())

    def _errors(self, columns: Array) -> Array:
        """Each column's Legendre terms of degree 2n, extrapolated from those of n/2 and n."""
        terms = np.array((self._rule.tail * arb_mat(columns.tolist())).tolist())
        sizes = [arb(1) if size.is_zero() else size for size in np.abs(columns).max(axis=0)]
        relative = np.abs(terms / sizes).astype(float) + 1e-300
        middle, last = relative[:2].max(axis=0), relative[2:].max(axis=0)
        return np.asarray(last * np.minimum(last / middle, 1) ** 2)

    @cached_property
    def _operators(self) -> tuple[Any, Array, tuple[Ball, Array]]:
        """∫r∫ and ∫r, from the start to each node, and the same two to the stop."""
        rule, size = self._rule, len(self._r)
        spend(matrix_seconds(size), _WORK)
        once = rule.integral * arb_mat(size, 1, self._r.tolist())
        shares = rule.weights * self._r
        across = arb_mat(1, size, shares.tolist()) * rule.integral
        twice = rule.integral * _diagonal(self._r) * rule.integral
        return twice, np.array(once.entries()), (shares.sum(), np.array(across.entries()))


def _settled(value: Ball) -> Ball:
    return arb(0) if value.contains(0) else value.mid()


def _diagonal(entries: Any) -> Any:
    matrix = arb_mat(len(entries), len(entries))
    for i, entry in enumerate(entries):
        matrix[i, i] = entry
    return matrix


def matrix_seconds(nodes: int) -> float:
    """The nominal work of a product or a solve; the precision rises with the nodes."""
    return 1.5e-4 + 4.5e-8 * nodes**3 * (1 + nodes / 150)
