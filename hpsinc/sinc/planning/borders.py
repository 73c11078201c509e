"""Choosing the extra basis function for an end at which the solution does not vanish."""

import math
from fractions import Fraction

import numpy as np

from hpsinc.expressions.tree import ZERO
from hpsinc.sinc.mesh import Border
from hpsinc.sinc.planning.envelope import Envelope
from hpsinc.sinc.planning.survey import Survey

_ORDER_ROUNDING = 1e-9  # an order is a double, and may be just above the half-integer that it is
_LEAST_SPAN = 1e-3  # stands for the span where the extent ends at the handover, or short of it
_DECAY_SLACK = 0.05  # empirical: so small a shortfall is not worth a steeper, dearer border


def choose_border(
    survey: Survey, envelopes: list[Envelope], i: int, side: int, far_edge: float
) -> Border:
    """A function that behaves as the solution does at one end of piece i, and then dies away.

    It is negligible at `far_edge`, the y at which the extent ends on the other side.
    """
    equation, profile, handover = survey.equation, survey.profiles[i], envelopes[i].handovers[side]
    end = equation.ends[i][side > 0]
    exponent = None if equation.is_free(i, side) else end.exponent
    # The end's two solutions differ by a factor z^(2·order); the damping must not show sooner.
    power = max(1, math.ceil(2 * end.order - _ORDER_ROUNDING))
    span = max(side * (profile.y[handover] - far_edge), _LEAST_SPAN)

    # The budget is for a square, so half of it will do. But another principal end's function does
    # not decay, and their product falls only as this one.
    lasting = equation.needs_border(i, -side) and not equation.is_free(i, -side)
    fall = envelopes[i].budget[handover] * (1.0 if lasting else 0.5)
    # The damping must also undo what the shape gains over the span, as a part of v.
    if exponent is not None:
        fall += end.order * span
    elif profile.piece.p.is_constant:
        fall += (np.interp(far_edge, profile.y, profile.log_flux) - profile.log_flux[handover]) / 2
    else:
        fall -= power * span
    if equation.is_coupled and equation.ends[i][side < 0].algebraic:
        # The function serves a closed channel too, whose potential may outgrow so slow a decay.
        stiffest = np.interp(far_edge, profile.y, profile.curves[0].max(axis=0))
        fall += math.log(max(stiffest, 1.0)) / 2
    decay = max(1, math.ceil(fall / np.logaddexp(0, power * span) - _DECAY_SLACK))

    height = _height(survey, envelopes, i, side)
    boundary = height**2 * equation.end_energy(i, side) if exponent is None else ZERO
    scale, flux = _exp(-side * profile.y[handover]), _exp(profile.log_flux[handover])
    return Border(height, scale, power, decay, flux, exponent, boundary)


def _height(survey: Survey, envelopes: list[Envelope], i: int, side: int) -> Fraction:
    """The power of 2 that brings ∫p·u'², which is about flux·height², nearest to 1."""
    halves = [(i, side)]
    if survey.equation.condition(i, side) is None:  # a joint, whose two halves have one height
        halves.append((i + side, -side))
    log_flux = max(survey.profiles[j].log_flux[envelopes[j].handovers[s]] for j, s in halves)
    height: Fraction = Fraction(2) ** round(-log_flux / math.log(4))
    return height


def _exp(logarithm: float) -> Fraction:
    """For results that may be outside the range of doubles."""
    whole, part = divmod(logarithm / math.log(2), 1)
    return Fraction(2) ** int(whole) * Fraction(2**part)
