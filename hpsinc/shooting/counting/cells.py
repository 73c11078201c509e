"""Cells along one piece, divided until the coefficients vary little across each."""

import copy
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
from hpsinc.shooting.counting.grids import (
    LONGEST_DECAY,
    decay_from_peaks,
    divided_edges,
    first_edges,
)
from hpsinc.shooting.counting.sampling import (
    LOG_K,
    LOG_M,
    LOG_R,
    LOG_V,
    SIGN,
    WORK,
    RowSamples,
    Samples,
)

_DEEPEST = 1e8  # the farthest that a logarithmic chart is followed, in y
_MOST_PASSES = 400
_SECONDS_PER_CELL = 2e-6  # nominal

# Values of `Cells.roughness`.
_SMOOTH = 0.01  # at which most problems reach six digits without halving
_FINE_ROW = 1e-5  # below which a cell of a band is not halved: a long table has too many such
_ROUGH = 1.0  # past which a cell's samples are not extrapolated, as that could dig a well in a wall

# Decays, in powers of e. An error in a cell moves a level by the square of u there.
_NEGLIGIBLE_DECAY = 11.0  # from here on, an error of any size moves a level by 1e-10
_HALVED_DECAY = 6.0  # cells are first halved only up to here
_MORE_HALVED_DECAY = 1.4  # and this much further each time, since halving gains 16 = (e^1.4)²

# Toward an end.
_TAIL_DRIFT = 0.3  # the rise of log r across a cell, at which a tail's integrals reach six digits
_SURELY_LUMPED = 1e-16  # a size of M·(V - E) at which `transfer` takes a cell into a lump
_BARRIER = 0.1  # a value of M·(V - E) in a logarithmic chart, at which a tail has ended
_STEEP = 4.0  # a slope of log r in y that no end's own power is likely to reach
_SLIVER = 1e-9  # a width in y, between two landmarks, across which differences are only rounding
_CONSTANT = 1e-9  # a relative change across the last cell, below which no more cells are needed

_CANCELLED = 0.2  # the normal form is used where the terms cancel to this part of their size
_SIMPSON = np.array([[1], [4], [1]]) / 6
# Caps on the log of an entry and on the slope of log r in y, so that products fit in doubles.
_LARGEST_LOG, _LARGEST_SLOPE = 200.0, 1e30


