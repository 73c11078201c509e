"""Warning of a float that stands for another number, if that changes the digits shown."""

import contextlib
from collections.abc import Sequence
from fractions import Fraction

from hpsinc.backends.choice import DOUBLE_DIGITS, backend_for
from hpsinc.backends.precision import to_fraction
from hpsinc.effort import allowance
from hpsinc.errors import ConvergenceError, HpsincError, InputError, warn
from hpsinc.expressions.syntax.rounding import as_meant
from hpsinc.problem.statement import Problem, parsed, restated
from hpsinc.solver.request import answer
from hpsinc.solver.results import Eigenvalue
from hpsinc.solver.solver import growth
from hpsinc.text import decimals

_TELLING_DIGITS = 20  # enough to show what nearly any rounded double does
_COMPARISON_SECONDS = 1.0  # nominal, for one comparison at 30 digits
_LONGEST_QUOTE = 100


class RoundedConstants:
    """Floats in a problem that stand for other numbers, as np.pi for π. True if there are any."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._remedies: dict[str, None] = {}
        self._meant: Problem | None = None
        with contextlib.suppress(InputError):
            self._meant = restated(problem, self._corrected)

    def __bool__(self) -> bool:
        return bool(self._remedies and self._meant)

    def _corrected(self, role: str, text: str) -> str:
        given = parsed(self._problem)
        if role == "interval" and given.has_curves:
            return text  # the ends are those of the data
        meant, found = as_meant(text)
        if found and role != "breakpoints" and role.removeprefix("parameter ") not in given.unused:
            floats = " and ".join(
                f"{value} is not exactly {'that decimal' if exact == value else exact}"
                for value, exact in found.items()
            )
            is_function = not isinstance(given.sources.get(role, ""), str)
            remedy = f'write "{meant}"' + " in place of the function" * is_function
            if len(meant) > _LONGEST_QUOTE or (is_function and given.has_curves):
                remedy = (
                    "use Fraction and mpmath.pi, or give text or SymPy's expression"
                    if is_function
                    else "write the latter"
                )
            self._remedies[f"in {role}, the float {floats}: {remedy}"] = None
        return meant

    def warn_if_shown(self, levels: Sequence[Eigenvalue], digits: int | None) -> None:
        """The problem that was meant is solved too, for the first and the last level."""
        if not (self and levels):
            return
        ends = {level.index: level for level in (levels[0], levels[-1])}
        try:
            for tried in (
                [None] if digits is None else sorted({min(digits, _TELLING_DIGITS), digits})
            ):
                others = self._solved(sorted(ends), tried)
                if any(_differ(ends[other.index], other, digits) for other in others):
                    return self.warn("changes the digits shown")
        except ConvergenceError:
            if (digits or 0) > DOUBLE_DIGITS:
                self.warn("may change the digits shown")
        except HpsincError:
            self.warn("changes the outcome")

    def warn_if_to_blame(self, indices: list[int]) -> None:
        """After a failure."""
        if self:
            with contextlib.suppress(HpsincError):
                self._solved(indices[-1:], None)
                self.warn("may be why this fails")

    def _solved(self, indices: list[int], digits: int | None) -> Sequence[Eigenvalue]:
        assert self._meant
        with allowance(_COMPARISON_SECONDS * growth(digits)):
            return answer(self._meant, indices, digits, backend_for(digits), False)

    def warn(self, effect: str) -> None:
        warn(f"a rounded constant {effect}; {'; '.join(self._remedies)}")


def _differ(level: Eigenvalue, other: Eigenvalue, digits: int | None) -> bool:
    """By more than their errors, and by half a unit of the last digit or more."""
    value = to_fraction(level.value)
    gap = (
        abs(value - to_fraction(other.value)) - to_fraction(level.error) - to_fraction(other.error)
    )
    place = decimals.decade(value or gap or Fraction(1)) - (digits or DOUBLE_DIGITS) + 1
    return 2 * gap >= Fraction(10) ** place
