"""dλ/dg: the choice of the step for `differences`, and what is said if there is no derivative."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from hpsinc.backends.choice import DOUBLE_DIGITS
from hpsinc.backends.precision import (
    PicklesExactly,
    ball_precision,
    ball_to_fraction,
    ball_to_mpf,
    bits_for,
    fraction_to_ball,
    to_fraction,
)
from hpsinc.backends.protocol import Real
from hpsinc.eigenfunctions.level import DOUBLE_BEYOND, MOST_DIGITS
from hpsinc.errors import ConvergenceError, InputError
from hpsinc.estimates import SAFETY, tolerance
from hpsinc.expressions.constants import decided_sign
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.syntax.names import decimals_in
from hpsinc.expressions.tree import Expr
from hpsinc.problem.arguments import name_text
from hpsinc.problem.statement import Problem, parsed
from hpsinc.solver.differences import Slope, Stencil
from hpsinc.solver.numeric import ActsAsNumber
from hpsinc.solver.results import Eigenvalue, double_error
from hpsinc.text import decimals

_TEN = Fraction(10)
_SIDES = {-1: "below", 1: "above"}
_SPARE_DIGITS = 2  # so that the last digit can nearly always be rounded
_MARGIN_DIGITS = 3  # by which a step is shorter, and a level sharper, than seems to be needed
_GAIN = 10  # a shorter step that divides the error by less has stalled
_DECADES = 50  # by which a step is shortened before a slope is said not to settle
_FAST_NEIGHBOUR = 30  # times the level's own size for each unit of the parameter
# Levels in doubles allow no short step, and so need a higher order: this many steps on each side.
_ROUNDED_COUNT, _ROUNDED_SAFETY = 4, 3
_ROUNDED_STEP = Fraction(1, 500)  # in units; it balances noise of 1e-13 against the sixth order
_ROUNDED_ROUNDS, _ROUNDED_FACTOR = 8, 10  # steps that are tried, and the ratio between them
_ROUNDED_NOISE = Fraction(1, 10**10)  # relative; what such a step leaves
_ROUNDED_DIGITS = 4  # the fewest that are worth returning
_SHOWN_DIGITS = 10  # of a slope in a message


@dataclass(frozen=True, repr=False, eq=False)
class Derivative(PicklesExactly, ActsAsNumber):
    """dλ/dg. It acts as its `value`, and `str` shows the digits that are known, as for a level.

    Attributes
    ----------
    value, error : mpmath.mpf, or float on the float64 backend
        The derivative lies within `error` of `value`.
    side : "above", "below" or None
        If the problem or the level exists only on one side of the parameter's value, that side.
    """

    value: Real
    error: Real
    side: str | None
    digits: int | None

    def __repr__(self) -> str:
        return f"<Derivative {self}{f' (from {self.side})' if self.side else ''}>"


def derivative_of(level: Eigenvalue, name: Any) -> Derivative:
    """`Eigenvalue.derivative`, once it is known that no function has changed."""
    search = _StepSearch(level, name_text(name))
    is_rounded = parsed(level.problem).has_rounded
    slope, sides = search.in_doubles() if is_rounded else search.to_digits()
    value, error = slope.value, slope.error
    if abs(value) <= error:
        value, error = Fraction(0), error + abs(value)
    with ball_precision(bits_for(search.digits) + 32):
        number = ball_to_mpf(fraction_to_ball(value))
    with ball_precision(32):
        bound = ball_to_mpf(fraction_to_ball(error + abs(to_fraction(number) - value)).upper())
    if isinstance(level.value, float):
        number, bound = float(number), double_error(number, bound)
    side = None if len(sides) == 2 else _SIDES[sides[0]]
    return Derivative(number, bound, side, level.digits)


class _StepSearch:
    """For a step at which the differences have the level's `digits`; and the sides that exist."""

    def __init__(self, level: Eigenvalue, name: str) -> None:
        self._level, self._name, self.digits = level, name, level.digits or DOUBLE_DIGITS
        self._unit = _unit_of(level, name)
        size = max(abs(to_fraction(level.value)), to_fraction(level.error) * 10**self.digits)
        self._size = size or Fraction(1)
        # A derivative that is zero beside this, to the digits asked, has only an absolute error.
        self._scale = min(self._size, Fraction(1)) / max(self._unit, Fraction(1))

    def to_digits(self) -> tuple[Slope, list[int]]:
        """Shorten the step until the error is allowed, and give the levels the digits for it."""
        wanted = self.digits + _SPARE_DIGITS + 1
        step = self._unit / (SAFETY * _TEN ** (wanted + _MARGIN_DIGITS))
        # No agreement of the differences could show a feature that they all step over.
        finest = _TEN ** -(_decades_written(self._level.problem, self._name) + _MARGIN_DIGITS)
        step = min(step, finest)
        digits = wanted + decimals.decade(SAFETY * self._size / (self._scale * step)) + 1
        first = stencil = self._stencil(2, step, digits, SAFETY)
        previous, decades = None, 0
        while (slope := stencil.slope).error > (allowed := self._tolerance(slope)):
            has_stalled = bool(previous and _GAIN * slope.truncation > previous)
            previous = slope.truncation
            # A step that is long beside the parameter's effect spoils both sides, and is no stall.
            is_long = (
                not any(map(self._is_settled, first.sides.values()))
                and step * _TEN**_DECADES > first.step
            )
            if has_stalled and stencil.crowding <= allowed and not is_long:
                raise self._refusal(stencil if stencil.kink else first)
            # Close levels may be apart after all, and are then followed into their crossing.
            most = DOUBLE_BEYOND if self._is_double(stencil) else MOST_DIGITS
            if has_stalled and digits > self.digits + most:
                raise self._refusal(stencil)
            lacking = decimals.decade(max(slope.truncation / allowed, Fraction(1)))
            decades = max(lacking + _MARGIN_DIGITS, 2 * decades * has_stalled)
            step /= _TEN**decades
            digits += decades + decimals.decade(max(_GAIN**2 * slope.noise / allowed, Fraction(1)))
            stencil = self._stencil(2, step, digits, SAFETY)
        return slope, list(stencil.sides)

    def in_doubles(self) -> tuple[Slope, list[int]]:
        """Change the step, in the direction that helps, for as long as it does."""
        tried: list[Stencil] = []
        step = self._unit * _ROUNDED_STEP
        while len(tried) < _ROUNDED_ROUNDS:
            tried.append(stencil := self._stencil(_ROUNDED_COUNT, step, None, _ROUNDED_SAFETY))
            if stencil.kink and self._is_double(stencil):
                raise self._refusal(stencil)
            slope = stencil.central
            aim = _ROUNDED_NOISE * abs(slope.value)
            if slope.truncation > _ROUNDED_FACTOR * slope.noise:
                step /= _ROUNDED_FACTOR
            elif len(tried) == 1 and self._unit < 1 and slope.noise > _ROUNDED_FACTOR * aim:
                # The parameter is small, but the scale on which it acts may be as large as 1.
                step *= _TEN ** decimals.decade(1 / max(aim / slope.noise, self._unit))
            else:
                break
        if not (settled := [each for each in tried if self._is_settled(each.slope)]):
            raise self._refusal(tried[0])
        best = min((each.central for each in settled), key=lambda slope: slope.error)
        return best, list({side for each in tried for side in each.sides})

    def _stencil(self, count: int, step: Fraction, digits: int | None, safety: int) -> Stencil:
        reach = _FAST_NEIGHBOUR * self._size * step / self._unit
        level = self._level
        return Stencil(level.problem, self._name, level.index, count, step, digits, reach, safety)

    def _tolerance(self, slope: Slope) -> Fraction:
        with ball_precision(64):
            value, error, scale = map(fraction_to_ball, (slope.value, slope.error, self._scale))
            return ball_to_fraction(tolerance(value, error, scale, self.digits + _SPARE_DIGITS))

    def _is_double(self, stencil: Stencil) -> bool:
        given = parsed(self._level.problem)
        partner = given.phase and given.phase.partner(self._level.index)
        return bool(stencil.cluster) if given.channels else partner in stencil.cluster

    def _refusal(self, stencil: Stencil) -> InputError | ConvergenceError:
        level, name = f"level {self._level.index}", self._name
        slopes = {_SIDES[side]: self._shown(slope) for side, slope in stencil.sides.items()}
        known = " and ".join(f"{text} from {side}" for side, text in slopes.items() if text)
        if self._is_double(stencil) and all(slopes.values()):
            kind = "double" if len(stencil.cluster) == 1 else "multiple"
            return InputError(
                f"{level} is {kind}, and splits as {name} changes, so it has no derivative; its "
                f"slope is {known}"
            )
        if stencil.cluster or (stencil.crowding and not stencil.kink):
            return ConvergenceError(
                f"{level} cannot be told from a neighbour that moves otherwise with {name}"
            )
        if all(slopes.values()) and stencil.kink:
            return InputError(f"{level} has a kink at this {name}: its slope is {known}")
        sides = " or ".join(side for side, text in slopes.items() if not text) or "either side"
        cause = "it may be infinite, or the level may jump"
        if parsed(self._level.problem).sampled:
            cause += ", or a sampled function may have too few digits"
        return ConvergenceError(
            f"the slope of {level} in {name} does not settle from {sides}: {cause}"
            + (f". It is {known}" if known else "")
        )

    def _is_settled(self, slope: Slope) -> bool:
        return slope.error * _TEN**_ROUNDED_DIGITS <= max(abs(slope.value), self._scale)

    def _shown(self, slope: Slope) -> str | None:
        if not self._is_settled(slope):
            return None
        if abs(slope.value) <= slope.error:
            return "0"
        return decimals.known_digits(slope.value, slope.error, _SHOWN_DIGITS)


