"""`audit`: which digits of someone's eigenvalues are right, and what went wrong."""

import contextlib
import math
from collections.abc import Iterable
from numbers import Integral
from typing import Any, overload

from hpsinc.auditing.diagnosis import Diagnosis
from hpsinc.auditing.doubles import BackendReport, audit_doubles
from hpsinc.auditing.references import References, Tolerance
from hpsinc.auditing.report import Report, measured
from hpsinc.errors import ConvergenceError, InputError
from hpsinc.limits import MAX_DIGITS, MAX_INDEX, checked_integer
from hpsinc.problem.statement import Coefficient, Problem, as_problem
from hpsinc.reading.claims import Claim
from hpsinc.reading.sources import read_values
from hpsinc.solver.results import Spectrum
from hpsinc.solver.solve import proved, solve
from hpsinc.text import decimals

_SPARE_DIGITS = 5
_NEIGHBOURS = 3
Index = int | Iterable[int] | None


@overload
def audit(
    problem: Problem | Coefficient,
    values: None = None,
    *,
    index: Index = None,
    rtol: float | None = None,
    atol: float | None = None,
    prove: bool = False,
) -> BackendReport: ...
@overload
def audit(
    problem: Problem | Coefficient,
    values: Any,
    *,
    index: Index = None,
    rtol: float | None = None,
    atol: float | None = None,
    prove: bool = False,
    column: int | str | None = None,
) -> Report: ...
def audit(
    problem: Problem | Coefficient,
    values: Any = None,
    *,
    index: Index = None,
    rtol: float | None = None,
    atol: float | None = None,
    prove: bool = False,
    column: int | str | None = None,
) -> Report | BackendReport:
    """Compare eigenvalues with the truth, and diagnose what is wrong with them.

    Parameters
    ----------
    values
        A list, an array, a mapping from index to value, a path, or pasted text. A float is judged
        as that exact double, and a decimal string against the digits it prints. Without values,
        hpsinc's own float64 backend is audited over a range of N, at the level `index`.
    index : int or iterable of int, optional
        The index of the first value, or of each. By default those in the input, or 0, 1, 2, ….
    rtol, atol : float, optional
        A value passes if its error is at most atol + rtol·|λ|. With neither given, rtol is 1e-12,
        and a decimal must instead have every printed digit right, unless its 15 to 19 digits make
        it a double printed in full. Without atol, a level at zero is judged against the spacing.
    prove : bool
        Prove each reference value.
    column : int or str, optional
        The column of values, by name or counted from 1, where the input leaves that open.
    """
    problem, tolerance = as_problem(problem), Tolerance(rtol, atol)
    if values is None:
        level = checked_integer("index", 0 if index is None else index, 0, MAX_INDEX)
        references = References(problem, 45)
        references.levels[level] = solve(problem, level, digits=45, prove=prove)[0]
        references.include((level - 1, level + 1))
        return audit_doubles(references, level, tolerance)
    claims, indices = indexed_claims(values, index, column)
    references = References(problem, digits_needed(claims, tolerance) + _SPARE_DIGITS)
    # Other levels serve only the diagnosis, so the audit goes on if they are out of reach.
    with contextlib.suppress(ConvergenceError):
        references.include(k + s for k in indices for s in range(-_NEIGHBOURS, _NEIGHBOURS + 1))
        _reach_highest(references, claims, indices)
    references.include(indices)
    diagnosis = Diagnosis(claims, indices, references, tolerance)
    if prove:
        used = tuple(level for k, level in references.levels.items() if k in diagnosis.matches)
        found = proved(Spectrum(problem, used, references.digits, "mpmath"))
        references.levels.update((level.index, level) for level in found)
    entries = []
    for position, (claim, k) in enumerate(zip(claims, diagnosis.matches, strict=True)):
        fits = k is not None and tolerance.passes(claim, references, k)
        status = "not finite" if claim.value is None else "ok" if fits else "inaccurate"
        status = diagnosis.faults.get(position, status)
        entries.append(measured(claim, indices[position], status, references, k))
    return Report(problem, tuple(entries), tuple(diagnosis.findings), tolerance)


def indexed_claims(
    values: Any, index: Index, column: int | str | None
) -> tuple[list[Claim], list[int]]:
    """The values and their indices, by ascending index."""
    claims, given = read_values(values, column)
    if isinstance(index, Integral):
        index = range(int(index), int(index) + len(claims))
    if not isinstance(index, Iterable | None):
        raise InputError(f"index must be an integer or a list of them, not {index!r}")
    wanted = index if index is not None else given or range(len(claims))
    indices = [checked_integer("index", k, 0, MAX_INDEX) for k in wanted]
    if len(indices) != len(claims):
        raise InputError(f"there are {len(claims)} values, but {len(indices)} indices")
    if len(set(indices)) < len(indices):
        repeated = next(k for k in indices if indices.count(k) > 1)
        raise InputError(f"index {repeated} is given more than once")
    order = sorted(range(len(claims)), key=indices.__getitem__)
    return [claims[i] for i in order], sorted(indices)


def digits_needed(claims: list[Claim], tolerance: Tolerance) -> int:
    digits = max(max(claim.digits for claim in claims), 12, tolerance_digits(claims, tolerance))
    if digits + _SPARE_DIGITS > MAX_DIGITS:
        raise InputError(f"the verdict needs {digits} digits, past the limit of {MAX_DIGITS}")
    return digits


def tolerance_digits(claims: list[Claim], tolerance: Tolerance) -> int:
    """How many digits the tolerance reaches down to."""
    allowed = ((c.value, tolerance.allowed(c.value, abs(c.value))) for c in claims if c.value)
    return max((decimals.decade(abs(value) / a) + 1 for value, a in allowed if a), default=0)


def _reach_highest(references: References, claims: list[Claim], indices: list[int]) -> None:
    """Add levels up to the highest value, in case the list skips many."""
    highest = max((claim.value for claim in claims if claim.value is not None), default=-math.inf)
    limit = indices[-1] + len(indices) + 12
    while references.levels and (top := max(references.levels)) < min(
        limit, references.count - 1, MAX_INDEX
    ):
        if references.value(top) > highest:
            return
        references.include(range(top + 1, min(limit, top + 4 + len(indices) // 2) + 1))
