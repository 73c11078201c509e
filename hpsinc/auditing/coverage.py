"""Whether a list has all the levels: those of a window, or those below the continuous spectrum."""

import contextlib
import math
from dataclasses import replace

from hpsinc.auditing.diagnosis import Finding
from hpsinc.auditing.report import NOT_AUDITED, Report, named_levels
from hpsinc.backends.precision import to_fraction
from hpsinc.effort import allowance
from hpsinc.errors import HpsincError
from hpsinc.problem.edges import Edges
from hpsinc.solver.completeness import Completeness
from hpsinc.solver.window import Ranks, proved_complete

_COUNTING_SECONDS = 2.0  # nominal, for a count that nobody asked for


def against_window(report: Report, edges: Edges, window: Completeness, prove: bool) -> Report:
    """The report of a list that claims to be all the levels of a window."""
    levels, wanted = _levels_given(report), window.indices
    told = {f.index for f in report.findings if f.kind == "skipped"}
    told |= {(f.index or 0) + n for f in report.findings if f.kind == "merged pair" for n in (0, 1)}
    last = max(levels.intersection(wanted), default=-1)
    lacking = [k for k in wanted if k not in levels | told]
    findings = [
        Finding("skipped", k, f"level {k}, which is {window.place}, was skipped")
        for k in lacking
        if k < last
    ]
    findings += [
        Finding("outside the window", k, f"level {k} is not {window.place}")
        for k in sorted(levels.difference(wanted))
    ]
    missing = tuple(k for k in lacking if k > last)
    if missing:
        message = f"the list lacks {named_levels(missing)} of those {window.place}"
        findings.append(Finding("stops short", missing[0], message))
    if prove:
        near = (e.reference for e in report.entries if e.reference and e.reference.index in wanted)
        values = sorted(to_fraction(level.value) for level in near)
        window = proved_complete(report.problem, edges, window, values, None)
    return replace(
        report, findings=(*report.findings, *findings), missing=missing, completeness=window
    )


def with_missing(report: Report, count: float) -> Report:
    """A list that begins at level 0 is told if it stops short of finitely many. It still passes.

    `count` is the number of levels, if solving for the references has shown it; or else infinite.
    """
    if 0 not in (levels := _levels_given(report)):
        return report
    if count == math.inf:
        count = 0
        with contextlib.suppress(HpsincError), allowance(_COUNTING_SECONDS):
            count = Ranks(report.problem, None).finite_count() or 0
    return replace(report, missing=tuple(range(max(levels) + 1, int(count))))


def _levels_given(report: Report) -> set[int]:
    """Those that the values stand for. One that was not audited is taken at its word."""
    unseen = {entry.index for entry in report.entries if entry.status == NOT_AUDITED}
    return unseen | {entry.reference.index for entry in report.entries if entry.reference}
