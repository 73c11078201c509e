"""Transfer matrices in doubles, for many energies at once, and the zeros that they count.

Each cell is two halves with constant coefficients, chosen so that the pair is the fourth-order
commutator-free Magnus step of Blanes and Moan (Appl. Numer. Math. 56, 2006). The halves form a
Sturm–Liouville problem of their own, whose zeros are counted exactly.

A *stretch* is five numbers: its transfer matrix for (u, du/dy) by rows, up to a positive factor,
and the number of zeros of the solution that starts from u = 0. Joining two stretches adds one more
zero exactly when the sign of the upper right entry demands it.

Toward a free end, the cells across which u and its flux barely change make one first-order step,
a *lump*. A delta is a lump of no width.

For a batch of equations on the same cells, the trials have one more axis, which is the last.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.shooting.counting.cells import Cells
from hpsinc.shooting.counting.grids import MAGNUS, MEANS
from hpsinc.shooting.counting.products import joined, marched
from hpsinc.shooting.counting.sampling import LOG_R, SIGN

_STEEPEST_WEIGHT = 20.0  # the ratio of M across a cell, past which Magnus could make a half's < 0
_LUMP_ERROR = math.log(1e-12)  # log of ∫r·∫|q - Ew|, which is what a first-order step leaves out
_LEAST_FALL = 1e-200  # a decaying solution that underflowed would lose its sign
_MILD_DRIFT = 3.0  # of log r across a half cell; up to here no entry loses two digits by cancelling
_RUN = 8000  # entries of an array in a march; a dozen such stay in the cache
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

    def __getitem__(self, where: Any) -> "Trials":
        return Trials(self.energy[where], self.slack[where], self.odd[where])

    def lowered(self, g: Array) -> Array:
        result: Array = g - self.slack * np.abs(g)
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
        energies: tuple[float, float],
        largest: float,
    ) -> None:
        halves, lumps, is_lump = [], list[tuple[Any, ...]](), list[bool]()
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
            lumps += before + after
            is_lump += [True] * len(before) + [False] * 2 * len(kept) + [True] * len(after)
            halves.append(_halves(cells, kept, energies))
            self.outer_log_r = {-1: self.outer_log_r.get(-1, start), 1: stop}
        batch = np.broadcast_shapes(*(rows.shape[:-1] for rows in halves))
        self._halves = np.concatenate(
            [np.broadcast_to(f, (*batch, f.shape[-1])) for f in halves], -1
        )
        entries = np.array(np.broadcast_arrays(*itertools.chain(*lumps)))
        self._lumps = np.moveaxis(entries.reshape(len(lumps), 6, *entries.shape[1:]), 0, -1)
        self._is_lump = np.array(is_lump)
        shear, kink = self._halves[4:]
        self._bends = shear.any() or (kink != 1).any()

    def __len__(self) -> int:
        return len(self._is_lump)

    def slopes(self, side: int, energy: Array) -> tuple[Array, Array]:
        """In the outermost half cell: half of (log r)', and (du/dy)/u for a decaying u."""
        last = 0 if side < 0 else -1
        potential, weight, drift, width, _, _ = self._halves[..., last]
        half = drift / 2
        g = np.maximum(potential - energy * weight, -half * half)
        roots = _roots(g, half, np.sqrt(g + half * half))
        return half / width, roots[side > 0] / width

    def zeros(self, trials: Trials, first: Array, last: Array) -> Array:
        """Those of the product of every stretch, between two matrices; NaN if doubles fail."""
        if trials.energy.ndim > 1:
            whole, _ = marched(self._in_turn(trials, last), first, is_whole=False)
        else:
            whole, _ = joined(self._chain(trials, first, last))
        return np.where(np.isnan(whole[1]), math.nan, whole[4])

    def monodromy(self, trials: Trials) -> tuple[Array, Array]:
        """The stretch round a unit cell, and the log of the factor that makes its determinant 1."""
        one, zero = np.ones(trials.energy.shape), np.zeros(trials.energy.shape)
        # From du/dy at the end to the units of the start.
        wrap = one * np.exp(self.outer_log_r[-1] - self.outer_log_r[1])
        first, last = np.array([one, zero, zero, one]), np.array([one, zero, zero, wrap])
        logs: list[Array] = []

        def noted(stretches: Any, axis: int) -> Any:
            """Each stretch lacks a positive factor, which its determinant gives back."""
            a, b, c, d, _ = stretches
            logs.append(np.log(np.maximum(np.abs(a * d - b * c), 1e-300)).sum(axis=axis))
            return stretches

        if trials.energy.ndim > 1:
            runs = (noted(run, 0) for run in self._in_turn(trials, last))
            whole, growth = marched(runs, first, is_whole=True)
        else:
            whole, growth = joined(noted(self._chain(trials, first, last), -1))
        return whole, growth - sum(logs) / 2

    def _chain(self, trials: Trials, first: Array, last: Array) -> Array:
        """Every stretch, between the matrices `first` and `last`; by entry, trial and place."""
        chain = np.zeros((5, len(trials.energy), len(self) + 2))
        chain[:4, :, 0], chain[:4, :, -1] = first, last
        inner, trials = chain[:, :, 1:-1], trials[:, None]
        halves = ~self._is_lump if self._lumps.size else slice(None)  # a mask is far slower
        for entry, values in zip(inner, self._across_halves(trials, self._halves), strict=True):
            entry[:, halves] = values
        if self._lumps.size:
            inner[:4, :, self._is_lump] = _across_lumps(trials, self._lumps)
        return chain

    def _in_turn(self, trials: Trials, last: Array) -> Iterator[Sequence[Array]]:
        """The stretches of a batch and then `last`, in runs that stay in the cache."""
        step, none = max(1, _RUN // trials.energy.size), np.zeros((1, *trials.energy.shape))
        halves = np.ascontiguousarray(np.moveaxis(self._halves, -1, 1))[:, :, None]
        lumps, done = iter(np.moveaxis(self._lumps, -1, 0)), 0
        for is_lump, run in itertools.groupby(self._is_lump.tolist()):
            if is_lump:
                yield from ([*_across_lumps(trials[None], next(lumps)), none] for _ in run)
                continue
            own = halves[:, done : (done := done + len(list(run)))]
            for first in range(0, own.shape[1], step):
                yield self._across_halves(trials, own[:, first : first + step])
        yield [*last[:, None], none]

    def _across_halves(self, trials: Trials, halves: Array) -> list[Array]:
        """The exponential of [[0, 1], [g, drift]], in units of the width; then shear and kink."""
        potential, weight, drift, width, shear, kink = halves
        g, half = trials.lowered(potential - trials.energy * weight), drift / 2
        square = g + half * half
        rate, waves = np.sqrt(np.abs(square)) + 1e-150, square < 0
        phase = rate * waves
        # One tangent of half the phase is far quicker than a sine and a cosine, which it gives up
        # to a positive factor. Where there are no waves it is 0.
        tangent, decay = np.tan(phase / 2), rate - phase
        fall = np.expm1(-2 * decay)
        sine = (2 * tangent - fall / 2) / rate
        if np.abs(drift).max() < _MILD_DRIFT:
            cosine, rising, falling = 1 + fall, half + decay, half - decay
        else:
            cosine = np.maximum(np.exp(-2 * decay), _LEAST_FALL)
            rising, falling = (np.where(waves, half, root) for root in _roots(g, half, rate))
        cosine -= tangent * tangent
        a, b, c, d = cosine - falling * sine, sine * width, g * sine / width, cosine + rising * sine
        if self._bends:
            c, d = c * kink + shear * a, d * kink + shear * b
        return [a, b, c, d, np.minimum(np.floor(phase / math.pi), _MOST_ZEROS)]


def _across_lumps(trials: Trials, lumps: Array) -> list[Array]:
    """[[1, ∫r], [∫g, 1]] for (u, flux), from where log r is `start` to where it is `stop`."""
    start, stop, r, w, q, sign = lumps
    energy = trials.energy
    w = w + stop + np.log(np.abs(energy))
    top = np.fmax(w, np.fmax.reduce([np.zeros(r.shape), r - start, stop - start, q + stop]))
    g = sign * np.exp(q + stop - top) - np.sign(energy) * np.exp(w - top)
    a, b, d = (np.maximum(np.exp(f - top), _LEAST_FALL) for f in (0, r - start, stop - start))
    return [a, b, trials.lowered(g), d]


def _delta(strength: Logarithm | None, log_r: Any) -> list[tuple[Any, ...]]:
    return [(log_r, log_r, -math.inf, -math.inf, *strength)] if strength else []


def _halves(cells: Cells, kept: Array, energies: tuple[float, float]) -> Array:
    """For each half cell: the potential, the weight, the drift, the width, a shear and a kink.

    The shear is the change in (du/dy)/u where the next cell has the other form of the equation.
    The kink is the factor on du/dy where p jumps, as it may between the rows of a band.
    """
    steep = cells.weight.max(axis=0) > _STEEPEST_WEIGHT * cells.weight.min(axis=0)
    rough = (cells.is_rough(energies) | steep)[..., kept]
    rows = np.zeros((6, 2, *rough.shape))
    for row, values in zip(rows, (cells.potential, cells.weight), strict=False):
        means, magnus = (np.tensordot(rule, values[..., kept], 1) for rule in (MEANS, MAGNUS))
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
