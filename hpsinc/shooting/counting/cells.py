"""Cells along one piece, divided until the coefficients vary little across each."""

import math
from functools import cached_property

import numpy as np

from hpsinc.backends.balls import ball_array, sample_accurately
from hpsinc.backends.protocol import Array
from hpsinc.effort import spend
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import value_at
from hpsinc.expressions.tree import ONE, is_opaque
from hpsinc.problem.chart import FARTHEST
from hpsinc.problem.pieces import Piece
from hpsinc.shooting.counting.sampling import LOG_K, LOG_M, LOG_R, LOG_V, SIGN, Samples

# Walls start at _CORE·sinh(j/_DENSITY) in the scanning coordinate: 1/4 apart, then 25% apart.
_CORE, _DENSITY = 1.0, 4
_TAIL_DRIFT = (
    0.3  # the rise of log r across a cell at which a free end's integrals reach six digits
)
_SMOOTH = 0.01  # the roughness at which most problems reach six digits without halving
_ROUGH = 1.0  # past this a cell's samples are not extrapolated, which could dig a well in a wall
_STEEP = 4.0  # a slope of log r that no end's own power is likely to reach
_CANCELLED = 0.2  # what is left of the larger terms, when the normal form becomes the cheaper
_MOST_PARTS = 8  # a cell that holds a turning point and a steep wall needs few, not all, parts
_MOST_PASSES = 400
_MOST_CELLS = 400_000
_DEAD = 11.0  # where solutions have decayed by e^-11, an error of any size moves a level by 1e-10
_FIRST_ALIVE, _MORE_ALIVE = 6.0, 1.4  # the decay up to which cells are halved; e^2.8 is the gain
_LUMPED = 1e-16  # M·(V - E) at which a cell is surely quiet, however slowly its integrals fade
_AMPLITUDE = 5.0  # the log of what WKB's slowly varying factor may add to a solution's size
_SLIVER = 1e-9  # a cell between two landmarks this close shows only rounding
_STILL = 1e-9  # a change across the last cell, below which a tail is taken to stay as it is
_BARRIER = 0.1  # M·(V - E) in a logarithmic chart, where an end's own behaviour is over
_SIMPSON = np.array([[1], [4], [1]]) / 6
_LONGEST_DECAY = 1e4  # keeps one wall from absorbing every later term of a running sum
_LARGEST_LOG = 200.0  # entries are capped here, so that their products fit in doubles
_SECONDS_PER_CELL = 2e-6
_LARGEST_DRIFT = 1e30
_DEEPEST = 1e8


