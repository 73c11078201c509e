"""What an audit returns."""

import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any

from hpsinc.auditing.diagnosis import Finding
from hpsinc.auditing.references import References, Tolerance, all_digits_hold, last_place
from hpsinc.backends.precision import to_fraction
from hpsinc.problem.records import problem_notes, problem_record
from hpsinc.problem.statement import Problem
from hpsinc.reading.numbers import DOUBLE_BITS, DOUBLE_PRINT_DIGITS, Number
from hpsinc.solver.completeness import Completeness
from hpsinc.solver.results import Eigenvalue
from hpsinc.text import decimals, latex, tabular
from hpsinc.version import __version__

AUDIT_FORMAT = "hpsinc-audit/1"
_SHORT = {
    "marked": "value",
    "absolute_error": "abs error",
    "relative_error": "rel error",
    "correct_digits": "digits",
}
NOT_AUDITED = "not audited"
_ROUGH = 10  # times a reference's error, below which a value's own error is not known
_LARGEST = Fraction(10) ** 308


@dataclass(frozen=True)
class Entry:
    """One audited value.

    Attributes
    ----------
    index : int
        The index that was claimed.
    reference : Eigenvalue or None
        The level that the value stands for, which the errors are measured against.
    value, marked : str
        The value, and the same with its first wrong digit in brackets.
    absolute_error, relative_error : Fraction or None
        The relative error is None for a level at zero.
    ulps : float or None
        The error in units of the last place: of a double or float32, or of the last digit printed.
    status : str
        "ok", "inaccurate", "not finite", "not audited", or the kind of a finding.
    """

    index: int
    value: str
    marked: str
    status: str
    reference: Eigenvalue | None = None
    absolute_error: Fraction | None = None
    relative_error: Fraction | None = None
    correct_digits: int = 0
    ulps: float | None = None

    @property
    def passed(self) -> bool:
        return self.status == "ok"


def measured(
    claim: Number, index: int, status: str, references: References, k: int | None
) -> Entry:
    """The entry for a claim that was given `index`, and is matched to level `k` if to any."""
    level = None if k is None else references.levels.get(k)
    if k is None or level is None or claim.value is None:
        return Entry(index, claim.text, claim.text, status, level)
    doubt = to_fraction(level.error)
    truth = references.value(k) if abs(references.value(k)) > doubt else Fraction(0)
    error = claim.distance(truth) if claim.distance(truth) > doubt else Fraction(0)
    if isinstance(level.value, float) and claim.distance(truth) < _ROUGH * doubt:
        return _bounded(claim, index, status, level, claim.distance(truth) + doubt)
    size, spacing = abs(truth) or references.spacing(k), references.spacing(k)
    is_binary = claim.unit is None or claim.bits < DOUBLE_BITS
    unit = last_place(size, min(claim.bits, DOUBLE_BITS)) if is_binary else claim.unit
    assert unit
    if not error or (claim.unit and all_digits_hold(claim, truth, doubt, spacing)):
        digits = claim.digits
    else:
        digits = min(max(decimals.decade(size) - decimals.decade(2 * error), 0), claim.digits)
        digits -= digits == claim.digits and claim.unit is not None
    nearest = truth and is_binary and claim.digits <= DOUBLE_PRINT_DIGITS and 2 * error <= unit
    marked = claim.text if nearest else _marked(claim.text, digits if truth or not error else 0)
    relative = error / size if truth else None
    ulps = float(min(error / unit, _LARGEST))
    return Entry(index, claim.text, marked, status, level, error, relative, digits, ulps)


def _bounded(claim: Number, index: int, status: str, level: Eigenvalue, error: Fraction) -> Entry:
    """Against a reference that is hardly better: no digit is marked, and the figures are bounds."""
    size = max(abs(to_fraction(level.value)), error)
    digits = min(max(decimals.decade(size) - decimals.decade(2 * error), 0), claim.digits)
    ulps = float(error / last_place(size, min(claim.bits, DOUBLE_BITS)))
    return Entry(index, claim.text, claim.text, status, level, error, error / size, digits, ulps)


def _marked(text: str, correct: int) -> str:
    mantissa = re.split("[e ]", text)[0]
    first = re.search("[1-9]", mantissa)
    start = first.start() if first else len(mantissa) - 1
    places = [i for i, c in enumerate(mantissa) if c.isdigit() and i >= start]
    if correct >= len(places):
        return text
    i = places[correct]
    return f"{text[:i]}[{text[i]}]{text[i + 1 :]}"


