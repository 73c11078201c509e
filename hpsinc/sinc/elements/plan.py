"""From a survey to elements. A poor plan costs time, and the comparison of two meshes finds it."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from hpsinc.errors import ConvergenceError
from hpsinc.problem.coupled.pieces import CoupledPiece
from hpsinc.problem.equation import Equation
from hpsinc.sinc.planning.poles import pole_distance
from hpsinc.sinc.planning.survey import Survey

_FEW_PIECES = 7  # with no more, Sinc functions are as quick
_MOST_VALUES = 2_000_000  # nonzero entries of the pencil, for each channel
# An element holds about so many radians of a wave, and so many distances to a pole.
_PHASE, _POLES = 3.0, 3.0
_GRADING = math.log(4)  # the width in y of an element toward a singular or an infinite end
# The accuracy that each degree gains: in a graded element, in a full one, and in a short row.
_GRADED_GAIN, _LEAST_GAIN, _MOST_GAIN = 2 * math.log(3), 3.5, 6.0
_MORE_DEGREES = 2  # on a finer mesh; one more might be of the wrong parity to change a level


@dataclass(frozen=True)
class Elements:
    """For each piece that has any, their edges in y. An infinite edge is an end of the piece."""

    edges: tuple[tuple[CoupledPiece, tuple[float, ...]], ...]
    degree: int
    # As `Mesh` has them. No dense block limits the size.
    symmetric = False
    block_size = 1
    segments = ()

    @property
    def count(self) -> int:
        return sum(len(edges) - 1 for _, edges in self.edges)

    @property
    def size(self) -> int:
        return self.count * self.degree + 1


def suits_elements(equation: Equation) -> bool:
    """Whether there are many pieces, and u vanishes as a power at any end that is not analytic."""
    places = itertools.product(range(len(equation.pieces)), (-1, 1))
    return (
        len(equation.pieces) > _FEW_PIECES
        and not equation.is_opaque
        and all(equation.ends[n][s > 0].plain or not equation.needs_border(n, s) for n, s in places)
    )


def plan_elements(
    survey: Survey, energy: float, accuracy: float, coarser: Elements | None
) -> Elements:
    envelopes, found, gain = survey.settled(energy, accuracy), [], _MOST_GAIN
    for n, (profile, envelope) in enumerate(zip(survey.profiles, envelopes, strict=True)):
        piece, y, is_plain = profile.piece, profile.y, [e.plain for e in survey.equation.ends[n]]
        assert isinstance(piece, CoupledPiece)
        start, stop = envelope.extent(y)
        if start > stop and not all(is_plain):
            continue
        density = np.sqrt(np.abs(profile.excess(energy) - piece.chart.langer)) / _PHASE
        # The elements are in x, and so do not feel the poles of the chart itself.
        nearness = 1 / profile.pole - 1 / pole_distance(piece.chart, y, np.empty((0, len(y))))
        density += survey.features[n].ripple(y) + nearness / _POLES
        middle = 0.0 if piece.chart.a and piece.chart.b else y[envelope.budget.argmax()]
        for side, plain in zip((-1, 1), is_plain, strict=True):
            if not plain:
                density += (side * (y - middle) > -_GRADING) / _GRADING
                gain = _GRADED_GAIN
        density *= envelope.budget > 0
        along = np.cumsum([0.0, *(profile.widths * (density[1:] + density[:-1]) / 2)])
        count = max(math.ceil(min(along[-1], _MOST_VALUES)), 1)
        gain = min(gain, _LEAST_GAIN - 2 * math.log(max(along[-1] / count, 1e-9)))
        inner = np.interp(np.linspace(0, along[-1], count + 1)[1:-1], along, y)
        start, stop = -math.inf if is_plain[0] else start, math.inf if is_plain[1] else stop
        found.append((piece, (start, *np.unique(inner[(inner > start) & (inner < stop)]), stop)))
    degree = max(math.ceil(accuracy / gain), coarser.degree if coarser else 0) + _MORE_DEGREES
    elements = Elements(tuple(found), degree)
    if elements.size * degree > _MOST_VALUES:
        raise ConvergenceError(
            f"this needs {elements.count} elements of degree {degree}, which is past the limit; "
            "ask for fewer digits or a lower index"
        )
    return elements
