"""Eigenfunctions as polynomials on panels, from Green's function at an energy beside the level.

With its source where the eigenfunction is large, Green's function is that eigenfunction, but for a
part as small as the energy's error over the gap. At a double level two sources give both.
"""

import itertools
from dataclasses import dataclass
from typing import Any

from flint import acb, acb_mat, acb_poly, arb, arb_mat

from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.backends.protocol import Ball
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.problem.phase import Phase
from hpsinc.shooting.collocation.panels import Panel

_MOST_NEWTON_STEPS = 12
_GUARD_BITS = 64
# u(a) counts as zero below this part of p·u'(a)·∫dx/p. It is fixed, so that signs do not depend on
# the digits.
_NODE = 1e-10
_W, _PROBED = 2, 3  # among a panel's polynomials


@dataclass(frozen=True)
class Wave:
    """u and f = p·u' on each panel, as complex polynomials."""

    panels: list[Panel]
    u: list[Any]
    f: list[Any]

    def __mul__(self, factor: Any) -> "Wave":
        return Wave(self.panels, [u * factor for u in self.u], [f * factor for f in self.f])

    def __sub__(self, other: "Wave") -> "Wave":
        u, f = (map(acb_poly.__sub__, *two) for two in ((self.u, other.u), (self.f, other.f)))
        return Wave(self.panels, list(u), list(f))

    def inner(self, other: "Wave", probed: bool = False) -> Any:
        """∫ w·conj(u)·v dx, with the probe as a further factor if asked."""
        total = acb(0)
        for panel, u, v in zip(self.panels, self.u, other.u, strict=True):
            weight = acb_poly(panel.polynomials[_PROBED if probed else _W])
            primitive = (acb_poly([c.conjugate() for c in u.coeffs()]) * v * weight).integral()
            total += primitive(1) - primitive(-1)
        return total.mid()

    def normalised(self) -> "Wave":
        """∫w·|u|² = 1, and u(a) > 0; or else, if that is zero, u'(a) > 0."""
        u, f = self.u[0](-1).mid(), self.f[0](-1).mid()
        length = 2 * sum(panel.polynomials[0](0) for panel in self.panels)
        lead = u if abs(u) > _NODE * abs(f) * length else f
        scaled: Wave = self * (abs(lead) / lead / self.inner(self).real.sqrt()).mid()
        return scaled


class _Green:
    """Growing solutions cancel round the cell, so the algebra has room for twice their growth."""

    def __init__(self, panels: list[Panel], phase: Phase, energy: Ball, bits: int) -> None:
        self._panels = panels
        self._bases = [panel.solutions(energy, bits) for panel in panels]
        ends = [
            [arb_mat([[y[row](t).mid() for y in basis] for row in (0, 1)]) for t in (-1, 1)]
            for basis in self._bases
        ]
        self._bits = 2 * bits + _GUARD_BITS + int(2 * (_growth(ends) + _jump_growth(panels)))
        with ball_precision(self._bits):
            self._factor = (
                phase.sign * acb(0, accurate_constant(phase.angle, self._bits)).exp().mid()
            )
            self._inverses = [_inverse(before) for before, _ in ends]
            self._steps = [(e[1] * inv).mid() for e, inv in zip(ends, self._inverses, strict=True)]
            for j, panel in enumerate(panels):  # so that the state at a wall is that to its right
                if panel.jump:
                    jump = arb_mat([[1, 0], [accurate_constant(panel.jump, self._bits), 1]])
                    self._steps[j - 1] = (jump * self._steps[j - 1]).mid()
            one = arb_mat([[1, 0], [0, 1]])
            *up_to, _ = itertools.accumulate(self._steps, lambda m, s: (s * m).mid(), initial=one)
            onward = list(itertools.accumulate(self._steps[::-1], lambda m, s: (m * s).mid()))
            # The monodromy from each wall. Its upper right entry goes as G(x, x), and so as |u|².
            self._rounds = [(p * s).mid() for p, s in zip(up_to, onward[::-1], strict=True)]
            self.heights = [abs(m[0, 1]) for m in self._rounds]

    def wave(self, source: int) -> tuple[Wave, Any]:
        """With its source at the start of one panel; and conj(u) times the jump in p·u' there."""
        count, m = len(self._panels), self._rounds[source]
        weights: list[Any] = [None] * count
        with ball_precision(self._bits):
            first = state = acb_mat([[m[0, 1]], [self._factor - m[0, 0]]])
            for j in ((source + n) % count for n in range(count)):
                weights[j] = (acb_mat(self._inverses[j]) * state).mid().entries()
                state = acb_mat(self._steps[j]) * state
                state = (state / self._factor if j == count - 1 else state).mid()
            defect = (state[1, 0] - first[1, 0]) * first[0, 0].conjugate()
        u, f = (
            [
                acb_poly(one[row]) * a + acb_poly(other[row]) * b
                for (one, other), (a, b) in zip(self._bases, weights, strict=True)
            ]
            for row in (0, 1)
        )
        return Wave(self._panels, u, f), defect


