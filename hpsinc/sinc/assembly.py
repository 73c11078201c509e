"""Sampling the transformed equation on a mesh.

With x = φ(j) and v = √(p/φ')·u the equation is -v'' + V v = λ W v, where
V = φ'²·(q/p + (√p)''/√p) - ½·Schwarzian(φ) and W = φ'²·w/p. The step is part of φ, so every
segment has the same Toeplitz column.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Protocol

import numpy as np
from flint import arb

from hpsinc.backends.balls import BALLS, ball_array, current_bits, sample_accurately
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Arithmetic, Array
from hpsinc.effort import spend
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.evaluation import accurate_constant, evaluate
from hpsinc.expressions.functions import HALF
from hpsinc.expressions.quotients import log_slope
from hpsinc.expressions.tree import Expr, Power
from hpsinc.sinc.differentiation import sinc_derivatives
from hpsinc.sinc.mesh import Mesh, Segment
from hpsinc.sinc.pencil import Coupling, SincPencil, StructuredMatrix

_SECONDS_PER_NODE = 1.2e-5
_Sides = tuple[int, ...]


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


# Makes entries of the pencil from the nodes and the values of some expressions there.
Rule = Callable[[Arithmetic, Nodes, list[Any]], list[Any]]


class Sampler(Protocol):
    """The kind of number that a pencil is made of. An entry may be an array, for a stack."""

    def zeros(self, size: int) -> Array: ...

    def from_balls(self, balls: Array) -> Array: ...

    def constant(self, expr: Expr) -> Any: ...

    def sample(
        self, segment: Segment, exprs: list[Expr], rule: Rule, floors: list[float], first: int
    ) -> list[Array]:
        """The rule at the points from `first` on. No entry need be accurate below its floor."""


@dataclass(frozen=True)
class _BallSampler:
    bits: int

    def zeros(self, size: int) -> Array:
        return np.full(size, arb(0), dtype=object)

    def from_balls(self, balls: Array) -> Array:
        return balls

    def constant(self, expr: Expr) -> Any:
        return accurate_constant(expr, self.bits)

    def sample(
        self, segment: Segment, exprs: list[Expr], rule: Rule, floors: list[float], first: int
    ) -> list[Array]:
        def sample(at: Nodes) -> list[Any]:
            return rule(BALLS, at, evaluate(exprs, BALLS, at.x))

        return sample_segment(segment, sample, self.bits, floors, first)


def assemble(mesh: Mesh, bits: int) -> SincPencil:
    """The pencil, as balls accurate to `bits`."""
    with ball_precision(bits + 16):
        return assemble_with(mesh, _BallSampler(bits))


def assemble_with(mesh: Mesh, sampler: Sampler) -> SincPencil:
    """The Sinc functions are collocated at the points, and the borders get Galerkin rows."""
    spans = mesh.layout()
    diagonals = np.array([sampler.zeros(mesh.size)] * 2)
    couplings: tuple[list[Coupling], list[Coupling]] = ([], [])
    longest = max(3, *(segment.size for segment in mesh.segments))
    column = sampler.from_balls(-sinc_derivatives(2, longest))
    for segment, span in zip(mesh.segments, spans, strict=True):
        even = mesh.symmetric and len(spans) == 1
        diagonals[:, span] = _diagonals(segment, sampler, even)
        diagonals[0, span] += column[0]
        if segment.borders:
            _add_borders(segment, span, sampler, even, diagonals, couplings)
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
        raise ConvergenceError(
            f"near x = {place:.6g} the coefficients have no finite real value, or "
            "none that more precision settles"
        )
    return values


def _diagonals(segment: Segment, sampler: Sampler, even: bool) -> list[Array]:
    def rule(_: Arithmetic, at: Nodes, values: list[Any]) -> list[Any]:
        (potential, weight), square = values, at.slope * at.slope
        return [square * potential + at.bend, square * weight]

    exprs = [segment.piece.potential, segment.piece.weight]
    values = sampler.sample(segment, exprs, rule, [1.0, 0.0], 0 if even else segment.first)
    return list(map(_unfolded, values, values)) if even else values


def _border_integrands(segment: Segment, sampler: Sampler, even: bool) -> dict[_Sides, list[Array]]:
    """Of the stiffness and the mass: for one border against Sinc functions, and for each pair."""
    p, q, w, _ = segment.piece.functions
    omega = {s: border.function(segment.piece, s) for s, border in segment.borders.items()}
    # ω has many factors, so its derivatives are far longer than those of its logarithm.
    rate = {side: log_slope(function) for side, function in omega.items()}
    applied = {s: q - p * (derivative(r) + r * (r + segment.piece.drift)) for s, r in rate.items()}
    exprs: dict[_Sides, list[Expr]] = {(s,): [omega[s] * applied[s], omega[s] * w] for s in omega}
    for one, other in itertools.combinations_with_replacement(omega, 2):
        principal = one == other and segment.borders[one].exponent is not None
        energy = applied[one] if principal else p * rate[one] * rate[other] + q
        exprs[one, other] = [omega[one] * omega[other] * f for f in (energy, w)]

    def rule(arithmetic: Arithmetic, at: Nodes, values: list[Any]) -> list[Any]:
        inverse_p, *values = values
        factor = arithmetic.power(at.slope * inverse_p, HALF) * at.slope
        return [v * (factor if i < 2 * len(omega) else at.slope) for i, v in enumerate(values)]

    floors = [1.0, 0.0] * len(exprs)  # a stiffness entry may cancel to zero
    every = [Power(p, Fraction(-1)), *itertools.chain(*exprs.values())]
    values = sampler.sample(segment, every, rule, floors, 0 if even else segment.first)
    found = {sides: values[2 * i : 2 * i + 2] for i, sides in enumerate(exprs)}
    if not even:
        return found
    images = {sides: found[tuple(-side for side in reversed(sides))] for sides in found}
    return {sides: list(map(_unfolded, images[sides], found[sides])) for sides in found}


def _unfolded(image: Array, half: Array) -> Array:
    return np.concatenate([image[:0:-1], half])


def _add_borders(
    segment: Segment,
    span: slice,
    sampler: Sampler,
    even: bool,
    diagonals: Array,
    couplings: tuple[list[Coupling], list[Coupling]],
) -> None:
    """Galerkin rows for the border functions, by the trapezoid rule on the segment's own points."""
    index = {-1: span.start - 1, 1: span.stop}
    for side, border in segment.borders.items():
        diagonals[0, index[side]] += sampler.constant(border.boundary)
    for sides, integrands in _border_integrands(segment, sampler, even).items():
        first, last = index[sides[0]], index[sides[-1]]
        for diagonal, matrix, values in zip(diagonals, couplings, integrands, strict=True):
            if len(sides) == 1:
                matrix.append(Coupling(first, span, values))
            elif first == last:
                diagonal[first] += values.sum(axis=0)
            else:
                matrix.append(
                    Coupling(first, slice(last, last + 1), np.array([values.sum(axis=0)]))
                )
