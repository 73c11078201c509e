"""A level less its target, as a function of one parameter."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

from hpsinc.backends.choice import DOUBLE_DIGITS, backend_for
from hpsinc.backends.precision import ball_to_fraction, bits_for, to_fraction
from hpsinc.effort import default_allowance
from hpsinc.errors import ConvergenceError, InputError
from hpsinc.estimates import LEAST_DIGITS
from hpsinc.expressions.evaluation import accurate_constant, compared
from hpsinc.expressions.tree import ZERO, Expr
from hpsinc.problem.derived import raised, zero_energy
from hpsinc.problem.statement import Problem, parsed, quiet_problem
from hpsinc.problem.straightening import any_equation, straightened
from hpsinc.sinc.auxiliary import extent_of_wells, has_endless_levels
from hpsinc.solver.request import answer, ascending_value
from hpsinc.solver.solver import PATIENCE
from hpsinc.text import decimals

THRESHOLD = "threshold"
_QUOTED_DIGITS = 8  # of a parameter's value in a message


class Probe(NamedTuple):
    """The excess at x. Unless it is `measured`, only its sign has a meaning."""

    x: Fraction
    excess: Fraction
    error: Fraction
    measured: bool = True

    @property
    def sign(self) -> int:
        """0 if the error leaves it open."""
        return (self.excess > self.error) - (self.excess < -self.error)


class Objective:
    """Probes the problem that `arguments` state, once the parameter `name` has a value.

    Attributes
    ----------
    doubles : bool
        Whether probes are held to doubles, by the backend or by a function that returns them.
    has_threshold : bool
        Whether any probe has met a continuous spectrum, so that the level may not exist.
    direction : int
        -1 if the last probe's levels descend. The excess over the threshold is positive all the
        same for a level that is not bound, and so has the direction 1.
    scale : Fraction
        The size of the excess around the root, once that is known. A solve counts significant
        digits, so a smaller target is raised by about this much, and all the levels with it.
    """

    def __init__(
        self, arguments: dict[str, Any], name: str, index: int, target: str, doubles: bool
    ) -> None:
        self._arguments, self.name, self.index, self.target = arguments, name, index, target
        self.aim = "the threshold" if target == THRESHOLD else target
        self.doubles, self.has_threshold, self.scale = doubles, False, Fraction(0)
        self.direction = 1
        self._extent = ZERO, Fraction(1)  # of the last wells seen, for a probe that has none

    def at(self, x: Fraction) -> str:
        return f"{self.name} = {float(x):.{_QUOTED_DIGITS}g}"

    def problem(self, value: str) -> Problem:
        """Other parameters may use this one, which therefore comes first unless it has a place."""
        given = self._arguments["params"]
        params = (given if self.name in given else {self.name: "", **given}) | {self.name: value}
        problem = quiet_problem(**self._arguments | {"params": params})
        if self.name in parsed(problem).unused:
            raise InputError(
                f"the problem does not use the parameter {self.name}, which must stand in a text; "
                "a Python function cannot take it"
            )
        return problem

    def probe(self, x: Fraction, tolerance: Fraction | None = None) -> Probe:
        """In doubles, or to about an absolute tolerance. A failure says at which x it was."""
        try:
            problem = self.problem(decimals.ratio_text(x))
            self.direction = 1 if self.target == THRESHOLD else parsed(problem).direction
            found = self._probe(problem, x, None if self.doubles else tolerance)
            return found._replace(excess=self.direction * found.excess)
        except (InputError, ConvergenceError) as error:
            error.args, error.best = (f"at {self.at(x)}: {error}",), None
            raise

    def _probe(self, problem: Problem, x: Fraction, tolerance: Fraction | None) -> Probe:
        with default_allowance(PATIENCE):
            if not (posed := self._posed(problem)):
                return Probe(x, Fraction(-1), Fraction(0), measured=False)
        (solved, target), shift, digits = posed, Fraction(0), None
        if tolerance:
            size = abs(ball_to_fraction(accurate_constant(target)))
            shift = 2 * self.scale if size < self.scale else shift
            digits = max(decimals.decade((size + shift) / tolerance + 1) + 1, LEAST_DIGITS)
        backend = backend_for(digits)
        (level,) = answer(raised(solved, shift), [self.index], digits, backend, False)
        self.doubles |= parsed(problem).has_rounded
        aim = accurate_constant(target, 2 * bits_for(digits or DOUBLE_DIGITS))
        excess = ascending_value(level) - shift - ball_to_fraction(aim)
        return Probe(x, excess, to_fraction(level.error) + ball_to_fraction(aim.rad()))

    def _posed(self, problem: Problem) -> tuple[Problem, Expr] | None:
        """What to solve, and the target of its level; None if any level is below the target."""
        target = (
            None if self.target == THRESHOLD else parsed(problem).constant("value", self.target)
        )
        target = target and target * parsed(problem).direction
        straight = straightened(problem, allow_float=True)
        is_discrete = straight and not straight.equation.threshold  # it may have no analysis in x
        equation = None if is_discrete else any_equation(problem, True, None)
        if not (equation and equation.threshold):
            if not target:
                raise InputError("the problem has no continuous spectrum, and so no threshold")
            return problem, target
        self.has_threshold, target = True, target or equation.threshold
        above = compared(target, equation.threshold)
        if above > 0 or (above == 0 and has_endless_levels(equation)):
            return None
        self._extent = extent_of_wells(equation, target) or self._extent
        return zero_energy(problem, equation, target, *self._extent), ZERO


def power_of_two_below(size: Fraction) -> Fraction:
    """Within a factor of 4."""
    return Fraction(2) ** (size.numerator.bit_length() - size.denominator.bit_length() - 1)


def off_grid(x: Fraction, width: Fraction) -> Fraction:
    """A short binary fraction within width/100 of x. It is not round, as a root may be."""
    grid = power_of_two_below(width) / 256
    return (2 * math.floor(x / grid / 2) + 1) * grid
