"""How many eigenvalues lie below the continuous spectrum.

By Sylvester's law of inertia that is the number of negative eigenvalues of
-(p u')' + (q - Λw) u = μ·w̃·u, where Λ is the threshold, for any positive weight w̃. One that decays
fast enough makes the spectrum discrete, and the solver can count.
"""

import contextlib
import math
from dataclasses import replace
from fractions import Fraction

from hpsinc.errors import ConvergenceError, NoSuchEigenvalueError
from hpsinc.expressions.evaluation import describe_constant
from hpsinc.expressions.tree import X, as_expr
from hpsinc.problem.chart import Chart
from hpsinc.problem.ends import OscillatoryEndError
from hpsinc.problem.equation import Equation, cut_at, join
from hpsinc.problem.pieces import Piece
from hpsinc.sinc.convergence import converge
from hpsinc.sinc.planning.plan import plan_mesh
from hpsinc.sinc.planning.survey import Survey
from hpsinc.sinc.rung import Rung

_ROUGH_ACCURACY = 30.0
_RESONANCE_DIGITS = 30


class Census:
    """Counts when first asked."""

    def __init__(self, equation: Equation) -> None:
        self._equation = equation
        self._count: float | None = None

    def require(self, index: int) -> None:
        threshold = self._equation.threshold
        if threshold is None:
            return
        if self._count is None:
            self._count = _count(self._equation.shifted(threshold))
        if index >= self._count:
            count = int(self._count)
            few = {0: "are no eigenvalues", 1: "is 1 eigenvalue"}
            there = few.get(count, f"are {count} eigenvalues")
            error = NoSuchEigenvalueError(
                f"there is no eigenvalue of index {index}: there {there} below the continuous "
                f"spectrum, which starts at {describe_constant(threshold)}"
            )
            error.count = count
            raise error


def _count(equation: Equation) -> float:
    """The count for an equation whose threshold is 0."""
    try:
        auxiliary = _auxiliary(equation)
    except OscillatoryEndError:
        return math.inf
    survey = Survey(auxiliary, _ROUGH_ACCURACY)
    energy = max(0.0, survey.energy_above(0, _ROUGH_ACCURACY))
    mesh = plan_mesh(survey, energy, _ROUGH_ACCURACY)
    guess = Rung(mesh, None, energy, survey.spread(energy)).count_below(0.0)
    for _ in range(20):
        indices = list(range(max(guess - 2, 0), guess + 2))
        found = converge(auxiliary, indices, _RESONANCE_DIGITS, lambda _: None)
        # A level at zero is a resonance on the threshold, and no eigenvalue below it.
        negative = sum(bool(level.value < -level.error) for level in found)
        if negative < len(found) and (negative or not indices[0]):
            return indices[0] + negative
        guess += 3 if negative else -3
    raise ConvergenceError("the eigenvalues below the continuous spectrum could not be counted")


def _auxiliary(equation: Equation) -> Equation:
    survey = Survey(equation, _ROUGH_ACCURACY)
    if survey.floor < 0:
        with contextlib.suppress(ConvergenceError):  # more samples only improve the weight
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
