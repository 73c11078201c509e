"""Eigenvectors on meshes that grow until two of them agree on what is asked."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from flint import arb

from hpsinc.backends.balls import BALLS, ball_array
from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.backends.protocol import Array, Ball
from hpsinc.effort import allowance
from hpsinc.eigenfunctions.decay import Decay
from hpsinc.errors import ConvergenceError
from hpsinc.estimates import SAFETY
from hpsinc.expressions.evaluation import accurate_constant, evaluate
from hpsinc.problem.chart import Chart
from hpsinc.problem.equation import Equation
from hpsinc.shooting.solutions.legs import exact_sum
from hpsinc.sinc.ascent import accuracy_for, finer
from hpsinc.sinc.assembly import Nodes, nodes, sample_segment
from hpsinc.sinc.expansion import SincExpansion
from hpsinc.sinc.ladder import Ladder
from hpsinc.sinc.rung import Rung

_MOST_RUNGS = 10
_HARMLESS_MIXING = 14.0
_SURE_GAP = 1e-9
CHEAP_SHOOTING_DIGITS = 50  # up to here, shooting costs less than a mesh that has to struggle
_NEAR_MISS = 1e6  # what one more mesh makes good
_SHOOTING_SECONDS = 0.8  # about what shooting takes at 30 digits
_WELL_MARGIN = 100  # the amplitude swells toward a turning point
HUGE = 10**30  # past this, the digits before the point would cost more than those asked for
_LN2 = math.log(2)


@dataclass(frozen=True)
class Sketch(ABC):
    """What is roughly known of a normalised eigenfunction.

    The density is greatest at x = `peak`, where u is ±`height` and a mesh's points would be
    `spacing` apart. `gap` is the distance from `energy` to the nearest level that could mix with
    this one, or to the continuous spectrum, and `mixing` is the log of the factor by which that
    magnifies an error. The error of `energy` is about e^(mixing - accuracy) gaps.
    """

    peak: Ball
    height: Ball
    spacing: Ball
    mixing: float
    energy: Ball
    gap: Ball
    accuracy: float

    @property
    @abstractmethod
    def wells(self) -> tuple[Ball, Ball]:
        """The first and the last x at which the function may oscillate."""

    @property
    def steepness(self) -> Ball:
        """About the size of u'."""
        return (self.height / self.spacing / 10).mid()


@dataclass(frozen=True)
class State(Sketch):
    """An eigenfunction on a mesh, positive just inside the left end.

    `densities` has √(w·φ')·u at each segment's points, whose squares sum to 1. `amplitude` is a
    generous size of √p·u in the wells, from which `decay` counts.
    """

    parts: dict[Chart, SincExpansion]
    densities: list[Array]
    amplitude: Ball
    decay: Decay

    @cached_property
    def wells(self) -> tuple[Ball, Ball]:
        places = [self.peak, *self.decay.wells()]
        return min(places), max(places)


@dataclass(frozen=True)
class Reading:
    """A number from one mesh; an error that comparing meshes would miss; and its natural size."""

    value: Ball
    doubt: Ball
    size: Ball


def frugally(digits: int, top: int) -> AbstractContextManager[None]:
    """Lets meshes do about as much work as shooting would, and then raises `TooMuchWorkError`."""
    return allowance(_SHOOTING_SECONDS * max(1.0, digits / 30) ** 2.5 * (1 + top / 100))


def tolerance(reading: Reading, digits: int) -> Ball:
    """Absolute, and less for what is small throughout; but relative for a huge value."""
    return reading.size.min(arb(1)).max(abs(reading.value) / HUGE) / 10**digits


@dataclass(frozen=True)
class _Step:
    accuracy: float
    bits: int
    states: list[State] | None  # None if the mesh cannot yet tell which functions these are


