"""A checked request in, a spectrum out."""

import contextlib
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial

from flint import arb

from hpsinc.backends.choice import DEFAULT_DIGITS, DOUBLE_DIGITS
from hpsinc.backends.precision import (
    ball_precision,
    ball_to_fraction,
    ball_to_mpf,
    bits_for,
    dyadic_to_mpf,
    to_fraction,
)
from hpsinc.effort import allowance
from hpsinc.errors import ConvergenceError, InputError, NoSuchEigenvalueError, ProofError
from hpsinc.expressions.callables import FloatCoefficientError
from hpsinc.expressions.splines import curves_in
from hpsinc.problem.pieces import NeedsRowsError
from hpsinc.problem.statement import Problem, parsed
from hpsinc.problem.straightening import isospectral
from hpsinc.proof.bracket import Prover
from hpsinc.proof.finding import Finder
from hpsinc.proof.outline import outline_of
from hpsinc.shooting.rows.tabulation import Tabulation
from hpsinc.sinc.convergence import Level
from hpsinc.sinc.rung import LOG, parity_of
from hpsinc.sinc.split import PARITY_NAMES
from hpsinc.solver.census import Census
from hpsinc.solver.methods import Unsolved, solve_levels
from hpsinc.solver.periodic import periodic_levels, prover_of
from hpsinc.solver.results import Eigenvalue, Spectrum
from hpsinc.solver.rows import solve_rows
from hpsinc.solver.sharpening import ProvedLevel
from hpsinc.text import decimals

_TIE_BREAKING_DIGITS = 8
_SMALL_REQUEST_SECONDS = 3.5  # nominal
_OVERRUN = 1.2  # leaves room for a last step and a message, within five seconds
_LOW_INDEX = 20
_SECONDS_PER_ROW = 0.02  # of a table; room for about ten passes


def answer(
    problem: Problem, indices: list[int], digits: int | None, backend: str, prove: bool
) -> Spectrum:
    with allowance(_seconds_allowed(problem, digits, indices[-1])):
        try:
            request = _Request(problem, digits, backend, backend == "float64", prove)
            spectrum = _estimated(request, indices)
        except FloatCoefficientError:
            if (digits or 0) > DOUBLE_DIGITS:
                raise
            # Only the error bound for doubles allows for rounded coefficients.
            request = _Request(problem, digits, backend, True, prove)
            spectrum = _estimated(request, indices)
    return proved(spectrum, request.prover()) if prove else spectrum


def proved(spectrum: Spectrum, prover: Prover | None = None) -> Spectrum:
    """The same levels, each with value ± error as a proved enclosure."""
    levels = []
    for level in spectrum:
        if level.enclosure:
            levels.append(level)
            continue
        LOG.info("proving level %d", level.index)
        value, error = to_fraction(level.value), to_fraction(level.error)
        try:
            prover = prover or Prover(outline_of(spectrum.problem))
            prover.prove(level.index, value - error, value + error)
        except (ProofError, InputError, ConvergenceError) as cause:
            failure = ProofError(f"no proof for level {level.index}: {cause}")
            failure.best = spectrum
            raise failure from None
        levels.append(_enclosed(level))
    return replace(spectrum, _levels=tuple(levels))


def _enclosed(level: Eigenvalue) -> Eigenvalue:
    value, error = to_fraction(level.value), to_fraction(level.error)
    return replace(level, enclosure=(dyadic_to_mpf(value - error), dyadic_to_mpf(value + error)))


def seconds_until_deadline(problem: Problem, digits: int | None, top: int) -> float:
    """Only a small request is promised an answer by a time."""
    small = _growth(digits, top) == 1
    return _OVERRUN * _seconds_allowed(problem, digits, top) if small else math.inf


def _seconds_allowed(problem: Problem, digits: int | None, top: int) -> float:
    curves = curves_in(*parsed(problem).coefficients(allow_float=True))
    seconds = _SMALL_REQUEST_SECONDS + _SECONDS_PER_ROW * sum(len(c.knots) for c in curves)
    return seconds * _growth(digits, top)


def _growth(digits: int | None, top: int) -> float:
    """A matrix grows with the digits and with the index, and its cost as the cube of its size."""
    return (max(1, (digits or 0) / DEFAULT_DIGITS) * max(1, top / _LOW_INDEX)) ** 3


