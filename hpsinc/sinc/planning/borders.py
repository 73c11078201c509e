"""Choosing the extra basis function for an end at which the solution does not vanish."""

import math
from fractions import Fraction

import numpy as np

from hpsinc.expressions.tree import ZERO
from hpsinc.sinc.mesh import Border
from hpsinc.sinc.planning.envelope import Envelope
from hpsinc.sinc.planning.survey import Survey


def choose_border(
    survey: Survey, found: list[Envelope], i: int, side: int, far_cut: float
) -> Border:
    """A function that behaves as the solution does at its end, and is negligible at the far cut."""
    equation, profile, knee = survey.equation, survey.profiles[i], found[i].knees[side]
    end, condition = equation.ends[i][side > 0], equation.condition(i, side)
    log_scale = -side * profile.y[knee]
    power = max(1, math.ceil(2 * end.order - 1e-9))
    exponent = None if equation.is_free(i, side) else end.exponent
    span = max(side * (profile.y[knee] - far_cut), 1e-3)
    # Another principal end's function does not decay, so their product falls only as this one.
    lasting = equation.needs_border(i, -side) and not equation.is_free(i, -side)
    needed = found[i].budget[knee] * (1.0 if lasting else 0.5)
    if exponent is not None:
        needed += end.order * span
    elif profile.piece.p.is_constant:
        needed += (np.interp(far_cut, profile.y, profile.log_flux) - profile.log_flux[knee]) / 2
    else:
        needed -= power * span
    decay = max(1, math.ceil(needed / np.logaddexp(0, power * span) - 0.05))
    log_energy = profile.log_flux[knee]
    if condition is None:  # a joint, whose two halves must have one height
        other_knee = found[i + side].knees[-side]
        log_energy = max(log_energy, survey.profiles[i + side].log_flux[other_knee])
    height = Fraction(2) ** round(-log_energy / math.log(4))
    boundary = side * height**2 * condition.ratio if condition and exponent is None else ZERO
    scale, flux = _exp(log_scale), _exp(profile.log_flux[knee])
    return Border(height, scale, power, decay, flux, exponent, boundary)


def _exp(logarithm: float) -> Fraction:
    """For results that may be outside the range of doubles."""
    whole, part = divmod(logarithm / math.log(2), 1)
    return Fraction(2) ** int(whole) * Fraction(2**part)
