"""Matrix elements between eigenfunctions."""

from dataclasses import replace
from typing import Any

from flint import arb

from hpsinc.backends.balls import current_bits
from hpsinc.backends.protocol import Array, Ball
from hpsinc.eigenfunctions.states import Reading, State, States
from hpsinc.eigenfunctions.values import ARRAY_DIGITS
from hpsinc.expressions.evaluation import value_at
from hpsinc.expressions.tree import Polynomial
from hpsinc.problem.equation import analyse
from hpsinc.problem.statement import Problem, number_text, parsed
from hpsinc.sinc.assembly import sample_segment
from hpsinc.sinc.mesh import Segment


def matrix_element(problem: Problem, indices: list[int], operator: Any, digits: int) -> Ball:
    """∫ w·u_j·f·u_k dx, by the trapezoid rule on a mesh that also resolves f."""
    probe = parsed(problem).expression("the operator", number_text("the operator", operator))
    equation = analyse(problem, allow_float=digits <= ARRAY_DIGITS, probe=probe)
    if not (probe.is_constant or isinstance(probe, Polynomial)):
        equation = replace(equation, centre=None)  # a mirrored mesh sees one half's features only
    return States(equation, indices, digits).certain(_trapezoid_sum)


def _trapezoid_sum(states: list[State]) -> Reading:
    """The terms at the edges bound what lies beyond them, and expose a divergent integral."""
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
