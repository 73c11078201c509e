"""The piecewise polynomials of shots, as a `Representation`."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb

from hpsinc.backends.balls import sample_accurately
from hpsinc.backends.precision import ball_precision, bits_for
from hpsinc.backends.protocol import Array
from hpsinc.eigenfunctions.agreement import Reading, judged
from hpsinc.eigenfunctions.growth import falls
from hpsinc.eigenfunctions.integrand import Integrand
from hpsinc.eigenfunctions.level import Level, shoot_in_turn, solve_together
from hpsinc.eigenfunctions.quadrature import Quadrature
from hpsinc.eigenfunctions.representation import (
    ARRAY_DIGITS,
    WELL_MARGIN,
    Sketch,
    cancellation_bits,
)
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import constant_value, float_ends, value_at
from hpsinc.expressions.tree import Expr
from hpsinc.problem.equation import Equation
from hpsinc.refining import FINER_BITS, agreed
from hpsinc.shooting.solutions.output import DenseOutput
from hpsinc.sinc.expansion import rounded_values

_SPARE_BITS = 14  # for the safety factor, and a function a few times larger than 1
_MOST_LACKING = 4  # times the bits so far; a value that lacks more is not pursued
_ROUNDED_BITS = 44  # to which two Gauss rules can agree on samples in doubles
_MOST_MULTIPLICITY = 32  # of a zero of p at an end
_MOST_DECADES = 300  # below the tolerance; a value smaller still is not worth following

Read = Callable[[list[DenseOutput], list[DenseOutput]], list[Reading]]


class Shots:
    """The eigenfunctions of `levels`, each shot at two precisions whose difference gives the error.

    `equation` is that of the first level. Each level keeps the shots made of it.
    """

    has_tails = True

    def __init__(self, equation: Equation, levels: list[Level], digits: int) -> None:
        self.equation, self.levels, self.digits = equation, levels, digits
        self._bits = bits_for(digits) + _SPARE_BITS

    @cached_property
    def sketch(self) -> Sketch:
        level = self.levels[0]
        function = level.function(self._bits)
        with ball_precision(64):
            spot = max(function.spots(), key=lambda spot: (abs(spot.u) ** 2 * spot.weight).mid())
        leg, height = function.track.legs[spot.number], abs(spot.u).mid()
        with ball_precision(128 + spot.y.bits() + leg.lost_bits(spot.y)):
            peak = leg.point(spot.y).mid()
            p, w = (value_at(f, peak) for f in (leg.whole.p, leg.whole.w))
            # The function has a lobe for each zero, and they share ∫w·u² = 1.
            length = (1 / (w * height**2 * (level.index + 1))).mid()
            amplitude = (WELL_MARGIN * height * p.sqrt()).mid()
        decay = level.landscape.decay(peak)
        return Sketch(level.isolated.estimate.value, height, length, amplitude, decay)

    def value(self, number: int, point: Expr, order: int) -> Any:
        piece, size = self.equation.pieces[number], self.sketch.size(order)
        chart = piece.chart
        lost = cancellation_bits(point, chart.a, chart.b, chart.centre, self.equation.centre)
        with ball_precision(64 + lost):
            bound = self.sketch.far_size(self.equation, number, constant_value(point), order)
            smallness = bound * 10**self.digits / size.min(arb(1))
            if smallness * 10**_MOST_DECADES < 1:
                return arb(0)

        def read(coarse: list[DenseOutput], fine: list[DenseOutput]) -> list[Reading]:
            def sample(_: Array) -> list[Any]:
                p = value_at(piece.p, constant_value(point)) if order else 1
                return [some[0].at_point(point, order) / p for some in (coarse, fine)]

            floors, most = [float(size.min(arb(1)))] * 2, 4 * self._bits + _MOST_MULTIPLICITY * lost
            ((rough,), (sharp,)), _ = sample_accurately(
                sample, np.zeros(1), self._bits, floors, most
            )
            return [Reading(sharp, abs(rough - sharp), size)]

        try:
            return self._agreed(read, self.levels[0].source.is_rounded)[0].mid()
        except ConvergenceError:
            if smallness < 1:
                return arb(0)
            raise

    def doubles(self, x: Array, order: int) -> Array:
        rough, sharp = (some[0].doubles(x, order) for some in self._pair())
        p = np.full(len(x), np.nan if order else 1.0)
        for piece in self.equation.pieces if order else ():
            a, b = float_ends(piece.chart.a, piece.chart.b)
            # Strictly inside, since the double nearest to a joint may lie on either side of it.
            if len(here := np.arange(np.searchsorted(x, a, "right"), np.searchsorted(x, b))):
                p[here] = rounded_values(piece.p, x[here])
        tolerance = float(self.sketch.size(order)) * 10.0 ** (order - ARRAY_DIGITS) / 2
        with np.errstate(all="ignore"):
            return np.where(np.abs(rough - sharp) <= tolerance * p, sharp / p, np.nan)

    def integrals(self, integrand: Integrand) -> list[Any]:
        def read(coarse: list[DenseOutput], fine: list[DenseOutput]) -> list[Reading]:
            bits = _ROUNDED_BITS if integrand.is_rounded else self._bits
            return Quadrature(integrand, found, coarse, fine, bits).readings()

        for family in integrand.families:
            solve_together(family.levels, self.digits)
        found = falls(integrand)
        for family in integrand.families:
            shoot_in_turn(family.levels, self._bits)
        return self._agreed(read, integrand.is_rounded)

    def _pair(self) -> list[list[DenseOutput]]:
        return [[f.function(self._bits + more) for f in self.levels] for more in (0, FINER_BITS)]

    def _agreed(self, read: Read, is_rounded: bool) -> list[Any]:
        def compare() -> tuple[list[Any], arb, arb]:
            coarse, fine = self._pair()
            with ball_precision(self._bits + 64):
                return judged(read(coarse, fine), self.digits, is_rounded)

        def refine(lacking: float) -> bool:
            if is_rounded or not lacking < _MOST_LACKING * self._bits:
                return False
            self._bits += int(lacking) + _SPARE_BITS
            return True

        cause = "this value is too sensitive to the eigenvalue to be established"
        if is_rounded:
            cause = "a function that returns floats has too few digits for this value"
        return agreed(compare, refine, cause)
