"""Transfer matrices in doubles, for many energies at once, and the zeros that they count.

Each cell is two halves with constant coefficients, chosen so that the pair is the fourth-order
commutator-free Magnus step of Blanes and Moan (Appl. Numer. Math. 56, 2006). The halves form a
Sturm–Liouville problem of their own, whose zeros are counted exactly.

A *stretch* is five numbers: its transfer matrix for (u, du/dy) by rows, up to a positive factor,
and the number of zeros of the solution that starts from u = 0. Joining two stretches adds one more
zero exactly when the sign of the upper right entry demands it.

Toward a free end, the cells across which u and its flux barely change make one first-order step,
a *lump*. A delta is a lump of no width.
"""

import math
from dataclasses import dataclass

import numpy as np
from flint import arb

from hpsinc.backends.protocol import Array
from hpsinc.shooting.counting.cells import Cells
from hpsinc.shooting.counting.sampling import LOG_R, SIGN

# From the samples at a cell's start, middle and end to the constants on its two halves.
_MAGNUS = np.array([[3, 4, -1], [-1, 4, 3]]) / 6
_MEANS = np.array([[1, 1, 0], [0, 1, 1]]) / 2  # the same at second order, with no negative weight
_STEEPEST_WEIGHT = 20.0  # the ratio of M across a cell, past which Magnus could make a half's < 0
_LUMP_ERROR = math.log(1e-12)  # log of ∫r·∫|q - Ew|, which is what a first-order step leaves out
_LEAST_FALL = 1e-200  # a decaying solution that underflowed would lose its sign
_MOST_ZEROS = 1e15  # in one half cell; doubles hold whole numbers up to 9e15


@dataclass(frozen=True)
class Trials:
    """Energies, each with a relative change in q - Ew and in the conditions that `slack` gives.

    A positive slack lowers every level. `odd` picks the parity, for a symmetric problem.
    """

    energy: Array
    slack: Array
    odd: Array

    def __getitem__(self, where: slice) -> "Trials":
        return Trials(self.energy[where], self.slack[where], self.odd[where])

    def lowered(self, g: Array) -> Array:
        result: Array = g - self.slack[:, None] * np.abs(g)
        return result


class Route:
    """The half cells and lumps of the legs of a path, in order.

    Parameters
    ----------
    legs : list of Cells
    jumps : dict
        The strength of each delta, by the leg that starts at it; or by `len(legs)` at the far end.
    energies : pair of float
        Those to which the cells were fitted.
    largest : float
        A bound on the size of any energy that will be tried, which decides what can be lumped.

    Attributes
    ----------
    outer_log_r : dict
        For each side, log r at the outer end of the outermost half cell.
    """

    def __init__(
        self,
        legs: list[Cells],
        jumps: dict[int, arb],
        energies: tuple[float, float],
        largest: float,
    ) -> None:
        halves, lumps, is_lump = [], [], []
        self.outer_log_r: dict[int, float] = {}
        for n, cells in enumerate(legs):
            kept, tails = np.arange(len(cells)), {}
            for side in sorted(cells.free):
                count, tails[side] = _lumped(cells, kept[::-side][:-1], largest)
                kept = kept[::-side][count:][::-side]
            start, stop = cells.samples[LOG_R, 0, kept[0]], cells.samples[LOG_R, 2, kept[-1]]
            previous = self.outer_log_r.get(
                1, start
            )  # the first lump takes du/dy over from that leg
            before = _delta(jumps.get(n), previous)
            before += [(previous, start, *tails[-1])] if -1 in tails else []
            after = [(stop, stop, *tails[1])] if 1 in tails else []
            after += _delta(jumps.get(n + 1), stop) if cells is legs[-1] else []
            lumps += before + after
            is_lump += [True] * len(before) + [False] * 2 * len(kept) + [True] * len(after)
            halves.append(_halves(cells, kept, energies))
            self.outer_log_r = {-1: self.outer_log_r.get(-1, start), 1: stop}
        rows = np.hstack(halves)
        self._potential, self._weight, self._drift, self._width, self._shear, self._kink = rows
        self._lumps, self._is_lump = np.array(lumps).T, np.array(is_lump)

    def __len__(self) -> int:
        return len(self._is_lump)

    def slopes(self, side: int, energy: Array) -> tuple[Array, Array]:
        """In the outermost half cell: half of (log r)', and (du/dy)/u for a decaying u."""
        last = 0 if side < 0 else -1
        g, half = self._potential[last] - energy * self._weight[last], self._drift[last] / 2
        g = np.maximum(g, -half * half)
        roots = _roots(g, half, np.sqrt(g + half * half))
        return half / self._width[last], roots[side > 0] / self._width[last]

    def chain(self, trials: Trials, first: Array, last: Array) -> Array:
        """Every stretch, between the matrices `first` and `last`; by entry, trial and place."""
        chain = np.zeros((5, len(trials.energy), len(self) + 2))
        chain[:4, :, 0], chain[:4, :, -1] = first, last
        inner = chain[:, :, 1:-1]
        if len(self._lumps):
            inner[:, :, ~self._is_lump] = self._across_halves(trials)
            inner[:4, :, self._is_lump] = self._across_lumps(trials)
        else:
            inner[:] = self._across_halves(trials)
        return chain

    def _across_halves(self, trials: Trials) -> list[Array]:
        """The exponential of [[0, 1], [g, drift]], in units of the width; then shear and kink."""
        g = trials.lowered(self._potential - trials.energy[:, None] * self._weight)
        half = self._drift / 2
        square = g + half * half
        rate, waves = np.sqrt(np.abs(square)) + 1e-150, square < 0
        phase = np.where(waves, rate, 0)
        sine = np.where(waves, np.sin(phase), -np.expm1(-2 * rate) / 2) / rate
        cosine = np.where(waves, np.cos(phase), np.maximum(np.exp(-2 * rate), _LEAST_FALL))
        rising, falling = (np.where(waves, half, root) for root in _roots(g, half, rate))
        a, b = cosine - falling * sine, sine * self._width
        c = g * sine * (self._kink / self._width) + self._shear * a
        d = (cosine + rising * sine) * self._kink + self._shear * b
        return [a, b, c, d, np.minimum(np.floor(phase / math.pi), _MOST_ZEROS)]

    def _across_lumps(self, trials: Trials) -> list[Array]:
        """[[1, ∫r], [∫g, 1]] for (u, flux), from where log r is `start` to where it is `stop`."""
        start, stop, r, w, q, sign = self._lumps
        energy = trials.energy[:, None]
        w = w + stop + np.log(np.abs(energy))
        top = np.fmax(w, np.fmax.reduce([np.zeros(len(r)), r - start, stop - start, q + stop]))
        g = sign * np.exp(q + stop - top) - np.sign(energy) * np.exp(w - top)
        a, b, d = (np.maximum(np.exp(f - top), _LEAST_FALL) for f in (0, r - start, stop - start))
        return [a, b, trials.lowered(g), d]


