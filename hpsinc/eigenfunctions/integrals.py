"""The front end for matrix elements, whatever the problems and however they were solved.

A single element is a matrix of one row and one column.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from flint import acb, arb

from hpsinc.backends.precision import ball_precision, bits_for
from hpsinc.backends.protocol import Array
from hpsinc.eigenfunctions.agreement import HUGE
from hpsinc.eigenfunctions.growth import DivergenceError, falls
from hpsinc.eigenfunctions.integrand import Integrand, LevelFamily
from hpsinc.eigenfunctions.level import has_rows
from hpsinc.eigenfunctions.meshes import CHEAP_SHOOTING_DIGITS
from hpsinc.eigenfunctions.operators import operator_between
from hpsinc.eigenfunctions.overlaps import SincOverlaps, share_pieces
from hpsinc.eigenfunctions.representation import Integrator, first_answer
from hpsinc.eigenfunctions.shots import Shots
from hpsinc.eigenfunctions.values import Eigenfunction, representations, value_from
from hpsinc.errors import ConvergenceError, InputError
from hpsinc.expressions.evaluation import describe_constant
from hpsinc.expressions.tree import ONE, Expr, Polynomial, is_opaque
from hpsinc.problem.equation import Equation


def matrix(
    rows: list[Eigenfunction], operator: Any, columns: list[Eigenfunction], order: int
) -> Array:
    """∫ w·conj(u)·f·v dx as balls, or with v' if `order` is 1; to the digits of the rows.

    The functions of each list have one source. f is anything that a coefficient may be.
    """
    # A whole equation may have been solved for exp(½∫s) times its unknown. That factor cancels
    # against the weight, but not in a derivative.
    one, other = (f.given.substitution for f in (rows[0], columns[0]))
    if (one and (one.integrand, one.origin)) != (other and (other.integrand, other.origin)):
        raise InputError(
            "a matrix element between two problems needs the same weight in both, and so the same "
            "integrating factor"
        )
    values = _integrals(rows, operator, ONE, columns, order)
    if order and other:
        rest = _integrals(rows, operator, other.integrand / 2, columns, 0)
        with ball_precision(bits_for(rows[0].digits) + 2 * HUGE.bit_length()):
            values -= rest
    return values


def _integrals(
    rows: list[Eigenfunction], operator: Any, factor: Expr, columns: list[Eigenfunction], order: int
) -> Array:
    one, other, digits = rows[0], columns[0], rows[0].digits
    is_one_problem = one.level.source is other.level.source
    integrand = Integrand(
        LevelFamily([f.level for f in rows], 0),
        operator_between(one.given, other.given, operator, factor, digits),
        LevelFamily([f.level for f in columns], order),
    )
    shots = Shots(one.level.equation, [f.level for f in (*rows, *columns)], digits)
    try:
        ways: Sequence[Integrator] = [shots]
        if _suits_meshes(integrand, digits):
            if is_one_problem:
                ways = representations(shots, _probed(one, integrand))
            elif _suits_overlaps(integrand, digits):
                ways = [SincOverlaps([_probed(f, integrand) for f in (one, other)], digits), shots]
        found = first_answer(ways, lambda way: way.integrals(integrand))
    except DivergenceError as error:
        raise _verdict(error, digits) from None
    values = np.array([acb(value) for value in found]).reshape(len(rows), len(columns))
    for (i, j), value in np.ndenumerate(values):
        is_diagonal = is_one_problem and rows[i].level.index == columns[j].level.index
        if (one.is_real and other.is_real) or (is_diagonal and not order):
            values[i, j] = value.real
    return values


def _probed(function: Eigenfunction, integrand: Integrand) -> Equation:
    """An equation whose meshes resolve the operator too."""
    probe = integrand.operator.probe
    equation = function.level.source.equation(probe)
    # A mirrored mesh sees one half's features only.
    is_featureless = probe.is_constant or isinstance(probe, Polynomial)
    return equation if is_featureless else replace(equation, centre=None)


def _suits_meshes(integrand: Integrand, digits: int) -> bool:
    """Whether the integrand may lie where meshes can follow it. They check what they leave out."""
    equations, operator = [family.equation for family in integrand.families], integrand.operator
    probe = operator.probe
    if is_opaque(operator.sampled) or any(piece.is_row for piece in operator.pieces):
        return False
    if any(equation.phase or has_rows(equation) for equation in equations):
        return False
    is_tame = isinstance(probe, Polynomial) and all(map(_decays_exponentially, equations))
    is_sampled = any(equation.is_opaque for equation in equations)
    if not integrand.columns.order and (is_tame or probe.is_constant or is_sampled):
        return True
    tails = [fall for sides in falls(integrand).values() for fall in sides.values()]
    waves = digits <= CHEAP_SHOOTING_DIGITS and any(fall.oscillates for fall in tails)
    return not (waves or any(fall.late for fall in tails))


def _suits_overlaps(integrand: Integrand, digits: int) -> bool:
    """For two problems. Two shots cost less than four meshes, unless the digits are many."""
    rows, columns = integrand.families
    is_single = len(rows.levels) == len(columns.levels) == 1
    if columns.order or (is_single and digits <= CHEAP_SHOOTING_DIGITS):
        return False
    return share_pieces(rows.equation, columns.equation)


def _decays_exponentially(equation: Equation) -> bool:
    """Toward each infinite end, so that every polynomial has a finite integral."""
    first, last = equation.pieces[0].chart.a, equation.pieces[-1].chart.b
    ends = (first, equation.ends[0][0]), (last, equation.ends[-1][1])
    return all(point is not None or not end.algebraic for point, end in ends)


def _verdict(error: DivergenceError, digits: int) -> ConvergenceError:
    """A zero of an eigenfunction could cancel a pole of the operator, but no digits can show it."""

    def vanishes(alone: Shots, order: int) -> bool:
        assert error.joint
        value, other = (value_from(alone, error.joint, n, digits) for n in (order, 1 - order))
        with ball_precision(64):
            scale: arb = alone.sketch.length ** (1 - 2 * order)
            return bool(abs(value) * 10 ** (digits // 2) < abs(other) * scale)

    for levels, order in error.free if error.joint else ():
        if error.joint and all(vanishes(Shots(k.equation, [k], digits), order) for k in levels):
            return ConvergenceError(
                "could not determine whether the integral converges at x = "
                f"{describe_constant(error.joint)}: the operator is infinite there, and "
                f"{'the derivative of ' * order}an eigenfunction cannot be told from zero"
            )
    return ConvergenceError(str(error))
