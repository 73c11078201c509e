"""Eigenvectors on two Sinc meshes, which grow on request."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from flint import arb

from hpsinc.backends.balls import BALLS, ball_array
from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.backends.protocol import Array, Ball
from hpsinc.effort import TooMuchWorkError, allowance, spent
from hpsinc.eigenfunctions.decay import Decay
from hpsinc.eigenfunctions.representation import WELL_MARGIN, Sketch
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import accurate_constant, evaluate
from hpsinc.problem.chart import Chart
from hpsinc.problem.equation import Equation
from hpsinc.sinc.ascent import accuracy_for, finer
from hpsinc.sinc.assembly import Nodes, nodes, sample_segment
from hpsinc.sinc.expansion import SincExpansion
from hpsinc.sinc.ladder import Ladder
from hpsinc.sinc.rung import Rung

_MOST_RUNGS = 10  # in search of two that agree on which functions are meant
# Levels mix by the error of a mesh times scale/gap. Below this log of it, no mesh confuses them.
_HARMLESS_MIXING = 14.0
_SAME_MIXING = 1e-3  # a change in that log by which a gap is seen to be the problem's own
_SURE_GAP = 1e-9  # of a mesh's scale; counts in doubles are sure this far from a level
_MOST_GROWTH = 1.6  # of the accuracy, from one mesh to the next
_SPARE_ACCURACY = 8  # e-folds that a finer mesh is planned for, beyond those that were lacking
_POINTS_PER_LENGTH = 10  # that a mesh has, where its function varies over a length
SHOOTING_POWER = 2.5  # of the digits, as which the work of shooting grows
_LN2 = math.log(2)


@dataclass(frozen=True)
class MeshState(Sketch):
    """An eigenfunction on a mesh planned for `accuracy`, positive just inside the left end.

    `densities` has √(w·φ')·u at each segment's points, whose squares sum to 1. `mixing` is the log
    of the factor by which the nearest level magnifies an error.
    """

    decay: Decay
    parts: dict[Chart, SincExpansion]
    densities: list[Array]
    mixing: float
    accuracy: float
    bits: int


class MeshStates:
    """The eigenfunctions of some levels, on meshes planned for `digits` or more.

    All the meshes together may take so many nominal `seconds`; then `TooMuchWorkError` is raised.
    Samples show no symmetry, so shots on them need all the digits that tell two close levels apart.
    The seconds then grow with those digits, as the work of such shots would.
    Once there is a mesh, `equation` has any joints that were added for it.
    """

    def __init__(self, equation: Equation, indices: list[int], digits: int, seconds: float) -> None:
        self.equation, self._indices, self._seconds = equation, indices, seconds
        self._top = max(indices)
        # An eigenvector's error is the square root of its eigenvalue's.
        self._first_accuracy = 2 * accuracy_for(digits)
        self._rung: Rung | None = None
        self._is_mixed = False  # whether the last mesh could not tell a level from its neighbour
        # The last two accuracies, each with its states; None if it cannot tell which they are.
        self._climbs: list[tuple[float, list[MeshState] | None]] = []

    def pair(self) -> tuple[list[MeshState], list[MeshState]]:
        """The states on a coarse and on a fine mesh."""
        for _ in range(_MOST_RUNGS):
            match self._climbs:
                case []:
                    self._climb(self._first_accuracy)
                case [(_, [*coarse]), (_, [*fine])] if _same_states(coarse, fine):
                    return coarse, fine
                case [*_, (accuracy, states)]:
                    if self.equation.is_opaque and self._is_mixed:
                        self._seconds *= _MOST_GROWTH**SHOOTING_POWER
                    self._climb(finer(accuracy) if states else _MOST_GROWTH * accuracy)
        raise ConvergenceError("the eigenfunction could not be told from those of its neighbours")

    def refine(self, lacking: float) -> None:
        """Add a mesh whose functions should have so many more bits than the coarse one's."""
        (coarse, _), (fine, _) = self._climbs
        wanted = coarse + 2 * lacking * _LN2 + _SPARE_ACCURACY
        self._climb(min(max(wanted, finer(fine)), _MOST_GROWTH * fine))

    @cached_property
    def _ladder(self) -> Ladder:
        ladder = Ladder(self.equation, self._top, self._first_accuracy)
        self.equation = ladder.equation
        return ladder

    def _climb(self, accuracy: float) -> None:
        # Work that was stopped halfway is not taken up again.
        seconds, self._seconds = self._seconds, 0.0
        if not seconds:
            raise TooMuchWorkError("finer meshes would take too long")
        with allowance(seconds):
            start = spent()
            self._climbs = [*self._climbs[-1:], (accuracy, self._states(accuracy))]
            self._seconds = seconds - (spent() - start)

    def _states(self, accuracy: float) -> list[MeshState] | None:
        bits = int(accuracy / _LN2) + 16
        self._rung = rung = self._ladder.rung(accuracy, bits, self._rung)
        self._is_mixed = False
        with ball_precision(bits):
            found = {k: self._state(rung, k, accuracy, bits) for k in set(self._indices)}
        states = [state for k in self._indices if (state := found[k])]
        return states if all(found.values()) else None

    def _state(self, rung: Rung, index: int, accuracy: float, bits: int) -> MeshState | None:
        # Two levels of one block mix by the error of the mesh over their gap.
        stride = 1 + rung.mesh.symmetric
        gap = rung.gap(index, stride)
        mixing = math.log(rung.scale) - log2_size(gap) * _LN2
        if accuracy < self._first_accuracy / 2 + mixing:
            self._is_mixed = True
            return None
        vector = ball_array(rung.pairs([index])[0].vector)
        densities = densities_of(rung, parts_of(rung, vector), bits)
        norm: Ball = sum(((density * density).sum() for density in densities), arb(0)).sqrt()
        sign = _left_sign(rung, index, np.concatenate(densities) / norm, accuracy)
        if not sign:
            return None
        norm *= sign
        parts = parts_of(rung, vector / norm)
        densities = [density / norm for density in densities]
        return self._sketched(rung, index, parts, densities, mixing, accuracy, bits)

    def _sketched(
        self,
        rung: Rung,
        index: int,
        parts: dict[Chart, SincExpansion],
        densities: list[Array],
        mixing: float,
        accuracy: float,
        bits: int,
    ) -> MeshState:
        ladder, estimate = self._ladder, rung.estimate(index)
        energy = (accurate_constant(ladder.origin) + estimate).mid()
        peak, height, spacing, amplitude = _peak(parts, densities)
        decay, length = Decay(ladder.survey, estimate, peak), (_POINTS_PER_LENGTH * spacing).mid()
        sketch = energy, height, length, amplitude, decay
        return MeshState(*sketch, parts, densities, mixing, accuracy, bits)


def _same_states(coarse: list[MeshState], fine: list[MeshState]) -> bool:
    """A gap that is only the error of the mesh shrinks with it, and fixes no eigenfunction."""
    return all(
        b.mixing < _HARMLESS_MIXING or abs(a.mixing - b.mixing) < _SAME_MIXING
        for a, b in zip(coarse, fine, strict=True)
    )


def _left_sign(rung: Rung, index: int, values: Array, accuracy: float) -> int:
    """The sign just inside the left end; 0 unless every zero is accounted for."""
    visible = np.flatnonzero([abs(value) > arb(-accuracy / 3).exp() for value in values])
    signs = np.array([1 if value > 0 else -1 for value in values[visible]])
    missing = index - np.count_nonzero(np.diff(signs))
    if not missing:
        return int(signs[0])
    # By Sturm, a range on which u is lost in noise has a zero for each level of its own below λ.
    unknowns = np.concatenate([np.arange(span.start, span.stop) for span in rung.mesh.layout()])
    ranges = np.arange(unknowns[visible[0]]), np.arange(unknowns[visible[-1]] + 1, rung.mesh.size)
    energies = (rung.estimate(index) + side * _SURE_GAP * rung.scale for side in (-1, 1))
    below, above = ([rung.count_within(r, energy) for r in ranges] for energy in energies)
    return int(signs[0] * (-1) ** below[0]) if below == above and sum(below) == missing else 0


def parts_of(rung: Rung, vector: Array) -> dict[Chart, SincExpansion]:
    parts = {}
    for segment, span in zip(rung.mesh.segments, rung.mesh.layout(), strict=True):
        borders = {s: vector[span.start - 1 if s < 0 else span.stop] for s in segment.borders}
        parts[segment.piece.chart] = SincExpansion(segment, vector[span], borders)
    return parts


def densities_of(rung: Rung, parts: dict[Chart, SincExpansion], bits: int) -> list[Array]:
    return [
        BALLS.apply("sqrt", rung.weights[span]) * part.at_nodes(bits)
        for part, span in zip(parts.values(), rung.mesh.layout(), strict=True)
    ]


def _peak(
    parts: dict[Chart, SincExpansion], densities: list[Array]
) -> tuple[Ball, Ball, Ball, Ball]:
    """x, |u|, the step in x and the amplitude, where the density is greatest."""
    part, density = max(
        zip(parts.values(), densities, strict=True),
        key=lambda pair: abs(pair[1]).astype(float).max(),
    )
    peak = int(abs(density).astype(float).argmax())
    segment = part.segment

    def sample(at: Nodes) -> list[Array]:
        return [*evaluate([segment.piece.p, segment.piece.w], BALLS, at.x), at.slope, at.x]

    point = replace(segment, first=segment.first + peak, last=segment.first + peak)
    (p,), (w,), (slope,), (x,) = sample_segment(point, sample, 20, [0.0, 0.0, 0.0, 1e300])
    with ball_precision(64 + int(max(0, log2_size(x) - log2_size(slope)))):
        x = nodes(point, arb(point.first)).x
    height = abs(density[peak]) / (w * slope).sqrt()
    return x.mid(), height.mid(), slope.mid(), (WELL_MARGIN * height * p.sqrt()).mid()
