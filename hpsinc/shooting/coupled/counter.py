"""`CoupledCounter`: the `LevelCounter` of a system."""

import math

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.effort import spend
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.problem.chart import FARTHEST
from hpsinc.problem.coupled.pieces import CoupledPiece
from hpsinc.problem.coupled.samples import ChannelSamples, has_imaginary, noise_in, softened
from hpsinc.problem.equation import Equation
from hpsinc.problem.path import Separated, path_through
from hpsinc.shooting.counting.counts import LevelCounter
from hpsinc.shooting.counting.grids import first_depth
from hpsinc.shooting.counting.transfer import Trials
from hpsinc.shooting.coupled.legs import CoupledCells
from hpsinc.shooting.coupled.propagator import MatrixSteps, Modes, negatives, principal_slope

_HELD = 400_000  # entries of the matrices that are made at once
_SECONDS_PER_STEP, _SECONDS_PER_ENTRY = 3e-5, 5e-7  # nominal; the second is for each trial
_LARGEST_LOG = 300.0  # of a factor on Z, so that a product of two fits in a double
# A slope, in units of a cell, that stands for u = 0. A steeper one would swamp the other channels.
_WALL = 1e10
_WORK = "counting levels by shooting"


class CoupledCounter(LevelCounter):
    """It follows the whole interval, since the levels of a system do not alternate in parity."""

    @np.errstate(all="ignore")
    def __init__(self, equation: Equation, landmarks: list[Array]) -> None:
        self._equation, self._energies, self._legs = equation, {0.0}, list[CoupledCells]()
        places = [*(piece.chart.a for piece in equation.pieces), equation.pieces[-1].chart.b]
        self.path = path_through(places, equation.jumps, Separated(equation.left, equation.right))
        for n, (piece, ends) in enumerate(zip(equation.pieces, equation.ends, strict=True)):
            assert isinstance(piece, CoupledPiece)
            depths = {side: first_depth(equation, n, side) for side in (-1, 1)}
            depths = {side: min(depth, 10 * FARTHEST) for side, depth in depths.items()}
            depths = {} if all(end.plain for end in ends) else depths
            tails = {s: ends[s > 0].border_rate for s in (-1, 1) if equation.is_free(n, s)}
            near = landmarks[n] if landmarks else np.empty(0)
            walls = {side for side in (-1, 1) if ends[side > 0].order == math.inf}
            self._legs.append(CoupledCells(piece, depths, tails, walls, near))

    def __len__(self) -> int:
        return sum(map(len, self._legs))

    @np.errstate(all="ignore")
    def fit(self, lowest: float, highest: float, enough: float = math.inf) -> None:
        self._energies = {lowest, highest}
        for leg in self._legs:
            leg.fit(self._energies, enough)

    @np.errstate(all="ignore")
    def halve(self) -> None:
        for leg in self._legs:
            leg.halve(self._energies)

    @np.errstate(all="ignore")
    def count(self, trials: Trials) -> Array:
        # In a channel where Q - Ew vanishes throughout, a relative change in it is none.
        spacing = (math.pi / sum(leg.length(self._energies) for leg in self._legs)) ** 2
        trials = Trials(trials.energy + trials.slack * spacing, trials.slack, trials.odd)
        counts, z, log_r = np.zeros(len(trials.energy)), np.zeros(1), 0.0
        for n, leg in enumerate(self._legs):
            samples, drifts, widths = leg.halves(self._energies)
            ends = [
                self._end_term(n, side, samples, drifts[at], widths[at], trials)
                for side, at in ((-1, 0), (1, -1))
            ]
            # The flux is continuous at a joint, and du/dy is r times the flux.
            z, log_r = z * _exp(samples.log_r[0] - log_r) + ends[0], samples.log_r[1]
            chunk = max(1, _HELD // z.size)
            for part in (np.s_[i : i + chunk] for i in range(0, len(widths), chunk)):
                steps = MatrixSteps(_modes(samples, part, trials), drifts[part], widths[part])
                spend(
                    (_SECONDS_PER_STEP + _SECONDS_PER_ENTRY * z.size) * steps.repeats.sum(), _WORK
                )
                z, pivots = steps.across(z)
                counts += negatives(pivots, 1.0).sum(axis=0)
            z = z + ends[1]
        # Its channels may differ in size by the ratio of a Dirichlet slope to a Neumann one.
        sizes = np.sqrt(np.abs(np.diagonal(z, 0, -2, -1))) + 1e-150
        return np.asarray(counts + negatives(z / sizes[:, :, None] / sizes[:, None, :]))

    def _end_term(
        self,
        leg: int,
        side: int,
        samples: ChannelSamples,
        drift: float,
        width: float,
        trials: Trials,
    ) -> Array:
        """What an end of a leg adds to Z: its energy if it is free, or the principal slope."""
        piece, at = self._legs[leg].piece, np.s_[:1] if side < 0 else np.s_[-1:]
        slopes = -side * principal_slope(_modes(samples, at, trials), drift, side)[0] / width
        if self._legs[leg].is_straight:  # its cells reach the end itself, where u = 0
            slopes = 0 * slopes + np.eye(slopes.shape[-1]) * _WALL / width
        if not self._equation.is_free(leg, side):
            return np.asarray(slopes)
        form = piece.end_energy(side)
        parts = np.array(
            [[[float(accurate_constant(f, 64)) for f in z] for z in row] for row in form]
        )
        energy = Modes.of(parts @ [1, 1j] if has_imaginary(form) else parts[..., 0])
        lowered = energy.matrices(_lowered(energy.values, trials)) * _exp(
            samples.log_r[int(side > 0)]
        )
        conditions = piece.conditions(side)
        is_fixed = np.array([c.kind != "robin" for c in conditions] if conditions else [False])
        return np.asarray(lowered + slopes * np.outer(is_fixed, is_fixed))


def _modes(samples: ChannelSamples, part: slice, trials: Trials) -> Modes:
    """Of g, by half cell and trial, lowered by the slack."""
    own = ChannelSamples(samples.potential[part, None], samples.weight[part, None], samples.log_r)
    g = softened(own.excess(trials.energy[:, None]), 1.0)
    modes = Modes.of(g)
    return modes._replace(values=_lowered(modes.values + noise_in(g), trials))


def _lowered(values: Array, trials: Trials) -> Array:
    """Eigenvalues, which have the last axis, with the slack of each trial."""
    return np.asarray(values - trials.slack[:, None] * np.abs(values))


def _exp(logarithm: float) -> float:
    return math.exp(min(logarithm, _LARGEST_LOG))
