"""Matrix elements by the trapezoid rule, on Sinc meshes that also resolve the operator."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from flint import arb

from hpsinc.backends.balls import current_bits
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array, Ball
from hpsinc.eigenfunctions.agreement import Reading, from_log, log_sizes, products
from hpsinc.eigenfunctions.states import MeshState
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import bounds, constant_value, value_at
from hpsinc.problem.chart import scan_bits
from hpsinc.problem.equation import Equation
from hpsinc.problem.pieces import Piece
from hpsinc.sinc.assembly import sample_segment
from hpsinc.sinc.mesh import Segment

UNRESOLVED = 0.8  # of a mesh's accuracy: where u·v has fallen by this much, the mesh is noise
_LN2 = math.log(2)


def trapezoid_readings(
    equation: Equation, rows: list[MeshState], columns: list[MeshState], order: int, digits: int
) -> list[Reading]:
    """The integrals on one mesh."""
    plain = columns
    if order:
        bits = current_bits() // 2
        columns = [
            replace(s, densities=[part.slope_densities(bits) for part in s.parts.values()])
            for s in columns
        ]
    return checked_sums(equation, rows, columns, plain, order, digits)


def checked_sums(
    equation: Equation,
    rows: list[MeshState],
    columns: list[MeshState],
    plain: list[MeshState],
    order: int,
    digits: int,
) -> list[Reading]:
    """Of the states' densities. It refuses unless what the mesh leaves out is negligible."""
    readings = []
    logs = unseen_logs(equation, rows, columns, order).ravel().tolist()
    sums = _trapezoid_sums(rows, columns, plain, order)
    for reading, unseen in zip(sums, map(from_log, logs), strict=True):
        is_bulk = not unseen * 100 < reading.size
        # Finer meshes reach farther, but not by enough to take in the bulk of an integral.
        if is_bulk and not (equation.is_opaque and unseen * 10 ** (digits + 3) < 1):
            doubt = ", so the integral may be infinite" if may_diverge(equation) else ""
            raise ConvergenceError(
                "the operator is large where the eigenfunctions are too small for a mesh to follow"
                f"{doubt}{remedy(equation)}"
            )
        size = arb(1) if is_bulk else reading.size
        readings.append(Reading(reading.value, reading.doubt + unseen, size))
    return readings


def remedy(equation: Equation) -> str:
    """The end of a refusal. Expressions can be shot, unless there are several channels."""
    return "" if equation.is_coupled else "; give the coefficients as expressions"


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


def _trapezoid_sums(
    rows: list[MeshState], columns: list[MeshState], plain: list[MeshState], order: int
) -> Iterator[Reading]:
    """The terms at the edges expose a sum that has not ended. `plain` columns have v, never v'."""
    parts = [probe_values(part.segment) for part in rows[0].parts.values()]
    f, stops = np.concatenate(parts), np.cumsum([len(part) for part in parts])
    u, v, own = (np.array([np.concatenate(s.densities) for s in f]) for f in (rows, columns, plain))
    edges = [0, *stops[:-1], *stops - 1]
    doubts = products(abs(u[:, edges]), abs(f[edges]), abs(v[:, edges]))
    sizes = np.add.outer((u * u) @ abs(f), (own * own) @ abs(f)) / 2
    sizes /= [state.length**order for state in plain]
    return map(Reading, products(u, f, v).entries(), doubts.entries(), sizes.ravel())


