"""A checked request in, a spectrum out."""

import contextlib
import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from typing import TYPE_CHECKING

from flint import arb

from hpsinc.backends.choice import DOUBLE_DIGITS
from hpsinc.backends.precision import (
    ball_precision,
    ball_to_fraction,
    ball_to_mpf,
    bits_for,
    dyadic_to_mpf,
    to_fraction,
)
from hpsinc.effort import Overrun, allowance, default_allowance, remaining
from hpsinc.errors import (
    ConvergenceError,
    InputError,
    NoSuchEigenvalueError,
    ProofError,
)
from hpsinc.estimates import Estimate, Status, counted_size
from hpsinc.expressions.splines import curves_in
from hpsinc.problem.statement import Problem, direction_remark, parsed
from hpsinc.problem.straightening import any_equation, straightened
from hpsinc.sinc.rung import parity_of
from hpsinc.sinc.split import PARITY_NAMES
from hpsinc.solver.census import Census
from hpsinc.solver.methods.goal import Goal
from hpsinc.solver.results import Eigenvalue, Spectrum
from hpsinc.solver.solver import PATIENCE, Solver, as_double, extra_work, growth, lazy_prover
from hpsinc.text import decimals

if TYPE_CHECKING:
    from hpsinc.proof.bracket import Prover
    from hpsinc.proof.second import SecondProver

_LOG = logging.getLogger("hpsinc")
_TIE_BREAKING_DIGITS = 8  # more, for a level whose last digit could round either way
# The default allowance, in nominal seconds, is `PATIENCE` and these, which grow with the request.
_SMALL_REQUEST_SECONDS = 3.5  # nearly every request for 30 digits of a low level takes less
_SECONDS_PER_ROW = 0.02  # of a table; room for about ten passes


def answer(
    problem: Problem, indices: list[int], digits: int | None, backend: str, prove: bool
) -> Spectrum:
    """What `solve` returns, for ascending indices and checked arguments. It gives no warnings."""
    with default_allowance(_seconds_allowed(problem, digits, indices[-1])):
        request = _Request(problem, digits, backend, prove)
        spectrum = request.solved(indices)
        if request.is_outdated:
            request = _Request(problem, digits, backend, prove)
            spectrum = request.solved(indices)
    return proved(spectrum, request.solver.prover) if prove else spectrum


def proved(
    spectrum: Spectrum, prover: Callable[[], "Prover | SecondProver"] | None = None
) -> Spectrum:
    """The same levels, each with value ± error as a proved enclosure.

    `prover` gives one that has worked on the problem already. Coupled channels ignore it, since
    only the second prover takes them.
    """
    levels, prover = [], prover or lazy_prover(spectrum.problem)
    if parsed(spectrum.problem).channels:
        from hpsinc.proof.second import SecondProver  # loaded only for proofs

        prover = cache(partial(SecondProver, spectrum.problem))
    for level in spectrum:
        if level.enclosure:
            levels.append(level)
            continue
        _LOG.info("proving level %d", level.index)
        value, error = ascending_value(level), to_fraction(level.error)
        try:
            prover().prove(level.index, value - error, value + error)
        except (ProofError, InputError, ConvergenceError) as cause:
            remark = direction_remark(spectrum.problem)
            failure = ProofError(f"no proof for level {level.index}: {cause}{remark}")
            failure.best = spectrum
            raise failure from None
        except Overrun as overrun:
            overrun.best = spectrum
            raise
        levels.append(enclosed(level))
    return replace(spectrum, _levels=tuple(levels))


def ascending_value(level: Eigenvalue) -> Fraction:
    """The eigenvalue of the form that is solved: the level, or its negative if levels descend."""
    return parsed(level.problem).direction * to_fraction(level.value)


def enclosed(level: Eigenvalue) -> Eigenvalue:
    """With value ± error as its enclosure, which must have been proved."""
    value, error = to_fraction(level.value), to_fraction(level.error)
    return replace(level, enclosure=(dyadic_to_mpf(value - error), dyadic_to_mpf(value + error)))


def _seconds_allowed(problem: Problem, digits: int | None, top: int) -> float:
    if channels := parsed(problem).channels:
        return PATIENCE + _SMALL_REQUEST_SECONDS * growth(digits, top) * channels
    curves = curves_in(*parsed(problem).coefficients(allow_float=True))
    seconds = _SMALL_REQUEST_SECONDS + _SECONDS_PER_ROW * sum(len(c.knots) for c in curves)
    return PATIENCE + seconds * growth(digits, top)


