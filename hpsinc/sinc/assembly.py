"""Sampling the transformed equation on a mesh.

With x = φ(j) and v = √(p/φ')·u the equation is -v'' + V v = λ W v, where
V = φ'²·(q/p + (√p)''/√p) - ½·Schwarzian(φ) and W = φ'²·w/p. The step is part of φ, so every
segment has the same Toeplitz column.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb

from hpsinc.backends.balls import BALLS, ball_array, current_bits, sample_accurately
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array
from hpsinc.effort import spend
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.evaluation import accurate_constant, evaluate
from hpsinc.expressions.tree import Expr
from hpsinc.sinc.differentiation import sinc_derivatives
from hpsinc.sinc.mesh import Mesh, Segment
from hpsinc.sinc.pencil import Coupling, SincPencil, StructuredMatrix

_SECONDS_PER_NODE = 1.2e-5


@dataclass(frozen=True)
class Nodes:
    """x, dx/dj, and minus half the Schwarzian of x(j)."""

    x: Any
    slope: Any
    bend: Any


def nodes(segment: Segment, j: Any) -> Nodes:
    spend(
        _SECONDS_PER_NODE * np.size(j) * (1 + current_bits() / 1000) ** 1.5, "assembling a matrix"
    )
    step = arb(segment.step)
    y, first, second, third = segment.stretch.derivatives(j * step)
    x, jacobian = segment.piece.chart.place(y)
    ratio = second / first
    bend = ratio * ratio * arb(0.75) - third / first / 2
    if langer := segment.piece.chart.langer:
        bend = first * first * arb(langer) + bend
    return Nodes(x, first * step * jacobian, bend * (step * step))


def assemble(mesh: Mesh, bits: int) -> SincPencil:
    """The pencil, as balls accurate to `bits`."""
    spans = mesh.layout()
    diagonals = np.full((2, mesh.size), arb(0), dtype=object)
    couplings: tuple[list[Coupling], list[Coupling]] = ([], [])
    with ball_precision(bits + 16):
        column = -sinc_derivatives(2, max(3, *(segment.size for segment in mesh.segments)))
        for segment, span in zip(mesh.segments, spans, strict=True):
            even = mesh.symmetric and len(spans) == 1
            diagonals[:, span] = _diagonals(segment, bits, even)
            diagonals[0, span] += column[0]
            if segment.borders:
                _add_borders(segment, span, bits, diagonals, couplings)
    stiffness = StructuredMatrix(diagonals[0], tuple(couplings[0]), tuple(spans), column[1:])
    return SincPencil(
        stiffness, StructuredMatrix(diagonals[1], tuple(couplings[1])), mesh.symmetric
    )


def sample_segment(
    segment: Segment, sample: Any, bits: int, floors: list[float], first: int | None = None
) -> list[Array]:
    """`sample(nodes)` at the segment's points, each value accurate to `bits` or to its floor."""
    points = ball_array(range(segment.first if first is None else first, segment.last + 1))
    values, failed = sample_accurately(lambda j: sample(nodes(segment, j)), points, bits, floors)
    if failed.any():
        place = float(nodes(segment, points[failed][0]).x)
        raise ConvergenceError(f"the coefficients have no finite real value near x = {place:.6g}")
    return values


def _diagonals(segment: Segment, bits: int, even: bool) -> list[Array]:
    def sample(at: Nodes) -> list[Any]:
        potential, weight = evaluate([segment.piece.potential, segment.piece.weight], BALLS, at.x)
        square = at.slope * at.slope
        return [square * potential + at.bend, square * weight]

    values = sample_segment(segment, sample, bits, [1.0, 0.0], 0 if even else None)
    return [np.concatenate([half[:0:-1], half]) for half in values] if even else values


def _add_borders(
    segment: Segment,
    span: slice,
    bits: int,
    diagonals: Array,
    couplings: tuple[list[Coupling], list[Coupling]],
) -> None:
    """Galerkin rows for the border functions, by the trapezoid rule on the segment's own points."""
    p, q, w, _ = segment.piece.functions
    omega = {s: border.function(segment.piece, s) for s, border in segment.borders.items()}
    slope = {side: derivative(function) for side, function in omega.items()}
    applied = {side: q * omega[side] - derivative(p * slope[side]) for side in omega}

    def energy(one: int, other: int) -> Expr:
        if one == other and segment.borders[one].exponent is not None:
            return omega[one] * applied[one]
        return p * slope[one] * slope[other] + q * omega[one] * omega[other]

    pairs = [(one, other) for one in omega for other in omega if one <= other]
    columns = [expr for side in omega for expr in (applied[side], w * omega[side])]
    corners = [expr for a, b in pairs for expr in (energy(a, b), w * omega[a] * omega[b])]

    def sample(at: Nodes) -> list[Any]:
        p_values, *values = evaluate([p, *columns, *corners], BALLS, at.x)
        factor = BALLS.apply("sqrt", at.slope / p_values) * at.slope
        return [v * (factor if i < len(columns) else at.slope) for i, v in enumerate(values)]

    floors = [1.0, 0.0] * (len(omega) + len(pairs))  # a stiffness entry may cancel to zero
    values = iter(sample_segment(segment, sample, bits, floors))
    index = {-1: span.start - 1, 1: span.stop}
    for side in omega:
        diagonals[0, index[side]] += accurate_constant(segment.borders[side].boundary, bits)
        for matrix in couplings:
            matrix.append(Coupling(index[side], span, next(values)))
    for one, other in pairs:
        for diagonal, matrix in zip(diagonals, couplings, strict=True):
            total = next(values).sum()
            if one == other:
                diagonal[index[one]] += total
            else:
                matrix.append(
                    Coupling(index[-1], slice(span.stop, span.stop + 1), np.array([total]))
                )
