"""Choosing a method. A level leaves here only if a second method confirms it, or it is proved."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from hpsinc.backends.choice import DOUBLE_DIGITS
from hpsinc.backends.float64 import EPSILON
from hpsinc.backends.precision import ball_precision
from hpsinc.effort import TooMuchWorkError, allowance, remaining
from hpsinc.errors import ConvergenceError, ProofError
from hpsinc.problem.equation import Equation
from hpsinc.proof.bracket import Prover
from hpsinc.proof.narrowing import MissedError
from hpsinc.shooting.opinion import doubted
from hpsinc.sinc.convergence import (
    LEAST_DIGITS,
    NO_HASTE,
    Found,
    Haste,
    ImpatienceError,
    Level,
    Unconverged,
    accuracy_for,
    converge,
)
from hpsinc.sinc.ladder import Ladder
from hpsinc.sinc.planning.joints import with_joints_at_features
from hpsinc.sinc.rung import LOG
from hpsinc.solver.costs import sinc_seconds, stepping_seconds
from hpsinc.solver.sharpening import sharpened
from hpsinc.solver.shot import Shooter, rough_level, shooting_seconds

_SINC_SECONDS = 1.0  # nominal; nearly every problem needs far less, and is never shot
_LEAST_SINC_SECONDS = 0.4  # where Taylor steps can take over
_LEAST_STEPPING_SECONDS = 1.4  # shooting would begin anew, and seldom in less
_MOST_SINC_DIGITS = 600  # from here on Taylor steps are always cheaper
_PROOF_SHARE = 0.9  # a proof alone, against digits and proof by Taylor steps
_SHOT_SHARE = 0.6  # of the same, for one shot from most of the digits
_GUESS_SECONDS = 0.1  # nominal, for each level; what counting in doubles would take instead
_GUESS_SHARE = 0.3  # of the work of Taylor steps, which half the digits from a mesh would save
_LENIENCE = 0.4  # of those digits; a wider window costs less than another mesh
_FEW = 3  # for more pieces, planning a mesh takes as long as locating so many levels by counts
_STEPPING_SHARE = 0.8  # of the work left
_SINC_PREFERENCE = 1.5  # Sinc's work is known as it goes, and shooting's is only a forecast
_OVERRUN = 2.5  # of a forecast; Taylor steps that take longer wait until shooting has failed
_FALLBACK_SHARE = 0.9  # of the work left, so that a later way still has some
_POOR_GUESS = 1e-5  # counting in doubles does better
_POOR_DOUBLES = 1e-9  # an error, against the level and its gap, that is worth more precision


class Unsolved(ConvergenceError):
    """`levels` has the best values that the second opinion bears out."""

    levels: tuple[Level, ...] = ()


def solve_levels(
    equation: Equation,
    require: Callable[[int], None],
    indices: list[int],
    digits: int | None,
    prover: Prover | None = None,
    prove: bool = False,
) -> list[Level]:
    """The levels at ascending indices, to `digits`, or in doubles if that is None.

    `require(index)` must raise if the level does not exist; it is called when that is in doubt.
    Taylor steps need a `prover`. They give a proof, so they are preferred if one is to follow.
    """
    search = _Search(equation, require, indices, digits)
    shooting = shooting_seconds(equation, indices, search.shooting_digits)
    if prover:
        stepping = stepping_seconds(equation, indices, search.shooting_digits)
        meshing = search.sinc_forecast() if digits else math.inf
        if not digits or meshing < stepping * (1 - _PROOF_SHARE * prove):
            haste = Haste(patience=_SHOT_SHARE * stepping) if digits else NO_HASTE
            search.by_sinc(equation, max(_LEAST_SINC_SECONDS, _SINC_PREFERENCE * stepping), haste)
        if prove:
            search.by_steps(prover)
        elif stepping < max(_SINC_SECONDS, shooting):
            seconds = max(_LEAST_STEPPING_SECONDS, _OVERRUN * max(stepping, shooting))
            if not search.meshed:  # then Sinc comes next, and may be nearly as cheap
                seconds = min(seconds, _OVERRUN * (stepping + meshing))
            search.by_steps(prover, seconds)
    if not search.meshed:
        search.by_sinc(equation, max(_SINC_SECONDS, _SINC_PREFERENCE * shooting))
    if search.missing:
        search.by_shooting()
    if prover and not search.stepped:
        search.by_steps(prover)
    if search.missing:
        with contextlib.suppress(ConvergenceError):
            require(search.missing[-1])
        again = search.missing != indices or search.cut_short
        search.by_sinc_with_joints()
        if again:
            search.by_sinc(equation)
    return search.result()


class _Search:
    """Each method works on the levels that are still missing."""

    def __init__(
        self,
        equation: Equation,
        require: Callable[[int], None],
        indices: list[int],
        digits: int | None,
    ) -> None:
        self._require, self._indices, self._digits = require, indices, digits
        self._equation = equation
        self.shooting_digits = digits_to_shoot(digits)
        self.meshed = self.stepped = self.cut_short = False
        self._ladder: Ladder | None = None
        self._unused: Ladder | None = None  # made for the forecast
        self._shooter: Shooter | None = None
        self._solved: dict[int, Level] = {}
        self._rough: dict[int, Level] = {}  # right, but poor even for doubles
        self._disputed: dict[int, Level] = {}
        self._best: dict[int, Level] = {}
        self._shot_failure: ConvergenceError | None = None
        self.failure: ConvergenceError | None = None

    @property
    def missing(self) -> list[int]:
        return [k for k in self._indices if k not in self._solved]

    @property
    def _is_cheaper_to_count(self) -> bool:
        return len(self._equation.pieces) > _FEW >= len(self.missing)

    def sinc_forecast(self) -> float:
        """The search for wells that this takes is needed by either method."""
        digits = self.shooting_digits
        if digits > _MOST_SINC_DIGITS or self._is_cheaper_to_count:
            return math.inf
        try:
            self._unused = Ladder(
                self._equation, self._indices[-1], accuracy_for(digits), self._require
            )
            return sinc_seconds(self._unused, len(self._indices), digits)
        except ConvergenceError as error:
            self.failure = error
            return math.inf

    def _converge(
        self, equation: Equation, digits: int | None, seconds: float, haste: Haste
    ) -> Found:
        ladder, self._unused = self._unused, None
        return converge(equation, self.missing, digits, self._require, seconds, ladder, haste)

    def by_sinc(
        self, equation: Equation, seconds: float = math.inf, haste: Haste = NO_HASTE
    ) -> None:
        if not self.missing:
            return
        self.meshed = True
        try:
            found = self._converge(equation, self._digits, seconds, haste)
            for level in self._confirmed(found):
                poor = level.error > _POOR_DOUBLES * max(abs(float(level.value)), level.gap)
                self._keep(level, self._rough if poor and not self._digits else self._solved)
        except Unconverged as error:
            with contextlib.suppress(ConvergenceError):
                self._best.update((level.index, level) for level in self._confirmed(error.found))
            self._fail(error.cause)
            self.meshed = not isinstance(error.cause, ImpatienceError)
        except ConvergenceError as error:
            self._fail(error)

    def _fail(self, error: ConvergenceError) -> None:
        """That nothing was left for a later attempt says less than why the first one failed."""
        self.cut_short = isinstance(error, TooMuchWorkError)
        if not (self.failure and self.cut_short):
            self.failure = error

    def by_sinc_with_joints(self) -> None:
        """A failure here says less about the problem than the first one did, and is not kept."""
        failure = self.failure
        with contextlib.suppress(ConvergenceError), allowance(_FALLBACK_SHARE * remaining()):
            if self.missing and (equation := with_joints_at_features(self._equation)):
                self.by_sinc(equation)
        self.failure = failure

    def by_steps(self, prover: Prover, seconds: float = math.inf) -> None:
        """The first digits need no second opinion, since what comes of them is proved."""
        if not self.missing:
            return
        most, self.stepped = _STEPPING_SHARE * remaining(), True
        with allowance(min(seconds, most)), contextlib.suppress(ConvergenceError, ProofError):
            try:
                self._step(prover)
            except TooMuchWorkError:
                self.stepped = most <= seconds

    def _step(self, prover: Prover) -> None:
        meshed = self._first_digits()
        for index in reversed(self.missing):  # the wells of the highest serve them all
            LOG.info("shooting for level %d", index)
            for guess in self._guesses(index, meshed):
                with contextlib.suppress(MissedError):
                    self._keep(sharpened(prover, guess, self.shooting_digits), self._solved)
                    break

    def _guesses(self, index: int, meshed: dict[int, Level]) -> Iterator[Level]:
        """The cheapest first. A well that was overlooked shows as a miss."""
        if index in meshed:
            yield meshed[index]
        try:
            first = self._shooting().first_location(index)
        except ConvergenceError:
            self._require(index)
            raise
        yield rough_level(first)
        if (better := self._shooting().location(index, LEAST_DIGITS)) is not first:
            yield rough_level(better)

    def _first_digits(self) -> dict[int, Level]:
        if self.meshed and not self._digits:
            return self._rough
        if self._best:
            return _good_guesses(self._best.values())
        if self._is_cheaper_to_count:
            return {}
        seconds = _GUESS_SECONDS * (2 + len(self.missing))
        try:
            digits = self._guess_digits(seconds)
            haste = Haste(lenience=_LENIENCE) if digits else NO_HASTE
            found = self._converge(self._equation, digits, seconds, haste)
        except Unconverged as error:
            self._ladder = error.found.ladder
            return {}
        except ConvergenceError:
            return {}
        self._ladder = found.ladder
        return _good_guesses(found.levels)

    def _guess_digits(self, seconds: float) -> int | None:
        """Half of those asked, which leaves one shot to take; or None for doubles."""
        half, missing = self.shooting_digits // 2, self.missing
        if not self._unused or half <= DOUBLE_DIGITS:
            return None
        saved = _GUESS_SHARE * stepping_seconds(self._equation, missing, self.shooting_digits)
        cheap = sinc_seconds(self._unused, len(missing), half) < min(saved, _GUESS_SHARE * seconds)
        return half if cheap else None

    def _shooting(self) -> Shooter:
        self._shooter = self._shooter or Shooter(self._equation, self._ladder)
        return self._shooter

    def by_shooting(self) -> None:
        with allowance(_FALLBACK_SHARE * remaining()):
            for index in reversed(self.missing):  # the wells of the highest serve them all
                LOG.info("shooting for level %d", index)
                try:
                    level = self._shooting().level(index, self.shooting_digits)
                    # A method that misses a well finds too high a level, never too low a one.
                    if (
                        other := self._disputed.get(index)
                    ) and level.value - level.error - other.value > other.error:
                        raise ConvergenceError(f"it finds level {index} higher than the meshes do")
                    self._keep(level, self._solved)
                except ConvergenceError as error:
                    self._shot_failure = self._shot_failure or error

    def result(self) -> list[Level]:
        levels = self._rough | self._solved
        if len(levels) == len(self._indices):
            return [levels[k] for k in self._indices]
        unsolved = Unsolved(f"{self.failure}. Shooting failed too: {self._shot_failure}")
        unsolved.levels = tuple(level for _, level in sorted((self._best | levels).items()))
        raise unsolved

    def _confirmed(self, found: Found) -> list[Level]:
        self._ladder = ladder = found.ladder
        doubts = doubted(ladder.equation, found.levels, ladder.survey.landmarks)
        self._disputed.update((f.index, f) for f in found.levels if f.index in doubts)
        if doubts:
            self.failure = ConvergenceError(
                f"the two methods disagree on level {min(doubts)}: counting zeros by shooting does "
                "not bear out the value from the Sinc meshes"
            )
        return [level for level in found.levels if level.index not in doubts]

    def _keep(self, level: Level, where: dict[int, Level]) -> None:
        where[level.index] = level if self._digits else as_double(level)


def _good_guesses(levels: Iterable[Level]) -> dict[int, Level]:
    return {f.index: f for f in levels if f.error < _POOR_GUESS * max(abs(f.value), f.gap)}


def as_double(level: Level) -> Level:
    """With an error that covers the rounding to a double too."""
    with ball_precision(64):
        return replace(level, error=(level.error + EPSILON * abs(level.value)).upper())


def digits_to_shoot(digits: int | None) -> int:
    """Those asked, or a double's for None, and at least `LEAST_DIGITS`."""
    return max(digits or DOUBLE_DIGITS, LEAST_DIGITS)
