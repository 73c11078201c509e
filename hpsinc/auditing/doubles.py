"""The audit of hpsinc's own float64 backend: discretisation against rounding, as N grows."""

import contextlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any

from hpsinc.auditing.references import References, Tolerance
from hpsinc.backends.float64 import EPSILON
from hpsinc.backends.precision import to_fraction
from hpsinc.errors import ConvergenceError, InputError
from hpsinc.problem.records import problem_record
from hpsinc.problem.statement import Problem
from hpsinc.solver.discretization import discretize
from hpsinc.text import latex, tabular
from hpsinc.version import __version__

BACKEND_AUDIT_FORMAT = "hpsinc-backend-audit/1"
_GROWTH = 1.25
_SIZES_PAST_BEST = 5
_LARGEST_SIZE = 1500


@dataclass(frozen=True)
class Sample:
    """Absolute errors at one N: in all, of the exact matrix, and of doubles against that matrix."""

    N: int
    value: float
    error: float
    discretisation: float
    rounding: float


@dataclass(frozen=True, repr=False)
class BackendReport(tabular.Exportable):
    """`best_N` is the first N at which rounding outweighs discretisation, if one was reached."""

    problem: Problem
    index: int
    samples: tuple[Sample, ...]
    best_N: int | None
    passed: bool

    def __bool__(self) -> bool:
        return self.passed

    def _document(self) -> dict[str, Any]:
        header, rows = self._table(compact=False)
        return {
            "format": BACKEND_AUDIT_FORMAT,
            "version": __version__,
            "problem": problem_record(self.problem),
            "index": self.index,
            "best_N": self.best_N,
            "passed": self.passed,
            "samples": [dict(zip(header, [int(n), *rest], strict=True)) for n, *rest in rows],
        }

    def _caption(self) -> str:
        return f"float64 backend, level {self.index} of {self.problem!r}"

    def _table(self, compact: bool) -> tuple[list[str], list[list[str]]]:
        records = [asdict(sample) for sample in self.samples]
        rows = [
            [repr(v) if name in ("N", "value") else f"{v:.1e}" for name, v in record.items()]
            for record in records
        ]
        return list(records[0]), rows

    def _latex_lines(self) -> Iterator[str]:
        yield from super()._latex_lines()
        yield from latex.notes(self._notes())

    def _notes(self) -> list[str]:
        best = min(sample.error for sample in self.samples)
        limit = (
            f"Past N = {self.best_N} rounding outweighs discretisation: more points do not help."
            if self.best_N
            else f"Discretisation still outweighs rounding at N = {self.samples[-1].N}."
        )
        verdict = f"{'PASSED' if self.passed else 'FAILED'}: the least error is {best:.1e}."
        return ["", limit, verdict]


def audit_doubles(references: References, index: int, tolerance: Tolerance) -> BackendReport:
    """The error of one level in doubles as the mesh grows, to a little past its best size.

    The same pencil at 40 digits splits each error into discretisation and rounding.
    """
    problem, truth = references.problem, references.value(index)
    floor = EPSILON / 2 * float(abs(truth))
    samples: list[Sample] = []
    best_n, n = None, max(4, index)
    while not best_n or n <= best_n * _GROWTH**_SIZES_PAST_BEST:
        pencil = discretize(problem, n, backend="float64", index=index)
        if n > max(4, index) and pencil.size > _LARGEST_SIZE + 4 * index:
            break
        # With too few points the pencil may lack this level.
        with contextlib.suppress(InputError, ConvergenceError):
            (value,) = pencil.eigenvalues(index)
            sharp = discretize(problem, n, digits=40, index=index)
            exact = to_fraction(sharp.eigenvalues(index)[0])
            errors = (Fraction(value) - truth, exact - truth, Fraction(value) - exact)
            samples.append(sample := Sample(n, value, *(float(abs(error)) for error in errors)))
            if not best_n and sample.discretisation <= max(sample.rounding, floor):
                best_n = n
        n = max(n + 2, round(n * _GROWTH))
    if not samples:
        raise ConvergenceError(f"no matrix of a size fit for this audit holds level {index}")
    passed = min(s.error for s in samples) <= tolerance.allowed(truth, references.spacing(index))
    return BackendReport(problem, index, tuple(samples), best_n, passed)
