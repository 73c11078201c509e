"""`Landscape`: the wells and barriers of an equation at one level, from a survey of its samples."""

from dataclasses import replace
from functools import cached_property

from flint import arb

from hpsinc.backends.precision import ball_precision, ball_to_fraction
from hpsinc.eigenfunctions.decay import Decay
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import ZERO, as_expr
from hpsinc.problem.chart import Chart, scan_bits
from hpsinc.problem.equation import Equation
from hpsinc.shooting.solutions.track import Terrain
from hpsinc.sinc.ascent import accuracy_for
from hpsinc.sinc.planning.survey import Survey

_FAR_ORIGIN = 1e9  # gaps from the origin, at which doubles would blur the wells of a level
_SHALLOWEST_WELL = 1e-6  # in K - λM on a logarithmic chart, where that has no dimension
_LANDMARK_STRIDE = 8  # the nodes of a step are denser than the samples of a survey by more
_DOUBLE_RANGE_BITS = 1100  # hold the sum of a centre and any double


class Landscape:
    """For a level at `energy`, which is `gap` from the next and is wanted to `digits`.

    A shot passes through all of a periodic cell, and through all rows, so these are not surveyed.
    """

    def __init__(self, equation: Equation, energy: arb, gap: arb, digits: int) -> None:
        kept = [] if equation.phase else [n for n, p in enumerate(equation.pieces) if not p.is_row]
        self._is_whole, self._survey = len(kept) == len(equation.pieces), None
        origin, level = equation.threshold or ZERO, as_expr(ball_to_fraction(energy))
        if not abs(accurate_constant(level - origin, 53)) < _FAR_ORIGIN * gap:
            origin = level
        self._energy = float(accurate_constant(level - origin, 53))
        if kept:
            if not self._is_whole:
                pieces = tuple(equation.pieces[n] for n in kept)
                ends = tuple(equation.ends[n] for n in kept)
                equation = replace(equation, pieces=pieces, ends=ends, deltas=())
            self._survey = Survey(equation.shifted(origin), accuracy_for(digits))
            self._survey.search_wells(self._energy)

    @cached_property
    def terrain(self) -> Terrain:
        wells, landmarks = [], []
        for profile in self._survey.profiles if self._survey else ():
            chart = profile.piece.chart
            least = 0 if chart.is_line else -_SHALLOWEST_WELL
            allowed = profile.y[profile.excess(self._energy) < least]
            wells += [_point(chart, y) for y in (*allowed[:1], *allowed[-1:])]
            if self._survey and self._survey.equation.is_opaque:
                landmarks += [_point(chart, y) for y in profile.landmarks[::_LANDMARK_STRIDE]]
        return Terrain(wells, landmarks)

    def decay(self, peak: arb) -> Decay | None:
        """That of an eigenfunction which is greatest at x = `peak`, if all has been surveyed."""
        return Decay(self._survey, self._energy, peak) if self._survey and self._is_whole else None


def _point(chart: Chart, y: float) -> arb:
    with ball_precision(scan_bits(0 if chart.is_line else abs(y)) + _DOUBLE_RANGE_BITS):
        x: arb = chart.place(arb(y))[0]
        return x.mid()
