"""Transfer matrices in doubles, for many energies at once, and the zeros that they count.

Each cell is two halves with constant coefficients, chosen so that the pair is the fourth-order
commutator-free Magnus step of Blanes and Moan (Appl. Numer. Math. 56, 2006). The halves form a
Sturm–Liouville problem of their own, whose zeros are counted exactly.

A *stretch* is five numbers: its transfer matrix for (u, du/dy) by rows, up to a positive factor,
and the number of zeros of the solution that starts from u = 0. Joining two stretches adds one more
zero exactly when the sign of the upper right entry demands it.

Toward a free end, the cells across which u and its flux barely change make one first-order step,
a *lump*. A delta is a lump of no width.

For a batch of equations on the same cells, each array has one more axis just before the places.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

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


class Logarithm(NamedTuple):
    """A number of any range, or an array of them, as sign·e^size."""

    size: Any
    sign: Any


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
        result: Array = g - self.slack[..., None] * np.abs(g)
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
        jumps: dict[int, Logarithm],
        energies: tuple[Any, Any],
        largest: float,
    ) -> None:
        halves, lumps, is_lump = [], list[tuple[Any, ...]](), list[bool]()
        # Where each leg's half cells lie: in a chain, and among all the half cells.
        self._runs: list[tuple[slice, slice]] = []
        self.outer_log_r: dict[int, Any] = {}
        for n, cells in enumerate(legs):
            kept, tails = np.arange(len(cells)), {}
            for side in sorted(cells.free):
                count, tails[side] = _lumped(cells, kept[::-side][:-1], largest)
                kept = kept[::-side][count:][::-side]
            log_r = cells.samples[LOG_R]
            start, stop = log_r[0, ..., kept[0]], log_r[2, ..., kept[-1]]
            # The first lump takes du/dy over from the leg before.
            previous = self.outer_log_r.get(1, start)
            before = _delta(jumps.get(n), previous)
            before += [(previous, start, *tails[-1])] if -1 in tails else []
            after = [(stop, stop, *tails[1])] if 1 in tails else []
            after += _delta(jumps.get(n + 1), stop) if cells is legs[-1] else []
            first, done = len(is_lump) + len(before), len(is_lump) - len(lumps)
            self._runs.append(
                (np.s_[first : first + 2 * len(kept)], np.s_[done : done + 2 * len(kept)])
            )
            lumps += before + after
            is_lump += [True] * len(before) + [False] * 2 * len(kept) + [True] * len(after)
            halves.append(_halves(cells, kept, energies))
            self.outer_log_r = {-1: self.outer_log_r.get(-1, start), 1: stop}
        rows = np.concatenate(halves, axis=-1)
        self._potential, self._weight, self._drift, self._width, self._shear, self._kink = rows
        self._lumps = np.moveaxis(np.array([np.broadcast_arrays(*lump) for lump in lumps]), 0, -1)
        self._is_lump = np.array(is_lump)
        self._drifts, self._bends = self._drift.any(), self._shear.any() or (self._kink != 1).any()

    def __len__(self) -> int:
        return len(self._is_lump)

    def slopes(self, side: int, energy: Array) -> tuple[Array, Array]:
        """In the outermost half cell: half of (log r)', and (du/dy)/u for a decaying u."""
        last = 0 if side < 0 else -1
        potential, weight, drift, width = (
            row[..., last] for row in (self._potential, self._weight, self._drift, self._width)
        )
        half = drift / 2
        g = np.maximum(potential - energy * weight, -half * half)
        roots = _roots(g, half, np.sqrt(g + half * half))
        return half / width, roots[side > 0] / width

    def chain(self, trials: Trials, first: Array, last: Array) -> Array:
        """Every stretch, between the matrices `first` and `last`; by entry, trial and place."""
        chain = np.empty((5, *trials.energy.shape, len(self) + 2))
        chain[:4, ..., 0], chain[:4, ..., -1], chain[4] = first, last, 0
        inner = chain[..., 1:-1]
        # Assigning through a mask is slow, and the half cells lie in a few runs.
        for entry, values in zip(inner, self._across_halves(trials), strict=True):
            for places, cells in self._runs:
                entry[..., places] = values[..., cells]
        if len(self._lumps):
            inner[:4, ..., self._is_lump] = self._across_lumps(trials)
        return chain

    def _across_halves(self, trials: Trials) -> list[Array]:
        """The exponential of [[0, 1], [g, drift]], in units of the width; then shear and kink."""
        g = trials.lowered(self._potential - trials.energy[..., None] * self._weight)
        half = self._drift / 2
        square = g + half * half if self._drifts else g
        rate, waves = np.sqrt(np.abs(square)) + 1e-150, square < 0
        phase = rate * waves
        # One tangent of half the phase is far quicker than a sine and a cosine, which it gives up
        # to a positive factor. Where there are no waves it is 0.
        tangent, decay = np.tan(phase / 2), 2 * (phase - rate)
        sine = (2 * tangent - np.expm1(decay) / 2) / rate
        a = d = np.maximum(np.exp(decay), _LEAST_FALL) - tangent * tangent
        if self._drifts:
            rising, falling = (np.where(waves, half, root) for root in _roots(g, half, rate))
            a, d = a - falling * sine, d + rising * sine
        else:
            a = d = a - decay / 2 * sine
        b, c = sine * self._width, g * sine / self._width
        if self._bends:
            c, d = c * self._kink + self._shear * a, d * self._kink + self._shear * b
        return [a, b, c, d, np.minimum(np.floor(phase / math.pi), _MOST_ZEROS)]

    def _across_lumps(self, trials: Trials) -> list[Array]:
        """[[1, ∫r], [∫g, 1]] for (u, flux), from where log r is `start` to where it is `stop`."""
        start, stop, r, w, q, sign = self._lumps
        energy = trials.energy[..., None]
        w = w + stop + np.log(np.abs(energy))
        top = np.fmax(w, np.fmax.reduce([np.zeros(r.shape), r - start, stop - start, q + stop]))
        g = sign * np.exp(q + stop - top) - np.sign(energy) * np.exp(w - top)
        a, b, d = (np.maximum(np.exp(f - top), _LEAST_FALL) for f in (0, r - start, stop - start))
        return [a, b, trials.lowered(g), d]


