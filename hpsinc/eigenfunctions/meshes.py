"""Sinc expansions, as a `Representation`."""

import math
from collections.abc import Callable

import numpy as np
from flint import arb

from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array
from hpsinc.eigenfunctions.agreement import Reading, judged
from hpsinc.eigenfunctions.integrand import Integrand
from hpsinc.eigenfunctions.representation import ARRAY_DIGITS, Sketch, cancellation_bits
from hpsinc.eigenfunctions.states import SHOOTING_POWER, MeshState, MeshStates
from hpsinc.eigenfunctions.trapezoid import may_diverge, remedy, trapezoid_readings
from hpsinc.expressions.evaluation import (
    accurate_constant,
    constant_value,
    describe_constant,
    float_ends,
)
from hpsinc.expressions.tree import Expr
from hpsinc.problem.equation import Equation
from hpsinc.refining import agreed
from hpsinc.sinc.expansion import rounded_values

CHEAP_SHOOTING_DIGITS = 50  # up to here, shooting costs less than a mesh that has to struggle
_SHOOTING_SECONDS = 0.8  # nominal; about what shooting two levels takes at 30 digits
_NEAR_MISS = 20  # bits that one more mesh makes good
_AT_JOINT = 1e-3  # of the length over which u varies; a refusal so near a joint names it
_STEEP_TAIL = 1e6  # by which u' may be larger against its size than u is, out in a tail


def shooting_seconds(indices: list[int], digits: int) -> float:
    """The nominal work of shooting these levels. A mesh serves them all, and a shot only one."""
    growth: float = max(1.0, digits / 30) ** SHOOTING_POWER * (1 + max(indices) / 100)
    return _SHOOTING_SECONDS * growth * max(1, len(set(indices)) / 2)


class SincFunctions:
    """The eigenfunctions of the levels at `indices`, as Sinc series on a coarse and a fine mesh.

    If they are `frugal`, meshes refuse rather than do more work than shooting would.
    """

    has_tails = False

    def __init__(self, equation: Equation, indices: list[int], digits: int, frugal: bool) -> None:
        self._digits = digits
        # On samples it never is, since each step calls the function hundreds of times.
        is_cheap = digits <= CHEAP_SHOOTING_DIGITS and not equation.is_opaque
        self._shooting_is_cheap = frugal and is_cheap and len(set(indices)) <= 2
        seconds = shooting_seconds(indices, digits) if frugal else math.inf
        self._states = MeshStates(equation, indices, digits, seconds)

    @property
    def equation(self) -> Equation:
        self._pair()
        return self._states.equation

    @property
    def sketch(self) -> Sketch:
        return self._pair()[1][0]

    def value(self, number: int, point: Expr, order: int) -> arb:
        equation = self.equation
        chart, ends = equation.pieces[number].chart, equation.ends[number]

        def read(states: list[MeshState]) -> Reading:
            state, x = states[0], constant_value(point)
            size = state.size(order)
            if (part := state.parts.get(chart)) is None:
                return Reading(arb(0), state.far_size(equation, number, x, order), size)
            border = part.border_part(x, order)
            if not (side := part.outside(x)):
                return Reading(border + part.sinc_part(x, order), arb(0), size)
            end, finite = ends[side > 0], (chart.a, chart.b)[side > 0] is not None
            at_joint = equation.condition(number, side) is None
            if end.order == math.inf or (at_joint and side not in part.segment.borders):
                return Reading(border, state.far_size(equation, number, x, order), size)
            bounded = end.vanishing > 0 or (end.critical and end.vanishing == 0)
            if not bounded or (order and finite):
                return Reading(border, arb.pos_inf(), size)
            return Reading(border, abs(part.sinc_part(part.edge(side), order)), size)

        place = "too near an end, where it may be infinite, or too far into a tail"
        if self._is_at_joint(point):
            place = "on or too near a joint between two pieces of the interval"
        cause = (
            f"the meshes do not converge on the value at x = {describe_constant(point)}, which is "
            f"{place}{remedy(equation)}"
        )
        lost = cancellation_bits(point, chart.a, chart.b, chart.centre)
        return self.settled(lambda states: [read(states)], cause, lost)[0].mid()

    def doubles(self, x: Array, order: int) -> Array:
        values = np.full(len(x), np.nan)
        for number, piece in enumerate(self.equation.pieces):
            a, b = float_ends(piece.chart.a, piece.chart.b)
            here = (x > a) & (x < b)
            with ball_precision(128), np.errstate(all="ignore"):
                values[here] = self._doubles_in(number, x[here], order)
        return values

    def integrals(self, integrand: Integrand) -> list[arb]:
        n, order = len(integrand.rows.levels), integrand.columns.order
        doubt = "; it may be infinite" if may_diverge(self.equation) else ""
        return self.settled(
            lambda states: trapezoid_readings(
                self.equation, states[:n], states[n:], order, self._digits
            ),
            f"the meshes do not converge on this integral{doubt}",
        )

    def _pair(self) -> tuple[list[MeshState], list[MeshState]]:
        return self._states.pair()

    def _is_at_joint(self, point: Expr) -> bool:
        joints = (piece.chart.a for piece in self.equation.pieces[1:] if piece.chart.a)
        near = _AT_JOINT * self.sketch.length
        return any(abs(accurate_constant(point - joint, 16)) < near for joint in joints)

    def _doubles_in(self, number: int, x: Array, order: int) -> Array:
        (coarse,), (fine,) = self._pair()
        piece, values = self.equation.pieces[number], np.full(len(x), np.nan)
        tolerance = float(fine.size(order)) * 10.0 ** (order - ARRAY_DIGITS)
        if part := coarse.parts.get(piece.chart):
            rough, rough_noise = part.floats(x, order)
            sharp, noise = fine.parts[piece.chart].floats(x, order)
            trusted = (np.abs(rough - sharp) + noise <= tolerance) & np.isfinite(rough_noise)
            values[trusted] = sharp[trusted]
        rest = np.flatnonzero(np.isnan(values))
        depths = fine.decay.depth_at(number, piece.chart.float_coordinate(x[rest])[0])
        sizes = float(fine.amplitude / fine.height) * np.exp(-depths)
        sizes /= np.sqrt(rounded_values(piece.p, x[rest]))
        values[rest[sizes * _STEEP_TAIL < 10.0**-ARRAY_DIGITS]] = 0.0
        return values

    def settled(
        self, read: Callable[[list[MeshState]], list[Reading]], cause: str, extra_bits: int = 0
    ) -> list[arb]:
        """`read` gives only the doubt that comparing two meshes would miss."""

        def compare() -> tuple[list[arb], arb, arb]:
            coarse, fine = self._pair()
            with ball_precision(2 * fine[0].bits + extra_bits):
                readings = [
                    Reading(sharp.value, abs(rough.value - sharp.value) + rough.doubt, sharp.size)
                    for rough, sharp in zip(read(coarse), read(fine), strict=True)
                ]
                return judged(readings, self._digits, rounded=False)

        def refine(lacking: float) -> bool:
            if self._shooting_is_cheap and not lacking < _NEAR_MISS:
                return False
            self._states.refine(lacking)
            return True

        return agreed(compare, refine, cause)
