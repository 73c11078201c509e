"""Counting the levels below many energies at once, by transfer matrices in doubles.

Each cell is two halves with constant coefficients, chosen so that the pair is a fourth-order
commutator-free Magnus step. The halves form a Sturm–Liouville problem of their own, whose zeros are
counted exactly: a stretch is its matrix for (u, du/dy) and the number of zeros of the solution that
starts from u = 0. Joining two stretches adds one more zero exactly when the sign of the upper right
entry demands it.
"""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.effort import spend
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.problem.equation import Equation
from hpsinc.shooting.cells import Cells
from hpsinc.shooting.sampling import LOG_R, SIGN_V

# From the samples at a cell's start, middle and end to the constants on its two halves.
_MAGNUS = np.array([[3, 4, -1], [-1, 4, 3]]) / 6
_MEANS = np.array([[1, 1, 0], [0, 1, 1]]) / 2
_QUIET = math.log(1e-12)  # ∫r·∫|g| below this is crossed in one first-order step
_SETTLED = 25.0  # powers of e by which an end's corrections have fallen where shooting starts
_ROUND = 1e4
_STEEPEST_WEIGHT = 20.0  # across a cell; any steeper would be extrapolated to below zero
_BATCH = 40_000  # entries of an array that stays in the cache
_LARGEST_LOG = 340.0
_LEAST_ORDER = 0.01  # gives a critical end some slack too
_SECONDS_PER_CELL = 3e-7
_MOST_ZEROS = 1e15
_LEAST_FALL = 1e-200  # a decaying solution that underflowed would lose its sign

_Index = TypeVar("_Index", int, Array)