def _delta(strength: Logarithm | None, log_r: Any) -> list[tuple[Any, ...]]:
    return [(log_r, log_r, -math.inf, -math.inf, *strength)] if strength else []


def _halves(cells: Cells, kept: Array, energies: tuple[Any, Any]) -> Array:
    """For each half cell: the potential, the weight, the drift, the width, a shear and a kink.

    The shear is the change in (du/dy)/u where the next cell has the other form of the equation.
    The kink is the factor on du/dy where p jumps, as it may between the rows of a band.
    """
    steep = cells.weight.max(axis=0) > _STEEPEST_WEIGHT * cells.weight.min(axis=0)
    rough = (cells.is_rough(energies) | steep)[..., kept]
    rows = np.zeros((6, 2, *rough.shape))
    for row, values in zip(rows, (cells.potential, cells.weight), strict=False):
        means, magnus = (np.tensordot(rule, values[..., kept], 1) for rule in (_MEANS, _MAGNUS))
        row[:] = np.where(rough, means, magnus) / 4
    first, second = cells.drifts[..., kept]
    tilt = np.where(rough, 0, (second - first) / 6)
    rows[2], rows[3] = (first - tilt, second + tilt), cells.widths[kept] / 2
    changes = np.diff(cells.normal[kept].astype(int))
    for j in np.flatnonzero(changes):
        rows[4, 1, ..., j] = changes[j] * cells.shear(kept[j] + 1)
    starts, _, stops = cells.samples[LOG_R][..., kept]
    rows[5] = 1
    rows[5, 1, ..., :-1] = np.exp(np.where(changes, 0, starts[..., 1:] - stops[..., :-1]))
    return np.moveaxis(rows, 1, -1).reshape(6, *rough.shape[:-1], -1)


def _lumped(cells: Cells, inward: Array, largest: float) -> tuple[int, tuple[Any, ...]]:
    """How many cells from an end inward make a lump; the logs of its ∫r, ∫w and |∫q|; ∫q's sign."""
    r, w, q = cells.integrals(inward)
    # Sums of exponentials are slow, so cells that are too large each on its own are left out first.
    alone = r[1] + np.maximum(q[1], w[1] + np.log(largest))
    most = np.count_nonzero(
        np.atleast_2d(np.maximum.accumulate(alone, -1) < _LUMP_ERROR).all(axis=0)
    )
    inward, r, w, q = (f[..., :most] for f in (inward, r, w, q))
    g = np.logaddexp(q, w + np.log(largest))
    running = sum(np.logaddexp.accumulate(np.logaddexp.reduce(f), axis=-1) for f in (r, g))
    is_small = np.atleast_2d(running < _LUMP_ERROR).all(axis=0)
    count = int(np.count_nonzero(is_small & ~np.logical_or.accumulate(cells.normal[inward])))
    r_total, w_total, q_size = (
        np.logaddexp.reduce(f[..., :count], axis=(0, -1)) for f in (r, w, q)
    )
    shares = np.exp(q[..., :count] - q_size[..., None]) * cells.samples[SIGN][..., inward[:count]]
    net = np.nansum(shares, axis=(0, -1))
    return count, (r_total, w_total, q_size + np.log(abs(net)), np.sign(net))


def _roots(g: Array, half: Array, rate: Array) -> tuple[Array, Array]:
    """half ± rate, the roots of z² - 2·half·z - g, without cancellation."""
    large = np.abs(half) + 1e-300 + rate
    small, rises = g / large, half > 0
    return np.where(rises, large, small), -np.where(rises, small, large)


def joined(chain: Array) -> tuple[Array, Array]:
    """The product of a chain, taken in pairs; and the log of the factor that it lacks."""
    factors = []
    while (length := chain.shape[-1]) > 1:
        first, second = chain[..., : length - 1 : 2], chain[..., 1::2]
        fewer = np.empty((*chain.shape[:-1], (length + 1) // 2))
        fewer[..., -1] = chain[..., -1]
        pairs = fewer[..., : length // 2]
        pairs[:2] = second[0] * first[:2] + second[1] * first[2:4]
        pairs[2:4] = second[2] * first[:2] + second[3] * first[2:4]
        factors.append(np.abs(pairs[:4]).max(axis=0))
        pairs[:4] /= factors[-1]
        total = first[4] + second[4]
        pairs[4] = total + (np.where(total.astype(np.int64) & 1, pairs[1], -pairs[1]) > 0)
        chain = fewer
    return chain[..., 0], np.log(np.concatenate(factors, axis=-1)).sum(axis=-1)
