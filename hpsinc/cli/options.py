"""Options that several commands share, other than those that state the problem."""

import re
import sys
from enum import StrEnum
from typing import Annotated, Any

import typer

from hpsinc.errors import InputError
from hpsinc.limits import MAX_INDEX, checked_integer
from hpsinc.text.files import read_bytes


class Format(StrEnum):
    text = "text"
    json = "json"
    csv = "csv"
    latex = "latex"


class BackendOption(StrEnum):
    mpmath = "mpmath"
    float64 = "float64"


Q = Annotated[
    str, typer.Argument(metavar="Q", help='The potential, such as "x^4 - 10x^2", or an equation.')
]
Index = Annotated[str, typer.Option(metavar="0-9,20", help="Levels, counted from 0; inclusive.")]
Digits = Annotated[
    int | None, typer.Option(help="Significant digits; unless given 30, or what float64 allows.")
]
BackendName = Annotated[BackendOption, typer.Option(help="The arithmetic.")]
Prove = Annotated[bool, typer.Option("--prove", help="Prove each eigenvalue and its index.")]
Timeout = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", help="Give up after this long; inf for never. In a table, at each point."
    ),
]
Column = Annotated[str | None, typer.Option(help="The values' column or key: a name, or from 1.")]
FormatName = Annotated[Format, typer.Option(help="The form of the output.")]


def file_content(file: str) -> bytes:
    return sys.stdin.buffer.read() if file == "-" else read_bytes(file)


def index_list(text: str) -> list[int]:
    """The indices in a text such as "0-9,20"."""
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


def indices_or_all(text: str | None) -> Any:
    """A list; or "all", which the function that is called may take or refuse."""
    if text is None:
        return None
    return "all" if text.strip().lower() == "all" else index_list(text)


def first_or_each(indices: Any) -> Any:
    """To an audit, a single index is that of the first value."""
    return indices[0] if indices and len(indices) == 1 else indices