@dataclass(frozen=True)
class Trials:
    """Energies, each with a relative change in q - Ew and in Robin ratios that `slack` gives.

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


class Counter:
    """For one equation; of a symmetric one it takes the left half, and counts within a parity.

    `landmarks` has, for each piece, values of y at which narrow features may lie.
    """

    def __init__(self, equation: Equation, landmarks: list[Array] | None = None) -> None:
        self._equation = equation
        count = len(equation.pieces)
        self.cells = []
        for i, piece in enumerate(
            equation.pieces[: (count + 1) // 2 if equation.centre else count]
        ):
            depths = {side: self._depth(i, side) for side in (-1, 1)}
            if equation.centre and 2 * i + 1 == count:
                depths[1] = 0.0
            free = {side for side in depths if depths[side] and equation.is_free(i, side)}
            with np.errstate(all="ignore"):
                self.cells.append(
                    Cells(piece, depths, free, landmarks[i] if landmarks else np.empty(0))
                )
        self._energies = (0.0, 0.0)
        self._paths: dict[float, list[_Path]] = {}

    def __len__(self) -> int:
        return sum(map(len, self.cells))

    def place(self, index: _Index) -> _Index:
        """How many of the levels that are counted with this one lie below it."""
        return index // 2 if self._equation.centre else index

    def fit(self, lowest: float, highest: float) -> None:
        self._energies, self._paths = (lowest, highest), {}
        with np.errstate(all="ignore"):
            for cells in self.cells:
                cells.fit(self._energies)

    def halve(self) -> None:
        self._paths = {}
        with np.errstate(all="ignore"):
            for cells in self.cells:
                cells.halve(self._energies)

    def count(self, trials: Trials) -> Array:
        """The number of levels below each trial; NaN if doubles could not hold the solution."""
        spend(
            _SECONDS_PER_CELL * len(self) * (len(trials.energy) + 4), "counting zeros by shooting"
        )
        with np.errstate(all="ignore"):
            # Paths suit all smaller energies too, so a round bound lets calls share them.
            largest = _ROUND ** np.ceil(np.log(np.abs(trials.energy).max()) / math.log(_ROUND))
            if largest not in self._paths:
                self._paths[largest] = [_Path(c, self._energies, largest) for c in self.cells]
            paths = self._paths[largest]
            rows = max(1, _BATCH // (2 * len(self)))
            batches = (trials[i : i + rows] for i in range(0, len(trials.energy), rows))
            return np.concatenate([_zeros(self._chain(paths, batch)) for batch in batches])

    def _depth(self, piece: int, side: int) -> float:
        equation = self._equation
        end = equation.ends[piece][side > 0]
        if end.order == math.inf:
            return equation.reach
        rate = (
            end.border_rate
            if equation.is_free(piece, side)
            else max(end.border_rate, 2 * end.order)
        )
        return equation.reach + _SETTLED / min(rate, 1)

    def _chain(self, paths: list["_Path"], trials: Trials) -> Array:
        """Every stretch from the left condition to the right one."""
        equation, first, last = self._equation, paths[0], paths[-1]
        links = [_link(trials, 0, 1, 0, self._slope(first, -1, trials))]
        for before, path in zip([None, *paths], paths, strict=False):
            if before:
                links.append(_joint(before, path, trials))
            elif -1 in path.lumps:
                links[0] = _link(trials, 0, 1, 0, self._ratio(path, -1, trials))
                links.append(_lump(trials, [path.lumps[-1]], path.edges[-1], path.edges[-1]))
            links.append(path.stretches(trials))
        if 1 in last.lumps:
            links.append(_lump(trials, [last.lumps[1]], last.edges[1], last.edges[1]))
        if equation.centre:
            # u = 0 asks for no last stretch, and du/dy = 0 for one that maps it to u.
            links.append(_link(trials, trials.odd, ~trials.odd, 0, trials.odd))
        else:
            slope = (
                self._ratio(last, 1, trials) if 1 in last.lumps else self._slope(last, 1, trials)
            )
            links.append(_link(trials, -slope, 1, 0, 0))
        return np.concatenate(links, axis=2)

    def _ratio(self, path: "_Path", side: int, trials: Trials) -> Array:
        """(du/dy)/u for a Robin condition, with r taken at the edge of the path."""
        condition = self._equation.left if side < 0 else self._equation.right
        ratio = accurate_constant(condition.ratio, 64)
        if ratio.contains(0):
            return np.zeros(len(trials.energy))
        size = math.exp(min(float(abs(ratio).log()) + path.edges[side], _LARGEST_LOG))
        result: Array = size * ((-1 if ratio > 0 else 1) + side * trials.slack)
        return result

    def _slope(self, path: "_Path", side: int, trials: Trials) -> Array:
        """(du/dy)/u for the principal solution."""
        order = self._equation.ends[0 if side < 0 else -1][side > 0].order
        last = 0 if side < 0 else -1
        width, drift = path.widths[last], path.drifts[last] / 2
        if order < math.inf:
            return np.asarray(
                drift / width - side * (order - trials.slack * max(order, _LEAST_ORDER))
            )
        g = path.potential[last] - trials.energy * path.weight[last]
        roots = _roots(g, drift, np.sqrt(np.maximum(g + drift * drift, 0)))
        result: Array = roots[side > 0] / width
        return result


@dataclass(frozen=True)
class _Lump:
    """Logarithms of integrals over the quiet cells at a free end: of r, of w, and of ±q."""

    r: float
    w: float
    q: float
    sign: float


class _Path:
    """A piece's half cells, between the lumps at its free ends. `edges` has log r at both ends."""

    def __init__(self, cells: Cells, energies: tuple[float, float], largest: float) -> None:
        self.lumps: dict[int, _Lump] = {}
        kept = np.arange(len(cells))
        for side in sorted(cells.free):
            inward = kept[::-side]
            count, self.lumps[side] = _quiet(cells, inward[:-1], largest)
            kept = inward[count:][::-side]
        steep = cells.weight.max(axis=0) > _STEEPEST_WEIGHT * cells.weight.min(axis=0)
        rough = (cells.is_rough(energies) | steep)[kept]
        self.potential, self.weight = (
            np.where(rough, _MEANS @ f[:, kept], _MAGNUS @ f[:, kept]).T.ravel() / 4
            for f in (cells.potential, cells.weight)
        )
        drifts = cells.drifts[:, kept]
        tilt = np.where(rough, 0, (drifts[1] - drifts[0]) / 6)
        self.drifts = np.array([drifts[0] - tilt, drifts[1] + tilt]).T.ravel()
        self.widths = np.repeat(cells.widths[kept] / 2, 2)
        changes = np.diff(cells.normal[kept].astype(int))
        self._switches = np.flatnonzero(changes)
        self._shears = np.array([changes[j] * cells.shear(kept[j] + 1) for j in self._switches])
        self.edges = {-1: cells.samples[LOG_R, 0, kept[0]], 1: cells.samples[LOG_R, 2, kept[-1]]}

    def stretches(self, trials: Trials) -> Array:
        """exp [[0, 1], [g, drift]] for each trial and half cell, up to a positive factor."""
        g = trials.lowered(self.potential - trials.energy[:, None] * self.weight)
        half = self.drifts / 2
        square = g + half * half
        rate, waves = np.sqrt(np.abs(square)) + 1e-150, square < 0
        phase = np.where(waves, rate, 0)
        fall = np.expm1(-2 * rate)
        sine = np.where(waves, np.sin(phase), -fall / 2) / rate
        cosine = np.where(waves, np.cos(phase), np.maximum(np.exp(-2 * rate), _LEAST_FALL))
        rising, falling = (np.where(waves, half, root) for root in _roots(g, half, rate))
        zeros = np.minimum(np.floor(phase / math.pi), _MOST_ZEROS)
        a, d = cosine - falling * sine, cosine + rising * sine
        result = np.array([a, sine * self.widths, g * sine / self.widths, d, zeros])
        before = 2 * self._switches + 1
        result[2:4, :, before] += self._shears * result[:2, :, before]
        return result


