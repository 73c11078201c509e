"""Choosing a method for a periodic problem. A level is proved, or confirmed by a second method."""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import cache, partial

from flint import arb

from hpsinc.backends.choice import DOUBLE_DIGITS
from hpsinc.backends.precision import ball_precision, bits_for, fraction_to_ball, log2_size
from hpsinc.effort import TooMuchWorkError, allowance, remaining
from hpsinc.eigenfunctions.periodic.values import PeriodicEigenfunction, as_equation
from hpsinc.errors import ConvergenceError, ProofError
from hpsinc.expressions.callables import FloatCoefficientError
from hpsinc.problem.cell import feature_walls, plain_walls, repeats_exactly
from hpsinc.problem.equation import Equation
from hpsinc.problem.statement import Problem
from hpsinc.proof.bracket import Prover
from hpsinc.proof.finding import Finder
from hpsinc.proof.outline import outline_of
from hpsinc.proof.periodic import PeriodicShot
from hpsinc.proof.shots import Shot
from hpsinc.shooting.gaps import jump_steps
from hpsinc.shooting.opinion import doubted
from hpsinc.shooting.periodic.location import Bracket, brackets
from hpsinc.shooting.periodic.panels import SPLITS, Panel, Panelling, noise_of
from hpsinc.shooting.rows.tabulation import Tabulation, analysed
from hpsinc.shooting.taylor.steps import Window
from hpsinc.sinc.convergence import SAFETY, Level, accuracy_for
from hpsinc.sinc.periodic.convergence import converge_periodic, tolerance
from hpsinc.sinc.rung import LOG
from hpsinc.solver.costs import stepping_seconds
from hpsinc.solver.methods import Unsolved, as_double, digits_to_shoot
from hpsinc.solver.rows import solve_rows
from hpsinc.solver.sharpening import sharpened

_LEAST_SINC_SECONDS = 2.0  # nominal
_SINC_PREFERENCE = 4.0  # the forecast for steps assumes that tails are cut off, and half is shot
_SHARE = 0.7  # of the work left, so that a later way still has some
_SPARE_BITS, _FINER_BITS = 24, 16
_MOST_LAYOUTS = 4
_BARRIERS = ". Shooting must cross every barrier of the cell, and follow every ripple"


def prover_of(problem: Problem, equation: Equation) -> Prover | None:
    with contextlib.suppress(ProofError):
        return Prover(outline_of(problem, equation))
    return None


def periodic_levels(
    equation: Equation, indices: list[int], digits: int | None, prover: Callable[[], Prover | None]
) -> list[Level]:
    """The levels at ascending indices, to `digits`, or in doubles if that is None."""
    search = _Search(equation, indices, digits)
    ways: list[Callable[[], Iterator[Level]]] = [
        lambda: search.by_steps(prover()),
        search.by_panels,
    ]
    if search.smooth:
        ways.insert(0, search.by_sinc)
    causes: dict[type, str] = {}
    for way in ways:
        share = _SHARE if way is not ways[-1] else 1
        try:
            with allowance(share * remaining()):
                for level in way():
                    search.solved[level.index] = level if digits else as_double(level)
        except (ConvergenceError, ProofError) as error:
            causes[type(error)] = causes.get(type(error), str(error))
        if not search.missing:
            return [search.solved[k] for k in indices]
    message = ". Another method failed too: ".join(causes.values())
    unsolved = Unsolved(message + _BARRIERS * (TooMuchWorkError in causes))
    unsolved.levels = tuple(level for _, level in sorted(search.solved.items()))
    raise unsolved


def periodic_eigenfunction(problem: Problem, index: int, digits: int) -> PeriodicEigenfunction:
    """A coefficient may return floats only if doubles are enough."""
    rounded = False
    try:
        cell = analysed(problem)
    except FloatCoefficientError:
        if digits > DOUBLE_DIGITS:
            raise
        cell, rounded = analysed(problem, allow_float=True), True
    if isinstance(cell, Tabulation):
        solve = partial(solve_rows, Finder(cell))
    else:
        prover = cache(partial(prover_of, problem, cell))
        solve = partial(periodic_levels, cell, prover=prover)
    equation = as_equation(cell, digits)
    return PeriodicEigenfunction(problem, equation, index, digits, solve, rounded)


