"""From a survey to a mesh."""

import math
from dataclasses import replace

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.effort import spend
from hpsinc.sinc.mesh import Border, Mesh, Segment
from hpsinc.sinc.planning.bandwidth import Demand, Spacing, cheapest_stretch, spacing
from hpsinc.sinc.planning.borders import choose_border
from hpsinc.sinc.planning.envelope import Envelope, channel_envelope
from hpsinc.sinc.planning.profile import Profile
from hpsinc.sinc.planning.sizes import HUGE, TINY
from hpsinc.sinc.planning.survey import Survey

_SECONDS_PER_PIECE = 1e-3
_LEAST_STEPS = 6  # empirical: across an extent, however little the bandwidth asks for
_SHRINK = 0.95  # empirical: a finer mesh's step must differ, for the comparison to show its error
_DAMPING_POLE = math.pi / 2  # 1 + z·e^z, as in a border function's shape, has zeros this near
_DAMPING_LEAD = 0.5  # empirical: how far in y a border's poles are felt before its damping sets in
# Accuracies for a mesh of a given size: about one digit, and seven, which is doubled until it is
# too much. The bisections then leave 1/32 of the last range.
_LEAST_ACCURACY, _FIRST_ACCURACY, _BISECTIONS = 2.0, 16.0, 5


def plan_mesh(survey: Survey, energy: float, accuracy: float, coarser: Mesh | None = None) -> Mesh:
    """A mesh on which eigenvalues below `energy` should err by about e^-accuracy.

    Given a `coarser` mesh, it keeps that one's maps, with a shorter step and a longer range.
    """
    earlier = {segment.piece.chart: segment for segment in coarser.segments} if coarser else {}
    envelopes = survey.settled(energy, accuracy)
    count, symmetric = len(envelopes), survey.equation.centre is not None
    spend(_SECONDS_PER_PIECE * count, "planning a mesh")
    segments: list[Segment | None] = []
    for i, piece in enumerate(survey.equation.pieces):
        if symmetric and 2 * i >= count:
            image = segments[count - 1 - i]
            segments.append(image and _mirrored(image, survey, i))
        else:
            central = symmetric and 2 * i == count - 1
            before = earlier.get(piece.chart)
            segments.append(_segment(survey, i, envelopes, energy, central, before))
    kept = (replace(s, joined=i > 0 and s.left is not None) for i, s in enumerate(segments) if s)
    return Mesh(tuple(kept), symmetric)


def plan_mesh_of_size(survey: Survey, energy: float, n: int) -> Mesh:
    """The most accurate plan that fits 2n + 1 points a piece, spread over exactly that many."""

    def too_large(accuracy: float) -> bool:
        return max(s.size for s in plan_mesh(survey, energy, accuracy).segments) > 2 * n + 1

    lower, upper = _LEAST_ACCURACY, _FIRST_ACCURACY
    while not too_large(upper):
        lower, upper = upper, 2 * upper
    for _ in range(_BISECTIONS):
        middle = (lower + upper) / 2
        lower, upper = (lower, middle) if too_large(middle) else (middle, upper)
    mesh = plan_mesh(survey, energy, lower)
    return replace(mesh, segments=tuple(_resized(segment, n) for segment in mesh.segments))


def _resized(segment: Segment, n: int) -> Segment:
    """The same range of t, in 2n + 1 points."""
    shrink = (segment.size - 1) / (2 * n)
    middle = round((segment.first + segment.last) / 2 / shrink)
    return replace(segment, step=segment.step * shrink, first=middle - n, last=middle + n)


def _mirrored(image: Segment, survey: Survey, i: int) -> Segment:
    piece, stretch = survey.equation.pieces[i], image.stretch.mirrored()
    return Segment(piece, stretch, image.step, -image.last, -image.first, image.right, image.left)


