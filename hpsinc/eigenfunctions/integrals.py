"""Matrix elements: on the meshes where they hold all of the integrand, else by shooting."""

import contextlib
import itertools
from dataclasses import replace
from typing import Any

from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Ball
from hpsinc.eigenfunctions.growth import DivergenceError, falls
from hpsinc.eigenfunctions.points import PointValues
from hpsinc.eigenfunctions.quadrature import Quadrature
from hpsinc.eigenfunctions.shots import Shots
from hpsinc.eigenfunctions.states import CHEAP_SHOOTING_DIGITS, State, States, frugally
from hpsinc.eigenfunctions.trapezoid import sum_on_meshes
from hpsinc.eigenfunctions.values import ARRAY_DIGITS
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import describe_constant
from hpsinc.expressions.tree import Polynomial
from hpsinc.problem.equation import Equation, analyse
from hpsinc.problem.statement import Problem, number_text, parsed


def matrix_element(problem: Problem, indices: list[int], operator: Any, digits: int) -> Ball:
    """∫ w·u_j·f·u_k dx."""
    probe = parsed(problem).expression("the operator", number_text("the operator", operator))
    allow_float = digits <= ARRAY_DIGITS
    probed = analyse(problem, allow_float=allow_float, probe=probe)
    featureless = probe.is_constant or isinstance(probe, Polynomial)
    # A mirrored mesh sees one half's features only.
    meshed = probed if featureless else replace(probed, centre=None)
    if probed.is_opaque:
        return sum_on_meshes(States(meshed, indices, digits), digits)

    def on_meshes() -> Ball:
        with frugally(digits, max(indices)):
            return sum_on_meshes(States(meshed, indices, digits, frugal=True), digits)

    if surely_finite := probe.is_constant or (featureless and _decays_exponentially(probed)):
        with contextlib.suppress(ConvergenceError):
            return on_meshes()
    equation = analyse(problem, allow_float=allow_float)
    shots = Shots(equation, indices, digits)
    try:
        found = falls(probed, indices, shots.states)
    except DivergenceError as error:
        raise _verdict(error, equation, indices, shots.states, digits) from None
    tails = [fall for sides in found.values() for fall in sides.values()]
    waves = digits <= CHEAP_SHOOTING_DIGITS and any(fall.oscillates for fall in tails)
    if not (surely_finite or waves or any(fall.late for fall in tails)):
        with contextlib.suppress(ConvergenceError):
            return on_meshes()
    return shots.certain(lambda *solutions: Quadrature(found, *solutions).reading())


def _decays_exponentially(equation: Equation) -> bool:
    """Toward each infinite end, so that every polynomial has a finite integral."""
    first, last = equation.pieces[0].chart.a, equation.pieces[-1].chart.b
    ends = (first, equation.ends[0][0]), (last, equation.ends[-1][1])
    return all(point is not None or not end.algebraic for point, end in ends)


def _verdict(
    error: DivergenceError, equation: Equation, indices: list[int], states: list[State], digits: int
) -> ConvergenceError:
    """A zero of an eigenfunction could cancel a pole of the operator, but no digits can show it."""
    if error.joint is not None:
        for k, state in itertools.compress(zip(indices, states, strict=True), error.free):
            values = PointValues(equation, k, digits)
            u, slope = (values.value(error.joint, order) for order in (0, 1))
            with ball_precision(64):
                if abs(u) * 10 ** (digits // 2) < abs(slope) * state.spacing:
                    return ConvergenceError(
                        "could not determine whether the integral converges at x = "
                        f"{describe_constant(error.joint)}: the operator is infinite there, and an "
                        "eigenfunction cannot be told from zero"
                    )
    return ConvergenceError(str(error))
