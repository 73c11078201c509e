"""What `solve` returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import TYPE_CHECKING, Any, SupportsIndex, overload

import numpy as np

from hpsinc.backends.precision import PicklesExactly, to_fraction
from hpsinc.backends.protocol import Array, Real
from hpsinc.effort import time_limit
from hpsinc.errors import InputError
from hpsinc.problem.records import problem_notes, problem_record
from hpsinc.problem.statement import Problem, parsed
from hpsinc.solver.completeness import Completeness
from hpsinc.solver.level_functions import HasEigenfunction, matrix_between, require_unchanged
from hpsinc.solver.numeric import ActsAsNumber
from hpsinc.solver.origin import Origin
from hpsinc.text import decimals, tabular
from hpsinc.text.files import RESULT_FORMAT
from hpsinc.version import __version__

if TYPE_CHECKING:
    from hpsinc.solver.derivatives import Derivative

COLUMNS = ("index", "value", "error", "parity")


@dataclass(frozen=True, repr=False, eq=False)
class Eigenvalue(PicklesExactly, ActsAsNumber, HasEigenfunction):
    """One level. `str(level)` shows the digits that are known, correctly rounded.

    It acts as its `value` in arithmetic, comparisons, `round` and formats, and no digit is lost.

    Attributes
    ----------
    index : int
        The place in ascending order, or in descending order for an equation such as u'' = λ·u.
        Unless the problem is periodic or coupled, the eigenfunction has that many interior zeros.
    value, error : mpmath.mpf, or float on the float64 backend
        The eigenvalue lies within `error` of `value`.
    parity : "even", "odd" or None
        About the centre of a symmetric problem that is neither periodic nor coupled.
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

    def __post_init__(self) -> None:
        vars(self)["_origin"] = Origin.of(self.problem)

    def derivative(self, name: Any, *, timeout: float | None = None) -> "Derivative":
        """dλ/dg for the parameter g of this name, wherever in the problem it stands.

        Parameters
        ----------
        name : str
            A number in the problem's `params`. Parameters that are defined by it move with it.
        timeout : float, optional
            Seconds, as in `solve`.

        Returns
        -------
        Derivative
            It has the level's digits, acts as a number, and has a `value` and an `error`. With a
            coefficient that can only be sampled in doubles, it has about 9 digits.

        Raises
        ------
        InputError
            If the slopes on the two sides differ, as where a double level splits.
        ConvergenceError
            If the slope does not settle, as where it is infinite.

        Examples
        --------
        >>> from hpsinc import solve
        >>> solve("x^2 + g*x^4", params={"g": 0}, digits=10)[0].derivative("g")
        <Derivative 0.7500000000 (from above)>
        """
        from hpsinc.solver.derivatives import derivative_of  # loaded only for this

        require_unchanged([self])
        with time_limit(timeout):
            return derivative_of(self, name)

    def __getstate__(self) -> dict[str, Any]:
        return {name: v for name, v in super().__getstate__().items() if name != "_function"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_origin" in state:
            vars(self)["problem"] = self._origin.restored(self.problem)
        else:  # version 0.1 kept none, so its functions are taken as they are now
            self.__post_init__()

    def __repr__(self) -> str:
        return f"<Eigenvalue {self.index}: {self}{' (proved)' if self.enclosure else ''}>"

    def __eq__(self, other: object) -> Any:
        if isinstance(other, Eigenvalue):
            return all(getattr(self, f.name) == getattr(other, f.name) for f in fields(self))
        return self._equals(other)

    __hash__ = ActsAsNumber.__hash__


def double_error(value: Real, error: Real) -> float:
    """A double that bounds the error of the double nearest to a value."""
    bound = to_fraction(error) + abs(to_fraction(value) - Fraction(float(value)))
    return math.nextafter(float(bound), math.inf) if float(bound) < bound else float(bound)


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
class Spectrum(tabular.Exportable, Sequence[Eigenvalue]):
    """The levels that were asked for, ascending by index. NumPy takes it for its `values`.

    If they were asked for by energy, `completeness` says that none is missing, and how surely.
    """

    problem: Problem
    _levels: tuple[Eigenvalue, ...]
    digits: int | None
    backend: str
    completeness: Completeness | None = None

    @overload
    def __getitem__(self, position: SupportsIndex) -> Eigenvalue: ...
    @overload
    def __getitem__(self, position: slice) -> "Spectrum": ...
    def __getitem__(self, position: SupportsIndex | slice) -> "Eigenvalue | Spectrum":
        if isinstance(position, slice):
            return Spectrum(self.problem, self._levels[position], self.digits, self.backend)
        return self._levels[position]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self._levels:  # they know what its functions were
            vars(self)["problem"] = self._levels[0].problem

    def __len__(self) -> int:
        return len(self._levels)

    @property
    def values(self) -> Array:
        """The eigenvalues as doubles."""
        return np.array([float(level) for level in self], dtype=float)

    @property
    def errors(self) -> Array:
        """Doubles that bound the errors of `values`, their rounding included."""
        return np.array([double_error(level.value, level.error) for level in self])

    def matrix(
        self, operator: Any, other: "Spectrum | None" = None, derivative: SupportsIndex = 0
    ) -> Any:
        """The elements ∫ w·conj(u)·f·v dx, with a row for each level u and a column for each v.

        Parameters
        ----------
        operator : str, number, function, SymPy expression, Tabulated or SciPy spline
            The function f. Text may use the parameters of the problems. For coupled channels it may
            also be a diagonal or a matrix F of such, with Σ √(wᵢ·wⱼ)·conj(uᵢ)·Fᵢⱼ·vⱼ for integrand.
        other : Spectrum, optional
            The levels v; by default these. Another problem must have the same weight w where the
            two intervals overlap, and the integrals are over that overlap.
        derivative : {0, 1}
            With 1, v' takes the place of v.

        Returns
        -------
        mpmath.matrix, or numpy.ndarray on the float64 backend
            Each element has an absolute error below 10^-digits (1e-12 on float64), up to a size of
            1e30. The backend and the digits are those of this spectrum.

        Raises
        ------
        ConvergenceError
            If any of the integrals diverges, or cannot be established.

        Examples
        --------
        >>> from hpsinc import solve
        >>> solve("x^2", range(2), backend="float64").matrix("x^2").round(12).tolist()
        [[0.5, 0.0], [0.0, 1.5]]
        """
        columns = self if other is None else [other] if isinstance(other, Eigenvalue) else other
        if not isinstance(other, Spectrum | Eigenvalue | None):
            raise InputError(f"a matrix needs another spectrum, not a {type(other).__name__}")
        if not (len(self) and len(columns)):
            raise InputError("a matrix needs at least one level in each spectrum")
        return matrix_between(self, operator, columns, derivative)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if dtype == np.dtype(object):
            return np.fromiter(self, object, len(self))
        return np.asarray(self.values, dtype=dtype)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        """np.diff subtracts before it rounds, or a tunnelling splitting would be lost."""
        if function is np.diff and args[0] is self:
            return np.diff(np.asarray(self, dtype=object), *args[1:], **kwargs).astype(float)
        return function.__wrapped__(*args, **kwargs)

    def _document(self) -> dict[str, Any]:
        form = " ".join(parsed(self.problem).notes())
        return {
            "format": RESULT_FORMAT,
            "version": __version__,
            "problem": problem_record(self.problem),
            **({"form": form} if form else {}),
            "digits": self.digits,
            "backend": self.backend,
            "eigenvalues": [level_record(level) for level in self],
        } | ({"completeness": self.completeness.record()} if self.completeness else {})

    def _notes(self) -> list[str]:
        # As a comment, so that its numbers are not read as levels when the text is audited.
        claim = [f"# {self.completeness}"] if self.completeness else []
        return problem_notes(self.problem) + claim

    def _caption(self) -> str:
        return repr(self.problem)

    def _table(self, compact: bool) -> tuple[list[str], list[list[str]]]:
        proved = any(level.enclosure for level in self)
        header = [*COLUMNS, *(("lower", "upper") if proved else ())]
        rows = [record_cells(level_record(level)) for level in self]
        if compact and not any(level.parity for level in self):
            header, *rows = (row[:3] + row[4:] for row in (header, *rows))
        return header, rows
