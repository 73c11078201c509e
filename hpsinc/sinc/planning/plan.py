"""From a survey to a mesh."""

import math
from dataclasses import replace

import numpy as np

from hpsinc.sinc.mesh import Mesh, Segment
from hpsinc.sinc.planning.bandwidth import Demand, cheapest_stretch, layout
from hpsinc.sinc.planning.borders import choose_border
from hpsinc.sinc.planning.envelope import Envelope
from hpsinc.sinc.planning.survey import Survey

_LEAST_POINTS = 6
_DAMPING_POLE = math.pi / 2  # 1 + z·e^z, as in a border function's shape, has zeros this near
_SHRINK = 0.95


def plan_mesh(survey: Survey, energy: float, accuracy: float, coarser: Mesh | None = None) -> Mesh:
    """A mesh on which eigenvalues below `energy` should err by about e^-accuracy.

    Given a `coarser` mesh, it keeps that one's maps, with a shorter step and a longer range.
    """
    earlier = {segment.piece.chart: segment for segment in coarser.segments} if coarser else {}
    found = survey.settled(energy, accuracy)
    count, symmetric = len(found), survey.equation.centre is not None
    segments: list[Segment | None] = []
    for i, piece in enumerate(survey.equation.pieces):
        if symmetric and 2 * i >= count:
            image = segments[count - 1 - i]
            segments.append(image and _mirrored(image, survey, i))
        else:
            central = symmetric and 2 * i == count - 1
            segments.append(_segment(survey, i, found, energy, central, earlier.get(piece.chart)))
    kept = (replace(s, joined=i > 0 and s.left is not None) for i, s in enumerate(segments) if s)
    return Mesh(tuple(kept), symmetric)


def plan_mesh_of_size(survey: Survey, energy: float, n: int) -> Mesh:
    """The most accurate plan that fits 2n + 1 points a piece, spread over exactly that many."""

    def too_large(accuracy: float) -> bool:
        return max(s.size for s in plan_mesh(survey, energy, accuracy).segments) > 2 * n + 1

    lower, upper = 2.0, 16.0
    while not too_large(upper):
        lower, upper = upper, 2 * upper
    for _ in range(5):
        middle = (lower + upper) / 2
        lower, upper = (lower, middle) if too_large(middle) else (middle, upper)
    mesh = plan_mesh(survey, energy, lower)
    segments = []
    for segment in mesh.segments:
        shrink = (segment.size - 1) / (2 * n)
        middle = round((segment.first + segment.last) / 2 / shrink)
        segments.append(
            replace(segment, step=segment.step * shrink, first=middle - n, last=middle + n)
        )
    return replace(mesh, segments=tuple(segments))


def _mirrored(image: Segment, survey: Survey, i: int) -> Segment:
    piece, stretch = survey.equation.pieces[i], image.stretch.mirrored()
    return Segment(piece, stretch, image.step, -image.last, -image.first, image.right, image.left)


def _segment(
    survey: Survey,
    i: int,
    found: list[Envelope],
    energy: float,
    central: bool,
    coarser: Segment | None,
) -> Segment | None:
    profile, envelope = survey.profiles[i], found[i]
    extent = envelope.extent(profile.y)
    if extent[0] > extent[1]:
        return None
    y, excess = profile.y, profile.excess(energy)
    slope = _gradient(excess, profile.widths)
    # At a turning point the rate has an infinite slope; the Airy scale rounds it off.
    chirp = (
        slope * np.sign(excess) / (2 * np.sqrt(np.abs(excess) + np.abs(slope) ** (2 / 3) + 1e-300))
    )
    rate = np.where(excess < 0, np.maximum(np.sqrt(np.abs(excess)), envelope.rate), envelope.rate)
    pole, budget = profile.pole.copy(), envelope.budget.copy()
    borders = {}
    for side, knee in envelope.knees.items():
        borders[side] = border = choose_border(survey, found, i, side, extent[side < 0])
        turn = y[knee] + side * math.log(border.decay) / border.power
        near = (side * (y - y[knee]) >= 0) & (side * (y - turn) <= 0.5)
        distance = math.pi / border.power / min(2, math.sqrt(border.decay))
        if border.exponent is None and not profile.piece.p.is_constant:
            distance = min(distance, _DAMPING_POLE / border.power)
        pole[near] = np.minimum(pole[near], distance)
        budget[near] = np.maximum(budget[near], budget[knee])
    ripple = survey.features[i].ripple(y)
    demand = Demand(y, budget, rate, chirp, np.sqrt(np.maximum(-excess, 0)), pole, ripple)[
        budget > 0
    ]
    if central:
        extent = (-max(-extent[0], extent[1]), max(-extent[0], extent[1]))
        borders = dict.fromkeys((-1, 1), borders[-1]) if -1 in borders else {}
    stretch = coarser.stretch if coarser else cheapest_stretch(demand, extent, central)
    wanted = layout(demand, extent, stretch)
    start, stop = wanted.start, wanted.stop
    step = min(wanted.step, (stop - start) / _LEAST_POINTS)
    if coarser:
        step = min(step, coarser.step * _SHRINK)
        start = min(start, coarser.step * coarser.first - step / 2)
        stop = max(stop, coarser.step * coarser.last + step / 2)
    last = math.ceil(stop / step)
    first = -last if central else math.floor(start / step)
    return Segment(profile.piece, stretch, step, first, last, borders.get(-1), borders.get(1))


def _gradient(values: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Of the two one-sided slopes the gentler, since the steeper may run into a wall."""
    slopes = np.pad(np.diff(values) / np.maximum(widths, 1e-150), 1, "edge")
    before, after = slopes[:-1], slopes[1:]
    gentle = np.where(np.abs(before) < np.abs(after), before, after)
    mean = before / 2 + after / 2
    return np.where(np.abs(mean) < 2 * np.abs(gentle), mean, 2 * gentle)