@dataclass(frozen=True, repr=False)
class Report(tabular.Exportable):
    """`entries` has one `Entry` a value, and `findings` what is wrong with the list as a whole.

    `left_out` names each part of the input that has numbers, but neither values nor indices;
    and level 0, if numbers from 1 that might count the rows were taken for indices.
    `missing` has the indices of the levels that lie past the end of the list, if they are finitely
    many. They fail it only if it claims a window, which `completeness` then describes.
    A report is true if it passed.
    """

    problem: Problem
    entries: tuple[Entry, ...]
    findings: tuple[Finding, ...]
    _tolerance: Tolerance
    left_out: tuple[str, ...] = ()
    missing: tuple[int, ...] = ()
    completeness: Completeness | None = None

    def __bool__(self) -> bool:
        return self.passed

    @property
    def passed(self) -> bool:
        return not self.findings and all(entry.passed for entry in self.entries)

    def _document(self) -> dict[str, Any]:
        return {
            "format": AUDIT_FORMAT,
            "version": __version__,
            "problem": problem_record(self.problem),
            "rtol": self._tolerance.rtol and float(self._tolerance.rtol),
            "atol": self._tolerance.atol and float(self._tolerance.atol),
            "passed": self.passed,
            "proved": self._proved,
            "entries": [_record(entry) for entry in self.entries],
            "findings": [asdict(finding) for finding in self.findings],
            "left_out": list(self.left_out),
            "missing": list(self.missing),
            "completeness": self.completeness and self.completeness.record(),
        }

    @property
    def _proved(self) -> bool:
        return any(entry.reference and entry.reference.enclosure for entry in self.entries)

    def _caption(self) -> str:
        return repr(self.problem)

    def _table(self, compact: bool) -> tuple[list[str], list[list[str]]]:
        records = [_record(e) for e in self.entries if not (compact and e.status == NOT_AUDITED)]
        names = list(records[0])
        if compact:
            names.remove("value")
            if all(record["level"] == record["index"] for record in records):
                names.remove("level")
        rows = [["" if r[name] is None else str(r[name]) for name in names] for r in records]
        if compact:
            return [_SHORT.get(name, name) for name in names], rows
        # A finding about no one value still needs a row, or the file would look like a pass.
        notes = [
            ["" if f.index is None else str(f.index), *[""] * (len(names) - 2), f.kind, f.message]
            for f in self.findings
        ]
        notes += [[*[""] * (len(names) - 1), "left out", part] for part in self.left_out]
        return [*names, "finding"], [[*row, ""] for row in rows] + notes

    def _latex_lines(self) -> Iterator[str]:
        """The values in one table and their errors in another, since a page is too narrow."""
        header, rows = self._table(compact=True)
        first = header.index(_SHORT["absolute_error"])
        values, errors = [*range(first), -1], [0, *range(first, len(header) - 1)]
        for part in (values, errors):
            names, *cells = ([row[i] for i in part] for row in (header, *rows))
            yield from latex.lines(names, cells, small=True)
            yield r"\par\medskip"
        marked = any(entry.marked != entry.value for entry in self.entries)
        yield from latex.notes(["The first wrong digit is underlined." * marked, *self._notes()])

    def _notes(self) -> list[str]:
        good = sum(entry.passed for entry in self.entries)
        rest = [entry.index for entry in self.entries if entry.status == NOT_AUDITED]
        notes = [*problem_notes(self.problem), *(f"left out: {part}" for part in self.left_out)]
        if rest:
            notes.append(
                f"{NOT_AUDITED}: the {len(rest)} values from index {rest[0]} on, since those "
                "before them have stopped meeting the tolerance"
            )
        if self.missing and not self.completeness:
            notes.append(
                f"note: the list stops short, without {named_levels(self.missing)} of those below "
                'the continuous spectrum; index="all" (--index all) would fail it for that'
            )
        if self.completeness and not self.findings:
            notes.append(str(self.completeness))
        total = f"the {len(self.entries) - len(rest)} audited" if rest else len(self.entries)
        verdict = (
            f"{'PASSED' if self.passed else 'FAILED'}: {good} of {total} values meet "
            f"{self._tolerance}{', against proved references' if self._proved else ''}"
            f"{', but see the findings above' if self.findings else ''}."
        )
        return ["", *notes, *(f"{f.kind}: {f.message}" for f in self.findings), verdict]


def named_levels(indices: tuple[int, ...]) -> str:
    """Of consecutive indices."""
    return f"levels {indices[0]} to {indices[-1]}" if indices[1:] else f"level {indices[0]}"


def _record(entry: Entry) -> dict[str, Any]:
    def short(value: Fraction | None) -> str | None:
        return None if value is None else decimals.scientific(value, 2)

    return {
        "index": entry.index,
        "level": entry.reference and entry.reference.index,
        "value": entry.value,
        "marked": entry.marked,
        "reference": entry.reference and str(entry.reference),
        "absolute_error": short(entry.absolute_error),
        "relative_error": short(entry.relative_error),
        "correct_digits": None if entry.status == NOT_AUDITED else entry.correct_digits,
        "ulps": None if entry.ulps is None else f"{entry.ulps:.3g}",
        "status": entry.status,
    }
