"""Sinc and collocation round a periodic cell, as `Method`s. docs/periodic.md has the theory."""

import math
from collections.abc import Iterator
from functools import cached_property

from flint import arb

from hpsinc.backends.precision import ball_precision, bits_for, fraction_to_ball, log2_size
from hpsinc.backends.protocol import Array
from hpsinc.errors import ConvergenceError, ProofError
from hpsinc.estimates import SAFETY, Estimate, tolerance
from hpsinc.problem.cell import feature_walls, plain_walls, repeats_exactly
from hpsinc.problem.equation import Equation
from hpsinc.proof.bracket import Prover
from hpsinc.proof.narrowing import sharpened
from hpsinc.proof.periodic import PeriodicShot
from hpsinc.proof.shots import Shot
from hpsinc.shooting.collocation.panels import SPLITS, Panel, Panelling, noise_of
from hpsinc.shooting.counting.bloch_location import Bracket, brackets
from hpsinc.shooting.counting.opinion import confirmed
from hpsinc.shooting.taylor.gaps import jump_steps
from hpsinc.shooting.taylor.steps import Window
from hpsinc.sinc.ascent import accuracy_for
from hpsinc.sinc.fourier.convergence import converge_periodic
from hpsinc.solver.methods.goal import Goal
from hpsinc.solver.methods.taylor import taylor_forecast
from hpsinc.solver.search import Known

_SPARE_BITS, _FINER_BITS = 24, 16  # of the first layout of panels, and more for each further one
_MOST_LAYOUTS = 4
_PANEL_COST = 4.0  # against Taylor steps: there are two layouts, and no short recurrences


class Cell:
    """What the methods share on a periodic problem: its features, and where its levels lie."""

    def __init__(self, equation: Equation, goal: Goal) -> None:
        self.equation, self.goal = equation, goal
        self.is_smooth = repeats_exactly(equation)
        self.taylor_seconds = taylor_forecast(equation, goal.working_digits)
        self._brackets: dict[int, Bracket] = {}

    @cached_property
    def walls(self) -> list[Array]:
        """For each piece, places with few features between them, which samples cannot miss."""
        plain = plain_walls(self.equation.pieces[0]) if self.is_smooth else None
        accuracy = 2 * accuracy_for(self.goal.working_digits)
        return feature_walls(self.equation, accuracy) if plain is None else [plain]

    def located(self, indices: list[int]) -> list[Estimate]:
        """To about six digits, by counts in doubles."""
        if not self._brackets:
            found = brackets(self.equation, indices, self.walls)
            self._brackets = {bracket.index: bracket for bracket in found}
        with ball_precision(2048):
            return [
                Estimate(b.index, fraction_to_ball(b.value).mid(), arb(b.radius), b.gap, True)
                for b in map(self._brackets.__getitem__, indices)
            ]

    def guesses(self, indices: list[int], known: Known) -> Iterator[Estimate]:
        yield self.located(indices)[-1]


class PeriodicSinc:
    """For coefficients that are smooth across the ends of the cell. One turn finds every level."""

    name = "Periodic Sinc"

    def __init__(self, cell: Cell) -> None:
        self._cell = cell

    def cost(self, indices: list[int], known: Known) -> float:
        return 0.0  # where it applies, it is nearly always the cheapest by far

    def run(self, indices: list[int], known: Known) -> Iterator[Estimate]:
        cell = self._cell
        levels = converge_periodic(cell.equation, indices, cell.goal.working_digits, cell.walls[0])
        yield from confirmed(cell.equation, levels, cell.walls)


class Panels:
    """Chebyshev collocation, which needs only values of p, q and w. One turn finds every level.

    The error is estimated as it is for meshes: from two layouts, the second finer.
    """

    name = "Collocation"

    def __init__(self, cell: Cell) -> None:
        self._cell, self._digits = cell, cell.goal.working_digits

    @cached_property
    def _noise(self) -> float:
        return noise_of(self._cell.equation, doubles=self._cell.goal.doubles)

    def cost(self, indices: list[int], known: Known) -> float:
        return _PANEL_COST * self._cell.taylor_seconds(indices)

    def run(self, indices: list[int], known: Known) -> Iterator[Estimate]:
        try:
            levels = self._settled(self._cell.located(indices))
        except ProofError as cause:
            raise ConvergenceError(str(cause)) from None
        yield from confirmed(self._cell.equation, levels, self._cell.walls)

    def _settled(self, guesses: list[Estimate]) -> list[Estimate]:
        equation, bits = self._cell.equation, bits_for(self._digits) + _SPARE_BITS
        coarse, energies = None, [guesses[0].value, guesses[-1].value]
        for n in range(_MOST_LAYOUTS):
            panels = Panelling(bits, energies, SPLITS[n % 2], self._noise).panels(equation)
            # Biased apart by what rounding may do, so that their difference shows it.
            bias = (-1) ** n * self._noise / 4
            model = _PanelProver(equation, panels, bias)
            fine = [sharpened(model, guess, self._digits) for guess in guesses]
            shortfall = 0.0
            if coarse:
                with ball_precision(2 * bits):
                    levels = [self._compared(*two) for two in zip(coarse, fine, strict=True)]
                    shortfall = max(
                        log2_size(f.error / tolerance(f.value, f.error, f.gap, self._digits))
                        for f in levels
                    )
                if shortfall <= 0 or self._noise:
                    return levels
            coarse, bits = fine, bits + _FINER_BITS + math.ceil(min(shortfall, bits))
        raise ConvergenceError("shooting does not settle on the digits asked")

    def _compared(self, coarse: Estimate, fine: Estimate) -> Estimate:
        change = abs(coarse.value - fine.value)
        value = ((coarse.value + fine.value) / 2).mid() if self._noise else fine.value
        error = (2 if self._noise else SAFETY) * change + coarse.error + fine.error
        return Estimate(fine.index, value, error.upper(), fine.gap, True)


class _PanelProver(Prover):
    """It counts the levels of the panels, and so proves nothing about the problem."""

    def __init__(self, equation: Equation, panels: list[Panel], bias: float) -> None:
        assert equation.phase
        self._phase, self._panels, self._bias = equation.phase, panels, bias

    def shot(self, window: Window, bits: int, decay: float) -> Shot:
        steps, panels = [], self._panels
        with ball_precision(bits):
            for panel, following in zip(panels, panels[1:] + panels[:1], strict=True):
                steps += [panel.step(window, bits, self._bias), *jump_steps(following.jump, bits)]
        return PeriodicShot(steps, self._phase, window, bits)
