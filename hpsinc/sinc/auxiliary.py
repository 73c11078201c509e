"""An equation with as many negative eigenvalues as another has levels below its threshold.

By Sylvester's law of inertia one such equation is
-(p u')' + (q - Λw) u = μ·w̃·u, where Λ is the threshold, for any positive weight w̃. One that decays
fast enough makes the spectrum discrete, and the solver can count.
"""

import contextlib
import math
from dataclasses import replace
from fractions import Fraction

from hpsinc.backends.protocol import Array
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.tree import X, as_expr
from hpsinc.problem.chart import Chart
from hpsinc.problem.equation import Equation, cut_at, join
from hpsinc.problem.pieces import Piece
from hpsinc.sinc.planning.survey import Survey

_ROUGH_ACCURACY = 30.0


def auxiliary(equation: Equation) -> tuple[Equation, list[Array]]:
    """For an equation whose threshold is 0: the other, and the places where it was surveyed."""
    faded = _with_faded_weight(equation)
    survey = Survey(faded, _ROUGH_ACCURACY)
    survey.settled(0.0, _ROUGH_ACCURACY)
    return faded, survey.landmarks


def _with_faded_weight(equation: Equation) -> Equation:
    survey = Survey(equation, _ROUGH_ACCURACY)
    if survey.floor < 0:
        with contextlib.suppress(ConvergenceError):  # more samples only improve the weight
            survey.settled(survey.floor / 2, _ROUGH_ACCURACY)
            survey.energy_above(0, _ROUGH_ACCURACY)
    pieces = []
    for profile, ends in zip(survey.profiles, equation.ends, strict=True):
        piece, depth = profile.piece, profile.potential
        if not any(end.threshold for end in ends):
            pieces.append(piece)
            continue
        # The weight should fade where the well does.
        bound = profile.y[depth < 0.01 * depth.min()] if depth.min() < 0 else profile.y[:0]
        if piece.chart.is_line:
            middle = 0.0 if equation.centre or not len(bound) else float(profile.y[depth.argmin()])
            length = float(abs(bound - middle).max(initial=0.0)) or 1.0
            parts = cut_at([piece], [piece.chart.centre + middle])
        else:
            outward = 1 if piece.chart.b is None else -1
            length = math.exp(min((outward * bound).max(), 300)) if len(bound) else 1.0
            parts = [piece]
        pieces += [_faded(part, Fraction(length)) for part in parts]
    return join(pieces, equation.left, equation.right, equation.centre, equation.reach)


def _faded(piece: Piece, length: Fraction) -> Piece:
    chart: Chart = piece.chart
    if chart.a is not None and chart.b is not None:
        return replace(piece, w=piece.p)
    distance = X - chart.a if chart.a is not None else as_expr(chart.b or 0) - X
    return replace(piece, w=piece.p * (1 + distance / length) ** -3)