def _segment(
    survey: Survey,
    i: int,
    envelopes: list[Envelope],
    energy: float,
    central: bool,
    coarser: Segment | None,
) -> Segment | None:
    """For piece i; None if it has no budget. A `central` piece is its own mirror image."""
    profile, envelope = survey.profiles[i], envelopes[i]
    extent = envelope.extent(profile.y)
    if extent[0] > extent[1]:
        return None
    borders = {
        side: choose_border(survey, envelopes, i, side, extent[side < 0])
        for side in envelope.handovers
    }
    ripple = survey.features[i].ripple(profile.y)
    demand = _demand(profile, envelope, profile.excess(energy), ripple, borders)
    for excess in profile.channel_excesses(energy):
        own = channel_envelope(profile, envelope, excess)
        demand = demand.merged(_demand(profile, own, excess, ripple, {}))
    if central:
        half = max(-extent[0], extent[1])
        extent = (-half, half)
        borders = dict.fromkeys((-1, 1), borders[-1]) if -1 in borders else {}
    stretch = coarser.stretch if coarser else cheapest_stretch(demand, extent, central)
    step, first, last = _points(spacing(demand, extent, stretch), coarser)
    if central:
        first = -last
    return Segment(profile.piece, stretch, step, first, last, borders.get(-1), borders.get(1))


def _points(wanted: Spacing, coarser: Segment | None) -> tuple[float, int, int]:
    """The step, and the first and last multiple of it; finer and wider than `coarser`."""
    start, stop = wanted.start, wanted.stop
    step = min(wanted.step, (stop - start) / _LEAST_STEPS)
    if coarser:
        before = float(coarser.step)
        step = min(step, before * _SHRINK)
        start = min(start, before * coarser.first - step / 2)
        stop = max(stop, before * coarser.last + step / 2)
    return step, math.floor(start / step), math.ceil(stop / step)


def _demand(
    profile: Profile, envelope: Envelope, excess: Array, ripple: Array, borders: dict[int, Border]
) -> Demand:
    """Of the solution, and of the borders, which the Sinc functions must resolve to cancel."""
    y, slope = profile.y, _gradient(excess, profile.widths)
    # At a turning point the rate has an infinite slope; the Airy scale rounds it off.
    rounded = np.abs(excess) + np.abs(slope) ** (2 / 3) + TINY
    chirp = slope * np.sign(excess) / (2 * np.sqrt(rounded))
    wavenumber = np.sqrt(np.maximum(-excess, 0))
    pole, budget = profile.pole.copy(), envelope.budget.copy()
    for side, handover in envelope.handovers.items():
        border = borders[side]
        onset = y[handover] + side * math.log(border.decay) / border.power  # decay·z^power = 1
        near = (side * (y - y[handover]) >= 0) & (side * (y - onset) <= _DAMPING_LEAD)
        pole[near] = np.minimum(pole[near], _border_pole(border, profile))
        budget[near] = np.maximum(budget[near], budget[handover])
    rate = np.maximum(wavenumber, envelope.rate)
    return Demand(y, budget, rate, chirp, wavenumber, pole, ripple)[budget > 0]


def _border_pole(border: Border, profile: Profile) -> float:
    """The damping (1 + z^power)^-decay has its poles π/power away.

    A high decay makes it e^(-decay·z^power), which is bounded in only half that strip. The root
    that leads from one to the other is empirical.
    """
    distance = math.pi / border.power / min(2, math.sqrt(border.decay))
    if border.exponent is None and not profile.piece.p.is_constant:
        return min(distance, _DAMPING_POLE / border.power)
    return distance


def _gradient(values: Array, widths: Array) -> Array:
    """The mean of the one-sided slopes, up to twice the gentler: the other may run into a wall."""
    slopes = np.pad(np.diff(values) / np.maximum(widths, 1 / HUGE), 1, "edge")
    before, after = slopes[:-1], slopes[1:]
    gentle = np.where(np.abs(before) < np.abs(after), before, after)
    mean = before / 2 + after / 2
    return np.where(np.abs(mean) < 2 * np.abs(gentle), mean, 2 * gentle)
