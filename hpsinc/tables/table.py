"""Reading a table file."""

import json
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from hpsinc.errors import InputError
from hpsinc.expressions.syntax.typesetting import typeset, typeset_name
from hpsinc.solver.results import COLUMNS, record_cells
from hpsinc.sweeps.result import where
from hpsinc.tables.storage import MISSING, Contents, opened
from hpsinc.text import latex, tabular
from hpsinc.text.decimals import DECIMAL


class Table:
    """A table on disk. Iterating gives its rows in grid order, as the file's own dictionaries.

    Attributes
    ----------
    path : pathlib.Path
    request : dict
        The problem, parameters, indices, digits and backend.
    size, failed : int
        How many points the grid has, and how many of them failed. `len` counts those written.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        with opened(self.path, "rb") as file:
            contents = Contents(file, self.path)
        self.request: dict[str, Any] = contents.header["request"]
        self.size, self.failed, self._offsets = (
            contents.grid.size,
            contents.failed,
            contents.offsets,
        )

    def __len__(self) -> int:
        return self.size - self._offsets.count(MISSING)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        with opened(self.path, "rb") as file:
            for offset in self._offsets:
                if offset != MISSING:
                    file.seek(offset)
                    yield json.loads(file.readline())

    def __repr__(self) -> str:
        return f"<Table {self.path}: {len(self)} of {self.size} points, {self.failed} failed>"

    def export(self, format: str = "csv") -> str:
        """One line a level, as "csv" or "latex"."""
        return "\n".join(export_lines(self, format))


def read_table(path: str | PathLike[str]) -> Table:
    """Open a table that `hpsinc.table` wrote, finished or not."""
    return Table(path)


def export_lines(table: Table, format: str) -> Iterator[str]:
    if format not in ("csv", "latex"):
        raise InputError(f"a table exports as csv or latex, not {format!r}")
    columns = [*COLUMNS, *(("lower", "upper") if table.request["prove"] else ())]
    return (_csv_lines if format == "csv" else _latex_lines)(table, columns)


def _csv_lines(table: Table, columns: list[str]) -> Iterator[str]:
    names = list(table.request["params"])

    def rows() -> Iterator[list[str]]:
        for row in table:
            point = [row["params"][name] for name in names]
            for level in row["eigenvalues"]:
                yield [*point, *record_cells(level), *[""] * bool(table.failed)]
            if row["failure"] is not None:
                yield [*point, *[""] * len(columns), row["failure"]]

    return tabular.csv_lines([*names, *columns, *["failure"] * bool(table.failed)], rows())


def _latex_lines(table: Table, columns: list[str]) -> Iterator[str]:
    """The causes of failures are too long for a column, and go under the table."""
    names, rows, failures = list(table.request["params"]), [], []
    for row in table:
        point = [_typeset_value(row["params"][name], row["params"]) for name in names]
        rows += [[*point, *record_cells(level)] for level in row["eigenvalues"]]
        if row["failure"] is not None:
            rows.append([*point, "", "failed", *[""] * (len(columns) - 2)])
            failures.append(failure_text(row))
    yield from latex.lines([*(latex.Formula(typeset_name(n)) for n in names), *columns], rows)
    yield from latex.notes(f"At {failure}" for failure in failures)


def _typeset_value(text: str, params: dict[str, str]) -> str:
    try:
        return text if DECIMAL.fullmatch(text) else latex.Formula(typeset(text, params))
    except InputError:  # which is why its point failed
        return text


def failure_text(row: dict[str, Any]) -> str:
    """As in "g = 0: division by zero"."""
    return f"{where(row['params'])}: {row['failure']}"
