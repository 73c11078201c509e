"""An equation with as many negative eigenvalues as another has levels below its threshold.

By Sylvester's law of inertia one such equation is
-(p u')' + (q - Λw) u = μ·w̃·u, where Λ is the threshold, for any positive weight w̃. One that decays
fast enough makes the spectrum discrete, and the solver can count.
"""

import contextlib
import math
from dataclasses import replace
from fractions import Fraction

from hpsinc.backends.precision import ball_to_fraction
from hpsinc.backends.protocol import Array
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import Expr, X, as_expr
from hpsinc.problem.chart import Chart
from hpsinc.problem.derived import fading, threshold_conditions
from hpsinc.problem.ends import OscillatoryEndError, analyse_end
from hpsinc.problem.equation import Equation, cut_at, join
from hpsinc.problem.pieces import Piece
from hpsinc.sinc.planning.profile import Profile
from hpsinc.sinc.planning.survey import Survey

_ROUGH_ACCURACY = 30.0  # thirteen digits, about what a count in doubles can use
_WELL_EDGE = 0.01  # empirical: a well ends where K is this share of its least value
_MOST_LOG_LENGTH = 300  # e^300 is 2e130, inside the range of a survey
_NEAR_HALF = Fraction(252, 509)  # for rounding that does not switch at a round number
_CENTRE_GRID = 4  # places for a centre in each length
_FADING_POWER = 3  # the first whole power past 2, at which w̃/p would still leave a continuum


def auxiliary(equation: Equation) -> tuple[Equation, list[Array]]:
    """For an equation whose threshold is 0: the other, and the places where it was surveyed."""
    faded = _with_faded_weight(_without_masses(equation))
    survey = Survey(faded, _ROUGH_ACCURACY)
    survey.settled(0.0, _ROUGH_ACCURACY)
    return faded, survey.landmarks


def has_endless_levels(equation: Equation) -> bool:
    """Whether they accumulate at the threshold, as they do if its solutions oscillate (Kneser)."""
    assert equation.threshold is not None
    pieces = _without_masses(equation.shifted(equation.threshold)).pieces
    try:
        for n, side in ((0, -1), (-1, 1)):
            if equation.ends[n][side > 0].threshold:
                analyse_end(replace(pieces[n], w=pieces[n].p * fading()), side)
    except OscillatoryEndError:
        return True
    return False


def extent_of_wells(equation: Equation, energy: Expr) -> tuple[Expr, Fraction] | None:
    """A centre, and a length from it that takes in the joints and the wells below an energy.

    With neither, it is the length over which solutions decay; and with no such length, None.
    Both are rounded, so that they seldom change with a parameter.
    """
    pieces, lengths = list(equation.pieces), [0.0]
    if not equation.has_bands:  # which cannot be surveyed, but whose rows end at joints
        pieces, survey = [], Survey(equation.shifted(energy), _ROUGH_ACCURACY)
        with contextlib.suppress(ConvergenceError):  # more samples only improve the weight
            survey.search_wells(0.0)
        for profile in survey.profiles:
            chart, parts, length = profile.piece.chart, [profile.piece], 0.0
            if not (chart.a and chart.b):
                parts, length = _around_well(profile, equation.centre is not None)
            pieces, lengths = pieces + parts, [*lengths, length]
    places = [x for piece in pieces for x in (piece.chart.a, piece.chart.b) if x]
    length = float(accurate_constant(places[-1] - places[0], 64)) + max(lengths)
    if not length and equation.threshold and (weight := pieces[-1].weight).is_constant:
        rate = float(accurate_constant((equation.threshold - energy) * weight, 64))
        length = rate**-0.5 if rate > 0 else 0.0
    if not length:
        return None
    size = Fraction(2) ** math.floor(math.log2(length) + _NEAR_HALF)
    middle = ball_to_fraction(accurate_constant((places[0] + places[-1]) / 2))
    near = as_expr(math.floor(middle / size * _CENTRE_GRID + _NEAR_HALF) * size / _CENTRE_GRID)
    return pieces[0].chart.a or pieces[-1].chart.b or equation.centre or near, size


def _without_masses(equation: Equation) -> Equation:
    """They are a part of the weight, of which the count is free."""
    if not equation.is_coupled:
        return equation
    from hpsinc.problem.coupled.analysis import with_equal_masses  # loaded only for these

    return with_equal_masses(equation)


def _with_faded_weight(equation: Equation) -> Equation:
    survey = Survey(equation, _ROUGH_ACCURACY)
    if survey.floor < 0:
        with contextlib.suppress(ConvergenceError):  # more samples only improve the weight
            survey.settled(survey.floor / 2, _ROUGH_ACCURACY)
            survey.energy_above(0, _ROUGH_ACCURACY)
    pieces = []
    for profile, ends in zip(survey.profiles, equation.ends, strict=True):
        if any(end.threshold for end in ends):
            parts, length = _around_well(profile, equation.centre is not None)
            pieces += [_faded(part, Fraction(length or 1)) for part in parts]
        else:
            pieces.append(profile.piece)
    left, right = threshold_conditions(equation)
    return join(pieces, left, right, equation.centre, equation.reach, equation.deltas)


def _around_well(profile: Profile, symmetric: bool) -> tuple[list[Piece], float]:
    """The piece, cut at its well if it is the line; and the length of that well, or else 0."""
    piece, potential = profile.piece, profile.potential
    well = profile.y[potential < min(_WELL_EDGE * potential.min(), 0)]
    if piece.chart.is_line:
        middle = 0.0 if symmetric or not len(well) else float(profile.y[potential.argmin()])
        length = float(abs(well - middle).max(initial=0.0))
        return cut_at([piece], [piece.chart.centre + middle]), length
    outward = 1 if piece.chart.b is None else -1
    return [piece], math.exp(min((outward * well).max(), _MOST_LOG_LENGTH)) if len(well) else 0.0


def _faded(piece: Piece, length: Fraction) -> Piece:
    chart: Chart = piece.chart
    if chart.a is not None and chart.b is not None:
        return replace(piece, w=piece.p)
    distance = X - chart.a if chart.a is not None else as_expr(chart.b or 0) - X
    return replace(piece, w=piece.p * (1 + distance / length) ** -_FADING_POWER)
