"""A level less its target, as a function of one parameter."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

from hpsinc.backends.choice import DOUBLE_DIGITS
from hpsinc.backends.precision import ball_to_fraction, bits_for, to_fraction
from hpsinc.effort import default_allowance
from hpsinc.errors import ConvergenceError, InputError, NoSuchEigenvalueError
from hpsinc.estimates import LEAST_DIGITS
from hpsinc.expressions.evaluation import accurate_constant, compared
from hpsinc.expressions.tree import ZERO, Expr
from hpsinc.problem.analysis import analyse
from hpsinc.problem.derived import raised, zero_energy
from hpsinc.problem.statement import Problem, parsed, quiet_problem
from hpsinc.problem.straightening import levels_equation
from hpsinc.sinc.auxiliary import extent_of_wells, has_endless_levels
from hpsinc.solver.request import answer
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
    scale : Fraction
        The size of the excess across the bracket, once that is known. A solve counts significant
        digits, so a smaller target is raised by this much, and all the levels with it.
    """

    def __init__(
        self,
        arguments: dict[str, Any],
        name: str,
        index: int,
        target: str,
        digits: int,
        backend: str,
    ) -> None:
        self._arguments, self.name, self.index, self.target = arguments, name, index, target
        self._digits, self.doubles, self.scale = digits, backend == "float64", Fraction(0)
        self._to_threshold = True if target == THRESHOLD else None  # None until the first probe

    @property
    def aim(self) -> str:
        return "the threshold" if self._to_threshold else self.target

    def at(self, x: Fraction) -> str:
        return f"{self.name} = {float(x):.{_QUOTED_DIGITS}g}"

    def problem(self, value: str) -> Problem:
        """Other parameters may use this one, which therefore comes first unless it has a place."""
        given = self._arguments["params"]
        params = (given if self.name in given else {self.name: "", **given}) | {self.name: value}
        problem = quiet_problem(**self._arguments | {"params": params})
        if self.name in parsed(problem).unused:
            raise InputError(f"the problem does not use the parameter {self.name}")
        return problem

    def probe(self, x: Fraction, tolerance: Fraction | None = None) -> Probe:
        """In doubles, or to about an absolute tolerance. A failure says at which x it was."""
        try:
            problem = self.problem(decimals.ratio_text(x))
            return self._probe(problem, x, None if self.doubles else tolerance)
        except (InputError, ConvergenceError) as error:
            error.args, error.best = (f"at {self.at(x)}: {error}",), None
            raise

    def _probe(self, problem: Problem, x: Fraction, tolerance: Fraction | None) -> Probe:
        target = (
            ZERO if self.target == THRESHOLD else parsed(problem).constant("value", self.target)
        )
        solved = problem
        with default_allowance(PATIENCE):
            if self._to_threshold is None:  # a user may give the threshold by its value
                threshold = levels_equation(problem).threshold
                self._to_threshold = bool(threshold and not compared(threshold, target))
            if self._to_threshold:
                if not (other := _zero_energy(problem)):
                    return Probe(x, Fraction(-1), Fraction(0), measured=False)
                solved, target = other, ZERO
        shift, digits = Fraction(0), None
        if tolerance:
            size = abs(ball_to_fraction(accurate_constant(target)))
            shift = 2 * self.scale if size < self.scale else shift
            digits = max(decimals.decade((size + shift) / tolerance + 1) + 1, LEAST_DIGITS)
        try:
            backend = "mpmath" if digits else "float64"
            (level,) = answer(raised(solved, shift), [self.index], digits, backend, False)
        except NoSuchEigenvalueError:
            # By the min–max principle, a level that has joined the continuum is at its threshold.
            threshold = levels_equation(problem).threshold
            assert threshold is not None
            return Probe(x, *_exactly(threshold - target, DOUBLE_DIGITS), measured=False)
        if self._digits <= DOUBLE_DIGITS:  # for more, a solve refuses such a function by name
            self.doubles |= any(function.has_rounded for function in parsed(problem).sampled)
        aim, doubt = _exactly(target, digits or DOUBLE_DIGITS)
        return Probe(x, to_fraction(level.value) - shift - aim, to_fraction(level.error) + doubt)


def _zero_energy(problem: Problem) -> Problem | None:
    """None if the problem has infinitely many levels, so that this one is surely bound."""
    equation = analyse(problem, allow_float=True)
    if not equation.threshold:
        raise InputError("the problem has no continuous spectrum, and so no threshold to reach")
    if has_endless_levels(equation):
        return None
    return zero_energy(problem, equation, *extent_of_wells(equation))


def _exactly(constant: Expr, digits: int) -> tuple[Fraction, Fraction]:
    """A value and its error, which is far below so many digits."""
    ball = accurate_constant(constant, 2 * bits_for(digits))
    return ball_to_fraction(ball), ball_to_fraction(ball.rad())


def power_of_two_below(size: Fraction) -> Fraction:
    """Within a factor of 4."""
    return Fraction(2) ** (size.numerator.bit_length() - size.denominator.bit_length() - 1)


def off_grid(x: Fraction, width: Fraction) -> Fraction:
    """A short binary fraction within width/100 of x. It is not round, as a root may be."""
    grid = power_of_two_below(width) / 256
    return (2 * math.floor(x / grid / 2) + 1) * grid