def _roots(g: Array, half: Array, rate: Array) -> tuple[Array, Array]:
    """half ± rate, the roots of z² - 2·half·z - g, without cancellation."""
    large = np.abs(half) + rate + 1e-300
    small = g / large
    return np.where(half > 0, large, small), np.where(half > 0, -small, -large)


def _quiet(cells: Cells, inward: Array, largest: float) -> tuple[int, _Lump]:
    """How many of the cells, from an end inward, are quiet; and their integrals."""
    r, w, q = cells.integrals(inward)
    g = np.logaddexp(q, w + np.log(largest))
    running = sum(np.logaddexp.accumulate(np.logaddexp.reduce(f)) for f in (r, g))
    count = int(np.count_nonzero(running < _QUIET))
    r_total, w_total, q_size = (np.logaddexp.reduce(f[:, :count], axis=None) for f in (r, w, q))
    net = np.nan_to_num(
        np.exp(q[:, :count] - q_size) * cells.samples[SIGN_V][:, inward[:count]]
    ).sum()
    return count, _Lump(r_total, w_total, q_size + np.log(abs(net)), np.sign(net))


def _joint(before: _Path, after: _Path, trials: Trials) -> Array:
    return _lump(trials, [before.lumps[1], after.lumps[-1]], before.edges[1], after.edges[-1])


def _lump(trials: Trials, lumps: list[_Lump], start: float, stop: float) -> Array:
    """Across quiet cells, from where log r is `start` to where it is `stop`."""
    reach = np.logaddexp.reduce([lump.r - start for lump in lumps])
    log_energy = np.log(np.abs(trials.energy))
    terms = [(k.sign, k.q + stop + 0 * trials.energy) for k in lumps]
    terms += [(-np.sign(trials.energy), k.w + stop + log_energy) for k in lumps]
    top = np.max([size for _, size in terms], axis=0, initial=max(0, reach, stop - start))
    g = sum(sign * np.exp(size - top) for sign, size in terms)
    a, b, d = (np.maximum(np.exp(size - top), _LEAST_FALL) for size in (0, reach, stop - start))
    return _link(trials, a, b, trials.lowered(np.reshape(g, (-1, 1)))[:, 0], d)


def _link(trials: Trials, *entries: Array | float) -> Array:
    """A stretch without zeros, from the four entries of its matrix."""
    link = np.zeros((5, len(trials.energy), 1))
    for row, entry in zip(link, entries, strict=False):
        row[:, 0] = entry
    return link


def _zeros(chain: Array) -> Array:
    """Join neighbouring stretches until one is left."""
    while (length := chain.shape[2]) > 1:
        first, second = chain[:, :, : length - 1 : 2], chain[:, :, 1::2]
        joined = np.empty((5, chain.shape[1], (length + 1) // 2))
        joined[:, :, -1] = chain[:, :, -1]
        pairs = joined[:, :, : length // 2]
        pairs[:2] = second[0] * first[:2] + second[1] * first[2:4]
        pairs[2:4] = second[2] * first[:2] + second[3] * first[2:4]
        pairs[:4] /= np.abs(pairs[:4]).max(axis=0)
        total = first[4] + second[4]
        pairs[4] = total + (np.where(total.astype(np.int64) & 1, pairs[1], -pairs[1]) > 0)
        chain = joined
    return np.where(np.isnan(chain[1, :, 0]), math.nan, chain[4, :, 0])
