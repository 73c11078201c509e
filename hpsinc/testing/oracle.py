"""`assert_eigenvalues`."""

from typing import Any

from hpsinc.auditing.audit import Index, audit, indexed_claims, tolerance_digits
from hpsinc.auditing.references import References, Tolerance
from hpsinc.problem.statement import Coefficient, Problem, as_problem

_SPARE_DIGITS = 3


def assert_eigenvalues(
    problem: Problem | Coefficient,
    values: Any,
    *,
    index: Index = None,
    rtol: float | None = None,
    atol: float | None = None,
) -> None:
    """Raise `AssertionError`, with the audit as its message, unless `hpsinc.audit` passes."""
    __tracebackhide__ = True
    problem, tolerance = as_problem(problem), Tolerance(rtol, atol)
    claims, indices = indexed_claims(values, index, None)
    # Most calls pass, and need neither the neighbouring levels nor digits beyond the tolerance.
    digits = tolerance_digits(claims, tolerance)
    if 0 < digits < 100 and not (tolerance.is_default and any(claim.unit for claim in claims)):
        references = References(problem, digits + _SPARE_DIGITS)
        references.include(indices)
        if all(tolerance.passes(c, references, k) for c, k in zip(claims, indices, strict=True)):
            return
    exact = [c.text if c.unit or c.value is None else c.value for c in claims]
    report = audit(problem, exact, index=indices, rtol=rtol, atol=atol)
    if not report.passed:
        raise AssertionError(f"{problem!r}\n{report}")