class States:
    """The eigenfunctions of some levels, to an absolute error of 10^-digits or less.

    Where shooting can take over, meshes are `frugal`: they refuse rather than grow much.
    """

    def __init__(
        self, equation: Equation, indices: list[int], digits: int, frugal: bool = False
    ) -> None:
        self._indices, self._digits, self._frugal = indices, digits, frugal
        # An eigenvector's error is the square root of its eigenvalue's.
        self._first_accuracy = 2 * accuracy_for(digits)
        self._ladder = Ladder(equation, max(indices), self._first_accuracy, lambda _: None)
        self.equation = self._ladder.equation
        self._rung: Rung | None = None
        self._steps: list[_Step] = []

    def certain(
        self, read: Callable[[list[State]], Reading], cause: str, extra_bits: int = 0
    ) -> Ball:
        """The reading, once two meshes agree on it; or a refusal that gives `cause`."""
        previous, stalls = arb.pos_inf(), 0
        for _ in range(_MOST_RUNGS):
            coarse, fine = self._pair()
            assert coarse.states and fine.states
            with ball_precision(2 * fine.bits + extra_bits):
                rough, sharp = read(coarse.states), read(fine.states)
                error = SAFETY * (abs(rough.value - sharp.value) + rough.doubt + sharp.value.rad())
                allowed = tolerance(sharp, self._digits)
            if error <= allowed:
                return sharp.value
            stalls += bool(error.is_finite() and not 10 * error < previous)
            hasty = self._frugal and self._digits <= CHEAP_SHOOTING_DIGITS
            if stalls > 1 or (hasty and not error < _NEAR_MISS * allowed):
                break
            previous = error
            shortfall = (log2_size(error) - log2_size(allowed)) * _LN2
            wanted = coarse.accuracy + 2 * shortfall + 8 if error.is_finite() else math.inf
            self._climb(min(max(wanted, finer(fine.accuracy)), 1.6 * fine.accuracy))
        raise ConvergenceError(cause)

    def pair(self) -> tuple[list[State], list[State]]:
        coarse, fine = self._pair()
        assert coarse.states and fine.states
        return coarse.states, fine.states

    def _pair(self) -> tuple[_Step, _Step]:
        for _ in range(_MOST_RUNGS):
            if len(self._steps) == 2 and _same_states(*self._steps):
                return self._steps[0], self._steps[1]
            if not self._steps:
                self._climb(self._first_accuracy)
            else:
                last = self._steps[-1]
                self._climb(finer(last.accuracy) if last.states else 1.6 * last.accuracy)
        raise ConvergenceError("the eigenfunction could not be told from those of its neighbours")

    def _climb(self, accuracy: float) -> None:
        bits = int(accuracy / _LN2) + 16
        self._rung = rung = self._ladder.rung(accuracy, bits, self._rung)
        with ball_precision(bits):
            found = {k: self._state(rung, k, accuracy, bits) for k in set(self._indices)}
        states = [state for k in self._indices if (state := found[k])]
        step = _Step(accuracy, bits, states if all(found.values()) else None)
        self._steps = [*self._steps[-1:], step]

    def _state(self, rung: Rung, index: int, accuracy: float, bits: int) -> State | None:
        # Two levels of one block mix by the error of the mesh over their gap.
        stride = 1 + rung.mesh.symmetric
        gap = rung.gap(index, stride)
        mixing = math.log(rung.scale) - log2_size(gap) * _LN2
        if accuracy < self._first_accuracy / 2 + mixing:
            return None
        vector = ball_array(rung.pairs([index])[0].vector)
        densities = _densities(rung, _parts(rung, vector), bits)
        norm: Ball = sum(((density * density).sum() for density in densities), arb(0)).sqrt()
        sign = _left_sign(rung, index, np.concatenate(densities) / norm, accuracy)
        if not sign:
            return None
        norm *= sign
        parts = _parts(rung, vector / norm)
        densities = [density / norm for density in densities]
        ladder, estimate = self._ladder, rung.estimate(index)
        offset = max(0.0, log2_size(accurate_constant(ladder.origin, 32)) - math.log2(rung.scale))
        energy = exact_sum(
            accurate_constant(ladder.origin, bits + int(offset)).mid(),
            rung.pairs([index])[0].value.mid(),
        )
        gap = gap.min(arb(min(ladder.survey.ceiling - estimate, 1e300))).mid()
        peak, height, spacing, amplitude = _crest(parts, densities)
        decay = Decay(ladder.survey, estimate, peak)
        sketch = peak, height, spacing, mixing, energy, gap, accuracy
        return State(*sketch, parts, densities, amplitude, decay)


def _same_states(coarse: _Step, fine: _Step) -> bool:
    """A gap that is only the error of the mesh shrinks with it, and fixes no eigenfunction."""
    if not (coarse.states and fine.states):
        return False
    pairs = zip(coarse.states, fine.states, strict=True)
    return all(b.mixing < _HARMLESS_MIXING or abs(a.mixing - b.mixing) < 1e-3 for a, b in pairs)


def _left_sign(rung: Rung, index: int, values: Array, accuracy: float) -> int:
    """The sign just inside the left end; 0 unless every zero is accounted for."""
    visible = np.flatnonzero(abs(values) > arb(-accuracy / 3).exp())
    signs = np.where(values[visible] > 0, 1, -1)
    missing = index - np.count_nonzero(np.diff(signs))
    if not missing:
        return int(signs[0])
    # By Sturm, a range on which u is lost in noise has a zero for each level of its own below λ.
    unknowns = np.concatenate([np.arange(span.start, span.stop) for span in rung.mesh.layout()])
    ranges = np.arange(unknowns[visible[0]]), np.arange(unknowns[visible[-1]] + 1, rung.mesh.size)
    energies = (rung.estimate(index) + side * _SURE_GAP * rung.scale for side in (-1, 1))
    below, above = ([rung.count_within(r, energy) for r in ranges] for energy in energies)
    return int(signs[0] * (-1) ** below[0]) if below == above and sum(below) == missing else 0


def _parts(rung: Rung, vector: Array) -> dict[Chart, SincExpansion]:
    parts = {}
    for segment, span in zip(rung.mesh.segments, rung.mesh.layout(), strict=True):
        borders = {s: vector[span.start - 1 if s < 0 else span.stop] for s in segment.borders}
        parts[segment.piece.chart] = SincExpansion(segment, vector[span], borders)
    return parts


def _densities(rung: Rung, parts: dict[Chart, SincExpansion], bits: int) -> list[Array]:
    return [
        BALLS.apply("sqrt", rung.weights[span]) * part.at_nodes(bits)
        for part, span in zip(parts.values(), rung.mesh.layout(), strict=True)
    ]


def _crest(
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
    return x.mid(), height.mid(), slope.mid(), (_WELL_MARGIN * height * p.sqrt()).mid()
