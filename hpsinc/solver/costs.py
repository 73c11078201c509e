"""Forecasts of nominal work, for choosing a method. They were fitted to the panel of problems."""

from hpsinc.backends.precision import log2_size
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import Polynomial, ValueAt, walk
from hpsinc.problem.equation import Equation
from hpsinc.problem.pieces import Piece
from hpsinc.shooting.taylor.coefficients import Ratios, family_of
from hpsinc.sinc.convergence import accuracy_for
from hpsinc.sinc.ladder import Ladder

_FIRST_DIGITS_SECONDS = 0.01
_POLYNOMIAL_STEPS, _OTHER_STEPS = 20, 55  # poles and slow tails make steps short, and many
_SHORT_NODES = 40  # of the coefficients; with more, their series are most of a step
_BOUNDED_SHARE = 0.6  # of those, where there is no tail
_BORDER_SECONDS = 0.02  # for its long expressions, on two meshes
_STEPS_PER_OCTAVE = 2  # of p; the series of 1/p converges slowly across one


def sinc_seconds(ladder: Ladder, levels: int, digits: int) -> float:
    """From the first mesh that is planned: assembling, decomposing, and refining each level."""
    mesh = ladder.forecast(accuracy_for(digits))
    per_point = 1e-6 * digits + 2e-5 * levels * (1 + digits / 60)
    seconds = per_point * mesh.size + 5e-7 * mesh.block_size**2
    seconds *= 1 + _is_bounded(ladder.equation)  # then the plan tends to fall short
    return seconds + _BORDER_SECONDS * sum(len(segment.borders) for segment in mesh.segments)


def stepping_seconds(equation: Equation, indices: list[int], digits: int) -> float:
    """For the levels and their proofs. There is a step for each zero, and a few for each piece."""
    first = equation.pieces[0]
    functions = [first.p**-1, first.q, first.w]
    rational = isinstance(family_of(functions), Ratios)
    each = 1.5e-3 * (1 + (digits / 120) ** 1.5 if rational else 1.5 + (digits / 80) ** 2)
    each *= 1 if rational else max(1, len([*walk(*functions)]) / _SHORT_NODES)
    polynomial = all(isinstance(function, Polynomial) for function in functions)
    least: float = _POLYNOMIAL_STEPS if polynomial else _OTHER_STEPS
    least = least * (_BOUNDED_SHARE if _is_bounded(equation) else 1) + 2 * len(equation.pieces)
    least += _STEPS_PER_OCTAVE * sum(map(_octaves, equation.pieces))
    steps = sum(least + k for k in indices)
    return _FIRST_DIGITS_SECONDS + each * steps / (2 if equation.centre else 1)


def _is_bounded(equation: Equation) -> bool:
    return bool(equation.pieces[0].chart.a and equation.pieces[-1].chart.b)


def _octaves(piece: Piece) -> float:
    """By which p changes between finite ends."""
    a, b = piece.chart.a, piece.chart.b
    if piece.p.is_constant or not (a and b):
        return 0.0
    ratio = accurate_constant(ValueAt(piece.p, b), 8) / accurate_constant(ValueAt(piece.p, a), 8)
    return abs(log2_size(ratio)) if ratio.is_finite() and ratio > 0 else 0.0
