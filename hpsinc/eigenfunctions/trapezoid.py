"""Matrix elements by the trapezoid rule, on Sinc meshes that also resolve the operator."""

import math

import numpy as np
from flint import arb

from hpsinc.backends.balls import current_bits
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array, Ball
from hpsinc.eigenfunctions.agreement import Reading
from hpsinc.eigenfunctions.states import MeshState
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import bounds, constant_value, value_at
from hpsinc.problem.chart import scan_bits
from hpsinc.problem.equation import Equation
from hpsinc.problem.pieces import Piece
from hpsinc.sinc.assembly import sample_segment
from hpsinc.sinc.mesh import Segment

_UNRESOLVED = 0.8  # of a mesh's accuracy: where u·v has fallen by this much, the mesh is noise


def trapezoid_reading(equation: Equation, states: list[MeshState], digits: int) -> Reading:
    """The integral on one mesh. It refuses unless what the mesh leaves out is negligible."""
    reading, unseen = _trapezoid_sum(states), _unseen(equation, *states)
    if unseen * 100 < reading.size:
        return Reading(reading.value, reading.doubt + unseen, reading.size)
    # Finer meshes reach farther, but not by enough to take in the bulk of an integral.
    if equation.is_opaque and unseen * 10 ** (digits + 3) < 1:
        return Reading(reading.value, reading.doubt + unseen, arb(1))
    doubt = ", so the integral may be infinite" if may_diverge(equation) else ""
    raise ConvergenceError(
        "the operator is large where the eigenfunctions are too small for a mesh to follow"
        f"{doubt}; give the coefficients as expressions"
    )


def may_diverge(equation: Equation) -> bool:
    """False if the interval is finite and the operator is bounded on it. For messages only."""
    with ball_precision(64):
        for piece in equation.pieces:
            a, b = piece.chart.a, piece.chart.b
            if a is None or b is None:
                return True
            lower, upper = constant_value(a).lower(), constant_value(b).upper()
            if not bounds(piece.probe, lower, upper).is_finite:
                return True
    return False


def _trapezoid_sum(states: list[MeshState]) -> Reading:
    """The terms at the edges expose a sum that has not ended."""
    one, other = states
    total = size = edges = arb(0)
    for part, left, right in zip(one.parts.values(), one.densities, other.densities, strict=True):
        values = _probe_values(part.segment)
        terms = left * values * right
        total, edges = total + terms.sum(), edges + abs(terms[0]) + abs(terms[-1])
        size += (abs(values) * (left * left + right * right)).sum() / 2
    return Reading(total, edges, size)


def _probe_values(segment: Segment) -> Array:
    f = segment.piece.probe
    return sample_segment(segment, lambda at: [value_at(f, at.x)], current_bits() // 2, [1e-300])[0]


def _unseen(equation: Equation, one: MeshState, other: MeshState) -> Ball:
    """A bound on the integral over barriers, and past the mesh's edges toward finite-order ends."""
    total = arb(0)
    densities = dict(zip(one.parts, zip(one.densities, other.densities, strict=True), strict=True))
    for i, piece in enumerate(equation.pieces):
        y, depths = one.decay.y[i], one.decay.depths[i] + other.decay.depths[i]
        with ball_precision(scan_bits(equation.reach)):
            part = one.parts.get(piece.chart)
            deep = (depths > _UNRESOLVED * one.accuracy) | (part is None)
            for side, end in zip((-1, 1), equation.ends[i], strict=True):
                barrier = equation.condition(i, side) is None or end.order == math.inf
                if part and barrier and side not in part.segment.borders:
                    deep |= side * y > side * float(piece.chart.coordinate(part.edge(side)))
            for j in np.flatnonzero(deep[1:] | deep[:-1]).tolist():
                k = j if depths[j] < depths[j + 1] else j + 1
                weight = one.decay.weights[i][j : j + 2].max() / piece.chart.place(arb(y[k]))[1]
                product = one.amplitude * other.amplitude * arb(-depths[k]).exp()
                total += _probe_size(piece, y[j], y[j + 1]) * weight * product
            if part is None:
                continue
            left, right = densities[piece.chart]
            for side, end in zip((-1, 1), equation.ends[i], strict=True):
                if end.order < math.inf:
                    edge = float(piece.chart.coordinate(part.edge(side)))
                    (y, first), (_, second) = (
                        s.decay.toward_end(i, side, edge) for s in (one, other)
                    )
                    # The term at the edge stands for a stretch of y no shorter than the step.
                    last = abs(left * right)[::side][-3:].sum() / arb(part.segment.step)
                    for j, log in enumerate(((first + second) / 2)[:-1].tolist()):
                        total += _probe_size(piece, y[j], y[j + 1]) * last * arb(log).exp()
    return total.abs_upper()


def _probe_size(piece: Piece, start: float, stop: float) -> Ball:
    """The largest |f| between two values of y, times their distance."""
    with ball_precision(scan_bits(0 if piece.chart.is_line else max(abs(start), abs(stop)))):
        x = [piece.chart.place(arb(y))[0].mid() for y in sorted((start, stop))]
        values = bounds(piece.probe, *x)
        ends = (
            (values.lower, values.upper)
            if values.is_finite
            else [value_at(piece.probe, t) for t in x]
        )
        return max(end.abs_upper() for end in ends) * abs(stop - start)