def _delta(strength: arb | None, log_r: float) -> list[tuple[float, ...]]:
    if strength is None or strength.contains(0):
        return []
    size, sign = float(abs(strength).log()), 1 if strength > 0 else -1
    return [(log_r, log_r, -math.inf, -math.inf, size, sign)]


def _halves(cells: Cells, kept: Array, energies: tuple[float, float]) -> Array:
    """For each half cell: the potential, the weight, the drift, the width, a shear and a kink.

    The shear is the change in (du/dy)/u where the next cell has the other form of the equation.
    The kink is the factor on du/dy where p jumps, as it may between the rows of a band.
    """
    steep = cells.weight.max(axis=0) > _STEEPEST_WEIGHT * cells.weight.min(axis=0)
    rough = (cells.is_rough(energies) | steep)[kept]
    rows = np.zeros((6, 2, len(kept)))
    for row, values in zip(rows, (cells.potential, cells.weight), strict=False):
        row[:] = np.where(rough, _MEANS @ values[:, kept], _MAGNUS @ values[:, kept]) / 4
    first, second = cells.drifts[:, kept]
    tilt = np.where(rough, 0, (second - first) / 6)
    rows[2], rows[3] = (first - tilt, second + tilt), cells.widths[kept] / 2
    changes = np.diff(cells.normal[kept].astype(int))
    for j in np.flatnonzero(changes):
        rows[4, 1, j] = changes[j] * cells.shear(kept[j] + 1)
    starts, _, stops = cells.samples[LOG_R][:, kept]
    rows[5] = 1
    rows[5, 1, :-1] = np.exp(np.where(changes, 0, starts[1:] - stops[:-1]))
    return rows.transpose(0, 2, 1).reshape(6, -1)


def _lumped(cells: Cells, inward: Array, largest: float) -> tuple[int, tuple[float, ...]]:
    """How many cells from an end inward make a lump; the logs of its ∫r, ∫w and |∫q|; ∫q's sign."""
    r, w, q = cells.integrals(inward)
    g = np.logaddexp(q, w + np.log(largest))
    running = sum(np.logaddexp.accumulate(np.logaddexp.reduce(f)) for f in (r, g))
    count = int(
        np.count_nonzero((running < _LUMP_ERROR) & ~np.logical_or.accumulate(cells.normal[inward]))
    )
    r_total, w_total, q_size = (np.logaddexp.reduce(f[:, :count], axis=None) for f in (r, w, q))
    net = np.nansum(np.exp(q[:, :count] - q_size) * cells.samples[SIGN][:, inward[:count]])
    return count, (r_total, w_total, q_size + np.log(abs(net)), np.sign(net))


def _roots(g: Array, half: Array, rate: Array) -> tuple[Array, Array]:
    """half ± rate, the roots of z² - 2·half·z - g, without cancellation."""
    large = np.abs(half) + rate + 1e-300
    small = g / large
    return np.where(half > 0, large, small), np.where(half > 0, -small, -large)


def joined(chain: Array) -> tuple[Array, Array]:
    """The product of a chain, taken in pairs; and the log of the factor that it lacks."""
    factors = []
    while (length := chain.shape[2]) > 1:
        first, second = chain[:, :, : length - 1 : 2], chain[:, :, 1::2]
        fewer = np.empty((5, chain.shape[1], (length + 1) // 2))
        fewer[:, :, -1] = chain[:, :, -1]
        pairs = fewer[:, :, : length // 2]
        pairs[:2] = second[0] * first[:2] + second[1] * first[2:4]
        pairs[2:4] = second[2] * first[:2] + second[3] * first[2:4]
        factors.append(np.abs(pairs[:4]).max(axis=0))
        pairs[:4] /= factors[-1]
        total = first[4] + second[4]
        pairs[4] = total + (np.where(total.astype(np.int64) & 1, pairs[1], -pairs[1]) > 0)
        chain = fewer
    return chain[:, :, 0], np.log(np.hstack(factors)).sum(axis=1)
