"""Counts of the levels of a periodic problem, in doubles. docs/periodic.md has the theorem."""

import math
from dataclasses import replace

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.problem.equation import Equation
from hpsinc.shooting.counting.counts import Counter
from hpsinc.shooting.counting.sampling import LOG_M
from hpsinc.shooting.counting.transfer import Route, Trials, joined

_NEAR_IDENTITY = 3.0  # diagonal entries up to here lose nothing in a determinant
_LARGEST_LOG = 300.0


class PeriodicCounter(Counter):
    """Both parities are counted together, since their order is not known beforehand."""

    def __init__(self, equation: Equation, landmarks: list[Array]) -> None:
        super().__init__(replace(equation, centre=None), landmarks)
        assert equation.phase
        self._sign = equation.phase.sign
        self._offset = 4 * math.sin(float(accurate_constant(equation.phase.angle, 64)) / 2) ** 2

    @property
    def unit(self) -> float:
        """(π/∫√(w/p))², which is about the spacing of the lowest levels if q is flat."""
        length = sum(c.widths @ np.exp(c.samples[LOG_M, 1] / 2) for c in self.cells)
        return float((math.pi / length) ** 2)

    def _below(self, route: Route, trials: Trials) -> Array:
        # Where q - Ew vanishes throughout, a relative change in it is none.
        trials = replace(trials, energy=trials.energy + trials.slack * self.unit)
        one, zero = np.ones(len(trials.energy)), np.zeros(len(trials.energy))
        wrap = one * np.exp(route.edges[-1] - route.edges[1])  # du/dy to the units of the start
        chain = route.chain(
            trials, np.array([one, zero, zero, one]), np.array([one, zero, zero, wrap])
        )
        # Each stretch lacks a positive factor, which its determinant gives back.
        determinants = np.maximum(np.abs(chain[0] * chain[3] - chain[1] * chain[2]), 1e-300)
        whole, growth = joined(chain)
        growth = growth - np.log(determinants).sum(axis=1) / 2
        return self._closed(whole, growth)

    def _closed(self, whole: Array, growth: Array) -> Array:
        """The count, from the monodromy matrix and the log of the factor that it lacks."""
        a, b, c, d = whole[:4] * self._sign * np.exp(np.minimum(growth, _LARGEST_LOG))
        near = np.maximum(np.abs(a), np.abs(d)) < _NEAR_IDENTITY
        excess = np.where(near, b * c - (a - 1) * (d - 1), a + d - 2) + self._offset
        beyond = np.where(whole[4] % 2, -excess, excess) * self._sign < 0
        return np.where(np.isnan(excess), math.nan, whole[4] + beyond)
