"""What `solve` returns."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, overload

from hpsinc.backends.choice import DOUBLE_DIGITS
from hpsinc.backends.precision import PicklesExactly, to_fraction
from hpsinc.backends.protocol import Real
from hpsinc.errors import InputError
from hpsinc.problem.statement import Problem, problem_record
from hpsinc.text import decimals, tabular
from hpsinc.text.files import RESULT_FORMAT
from hpsinc.version import __version__

COLUMNS = ("index", "value", "error", "parity")


@dataclass(frozen=True, repr=False)
class Eigenvalue(PicklesExactly):
    """One level. `str(level)` shows the digits that are known, correctly rounded.

    Attributes
    ----------
    index : int
        The number of interior zeros of the eigenfunction.
    value, error : mpmath.mpf, or float on the float64 backend
        The eigenvalue lies within `error` of `value`.
    parity : "even", "odd" or None
        About the centre of a symmetric problem.
    enclosure : pair of mpmath.mpf, or None
        Proved bounds, if a proof was asked for.
    """

    index: int
    value: Real
    error: Real
    parity: str | None
    enclosure: tuple[Real, Real] | None
    problem: Problem
    digits: int | None

    def __str__(self) -> str:
        value, error = to_fraction(self.value), to_fraction(self.error)
        return decimals.known_digits(value, error, self.digits or DOUBLE_DIGITS)

    def __repr__(self) -> str:
        return f"<Eigenvalue {self.index}: {self}{' (proved)' if self.enclosure else ''}>"

    def __float__(self) -> float:
        return float(to_fraction(self.value))


def level_record(level: Eigenvalue) -> dict[str, Any]:
    """The level in decimal strings. The error covers the rounding of the value too."""
    shown = str(level)
    error = to_fraction(level.error) + abs(to_fraction(level.value) - decimals.exact(shown))
    enclosure = None
    if level.enclosure:
        lower, upper = map(to_fraction, level.enclosure)
        enclosure = [_outward(lower, upper - lower, False), _outward(upper, upper - lower, True)]
        error = max(abs(decimals.exact(end) - decimals.exact(shown)) for end in enclosure)
    cells = (level.index, shown, decimals.error_text(error), level.parity)
    return dict(zip(COLUMNS, cells, strict=True)) | {"enclosure": enclosure}


def _outward(end: Fraction, width: Fraction, upward: bool) -> str:
    digits = decimals.decade(end) - decimals.decade(width) + 3 if end else 1
    return decimals.directed(end, max(digits, 2), upward)


def record_cells(record: dict[str, Any]) -> list[str]:
    cells = ["" if record[name] is None else str(record[name]) for name in COLUMNS]
    return cells + (record["enclosure"] or [])


@dataclass(frozen=True, repr=False)
class Spectrum(Sequence[Eigenvalue]):
    """The levels that were asked for, ascending by index."""

    problem: Problem
    _levels: tuple[Eigenvalue, ...]
    digits: int | None
    backend: str

    @overload
    def __getitem__(self, position: int) -> Eigenvalue: ...
    @overload
    def __getitem__(self, position: slice) -> "Spectrum": ...
    def __getitem__(self, position: int | slice) -> "Eigenvalue | Spectrum":
        if isinstance(position, slice):
            return Spectrum(self.problem, self._levels[position], self.digits, self.backend)
        return self._levels[position]

    def __len__(self) -> int:
        return len(self._levels)

    def export(self, format: str = "text") -> str:
        """The spectrum as "text", "json", "csv" or "latex"."""
        if format == "json":
            document = {
                "format": RESULT_FORMAT,
                "version": __version__,
                "problem": problem_record(self.problem),
                "digits": self.digits,
                "backend": self.backend,
                "eigenvalues": [level_record(level) for level in self],
            }
            return json.dumps(document, indent=2)
        if format == "text":
            return tabular.as_text(*self._table(compact=True))
        if format not in tabular.LINE_FORMATS:
            raise InputError(f"format must be text, json, csv or latex, not {format!r}")
        return "\n".join(tabular.LINE_FORMATS[format](*self._table(compact=False)))

    def __repr__(self) -> str:
        return self.export()

    def _repr_html_(self) -> str:
        return tabular.as_html(*self._table(compact=True), repr(self.problem))

    def _table(self, compact: bool) -> tuple[list[str], list[list[str]]]:
        proved = any(level.enclosure for level in self)
        header = [*COLUMNS, *(("lower", "upper") if proved else ())]
        rows = [record_cells(level_record(level)) for level in self]
        if compact and not any(level.parity for level in self):
            header, *rows = (row[:3] + row[4:] for row in (header, *rows))
        return header, rows
