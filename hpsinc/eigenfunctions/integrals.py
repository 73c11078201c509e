"""The front end for matrix elements, whatever the problem and however it was solved.

Each eigenfunction keeps its own shots, so the elements of a whole matrix share them. `Quadrature`
asks of the two functions only their values, so they need not belong to one problem.
"""

from dataclasses import replace
from typing import Any

from flint import acb, arb

from hpsinc.backends.precision import ball_precision
from hpsinc.eigenfunctions.growth import DivergenceError
from hpsinc.eigenfunctions.level import Level
from hpsinc.eigenfunctions.meshes import CHEAP_SHOOTING_DIGITS
from hpsinc.eigenfunctions.representation import first_answer
from hpsinc.eigenfunctions.shots import Shots
from hpsinc.eigenfunctions.values import Eigenfunction, representations, value_from
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import describe_constant
from hpsinc.expressions.tree import Expr, Polynomial
from hpsinc.problem.equation import Equation
from hpsinc.problem.statement import number_text


def matrix_element(one: Eigenfunction, operator: Any, other: Eigenfunction) -> arb | acb:
    """∫ w·conj(u)·f·v dx, to the digits of the first function. f is a number or text."""
    probe = one.given.expression("the operator", number_text("the operator", operator))
    probed, digits = one.level.source.equation(probe), one.digits
    is_diagonal = one.level.index == other.level.index
    levels = [one.level, one.level if is_diagonal else other.level]
    shots = Shots(probed, levels, digits)
    featureless = probe.is_constant or isinstance(probe, Polynomial)
    # A mirrored mesh sees one half's features only.
    ways = representations(shots, probed if featureless else replace(probed, centre=None))
    try:
        if len(ways) > 1 and not _suits_meshes(probe, shots, digits):
            ways = [shots]
        value: arb | acb = first_answer(ways, lambda way: way.integral())
    except DivergenceError as error:
        raise _verdict(error, levels, digits) from None
    return acb(value).real if one.is_real or is_diagonal else acb(value)


def _suits_meshes(probe: Expr, shots: Shots, digits: int) -> bool:
    """Whether the integrand may lie where meshes can follow it. They check what they leave out."""
    equation = shots.equation
    if probe.is_constant or equation.is_opaque:
        return True
    if isinstance(probe, Polynomial) and _decays_exponentially(equation):
        return True
    tails = [fall for sides in shots.falls.values() for fall in sides.values()]
    waves = digits <= CHEAP_SHOOTING_DIGITS and any(fall.oscillates for fall in tails)
    return not (waves or any(fall.late for fall in tails))


def _decays_exponentially(equation: Equation) -> bool:
    """Toward each infinite end, so that every polynomial has a finite integral."""
    first, last = equation.pieces[0].chart.a, equation.pieces[-1].chart.b
    ends = (first, equation.ends[0][0]), (last, equation.ends[-1][1])
    return all(point is not None or not end.algebraic for point, end in ends)


def _verdict(error: DivergenceError, levels: list[Level], digits: int) -> ConvergenceError:
    """A zero of an eigenfunction could cancel a pole of the operator, but no digits can show it."""
    for level, free in zip(levels, error.free, strict=True):
        if error.joint is None or not free:
            continue
        alone = Shots(level.equation, [level], digits)
        u, slope = (value_from(alone, error.joint, order, digits) for order in (0, 1))
        with ball_precision(64):
            if abs(u) * 10 ** (digits // 2) < abs(slope) * alone.sketch.length:
                return ConvergenceError(
                    "could not determine whether the integral converges at x = "
                    f"{describe_constant(error.joint)}: the operator is infinite there, and an "
                    "eigenfunction cannot be told from zero"
                )
    return ConvergenceError(str(error))
