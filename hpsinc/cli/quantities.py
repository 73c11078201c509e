"""The commands for what follows from levels: matrix elements, and derivatives in a parameter."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Annotated, Any

import typer

import hpsinc
from hpsinc.cli import options as o
from hpsinc.cli.problem import ProblemOptions
from hpsinc.cli.progress import activity
from hpsinc.effort import time_limit
from hpsinc.errors import warn
from hpsinc.text import decimals
from hpsinc.text.tabular import Exportable
from hpsinc.version import __version__

_DOUBLE_DIGITS = 15  # shown of a number from the float64 backend


def _of_columns(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Columns")


def matrix(
    q: o.Q,
    options: ProblemOptions,
    operator: Annotated[str, typer.Argument(metavar="F", help='The operator, such as "x^2".')],
    index: o.Index = "0",
    derivative: Annotated[int, typer.Option(metavar="0|1", help="With 1, v' in place of v.")] = 0,
    other: Annotated[str | None, _of_columns("Q", "The potential of v, if it is another.")] = None,
    other_index: Annotated[str | None, _of_columns("0-9,20", "Its levels, if others.")] = None,
    other_param: Annotated[
        list[str] | None, _of_columns("NAME=VALUE", "A constant that differs; repeatable.")
    ] = None,
    other_interval: Annotated[
        tuple[str, str] | None, _of_columns("A B", "Its interval, if it is another.")
    ] = None,
    digits: o.Digits = None,
    backend: o.BackendName = o.BackendOption.mpmath,
    timeout: o.Timeout = None,
    format: o.FormatName = o.Format.text,
) -> None:
    """Compute the matrix elements ∫ w·u·f·v dx, of one problem or between two."""
    from hpsinc.backends.precision import ball_to_fraction
    from hpsinc.solver.matrices import ball_matrix

    with activity(), time_limit(timeout):
        params = options.params()
        changed = params | replace(options, data=None, param=other_param).params()
        second = replace(options, interval=other_interval or options.interval)
        problems = _problems(operator, (q, options, params), (other or q, second, changed))
        requests = list(zip(problems, (index, other_index or index), strict=True))
        spectra = {
            (problem, k): hpsinc.solve(
                problem, o.index_list(k), digits=digits, backend=backend.value
            )
            for problem, k in dict.fromkeys(requests)
        }
        rows, columns = (spectra[request] for request in requests)
        balls = ball_matrix(rows, operator, columns, derivative)
    is_complex = any(not ball.imag.is_zero() for ball in balls.flat)
    records = []
    for u, line in zip(rows, balls, strict=True):
        for v, ball in zip(columns, line, strict=True):
            parts = {"real": ball.real, "imag": ball.imag} if is_complex else {"value": ball.real}
            values = {name: ball_to_fraction(part) for name, part in parts.items()}
            error = sum((ball_to_fraction(part.rad()) for part in parts.values()), Fraction(0))
            records.append({"row": u.index, "column": v.index} | _cells(values, error, rows.digits))
    facts = {"operator": operator, "derivative": derivative}
    print(_Entries("matrix", problems, rows, facts, records).export(format.value))


def derivative(
    q: o.Q,
    options: ProblemOptions,
    name: Annotated[str, typer.Argument(metavar="NAME", help="A constant given by --param.")],
    index: o.Index = "0",
    digits: o.Digits = None,
    backend: o.BackendName = o.BackendOption.mpmath,
    timeout: o.Timeout = None,
    format: o.FormatName = o.Format.text,
) -> None:
    """Compute the derivatives of eigenvalues with respect to a parameter."""
    from hpsinc.backends.precision import to_fraction

    records = []
    with activity(), time_limit(timeout):
        problem = options.problem(q)
        levels = hpsinc.solve(problem, o.index_list(index), digits=digits, backend=backend.value)
        for level in levels:
            slope = level.derivative(name)
            cells = _cells(
                {"value": to_fraction(slope.value)}, to_fraction(slope.error), slope.digits
            )
            records.append({"index": level.index} | cells | {"side": slope.side})
    print(
        _Entries("derivative", [problem], levels, {"parameter": name}, records).export(format.value)
    )


def _problems(
    operator: str, *statements: tuple[str, ProblemOptions, dict[str, Any]]
) -> list["hpsinc.Problem"]:
    """A parameter need be used by only one of them, or by the operator."""
    from hpsinc.expressions.syntax.names import names_in
    from hpsinc.problem.statement import parsed, quiet_problem

    problems = [quiet_problem(q=q, **own.shape(), params=params) for q, own, params in statements]
    used = names_in([operator])
    for problem in problems:
        used |= problem.params.keys() - parsed(problem).unused
        for doubt in parsed(problem).doubts:
            warn(doubt)
    for name in sorted(problems[-1].params.keys() - used):
        warn(f"nothing uses the parameter {name}")
    return problems


def _cells(values: dict[str, Fraction], error: Fraction, digits: int | None) -> dict[str, Any]:
    """The digits that are known. The error covers their rounding too."""
    shown = {
        name: decimals.known_digits(value, error, digits or _DOUBLE_DIGITS) if value else "0"
        for name, value in values.items()
    }
    error += sum(abs(value - decimals.exact(shown[name])) for name, value in values.items())
    return shown | {"error": decimals.error_text(error)}


@dataclass(frozen=True, repr=False)
class _Entries(Exportable):
    """`records` are the rows of the table, and `facts` what else was asked."""

    kind: str
    problems: list["hpsinc.Problem"]
    levels: "hpsinc.Spectrum"
    facts: dict[str, Any]
    records: list[dict[str, Any]]

    def _document(self) -> dict[str, Any]:
        from hpsinc.problem.records import problem_record

        stated = zip(
            ("problem", "other"), map(problem_record, dict.fromkeys(self.problems)), strict=False
        )
        return {
            "format": f"hpsinc-{self.kind}/1",
            "version": __version__,
            **dict(stated),
            "digits": self.levels.digits,
            "backend": self.levels.backend,
            **self.facts,
            "entries": self.records,
        }

    def _caption(self) -> str:
        return repr(self.problems[0])

    def _table(self, compact: bool) -> tuple[list[str], list[list[str]]]:
        names = [
            n for n in self.records[0] if not compact or any(r[n] is not None for r in self.records)
        ]
        return names, [["" if r[n] is None else str(r[n]) for n in names] for r in self.records]
