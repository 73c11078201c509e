"""`hpsinc catalogue`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from hpsinc.cli import options as o
from hpsinc.testing.classical import Classical, classical_problems
from hpsinc.text import latex
from hpsinc.text.tabular import Exportable
from hpsinc.version import __version__

_FORMAT = "hpsinc-catalogue/1"


def catalogue(
    name: Annotated[
        str, typer.Argument(metavar="[NAME]", help='A problem, or a pattern such as "mathieu*".')
    ] = "*",
    format: o.FormatName = o.Format.text,
) -> None:
    """List the classical problems, or show one with its ten lowest levels, proved to 100 digits."""
    cases = classical_problems(name)
    case = cases[0]
    if case.name != name.lower():
        print(_Catalogue(cases).export(format.value))
        return
    if format is o.Format.text:
        print(f"{case.problem!r}\n{case.difficulty}\nEquation: {case.source}\n")
    print(case.spectrum.export(format.value))


@dataclass(frozen=True, repr=False)
class _Catalogue(Exportable):
    """The list of several classical problems, without their levels."""

    cases: tuple[Classical, ...]

    def _document(self) -> dict[str, Any]:
        from hpsinc.problem.records import problem_record

        problems = [
            {
                "name": case.name,
                "problem": problem_record(case.problem),
                "difficulty": case.difficulty,
                "source": case.source,
            }
            for case in self.cases
        ]
        return {"format": _FORMAT, "version": __version__, "problems": problems}

    def _latex_lines(self) -> Iterator[str]:
        return latex.notes(f"{c.name}: {c.difficulty} Equation: {c.source}." for c in self.cases)

    def _caption(self) -> str:
        return "Classical problems"

    def _table(self, compact: bool) -> tuple[list[str], list[list[str]]]:
        header = ["name", "difficulty", *(() if compact else ("source",))]
        return header, [[getattr(case, column) for column in header] for case in self.cases]
