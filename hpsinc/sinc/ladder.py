"""`Ladder`: meshes of rising accuracy that hold every level up to a given index.

Accuracy, energy, spread and ceiling are defined in `hpsinc.sinc.planning`, as is *empirical*.
"""

import math
from collections.abc import Callable

from hpsinc.errors import ConvergenceError
from hpsinc.expressions.tree import ZERO, Expr, as_expr
from hpsinc.limits import MAX_BREAKPOINTS
from hpsinc.problem.equation import Equation
from hpsinc.sinc.mesh import Mesh
from hpsinc.sinc.planning.plan import plan_mesh
from hpsinc.sinc.planning.survey import Survey
from hpsinc.sinc.rung import Rung

_HEADROOM = 2  # a survey is made for this many times the accuracy, to serve the finer rungs too
_FAR_ORIGIN = 1e3  # spreads from the origin to the energy, at which doubles lose three digits
_MOST_MOVES = 40  # of the origin; at ten digits or more a move, past the range of doubles
_MOST_REPLANS = 12  # empirical; each solves a mesh

# Correcting the energy, once a mesh has shown the top level. All are empirical.
_ON_CEILING = 1e-13  # spreads from the ceiling, within which a level is lost in rounding
_NEARER_CEILING = 1e-4  # then the room under the ceiling shrinks so, for a tail 100 times as long
_RAISE = 3  # spreads to go up by, if the mesh has too few levels and there is no ceiling
_SPARE_RATIO, _SPARE_LEVELS = 1.5, 6  # more levels below the energy than this make a mesh wasteful
_NEEDLESSLY_NEAR = 1e3  # so does an energy that many times nearer the ceiling than the level is
_LEAST_GAP = 1e-3  # spreads; keeps the energy clear of a level that has close neighbours
_MOST_NARROWING = 1e6  # of the spread in one go; keeps it from 0 where the levels coincide


def exists(index: int) -> None:
    """The `require` of an equation that has no continuous spectrum, and so has every level."""


class Ladder:
    """Works on the equation shifted by `origin`, which keeps the levels clear of rounding.

    `equation` is the given one, with a joint added in any barrier that is better left out.
    `require(index)` must raise if the level does not exist; it is called when that is in doubt.
    """

    def __init__(
        self, equation: Equation, top: int, accuracy: float, require: Callable[[int], None] = exists
    ) -> None:
        self.top, self._require, self._tightened = top, require, False
        self._unbound = False  # whether the last mesh put the top level on the threshold
        self._forecast: tuple[float, Mesh] | None = None
        self._locate(equation, accuracy)
        if barriers := self.survey.barriers(self.energy, _HEADROOM * accuracy)[:MAX_BREAKPOINTS]:
            self._locate(equation.cut(barriers), accuracy)

    def _locate(self, equation: Equation, accuracy: float) -> None:
        """Survey the equation, and move the origin until the energy is near it."""
        self.equation = equation
        self.origin: Expr = equation.threshold or ZERO
        shifted = equation.shifted(self.origin) if equation.threshold else equation
        self.survey = Survey(shifted, _HEADROOM * accuracy)
        if not self.survey.binds(self.top):
            self._require(self.top)
        for _ in range(_MOST_MOVES):
            self.energy = self.survey.energy_above(self.top, accuracy)
            self.spread = self.survey.spread(self.energy)
            if abs(self.energy) <= _FAR_ORIGIN * self.spread:
                return
            self.origin += self.energy
            shifted = shifted.shifted(as_expr(self.energy))
            self.survey = Survey(shifted, _HEADROOM * accuracy, self.survey)
        raise ConvergenceError("the levels are too close together, against their size, to be found")

    def planned(self, accuracy: float, below: Rung | None = None) -> Mesh:
        survey = self._survey_for(accuracy)
        forecast, self._forecast = self._forecast, None
        if forecast and forecast[0] == accuracy and not below:
            return forecast[1]
        return plan_mesh(survey, self.energy, accuracy, below.mesh if below else None)

    def forecast(self, accuracy: float) -> Mesh:
        """The first mesh, which is kept for the first rung."""
        self._forecast = accuracy, self.planned(accuracy)
        return self._forecast[1]

    def rung(self, accuracy: float, bits: int | None, below: Rung | None = None) -> Rung:
        """A mesh planned for an energy that its own top level confirms, and finer than `below`."""
        try:
            for _ in range(_MOST_REPLANS):
                rung = self._solved(self.planned(accuracy, below), bits)
                energy = self._better_energy(rung)
                if energy is None:
                    return rung
                # No longer mesh lifts the top level out of the rounding of the deepest.
                room, depth = self.survey.ceiling - self.energy, self.energy - rung.lowest
                if self._unbound and room < _ON_CEILING * depth:
                    break
                # Each step up past a cluster would shrink the spread, in the end to rounding.
                narrowing = _MOST_NARROWING if energy < self.energy or self._unbound else 1
                self.spread = max(abs(energy - rung.lowest), self.spread / narrowing)
                self.energy = energy
            raise ConvergenceError(f"level {self.top} could not be located")
        except ConvergenceError as error:
            if not self._unbound:
                raise
            raise type(error)(
                f"level {self.top} is bound too weakly to resolve: of the values found for it, "
                "none can be told from the threshold of the continuous spectrum"
            ) from None

    def _survey_for(self, accuracy: float) -> Survey:
        if accuracy > self.survey.most_accuracy:
            self.survey = Survey(self.survey.equation, _HEADROOM * accuracy, self.survey)
        return self.survey

    def _solved(self, mesh: Mesh, bits: int | None) -> Rung:
        if not self.equation.is_coupled:
            return Rung(mesh, bits, self.energy, self.spread)
        from hpsinc.sinc.block_rung import BlockRung  # loaded only for these

        return BlockRung(mesh, bits, self.energy, self.spread)

    def _better_energy(self, rung: Rung) -> float | None:
        """The energy to plan for instead; None if the rung will do."""
        level, ceiling = rung.estimate(self.top), self.survey.ceiling
        lost = ceiling - level < _ON_CEILING * self.spread or level >= ceiling
        self._unbound = lost and ceiling < math.inf
        if self._unbound:
            self._require(self.top)
            return ceiling - (ceiling - self.energy) * _NEARER_CEILING
        if lost:
            return self.energy + _RAISE * self.spread
        if level <= self.energy:
            if self._tightened or not self._is_wasteful(rung, level):
                return None
            self._tightened = True  # only once, so that the energy cannot swing
        # Halfway to the level after next, which has the same parity, or to the ceiling.
        gap = min(rung.estimate(self.top + 2) - level, self.spread + abs(level - self.energy))
        return level + min(max(gap, _LEAST_GAP * self.spread), ceiling - level) / 2

    def _is_wasteful(self, rung: Rung, level: float) -> bool:
        """Whether the energy is so far above the top `level` that a lower one is worth a plan."""
        ceiling = self.survey.ceiling
        crowded = rung.count_below(self.energy) > _SPARE_RATIO * self.top + _SPARE_LEVELS
        return crowded or ceiling - level > _NEEDLESSLY_NEAR * (ceiling - self.energy)
