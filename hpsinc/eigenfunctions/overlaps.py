"""Matrix elements between two problems, each of which has Sinc meshes of its own.

The trapezoid rule runs over the points of one problem, where the other's series is evaluated. The
coarse sum takes the points of the columns and the fine sum those of the rows, so a feature that
only one problem's mesh resolves makes the two disagree.
"""

from dataclasses import replace

import numpy as np
from flint import arb

from hpsinc.backends.precision import ball_precision, bits_for
from hpsinc.backends.protocol import Array
from hpsinc.eigenfunctions.agreement import Reading, from_log, judged, products
from hpsinc.eigenfunctions.integrand import Integrand, is_same
from hpsinc.eigenfunctions.meshes import shooting_seconds
from hpsinc.eigenfunctions.states import MeshState, MeshStates
from hpsinc.eigenfunctions.trapezoid import UNRESOLVED, probe_values, unseen_logs
from hpsinc.errors import ConvergenceError
from hpsinc.problem.equation import Equation
from hpsinc.refining import agreed
from hpsinc.sinc.expansion import densities_on

_MOST_LACKING = 0.5  # of the bits asked; an overlap that lacks more lies in tails, and is shot
_SPARE_DIGITS = 5  # that the generous bounds on the tails lose
_CAUSE = "the meshes do not converge on this integral"


def share_pieces(one: Equation, other: Equation) -> bool:
    """Whether two equations have the same ends, joints and weight."""
    return len(one.pieces) == len(other.pieces) and all(
        a.w is b.w and is_same(a.chart.a, b.chart.a) and is_same(a.chart.b, b.chart.b)
        for a, b in zip(one.pieces, other.pieces, strict=True)
    )


class SincOverlaps:
    """An `Integrator`, for `equations` of the rows and the columns that have f for their probe."""

    def __init__(self, equations: list[Equation], digits: int) -> None:
        self._equations, self._digits = equations, digits

    def integrals(self, integrand: Integrand) -> list[arb]:
        # A tail of one function meets the bulk of the other, so all the digits must be resolved.
        planned = int((self._digits + _SPARE_DIGITS) / UNRESOLVED)
        indices = ([level.index for level in family.levels] for family in integrand.families)
        meshes = [
            MeshStates(equation, own, planned, shooting_seconds(own, planned))
            for equation, own in zip(self._equations, indices, strict=True)
        ]

        def compare() -> tuple[list[arb], arb, arb]:
            (rough_rows, rows), (rough_columns, columns) = (each.pair() for each in meshes)
            one, other = (each.equation for each in meshes)
            if not share_pieces(one, other):  # a mesh has added joints
                raise ConvergenceError(_CAUSE)
            with ball_precision(2 * max(rows[0].bits, columns[0].bits)):
                values, sizes = _sums(one, rows, other, columns)
                rough = _sums(other, rough_columns, one, rough_rows)[0].T
                tails = np.add.outer(_tails(one, rows), _tails(other, columns))
                doubts = abs(values - rough) + tails
                readings = list(map(Reading, values.flat, doubts.flat, sizes.flat))
                return judged(readings, self._digits, rounded=False)

        def refine(lacking: float) -> bool:
            if not lacking < _MOST_LACKING * bits_for(self._digits):
                return False
            for each in meshes:
                each.refine(lacking)
            return True

        return agreed(compare, refine, _CAUSE)


def _sums(
    equation: Equation, own: list[MeshState], other: Equation, guests: list[MeshState]
) -> Array:
    """∫w·u·f·v dx and ∫w·|u·f·v| dx on the points of the `own` u. Each guest v has a column."""
    total = np.full((2, len(own), len(guests)), arb(0))
    charts = {a.chart: b.chart for a, b in zip(equation.pieces, other.pieces, strict=True)}
    for n, (chart, part) in enumerate(own[0].parts.items()):
        if charts[chart] in guests[0].parts:
            u, f = np.array([state.densities[n] for state in own]), probe_values(part.segment)
            v = densities_on(part.segment, [state.parts[charts[chart]] for state in guests])
            total += [products(u, f, v).tolist(), products(abs(u), abs(f), abs(v)).tolist()]
    return total


def _tails(equation: Equation, states: list[MeshState]) -> Array:
    """The norm of f·u where the mesh cannot follow u.

    By Cauchy and Schwarz it bounds the integral there, whatever the other normalised function is.
    """
    pieces = tuple(replace(piece, probe=piece.probe**2) for piece in equation.pieces)
    logs = unseen_logs(replace(equation, pieces=pieces), states, states, 0).diagonal()
    return np.array([from_log(log / 2) for log in logs.tolist()])
