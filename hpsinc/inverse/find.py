"""`find_parameter`: where a level takes a given value, or reaches the threshold."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, SupportsIndex, Unpack

from hpsinc.backends.choice import DOUBLE_DIGITS, BackendName, checked_digits
from hpsinc.backends.precision import ball_to_fraction, bits_for, dyadic_to_mpf
from hpsinc.effort import time_limit
from hpsinc.errors import ConvergenceError, InputError
from hpsinc.estimates import LEAST_DIGITS
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.inverse.closing import Closing
from hpsinc.inverse.probes import THRESHOLD, Objective, off_grid, power_of_two_below
from hpsinc.inverse.result import ParameterValue
from hpsinc.inverse.scan import Scan
from hpsinc.limits import MAX_INDEX, checked_integer
from hpsinc.problem import arguments
from hpsinc.problem.arguments import Coefficient, Keywords, Number
from hpsinc.problem.statement import Problem, check_keywords, parsed, warn_of_doubts
from hpsinc.solver.rounded import RoundedConstants
from hpsinc.text import decimals

_LARGEST_END = 10**150  # of a bracket, and the least is its inverse; as for lengths and energies


def find_parameter(
    problem: Problem | Coefficient,
    name: Any,
    bracket: Iterable[Number],
    *,
    value: Number,
    index: SupportsIndex = 0,
    digits: SupportsIndex | None = None,
    backend: BackendName = "mpmath",
    timeout: float | None = None,
    **keywords: Unpack[Keywords],
) -> ParameterValue:
    """The value of a parameter at which a level takes a given value, or reaches the threshold.

    The level is solved on both sides of the result, at the two ends of its error. It is below its
    target at one and above it at the other, each time by more than its own error. Only a root on an
    end of the bracket may lack one side.

    Parameters
    ----------
    problem : Problem, or q
        Anything but a `Problem` is q, and `keywords` are then the other arguments of `Problem`.
    name : str
        The parameter, which may stand in any text: a coefficient, an end, a condition, the phase or
        another parameter. A value that `params` gives it is ignored.
    bracket : pair
        Finite ends, between which the level crosses its target once. The problem need not be valid,
        nor the level exist, throughout.
    value : number, constant expression or "threshold"
        "threshold" asks where the level meets the continuous spectrum: a critical coupling.
    index : int
        That of the level.
    digits : int, optional
        Significant digits: 30 by default, or what doubles allow on the float64 backend. Those of a
        root at zero count against the width of the bracket.
    backend : {"mpmath", "float64"}
    timeout : float, optional
        Seconds on the clock for the whole search. By default each solve has its own allowance.

    Returns
    -------
    ParameterValue
        It has `value` and `error`, prints its known digits, and acts as a number.

    Raises
    ------
    InputError
        Also if a look at nine values across the bracket shows no crossing, or several.
    ConvergenceError

    Examples
    --------
    >>> well = {"interval": (0, "inf"), "digits": 20}
    >>> print(find_parameter("-g*exp(-x)", "g", (1, 2), value="threshold", **well))
    1.4457964907366961303
    """
    digits, index = checked_digits(backend, digits), checked_integer("index", index, 0, MAX_INDEX)
    name, working = arguments.name_text(name), max(digits or DOUBLE_DIGITS, LEAST_DIGITS)
    target, (a, b) = _target_text(value), _ends(bracket, working)
    with time_limit(timeout):
        given = _arguments(problem, keywords)
        objective = Objective(given, name, index, target, backend == "float64")
        scan = Scan(objective, a, b, working)
        span = b - a if a <= 0 <= b else min(abs(a), abs(b))
        lower, upper = Closing(objective, scan.crossing(), working, span).root()
        if upper < a or lower > b:  # a root just past an end, which the scan could not tell from it
            raise scan.no_root()
        root, error = _with_error(lower, upper, backend)
        shown = decimals.known_digits(root, error, digits or DOUBLE_DIGITS)
        size = span if lower <= 0 <= upper else abs(root)
        if objective.doubles and digits and error * 10**digits > size:
            raise ConvergenceError(
                f"doubles give only {name} = {shown}, which is not {digits} digits; use the mpmath "
                "backend, and no coefficient that returns floats"
            )
        found = objective.problem(shown)
        warn_of_doubts(found)
        if working > DOUBLE_DIGITS and (rounded := RoundedConstants(found)):
            rounded.warn("may change the digits shown")
    convert = float if backend == "float64" else dyadic_to_mpf
    return ParameterValue(
        name, convert(root), convert(error), index, target, found, digits, backend
    )


def _target_text(value: Number) -> str:
    text = arguments.number_text("value", value)
    if text in ("-inf", "inf"):
        raise InputError(f'value must be finite, or "{THRESHOLD}"')
    return THRESHOLD if text.strip().lower() == THRESHOLD else text


def _ends(bracket: Iterable[Number], digits: int) -> list[Fraction]:
    """Ascending. One that is irrational is rounded inward, far past the digits."""
    texts, ends = arguments.texts("bracket", bracket, pair=True), []
    for text in texts:
        if text in ("-inf", "inf"):
            raise InputError("the bracket must have finite ends")
        constant, radius = parsed(Problem("0")).constant("bracket", text), Fraction(0)
        if (end := constant.rational) is None:
            ball = accurate_constant(constant, 2 * bits_for(digits + DOUBLE_DIGITS))
            end = Fraction(0) if ball.contains(0) else ball_to_fraction(ball)
            radius = ball_to_fraction(ball.rad()) if end else radius
        if end and not 1 / Fraction(_LARGEST_END) < abs(end) < _LARGEST_END:
            raise InputError(f"the bracket's end {text} is beyond 1e±150; rescale the parameter")
        ends.append((end, radius))
    (a, a_radius), (b, b_radius) = sorted(ends)
    if a + a_radius >= b - b_radius:
        raise InputError(f"the bracket needs two different ends, but both are {texts[0]}")
    return [a + a_radius, b - b_radius]


def _arguments(problem: Problem | Coefficient, keywords: Keywords) -> dict[str, Any]:
    """Those of `Problem`. Data that end the interval may do so elsewhere at each value."""
    check_keywords(problem, keywords)
    if not isinstance(problem, Problem):
        return {"q": problem, **keywords, "params": arguments.parameters(keywords.get("params"))}
    return problem.arguments() | ({} if parsed(problem).interval_is_given else {"interval": None})


def _with_error(lower: Fraction, upper: Fraction, backend: str) -> tuple[Fraction, Fraction]:
    """Binary fractions that cover the bounds; doubles, on the float64 backend."""
    middle = off_grid((lower + upper) / 2, upper - lower)
    middle = Fraction(float(middle)) if backend == "float64" else middle
    error = max(upper - middle, middle - lower)
    unit = power_of_two_below(error) / 256
    return middle, math.ceil(error / unit) * unit
