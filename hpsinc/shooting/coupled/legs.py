"""Cells along one piece of a system, divided until the matrix varies little across each.

Each curve has a decay of its own, so that a stiff channel is followed only where it is alive.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit

from hpsinc.backends.protocol import Array
from hpsinc.effort import spend
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.problem.chart import FARTHEST, Chart
from hpsinc.problem.coupled.pieces import CoupledPiece
from hpsinc.problem.coupled.samples import (
    ChannelSampler,
    ChannelSamples,
    curves,
    noise_in,
    softening,
)
from hpsinc.shooting.counting.grids import (
    MAGNUS,
    MEANS,
    decay_from_peaks,
    divided_edges,
    first_edges,
)

_MOST_PASSES, _FIRST_CELLS = 200, 4
_SECONDS_PER_ENTRY, _SECONDS_PER_PASS = 1.5e-6, 2e-3  # nominal; the first is for each cell
_SMOOTH, _ROUGH = 0.01, 1.0  # of a cell's roughness, as for one channel
_TAIL_DRIFT = 0.3  # the rise of log r across a cell, at which a tail's integrals reach six digits
_STEEPEST = 4.0  # the rise of a closed channel across a cell, past which it is rough by itself
_BUSY = 0.1  # a size of K - E·M in a logarithmic chart, at which a tail has ended
_WIDEST = 1e50  # a wider cell is taken as this wide, so that its g fits in a double
# Decays, in powers of e, up to which cells are fitted, first halved, and stepped across at all.
_FITTED, _HALVED, _FOLLOWED = 11.0, 6.0, 14.0
_MORE_HALVED = 1.4  # each time, since halving gains 16 = (e^1.4)²


class CoupledCells:
    """`depths` say how far the cells first reach toward each side, in the scanning coordinate.

    `tails` has, for each free end, the rate in y at which its integrals converge. Only toward
    `walls` do the cells go farther: at other ends solutions have settled to powers. Without
    `depths` the piece is analytic at both ends, and its cells are in x itself, and reach them.
    """

    def __init__(
        self,
        piece: CoupledPiece,
        depths: dict[int, float],
        tails: dict[int, float],
        walls: set[int],
        landmarks: Array,
    ) -> None:
        self.piece, self._depths, self._tails = piece, depths, tails
        self._walls = walls - tails.keys()
        self._sampler, self._halved = ChannelSampler(piece), _HALVED
        self.is_straight = not depths
        if self.is_straight:
            chart = piece.chart
            assert chart.a and chart.b
            length = float(accurate_constant(chart.b - chart.a, 64))
            self._sampler = ChannelSampler(replace(piece, chart=Chart(None, None, chart.a)))
            self._use(length * np.append(expit(landmarks), np.linspace(0, 1, _FIRST_CELLS + 1)))
            return
        own = [side * first_edges(piece.chart, 0.0, depth) for side, depth in depths.items()]
        first, last = own[0][-1], own[1][-1]
        self._use(np.concatenate([*own, landmarks[(landmarks > first) & (landmarks < last)]]))

    def __len__(self) -> int:
        return len(self.widths)

    def fit(self, energies: set[float], enough: float) -> None:
        """Divide and extend the cells until they suit the energies, or number `enough`."""
        for _ in range(_MOST_PASSES):
            decay, roughness = self._judged(energies)
            parts = np.ceil((roughness * (decay < _FITTED) / _SMOOTH) ** (1 / 4))
            edges = [divided_edges(self.edges, parts)]
            for side, depth in self._depths.items():
                if decay[0 if side < 0 else -1] < _FOLLOWED and self._goes_on(side):
                    self._depths[side] = min(2 * depth, FARTHEST)
                    edges.append(side * first_edges(self.piece.chart, depth, self._depths[side]))
            if len(self) >= enough or not self._use(np.concatenate(edges)):
                return
        raise ConvergenceError("the coefficients vary too fast for shooting to follow")

    def halve(self, energies: set[float]) -> None:
        self._use(divided_edges(self.edges, 1.0 + (self._judged(energies)[0] < self._halved)))
        self._halved += _MORE_HALVED

    def halves(self, energies: set[float]) -> tuple[ChannelSamples, Array, Array]:
        """Where solutions matter, the constants of Magnus steps across each half of each cell.

        They are width²·K and width²·M, log r at the start and at the end, the drift and the width.
        """
        decay, roughness = self._judged(energies)
        first, last = np.flatnonzero((decay < _FOLLOWED) | self.is_straight)[[0, -1]]
        kept = np.s_[first : last + 1]
        # The rule of fourth order has a negative weight, which could dig a well in a rough wall.
        is_rough = roughness[kept] > _ROUGH * np.exp(-2 * decay[kept])
        potential, weight = (f[:, kept] for f in self._scaled[:2])
        walls = np.diagonal(potential, 0, -2, -1).real + weight * max(map(abs, energies))
        is_steep = (walls.max(axis=0) > _STEEPEST * np.maximum(walls.min(axis=0), 1)) | is_rough[
            :, None
        ]
        is_steep |= weight.max(axis=0) > _STEEPEST**2 * weight.min(axis=0)
        potential = _on_halves(potential, is_steep[:, :, None] | is_steep[:, None, :])
        weight = _on_halves(weight, is_steep)
        log_r = self._scaled.log_r[:, kept]
        before, after = np.diff(log_r, axis=0)
        tilt = np.where(is_rough, 0, (after - before) / 6)
        drifts = np.array([before - tilt, after + tilt]).T.ravel()
        samples = ChannelSamples(potential, weight, np.array([log_r[0, 0], log_r[2, -1]]))
        return samples, drifts, np.repeat(self.widths[kept] / 2, 2)

    def length(self, energies: set[float]) -> float:
        """∫√M dy for the heaviest channel, over the cells in which solutions are large."""
        alive = self._judged(energies)[0] < _HALVED
        return float(np.sqrt(self._scaled.weight[1, alive].max(axis=-1)).sum())

    def _goes_on(self, side: int) -> bool:
        return self._depths[side] < FARTHEST and side in self._walls

    def _use(self, edges: Array) -> bool:
        """Take these edges, and say whether any was new."""
        if len(edges := np.unique(edges)) == len(getattr(self, "edges", ())):
            return False
        self.edges, self.widths = edges, np.diff(edges)
        places = np.array([edges[:-1], edges[:-1] + self.widths / 2, edges[1:]])
        potential, weight, log_r = self._sampler.at(places)
        square = np.minimum(self.widths, _WIDEST)[:, None] ** 2
        self._scaled = ChannelSamples(potential * square[..., None], weight * square, log_r)
        self._verdicts: dict[float, tuple[Array, Array]] = {}
        return True

    def _judged(self, energies: set[float]) -> tuple[Array, Array]:
        """Each cell's least decay, and its roughness times the density of solutions there."""
        for energy in energies - self._verdicts.keys():
            self._verdicts[energy] = self._verdict(energy)
        decay, roughness = np.array([self._verdicts[energy] for energy in energies]).swapaxes(0, 1)
        return decay.min(axis=0), roughness.max(axis=0)

    def _verdict(self, energy: float) -> tuple[Array, Array]:
        work = _SECONDS_PER_PASS + _SECONDS_PER_ENTRY * self._scaled.potential[0].size
        spend(work, "following the coefficients by shooting")
        g, drifts = self._scaled.excess(energy), np.diff(self._scaled.log_r, axis=0)
        decays = self._decays(curves(g, 1.0), np.abs(drifts).min(axis=0))
        g = g * softening(g[1], 1.0)
        values, vectors = np.linalg.eigh(g[1])
        drift, bend = np.abs(drifts.sum(axis=0)), np.abs(drifts[1] - drifts[0])
        noise = noise_in(g[1])[..., None]  # no division would smooth it
        slope, curvature = (
            np.maximum(np.abs(vectors.conj().swapaxes(-1, -2) @ f @ vectors) - noise, 0)
            for f in (g[2] - g[0], g[0] - 2 * g[1] + g[2])
        )
        change, size = np.minimum(slope + 2 * curvature, 1e100), np.minimum(np.abs(values), 1e100)
        # A closed channel is driven by the others, as far as its direction turns across the cell.
        amplitudes = np.exp(-decays).T
        turn = np.tril(change, -1) / (1 + size[:, :, None] + change)
        amplitudes = np.maximum(amplitudes, (turn * amplitudes[:, None, :]).max(axis=-1))
        least = np.minimum(size[:, :, None], size[:, None, :])
        errors = change * (1 + least + drift[:, None, None] ** 2 / 4)
        roughness = (errors * amplitudes[:, :, None] * amplitudes[:, None, :]).max(axis=(1, 2))
        density = np.exp(-2 * decays[0])
        # A weak well binds by its area, which is wanted to six digits however small it is.
        area = (size[:, 0] / self.widths) @ density + 1e-300
        roughness += curvature[:, 0, 0] / self.widths / area * density
        of_p = (
            2 * bend * (drift + np.minimum(size[:, 0] + bend, 1)) * (1 + size[:, 0] + drift**2 / 4)
        )
        of_tails = (
            _SMOOTH * (drift / _TAIL_DRIFT) ** 4 if self._tails and not self.is_straight else 0.0
        )
        return decays[0], np.nan_to_num(roughness + (of_p + of_tails) * density)

    def _decays(self, values: Array, half_drifts: Array) -> Array:
        """By curve and cell, from the curves' values by sample, cell and curve."""
        squares = values.min(axis=0).T + half_drifts**2
        steps, peaks = np.sqrt(np.maximum(squares, 0)), squares <= 0
        chart, middles = self.piece.chart, self.edges[:-1] + self.widths / 2
        for side, rate in self._tails.items():
            if self.is_straight:
                peaks[:, 0 if side < 0 else -1] = True
                continue
            for curve, busy in enumerate(_BUSY * self.widths**2 < np.abs(values).max(axis=0).T):
                if (chart.a and chart.b) or not busy.any():
                    busy |= side * middles <= 0
                peaks[curve, end := np.flatnonzero(busy)[0 if side < 0 else -1]] = True
                tail = np.s_[:end] if side < 0 else np.s_[end + 1 :]
                steps[curve, tail], peaks[curve, tail] = rate / 2 * self.widths[tail], False
        if not peaks[0].any():
            peaks[0, (steps[0] / np.minimum(self.widths, _WIDEST)).argmin()] = True
        decays = np.array([decay_from_peaks(*pair) for pair in zip(steps, peaks, strict=True)])
        for curve in range(1, len(decays)):  # where two curves meet, they may trade places
            meet = squares[curve] - squares[curve - 1] <= np.ptp(values[..., curve - 1], axis=0)
            along = np.cumsum(np.minimum(steps[curve], _FOLLOWED))
            starts = np.where(meet, decays[curve - 1], math.inf)
            rightward = np.minimum.accumulate(starts - along) + along
            leftward = np.minimum.accumulate((starts + along)[::-1])[::-1] - along
            decays[curve] = np.minimum(decays[curve], np.minimum(rightward, leftward))
        return np.asarray(np.maximum(decays, decays[0]))


def _on_halves(samples: Array, is_rough: Array) -> Array:
    """From samples by place and cell to constants by half cell."""
    means, magnus = (np.tensordot(rule / 4, samples, 1) for rule in (MEANS, MAGNUS))
    return np.where(is_rough, means, magnus).swapaxes(0, 1).reshape(-1, *samples.shape[2:])