class _Search:
    """Each method yields those levels that are still missing."""

    def __init__(self, equation: Equation, indices: list[int], digits: int | None) -> None:
        self._equation, self._indices = equation, indices
        self._digits = digits_to_shoot(digits)
        self._noise = noise_of(equation, doubles=not digits)
        self.smooth = repeats_exactly(equation)
        plain = plain_walls(equation.pieces[0]) if self.smooth else None
        accuracy = 2 * accuracy_for(self._digits)
        self._walls = feature_walls(equation, accuracy) if plain is None else [plain]
        self._brackets: dict[int, Bracket] = {}
        self.solved: dict[int, Level] = {}

    @property
    def missing(self) -> list[int]:
        return [k for k in self._indices if k not in self.solved]

    def by_sinc(self) -> Iterator[Level]:
        stepping = stepping_seconds(self._equation, self.missing, self._digits)
        with allowance(max(_LEAST_SINC_SECONDS, _SINC_PREFERENCE * stepping)):
            levels = converge_periodic(self._equation, self.missing, self._digits, self._walls[0])
        yield from self._confirmed(levels)

    def by_steps(self, prover: Prover | None) -> Iterator[Level]:
        """The first digits need no second opinion, since what comes of them is proved."""
        if prover is None:
            return
        for guess in self._guesses():
            LOG.info("shooting for level %d", guess.index)
            yield sharpened(prover, guess, self._digits)

    def by_panels(self) -> Iterator[Level]:
        """The error is estimated as it is for meshes: from two layouts, the second finer."""
        guesses, bits = self._guesses(), bits_for(self._digits) + _SPARE_BITS
        coarse, energies = None, [guesses[0].value, guesses[-1].value]
        for n in range(_MOST_LAYOUTS):
            panels = Panelling(bits, energies, SPLITS[n % 2], self._noise).panels(self._equation)
            # Biased apart by what rounding may do, so that their difference shows it.
            bias = (-1) ** n * self._noise / 4
            model = _PanelProver(self._equation, panels, bias)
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
                    yield from self._confirmed(levels)
                    return
            coarse, bits = fine, bits + _FINER_BITS + math.ceil(min(shortfall, bits))
        raise ConvergenceError("shooting does not settle on the digits asked")

    def _compared(self, coarse: Level, fine: Level) -> Level:
        change = abs(coarse.value - fine.value)
        value = ((coarse.value + fine.value) / 2).mid() if self._noise else fine.value
        error = (2 if self._noise else SAFETY) * change + coarse.error + fine.error
        return Level(fine.index, value, error.upper(), fine.gap, True)

    def _guesses(self) -> list[Level]:
        if not self._brackets:
            found = brackets(self._equation, self.missing, self._walls)
            self._brackets = {bracket.index: bracket for bracket in found}
        with ball_precision(2048):
            return [
                Level(b.index, fraction_to_ball(b.value).mid(), arb(b.radius), b.gap, True)
                for b in map(self._brackets.__getitem__, self.missing)
            ]

    def _confirmed(self, levels: list[Level]) -> Iterator[Level]:
        doubts = doubted(self._equation, levels, self._walls, self.smooth)
        yield from (level for level in levels if level.index not in doubts)
        if doubts:
            raise ConvergenceError(
                f"the two methods disagree on level {min(doubts)}: counting levels by shooting "
                "does not bear out its value"
            )


class _PanelProver(Prover):
    """It counts the levels of the panels, and so proves nothing about the problem."""

    def __init__(self, equation: Equation, panels: list[Panel], bias: float) -> None:
        assert equation.phase
        self._phase, self._panels, self._bias = equation.phase, panels, bias

    def _shoot(self, bits: int, window: Window, decay: float) -> Shot:
        steps, panels = [], self._panels
        with ball_precision(bits):
            for panel, following in zip(panels, panels[1:] + panels[:1], strict=True):
                steps += [panel.step(window, bits, self._bias), *jump_steps(following.jump, bits)]
        return PeriodicShot(steps, self._phase, window, bits)
