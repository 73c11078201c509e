"""The part of the interval in which eigenfunctions can be seen."""

import math

from flint import arb

from hpsinc.backends.precision import ball_precision
from hpsinc.eigenfunctions.level import Level, has_rows
from hpsinc.problem.equation import Equation
from hpsinc.sinc.ladder import Ladder

_ROUGH_ACCURACY, _ROUGH_BITS = 25.0, 32  # of a mesh and of a shot; enough for a picture
_VISIBLE = 7.0  # down to about e^-3.5 of the amplitude at the turning points


def extent_of(level: Level) -> tuple[float, float]:
    """The first and the last x at which the levels up to this one live."""
    if not has_rows(level.equation):
        return _by_survey(level.equation, level.index)
    function = level.function(_ROUGH_BITS)
    with ball_precision(128):
        spots = list(function.spots())
        least = max(abs(spot.u).mid() for spot in spots) * math.exp(-_VISIBLE / 2)
        seen = [function.track.legs[s.number].point(s.y) for s in spots if abs(s.u) > least]
    return min(map(float, seen)), max(map(float, seen))


def _by_survey(equation: Equation, top: int) -> tuple[float, float]:
    ladder = Ladder(equation, top, _ROUGH_ACCURACY, lambda _: None)
    level = ladder.rung(_ROUGH_ACCURACY, None).estimate(top)
    places = []
    with ball_precision(128):
        found = ladder.survey.settled(level, _VISIBLE)
        for profile, envelope in zip(ladder.survey.profiles, found, strict=True):
            cuts = [y for y in envelope.extent(profile.y) if math.isfinite(y)]
            places += [float(profile.piece.chart.place(arb(y))[0]) for y in cuts]
    return min(places), max(places)
