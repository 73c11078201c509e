"""`audit`: which digits of someone's eigenvalues are right, and what went wrong."""

import contextlib
import itertools
import logging
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal, Unpack, cast, overload

from hpsinc.auditing.alignment import WIDEST_OFFSET
from hpsinc.auditing.coverage import against_window, with_missing
from hpsinc.auditing.diagnosis import Diagnosis
from hpsinc.auditing.doubles import BackendReport, audit_doubles
from hpsinc.auditing.listing import Index, Listing, read_listing
from hpsinc.auditing.references import PRINTED_DOUBLE, References, Tolerance
from hpsinc.auditing.report import NOT_AUDITED, Entry, Report, measured
from hpsinc.backends.choice import DOUBLE_DIGITS
from hpsinc.effort import time_limit
from hpsinc.errors import ConvergenceError, InputError
from hpsinc.limits import MAX_DIGITS, MAX_INDEX, checked_integer
from hpsinc.problem.arguments import Coefficient, Keywords
from hpsinc.problem.edges import edges_of
from hpsinc.problem.statement import Problem, as_problem, require_ascending
from hpsinc.reading.numbers import Number
from hpsinc.solver.request import answer, proved
from hpsinc.solver.results import Spectrum
from hpsinc.solver.rounded import RoundedConstants
from hpsinc.solver.solve import window_asked
from hpsinc.solver.window import Ranks
from hpsinc.text import decimals

_SPARE_DIGITS = 5  # of a reference, past the last digit that is judged
_NEIGHBOURS = 3  # levels on each side of a claimed one, which are solved along with it
# A level costs about the square of its index, so a long list is solved in batches that double.
# After two, doubles are tried first, and the audit stops if the last _LOST values of one all fail.
BATCH, _LOST = 128, 32
_ABOVE = WIDEST_OFFSET + 12  # levels past the last claimed, among which a value may belong
_ROUGH_DIGITS = 12  # of the levels by which one of two readings of the input is chosen
_COMPARED = 4  # values that choose between two readings: enough to reach past a close pair
_LOG = logging.getLogger("hpsinc")


@overload
def audit(
    problem: Problem | Coefficient,
    values: None = None,
    *,
    index: Index = None,
    rtol: float | None = None,
    atol: float | None = None,
    prove: bool = False,
    timeout: float | None = None,
    **keywords: Unpack[Keywords],
) -> BackendReport: ...
@overload
def audit(
    problem: Problem | Coefficient,
    values: Any,
    *,
    index: Index | Literal["all"] = None,
    within: Iterable[Any] | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    prove: bool = False,
    timeout: float | None = None,
    column: int | str | None = None,
    **keywords: Unpack[Keywords],
) -> Report: ...
def audit(
    problem: Problem | Coefficient,
    values: Any = None,
    *,
    index: Index | Literal["all"] = None,
    within: Iterable[Any] | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    prove: bool = False,
    timeout: float | None = None,
    column: int | str | None = None,
    **keywords: Unpack[Keywords],
) -> Report | BackendReport:
    """Compare eigenvalues with the truth, and diagnose what is wrong with them.

    Parameters
    ----------
    problem : Problem, or q
        Anything but a `Problem` is q, and `keywords` are then the other arguments of `Problem`.
    values
        A list, an array, a mapping, a pandas object, a path, an open file, or pasted text. A float
        is judged as that exact number, and a decimal string against the digits it prints. Without
        values, hpsinc's own float64 backend is audited over a range of N, at the level `index`.
    index : int, iterable of int, or "all"; optional
        The index of the first value, or of each. By default those in the input, or 0, 1, 2, ….
        "all" claims that they are every level below the continuous spectrum, so that a list which
        stops short fails. Otherwise the report only notes that.
    within : pair, optional
        The same claim for the levels with a < λ < b. Values without indices start at the first.
    rtol, atol : float, optional
        A value passes if its error is at most atol + rtol·|λ|. With neither given, rtol is 1e-12,
        and a decimal must instead have every printed digit right, unless its 15 to 19 digits make
        it a double printed in full. A float32 may be off by one ulp, and a value that states its
        uncertainty by that. Without atol, a level at zero is judged against the spacing.
    prove : bool
        Prove each reference value, and the number of levels in a window.
    timeout : float, optional
        Seconds on the clock after which the whole audit gives up; `math.inf` for no limit. By
        default each solve has the counted allowance of `solve`.
    column : int or str, optional
        The column of values, by name or counted from 1, where the input leaves that open.
    """
    with time_limit(timeout):
        problem, tolerance = as_problem(problem, **keywords), Tolerance(rtol, atol)
        require_ascending(problem, "an audit")
        within, labels = window_asked(index, within), cast(Index, index)
        if values is None:
            if within is not None:
                raise InputError(
                    'index "all" and within are claims about values, but none are given'
                )
            return _audit_backend(problem, labels, tolerance, prove)
        if within is None:
            listing = listing_of(problem, values, labels, column)
            return audit_listing(problem, listing, tolerance, prove, notes_missing=True)
        edges = edges_of(problem, within)
        window = Ranks(problem, None).within(edges)
        listing = listing_of(problem, values, None, column, window.indices.start)
        return against_window(
            audit_listing(problem, listing, tolerance, prove), edges, window, prove
        )


