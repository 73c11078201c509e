"""The options that the commands share, and their conversion to arguments of the library."""

import re
from enum import StrEnum
from typing import Annotated, Any

import typer

from hpsinc.errors import InputError
from hpsinc.limits import MAX_INDEX, checked_integer
from hpsinc.text.lists import comma_items


class Format(StrEnum):
    text = "text"
    json = "json"
    csv = "csv"
    latex = "latex"


class Backend(StrEnum):
    mpmath = "mpmath"
    float64 = "float64"


def _problem(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Problem")


_CONDITION = "auto, dirichlet, neumann, or A,B for A·u + B·p·u' = 0."
Q = Annotated[str, typer.Argument(metavar="Q", help='The potential, such as "x^4 - 10x^2".')]
P = Annotated[str, _problem("--p", "EXPR", "p in -(p u')' + q u = λ w u.")]
W = Annotated[str, _problem("--w", "EXPR", "The weight w.")]
Interval = Annotated[tuple[str, str], _problem("--interval", "A B", "The ends.")]
Left = Annotated[str, _problem("--left", "CONDITION", _CONDITION)]
Right = Annotated[str, _problem("--right", "CONDITION", _CONDITION)]
Breakpoints = Annotated[
    list[str] | None, _problem("--breakpoints", "X,…", "Where a coefficient is not analytic.")
]
Params = Annotated[list[str] | None, _problem("--param", "NAME=VALUE", "A constant; repeatable.")]
Index = Annotated[str, typer.Option(metavar="0-9,20", help="Levels, counted from 0; inclusive.")]
Digits = Annotated[int | None, typer.Option(help="Significant digits; 30 unless given.")]
BackendName = Annotated[Backend, typer.Option(help="The arithmetic.")]
Prove = Annotated[bool, typer.Option("--prove", help="Prove each eigenvalue and its index.")]
FormatName = Annotated[Format, typer.Option(help="The form of the output.")]
LINE = ("-inf", "inf")


def problem_arguments(
    p: str, w: str, interval: tuple[str, str], left: str, right: str, breakpoints: list[str] | None
) -> dict[str, Any]:
    def condition(text: str) -> str | list[str]:
        return comma_items(text) if "," in text else text

    return {
        "p": p,
        "w": w,
        "interval": interval,
        "left": condition(left),
        "right": condition(right),
        "breakpoints": [point for text in breakpoints or () for point in comma_items(text)],
    }


def named_values(assignments: list[str] | None) -> dict[str, str]:
    values = {}
    for assignment in assignments or ():
        name, equals, value = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--param needs NAME=VALUE, not {assignment!r}")
        if name in values:
            raise InputError(f"parameter {name} is given twice")
        values[name] = value
    return values


def index_list(text: str) -> list[int]:
    indices: list[int] = []
    for part in text.split(","):
        found = re.fullmatch(r"\s*(-?\d{1,18})\s*(?:[-–]\s*(\d{1,18})\s*)?", part)
        if not found:
            raise InputError(f"--index takes numbers and ranges such as 0-9,20, not {part!r}")
        first, last = (
            checked_integer("index", int(k), 0, MAX_INDEX) for k in (found[1], found[2] or found[1])
        )
        if last < first:
            raise InputError(f"the index range {part} runs backward")
        indices += range(first, last + 1)
    return indices