class Cells:
    """An adaptive mesh on one piece. Each cell is sampled at its edges and in its middle.

    The equation is u'' = (log r)'·u' + M·(V - E)·u in y; see `sampling`.

    Parameters
    ----------
    piece : Piece
    depths : dict
        How far the cells first reach toward each side, in the scanning coordinate. It is 0 toward
        the centre of a symmetric problem.
    free : set
        The sides at which the piece has a free end.
    landmarks : array
        A band of rows has its knots instead, and its cells reach its ends.

    Attributes
    ----------
    edges, widths : array
        In y, ascending.
    places : array
        The values of y that are sampled, by sample and cell.
    potential, weight : array
        width²·M·V and width²·M, by sample and cell. So g = potential - E·weight is a pure number.
    drifts : array
        The rise of log r across each half of each cell.
    normal : array of bool
        Where a steep p nearly cancels the rest of the equation, a cell's samples are those of the
        normal form, the equation for √p·u, in which that cancellation has been done exactly.
    """

    def __init__(
        self, piece: Piece, depths: dict[int, float], free: set[int], landmarks: Array
    ) -> None:
        self._plain = RowSamples(piece) if piece.band else Samples(piece)
        self.piece, self.free = piece, free
        self._halved_decay = _HALVED_DECAY
        self._original: Cells | None = None  # of which these are `resampled`
        self._energies: tuple[float, ...] = (0.0,)
        if isinstance(self._plain, RowSamples):
            self._depths = dict.fromkeys(depths, 0.0)  # there is nothing beyond its ends
            self._use(np.concatenate([[0.0, 1.0], self._plain.knots]))
            return
        self._depths = {side: min(depth, self._deepest) for side, depth in depths.items()}
        first, last = (side * piece.chart.from_scan(self._depths[side]) for side in (-1, 1))
        inside = landmarks[(landmarks > first) & (landmarks < last)]
        own = [side * first_edges(piece.chart, 0.0, depth) for side, depth in self._depths.items()]
        self._use(np.concatenate([*own, inside]))

    def __len__(self) -> int:
        return len(self.edges) - 1

    def fit(self, energies: tuple[float, float], enough: float = math.inf) -> None:
        """Divide and extend the cells until they suit a range of energies, or number `enough`."""
        self._energies = energies
        self._choose_forms()
        for _ in range(_MOST_PASSES):
            parts, longer = np.ones(len(self)), []
            for energy in set(energies):
                discount = self._discount(energy)
                decay = self._decay(energy) + discount
                roughness = self.roughness(energy) + self._tail_roughness(energy, discount)
                density = np.exp(-2 * decay) * (decay < _NEGLIGIBLE_DECAY)
                weighted = (roughness + self._share_of_bend(energy, density)) * density
                # Roughness falls as the third to the fifth power of the width.
                parts = np.fmax(parts, np.ceil((weighted / _SMOOTH) ** (1 / 4)))
                longer += [side for side in (-1, 1) if self._ends_too_soon(side, energy, decay)]
            if (parts.max() == 1 and not longer) or len(self) >= enough:
                return
            more = [self._extension(side) for side in set(longer)]
            if not self._use(np.concatenate([divided_edges(self.edges, parts), *more])):
                return
        raise ConvergenceError("the coefficients vary too fast for shooting to follow")

    def halve(self, energies: tuple[float, float]) -> None:
        """Halve the cells in which solutions at these energies are large enough to matter."""
        decay = np.minimum(*(self._decay(e) + self._discount(e) for e in energies))
        halved = decay < self._halved_decay
        if self.piece.band:
            halved &= np.maximum(*map(self.roughness, energies)) > _FINE_ROW
        self._use(divided_edges(self.edges, 1.0 + halved))
        self._halved_decay += _MORE_HALVED_DECAY

    def resampled(self, table: Array) -> "Cells":
        """The same cells for a batch of similar equations, good for counts but not for refining.

        `table` has their samples, with an axis for the batch before that of the cells. Where
        doubles could not take one, far in a barrier or beside an end, this equation's stands in.
        """
        cells, own = copy.copy(self), self._plain.at(self.places)[:, :, None]
        is_taken = np.isfinite(table[LOG_M]) & (table[LOG_K] < math.inf)
        cells.samples, cells.normal = np.where(is_taken, table, own), np.zeros_like(self.normal)
        cells._original = self
        cells._scale()
        return cells

    def integrals(self, cells: Array) -> Array:
        """Logarithms of each sample's share of ∫r, ∫w and ∫|q|, by Simpson's rule."""
        samples, shares = self.samples[..., cells], np.log(_SIMPSON * self.widths[cells])
        r = samples[LOG_R]
        shares = np.expand_dims(shares, tuple(range(1, r.ndim - 1)))
        logs: Array = np.array([r, samples[LOG_M] - r, samples[LOG_K] - r]) + shares
        return logs

    @property
    def liouville_length(self) -> Array:
        """∫√(w/p) dx over the cells."""
        return np.asarray(np.exp(self.samples[LOG_M, 1] / 2) @ self.widths)

    def roughness(self, energy: float) -> Array:
        """About a hundred times the error of a step across each cell."""
        g = self.potential - energy * self.weight
        drift, bend = self.drifts.sum(axis=0), np.abs(self.drifts[1] - self.drifts[0])
        change = np.abs(g[2] - g[0]) + 2 * np.abs(g[0] - 2 * g[1] + g[2])
        change += 2 * bend * (np.abs(drift) + np.minimum(np.abs(g[1]) + bend, 1))
        result: Array = change * (1 + np.abs(g[1]) + drift * drift / 4)
        return result

    def is_rough(self, energies: tuple[float, float]) -> Array:
        if self._original:  # the same cells are rough throughout a batch, or nearly
            return self._original.is_rough(energies)
        return np.asarray(np.maximum(*(self.roughness(energy) for energy in energies)) > _ROUGH)

    @cached_property
    def _deepest(self) -> float:
        # A callable's cost grows with the digits of x, without bound.
        near = self.piece.chart.is_line or is_opaque(self.piece.q, self.piece.w)
        return FARTHEST if near else _DEEPEST

    def _extension(self, side: int) -> Array:
        """Further edges toward an end, out to twice the depth."""
        start = self._depths[side]
        self._depths[side] = min(2 * start, self._deepest)
        return side * first_edges(self.piece.chart, start, self._depths[side])[1:]

    def _ends_too_soon(self, side: int, energy: float, decay: Array) -> bool:
        """Whether the last cell toward an end is where u is not yet small, nor g yet constant."""
        last = 0 if side < 0 else -1
        g = self.potential[:, last] - energy * self.weight[:, last]
        inner, _, outer = np.abs(g[::side])
        moving = np.ptp(g) > _CONSTANT * (np.abs(g).max() + 1) or outer > inner * (1 + _CONSTANT)
        open_ended = side not in self.free and 0 < self._depths[side] < self._deepest
        return bool(open_ended and moving and decay[last] < _NEGLIGIBLE_DECAY)

    def _discount(self, energy: float) -> Array:
        """What a cell of a tail adds to its decay; 0 for other cells.

        There u does not fall, but the integrals of r, w and |q| converge. A cell beyond which lies
        at most a share s of each matters as if u² were s, and so its discount is -log(s)/2.
        """
        discounts = np.zeros((3, len(self)))
        for side in self.free:
            tail = self._tail(energy, side)
            shares = np.logaddexp.reduce(self.integrals(tail), axis=1)
            beyond = np.logaddexp.accumulate(shares, axis=1)
            discounts[:, tail] += np.fmin(beyond[:, -1:] - beyond, 2 * LONGEST_DECAY) / 2
        return np.asarray(discounts.min(axis=0))

    def _share_of_bend(self, energy: float, density: Array) -> Array:
        """Each cell's error in ∫g·u², against the whole of ∫|g|·u²; `density` stands for u².

        A weak well binds by its area, which is wanted to six digits however small it is.
        """
        g = (self.potential - energy * self.weight) / self.widths
        return np.asarray(np.abs(g[0] - 2 * g[1] + g[2]) / (np.abs(g[1]) @ density + 1e-300))

    def _tail_roughness(self, energy: float, discount: Array) -> Array:
        """What a tail adds to the roughness: its integrals need six digits, however small."""
        rises = np.zeros(len(self))
        for side in self.free:
            tail = self._tail(energy, side)
            g = np.abs(self.potential[1] - energy * self.weight[1])[tail]
            # Cells that will be lumped need only follow the integral that converges slowest.
            slowest = 2 * np.abs(np.diff(discount[tail], append=0))
            steps = np.abs(self.drifts.sum(axis=0))[tail]
            rises[tail] = np.where(
                g < _SURELY_LUMPED * self.widths[tail] ** 2, np.minimum(slowest, steps), steps
            )
        return np.asarray(_SMOOTH * (rises / _TAIL_DRIFT) ** 4)

    def _squares(self, energy: float) -> tuple[Array, Array]:
        """The least of width²·M·(V - E) in each cell, and of the square of the decay across it."""
        g = (self.potential - energy * self.weight).min(axis=0)
        return g, g + np.abs(self.drifts).min(axis=0) ** 2

    def _tail(self, energy: float, side: int) -> Array:
        """The cells from an end inward, up to the first with waves, a barrier or a change in p."""
        if (energy, side) not in self._tails:
            self._tails[energy, side] = self._find_tail(energy, side)
        return self._tails[energy, side]

    def _find_tail(self, energy: float, side: int) -> Array:
        inward = np.arange(len(self))[::-side]
        if self.piece.band:
            return inward[:1]
        g, square = self._squares(energy)
        steep = (np.abs(self.drifts.sum(axis=0)) > _STEEP * self.widths)[inward]
        steep[: _first(~steep)] = False  # a steep power of the distance to the end is no change
        # r and M are integrable, so both rise inward for as long as the tail lasts.
        rises = np.minimum(*(-side * (f[2] - f[0]) for f in self.samples[[LOG_R, LOG_M]]))
        turned = rises <= 0
        busy = ((square <= 0) | (g > _BARRIER * self.widths**2) | turned)[inward]
        return inward[: _first((busy | steep) & (self.widths > _SLIVER)[inward]) + 1]

    def _decay(self, energy: float) -> Array:
        """WKB's decay on reaching each cell from the nearest one in which |u| may have a peak.

        Those are the cells with waves, and the tails. In a tail it is the flux that matters, which
        need not fall as p·u² does.
        """
        square = self._squares(energy)[1]
        steps, peaks = np.minimum(np.sqrt(np.maximum(square, 0)), LONGEST_DECAY), square <= 0
        for side in self.free:
            peaks[self._tail(energy, side)] = True
        if not peaks.any():
            peaks[np.where(steps < LONGEST_DECAY, steps / self.widths, math.inf).argmin()] = True
        return decay_from_peaks(steps, peaks)

    def _use(self, edges: Array) -> bool:
        """Take these edges, less any at which nothing can be evaluated; say if any was new."""
        spend(_SECONDS_PER_CELL * (len(edges) + 400), WORK)
        known, edges = len(self._plain), np.unique(edges)
        table = self._plain.at(places := _places(edges))
        usable = ~np.isnan(np.append(table[LOG_R, 0], table[LOG_R, 2, -1]))
        if usable.sum() < 2:
            raise ConvergenceError("the coefficients cannot be evaluated for shooting")
        if not usable.all():
            table = self._plain.at(places := _places(edges := edges[usable]))
        table[:, 1] = np.where(np.isnan(table[:, 1]), table[:, 0], table[:, 1])
        self.edges, self.widths, self.places, self.samples = edges, np.diff(edges), places, table
        self.normal = np.zeros(len(self), dtype=bool)
        self._scale()
        self._choose_forms()
        return len(self._plain) > known

    def _choose_forms(self) -> None:
        """Turn to the normal form where p is steep, and g nearly cancels (drift/2)²."""
        if self.piece.p.is_constant or self.piece.band:
            return
        drift = self.drifts.sum(axis=0)
        steep = ~self.normal & (self.piece.chart.is_line | (np.abs(drift) > _STEEP * self.widths))
        cancels = np.zeros_like(steep)
        for energy in self._energies:
            g = self.potential[1] - energy * self.weight[1]
            cancels |= np.abs(4 * g + drift**2) < _CANCELLED * drift**2
        if len(chosen := np.flatnonzero(steep & cancels)):
            table = self._normal.at(self.places[:, chosen])
            usable = ~np.isnan(table).any(axis=(0, 1))
            self.samples[:, :, chosen[usable]] = table[:, :, usable]
            self.normal[chosen[usable]] = True
            self._scale()

    @cached_property
    def _normal(self) -> Samples:
        return Samples(Piece(self.piece.chart, ONE, self.piece.potential, self.piece.weight))

    def shear(self, edge: int) -> float:
        """By how much the logarithmic slope of √p·u exceeds that of u."""
        piece, y = self.piece, float(self.edges[edge])

        def sample(points: Array) -> list[Array]:
            x, jacobian = piece.chart.place(points)
            return [jacobian * value_at(piece.drift, x) / 2]

        (values,), _ = sample_accurately(
            sample, ball_array([y]), 53, [0.0], 8 * piece.chart.bits_at(y)
        )
        return float(values[0])

    def _scale(self) -> None:
        """Set `potential`, `weight` and `drifts` from the samples."""
        self._tails: dict[tuple[float, int], Array] = {}
        # A cell whose numbers are too large is taken as narrower, which keeps their balance. The
        # cap is on the slope: one that jumped with the cells' widths could make u change sign.
        drifts = np.diff(self.samples[LOG_R], axis=0)
        narrowing = np.minimum(_LARGEST_SLOPE * self.widths / np.abs(drifts).max(axis=0), 1)
        self.drifts = drifts * narrowing
        level, square = self.samples[LOG_V], 2 * np.log(self.widths * narrowing)
        weight, potential = self.samples[LOG_M] + square, self.samples[LOG_K] + square
        capped = np.maximum(weight, potential) > _LARGEST_LOG
        self.weight = np.exp(np.where(capped, _LARGEST_LOG - np.maximum(level, 0), weight))
        potential = np.where(capped, _LARGEST_LOG + np.minimum(level, 0), potential)
        self.potential = self.samples[SIGN] * np.exp(potential)


def _places(edges: Array) -> Array:
    return np.array([edges[:-1], edges[:-1] + np.diff(edges) / 2, edges[1:]])


def _first(marks: Array) -> int:
    return int(marks.argmax()) if marks.any() else len(marks)
