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
    vanishing = end.vanishing if end.critical else Fraction(0)
    span = max(side * (profile.y[knee] - far_cut), 1e-3)
    flux = np.interp(far_cut, profile.y, profile.log_flux) - profile.log_flux[knee]
    # Another critical end's function does not decay, so their product falls only as this one.
    needed = found[i].budget[knee] * (1.0 if equation.ends[i][side < 0].critical else 0.5)
    needed += flux / 2 + float(vanishing) * span
    decay = max(1, math.ceil(needed / np.logaddexp(0, power * span) - 0.05))
    log_energy = profile.log_flux[knee] + 2 * float(vanishing) * log_scale
    if condition is None:  # a joint, whose two halves must have one height
        other_knee = found[i + side].knees[-side]
        log_energy = max(log_energy, survey.profiles[i + side].log_flux[other_knee])
    height = Fraction(2) ** round(-log_energy / math.log(4))
    robin = condition is not None and condition.kind == "robin" and not end.critical
    boundary = side * height**2 * condition.ratio if condition and robin else ZERO
    scale = Fraction(2) ** math.floor(log_scale / math.log(2)) * Fraction(
        2 ** (log_scale / math.log(2) % 1)
    )
    return Border(height, scale, power, decay, vanishing, end.critical, boundary)
