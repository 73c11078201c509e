"""`assert_eigenvalues`."""

from typing import Any

from hpsinc.auditing.audit import BATCH, audit_listing, listing_of, tolerance_digits
from hpsinc.auditing.listing import Index
from hpsinc.auditing.references import References, Tolerance
from hpsinc.problem.arguments import Coefficient
from hpsinc.problem.statement import Problem, as_problem, require_ascending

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
    require_ascending(problem, "an audit")
    listing = listing_of(problem, values, index, None)
    claims, indices = listing.claims, listing.labels or []
    # Most calls pass, and need neither the neighbouring levels nor digits beyond the tolerance.
    digits = tolerance_digits(claims, tolerance)
    by_digits = tolerance.is_default and any(claim.unit for claim in claims)
    if 0 < digits < 100 and len(claims) <= BATCH and not (by_digits or listing.rivals):
        references = References(problem, digits + _SPARE_DIGITS)
        references.include(indices)
        if all(tolerance.passes(c, references, k) for c, k in zip(claims, indices, strict=True)):
            return
    report = audit_listing(problem, listing, tolerance, prove=False)
    if not report.passed:
        raise AssertionError(f"{problem!r}\n{report}")