def _unit_of(level: Eigenvalue, name: str) -> Fraction:
    """The power of ten below the parameter's size; or 1, if it is zero."""
    given = parsed(level.problem)
    numbers = [n for n in level.problem.params if isinstance(given.params[n], Expr)]
    if name not in numbers:
        others = f"those of the problem are {', '.join(numbers)}" if numbers else "there is none"
        raise InputError(f"{name!r} is not a number in params; {others}")
    if name in given.unused:
        raise InputError(
            f"the problem does not use the parameter {name}; a Python function cannot see params"
        )
    if not decided_sign(value := given.params[name]):
        return Fraction(1)
    return _TEN ** decimals.decade(ball_to_fraction(accurate_constant(value, 32)))


def _decades_written(problem: Problem, name: str) -> int:
    """How far from 1 the most extreme number in the problem is, besides this parameter's value."""
    arguments = problem.arguments()
    arguments["params"] = [value for n, value in problem.params.items() if n != name]
    numbers = map(decimals.exact, decimals_in(_texts(list(arguments.values()))))
    return max((abs(decimals.decade(number)) for number in numbers if number), default=0)


def _texts(given: Any) -> Iterator[str]:
    if isinstance(given, str):
        yield given
    for part in given if isinstance(given, list | tuple) else ():
        yield from _texts(part)