def _audit_backend(
    problem: Problem, index: Index, tolerance: Tolerance, prove: bool
) -> BackendReport:
    level = checked_integer("index", 0 if index is None else index, 0, MAX_INDEX)
    references = References(problem, 45)
    references.add(answer(problem, [level], 45, "mpmath", prove))
    RoundedConstants(problem).warn_if_shown([references.levels[level]], DOUBLE_DIGITS)
    references.include((level - 1, level + 1))
    return audit_doubles(references, level, tolerance)


def listing_of(
    problem: Problem, values: Any, index: Index, column: int | str | None, start: int = 0
) -> Listing:
    """The values and their indices, ascending. Where nothing gives those, they run from `start`."""
    listing = read_listing(values, column, labelled=index is None)
    if listing.other and not isinstance(index, Iterable):
        first = checked_integer("index", index or start, 0, MAX_INDEX)
        if _start_at(listing.other.claims[:_COMPARED], first, problem):
            listing = listing.other
    return listing.indexed(start if index is None and not listing.labels else index)


def _start_at(claims: list[Number], index: int, problem: Problem) -> bool:
    """Whether values are nearer to the levels from this one on than to those from the next."""
    references = References(problem, _ROUGH_DIGITS)
    references.include(range(index, index + len(claims) + 1))
    levels = [references.value(k) for k in sorted(references.levels)]
    finite = [(k, c) for k, c in enumerate(claims[: len(levels[1:])]) if c.value is not None]
    own, following = (sum(c.distance(levels[k + step]) for k, c in finite) for step in (0, 1))
    return len(levels) == 1 or 2 * own < following


def audit_listing(
    problem: Problem,
    listing: Listing,
    tolerance: Tolerance,
    prove: bool,
    notes_missing: bool = False,
) -> Report:
    """Of the listing's values. They pass only if every column that could be them does too."""
    report = _audit_claims(problem, listing, tolerance, prove, notes_missing)
    for claims in listing.rivals if report.passed else ():
        rival = replace(listing, claims=claims)
        if not _audit_claims(problem, rival, tolerance, prove, notes_missing=False).passed:
            raise InputError(f"{listing.question}. One of them passes, and another does not")
    return report


def _audit_claims(
    problem: Problem, listing: Listing, tolerance: Tolerance, prove: bool, notes_missing: bool
) -> Report:
    """Solve for the levels around the claims, match each claim to one, and measure it."""
    assert listing.labels
    references = References(problem, digits_needed(listing.claims, tolerance) + _SPARE_DIGITS)
    roughly = not prove and references.digits <= PRINTED_DOUBLE[-1] + _SPARE_DIGITS
    count = _solve_batches(references, listing.claims, listing.labels, tolerance, roughly)
    claims, indices = listing.claims[:count], listing.labels[:count]
    if levels := [references.levels[k] for k in indices if k in references.levels]:
        RoundedConstants(problem).warn_if_shown(levels, _digits_judged(claims, tolerance))
    # Other levels serve only the diagnosis, so the audit goes on if they are out of reach.
    with contextlib.suppress(ConvergenceError):
        _reach_highest(references, claims, indices)
        _reach_lowest(references, claims, indices)
    diagnosis = Diagnosis(claims, indices, references, tolerance)
    if prove:
        used = tuple(level for k, level in references.levels.items() if k in diagnosis.matches)
        found = proved(Spectrum(problem, used, references.digits, "mpmath"))
        references.add(found)
    entries = []
    for position, (claim, k) in enumerate(zip(claims, diagnosis.matches, strict=True)):
        fits = k is not None and tolerance.passes(claim, references, k)
        status = "not finite" if claim.value is None else "ok" if fits else "inaccurate"
        status = diagnosis.faults.get(position, status)
        entries.append(measured(claim, indices[position], status, references, k))
    rest = zip(listing.labels[count:], listing.claims[count:], strict=True)
    entries += [Entry(k, claim.text, claim.text, NOT_AUDITED) for k, claim in rest]
    findings = tuple(diagnosis.findings)
    report = Report(
        problem, tuple(entries), findings, tolerance.described_for(claims), listing.left_out
    )
    return with_missing(report, references.count) if notes_missing else report


