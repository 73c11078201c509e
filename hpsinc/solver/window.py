"""Levels by energy: from a window to the indices of all the levels in it.

A count in doubles suggests how many levels lie below each edge. The levels on both sides of that
edge are then solved, so that their indices show that none is missing. At the threshold there is no
level above, and the census gives the count. "Below" is said of the eigenvalue that ascends.
"""

import contextlib
import math
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from hpsinc.backends.choice import DEFAULT_DIGITS
from hpsinc.backends.precision import ball_to_fraction, bits_for, to_fraction
from hpsinc.effort import default_allowance
from hpsinc.errors import ConvergenceError, InputError, NoSuchEigenvalueError, ProofError
from hpsinc.expressions.evaluation import accurate_constant, compared, describe_constant
from hpsinc.expressions.tree import Expr
from hpsinc.limits import MAX_INDEX
from hpsinc.problem.continuum import BEFORE
from hpsinc.problem.edges import Edges
from hpsinc.problem.path import Mirrored
from hpsinc.problem.statement import Problem, direction_remark, parsed
from hpsinc.problem.straightening import levels_equation
from hpsinc.shooting.counting.opinion import counter_for
from hpsinc.shooting.counting.transfer import Trials
from hpsinc.sinc.auxiliary import has_endless_levels
from hpsinc.solver.census import Census
from hpsinc.solver.completeness import Completeness
from hpsinc.solver.request import answer, ascending_value
from hpsinc.solver.results import Eigenvalue, Spectrum
from hpsinc.solver.solver import PATIENCE
from hpsinc.text import decimals

_ONE = Fraction(1)
_MOST_LEVELS = MAX_INDEX + 1
_SURELY_TOO_MANY = 1.1 * _MOST_LEVELS  # a count in doubles errs by far less than a tenth
_MOST_CELLS = 20_000  # of a count that only suggests; levels up to the limit need fewer
_EDGE_DIGITS = 30  # beyond those asked, to which a level is solved to tell it from an edge
_MOST_MARGIN_DIGITS = 100  # a count that near the threshold takes about a fifth of a second


def levels_within(
    problem: Problem, edges: Edges, digits: int | None, backend: str, prove: bool
) -> Spectrum:
    """As `request.answer`, for every level of a window."""
    complete, levels = Ranks(problem, digits).within(edges), list[Eigenvalue]()
    try:
        if complete.indices:
            levels += answer(problem, list(complete.indices), digits, backend, prove)
        if prove:
            values = list(map(ascending_value, levels))
            complete = proved_complete(problem, edges, complete, values, digits)
    except (ConvergenceError, ProofError) as failure:
        failure.best = Spectrum(problem, (*levels, *(failure.best or ())), digits, backend) or None
        raise
    return Spectrum(problem, tuple(levels), digits, backend, complete)


def proved_complete(
    problem: Problem, edges: Edges, claim: Completeness, values: list[Fraction], digits: int | None
) -> Completeness:
    """The claim as a theorem. `values` are any of its levels, ascending, which set the scale.

    A count at the threshold cannot be decided if a solution there is bounded, as it is for
    -12sech(x)^2. It is then taken a margin below, which is 10^-digits of the last binding energy.
    """
    from hpsinc.proof.completeness import Tally  # loaded only for proofs

    if claim.in_continuum:
        return claim
    digits, margin = digits or DEFAULT_DIGITS, None
    try:
        tally = Tally(problem, edges, claim.indices, values, digits)
        tally.prove_lower()
        if not (threshold := tally.threshold):
            tally.prove_upper()
        elif not tally.proves_at_threshold(claim.borderline):
            binding = (
                ball_to_fraction(accurate_constant(threshold - values[-1])) if values else _ONE
            )
            decade = decimals.decade(min(3 * binding, _ONE))  # the nearest, up to 1
            margin = f"1e{decade - min(digits, _MOST_MARGIN_DIGITS)}"
            tally.prove_upper(decimals.exact(margin))
    except (ProofError, InputError, ConvergenceError) as cause:
        remark = direction_remark(problem)
        raise ProofError(f"no proof that the list is complete: {cause}{remark}") from None
    return replace(claim, proved=True, margin=margin, borderline=bool(margin))


def _too_many() -> InputError:
    return InputError(f"the window reaches past index {MAX_INDEX}, which is the limit")