class Cells:
    """`walls` are ascending values of y. Each cell is sampled at its walls and its middle.

    `free` holds the sides at which the piece has a joint or a Robin condition. A side whose depth
    is 0 is the centre of a symmetric problem.

    Where a steep p nearly cancels the rest of the equation, a cell is `normal`: its samples are
    those of the equation for √p·u, in which that cancellation has been done exactly.
    """

    def __init__(
        self, piece: Piece, depths: dict[int, float], free: set[int], landmarks: Array
    ) -> None:
        self.piece, self.free, self.landmarks = piece, free, landmarks
        self._depths = {side: min(depth, self._deepest) for side, depth in depths.items()}
        first, last = (side * piece.chart.from_scan(self._depths[side]) for side in (-1, 1))
        inside = landmarks[(landmarks > first) & (landmarks < last)]
        own = [side * self._ladder(0.0, depth) for side, depth in self._depths.items()]
        self._plain, self._alive = Samples(piece), _FIRST_ALIVE
        self._energies: tuple[float, ...] = (0.0,)
        self._use(np.concatenate([*own, inside]))

    def __len__(self) -> int:
        return len(self.walls) - 1

    def fit(self, energies: tuple[float, float]) -> None:
        """Divide and extend the cells until they suit a range of energies."""
        self._energies = energies
        self._choose_forms()
        for _ in range(_MOST_PASSES):
            parts, longer = np.ones(len(self)), []
            for energy in set(energies):
                fading = self._fadings(energy).min(axis=0)
                decay = self._decay(energy, self.free) + fading
                roughness = self.roughness(energy) + self._tail_roughness(energy, fading)
                density = np.exp(-2 * decay) * (decay < _DEAD)
                weighted = (roughness + self._share_of_bend(energy, density)) * density
                # Roughness falls as the third to the fifth power of the width.
                parts = np.fmax(parts, np.ceil((weighted / _SMOOTH) ** (1 / 4)))
                longer += [side for side in (-1, 1) if self._ends_too_soon(side, energy, decay)]
            if parts.max() == 1 and not longer:
                return
            more = [self._extension(side) for side in set(longer)]
            if not self._use(np.concatenate([self._divided(parts), *more])):
                return
        raise ConvergenceError("the coefficients vary too fast for shooting to follow")

    def halve(self, energies: tuple[float, float]) -> None:
        decay = np.minimum(
            *(self._decay(e, self.free) + self._fadings(e).min(axis=0) for e in energies)
        )
        self._use(self._divided(1.0 + (decay < self._alive)))
        self._alive += _MORE_ALIVE

    @property
    def open(self) -> set[int]:
        """The sides that lead to an end, and not to the centre."""
        return {side for side, depth in self._depths.items() if depth}

    def follow(self, energy: float, fall: float, depths: dict[int, float]) -> tuple[Array, Array]:
        """Resolve the decay, and the fadings at free ends, until they come to `fall`.

        Returns the decay, and by how much less again r, w and q matter in each cell.

        Toward the sides in `depths`, go that far instead, and count nothing as decayed.
        """
        lasting = self.open & depths.keys()
        with np.errstate(all="ignore"):
            self._use(
                np.concatenate([self.walls, *(self._extension(s, depths[s]) for s in lasting)])
            )
            for _ in range(_MOST_PASSES):
                decay, fadings = self._decay(energy, self.free | lasting), self._fadings(energy)
                fading = fadings.min(axis=0)
                parts = np.where(decay < fall, np.ceil(self.phases(energy) / 2), 1)
                short = {s for s in self.open - lasting if (decay + fading)[::-s][0] < fall}
                more = [self._extension(side) for side in short]
                if not self._use(np.concatenate([self._divided(parts), *more])):
                    if short:
                        break
                    return decay, np.where(
                        fadings.any(axis=0), fadings, self._faintness(energy, decay)
                    )
        raise ConvergenceError("the eigenfunction decays too slowly toward an end to be cut off")

    def integrals(self, cells: Array) -> Array:
        """Logarithms of each sample's share of ∫r, ∫w and ∫|q|, by Simpson's rule."""
        samples, shares = self.samples[:, :, cells], np.log(_SIMPSON * self.widths[cells])
        r = samples[LOG_R]
        logs: Array = np.array([r, samples[LOG_M] - r, samples[LOG_K] - r]) + shares
        return logs

    def rises(self) -> Array:
        """How far the logarithms of u's own r and weight in y move across each cell."""
        samples = np.where(self.normal, self._plain.at(self._places), self.samples)
        r = samples[LOG_R]
        return np.asarray(np.nansum(np.abs(np.diff([r, samples[LOG_M] - r], axis=1)), axis=1))

    def phases(self, energy: float) -> Array:
        """At most how far solutions turn or grow across each cell, beyond what p makes them."""
        result: Array = np.sqrt(np.abs(self.potential - energy * self.weight).max(axis=0))
        return result

    def roughness(self, energy: float) -> Array:
        """About a hundred times the error of a step across each cell."""
        g = self.potential - energy * self.weight
        drift, bend = self.drifts.sum(axis=0), np.abs(self.drifts[1] - self.drifts[0])
        change = np.abs(g[2] - g[0]) + 2 * np.abs(g[0] - 2 * g[1] + g[2])
        change += 2 * bend * (np.abs(drift) + np.minimum(np.abs(g[1]) + bend, 1))
        result: Array = change * (1 + np.abs(g[1]) + drift * drift / 4)
        return result

    def is_rough(self, energies: tuple[float, float]) -> Array:
        return np.asarray(np.maximum(*(self.roughness(energy) for energy in energies)) > _ROUGH)

    @cached_property
    def _deepest(self) -> float:
        # A callable's cost grows with the digits of x, without bound.
        near = self.piece.chart.is_line or is_opaque(self.piece.q, self.piece.w)
        return FARTHEST if near else _DEEPEST

    def _ladder(self, start: float, stop: float) -> Array:
        first, last = (math.asinh(level / _CORE) for level in (start, stop))
        steps = np.linspace(first, last, math.ceil((last - first) * _DENSITY) + 1)
        return np.asarray(self.piece.chart.from_scan(_CORE * np.sinh(steps)))

    def _extension(self, side: int, depth: float | None = None) -> Array:
        start = self._depths[side]
        self._depths[side] = max(start, min(depth or 2 * start, self._deepest))
        return side * self._ladder(start, self._depths[side])[1:]

    def _ends_too_soon(self, side: int, energy: float, decay: Array) -> bool:
        """Whether a solution that should have decayed toward an end is still alive there."""
        last = 0 if side < 0 else -1
        g = self.potential[:, last] - energy * self.weight[:, last]
        inner, _, outer = np.abs(g[::side])
        moving = np.ptp(g) > _STILL * (np.abs(g).max() + 1) or outer > inner * (1 + _STILL)
        open_ended = side not in self.free and 0 < self._depths[side] < self._deepest
        return bool(open_ended and moving and decay[last] < _DEAD)

    def _fadings(self, energy: float) -> Array:
        """Toward a free end: minus half the log of the part of ∫r, ∫w and ∫|q| that lies beyond."""
        fadings = np.zeros((3, len(self)))
        for side in self.free:
            tail = self._tail(energy, side)
            shares = np.logaddexp.reduce(self.integrals(tail), axis=1)
            beyond = np.logaddexp.accumulate(shares, axis=1)
            fadings[:, tail] += np.fmin(beyond[:, -1:] - beyond, 2 * _LONGEST_DECAY) / 2
        return fadings

    def _share_of_bend(self, energy: float, density: Array) -> Array:
        """A weak well binds by its area, which is wanted to six digits however small it is."""
        g = (self.potential - energy * self.weight) / self.widths
        return np.asarray(np.abs(g[0] - 2 * g[1] + g[2]) / (np.abs(g[1]) @ density + 1e-300))

    def _faintness(self, energy: float, decay: Array) -> Array:
        """As the fadings, away from free ends: from each cell's share of ∫w·u² and ∫|q|·u²."""
        logs = self.samples[[LOG_M, LOG_K]].max(axis=1) + np.log(self.widths)
        largest = (logs - 2 * decay)[:, decay < _LONGEST_DECAY].max(axis=1, keepdims=True)
        largest[1] = max(largest[1], largest[0] + np.log(abs(energy)))
        faintness = np.fmin((largest - logs) / 2 - _AMPLITUDE, _LONGEST_DECAY)
        return np.vstack([np.zeros(len(self)), np.maximum(faintness, 0)])

    def _tail_roughness(self, energy: float, fading: Array) -> Array:
        """Toward a free end the relative error of those integrals counts, however small."""
        rises = np.zeros(len(self))
        for side in self.free:
            tail = self._tail(energy, side)
            g = np.abs(self.potential[1] - energy * self.weight[1])[tail]
            # Cells that will be lumped need only follow the integral that fades most slowly.
            slowest = 2 * np.abs(np.diff(fading[tail], append=0))
            steps = np.abs(self.drifts.sum(axis=0))[tail]
            rises[tail] = np.where(
                g < _LUMPED * self.widths[tail] ** 2, np.minimum(slowest, steps), steps
            )
        return np.asarray(_SMOOTH * (rises / _TAIL_DRIFT) ** 4)

    def _squares(self, energy: float) -> tuple[Array, Array]:
        """The least of width²·M·(V - E) in each cell, and of the square of the decay across it."""
        g = (self.potential - energy * self.weight).min(axis=0)
        return g, g + np.abs(self.drifts).min(axis=0) ** 2

    def _tail(self, energy: float, side: int) -> Array:
        """The cells from an end inward, until waves, a barrier or a change in p sets in."""
        if (energy, side) not in self._tails:
            self._tails[energy, side] = self._find_tail(energy, side)
        return self._tails[energy, side]

    def _find_tail(self, energy: float, side: int) -> Array:
        inward = np.arange(len(self))[::-side]
        g, square = self._squares(energy)
        steep = (np.abs(self.drifts.sum(axis=0)) > _STEEP * self.widths)[inward]
        steep[: _first(~steep)] = False  # that is the end's own behaviour
        # r and M are integrable, so both rise inward until the end's own behaviour is over.
        rises = np.minimum(*(-side * (f[2] - f[0]) for f in self.samples[[LOG_R, LOG_M]]))
        turned = rises <= 0
        busy = ((square <= 0) | (g > _BARRIER * self.widths**2) | turned)[inward]
        telling = (self.widths > _SLIVER)[inward]
        return inward[: _first((busy | steep) & telling) + 1]

    def _decay(self, energy: float, lasting: set[int]) -> Array:
        """By how many powers of e solutions have fallen on reaching each cell.

        Toward a `lasting` side it is the flux that matters, and that need not fall as u²·p does.
        """
        square = self._squares(energy)[1]
        steps, sources = np.minimum(np.sqrt(np.maximum(square, 0)), _LONGEST_DECAY), square <= 0
        for side in lasting:
            sources[self._tail(energy, side)] = True
        if not sources.any():
            sources[np.where(steps < _LONGEST_DECAY, steps / self.widths, math.inf).argmin()] = True
        after = np.cumsum(steps)
        before = after - steps
        rightward = before - np.maximum.accumulate(np.where(sources, after, -math.inf))
        leftward = np.minimum.accumulate(np.where(sources, before, math.inf)[::-1])[::-1] - after
        return np.asarray(np.maximum(np.minimum(rightward, leftward), 0))

    def _divided(self, parts: Array) -> Array:
        counts = np.fmin(np.maximum(parts, 1), _MOST_PARTS).astype(int)
        if counts.sum() > _MOST_CELLS:
            raise ConvergenceError("the coefficients have too much detail for shooting to follow")
        cell = np.repeat(np.arange(len(self)), counts)
        part = np.arange(len(cell)) - (np.cumsum(counts) - counts)[cell]
        walls = self.walls[cell] + self.widths[cell] * (part / counts[cell])
        return np.append(walls, self.walls[-1])

    def _use(self, walls: Array) -> bool:
        """Take these walls, less any at which nothing can be evaluated; say if any was new."""
        spend(_SECONDS_PER_CELL * (len(walls) + 400), "following the coefficients by shooting")
        known, walls = len(self._plain), np.unique(walls)
        table = self._plain.at(places := _places(walls))
        usable = ~np.isnan(np.append(table[LOG_R, 0], table[LOG_R, 2, -1]))
        if usable.sum() < 2:
            raise ConvergenceError("the coefficients cannot be evaluated for shooting")
        if not usable.all():
            table = self._plain.at(places := _places(walls := walls[usable]))
        table[:, 1] = np.where(np.isnan(table[:, 1]), table[:, 0], table[:, 1])
        self.walls, self.widths, self._places, self.samples = walls, np.diff(walls), places, table
        self.normal = np.zeros(len(self), dtype=bool)
        self._scale()
        self._choose_forms()
        return len(self._plain) > known

    def _choose_forms(self) -> None:
        if self.piece.p.is_constant:
            return
        drift = self.drifts.sum(axis=0)
        steep = ~self.normal & (self.piece.chart.is_line | (np.abs(drift) > _STEEP * self.widths))
        cancels = np.zeros_like(steep)
        for energy in self._energies:
            g = self.potential[1] - energy * self.weight[1]
            cancels |= np.abs(4 * g + drift**2) < _CANCELLED * drift**2
        if len(chosen := np.flatnonzero(steep & cancels)):
            table = self._normal.at(self._places[:, chosen])
            usable = ~np.isnan(table).any(axis=(0, 1))
            self.samples[:, :, chosen[usable]] = table[:, :, usable]
            self.normal[chosen[usable]] = True
            self._scale()

    @cached_property
    def _normal(self) -> Samples:
        return Samples(Piece(self.piece.chart, ONE, self.piece.potential, self.piece.weight))

    def shear(self, wall: int) -> float:
        """By how much the logarithmic slope of √p·u exceeds that of u."""
        piece, y = self.piece, float(self.walls[wall])

        def sample(points: Array) -> list[Array]:
            x, jacobian = piece.chart.place(points)
            return [jacobian * value_at(piece.drift, x) / 2]

        (values,), _ = sample_accurately(
            sample, ball_array([y]), 53, [0.0], 8 * piece.chart.bits_at(y)
        )
        return float(values[0])

    def _scale(self) -> None:
        """width²·M·V and width²·M at the three samples, and the rise of log r over each half."""
        self._tails: dict[tuple[float, int], Array] = {}
        # A cell whose numbers are too large is taken as narrower, which keeps their balance.
        drifts = np.diff(self.samples[LOG_R], axis=0)
        narrowing = np.minimum(_LARGEST_DRIFT / np.abs(drifts).max(axis=0), 1)
        self.drifts = drifts * narrowing
        level, square = self.samples[LOG_V], 2 * np.log(self.widths * narrowing)
        weight, potential = self.samples[LOG_M] + square, self.samples[LOG_K] + square
        capped = np.maximum(weight, potential) > _LARGEST_LOG
        self.weight = np.exp(np.where(capped, _LARGEST_LOG - np.maximum(level, 0), weight))
        potential = np.where(capped, _LARGEST_LOG + np.minimum(level, 0), potential)
        self.potential = self.samples[SIGN] * np.exp(potential)


def _places(walls: Array) -> Array:
    return np.array([walls[:-1], walls[:-1] + np.diff(walls) / 2, walls[1:]])


def _first(marks: Array) -> int:
    return int(marks.argmax()) if marks.any() else len(marks)
