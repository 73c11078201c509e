"""A single cosine, whose transformed pencil is tridiagonal and known without samples.

That is Mathieu's equation, in any units and from any point of the cell. In units of the first
harmonic's kinetic energy, wave j has the energy (j + turn)², and meets its neighbours by g.
"""

import math
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
from flint import acb, arb

from hpsinc.backends.balls import BALLS, sample_accurately
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array, Ball
from hpsinc.effort import spend
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.evaluation import constant_value, evaluate
from hpsinc.expressions.normal_form import Normalizer, TooLargeError
from hpsinc.expressions.tree import PI, Expr, walk
from hpsinc.limits import MAX_BLOCK_SIZE
from hpsinc.problem.cell import ends_of
from hpsinc.problem.equation import Equation
from hpsinc.sinc.convergence import estimated_error, finer
from hpsinc.sinc.eigen.refinement import GUARD_BITS, Eigenpair
from hpsinc.sinc.periodic.ordering import Ordering

_MOST_NODES = 40  # a longer q is no single cosine, and its derivatives would take time
_SPARE_BITS = 4000
_DOUBLE_ACCURACY = 45.0
_CLOSEST = 1e4  # in errors of the doubles; from there Newton's method cannot stray to a neighbour
_FAR_MEAN = 10  # in g; but for rounding, the energy is counted from a value of q/w
_MOST_STEPS = 30
_SECONDS_PER_ROW, _SECONDS_PER_SQUARE = 2e-6, 2e-8

_Chain = tuple[list[Any], list[Any]]  # the diagonal, and before each entry its coupling squared


class UnsuitedError(ConvergenceError):
    """The levels are for the general pencil to find."""


def cosine_terms(equation: Equation) -> list[Expr] | None:
    """The unit of energy; and in it the mean of q/w, and twice g as a cosine's and a sine's part.

    None unless p and w are constant, and q''' = -k²·q' for the wave number k of the cell.
    """
    (piece,), forms = equation.pieces, Normalizer()
    if not (piece.p.is_constant and piece.w.is_constant) or len([*walk(piece.q)]) > _MOST_NODES:
        return None
    a, b = ends_of(piece)
    length = (b - a) / (2 * PI)
    slope = derivative(piece.q) * length
    bend = derivative(slope) * length
    try:
        if forms.form(derivative(bend) * length + slope, forms.variable):
            return None
    except TooLargeError:
        return None
    stiffness = piece.p * length**-2
    return [stiffness / piece.w, *(f / stiffness for f in (piece.q + bend, bend, slope))]