def _estimated(request: "_Request", indices: list[int]) -> Spectrum:
    try:
        spectrum = request.spectrum(request.levels(indices))
    except Unsolved as failure:
        cause = request.census and request.census.near_threshold(indices[-1])
        error = ConvergenceError(cause or str(failure))
        error.best = request.spectrum(failure.levels) if failure.levels else None
        raise error from None
    except NoSuchEigenvalueError as error:
        error.best = request.existing([k for k in indices if k < error.count])
        raise
    if request.doubles and request.digits:
        _check_double_digits(spectrum, request.digits)
    return spectrum


class _Request:
    def __init__(
        self, problem: Problem, digits: int | None, backend: str, doubles: bool, prove: bool
    ) -> None:
        self.problem, self.digits, self.backend, self.doubles = problem, digits, backend, doubles
        self.prove, self.census = prove, None
        self.prover: Callable[[], Prover | None]
        self._solved: Callable[[list[int], int | None], list[Level]]
        try:
            equation, self.symmetric, straightened = isospectral(problem, allow_float=doubles)
        except NeedsRowsError as cause:
            finder = Finder(Tabulation(parsed(problem), cause))
            self.symmetric = not problem.periodic and finder.tabulation.is_symmetric
            self.prover = lambda: finder.prover
            self._solved = partial(solve_rows, finder)
            return
        # The prover takes a problem only as it is stated.
        self.prover = cache(lambda: None if straightened else prover_of(problem, equation))
        if equation.phase:
            self.symmetric = False  # the index of a periodic level does not give its parity
            self._solved = partial(periodic_levels, equation, prover=self.prover)
            return
        self.census = Census(equation)
        self._solved = partial(
            solve_levels, equation, self.census.require, prover=self.prover(), prove=prove
        )

    def levels(self, indices: list[int]) -> list[Level]:
        digits, solved = None if self.doubles else self.digits, self._solved
        levels = solved(indices, digits)
        ties = [level.index for level in levels if digits and _near_tie(level, digits)]
        if digits and ties:
            with contextlib.suppress(Unsolved):  # then one digit fewer is shown
                levels += solved(ties, digits + _TIE_BREAKING_DIGITS)
        return list({level.index: level for level in levels}.values())

    def existing(self, indices: list[int]) -> Spectrum | None:
        try:
            return self.spectrum(self.levels(indices)) if indices else None
        except ConvergenceError:
            return None

    def spectrum(self, levels: Iterable[Level]) -> Spectrum:
        return Spectrum(
            self.problem, tuple(map(self._eigenvalue, levels)), self.digits, self.backend
        )

    def _eigenvalue(self, level: Level) -> Eigenvalue:
        convert = float if self.backend == "float64" else ball_to_mpf
        parity = PARITY_NAMES.get(parity_of(level.index, self.symmetric))
        value, error = convert(level.value), convert(level.error)
        found = Eigenvalue(level.index, value, error, parity, None, self.problem, self.digits)
        # Rounding to doubles makes another claim of it.
        is_proved = self.prove and isinstance(level, ProvedLevel) and not self.doubles
        return _enclosed(found) if is_proved else found


def _near_tie(level: Level, digits: int) -> bool:
    """Whether the error, though small enough, leaves the rounding of the last digit open."""
    with ball_precision(bits_for(digits) + 64):  # settles most levels far sooner than fractions do
        ball = abs(level.value) + arb(0, level.error)
        if 0 < (size := float(ball)) < math.inf:
            units = ball * arb(10) ** (digits - 1 - math.floor(math.log10(size)))
            if 10 ** (digits - 1) < units < 10**digits and (units + 0.5).floor().is_exact():
                return False
    value, error = ball_to_fraction(level.value), ball_to_fraction(level.error)
    return abs(value) >= error * 10**digits and not decimals.rounds_surely(value, error, digits)


def _check_double_digits(spectrum: Spectrum, digits: int) -> None:
    for level in spectrum:
        if to_fraction(level.error) * 10**digits > abs(to_fraction(level.value)):
            error = ConvergenceError(
                f"doubles give level {level.index} only to {level.error:.1e}, which is not "
                f"{digits} digits; use the mpmath backend, and no coefficient that returns floats"
            )
            error.best = spectrum
            raise error
