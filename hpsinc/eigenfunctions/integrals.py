"""Matrix elements: on the meshes where they hold all of the integrand, else by shooting."""

import contextlib
import itertools
from dataclasses import replace
from typing import Any

from hpsinc.backends.precision import ball_precision, bits_for
from hpsinc.backends.protocol import Ball
from hpsinc.eigenfunctions.growth import DivergenceError, Fall, falls
from hpsinc.eigenfunctions.points import value_from
from hpsinc.eigenfunctions.quadrature import Quadrature
from hpsinc.eigenfunctions.rows import RowShots
from hpsinc.eigenfunctions.shots import MeshShots, Shots
from hpsinc.eigenfunctions.states import CHEAP_SHOOTING_DIGITS, States, frugally
from hpsinc.eigenfunctions.trapezoid import sum_on_meshes
from hpsinc.eigenfunctions.values import ARRAY_DIGITS
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import describe_constant
from hpsinc.expressions.tree import Polynomial
from hpsinc.problem.equation import Equation, analyse_unless_rows
from hpsinc.problem.pieces import NeedsRowsError
from hpsinc.problem.statement import Problem, number_text, parsed
from hpsinc.shooting.rows.tabulation import Tabulation, analysed
from hpsinc.shooting.solutions.legs import Leg


def matrix_element(problem: Problem, indices: list[int], operator: Any, digits: int) -> Ball:
    """∫ w·u_j·f·u_k dx."""
    probe = parsed(problem).expression("the operator", number_text("the operator", operator))
    allow_float = digits <= ARRAY_DIGITS
    probed = analysed(problem, allow_float=allow_float, probe=probe)
    if isinstance(probed, Tabulation):
        return _by_rows(problem, probed, indices, digits)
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
    shots = MeshShots(analyse_unless_rows(problem, allow_float=allow_float), indices, digits)
    found = _falls(probed, indices, shots, digits)
    tails = [fall for sides in found.values() for fall in sides.values()]
    waves = digits <= CHEAP_SHOOTING_DIGITS and any(fall.oscillates for fall in tails)
    if not (surely_finite or waves or any(fall.late for fall in tails)):
        with contextlib.suppress(ConvergenceError):
            return on_meshes()
    return shots.certain(lambda *solutions: Quadrature(found, *solutions).reading())


def _by_rows(problem: Problem, probed: Tabulation, indices: list[int], digits: int) -> Ball:
    """The table may be in the operator alone."""
    shots: Shots
    try:
        shots = MeshShots(analyse_unless_rows(problem), indices, digits)
    except NeedsRowsError:
        shots = RowShots(parsed(problem), indices, digits)
    found = _falls(probed.equation(2 * bits_for(digits)), indices, shots, digits)
    return shots.certain(lambda *solutions: Quadrature(found, *solutions).reading())


def _falls(
    probed: Equation, indices: list[int], shots: Shots, digits: int
) -> dict[Leg, dict[int, Fall]]:
    try:
        return falls(probed, indices, shots.states)
    except DivergenceError as error:
        raise _verdict(error, shots, digits) from None


def _decays_exponentially(equation: Equation) -> bool:
    """Toward each infinite end, so that every polynomial has a finite integral."""
    first, last = equation.pieces[0].chart.a, equation.pieces[-1].chart.b
    ends = (first, equation.ends[0][0]), (last, equation.ends[-1][1])
    return all(point is not None or not end.algebraic for point, end in ends)


def _verdict(error: DivergenceError, shots: Shots, digits: int) -> ConvergenceError:
    """A zero of an eigenfunction could cancel a pole of the operator, but no digits can show it."""
    if error.joint is not None:
        for position in itertools.compress(itertools.count(), error.free):
            alone, state = shots.of_one(position), shots.states[position]
            u, slope = (value_from(alone, error.joint, order, digits) for order in (0, 1))
            with ball_precision(64):
                if abs(u) * 10 ** (digits // 2) < abs(slope) * state.spacing:
                    return ConvergenceError(
                        "could not determine whether the integral converges at x = "
                        f"{describe_constant(error.joint)}: the operator is infinite there, and an "
                        "eigenfunction cannot be told from zero"
                    )
    return ConvergenceError(str(error))