class CosineLevels(Ordering):
    """Those up to `top`, from `cosine_terms`, to `bits`."""

    def __init__(self, equation: Equation, terms: list[Expr], top: int, bits: int) -> None:
        assert equation.phase
        self._phase, self._bits, (start, _) = equation.phase, bits, ends_of(equation.pieces[0])

        def sample(_: Array) -> list[Ball]:
            unit, mean, cosine, sine = evaluate(terms, BALLS, constant_value(start))
            turn = constant_value(self._phase.angle) / (2 * arb.pi()) + (self._phase.sign < 0) / 2
            return [unit, mean, abs(acb(cosine, sine)) / 2, turn]

        values, failed = sample_accurately(
            sample, np.zeros(1), bits + GUARD_BITS, [0.0, 1.0, 1.0, 1.0], _SPARE_BITS
        )
        self._unit, self._mean, self._g, self._turn = (value[0].mid() for value in values)
        unit, mean, g = float(self._unit), float(self._mean), float(self._g)
        if failed.any() or not (
            1e-150 < unit < 1e150 and g < 1e150 and abs(mean) < _FAR_MEAN * (1 + g)
        ):
            raise UnsuitedError
        # Above the level after next: the well is at most a parabola.
        self._energy = (top / 2 + 2) ** 2 + (2 * top + 5) * math.sqrt(g) - 2 * g
        chains = self._chains(self._waves(_DOUBLE_ACCURACY), g, float(self._turn))
        spend(_SECONDS_PER_SQUARE * len(chains[0][0]) ** 2, "solving a tridiagonal matrix")
        self._blocks = [scipy.linalg.lapack.dsterf(d, np.sqrt(c[1:]))[0] for d, c in chains]
        shift = (mean - 2 * g - (top / 2 + 1) ** 2) * unit
        super().__init__([(values + mean) * unit for values in self._blocks], shift)

    def pairs(self, indices: list[int], accuracy: float) -> dict[int, Eigenpair]:
        """Each error allows for the change in a shorter matrix, which should err by e^-accuracy."""
        fewer = self._waves(accuracy)
        counts = fewer, max(self._waves(finer(accuracy)), fewer + 2)
        with ball_precision(self._bits + GUARD_BITS):
            coarse, fine = (self._chains(count, self._g, self._turn) for count in counts)
            return self.arranged(indices, partial(self._refined, coarse, fine))

    def _waves(self, accuracy: float) -> int:
        """On each side, up to where the squares of the amplitudes have fallen by e^-accuracy."""
        g, fall = float(self._g) + 1e-300, 0.0
        for j in range(MAX_BLOCK_SIZE):
            fall += 2 * math.acosh(max(((j - 0.5) ** 2 - self._energy) / (2 * g), 1))
            if fall > accuracy:
                return j + 1
        raise UnsuitedError

    def _chains(self, waves: int, g: Any, turn: Any) -> list[_Chain]:
        """One of plane waves; or at a real phase, one of cosines and one of sines."""
        numbers = range(0 if self._phase.is_real else -waves, waves + 1)
        diagonal, couplings = [(turn + j) * (turn + j) for j in numbers], [g * g] * len(numbers)
        if not self._phase.is_real:
            return [(diagonal, couplings)]
        if self._phase.sign < 0:
            return [([diagonal[0] + own, *diagonal[1:]], couplings) for own in (g, -g)]
        return [(diagonal, [2 * g * g] * 2 + couplings[2:]), (diagonal[1:], couplings[1:])]

    def _refined(
        self, coarse: list[_Chain], fine: list[_Chain], n: int, positions: list[int]
    ) -> dict[int, Eigenpair]:
        values, found = self._blocks[n], {}
        size = max(abs(values[0]), abs(values[-1]), abs(float(self._mean)), 1)
        rounding = arb((len(fine[n][0]) ** 2, -self._bits - GUARD_BITS)) * size
        for j in positions:
            gap = np.diff(values[max(j - 1, 0) : j + 2]).min()
            if not gap > _CLOSEST * len(values) * math.ulp(size):
                raise UnsuitedError
            root = _root(fine[n], arb(values[j]), rounding * gap / len(values))
            value, error = (root + self._mean) * self._unit, rounding * self._unit
            pair = Eigenpair(value.mid(), (error + value.rad()).upper(), np.empty(0))
            other = value - _newton_step(coarse[n], root) * self._unit
            found[j] = Eigenpair(pair.value, estimated_error(other, pair), pair.vector)
        return found


def _root(chain: _Chain, energy: Ball, square: Ball) -> Ball:
    """Of the determinant, once the square of a step is below `square`."""
    for _ in range(_MOST_STEPS):
        step = _newton_step(chain, energy)
        energy = (energy - step).mid()
        if step * step < square:
            return energy
    raise UnsuitedError


def _newton_step(chain: _Chain, energy: Ball) -> Ball:
    """The determinant over its slope. Rounding acts as a change in the last place of each entry."""
    work = _SECONDS_PER_ROW * len(chain[0]) * (1 + energy.bits() / 1500) ** 1.5
    spend(work, "solving a tridiagonal matrix")
    value, before, slope, slope_before = arb(1), arb(0), arb(0), arb(0)
    for entry, coupling in zip(*chain, strict=True):
        excess = entry - energy
        slope, slope_before = excess * slope - coupling * slope_before - value, slope
        value, before = excess * value - coupling * before, value
    return (value.mid() / slope.mid()).mid()