class _Request:
    """Analyses a problem, and turns the solver's estimates and failures into the user's.

    On the float64 backend, or if a coefficient gives doubles, the levels are found to what doubles
    allow and then held against `digits`. Only that error bound allows for rounded coefficients.
    """

    def __init__(self, problem: Problem, digits: int | None, backend: str, prove: bool) -> None:
        self._problem, self._backend = problem, backend
        self._allows_floats = allow_float = backend == "float64" or (digits or 0) <= DOUBLE_DIGITS
        straight = straightened(problem, allow_float)  # None, unless it is simpler in log x
        equation = straight.equation if straight else any_equation(problem, allow_float, digits)
        self._goal = Goal(digits, backend == "float64" or self._has_rounded(), prove)
        # The index of a periodic or a coupled level does not give its parity.
        alternates = not (problem.periodic or equation.is_coupled)
        self._symmetric = alternates and (straight or equation).is_symmetric
        # A whole equation may be solved for v in u = g·v, and v may have a parity that u lacks.
        if substitution := parsed(problem).substitution:
            centre = None if straight else equation.centre
            self._symmetric &= centre is not None and substitution.is_even(centre)
        self._census = Census(equation, parsed(problem).direction)
        self.solver = Solver(equation, None if straight else problem, self._census.require)

    @property
    def is_outdated(self) -> bool:
        """Whether a function has returned its first float only since the problem was analysed."""
        return not self._goal.doubles and self._has_rounded()

    def _has_rounded(self) -> bool:
        return self._allows_floats and parsed(self._problem).has_rounded

    def solved(self, indices: list[int]) -> Spectrum:
        """If a proof is asked for, only levels that their method proved have an enclosure yet."""
        try:
            levels = self._levels(indices)
        except NoSuchEigenvalueError as error:
            error.best = self._existing([k for k in indices if k < error.count])
            raise
        except ConvergenceError as failure:
            cause = self._census.near_threshold(indices[-1])
            refusal = ConvergenceError(cause or f"{failure}{direction_remark(self._problem)}")
            refusal.best = self._reached()
            raise refusal from None
        except Overrun as overrun:
            cause = self._census.near_threshold(indices[-1])
            overrun.remarks[:0] = [f"Also, {cause}"] if cause else []
            overrun.best = self._reached()
            raise
        spectrum = self._spectrum(levels)
        if self._goal.doubles and self._goal.digits:
            _check_double_digits(levels, spectrum, self._goal.digits)
        return spectrum

    def _levels(self, indices: list[int]) -> list[Estimate]:
        levels, digits = self.solver.levels(indices, self._goal), self._goal.digits
        if self._goal.doubles or not digits:
            return levels
        if ties := [level.index for level in levels if _near_tie(level, digits)]:
            sharper = replace(self._goal, digits=digits + _TIE_BREAKING_DIGITS)
            with contextlib.suppress(ConvergenceError), extra_work():  # or one more digit is shown
                levels += self.solver.levels(ties, sharper)
        return list({level.index: level for level in levels}.values())

    def _existing(self, indices: list[int]) -> Spectrum | None:
        """The levels that do exist, for an error's `best`. Failing here must not replace it."""
        with contextlib.suppress(ConvergenceError), allowance(remaining()):
            return self._spectrum(self._levels(indices)) if indices else None
        return None

    def _reached(self) -> Spectrum | None:
        """What was found before a failure, for its `best`."""
        levels = [level for _, level in sorted(self.solver.reached.items())]
        return self._spectrum(map(as_double, levels) if self._goal.doubles else levels) or None

    def _spectrum(self, levels: Iterable[Estimate]) -> Spectrum:
        eigenvalues = tuple(map(self._eigenvalue, levels))
        return Spectrum(self._problem, eigenvalues, self._goal.digits, self._backend)

    def _eigenvalue(self, level: Estimate) -> Eigenvalue:
        convert = float if self._backend == "float64" else ball_to_mpf
        parity = PARITY_NAMES.get(parity_of(level.index, self._symmetric))
        own = level.value.neg(exact=True) if parsed(self._problem).direction < 0 else level.value
        value, error = convert(own), convert(level.error)
        found = Eigenvalue(
            level.index, value, error, parity, None, self._problem, self._goal.digits
        )
        return enclosed(found) if self._goal.proof and level.status is Status.PROVED else found


def _near_tie(level: Estimate, digits: int) -> bool:
    """Whether the error, though small enough, leaves the rounding of the last digit open."""
    with ball_precision(bits_for(digits) + 64):  # settles most levels far sooner than fractions do
        ball = abs(level.value) + arb(0, level.error)
        if 0 < (size := float(ball)) < math.inf:
            units = ball * arb(10) ** (digits - 1 - math.floor(math.log10(size)))
            if 10 ** (digits - 1) < units < 10**digits and (units + 0.5).floor().is_exact():
                return False
    value, error = ball_to_fraction(level.value), ball_to_fraction(level.error)
    return abs(value) >= error * 10**digits and not decimals.rounds_surely(value, error, digits)


def _check_double_digits(levels: list[Estimate], spectrum: Spectrum, digits: int) -> None:
    for level in levels:
        with ball_precision(64):
            size = counted_size(level.value, level.error, level.gap, digits)
            if level.error * 10**digits <= size:
                continue
        error = ConvergenceError(
            f"doubles give level {level.index} only to {float(level.error):.1e}, which is not "
            f"{digits} digits; use the mpmath backend, and no coefficient that returns floats"
        )
        error.best = spectrum
        raise error