def probe_values(segment: Segment) -> Array:
    f = segment.piece.probe
    return sample_segment(segment, lambda at: [value_at(f, at.x)], current_bits() // 2, [1e-300])[0]


def unseen_logs(
    equation: Equation, rows: list[MeshState], columns: list[MeshState], order: int
) -> Array:
    """log₂ of a bound on each integral over barriers, and past the edges toward finite orders."""
    total = np.full((len(rows), len(columns)), -math.inf)
    for number in range(len(equation.pieces)):
        with ball_precision(scan_bits(equation.reach)), np.errstate(invalid="ignore"):
            for terms in (
                *_in_barriers(equation, number, rows, columns, order),
                *_past_edges(equation, number, rows, columns, order),
            ):
                total = np.logaddexp2(
                    total, np.nan_to_num(terms, nan=math.inf, posinf=math.inf, neginf=-math.inf)
                )
    return total


def _in_barriers(
    equation: Equation, number: int, rows: list[MeshState], columns: list[MeshState], order: int
) -> Iterator[Array]:
    """The terms, by WKB, between each two samples of the survey."""
    piece, state = equation.pieces[number], rows[0]
    y, weights = state.decay.y[number], state.decay.weights[number]
    beyond = np.full(len(y), (part := state.parts.get(piece.chart)) is None)
    for side, end in zip((-1, 1), equation.ends[number], strict=True):
        barrier = equation.condition(number, side) is None or end.order == math.inf
        if part and barrier and side not in part.segment.borders:
            beyond |= side * y > side * float(part.limits[side > 0])
    one, other = (np.array([s.decay.depths[number] for s in some]) for some in (rows, columns))
    amplitudes = np.add.outer(*(log_sizes([s.amplitude for s in some]) for some in (rows, columns)))
    noise = UNRESOLVED * state.accuracy
    deep = beyond | (one.max(axis=0) + other.max(axis=0) > noise)
    for j in np.flatnonzero(deep[1:] | deep[:-1]).tolist():
        here, there = (np.add.outer(one[:, k], other[:, k]) for k in (j, j + 1))
        least = -math.inf if beyond[j : j + 2].any() else noise  # the mesh has what is shallower
        size = _probe_size(piece, y[j], y[j + 1]) * weights[j : j + 2].max()
        size *= _steepness(piece, y[j : j + 2], columns) if order else 1
        first, second = log_sizes([size / piece.chart.place(arb(t))[1] for t in y[j : j + 2]])
        depth = np.minimum(here, there).clip(least)
        logs = np.where(here < there, first, second) - depth / _LN2 + amplitudes
        yield np.where(np.maximum(here, there) > least, logs, -math.inf)


def _past_edges(
    equation: Equation, number: int, rows: list[MeshState], columns: list[MeshState], order: int
) -> Iterator[Array]:
    """The same toward each end of finite order, from the last terms of the mesh."""
    piece, parts = equation.pieces[number], rows[0].parts
    for side, end in zip((-1, 1), equation.ends[number], strict=True):
        if (part := parts.get(piece.chart)) is None or end.order == math.inf:
            continue
        edge, n = float(part.limits[side > 0]), list(parts).index(piece.chart)
        u, v = (np.array([abs(s.densities[n][::side][-3:]) for s in f]) for f in (rows, columns))
        # The term at the edge stands for a stretch of y no shorter than the step.
        last = log_sizes(u @ v.T) - math.log2(part.segment.step)
        y, _ = rows[0].decay.toward_end(number, side, edge)
        one, other = (
            np.array([s.decay.toward_end(number, side, edge)[1] for s in some]) / (2 * _LN2)
            for some in (rows, columns)
        )
        sizes = [_probe_size(piece, *ab) for ab in pairwise(y)]
        if order:
            at_edge = _steepness(piece, [edge], columns)
            sizes = [
                s * _steepness(piece, y[j : j + 2], columns) / at_edge for j, s in enumerate(sizes)
            ]
        for j, size in enumerate(log_sizes(sizes)):
            yield last + size + np.add.outer(one[:, j], other[:, j])


def _steepness(piece: Piece, places: Iterable[float], states: list[MeshState]) -> Ball:
    """A generous |v'/v| at some values of y. v may go as a power of the distance to an end."""
    state = max(states, key=lambda each: abs(each.energy).mid())
    found = arb(0)
    for y in places:
        with ball_precision(piece.chart.bits_at(y)):
            x, jacobian = piece.chart.place(arb(y))
            found = found.max(state.steepness(piece, x) + int(not piece.chart.is_line) / jacobian)
    return found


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