class Ranks:
    """How many levels lie below an energy, as the solved levels on both sides of it show.

    A level that is near an edge is solved to somewhat more than `digits`.
    """

    def __init__(self, problem: Problem, digits: int | None) -> None:
        self._problem, self._most_digits = problem, max(digits or 0, DEFAULT_DIGITS) + _EDGE_DIGITS
        self._direction = parsed(problem).direction
        with default_allowance(PATIENCE):
            self._equation = levels_equation(problem)
            self._census = Census(self._equation, self._direction)
        self._levels: dict[int, Eigenvalue] = {}
        self._count: float = math.inf  # of all levels, once that is known to be finite
        self._borderline = False  # whether one more may be too near the threshold to show

    def within(self, edges: Edges) -> Completeness:
        """Which levels lie in a window."""
        lower, upper, start = edges.lower, edges.upper, self._census.threshold_text
        claim = partial(Completeness, edges.texts, direction=self._direction)
        if lower and self._reaches_threshold(lower):
            return claim(range(0), start, in_continuum=True)
        if upper is None or self._reaches_threshold(upper):
            upper, stop = None, self._total()
        counts = self._below([edge for edge in (lower, upper) if edge])
        indices = range(counts[0] if lower else 0, counts[-1] if upper else stop)
        borderline = self._borderline and indices.stop == self._count
        return claim(indices, None if upper else start, borderline)

    def _reaches_threshold(self, energy: Expr) -> bool:
        threshold = self._equation.threshold
        return bool(threshold and compared(energy, threshold) >= 0)

    def finite_count(self) -> int | None:
        """The number of levels below the continuous spectrum; None if they are infinitely many."""
        with default_allowance(PATIENCE):
            if not self._equation.threshold or has_endless_levels(self._equation):
                return None
            if not self._equation.has_bands:
                self._count, self._borderline = self._census.total()
        if self._equation.has_bands:  # which have no census, but are counted to deny a level
            self._include([_MOST_LEVELS])
        return int(min(self._count, _MOST_LEVELS + 1))

    def _total(self) -> int:
        count, advice = self.finite_count(), "ask by index, or give within=(a, b) (--within)"
        edge = "b" if self._direction > 0 else "a"
        if not self._equation.threshold:
            raise InputError(
                "there are infinitely many levels, since the problem has no continuous spectrum; "
                f"{advice} with a finite {edge}"
            )
        if count is None:
            raise InputError(
                "there are infinitely many levels, as there are under a Coulomb tail: they "
                f"accumulate at the continuous spectrum, which {self._census.threshold_text}; "
                f"{advice} with {edge} {BEFORE[self._direction]} that"
            )
        if count > _MOST_LEVELS:
            raise _too_many()
        return count

    def _below(self, edges: list[Expr]) -> list[int]:
        guesses = list(map(self._suggested, edges))
        self._include([k for guess in guesses for k in (guess - 1, guess)])
        return list(map(self._searched, edges, guesses))

    def _suggested(self, edge: Expr) -> int:
        """By a count in doubles, which may overlook a well. A poor guess costs only time."""
        count = 0.0
        with default_allowance(PATIENCE), contextlib.suppress(ConvergenceError):
            counter = counter_for(self._equation.shifted(edge), [])
            counter.fit(0.0, 0.0, _MOST_CELLS)
            odd = np.array([False, True] if isinstance(counter.path.closure, Mirrored) else [False])
            count = np.nan_to_num(counter.count(Trials(0.0 * odd, 0.0 * odd, odd)).sum())
        if count > _SURELY_TOO_MANY:
            raise _too_many()
        return int(min(max(count, 0), _MOST_LEVELS, self._count))

    def _searched(self, edge: Expr, guess: int) -> int:
        """By strides that double away from the guess, and then by bisection."""
        inside, outside, stride = guess - 1, guess, 1
        while not self._is_below(inside, edge):
            inside, outside, stride = max(inside - stride, -1), inside, 2 * stride
        while self._is_below(outside, edge):
            if outside == _MOST_LEVELS:
                raise _too_many()
            inside, outside, stride = outside, min(outside + stride, _MOST_LEVELS), 2 * stride
        while outside - inside > 1:
            middle = (inside + outside) // 2
            inside, outside = (
                (middle, outside) if self._is_below(middle, edge) else (inside, middle)
            )
        return outside

    def _include(self, indices: list[int]) -> None:
        """Solve in doubles for those that exist."""
        unknown = sorted(set(indices) - {-1})
        while wanted := [k for k in unknown if k < self._count and k not in self._levels]:
            try:
                found = answer(self._problem, wanted, None, "float64", False)
            except NoSuchEigenvalueError as error:
                self._count, self._borderline, found = error.count, error.borderline, error.best
            self._levels.update((level.index, level) for level in found or ())

    def _is_below(self, index: int, edge: Expr) -> bool:
        """The digits of a level that is near the edge are doubled until they tell."""
        self._include([index])
        if not 0 <= index < self._count:
            return index < 0
        place = accurate_constant(edge, 2 * bits_for(self._most_digits))
        middle, radius = ball_to_fraction(place), ball_to_fraction(place.rad())
        while True:
            level = self._levels[index]
            distance = ascending_value(level) - middle
            if abs(distance) > to_fraction(level.error) + radius:
                return distance < 0
            if not (sharper := self._sharper(level)):
                stated = describe_constant(edge * self._direction)
                raise ConvergenceError(
                    f"level {index} cannot be told from {stated}, an edge of the "
                    f"window: they agree to {decimals.error_text(2 * to_fraction(level.error))}. "
                    "Move that edge, so that the level is clearly inside or outside"
                )
            self._levels[index] = sharper

    def _sharper(self, level: Eigenvalue) -> Eigenvalue | None:
        if parsed(self._problem).has_rounded or level.digits == self._most_digits:
            return None
        digits = min(2 * level.digits, self._most_digits) if level.digits else DEFAULT_DIGITS
        with contextlib.suppress(ConvergenceError):
            return answer(self._problem, [level.index], digits, "mpmath", False)[0]
        return None
