"""What `find_parameter` returns."""

from dataclasses import dataclass
from typing import Any

from hpsinc.backends.precision import PicklesExactly, to_fraction
from hpsinc.backends.protocol import Real
from hpsinc.problem.records import problem_notes, problem_record
from hpsinc.problem.statement import Problem
from hpsinc.solver.numeric import ActsAsNumber
from hpsinc.text import decimals, tabular
from hpsinc.version import __version__

PARAMETER_FORMAT = "hpsinc-parameter/1"


@dataclass(frozen=True, repr=False, eq=False)
class ParameterValue(PicklesExactly, ActsAsNumber, tabular.Exportable):
    """A parameter that was found. `str` shows the digits that are known, correctly rounded.

    It acts as its `value` in arithmetic, comparisons and formats, as an `Eigenvalue` does.

    Attributes
    ----------
    name : str
    value, error : mpmath.mpf, or float on the float64 backend
        The root lies within `error` of `value`.
    index : int
    target : str
        The value that the level of that index has there, or "threshold".
    problem : Problem
        With the parameter at the digits that are shown.
    """

    name: str
    value: Real
    error: Real
    index: int
    target: str
    problem: Problem
    digits: int | None
    backend: str

    def __repr__(self) -> str:
        return f"<{self.name} = {self}>"

    def _record(self) -> dict[str, Any]:
        """The error covers the rounding of the value too."""
        shown = str(self)
        error = to_fraction(self.error) + abs(to_fraction(self.value) - decimals.exact(shown))
        found = {"parameter": self.name, "value": shown, "error": decimals.error_text(error)}
        return found | {"index": self.index, "target": self.target}

    def _document(self) -> dict[str, Any]:
        return {
            "format": PARAMETER_FORMAT,
            "version": __version__,
            "problem": problem_record(self.problem),
            "digits": self.digits,
            "backend": self.backend,
            **self._record(),
        }

    def _notes(self) -> list[str]:
        return problem_notes(self.problem)

    def _caption(self) -> str:
        return repr(self.problem)

    def _table(self, compact: bool) -> tuple[list[str], list[list[str]]]:
        record = self._record()
        return list(record), [list(map(str, record.values()))]