def _solve_batches(
    references: References,
    claims: list[Number],
    indices: list[int],
    tolerance: Tolerance,
    roughly: bool,
) -> int:
    """Solve for the levels that are claimed, and say how many of the values are to be audited."""
    stops = [min(BATCH << n, len(indices)) for n in range(len(indices).bit_length())]
    for start, stop in itertools.pairwise(sorted({0, *stops})):
        batch = indices[start:stop]
        _LOG.info("auditing values %d to %d of %d", start + 1, stop, len(indices))
        if start > BATCH and roughly:
            claimed = dict(zip(batch, claims[start:stop], strict=True))
            references.include_roughly(claimed, tolerance, _ABOVE if stop == len(indices) else 0)
        with contextlib.suppress(ConvergenceError):
            near = (k + s for k in batch for s in range(-_NEIGHBOURS, _NEIGHBOURS + 1))
            references.include(k for k in near if start <= BATCH or k <= batch[-1])
        references.include(batch)
        if start and stop < len(indices) and indices[stop] < references.count:
            last = zip(claims[stop - _LOST : stop], batch[-_LOST:], strict=True)
            if not any(tolerance.passes(claim, references, k) for claim, k in last):
                return stop
    return len(indices)


def digits_needed(claims: list[Number], tolerance: Tolerance) -> int:
    digits = max(max(claim.digits for claim in claims), 12, tolerance_digits(claims, tolerance))
    if digits + _SPARE_DIGITS > MAX_DIGITS:
        raise InputError(f"the verdict needs {digits} digits, past the limit of {MAX_DIGITS}")
    return digits


def _digits_judged(claims: list[Number], tolerance: Tolerance) -> int:
    """How many digits can bear on a verdict."""
    printed = (c.digits for c in claims if c.unit and c.digits not in PRINTED_DOUBLE)
    return max(1, tolerance_digits(claims, tolerance), *(printed if tolerance.is_default else ()))


def tolerance_digits(claims: list[Number], tolerance: Tolerance) -> int:
    """How many digits the tolerance reaches down to."""
    allowed = ((c.value, tolerance.allowed(c.value, abs(c.value))) for c in claims if c.value)
    return max((decimals.decade(abs(value) / a) + 1 for value, a in allowed if a), default=0)


def _reach_highest(references: References, claims: list[Number], indices: list[int]) -> None:
    """Add levels up to the highest value, in case the list skips many."""
    highest = max((claim.value for claim in claims if claim.value is not None), default=-math.inf)
    limit = min(indices[-1] + min(len(indices) + 12, _ABOVE), MAX_INDEX)
    while references.levels and (top := max(references.levels)) < min(limit, references.count - 1):
        if references.value(top) > highest:
            return
        references.include(range(top + 1, min(limit, top + 4 + len(indices) // 2) + 1))


def _reach_lowest(references: References, claims: list[Number], indices: list[int]) -> None:
    """Add levels down to the first value, in case the indices are all too high."""
    first, bottom = claims[0].value, min(references.levels, default=indices[0])
    if first is not None and (not references.levels or first < references.value(bottom)):
        span = min(indices[-1] - indices[0], BATCH) + _NEIGHBOURS
        references.include([*range(bottom - WIDEST_OFFSET, bottom), *range(min(span, bottom) + 1)])