def simple_wave(panels: list[Panel], phase: Phase, energy: Ball, gap: Ball, bits: int) -> Wave:
    """Rayleigh's quotient moves the energy to the level of the panels, to 2^-bits of the gap."""
    working = bits + _GUARD_BITS + int(max(0, log2_size(energy / gap)))
    start = energy
    with ball_precision(working):
        for _ in range(_MOST_NEWTON_STEPS):
            green = _Green(panels, phase, energy, working - _GUARD_BITS // 2)
            wave, defect = green.wave(_largest(green.heights))
            correction = (defect.real / wave.inner(wave).real).mid()
            if abs(correction) < gap * arb((1, -bits)):
                return wave.normalised()
            energy = (energy + correction).mid()
            if not abs(energy - start) < gap / 4:
                break
    raise ConvergenceError("the eigenfunction could not be told from those of its neighbours")


def double_waves(panels: list[Panel], phase: Phase, energy: Ball, bits: int) -> list[Wave]:
    """An orthonormal pair, of which the second vanishes at the ends.

    The energy must be farther from the level than the panels split it.
    """
    with ball_precision(bits + _GUARD_BITS):
        green = _Green(panels, phase, energy, bits)
        source = _largest(green.heights)
        one = green.wave(source)[0]
        # What is left of the diagonal, as in Cholesky's factorisation with pivoting.
        left = [
            height - (u(-1) * u(-1)).real / green.heights[source]
            for height, u in zip(green.heights, one.u, strict=True)
        ]
        one, other = one.normalised(), green.wave(_largest(left))[0]
        other = (other - one * one.inner(other)).normalised()
        a, b = (wave.u[0](-1).mid() for wave in (one, other))
        return [(one * a - other * -b).normalised(), (one * b - other * a).normalised()]


def _largest(values: list[Ball]) -> int:
    return max(range(len(values)), key=lambda j: values[j].mid())


def _inverse(matrix: Any) -> Any:
    a, b, c, d = matrix.entries()
    return (arb_mat([[d, -b], [-c, a]]) / (a * d - b * c)).mid()


def _jump_growth(panels: list[Panel]) -> float:
    """log₂ of about the most that the deltas make a solution grow by."""
    length = 2 * sum(panel.sizes[0] for panel in panels)
    strengths = (accurate_constant(panel.jump, 32) for panel in panels if panel.jump)
    return sum(log2_size(1 + abs(strength) * length) for strength in strengths)


def _growth(ends: list[list[Any]]) -> float:
    """log₂ of about the most that a solution grows by: the diagonal entries go as cosh."""
    diagonals = ((abs(m[0, 0]) + abs(m[1, 1])) / 2 for pair in ends for m in pair)
    return sum(log2_size(d + (d * d - 1).sqrt()) for d in diagonals if d > 1)
